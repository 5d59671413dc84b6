"""Joining the groups that are one compound: pieces of a peak, and peaks that moved with their load."""

from collections.abc import Sequence

import numpy as np

from eimix_plugins.study._groups import Group, neighbours
from eimix_plugins.study._sameness import distance
from eimix_plugins.study._sightings import Sighting
from eimix_plugins.study._tolerances import RATIO_TOLERANCE, SAME_APEX


def joined(groups: Sequence[Group], scatter: float) -> list[Group]:
    """The nearest pairs are joined first, until none is left."""
    while True:
        groups = sorted(groups, key=lambda each: each.rank)
        pairs = [
            (_distance(groups[first], groups[second], scatter), first, second)
            for first, near in enumerate(neighbours(groups, scatter))
            for second in near
            if first < second
        ]
        merged, used = [], set[int]()
        for apart, first, second in sorted(pairs):
            if apart < np.inf and not used & {first, second}:
                used |= {first, second}
                merged.append(Group([*groups[first].sightings, *groups[second].sightings]))
        if not merged:
            return groups
        groups = [*merged, *(each for position, each in enumerate(groups) if position not in used)]


def _distance(first: Group, second: Group, scatter: float) -> float:
    """As `distance`, with what the runs that have both of them say."""
    both = [(first.by_run[run], second.by_run[run]) for run in first.by_run.keys() & second.by_run.keys()]
    split = [(one, other) for one, other in both if one.whole and other.whole]
    # What most runs resolve is two compounds.
    if 2 * len(split) > len(first.by_run.keys() | second.by_run.keys()):
        return np.inf
    if len(split) == min(len(first), len(second)) and all(_is_piece(*pair) for pair in split):
        return 0.0
    # A consensus may be a mixture of both, so their own peaks must be alike too, and within a width.
    if any(distance(one, other, SAME_APEX * max(one.width, other.width)) == np.inf for one, other in split):
        return np.inf
    return distance(first, second, scatter)


def _is_piece(one: Sighting, other: Sighting) -> bool:
    """Whether the smaller is within the tolerance of the larger at every ion, whatever its own spectrum."""
    small, large = sorted((one, other), key=lambda each: each.area)
    is_near = abs(small.time - large.time) <= large.width
    return is_near and bool((small.vector <= RATIO_TOLERANCE * large.vector + small.limit).all())
