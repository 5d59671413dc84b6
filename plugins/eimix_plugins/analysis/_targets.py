"""Targets among an analysis's features: where they are looked for, and which of them is a peak already."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np

from eimix import FloatArray, InputError, Spectrum, compound_key
from eimix_plugins.analysis._constituents import Sample
from eimix_plugins.analysis._given_names import candidate_named
from eimix_plugins.analysis._known_names import KnownNames
from eimix_plugins.indices import Ladder
from eimix_plugins.study._cells import Cells, Measurement
from eimix_plugins.study._feature import Feature, width_of
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._targets import Target
from eimix_plugins.study._tolerances import LIBRARY_RATIO

_STEADY = 0.15
"""A target follows a feature if the ratio of their areas varies by no more than this share of the feature's
own range, on a logarithmic scale. It is a judgement, and was not fitted."""


def in_minutes(
    targets: Sequence[Target], features: Sequence[Feature], ladder: Ladder | None
) -> Iterator[Target]:
    """With a time for an index. A target that has neither takes the time of the peak that has its name."""
    for target in targets:
        time, window = target.rt_min, target.window
        index = target.ri or (ladder.index(time, extrapolate=True) if ladder and time else None)
        if (time is None and target.ri) or (window and target.window_is_index):
            if ladder is None or index is None:
                raise InputError(
                    f"the target '{target.name}' is placed by retention index, which needs --ladder"
                )
            time = time or ladder.time(index)
            window = (
                ladder.time(index + window) - ladder.time(index)
                if window and target.window_is_index
                else window
            )
        if named := [
            each for each in features if each.status == "identified" and _has_its_name(each, target)
        ]:
            time = time or max(named, key=lambda each: each.area).rt_min
        yield replace(target, rt_min=time, window=window, window_is_index=False)


def with_targets(
    named: Sample,
    cells: Cells,
    screened: Sequence[tuple[Target, Measurement]],
    runs: Sequence[MeasuredRun],
    known: KnownNames,
) -> tuple[list[Feature], list[Feature]]:
    """The features, of which some now stand for a target, and a feature for each other target.

    A feature's `sources` are its row of the cells, of which the targets' are the last. The other targets
    stay out of the lists of peaks and of their percentages, since the ions of one that is found belong to
    some peak there already.
    """
    features, others, totals = cast("list[Feature]", list(named.constituents)), [], cells.totals
    for row, (target, measured) in enumerate(screened, len(totals) - len(screened)):
        times = [
            run.drift.to_common(time)
            for run, time in compress(zip(runs, measured.times, strict=True), measured.found)
        ]
        time = float(np.median(times or target.rt_min or 0.0))
        beside = [n for n, each in enumerate(features) if _shares_apex(each, cells.times[n], measured)]
        free = [n for n in beside if features[n].target is None]
        twin = next((n for n in free if _is_the_target(features[n], totals[n], target, measured)), None)
        if twin is not None:
            cells.quantifier_shares[row] = np.nanmedian(cells.areas[row] / totals[twin])
            features[twin] = _named(features[twin], row, target, named, known)
            continue
        ions = target.spectrum or Spectrum(measured.mass, np.nan_to_num(measured.ratios))
        notes = tuple(f"at the peak of {features[n].name} ({features[n].id})" for n in beside)
        feature = Feature(None, Spectrum(ions.mz, ions.intensity, rt_min=time), 0.0, (), notes=notes)
        others.append(_named(feature, row, target, named, known))
        note = f"the target {target.name} is here too"
        for n in beside:
            features[n] = replace(features[n], notes=(*features[n].notes, note))
    return features, others


def _has_its_name(feature: Feature, target: Target) -> bool:
    match, record = feature.match, target.spectrum
    return bool(match and record and compound_key(match.hit.reference) == compound_key(record))


def _shares_apex(feature: Feature, times: FloatArray, measured: Measurement) -> bool:
    """The apexes are compared run by run, since both may move with the load."""
    apart = [abs(times[run] - measured.times[run]) for run in feature.detections if measured.found[run]]
    return bool(apart and np.median(np.nan_to_num(apart, nan=np.inf)) <= width_of(feature.peak) / 2)


def _is_the_target(feature: Feature, totals: FloatArray, target: Target, measured: Measurement) -> bool:
    """Whether the two are in the same runs, and have the same main ions or rise and fall together."""
    both = measured.found & np.isfinite(totals)
    if not both.any() or not all(measured.found[run] for run in feature.detections):
        return False
    if feature.status == "identified" and target.spectrum:
        return _has_its_name(feature, target)
    heights = dict(zip(measured.mass.tolist(), measured.ratios.tolist(), strict=True))
    if target.spectrum:
        whole = np.bincount(*target.spectrum.nominal, max(feature.base_peak, *heights) + 1)
        heights.setdefault(feature.base_peak, whole[feature.base_peak] / (whole[measured.mass[0]] or np.inf))
    base_peaks = totals[both] * feature.spectrum.intensity.max() / feature.spectrum.intensity.sum()
    explained = measured.areas[both] * heights.get(feature.base_peak, 0) / base_peaks
    # Over a range of amounts, two compounds would not keep to one ratio.
    varied, unsteady = (np.ptp(np.log(each)) for each in (totals[both], measured.areas[both] / totals[both]))
    follows = both.sum() >= 3 and unsteady <= _STEADY * varied and varied >= np.log(3)
    return bool(np.median(explained) >= 1 / LIBRARY_RATIO or follows)


def _named(feature: Feature, row: int, target: Target, sample: Sample, known: KnownNames) -> Feature:
    record = target.spectrum or Spectrum([], [], name=target.name)
    cells = {
        "name": target.name,
        "library_name": record.name,
        "inchikey": record.inchikey or "",
        "id": record.id or "",
    }
    match = candidate_named(cells, feature, sample, known)
    others = [each for each in feature.candidates if each.hit.record != match.hit.record]
    named = replace(feature, match=match, candidates=[match, *others], sources=(row,), target=target.name)
    if _has_its_name(feature, target) or feature.peak is None:
        return named
    note = "named as a target" + (f"; the search suggests {feature.name}" if feature.match else "")
    return replace(named, status="tentative", isomers=None, notes=(*feature.notes, note))
