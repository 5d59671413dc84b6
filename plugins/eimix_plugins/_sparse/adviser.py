"""A scorer's second opinion on the near-equal candidates for one component.

The scorer compares them with that component's part of the mixture, and its opinion has a weight of 40%. It
is the learned scorer by default, and `scorer=none` turns this off. If the scorer and the classifier prefer
different candidates, "none of these" becomes more probable.
"""

import numpy as np

from eimix import Candidates, FloatArray, Scoring, Spectrum
from eimix_plugins._sparse.fit import Fits, Target

_CONTENDER = 0.05  # A candidate's probability, as a fraction of the likeliest's.
_WEIGHT = 0.4  # The scorer and the classifier see the same peaks, so their evidence can't simply be added.
_NATS_PER_SCALE = 30
_TRACE = 1e-4
_LEAST_OPINION = 0.01  # A scorer is fooled now and then by the other members' peaks.


def advised(
    scoring: Scoring, target: Target, candidates: Fits, probabilities: FloatArray, doubting: bool
) -> FloatArray:
    """The probabilities, with the contenders' sum divided among them by a geometric mean of both opinions.

    Such means add up to less than 1 where the opinions differ, as they do among an absent compound's
    look-alikes. If `doubting`, the contenders' odds fall by that much. Only the scorer's preferences among
    the contenders count, so that any scorer will do.
    """
    contenders = np.flatnonzero(probabilities > _CONTENDER * probabilities.max())
    if len(contenders) < 2:
        return probabilities
    total = probabilities[contenders].sum()
    prior = probabilities[contenders] / total
    query = _own_spectrum(target, candidates.take(contenders), prior)
    opinion = scoring.assess(query, Candidates(candidates.records[contenders, -1]))
    if opinion.probabilities is not None:
        nats = np.log(opinion.probabilities + 1e-12)
    else:
        low, high = scoring.scorer.scale or (0, np.abs(opinion.order).max() or 1)
        nats = _NATS_PER_SCALE * opinion.order / (high - low)
    revised = probabilities.copy()
    if doubting:
        shares = np.exp(nats - np.logaddexp.reduce(nats)) + _LEAST_OPINION
        revised[contenders] = total * prior ** (1 - _WEIGHT) * (shares / shares.sum()) ** _WEIGHT
        return revised / (1 - total + revised[contenders].sum())
    log_odds = (1 - _WEIGHT) * np.log(prior) + _WEIGHT * nats
    revised[contenders] = total * np.exp(log_odds - np.logaddexp.reduce(log_odds))
    return revised


def _own_spectrum(target: Target, candidates: Fits, weights: FloatArray) -> Spectrum:
    """The mixture without the other members' part of each peak, favouring no one candidate."""
    spectra = np.tensordot(weights, target.spectra(candidates), axes=1)
    heights = target.observed * (spectra[-1] + _TRACE) / (spectra.sum(axis=0) + _TRACE)
    heights[(spectra[-1] == 0) & (spectra[:-1].sum(axis=0) > 0)] = 0
    return Spectrum(np.arange(1, len(heights)), heights[1:])
