"""Fitting every feature's spectrum to one run's scans.

The scans are the sum of each feature's spectrum times its shape, on a straight baseline for each ion.
The features are fitted in turn, each to what the others leave. A point counts for less the more of it belongs
to a neighbour, since no neighbour is known exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray, Run
from eimix_plugins.deconvolution._repair import saturated_points

FITTED_IONS, LIMIT_SD = 16, 3.0
"""The most ions that are fitted, which bounds the time; and the customary standard errors of a limit."""
TRACE_POINTS = 32
"""This many points draw a peak smoothly in the report."""
_MODEL_ERROR = 0.1
"""A fit's relative error at any one ion. It is a judgement of how well spectra repeat, and not fitted."""
SMOOTHING = 2.0
"""The scans that count as one, since instruments smooth their noise. It is a judgement too."""
_SHIFTS = np.linspace(-1, 1, 7)
"""The places within its leeway at which a shape is tried: a tenth of a width apart, as a rule."""
_TINY = 1e-30


class Pattern(NamedTuple):
    """What is known of a feature in all runs."""

    mass: IntArray
    shares: FloatArray
    """Each ion's share of the total ion current."""
    ions: IntArray
    """The positions in `mass` of those that are fitted, the best first."""


class Outline(NamedTuple):
    """An elution shape. Times are the run's own, in minutes."""

    times: FloatArray
    profile: FloatArray
    apex: float
    width: float

    def moved(self, shift: float) -> "Outline":
        return Outline(self.times + shift, self.profile, self.apex + shift, self.width)


class Placement(NamedTuple):
    """Where a feature is looked for in one run."""

    usual: Outline
    leeway: float
    """How far the usual shape may be moved."""
    own: Outline | None
    """The shape of its own peak. That may hold a neighbour too, and then the usual shape fits better."""
    area: float
    """The deconvolver's, to start from."""
    shown: tuple[float, float]
    """The stretch of which its quantifier's trace is given back."""


class _Estimate(NamedTuple):
    total: float
    """The area of the total ion current."""
    found: bool
    """Whether two ions, or its only one, stand clear of their noise."""


@dataclass
class _Window:
    """A feature's surroundings in the scans."""

    scans: slice
    rows: IntArray
    shares: FloatArray
    fitted: IntArray
    """Positions in `rows`; `ranks` has their places among the pattern's ions."""
    ranks: IntArray
    apexes: list[float]
    shapes: FloatArray
    """One for each apex, with an area of one count times second."""
    chosen: int
    total: float = 0.0


def fit_run(
    run: Run, measured: NDArray[np.bool_], patterns: Sequence[Pattern], placements: Mapping[int, Placement]
) -> dict[str, Any]:
    """Arrays with a row for each feature. One without a placement, or outside the scans, has NaN."""
    fit = _Fit(run, measured, patterns)
    windows = {
        position: window
        for position, placement in placements.items()
        if (window := fit.window(patterns[position], placement)) is not None
    }
    for position, window in windows.items():
        fit.set(window, window.chosen, placements[position].area)
    order = sorted(windows, key=lambda position: -placements[position].area)
    for _ in range(2):  # The second time, each feature knows its neighbours.
        for position in order:
            fit.refit(windows[position], keep=placements[position].area > 0)
    count = len(patterns)
    result: dict[str, Any] = {name: np.full(count, np.nan) for name in ("area", "limit", "apex")}
    result |= {name: np.full((count, FITTED_IONS), np.nan) for name in ("fitted", "errors")}
    result["found"], result["clipped"] = np.zeros(count, bool), np.zeros((count, FITTED_IONS), bool)
    result["trace"] = np.zeros((count, TRACE_POINTS), np.float32)
    for position in order:
        for name, value in fit.measure(windows[position], patterns[position], placements[position]).items():
            result[name][position] = value
    return result


class _Fit:
    def __init__(self, run: Run, measured: NDArray[np.bool_], patterns: Sequence[Pattern]) -> None:
        masses, traces = run.ion_traces()
        wanted = np.unique(np.concatenate([np.empty(0, int), *(each.mass[each.ions] for each in patterns)]))
        self.masses = wanted[measured[wanted]]  # A scanned mass that never occurs was measured, as zero.
        self.measured = np.zeros((self.masses.size, len(run)), np.float32)
        self.measured[np.isin(self.masses, masses)] = traces[np.isin(masses, self.masses)]
        self.model = np.zeros(self.measured.shape)
        self.times = run.times
        self.seconds = 60 * np.gradient(run.times) if len(run) > 1 else np.zeros(1)
        self.threshold = threshold_of(run)
        self.clipped = np.zeros(self.measured.shape, bool)
        self.clipped[np.isin(self.masses, masses)] = saturated_points(traces)[np.isin(masses, self.masses)]

    def window(self, pattern: Pattern, placement: Placement) -> _Window | None:
        usual, own = placement.usual, placement.own
        outlines = [usual.moved(shift) for shift in placement.leeway * _SHIFTS] + ([own] if own else [])
        margin = 1.5 * (own or usual).width  # of baseline on each side
        ends = (
            min(each.times[0] for each in outlines) - margin,
            max(each.times[-1] for each in outlines) + margin,
        )
        scans = slice(*np.searchsorted(self.times, ends))
        times = self.times[scans]
        known = np.isin(pattern.mass, self.masses)
        ranks = np.flatnonzero(known[pattern.ions])
        if len(times) < 5 or not ranks.size:  # A height, a baseline and the noise need five scans.
            return None
        if not own and np.abs(times - usual.apex).min() > usual.width:
            return None
        shapes = np.array([np.interp(times, each.times, each.profile, 0, 0) for each in outlines])
        areas = [np.trapezoid(usual.profile, usual.times)] * len(_SHIFTS)
        areas += [np.trapezoid(own.profile, own.times)] if own else []
        shapes /= np.maximum(60 * np.array(areas)[:, None], _TINY)
        rows = np.searchsorted(self.masses, pattern.mass[known])
        fitted = known.cumsum()[pattern.ions[ranks]] - 1
        apexes, first = [each.apex for each in outlines], len(_SHIFTS) if own else len(_SHIFTS) // 2
        return _Window(scans, rows, pattern.shares[known], fitted, ranks, apexes, shapes, first)

    def set(self, window: _Window, chosen: int, total: float) -> None:
        change = total * window.shapes[chosen] - window.total * window.shapes[window.chosen]
        self.model[window.rows, window.scans] += np.outer(window.shares, change)
        window.chosen, window.total = chosen, total

    def refit(self, window: _Window, *, keep: bool) -> None:
        """`keep` says that the deconvolver found it, so that it stays even under the limit."""
        left, others, noise = self._surroundings(window)
        areas, errors, _ = self._regression(left, others, noise, window.shapes)
        shares = window.shares[window.fitted]
        # The best shape is the one at which its ions together stand out most.
        chosen = int((np.sign(areas) * np.sqrt(np.abs(areas) / errors)).sum(axis=1).argmax())
        estimate = _combined(areas[chosen] / shares, errors[chosen] / shares)
        self.set(window, chosen, estimate.total if keep or estimate.found else 0.0)

    def measure(self, window: _Window, pattern: Pattern, placement: Placement) -> dict[str, Any]:
        left, others, noise = self._surroundings(window)
        shape, shares = window.shapes[window.chosen], window.shares[window.fitted]
        (areas,), (errors,), (least_errors,) = self._regression(left, others, noise, shape[None])
        estimate = _combined(areas / shares, errors / shares)
        # A large peak's own misfit says nothing about how small a peak could have been seen.
        limit = (
            _limit(least_errors / shares) if estimate.found else max(_limit(errors / shares), estimate.total)
        )
        result: dict[str, Any] = {name: np.full(FITTED_IONS, np.nan) for name in ("fitted", "errors")}
        result["fitted"][window.ranks], result["errors"][window.ranks] = areas, errors
        result["clipped"] = np.zeros(FITTED_IONS, bool)
        result["clipped"][window.ranks] = self.clipped[window.rows[window.fitted], window.scans] @ (shape > 0)
        # A quantifier that this run didn't measure is known through the spectrum alone.
        area, trace = estimate.total * pattern.shares[pattern.ions[0]], np.zeros(TRACE_POINTS)
        if window.ranks[0] == 0:
            beyond = beyond_fit(left, others, noise, estimate.total * np.outer(shares, shape))
            area += beyond[0] @ self.seconds[window.scans]
            first, last = np.searchsorted(self.times, placement.shown)
            row, near = window.rows[window.fitted[0]], slice(max(first - 1, 0), last + 1)
            trace = np.interp(
                np.linspace(*placement.shown, TRACE_POINTS), self.times[near], self.measured[row, near]
            )
        apex = window.apexes[window.chosen]
        return result | {"area": area, "trace": trace, "limit": limit, "found": estimate.found, "apex": apex}

    def _surroundings(self, window: _Window) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For the fitted ions: what the other features leave, what they take, and the noise."""
        rows = window.rows[window.fitted]
        model, measured = self.model[rows, window.scans], self.measured[rows, window.scans]
        others = np.maximum(
            model - window.total * np.outer(window.shares[window.fitted], window.shapes[window.chosen]), 0
        )
        return measured - others, others, noise_of(measured - model, self.threshold)

    def _regression(
        self, left: FloatArray, others: FloatArray, noise: FloatArray, shapes: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each shape and ion: the area above a baseline, and its error with and without the misfit."""
        heights = np.maximum(shapes.max(axis=1, keepdims=True), _TINY)
        # A neighbour's error is the same in every scan of a peak, so more scans don't average it away.
        scans_a_peak = np.mean((shapes / heights).sum(axis=1))
        weights = 1 / (SMOOTHING * noise**2 + scans_a_peak * (_MODEL_ERROR * others) ** 2)
        signal, shape = _above_baseline(left, weights), _above_baseline(shapes[:, None], weights)
        precision = np.maximum((weights * shape**2).sum(axis=-1), _TINY)
        areas = (weights * shape * signal).sum(axis=-1) / precision
        misfit = SMOOTHING * (weights * (signal - areas[..., None] * shape) ** 2).mean(axis=-1)
        least = np.maximum(precision**-0.5, self.threshold / LIMIT_SD / heights)
        return areas, np.maximum(np.sqrt(misfit / precision), least), least


def threshold_of(run: Run) -> float:
    """An instrument stores nothing under its threshold, so the lowest stored values show it."""
    stored = run.intensity[run.intensity > 0]
    return float(np.quantile(stored, 0.01)) if stored.size else 1.0


def noise_of(traces: FloatArray, threshold: float) -> FloatArray:
    """A column with each trace's standard deviation from scan to scan."""
    roughness = np.sort(np.abs(np.diff(traces, 2)), axis=1)
    # The factor turns the median size of a second difference into a standard deviation.
    return np.maximum(1.4826 / 6**0.5 * roughness[:, [roughness.shape[1] // 2]], threshold / 2)


def beyond_fit(left: FloatArray, others: FloatArray, noise: FloatArray, own: FloatArray) -> FloatArray:
    """What each ion has in each scan beyond its `own` fitted peak. `left` is what the neighbours leave.

    What the model misses is shared out as its variance is, among the feature, its neighbours and the
    noise. So a clear ion of its own is simply integrated, and a faint one keeps its fitted area.
    """
    mine, rest = (_MODEL_ERROR * own) ** 2, noise**2 + (_MODEL_ERROR * others) ** 2
    return np.asarray(_above_baseline(left - own, 1 / (mine + rest)) * mine / (mine + rest))


def _above_baseline(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Less the weighted straight line through each ion's scans."""
    weights = weights / weights.sum(axis=-1, keepdims=True)
    scans = np.arange(weights.shape[-1])
    slope = scans - (weights * scans).sum(axis=-1, keepdims=True)
    slope = slope / np.sqrt(np.maximum((weights * slope**2).sum(axis=-1, keepdims=True), _TINY))
    level, rise = ((weights * values * each).sum(axis=-1, keepdims=True) for each in (1, slope))
    return np.asarray(values - level - rise * slope)


def _combined(totals: FloatArray, errors: FloatArray) -> _Estimate:
    """One area from each ion's own idea of it. An ion that a stranger shares is outvoted."""
    rough = max(float((totals / errors**2).sum() / (1 / errors**2).sum()), 0)
    order = np.argsort(totals)
    votes = (1 / (errors**2 + (_MODEL_ERROR * rough) ** 2))[order].cumsum()
    median = totals[order[(votes >= votes[-1] / 2).argmax()]]
    variances = errors**2 + (_MODEL_ERROR * median) ** 2
    weights = ((totals - median) ** 2 <= LIMIT_SD**2 * variances) / variances
    total = max(float(weights @ totals / weights.sum()), 0)
    clear = np.count_nonzero(totals >= LIMIT_SD * errors)
    return _Estimate(total, bool(total >= _limit(errors) and clear >= min(2, len(totals))))


def _limit(errors: FloatArray) -> float:
    """The area at which two ions would stand clear of their noise."""
    return LIMIT_SD * float(np.sort(errors)[:2][-1])
