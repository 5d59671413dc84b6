"""The candidates for one component laid over the mixture, and the arithmetic that their features share."""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray


class Heights(NamedTuple):
    """By candidate and mass, relative to the candidate's tallest peak."""

    own: FloatArray
    others: FloatArray
    observed: FloatArray

    @property
    def ownership(self) -> FloatArray:
        return self.own / (self.own + self.others + 1e-9)


def log_height(relative: FloatArray) -> FloatArray:
    return np.log(100 * relative + 1) / 2


def lowest_peak(relative: FloatArray) -> FloatArray:
    return np.where(relative > 0, relative, 1).min(axis=1)


def at_offset(mass: IntArray, values: FloatArray, offset: int) -> FloatArray:
    column = np.minimum(np.searchsorted(mass, mass + offset), len(mass) - 1)
    return values.take(column, axis=1) * (mass[column] == mass + offset)


def root_cosine(one: FloatArray, other: FloatArray, weight: FloatArray) -> FloatArray:
    norms = np.sqrt((weight * one).sum(axis=1) * (weight * other).sum(axis=1))
    return (weight * np.sqrt(one * other)).sum(axis=1) / (norms + 1e-9)


def sum_nearby(mass: IntArray, values: FloatArray, reach: int) -> FloatArray:
    """The sum of the other values within `reach` masses, along the last axis."""
    sums = np.zeros((*values.shape[:-1], len(mass) + 1), np.float32)
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    first, last = np.searchsorted(mass, [mass - reach, mass + reach + 1])
    return sums.take(last, axis=-1) - sums.take(first, axis=-1) - values


def local_mean(
    mass: IntArray, values: FloatArray, weight: FloatArray, reach: int, prior: float
) -> FloatArray:
    """The weighted mean of the other values within `reach` masses, drawn towards 0."""
    total, total_weight = sum_nearby(mass, np.stack([weight * values, weight]), reach)
    return total / (total_weight + prior)
