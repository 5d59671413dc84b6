"""A fast scorer chooses the best compounds, and a slow one ranks those again.

The chosen compounds get the second scorer's scores and probabilities, with all their records. The others
follow in the first scorer's order, with the lowest score of the second's scale, or else of the chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from eimix import Assessment, Candidates, FloatArray, Library, Scoring, Spectrum, best_compounds
from eimix_plugins.scorers._combined import Combined


@dataclass(frozen=True)
class Rerank(Combined):
    """A fast scorer, whose best hits a slow one ranks again."""

    name = "rerank"

    first: Annotated[Any, "The scorer that searches the whole library."] = "weighted-cosine"
    second: Annotated[Any, "The scorer that ranks the first one's best hits."] = "nist-identity"
    top: Annotated[
        int, "How many compounds are ranked again. Any that tie with the last join them.", Ge(1)
    ] = 50

    def __post_init__(self) -> None:
        self._set_up((self.first, self.second))
        self._set("scale", self._members[1].scale)

    @property
    def spec(self) -> str:
        if isinstance(self.first, str) and isinstance(self.second, str):
            return super().spec
        first, second = (each.spec for each in self._members)
        return replace(self, first=first, second=second, _made_from=(first, second)).spec

    def with_absent_share(self, share: float) -> Self:
        first, second = self._members
        return replace(self, _members=(first, second.with_absent_share(share)))

    @property
    def absent_share(self) -> float | None:
        return self._members[1].absent_share

    def assess(self, prepared: list[Scoring], query: Spectrum, candidates: Candidates) -> Assessment:
        return self.assess_many(prepared, [query], [candidates])[0]

    def assess_many(
        self, prepared: list[Scoring], queries: Sequence[Spectrum], candidates: Sequence[Candidates]
    ) -> list[Assessment]:
        first, second = prepared
        orders = [each.order for each in first.assess_block(queries, candidates)]
        chosen = [self._best(first.library, *each) for each in zip(candidates, orders, strict=True)]
        again = second.assess_block(
            queries, [kept.where(best) for kept, best in zip(candidates, chosen, strict=True)]
        )
        return [self._joined(*each) for each in zip(orders, chosen, again, strict=True)]

    def _best(self, library: Library, kept: Candidates, order: FloatArray) -> NDArray[np.bool_]:
        last = order[best_compounds(order, kept.records, library.compound_of, self.top)].min()
        compounds = library.compound_of[kept.records]
        return np.isin(compounds, compounds[order >= last])

    def _joined(self, order: FloatArray, chosen: NDArray[np.bool_], again: Assessment) -> Assessment:
        def filled(values: FloatArray, others: float | FloatArray) -> FloatArray:
            whole = np.zeros(len(chosen)) + others
            whole[chosen] = values
            return whole

        lowest = min(again.scores.min(), self.scale[0] if self.scale else np.inf)
        gap = 1 + abs(float(again.order.min()))
        below = again.order.min() - gap * (1 + order.max() - order.astype(float))
        return Assessment(
            filled(again.scores, lowest),
            filled(again.order, below),
            None if again.probabilities is None else filled(again.probabilities, 0),
            again.last_round,
        )
