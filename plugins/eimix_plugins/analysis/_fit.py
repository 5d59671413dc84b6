"""How well a reference accounts for a peak, on one scale whichever scorer ranks the library.

The same fit tells the forms in which one compound may elute, such as its two TMS derivatives.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eimix import FloatArray, Library, Spectrum, name_keys
from eimix_plugins._numerics.scan_start import scan_start
from eimix_plugins.deconvolution._defaults import SELECTED_IONS

# Bounds on where a reference's scan is taken to start. Those of TMS derivatives often start at m/z 70 or 85.
_USUAL_SCAN_START, _HIGHEST_SCAN_START = 50, 100
_VECTORS_KEPT = 64  # Enough for one peak and its candidates.
_FULL_SCAN = 40  # Peaks. By judgement, a record with so many has kept its small ones too.
LOOK_ALIKE_FIT = 0.86
"""The best hit's fit at which a compound is as likely to be absent from the library as in it."""
ONE_SPECTRUM = 0.6
"""The least fit between two measurements that are taken for one substance."""
# The index units within which records are one form. It is on the low side, because splitting replicates
# costs little: their probabilities are added again.
_ONE_INDEX = 5


class Fit:
    """NIST's mass-weighted squared cosine of square roots, over the masses that a run could see.

    Instruments differ in their response to mass, so the reference may be tilted by up to mass^±1.
    """

    def __init__(self, masses: Sequence[int], library: Library | None = None) -> None:
        usual = scan_start(library.peaks).usual if library else 0
        self._latest_start = min(max(usual, _USUAL_SCAN_START), _HIGHEST_SCAN_START)
        self.selected_ions = len(masses) <= SELECTED_IONS
        self._weights = np.arange(max(masses, default=0) + 1, dtype=float)
        self._tilts = np.maximum(self._weights, 1) ** np.linspace(-1, 1, 5)[:, None]
        self._root_tilts = np.sqrt(self._tilts)
        self._vector = lru_cache(_VECTORS_KEPT)(self._measured_part)
        self._weights[: min(masses, default=0)] = 0
        if self.selected_ions:
            self._weights[~np.isin(self._weights, masses)] = 0

    def __call__(self, spectrum: Spectrum, *references: Spectrum, shares: Sequence[float] = (1,)) -> float:
        """From 0 to 1. Several references are added up in the given shares."""
        # A reference may have been scanned from a higher mass than the run was.
        start = min(map(self._start_of, references))
        parts = [self._vector(reference)[start:] for reference in references]
        expected = parts[0]
        if parts[1:]:
            totals = [self._vector(reference).sum() or 1 for reference in references]
            expected = np.divide(shares, totals) @ parts
        weights, seen = self._weights[start:], self._vector(spectrum)[start:]
        norms = (weights @ seen) * (self._tilts[:, start:] @ (expected * weights))
        products = self._root_tilts[:, start:] @ (np.sqrt(seen * expected) * weights)
        return float((products**2 / norms).max()) if norms.all() else 0.0

    def measurable(self, reference: Spectrum) -> Spectrum:
        """The reference at those masses alone that the run could see."""
        intensity = self._vector(reference)
        return reference.replace(mz=np.flatnonzero(intensity), intensity=intensity[intensity > 0])

    def _start_of(self, reference: Spectrum) -> int:
        """A record of many peaks begins where its scan did. One of a few may have lost its first ones."""
        latest = _HIGHEST_SCAN_START if len(reference.mz) >= _FULL_SCAN else self._latest_start
        return int(reference.nominal[0].min(initial=latest))

    def _measured_part(self, spectrum: Spectrum) -> FloatArray:
        size = len(self._weights)
        return np.bincount(*spectrum.nominal, size)[:size].astype(float) * (self._weights > 0)


class Forms:
    """Groups a compound's records into those that are replicates of one eluting form."""

    def __init__(self, library: Library, fit: Fit) -> None:
        self._library, self._fit = library, fit
        self._form_of: dict[int, int] = {}

    def of(self, record: int) -> int:
        """The first record of the form that a record belongs to."""
        if record not in self._form_of:
            firsts: list[int] = []
            for each in self._library.replicates(int(self._library.compound_of[record])).tolist():
                self._form_of[each] = next((first for first in firsts if self._are_alike(first, each)), each)
                if self._form_of[each] == each:
                    firsts.append(each)
        return self._form_of[record]

    def _are_alike(self, first: int, second: int) -> bool:
        if abs(self._library.ri[first] - self._library.ri[second]) > _ONE_INDEX:
            return False
        one, other = self._library[first], self._library[second]
        # Isomers may share a CAS number, and then only their names tell them apart.
        is_parted = self._library.identity == "eluting" or one.inchikey
        if not is_parted and set(name_keys(one.name)).isdisjoint(name_keys(other.name)):
            return False
        return max(self._fit(one, other), self._fit(other, one)) >= ONE_SPECTRUM
