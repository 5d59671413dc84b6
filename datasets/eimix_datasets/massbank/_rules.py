"""Which MassBank records go into which dataset. The cards state these rules in words."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import eimix
from eimix_plugins.sources.massbank import MassBankRecord

_FEWEST_PEAKS = 5
_LOWEST_ENERGY_EV = 50
_SAME_MEASUREMENT = 0.999
_TEST_FIFTHS = 2
_EXCLUDED_CONTRIBUTORS = {"Osaka_Univ", "RIKEN", "GL_Sciences_Inc", "Kazusa", "NILU"}
_ISOTOPE = re.compile(r"\[\d")
_GROUP = re.compile(r"(\d+|\b[nx])? ?(TMS|TBDMS|MEOX|TFA)", re.IGNORECASE)
_LABELLED_NAME = re.compile(r"[-(,]D\d*\)|-D\d+\b|DEUTER|13C")


@dataclass(frozen=True)
class Measurement:
    """A usable EI record, with what the rules ask of it."""

    spectrum: eimix.Spectrum
    accession: str
    skeleton: str
    instrument_type: str
    is_at_usual_energy: bool
    is_labelled: bool
    """With a heavy isotope."""
    derivative: str
    """Its groups, such as "3 TMS, 1 MEOX"; empty for the compound itself."""
    derivative_formula: str | None

    @property
    def is_standard(self) -> bool:
        """Whether it is of one underivatized, unlabelled compound, at a usual ionization energy."""
        is_salt = "." in self.spectrum.metadata.get("SMILES", "")
        return self.is_at_usual_energy and not (self.derivative or self.is_labelled or is_salt)

    @property
    def has_index(self) -> bool:
        return self.spectrum.ri_on(eimix.DEFAULT_RI_CLASS) is not None

    @property
    def contributor(self) -> str:
        return self.accession.partition("-")[2].partition("-")[0]


def usable(record: MassBankRecord) -> Measurement | None:
    """The record as a measurement, if it is a current EI spectrum of a known compound."""
    instrument_type = record.value("AC$INSTRUMENT_TYPE") or ""
    if record.deprecated or "EI-" not in instrument_type:
        return None
    if record.value("AC$MASS_SPECTROMETRY", "MS_TYPE") != "MS":
        return None
    spectrum = record.spectrum()
    skeleton = spectrum.skeleton
    if not (skeleton and len(spectrum.mz)):
        return None
    # A spectrum drops peaks of zero height, which the rule counts.
    if len(spectrum.mz) < _FEWEST_PEAKS and len(record.peaks()) < _FEWEST_PEAKS:
        return None
    credit = {"License": record.value("LICENSE"), "Authors": record.value("AUTHORS")}
    kept = credit | {"SMILES": record.value("CH$SMILES"), "Instrument type": instrument_type}
    spectrum = spectrum.replace(metadata={key: value for key, value in kept.items() if value})
    energy = re.search(r"\d+(\.\d+)?", record.value("AC$MASS_SPECTROMETRY", "IONIZATION_ENERGY") or "")
    formula = record.value("MS$FOCUSED_ION", "DERIVATIVE_FORM") or ""
    return Measurement(
        spectrum,
        record.value("ACCESSION") or "",
        skeleton,
        instrument_type,
        is_at_usual_energy=not energy or float(energy[0]) >= _LOWEST_ENERGY_EV,
        is_labelled=bool(
            _ISOTOPE.search(record.value("CH$SMILES") or "")
            or _LABELLED_NAME.search(record.value("CH$NAME") or "")
        ),
        derivative=_derivative(record),
        derivative_formula=formula if eimix.count_elements(formula) else None,
    )


def in_order(measurements: Iterable[Measurement]) -> list[Measurement]:
    """Each record once, in an order that doesn't depend on the one in which they came."""
    by_accession = {each.accession: each for each in measurements}
    return [by_accession[accession] for accession in sorted(by_accession, key=_digest)]


def split(measurements: Iterable[Measurement]) -> dict[str, list[eimix.Spectrum]]:
    """Every part of the two datasets for benchmarks."""
    ordered = in_order(measurements)
    return _replicate_parts(ordered) | _retention_parts(ordered)


def _derivative(record: MassBankRecord) -> str:
    stated = record.value("MS$FOCUSED_ION", "DERIVATIVE_TYPE")
    after_name = (record.value("RECORD_TITLE") or "").partition(";")[2]
    if not (stated or re.search("TMS|TBDMS", after_name)):
        return ""
    groups = {name.upper(): count or "1" for count, name in reversed(_GROUP.findall(stated or after_name))}
    spelt = [
        f"{count if count.isdigit() else 'n'} {name}" for name, count in sorted(groups.items(), reverse=True)
    ]
    return ", ".join(spelt) or stated or "derivative"


def _replicate_parts(ordered: list[Measurement]) -> dict[str, list[eimix.Spectrum]]:
    parts: dict[str, list[eimix.Spectrum]] = {"ei-library": [], "ei-development": [], "ei-test": []}
    by_compound: dict[str, list[eimix.Spectrum]] = {}
    for each in ordered:
        if each.is_standard and each.contributor not in _EXCLUDED_CONTRIBUTORS:
            earlier = by_compound.setdefault(each.skeleton, [])
            if not any(is_same_measurement(each.spectrum, other) for other in earlier):
                parts[f"ei-{_fold(each.skeleton) if earlier else 'library'}"].append(each.spectrum)
                earlier.append(each.spectrum)
    return parts


def _retention_parts(ordered: list[Measurement]) -> dict[str, list[eimix.Spectrum]]:
    indexed = [each for each in ordered if each.instrument_type == "GC-EI-TOF" and each.has_index]
    library = [each for each in indexed if each.contributor == "Osaka_Univ"]
    known = {each.skeleton for each in library}
    queries = [each for each in indexed if each.contributor == "RIKEN" and each.skeleton in known]
    return {
        "ri-library": [each.spectrum for each in library],
        "ri-queries": [each.spectrum for each in queries],
    }


def is_same_measurement(first: eimix.Spectrum, second: eimix.Spectrum) -> bool:
    return root_cosine(first, second) >= _SAME_MEASUREMENT


def root_cosine(first: eimix.Spectrum, second: eimix.Spectrum) -> float:
    _, a, b = eimix.align(first, second)
    return float(np.sqrt(a * b).sum() / np.sqrt(a.sum() * b.sum()))


def _fold(skeleton: str) -> str:
    return "test" if int(_digest(skeleton)[:8], 16) % 5 < _TEST_FIFTHS else "development"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
