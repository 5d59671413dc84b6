"""Isotope peaks, without a formula: a peak counts as far as some likely formula could give it.

The authors' instrument could not separate a precursor from its isotope peaks, so their product ions came
with isotope peaks too. That helped their search, so eimix adds isotope peaks on purpose. For an ion of mass
m, the next peak is included up to a fraction 0.02 + 0.0014 m of the ion's height. The peak after that is
included up to 0.05 + 0.0004 m, which covers sulfur and silicon. A cluster that fits chlorine or bromine is
included whole.
"""

import numpy as np

from eimix import FloatArray
from eimix_plugins.reconstruction._ions import shifted

#: M+2 over M for Cl, Cl2, Br or Cl3, BrCl or Cl4, Cl5 and Br2, with the M+4 that must go with it.
_HALOGEN_PATTERNS = ((0.32, 0.0), (0.64, 0.10), (0.97, 0.0), (1.29, 0.31), (1.6, 1.0), (1.95, 0.95))
_TOLERANCE = 0.2


def isotope_peaks(owned: FloatArray, mixture: FloatArray) -> FloatArray:
    """The part of the mixture that can be isotope peaks of the `owned` intensities."""
    mass = np.arange(len(mixture))
    parent = np.where(mixture > 0, mixture, np.inf)
    # Carbon gives at most 0.09% of M+1 per dalton; silicon, the richest, about twice that.
    first = 0.02 + 0.0014 * mass
    second = 0.05 + 0.0004 * mass  # S and Si
    third = 0.25 * first * second
    fourth = np.zeros(len(mixture))
    plus_two, plus_four = shifted(mixture, 2) / parent, shifted(mixture, 4) / parent
    for two, four in _HALOGEN_PATTERNS:
        fits = (abs(plus_two / two - 1) <= _TOLERANCE) & (plus_four >= four * (1 - _TOLERANCE))
        fits &= mass >= 35 + 12 if two < 0.5 else mass >= 79
        second = np.where(fits, plus_two, second)
        third = np.where(fits, first * two, third)
        fourth = np.where(fits, max(four, two * two / 3 if two > 0.9 else 0), fourth)
    allowed = sum(
        shifted(owned * ratio, -step) for step, ratio in enumerate((first, second, third, fourth), 1)
    )
    return np.minimum(mixture, allowed)


def monoisotopic(peaks: FloatArray) -> FloatArray:
    """The peaks, less those that lighter ones account for as isotopes."""
    return np.where(peaks > 1.001 * isotope_peaks(peaks, peaks), peaks, 0.0)
