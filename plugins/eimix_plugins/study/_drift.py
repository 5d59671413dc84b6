"""How each run's times differ from the study's, from the compounds that it shares with the others.

1. Anchors are the best chain of like spectra that elute in one order, with a shift that changes slowly.
2. The shift is a Gaussian process through them, as supple as the anchors themselves ask for.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.study._groups import Group, is_overload
from eimix_plugins.study._sightings import unit_roots
from eimix_plugins.study.measured_run import Drift

MOST_LANDMARKS = 150
_SURELY_ALIKE = 0.85
_MOST_CANDIDATES = 400
_STRETCH = 0.02  # of the time between two anchors; a greater change of the shift is surprising
_USUAL_SHIFT = 0.25  # minutes; the shift that one shared compound is enough evidence for
_DEAREST_SHIFT = 2.5  # anchors; so three of them can vouch for any shift
_APEX_ERROR = 0.05  # of a peak's width
_SUPPLENESS = (0.03, 0.1, 0.3, 1, 3, 10, 30)  # widths
_ANY_OFFSET = 1.0  # minutes
_ROBUST_ROUNDS = 3
_FEWEST_FOR_SCATTER = 4
_SD_PER_MEDIAN = 1.4826


class Landmarks(NamedTuple):
    """Clear peaks, with times and widths in minutes."""

    times: FloatArray
    widths: FloatArray
    areas: FloatArray
    roots: FloatArray
    measured: FloatArray

    @classmethod
    def of(cls, groups: Sequence[Group]) -> "Landmarks":
        rows = [
            (each.time, each.width, each.typical.area, unit_roots(each.spectrum), each.measured)
            for each in groups
        ]
        return cls(*(np.array([row[field] for row in rows], float) for field in range(len(cls._fields))))


def estimate_drift(run: Landmarks, common: Landmarks, grid: FloatArray) -> Drift:
    """A run without an anchor is not corrected."""
    if not len(run.times) or not len(common.times):
        return Drift()
    own, shared = _anchors(run, common)
    if not len(own):
        return Drift()
    times, widths = common.times[shared], np.maximum(run.widths[own], common.widths[shared])
    shifts, left_out = _smoothed(times, run.times[own] - times, widths, grid)
    enough = len(own) >= _FEWEST_FOR_SCATTER
    scatter = _SD_PER_MEDIAN * np.median(np.abs(left_out)) if enough else 2 * _APEX_ERROR * np.median(widths)
    # The order of elution is kept.
    return Drift(grid, np.maximum.accumulate(grid + shifts) - grid, len(own), float(scatter))


def centred(drifts: Sequence[Drift]) -> list[Drift]:
    """The same drifts against the median run, so that no one run sets the study's times."""
    anchored = [each.shifts for each in drifts if each.anchors]
    if not anchored:
        return list(drifts)
    middle = np.median(anchored, axis=0)
    return [
        replace(each, grid=each.grid + middle, shifts=each.shifts - middle) if each.anchors else each
        for each in drifts
    ]


def _anchors(run: Landmarks, common: Landmarks) -> tuple[IntArray, IntArray]:
    """The positions in each of the pairs of the best chain. Each pair earns about one."""
    norms = np.sqrt((run.roots**2 @ common.measured.T) * (run.measured @ common.roots.T**2))
    likeness = run.roots @ common.roots.T / np.maximum(norms, np.finfo(float).tiny)
    # An apex that has moved with the load says nothing of the run's other peaks.
    wider, larger = run.widths[:, None] / common.widths, run.areas[:, None] / common.areas
    steady = ~is_overload(wider, larger) & ~is_overload(1 / wider, 1 / larger)
    own, shared = np.nonzero((likeness >= _SURELY_ALIKE) & steady)
    nearest = np.argsort(np.abs(run.times[own] - common.times[shared]), kind="stable")[:_MOST_CANDIDATES]
    order = nearest[np.argsort(run.times[own[nearest]], kind="stable")]
    own, shared = own[order], shared[order]
    if not len(own):
        return own, shared
    times, targets, widths = run.times[own], common.times[shared], run.widths[own]
    shifts, worth = times - targets, likeness[own, shared] ** 2
    allowed = (widths + widths[:, None]) / 2 + _STRETCH * np.abs(times - times[:, None])
    steps = ((shifts - shifts[:, None]) / allowed) ** 2
    steps[(times[:, None] <= times) | (targets[:, None] <= targets)] = np.inf
    totals = worth - np.minimum(np.abs(shifts) / _USUAL_SHIFT, _DEAREST_SHIFT)
    previous = np.full(len(own), -1)
    for pair in range(1, len(own)):
        continued = totals[:pair] - steps[pair, :pair] + worth[pair]
        if continued.max() > totals[pair]:
            totals[pair], previous[pair] = continued.max(), continued.argmax()
    chain = [int(totals.argmax())] if totals.max() > 0 else []
    while chain and previous[chain[-1]] >= 0:
        chain.append(int(previous[chain[-1]]))
    return own[chain[::-1]], shared[chain[::-1]]


def _smoothed(
    times: FloatArray, shifts: FloatArray, widths: FloatArray, grid: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The shift on the grid, and each anchor's distance from what the others predict.

    The covariance is a constant plus a Matérn 3/2, whose amplitude has the best marginal likelihood.
    """

    def covariance(at: FloatArray, suppleness: float) -> FloatArray:
        distance = 3**0.5 * np.abs(at[:, None] - times) / (np.ptp(grid) / 2)
        return np.asarray(_ANY_OFFSET**2 + suppleness**2 * (1 + distance) * np.exp(-distance))

    def surprise(suppleness: float) -> float:
        matrix = covariance(times, suppleness) + np.diag(noise)
        return float(shifts @ np.linalg.solve(matrix, shifts) + np.linalg.slogdet(matrix)[1])

    noise = least = (_APEX_ERROR * widths) ** 2
    for _ in range(_ROBUST_ROUNDS):
        suppleness = min((float(each * np.median(widths)) for each in _SUPPLENESS), key=surprise)
        inverse = np.linalg.inv(covariance(times, suppleness) + np.diag(noise))
        weights = inverse @ shifts
        left_out = weights / np.diag(inverse)
        # An anchor that disagrees with the others by more than they are unsure counts for less.
        noise = least + np.maximum(left_out**2 - (1 / np.diag(inverse) - noise), 0)
    return covariance(
        np.clip(grid, times[0] - np.ptp(times), times[-1] + np.ptp(times)), suppleness
    ) @ weights, left_out
