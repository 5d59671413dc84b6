"""The one test of whether two peaks, or groups of peaks, are one compound: one time and one spectrum."""

from bisect import bisect_left, insort
from collections.abc import Sequence

import numpy as np

from eimix import FloatArray
from eimix_plugins.study._groups import Group
from eimix_plugins.study._sightings import Sighting
from eimix_plugins.study._tolerances import LIKE_LOAD, SAME_APEX

ALIKE = 0.7
"""The least similarity of two spectra of one compound. It was chosen on the series that the results report:
0.8 gives a tenth more features in `eley`, and fewer that all runs have. Simulated studies are indifferent."""


def unit_roots(vectors: FloatArray) -> FloatArray:
    """The roots of intensity times mass, at unit length, so that products of two are cosines."""
    roots = np.sqrt(vectors * np.arange(vectors.shape[-1]))
    return np.asarray(roots / np.maximum(np.linalg.norm(roots, axis=-1, keepdims=True), np.finfo(float).tiny))


def distance(one: Group | Sighting, other: Group | Sighting, scatter: float) -> float:
    """Infinite unless they may be one compound. `scatter` is how far times may be off, in minutes.

    Only the masses that were measured for both count. Ions under the floor in both are left out too, since
    the weaker of the two could not have shown them.
    """
    apart = abs(one.time - other.time) / (SAME_APEX * (one.width + other.width) + scatter)
    if apart > 1 and not (_covers(one, other) or _covers(other, one)):
        return np.inf
    spectra = np.array([one.spectrum, other.spectrum])
    seen = one.measured & other.measured & (spectra.max(axis=0) >= max(one.floor, other.floor))
    unlike = (1 - np.dot(*unit_roots(spectra * seen))) / (1 - ALIKE)
    return float(np.hypot(unlike, apart)) if unlike <= 1 else np.inf


def _covers(heavy: Group | Sighting, light: Group | Sighting) -> bool:
    """A larger peak may have moved with its load, but still covers the time of the small one."""
    if isinstance(heavy, Sighting) or isinstance(light, Sighting):  # Only all the runs together can tell.
        return False
    start, stop = heavy.largest.span
    return heavy.largest.area >= LIKE_LOAD * light.area and start <= light.time <= stop


def gather(sightings: Sequence[Sighting], known: Sequence[Group], scatter: float) -> list[Group]:
    """The best first, each sighting goes to the nearest group that lacks its run, or else founds one."""
    leaders: list[Group | Sighting] = list(known)
    members = [dict(each.by_run) for each in known]
    by_time = sorted((each.time, position) for position, each in enumerate(known))
    for each in sorted(sightings, key=lambda each: each.rank):
        reach = 4 * SAME_APEX * each.width + scatter  # enough for a group that is three times as wide
        first, last = (bisect_left(by_time, (each.time + side * reach,)) for side in (-1, 1))
        near = (position for _, position in by_time[first:last] if each.run not in members[position])
        least, nearest = min(((distance(leaders[n], each, scatter), n) for n in near), default=(np.inf, 0))
        if least < np.inf:
            members[nearest][each.run] = each
        else:
            insort(by_time, (each.time, len(leaders)))
            leaders.append(each)
            members.append({each.run: each})
    return [Group(each.values()) for each in members]
