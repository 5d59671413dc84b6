"""The retention-filter contract: for each query, which records stay, and a penalty for each."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import FloatArray, IntArray
from eimix._contracts.plugin import Kind, Plugin
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Candidates:
    """The library records that a query may be."""

    records: IntArray
    """Record numbers, each once, in any order."""
    penalties: FloatArray | None = None
    """The evidence against each record, in nats: 1 makes it e times less likely."""

    def __len__(self) -> int:
        return len(self.records)

    def where(self, keep: NDArray[np.bool_] | IntArray) -> "Candidates":
        """Keep only some of the candidates.

        Parameters
        ----------
        keep
            A mask over the candidates, or their positions.

        Returns
        -------
        Candidates
            The chosen records, with their penalties.
        """
        return Candidates(self.records[keep], None if self.penalties is None else self.penalties[keep])

    def __and__(self, other: "Candidates") -> "Candidates":
        """The records that both keep, with their penalties added."""
        records, ours, theirs = np.intersect1d(self.records, other.records, True, return_indices=True)
        parts = [
            side.penalties for side in (self.where(ours), other.where(theirs)) if side.penalties is not None
        ]
        return Candidates(records, np.sum(parts, axis=0) if parts else None)


class Selection(ABC):
    """A filter at work on one set of queries, which it knows by their positions."""

    notes: Sequence[str] = ()
    """What the filter found, such as the drift it measured. Trouble goes through `eimix.warn`."""

    @abstractmethod
    def candidates(self, query: int) -> Candidates:
        """The records that stay for a query.

        Parameters
        ----------
        query
            The query's position among those given to `RetentionFilter.select`.

        Returns
        -------
        Candidates
            The records that it may be, with any penalties.
        """

    def penalize_block(self, queries: Sequence[int], scores: FloatArray, loss_per_nat: float) -> FloatArray:
        """Penalize many queries' scores at once. A selection that removes no record may override this.

        `search` then uses it with a scorer that has `score_block`. It must agree with `candidates`.

        Parameters
        ----------
        queries
            The queries' positions.
        scores
            A row for each of them, and a column for every record.
        loss_per_nat
            What each nat of penalty takes from a score.

        Returns
        -------
        FloatArray
            A new matrix of the lowered scores.
        """
        raise NotImplementedError

    def describe(self, query: int, record: int, fit: float | None) -> Mapping[str, Any]:
        """Give further columns for a hit.

        Parameters
        ----------
        query
            The query's position.
        record
            The number of the hit's record in the library.
        fit
            The hit's score as a fraction of the scorer's scale, or None if it has no scale.

        Returns
        -------
        dict
            The cells, by the names of their columns.
        """
        return {}


class RetentionFilter(Plugin, ABC):
    """Narrows or weighs the candidates by something other than the spectrum."""

    kind: ClassVar[Kind] = "filter"

    @abstractmethod
    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        """Look at all the queries once, for instance to calibrate.

        Parameters
        ----------
        library
            The library that is searched.
        queries
            All the spectra that will be searched.
        held_out
            In leave-one-out, each query's own record. The host removes it from the candidates, and a filter
            must not learn from it for that query.

        Returns
        -------
        Selection
            What then gives each query's candidates.
        """


FiltersLike: TypeAlias = str | RetentionFilter | Iterable[str | RetentionFilter] | None
"""A spec such as `"ri-window:tolerance=10"`, a filter, several of them, or none."""
