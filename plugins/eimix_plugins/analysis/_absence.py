"""What the other peaks of a run say about a peak's being a compound that the library lacks.

A scorer's odds are calibrated on many instruments, by taking known compounds out of the library. One sample
differs from that in three ways, each of which is an unknown share:

- how many of its compounds are absent;
- how many of those are foreign, and resemble no record, where the others are look-alikes;
- how many of its known compounds match their records clearly.

The shares are estimated by Bayes's rule from the peaks of about the same size, because small peaks have
poorer spectra and are more often rare compounds.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from eimix import FloatArray

# Beforehand all points of this grid are as likely. The square makes a third of the matches clear on average.
_ABSENT, _FOREIGN, _ROOT_OF_CLEAR = (
    each.ravel() for each in np.meshgrid(*((np.arange(steps) + 0.5) / steps for steps in (30, 12, 6)))
)
_CLEAR = _ROOT_OF_CLEAR**2
_FOREIGN_BELOW, _CLEAR_ABOVE = 0.2, 20.0
"""Odds by the spectrum alone. In the calibration, they make half of the absent compounds foreign, and a third
of the known ones clear. A test holds the shipped scorer to that."""
_SIZE_REACH = 0.5
"""In decades of area: the standard deviation of the weight that another peak has."""
_MOST_PEAKS = 100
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
    return _FOREIGN_BELOW / (_FOREIGN_BELOW + by_spectrum)


def clearness(by_spectrum: FloatArray) -> FloatArray:
    """From 0 to 1, for the same odds."""
    return by_spectrum / (_CLEAR_ABOVE + by_spectrum)


def expect(support: FloatArray, by_spectrum: FloatArray, areas: FloatArray) -> Expectation:
    """`support` is each peak's odds of being in the library by all its evidence, retention included."""
    as_absent = _ABSENT * _reweighted(foreignness(by_spectrum), _FOREIGN)
    as_known = (1 - _ABSENT) * _reweighted(clearness(by_spectrum), _CLEAR)
    log_likelihoods = np.log(as_known * support[:, None] + as_absent)
    belief = softmax(_from_others(log_likelihoods, np.log10(areas / areas.max())), axis=1)
    return Expectation(belief @ _ABSENT, (belief * as_known).sum(axis=1) / (belief * as_absent).sum(axis=1))


def _reweighted(membership: FloatArray, shares: FloatArray) -> FloatArray:
    """By peak and share: how much commoner such a peak is than at the calibration's share, the mean."""
    inside, usual = membership[:, None], shares.mean()
    ratios: FloatArray = inside * shares / usual + (1 - inside) * (1 - shares) / (1 - usual)
    return ratios


def _from_others(rows: FloatArray, decades: FloatArray) -> FloatArray:
    """For each peak, the weighted sum of the other peaks' rows."""
    sizes, size_of, counts = np.unique(decades.round(_SIZE_DIGITS), return_inverse=True, return_counts=True)
    by_size = np.zeros((len(sizes), rows.shape[1]))
    np.add.at(by_size, size_of, rows)
    weights = np.exp(-0.5 * ((sizes[:, None] - sizes) / _SIZE_REACH) ** 2)
    others = (weights @ counts - 1)[size_of, None]
    summed: FloatArray = ((weights @ by_size)[size_of] - rows) * _MOST_PEAKS / (_MOST_PEAKS + others)
    return summed
