"""How well a reference accounts for a peak, on one scale whichever scorer ranks the library.

The same fit tells the forms in which one compound may elute, such as its two TMS derivatives.
"""

import math
from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, Library, Spectrum, kernel, name_keys
from eimix_plugins._numerics.scan_start import scan_start
from eimix_plugins.deconvolution._defaults import SELECTED_IONS

_USUAL_SCAN_START, _HIGHEST_SCAN_START = 50, 100
"""Bounds on where a reference's scan is taken to start, by judgement. Those of TMS derivatives often start at
m/z 70 or 85. Without the lower one, a short record of acetone fitted a real peak to 0.74 instead of 0.93."""
_FULL_SCAN = 40  # Peaks. By judgement, a record with so many has kept its small ones too.
LOOK_ALIKE_FIT = 0.86
"""What the best hit typically fits to if the library lacks the compound. It is a judgement, not fitted."""
_ONE_SPECTRUM, _ONE_INDEX = 0.6, 5
"""The least fit and the most index units between two records of one form, by judgement. Splitting replicates
costs little, since their probabilities are added again. Without the first, 14 real runs had three
right identifications fewer."""


class Fit:
    """NIST's mass-weighted squared cosine of square roots, over the masses that a run could see.

    Instruments differ in their response to mass, so the reference may be tilted by up to mass^±1.
    """

    def __init__(self, masses: Sequence[int], library: Library) -> None:
        self._usual_start = min(max(scan_start(library.peaks).usual, _USUAL_SCAN_START), _HIGHEST_SCAN_START)
        self.selected_ions = len(masses) <= SELECTED_IONS
        self._weights = np.arange(max(masses, default=0) + 1, dtype=float)
        self._root_tilts = np.maximum(self._weights, 1) ** np.linspace(-0.5, 0.5, 5)[:, None]
        self._weights[: min(masses, default=0)] = 0
        if self.selected_ions:
            self._weights[~np.isin(self._weights, masses)] = 0
        self._is_measured = np.sign(self._weights)

    def __call__(self, spectrum: Spectrum, *references: Spectrum, shares: Sequence[float] = (1,)) -> float:
        """From 0 to 1. Several references are added up in the given shares."""
        # A reference may have been scanned from a higher mass than the run was.
        start = min(map(self._start_of, references))
        expected, *others = parts = list(map(self._vector, references))
        if others:
            expected = np.divide(shares, [each.sum() or 1 for each in parts]) @ parts
        return _best_tilt(self._vector(spectrum), expected, self._weights, self._root_tilts, start)

    def measurable(self, reference: Spectrum) -> Spectrum:
        """The reference at those masses alone that the run could see."""
        intensity = self._vector(reference)
        return reference.replace(mz=np.flatnonzero(intensity), intensity=intensity[intensity > 0])

    def _start_of(self, reference: Spectrum) -> int:
        """A record of many peaks begins where its scan did. One of a few may have lost its first ones."""
        latest = _HIGHEST_SCAN_START if len(reference.mz) >= _FULL_SCAN else self._usual_start
        return min(int(reference.nominal[0][0]), latest) if len(reference.nominal[0]) else latest

    def _vector(self, spectrum: Spectrum) -> FloatArray:
        size = len(self._weights)
        return np.bincount(*spectrum.nominal, size)[:size] * self._is_measured


@kernel
def _best_tilt(
    seen: FloatArray, expected: FloatArray, weights: FloatArray, root_tilts: FloatArray, start: int
) -> float:
    best = 0.0
    for tilt in range(len(root_tilts)):
        product = of_seen = of_expected = 0.0
        for mass in range(start, len(weights)):
            of_seen += weights[mass] * seen[mass]
            if expected[mass]:
                of_expected += weights[mass] * expected[mass] * root_tilts[tilt, mass] ** 2
                product += weights[mass] * math.sqrt(seen[mass] * expected[mass]) * root_tilts[tilt, mass]
        if product and product**2 > best * of_seen * of_expected:
            best = product**2 / (of_seen * of_expected)
    return best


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
        return max(self._fit(one, other), self._fit(other, one)) >= _ONE_SPECTRUM
