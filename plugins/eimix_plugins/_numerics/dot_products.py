"""Dot products of queries with a library whose peaks have been given weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eimix import FloatArray, IntArray, PeakTable, Spectrum, kernel
from eimix_plugins._numerics.mass_index import TILE, aligned_zeros, index_by_mass
from eimix_plugins._numerics.weights import PowerWeighted, Weigh, WeightedLibrary

_DENSE_FROM = 0.08  # The share of the records that must have a mass for it to get a dense row.
_ALL_FROM = 0.04  # The share of the records from which scoring all of them is cheaper.


class DotProducts(WeightedLibrary):
    """`weigh` gives the value of each peak, for the library and for queries alike."""

    def __init__(self, peaks: PeakTable, weigh: Weigh) -> None:
        super().__init__(peaks, weigh)
        self._index = index_by_mass(peaks, self.peaks.values, _DENSE_FROM)

    def with_records(self, query: Spectrum, records: IntArray, upper_limit: float = np.inf) -> FloatArray:
        return self._with_vector(self.vector(query), records, upper_limit)

    def with_subsets(
        self, queries: Sequence[Spectrum], subsets: Sequence[IntArray], upper_limit: float = np.inf
    ) -> list[FloatArray]:
        if sum(map(len, subsets)) > _ALL_FROM * len(queries) * (len(self.peaks.offsets) - 1):
            return [
                row[records]
                for row, records in zip(self.with_all(queries, upper_limit), subsets, strict=True)
            ]
        pairs = zip(self.vectors(queries), subsets, strict=True)
        return [self._with_vector(vector, records, upper_limit) for vector, records in pairs]

    def with_all(self, queries: Sequence[Spectrum], upper_limit: float = np.inf) -> FloatArray:
        """A row for each query. No product is over `upper_limit`."""
        products = np.empty((len(queries), len(self.peaks.offsets) - 1), np.float32)
        offsets, mass, values = self.weighted(queries)
        row_of, dense, starts, posting_record, posting_value = self._index
        known = mass < len(row_of)
        rows = row_of.take(mass, mode="clip")
        common, rare = np.flatnonzero(known & (rows >= 0)), np.flatnonzero(known & (rows < 0))
        _with_all(
            common.searchsorted(offsets),
            rows[common],
            values[common],
            dense,
            rare.searchsorted(offsets),
            mass[rare],
            values[rare],
            starts,
            posting_record,
            posting_value,
            np.float32(upper_limit),
            aligned_zeros((TILE,)),
            products,
        )
        return products

    def _with_vector(self, vector: FloatArray, records: IntArray, upper_limit: float) -> FloatArray:
        products = np.empty(len(records))
        _with_records(vector, *self.peaks, np.array(records, np.int64), float(upper_limit), products)
        return products


@dataclass(frozen=True)
class PowerCosine(PowerWeighted):
    """The cosine of intensity^a × mass^b: the base of the cosine scorers, and a first pass for others."""

    scale = (0.0, 1.0)
    _prepared_as = DotProducts

    def score_records(self, prepared: DotProducts, query: Spectrum, records: IntArray) -> FloatArray:
        return prepared.with_records(query, records, upper_limit=1.0)

    def score_subsets(
        self, prepared: DotProducts, queries: Sequence[Spectrum], subsets: Sequence[IntArray]
    ) -> Sequence[FloatArray]:
        return prepared.with_subsets(queries, subsets, upper_limit=1.0)

    def score_block(self, prepared: DotProducts, queries: Sequence[Spectrum]) -> FloatArray:
        return prepared.with_all(queries, upper_limit=1)


@kernel(fastmath={"contract"})
def _with_records(
    vector: FloatArray,
    offsets: IntArray,
    mass: IntArray,
    values: FloatArray,
    records: IntArray,
    upper_limit: float,
    products: FloatArray,
) -> None:
    one, two = np.uint64(1), np.uint64(2)
    for position, record in enumerate(records):
        peak, end = np.uint64(offsets[record]), np.uint64(offsets[record + 1])
        even = odd = 0.0  # Two sums, so that an addition needn't wait for the one before.
        while peak + one < end:
            even += vector[np.uint32(mass[peak])] * values[peak]
            odd += vector[np.uint32(mass[peak + one])] * values[peak + one]
            peak += two
        if peak < end:
            even += vector[np.uint32(mass[peak])] * values[peak]
        products[position] = upper_limit if even + odd > upper_limit else even + odd


@kernel(fastmath={"contract", "nnan"})
def _with_all(
    common_offsets: IntArray,
    rows: IntArray,
    weights: FloatArray,
    dense: FloatArray,
    rare_offsets: IntArray,
    rare_mass: IntArray,
    rare_values: FloatArray,
    starts: IntArray,
    posting_record: IntArray,
    posting_value: FloatArray,
    upper_limit: np.float32,
    sums: FloatArray,
    products: FloatArray,
) -> None:
    """The queries' peaks come in two tables: those at masses with a dense row, and the rare ones."""
    zero = np.float32(0)
    for tile in range(dense.shape[0]):
        first = np.uint64(tile * TILE)
        size = np.uint64(TILE if tile + 1 < dense.shape[0] else products.shape[1] - tile * TILE)
        for query in range(products.shape[0]):
            # Four rows at once, so that the sums are loaded and stored a quarter as often.
            end = common_offsets[query + 1]
            for at in range(common_offsets[query], end, 4):
                a, wa = rows[at], weights[at]
                b, wb = (rows[at + 1], weights[at + 1]) if at + 1 < end else (a, zero)
                c, wc = (rows[at + 2], weights[at + 2]) if at + 2 < end else (a, zero)
                d, wd = (rows[at + 3], weights[at + 3]) if at + 3 < end else (a, zero)
                for record in range(size):
                    total = sums[record] + wa * dense[tile, a, record] + wb * dense[tile, b, record]
                    sums[record] = total + wc * dense[tile, c, record] + wd * dense[tile, d, record]
            for at in range(rare_offsets[query], rare_offsets[query + 1]):
                m, value = rare_mass[at], rare_values[at]
                for posting in range(np.uint64(starts[tile, m]), np.uint64(starts[tile, m + 1])):
                    sums[posting_record[posting]] += value * posting_value[posting]
            for record in range(size):
                products[query, first + record] = sums[record] if sums[record] < upper_limit else upper_limit
                sums[record] = 0
