"""The probability of each name, given all the peaks of a run.

The model: a peak is a compound that the library lacks, or else one of its candidates, and no two peaks
are the same candidate.

The assignments of candidates to peaks are sampled, two competing peaks at a time (blocked Gibbs sampling).
For a peak that has no competitor, that step is exact.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from eimix import FloatArray, IntArray, kernel

_SWEEPS = 3000  # They leave a sampling error of about 0.01 in a contest, which hides that of the start.


def weigh_together(forms: Sequence[IntArray], odds: Sequence[FloatArray]) -> list[FloatArray]:
    """Each peak's candidates' probabilities, from their odds against "not in the library"."""
    padded, weights = _padded(forms, odds)
    conflicts = _conflicts(padded, weights)
    partners = conflicts.indptr, conflicts.indices, np.append(0, conflicts.data.cumsum())
    widths, chances = np.count_nonzero(padded, axis=1) + 1, np.zeros(padded.shape)
    held, free = np.zeros(len(padded), np.int64), np.ones(padded.max() + 1)
    room = np.zeros(len(free)), np.zeros(padded.shape[1])
    _sample(padded, weights, widths, *partners, np.random.default_rng(0), held, free, *room, chances)
    return [row[1 : 1 + len(each)] for row, each in zip(chances, odds, strict=True)]


def best_names(forms: Sequence[IntArray], gains: Sequence[FloatArray]) -> list[int | None]:
    """For each peak the position of a candidate, each used once, so that the summed gain is largest."""
    wanted = np.unique([form for row, gain in zip(forms, gains, strict=True) for form in row[gain > 0]])
    matrix = np.zeros((len(forms), len(wanted)))
    for peak, (row, gain) in enumerate(zip(forms, gains, strict=True)):
        matrix[peak, np.searchsorted(wanted, row[gain > 0])] = gain[gain > 0]
    chosen: list[int | None] = [None] * len(forms)
    for peak, column in zip(*linear_sum_assignment(matrix, maximize=True), strict=True):
        if matrix[peak, column] > 0:
            chosen[peak] = forms[peak].tolist().index(wanted[column])
    return chosen


def _padded(forms: Sequence[IntArray], odds: Sequence[FloatArray]) -> tuple[IntArray, FloatArray]:
    """A row for each peak. Forms are numbered anew from 1; 0 fills the rows, and stands for absent."""
    known, shape = np.unique(np.concatenate(forms)), (len(forms), 1 + max(map(len, forms)))
    padded, weights = np.zeros(shape, np.int64), np.zeros(shape)
    weights[:, 0] = 1
    for peak, (row, values) in enumerate(zip(forms, odds, strict=True)):
        padded[peak, 1 : 1 + len(row)] = 1 + np.searchsorted(known, row)
        weights[peak, 1 : 1 + len(row)] = values
    return padded, weights


def _conflicts(forms: IntArray, weights: FloatArray) -> csr_array:
    """For each peak, how much each other peak wants the same names, as shares that add up to 1."""
    peaks, columns = np.nonzero(forms)
    shares = weights / weights.sum(axis=1, keepdims=True)
    wishes = csr_array(
        (shares[peaks, columns], (peaks, forms[peaks, columns])), (len(forms), forms.max() + 1)
    )
    conflicts = csr_array(wishes @ wishes.T)
    conflicts.setdiag(0)
    conflicts.eliminate_zeros()
    conflicts.data /= np.repeat(conflicts.sum(axis=1), np.diff(conflicts.indptr))
    return conflicts


@kernel
def _sample(
    forms: IntArray,
    weights: FloatArray,
    widths: IntArray,
    starts: IntArray,
    partners: IntArray,
    cumulated: FloatArray,
    random: np.random.Generator,
    held: IntArray,
    free: FloatArray,
    partners_weight: FloatArray,
    joint: FloatArray,
    chances: FloatArray,
) -> None:
    """`chances` become the mean of each peak's probabilities given all peaks but it and a partner.

    `starts`, `partners` and `cumulated` are the sparse rows of conflicts, by which the partner is drawn.
    `free` is 1 for each form that no peak holds, and for form 0, which any number of peaks may hold.
    """
    for _ in range(_SWEEPS):
        for peak in range(len(forms)):
            partner, start, stop = -1, starts[peak], starts[peak + 1]
            if stop > start:
                drawn = cumulated[start] + random.random()
                while stop > start + 1:  # Bisection, which compiles in far less time than numpy's.
                    middle = (start + stop) // 2
                    start, stop = (middle, stop) if cumulated[middle] < drawn else (start, middle)
                partner = partners[start]
            free[held[peak]] = 1
            partners_total = 1.0
            if partner >= 0:
                free[held[partner]] = 1
                partners_total = weights[partner, 0]
                for column in range(1, widths[partner]):
                    form = forms[partner, column]
                    partners_weight[form] = weights[partner, column] * free[form]
                    partners_total += partners_weight[form]
            total = 0.0
            for column in range(widths[peak]):
                form = forms[peak, column]
                left = partners_total - partners_weight[form]
                joint[column] = weights[peak, column] * free[form] * (left if left > 1 else 1.0)
                total += joint[column]
            for column in range(widths[peak]):
                chances[peak, column] += joint[column] / (total * _SWEEPS)
            held[peak] = forms[peak, _draw(joint, widths[peak], random.random() * total)]
            free[held[peak]] = held[peak] == 0
            if partner >= 0:
                total = 0.0
                for column in range(widths[partner]):
                    partners_weight[forms[partner, column]] = 0
                    joint[column] = weights[partner, column] * free[forms[partner, column]]
                    total += joint[column]
                held[partner] = forms[partner, _draw(joint, widths[partner], random.random() * total)]
                free[held[partner]] = held[partner] == 0


@kernel
def _draw(weights: FloatArray, count: int, left: float) -> int:
    """The position at which the weights add up to more than `left`."""
    for position in range(count):
        left -= weights[position]
        if left < 0:
            return position
    return 0
