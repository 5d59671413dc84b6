"""Many pairs of a query and a record, as one table with a row for each mass that either spectrum has.

All pairs are computed together in numpy, so that the first search has nothing here to compile.
An array of heights has two lines, the query's and the record's, and is called `heights`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, PeakTable

FAINTEST = 0.0005
"""Peaks under this share of the base peak are ignored: few libraries keep them."""
WIDEST_REACH = 16
_MARGIN = WIDEST_REACH + 1


class Peaks(NamedTuple):
    """A spectrum at nominal mass, with at least one peak."""

    mass: IntArray
    height: FloatArray
    weight: float = math.nan
    """The nominal molecular weight. A query's is never read."""


def as_table(spectra: Sequence[Peaks]) -> PeakTable:
    return PeakTable(
        np.cumsum([0, *(len(each.mass) for each in spectra)]),
        np.concatenate([each.mass for each in spectra]),
        np.concatenate([each.height for each in spectra]),
    )


class Rows:
    """The rows of one pair follow those of another, in order of mass."""

    def __init__(self, queries: PeakTable, records: PeakTable, query_of: IntArray) -> None:
        """`query_of` says which query each record is paired with."""
        # A grid has a cell for every mass, and margins so that no pair's neighbours are another's.
        pairs, width = len(records), max(queries.width, records.width) + 2 * _MARGIN
        query_grid, record_grid = _grid(queries, width), _grid(records, width)
        either = (query_grid > 0)[query_of] | (record_grid > 0)

        self._shape, self._cells = either.shape, np.flatnonzero(either)
        self._rows_so_far = np.cumsum(either, dtype=np.int32)
        ends = self._rows_so_far[width - 1 :: width].astype(np.int64)
        self.counts: IntArray = ends - np.concatenate([[0], ends[:-1]])
        self.firsts: IntArray = ends - self.counts
        self.pair: IntArray = np.repeat(np.arange(pairs), self.counts)
        columns = self._cells - self.pair * width
        query_cells = self.spread(query_of * width) + columns
        self.mass: FloatArray = columns - float(_MARGIN)
        self.heights: FloatArray = np.array([query_grid.take(query_cells), record_grid.take(self._cells)])
        """Relative to each spectrum's base peak."""
        self._follows = self._cells[1:] - self._cells[:-1] == 1

    def sum(self, values: np.ndarray) -> FloatArray:
        """Over each pair's rows."""
        return np.add.reduceat(values, self.firsts, axis=-1, dtype=np.float64)

    def max(self, values: FloatArray) -> FloatArray:
        return np.maximum.reduceat(values, self.firsts, axis=-1)

    def min(self, values: FloatArray) -> FloatArray:
        return np.minimum.reduceat(values, self.firsts, axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each pair's value on each of its rows."""
        return values.repeat(self.counts, axis=-1)

    def one_below(self, values: FloatArray) -> FloatArray:
        """The value at the mass below, or 0."""
        below = np.zeros(values.shape)
        below[..., 1:] = values[..., :-1] * self._follows
        return below

    def neighbour(self, offset: int) -> tuple[IntArray, np.ndarray]:
        """For each row, the row that is `offset` mass units away, and whether there is one."""
        cells = self._cells + offset
        rows = self._rows_so_far.take(cells) - 1
        return rows, self._cells.take(rows) == cells

    def window(self, reach: int) -> tuple[IntArray, IntArray]:
        """For each row, the first row within `reach` mass units, and the row after the last."""
        return self._rows_so_far[self._cells - (reach + 1)], self._rows_so_far[self._cells + reach]

    def mean_of_neighbours(
        self, values: FloatArray, weights: FloatArray, *reaches: tuple[int, float]
    ) -> list[FloatArray]:
        """For each reach, and its weight for a value of 0, the weighted mean of the other rows within it."""
        terms = np.array([values * weights, weights])
        running = np.zeros((2, len(values) + 1))
        np.cumsum(terms, axis=1, out=running[:, 1:])
        means = []
        for reach, shrinkage in reaches:
            first, end = self.window(reach)
            total, weight = running.take(end, axis=1) - running.take(first, axis=1) - terms
            means.append(total / (weight + shrinkage))
        return means

    def tallest_within_six(self, heights: FloatArray) -> FloatArray:
        """For each row, each spectrum's tallest peak within six mass units."""
        grid = np.zeros((2, math.prod(self._shape)), np.float32)
        grid[0][self._cells], grid[1][self._cells] = heights
        for shift in (1, 2, 4, 5):  # Each cell comes to cover itself and the next twelve.
            grid = np.maximum(grid[:, :-shift], grid[:, shift:])
        return grid.take(self._cells - 6, axis=1)


def _grid(spectra: PeakTable, width: int) -> FloatArray:
    """The peaks that count, relative to the base peak."""
    height, counts = spectra.intensity.astype(np.float64), spectra.counts
    tallest = np.maximum.reduceat(height, spectra.offsets[:-1]).repeat(counts)
    cells = np.arange(_MARGIN, len(spectra) * width, width).repeat(counts) + np.maximum(spectra.mass, 1)
    grid = np.zeros(len(spectra) * width)
    grid[cells] = height / tallest * (height >= FAINTEST * tallest)
    return grid.reshape(-1, width)
