"""Which of a whole library's records are worth fitting beside those already chosen.

This is the forward step of orthogonal least squares. Each mass is weighted by the inverse of the
variance of the mixture's own intensity, so a record is blamed mostly for peaks that the mixture lacks,
and gains little by mending a major component's tall peaks.
"""

import numpy as np

from eimix import Candidates, FloatArray, IntArray, Library, PeakTable, Spectrum, kernel
from eimix_plugins._numerics.dot_products import DotProducts
from eimix_plugins._numerics.scan_start import scan_start
from eimix_plugins._sparse.fit import Fits, References, Target
from eimix_plugins._sparse.robust_screen import RoundedPeaks

_NOISE = 0.003  # The variance of a mass without a peak, where the whole ion current is 1.
_RIDGE = 0.02  # Keeps a record that nearly equals a chosen one from a gain that is all noise.
# The robust screen takes so many of the best records by least squares, or this share of a large library.
_RESCREENED, _RESCREENED_SHARE = 2000, 0.05
_GAIN_LOST_PER_NAT = 0.03
_USUAL_RECORDS, _USUAL_ROOT, _USUAL_DECAY = 50, 0.15, 70  # What a small library is assumed to be like.


class Index:
    """All that is prepared from a library."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.references = References.of(library)
        self.rounded = RoundedPeaks.of(library.peaks)
        self._products = DotProducts(library.peaks, PeakTable.fractions)
        self.scan_start = scan_start(library.peaks).shared
        """Below this mass the library says nothing about its compounds."""
        self._roots = sum(
            np.bincount(part.mass, np.sqrt(part.fractions()), library.peaks.width)
            for part in library.peaks.parts()
        )

    def usual_root(self, mass: IntArray) -> FloatArray:
        """The root of a record's share of ion current at these masses, as a mean over the library."""
        found = np.append(self._roots, 0)[np.minimum(mass, self.library.peaks.width)]
        assumed = _USUAL_RECORDS * _USUAL_ROOT * np.exp(-mass / _USUAL_DECAY)
        return (found + assumed) / (len(self.library) + _USUAL_RECORDS)

    def products(self, mass: IntArray, values: FloatArray) -> FloatArray:
        """The dot product of every record's fractions with values at some masses."""
        return self._products.with_all([Spectrum(mass[values > 0], values[values > 0])])[0] * values.sum()


class Screen:
    """The screen for one mixture. Every candidate must have peaks."""

    def __init__(self, index: Index, target: Target, candidates: Candidates, damping: float) -> None:
        self._index, self._target = index, target
        self._weight = target.weight / (_NOISE + target.observed + damping * target.observed**2)
        references = index.references
        self._compounds = index.library.compound_of[candidates.records]
        self._records, self._squares = np.array(candidates.records, np.int64), np.empty(len(candidates))
        _weighted_squares(self._weight, self._records, *references[:4], self._squares)
        mass = np.flatnonzero(target.observed)
        self._with_mixture = index.products(mass, (self._weight * target.observed)[mass])
        self._handicaps = None
        if candidates.penalties is not None:
            self._handicaps = np.exp(_GAIN_LOST_PER_NAT * np.clip(candidates.penalties, -100, 1000))
        self._with_record: dict[int, FloatArray] = {}

    def propose(self, others: Fits, count: int, robust: int) -> tuple[IntArray, FloatArray]:
        """Records of other compounds that would add most, and a guess at their amounts.

        Up to `count` are chosen by least squares, and up to `robust` by the robust screen.
        """
        records, chosen = self._records, others.records[0]
        rows = np.empty((len(chosen), len(self._with_mixture)), np.float32)
        for row, record in zip(rows, chosen.tolist(), strict=True):
            row[:] = self._products(record)
        gains, amounts = _gains(self._with_mixture, self._squares, rows, np.array(chosen, np.int64), records)
        gains = self._handicapped(gains, slice(None))
        for compound in self._index.library.compound_of[chosen]:
            gains[self._compounds == compound] = -np.inf
        # Least squares with these weights falls short of the amount by about a quarter.
        best, amounts = self._best(gains, count), 1.3 * amounts
        if robust:
            pool = self._best(gains, max(_RESCREENED, int(_RESCREENED_SHARE * len(records))))
            model = self._target.spectra(others)[0].sum(axis=0)
            found, guesses = self._index.rounded.gains(self._target, model, records[pool])
            further = _largest(self._handicapped(found, pool), robust)
            best, amounts[pool[further]] = np.union1d(best, pool[further]), guesses[further]
        best = best[np.argsort(records[best])]
        return records[best], np.clip(amounts[best], 0.005, 1)

    def _handicapped(self, gains: FloatArray, positions: IntArray | slice) -> FloatArray:
        if self._handicaps is None:
            return gains
        return np.where(gains > 0, gains / self._handicaps[positions], gains * self._handicaps[positions])

    def _best(self, gains: FloatArray, count: int) -> IntArray:
        best = _largest(gains, count)
        return best[np.isfinite(gains[best]) & (self._with_mixture[self._records[best]] > 0)]

    def _products(self, record: int) -> FloatArray:
        if record not in self._with_record:
            mass, intensity = self._index.library.peaks[record]
            values = self._weight[mass] * intensity / intensity.sum()
            self._with_record[record] = self._index.products(mass, values)
        return self._with_record[record]


def _largest(values: FloatArray, count: int) -> IntArray:
    return np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))


def _gains(
    with_mixture: FloatArray, squares: FloatArray, rows: FloatArray, chosen: IntArray, records: IntArray
) -> tuple[FloatArray, FloatArray]:
    """What each record would gain, and its amount. `rows` holds the products with the chosen records."""
    overlap, covered = with_mixture.astype(np.float64), np.zeros(len(with_mixture))
    gains, amounts = np.empty(len(records)), np.empty(len(records))
    _orthogonalize(squares, rows, chosen, records, rows.astype(np.float64), overlap, covered, gains, amounts)
    return gains, amounts


@kernel(fastmath=True)
def _orthogonalize(
    squares: FloatArray,
    rows: FloatArray,
    chosen: IntArray,
    records: IntArray,
    basis: FloatArray,
    overlap: FloatArray,
    covered: FloatArray,
    gains: FloatArray,
    amounts: FloatArray,
) -> None:
    """Gram-Schmidt on products alone. It keeps clear of BLAS, whose threads would only spin."""
    for member, record in enumerate(chosen):
        for earlier in range(member):
            along = basis[earlier, record]
            for other in range(len(overlap)):
                basis[member, other] -= along * basis[earlier, other]
        scale = 1 / np.sqrt(basis[member, record] + 1e-3 * rows[member, record] + 1e-12)
        along = scale * overlap[record]
        for other in range(len(overlap)):
            basis[member, other] *= scale
            overlap[other] -= along * basis[member, other]
            covered[other] += basis[member, other] ** 2
    for position in range(len(records)):
        candidate = np.uint64(records[position])
        amounts[position] = overlap[candidate] / (
            (1 + _RIDGE) * squares[position] + 1e-12 - covered[candidate]
        )
        gains[position] = amounts[position] * abs(overlap[candidate])


@kernel(fastmath=True)
def _weighted_squares(
    weight: FloatArray,
    records: IntArray,
    offsets: IntArray,
    mass: IntArray,
    intensity: FloatArray,
    total: FloatArray,
    squares: FloatArray,
) -> None:
    for position, record in enumerate(records):
        square = 0.0
        for peak in range(np.uint64(offsets[record]), np.uint64(offsets[record + 1])):
            square += weight[np.uint32(mass[peak])] * intensity[peak] ** 2
        squares[position] = square / total[record] ** 2
