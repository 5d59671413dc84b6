"""Weigh each entry by how far its retention index is from the query's, and remove none.

The penalty is the negative logarithm of the likelihood of the difference d, relative to that of no
difference, under Student's t with three degrees of freedom:

    min(2 ln(1 + (d / width)² / 3), limit)

The heavy tails and the limit allow for a library index that is simply wrong. The penalty is in nats,
and each scorer turns nats into its own scale.

An entry without an index pays what a look-alike of the query pays on average, so that it gains nothing by
having none. An n-alkane's index is 100 times its carbon number on every column, so it needs no entry in
the library and can't be wrong. Its penalty is that of a normal error of half the width, up to
twice the limit.

That is computed with and without the drift correction, and the smaller value counts. A record is taken for
an n-alkane if its name says so, and its molecular weight (or else its base peak) agrees.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Interval
from numpy.typing import NDArray

from eimix import (
    Candidates,
    FloatArray,
    IntArray,
    Library,
    RetentionFilter,
    Selection,
    Spectrum,
    kernel,
    warn,
)
from eimix_plugins._ladder.library_alkanes import alkane_indices
from eimix_plugins._numerics.arithmetic import log2
from eimix_plugins._numerics.retention_windows import UNKNOWN_INDEX_PENALTY
from eimix_plugins.retention._comparison import DriftSetting, FewestAnchors, IndexComparison

_WIDTH_PER_SCATTER = 1.5
_WIDTHS_TO_A_LOSS = 1.5  # A best match further off than this counts as penalized in the filter's warning.


@dataclass(frozen=True)
class RiPenalty(RetentionFilter):
    """Lowers the score of entries whose retention index is far from the query's, on any scorer's scale."""

    name = "ri-penalty"

    width: Annotated[
        float,
        "The usual difference of a true match. drift=auto widens it if the anchors scatter more.",
        Gt(0),
    ] = 10.0
    limit: Annotated[float, "The largest penalty, in nats.", Interval(gt=0, le=100)] = 6.0
    missing: Annotated[float, "The penalty of an entry without an index, in nats.", Ge(0)] = (
        UNKNOWN_INDEX_PENALTY
    )
    drift: DriftSetting = "none"
    anchors: FewestAnchors = 5

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        comparison = IndexComparison(self.name, library, queries, held_out, self.drift, self.anchors)
        width = max(self.width, _WIDTH_PER_SCATTER * comparison.scatter)
        if width > self.width:
            comparison.notes.append(f"The penalty's width was raised to {width:.1f} to suit that scatter.")
        if cause := comparison.why_unrelated():
            comparison.notes.append(
                "No RI penalty was applied: the indices don't correspond to the library's."
            )
            warn(f"{self.name} applies no penalty: {cause}")
            return _NoPenalties(comparison, library)
        comparison.check_losses(lambda index: _WIDTHS_TO_A_LOSS * width, "penalizes", "width")
        return _Penalties(self, width, comparison, library)


class _NoPenalties(Selection):
    def __init__(self, comparison: IndexComparison, library: Library) -> None:
        self._comparison, self._records, self.notes = comparison, library.records, comparison.notes

    def candidates(self, query: int) -> Candidates:
        return Candidates(self._records)

    def describe(self, query: int, record: int, fit: float | None) -> dict[str, Any]:
        return self._comparison.describe(query, record)


class _Penalties(_NoPenalties):
    def __init__(
        self, penalty: RiPenalty, width: float, comparison: IndexComparison, library: Library
    ) -> None:
        super().__init__(comparison, library)
        self._width = float(width)
        self._reach = width * math.sqrt(3 * math.expm1(penalty.limit / 2))
        self._beyond_reach = np.full(len(library), float(penalty.limit))
        self._beyond_reach[comparison.library_indices.without] = penalty.missing
        self._losses_beyond_reach: dict[tuple[float, str], FloatArray] = {}
        alkanes = alkane_indices(library)
        self._alkanes, self._alkane_ri = np.fromiter(alkanes, np.int64), np.fromiter(alkanes.values(), float)
        self._alkane_width, self._alkane_limit = penalty.width / 2, 2 * penalty.limit
        self._applies = ~np.isnan(comparison.corrected) & bool(
            len(comparison.library_indices.records) or alkanes
        )

    def candidates(self, query: int) -> Candidates:
        if not self._applies[query]:
            return Candidates(self._records)
        index, known = self._comparison.corrected[query], self._comparison.library_indices
        near = known.within(index, self._reach)
        penalties = self._beyond_reach.copy()
        penalties[near] = 2 * np.log1p(((index - known.ri[near]) / self._width) ** 2 / 3)
        penalties[self._alkanes] = self._of_alkanes(np.array([query]))[0]
        return Candidates(self._records, penalties)

    def penalize_block(self, queries: Sequence[int], scores: FloatArray, loss_per_nat: float) -> FloatArray:
        positions, known = np.array(queries), self._comparison.library_indices
        indices, lowered = self._comparison.corrected[positions], np.empty(scores.shape, scores.dtype)
        if (scale := (loss_per_nat, scores.dtype.str)) not in self._losses_beyond_reach:
            losses = np.multiply(self._beyond_reach, loss_per_nat, dtype=scores.dtype)
            self._losses_beyond_reach[scale] = losses
        _lower(
            scores,
            self._applies[positions],
            indices,
            known.ordered.searchsorted((indices - self._reach, indices + self._reach)),
            known.ordered,
            known.records,
            self._width,
            loss_per_nat,
            self._losses_beyond_reach[scale],
            self._alkanes,
            self._of_alkanes(positions),
            np.empty(len(known.ordered), np.float32),
            lowered,
        )
        return lowered

    def _of_alkanes(self, queries: IntArray) -> FloatArray:
        """A row of the alkanes' penalties for each query."""
        # The drift may be the library's, which leaves the alkanes alone, or that of an old ladder.
        corrected, measured = (
            self._comparison.corrected[queries, None],
            self._comparison.measured[queries, None],
        )
        distance = np.minimum(np.abs(self._alkane_ri - corrected), np.abs(self._alkane_ri - measured))
        return np.minimum((distance / self._alkane_width) ** 2 / 2, self._alkane_limit)


@kernel(fastmath={"contract"})
def _lower(
    scores: FloatArray,
    applies: NDArray[np.bool_],
    indices: FloatArray,
    near: IntArray,
    ordered: FloatArray,
    records: IntArray,
    width: float,
    loss_per_nat: float,
    losses_beyond_reach: FloatArray,
    alkanes: IntArray,
    alkane_penalties: FloatArray,
    losses: FloatArray,
    lowered: FloatArray,
) -> None:
    """`candidates` for a block, in single precision. `near` has each query's first and end in `ordered`."""
    per_square, loss_per_bit = 1 / (3 * width * width), np.float32(2 * math.log(2) * loss_per_nat)
    for query in range(len(indices)):
        share = np.float32(applies[query])
        for record in range(len(losses_beyond_reach)):
            lowered[query, record] = scores[query, record] - share * losses_beyond_reach[record]
        if not applies[query]:
            continue
        index, span = indices[query], range(np.uint64(near[0, query]), np.uint64(near[1, query]))
        for at in span:  # By itself, this loop runs on vector instructions.
            difference = index - ordered[at]
            losses[at] = loss_per_bit * log2(np.float32(1 + difference * difference * per_square))
        for at in span:
            lowered[query, np.uint64(records[at])] = scores[query, np.uint64(records[at])] - losses[at]
        for at, alkane in enumerate(alkanes):
            lowered[query, alkane] = scores[query, alkane] - loss_per_nat * alkane_penalties[query, at]
