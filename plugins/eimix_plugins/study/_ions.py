"""Which of a feature's ions to measure: tall ones that its neighbours lack."""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study.feature import Feature
from eimix_plugins.study.measured_run import MeasuredRun

_FITTED_IONS, _LEAST_ION = 16, 0.02
"""The most ions that are fitted, and their least share of the base peak. They bound the time."""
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
        own, shared = _areas(feature, size), np.zeros(size)
        for position in np.flatnonzero((spans[:, 0] < stop) & (start < spans[:, 1])).tolist():
            if (other := features[position]) is not feature and feature.peak and other.peak:
                shared += _overlap(feature.peak, other.peak) * _areas(other, size)
        mass = np.flatnonzero(own >= _LEAST_ION * own.max())
        merit = own[mass] / (1 + shared[mass] / own[mass] / _TOLERATED)
        clipped = (
            own[mass] / own.sum() > _clipped_share(feature, runs) / 2
        )  # A detector bends before it clips.
        runs_without = unmeasured[[*feature.detections]].sum(axis=0)[mass]
        ranked.append(mass[np.lexsort((-mass, -merit, runs_without, clipped))][:_FITTED_IONS])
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


def _clipped_share(feature: Feature, runs: Sequence[MeasuredRun]) -> float:
    """The share of the spectrum at which an ion reaches the detector's ceiling in some run."""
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
