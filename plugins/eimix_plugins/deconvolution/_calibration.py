"""Noise that the model of a run's variance misses, measured so that crowding doesn't pass for it.

A crowded stretch has no quiet time, but some of its ions are quiet for a while. So the traces are cut into
pieces, and the quietest pieces are believed.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import chdtri

from eimix_plugins.deconvolution._ion_peaks import smoothing
from eimix_plugins.deconvolution._noise import CLEAR_OF_THRESHOLD, FOURTH_DIFFERENCE_VARIANCE, Array, Noise

_PIECE_WIDTHS = 6  # A piece then has about ten independent points, once it is smoothed.
_FEWEST_PIECES = 20  # With fewer, the low quantile below is only the lowest piece.
# Of the quantiles 0.03, 0.1, 0.25 and 0.5, the first changed least along real runs: from 1.1 to 2.8 in a
# crowded extract, where the median went from 1.1 to 64.
_QUIETEST = 0.03
_QUIET = 0.25  # The same for one ion, which has only about ten pieces in two minutes.
# The share of a piece's variance that shows from scan to scan. A Gaussian 2.5 scans wide has about 0.03, an
# ion that jumps every tenth scan 0.1, and white noise 1.
_JUMPS_OF_A_PEAK = 0.05
_ROUGH = 2  # Crowding alone made no ion of that extract more than 1.9 times as rough as it should be.


def calibrate(variance: Array, signal: Array, background: Array, noise: Noise, width: float) -> None:
    """Raise the variances where the instrument has smoothed the data, and those of ions that flicker."""
    length = int(_PIECE_WIDTHS * width)
    if signal.shape[1] < length / _QUIET + 4:
        return
    stored = _pieces(background, length).min(axis=2) > CLEAR_OF_THRESHOLD * noise.threshold
    expected, present = _pieces(variance, length).mean(axis=2), stored.any(axis=1)
    # A peak is smooth from scan to scan, and an ion that jumps between two masses is not.
    squares = _pieces(np.pad(np.diff(signal, 4), ((0, 0), (2, 2))) ** 2, length)
    jumps = squares.mean(axis=2) / FOURTH_DIFFERENCE_VARIANCE
    jumps[jumps < _JUMPS_OF_A_PEAK * _pieces(signal, length).var(axis=2)] = 0
    roughness = np.quantile(jumps / expected, _QUIET, axis=1)
    usual = max(float(np.median(roughness[present])), 1) if present.any() else 1
    for ion in np.flatnonzero(roughness > _ROUGH * usual):
        variance[ion] += (roughness[ion] / usual - 1) * np.median(expected[ion])
    if np.count_nonzero(stored) >= _FEWEST_PIECES:
        sigma, gain = smoothing(width)
        smooth = _pieces(gaussian_filter1d(signal[present], sigma), length)[stored[present]]
        variance *= _excess(
            smooth.var(axis=1) / (gain * expected[stored]), length / (sigma * np.sqrt(2 * np.pi))
        )


def _pieces(matrix: Array, length: int) -> Array:
    """Ions x pieces x scans."""
    count = matrix.shape[1] // length
    return matrix[:, : count * length].reshape(len(matrix), count, length)


def _excess(ratios: Array, points: float) -> float:
    """How many times too small the variances are, from the ratios of the pieces' own to them.

    Under noise alone the ratios follow a chi-squared distribution, with one degree of freedom less than a
    piece has independent `points`, and the quietest pieces and the median tell the same. In real stretches
    that were crowded, the median was over the square of the quietest. In noisy ones it was well under it.
    One is taken off, so that the model stands where it is nearly right.
    """
    shares = np.array([_QUIETEST, 0.5])
    quietest, median = np.quantile(ratios, shares) / (chdtri(points - 1, 1 - shares) / points)
    return float(max(min(median, (quietest**2 / max(median, 1)) ** 2 - 1), 1))
