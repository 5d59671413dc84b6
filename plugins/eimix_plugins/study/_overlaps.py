"""Compounds that one run can't separate, separated by the runs where they are apart or differ in ratio.

If a spectrum holds all of another, the ions that only that other has are all in one ratio, and no ion is in
a lower one. That ratio says how much to subtract.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from eimix import FloatArray
from eimix_plugins.study._groups import MOST_COMPARED, Group, neighbours
from eimix_plugins.study._matching import ALIKE, merge_alike
from eimix_plugins.study._sightings import Sighting, similarity, unit_roots

_FEWEST_IONS, _ONE_RATIO = 3, 1.3
"""The number of ions that customarily identify a compound, and the customary tolerance of their ratios."""
_OTHER_RATIO = 3.0
"""A detector's response can change one compound's ion ratios twofold with load, so more is needed."""
_MAIN_ION, _MAJOR_ION = 0.03, 0.1
"""Shares of the base peak. If major ions are not asked for, etizolam's real series parts the drug in two."""
_LEAST_PART = 0.05
"""Two measurements of one compound may differ by this share of a peak. It is a judgement, and not fitted."""


def separate_overlaps(groups: Sequence[Group], scatter: float) -> list[Group]:
    """The groups, with each sighting of several compounds divided among them."""
    groups = _strip_neighbours(groups)
    parted = [part for group in groups for part in _part_by_ratio(group)]
    return merge_alike(parted, scatter)


def _contained(part: FloatArray, whole: FloatArray, floor: float) -> float:
    """How much of `part` can be taken from `whole`; zero unless several ions agree on it."""
    main = part >= max(_MAIN_ION * part.max(), floor)
    least = (whole[main] / part[main]).min(initial=np.inf)
    # Some detectors lose more of a small ion than of a large one, so the major ions may speak alone.
    for ions in (main, main & (part >= _MAJOR_ION * part.max())):
        ratios = whole[ions] / part[ions]
        lowest = ratios <= _ONE_RATIO * ratios.min(initial=np.inf)
        if lowest.sum() >= _FEWEST_IONS and ratios.min() <= _OTHER_RATIO * least:
            return float(whole[ions][lowest].sum() / part[ions][lowest].sum())
    return 0.0


def _remainder(whole: FloatArray, taken: FloatArray, floor: float) -> FloatArray | None:
    """What is left, if it is a compound: several ions that the subtracted one doesn't account for.

    They must stand at three times the floor, and two of them must be major.
    """
    own = whole > np.maximum(_OTHER_RATIO * taken, 3 * floor)
    rest = np.where(whole > _ONE_RATIO**0.5 * taken, whole - taken, 0)
    main, major = own & (rest >= _MAIN_ION * rest.max()), own & (whole >= _MAJOR_ION * whole.max())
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
        if similarity(spectra[0], spectra[1]) < ALIKE:
            parts = _divided(group.sightings, spectra)
            return [Group(each) for each in parts if each]
    return [group]


def _divided(sightings: Sequence[Sighting], spectra: FloatArray) -> list[list[Sighting]]:
    """For each spectrum, its parts of the sightings."""
    parts: list[list[Sighting]] = [[] for _ in spectra]
    for each in sightings:
        weights = each.measured / np.sqrt(each.vector + _MAIN_ION * each.areas.max())  # as of counted ions
        amounts = nnls((spectra * weights).T, each.vector * weights)[0]
        present = np.flatnonzero(amounts > _LEAST_PART * amounts.sum())
        if len(present) < 2:
            parts[amounts.argmax()].append(each)
            continue
        for position in present:
            parts[position].append(each.with_vector(amounts[position] * spectra[position]))
    return parts
