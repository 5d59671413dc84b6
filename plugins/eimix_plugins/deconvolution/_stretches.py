"""Where a run is cut: into blocks that fit in memory, at its pauses, and into segments for the cores."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from eimix import IntArray, Run, RunComponent, nominal_mass
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._shapes import TAIL_WIDTHS

BLOCK_CELLS = 8_000_000  # scans times masses; the work on one block takes about 400 MB
_OVERLAP = 0.05  # of a block, on each side: many peak widths
_FEWEST_BLOCK_SCANS = 4_000  # about as many as a whole ordinary run, to estimate from
# A pause is longer than so many widths, and so many of the scan intervals around it. These are judgements.
_PAUSE_WIDTHS = 1.5  # Across a shorter gap a peak can be interpolated.
_PAUSE_INTERVALS = 3
_INTERVALS_COMPARED = 9  # The scan rate may change during a run.
_SEGMENT_WIDTHS = 200  # The margins then add an eighth to the work.

_LISTENER: ContextVar[Callable[[int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def percent_done(advance: Callable[[int], object]) -> Iterator[None]:
    """While one run is deconvolved, call `advance` with each further number of percent of it that is done."""
    told = 0

    def listener(percent: int) -> None:
        nonlocal told
        if percent > told:
            advance(percent - told)
            told = percent

    token = _LISTENER.set(listener)
    try:
        yield
        listener(100)
    finally:
        _LISTENER.reset(token)


def tell_progress(run: Run, rt_min: float) -> None:
    """Say that the run is done up to this time."""
    if listener := _LISTENER.get():
        listener(100 * int(np.searchsorted(run.times, rt_min)) // len(run))


def blocks(run: Run) -> Iterator[tuple[Run, float, float]]:
    """Overlapping parts of the run, each with the times from and before which its peaks count."""
    masses = int(np.count_nonzero(np.bincount(nominal_mass(run.mz))))
    count = -(-len(run) // max(BLOCK_CELLS // max(masses, 1), _FEWEST_BLOCK_SCANS))
    if count == 1:
        yield run, -np.inf, np.inf
        return
    length, current = len(run) // count, run.total_ion_current
    overlap = int(_OVERLAP * length)
    # At the lowest current nearby, so that no apex lies on a cut.
    cuts = [n * length + int(current[n * length :][:overlap].argmin()) for n in range(1, count)]
    times = [-np.inf, *run.times[cuts].tolist(), np.inf]
    for (start, stop), (first, last) in zip(pairwise([0, *cuts, len(run)]), pairwise(times), strict=True):
        start, stop = max(start - overlap, 0), min(stop + overlap, len(run))
        offsets = run.offsets[start : stop + 1]
        points = slice(offsets[0], offsets[-1])
        part = Run(
            run.times[start:stop], offsets - offsets[0], run.mz[points], run.intensity[points], run.name
        )
        yield part, first, last


def block_by_block(run: Run, method: Callable[[Run], Iterable[RunComponent]]) -> Iterator[RunComponent]:
    """What a method finds in each block. A component belongs to the block that has its highest point."""
    for block, first, last in blocks(run):
        yield from (each for each in method(block) if first <= each.times[each.profile.argmax()] < last)
        tell_progress(run, last)


def margin(width: float) -> int:
    """The scans beyond a cut that bear on the components before it."""
    return int(TAIL_WIDTHS * width)


def segments(current: Array, width: float) -> Iterator[tuple[slice, int, int]]:
    """Overlapping ranges of scans, each with the scans from and before which its peaks count.

    `current` is the signal above the background. The cuts depend on the run alone, and not on the cores.
    """
    scans, reach = current.size, margin(width)
    count = max(round(scans / (_SEGMENT_WIDTHS * width)), 1)
    length, cuts = scans // count, [0]
    tallest_near = maximum_filter1d(current, 2 * reach + 1)
    for number in range(1, count):
        # As far as can be from any tall peak, and there in the lowest valley.
        start = number * length - length // 4
        near = start + int(tallest_near[start : start + length // 2].argmin())
        cuts.append(near + int(current[near : near + reach // 2].argmin()))
    for first, last in pairwise([*cuts, scans]):
        yield slice(max(first - reach, 0), min(last + reach, scans)), first, last


def pauses(times: Array, width: float) -> IntArray:
    """The scans that come after a pause. `width` is a peak's, in scans."""
    intervals = np.diff(times)
    usual = median_filter(intervals, _INTERVALS_COMPARED, mode="mirror")
    longest = max(_PAUSE_WIDTHS * width, _PAUSE_INTERVALS) * usual
    return 1 + np.flatnonzero((intervals > longest) & (usual > 0))
