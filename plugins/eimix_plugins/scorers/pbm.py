"""A reverse search in the style of McLafferty's probability based matching (PBM).

Each reference is condensed to its 16 most telling peaks. A peak is worth

    K = log2(1 / p) + 1 - D

bits, where p is the fraction of the library that has so tall a peak at its mass, and the dilution D is
half of log2(1 / ρ). The component's share ρ is the lowest ratio of unknown to reference among the peaks.
A peak counts in full if its ratio is from ρ to 2ρ. A taller one is contaminated by something else, and a
lower or missing one is flagged: both count for less, and for nothing from a further factor of 2. The six
lowest ratios are each tried as ρ, and the best sum is kept. The score is that sum over the reference's
greatest possible sum plus 20 bits, so that a perfect match of three common ions does not come first.

Departures: Chen et al. don't define PBM, so this is not the commercial algorithm. Rarity comes from the
library at hand, the window has soft edges, and the score is no probability.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, Library, PeakTable, Scorer, Spectrum, kernel

_PEAKS = 16
_TRIALS = 6
_DILUTION = 0.5
_RESERVE = 20.0
_LEVELS = 21  # The levels of abundance, in half bits down from the base peak.
_TALLNESS_POWER = 0.3  # Tall peaks are preferred in condensing, since small ones come and go.
_ABSENT = -1000.0  # As the logarithm of a height.
_LANES = 64


class Condensed(NamedTuple):
    """By peak and record. A record with fewer peaks is padded with worthless ones."""

    mass: IntArray
    log_height: FloatArray
    bits: FloatArray
    width: int


@dataclass(frozen=True)
class Pbm(Scorer):
    """A PBM-style reverse search, in which rare peaks count most and extra peaks cost nothing."""

    name = "pbm"
    citation = "McLafferty, Hertel and Villwock, Org. Mass Spectrom. 1974, 9, 690"
    scale = (0.0, 1.0)
    thread_safe = True

    def prepare(self, library: Library) -> Condensed:
        peaks = library.peaks
        counts = np.zeros((peaks.width, _LEVELS))
        for part in peaks.parts():
            np.add.at(counts, (part.mass, _levels(part)), 1)
        # Two imagined spectra, one with the peak and one without, keep a small library's rarities finite.
        bits = 1 - np.log2((counts.cumsum(axis=1) + 1) / (len(peaks) + 2))
        parts = [_condense(p.offsets, p.mass, p.relative(), bits[p.mass, _levels(p)]) for p in peaks.parts()]
        mass, log_height, worth = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
        return Condensed(mass, log_height, worth, peaks.width)

    def score_records(self, prepared: Condensed, query: Spectrum, records: IntArray) -> FloatArray:
        mass, intensity = query.nominal
        unknown = np.full(max(prepared.width, mass.max(initial=0) + 1), _ABSENT, np.float32)
        unknown[mass] = np.log2(intensity / intensity.max(initial=0))
        return _match(unknown, *prepared[:3], records)


def _levels(peaks: PeakTable) -> IntArray:
    return np.minimum(np.ceil(-2 * np.log2(peaks.relative()) - 1e-9), _LEVELS - 1).astype(np.int64)


@kernel
def _condense(
    offsets: IntArray, mass: IntArray, height: FloatArray, bits: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    shape = _PEAKS, len(offsets) - 1
    kept_mass = np.zeros(shape, np.uint16)
    kept_height, kept_bits = np.full(shape, -_ABSENT, np.float32), np.zeros(shape, np.float32)
    merit = bits * height**_TALLNESS_POWER
    for record in range(shape[1]):
        for rank in range(min(_PEAKS, offsets[record + 1] - offsets[record])):
            peak = offsets[record] + merit[offsets[record] : offsets[record + 1]].argmax()
            merit[peak] = -1
            kept_mass[rank, record], kept_bits[rank, record] = mass[peak], bits[peak]
            kept_height[rank, record] = np.log2(height[peak])
    return kept_mass, kept_height, kept_bits


@kernel(fastmath=True)
def _match(
    unknown: FloatArray, mass: IntArray, log_height: FloatArray, bits: FloatArray, records: IntArray
) -> FloatArray:
    """Records go through side by side in lanes, so that vector instructions do the work."""
    scores = np.empty(len(records))
    ratio, worth = np.zeros((_PEAKS, _LANES), np.float32), np.zeros((_PEAKS, _LANES), np.float32)
    shares, work = np.empty((_TRIALS, _LANES), np.float32), np.empty(_LANES, np.float32)
    best, possible = np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    zero, one, two = np.float32(0), np.float32(1), np.float32(2)
    for start in range(0, len(records), _LANES):
        chosen = records[start : start + _LANES]
        shares[:], best[:], possible[:] = 0, 0, _RESERVE
        for peak in range(_PEAKS):
            for lane in range(len(chosen)):
                record = np.uint64(chosen[lane])
                ratio[peak, lane] = unknown[mass[peak, record]] - log_height[peak, record]
                worth[peak, lane] = bits[peak, record]
            for lane in range(_LANES):
                work[lane] = ratio[peak, lane] if ratio[peak, lane] > _ABSENT / 2 else zero
                possible[lane] += worth[peak, lane]
            for trial in range(_TRIALS):  # Insert the ratio among the lowest so far.
                for lane in range(_LANES):
                    held, new = shares[trial, lane], work[lane]
                    shares[trial, lane], work[lane] = min(held, new), max(held, new)
        for trial in range(_TRIALS):
            work[:] = 0
            for peak in range(_PEAKS):
                for lane in range(_LANES):
                    excess = ratio[peak, lane] - shares[trial, lane]
                    credit = max(min(min(one + excess, two - excess), one), zero)
                    diluted = worth[peak, lane] + np.float32(_DILUTION) * shares[trial, lane]
                    work[lane] += credit * max(diluted, zero)
            for lane in range(_LANES):
                best[lane] = max(best[lane], work[lane])
        for lane in range(len(chosen)):
            scores[start + lane] = best[lane] / possible[lane]
    return scores
