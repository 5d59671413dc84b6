"""Profile scans, which sample each mass peak many times, turned into one point for each peak."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from eimix import FloatArray, Run

_WIDEST_STEP = 0.3  # In u. Points further apart than this can't trace a peak of unit resolution.
_EVEN_STEPS = 1.3  # Two steps are even if neither is larger than the other by this factor.
_PROFILE_SHARE = 0.6  # Profiles have most of their intensity between even steps, and centroids almost none.
_GAP = 1.7  # A step this many times its neighbour has lost a point: zeros are not stored.
_SMOOTHING = 0.1  # In peak widths: enough to close a dip of noise, too little to close a valley.
_SCANS_SAMPLED = 200


def is_profile(run: Run) -> bool:
    """Told from the points themselves, since ANDI and JCAMP-DX files seldom say, and converters err."""
    shares = []
    for mz, intensity in _sample(run):
        steps = np.diff(mz)
        smaller, larger = np.minimum(steps[1:], steps[:-1]), np.maximum(steps[1:], steps[:-1])
        inside = (larger <= _WIDEST_STEP) & (larger < _EVEN_STEPS * smaller)
        shares.append(intensity[1:-1][inside].sum() / intensity.sum())
    return bool(shares) and bool(np.median(shares) > _PROFILE_SHARE)


def centroided(run: Run) -> Run:
    """Each peak, from valley to valley, as its summed intensity at its centre."""
    width = float(np.median([_points_across_base_peak(intensity) for _, intensity in _sample(run)]))
    scans = ((time, *_centroids(*scan, width)) for time, scan in zip(run.times, _scans(run), strict=True))
    return Run.of_scans(scans, run.name, run.simulated)


def _scan(run: Run, start: int, stop: int) -> tuple[FloatArray, FloatArray]:
    order = start + np.argsort(run.mz[start:stop], kind="stable")
    return run.mz[order], run.intensity[order]


def _scans(run: Run) -> Iterator[tuple[FloatArray, FloatArray]]:
    return (_scan(run, start, stop) for start, stop in pairwise(run.offsets))


def _sample(run: Run) -> list[tuple[FloatArray, FloatArray]]:
    """The scans with the most points, where a peak is not cut down to its tip by a threshold."""
    counts = np.diff(run.offsets)
    fullest = np.argsort(counts)[-min(_SCANS_SAMPLED, len(run) // 10 + 1) :]
    return [_scan(run, *run.offsets[scan : scan + 2]) for scan in fullest if counts[scan]]


def _points_across_base_peak(intensity: FloatArray) -> int:
    top = int(intensity.argmax())
    low = np.flatnonzero(intensity < intensity[top] / 2)
    return int(low[low > top].min(initial=len(intensity)) - low[low < top].max(initial=-1) - 1)


def _centroids(mz: FloatArray, intensity: FloatArray, width: float) -> tuple[FloatArray, FloatArray]:
    from scipy.ndimage import gaussian_filter1d

    if len(mz) < 2:
        return mz, intensity
    steps = np.diff(mz)
    padded = np.pad(steps, 1, constant_values=np.inf)
    gaps = (steps > _WIDEST_STEP) | (steps > _GAP * np.minimum(padded[:-2], padded[2:]))
    # Zeros go back into the gaps, so that the smoothing carries nothing across one.
    positions = np.concatenate([[0], np.cumsum(np.where(gaps, int(width) + 2, 1))])
    smooth = gaussian_filter1d(np.bincount(positions, intensity), _SMOOTHING * width, mode="constant")
    rising = np.diff(smooth[positions]) > 0
    valleys = rising & ~np.concatenate([[True], (rising | gaps)[:-1]])
    starts = np.concatenate([[0], 1 + np.flatnonzero(gaps | valleys)])
    # The smaller peak has lost more of its flank to the cut, so it gets the point at the valley's bottom.
    smaller = np.diff(np.maximum.reduceat(intensity, starts)) < 0
    starts[1:] -= smaller & ~gaps[starts[1:] - 1] & (np.diff(starts) > 1)
    # The upper half places the peak, since a neighbour's flank distorts the lower.
    tops = np.repeat(np.maximum.reduceat(intensity, starts), np.diff(starts, append=len(mz)))
    upper = np.maximum(intensity - tops / 2, 0)
    centres = np.add.reduceat(mz * upper, starts) / np.add.reduceat(upper, starts)
    return centres, np.add.reduceat(intensity, starts)
