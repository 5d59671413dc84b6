"""Many small non-negative least-squares problems with one design and weights of their own.

The sums are taken in a fixed order, without BLAS, so that every processor gives the same bits.
"""

import numpy as np

from eimix import IntArray, kernel
from eimix_plugins.deconvolution._noise import Array

_RIDGE = 1e-7  # Two shapes may be all but the same.
_WORTH_FREEING = 1e-6  # the fall in the weighted sum of squares
_STEPS_A_VARIABLE = 4  # A guard against cycling; a solution takes under one step a variable.


def solve_nonnegative(design: Array, data: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Weighted non-negative least squares of each column of `data` on the rows of `design`.

    Returns a column of coefficients for each, the first of them as it would be if it could be negative, its
    standard error, and the residuals. A window has hundreds of ions and only a few shapes, so each ion
    exchanges active sets on its own normal equations. The ions lie side by side, for vector instructions.
    """
    size, count = len(design), data.shape[1]
    solutions, firsts, residuals = np.zeros((size, count)), np.empty((2, count)), data.copy()
    sums, tableau, free = np.zeros((size, size + 1, count)), np.empty((size + 2, size)), np.empty(size, int)
    _solve_columns(design, weights, weights * data, residuals, solutions, firsts, sums, tableau, free)
    return solutions, firsts[0], firsts[1], residuals


@kernel
def _solve_columns(
    design: Array,
    weights: Array,
    weighted: Array,
    data: Array,
    solutions: Array,
    firsts: Array,
    sums: Array,
    tableau: Array,
    free: IntArray,
) -> None:
    """Leave the residuals in `data`. The last three arrays are scratch."""
    (size, scans), count = design.shape, data.shape[1]
    # The upper triangle of each ion's Gram matrix, and its right-hand side as a last column.
    for i in range(size):
        for scan in range(scans):
            height = design[i, scan]
            if height:  # Most shapes cover only a part of the window.
                for ion in range(count):
                    sums[i, size, ion] += height * weighted[scan, ion]
                for j in range(i, size):
                    product = height * design[j, scan]
                    if product:
                        for ion in range(count):
                            sums[i, j, ion] += product * weights[scan, ion]
    for ion in range(count):
        freed = _sweep(sums, ion, tableau, free)
        for place in range(freed):
            solutions[free[place], ion] = max(tableau[size, free[place]], 0.0)
        target, diagonal = tableau[size, 0], tableau[size + 1, 0]
        if diagonal < 0:
            firsts[0, ion], firsts[1, ion] = target, np.sqrt(-diagonal)
        else:
            firsts[0, ion], firsts[1, ion] = target / diagonal, np.sqrt(1 / diagonal)
    for i in range(size):
        for scan in range(scans):
            height = design[i, scan]
            if height:
                for ion in range(count):
                    data[scan, ion] -= height * solutions[i, ion]


@kernel(inline="always")
def _sweep(sums: Array, ion: int, tableau: Array, free: IntArray) -> int:
    """Solve one ion by the sweep operator of stepwise regression. Returns the number of `free` variables.

    The tableau's last rows are the targets and the diagonal. Once a variable is swept, its target is its
    coefficient and its diagonal element is minus its variance. Sweeping it again holds it at zero again.
    Most ions belong to few shapes, so only the rows of swept variables are kept up.
    """
    size, freed = len(free), 0
    targets, diagonal = size, size + 1
    for i in range(size):
        tableau[targets, i] = sums[i, size, ion]
        tableau[diagonal, i] = (1 + _RIDGE) * sums[i, i, ion] + 1e-300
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
                tableau[pivot, j] = sums[min(pivot, j), max(pivot, j), ion]
            for place in range(freed):
                i = free[place]
                factor = sums[min(pivot, i), max(pivot, i), ion]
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
