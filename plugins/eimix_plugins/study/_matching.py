"""Which peaks of different runs are one compound: those with one time and one spectrum."""

from bisect import bisect_left, insort
from collections.abc import Sequence

import numpy as np

from eimix_plugins.study._groups import Group, neighbours
from eimix_plugins.study._sightings import Sighting, has_own_ions, similarity

ALIKE, _ALIKE_IF_WEAK = 0.8, 0.7
"""The least similarity of two measurements of one compound, whose square is about the fit that naming asks.
The second is for groups at one time that never meet in a run. It joins 6 of 157 in five real runs."""
_WIDTHS_APART = 0.75
"""At half height. Two equal Gaussian peaks that are this close still have one apex."""


def match(sightings: Sequence[Sighting], scatter: float) -> list[Group]:
    """Group the sightings of all runs. `scatter` is how far times may be off after the drift, in minutes."""
    free = [each for each in sightings if not each.buried]
    groups = merge_alike(gather(free, [], scatter), scatter)
    buried = [each for each in sightings if each.buried]
    return merge_alike(_without_pieces(gather(buried, groups, scatter)), scatter)


def gather(sightings: Sequence[Sighting], known: Sequence[Group], scatter: float) -> list[Group]:
    """The best first, each sighting joins the nearest group that lacks its run, or else founds one."""
    leaders = list(known)
    members = [dict(each.by_run) for each in known]
    by_time = sorted((each.time, position) for position, each in enumerate(known))
    for each in sorted(sightings, key=lambda each: each.rank):
        reach = 2 * _WIDTHS_APART * each.width + scatter
        first, last = (bisect_left(by_time, (each.time + side * reach,)) for side in (-1, 1))
        near = [position for _, position in by_time[first:last] if each.run not in members[position]]
        if near:
            candidates = [leaders[position] for position in near]
            floors = np.maximum([group.floor for group in candidates], each.limit / each.area)
            spectra = np.array([group.spectrum for group in candidates])
            measured = each.measured & [group.measured for group in candidates]
            unlike = (1 - similarity(spectra, each.vector / each.area, floors, measured)) / (1 - ALIKE)
            apart = np.array([abs(c.time - each.time) / _window(c, each.width, scatter) for c in candidates])
            distance = np.where(np.maximum(unlike, apart) <= 1, np.hypot(unlike, apart), np.inf)
            if np.isfinite(distance.min()):
                members[near[distance.argmin()]][each.run] = each
                continue
        insort(by_time, (each.time, len(leaders)))
        leaders.append(Group([each]))
        members.append({each.run: each})
    return [Group(each.values()) for each in members]


def _window(group: Group, width: float, scatter: float) -> float:
    return _WIDTHS_APART * (group.width + width) / 2 + scatter


def merge_alike(groups: Sequence[Group], scatter: float) -> list[Group]:
    """Join the groups that are one compound, the likest first."""
    while True:
        groups = sorted(groups, key=lambda each: each.rank)
        pairs = [
            (-likeness, first, second)
            for first, near in enumerate(neighbours(groups, scatter))
            for second in near
            if first < second and (likeness := _likeness(groups[first], groups[second], scatter))
        ]
        if not pairs:
            return list(groups)
        merged, used = [], set[int]()
        for _, first, second in sorted(pairs):
            if not used & {first, second}:
                used |= {first, second}
                merged.append(groups[first].joined(groups[second].sightings))
        groups = [*merged, *(each for position, each in enumerate(groups) if position not in used)]


def _likeness(first: Group, second: Group, scatter: float) -> float:
    """Their similarity if they are one compound, and otherwise zero."""
    apart = abs(first.time - second.time) / _window(first, second.width, scatter)
    if apart > 1 and not (_moved_with_load(first, second) or _moved_with_load(second, first)):
        return 0.0
    both = [(first.by_run[run], second.by_run[run]) for run in first.by_run.keys() & second.by_run.keys()]
    # Two peaks of one run are two compounds, unless most runs have one peak and the two have one apex.
    split = [(one, other) for one, other in both if one.whole and other.whole]
    if 2 * len(split) >= len(first.by_run.keys() | second.by_run.keys()):
        return 0.0
    if any(abs(one.time - other.time) > max(one.width, other.width) for one, other in split):
        return 0.0
    floor, measured = max(first.floor, second.floor), first.measured & second.measured
    likeness = float(similarity(first.spectrum, second.spectrum, floor, measured))
    least = _ALIKE_IF_WEAK if not both and apart <= 0.5 else ALIKE
    return likeness if likeness >= least else 0.0


def _moved_with_load(light: Group, heavy: Group) -> bool:
    """A peak of twice the area may have moved with its load, but still covers the time of the small one."""
    start, stop = heavy.largest.span
    return heavy.largest.area >= 2 * light.typical.area and start <= light.time <= stop


def _without_pieces(groups: Sequence[Group]) -> list[Group]:
    """Give back to a large peak the small ones that have no ions of their own, and come and go.

    A peak whose ion ratios change as it elutes is deconvolved into such pieces, differently in each run.
    """
    owner = {
        (each.run, position): number
        for number, group in enumerate(groups)
        for each in group.sightings
        for position in (each.position, *each.pieces)
    }
    kept = dict(enumerate(groups))
    for number in sorted(kept, key=lambda number: groups[number].largest.area):
        sightings = kept[number].sightings
        hosts = [owner[each.run, each.cover] for each in sightings if each.cover is not None]
        if len(hosts) < len(sightings) or number in hosts:
            continue
        if len(sightings) >= max(3, 2 / 3 * len(groups[hosts[0]])):  # What most runs repeat is a compound.
            continue
        if not all(_is_piece(each, kept[host]) for each, host in zip(sightings, hosts, strict=True)):
            continue
        del kept[number]
        for each, host in zip(sightings, hosts, strict=True):
            kept[host] = kept[host].joined([each])
            owner |= {(each.run, position): host for position in (each.position, *each.pieces)}
    return list(kept.values())


def _is_piece(sighting: Sighting, host: Group) -> bool:
    """A piece shares its host's apex or is under half as wide, and the host has its ions in some run."""
    if sighting.buried:
        return True
    cover = host.by_run[sighting.run]
    same_apex = abs(sighting.time - cover.time) <= cover.width / 4
    if not same_apex and sighting.width >= cover.width / 2:
        return False
    return not has_own_ions(sighting.areas, cover.area * host.most_shares[sighting.mass])
