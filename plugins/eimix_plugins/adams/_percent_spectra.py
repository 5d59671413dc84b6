"""Spectra as Adams et al. keep them, in percent of the base peak within a mass range, and their Eq. 4."""

from dataclasses import dataclass

import numpy as np

from eimix import MAX_MZ, FloatArray, InputError, IntArray, Library, PeakTable, Spectrum, kernel

MASS_RANGE = 41, 300  # The paper's.
THRESHOLD = 2.0  # The paper's, in percent of the base peak.


def check_mass_range(low: int, high: int, setting: str) -> None:
    if not 0 <= low <= high <= MAX_MZ:
        raise InputError(f"{setting} must rise, from 0 to {MAX_MZ} at most, not {low}-{high}")


@dataclass(frozen=True, eq=False)
class Groups:
    """Records by compound: group `i` is `records[starts[i]:starts[i + 1]]`."""

    records: IntArray
    starts: IntArray

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, group: int) -> IntArray:
        return self.records[self.starts[group] : self.starts[group + 1]]


class PercentSpectra:
    """A view of a library's peaks. Vectors are indexed by mass, from 0 to the end of the range."""

    def __init__(self, library: Library, mass_range: tuple[int, int], threshold: float = THRESHOLD) -> None:
        self.compound_of = library.compound_of
        self._peaks, self._mass_range = library.peaks, mass_range
        self._first, self._last, self._base = _ranges(
            self._peaks.offsets, self._peaks.mass, self._peaks.intensity, *mass_range
        )
        self.least = max(threshold * (1 - 1e-12), 1e-300)
        """The smallest intensity that counts: the threshold itself does, and 0 never."""

    def vector(self, spectrum: Spectrum) -> FloatArray:
        low, high = self._mass_range
        vector = PeakTable.of([spectrum]).dense([0], high + 1)[0]
        vector[:low] = 0
        return vector * (100 / base) if (base := vector.max()) else vector

    def rows(self, records: IntArray) -> FloatArray:
        """A vector for each record."""
        rows = np.zeros((len(records), self._mass_range[1] + 1))
        for row, record in zip(rows, records, strict=True):
            peaks = slice(self._first[record], self._last[record])
            row[self._peaks.mass[peaks]] = self._peaks.intensity[peaks] * (100 / self._base[record])
        return rows

    def similarities(self, unknown: FloatArray, groups: Groups) -> FloatArray:
        """The absolute similarity of a vector to the mean spectrum of each group."""
        library = self._peaks.mass, self._peaks.intensity, self._first, self._last, self._base
        return _similarities(unknown, self.least, groups.records, groups.starts, *library)


@kernel
def _ranges(
    offsets: IntArray, mass: IntArray, intensity: FloatArray, low: int, high: int
) -> tuple[IntArray, IntArray, FloatArray]:
    """Where each record's peaks in the mass range start and end, and the tallest of them."""
    first, last, base = offsets[:-1].copy(), offsets[1:].copy(), np.ones(len(offsets) - 1)
    for record in range(len(base)):
        while first[record] < last[record] and mass[first[record]] < low:
            first[record] += 1
        while first[record] < last[record] and mass[last[record] - 1] > high:
            last[record] -= 1
        if first[record] < last[record]:
            base[record] = intensity[first[record] : last[record]].max()
    return first, last, base


@kernel
def _similarities(
    unknown: FloatArray,
    least: float,
    records: IntArray,
    starts: IntArray,
    mass: IntArray,
    intensity: FloatArray,
    first: IntArray,
    last: IntArray,
    base: FloatArray,
) -> FloatArray:
    similarities = np.empty(len(starts) - 1)
    tall = int(np.count_nonzero(unknown >= least))
    every_mass, mean = np.arange(len(unknown)).astype(mass.dtype), np.empty(len(unknown))
    for group in range(len(similarities)):
        count = starts[group + 1] - starts[group]
        if count == 1:
            record = records[starts[group]]
            peaks = slice(first[record], last[record])
            similarities[group] = _mean_ratio(
                unknown, tall, least, mass[peaks], intensity[peaks], 100 / base[record]
            )
            continue
        mean[:] = 0
        for record in records[starts[group] : starts[group + 1]]:
            for peak in range(first[record], last[record]):
                mean[mass[peak]] += intensity[peak] / base[record]
        similarities[group] = _mean_ratio(unknown, tall, least, every_mass, mean, 100 / count)
    return similarities


@kernel(fastmath={"reassoc", "nnan", "nsz"})
def _mean_ratio(
    unknown: FloatArray, tall: int, least: float, mass: IntArray, intensity: FloatArray, scale: float
) -> float:
    """An ion of the unknown alone adds nothing to the sum, so it is enough to know how many are `tall`."""
    total, compared = 0.0, tall
    for peak in range(len(mass)):
        ours, theirs = unknown[np.uint32(mass[peak])], intensity[peak] * scale
        larger = max(ours, theirs)
        total += (larger >= least) * min(ours, theirs) / max(larger, least)
        compared += (theirs >= least) & (ours < least)
    return total / max(compared, 1)
