"""Spectra by least squares against the elution shapes, and shapes refined from the spectra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eimix import IntArray, kernel
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._nonnegative import solve_nonnegative
from eimix_plugins.deconvolution._shapes import SEEN_SNR, Shape, trimmed, unimodal
from eimix_plugins.deconvolution._traces import Traces

FIT_MARGIN = 2.0  # widths beyond half height, so that there is bare background on both sides
# An ion with less under the shape's top is not fitted. From 0.5 to 1.5, twelve real runs kept their peaks.
_PRESENT_SNR = 0.5
# A neighbour is left to the background below these shares of its own height and of the fitted shape's. That
# saves time. Without the first, three of 960 overlapped peaks were lost.
_FAINT_END, _FAINT_PART = 0.5, 0.01
_CLIPPED_WEIGHT = 1e-6  # next to none, but an ion that is clipped throughout still has a solution
_FLANK_WEIGHT = 0.02  # of the apex's, by judgement, for the misfit of scans beside the shape


@dataclass(frozen=True)
class Fit:
    """The traces of the ions under a shape, as sums of it, its neighbours and a straight background."""

    start: int
    ions: IntArray
    design: Array
    """The shape, its neighbours and two ramps, as rows."""
    heights: Array
    """Rows of the design x ions."""
    unbounded: Array
    """The shape's own heights, were they allowed to be negative."""
    errors: Array
    """The standard errors of the shape's own heights."""
    weights: Array
    """Scans x ions, as is `residual`."""
    residual: Array
    misfit: Array
    """Each ion's residual variance over the expected one, and at least 1."""

    @property
    def seen(self) -> NDArray[np.bool_]:
        return self.heights[0] > SEEN_SNR * self.errors

    def beneath(self, scan: int) -> Array:
        """Each ion's height in the neighbours, at this scan."""
        return self.design[1:-2, scan - self.start] @ self.heights[1:-2]


def design_of(shapes: Sequence[Shape], start: int, stop: int) -> Array:
    """A row for each shape, and two ramps whose non-negative sums make any straight background."""
    design = np.zeros((len(shapes) + 2, stop - start))
    starts, stops = np.array([[shape.start for shape in shapes], [shape.stop for shape in shapes]]) - start
    _lay_out(np.concatenate([shape.profile for shape in shapes]), starts, stops, design)
    return design


@kernel(nogil=False)
def _lay_out(profiles: Array, starts: IntArray, stops: IntArray, design: Array) -> None:
    first, scans = 0, design.shape[1]
    for row in range(len(starts)):
        for scan in range(max(starts[row], 0), min(stops[row], scans)):
            design[row, scan] = profiles[first + scan - starts[row]]
        first += stops[row] - starts[row]
    for scan in range(scans):
        design[-2, scan] = scan / max(scans - 1, 1)
        design[-1, scan] = 1 - design[-2, scan]


def _beside(shape: Shape, neighbours: Neighbours, start: int, stop: int) -> list[Shape]:
    """The shapes that reach into these scans, less the faint ends that the background stands for."""
    found, faint = [], _FAINT_PART * shape.height
    for other in neighbours.of(shape, start, stop):
        nearest = start if other.apex < start else other.apex if other.apex < stop else stop - 1
        highest = other.profile.item(nearest - other.start)
        if highest > _FAINT_END or not other.height or highest * other.height > faint:
            found.append(other)
    return found


def fit_ions(shape: Shape, neighbours: Neighbours, traces: Traces, variance: Array) -> Fit:
    return _fit(shape, _beside(shape, neighbours, *shape.core(traces.scans, FIT_MARGIN)), traces, variance)


def _fit(shape: Shape, beside: list[Shape], traces: Traces, variance: Array) -> Fit:
    start, stop = shape.core(traces.scans, FIT_MARGIN)
    design = design_of([shape, *beside], start, stop)
    if shape.ions is None:
        present, top = np.empty(len(traces.masses), bool), (max(0, int(shape.left)), int(shape.right) + 2)
        _mark_present(traces.signal, traces.tolerant_variance, *top, present)
        shape.ions = present.nonzero()[0]
    data, weights = np.empty((2, stop - start, shape.ions.size))
    _gather(traces.signal, variance, traces.saturated, shape.ions, start, data, weights)
    heights, unbounded, errors, residual = solve_nonnegative(design, data, weights)
    misfit = np.zeros(shape.ions.size)
    _misfit(design[0], weights, residual, misfit)
    errors *= np.sqrt(misfit)  # An ion that the shapes fit badly is that much less certain.
    return Fit(start, shape.ions, design, heights, unbounded, errors, weights, residual, misfit)


@kernel(nogil=False)
def _mark_present(signal: Array, variance: Array, start: int, stop: int, present: NDArray[np.bool_]) -> None:
    for ion in range(len(signal)):
        total = noise = 0.0
        for scan in range(start, min(stop, signal.shape[1])):
            total += signal[ion, scan]
            noise += variance[ion, scan]
        present[ion] = total > _PRESENT_SNR * np.sqrt(noise)


@kernel
def _gather(
    signal: Array,
    variance: Array,
    saturated: NDArray[np.bool_],
    ions: IntArray,
    start: int,
    data: Array,
    weights: Array,
) -> None:
    """Fill `data` and `weights` with these ions' points from scan `start` on."""
    for column in range(len(ions)):
        ion = ions[column]
        for step in range(len(data)):
            data[step, column] = signal[ion, start + step]
            weight = _CLIPPED_WEIGHT if saturated[ion, start + step] else 1.0
            weights[step, column] = weight / variance[ion, start + step]


@kernel(nogil=False)
def _misfit(profile: Array, weights: Array, residual: Array, misfit: Array) -> None:
    """Each ion's mean weighted square under the profile, and at least 1."""
    total = 0.0
    for scan in range(len(profile)):
        near = profile[scan] + _FLANK_WEIGHT
        total += near
        for ion in range(len(misfit)):
            misfit[ion] += near * weights[scan, ion] * residual[scan, ion] ** 2
    for ion in range(len(misfit)):
        misfit[ion] = max(misfit[ion] / total, 1.0)


def fit_spectrum(shape: Shape, neighbours: Neighbours, traces: Traces) -> bool:
    """Give the shape its spectrum, unless its neighbours are those of its last fit. Whether it has one."""
    beside = _beside(shape, neighbours, *shape.core(traces.scans, FIT_MARGIN))
    numbers = {other.number for other in beside}
    if numbers != shape.fitted_beside:
        shape.fitted_beside = numbers
        _take_spectrum(shape, _fit(shape, beside, traces, traces.tolerant_variance), traces)
    return shape.is_seen


def _take_spectrum(shape: Shape, fit: Fit, traces: Traces) -> None:
    spectrum, snr, beneath = np.zeros((3, len(traces.masses)))
    at_apex = fit.design[:, shape.apex - fit.start]
    _spread(fit.ions, fit.heights, fit.errors, at_apex, spectrum, snr, beneath)
    shape.set_spectrum(spectrum, snr, beneath)


@kernel(nogil=False)
def _spread(
    ions: IntArray, heights: Array, errors: Array, at_apex: Array, spectrum: Array, snr: Array, beneath: Array
) -> None:
    for column, ion in enumerate(ions):
        spectrum[ion], snr[ion] = heights[0, column], heights[0, column] / errors[column]
        for row in range(1, len(heights) - 2):
            beneath[ion] += at_apex[row] * heights[row, column]


def refined(shape: Shape, neighbours: Neighbours, traces: Traces) -> Shape | None:
    """The shape that all of this one's ions show, once their spectrum is fitted. None if it has none."""
    fit = fit_ions(shape, neighbours, traces, traces.tolerant_variance)
    _take_spectrum(shape, fit, traces)
    if not shape.is_seen:
        return None
    measured, error = measured_profile(fit)
    stop = fit.start + measured.size
    low, high = min(fit.start, shape.start), max(stop, shape.stop)
    profile, spread = shape.over(low, high), shape.over(low, high, shape.error)
    profile[fit.start - low : stop - low], spread[fit.start - low : stop - low] = measured, error
    spread[spread == 0] = spread.max()
    better = trimmed(low, unimodal(profile, shape.apex - low, spread**-2), spread)
    if better is not None:
        better.set_spectrum(shape.spectrum, shape.snr, shape.beneath)
    return better


def measured_profile(fit: Fit) -> tuple[Array, Array]:
    """The least-squares profile of the fitted spectrum, under no constraint, and its standard error."""
    own = fit.heights[0] * fit.seen
    precision = fit.weights @ (own**2 / fit.misfit)
    return fit.design[0] + (fit.weights * fit.residual) @ (own / fit.misfit) / precision, precision**-0.5


def fitted_signal(shapes: list[Shape]) -> Iterator[tuple[int, int, Array]]:
    """The first and last scans of each cluster of overlapping shapes, and their sum there."""
    waiting = sorted(shapes, key=lambda shape: -shape.start)
    while waiting:
        cluster = [waiting.pop()]
        start, stop = cluster[0].start, cluster[0].stop
        while waiting and waiting[-1].start < stop:
            cluster.append(waiting.pop())
            stop = max(stop, cluster[-1].stop)
        total = np.zeros((cluster[0].spectrum.size, stop - start), np.float32)
        for shape in cluster:
            ions = shape.spectrum.nonzero()[0]
            total[ions, shape.start - start : shape.stop - start] += (
                shape.spectrum[ions, None] * shape.profile
            )
        yield start, stop, total
