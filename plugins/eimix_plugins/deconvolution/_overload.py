"""Peaks whose top is flat because the ion source or the detector can give no more.

The ratios of such a peak's ions change severalfold as it elutes, so no one shape fits them. Several shapes
share its ions out, with spectra that differ far more than any two of its scans do. So the peak is recognized
in the total ion current, and its pieces are added up after the last fit.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.signal import find_peaks

from eimix_plugins.deconvolution._join import VALLEY_DEPTH, summed, valleys
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._select import LEAST_OWN_SHARE
from eimix_plugins.deconvolution._shapes import BROAD, Shape
from eimix_plugins.deconvolution._traces import Traces

# A lower flat top is a hump in the baseline. Agilent's detector saturates at 56,000 times its threshold.
_LEAST_THRESHOLDS = 2000
# The width at half height over that at the foot. A Gaussian has 0.66, a triangle 0.67, two equal Gaussians
# that just merge 0.8, and a box 1.
_FOOT, _FLAT = 0.2, 0.85
# The squared cosine of the square roots of each scan and their mean. Two compounds side by side that share
# half their ions have 0.73 at their ends, and petrol's overloaded solvent has 0.89.
_SAME_IONS = 0.85
_OWN_ION = 10  # times its median over the top. The ions of petrol's solvent rise fourfold at most.
_OWN_AT_AN_EDGE = 0.3  # of a spectrum without its tallest own ion, which is about half of a whole one


def join_overloaded(shapes: Neighbours, traces: Traces) -> None:
    """Make one marked component of the shapes under each flat top, except those with ions of their own."""
    for start, stop in _flat_tops(traces):
        under = [shape for shape in shapes.tallest_first() if start <= shape.apex < stop]
        pieces = [shape for shape in under if not _has_own_ions(shape, traces, start, stop)]
        if pieces:
            whole = reduce(summed, pieces)
            at_apex = np.sum(
                [each.spectrum * each.over(whole.apex, whole.apex + 1) for each in pieces], axis=0
            )
            whole.set_spectrum(at_apex, whole.snr, np.zeros_like(at_apex))
            whole.overloaded = True
            for piece in pieces:
                shapes.remove(piece)
            shapes.add(whole)


def _has_own_ions(shape: Shape, traces: Traces, start: int, stop: int) -> bool:
    """Whether it is another compound. Ions that collisions make peak at the edges, where more is needed."""
    own = shape.spectrum * (shape.spectrum > _OWN_ION * np.median(traces.signal[:, start:stop], axis=1))
    # One ion proves nothing: while a tall ion is broadened, the instrument merges the next mass into it.
    share = (own.sum() - own.max()) / shape.height
    is_inside = start < shape.left and shape.right < stop - 1
    return bool(share > (LEAST_OWN_SHARE if is_inside else _OWN_AT_AN_EDGE))


def _flat_tops(traces: Traces) -> Iterator[tuple[int, int]]:
    """The scans above half height of each tall, broad peak with steep sides and the same ions throughout."""
    current = np.maximum(traces.signal, 0).sum(axis=0, dtype=float)
    least, done = _LEAST_THRESHOLDS * traces.noise.threshold, 0
    for apex in find_peaks(current, height=least)[0].tolist():
        start, stop = _scans_above(current, apex, current[apex] / 2)
        top = current[start:stop]
        if apex < done or stop - start <= BROAD * traces.width or top.max() > current[apex]:
            continue
        done = stop
        first, last = _scans_above(current, apex, _FOOT * current[apex])
        outline = Shape(first, current[first:last], np.zeros(last - first))
        left, right = outline.crossings(_FOOT)
        depths, rims = valleys(top)
        if outline.width < _FLAT * (right - left) or np.any(depths > VALLEY_DEPTH * rims):
            continue
        scans = np.maximum(traces.signal[:, start:stop], 0) / top
        is_one_compound = (
            np.sqrt(scans * scans.mean(axis=1, keepdims=True)).sum(axis=0).min() ** 2 > _SAME_IONS
        )
        if is_one_compound and traces.signal[:, apex].max() > least:
            yield start, stop


def _scans_above(current: Array, apex: int, level: float) -> tuple[int, int]:
    below = np.concatenate([[-1], np.flatnonzero(current < level), [current.size]])
    after = np.searchsorted(below, apex)
    return int(below[after - 1]) + 1, int(below[after])
