"""From raw ion traces to background-free ones, each point with its variance."""

from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from eimix_plugins.deconvolution._calibration import calibrate
from eimix_plugins.deconvolution._defaults import SELECTED_IONS
from eimix_plugins.deconvolution._ion_peaks import IonPeaks, find_ion_peaks, rising_together
from eimix_plugins.deconvolution._noise import (
    CLEAR_OF_THRESHOLD,
    PURE_QUANTILE,
    RATIO_DRIFT,
    SECOND_DIFFERENCE_VARIANCE,
    Array,
    Noise,
    estimate_noise,
    estimate_width,
)
from eimix_plugins.deconvolution._repair import fill_dropouts, fill_lost_scans, level_spikes, saturated_points
from eimix_plugins.deconvolution._skew import deskew, estimate_skew
from eimix_plugins.deconvolution._traces import Limits, Traces

# Whatever lasts longer than so many peak widths is background: about twice the reach of a shape.
BACKGROUND_WIDTHS = 30
AMPLE_WIDTH = 12  # scans. More add time and little precision, so a run with twice as many is averaged.
# A tall background wanders by this share. Without it, two real runs got a peak from their baselines.
_BACKGROUND_NOISE = 0.01

# These are judgements, and none was fitted.
_SMOOTHED_WIDTH = 6  # scans; instruments that scan this fast tend to smooth
_QUIET_SNR = 5  # A trace this close to its floor holds no peak.
_LEAST_QUIET_SHARE = 0.05  # of the scans, for the floor to be lifted in full
_CLEAR_SNR, _CLEAR_IONS, _CLEAR_PEAKS = 15, 4, 40  # the peaks that give the skew and the relative noise
_SKEW_SLACK = 0.7  # scans between the ions of one peak, before the skew is removed. A whole scan is the most.
_TALLEST_IONS = 6  # Counting noise hides the relative noise of smaller ones.
_LEAST_RELATIVE_NOISE, _MOST_RELATIVE_NOISE = 0.003, 0.2  # Most real runs are at the first.


def prepare(
    times: Array, masses: NDArray[np.integer], raw: Array, limits: Limits, width: float | None = None
) -> Traces:
    """Estimate noise and skew, and the `width` in scans unless it is given. `raw` is used up."""
    scanned = masses[np.count_nonzero(raw, axis=1) > 1]  # One stray point says nothing of the scan range.
    fill_lost_scans(raw)
    saturated = saturated_points(raw)
    noise = estimate_noise(raw)
    fill_dropouts(raw, masses, noise)
    width = width or estimate_width(raw, noise, saturated)
    level_spikes(raw, noise, width)
    if (factor := min(int(width // AMPLE_WIDTH), times.size // AMPLE_WIDTH)) > 1:
        times, raw = _average(times, factor), _average(raw, factor)
        saturated = _average(saturated, factor) > 0
        width /= factor
    width = min(width, times.size)
    if width > _SMOOTHED_WIDTH:
        noise = replace(estimate_noise(raw, lag=2), threshold=noise.threshold)

    background = _background(raw, noise, width)
    variance = _variance(raw, background, noise)
    signal = np.subtract(raw, background, out=raw)
    calibrate(variance, signal, background, noise, width)

    clear = _clear_peaks(signal, variance, saturated, width)
    skew = estimate_skew(clear, masses, int(np.ptp(scanned)) or 1, width) if scanned.size else 0.0
    if skew:
        # Times are those at which the middle mass of the clear peaks' ions was read.
        middle = np.median(masses[np.concatenate([group["ion"] for group in clear])])
        deskew(signal, background, np.clip(skew * (masses - middle), -1, 1))
    relative = _estimate_relative_noise(signal, variance, clear)
    square = np.square(signal)
    variance += relative**2 * square
    square *= max(RATIO_DRIFT**2 - relative**2, 0)
    return Traces(
        times,
        masses,
        signal,
        background,
        variance,
        np.add(variance, square, out=square),
        saturated,
        replace(noise, relative=relative),
        width,
        skew,
        scanned.size <= SELECTED_IONS,
        limits,
    )


def _average(values: NDArray, factor: int) -> Array:
    whole = values[..., : values.shape[-1] // factor * factor]
    return whole.reshape(*values.shape[:-1], -1, factor).mean(axis=-1)


def _background(raw: Array, noise: Noise, width: float) -> Array:
    """Each trace's floor (a morphological opening), lifted to the middle of the noise."""
    short, step = int(2 * width) | 1, max(1, round(width))  # It changes slowly: one point a width will do.
    smooth = ndimage.uniform_filter1d(raw, short, mode="nearest")[:, ::step].astype(float)
    points, long = smooth.shape[1], int(BACKGROUND_WIDTHS * width / step) | 1
    # Padding with the end values lets the floor follow a solvent tail or a ramp to the very end.
    pad = long if points > 2 * long else 0
    padded = np.pad(smooth, ((0, 0), (pad, pad)), mode="edge")
    floor = ndimage.grey_opening(padded, (1, long))[:, pad : pad + points]
    spread = np.sqrt((noise.variance(floor) + noise.threshold**2 / 4) / short)
    quiet = ~ndimage.maximum_filter1d(smooth - floor > _QUIET_SNR * spread, 3)
    share = ndimage.uniform_filter1d(quiet.astype(float), long)
    lift = ndimage.uniform_filter1d(np.where(quiet, smooth - floor, 0), long)
    coarse = np.maximum(floor + lift / np.maximum(share, _LEAST_QUIET_SHARE), 0)
    background, scans = np.empty_like(raw), np.arange(raw.shape[1], dtype=float)
    for row, values in zip(background, coarse, strict=True):
        row[:] = np.interp(scans, scans[::step], values)
    return background


def _variance(raw: Array, background: Array, noise: Noise) -> Array:
    variance = np.empty_like(raw)
    for ion, beneath in enumerate(background):  # One at a time, they stay in the processor's cache.
        level = np.maximum(ndimage.uniform_filter1d(raw[ion], 3), beneath)
        flicker = (level < CLEAR_OF_THRESHOLD * noise.threshold) * np.float32((noise.threshold / 2) ** 2)
        variance[ion] = noise.variance(level) + (_BACKGROUND_NOISE * beneath) ** 2 + flicker
    return variance


def _clear_peaks(
    signal: Array, variance: Array, saturated: NDArray[np.bool_], width: float
) -> list[IonPeaks]:
    """The strong ions of the run's strongest peaks."""
    peaks = find_ion_peaks(signal, variance, width, _CLEAR_SNR)
    groups = rising_together(peaks[~saturated[peaks["ion"], peaks["apex"]]], slack=_SKEW_SLACK)
    return list(islice((group for group in groups if group.size >= _CLEAR_IONS), _CLEAR_PEAKS))


def _estimate_relative_noise(signal: Array, variance: Array, clear: list[IonPeaks]) -> float:
    """How far the tallest ions of a peak stray from one shape, beyond their counting noise."""
    errors = [0.0, 0.0]  # So that one or two odd peaks, in a short run, are not taken for noise.
    for group in clear:
        ions = group["ion"][np.argsort(-group["height"], kind="stable")[:_TALLEST_IONS]]
        apex, half = group["apex"][0], max(1, round(group["width"][0] / 2))
        top = np.s_[ions, max(0, apex - half) : apex + half + 1]
        heights = signal[top].astype(float)
        if heights.min() > 0 and heights.shape[1] > 2:
            # Skew and overlap tilt the ratio of two ions steadily, which a second difference ignores.
            stray = np.diff(np.log(heights), 2).var(axis=0, ddof=1).mean() / SECOND_DIFFERENCE_VARIANCE
            errors.append(stray - np.mean(variance[top] / heights**2))
    square = np.quantile(errors, PURE_QUANTILE)
    return float(np.sqrt(np.clip(square, _LEAST_RELATIVE_NOISE**2, _MOST_RELATIVE_NOISE**2)))
