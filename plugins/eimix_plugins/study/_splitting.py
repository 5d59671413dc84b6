"""Compounds that one run can't separate, separated by the runs where they are apart or differ in ratio.

If a spectrum holds all of another, the ions that only that other has are all in one ratio, and no ion is in
a lower one. That ratio says how much to subtract.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from eimix import FloatArray
from eimix_plugins.study._groups import MOST_COMPARED, Group, neighbours
from eimix_plugins.study._sameness import ALIKE, unit_roots
from eimix_plugins.study._sightings import Sighting
from eimix_plugins.study._tolerances import LEAST_ION, MAJOR_ION, OTHER_RATIO, RATIO_TOLERANCE

_FEWEST_IONS = 3
"""The number of ions that customarily identify a compound."""
_LEAST_PART = 0.05
"""A smaller share of a peak is not split off. It is a judgement: 0.03 and 0.1 give as many features in four
real series."""


def split(groups: Sequence[Group]) -> list[Group]:
    """The groups, with each sighting of several compounds divided among them."""
    return [part for group in _strip_neighbours(groups) for part in _part_by_ratio(group)]


def _contained(part: FloatArray, whole: FloatArray, floor: float) -> float:
    """How much of `part` can be taken from `whole`; zero unless several ions agree on it."""
    main = part >= max(LEAST_ION * part.max(), floor)
    least = (whole[main] / part[main]).min(initial=np.inf)
    # Some detectors lose more of a small ion than of a large one, so the major ions may speak alone.
    for ions in (main, main & (part >= MAJOR_ION * part.max())):
        ratios = whole[ions] / part[ions]
        lowest = ratios <= (1 + RATIO_TOLERANCE) * ratios.min(initial=np.inf)
        if lowest.sum() >= _FEWEST_IONS and ratios.min() <= OTHER_RATIO * least:
            return float(whole[ions][lowest].sum() / part[ions][lowest].sum())
    return 0.0


def _remainder(whole: FloatArray, taken: FloatArray, floor: float) -> FloatArray | None:
    """What is left, if it is a compound: several ions that the subtracted one doesn't account for.

    They must stand at three times the floor, and two of them must be major.
    """
    own = whole > np.maximum(OTHER_RATIO * taken, 3 * floor)
    rest = np.where(whole > (1 + RATIO_TOLERANCE) ** 0.5 * taken, whole - taken, 0)
    main, major = own & (rest >= LEAST_ION * rest.max()), own & (whole >= MAJOR_ION * whole.max())
    return rest if main.sum() >= _FEWEST_IONS and major.sum() >= 2 else None


def _strip_neighbours(groups: Sequence[Group]) -> list[Group]:
    """Where a compound has no peak, take it out of the peak that lies at its time."""
    members = [dict(each.by_run) for each in groups]
    near = list(neighbours(groups))
    for number in sorted(range(len(groups)), key=lambda number: groups[number].rank):
        known = Group(members[number].values())
        for other in sorted(near[number], key=lambda other: abs(groups[other].time - known.time)):
            for run in members[other].keys() - members[number].keys():
                each = members[other][run]
                if abs(each.time - known.time) > each.width or each.saturated:
                    continue
                whole = each.vector
                if whole[~known.measured].sum() >= _LEAST_PART * each.area:
                    continue
                taken = known.spectrum * _contained(known.spectrum, whole, known.floor)
                if taken.sum() < _LEAST_PART * each.area:
                    continue
                if (rest := _remainder(whole, taken, max(each.limit, known.floor * taken.sum()))) is not None:
                    members[other][run] = each.with_vector(rest)
                    members[number][run] = each.with_vector(taken)
    return [Group(each.values()) for each in members]


def _part_by_ratio(group: Group) -> list[Group]:
    """Two groups, if the spectra vary as those of two compounds in changing ratio do."""
    complete = (each for each in group.sightings if group.spectrum[~each.measured].sum() < _LEAST_PART)
    trusted = [each for each in complete if each.whole and not each.saturated][:MOST_COMPARED]
    if len(trusted) < 2:
        return [group]
    roots = unit_roots(np.array([each.vector for each in trusted]))
    along = np.linalg.svd(roots - roots.mean(axis=0), full_matrices=False)[0][:, 0]
    ordered = [trusted[position] for position in np.argsort(along)]
    count = 1 if len(trusted) < 6 else 2  # One odd spectrum among many decides nothing.
    ends = sorted((Group(part) for part in (ordered[:count], ordered[-count:])), key=lambda each: each.rank)
    floor = max(each.floor for each in ends)
    for one, other in (ends, ends[::-1]):
        share = _contained(one.spectrum, other.spectrum, floor)
        second = _remainder(other.spectrum, share * one.spectrum, floor) if share else None
        if second is None:
            continue
        taken = second * _contained(second, one.spectrum, floor)
        first = _remainder(one.spectrum, taken, floor)
        if first is None:
            continue
        spectra = np.array([first / first.sum(), second / second.sum()])
        if np.dot(*unit_roots(spectra)) < ALIKE:
            parts = _divided(group.sightings, spectra)
            return [Group(each) for each in parts if each]
    return [group]


def _divided(sightings: Sequence[Sighting], spectra: FloatArray) -> list[list[Sighting]]:
    """For each spectrum, its parts of the sightings."""
    parts: list[list[Sighting]] = [[] for _ in spectra]
    for each in sightings:
        weights = each.measured / np.sqrt(each.vector + LEAST_ION * each.areas.max())  # as of counted ions
        amounts = nnls((spectra * weights).T, each.vector * weights)[0]
        present = np.flatnonzero(amounts > _LEAST_PART * amounts.sum())
        if len(present) < 2:
            parts[amounts.argmax()].append(each)
            continue
        for position in present:
            parts[position].append(each.with_vector(amounts[position] * spectra[position]))
    return parts
