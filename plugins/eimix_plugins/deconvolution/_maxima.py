"""Isomers with like spectra, which only the valley between their maxima tells apart.

A shallow valley could as well be a ragged top. So the profile is parted only if it is a sum of ordinary
peaks, one at each maximum: exponentially modified Gaussians of one width and one tail.
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import find_peaks
from scipy.special import log_ndtr

from eimix import IntArray
from eimix_plugins.deconvolution._fit import fit_ions, measured_profile
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import FWHM_PER_SIGMA, Array
from eimix_plugins.deconvolution._shapes import BROAD, CLEAR_DIP_SNR, Shape, trimmed, unimodal
from eimix_plugins.deconvolution._traces import Traces

# These were set by eye, on simulated pairs of isomers and on ragged tops.
_LOWEST_MAXIMUM = 0.1  # of the highest; the valley before a lower one is found without a model
_LEAST_DIP = 0.01  # of the highest maximum
_MOST_MAXIMA = 4  # With more, the top is ragged.
_DIP_OVER_MISFIT = 2  # A valley must be so many times as deep as the model's error.
_TAILS = (0.05, 0.5, 3.0)  # the least, first and most time constant, in standard deviations


def parted_at_valleys(shape: Shape, shapes: Neighbours, traces: Traces) -> list[Shape]:
    """A shape for each maximum, or none if there is only one."""
    if not _may_hide_a_valley(shape) or traces.saturated[:, shape.start : shape.stop].any():
        return []
    fit = fit_ions(shape, shapes, traces, traces.variance)
    if not fit.seen.any():
        return []
    measured, error = measured_profile(fit)
    least = np.maximum(CLEAR_DIP_SNR * np.sqrt(2) * error, _LEAST_DIP)  # A dip is a difference of two points.
    apexes, found = find_peaks(measured, height=_LOWEST_MAXIMUM, prominence=(least, None))
    if not 2 <= apexes.size <= _MOST_MAXIMA:
        return []
    parts = _fit_peaks(measured, apexes, BROAD * traces.width)
    model = parts.sum(axis=0)
    misfit = np.sqrt(np.mean((model - measured)[model > _LOWEST_MAXIMUM / 2] ** 2))
    if find_peaks(model)[0].size != apexes.size or _DIP_OVER_MISFIT * misfit > found["prominences"].min():
        return []
    start, stop = min(fit.start, shape.start), max(fit.start + measured.size, shape.stop)
    profile, errors = shape.over(start, stop), np.full(stop - start, error.max())
    inside = slice(fit.start - start, fit.start - start + measured.size)
    profile[inside], errors[inside] = measured, error
    shares = np.pad(parts / model, ((0, 0), (inside.start, profile.size - inside.stop)), mode="edge")
    parted = (
        trimmed(start, unimodal(profile * share, inside.start + int(part.argmax()), errors**-2), errors)
        for share, part in zip(shares, parts, strict=True)
    )
    return [each for each in parted if each is not None]


def _may_hide_a_valley(shape: Shape) -> bool:
    """Keeping a profile to one maximum turns a valley into a level stretch."""
    top, steps = shape.apex - shape.start, np.diff(shape.profile)
    steps[:top] *= -1
    precise = CLEAR_DIP_SNR * shape.error[top] < _LOWEST_MAXIMUM
    return bool(precise and np.any((steps >= 0) & (shape.profile[1:] > _LOWEST_MAXIMUM / 2)))


def _fit_peaks(profile: Array, apexes: IntArray, widest: float) -> Array:
    """The peaks whose sum is closest to the profile, as rows."""
    scans, count = np.arange(profile.size), apexes.size

    def peaks(parameters: Array) -> Array:
        heights, centres, (sigma, tail) = np.split(parameters, [count, 2 * count])
        x = (scans - centres[:, None]) / sigma
        logarithms = log_ndtr(x - 1 / tail) - x / tail
        return heights[:, None] * (np.exp(logarithms - logarithms.max(axis=1, keepdims=True)) + 1e-100)

    most_sigma = widest / FWHM_PER_SIGMA
    sigma = min(np.diff(apexes).min() / 3, most_sigma / 2)
    least, first, most = (
        np.concatenate([heights, centres, [width, tail]])
        for heights, centres, width, tail in (
            (profile[apexes] / 10, apexes - 3 * sigma, sigma / 4, _TAILS[0]),
            (profile[apexes], apexes - sigma / 2, sigma, _TAILS[1]),
            (profile[apexes] * 2, apexes + 3 * sigma, most_sigma, _TAILS[2]),
        )
    )
    best = least_squares(lambda x: peaks(x).sum(axis=0) - profile, first, bounds=(least, most), max_nfev=30)
    return peaks(best.x)
