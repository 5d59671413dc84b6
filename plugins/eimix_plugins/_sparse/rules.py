"""Which members of a fitted set get a name. A classifier keeps the rule that it was made for."""

from collections.abc import Sequence
from dataclasses import dataclass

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

    for_a_trace: float = 0.28
    for_the_whole: float = 0.55
    if_size_told: float = 0.02
    surely_present: float = 0.9
    """With this presence a member is named, though isomers divide it among them."""
    kept: float = 0.35
    """With this presence a member stays in the set, though the fit hardly needs it."""
    doubts_disagreement: bool = True
    """Whether a member's presence falls where the scorer prefers another candidate than the classifier."""
    excuses_decimal_errors: bool = True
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
