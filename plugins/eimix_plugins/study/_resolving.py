"""From the groups of all runs to features: joined, split, and given one time and one spectrum each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eimix import Spectrum
from eimix_plugins.study._alignment import Gathered
from eimix_plugins.study._feature import Detection, Evidence, Feature, width_of
from eimix_plugins.study._groups import Group
from eimix_plugins.study._joining import joined
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._sameness import distance, gather
from eimix_plugins.study._sightings import sightings_of
from eimix_plugins.study._splitting import split


def features_of(gathered: Gathered) -> list[Feature]:
    """In order of time. The runs' order doesn't matter."""
    runs, scatter = gathered.runs, gathered.scatter
    if len(runs) == 1:
        return own_features(runs[0])
    groups = joined(split(joined(gathered.groups, scatter)), scatter)
    with_misfits = gather(gathered.misfits, groups, scatter)
    claims = Counter((each.run, each.position) for group in with_misfits for each in group.sightings)
    pairs = zip([*groups, *with_misfits[len(groups) :]], with_misfits, strict=True)
    in_order = sorted(pairs, key=lambda pair: (pair[0].time, pair[0].rank))
    return [_feature(group, members, claims, runs) for group, members in in_order]


def own_features(run: MeasuredRun) -> list[Feature]:
    """With no other run to compare it with, each peak is a feature."""
    return [
        Feature(
            run.peaks[n] if run.peaks else None, spectrum, area, (), detections={0: Detection((n,), area)}
        )
        for n, (spectrum, area) in enumerate(zip(run.spectra, run.areas, strict=True))
    ]


def _feature(
    group: Group, members: Group, claims: Mapping[tuple[int, int], int], runs: Sequence[MeasuredRun]
) -> Feature:
    """`members` has the misfit runs' sightings too. They have no say in a group of the other runs."""
    detections = {}
    for run, each in members.by_run.items():
        area = each.area / (group.spectrum[each.measured].sum() or 1)  # with the ions that weren't measured
        detections[run] = Detection((each.position, *each.pieces), area, claims[run, each.position] == 1)
    area = float(np.mean([detections[each.run].area for each in group.sightings]))
    shaped = [each.peak for each in (group.typical, *group.sightings) if each.peak]
    height = area * shaped[0].height / shaped[0].area if shaped else area
    mass = np.flatnonzero(group.spectrum)
    heights = [float(f"{each:.6g}") for each in group.spectrum[mass] * height]
    spectrum = Spectrum(mass, heights, rt_min=group.time, simulated=runs[group.sightings[0].run].simulated)
    note = None
    if all(runs[run].misfit for run in detections):  # It must not take another feature's name.
        note = "not named, since it is only in a run that doesn't fit"
    feature = Feature(None, spectrum, area, (), detections=detections, evidence=Evidence(note=note))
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
    both = MeasuredRun.of_spectra("", spectra, [1.0] * len(spectra))
    seen = sightings_of(0, both, 1 + max(both.masses, default=0))
    times, pairs = np.array([each.rt_min for each in earlier], float), []
    for position, feature in enumerate(features):
        moved = 2 * width_of(feature.peak)  # Added runs move the common times.
        for old in np.flatnonzero(np.abs(times - feature.rt_min) <= moved).tolist():
            apart = distance(seen[position], seen[len(features) + old], moved)
            pairs += [(apart, position, earlier[old].id or "")] if apart < np.inf else []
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
