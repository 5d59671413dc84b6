"""Evidence from what is left of each peak's error once the usual faults of a measurement are excused.

A peak that one spectrum lacks may lie under its threshold or before the start of its scan. And in MassBank's
older records, about one peak in twenty is a tenth of what it should be: a decimal error.
As in `evidence`, a name stands for its formula for good.
"""

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._models.network import Columns
from eimix_plugins._sparse.heights import (
    Heights,
    at_offset,
    local_mean,
    log_height,
    lowest_peak,
    root_cosine,
    sum_nearby,
)

_FLOOR = 0.003  # As a share of the candidate's tallest peak.
_UNSEEN_HEIGHT, _HIGHEST_THRESHOLD = 0.6, 0.1  # An unrecorded peak may have had this much of the threshold.
_DECIMAL_COST = 0.7  # How much nearer, as a log ratio, a decimal error must bring a peak.
_HIGHEST_MENDED = 1.3  # As a multiple of the spectrum's tallest peak.
_NEIGHBOURS, _REGION = 3, 16
_ISOTOPE_PER_MASS = 0.0008  # Carbon-13's 1.1%, for a carbon in every 14 mass units.


class Residuals:
    """Each attribute is by candidate and mass."""

    def __init__(self, mass: IntArray, heights: Heights, lead: FloatArray) -> None:
        self._mass, self._heights, self._lead = mass, heights, lead
        own, others, observed = heights
        self._heaviness = (np.minimum(mass, 300) / 100).astype(np.float32)
        self._scanned = np.maximum.accumulate(observed[:1], axis=1) > 0
        self._in_range = self._scanned & (np.maximum.accumulate(own, axis=1) > 0)
        self._thresholds = [
            np.minimum(lowest_peak(each), _HIGHEST_THRESHOLD * each.max(axis=1))[:, None]
            for each in (own, observed)
        ]
        unseen_own, unseen = (_UNSEEN_HEIGHT * each for each in self._thresholds)
        self._observed = np.where(observed > 0, observed, np.minimum(own + others, unseen))
        self._own = np.where(own > 0, own, np.clip(observed - others, 0, unseen_own))
        self._others, self._ownership = others, heights.ownership
        self._trust = np.sqrt(np.minimum(own, observed)) * self._ownership**2
        self._mend_decimal_errors()
        self._ratio = self._log_ratio(self._own + self._others) * self._scanned
        weight = self._trust / (1 + self._ratio**2)
        self._step = self._ratio - local_mean(mass, self._ratio, weight, _NEIGHBOURS, prior=0.05)
        self._step_from_region = self._ratio - local_mean(mass, self._ratio, weight, _REGION, prior=0.1)

    def _log_ratio(self, model: FloatArray) -> FloatArray:
        return np.log((self._observed + _FLOOR) / (model + _FLOOR))

    def _mend_decimal_errors(self) -> None:
        """Take a peak of the candidate, or of the others, as ten times or a tenth if that fits far better."""
        own, others, observed = self._heights
        model = self._own + others
        ratio = self._log_ratio(model)
        weight = np.sqrt(np.minimum(model, observed)) / (1 + 4 * ratio**2)
        expected = local_mean(self._mass, ratio, weight, _NEIGHBOURS, prior=0.1)
        parts = np.stack([own, others])
        has_room = 10 * parts < _HIGHEST_MENDED * parts.max(axis=2, keepdims=True)
        changes = parts * np.where(ratio > expected, np.float32(9) * has_room, np.float32(-0.9))
        errors = np.abs(self._log_ratio(model + changes) - expected)
        is_error = (errors.min(axis=0) + _DECIMAL_COST < np.abs(ratio - expected)) & (observed > 0)
        self._own_error = is_error & (errors[0] <= errors[1])
        self._others_error = is_error & ~self._own_error
        self._own = self._own + changes[0] * self._own_error
        self._others = others + changes[1] * self._others_error

    def of_peaks(self, weight: FloatArray) -> Columns:
        """`weight` is a column of the candidates' molecular weights, with NaN for none."""
        mass, (own, others, observed), size = self._mass, self._heights, np.abs(self._ratio)
        own_nearby, others_nearby = np.maximum(sum_nearby(mass, np.stack([own, others]), _NEIGHBOURS), 0)
        over_threshold = (np.maximum(own, observed - others) + 1e-4) / (np.maximum(*self._thresholds) + 1e-4)
        return {
            "residual": np.clip(1.5 * self._ratio, -4, 4),
            "size of residual": 2 * np.sqrt(size) - 1,
            "size of residual over the candidates'": np.clip(3 * (size - self._lead @ size), -4, 4),
            "size of step": 2 * np.sqrt(np.abs(self._step)) - 1,
            "size of step from region": 2 * np.sqrt(np.abs(self._step_from_region)) - 1,
            "own decimal error": 2 * self._own_error,
            "others' decimal error": 2 * self._others_error,
            "own height nearby": log_height(own_nearby) - 1,
            "others' height nearby": log_height(others_nearby) - 1,
            "height over thresholds": np.clip(np.log(over_threshold), -1, 3) / 2 - 0.5,
            "isotope share": np.minimum(
                _ISOTOPE_PER_MASS * mass * at_offset(mass, observed, -1) / (observed + own + 1e-4), 1
            ),
            "just under molecular weight": (mass < weight) & (mass >= weight - 4),
            "beyond the others' last peak": np.maximum.accumulate(others[:, ::-1], axis=1)[:, ::-1] == 0,
        }

    def of_candidates(self, weight: FloatArray) -> Columns:
        columns: Columns = {}
        for name, distance in self._distances().items():
            columns[name] = distance
            columns[f"{name}, over the next candidate's"] = 2 * over_the_next(distance)
        own, others, observed = self._heights
        others_trust = np.sqrt(np.minimum(others, observed)) * (1 - self._ownership) ** 2
        at_weight = self._mass == weight
        return columns | self._unmatched() | {
            "weight of shared peaks": np.log(self._trust.sum(axis=1) + 0.1) - 1,
            "others' mean residual": self._mean(np.abs(self._ratio), others_trust),
            "decimal errors": np.log1p(self._own_error.sum(axis=1)),
            "others' decimal errors": np.log1p(self._others_error.sum(axis=1)),
            "molecular ion": log_height((own * self._ownership * at_weight).sum(axis=1)),
            "residual at molecular ion": np.clip((self._ratio * at_weight).sum(axis=1), -3, 3),
            "lead of its weight": (weight == weight.T) @ self._lead,
            "candidates of its weight": np.log1p((weight == weight.T).sum(axis=1)) - 1,
        }  # fmt: skip

    def _distances(self) -> dict[str, FloatArray]:
        """Logarithms of several measures of how far a candidate is from its part of the mixture."""
        own, left = self._own, np.maximum(self._observed - self._others, 0)
        taller = np.maximum(own, left)
        clear = taller / (taller + 3 * self._others + 1e-9) * self._in_range
        size, heaviness = np.abs(self._ratio), self._heaviness
        reach = np.sqrt(np.maximum(self._observed, own + self._others)) * heaviness * self._scanned
        return {
            "mended distance": np.log(1.002 - root_cosine(own, left, clear)) + 3,
            "mended distance by mass": np.log(1.002 - root_cosine(own, left, clear * heaviness**3)) + 3,
            "mean residual": self._mean(size, self._trust),
            "mean step": self._mean(np.abs(self._step), self._trust * heaviness),
            "mean residual where clear": self._mean(size, np.sqrt(taller) * clear * heaviness),
            "mean residual of the set": self._mean(size, reach),
        }

    def _unmatched(self) -> Columns:
        """The largest peak that the set lacks, and that the mixture lacks, by height × mass²."""
        squares = self._heaviness**2 * self._in_range
        extra = np.maximum(self._observed - 3 * (self._own + self._others), 0)
        missing = np.maximum(self._own - 3 * self._observed, 0)
        largest = (self._own * squares).max(axis=1) + 1e-9
        return {
            "heaviest extra peak": log_height(np.minimum((extra * squares).max(axis=1) / largest, 3)) - 1,
            "heaviest missing peak": log_height((missing * squares).max(axis=1) / largest) - 1,
        }

    @staticmethod
    def _mean(errors: FloatArray, weight: FloatArray) -> FloatArray:
        """As a logarithm. With little weight, it is drawn towards an error of a half."""
        return 2 * np.log(((weight * errors).sum(axis=1) + 0.05) / (weight.sum(axis=1) + 0.1) + 0.02) + 2


def over_the_next(distances: FloatArray) -> FloatArray:
    """Each candidate's distance, minus the least of the other candidates'."""
    rest = np.where(np.eye(len(distances), dtype=bool), np.inf, distances).min(axis=1)
    return np.clip(distances - rest, -2, 2)
