"""Steps 3 and 4: what the CI spectrum and its ions' products say about the EI ions.

Product-ion spectra of CI ions can be used too. Each of their product ions is assigned to the EI ion of the
same mass, or else to the one a mass unit lower, and their precursor stands for the molecule. If two
molecular weights end up in one group, the lighter is reported as a fragment.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import eimix
from eimix import FloatArray, Spectrum
from eimix_plugins.reconstruction._inputs import says_ci
from eimix_plugins.reconstruction._ions import COMMON_LOSSES, IMPOSSIBLE_LOSSES, Scan, make_scan, shifted
from eimix_plugins.reconstruction._isotopes import monoisotopic
from eimix_plugins.reconstruction._weights import MolecularWeights

_STATED_ADDUCTS = {"[M+H]": 1, "[M+NH4]": 18, "[M+N2H7]": 35}
_SURE = 0.8
_NO_MATCH = 10.0


@dataclass(frozen=True)
class Acquisition:
    """A product-ion spectrum as it was recorded, and as a scan of EI ions."""

    number: int
    record: Spectrum
    precursor: int
    from_ci: bool
    scan: Scan

    @property
    def label(self) -> str | None:
        return (self.record.get("component") or "").strip() or None


def acquire(
    number: int, record: Spectrum, peaks: FloatArray, mixture: FloatArray, found: MolecularWeights | None
) -> Acquisition:
    precursor = int(eimix.nominal_mass(record.precursor_mz or 0))
    principal = monoisotopic(mixture) > 0
    in_ci = found is not None and precursor in found.spectrum.nominal[0]
    from_ci = says_ci(record) or (in_ci and not principal[precursor])
    if not from_ci:
        sure = any(each.weight == precursor and each.confidence >= _SURE for each in found or ())
        scan = make_scan(precursor, peaks, precursor if sure else None)
        return Acquisition(number, record, precursor, False, scan)
    # A protonated fragment that EI lacks points to the radical cation one below it.
    protonated = ~principal & shifted(principal, -1)
    pointed_at = np.maximum(peaks * ~protonated, shifted(peaks * protonated, 1))
    weight = _weight_of_adduct(record, precursor, found)
    return Acquisition(number, record, precursor, True, make_scan(weight or precursor, pointed_at, weight))


def _weight_of_adduct(record: Spectrum, precursor: int, found: MolecularWeights | None) -> int | None:
    stated = (record.get("precursor type") or record.get("adduct") or "").replace(" ", "").upper()
    if (offset := _STATED_ADDUCTS.get(stated.rstrip("+"))) and precursor > offset:
        return precursor - offset
    return next((each.weight for each in found or () if precursor in dict(each.ions)), None)


def match_weights(groups: Sequence[Sequence[Scan]], found: MolecularWeights | None) -> list[tuple[int, ...]]:
    """For each group, the molecular weights that it may have, the likeliest first.

    Groups and weights are paired so that each heaviest precursor is the molecule, or a common loss
    from it. A group that pairs with none in that way may have any weight that is heavy enough.
    """
    from scipy.optimize import linear_sum_assignment

    if found is None:
        return [
            tuple(sorted({scan.weight for scan in group if scan.weight}, reverse=True)) for group in groups
        ]
    costs = np.array([[_cost(group, weight) for weight in found.weights] for group in groups])
    partner = dict(zip(*linear_sum_assignment(costs), strict=True))
    matched = []
    for index, row in enumerate(costs):
        order = sorted(np.flatnonzero(row < _NO_MATCH), key=lambda c: (c != partner.get(index), row[c]))
        if order and order[0] == partner.get(index) and row[order[0]] <= 1:
            order = order[:1]
        options = [found.components[column] for column in order]
        weights = [each.weight for each in options] + [w for each in options for w in each.alternatives]
        matched.append(tuple(dict.fromkeys(weights)))
    return matched


def _cost(group: Sequence[Scan], weight: int) -> float:
    loss = weight - max(scan.precursor for scan in group)
    if loss < -4:  # Beyond even a halogen's isotope peaks.
        return _NO_MATCH
    if loss == 0 or any(scan.weight == weight for scan in group):
        return 0.0
    if loss in COMMON_LOSSES or loss in (-2, 1):
        return 1.0
    return (5.0 if loss < 0 or loss in IMPOSSIBLE_LOSSES else 2.0) + min(abs(loss) / 100, 4.0)
