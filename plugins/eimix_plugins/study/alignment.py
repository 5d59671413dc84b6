"""From the peaks of all runs to features, each with one time and one spectrum."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eimix import FloatArray, Spectrum
from eimix_plugins.study._drift import MOST_LANDMARKS, Landmarks, centred, estimate_drift
from eimix_plugins.study._groups import Group
from eimix_plugins.study._matching import ALIKE, match
from eimix_plugins.study._overlaps import separate_overlaps
from eimix_plugins.study._sightings import Sighting, sightings_of, similarity
from eimix_plugins.study.feature import Detection, Feature, width_of
from eimix_plugins.study.measured_run import Drift, MeasuredRun


def find_features(runs: Sequence[MeasuredRun]) -> tuple[list[Feature], list[MeasuredRun]]:
    """The features in order of time, and the runs with their drifts. The runs' order doesn't matter."""
    if len(runs) == 1:
        return own_features(runs[0]), list(runs)
    size = 1 + max((int(each.nominal[0][-1]) for run in runs for each in run.spectra), default=0)
    seen = [sightings_of(number, run, size) for number, run in enumerate(runs)]
    times = [each.time for run in seen for each in run] or [0.0]
    grid = np.linspace(min(times) - 1, max(times) + 1, 100)
    # The richest run gives the first landmarks. Then the features of all runs give better ones.
    richest = max(seen, key=lambda run: (len(_clearest(run)), sum(each.area for each in run)))
    groups, drifts, scatter = _aligned(seen, _clearest(richest), grid)
    shared = sorted((each for each in groups if len(each) > 1), key=lambda each: (-len(each), each.rank))
    steady = [each for each in shared if not each.overloaded][:MOST_LANDMARKS]
    groups, drifts, scatter = _aligned(seen, steady, grid)
    groups = sorted(separate_overlaps(groups, scatter), key=lambda each: (each.time, each.rank))
    claims = Counter((each.run, each.position) for group in groups for each in group.sightings)
    features = [_feature(group, claims, runs) for group in groups]
    return features, [replace(run, drift=drift) for run, drift in zip(runs, drifts, strict=True)]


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


def _aligned(
    seen: Sequence[Sequence[Sighting]], common: Sequence[Group], grid: FloatArray
) -> tuple[list[Group], list[Drift], float]:
    """The groups, the drifts, and how far a time may still be off: three standard deviations."""
    landmarks = Landmarks.of(common)
    drifts = centred([estimate_drift(Landmarks.of(_clearest(run)), landmarks, grid) for run in seen])
    moved = [
        replace(each, time=drift.to_common(each.time))
        for run, drift in zip(seen, drifts, strict=True)
        for each in run
    ]
    scatter = 3 * float(np.median([each.scatter for each in drifts if each.anchors] or [0]))
    return match(moved, scatter), drifts, scatter


def _feature(group: Group, claims: Mapping[tuple[int, int], int], runs: Sequence[MeasuredRun]) -> Feature:
    detections = {
        run: Detection(
            (each.position, *each.pieces),
            each.area
            / (group.spectrum[each.measured].sum() or 1),  # with the ions that its run didn't measure
            claims[run, each.position] == 1,
        )
        for run, each in group.by_run.items()
    }
    area = float(np.mean([detections[each.run].area for each in group.sightings]))
    shaped = [each.peak for each in (group.typical, *group.sightings) if each.peak]
    height = area * shaped[0].height / shaped[0].area if shaped else area
    mass = np.flatnonzero(group.spectrum)
    heights = [float(f"{each:.6g}") for each in group.spectrum[mass] * height]
    spectrum = Spectrum(mass, heights, rt_min=group.time, simulated=runs[group.sightings[0].run].simulated)
    if not shaped:
        return Feature(None, spectrum, area, (), detections=detections)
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
    return Feature(peak, spectrum, area, (), detections=detections)


def with_identifiers(features: Sequence[Feature], earlier: Sequence[Spectrum] = ()) -> list[Feature]:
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
    taken = {each.id for each in earlier}
    for position, feature in enumerate(features):
        if position not in ids:
            stem = f"M{feature.base_peak}T{60 * feature.rt_min:.0f}"
            numbered = (f"{stem}_{count}" if count > 1 else stem for count in range(1, len(taken) + 2))
            ids[position] = next(each for each in numbered if each not in taken)
            taken.add(ids[position])
    return [replace(each, feature=ids[position]) for position, each in enumerate(features)]
