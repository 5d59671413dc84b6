"""From the network's evidence to probabilities.

A record's strength is `exp(sharpness × evidence)`. A compound's weight is the mean strength of its
records, so that their number is no prior, plus a floor, which stands for records too poor to say anything.
If the unknown is in the library, the compounds share the probability by weight. Whether it is in the
library is a logistic model of the best evidence, its lead over the rest, and the number of candidates;
the prior and the retention penalties join it by Bayes's rule.

Chance leaves the candidates' mean of exp(-penalty), but at least exp(-2.5), since similar compounds tend to
elute close together.

If you have prior probabilities of your own, search with `absent=0.5`. Let p_i be the resulting
probabilities, p_0 what their sum lacks of 1, and N the number of candidate compounds. Multiply your
prior for each compound by its likelihood ratio N p_i / p_0, leave your prior for "not in the library" as
it is, and scale them all to a sum of 1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eimix import Assessment, Candidates, FloatArray, IntArray
from eimix_plugins._numerics.arithmetic import best_of_each
from eimix_plugins._numerics.retention_windows import UNKNOWN_INDEX_PENALTY
from eimix_plugins.learned._shortlist import Shortlist

PRESENCE_TERMS = (
    "constant", "best evidence", "best evidence over 0", "lead", "lead over 2", "smallness of library",
    "query peaks",
)  # fmt: skip
_LARGEST_LIBRARY = 10_000  # Larger ones count as this large: there are no replicates to calibrate them on.
_EVIDENCE_RANGE = (-20.0, 30.0)
_LARGEST_PENALTY = 200.0
# The calibration sees single networks. Their mean chooses the right compound more often, as cross-validation
# shows, but knows no better whether the library has the compound at all.
ENSEMBLE_GAIN = 1.2


class PresenceRules(NamedTuple):
    """How the odds that the library has the compound are read. A stored model keeps its own."""

    gain_for_choice_alone: float
    look_alike_fit: float
    """Look-alikes elute near each other, so an absent compound fits a hit's retention better than chance."""


RULES = PresenceRules(ENSEMBLE_GAIN, math.exp(-UNKNOWN_INDEX_PENALTY))


@dataclass(frozen=True)
class Confidence:
    sharpness: float = 1.0
    log_floor: float = -12.0
    presence: tuple[float, ...] = (0.0, 0.5, 0.0, 0.3, 0.0, 0.0, 0.0)
    """The coefficient of each of `PRESENCE_TERMS`."""

    def strengths(self, evidence: FloatArray) -> FloatArray:
        return np.exp(self.sharpness * np.clip(evidence, *_EVIDENCE_RANGE))

    def floor(self, compounds: int) -> float:
        return math.exp(self.log_floor) * min(1, _LARGEST_LIBRARY / compounds)

    def presence_terms(self, strengths: FloatArray, compounds: int, peaks: int) -> FloatArray:
        """The terms for the strengths of the shortlisted compounds, one each."""
        weakest = float(self.strengths(np.array(-np.inf)))
        strongest = strengths.max(initial=weakest)
        best = math.log(strongest)
        rest = max(strengths.sum() - strongest, 0) + math.exp(-6)
        lead = min(max(best - math.log(rest), -3), 8)
        smallness = math.log(max(_LARGEST_LIBRARY / compounds, 1))
        terms = {
            "constant": 1,
            "best evidence": best,
            "best evidence over 0": max(best, 0),
            "lead": lead,
            "lead over 2": max(lead - 2, 0),
            "smallness of library": smallness,
            "query peaks": math.log(min(peaks, 60) / 30),
        }
        return np.array([terms[name] for name in PRESENCE_TERMS])

    def assess(
        self,
        evidence: FloatArray,
        shortlist: Shortlist,
        candidates: Candidates,
        compounds: IntArray,
        peaks: int,
        absent: float,
        rules: PresenceRules = RULES,
    ) -> Assessment:
        """`evidence` is that of the shortlist, and `compounds` those of all candidates."""
        strengths, count = self.strengths(evidence), count_distinct(compounds)
        listed, shares = compounds[shortlist.positions], shortlist.shares
        of_listed = strengths_by_compound(
            self.strengths(evidence / rules.gain_for_choice_alone), listed, shares
        )[1]
        log_odds = self.presence_terms(of_listed, count, peaks) @ self.presence
        # The cosine keeps in order the candidates that the network never saw.
        floors = (shortlist.cosines + 1) * (self.floor(count) / 1.5)

        weights, by_compound = _weights(floors, strengths, shortlist, compounds)
        if candidates.penalties is not None:
            fits = np.exp(-np.clip(candidates.penalties, -_LARGEST_PENALTY, _LARGEST_PENALTY))
            by_spectrum = by_compound
            weights, by_compound = _weights(
                floors * fits, strengths * fits[shortlist.positions], shortlist, compounds
            )
            log_odds += math.log(
                by_compound.sum() / by_spectrum.sum() / max(fits.mean(), rules.look_alike_fit)
            )
        total, odds = by_compound.sum(), math.exp(log_odds)
        present = (1 - absent) * odds / ((1 - absent) * odds + absent)
        logs = np.log(weights)
        return Assessment(
            scores=weights / (weights + math.sqrt(total + 1)),
            ranking=logs,
            evidence=logs,
            probabilities=(by_compound / total * present)[compounds],
        )


def count_distinct(compounds: IntArray) -> int:
    return int(np.count_nonzero(np.bincount(compounds)))


def strengths_by_compound(
    strengths: FloatArray, compounds: IntArray, shares: FloatArray | None
) -> tuple[IntArray, FloatArray]:
    """The distinct compounds of a shortlist, and the strength of each."""
    distinct, groups = np.unique(compounds, return_inverse=True)
    if shares is None:
        return distinct, best_of_each(strengths, groups)
    return distinct, np.bincount(groups, strengths * shares).astype(np.float64)


def _weights(
    floors: FloatArray, strengths: FloatArray, shortlist: Shortlist, compounds: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The weights by candidate and by compound number. A compound's best record has the compound's weight."""
    weights, positions = floors.copy(), shortlist.positions
    weights[positions] += strengths
    if shortlist.shares is None:
        return weights, best_of_each(weights, compounds)
    by_compound, listed = best_of_each(floors, compounds), compounds[positions]
    np.add.at(by_compound, listed, strengths * shortlist.shares)
    weights[positions] *= by_compound[listed] / best_of_each(weights[positions], listed)[listed]
    return weights, by_compound
