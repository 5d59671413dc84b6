"""Which of a feature's ions to measure: tall ones that its neighbours lack."""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study._feature import Feature
from eimix_plugins.study._fitting import FITTED_IONS
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._targets import RATIO_TOLERANCE

_LEAST_ION, _FOREIGN = 0.02, 5.0
"""An ion's least share of the base peak, and a factor by which laboratories' spectra seldom differ."""
_TOLERATED = 0.03
"""A neighbour that adds this share to an ion halves its merit. It is about the error of a good area."""


def ranked_ions(features: Sequence[Feature], runs: Sequence[MeasuredRun]) -> list[IntArray]:
    """For each feature, its best ions' nominal masses, the best first."""
    size = 1 + max((int(each.spectrum.nominal[0][-1]) for each in features), default=0)
    unmeasured = ~np.array([run.measured(size) for run in runs])
    spans = np.array(
        [each.peak.times[[0, -1]] if each.peak else (np.nan, np.nan) for each in features]
    ).reshape(-1, 2)
    spans[[only_in_misfits(each, runs) for each in features]] = np.nan
    ranked: list[IntArray] = []
    for feature, (start, stop) in zip(features, spans, strict=True):
        own = _areas(feature, size)
        shared = _foreign(feature, own)
        for position in np.flatnonzero((spans[:, 0] < stop) & (start < spans[:, 1])).tolist():
            if (other := features[position]) is not feature and feature.peak and other.peak:
                shared += _overlap(feature.peak, other.peak) * _areas(other, size)
        mass = np.flatnonzero(own >= _LEAST_ION * own.max())
        merit = own[mass] / (1 + shared[mass] / own[mass] / _TOLERATED)
        # A detector bends before it clips. Where every ion may be clipped, the smallest is the safest.
        clipped = np.maximum(own[mass] / own.sum(), _safe_share(feature, runs) / 2)
        runs_without = unmeasured[[*feature.detections]].sum(axis=0)[mass]
        ranked.append(mass[np.lexsort((-mass, -merit, runs_without, clipped))][:FITTED_IONS])
    return ranked


def only_in_misfits(feature: Feature, runs: Sequence[MeasuredRun]) -> bool:
    """Then its time says nothing of where it would be in the other runs."""
    return bool(feature.detections) and all(runs[run].misfit for run in feature.detections)


def _areas(feature: Feature, size: int) -> FloatArray:
    heights = np.bincount(*feature.spectrum.nominal, size)
    return np.asarray(heights / heights.sum() * (feature.area or 1))


def _overlap(peak: Peak, beside: Peak) -> float:
    """The share of a neighbour's area that a fit of the peak's shape alone would take for the peak's."""
    height = (
        peak.profile
        @ np.interp(peak.times, beside.times, beside.profile, 0, 0)
        / (peak.profile @ peak.profile)
    )
    return float(height * np.trapezoid(peak.profile, peak.times) / np.trapezoid(beside.profile, beside.times))


def _foreign(feature: Feature, own: FloatArray) -> FloatArray:
    """What a second compound with the same apex, such as a labelled standard, may add to each ion.

    Ions that its name's spectrum all but lacks betray one. Then only the scarcest ions are surely its own.
    """
    if feature.match is None:
        return np.zeros(own.size)
    record = np.bincount(*feature.match.hit.reference.nominal, own.size)[: own.size]
    expected = record * (own @ record) / (record @ record or 1)
    lacking = own > _FOREIGN * (expected + _LEAST_ION * expected.max())
    main = (own > 0) & (record > 0.1 * record.max())
    if not main.any() or own[lacking].max(initial=0) < 0.1 * own.max():
        return np.zeros(own.size)
    return np.asarray(np.maximum(own - (1 + RATIO_TOLERANCE) * record * (own[main] / record[main]).min(), 0))


def _safe_share(feature: Feature, runs: Sequence[MeasuredRun]) -> float:
    """The largest share of the spectrum that is known to stay under the detector's ceiling in every run."""
    peaks = (
        runs[run].peaks[each.positions[0]] for run, each in feature.detections.items() if runs[run].peaks
    )
    return min(
        (
            max(float(trace.max()) for trace in peak.ion_traces.values()) / peak.height
            for peak in peaks
            if peak.saturated and peak.ion_traces
        ),
        default=np.inf,
    )
