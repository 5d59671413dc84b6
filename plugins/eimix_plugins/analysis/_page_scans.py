"""A run's scans for the report: each mass's trace, thinned where a run or a study is too large to mail."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

import eimix
from eimix import FloatArray, IntArray, Run
from eimix_plugins.deconvolution import Peak

_POINTS_ACROSS_A_PEAK = 4  # At half height. By judgement fewer hide its shape, so averaging leaves so many.
_DIGITS = 3  # An intensity's significant digits. They resolve a plot that is 100 to 1,000 pixels high.


class PageScans(NamedTuple):
    data: dict[str, Any]
    """`times`, `total`, and `ions`: for each mass, the steps between its stored scans, and heights."""
    thinning: list[str]
    """What was done to make it fit."""


def page_scans(run: Run, peaks: Sequence[Peak], most_points: int, most_scans: int) -> PageScans:
    """Scans are averaged first, where the peaks are wide enough. Then the weakest points are dropped."""
    averaged = _scans_to_average(run, peaks, most_points, most_scans)
    groups = np.arange(len(run)) // averaged
    sizes = np.bincount(groups)
    times, total = (np.bincount(groups, each) / sizes for each in (run.times, run.total_ion_current))
    nominal = np.maximum(eimix.nominal_mass(run.mz), 1).astype(np.int64)
    shape = nominal.max(initial=0) + 1, len(times)
    # A row for each mass. Building it adds up the points of a cell, and needs no sorting.
    grid = csr_array((run.intensity, (nominal, np.repeat(groups, np.diff(run.offsets)))), shape)
    masses, scans = np.repeat(np.arange(shape[0]), np.diff(grid.indptr)), grid.indices
    heights = grid.data / sizes[scans]
    thinning = [f"every {averaged} scans were averaged"] if averaged > 1 else []
    if (surplus := len(heights) - most_points) > 0:
        wanted = _wanted(peaks, times, shape)[masses, scans]
        order = np.argpartition(heights + wanted * heights.max(), surplus - 1)
        kept, tallest_dropped = np.sort(order[surplus:]), order[surplus - 1]
        least = f"{heights[tallest_dropped]:,.0f}"
        thinning.append(
            f"only each peak's apex scan and main ions were kept, from an intensity of {least} up"
            if wanted[tallest_dropped]
            else f"intensities under {least} were left out, except in each peak's apex scan and main ions"
        )
        masses, scans, heights = masses[kept], scans[kept], heights[kept]
    starts = np.flatnonzero(np.diff(masses, prepend=0)).tolist()
    ions = {
        int(masses[start]): [np.diff(scans[start:stop], prepend=0), rounded(heights[start:stop])]
        for start, stop in pairwise([*starts, len(masses)])
    }
    return PageScans({"times": times.round(5), "total": rounded(total), "ions": ions}, thinning)


def rounded(values: FloatArray) -> FloatArray | IntArray:
    """To a few significant digits, which pack far better. Large ones are written without a decimal point."""
    decades = np.floor(np.log10(np.where(values > 0, values, 1))) - _DIGITS + 1
    up, down = 10.0 ** np.maximum(-decades, 0), 10.0 ** np.maximum(decades, 0)
    short = np.round(values * up / down) * down / up
    return short.astype(np.int64) if not (short % 1).any() else short


def _scans_to_average(run: Run, peaks: Sequence[Peak], most_points: int, most_scans: int) -> int:
    least = -(-len(run) // most_scans)
    if len(run.mz) <= most_points or not peaks or len(run) < 2:
        return least
    across = np.median([peak.width_s for peak in peaks]) / (60 * np.ptp(run.times) / (len(run) - 1))
    return max(least, min(int(across / _POINTS_ACROSS_A_PEAK), -(-len(run.mz) // most_points)))


def _wanted(peaks: Sequence[Peak], times: FloatArray, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """By mass and scan, whether it is in a peak's apex scan or among its main ions."""
    wanted = np.zeros(shape, bool)
    wanted[:, np.searchsorted((times[1:] + times[:-1]) / 2, [peak.rt_min for peak in peaks])] = True
    for peak in peaks:
        masses = [mass for mass in peak.ion_traces if mass < len(wanted)]
        wanted[masses, slice(*np.searchsorted(times, peak.times[[0, -1]]))] = True
    return wanted
