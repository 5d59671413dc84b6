"""The steps of deconvolution, in order."""

from collections.abc import Container

import numpy as np

from eimix_plugins.deconvolution._fit import fit_spectrum, fitted_signal, refined
from eimix_plugins.deconvolution._ion_peaks import find_ion_peaks, rising_together
from eimix_plugins.deconvolution._join import join_parts
from eimix_plugins.deconvolution._maxima import parted_at_valleys
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import RATIO_DRIFT, Array
from eimix_plugins.deconvolution._overload import join_overloaded
from eimix_plugins.deconvolution._select import drop_redundant, drop_ripples, is_convincing, is_spike
from eimix_plugins.deconvolution._shapes import Shape, model_shape
from eimix_plugins.deconvolution._traces import Traces

# The share of what a component needs that its ions must show on their own, before a fit finds more. With 1,
# four of 960 overlapped peaks were lost.
_PROMISING = 0.75
# With one round, seven of those peaks were lost. A third gained two, and a false component.
_REFINEMENTS = 2


def resolve(traces: Traces) -> Neighbours:
    """The run's components, each with its spectrum."""
    shapes = Neighbours([])
    _settle(shapes, _candidates(traces.signal, traces.tolerant_variance, traces), traces)
    # A shoulder has no maximum of its own until its neighbour is taken away.
    left, doubt = traces.signal.copy(), traces.tolerant_variance.copy()
    for start, stop, fitted in fitted_signal(shapes.in_order()):
        left[:, start:stop] -= fitted
        doubt[:, start:stop] += (RATIO_DRIFT * fitted) ** 2
    left[traces.saturated] = 0
    _settle(shapes, _candidates(left, doubt, traces), traces)
    drop_ripples(shapes, traces)
    _part_isomers(shapes, traces)
    join_overloaded(shapes, traces)
    return shapes


def _candidates(signal: Array, variance: Array, traces: Traces) -> list[Shape]:
    limits, peaks = traces.limits, find_ion_peaks(signal, variance, traces.width)
    clipped = traces.saturated[peaks["ion"], peaks["apex"]]
    # A clipped ion gives a shape only for want of any other.
    whole = np.append(peaks["centre"][~clipped & (peaks["snr"] > limits.lone_ion)], np.inf)
    nearest = whole[np.searchsorted(whole, peaks["centre"] - peaks["width"] / 2)]
    peaks = peaks[~clipped | (nearest > peaks["centre"] + peaks["width"] / 2)]
    groups = (g for g in rising_together(peaks, limits.seed) if g.size > 1 or g["snr"][0] > limits.lone_ion)
    groups = (g for g in groups if g["snr"] @ g["snr"] > (_PROMISING * limits.component) ** 2)
    shapes = (model_shape(group, signal, variance, traces.width) for group in groups)
    return [shape for shape in shapes if shape is not None and not is_spike(shape, traces)]


def _settle(shapes: Neighbours, new: list[Shape], traces: Traces) -> None:
    """Add the new shapes, and fit, prune and join until only components are left."""
    settled = set(shapes.in_order())
    for shape in new:
        shapes.add(shape)
    drop_redundant(shapes, new, traces.scans)
    if settled:  # Most leftovers are misfit, and the known shapes need no new fit for their sake.
        _drop_unconvincing(shapes, traces)
        for shape in filter(shapes.__contains__, new):
            settled -= set(shapes.of(shape, *shape.core(traces.scans)))
    _fit_spectra(shapes, traces)
    for round_number in range(_REFINEMENTS):
        _drop_unconvincing(shapes, traces)
        join_parts(shapes, traces, settled)
        done = set(settled)
        if round_number:  # One round is enough for a peak that stands alone.
            done.update(shape for shape in shapes.in_order() if not _is_overlapped(shape, shapes))
        _refine(shapes, traces, done)
        drop_redundant(shapes, [shape for shape in shapes.in_order() if shape not in done], traces.scans)
    _fit_spectra(shapes, traces)
    _drop_unconvincing(shapes, traces)
    join_parts(shapes, traces, settled)
    _fit_spectra(shapes, traces)


def _part_isomers(shapes: Neighbours, traces: Traces) -> None:
    settled = set(shapes.in_order())
    for shape in shapes.tallest_first():
        if parts := parted_at_valleys(shape, shapes, traces):
            settled -= set(shapes.of(shape, *shape.core(traces.scans)))
            shapes.remove(shape)
            for part in parts:
                part.parted = True
                shapes.add(part)
    _fit_spectra(shapes, traces)
    _drop_unconvincing(shapes, traces)
    join_parts(shapes, traces, settled)
    _fit_spectra(shapes, traces)


def _is_overlapped(shape: Shape, shapes: Neighbours) -> bool:
    near = shapes.of(shape, shape.apex, shape.apex + 1)
    return any(other.left < shape.right and other.right > shape.left for other in near)


def _fit_spectra(shapes: Neighbours, traces: Traces) -> None:
    for shape in shapes.tallest_first():
        if not fit_spectrum(shape, shapes, traces):
            shapes.remove(shape)


def _refine(shapes: Neighbours, traces: Traces, settled: Container[Shape]) -> None:
    for shape in shapes.tallest_first():
        if shape not in settled:
            shapes.remove(shape)
            if better := refined(shape, shapes, traces):
                shapes.add(better)


def _drop_unconvincing(shapes: Neighbours, traces: Traces) -> None:
    """Weakest first, with a second look at each: two like shapes make each other uncertain."""
    doubtful = [shape for shape in shapes.in_order() if not (shape.parted or is_convincing(shape, traces))]
    for shape in sorted(doubtful, key=lambda shape: shape.snr @ shape.snr):
        if not (fit_spectrum(shape, shapes, traces) and is_convincing(shape, traces)):
            shapes.remove(shape)
