"""Looking for a target in one run's scans, whether or not the deconvolver found a peak there.

At each likely time, every ion's trace is fitted with an elution shape, the neighbours' shapes and a baseline.
That gives the spectrum of all that shares the apex, which `_target_evidence.py` judges.
"""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eimix import FloatArray, IntArray, Run
from eimix_plugins.deconvolution._defaults import SELECTED_IONS
from eimix_plugins.deconvolution._repair import saturated_points
from eimix_plugins.study._fitting import (
    LIMIT_SD,
    SMOOTHING,
    TRACE_POINTS,
    Outline,
    beyond_fit,
    noise_of,
    threshold_of,
)
from eimix_plugins.study._target_evidence import Ions, Verdict, by_ions, by_spectrum

POINTS = 3 * TRACE_POINTS
_SAME_APEX = 0.35
"""In widths. Shapes that are closer can't be told apart one ion at a time. It is a judgement."""
_FEWEST_SCANS = 5
"""For a height, a baseline and the noise."""


class Sought(NamedTuple):
    ions: Ions
    time: float | None
    """On the run's own axis. Without one, the whole run is searched."""
    window: float
    rivals: Sequence[float] = ()
    """The times of other targets with the same ions. A peak is given to the nearest."""


class _Place(NamedTuple):
    """Every mass's area at one apex, with its error, and the error that noise alone would give."""

    outline: Outline
    areas: FloatArray
    errors: FloatArray
    least_errors: FloatArray
    scans: slice
    shape: FloatArray
    others: FloatArray
    noise: FloatArray


class TargetSearch:
    """`peaks` are the deconvolver's. The shapes of the clear ones, `usual`, stand in for a missed peak's."""

    def __init__(
        self, run: Run, measured: NDArray[np.bool_], peaks: Sequence[Outline], usual: Sequence[Outline]
    ) -> None:
        masses, traces = run.ion_traces()
        self.traces = np.zeros((measured.size, len(run)), np.float32)
        self.traces[masses] = traces
        self.times, self.measured, self.peaks, self.usual = run.times, measured, peaks, usual
        self.seconds = 60 * np.gradient(run.times) if len(run) > 1 else np.ones(1)
        self.threshold, self.clipped = threshold_of(run), saturated_points(self.traces)
        self.spans = np.array([each.times[[0, -1]] for each in peaks]).reshape(-1, 2)
        counts = np.diff(run.offsets)
        # Groups of selected ions give the same number of points in scan after scan, and at most 60.
        steady = len(run) > 1 and np.mean(np.diff(counts) == 0) > 0.9 and np.median(counts) > 0
        self.selected = masses.size <= SELECTED_IONS or (steady and counts.max() <= 60)
        self.grouped = bool(self.selected and steady)

    def look_for(self, sought: Sought) -> dict[str, Any] | None:
        """Its best place, as plain data with an item for each of its ions. None if they were not measured."""
        best = None
        for time in self._candidates(sought):
            measured = self._measured_at(time)
            usable = measured[sought.ions.mass] & np.isfinite(sought.ions.heights)
            if not usable[: 1 if sought.ions.has_quantifier else None].any():
                continue
            place, verdict = self._judged(time, sought.ions, measured)
            off = 0.0 if sought.time is None else abs(place.outline.apex - sought.time) / sought.window
            rank = verdict.found and off <= 1, off <= 1, verdict.score - 3 * off**2  # The edge costs 3 nats.
            if best is None or rank > best[0]:
                best = rank, place, verdict, measured[sought.ions.mass]
        if best is None:
            return None
        (found, _, score), place, verdict, measured = best
        mass, apex, width = sought.ions.mass, place.outline.apex, place.outline.width
        own = np.outer(np.maximum(place.areas[mass], 0), place.shape)
        left = self.traces[mass, place.scans] - place.others[mass]
        beyond = beyond_fit(left, place.others[mass], place.noise[mass], own) @ self.seconds[place.scans]
        shown = (apex if sought.time is None else sought.time) + np.linspace(-1, 1, POINTS) * (
            sought.window + 2 * width
        )
        arrays = {
            "areas": place.areas[mass] + beyond,
            "errors": place.errors[mass],
            "least_errors": place.least_errors[mass],
        }
        return {name: np.where(measured, values, np.nan) for name, values in arrays.items()} | {
            "found": bool(found),
            "score": score,
            "level": verdict.level,
            "time": apex,
            "clipped": self._clipped(mass, place),
            "shown": shown,
            "traces": np.array([np.interp(shown, self.times, self.traces[each], 0, 0) for each in mass]),
        }

    def _judged(self, time: float, ions: Ions, measured: NDArray[np.bool_]) -> tuple[_Place, Verdict]:
        place = self._fitted(time, ions.mass[measured[ions.mass]])
        areas, errors = (np.where(measured, each, np.nan) for each in (place.areas, place.errors))
        # A clipped ion is there, but says nothing of the ratios. The smallest is the least wrong.
        heights = np.where(measured[ions.mass], ions.heights, np.nan)
        clipped = self._clipped(ions.mass, place) & (heights > np.nanmin(heights))
        ions = ions._replace(heights=np.where(clipped, np.nan, heights))
        return place, (by_ions if ions.are_named or self.selected else by_spectrum)(ions, areas, errors)

    def _clipped(self, mass: IntArray, place: _Place) -> NDArray[np.bool_]:
        return np.asarray(self.clipped[mass, place.scans] @ (place.shape > 0))

    def _measured_at(self, time: float) -> NDArray[np.bool_]:
        scan = min(int(np.searchsorted(self.times, time)), len(self.times) - 1)
        return self.traces[:, max(scan - 2, 0) : scan + 3].max(axis=1) > 0 if self.grouped else self.measured

    def _overlapping(self, start: float, stop: float) -> list[Outline]:
        return list(compress(self.peaks, (self.spans[:, 0] < stop) & (start < self.spans[:, 1])))

    def _usual_at(self, time: float) -> Outline:
        near = sorted(self.usual, key=lambda each: abs(each.apex - time))[:7]
        usual = sorted(near, key=lambda each: each.width)[(len(near) - 1) // 2]
        return usual.moved(time - usual.apex)

    def _candidates(self, sought: Sought) -> list[float]:
        """Where its scarcest ion peaks, as beside a larger peak, and where its ions do together."""
        times, ions = self.times, sought.ions
        middle = float(np.median(times)) if sought.time is None else sought.time
        reach = np.inf if sought.time is None else sought.window
        width, inside = self._usual_at(middle).width, np.abs(times - middle) <= reach
        for rival in sought.rivals:
            inside &= np.abs(times - middle) <= np.abs(times - rival)
        scans = slice(*np.searchsorted(times, [middle - reach - 4 * width, middle + reach + 4 * width]))
        if not inside.any() or len(times[scans]) < _FEWEST_SCANS:
            return []
        known = self._measured_at(middle)[ions.mass] if sought.time else self.measured[ions.mass]
        if not known.any():
            return []
        across = width / np.median(np.diff(times[scans]))
        traces = self.traces[ions.mass[known], scans].astype(float)
        smooth = ndimage.gaussian_filter1d(traces, across / 4, mode="nearest")
        net = smooth - ndimage.grey_opening(smooth, (1, int(6 * across) + 3), mode="nearest")
        net = (net + noise_of(traces, self.threshold)) / np.nan_to_num(ions.heights[known], nan=1)[:, None]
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

    def _fitted(self, time: float, own_ions: IntArray) -> _Place:
        usual = self._usual_at(time)
        near = self._overlapping(time, time)
        same = [
            each for each in near if abs(each.apex - time) <= _SAME_APEX * min(each.width, 2 * usual.width)
        ]
        outline = min(same, key=lambda each: abs(each.apex - time), default=usual)
        start, stop = outline.times[0] - 1.5 * outline.width, outline.times[-1] + 1.5 * outline.width
        first, last = np.searchsorted(self.times, [start, stop])
        scans = slice(max(min(first, last - _FEWEST_SCANS), 0), max(last, first + _FEWEST_SCANS))
        if self.grouped:  # The step at which the group begins or ends is no baseline.
            kept = np.flatnonzero(self.traces[own_ions, scans].all(axis=0)) + scans.start
            scans = slice(kept[0], kept[-1] + 1) if kept.size >= _FEWEST_SCANS else scans
        times, traces = self.times[scans], self.traces[:, scans].astype(float)
        beside = self._overlapping(start, stop)
        outlines = [outline, *(each for each in beside if not any(each is one for one in same))]
        shapes = [np.interp(times, each.times, each.profile / each.profile.max(), 0, 0) for each in outlines]
        terms = np.array([*shapes, np.ones(times.size), np.linspace(-1, 1, times.size)])
        # A neighbour can only add to an ion. Where the fit makes it subtract, it is pinned to zero.
        pinned, is_neighbour = np.zeros((len(traces), len(terms))), np.arange(len(terms) - 2)[1:]
        for _ in range(3 if is_neighbour.size else 1):
            inverse = np.linalg.inv(terms @ terms.T + (pinned + 1e-9)[:, None] * np.eye(len(terms)))
            heights = np.einsum("itu,iu->it", inverse, traces @ terms.T)
            pinned[:, is_neighbour] += 1e9 * (heights[:, is_neighbour] < 0)
        missed = traces - heights @ terms
        noise = noise_of(missed, self.threshold)
        unit = (
            60 * np.trapezoid(outline.profile, outline.times) / outline.profile.max()
        )  # area for a height of 1
        spread = np.sqrt(SMOOTHING * inverse[:, 0, 0])
        least = np.maximum(spread * noise[:, 0], self.threshold / LIMIT_SD)
        misfit = np.sqrt((missed**2).sum(axis=1) / max(times.size - len(terms), 1))
        others = np.maximum(heights[:, is_neighbour], 0) @ terms[is_neighbour]
        errors = np.maximum(spread * misfit, least)
        return _Place(
            outline, unit * heights[:, 0], unit * errors, unit * least, scans, terms[0] / unit, others, noise
        )
