"""What only earlier classifiers need. Users have stored them, so it must not change."""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray
from eimix_plugins._sparse.pursuit import Search
from eimix_plugins._sparse.rules import Ranking, Rule

# A file that was written before a setting existed was fitted with the value here.
EARLIER_SEARCH = Search(
    damping=100.0,
    proposals=150,
    candidates=16,
    robust_proposals=0,
    growth_proposals=60,
    robust_growth_proposals=0,
)
EARLIER_RULE = Rule(for_a_trace=0.15, doubts_disagreement=False, excuses_decimal_errors=False)


class FirstRule:
    """The rule of the models that state none. They were fitted with few compounds absent."""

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


# The absent share, search and rule of the first classifiers, whose files state no settings at all.
FIRST_SETTINGS = 0.12, EARLIER_SEARCH._replace(damping=0.0, proposals=60, candidates=14), FirstRule()
