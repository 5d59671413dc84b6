"""Keep the entries whose retention index is within a tolerance of the query's.

Costa, De Fina, Valentino, Dugo and Mondello (2007) use ±5, in a filter that has one allowance below and one
above. Lucero, Estell, Tellez and Fredrickson (2009) call a match positive if its spectral fit is at least
950 of 1000 and its index is within 5, and allow more below 850 and above 1900, where indices are
less steady.

Departures: Lucero's fit is that of an ion trap's software, and here it is the score as a fraction of
the scorer's scale. The correction for drift, which that paper leaves to the analyst, can be automatic.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge, Interval

from eimix import Candidates, IntArray, Library, RetentionFilter, Selection, Spectrum
from eimix_plugins._numerics.retention_windows import ROUNDING, tolerance_at
from eimix_plugins.retention._comparison import DriftSetting, FewestAnchors, IndexComparison

_POSITIVE_WITHIN = 5.0


@dataclass(frozen=True)
class RiWindow(RetentionFilter):
    """Keeps the entries within a tolerance of the query's retention index, and gives Lucero's verdict."""

    name = "ri-window"
    citation = "Costa et al. 2007; Lucero et al., Phytochem. Anal. 2009, 20, 378"

    tolerance: Annotated[float, "The largest difference in index.", Ge(0)] = 5.0
    end_tolerance: Annotated[float | None, "A wider tolerance below 850 and above 1900.", Ge(0)] = None
    missing: Annotated[Literal["keep", "drop"], "What becomes of entries without an index."] = "keep"
    drift: DriftSetting = "none"
    anchors: FewestAnchors = 5
    positive_fit: Annotated[
        float, "The share of the scorer's scale that a positive verdict needs.", Interval(ge=0, le=1)
    ] = 0.95
    below: Annotated[
        float | None, "How far below the query's index an entry's may be, if not tolerance.", Ge(0)
    ] = None
    above: Annotated[float | None, "How far above it, if not tolerance.", Ge(0)] = None

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        comparison = IndexComparison(self.name, library, queries, held_out, self.drift, self.anchors)
        comparison.check_losses(self._reach, "removes", "tolerance", self._middle)
        return _Windows(self, comparison, library)

    def tolerance_at(self, index: float) -> float:
        """The half-width of the window about an index.

        Parameters
        ----------
        index
            The query's retention index.

        Returns
        -------
        float
            The half-width, in index units.
        """
        return tolerance_at(index, self.tolerance, self.end_tolerance)

    def _allowances(self, index: float) -> tuple[float, float]:
        """How far below and above a query's index an entry's may lie."""
        below, above = (self.tolerance if side is None else side for side in (self.below, self.above))
        return tolerance_at(index, below, self.end_tolerance), tolerance_at(index, above, self.end_tolerance)

    def _middle(self, index: float) -> float:
        below, above = self._allowances(index)
        return index + (above - below) / 2

    def _reach(self, index: float) -> float:
        return sum(self._allowances(index)) / 2

    def verdict(self, index: float, difference: float, fit: float) -> str:
        """Give Lucero's verdict on a hit. A wider `tolerance` doesn't loosen it.

        Parameters
        ----------
        index
            The query's retention index.
        difference
            Its difference from the library's index.
        fit
            The hit's score as a fraction of the scorer's scale.

        Returns
        -------
        str
            `positive` or `tentative`.

        Examples
        --------
        >>> RiWindow().verdict(1516, 4, fit=0.95), RiWindow(tolerance=20).verdict(1516, 6, fit=0.99)
        ('positive', 'tentative')
        """
        close = abs(difference) <= tolerance_at(index, _POSITIVE_WITHIN, self.end_tolerance) + ROUNDING
        return "positive" if close and fit >= self.positive_fit else "tentative"


class _Windows(Selection):
    def __init__(self, window: RiWindow, comparison: IndexComparison, library: Library) -> None:
        self._window, self._comparison, self._library = window, comparison, library
        self.notes = comparison.notes

    def candidates(self, query: int) -> Candidates:
        index, known = self._comparison.corrected[query], self._comparison.library_indices
        if np.isnan(index):
            return Candidates(self._library.records)
        inside = known.within(self._window._middle(index), self._window._reach(index))
        return Candidates(
            np.concatenate([inside, known.without]) if self._window.missing == "keep" else inside
        )

    def describe(self, query: int, record: int, fit: float | None) -> dict[str, Any]:
        index, difference = self._comparison.corrected[query], self._comparison.difference(query, record)
        verdict = None if fit is None else self._window.verdict(index, difference, fit)
        return self._comparison.describe(query, record) | {"verdict": verdict}
