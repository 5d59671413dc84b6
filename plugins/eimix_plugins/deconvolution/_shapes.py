"""A component's elution shape, taken from the ions that show it most purely."""

from functools import lru_cache
from itertools import count
from statistics import median

import numpy as np
from scipy.ndimage import gaussian_filter1d

from eimix import IntArray, kernel
from eimix_plugins.deconvolution._ion_peaks import IonPeaks, smoothing
from eimix_plugins.deconvolution._noise import Array

SEEN_SNR = 2.0  # An ion with less is not taken as evidence: noise passes this once in 44 ions.
CLEAR_DIP_SNR = 4  # and this once in 30,000 points
_NEGLIGIBLE = 2e-4  # of the height. A Gaussian has lost 0.004% of its area there.

# Each of these rules was switched off on 480 real overlaps and twelve real runs. The values were set by eye.
# A shape's model ions have this share of the best one's signal-to-noise ratio, or an ample one. That saved
# three peaks and four false components.
_MODEL_SHARE, AMPLE_SNR, _MOST_MODEL_IONS = 0.4, 20, 12
# A peak so many times lower than its neighbour is skimmed off its flank. The overlaps don't need this, but
# crowded runs change without it.
_RIDER = 8
# A lower valley, as a share of the height, is leftover background. That saved five false components.
_LOW_VALLEY = 0.1
# A valley lies past the top, and climbs by this share of the height. That saved six false components.
_PAST_TOP, _LEAST_CLIMB = 0.97, 0.002
# A Gaussian's logarithm falls by 2.8 times the squared distance in widths. Without a bend in the flanks that
# are continued, three large peaks changed their areas by over 3%.
_BEND = 4

# These are judgements.
_FRONT_WIDTHS, TAIL_WIDTHS = 4, 12  # how far a shape may reach
BROAD = 2  # typical widths; a wider shape is a tail, a hump or an overloaded peak
_CENTRE_LEVEL, _SUMMIT_LEVEL = 0.75, 0.93  # of the height, above which a centre and an apex are measured
_CLEAREST_IONS = 8  # that are looked at for a valley
_SLOWEST_FALL = 0.9  # of a continued flank, in one width

_NUMBERS = count()
_NO_IONS: Array = np.empty(0)


class Shape:
    """A profile of height one from scan `start` on, with its standard error, and what was fitted to it."""

    def __init__(self, start: int, profile: Array, error: Array) -> None:
        top = int(profile.argmax())
        self.number = next(_NUMBERS)
        self.profile, self.error = profile / profile[top], error / profile[top]
        self.start, self.apex, self.stop = start, start + top, start + profile.size
        self.left, self.right = self.crossings(0.5)
        self.width = max(self.right - self.left, 1.0)
        self.centre = sum(self.crossings(_CENTRE_LEVEL)) / 2
        self.ions: IntArray | None = None  # those that have any signal under it
        self.fitted_beside: set[int] | None = None  # the numbers of its neighbours in the latest fit
        self.parted = False  # from a like spectrum, at the valley between their maxima
        self.overloaded = False
        self.spectrum = self.snr = self.beneath = _NO_IONS
        self.height, self.is_seen = 0.0, False

    def set_spectrum(self, spectrum: Array, snr: Array, beneath: Array) -> None:
        """Each ion's height, that over its error, and the neighbours' height at this apex."""
        self.spectrum, self.snr, self.beneath = spectrum, snr, beneath
        self.height, self.is_seen = float(spectrum.sum()), bool(snr.max() > SEEN_SNR)

    def clearest_ions(self) -> IntArray:
        ions = np.argsort(-self.snr, kind="stable")[:_CLEAREST_IONS]
        return ions[self.snr[ions] > SEEN_SNR]

    def crossings(self, level: float) -> tuple[float, float]:
        """The scans, with their fractions, at which the profile first and last has this height."""
        above, value = (self.profile >= level).nonzero()[0], self.profile.item
        first, last = above.item(0), above.item(-1)
        before = value(first - 1) if first else 0.0
        after = value(last + 1) if last + 1 < self.profile.size else 0.0
        left = first - (value(first) - level) / (value(first) - before)
        right = last + (value(last) - level) / (value(last) - after)
        return self.start + left, self.start + right

    def squared_error(self, start: int, stop: int) -> float:
        error = self.error[max(start - self.start, 0) : stop - self.start]
        return float(error @ error)

    def summit(self) -> float:
        """The apex between scans: the vertex of a parabola through the logarithms of the top."""
        left, right = self.crossings(_SUMMIT_LEVEL)
        low = max(self.start, min(int(np.ceil(left)), self.apex - 1))
        high = min(self.stop, max(int(right), self.apex + 1) + 1)
        if high - low < 3:
            return float(self.apex)
        powers = np.vander(np.arange(low, high, dtype=float) - self.apex, 3)
        logarithms = np.log(self.over(low, high) + _NEGLIGIBLE)
        curve, slope, _ = np.linalg.solve(powers.T @ powers, logarithms @ powers).tolist()
        if curve >= 0:
            return (left + right) / 2
        return float(min(max(self.apex - slope / (2 * curve), low), high - 1))

    def over(self, start: int, stop: int, values: Array | None = None) -> Array:
        """The profile (or `values`, which lie along it) on scans start to stop."""
        out = np.zeros(stop - start)
        low, high = max(start, self.start), min(stop, self.stop)
        if low < high:
            source = self.profile if values is None else values
            out[low - start : high - start] = source[low - self.start : high - self.start]
        return out

    def core(self, scans: int, margin: float = 1.0) -> tuple[int, int]:
        """The scans within `margin` widths of the half-height points."""
        reach = margin * self.width + 1
        return max(0, int(self.left - reach)), min(scans, int(self.right + reach) + 2)


def model_shape(group: IonPeaks, signal: Array, variance: Array, run_width: float) -> Shape | None:
    """The shape that a group's ions share. Overlaps only add, so the lowest trace is the truest."""
    group = group[group["snr"] >= min(_MODEL_SHARE * group["snr"][0], AMPLE_SNR)][:_MOST_MODEL_IONS]
    width = max(median(group["width"].tolist()), run_width)
    apex = int(group["apex"][0])
    start = max(0, int(apex - _FRONT_WIDTHS * width))
    window = np.s_[group["ion"], start : int(apex + TAIL_WIDTHS * width) + 1]
    sigma, gain = smoothing(run_width)
    traces, variances = signal[window], variance[window]
    trace, smooth, weights = np.zeros((3, traces.shape[1]))
    tallest = group["height"].copy()
    _lowest(traces, variances, tallest, apex - start, _gaussian(sigma), gain, trace, smooth, weights)
    error = weights**-0.5
    _isolate(trace, smooth, error * gain**0.5, apex - start, float(width))
    return trimmed(start, unimodal(trace, apex - start, weights), error)


@lru_cache(maxsize=8)
def _gaussian(sigma: float) -> Array:
    reach = round(4 * sigma)
    return gaussian_filter1d(np.eye(2 * reach + 1)[reach], sigma, mode="constant")


@kernel
def _lowest(
    traces: Array,
    variances: Array,
    heights: Array,
    apex: int,
    gaussian: Array,
    gain: float,
    mean: Array,
    smooth_mean: Array,
    weights: Array,
) -> None:
    """At each scan, the weighted mean of the traces that may be the lowest there, each over its height."""
    (ions, scans), reach = traces.shape, len(gaussian) // 2
    smooth, doubt = np.zeros((ions, scans)), np.zeros((ions, scans))
    for ion in range(ions):
        for scan in range(scans):
            for offset in range(-reach, reach + 1):
                near = min(max(scan + offset, 0), scans - 1)
                smooth[ion, scan] += gaussian[reach + offset] * traces[ion, near]
                doubt[ion, scan] += gaussian[reach + offset] * variances[ion, near]
            doubt[ion, scan] = 2 * np.sqrt(gain * doubt[ion, scan])
        heights[ion] = max(heights[ion], smooth[ion, apex])
    for scan in range(scans):
        lowest = np.inf
        for ion in range(ions):
            lowest = min(lowest, (smooth[ion, scan] + doubt[ion, scan]) / heights[ion])
        for ion in range(ions):
            if (smooth[ion, scan] - doubt[ion, scan]) / heights[ion] <= lowest:
                weight = heights[ion] ** 2 / variances[ion, scan]
                weights[scan] += weight
                mean[scan] += weight * traces[ion, scan] / heights[ion]
                smooth_mean[scan] += weight * smooth[ion, scan] / heights[ion]
        mean[scan] /= weights[scan]
        smooth_mean[scan] /= weights[scan]


@kernel
def _isolate(trace: Array, smooth: Array, error: Array, apex: int, width: float) -> None:
    """Cut the peak at `apex` from its neighbours, continuing each flank beneath them."""
    left = apex - _valley(smooth[apex::-1], error[apex::-1])
    right = apex + _valley(smooth[apex:], error[apex:])
    before = max(min(smooth[left], trace[left] + 2 * error[left]), 0.0)
    after = max(min(smooth[right], trace[right] + 2 * error[right]), 0.0)
    if max(smooth[: left + 1].max(), smooth[right:].max()) <= _RIDER * smooth[apex]:
        lower = min(before, after)
        before = after = lower if lower < _LOW_VALLEY * smooth[apex] else 0.0
    for scan in range(len(trace)):
        along = min(max(scan - left, 0) / max(right - left, 1), 1.0)
        trace[scan] = max(trace[scan] - before - along * (after - before), 0.0)
    _continue_flank(trace[apex:], right - apex, width)
    _continue_flank(trace[apex::-1], apex - left, width)


@kernel
def _valley(flank: Array, error: Array) -> int:
    """Where a flank that starts at the apex reaches zero, or its lowest point before it climbs."""
    lowest, top = 0, flank[0]
    for scan in range(len(flank)):
        if flank[scan] < flank[lowest]:
            lowest = scan
        climbs = flank[scan] - flank[lowest] > CLEAR_DIP_SNR * error[scan] + _LEAST_CLIMB * top
        if flank[scan] <= 0 or (climbs and flank[lowest] < _PAST_TOP * top):
            break
    return lowest


@kernel
def _continue_flank(flank: Array, valley: int, width: float) -> None:
    """Past the valley, go on falling as fast as just before it."""
    back, level = min(valley, max(1, round(width))), flank[valley]
    ratio = level / flank[valley - back] if back and flank[valley - back] > 0 else 0.0
    # Two flanks meet in a high valley, and each falls faster than their sum does.
    bend = _BEND * level / max(flank[0], 1e-30)
    for scan in range(valley + 1, len(flank)):
        steps = (scan - valley) / max(back, 1)
        flank[scan] = min(flank[scan], level * min(ratio, _SLOWEST_FALL) ** steps * np.exp(-bend * steps**2))


def unimodal(values: Array, near: int, weights: Array) -> Array:
    """The closest non-negative profile with a single top, at or beside `near`."""
    low = max(0, near - 1)
    top = low + int(values[low : near + 2].argmax())
    profile, scratch = np.empty(values.size), np.empty((3, values.size))
    _pool_violators(
        np.ascontiguousarray(values, float), np.ascontiguousarray(weights, float), top, scratch, profile
    )
    return profile


@kernel
def _pool_violators(values: Array, weights: Array, top: int, pools: Array, profile: Array) -> None:
    """Isotonic regression from each end up to the top. `pools` is scratch: means, weights and sizes."""
    summit = 0.0
    for side in range(2):
        end, step = side * (len(values) - 1), 1 - 2 * side
        count = 0
        for distance in range((top - end) * step + 1):
            mean, weight, size = values[end + step * distance], weights[end + step * distance], 1.0
            while count and pools[0, count - 1] > mean:
                count -= 1
                weight += pools[1, count]
                mean += (pools[0, count] - mean) * pools[1, count] / weight
                size += pools[2, count]
            pools[0, count], pools[1, count], pools[2, count] = mean, weight, size
            count += 1
        for pool in range(count):
            for _ in range(int(pools[2, pool])):
                profile[end] = pools[0, pool] if pools[0, pool] > 0 else 0.0
                end += step
        if profile[top] > summit:
            summit = profile[top]
    profile[top] = summit


def trimmed(start: int, profile: Array, error: Array) -> Shape | None:
    """The shape without its empty ends, or None if next to nothing is left."""
    kept = (profile > _NEGLIGIBLE * profile.max()).nonzero()[0]
    if kept.size < 2:
        return None
    low, high = int(kept[0]), int(kept[-1]) + 1
    return Shape(start + low, profile[low:high], error[low:high])
