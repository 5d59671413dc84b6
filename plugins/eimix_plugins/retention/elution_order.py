"""Weigh each entry by whether it would elute where the query does. No ladder is needed.

The queries are the peaks of one run. Those that match the library well give a curve from time to retention
index. An entry is expected at its measured index, or else at one predicted from its structure. The penalty is
that of the distance between the two, given the errors of both. With too few good matches, or on a column
where the order doesn't hold, the penalties fade to nothing, and a note says so.

The parts are in `eimix_plugins._elution`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from eimix import (
    Candidates,
    FloatArray,
    IntArray,
    Library,
    RetentionFilter,
    Scoring,
    Selection,
    Spectrum,
    best_compounds,
)
from eimix_plugins._elution.library_indices import Expected
from eimix_plugins._elution.order import Order, OrderFilter
from eimix_plugins._numerics.retention_windows import UNKNOWN_INDEX_PENALTY

_HITS = 10  # The scorer compares at least so many compounds.


@dataclass(frozen=True)
class ElutionOrder(OrderFilter, RetentionFilter):
    """Lowers the score of entries that would not elute where the query does, with or without a ladder."""

    name = "elution-order"

    measured: Annotated[
        bool, "Whether a measured index counts where the query has one too. Turn it off beside ri-penalty."
    ] = True

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        scoring = Scoring(library, "learned:absent=0.5")
        own = np.full(len(queries), -1) if held_out is None else held_out
        hits = [_hits(scoring, query, record) for query, record in zip(queries, own, strict=True)]
        return _Penalties(Order(self, library, queries, hits, held_out), library, own)


def _hits(scoring: Scoring, query: Spectrum, held_out: int) -> tuple[IntArray, FloatArray]:
    library = scoring.library
    records = library.records[library.records != held_out]
    if not (len(records) and len(query.mz) and (query.rt_min is not None or query.ri)):
        return records[:0], np.empty(0)
    found = scoring.assess(query, Candidates(records))
    assert found.probabilities is not None
    best = best_compounds(found.order, records, library.compound_of, _HITS)
    return records[best], found.probabilities[best]


class _Penalties(Selection):
    def __init__(self, order: Order, library: Library, held_out: IntArray) -> None:
        self._order, self._library, self._held_out = order, library, held_out
        self.notes = [order.curve.note]
        self._expected = order.indices.expected(library.records[: len(library) * bool(order.curve.fits)])

    def candidates(self, query: int) -> Candidates:
        if not self._order.curve.fits:
            return Candidates(self._library.records)
        ratios = self._order.curve.beliefs @ np.exp(self._order.log_odds(query, self._expected_for(query)))
        return Candidates(self._library.records, np.maximum(UNKNOWN_INDEX_PENALTY - np.log(ratios), 0))

    def describe(self, query: int, record: int, fit: float | None) -> dict[str, Any]:
        expected = self._order.indices.expected(np.array([record]), int(self._held_out[query]))
        return {
            "expected_ri": expected.ri[0],
            "order_delta_ri": self._order.curve.differences(query, expected)[0],
        }

    def _expected_for(self, query: int) -> Expected:
        """In leave-one-out, the query's replicates must not borrow its own index."""
        if (own := int(self._held_out[query])) < 0:
            return self._expected
        replicates = self._library.replicates(int(self._library.compound_of[own]))
        expected = self._expected.where(self._library.records)
        for column, values in zip(expected, self._order.indices.expected(replicates, own), strict=True):
            column[replicates] = values
        return expected
