"""The order of elution at work on one run, for the filter `elution-order` and for an analysis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray, Library, Spectrum
from eimix_plugins._elution.curve import Guess, fit_curve
from eimix_plugins._elution.library_indices import Expected, LibraryIndices


class OrderFilter:
    """Marks a filter to which an analysis gives its own hits, so that `select` need not search again."""

    measured: bool


class Order:
    """`hits` has each query's likeliest records, one for a compound, and their probabilities."""

    def __init__(
        self,
        settings: OrderFilter,
        library: Library,
        queries: Sequence[Spectrum],
        hits: Sequence[tuple[IntArray, FloatArray]],
        held_out: IntArray | None = None,
    ) -> None:
        self.indices = LibraryIndices.of(library)
        times = np.array([np.nan if each.rt_min is None else each.rt_min for each in queries], float)
        indices = np.array([each.ri_on(library.ri_class) or np.nan for each in queries], float)
        self._is_left_to_others = ~np.isnan(indices) & (not settings.measured)
        if np.isnan(times).sum() > np.isnan(indices).sum():
            times = indices.copy()
        indices[[each.ri_scale != "alkane" or not self.indices.is_non_polar for each in queries]] = np.nan
        own = np.full(len(queries), -1) if held_out is None else held_out
        guesses = []
        for query, (records, chances), record in zip(queries, hits, own.tolist(), strict=True):
            expected = self.indices.expected(records, record)
            lacks_its_weight = library.nominal_weight[records] > query.mz.max(initial=0) + 1
            impartial = _evened_out(chances, expected.groups, lacks_its_weight)
            guesses.append(Guess(library.compound_of[records], chances, expected, impartial))
        self.curve = fit_curve(times, guesses, indices)

    def log_odds(self, query: int, expected: Expected) -> FloatArray:
        """A row for each of the curve's `beliefs`."""
        counts = expected.is_predicted | ~self._is_left_to_others[query]
        return self.curve.log_odds(query, expected) * counts


def _evened_out(chances: FloatArray, groups: FloatArray, lacks_its_weight: NDArray[np.bool_]) -> FloatArray:
    """Without its molecular ion, a weak spectrum looks like that of any homologue with its groups."""
    alike = (groups[:, None] == groups).all(axis=2) & lacks_its_weight & lacks_its_weight[:, None]
    alike |= np.eye(len(chances), dtype=bool)
    return alike @ chances / alike.sum(axis=1)
