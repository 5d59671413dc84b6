"""Each target in each run: whether it is there, on what evidence, and its row of the study's cells."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix import EimixError, FloatArray, InputError, IntArray, Run, name_some, warn
from eimix.experiments import Computer, Part
from eimix_plugins.study._cells import (
    BELOW_LIMIT,
    DETECTED,
    NOT_MEASURED,
    Cells,
    gaussian,
    odd_ratio,
    own_outline,
)
from eimix_plugins.study._feature import Feature, width_of
from eimix_plugins.study._fitting import LIMIT_SD, TRACE_POINTS, Outline
from eimix_plugins.study._kept_runs import compute_twice
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._target_evidence import Ions
from eimix_plugins.study._target_search import POINTS, Sought, TargetSearch
from eimix_plugins.study._targets import WINDOW, Target

_LIBRARY_FACTOR = 2.0
"""By which an ion ratio may differ from that in another laboratory's spectrum. It is a judgement."""
_MOST_IONS, _LEAST_ION, _LOWEST_MASS = 24, 0.02, 33
"""A spectrum's main ions. Smaller shares of the base peak repeat poorly, and air hides lower masses."""


@dataclass(frozen=True, eq=False, repr=False)
class Screened:
    """One target. Arrays have a row for each run, and a column for its quantifier and each qualifier."""

    target: Target
    rt_min: float
    """Where it was found, or else where it was looked for, on the common axis."""
    mass: IntArray
    ratios: FloatArray
    """The ratios that are expected of its ions. NaN where nothing tells."""
    share: float
    """The quantifier's, of the ions that it is known to have."""
    found: NDArray[np.bool_]
    seen: NDArray[np.bool_]
    """Where its quantifier has a clear peak, even if that is another compound's."""
    times: FloatArray
    areas: FloatArray
    errors: FloatArray
    limits: FloatArray
    shared: NDArray[np.bool_]
    """Where its quantifier is far larger than its other ions allow."""
    saturated: NDArray[np.bool_]
    trace_times: FloatArray
    traces: FloatArray

    def evidence(self, run: int) -> dict[str, Any]:
        """Its cells of targets.csv. Ratios are also given where only the quantifier has a peak."""
        snr = self.areas[run, 0] / self.errors[run, 0]
        is_seen = self.found[run] or self.seen[run]
        return {
            "rt_min": round(self.times[run], 4) if is_seen else None,
            "expected_rt_min": self.target.rt_min and round(self.target.rt_min, 4),
            "quant_mz": self.mass[0],
            "ion_ratios": self._listed(np.maximum(self.areas[run], 0) / self.areas[run, 0])
            if is_seen
            else None,
            "expected_ratios": self._listed(self.ratios),
            "snr": float(f"{max(snr, 0):.3g}"),
        }

    def doubt(self, run: int) -> str | None:
        return (
            f"m/z {self.mass[0]} has a peak, but the other ions don't bear it out" if self.seen[run] else None
        )

    def _listed(self, ratios: FloatArray) -> str | None:
        pairs = zip(self.mass[1:], ratios[1:], strict=True)
        return " | ".join(f"{mass} ({ratio:.1%})" for mass, ratio in pairs if np.isfinite(ratio)) or None

    @property
    def cells(self) -> Cells:
        odd = self.shared.copy()
        for ion, usual in enumerate(self.ratios[1:], 1):
            odd |= odd_ratio(self.areas[:, [0, ion]], self.errors[:, [0, ion]], usual, self.target.tolerance)
        measured = np.isfinite(self.limits)
        times = self.trace_times[measured.argmax()]
        return Cells(
            quantifiers=self.mass[:1],
            quantifier_shares=np.array([self.share]),
            qualifiers=[
                {
                    int(mass): ratio
                    for mass, ratio in zip(self.mass[1:], self.ratios[1:], strict=True)
                    if ratio > 0
                }
            ],
            areas=np.where(self.found, self.areas[:, 0], np.nan)[None],
            limits=self.limits[None],
            states=np.select([self.found, measured], [DETECTED, BELOW_LIMIT], NOT_MEASURED).astype(object)[
                None
            ],
            odd_ratios=(odd & (self.found | (self.seen & bool(self.target.quantifier))))[None],
            saturated=(self.saturated & self.found)[None],
            mixed=np.zeros(1, bool),
            times=np.where(self.found, self.times, np.nan)[None],
            snr=(self.areas[:, 0] / self.errors[:, 0])[None],
            trace_times=(times + (self.target.rt_min or self.rt_min) - times.mean())[
                None, :: POINTS // TRACE_POINTS
            ],
            traces=self.traces[None, :, 0, :: POINTS // TRACE_POINTS].astype(np.float32),
        )


def screen(
    targets: Sequence[Target], features: Sequence[Feature], runs: Sequence[MeasuredRun], computer: Computer
) -> list[Screened]:
    """Times and windows must be in minutes. A target without a time takes that of its best place."""
    if not any(run.scans for run in runs):
        raise InputError("targets are looked for in raw scans, and these files hold deconvolved spectra")
    if unplaced := [each for each in targets if each.rt_min is None]:
        if vague := [each.name for each in unplaced if not (each.spectrum or any(each.qualifiers.values()))]:
            warn(f"with no time and no ratio, any peak that has the ions counts as {name_some(vague)}")
        times = {}
        for target, places in zip(unplaced, _search(unplaced, features, runs, computer), strict=True):
            if run := sorted(places, key=lambda run: (places[run]["found"], places[run]["score"]))[-1:]:
                times[target.name] = runs[run[0]].drift.to_common(places[run[0]]["time"])
        targets = [replace(each, rt_min=times.get(each.name, each.rt_min)) for each in targets]
    found = _search(targets, features, runs, computer)
    if nowhere := [target.name for target, own in zip(targets, found, strict=True) if not own]:
        warn(f"no run has scans of the ions of {name_some(nowhere)} at that time, so nothing is known of it")
    return [_screened(*pair, runs) for pair in zip(targets, found, strict=True)]


def ions_of(target: Target) -> Ions:
    """The user's ions come first. Their ratios are the user's too, or else those of the spectrum."""
    named = [*filter(None, [target.quantifier]), *target.qualifiers]
    mass, intensity = target.spectrum.nominal if target.spectrum else (np.empty(0, int), np.empty(0))
    heights = dict(zip(mass.tolist(), (intensity / intensity.max(initial=0)).tolist(), strict=True))
    stated = [1.0, *(each or np.nan for each in target.qualifiers.values())]
    if target.quantifier and (any(target.qualifiers.values()) or target.quantifier not in heights):
        return Ions(np.array(named), np.array(stated), 1 / (1 - target.tolerance), True, True)
    main = [each for each, height in heights.items() if height >= _LEAST_ION and each >= _LOWEST_MASS]
    main = sorted(main or heights, key=lambda each: -heights[each] * each**2)[:_MOST_IONS]
    if target.qualifiers:
        main = [] if target.quantifier else [max(heights.keys() - named or named, key=heights.__getitem__)]
        named = main + named
    chosen = list(dict.fromkeys(named + main))
    known = np.array([heights.get(each, np.nan) for each in chosen])
    return Ions(np.array(chosen), known, _LIBRARY_FACTOR, bool(named), bool(target.qualifiers))


def _search(
    targets: Sequence[Target], features: Sequence[Feature], runs: Sequence[MeasuredRun], computer: Computer
) -> list[dict[int, dict[str, Any]]]:
    """For each target, its best place in each run that measured its ions."""
    ions = list(map(ions_of, targets))
    timed = [(target.rt_min, each) for target, each in zip(targets, ions, strict=True) if target.rt_min]
    rivals = [
        [
            time
            for time, other in timed
            if 0 < abs(time - (target.rt_min or time)) < 2 * (target.window or WINDOW)
            and _are_alike(each, other)
        ]
        for target, each in zip(targets, ions, strict=True)
    ]
    parts = {}
    for number, run in enumerate(runs):
        if run.scans:
            size = 1 + max(*run.masses[-1:], *(int(each.mass.max()) for each in ions), 0)
            own = [each.detections[number] for each in features if number in each.detections]
            peaks = {each.positions[0]: own_outline(run, each) for each in own}
            clear = [peaks[each] for each in peaks if run.peaks[each].snr >= 30]  # Their shapes are sure.
            usual = clear or list(peaks.values()) or [gaussian(0, width_of(None))]
            sought = [
                Sought(
                    each,
                    target.rt_min and run.drift.to_run(target.rt_min),
                    target.window or WINDOW,
                    list(map(run.drift.to_run, times)),
                )
                for target, each, times in zip(targets, ions, rivals, strict=True)
            ]
            arguments = run.scans, run.measured(size), list(peaks.values()), usual, sought
            parts[number] = Part("screening", _search_run, arguments)
    done = compute_twice(replace(computer, folder=None), list(parts.values()), None, lambda steps: None)
    for number, each in zip(parts, done, strict=True):
        if each.error:
            raise EimixError(f"{runs[number].name} could not be screened, in two tries: {each.error}")
    return [
        {number: each.value[row] for number, each in zip(parts, done, strict=True) if each.value[row]}
        for row in range(len(targets))
    ]


def _are_alike(one: Ions, other: Ions) -> bool:
    """Whether the main ions of each are among the other's, as those of isomers are."""
    return all(
        np.isin(first.mass[~(first.heights < 0.3)], second.mass).all()
        for first, second in ((one, other), (other, one))
    )


def _search_run(
    _: None,
    scans: Callable[[], Run],
    measured: NDArray[np.bool_],
    peaks: Sequence[Outline],
    usual: Sequence[Outline],
    sought: Sequence[Sought],
) -> list[dict[str, Any] | None]:
    return list(map(TargetSearch(scans(), measured, peaks, usual).look_for, sought))


def _screened(
    target: Target, places: Mapping[int, Mapping[str, Any]], runs: Sequence[MeasuredRun]
) -> Screened:
    ions = ions_of(target)

    def gathered(name: str, missing: Any, *shape: int) -> Any:
        return np.array(
            [places[run][name] if run in places else np.full(shape, missing) for run in range(len(runs))]
        )

    size = ions.mass.size
    areas, errors, least = (gathered(name, np.nan, size) for name in ("areas", "errors", "least_errors"))
    found, clipped, times = (
        gathered("found", False),
        gathered("clipped", False, size),
        gathered("time", np.nan),
    )
    levels = gathered("level", np.nan)
    kept: IntArray = np.arange(size)
    if not ions.are_named:
        runs_used = found if found.any() else np.isfinite(levels)
        expected = np.outer(levels[runs_used], ions.heights)
        kept = _by_merit(ions, areas[runs_used] * found.any(), expected, least[runs_used], clipped[runs_used])
    areas, errors, least, heights = areas[:, kept], errors[:, kept], least[:, kept], ions.heights[kept]
    found &= areas[:, 0] > 0
    if places and (lost := ions.mass[kept][np.isnan(areas).all(axis=0)].tolist()):
        warn(f"no run measured m/z {', '.join(map(str, lost))} at the time of '{target.name}'")
    ratios = heights / heights[0]
    for ion, mass in enumerate(ions.mass[kept].tolist()):
        clear = found & (areas[:, [0, ion]] > LIMIT_SD**2 * least[:, [0, ion]]).all(axis=1)
        if not target.qualifiers.get(mass) and clear.any():  # This instrument's ratio beats a library's.
            ratios[ion] = np.median(areas[clear, ion] / areas[clear, 0])
    # Two ions must stand clear of the noise. What another compound may hide is not ruled out either.
    needed = np.nan_to_num(np.where(found[:, None], least, errors) / np.nan_to_num(ratios, nan=1), nan=np.inf)
    second = np.sort(needed, axis=1)[:, :2]
    limits = LIMIT_SD * np.maximum(needed[:, 0], np.where(np.isfinite(second), second, 0).max(axis=1))
    limits = np.where(found, limits, np.maximum(limits, levels * heights[0]))
    common = [runs[run].drift.to_common(times[run]) for run in np.flatnonzero(found).tolist()]
    whole = (
        ions.heights
        if target.spectrum is None
        else target.spectrum.intensity / target.spectrum.intensity.max()
    )
    return Screened(
        target,
        float(np.median(common)) if common else target.rt_min or 0.0,
        ions.mass[kept],
        ratios,
        float(min(heights[0] / np.nansum(whole), 1)),
        found,
        areas[:, 0] > LIMIT_SD**2 * errors[:, 0],
        times,
        areas,
        least,
        np.where(np.isfinite(limits), limits, np.nan),
        areas[:, 0] - LIMIT_SD * errors[:, 0] > ions.factor * levels * heights[0],
        clipped[:, kept[0]],
        gathered("shown", np.nan, POINTS),
        gathered("traces", 0.0, size, POINTS)[:, kept],
    )


def _by_merit(
    ions: Ions, areas: FloatArray, expected: FloatArray, noise: FloatArray, clipped: NDArray[np.bool_]
) -> IntArray:
    """The quantifier and the qualifiers: strong ions that no run clips, and to which nothing else adds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.log(np.maximum(areas, noise) / np.maximum(expected, noise))
        excess = np.nan_to_num(excess, nan=0, posinf=0)
        weakness = np.nan_to_num(noise / np.maximum(expected, noise / ions.heights / LIMIT_SD**2), nan=np.inf)
    # The doubt is about the relative error of the ion's area. Of equal ions, a tall, heavy one is better.
    doubt = np.maximum(excess, 0).max(axis=0, initial=0) + (np.ptp(excess, axis=0) if len(excess) else 0)
    doubt += weakness.max(axis=0, initial=0) - 0.05 * np.log(ions.heights * ions.mass)
    order = np.lexsort((doubt, clipped.any(axis=0), (np.arange(doubt.size) > 0) & ions.has_quantifier))
    return order[np.isfinite(doubt[order]) | (order == order[0])][:3]
