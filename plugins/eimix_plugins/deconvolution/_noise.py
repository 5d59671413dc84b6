"""What a run says about itself: its noise and its peak width."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls
from scipy.signal import find_peaks, peak_widths

Array = NDArray[np.floating]

MEDIAN_SQUARE = 0.455  # of a standard normal variable
FWHM_PER_SIGMA = 2.355
SECOND_DIFFERENCE_VARIANCE = 6  # of unit noise: 1 + 4 + 1
FOURTH_DIFFERENCE_VARIANCE = 70  # 1 + 16 + 36 + 16 + 1
# How far an ion may stray from its compound's shape, as a share of its height. In 17 real runs the tallest
# ions strayed by 1.2% at most.
RATIO_DRIFT = 0.02
PURE_QUANTILE = 0.4  # Overlaps only add to a peak's width and misfit, so a little under the median.
# Intensities are often whole numbers, which meet a round limit exactly. A limit times this is never met.
OVER_TIES = 1 + np.pi * 1e-5
CLEAR_OF_THRESHOLD = 2 * OVER_TIES  # thresholds; below this an ion flickers between zero and its true value

# These limits keep the estimates safe from odd runs. They are judgements, and none was fitted.
_DEFAULT_WIDTH = 5.0  # scans, for a run without one clear peak. Our real runs have 2 to 35.
_STRAY_SHARE = 0.001  # of the stored points may lie under the instrument's threshold
_DYNAMIC_RANGE = 1e6  # No detector has more, so a run without noise is given this much.
_ENOUGH_POINTS = 100  # to judge whether a run is made of single counts, or of blips
_FEW_COUNTS = 20  # Above so many, rounding in a file hides that counts are whole.
_NEARLY_ALL = 0.99
_STRETCHES_A_LEVEL, _MOST_LEVELS = 25, 12  # A median of 25 squares is right to about a half.
_MOST_TREND = 2.5  # slope and curvature over the level; a stretch with more is a peak
_WIDTH_SIGMA = 0.7  # scans of smoothing, which are taken off the width again
_SPIKE_WIDTH = 1.2  # scans; one stray point has 1
_WIDTH_SNR = 10  # The usual limit of quantification.
# These only save time, and leave ample points for a median.
_POINTS_SAMPLED, _WIDTH_IONS, _WIDTH_PEAKS = 2_000_000, 60, 200
_LONGEST_PEAK = 2001  # scans


@dataclass(frozen=True)
class Noise:
    """variance = constant + shot * intensity + (relative * intensity)^2."""

    constant: float
    shot: float
    threshold: float  # the instrument stores anything smaller as zero
    relative: float = 0.0

    def variance(self, intensity: Array) -> Array:
        """Without the relative part, which applies to peaks only."""
        return self.constant + self.shot * np.maximum(intensity, self.threshold)


def highest_intensity(traces: Array) -> float:
    """The second highest point, since the highest may be a spike."""
    tallest = traces[np.argsort(traces.max(axis=1))[-2:]].ravel()
    return float(np.partition(tallest, -2)[-2])


def estimate_noise(traces: Array, lag: int = 1) -> Noise:
    """Fit the variance of flat stretches against their level. `traces` is ions x scans.

    A lag above one sees through the smoothing that some instruments apply.
    """
    stored = traces[traces > 0]
    rank = min(max(1, int(_STRAY_SHARE * stored.size)), stored.size - 1)
    smallest = float(np.partition(stored, rank)[rank])
    threshold = _blip_height(traces, smallest) or smallest
    if stored.size > _NEARLY_ALL * len(traces) * np.count_nonzero(traces.any(axis=0)):
        # Nothing was cut off, so the smallest intensity is a baseline, and may be far above the noise.
        steps = np.abs(np.diff(traces[traces.mean(axis=1).argmin()]))
        threshold = min(threshold, float(np.median(steps)) or threshold)
    # Where single blips or single counts make up the signal, it is at least as grainy as they are.
    counts = stored[stored < OVER_TIES * _FEW_COUNTS * smallest] / smallest
    counted = counts.size > _ENOUGH_POINTS and np.mean(np.abs(counts - counts.round()) < 0.01) > _NEARLY_ALL
    grain = threshold if counted or threshold > smallest else 0.0
    least = max(highest_intensity(traces) / _DYNAMIC_RANGE, threshold / 10) ** 2
    level, square = _flat_stretches(traces, lag)
    if level.size < 2 * _STRETCHES_A_LEVEL:  # Only peaks were stored, so the threshold is above the noise.
        return Noise(max(least, (threshold / 3) ** 2), grain, threshold)
    bins = _by_level(level, min(_MOST_LEVELS, level.size // _STRETCHES_A_LEVEL))
    levels = np.array([np.median(level[each]) for each in bins])
    variances = np.array([np.median(square[each]) for each in bins]) / MEDIAN_SQUARE + least
    design = np.column_stack([np.ones_like(levels), levels]) / variances[:, None]
    (constant, shot), _ = nnls(design, np.ones_like(levels))
    return Noise(max(float(constant), least), max(float(shot), grain), threshold)


def _by_level(level: Array, count: int) -> list[NDArray[np.intp]]:
    """Bins of about one size. Equal levels stay together, or rounding would decide which of them go where."""
    edges = OVER_TIES * np.quantile(level, np.arange(1, count) / count, method="lower")
    number = np.searchsorted(edges, level)
    return [each for n in range(count) if (each := np.flatnonzero(number == n)).size]


def _blip_height(traces: Array, smallest: float) -> float | None:
    """In data that was cut at a threshold and then smoothed, the height of the blips that are left."""
    starts = np.flatnonzero((traces.ravel()[:-1] == 0) & (traces.ravel()[1:] > 0))
    if starts.size < _ENOUGH_POINTS:
        return None
    heights = np.maximum.reduceat(traces.ravel(), starts)
    low, middle = np.quantile(heights, [0.1, 0.5])
    return float(low) if 2 * smallest < low > middle / 2 else None


def _flat_stretches(traces: Array, lag: int) -> tuple[Array, Array]:
    """The level and squared roughness of five-point stretches that neither rise nor fall."""
    count = traces.shape[1] - 4 * lag
    if count < 1:
        return np.empty(0), np.empty(0)
    step = max(1, traces.size // _POINTS_SAMPLED)
    points = [traces[:, k * lag : k * lag + count : step] for k in range(5)]
    stored = np.logical_and.reduce([each > 0 for each in points])
    a, b, c, d, e = (each[stored].astype(float) for each in points)
    level = (a + b + c + d + e) / 5
    square = (a - 4 * b + 6 * c - 4 * d + e) ** 2 / FOURTH_DIFFERENCE_VARIANCE
    # Under noise alone, slope and curvature are independent of the fourth difference.
    trend = np.hypot(2 * (e - a) + d - b, 2 * (a + e - c) - b - d) / np.maximum(level, 1e-30)
    flat = trend < OVER_TIES * _MOST_TREND
    return level[flat], square[flat]


def estimate_width(traces: Array, noise: Noise, saturated: NDArray[np.bool_]) -> float:
    """The typical width at half height, in scans, of the clear peaks of the largest ions."""
    found: list[tuple[float, float, float]] = []
    for ion in np.argsort(-np.ptp(traces, axis=1), kind="stable")[:_WIDTH_IONS]:
        trace = gaussian_filter1d(np.maximum(traces[ion], noise.threshold), _WIDTH_SIGMA, output=float)
        least = np.maximum(_WIDTH_SNR * np.sqrt(noise.variance(trace)), 0.5 * trace)
        apexes, shape = find_peaks(trace, prominence=(least, None), wlen=_LONGEST_PEAK)
        bases = shape["prominences"], shape["left_bases"], shape["right_bases"]
        widths = peak_widths(trace, apexes, 0.5, bases)[0]
        # A clipped peak looks too wide, so it counts only where no other ion has one.
        found += zip(np.where(saturated[ion, apexes], 0, shape["prominences"]), apexes, widths, strict=True)
    taken = np.zeros(traces.shape[1], bool)
    distinct = []
    for _, apex, width in sorted(found, reverse=True):
        unsmoothed = max(width**2 - (_WIDTH_SIGMA * FWHM_PER_SIGMA) ** 2, 0) ** 0.5
        if unsmoothed > _SPIKE_WIDTH and not taken[int(apex)]:
            distinct.append(unsmoothed)
            taken[max(0, int(apex - width)) : int(apex + width) + 1] = True
            if len(distinct) == _WIDTH_PEAKS:
                break
    return float(np.quantile(distinct, PURE_QUANTILE)) if distinct else _DEFAULT_WIDTH
