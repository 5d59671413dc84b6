"""Peaks that come from the instrument, not from the sample."""

import numpy as np
from numpy.typing import ArrayLike

from eimix import IntArray, Spectrum
from eimix_plugins.deconvolution._defaults import SELECTED_IONS

_AIR = (12, 14, 16, 17, 18, 19, 20, 28, 29, 32, 34, 36, 40, 44)
# Cyclic and linear dimethylsiloxanes. TMS derivatives have m/z 73 and 147 too, so those alone prove nothing.
_SILOXANE_MARKERS = (207, 221, 267, 281, 295, 327, 341, 355, 369, 401, 415, 429, 503)
_SILOXANE_OTHERS = (45, 59, 73, 96, 133, 147, 177, 191, 193, 249, 251, 253, 265, 325)
_SILICON_ISOTOPES = np.arange(3)[:, None]
_MARKERS = np.unique(_SILOXANE_MARKERS + _SILICON_ISOTOPES)
_FAMILY = np.unique(_SILOXANE_MARKERS + _SILOXANE_OTHERS + _SILICON_ISOTOPES)
_AIR_BESIDE_BLEED = (28, 32, 40, 44)
# Shares of the spectrum, set by eye on the background peaks of real runs.
# Acetaldehyde and methanol have m/z 29 as a major ion; air has it as an isotope.
_LEAST_AIR, _MOST_OF_29 = 0.93, 0.05
_LEAST_MARKERS, _LEAST_FAMILY = 0.2, 0.85
_LEAST_MONOISOTOPIC = 0.5  # of the markers, with their isotopes


def background_kind(spectrum: Spectrum, scanned: IntArray) -> str | None:
    """Whether the spectrum is of "air" or of "column bleed"; None if of neither."""
    mass, intensity = spectrum.nominal
    shares = np.bincount(mass, intensity, _FAMILY.max() + 1) / intensity.sum()

    def share(ions: ArrayLike) -> float:
        return float(shares[np.asarray(ions)].sum())

    if len(scanned) <= SELECTED_IONS:  # Whoever selected these few ions wants their peaks.
        return None
    if share(_AIR) > _LEAST_AIR and shares[29] < _MOST_OF_29:
        return "air"
    markers, family = share(_MARKERS), share(_FAMILY) + share(_AIR_BESIDE_BLEED)
    is_bleed = markers > _LEAST_MARKERS and family > _LEAST_FAMILY
    return "column bleed" if is_bleed and share(_SILOXANE_MARKERS) > _LEAST_MONOISOTOPIC * markers else None
