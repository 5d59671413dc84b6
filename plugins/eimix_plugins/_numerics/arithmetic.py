"""Quick arithmetic that several methods share."""

import numpy as np

from eimix import FloatArray, IntArray, kernel

_ROWS_A_PRODUCT = 96
_MOST_UNDERFIT = 2.0  # A peak may be this many times its fit, and still be explained.


def product(inputs: FloatArray, weights: FloatArray) -> FloatArray:
    """`inputs @ weights`, in pieces so small that BLAS starts no threads, which would fight the host's."""
    whole, (depth, width) = len(inputs) // _ROWS_A_PRODUCT * _ROWS_A_PRODUCT, weights.shape
    result = np.empty((len(inputs), width), np.result_type(inputs, weights))
    stacked = inputs[:whole].reshape(-1, _ROWS_A_PRODUCT, depth)
    np.matmul(stacked, weights, out=result[:whole].reshape(-1, _ROWS_A_PRODUCT, width))
    np.matmul(inputs[whole:], weights, out=result[whole:])
    return result


@kernel(inline="always")
def log2(x: np.float32) -> np.float32:
    """In plain arithmetic, so that loops over it use vector instructions. Finite at 0."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # Leaves a mantissa from √½ to √2.
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    # log₂ m = (2 / ln 2) artanh t, by its series.
    t = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    s = t * t
    series = np.float32(0.5770780164) + s * (np.float32(0.4121985831) + s * np.float32(0.3205988980))
    return np.float32(exponent) + t * (np.float32(2.8853900818) + s * (np.float32(0.9617966939) + s * series))


def explained(observed: FloatArray, fitted: FloatArray) -> FloatArray:
    """By component and mass, the part of the observed intensity that is the component's.

    A peak is divided in proportion to the fitted spectra. Instruments differ, so it may be up to twice
    their sum; whatever is beyond that stays unexplained.

    >>> explained(np.array([4.0, 9.0, 5.0]), np.array([[1.0, 2.0, 0.0], [3.0, 0.0, 0.0]])).tolist()
    [[1.0, 4.0, 0.0], [3.0, 0.0, 0.0]]
    """
    model = fitted.sum(axis=0, dtype=np.float64)
    return fitted * np.minimum(observed / np.maximum(model, 1e-200), _MOST_UNDERFIT)


def best_of_each(values: FloatArray, groups: IntArray) -> FloatArray:
    """By group number, the largest of some values that are not negative; 0 for a group that has none."""
    best = np.zeros(groups.max(initial=-1) + 1)
    np.maximum.at(best, groups, values)
    return best
