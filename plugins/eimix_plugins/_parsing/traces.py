"""Telling a detector's trace, exported as two bare columns, from a mass spectrum."""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, InputError

_FEWEST_POINTS = 50
_LIGHTEST_PROFILE = 10  # No scan for organic compounds starts lower.
_PROFILE_STEP = 0.35  # A profile needs three points to a mass.
_SMOOTH = 0.8  # The correlation of neighbouring points, which a peak of three points at half height exceeds.
_MASS_DEFECT, _NEAR_A_MASS = 0.1, 0.3
_UNIT_WIDTHS = 0.3, 1.2  # A quadrupole's peaks at half height. GC peaks are under 0.3 min and over 1 s.
_SMALLEST_PEAK = 0.01  # As a share of the tallest peak.


def even_step(positions: Sequence[float] | FloatArray) -> float | None:
    """The step, if many positions rise by one that only their rounding disturbs."""
    if len(positions) < _FEWEST_POINTS:
        return None
    step = (positions[-1] - positions[0]) / (len(positions) - 1)
    steps = np.diff(positions)
    off = np.abs(np.asarray(positions) - positions[0] - step * np.arange(len(positions)))
    # Coarse rounding unsettles the steps, and a clock that wanders the positions, but neither does both.
    is_even = off.max() < 1.25 * step or np.mean(np.abs(steps - step) < 0.1 * step) > 0.98
    return float(step) if step > 0 and is_even else None


def refuse_trace(points: FloatArray) -> None:
    """Raise if these rows of a position and a signal are a chromatogram."""
    if len(points) and _is_trace(*points.T):
        raise InputError(
            f"its {len(points):,} evenly spaced points, from {points[0, 0]:g} to {points[-1, 0]:g}, are a "
            "chromatogram, such as an FID's trace, and no mass spectrum. `eimix ri` takes its table of peaks"
        )


def _is_trace(positions: FloatArray, signal: FloatArray) -> bool:
    """Evenly spaced points are a spectrum only if its peaks stand at whole masses."""
    if not (step := even_step(positions)) or not np.isfinite(signal).all():
        return False
    if step < _PROFILE_STEP:
        return positions[0] < _LIGHTEST_PROFILE or not _has_mass_peaks(positions, signal, step)
    # A list of every nominal mass is jagged, and a chromatogram is smooth, and mostly baseline.
    is_baseline = np.median(signal) - signal.min() < np.ptp(signal) / 4
    return bool(is_baseline and np.corrcoef(signal[1:], signal[:-1])[0, 1] > _SMOOTH)


def _has_mass_peaks(positions: FloatArray, signal: FloatArray, step: float) -> bool:
    from scipy.signal import find_peaks, peak_widths

    tops, _ = find_peaks(signal, prominence=_SMALLEST_PEAK * np.ptp(signal), distance=max(0.5 / step, 1))
    if not len(tops):
        return False
    off = positions[tops] - _MASS_DEFECT
    is_whole = np.mean(np.abs(off - off.round()) <= _NEAR_A_MASS) >= 0.9
    has_neighbours = (np.abs(np.diff(positions[tops]) - 1) <= _NEAR_A_MASS).any()  # As isotope peaks are.
    width = step * np.median(peak_widths(signal, tops)[0])
    return bool(is_whole and width < _UNIT_WIDTHS[1] and (has_neighbours or width > _UNIT_WIDTHS[0]))
