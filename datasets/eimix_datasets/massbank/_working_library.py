"""massbank-library: every sound record, for naming real samples. Its card states these rules in words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

import eimix
from eimix import Spectrum
from eimix_datasets.massbank._rules import Measurement, in_order, is_same_measurement, root_cosine

_CLEAR_PEAK = 0.05  # A share of the base peak that impurities and bleed seldom reach.
_ISOTOPE_PEAKS = 3  # Above the molecular ion, from carbon and from protonation in the source.
_HEAVY_ISOTOPES = {"Cl": 2, "Br": 2, "S": 1, "Si": 1, "Se": 2, "Ge": 2, "Sn": 4, "Hg": 2, "Zn": 4, "Ni": 4}
_UNLIKE, _ALIKE = 0.6, 0.8  # Cosines of root intensities. Replicates of two laboratories are mostly over 0.8.


def working_library(measurements: Iterable[Measurement]) -> list[Spectrum]:
    """The records, each compound's together."""
    by_compound: dict[str | None, list[Spectrum]] = defaultdict(list)
    for each in in_order(measurements):
        if each.is_at_usual_energy and not each.is_labelled:
            record = each.spectrum if each.derivative in ("", "0 TMS") else _as_derivative(each)
            earlier = by_compound[eimix.compound_key(record, "skeleton")]
            if not any(is_same_measurement(record, other) for other in earlier):
                earlier.append(record)
    return [_flagged(record, records) for records in by_compound.values() for record in records]


def _as_derivative(measurement: Measurement) -> Spectrum:
    """MassBank gives a derivative its parent's identifiers, which would make the two one compound."""
    record = measurement.spectrum
    of_parent = {"InChIKey": record.inchikey, "CAS": record.cas, "formula": record.formula}
    metadata = {f"Parent {key}": value for key, value in of_parent.items() if value}
    metadata |= {"Parent SMILES" if key == "SMILES" else key: value for key, value in record.metadata.items()}
    return record.replace(
        name=f"{record.name} ({measurement.derivative})",
        formula=measurement.derivative_formula,
        inchikey=None,
        cas=None,
        synonyms=(),
        molecular_weight=None,
        metadata=metadata | {"Derivative": measurement.derivative},
    )


def _flagged(record: Spectrum, replicates: Sequence[Spectrum]) -> Spectrum:
    faults = [_against_formula(record)]
    # Where the number of groups is not stated, one name covers several derivatives.
    if not record.metadata.get("Derivative", "").startswith("n "):
        faults.append(_against_replicates(record, [each for each in replicates if each is not record]))
    marks = {"Not for testing": "MassBank's own queries", "Flag": "; ".join(filter(None, faults))}
    return record.replace(metadata={**record.metadata, **{key: text for key, text in marks.items() if text}})


def _against_formula(record: Spectrum) -> str | None:
    atoms = eimix.count_elements(record.formula or "")
    if not (atoms and record.nominal_weight):
        return None
    reach = _ISOTOPE_PEAKS + sum(_HEAVY_ISOTOPES.get(element, 0) * count for element, count in atoms.items())
    mass, intensity = record.nominal
    heaviest = mass[intensity >= _CLEAR_PEAK * intensity.max()][-1]
    if heaviest <= record.nominal_weight + reach:
        return None
    return f"m/z {heaviest} is too heavy for its formula, of weight {record.nominal_weight}"


def _against_replicates(record: Spectrum, others: Sequence[Spectrum]) -> str | None:
    if not others or max(root_cosine(record, other) for other in others) >= _UNLIKE:
        return None
    among = [root_cosine(first, second) for number, first in enumerate(others) for second in others[:number]]
    if np.max(among, initial=0) >= _ALIKE:
        return "it is unlike its compound's other records, which agree"
    return "it is unlike its compound's other records, and either may be wrong"
