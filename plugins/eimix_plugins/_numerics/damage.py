"""Ways to spoil a spectrum's heights, shared by the test of robustness and the training of `learned`."""

import numpy as np

from eimix import FloatArray, IntArray


def scattered(height: FloatArray, spread: float | FloatArray, random: np.random.Generator) -> FloatArray:
    """Each height times a log-normal factor, whose logarithm has the standard deviation `spread`."""
    return height * np.exp(random.normal(0, 1, len(height)) * spread)


def thresholded(height: FloatArray, share: float) -> FloatArray:
    """Without the peaks under a share of the base peak."""
    return height * (height >= share * height.max(initial=0))


def scanned(height: FloatArray, mass: IntArray, start: float = 0, end: float = np.inf) -> FloatArray:
    """Without the peaks outside a scan range."""
    return height * ((mass >= start) & (mass <= end))
