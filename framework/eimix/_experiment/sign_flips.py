"""Fisher's test of a paired difference: if two methods are alike, any group could have had the other sign.

The interval holds the shifts that the test doesn't reject (Hartigan, J. Am. Stat. Assoc. 1969, 64, 1303).
"""

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._experiment.statistics import Estimate, Influence

_ROUNDING = 1e-12  # A sum counts as 0 if it is under this share of the largest difference.
_HALVINGS = 34  # The search for an interval's end halves its range this often, which gives ten digits.


class _Exact:
    """Counts every choice of signs. Flipping some groups lowers the total unless their sum is 0 or less."""

    def __init__(self, delta: float, influence: Influence) -> None:
        self._delta = delta
        counts = influence.weights > 0
        weights = influence.weights[counts]
        parts = influence.pulls[counts] + delta * weights
        self._size = float(np.abs(parts / weights).max(initial=0))
        if self._size < _ROUNDING:
            parts = np.zeros(len(parts))
        half = len(parts) // 2
        self._halves = [
            (_subset_sums(parts[some]), _subset_sums(weights[some])) for some in np.s_[:half, half:]
        ]
        self.least_p = 2.0 / 2 ** len(parts)
        self.p = min(1.0, self._tail(1, 0), self._tail(-1, 0)) if np.isfinite(parts + delta).all() else np.nan

    def _tail(self, sign: int, shift: float) -> float:
        """Twice the chance of a total as high, were `sign` times the true difference equal to `shift`."""
        first, second = (sign * parts - shift * weights for parts, weights in self._halves)
        as_high = np.searchsorted(np.sort(second), _ROUNDING * self._size - first, side="right").sum()
        return float(2 * as_high / (len(first) * len(second)))

    def interval(self, level: float) -> tuple[float, float]:
        return min(self._lower_end(1, level), self._delta), max(0.0 - self._lower_end(-1, level), self._delta)

    def _lower_end(self, sign: int, level: float) -> float:
        # Starting from 0 keeps the interval on the side that the test found, whatever the rounding.
        low, high = (0.0, self._size) if self._tail(sign, 0) <= level else (-self._size, 0.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._tail(sign, middle) <= level else (low, middle)
        return high


class _Approximate:
    """A t test, for many groups. The variance is taken about the tested value, as in McNemar's test."""

    def __init__(self, difference: Estimate) -> None:
        from scipy.special import stdtr

        defined = difference.resamples[~np.isnan(difference.resamples)]
        self._delta, self._groups = difference.value, difference.groups or np.inf
        self._variance = float(defined.var()) if len(defined) > 1 else np.nan
        error = np.sqrt(self._variance + self._delta**2 / self._groups)
        with np.errstate(divide="ignore"):
            self.p = float(2 * stdtr(self._groups - 1, -abs(self._delta) / error)) if self._delta else 1.0
        self.least_p = float(2 * stdtr(self._groups - 1, -np.sqrt(self._groups)))

    def interval(self, level: float) -> tuple[float, float]:
        from scipy.special import stdtrit

        t = -stdtrit(self._groups - 1, level / 2)
        margin = t * np.sqrt(self._variance / (1 - t**2 / self._groups))
        return self._delta - margin, self._delta + margin


def sign_flip_test(difference: Estimate) -> _Exact | _Approximate:
    """A test with `p`, the `least_p` that so many groups can give, and an `interval` for a level above it."""
    influence = difference._influence
    return _Exact(difference.value, influence) if influence else _Approximate(difference)


def _subset_sums(values: FloatArray) -> FloatArray:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums
