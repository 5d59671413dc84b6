"""Points of a run that are no measurement: lost scans, the detector's ceiling, spikes and dropouts."""

import numpy as np
from numpy.typing import NDArray

from eimix_plugins.deconvolution._ion_peaks import SEED_SNR
from eimix_plugins.deconvolution._noise import OVER_TIES, Array, Noise, highest_intensity

# By judgement, a longer gap may hide a peak, and beside scans with fewer ions an empty one is no surprise.
_MOST_LOST_SCANS, _IONS_OF_A_FULL_SCAN = 3, 5
_AT_CEILING = 0.998  # Agilent's files round intensities to about 0.1%.
_NEAR_CEILING = 0.97  # A parabola stays above this nearly four times as long as above `_AT_CEILING`.
# A Gaussian 2.5 scans wide is at most 1.6 times its higher neighbour, and never under its lower one.
_NARROWEST_WIDTH, _STRAY_FACTOR = 2.5, 4


def fill_lost_scans(raw: Array) -> None:
    """Bridge a few empty scans between full ones: the data system lost them."""
    ions = np.count_nonzero(raw, axis=0)
    stored = np.flatnonzero(ions)
    lost = np.diff(stored) - 1
    full = np.minimum(ions[stored[:-1]], ions[stored[1:]]) >= min(_IONS_OF_A_FULL_SCAN, len(raw))
    for gap in np.flatnonzero(full & (lost > 0) & (lost <= _MOST_LOST_SCANS)):
        before, after = stored[gap], stored[gap + 1]
        raw[:, before : after + 1] = np.linspace(raw[:, before], raw[:, after], after - before + 1).T


def saturated_points(raw: Array) -> NDArray[np.bool_]:
    """The points at the detector's ceiling, if the run reaches one."""
    highest = highest_intensity(raw)
    at_top = raw >= _AT_CEILING * highest
    flat = np.count_nonzero(at_top[:, 1:] & at_top[:, :-1])
    has_ceiling = highest > 0 and (flat >= 2 or np.count_nonzero(raw[at_top] == highest) >= 3)
    # The round top of a broad peak is as level, but has three times as many points just below.
    has_ceiling &= np.count_nonzero(raw >= _NEAR_CEILING * highest) < 2 * np.count_nonzero(at_top)
    return at_top if has_ceiling else np.zeros_like(at_top)


def level_spikes(raw: Array, noise: Noise, width: float) -> None:
    """Level single points that tower over both neighbours, as no peak this wide can."""
    # Narrower peaks fall more steeply: the logarithm of a Gaussian goes with the square of its width.
    factor = _STRAY_FACTOR ** (max(_NARROWEST_WIDTH / width, 1) ** 2)
    ions, scans = np.nonzero(raw > noise.threshold)
    before, after = raw[ions, np.abs(scans - 1)], raw[ions, _next_scan(scans, raw.shape[1])]
    higher = np.maximum(before, after)
    margin = SEED_SNR * np.sqrt(noise.variance(higher)) + noise.threshold
    if width < _NARROWEST_WIDTH:
        higher = np.maximum(higher, noise.threshold)
    spikes = raw[ions, scans] > factor * higher + margin
    raw[ions[spikes], scans[spikes]] = (before[spikes] + after[spikes]) / 2


def _next_scan(scans: NDArray[np.intp], count: int) -> NDArray[np.intp]:
    return np.where(scans + 1 < count, scans + 1, count - 2)


def fill_dropouts(raw: Array, masses: NDArray[np.integer], noise: Noise) -> None:
    """Fill single empty points between two large ones, from the next mass if that one gained them.

    An ion whose measured mass lies near the edge between two nominal masses crosses it now and then.
    """
    large = raw > OVER_TIES * _STRAY_FACTOR * noise.threshold
    ions, scans = np.nonzero(large[:, :-2] & (raw[:, 1:-1] == 0) & large[:, 2:])
    lower = np.minimum(raw[ions, scans], raw[ions, scans + 2])
    clear = lower > SEED_SNR * np.sqrt(noise.variance(lower))
    for ion, scan in zip(ions[clear], scans[clear] + 1, strict=True):
        missing = (raw[ion, scan - 1] + raw[ion, scan + 1]) / 2
        raw[ion, scan] = missing
        for other in (ion - 1, ion + 1):
            if 0 <= other < len(masses) and abs(masses[other] - masses[ion]) == 1:
                gained = raw[other, scan] - (raw[other, scan - 1] + raw[other, scan + 1]) / 2
                if gained > OVER_TIES * missing / 2:
                    raw[other, scan] -= min(gained, missing)
                    break
