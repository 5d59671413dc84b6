"""Pairs of spectra, with the differences between their instruments taken out.

The tilt is a straight line, fitted to the logarithm of the peaks' ratios against the logarithm of mass.
Peaks below 0.05% of the base peak are ignored. MassBank's replicates show an excess of peaks that differ
tenfold, from typing errors. So a peak that has between 1/18 and 1/5.5 of its partner's height, after
allowing for the tilt and the neighbouring peaks, is raised tenfold.
"""

import math

import numpy as np

from eimix import FloatArray
from eimix_plugins.learned._rows import WIDEST_REACH, Rows

_HIGHEST_THRESHOLD = 0.1
_LOWEST_BASE = 0.1  # If all peaks in the shared range are lower, they are scaled as if one were this tall.
_CLUSTER_FROM = 0.03  # A heavy peak under this share of the greatest height × mass² is taken for noise.
_ISOTOPE_UP_TO = 0.5  # An isotope peak has at most this share of the peak one mass below.
_ISOTOPE_REACH, _MOST_BEYOND = 10, 0.05  # The share of height × mass that may lie so far over a weight.
_UNSEEN_HEIGHT = 0.6  # A peak that was not recorded is taken to have had this share of the threshold.
_DECIMAL_WITHIN = 0.6  # A log ratio this near to ln 10 may be a decimal error.
_LOWEST_MENDED, _HIGHEST_MENDED = 0.01, 1.1
_NEIGHBOURS = 3
_NO_MASS = 1e9
_TO_RECORD = np.array([[-0.5], [0.5]])  # Half of the tilt is taken from the query, and half given.


class Alignment:
    """Each attribute has a value for each row or for each pair, and some have one for either spectrum."""

    def __init__(self, rows: Rows, weights: FloatArray) -> None:
        self.rows, mass = rows, rows.mass
        self.present = rows.heights > 0
        self.shared = self.present[0] & self.present[1]
        self.lowest_mass = rows.min(np.where(self.present, mass, _NO_MASS))
        self.start, self.end = self.lowest_mass.max(axis=0), rows.max(self.present * mass).min(axis=0)
        self.in_range = mass >= rows.spread(self.start)
        self.log_mass = np.log(mass / 100)

        self.last_cluster = self._last_clusters()
        self.weight_known = self._explains(weights)
        self.weight = np.where(self.weight_known, np.floor(weights), self.last_cluster[1])

        self._rescale()
        self._fit_tilt()
        self._mend_decimal_errors()
        if self.mended.any():
            self._fit_tilt()
        self._take_out_tilt()

    def _last_clusters(self) -> FloatArray:
        """The highest mass that is neither noise nor an isotope peak: the molecular ion, if there is one."""
        rows, heights = self.rows, self.rows.heights
        heavy = heights * rows.mass**2
        clear = heavy > rows.spread(_CLUSTER_FROM * rows.max(heavy))
        clear &= heights > _ISOTOPE_UP_TO * rows.one_below(heights)
        return np.maximum(rows.max(clear * rows.mass), self.lowest_mass)

    def _explains(self, weights: FloatArray) -> np.ndarray:
        """Whether a molecular weight is known and fits the record. A derivative's parent's does not."""
        rows = self.rows
        moments = rows.heights[1] * rows.mass
        above = rows.sum(moments * (rows.mass > rows.spread(weights + _ISOTOPE_REACH)))
        return (weights >= 1) & (above < _MOST_BEYOND * rows.sum(moments))

    def _rescale(self) -> None:
        """Make the tallest peak in the shared range 1."""
        rows = self.rows
        in_range = rows.heights * self.in_range
        tallest = rows.max(in_range)
        scale = np.maximum(tallest, _LOWEST_BASE)
        scales = rows.spread(scale)
        first_tallest = rows.min(np.where(in_range == scales, np.arange(len(rows.mass)), len(rows.mass)))
        self.base_row = np.where(tallest > _LOWEST_BASE, first_tallest, rows.firsts)
        lowest = rows.min(rows.heights + ~self.present)
        self.threshold = np.minimum(lowest / scale, _HIGHEST_THRESHOLD)
        self.heights = self.unmended = rows.heights / scales

    def _fit_tilt(self) -> None:
        """A robust line through the log ratios of shared peaks, against log mass."""
        rows, (u, r), unshared = self.rows, self.heights, ~self.shared
        self.reliability = np.sqrt(np.minimum(u, r))
        self.log_ratio = np.log((u + unshared) / (r + unshared)) * self.shared
        x, y = self.log_mass, self.log_ratio
        terms, weight = np.array([np.ones(len(x)), x, y, x * x, x * y]), self.reliability
        for is_first in (True, False):
            total, sum_x, sum_y, sum_xx, sum_xy = rows.sum(terms * weight)
            # The constants shrink the line towards zero where few peaks are shared.
            centre, self.level = sum_x / (total + 1e-9), sum_y / (total + 0.02)
            self.slope = (sum_xy - centre * sum_y) / (sum_xx - centre * sum_x + 0.05)
            self.tilt = rows.spread(self.level - self.slope * centre) + rows.spread(self.slope) * x
            if is_first:
                weight = weight / (1 + 4 * (y - self.tilt) ** 2)

    def _mend_decimal_errors(self) -> None:
        """Raise tenfold each peak that is a tenth of its partner.

        In MassBank's older records this is the commonest large error: between replicates, the ratios of
        shared peaks have a second mode at ten.
        """
        misfit, (u, r) = self.log_ratio - self.tilt, self.heights
        (near,) = self.rows.mean_of_neighbours(
            misfit, self.reliability / (1 + misfit**2), (_NEIGHBOURS, 0.05)
        )
        step = misfit - near
        is_tenfold = np.abs(np.abs(step) - math.log(10)) < _DECIMAL_WITHIN
        suspect = is_tenfold & self.shared & (np.abs(misfit) >= 1) & (np.maximum(u, r) >= _LOWEST_MENDED)
        raised = np.array([step <= 0, step > 0]) & suspect & (10 * self.heights < _HIGHEST_MENDED)
        self.mended = raised[0] | raised[1]
        self.heights = np.where(raised, 10 * self.heights, self.heights)

    def _take_out_tilt(self) -> None:
        """Share the tilt out, raise a missing peak as far as its threshold allows, and see what is left."""
        factors = np.exp(_TO_RECORD * np.minimum(np.maximum(self.tilt, -3), 3)) * self.in_range
        even = self.heights * factors
        unseen = np.minimum(self.rows.spread(_UNSEEN_HEIGHT * self.threshold) * factors, even[::-1])
        self.untilted = np.where(self.present, even, unseen)
        self.residual = np.log((self.untilted[0] + 0.002) / (self.untilted[1] + 0.002))
        near, region = self.rows.mean_of_neighbours(
            self.residual, self.reliability, (_NEIGHBOURS, 0.03), (WIDEST_REACH, 0.1)
        )
        self.step = (self.residual - near) * self.in_range
        self.step_from_region = (self.residual - region) * self.in_range
