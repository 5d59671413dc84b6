"""A curve from the peaks' positions to the indices of the compounds that anchor it.

    expected index = a smooth curve of the position + what the column adds for each polar group + an error

This is a Bayesian linear regression. The errors follow Student's t, so that wrong anchors have little say. A
peak is always judged by the fit that leaves it out, and the fit's own uncertainty widens the tolerance.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._elution.library_indices import Expected

_KNOTS = 24
_FREEDOM = 4  # The degrees of freedom of Student's t, as in the fit of the predictions' errors.
_VAGUE = 300.0  # Index units: more than any run needs of the slope or of the logarithm.
# Each run takes the choices by which its anchors best predict each other. All are in index units.
_BENDS = (2.0, 10.0, 40.0)  # From a straight temperature programme to one with holds.
_POLARITIES = (5.0, 20.0, 80.0)  # From a column like that of the expected indices to a wax column.
# The scatter that the run adds, and the share of a prediction's error that is left in it. Related compounds
# share most of their errors, which the curve then takes up.
_ERRORS = ((3.0, 1.0), (3.0, 0.5), (15.0, 1.0), (50.0, 1.0))


class Anchors(NamedTuple):
    peaks: IntArray
    expected: Expected
    weights: FloatArray

    def where(self, keep: IntArray | list[int]) -> "Anchors":
        return Anchors(self.peaks[keep], self.expected.where(keep), self.weights[keep])

    def __add__(self, other: "Anchors") -> "Anchors":  # type: ignore[override]
        peaks, weights = np.append(self.peaks, other.peaks), np.append(self.weights, other.weights)
        return Anchors(peaks, Expected.joined([self.expected, other.expected]), weights)


def terms_at(positions: FloatArray, anchored: FloatArray) -> FloatArray:
    """A row for each peak: a constant, a slope, the logarithm that an isothermal start follows, and bends."""
    first, last = np.nanmin(positions), np.nanmax(positions)
    middle, span = np.median(anchored), max(np.ptp(anchored), (last - first) / 4) or 1.0
    along = (positions - middle) / span * _KNOTS / 2
    knots = np.linspace(np.nanmin(along), np.nanmax(along), _KNOTS + 2)[1:-1]
    bends = np.sqrt(knots[1] - knots[0]) * np.maximum(np.sign(knots) * (along[:, None] - knots), 0)
    void = first - max(0.15 * abs(first), 0.01 * span)  # A little before the first peak.
    return np.column_stack([np.ones(len(along)), along, np.log((positions - void) / (middle - void)), bends])


@dataclass(frozen=True, eq=False)
class Regression:
    terms: FloatArray
    bend: float
    polarity: float
    errors: tuple[float, float]
    mean: FloatArray
    covariance: FloatArray
    anchors: Anchors
    anchor_residuals: FloatArray
    anchor_scales: FloatArray
    directions: FloatArray
    """With `factors`, how the fit changes if an anchor is left out."""
    factors: FloatArray
    precisions: FloatArray

    def residuals(self, peaks: IntArray | int, expected: Expected) -> tuple[FloatArray, FloatArray]:
        """Each candidate's index minus what the other peaks predict for its peak, and their scales."""
        peaks = np.broadcast_to(peaks, len(expected.ri))
        rows = np.hstack([self.terms[peaks], expected.groups])
        predicted, variances = rows @ self.mean, ((rows @ self.covariance) * rows).sum(axis=1)
        anchor_of = np.full(len(self.terms), -1)
        anchor_of[self.anchors.peaks] = np.arange(len(self.anchors.peaks))
        anchored = anchor_of[peaks] >= 0
        own = anchor_of[peaks[anchored]]
        influence = (rows[anchored] * self.directions[own]).sum(axis=1)
        predicted[anchored] -= influence * self.precisions[own] * self.anchor_residuals[own]
        variances[anchored] += self.factors[own] * influence**2
        scales = np.sqrt(variances.clip(0) + _variances(expected, self.errors))
        return expected.ri - predicted, scales

    def with_anchors(self, anchors: Anchors) -> "Regression":
        """A new fit with the same choices."""
        return _fitted(self.terms, anchors, self.bend, self.polarity, self.errors)

    @property
    def roughness(self) -> float:
        """How unlikely the bends and the groups' shifts were beforehand, in nats."""
        bends, shifts = np.split(self.mean[self.terms.shape[1] - _KNOTS :], [_KNOTS])
        return float(bends @ bends / self.bend**2 + shifts @ shifts / self.polarity**2) / 2

    @property
    def score(self) -> float:
        """The log-likelihood of the anchors, each by the others. All gross errors count alike."""
        return float(self.anchors.weights @ np.log(density(self.anchor_residuals, self.anchor_scales) + 1e-5))


def regress(terms: FloatArray, anchors: Anchors) -> Regression:
    """The best of the fits. Where the anchors leave a tie, the first choice holds."""
    fits = (_fitted(terms, anchors, *choice) for choice in product(_BENDS, _POLARITIES, _ERRORS))
    return max(fits, key=lambda each: each.score)


def density(residuals: FloatArray, scales: FloatArray) -> FloatArray:
    """Student's t, without its constant factor."""
    return (1 + (residuals / scales) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2) / scales


def _variances(expected: Expected, errors: tuple[float, float]) -> FloatArray:
    scatter, share = errors
    return (expected.error * np.where(expected.is_predicted, share, 1)) ** 2 + scatter**2


def _fitted(
    terms: FloatArray, anchors: Anchors, bend: float, polarity: float, errors: tuple[float, float]
) -> Regression:
    expected, variances = anchors.expected, _variances(anchors.expected, errors)
    rows = np.hstack([terms[anchors.peaks], expected.groups])
    wanted = expected.ri
    beforehand = np.diag(
        np.array([10 * _VAGUE, _VAGUE, _VAGUE] + [bend] * _KNOTS + [polarity] * expected.groups.shape[1])
        ** -2.0
    )
    following = anchors.weights / (variances + 100**2)  # A tolerant start, from which outliers stand out.
    for _ in range(5):
        precisions = following
        covariance = np.linalg.inv(beforehand + (rows.T * precisions) @ rows)
        mean, directions = covariance @ (rows.T @ (precisions * wanted)), rows @ covariance
        leverages = (directions * rows).sum(axis=1)
        rest = np.maximum(1 - precisions * leverages, 1e-9)
        residuals, scales = (wanted - rows @ mean) / rest, np.sqrt(variances + leverages / rest)
        following = (
            anchors.weights / variances * ((_FREEDOM + 1) / (_FREEDOM + (residuals / scales) ** 2)).clip(0, 1)
        )
    return Regression(
        terms,
        bend,
        polarity,
        errors,
        mean,
        covariance,
        anchors,
        residuals,
        scales,
        directions,
        precisions / rest,
        precisions,
    )
