"""Measuring the features and the targets in all runs, one run at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix import EimixError, FloatArray, InputError, IntArray, Run, name_some, warn
from eimix.experiments import Computer, Part
from eimix_plugins.study._cells import BELOW_LIMIT, DETECTED, FILLED, TRACE_POINTS, Measurement
from eimix_plugins.study._feature import Detection, Feature, width_of
from eimix_plugins.study._fitting import Outline, Traces
from eimix_plugins.study._ions import ions_of_feature, ions_of_target
from eimix_plugins.study._kept_runs import compute_twice
from eimix_plugins.study._measured_run import Drift, MeasuredRun
from eimix_plugins.study._search import Found, Reading, RunSearch, Sought
from eimix_plugins.study._targets import WINDOW, Target
from eimix_plugins.study._tolerances import OTHER_RATIO


def measure_all(
    features: Sequence[Feature],
    targets: Sequence[Target],
    runs: Sequence[MeasuredRun],
    computer: Computer,
    advance: Callable[[int], object] | None = None,
) -> list[Measurement]:
    """Those of the features, and then those of the targets, which must have been `placed`."""
    sought = [*map(_sought_feature, features), *_sought_targets(targets)]
    readings = _readings(sought, features, runs, computer, advance)
    fitting, rows = np.array([not run.misfit for run in runs]), []
    for row, (each, reading) in enumerate(zip(sought, readings, strict=True)):
        # A target's other ions may be those of a larger peak, so they are no sign of a mixture.
        measured = Measurement(each.ions, reading, fitting, None if each.usual else 3)
        if each.usual:
            _add_detections(measured, features[row], runs)
        else:
            measured.states[measured.states == FILLED] = DETECTED
            reach = each.window + 2 * width_of(None)
            measured.trace_times = (each.time or 0) + np.linspace(-reach, reach, 3 * TRACE_POINTS)
        rows.append(measured)
    _warn_of_unmeasured(targets, rows[len(features) :])
    wanted = [
        (each.mass[: 1 if row < len(features) else None], each.trace_times) for row, each in enumerate(rows)
    ]
    traces = _in_each_run(_traced, wanted, runs, lambda number: (), computer) if rows else {}
    for row, (mass, times) in enumerate(wanted):
        none = np.zeros((mass.size, times.size), np.float32)
        rows[row].traces = np.array([traces[run][row] if run in traces else none for run in range(len(runs))])
    return rows


def _sought_feature(feature: Feature) -> Sought:
    """One that no raw run has shown is looked for under a Gaussian."""
    time, peak, width = feature.rt_min, feature.peak, width_of(feature.peak)
    usual = Outline(peak.times, peak.profile, time, width) if peak else Outline.gaussian(time, width)
    return Sought(ions_of_feature(feature), time, usual=usual)


def _sought_targets(targets: Sequence[Target]) -> list[Sought]:
    sought = [Sought(ions_of_target(each), each.rt_min, each.window or WINDOW) for each in targets]

    def rivals(one: Sought) -> list[float]:
        apart = ((other, abs(other.time - one.time)) for other in sought if one.time and other.time)
        near = (other for other, minutes in apart if 0 < minutes < 2 * one.window)
        return [other.time or 0.0 for other in near if one.ions.are_like(other.ions)]

    return [each._replace(rivals=rivals(each)) for each in sought]


def placed(
    targets: Sequence[Target], features: Sequence[Feature], runs: Sequence[MeasuredRun], computer: Computer
) -> list[Target]:
    """A target without a time takes that of its best place in any run. Windows must be in minutes."""
    if targets and not any(run.scans for run in runs):
        raise InputError("targets are looked for in raw scans, and these files hold deconvolved spectra")
    unplaced, times = [each for each in targets if each.rt_min is None], {}
    if vague := [each.name for each in unplaced if not (each.spectrum or any(each.qualifiers.values()))]:
        warn(f"with no time and no ratio, any peak that has the ions counts as {name_some(vague)}")
    readings = _readings(_sought_targets(unplaced), features, runs, computer)
    for target, reading in zip(unplaced, readings, strict=True):
        best = np.lexsort((reading.score, reading.found))[-1]
        if np.isfinite(reading.apex[best]):
            times[target.name] = runs[best].drift.to_common(float(reading.apex[best]))
    return [replace(each, rt_min=times.get(each.name, each.rt_min)) for each in targets]


def _add_detections(measured: Measurement, feature: Feature, runs: Sequence[MeasuredRun]) -> None:
    """The deconvolver pools all ions, and may see a peak under the limit. The fit must bear it out."""
    apexes = [feature.rt_min]
    for run, detection in feature.detections.items():
        area, time = detection.area * measured.share, runs[run].spectra[detection.positions[0]].rt_min or 0.0
        if np.isnan(measured.limits[run]):
            measured.areas[run], measured.times[run] = area, time
        if measured.states[run] != BELOW_LIMIT or (
            detection.whole and measured.areas[run] >= area / OTHER_RATIO
        ):
            measured.states[run] = DETECTED
        apexes.append(runs[run].drift.to_common(time))
    margin = 2.5 * width_of(feature.peak)
    measured.trace_times = np.linspace(min(apexes) - margin, max(apexes) + margin, TRACE_POINTS)


def _warn_of_unmeasured(targets: Sequence[Target], rows: Sequence[Measurement]) -> None:
    nowhere = []
    for target, measured in zip(targets, rows, strict=True):
        lost = measured.mass[np.isnan(measured.reading.areas).all(axis=0)].tolist()
        if np.isnan(measured.limits).all():
            nowhere.append(target.name)
        elif lost and target.qualifiers:
            warn(f"no run measured m/z {', '.join(map(str, lost))} at the time of '{target.name}'")
    if nowhere:
        warn(f"no run has scans of the ions of {name_some(nowhere)} at that time, so nothing is known of it")


def _readings(
    sought: Sequence[Sought],
    features: Sequence[Feature],
    runs: Sequence[MeasuredRun],
    computer: Computer,
    advance: Callable[[int], object] | None = None,
) -> list[Reading]:
    """Each one's reading of the whole study. If features are sought, they must come first."""
    if not sought:
        return []
    size = 1 + max(
        [*(mass for run in runs for mass in run.masses[-1:]), *(max(each.ions.mass) for each in sought)]
    )
    spectra = np.array([np.bincount(*each.spectrum.nominal, size)[:size] for each in features], np.float32)
    shares = spectra / spectra.sum(axis=-1, keepdims=True)
    # Nothing says where to look in a misfit run, or where to look for what only such runs have.
    misfits = {number for number, run in enumerate(runs) if run.misfit}

    def arguments(number: int) -> tuple[Any, ...]:
        own = {row: each.detections[number] for row, each in enumerate(features) if number in each.detections}
        peaks = {row: _found(runs[number], each) for row, each in own.items()}
        skipped = [
            bool(each.usual)
            and row not in own
            and (number in misfits or features[row].detections.keys() <= misfits)
            for row, each in enumerate(sought)
        ]
        return runs[number].measured(size), peaks, skipped

    values = _in_each_run(_read, (sought, shares), runs, arguments, computer, advance)
    missing = _end_to_end([Reading.missing(each.ions) for each in sought])
    fields = [
        np.array(each) for each in zip(*(values.get(run, missing) for run in range(len(runs))), strict=True)
    ]
    bounds = np.cumsum([each.ions.mass.size for each in sought])[:-1]
    by_compound = [*(each.T for each in fields[:4]), *(np.split(each, bounds, axis=1) for each in fields[4:])]
    return [Reading(*each) for each in zip(*by_compound, strict=True)]


def _found(run: MeasuredRun, detection: Detection) -> Found:
    pieces = [run.peaks[each] for each in detection.positions]
    times = np.unique(np.concatenate([each.times for each in pieces]))
    profile = sum(each.height * np.interp(times, each.times, each.profile, 0, 0) for each in pieces)
    outline = Outline(times, np.asarray(profile), pieces[0].rt_min, width_of(pieces[0]))
    return Found(outline, detection.area)


def _in_each_run(
    function: Callable[..., Any],
    shared: Any,
    runs: Sequence[MeasuredRun],
    arguments: Callable[[int], tuple[Any, ...]],
    computer: Computer,
    advance: Callable[[int], object] | None = None,
) -> dict[int, Any]:
    """`function(shared, scans, drift, *arguments)` for each run that has scans, by its position."""
    raw = [number for number, run in enumerate(runs) if run.scans]
    parts = [Part("measuring", function, (runs[n].scans, runs[n].drift, *arguments(n))) for n in raw]
    # Any added run changes every consensus, so these parts aren't worth keeping.
    done = dict(zip(raw, compute_twice(replace(computer, folder=None), parts, shared, advance), strict=True))
    for number, each in done.items():
        if each.error:
            raise EimixError(f"{runs[number].name} could not be measured, in two tries: {each.error}")
    return {number: each.value for number, each in done.items()}


def _read(
    shared: tuple[Sequence[Sought], FloatArray],
    scans: Callable[[], Run],
    drift: Drift,
    measured: NDArray[np.bool_],
    peaks: Mapping[int, Found],
    skipped: Sequence[bool],
) -> list[FloatArray]:
    sought, shares = shared
    search = RunSearch(Traces(scans(), measured), drift, shares, peaks)
    found = search.look_for({row: each for row, each in enumerate(sought) if not skipped[row]})
    return _end_to_end([found.get(row) or Reading.missing(each.ions) for row, each in enumerate(sought)])


def _end_to_end(readings: Sequence[Reading]) -> list[FloatArray]:
    """One array for each field, since many small ones are slow to send from a worker."""
    return [np.hstack(field) for field in zip(*readings, strict=True)]


def _traced(
    wanted: Sequence[tuple[IntArray, FloatArray]], scans: Callable[[], Run], drift: Drift
) -> list[FloatArray]:
    """The traces of some ions at some common times. The ions are chosen only once all runs are fitted."""
    run = scans()
    by_mass, none = dict(zip(*run.ion_traces(), strict=True)), np.zeros(len(run))
    return [
        np.array(
            [np.interp(drift.to_run(times), run.times, by_mass.get(each, none), 0, 0) for each in mass],
            np.float32,
        )
        for mass, times in wanted
    ]
