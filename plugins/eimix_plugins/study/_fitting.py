"""The areas of some ions at one apex, in one run's scans.

Each ion's trace is an elution shape on a straight baseline, plus what the neighbouring peaks give. A point
counts for less the more of it belongs to a neighbour, since no neighbour is known exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray, Run
from eimix_plugins.deconvolution._defaults import SELECTED_IONS
from eimix_plugins.deconvolution._repair import saturated_points
from eimix_plugins.study._tolerances import LIMIT_SD

MODEL_ERROR = 0.1
"""A fit's relative error at any one ion. It is a judgement of how well spectra repeat: half and twice as much
move the amounts of a real calibrated series by under 1%."""
_SMOOTHING = 2.0
"""The scans that count as one, since instruments smooth their noise. It is a judgement, and sets the limits:
in two real series, 1 gives 8% more areas, and 3 gives 5% fewer."""
FEWEST_SCANS = 5
"""A height and a straight baseline take three, which leaves two for the noise."""


class Outline(NamedTuple):
    """An elution shape. Times are in minutes."""

    times: FloatArray
    profile: FloatArray
    apex: float
    width: float

    @classmethod
    def gaussian(cls, apex: float, width: float) -> Self:
        widths = np.linspace(-2, 2, 17)
        return cls(apex + widths * width, 0.5 ** (4 * widths**2), apex, width)

    def moved_to(self, apex: float) -> "Outline":
        return Outline(self.times + apex - self.apex, self.profile, apex, self.width)

    def at(self, times: FloatArray) -> FloatArray:
        """Its heights, for an area of one count times second."""
        area = 60 * np.trapezoid(self.profile, self.times)
        return np.interp(times, self.times, self.profile, 0, 0) / (area or np.inf)


class Traces:
    """A run's intensities, with a row for each nominal mass from zero."""

    def __init__(self, run: Run, measured: NDArray[np.bool_]) -> None:
        masses, traces = run.ion_traces()
        self.heights = np.zeros((measured.size, len(run)), np.float32)
        self.heights[masses] = traces
        self.times, self.measured, self.clipped = run.times, measured, saturated_points(self.heights)
        # An instrument stores nothing under its threshold, so the lowest stored values show it.
        stored = run.intensity[run.intensity > 0]
        self.threshold = float(np.quantile(stored, 0.01)) if stored.size else 1.0
        # Groups of selected ions give the same number of points in scan after scan, and at most 60.
        counts = np.diff(run.offsets)
        steady = len(run) > 1 and np.mean(np.diff(counts) == 0) > 0.9 and np.median(counts) > 0
        self.grouped = bool(steady and counts.max() <= 60)
        self.selected = self.grouped or masses.size <= SELECTED_IONS

    def measured_at(self, time: float) -> NDArray[np.bool_]:
        """For each mass, whether it was measured at this time."""
        if not self.grouped:
            return self.measured
        scan = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        return np.asarray(self.heights[:, max(scan - 2, 0) : scan + 3].max(axis=1) > 0)

    def around(self, outlines: Sequence[Outline], mass: IntArray) -> slice:
        """The scans of these shapes, with a width and a half of baseline on each side."""
        start = min(each.times[0] - 1.5 * each.width for each in outlines)
        stop = max(each.times[-1] + 1.5 * each.width for each in outlines)
        first, last = np.searchsorted(self.times, [start, stop])
        scans = slice(max(min(first, last - FEWEST_SCANS), 0), max(last, first + FEWEST_SCANS))
        if self.grouped:  # The step at which the ions' group begins or ends is no baseline.
            kept = np.flatnonzero(self.heights[mass, scans].all(axis=0)) + scans.start
            return slice(kept[0], kept[-1] + 1) if kept.size >= FEWEST_SCANS else scans
        return scans

    def noise_of(self, traces: FloatArray) -> FloatArray:
        """A column with each trace's standard deviation from scan to scan."""
        roughness = np.sort(np.abs(np.diff(traces, 2)), axis=1)
        # The factor turns the median size of a second difference into a standard deviation.
        return np.maximum(1.4826 / 6**0.5 * roughness[:, [roughness.shape[1] // 2]], self.threshold / 2)


class Fit:
    """Of several outlines, the one at which the ions together stand out most, and each ion's area there.

    `peaks` are its own peak and then its neighbours. `known` has their areas, with a row for each mass. If
    it is None, they are fitted to each ion alone.
    """

    def __init__(
        self,
        traces: Traces,
        mass: IntArray,
        scans: slice,
        outlines: Sequence[Outline],
        peaks: Sequence[Outline],
        known: FloatArray | None = None,
    ) -> None:
        times, measured = traces.times[scans], traces.heights[mass, scans].astype(float)
        shapes, terms = (np.array([each.at(times) for each in some]) for some in (outlines, peaks))
        known = _free_areas(measured, terms) if known is None else known
        others, noise = known[:, 1:] @ terms[1:], traces.noise_of(measured - known @ terms)
        left, tops = measured - others, _positive(shapes.max(axis=1, keepdims=True))
        # A neighbour's error is the same in every scan of a peak, so more scans don't average it away.
        scans_a_peak = np.mean((shapes / tops).sum(axis=1))
        weights = 1 / (_SMOOTHING * noise**2 + scans_a_peak * (MODEL_ERROR * others) ** 2)
        signal, net_shapes = _above_baseline(left, weights), _above_baseline(shapes[:, None], weights)
        precision = _positive((weights * net_shapes**2).sum(axis=-1))
        areas = (weights * net_shapes * signal).sum(axis=-1) / precision
        misfit = _SMOOTHING * (weights * (signal - areas[..., None] * net_shapes) ** 2).mean(axis=-1)
        least = np.maximum(precision**-0.5, traces.threshold / LIMIT_SD / tops)
        errors = np.maximum(np.sqrt(misfit / precision), least)
        best = int((np.sign(areas) * np.sqrt(np.abs(areas) / errors)).sum(axis=1).argmax())

        self.outline, shape = outlines[best], shapes[best]
        self.areas, self.errors, self.least_errors = areas[best], errors[best], least[best]
        self.foreign = others @ shape / _positive(shape @ shape)
        tallest, clipped = (measured * (shape > 0)).max(axis=1), traces.clipped[mass, scans] @ (shape > 0)
        self.loads = tallest / tallest[clipped].min(initial=np.inf)
        self._left, self._shape, self._seconds = left, shape, 60 * np.gradient(times)
        self._foreign_variance = noise**2 + (MODEL_ERROR * others) ** 2

    def integrated(self, expected: FloatArray) -> FloatArray:
        """The `expected` areas, and each ion's part of what they miss.

        That is shared out as its variance is, among the peak, its neighbours and the noise. So a clear ion
        of its own is simply integrated, and a faint one keeps its expected area.
        """
        own = np.outer(np.maximum(expected, 0), self._shape)
        variance = (MODEL_ERROR * own) ** 2
        weights = 1 / (variance + self._foreign_variance)
        beyond = _above_baseline(self._left - own, weights) * variance * weights
        return np.asarray(expected + beyond @ self._seconds)


def _free_areas(measured: FloatArray, shapes: FloatArray) -> FloatArray:
    """By least squares. A neighbour can only add to an ion, so it is held at zero where it subtracts."""
    tops, count = _positive(shapes.max(axis=1)), measured.shape[1]
    terms = np.array([*(shapes / tops[:, None]), np.ones(count), np.linspace(-1, 1, count)])
    ridge = np.full((len(measured), len(terms)), 1e-9)
    for _ in range(min(len(shapes), 3)):
        normal = terms @ terms.T + ridge[:, None] * np.eye(len(terms))
        heights = np.linalg.solve(normal, (measured @ terms.T)[..., None])[:, :-2, 0]
        ridge[:, 1:-2] += 1e9 * (heights[:, 1:] < 0)
    return np.asarray(np.maximum(heights, 0) / tops)


def _above_baseline(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Less the weighted straight line through each ion's scans."""
    weights = weights / weights.sum(axis=-1, keepdims=True)
    scans = np.arange(weights.shape[-1])
    slope = scans - (weights * scans).sum(axis=-1, keepdims=True)
    slope = slope / np.sqrt(_positive((weights * slope**2).sum(axis=-1, keepdims=True)))
    level, rise = ((weights * values * each).sum(axis=-1, keepdims=True) for each in (1, slope))
    return np.asarray(values - level - rise * slope)


def weighted_median(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Along the first axis. `np.quantile` takes weights too, but is far slower at it."""
    order = np.argsort(values, axis=0, kind="stable")
    votes = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    middle = np.take_along_axis(order, (votes >= votes[-1] / 2).argmax(axis=0, keepdims=True), axis=0)
    return np.asarray(np.take_along_axis(values, middle, axis=0)[0])


def _positive(divisor: FloatArray) -> FloatArray:
    """A shape is zero throughout where it falls between two scans."""
    return np.maximum(divisor, np.finfo(np.float32).tiny)
