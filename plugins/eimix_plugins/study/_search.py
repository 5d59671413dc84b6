"""Looking for a compound in one run's scans, whether or not the deconvolver found a peak there.

A feature's shape and its neighbours' spectra are known from the study, so it is fitted at its time, to what
the neighbours leave. A target may be hidden in any deconvolved spectrum, so none is relied on. It is tried
wherever its ions peak, and is judged on the spectrum of all that shares that apex.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eimix import FloatArray, IntArray
from eimix_plugins.study._feature import width_of
from eimix_plugins.study._fitting import FEWEST_SCANS, Fit, Outline, Traces
from eimix_plugins.study._ions import Ions
from eimix_plugins.study._measured_run import Drift
from eimix_plugins.study._presence import Verdict, by_ions, by_spectrum, by_vote
from eimix_plugins.study._tolerances import SAME_APEX


class Sought(NamedTuple):
    """A feature or a target. Times are on the study's common axis."""

    ions: Ions
    time: float | None
    """Without one, the whole run is searched."""
    window: float = 0.0
    rivals: Sequence[float] = ()
    """The times of other targets with the same ions. A peak is given to the nearest."""
    usual: Outline | None = None
    """A feature's shape. A target has none."""


class Found(NamedTuple):
    """A feature's peak in the run, as the deconvolver or an earlier fit gave it."""

    outline: Outline
    area: float


class Reading(NamedTuple):
    """A compound's best place in a run. From `areas` on, the fields have an item for each of its ions.

    In the reading of a whole study, every field has a row for each run. What was not measured is NaN.
    """

    found: Any
    score: Any
    level: Any
    apex: Any
    areas: FloatArray
    errors: FloatArray
    least_errors: FloatArray
    """What noise alone would give. A large peak's misfit says nothing of how small a peak could be seen."""
    foreign: FloatArray
    """What the neighbours would have added to the area."""
    loads: FloatArray
    """Its height as a share of the detector's ceiling, if any of the ions reaches that, and else zero."""
    integrated: FloatArray

    @classmethod
    def missing(cls, ions: Ions) -> Self:
        return cls(False, -np.inf, np.nan, np.nan, *np.full((6, ions.mass.size), np.nan))

    @classmethod
    def of(cls, fit: Fit, verdict: Verdict, integrated: FloatArray, measured: NDArray[np.bool_]) -> Self:
        by_ion = np.array([fit.areas, fit.errors, fit.least_errors, fit.foreign, fit.loads, integrated])
        return cls(*verdict, fit.outline.apex, *np.where(measured, by_ion, np.nan))

    def of_ions(self, positions: IntArray) -> "Reading":
        return Reading(*self[:4], *(each[..., positions] for each in self[4:]))


class RunSearch:
    """`shares` has each feature's spectrum in a row, and `detected` are by those rows."""

    def __init__(
        self, traces: Traces, drift: Drift, shares: FloatArray, detected: Mapping[int, Found]
    ) -> None:
        self.traces, self.drift, self.shares, self.detected = traces, drift, shares, detected
        self.peaks: dict[int, Found] = {}
        self.spans = np.full((len(shares), 2), np.nan)
        for row, each in detected.items():
            self._keep(row, each)

    def look_for(self, sought: Mapping[int, Sought]) -> dict[int, Reading]:
        """By row. Targets come first, since the features' fits then replace the deconvolver's peaks."""
        if len(self.traces.times) < FEWEST_SCANS:
            return {}
        readings = {row: self._best_place(each) for row, each in sought.items() if not each.usual}
        features = [(row, each.ions, each.usual) for row, each in sought.items() if each.usual]
        features.sort(key=lambda each: -self.detected[each[0]].area if each[0] in self.detected else 0)
        for _ in range(2):  # The second time, each feature knows its neighbours' fits.
            readings |= {row: self._feature(row, ions, usual) for row, ions, usual in features}
        return readings

    def _keep(self, row: int, peak: Found) -> None:
        self.peaks[row], self.spans[row] = peak, peak.outline.times[[0, -1]]

    def _best_place(self, sought: Sought) -> Reading:
        time = sought.time and self.drift.to_run(sought.time)
        rivals = list(map(self.drift.to_run, sought.rivals))
        best, reading = (False, False, -np.inf), Reading.missing(sought.ions)
        for candidate in self._candidates(sought.ions, time, sought.window, rivals):
            tried = self._target(sought.ions, candidate)
            off = 0.0 if time is None else abs(tried.apex - time) / sought.window
            rank = tried.found and off <= 1, off <= 1, tried.score - 3 * off**2  # The edge costs 3 nats.
            if rank > best:
                best, reading = rank, tried._replace(found=rank[0], score=rank[2])
        return reading

    def _feature(self, row: int, ions: Ions, usual: Outline) -> Reading:
        time, own = self.drift.to_run(usual.apex), self.detected.get(row)
        measured = self.traces.measured_at(time)[ions.mass]
        if not measured.any() or (not own and np.abs(self.traces.times - time).min() > usual.width):
            return Reading.missing(ions)
        leeway = min(SAME_APEX * usual.width + 2 * self.drift.scatter, usual.width)
        outlines = [usual.moved_to(time + shift) for shift in np.linspace(-leeway, leeway, 7)]
        # Its own peak may hold a neighbour too, and then the usual shape fits better.
        outlines += [own.outline] if own else []
        scans = self.traces.around(outlines, ions.mass[measured])
        beside = [each for each in self._overlapping(*self.traces.times[scans][[0, -1]]) if each != row]
        peaks = [self.peaks.get(row, Found(usual, 0.0)), *(self.peaks[each] for each in beside)]
        known = self.shares[[row, *beside]][:, ions.mass].T * [each.area for each in peaks]
        fit = Fit(self.traces, ions.mass, scans, outlines, [each.outline for each in peaks], known)
        verdict = by_vote(ions.heights[measured], fit.areas[measured], fit.errors[measured])
        self._keep(row, Found(fit.outline, verdict.level if own or verdict.found else 0.0))
        return Reading.of(fit, verdict, fit.integrated(verdict.level * ions.heights), measured)

    def _target(self, ions: Ions, time: float) -> Reading:
        measured, usual = self.traces.measured_at(time), self._usual_at(time)
        heights = np.where(measured[ions.mass], ions.heights, np.nan)
        if np.isnan(heights[: 1 if ions.has_quantifier else None]).all():
            return Reading.missing(ions)
        near = {row: self.peaks[row].outline for row in self._overlapping(time, time)}
        same = {
            row: each
            for row, each in near.items()
            if abs(each.apex - time) <= SAME_APEX * min(each.width, 2 * usual.width)
        }
        outline = min(same.values(), key=lambda each: abs(each.apex - time), default=usual)
        scans = self.traces.around([outline], ions.mass[measured[ions.mass]])
        beside = [each for each in self._overlapping(*self.traces.times[scans][[0, -1]]) if each not in same]
        peaks = [outline, *(self.peaks[each].outline for each in beside)]
        fit = Fit(self.traces, np.arange(measured.size), scans, [outline], peaks)
        # A clipped ion is there, but says nothing of the ratios. The smallest is the least wrong.
        heights[(fit.loads[ions.mass] >= 1) & (heights > np.nanmin(heights))] = np.nan
        judge = by_ions if ions.are_named or self.traces.selected else by_spectrum
        verdict = judge(ions._replace(heights=heights), np.where(measured, fit.areas, np.nan), fit.errors)
        return Reading.of(fit, verdict, fit.integrated(fit.areas), measured).of_ions(ions.mass)

    def _overlapping(self, start: float, stop: float) -> list[int]:
        return list(np.flatnonzero((self.spans[:, 0] < stop) & (start < self.spans[:, 1])))

    def _usual_at(self, time: float) -> Outline:
        """The shape of median width among the seven nearest peaks stands in for a missed one's."""
        near = sorted(
            (each.outline for each in self.detected.values()), key=lambda each: abs(each.apex - time)
        )[:7]
        near = near or [Outline.gaussian(time, width_of(None))]
        return sorted(near, key=lambda each: each.width)[(len(near) - 1) // 2].moved_to(time)

    def _candidates(self, ions: Ions, time: float | None, reach: float, rivals: list[float]) -> list[float]:
        """Where its scarcest ion peaks, as beside a larger peak, and where its ions do together."""
        times = self.traces.times
        known = (self.traces.measured_at(time) if time else self.traces.measured)[ions.mass]
        middle, reach = (time, reach) if time else (float(np.median(times)), np.inf)
        width, inside = self._usual_at(middle).width, np.abs(times - middle) <= reach
        for rival in rivals:
            inside &= np.abs(times - middle) <= np.abs(times - rival)
        scans = slice(*np.searchsorted(times, [middle - reach - 4 * width, middle + reach + 4 * width]))
        if not inside.any() or not known.any() or len(times[scans]) < FEWEST_SCANS:
            return []
        across = width / np.median(np.diff(times[scans]))
        traces = self.traces.heights[ions.mass[known], scans].astype(float)
        smooth = ndimage.gaussian_filter1d(traces, across / 4, mode="nearest")
        net = smooth - ndimage.grey_opening(smooth, (1, int(6 * across) + 3), mode="nearest")
        heights = np.nan_to_num(ions.heights, nan=float(np.nanmax(ions.heights)))
        net = (net + self.traces.noise_of(traces)) / heights[known, None]
        count, found = 3 * int(np.clip(np.ptp(times[scans]) / width / 10, 1, 3)), []
        for curve in (np.log(net).min(axis=0), np.log(net).mean(axis=0)):
            before, here, after = curve[:-2], curve[1:-1], curve[2:]
            tops = np.flatnonzero((here > before) & (here >= after) & inside[scans][1:-1])
            tops = tops[np.argsort(-here[tops], kind="stable")[:count]]
            vertex = 1 + tops + (after - before)[tops] / (4 * here - 2 * before - 2 * after)[tops]
            found += np.interp(vertex, np.arange(curve.size), times[scans]).tolist()
        apart = [
            each for n, each in enumerate(found) if all(abs(each - other) > width / 10 for other in found[:n])
        ]
        return apart or [float(np.clip(middle, times[0], times[-1]))]
