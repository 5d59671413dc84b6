"""What the other peaks of a run say about a peak's being a compound that the library lacks.

A scorer's odds are calibrated by taking known compounds out of the library, and their isomers often stay
in it. The absent compounds of a real sample may have far fewer such look-alikes, or more. So a peak is one of
three things: a compound of the library, an absent one that resembles a record, or a foreign one that
resembles none. Both unknown shares are estimated by Bayes's rule from the peaks of about the same size,
because small peaks have poorer spectra and are more often rare compounds.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from eimix import FloatArray

# The share of peaks that are absent, and of those the share that are foreign. At first all are as likely.
_ABSENT, _FOREIGN = (each.ravel() for each in (np.mgrid[:40, :20] + 0.5) / [[[40]], [[20]]])
_EVEN_ODDS = 0.2
"""The spectrum's odds at which an absent compound is as likely foreign as not. With this value, half of the
compounds that are taken out of a library count as foreign; a test holds the shipped scorer to that."""
_SIZE_REACH = 0.5
"""In decades of area: the standard deviation of the weight that another peak has."""
_MOST_PEAKS = 40
"""The weights never add up to more. The odds are only roughly right for any one instrument, and many peaks
would turn that error into certainty."""
_SIZE_DIGITS = 1  # Peaks within a tenth of a decade share their weights, which keeps a long run cheap.


class Expectation(NamedTuple):
    """For each peak, by the other peaks alone."""

    absent: FloatArray
    """The probability that the library lacks its compound."""
    factor: FloatArray
    """What its candidates' odds are to be multiplied by."""


def foreignness(by_spectrum: FloatArray) -> FloatArray:
    """From 0 to 1, for the odds that a spectrum alone gives on its compound's being in the library."""
    return _EVEN_ODDS / (_EVEN_ODDS + by_spectrum)


def expect(support: FloatArray, by_spectrum: FloatArray, areas: FloatArray) -> Expectation:
    """`support` is each peak's odds of being in the library by all its evidence, retention included."""
    foreign = foreignness(by_spectrum)[:, None]
    # Likelihoods are relative to that of an absent compound in the scorer's calibration.
    if_absent = 2 * (_FOREIGN * foreign + (1 - _FOREIGN) * (1 - foreign))
    log_likelihoods = np.log((1 - _ABSENT) * support[:, None] + _ABSENT * if_absent)
    belief = softmax(_from_others(log_likelihoods, np.log10(areas / areas.max())), axis=1)
    absent = belief @ _ABSENT
    return Expectation(absent, (1 - absent) / ((belief * if_absent) @ _ABSENT))


def _from_others(rows: FloatArray, decades: FloatArray) -> FloatArray:
    """For each peak, the weighted sum of the other peaks' rows."""
    sizes, size_of, counts = np.unique(decades.round(_SIZE_DIGITS), return_inverse=True, return_counts=True)
    by_size = np.zeros((len(sizes), rows.shape[1]))
    np.add.at(by_size, size_of, rows)
    weights = np.exp(-0.5 * ((sizes[:, None] - sizes) / _SIZE_REACH) ** 2)
    others = (weights @ counts - 1)[size_of, None]
    summed: FloatArray = ((weights @ by_size)[size_of] - rows) * _MOST_PEAKS / (_MOST_PEAKS + others)
    return summed
