"""Recognising a GCxGC run, which no file format marks.

A modulator cuts each compound's peak into slices. So a tall peak has a twin with the same spectrum exactly
one period away, the period is the same for all compounds, and the slices fade towards either side.
"""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, Run, nominal_mass

_SLOWEST_SCAN = 0.25  # Seconds. Slices are under a second wide, and need several scans.
_LONGEST_PERIOD = 30.0  # Seconds. Usual ones are 2 to 12.
_TALLEST = 40  # The peaks that are looked at.
_SMALLEST_TWIN = 0.01  # As a share of the height of the peak that it repeats.
_SAME_SPECTRUM = 0.95  # Cosine.
_WIDTHS_A_PERIOD = 4  # At the least. Nearer peaks are just neighbours.
_FADED = 0.4  # A twin under this height ratio has faded. Homologues are alike too, but don't fade.
_FEWEST_SLICES = 3
_ENDLESS = 30  # Slices. Column bleed doesn't fade, but no series has so many members at equal distances.
_SPIKE = 1.15  # Scans at half height. Single scans of a lock mass recur too.


class _Twin(NamedTuple):
    peak: int
    height: float
    seconds: float
    tolerance: float
    ratio: float


def modulation_period(run: Run) -> float | None:
    """The period in seconds, if most of the tallest peaks recur after one."""
    seconds = 60 * run.times
    if len(run) < 2 or not 0 < (step := float(np.median(np.diff(seconds)))) <= _SLOWEST_SCAN:
        return None
    from scipy.signal import find_peaks

    current, reach = run.total_ion_current, round(_LONGEST_PERIOD / step)
    tops, found = find_peaks(current, prominence=0, width=0, wlen=2 * reach + 1)
    heights, widths = found["prominences"], found["widths"]
    tallest = np.argsort(-heights)[:_TALLEST]
    twins = []
    for peak in tallest[widths[tallest] > _SPIKE]:
        distances = np.abs(tops - tops[peak])
        is_near = (distances <= reach) & (distances >= _WIDTHS_A_PERIOD * widths[peak])
        near = np.flatnonzero(is_near & (heights >= _SMALLEST_TWIN * heights[peak]))
        own = _spectrum(run, tops[peak], widths[peak])
        for other in near[np.argsort(-heights[near])[:_TALLEST]]:
            theirs = _spectrum(run, tops[other], widths[peak])
            if own[: len(theirs)] @ theirs[: len(own)] > _SAME_SPECTRUM:
                apart = abs(seconds[tops[other]] - seconds[tops[peak]])
                tolerance = step * max(1.1, widths[peak] / 2)
                twins.append(
                    _Twin(int(peak), heights[peak], apart, tolerance, heights[other] / heights[peak])
                )
    return _common_period(twins, heights[tallest].sum())


def _common_period(twins: list[_Twin], total_height: float) -> float | None:
    best, period = dict[int, float](), 0.0
    for candidate in sorted(twin.seconds for twin in twins):
        agreeing = [twin for twin in twins if abs(twin.seconds - candidate) <= twin.tolerance]
        slices = {twin.peak: twin.height for twin in agreeing}
        if sum(slices.values()) > sum(best.values()):
            best, period = slices, float(np.median([twin.seconds for twin in agreeing]))
    if len(best) < _FEWEST_SLICES or 2 * sum(best.values()) < total_height:
        return None
    fading = {
        twin.peak
        for twin in twins
        if twin.peak in best and not _FADED < twin.ratio < 1 / _FADED
        if abs(twin.seconds - (cuts := round(twin.seconds / period)) * period) <= cuts * twin.tolerance
    }
    return period if len(fading) >= _FEWEST_SLICES or len(best) >= _ENDLESS else None


def _spectrum(run: Run, top: int, width: float) -> FloatArray:
    """The ions of a peak's top above those at its feet, by nominal mass and with a length of one."""
    foot = round(1.5 * width) + 1
    scans = [
        slice(*run.offsets[each : each + 2])
        for each in np.clip([top, top - foot, top + foot], 0, len(run) - 1)
    ]
    masses = [nominal_mass(run.mz[scan]) for scan in scans]
    size = max(each.max(initial=0) for each in masses) + 1
    apex, before, after = (
        np.bincount(mass, run.intensity[scan], size) for mass, scan in zip(masses, scans, strict=True)
    )
    ions = np.maximum(apex - np.minimum(before, after), 0)
    return ions / (np.linalg.norm(ions) or 1)
