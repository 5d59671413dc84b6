"""Which members of a fitted set get a name. A classifier keeps the rule that it was made for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._sparse.fit import Fits


@dataclass(frozen=True)
class Ranking:
    """The candidates for one component of a set, likeliest first."""

    candidates: Fits
    probabilities: FloatArray
    need: float

    @property
    def records(self) -> IntArray:
        return self.candidates.records[:, -1]

    @property
    def best(self) -> float:
        return float(self.probabilities[0])

    @property
    def presence(self) -> float:
        """The probability that any of the candidates is in the mixture."""
        return float(self.probabilities.sum())


@dataclass(frozen=True)
class Rule:
    """The probability that a name needs rises with the component's share.

    An absent compound's look-alike gets a higher probability the more of the spectrum it has, so a rising
    bar lets about as many through at every share. The values were chosen on mixtures of compounds that the
    networks had not seen; the manual's page of results has what other values give.
    """

    for_a_trace: float = 0.15
    for_the_whole: float = 0.55
    if_size_told: float = 0.02
    surely_present: float = 0.9
    """With this presence a member is named, though isomers divide it among them."""
    kept: float = 0.35
    """With this presence a member stays in the set, though the fit hardly needs it."""
    doubts_disagreement: bool = False
    """Whether a member's presence falls where the scorer prefers another candidate than the classifier."""
    excuses_decimal_errors: bool = False
    """Whether a peak of about ten times its fitted height is no sign of an unknown compound."""

    def keeps(self, ranking: Ranking, size: int) -> bool:
        return ranking.presence >= self.kept

    def names(self, rankings: Sequence[Ranking], shares: FloatArray, least: float | None) -> list[bool]:
        if least is not None:
            return [each.best >= least for each in rankings]
        return [self._earns_name(each, share) for each, share in zip(rankings, shares.tolist(), strict=True)]

    def _earns_name(self, ranking: Ranking, share: float) -> bool:
        bar = self.for_a_trace + (self.for_the_whole - self.for_a_trace) * share
        return ranking.best >= bar or ranking.presence >= self.surely_present


RULE = Rule(for_a_trace=0.28, doubts_disagreement=True, excuses_decimal_errors=True)
"""That of new classifiers. The defaults are for the files that were written before a setting existed."""


class FirstRule:
    """That of the models which state none: they were fitted with few compounds absent."""

    if_size_told = 0.0
    doubts_disagreement = excuses_decimal_errors = False
    _PRESENT, _PRESENT_IN_A_PAIR, _LEADER_PRESENT, _LEAST = 0.5, 0.65, 0.1, 0.25

    def keeps(self, ranking: Ranking, size: int) -> bool:
        return ranking.presence >= (self._PRESENT_IN_A_PAIR if size == 2 else self._PRESENT)

    def names(self, rankings: Sequence[Ranking], shares: FloatArray, least: float | None) -> list[bool]:
        least = self._LEAST if least is None else least
        named = [self.keeps(each, len(rankings)) and each.best >= least for each in rankings]
        if rankings and not any(named):
            leader = int(np.argmax([each.best for each in rankings]))
            named[leader] = rankings[leader].presence >= self._LEADER_PRESENT
        return named
