"""A deconvolver's component beside the measured scans: its ions' traces, and the noise about them."""

import numpy as np

from eimix import FloatArray, IntArray, Run, RunComponent, Spectrum
from eimix_plugins.deconvolution._defaults import IONS_SHOWN
from eimix_plugins.deconvolution._noise import SECOND_DIFFERENCE_VARIANCE
from eimix_plugins.deconvolution._peaks import Peak

_LOW_QUANTILE = 0.05  # of the stored intensities: about the least that the instrument stores


def as_peak(component: RunComponent, run: Run, nominal: IntArray) -> Peak:
    """The peak of a checked component. `nominal` is the nominal mass of each of the run's points."""
    assert component.rt_min is not None and component.area is not None and component.width_s is not None
    start = max(int(np.searchsorted(run.times, component.times[0], side="right")) - 1, 0)
    stop = min(int(np.searchsorted(run.times, component.times[-1])) + 1, len(run))
    scan_times = run.times[start:stop]
    masses, heights = component.spectrum.nominal
    shown = list(component.model_ions) or masses[np.argsort(-heights)[:IONS_SHOWN]].tolist()
    snr, detection_limit = component.snr, component.detection_limit
    if detection_limit is None:
        stored = run.intensity[run.offsets[start] : run.offsets[stop]]
        detection_limit = float(np.quantile(stored, _LOW_QUANTILE)) if stored.size else 0.0
    if snr is None:
        profile = np.interp(scan_times, component.times, component.profile)
        snr = _signal_to_noise(heights, profile, _traces(run, nominal, masses, start, stop), detection_limit)
    traces = _traces(run, nominal, np.array(shown, int), start, stop)
    return Peak(
        Spectrum(
            component.spectrum.mz,
            [float(f"{height:.6g}") for height in component.spectrum.intensity],
            name=f"{run.name} at {component.rt_min:.3f} min",
            rt_min=component.rt_min,
            simulated=run.simulated,
        ),
        rt_min=component.rt_min,
        area=component.area,
        width_s=component.width_s,
        snr=float(snr),
        detection_limit=float(detection_limit),
        saturated=bool(component.saturated),
        times=component.times,
        profile=component.profile,
        ion_traces={
            int(mass): np.interp(component.times, scan_times, trace)
            for mass, trace in zip(shown, traces, strict=True)
        },
    )


def _traces(run: Run, nominal: IntArray, masses: IntArray, start: int, stop: int) -> FloatArray:
    """A row for each of the masses, over the scans from `start` to `stop`."""
    points, scans = slice(run.offsets[start], run.offsets[stop]), stop - start
    row_of = np.full(max(nominal[points].max(initial=0), masses.max(initial=0)) + 1, len(masses))
    row_of[masses] = np.arange(len(masses))  # All other masses fall in a last row, which is dropped.
    scan = np.repeat(np.arange(scans), np.diff(run.offsets[start : stop + 1]))
    cells = row_of[nominal[points]] * scans + scan
    sums = np.bincount(cells, run.intensity[points], (len(masses) + 1) * scans)
    return np.asarray(sums, float).reshape(-1, scans)[:-1]


def _signal_to_noise(heights: FloatArray, profile: FloatArray, traces: FloatArray, limit: float) -> float:
    """Each ion's noise is the roughness of what the component leaves, and at least half the limit."""
    roughness = np.diff(traces - np.outer(heights, profile), 2, axis=1)
    variance = (roughness**2).sum(axis=1) / max(roughness.shape[1], 1) / SECOND_DIFFERENCE_VARIANCE
    variance = np.maximum(variance, (limit / 2) ** 2)
    measured = variance > 0
    return float(np.sqrt((profile @ profile) * (heights[measured] ** 2 / variance[measured]).sum()))
