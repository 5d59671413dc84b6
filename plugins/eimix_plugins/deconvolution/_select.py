"""Which shapes are components: not sums of others, and not noise."""

import numpy as np
from scipy.optimize import nnls

from eimix_plugins.deconvolution._fit import design_of
from eimix_plugins.deconvolution._ion_peaks import MEMBER_SNR
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._shapes import Shape
from eimix_plugins.deconvolution._traces import Traces

SHAPE_TOLERANCE = 0.06  # A shape that others give to within this share of its norm is theirs.
OWN_ION = 0.2  # An ion is a component's own above this multiple of what others put there.
_MOST_UNEXPLAINED = 0.35  # of its norm, whatever the noise
_NOISE_ALLOWANCE = 1.5  # times the squared distance that noise alone gives
_NOISE_PENALTY = 5  # An error of 1% at the apex counts as 5% more width.
LEAST_OWN_SHARE = 0.1  # of its spectrum must be its own ions
_SPIKE_SHARE, _SPIKE_SCANS = 0.45, 1.4  # A spike is under this share of the typical width, and these scans.
# A narrower peak needs so many times the signal-to-noise ratio, or a real overlap of three gets two more.
_NARROW_SHARE, _NARROW_PENALTY = 0.4, 4
# A few counted ions are far from normal noise. Without this limit, two real runs got nine more peaks.
_LEAST_THRESHOLDS = 3
_FEWEST_IONS = 3
# On 480 real overlaps, dropping ripples saved three false components and cost one small peak.
_RIPPLE_HEIGHT, _RIPPLE_WIDTHS, _RIPPLE_NARROW = 0.25, 1.3, 0.55  # of the tall peak's height and width
_RIPPLE_ION = 0.2  # A ripple's ions are under this share of their height in the tall peak,
_RIPPLE_OWN = 0.15  # except for this share of its spectrum.
# On real overlaps in eight runs, 0.7, 0.75 and 0.8 took 18%, 28% and 37% of the false components, and 0.1%,
# 0.2% and 0.7% of the recalled peaks.
_LEAST_MEASURED = 0.75
_STEP_MARGIN = 2  # widths, over which the background is smoothed
_STEP_RISE = 0.5  # of its height: halfway between a step, with 0, and a peak, with 1
_RIDER_DIP = 0.2  # of its height, on both sides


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
    size = design[0] @ design[0]
    if distance**2 >= _MOST_UNEXPLAINED**2 * size:
        return False
    own = shape.squared_error(start, stop)
    theirs = sum(
        min(share, 1) ** 2 * other.squared_error(start, stop)
        for share, other in zip(shares, others, strict=False)
        if share
    )
    # However noisy a neighbour is, that is no reason to take a clear shape for it.
    return bool(distance**2 < _NOISE_ALLOWANCE * (own + min(theirs, own)) + SHAPE_TOLERANCE**2 * size)


def drop_ripples(shapes: Neighbours, traces: Traces) -> None:
    """Remove the small shapes on a tall one's flanks that are only some of its ions out of step.

    At a high load some ions are compressed, and others are made by collisions or on hot surfaces.
    """
    for shape in reversed(shapes.tallest_first()):
        major = shapes.tallest_at(shape)
        if major is None or shape.parted or shape.height > _RIPPLE_HEIGHT * major.height:
            continue
        # A compound would be about as wide as its neighbour, so a narrow shape must stand out more.
        least = 1 if shape.width < _RIPPLE_NARROW * major.width else _RIPPLE_ION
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
    needed = traces.limits.component * (_NARROW_PENALTY if shape.width < _NARROW_SHARE * traces.width else 1)
    if is_spike(shape, traces) or snr @ snr < needed**2:
        return False
    if shape.spectrum.max() < _LEAST_THRESHOLDS * traces.noise.threshold:
        return False
    # Ion ratios drift across a large peak. What is merely a ripple on its ions is no compound.
    own = heights @ (heights > OWN_ION * shape.beneath[counted])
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
    start, stop = shape.core(traces.scans, _STEP_MARGIN * max(traces.width / shape.width, 1))
    ions = shape.clearest_ions()
    before, beneath, after = traces.background[ions[:, None], [start, shape.apex, stop - 1]].sum(axis=0)
    rise = traces.signal[ions, shape.apex].sum() + beneath - max(before, after)
    height = shape.spectrum[ions].sum()
    return bool(abs(before - after) > height and rise < _STEP_RISE * height)


def _is_rider(shape: Shape, traces: Traces) -> bool:
    """Whether it sits beside a taller peak with the same ions, but with a dip on each side."""
    start, stop = shape.core(traces.scans)
    ions = shape.clearest_ions()
    trace = traces.signal[ions, start:stop].sum(axis=0)
    apex, half = shape.apex - start, int(shape.width / 2) + 1
    dips = trace[max(0, apex - 2 * half) : apex + 1].min(), trace[apex : apex + 2 * half + 1].min()
    height = shape.spectrum[ions].sum()
    return bool(trace[apex] - max(dips) > _RIDER_DIP * height and trace.max() > 2 * trace[apex])
