"""The order of elution in one run, learned from the peaks whose compounds are fairly sure.

The likeliest compounds that stand in order anchor a curve (see `regression`). The curve changes which
compounds are likeliest, and so the two are improved in turn. A series of homologues fits as well if all are
named one carbon too high or too low, so those curves are tried too, and each is believed by its
likelihood. If the curve places the spectra's own favourites no better than chance does, the order is ignored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._elution.library_indices import Expected
from eimix_plugins._elution.regression import Anchors, Regression, density, regress, terms_at

_MOST_ROUNDS, _MOST_RESTARTS = 8, 3
_CARBON = 100.0
_LOOK_ALIKES = 150.0
"""Index units by which an absent compound's look-alike misses its peak. By judgement: isomers are nearer,
and homologues one or two carbons away."""
_LEAST_ANCHOR = 0.2  # The probability from which a peak counts as an anchor, with that probability as weight.
_LADDER_STEP = 50  # Index units between the anchors that a ladder gives: two to a rung.
_FEWEST_ANCHORS = 3  # Two always lie on a line.
_FITTING_GAIN = 4.0  # Nats. By judgement, the most that a run out of order gains by being fitted.
_SHARED_ERRORS = 0.5  # The homologues of one run err alike, so each counts half in the choice among curves.
_LEAST_BELIEF = 0.03  # A curve under this share of the best one's belief hardly changes a probability.
_MISPLACED, _MISPLACED_BY = 0.1, 60.0
"""Anchors are chosen for agreeing, so their scatter understates the errors. By judgement, this share of the
compounds is allowed so many index units more."""
_MOST_PENALTY = 10.0  # Nats. Even so unlikely a position may be the fault of the library.


class Guess(NamedTuple):
    """What one peak may be, by all but its retention."""

    compounds: IntArray
    probabilities: FloatArray
    expected: Expected
    impartial: FloatArray
    """The probabilities, evened out among homologues that the spectrum can't really tell apart."""


@dataclass(frozen=True, eq=False)
class Curve:
    """The order of elution in one run."""

    fits: Sequence[Regression]
    """The likeliest first."""
    beliefs: FloatArray
    """The probability of each fit. It is a single 1 if there is no fit."""
    weight: float
    """The probability that the order holds in this run."""
    has_ladder: bool = False

    def log_odds(self, peak: int, expected: Expected) -> FloatArray:
        """How much better each candidate explains the peak's position than an absent look-alike does.

        There is a row for each of `beliefs`.
        """
        ratios = [_ratios(*fit.residuals(peak, expected)) for fit in self.fits] or [np.ones(len(expected.ri))]
        return np.log(np.maximum(self.weight * np.array(ratios) + 1 - self.weight, np.exp(-_MOST_PENALTY)))

    def differences(self, peak: int, expected: Expected) -> FloatArray:
        """How many index units later the peak elutes than each candidate should; NaN if that is not known."""
        return -self.best.residuals(peak, expected)[0] if self.holds else np.full(len(expected.ri), np.nan)

    @property
    def best(self) -> Regression:
        return self.fits[0]

    @property
    def holds(self) -> bool:
        return self.weight >= 0.5

    @property
    def note(self) -> str:
        count = len(self.best.anchors.peaks) if self.fits else 0
        if self.holds and self.has_ladder:
            return "Compounds without a measured index were weighed by one predicted from their structure."
        if self.holds:
            scatter = np.median(np.abs(self.best.anchor_residuals))
            return f"The order of elution rests on {count} peaks, placed to about {scatter:.0f} index units."
        if count < 2 * _FEWEST_ANCHORS:
            return "The order of elution has little or no say, because too few peaks match the library well."
        return "The order of elution has little or no say, because the best matches elute out of order."


NO_ORDER = Curve((), np.ones(1), 0.0)


class _Voters(NamedTuple):
    """The candidates of all the peaks that may become anchors, in one list."""

    peaks: IntArray
    compounds: IntArray
    probabilities: FloatArray
    impartial: FloatArray
    expected: Expected

    @classmethod
    def of(cls, times: FloatArray, guesses: Sequence[Guess]) -> "_Voters":
        peaks = np.repeat(np.arange(len(guesses)), [len(each.compounds) for each in guesses])
        columns = [(each.compounds, each.probabilities, each.impartial) for each in guesses]
        compounds, chances, impartial = map(np.concatenate, zip((peaks[:0], [], []), *columns, strict=True))
        expected = Expected.joined([each.expected for each in guesses])
        placeable = np.bincount(peaks, chances * ~np.isnan(expected.ri + times[peaks]))
        kept = np.flatnonzero(placeable[peaks] >= _LEAST_ANCHOR / 2)
        return cls(peaks[kept], compounds[kept], chances[kept], impartial[kept], expected.where(kept))

    def weighed(self, fit: Regression, shifts: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
        """Each candidate's probability if that curve holds, and the likelihood of each peak's position."""
        residuals, scales = fit.residuals(self.peaks, self.expected)
        weights = self.impartial * _ratios(residuals - (0 if shifts is None else shifts[self.peaks]), scales)
        likelihoods = 1 + np.bincount(self.peaks, weights - self.impartial).astype(float)
        return weights / likelihoods[self.peaks], likelihoods

    def anchors(self, chances: FloatArray) -> Anchors:
        """Each peak's likeliest compound. A compound anchors only the peak that is surest of it."""
        chosen = np.flatnonzero((chances >= _LEAST_ANCHOR) & ~np.isnan(self.expected.ri))
        for owners in (self.peaks, self.compounds):
            chosen = chosen[np.argsort(-chances[chosen], kind="stable")]
            chosen = chosen[np.unique(owners[chosen], return_index=True)[1]]
        chosen.sort()
        return Anchors(self.peaks[chosen], self.expected.where(chosen), chances[chosen])


def fit_curve(times: FloatArray, guesses: Sequence[Guess], indices: FloatArray) -> Curve:
    """`indices` are those that a ladder gave the peaks, on the expected ones' kind of column, or NaN."""
    voters = _Voters.of(times, guesses)
    favourites = voters.anchors(voters.probabilities)
    times, ladder = _ladder_anchors(times, indices)
    has_ladder = bool(len(ladder.peaks))
    if has_ladder:
        fits = [_settled(regress(terms_at(times, times[ladder.peaks]), ladder), voters, ladder)]
    elif not (fits := _curves(times, voters, favourites)):
        return NO_ORDER
    support = np.array([_support(fit, voters) for fit in fits])
    beliefs = np.exp(support - support.max())
    kept = [each for each in np.argsort(-beliefs, kind="stable") if beliefs[each] >= _LEAST_BELIEF]
    # A ladder is believed until the peaks contradict it.
    log_odds = _gain(fits[kept[0]], favourites) + (2 * _FITTING_GAIN if has_ladder else -_FITTING_GAIN)
    weight = float(1 / (1 + np.exp(-np.clip(log_odds, -50, 50))))
    return Curve([fits[each] for each in kept], beliefs[kept] / beliefs[kept].sum(), weight, has_ladder)


def _curves(times: FloatArray, voters: _Voters, favourites: Anchors) -> list[Regression]:
    """The distinct curves that several starts lead to."""
    none = favourites.where([])
    undisputed = voters.anchors(voters.impartial)
    starts = [_in_order(each, times) for each in (undisputed, favourites)]
    if not (starts := [each for each in starts if len(each.peaks) >= _FEWEST_ANCHORS]):
        return []
    terms = terms_at(times, times[starts[-1].peaks])
    fits = [_settled(regress(terms, each), voters, none) for each in starts]
    supported = [(_support(each, voters), each) for each in fits]
    in_series = np.unique(voters.peaks[voters.probabilities > 2 * voters.impartial + _LEAST_ANCHOR / 10])
    # The curve may have slipped by a carbon anywhere, so each stretch of the series is tried one up and down.
    cuts = np.quantile(times[in_series], [1 / 3, 2 / 3]) if len(in_series) >= _FEWEST_ANCHORS else ()
    stretches = [np.ones(len(times)), *(side for cut in cuts for side in (times < cut, times >= cut))]
    tried: list[Regression] = []
    while len(tried) < _MOST_RESTARTS and (best := max(supported, key=itemgetter(0))[1]) not in tried:
        tried.append(best)
        shifted = [
            _improved(best, voters, none, by * each) for each in stretches for by in (-_CARBON, _CARBON)
        ]
        supported += [(_support(each, voters), each) for each in shifted if not _are_alike(each, best)]
    distinct: list[Regression] = []
    for _, fit in sorted(supported, key=itemgetter(0), reverse=True):
        if not any(_are_alike(fit, other) for other in distinct):
            distinct.append(fit)
    return distinct


def _are_alike(one: Regression, other: Regression) -> bool:
    """Whether the anchors that both have are the same compounds, but for a stray one or two."""
    _, ours, theirs = np.intersect1d(one.anchors.peaks, other.anchors.peaks, return_indices=True)
    differences = one.anchors.expected.ri[ours] - other.anchors.expected.ri[theirs]
    return int(np.count_nonzero(abs(differences) > _CARBON / 2)) < _FEWEST_ANCHORS <= len(ours)


def _ladder_anchors(times: FloatArray, indices: FloatArray) -> tuple[FloatArray, Anchors]:
    """Anchors that are no peak's own, so that they are never left out. Their times follow the peaks'."""
    indexed = np.flatnonzero(~np.isnan(times + indices))
    indexed = indexed[np.unique(indices[indexed] // _LADDER_STEP, return_index=True)[1]]
    places = len(times) + np.arange(len(indexed))
    return np.append(times, times[indexed]), Anchors(
        places, Expected.of_ladder(indices[indexed]), np.ones(len(indexed))
    )


def _support(fit: Regression, voters: _Voters) -> float:
    """The log-likelihood of the peaks' positions, whatever each of them is, less the cost of bending."""
    return _SHARED_ERRORS * float(np.log(voters.weighed(fit)[1]).sum()) - fit.roughness


def _settled(first: Regression, voters: _Voters, ladder: Anchors) -> Regression:
    """The first anchors are few and partly wrong, so the stiffness is chosen again from better ones."""
    return _improved(regress(first.terms, _improved(first, voters, ladder).anchors), voters, ladder)


def _improved(
    fit: Regression, voters: _Voters, ladder: Anchors, shifts: FloatArray | None = None
) -> Regression:
    """Anchors are chosen anew until they stay. A series of homologues is so followed from rung to rung."""
    for _ in range(_MOST_ROUNDS):
        anchors, shifts = voters.anchors(voters.weighed(fit, shifts)[0]) + ladder, None
        if len(anchors.peaks) < _FEWEST_ANCHORS or np.array_equal(
            anchors.expected.ri, fit.anchors.expected.ri
        ):
            break
        fit = fit.with_anchors(anchors)
    return fit


def _in_order(anchors: Anchors, times: FloatArray) -> Anchors:
    """The heaviest chain of anchors whose indices rise with time, as far as their errors let them."""
    order = np.argsort(times[anchors.peaks], kind="stable")
    index, slack = anchors.expected.ri[order], anchors.expected.error[order]
    totals, before = anchors.weights[order], np.full(len(order), -1)
    for last in range(1, len(order)):
        possible = totals[:last] * (index[:last] - slack[:last] <= index[last] + slack[last])
        if possible.any():
            before[last] = possible.argmax()
            totals[last] += possible.max()
    chain = [int(totals.argmax())] if len(order) else []
    while chain and before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return anchors.where(order[chain])


def _gain(fit: Regression, favourites: Anchors) -> float:
    """How much better the spectra's own favourites are placed by the curve than by their spread alone."""
    if not len(index := favourites.expected.ri):
        return 0.0
    by_chance = density(index - np.median(index), np.hypot(index.std(), _LOOK_ALIKES))
    by_curve, right = (
        density(*fit.residuals(favourites.peaks, favourites.expected)),
        favourites.weights.clip(0, 0.9),
    )
    return float(np.log(right * by_curve / by_chance + 1 - right).sum())


def _ratios(residuals: FloatArray, scales: FloatArray) -> FloatArray:
    """1 for a candidate without an index."""
    densities = (1 - _MISPLACED) * density(residuals, scales)
    densities += _MISPLACED * density(residuals, np.hypot(scales, _MISPLACED_BY))
    return np.nan_to_num(densities * np.hypot(scales, _LOOK_ALIKES), nan=1.0)
