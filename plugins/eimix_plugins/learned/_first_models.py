"""What only the first models need: those with `Model.blends`. Users have stored them, so it must not change.

They take a longer shortlist, count a compound by its best record, and lean on a plain cosine.

They saw few pairs that share over 70 peaks, so on richer spectra a blend does better than their
networks alone, the more so without a molecular weight. So it does for any query in a library of
derivatives, which shows in formulas too light for their spectra. The constants were set by hand.
"""

import math

import numpy as np

from eimix import Candidates, FloatArray, Library, best_compounds
from eimix_plugins.learned._confidence import PresenceRules
from eimix_plugins.learned._features import PAIR_FEATURES, Comparisons
from eimix_plugins.learned._shortlist import COSINE, Shortlist

FIRST_RULES = PresenceRules(gain_for_choice_alone=1.0, look_alike_fit=math.exp(-1.5))
_LENGTH = 48
_DISTANCE, _SHARED, _WEIGHT_KNOWN = map(
    PAIR_FEATURES.index, ("unmended weighted cosine in range", "shared peaks", "weight known")
)
_RICH_FROM, _RICH_BY = 55, 90  # Shared peaks.
_DERIVATIVES_FROM, _DERIVATIVES_BY = 0.3, 0.6  # The part of the shortlist whose formulas are too light.
_SHARE_WITH_WEIGHTS, _SHARE_WITHOUT = 0.4, 0.9
_SLOPE, _OFFSET = -3.0, -8.5  # From log(1 - cosine) to the networks' scale.


def first_shortlist(library: Library, cosines: FloatArray, candidates: Candidates) -> Shortlist:
    """The best record of each of the best compounds, and the best records of all."""
    records, promise = candidates.records, COSINE.penalize(cosines, candidates)
    positions = best_compounds(promise, records, library.compound_of, _LENGTH)
    if len(library.compound_keys) < len(library):
        positions = np.union1d(positions, best_compounds(promise, records, library.records, _LENGTH))
    positions = positions[cosines[positions] > 0]
    return Shortlist(cosines, positions[np.argsort(-promise[positions], kind="stable")])


def blended(evidence: FloatArray, seen: Comparisons) -> FloatArray:
    """The blend. One share holds for the whole shortlist, so that its records stay comparable."""
    pairs = seen.pairs
    richness = np.interp(np.expm1(pairs[:, _SHARED].max()), (_RICH_FROM, _RICH_BY), (0, 1))
    known = np.average(pairs[:, _WEIGHT_KNOWN], weights=np.exp(_SLOPE * pairs[:, _DISTANCE]))
    share = richness * np.interp(known, (0, 1), (_SHARE_WITHOUT, _SHARE_WITH_WEIGHTS))
    too_light = np.mean((seen.weights > 0) & (pairs[:, _WEIGHT_KNOWN] == 0))
    share = max(share, np.interp(too_light, (_DERIVATIVES_FROM, _DERIVATIVES_BY), (0, _SHARE_WITHOUT)))
    return (1 - share) * evidence + share * (_SLOPE * pairs[:, _DISTANCE] + _OFFSET)
