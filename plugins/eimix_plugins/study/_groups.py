"""The sightings that are taken for one compound, and what they agree on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray
from eimix_plugins.study._fitting import weighted_median
from eimix_plugins.study._sightings import Sighting

MOST_COMPARED = 40
"""Only a group's best sightings are compared, to save time. It is a judgement: in a series of 23 real runs,
15 give as many features as all."""


class Group:
    """At most one sighting from each run, the best first. Two of one run are added up."""

    def __init__(self, sightings: Iterable[Sighting]) -> None:
        self.by_run: dict[int, Sighting] = {}
        for each in sorted(sightings, key=lambda each: (not each.whole, -each.area, each.time)):
            first = self.by_run.get(each.run)
            self.by_run[each.run] = each if first is None else _added(first, each)
        self.sightings = sorted(self.by_run.values(), key=lambda each: each.rank)

    def __len__(self) -> int:
        return len(self.sightings)

    @cached_property
    def _best(self) -> list[Sighting]:
        """The sightings that make the consensus. The first is the one with the most masses measured."""
        widest = max(self.sightings, key=lambda each: each.measured.sum())
        return [widest, *(each for each in self.sightings[:MOST_COMPARED] if each is not widest)]

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        return np.asarray(np.any([each.measured for each in self._best], axis=0))

    @cached_property
    def spectrum(self) -> FloatArray:
        """The consensus, which adds up to one: each ion's median over the sightings that measured it.

        The sightings are weighted by their quality, and scaled to the first on the masses that both have.
        """
        best = self._best
        vectors = np.array([each.vector for each in best])
        measured = np.array([each.measured for each in best])
        wanted = np.linalg.norm(vectors[0] * measured, axis=1)
        own = np.linalg.norm(vectors * measured[0], axis=1)
        vectors *= np.divide(wanted, own, out=np.zeros(len(best)), where=own > 0)[:, None]
        median = weighted_median(vectors, measured * [[each.quality] for each in best])
        median = median if median.any() else vectors[0]
        return np.asarray(median / median.sum())

    @cached_property
    def floor(self) -> float:
        """The share of the spectrum under which an ion would have gone unseen."""
        return float(np.median([each.floor for each in self.sightings[:3]]))

    @cached_property
    def _light(self) -> list[Sighting]:
        """The smaller half of the peaks. They aren't overloaded, as one that was missed won't be."""
        whole = [each for each in self.sightings if each.whole] or self.sightings
        return sorted(whole, key=lambda each: (each.area, each.time))[: len(whole) // 2 + 1]

    @cached_property
    def typical(self) -> Sighting:
        """The one whose shape is looked for in the runs that have none."""
        return sorted(self._light, key=lambda each: (each.width, each.time))[(len(self._light) - 1) // 2]

    @cached_property
    def time(self) -> float:
        return float(np.median([each.time for each in self._light]))

    @property
    def width(self) -> float:
        return self.typical.width

    @property
    def area(self) -> float:
        return self.typical.area

    @cached_property
    def largest(self) -> Sighting:
        return max(self.sightings, key=lambda each: (each.area, each.time))

    @property
    def rank(self) -> tuple[float, ...]:
        return self.sightings[0].rank


def _added(first: Sighting, second: Sighting) -> Sighting:
    total = first.with_vector(first.vector + second.vector, whole=True)
    pieces = {*first.pieces, second.position, *second.pieces} - {first.position}
    return replace(total, pieces=tuple(sorted(pieces)))


def neighbours(groups: Sequence[Group], margin: float = 0.0) -> Iterator[list[int]]:
    """For each group, the positions of the others whose largest peaks overlap its own."""
    spans = np.array([each.largest.span for each in groups]).reshape(-1, 2)
    times = np.array([each.time for each in groups])
    starts, stops = np.minimum(spans[:, 0], times) - margin, np.maximum(spans[:, 1], times)
    for position in range(len(groups)):
        near = np.flatnonzero((starts <= stops[position]) & (starts[position] <= stops))
        yield [other for other in near.tolist() if other != position]
