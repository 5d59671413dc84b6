"""The shapes of a run, by where they lie."""

from collections import defaultdict
from collections.abc import Iterable

from eimix_plugins.deconvolution._shapes import Shape

_BLOCK = 32  # scans, about as many as a shape has. It bears on the speed alone.


class Neighbours:
    """Finds the shapes that reach into a range of scans, in time that doesn't grow with the run."""

    def __init__(self, shapes: Iterable[Shape]) -> None:
        # Dictionaries serve as sets that keep their order, so that a run always gives the same result.
        self._all: dict[Shape, None] = {}
        self._blocks: defaultdict[int, dict[Shape, None]] = defaultdict(dict)
        for shape in shapes:
            self.add(shape)

    def add(self, shape: Shape) -> None:
        self._all[shape] = None
        for block in _blocks(shape.start, shape.stop):
            self._blocks[block][shape] = None

    def remove(self, shape: Shape) -> None:
        del self._all[shape]
        for block in _blocks(shape.start, shape.stop):
            del self._blocks[block][shape]

    def __contains__(self, shape: Shape) -> bool:
        return shape in self._all

    def in_order(self) -> list[Shape]:
        return sorted(self._all, key=lambda shape: shape.centre)

    def tallest_first(self) -> list[Shape]:
        return sorted(self._all, key=lambda shape: -shape.height)

    def of(self, shape: Shape, start: int, stop: int) -> list[Shape]:
        """The other shapes that reach into these scans."""
        near: dict[Shape, None] = {}
        for block in _blocks(start, stop):
            near |= self._blocks[block]
        return [other for other in near if other.start < stop and other.stop > start and other is not shape]

    def tallest_at(self, shape: Shape) -> Shape | None:
        """The other shape that is tallest at this one's apex."""
        near = self.of(shape, shape.apex, shape.apex + 1)
        return max(
            near, key=lambda other: other.height * other.profile[shape.apex - other.start], default=None
        )


def _blocks(start: int, stop: int) -> range:
    return range(start // _BLOCK, (stop - 1) // _BLOCK + 1)
