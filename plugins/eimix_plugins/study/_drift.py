"""How each run's times differ from the study's, from the compounds that it shares with the others.

1. Anchors are the best chain of like spectra that elute in one order, with a shift that changes slowly.
2. The shift is a Gaussian process through them, as supple as the anchors themselves ask for.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.study._groups import Group
from eimix_plugins.study._measured_run import Drift
from eimix_plugins.study._sameness import unit_roots
from eimix_plugins.study._sightings import Sighting
from eimix_plugins.study._tolerances import LIKE_LOAD

SURELY_ALIKE = 0.85
"""The similarity that an anchor needs. It is above that of a match, since no time supports it. It is a
judgement: 0.8 and 0.9 give as many features in three of four real series, and 8% more in the fourth."""
_ENOUGH_ANCHORS = 3
"""So many vouch for any shift. It is the fewest of which two can outvote a wrong one."""
_USUAL_SHIFT, _STRETCH = 0.25, 0.02
"""The minutes of shift that one anchor is evidence for, and the change of the shift per minute that is no
surprise. Both are judgements of one column in one batch, and were not fitted."""
_APEX_ERROR = 0.05
"""The least error of an anchor's time, in widths. It is a judgement: half and twice as much give as many
features in four real series."""


class Landmarks(NamedTuple):
    """Clear peaks, with times and widths in minutes."""

    times: FloatArray
    widths: FloatArray
    areas: FloatArray
    roots: FloatArray
    measured: FloatArray

    @classmethod
    def of(cls, peaks: Sequence[Group | Sighting]) -> "Landmarks":
        rows = [
            (each.time, each.width, each.area, unit_roots(each.spectrum), each.measured) for each in peaks
        ]
        return cls(*(np.array([row[field] for row in rows], float) for field in range(len(cls._fields))))

    def likeness(self, others: "Landmarks") -> FloatArray:
        """The similarity of each pair, over the masses that were measured for both."""
        norms = np.sqrt((self.roots**2 @ others.measured.T) * (self.measured @ others.roots.T**2))
        return np.asarray(self.roots @ others.roots.T / np.maximum(norms, np.finfo(float).tiny))


def estimate_drift(run: Landmarks, common: Landmarks, grid: FloatArray) -> Drift:
    """A run is corrected only if it has one anchor of like load, or three of any."""
    own, shared = _anchors(run, common)
    loads = np.abs(np.log10(run.areas[own] / common.areas[shared]))
    loads = np.maximum(loads - np.log10(LIKE_LOAD), 0)
    if len(own) < _ENOUGH_ANCHORS and loads.all():
        return Drift()
    times, widths = common.times[shared], np.maximum(run.widths[own], common.widths[shared])
    # An apex may move a width for each decade of load: etizolam moves 1.8 widths over 1.6 decades.
    errors = widths * np.hypot(_APEX_ERROR, loads)
    shifts, left_out = _smoothed(times, run.times[own] - times, errors, float(np.median(widths)), grid)
    # 1.4826 turns a median distance into a standard deviation.
    measured = len(own) > _ENOUGH_ANCHORS
    scatter = 1.4826 * np.median(np.abs(left_out)) if measured else 2 * _APEX_ERROR * np.median(widths)
    # The order of elution is kept.
    return Drift(grid, np.maximum.accumulate(grid + shifts) - grid, len(own), float(scatter))


def agreement(run: Landmarks, common: Landmarks) -> int:
    """How many of a run's landmarks line up with the common ones."""
    return len(_anchors(run, common)[0])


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
    if not len(run.times) or not len(common.times):
        return np.empty(0, int), np.empty(0, int)
    likeness = run.likeness(common)
    own, shared = np.nonzero(likeness >= SURELY_ALIKE)
    most = 3 * max(likeness.shape)  # A series of homologues would give far more pairs, at a high cost.
    nearest = np.argsort(np.abs(run.times[own] - common.times[shared]), kind="stable")[:most]
    order = nearest[np.argsort(run.times[own[nearest]], kind="stable")]
    own, shared = own[order], shared[order]
    if not len(own):
        return own, shared
    times, targets, widths = run.times[own], common.times[shared], run.widths[own]
    shifts, worth = times - targets, likeness[own, shared] ** 2
    allowed = (widths + widths[:, None]) / 2 + _STRETCH * np.abs(times - times[:, None])
    steps = ((shifts - shifts[:, None]) / allowed) ** 2
    steps[(times[:, None] <= times) | (targets[:, None] <= targets)] = np.inf
    totals = worth - np.minimum(np.abs(shifts) / _USUAL_SHIFT, _ENOUGH_ANCHORS - 0.5)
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
    times: FloatArray, shifts: FloatArray, errors: FloatArray, width: float, grid: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The shift on the grid, and each anchor's distance from what the others predict.

    The covariance is a constant of a minute squared, which allows any offset, plus a Matérn 3/2 whose
    amplitude has the best marginal likelihood.
    """

    def covariance(at: FloatArray, suppleness: float) -> FloatArray:
        distance = 3**0.5 * np.abs(at[:, None] - times) / (np.ptp(grid) / 2)
        return np.asarray(1 + suppleness**2 * (1 + distance) * np.exp(-distance))

    def surprise(suppleness: float) -> float:
        matrix = covariance(times, suppleness) + np.diag(noise)
        return float(shifts @ np.linalg.solve(matrix, shifts) + np.linalg.slogdet(matrix)[1])

    noise = least = errors**2
    for _ in range(3):
        suppleness = min(np.geomspace(0.03 * width, 30 * width, 7).tolist(), key=surprise)
        inverse = np.linalg.inv(covariance(times, suppleness) + np.diag(noise))
        weights = inverse @ shifts
        left_out = weights / np.diag(inverse)
        # An anchor that disagrees with the others by more than they are unsure counts for less.
        noise = least + np.maximum(left_out**2 - (1 / np.diag(inverse) - noise), 0)
    return covariance(
        np.clip(grid, times[0] - np.ptp(times), times[-1] + np.ptp(times)), suppleness
    ) @ weights, left_out
