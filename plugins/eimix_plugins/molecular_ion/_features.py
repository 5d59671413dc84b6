"""The weights that a spectrum may have, and the evidence for each, for many spectra at once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, islice, pairwise
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, PeakTable, Spectrum
from eimix_plugins._models.network import Inputs

NEAREST = 12
_HEAVIEST = 1500  # Nothing heavier passes a GC column.
_CLEAR_PEAK = 0.01  # As a share of the base peak.
_LARGEST_LOSS = 106  # From the molecular ion to the heaviest clear peak: methyl and trimethylsilanol.
_PEAKS_TRIED = 24
_MARGIN = 160  # Zeros around a spectrum, so that every loss can be looked up.
# The masses around a candidate: its isotopes and the gap above it, then the losses of common groups.
_LOSSES: tuple[int, ...] = (
    *range(-6, 49),
    *range(55, 65),
    *range(69, 75),
    77,
    79,
    80,
    81,
    85,
    87,
    89,
    90,
    91,
)
_LOSSES += (101, 103, 105, 117, 127)
# Ions that tell a class of compounds: amines, alcohols, acids, esters, aromatics, silyl ethers, phthalates.
_MARKERS = (30, 31, 39, 41, 43, 44, 45, 55, 57, 58, 59, 60, 61, 69, 73, 74, 75, 77, 91, 105, 147, 149)
_GAPS = (3, 7, 15, 30)
_LEVELS = (0.001, 0.01, 0.05, 0.2)
_SHARPNESS = (10, 40)  # How fast a record's vote falls with its cosine.
_CH2, _CARBON_13_PER_U = 14, 0.0008
_NEAR_BELOW = 50
_AT_ONCE = 32  # Spectra. More would not fit the processor's cache.


class Neighbour(NamedTuple):
    """A library record that resembles the unknown."""

    cosine: float
    weight: float
    heaviest_clear_peak: float
    molecular_ion: float
    """The molecular ion's height, as a share of the base peak."""


def last_peaks(peaks: PeakTable, relative: FloatArray, level: float = _CLEAR_PEAK) -> IntArray:
    """Each spectrum's highest mass with a peak of that share of its base peak."""
    return peaks.largest(np.where(relative >= level, peaks.mass, 0.0)).astype(np.int64)


def candidate_weights(
    spectra: Sequence[Spectrum], neighbours: Iterable[Sequence[Neighbour]]
) -> Iterator[tuple[IntArray, Inputs] | None]:
    """Each spectrum's weights worth trying, and a row of features for each. None without usable peaks."""
    pairs = zip(spectra, neighbours, strict=True)
    while block := list(islice(pairs, _AT_ONCE)):
        some, near = zip(*block, strict=True)
        peaks = PeakTable.of(some)
        usable = (peaks.counts > 0) & (peaks.largest(peaks.mass.astype(float)) <= _HEAVIEST)
        if not usable.all():
            peaks = PeakTable.of([*compress(some, usable)])
        found = _described(_Candidates(peaks, [*compress(near, usable)])) if usable.any() else iter(())
        yield from (next(found) if each else None for each in usable)


class _Candidates:
    """Some spectra, their neighbours, and the candidate weights of one spectrum after another's."""

    def __init__(self, peaks: PeakTable, neighbours: Sequence[Sequence[Neighbour]]) -> None:
        self.peaks, self.relative = peaks, peaks.relative()
        self.spectrum_of_peak = np.arange(len(peaks)).repeat(peaks.counts)
        self.clear = last_peaks(peaks, self.relative)
        self.neighbours = np.zeros((len(Neighbour._fields), len(peaks), NEAREST))
        """By field, spectrum and neighbour. Those that a spectrum lacks are zeros, and have no vote."""
        for spectrum, near in enumerate(neighbours):
            self.neighbours[:, spectrum, : len(near)] = np.transpose(near)
        self.spectrum, self.weight = self._worth_trying().nonzero()
        self.height = np.zeros(
            (len(peaks), max(self.weight.max() + 1, peaks.width) + 2 * _MARGIN), np.float32
        )
        """By spectrum and mass, between margins."""
        self.height[self.spectrum_of_peak, peaks.mass + _MARGIN] = self.relative
        self.cell = self.spectrum * self.height.shape[1] + self.weight + _MARGIN
        """Where each candidate is in `height`, flattened."""

    def _worth_trying(self) -> np.ndarray:
        peaks, clear = self.peaks, self.clear[:, None]
        masses = np.arange(_HEAVIEST + _LARGEST_LOSS)
        tried = (masses >= np.maximum(clear - 8, 1)) & (masses < clear + _LARGEST_LOSS)
        order = np.lexsort((-self.relative * peaks.mass.astype(float) ** 6, self.spectrum_of_peak))
        prominent = order[np.arange(len(order)) - peaks.offsets[self.spectrum_of_peak] < _PEAKS_TRIED]
        tried[self.spectrum_of_peak[prominent], peaks.mass[prominent]] = True
        theirs = self.neighbours[1].astype(np.int64)
        voted = (theirs > clear // 2) & (theirs <= _HEAVIEST)
        tried[voted.nonzero()[0], theirs[voted]] = True
        return tried


_Block = tuple[Sequence[str], FloatArray]
"""Some features' names, and their values: a line for each feature, with a value for each candidate."""


def _described(candidates: _Candidates) -> Iterator[tuple[IntArray, Inputs]]:
    blocks = [*_around(candidates), *_against_spectrum(candidates), *_from_neighbours(candidates)]
    names = tuple(name for titles, _ in blocks for name in titles)
    lines = np.vstack([values for _, values in blocks], dtype=np.float32)
    for first, end in pairwise(candidates.spectrum.searchsorted(np.arange(len(candidates.peaks) + 1))):
        yield candidates.weight[first:end], Inputs(names, np.ascontiguousarray(lines[:, first:end].T))


def _level(relative: FloatArray) -> FloatArray:
    """From 0 for no peak to 1 for the base peak, on a logarithmic scale down to 0.1%."""
    return np.log1p(1000 * relative) / np.log(1001)


def _around(candidates: _Candidates) -> list[_Block]:
    """The candidate's own peak, its isotopes, the peaks above it and the losses from it."""
    weight, at, height = candidates.weight, candidates.cell, candidates.height
    level = _level(height)
    tallest_above = np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1].ravel()
    sum_above = np.cumsum(level[:, ::-1], axis=1)[:, ::-1].ravel()
    height, level = height.ravel(), level.ravel()
    tallest_near = _lines(height, at, range(_NEAR_BELOW)).max(axis=0)
    isotope = _level(height[at] * _CARBON_13_PER_U * weight)
    isotope_of_lighter = _level(height[at - 1] * _CARBON_13_PER_U * weight)
    return [
        ([f"loss of {loss}" for loss in _LOSSES], _lines((2 * level).astype(np.float32), at, _LOSSES)),
        ([f"tallest from {gap} above" for gap in _GAPS], 2 * _level(tallest_above[np.add.outer(_GAPS, at)])),
        (["signal above"], np.log1p(sum_above[at + _GAPS[0]])),
        (["tallest within 50 below"], _level(tallest_near)),
        (["own height among those"], np.sqrt(height[at] / (tallest_near + 1e-6))),
        (["excess over own isotope"], 4 * (level[at + 1] - isotope)),
        (["excess as an isotope"], 4 * (level[at] - isotope_of_lighter)),
        (["doubly charged"], level[at - weight // 2] * (weight % 2 == 0)),
    ]


def _lines(values: FloatArray, cells: IntArray, losses: Sequence[int]) -> FloatArray:
    """For each loss, the values that far below the cells."""
    lines, lowest = np.empty((len(losses), len(cells)), values.dtype), cells - _MARGIN
    for line, loss in zip(lines, losses, strict=True):
        values[_MARGIN - loss :].take(lowest, out=line, mode="clip")
    return lines


def _against_spectrum(candidates: _Candidates) -> list[_Block]:
    """Parity, ion series, and pairs of fragments that add up to the candidate."""
    peaks, relative, height = candidates.peaks, candidates.relative, candidates.height
    mass, spectrum, weight = peaks.mass, candidates.spectrum, candidates.weight
    parity, total = 2.0 * (weight % 2) - 1, peaks.total(relative)
    by_range = {
        "all": relative,
        "heavy": relative * mass**2.0,
        "heaviest": relative * mass**6.0,
        "light": relative * (mass < 60) + 1e-9,
    }
    odd = np.array([2 * peaks.total(each * (mass % 2)) / peaks.total(each) - 1 for each in by_range.values()])
    series = np.bincount(candidates.spectrum_of_peak * _CH2 + mass % _CH2, relative, len(peaks) * _CH2)
    series = 2 * np.sqrt(series.reshape(-1, _CH2) / total[:, None])
    # By step below, spectrum and remainder of the weight.
    below = series[:, np.arange(_CH2) - np.arange(_CH2)[:, None]].transpose(1, 0, 2).astype(np.float32)
    shifts = (-1, 0, 1, 2)
    pairs = _complementary_pairs(candidates).take(np.add.outer(shifts, candidates.cell))
    last = np.array([last_peaks(peaks, relative, level) for level in _LEVELS])
    base_peak = -peaks.largest(np.where(relative == 1, -mass, -np.inf))
    return [
        (["odd weight"], parity),
        ([f"odd ions, {each}" for each in by_range], odd.take(spectrum, axis=1)),
        ([f"odd ions if odd weight, {each}" for each in by_range], odd.take(spectrum, axis=1) * parity),
        (
            [f"series {step} below" for step in range(_CH2)],
            below.reshape(_CH2, -1).take(spectrum * _CH2 + weight % _CH2, axis=1),
        ),
        ([f"pairs that add up, {shift:+}" for shift in shifts], 2 * np.sqrt(pairs / total[spectrum])),
        (
            [f"above the last peak of {level}" for level in _LEVELS],
            np.arcsinh((weight - last.take(spectrum, axis=1)) / 4) / 2,
        ),
        (
            [f"m/z {marker}" for marker in _MARKERS],
            np.sqrt(height.T[np.add(_MARKERS, _MARGIN)]).take(spectrum, axis=1),
        ),
        (["log weight"], np.log(weight / 200)),
        (["base peak over weight"], np.minimum(base_peak[spectrum] / weight, 2)),
        (
            ["mean mass over weight"],
            np.minimum((2 * peaks.total(relative * mass) / total)[spectrum] / weight, 3),
        ),
        (["smallest peak"], 2 * _level(-peaks.largest(-relative))[spectrum]),
        (["log peaks"], np.log(peaks.counts / 50)[spectrum]),
    ]


def _complementary_pairs(candidates: _Candidates) -> FloatArray:
    """Laid out as `height`: by mass, the summed products of the roots of two peaks that add up to it."""
    peaks, sums = candidates.peaks, np.zeros(candidates.height.shape, np.float32)
    lowest, highest = peaks.mass[peaks.offsets[:-1]] + _MARGIN, peaks.mass[peaks.offsets[1:] - 1] + _MARGIN
    for spectrum, (first, last) in enumerate(zip(lowest, highest, strict=True)):
        own = np.sqrt(candidates.height[spectrum, first : last + 1])
        reached = sums[spectrum, 2 * first - _MARGIN : 2 * last - _MARGIN + 1]
        reached[:] = np.convolve(own, own)[: len(reached)]
    return sums


def _from_neighbours(candidates: _Candidates) -> list[_Block]:
    """What the nearest records weigh, and how far above their own last peak that is."""
    cosine, theirs, their_clear, their_ion = candidates.neighbours
    spectrum, weight = candidates.spectrum, candidates.weight

    def by_candidate(values: FloatArray, dtype: type[np.generic] = np.float32) -> np.ndarray:
        """A line for each neighbour."""
        return values.T.astype(dtype).take(spectrum, axis=1)

    difference = weight.astype(np.int32) - by_candidate(theirs, np.int32)
    agreements = {
        "same weight": difference == 0,
        "homologue": (weight % _CH2).astype(np.int32) == by_candidate(theirs % _CH2, np.int32),
        "same loss": difference == by_candidate(candidates.clear[:, None] - their_clear, np.int32),
        "same parity": difference & 1 == 0,
        "near weight": np.exp(np.abs(difference).astype(np.float32) / -20),
    }
    agrees, best = np.array([*agreements.values()], np.float32), cosine.max(axis=1)
    blocks: list[_Block] = [
        (["best cosine"], (2 * best - 1)[spectrum]),
        (["best cosine of that weight"], 2 * ((difference == 0) * by_candidate(cosine**4)).max(axis=0)),
    ]
    for sharpness in _SHARPNESS:
        votes = np.exp(sharpness * (cosine - best[:, None])) * (cosine > 0)
        votes /= votes.sum(axis=1, keepdims=True) + 1e-9
        shares = (agrees * by_candidate(votes)).sum(axis=1)
        with_ion, without = (_level(their_ion) * votes).sum(axis=1), ((their_ion == 0) * votes).sum(axis=1)
        blocks += [
            ([f"{name}, votes at {sharpness}" for name in agreements], 2 * np.sqrt(shares)),
            ([f"their molecular ion, votes at {sharpness}"], 2 * with_ion[spectrum]),
            ([f"their lack of one, votes at {sharpness}"], 2 * without[spectrum]),
        ]
    return blocks
