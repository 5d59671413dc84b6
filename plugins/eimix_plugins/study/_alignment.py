"""From the peaks of all runs to features, each with one time and one spectrum."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from eimix import FloatArray, Spectrum
from eimix_plugins.study._defaults import CLEAR_SNR
from eimix_plugins.study._drift import (
    MOST_LANDMARKS,
    SURELY_ALIKE,
    Landmarks,
    agreement,
    centred,
    estimate_drift,
)
from eimix_plugins.study._feature import Detection, Evidence, Feature, width_of
from eimix_plugins.study._groups import Group
from eimix_plugins.study._matching import ALIKE, gather, match
from eimix_plugins.study._measured_run import Drift, MeasuredRun
from eimix_plugins.study._overlaps import separate_overlaps
from eimix_plugins.study._sightings import Sighting, sightings_of, similarity

_MOST_DISPLACED = 0.2
"""The share of its time that a wrong flow or ramp may move a peak. A like spectrum further off is another
compound. It is a judgement, and was not fitted."""


def find_features(runs: Sequence[MeasuredRun]) -> tuple[list[Feature], list[MeasuredRun]]:
    """The features in order of time, and the runs with their drifts. The runs' order doesn't matter."""
    if len(runs) == 1:
        return own_features(runs[0]), list(runs)
    size = 1 + max((int(each.nominal[0][-1]) for run in runs for each in run.spectra), default=0)
    seen = [sightings_of(number, run, size) for number, run in enumerate(runs)]
    groups, drifts, scatter = _aligned(dict(enumerate(seen)))
    misfits = _misfits(groups, runs)
    if misfits:  # The study is made without them, so that they change no other run's result.
        groups, drifts, scatter = _aligned({n: run for n, run in enumerate(seen) if n not in misfits})
    groups = separate_overlaps(groups, scatter)
    landmarks = Landmarks.of(_shared(groups))
    drifts |= {n: estimate_drift(Landmarks.of(_clearest(seen[n])), landmarks, _grid(seen)) for n in misfits}
    joined = gather(_moved({n: seen[n] for n in misfits}, drifts), groups, scatter) if misfits else groups
    claims = Counter((each.run, each.position) for group in joined for each in group.sightings)
    pairs = sorted(
        zip([*groups, *joined[len(groups) :]], joined, strict=True),
        key=lambda pair: (pair[0].time, pair[0].rank),
    )
    runs = [replace(run, drift=drifts[n], misfit=misfits.get(n, "")) for n, run in enumerate(runs)]
    return [_feature(group, members, claims, runs) for group, members in pairs], runs


def own_features(run: MeasuredRun) -> list[Feature]:
    """With no other run to compare it with, each peak is a feature."""
    return [
        Feature(
            run.peaks[n] if run.peaks else None, spectrum, area, (), detections={0: Detection((n,), area)}
        )
        for n, (spectrum, area) in enumerate(zip(run.spectra, run.areas, strict=True))
    ]


def _clearest(sightings: Sequence[Sighting]) -> list[Group]:
    free = sorted((each for each in sightings if not each.buried), key=lambda each: each.rank)
    return [Group([each]) for each in free[:MOST_LANDMARKS]]


def _shared(groups: Sequence[Group]) -> list[Group]:
    """The groups that most runs have."""
    shared = (each for each in groups if len(each) > 1)
    return sorted(shared, key=lambda each: (-len(each), each.rank))[:MOST_LANDMARKS]


def _grid(seen: Iterable[Sequence[Sighting]]) -> FloatArray:
    times = [each.time for run in seen for each in run] or [0.0]
    return np.linspace(min(times) - 1, max(times) + 1, 100)


def _moved(seen: Mapping[int, Sequence[Sighting]], drifts: Mapping[int, Drift]) -> list[Sighting]:
    return [
        replace(each, time=drifts[each.run].to_common(each.time)) for run in seen.values() for each in run
    ]


def _aligned(seen: Mapping[int, Sequence[Sighting]]) -> tuple[list[Group], dict[int, Drift], float]:
    """The groups, the drifts, and how far a time may still be off: three standard deviations.

    Of the five richest runs, the one that agrees best with all gives the first landmarks. Then the groups
    give better ones.
    """
    grid = _grid(seen.values())
    own = [Landmarks.of(_clearest(run)) for run in seen.values()]
    richest = sorted(own, key=lambda each: (-len(each.times), -each.areas.sum()))[:5]
    common = max(richest, key=lambda each: sum(agreement(run, each) for run in own if run is not each))
    for _ in range(2):
        drifts = dict(zip(seen, centred([estimate_drift(run, common, grid) for run in own]), strict=True))
        scatter = 3 * float(np.median([each.scatter for each in drifts.values() if each.anchors] or [0]))
        groups = match(_moved(seen, drifts), scatter)
        common = Landmarks.of(_shared(groups))
    return groups, drifts, scatter


def _misfits(groups: Sequence[Group], runs: Sequence[MeasuredRun]) -> dict[int, str]:
    """The runs that have the study's usual compounds, but a third or more of them at other times."""
    usual = [each for each in groups if 2 * len(each) > len(runs) and _is_clear(each.largest, runs)]
    rare = [each for each in groups if 2 * len(each) < len(runs)]
    if not usual or not rare:
        return {}
    theirs, others = Landmarks.of(usual), Landmarks.of(rare)
    twins = theirs.likeness(others) >= SURELY_ALIKE
    twins &= np.abs(others.times - theirs.times[:, None]) <= _MOST_DISPLACED * theirs.times[:, None]
    displaced: dict[int, dict[int, float]] = defaultdict(dict)
    for row, column in np.argwhere(twins).tolist():
        for each in rare[column].sightings:
            if each.run not in usual[row].by_run and _is_clear(each, runs) and not each.buried:
                displaced[each.run][row] = runs[each.run].spectra[each.position].rt_min or 0.0
    return {
        run: f"its peak at {times[min(times)]:.2f} min has the spectrum "
        f"that most runs show at {usual[min(times)].time:.2f} min"
        for run, times in displaced.items()
        if 2 * len(times) >= sum(run in each.by_run for each in usual)
    }


def _is_clear(sighting: Sighting, runs: Sequence[MeasuredRun]) -> bool:
    """Column bleed gives one spectrum at many times, and so may a trace."""
    found, peak = runs[sighting.run].deconvolution, sighting.peak
    return found is None or peak is None or (peak.snr >= CLEAR_SNR and peak not in found.set_aside)


def _feature(
    group: Group, members: Group, claims: Mapping[tuple[int, int], int], runs: Sequence[MeasuredRun]
) -> Feature:
    """`members` has the misfit runs' sightings too. They have no say in a group of the other runs."""
    detections = {
        run: Detection(
            (each.position, *each.pieces),
            each.area
            / (group.spectrum[each.measured].sum() or 1),  # with the ions that its run didn't measure
            claims[run, each.position] == 1,
        )
        for run, each in members.by_run.items()
    }
    area = float(np.mean([detections[each.run].area for each in group.sightings]))
    shaped = [each.peak for each in (group.typical, *group.sightings) if each.peak]
    height = area * shaped[0].height / shaped[0].area if shaped else area
    mass = np.flatnonzero(group.spectrum)
    heights = [float(f"{each:.6g}") for each in group.spectrum[mass] * height]
    spectrum = Spectrum(mass, heights, rt_min=group.time, simulated=runs[group.sightings[0].run].simulated)
    feature = Feature(None, spectrum, area, (), detections=detections)
    if all(runs[run].misfit for run in detections):  # It must not take another feature's name.
        feature = replace(
            feature, evidence=Evidence(note="not named, since it is only in a run that doesn't fit")
        )
    if not shaped:
        return feature
    typical, best = shaped[:2]
    peak = replace(
        typical,
        spectrum=spectrum,
        rt_min=group.time,
        area=area,
        snr=best.snr,
        detection_limit=group.floor * height,
        saturated=best.saturated,
        times=typical.times - typical.rt_min + group.time,
        ion_traces={},
    )
    return replace(feature, peak=peak)


def with_identifiers(
    features: Sequence[Feature], earlier: Sequence[Spectrum] = (), taken: Sequence[str] = ()
) -> list[Feature]:
    """Each gets its base peak and its time in seconds, as M140T391, or keeps what it had `earlier`."""
    spectra = [*(each.spectrum for each in features), *earlier]
    size = 1 + max((int(each.nominal[0].max(initial=0)) for each in spectra), default=0)
    times = np.array([each.rt_min for each in earlier], float)
    pairs = []
    for position, feature in enumerate(features):
        apart = np.abs(times - feature.rt_min) / width_of(feature.peak)
        for old in np.flatnonzero(apart <= 2).tolist():
            vectors = [np.bincount(*each.nominal, size) for each in (feature.spectrum, earlier[old])]
            likeness = float(similarity(*(each / each.sum() for each in vectors)))
            if likeness >= ALIKE:
                pairs.append((apart[old] / 2 + (1 - likeness) / (1 - ALIKE), position, earlier[old].id or ""))
    ids: dict[int, str] = {}
    for _, position, name in sorted(pairs):
        if name and position not in ids and name not in ids.values():
            ids[position] = name
    used = {*taken, *(each.id for each in earlier)}
    for position, feature in enumerate(features):
        if position not in ids:
            stem = f"M{feature.base_peak}T{60 * feature.rt_min:.0f}"
            numbered = (f"{stem}_{count}" if count > 1 else stem for count in range(1, len(used) + 2))
            ids[position] = next(each for each in numbered if each not in used)
            used.add(ids[position])
    return [replace(each, feature=ids[position]) for position, each in enumerate(features)]
