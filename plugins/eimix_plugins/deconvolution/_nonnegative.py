"""Many small non-negative least-squares problems with one design and weights of their own.

The sums are taken in a fixed order, without BLAS, so that every processor gives the same bits.
"""

import numpy as np

from eimix import IntArray, kernel
from eimix_plugins.deconvolution._noise import Array

_RIDGE = 1e-7  # Two shapes may be all but the same.
_WORTH_FREEING = 1e-6  # the fall in the weighted sum of squares
_STEPS_A_VARIABLE = 4  # A guard against cycling; a solution takes under one step a variable.
_LANES = 128  # So many ions' normal equations are summed side by side, and stay in the processor's cache.


def solve_nonnegative(design: Array, data: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Weighted non-negative least squares of each row of `data` on the rows of `design`.

    Returns the coefficients, the first of them as it would be if it could be negative, its standard
    error, and the residuals. A window has hundreds of ions and only a few shapes, so each ion exchanges
    active sets on its own normal equations.
    """
    (size, scans), count = design.shape, len(data)
    solutions, firsts, residuals = np.zeros((count, size)), np.empty((2, count)), data.copy()
    lanes, sums = np.empty((2, scans, _LANES)), np.empty((size, size + 1, _LANES))
    tableau, free = np.empty((size + 2, size)), np.empty(size, np.int64)
    _solve_rows(design, weights, residuals, solutions, firsts, lanes, sums, tableau, free)
    return solutions, firsts[0], firsts[1], residuals


@kernel
def _solve_rows(
    design: Array,
    weights: Array,
    data: Array,
    solutions: Array,
    firsts: Array,
    lanes: Array,
    sums: Array,
    tableau: Array,
    free: IntArray,
) -> None:
    """Leave the residuals in `data`. The last four arrays are scratch."""
    size, scans = design.shape
    for first in range(0, len(data), _LANES):
        count = min(_LANES, len(data) - first)
        for lane in range(count):
            for scan in range(scans):
                lanes[0, scan, lane] = weights[first + lane, scan]
                lanes[1, scan, lane] = weights[first + lane, scan] * data[first + lane, scan]
        _normal_equations(design, lanes, count, sums)
        for lane in range(count):
            row = first + lane
            freed = _sweep(sums, lane, tableau, free)
            target, diagonal = tableau[size, 0], tableau[size + 1, 0]
            if diagonal < 0:
                firsts[0, row], firsts[1, row] = target, np.sqrt(-diagonal)
            else:
                firsts[0, row], firsts[1, row] = target / diagonal, np.sqrt(1 / diagonal)
            for place in range(freed):
                i = free[place]
                height = tableau[size, i]
                if height > 0:
                    solutions[row, i] = height
                    for scan in range(scans):
                        data[row, scan] -= height * design[i, scan]


@kernel
def _normal_equations(design: Array, lanes: Array, count: int, sums: Array) -> None:
    """The upper triangle of each lane's Gram matrix, and its right-hand side as a last column."""
    size, scans = design.shape
    for i in range(size):
        for j in range(i, size + 1):
            total = sums[i, j]
            for lane in range(count):
                total[lane] = 0.0
            for scan in range(scans):
                product = design[i, scan] * design[j, scan] if j < size else design[i, scan]
                if product:  # Most pairs of shapes hardly overlap.
                    terms = lanes[int(j == size), scan]
                    for lane in range(count):
                        total[lane] += product * terms[lane]


@kernel
def _sweep(sums: Array, lane: int, tableau: Array, free: IntArray) -> int:
    """Solve one lane by the sweep operator of stepwise regression. Returns the number of `free` variables.

    The tableau's last rows are the targets and the diagonal. Once a variable is swept, its target is its
    coefficient and its diagonal element is minus its variance. Sweeping it again holds it at zero again.
    Most ions belong to few shapes, so only the rows of swept variables are kept up.
    """
    size, freed = len(free), 0
    targets, diagonal = size, size + 1
    for i in range(size):
        tableau[targets, i] = sums[i, size, lane]
        tableau[diagonal, i] = (1 + _RIDGE) * sums[i, i, lane] + 1e-300
    for _ in range(_STEPS_A_VARIABLE * size):
        # The most negative coefficient leaves. Failing one, the variable that gains most enters.
        pivot, most, leaving = -1, 0.0, -1
        for place in range(freed):
            i = free[place]
            if tableau[targets, i] < 0 and -(tableau[targets, i] ** 2) / tableau[diagonal, i] > most:
                pivot, most, leaving = i, -(tableau[targets, i] ** 2) / tableau[diagonal, i], place
        if leaving >= 0:
            freed -= 1
            free[leaving] = free[freed]
        else:
            most = _WORTH_FREEING
            for i in range(size):
                gain = max(tableau[targets, i], 0.0) ** 2 / tableau[diagonal, i]
                if gain > most:
                    pivot, most = i, gain
            if pivot < 0:
                break
            for j in range(size):
                tableau[pivot, j] = sums[min(pivot, j), max(pivot, j), lane]
            for place in range(freed):
                i = free[place]
                factor = sums[min(pivot, i), max(pivot, i), lane]
                for j in range(size):
                    tableau[pivot, j] -= factor * tableau[i, j]
            for place in range(freed):
                tableau[pivot, free[place]] = tableau[free[place], pivot]
        inverse = 1 / tableau[diagonal, pivot]
        signed = inverse if leaving < 0 else -inverse
        for place in range(freed):
            i = free[place]
            crossing = tableau[i, pivot]
            for j in range(size):
                tableau[i, j] -= crossing * inverse * tableau[pivot, j]
            tableau[i, pivot] = crossing * signed
        target = tableau[targets, pivot]
        for j in range(size):
            crossing = tableau[pivot, j]
            tableau[targets, j] -= target * inverse * crossing
            tableau[diagonal, j] -= crossing * inverse * crossing
            tableau[pivot, j] = crossing * signed
        tableau[targets, pivot], tableau[diagonal, pivot] = target * signed, -inverse
        if leaving < 0:
            free[freed] = pivot
            freed += 1
    return freed
