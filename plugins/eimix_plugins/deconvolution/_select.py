"""Which shapes are components: not sums of others, and not noise.

The counts in the comments are those of switching one rule off, on 480 real overlaps.
"""

import numpy as np
from scipy.optimize import nnls

from eimix_plugins.deconvolution._fit import FIT_MARGIN, design_of
from eimix_plugins.deconvolution._ion_peaks import MEMBER_SNR
from eimix_plugins.deconvolution._join import SMALL_PART, VALLEY_DEPTH
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import RATIO_DRIFT, Array
from eimix_plugins.deconvolution._shapes import Shape
from eimix_plugins.deconvolution._traces import Traces

# A shape that others give to within this share of its norm is theirs: three times the drift of ion ratios.
_SHAPE_TOLERANCE = 3 * RATIO_DRIFT
_NOISE_ALLOWANCE = 1.5  # times the squared distance that noise alone gives. With 1, four more were false.
# An error of 1% at the apex counts as 5% more width, by judgement. The overlaps don't need this, but crowded
# runs change without it.
_NOISE_PENALTY = 5
# An ion is a component's own above this multiple of what others put there: ten times the drift of its ratio.
_OWN_ION = 10 * RATIO_DRIFT
LEAST_OWN_SHARE = 0.1  # of its spectrum must be its own ions, by judgement
# A spike is under this share of the typical width, and under these scans. One stray point is one scan wide.
_SPIKE_SHARE, _SPIKE_SCANS = 0.45, 1.4
# A few counted ions are far from normal noise. Without this limit, three real runs got eleven more peaks.
_LEAST_THRESHOLDS = 3
_FEWEST_IONS = 3  # A spectrum with fewer matches something by chance.
# Dropping ripples saved 13 false components, and cost two small peaks. Further from the tall peak than so
# many of its widths, it only cost small peaks.
_RIPPLE_WIDTHS, _RIPPLE_OWN = 1.3, 0.15  # A ripple's own ions are under this share of its spectrum.
_RIPPLE_NARROW = 0.55  # of the tall peak's width. Without it, the front of a real solvent peak came off.
# On real overlaps in eight runs, 0.7, 0.75 and 0.8 took 18%, 28% and 37% of the false components, and 0.1%,
# 0.2% and 0.7% of the recalled peaks.
_LEAST_MEASURED = 0.75
_RIDER_DIP = 2 * VALLEY_DEPTH  # of its height, on both sides. Without riders, two fewer peaks were recalled.


def drop_redundant(shapes: Neighbours, candidates: list[Shape], scans: int) -> None:
    """Remove the shapes of shared ions, which are sums of their neighbours' shapes."""
    # A sum is wider than its parts, and of two equal shapes the noisier should go.
    for shape in sorted(
        candidates, key=lambda s: -s.width * (1 + _NOISE_PENALTY * s.error[s.apex - s.start])
    ):
        if _is_sum_of_others(shape, shapes, scans):
            shapes.remove(shape)


def _is_sum_of_others(shape: Shape, shapes: Neighbours, scans: int) -> bool:
    start, stop = shape.core(scans, margin=0.5)
    others = shapes.of(shape, start, stop)
    # Flanks alone add up to no peak: some other shape must have its top here.
    if not any(other.left < shape.right and other.right > shape.left for other in others):
        return False
    design = design_of([shape, *others], start, stop)
    shares, distance = nnls(design[1:].T, design[0], maxiter=50 * len(design))
    own = shape.squared_error(start, stop)
    theirs = sum(
        min(share, 1) ** 2 * other.squared_error(start, stop)
        for share, other in zip(shares, others, strict=False)
        if share
    )
    # However noisy a neighbour is, that is no reason to take a clear shape for it.
    noise = _NOISE_ALLOWANCE * (own + min(theirs, own))
    return bool(distance**2 < noise + _SHAPE_TOLERANCE**2 * (design[0] @ design[0]))


def drop_ripples(shapes: Neighbours, traces: Traces) -> None:
    """Remove the small shapes on a tall one's flanks that are only some of its ions out of step.

    At a high load some ions are compressed, and others are made by collisions or on hot surfaces.
    """
    for shape in reversed(shapes.tallest_first()):
        major = shapes.tallest_at(shape)
        if major is None or shape.parted or shape.height > SMALL_PART * major.height:
            continue
        # A compound would be about as wide as its neighbour, so a narrow shape must stand out more.
        least = 1 if shape.width < _RIPPLE_NARROW * major.width else _OWN_ION
        heights = np.where(shape.snr > MEMBER_SNR, shape.spectrum, 0)
        lacks_ions = heights @ (heights > least * major.spectrum) < _RIPPLE_OWN * heights.sum()
        on_flank = abs(shape.centre - major.centre) < _RIPPLE_WIDTHS * major.width
        if lacks_ions and on_flank and not _is_rider(shape, traces):
            shapes.remove(shape)


def is_spike(shape: Shape, traces: Traces) -> bool:
    return shape.width < min(_SPIKE_SHARE * traces.width, _SPIKE_SCANS)


def is_convincing(shape: Shape, traces: Traces) -> bool:
    """Enough ions stand clear of the noise, in a peak that isn't a spike."""
    counted = (shape.snr > MEMBER_SNR).nonzero()[0]
    snr, heights = shape.snr[counted], shape.spectrum[counted]
    if is_spike(shape, traces) or snr @ snr < traces.limits.component**2:
        return False
    if shape.spectrum.max() < _LEAST_THRESHOLDS * traces.noise.threshold:
        return False
    # Ion ratios drift across a large peak. What is merely a ripple on its ions is no compound.
    own = heights @ (heights > _OWN_ION * shape.beneath[counted])
    if own < LEAST_OWN_SHARE * heights.sum() and not _is_rider(shape, traces):
        return False
    if traces.selected_ions:  # A compound may have just one of them.
        return True
    return snr.size >= _FEWEST_IONS or (snr.size == 2 and snr.min() > traces.limits.component)


def is_mostly_measured(shape: Shape, spectrum: Array) -> bool:
    """Whether enough of the spectrum was measured clearly, for a component under more than its own height.

    The rest is estimated from beneath its neighbours' ions, and a spectrum with much of that is seldom right.
    """
    is_buried = shape.beneath.sum() > shape.height and not shape.parted
    return not is_buried or bool(spectrum @ (shape.snr > MEMBER_SNR) > _LEAST_MEASURED * spectrum.sum())


def is_step(shape: Shape, traces: Traces) -> bool:
    """Whether its ions hardly rise above the background on one side of it.

    The background is smooth, so it cuts the corner of a step in the baseline, and leaves that as a peak.
    """
    start, stop = shape.core(traces.scans, FIT_MARGIN * max(traces.width / shape.width, 1))
    ions = shape.clearest_ions()
    before, beneath, after = traces.background[ions[:, None], [start, shape.apex, stop - 1]].sum(axis=0)
    rise = traces.signal[ions, shape.apex].sum() + beneath - max(before, after)
    height = shape.spectrum[ions].sum()
    return bool(abs(before - after) > height and rise < height / 2)  # A step has 0, and a peak all.


def _is_rider(shape: Shape, traces: Traces) -> bool:
    """Whether it sits beside a taller peak with the same ions, but with a dip on each side."""
    start, stop = shape.core(traces.scans)
    ions = shape.clearest_ions()
    trace = traces.signal[ions, start:stop].sum(axis=0)
    apex, half = shape.apex - start, int(shape.width / 2) + 1
    dips = trace[max(0, apex - 2 * half) : apex + 1].min(), trace[apex : apex + 2 * half + 1].min()
    height = shape.spectrum[ions].sum()
    return bool(trace[apex] - max(dips) > _RIDER_DIP * height and trace.max() > 2 * trace[apex])
