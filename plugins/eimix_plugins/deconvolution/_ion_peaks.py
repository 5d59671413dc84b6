"""Peaks of single ions, and the groups of them that rise together."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from eimix import IntArray, kernel
from eimix_plugins.deconvolution._noise import Array

ION_PEAK = np.dtype(
    [("ion", int), ("apex", int), ("centre", float), ("width", float), ("height", float), ("snr", float)]
)
IonPeaks = NDArray[np.void]

MEMBER_SNR = 3.5  # Normal noise passes this once in 4,000 points.
SEED_SNR = 6.0  # and this practically never
_SIGMAS_A_WIDTH = 4  # Smoothing with this sigma widens a peak by a sixth.
_LEAST_SIGMA = 0.6  # scans. Under this, a sampled Gaussian hardly smooths.
# As the logarithm of the ratio. Grouping ions of any width gave 13 more false components in 480 overlaps.
_SAME_WIDTH = 0.5
# These were set by eye on real peaks.
_SAME_CENTRE = 0.06  # of the width at half height, between ions of one compound
_SLACK = 0.1  # scans of skew that may be left
_TIMING_DEPTH = 0.3  # Near the top a neighbour disturbs least, yet the flanks are steep enough to time.
_BASE_WIDTHS = 20  # A peak's bases are looked for over this many widths on each side.


def smoothing(width: float) -> tuple[float, float]:
    """The sigma of the Gaussian that suits peaks this wide, and the share of variance it leaves."""
    sigma = max(_LEAST_SIGMA, width / _SIGMAS_A_WIDTH)
    return sigma, float(1 / (2 * np.sqrt(np.pi) * sigma))


def find_ion_peaks(signal: Array, variance: Array, width: float, least_snr: float = MEMBER_SNR) -> IonPeaks:
    """Every maximum of a background-free trace that stands clear of the noise, in order of time."""
    sigma, gain = smoothing(width)
    # A zero at each end of a trace gives a peak that the run cuts off a maximum, so that it is fitted away.
    rows = np.zeros((len(signal), signal.shape[1] + 2))
    smooth = gaussian_filter1d(signal, sigma, output=rows[:, 1:-1], mode="nearest")
    is_top = (smooth > rows[:, :-2]) & (smooth >= rows[:, 2:]) & (smooth > 0)
    ions, apexes = np.nonzero(is_top)
    noise = np.sqrt(gain * variance[ions, apexes])
    tall = smooth[ions, apexes] > least_snr * noise
    ions, apexes, noise = ions[tall], apexes[tall], noise[tall]
    measures = np.zeros((3, ions.size))
    _measure_peaks(rows, ions, apexes + 1, int(_BASE_WIDTHS * width) + 1, measures)
    peaks = np.empty(ions.size, ION_PEAK)
    peaks["ion"], peaks["apex"], peaks["snr"] = ions, apexes, measures[0] / noise
    peaks["height"], peaks["centre"], peaks["width"] = measures[0], apexes + measures[1], measures[2]
    peaks = peaks[peaks["snr"] > least_snr]
    return peaks[np.argsort(peaks["centre"], kind="stable")]


@kernel
def _measure_peaks(traces: Array, ions: IntArray, apexes: IntArray, reach: int, measures: Array) -> None:
    """Each peak's prominence, its centre from the apex, and its width at half the prominence.

    These are scipy's `peak_prominences` and `peak_widths`, which warn of level stretches. Silencing a
    warning is not safe among threads.
    """
    for peak in range(len(ions)):
        trace, apex = traces[ions[peak]], apexes[peak]
        base = 0.0
        for step in (-1, 1):
            scan, lowest = apex, trace[apex]
            while 0 <= scan < len(trace) and abs(scan - apex) <= reach and trace[scan] <= trace[apex]:
                lowest = min(lowest, trace[scan])
                scan += step
            base = max(base, lowest)
        rise = measures[0, peak] = trace[apex] - base
        if rise > 0:
            for step in (-1, 1):
                measures[1, peak] += step * _distance(trace, apex, step, _TIMING_DEPTH * rise) / 2
                measures[2, peak] += _distance(trace, apex, step, rise / 2)


@kernel
def _distance(trace: Array, apex: int, step: int, depth: float) -> float:
    """The scans from the apex to where the trace has fallen by `depth`."""
    scan, level = apex + step, trace[apex] - depth
    while trace[scan] > level:
        scan += step
    return abs(scan - apex) - (level - trace[scan]) / (trace[scan - step] - trace[scan])


def rising_together(peaks: IonPeaks, seed_snr: float = SEED_SNR, slack: float = _SLACK) -> Iterator[IonPeaks]:
    """Groups of peaks with one centre, each led by its clearest. `slack` is in scans."""
    free = np.ones(peaks.size, bool)
    centres, widths, snr = (np.ascontiguousarray(peaks[name]) for name in ("centre", "width", "snr"))
    for seed in np.argsort(-snr, kind="stable")[: np.count_nonzero(snr >= seed_snr)].tolist():
        if not free[seed]:
            continue
        centre, width = centres[seed], widths[seed]
        near = slice(*centres.searchsorted([centre - width / 2 - slack, centre + width / 2 + slack]))
        together = np.abs(centres[near] - centre) <= slack + width * (_SAME_CENTRE + 1 / snr[near])
        alike = np.abs(np.log(widths[near] / width)) < _SAME_WIDTH + 2 / snr[near]
        members = near.start + np.flatnonzero(free[near] & together & alike)
        free[members] = False
        yield peaks[members[np.argsort(-snr[members], kind="stable")]]
