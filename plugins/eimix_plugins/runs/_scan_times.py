"""Telling a run's scans from separate spectra, by their times."""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, Spectrum

FEWEST_SCANS = 20
_UNEVENNESS = 1.5  # The most by which the long steps between scans exceed the short ones.
_SLOWEST_SCAN = 0.1  # Minutes. Alkanes on a temperature ramp are evenly spaced too, but far more widely.


def are_scans(spectra: Sequence[Spectrum]) -> bool:
    """Whether spectra are a run's scans, and not separate compounds.

    Parameters
    ----------
    spectra
        In the order of their file.

    Returns
    -------
    bool
        True if there are many, at short and regular steps of time.
    """
    if len(spectra) < FEWEST_SCANS:
        return False
    short, long = np.quantile(np.diff(times_of(spectra)), [0.1, 0.9])
    return bool(0 < long < _UNEVENNESS * short and short <= _SLOWEST_SCAN)


def times_of(spectra: Sequence[Spectrum]) -> FloatArray:
    times = np.array([spectrum.rt_min for spectrum in spectra], float)
    times[0] = np.nan_to_num(times[0])  # in a library's formats, a time of 0 reads as none
    return times
