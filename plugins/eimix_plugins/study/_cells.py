"""Each feature in each run: an area, or the limit that it is under."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix import EimixError, FloatArray, IntArray, Run
from eimix.experiments import Computer, Part
from eimix_plugins.study._feature import Detection, Feature, width_of
from eimix_plugins.study._fitting import (
    FITTED_IONS,
    LIMIT_SD,
    TRACE_POINTS,
    Outline,
    Pattern,
    Placement,
    fit_run,
)
from eimix_plugins.study._ions import only_in_misfits, ranked_ions
from eimix_plugins.study._kept_runs import compute_twice
from eimix_plugins.study._measured_run import Drift, MeasuredRun
from eimix_plugins.study._targets import RATIO_TOLERANCE

DETECTED, FILLED, BELOW_LIMIT, NOT_MEASURED = "detected", "filled", "below limit", "not measured"
_LEEWAY = 0.3
"""The widths by which a peak may miss its time, besides twice the drift's scatter. It was not fitted."""
_BORNE_OUT = 0.3
"""The share of the deconvolver's area that the fit must find in a peak under the limit. It is a judgement,
and refuses 5 of 357 peaks in five real runs."""


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """Arrays with a row for each feature, and most with a column for each run."""

    quantifiers: IntArray
    quantifier_shares: FloatArray
    """The quantifier's share of the feature's total ion current."""
    qualifiers: Sequence[dict[int, float]]
    """Each one's mass, and its usual ratio to the quantifier."""
    areas: FloatArray
    """The quantifier ion's areas, in counts times seconds. NaN where there is none."""
    limits: FloatArray
    """The detection limit, as such an area."""
    states: NDArray[np.object_]
    odd_ratios: NDArray[np.bool_]
    """Where a qualifier's ratio is out of tolerance."""
    saturated: NDArray[np.bool_]
    """Where the quantifier reaches the detector's ceiling."""
    mixed: NDArray[np.bool_]
    """For each feature, whether its ions vary between the runs as those of two compounds do."""
    times: FloatArray
    """The apexes' times, on the run's own axis."""
    snr: FloatArray
    """The root sum of squares of the best ions' areas over their standard errors."""
    trace_times: FloatArray
    """For each feature, the common times of `traces`."""
    traces: NDArray[np.float32]
    """The quantifier's measured intensity: features by runs by times."""

    @property
    def totals(self) -> FloatArray:
        """The areas of the total ion current."""
        return self.areas / self.quantifier_shares[:, None]

    def joined(self, *more: "Cells") -> "Cells":
        """With the rows of the others after its own."""
        parts = (self, *more)
        arrays = {
            name: np.concatenate([vars(each)[name] for each in parts])
            for name in vars(self).keys() - {"qualifiers"}
        }
        return Cells(**arrays, qualifiers=[row for each in parts for row in each.qualifiers])

    def merged(self, groups: Sequence[Sequence[int]]) -> "Cells":
        """A row for each group of rows. The first keeps its quantifier, and gains the others' ion current."""
        firsts = [rows[0] for rows in groups]
        arrays = {name: value[firsts] for name, value in vars(self).items() if name != "qualifiers"}
        cells = Cells(**arrays, qualifiers=[self.qualifiers[row] for row in firsts])
        for row, (first, *others) in enumerate(groups):
            for other in others:
                gained = self.areas[other] * self.quantifier_shares[first] / self.quantifier_shares[other]
                new = np.isnan(cells.areas[row]) & np.isfinite(gained)
                cells.states[row, new], cells.times[row, new] = (
                    self.states[other, new],
                    self.times[other, new],
                )
                cells.areas[row] = np.where(new, gained, cells.areas[row] + np.nan_to_num(gained))
        return cells


def measure_cells(
    features: Sequence[Feature],
    runs: Sequence[MeasuredRun],
    computer: Computer,
    advance: Callable[[int], object],
) -> Cells:
    """Fit the features to each run's scans, one run at a time. The best ion is the quantifier."""
    patterns = [_pattern(*pair) for pair in zip(features, ranked_ions(features, runs), strict=True)]
    spans = np.array([_shown_span(feature, runs) for feature in features]).reshape(-1, 2)
    raw = {number: run for number, run in enumerate(runs) if run.scans and features}
    size = 1 + max((int(each.mass[-1]) for each in patterns), default=0)
    parts = [
        Part("measuring", _fit, (run.scans, run.measured(size), run.drift, _sought(features, runs, number)))
        for number, run in raw.items()
    ]
    shared = patterns, list(map(_usual_outline, features)), spans
    fits: dict[int, dict[str, Any]] = {}
    # Any added run changes every consensus, so these parts aren't worth keeping.
    for number, done in zip(
        raw, compute_twice(replace(computer, folder=None), parts, shared, advance), strict=True
    ):
        if done.error:
            raise EimixError(f"{runs[number].name} could not be measured, in two tries: {done.error}")
        fits[number] = done.value
    rows = [
        _row(position, *pair, runs, fits)
        for position, pair in enumerate(zip(features, patterns, strict=True))
    ]

    def stacked(name: str, kind: type, *shape: int) -> Any:
        return np.array([row[name] for row in rows], kind).reshape(len(rows), *shape)

    return Cells(
        quantifiers=stacked("quantifier", int),
        quantifier_shares=stacked("share", float),
        qualifiers=[row["qualifiers"] for row in rows],
        areas=stacked("areas", float, len(runs)),
        limits=stacked("limits", float, len(runs)),
        states=stacked("states", object, len(runs)),
        odd_ratios=stacked("odd", bool, len(runs)),
        saturated=stacked("saturated", bool, len(runs)),
        mixed=stacked("mixed", bool),
        times=stacked("times", float, len(runs)),
        snr=stacked("snr", float, len(runs)),
        trace_times=np.linspace(spans[:, 0], spans[:, 1], TRACE_POINTS, axis=1),
        traces=stacked("traces", np.float32, len(runs), TRACE_POINTS),
    )


def _pattern(feature: Feature, ions: IntArray) -> Pattern:
    mass, intensity = feature.spectrum.nominal
    return Pattern(mass, intensity.astype(float) / intensity.sum(), np.searchsorted(mass, ions))


def _usual_outline(feature: Feature) -> Outline:
    """A feature that no raw run has shown is looked for under a Gaussian."""
    width = width_of(feature.peak)
    if feature.peak:
        return Outline(feature.peak.times, feature.peak.profile, feature.rt_min, width)
    return gaussian(feature.rt_min, width)


def gaussian(apex: float, width: float) -> Outline:
    widths = np.linspace(-2, 2, 17)
    return Outline(apex + widths * width, 0.5 ** (4 * widths**2), apex, width)


def own_outline(run: MeasuredRun, detection: Detection) -> Outline:
    pieces = [run.peaks[each] for each in detection.positions]
    times = np.unique(np.concatenate([each.times for each in pieces]))
    profile = sum(each.height * np.interp(times, each.times, each.profile, 0, 0) for each in pieces)
    return Outline(times, np.asarray(profile), pieces[0].rt_min, pieces[0].width_s / 60)


def _shown_span(feature: Feature, runs: Sequence[MeasuredRun]) -> tuple[float, float]:
    apexes = [
        runs[run].drift.to_common(runs[run].spectra[each.positions[0]].rt_min or 0.0)
        for run, each in feature.detections.items()
    ]
    margin = 2.5 * width_of(feature.peak)
    return min(feature.rt_min, *apexes) - margin, max(feature.rt_min, *apexes) + margin


def _sought(
    features: Sequence[Feature], runs: Sequence[MeasuredRun], number: int
) -> dict[int, tuple[float, Outline | None]]:
    """The features to look for in a run, each with its area and its shape if it was detected there.

    In a misfit run, nothing says where to look for the others.
    """
    run = runs[number]
    found: dict[int, tuple[float, Outline | None]] = {}
    for position, feature in enumerate(features):
        if not run.misfit and not only_in_misfits(feature, runs):
            found[position] = 0.0, None
        if detection := feature.detections.get(number):
            found[position] = detection.area, own_outline(run, detection)
    return found


def _fit(
    shared: tuple[Sequence[Pattern], Sequence[Outline], FloatArray],
    scans: Callable[[], Run],
    measured: NDArray[np.bool_],
    drift: Drift,
    sought: dict[int, tuple[float, Outline | None]],
) -> dict[str, Any]:
    patterns, outlines, spans = shared
    placements = {}
    for position, (area, outline) in sought.items():
        usual = outlines[position]
        shift = drift.to_run(usual.apex) - usual.apex
        shown = spans[position, 0] + shift, spans[position, 1] + shift
        leeway = min(_LEEWAY * usual.width + 2 * drift.scatter, usual.width)
        placements[position] = Placement(usual.moved(shift), leeway, outline, area, shown)
    return fit_run(scans(), measured, patterns, placements)


def _row(
    position: int,
    feature: Feature,
    pattern: Pattern,
    runs: Sequence[MeasuredRun],
    fits: dict[int, dict[str, Any]],
) -> dict[str, Any]:
    def gathered(name: str, missing: Any) -> Any:
        return np.array([fits[run][name][position] if run in fits else missing for run in range(len(runs))])

    ions = pattern.ions
    fitted, errors, clipped = (
        gathered(name, np.full(FITTED_IONS, missing))[:, : len(ions)]
        for name, missing in (("fitted", np.nan), ("errors", np.nan), ("clipped", False))
    )
    found, limits, times = gathered("found", False), gathered("limit", np.nan), gathered("apex", np.nan)
    voting = found & [not run.misfit for run in runs]
    share, values = pattern.shares[ions[0]], gathered("area", np.nan)
    states = np.where(
        np.isnan(limits), NOT_MEASURED, np.where(found & (values > 0), FILLED, BELOW_LIMIT)
    ).astype(object)
    for run, detection in feature.detections.items():
        if np.isnan(limits[run]):
            values[run], times[run] = detection.area * share, runs[run].spectra[detection.positions[0]].rt_min
        # The deconvolver pools all ions, and may see a peak under the limit. The fit must bear it out.
        borne_out = detection.whole and values[run] >= _BORNE_OUT * detection.area * share
        if borne_out or states[run] != BELOW_LIMIT:
            states[run] = DETECTED
    present = (states == DETECTED) | (states == FILLED)
    ratios, odd = np.ones(len(ions)), np.zeros(len(runs), bool)
    for other in range(1, len(ions)):
        clear = voting & (fitted[:, [0, other]] > LIMIT_SD**2 * errors[:, [0, other]]).all(axis=1)
        usual = pattern.shares[ions[other]] / share
        ratios[other] = np.median(fitted[clear, other] / fitted[clear, 0]) if clear.any() else usual
    for other in range(len(ions))[1:3]:
        odd |= odd_ratio(fitted[:, [0, other]], errors[:, [0, other]], ratios[other])
    qualifiers = dict(zip(pattern.mass[ions[1:3]].tolist(), ratios[1:3].tolist(), strict=True))
    apart = _disagree(np.where(clipped, np.nan, fitted) / ratios, errors / ratios)
    return {
        "quantifier": pattern.mass[ions[0]],
        "share": share,
        "qualifiers": qualifiers,
        "areas": np.where(present, values, np.nan),
        "limits": limits * share,
        "states": states,
        "odd": present & (odd | apart),
        "mixed": (apart & voting).sum() >= max(voting.sum() / 3, 1),  # One odd run in many is no mixture.
        "saturated": present & clipped[:, 0],
        "snr": np.sqrt(np.nansum((fitted / errors)[:, :3] ** 2, axis=1)),
        "times": np.where(present, times, np.nan),
        "traces": gathered("trace", np.zeros(TRACE_POINTS, np.float32)),
    }


def _disagree(estimates: FloatArray, errors: FloatArray) -> NDArray[np.bool_]:
    """For each run, whether two of its ions give a larger area than two others do, beyond the tolerance."""
    at_least = np.sort(np.nan_to_num(estimates - LIMIT_SD * errors, nan=-np.inf), axis=1)[:, -2:][:, 0]
    at_most = np.sort(np.nan_to_num(estimates + LIMIT_SD * errors, nan=np.inf), axis=1)[:, :2][:, -1]
    return np.asarray(at_least / (1 + RATIO_TOLERANCE) > np.maximum(at_most, 0))


def odd_ratio(
    areas: FloatArray, errors: FloatArray, usual: float, tolerance: float = RATIO_TOLERANCE
) -> NDArray[np.bool_]:
    """For each run, whether the second ion is off its `usual` ratio to the first, by more than noise is."""
    expected = usual * areas[:, 0]
    allowed = np.maximum(tolerance * expected, LIMIT_SD * np.hypot(errors[:, 1], usual * errors[:, 0]))
    return np.asarray(np.abs(areas[:, 1] - expected) > allowed)
