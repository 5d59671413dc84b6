"""mzML, the HUPO Proteomics Standards Initiative's format. Terms are known by their accessions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eimix import FileSource, FloatArray, InputError, ReadOptions, text
from eimix_plugins._fields.ionization import other_ions
from eimix_plugins._parsing.run_files import (
    Scan,
    counted_points,
    decode_array,
    filter_words,
    run_name,
    scan_series,
    survey_scans,
    units_per_minute,
    xml_elements,
)
from eimix_plugins.runs import Run, RunSource

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_Terms = dict[str, dict[str, str]]

_LEVEL, _START_TIME, _FILTER = "MS:1000511", "MS:1000016", "MS:1000512"
_MZ, _INTENSITY, _WAVELENGTH = "MS:1000514", "MS:1000515", "MS:1000617"
_SELECTED_IONS = {"MS:1000582", "MS:1000583"}
_IONS = {
    "MS:1000129": "negative",
    "MS:1000076": "negative",  # As mzML 1.0 has it.
    "MS:1000389": "EI",
    "MS:1000071": "CI",
    "MS:1000070": "APCI",
    "MS:1000073": "ESI",
    "MS:1000258": "FI",
}
_ZLIB = {"MS:1000574", "MS:1003088"}  # The second only rounds the numbers before it packs them.
_DEFAULT_SOURCE = re.compile(r"defaultInstrumentConfigurationRef=[\"']([^\"']*)")
_CALIBRATION = "MS:1000928"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_UNITS = {"UO:0000010": "s", "UO:0000031": "min", "UO:0000028": "ms", "MS:1000038": "min", "MS:1000039": "s"}
_NUMPRESS = {"MS:1002312": "linear", "MS:1002313": "pic", "MS:1002314": "slof"}
_NUMPRESS_THEN_ZLIB = {"MS:1002746": "linear", "MS:1002747": "pic", "MS:1002748": "slof"}
_OTHER_PACKING = re.compile(
    "(?<!no )(?<!zlib )compression(?! type)|numpress|zstd|prediction|encoding", re.IGNORECASE
)
_UNREAD_PACKING = {f"MS:{number}" for number in (1003089, 1003090, *range(1003780, 1003786), 1003826)}


@dataclass(frozen=True)
class MzMl(FileSource, RunSource):
    """The MS1 scans of a run in mzML format."""

    name = "mzml"
    suffixes = (".mzml",)

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        return float(head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?(indexed)?mzML\b", head)))

    def run(self, options: ReadOptions) -> Run:
        return Run.of_scans(survey_scans(self._scans(options), self.path), run_name(self.path))

    def _scans(self, options: ReadOptions) -> Iterator[tuple[str, str, Scan]]:
        groups: dict[str, _Terms] = {}
        sources: dict[str | None, tuple[str, ...]] = {}
        stated = _DEFAULT_SOURCE.search(text.head(self.path))
        wanted = {"spectrum", "referenceableParamGroup", "instrumentConfiguration"}
        for element in xml_elements(self.path, options, wanted, {"chromatogram"}):
            terms = _terms(element, groups)
            if element.tag == "instrumentConfiguration":
                sources[element.get("id")] = source = _source_of(element, groups)
                if None not in sources or (stated and stated[1] == element.get("id")):
                    sources[None] = source
            elif element.tag != "spectrum":
                groups[element.get("id", "")] = terms
            elif _WAVELENGTH not in terms:  # a UV detector's spectra may lie between the scans
                try:
                    level = int(terms.get(_LEVEL, {}).get("value", 1))
                    mz, intensity = _points(element, groups)
                    if not len(mz) and not terms.get(_START_TIME, {}).get("value"):
                        continue  # Nothing is lost with it.
                    scan = _minutes(terms, options), mz, intensity
                except ValueError as error:
                    options.broken(InputError(str(error), self.path, record=element.get("id")))
                else:
                    own = (each.get("instrumentConfigurationRef") for each in element.iter("scan"))
                    ions = _ions(terms, sources.get(next(own, None), ()))
                    selected = bool(_SELECTED_IONS & terms.keys())
                    yield scan_series(level, selected, ions, _CALIBRATION in terms), ions, scan


def _terms(element: "Element", groups: dict[str, _Terms]) -> _Terms:
    """The terms anywhere inside an element, with those of the groups that it refers to."""
    terms = {term.get("accession", ""): term.attrib for term in element.iter("cvParam")}
    for reference in element.iter("referenceableParamGroupRef"):
        terms = groups.get(reference.get("ref", ""), {}) | terms
    return terms


def _source_of(configuration: "Element", groups: dict[str, _Terms]) -> tuple[str, ...]:
    return tuple(
        _IONS.get(accession) or term.get("name", "")
        for source in configuration.iter("source")
        for accession, term in _terms(source, groups).items()
    )


def _ions(terms: _Terms, source: tuple[str, ...]) -> str:
    """Thermo's filter, as in "FTMS + p EI Full ms", is the instrument's own word, so it comes first."""
    own = [_IONS[accession] for accession in _IONS.keys() & terms.keys()]
    return other_ions(*own, *(filter_words(terms.get(_FILTER, {}).get("value", "")) or source))


def _minutes(terms: _Terms, options: ReadOptions) -> float:
    if _START_TIME not in terms:
        raise ValueError("it has no scan start time")
    time = terms[_START_TIME]
    unit = _UNITS.get(time.get("unitAccession", "")) or time.get("unitName")
    return text.number(time.get("value", "")) / units_per_minute(unit, options)


def _points(spectrum: "Element", groups: dict[str, _Terms]) -> tuple[FloatArray, FloatArray]:
    arrays: dict[str, FloatArray] = {_MZ: np.empty(0), _INTENSITY: np.empty(0)}
    stated = spectrum.get("defaultArrayLength")
    for array in spectrum.iter("binaryDataArray"):
        terms = _terms(array, groups)
        for kind in arrays.keys() & terms.keys():
            arrays[kind] = _decoded(array.findtext("binary"), terms)
            stated = array.get("arrayLength", stated)
    return counted_points(arrays[_MZ], arrays[_INTENSITY], stated)


def _decoded(encoded: str | None, terms: _Terms) -> FloatArray:
    methods = _NUMPRESS | _NUMPRESS_THEN_ZLIB
    for accession, term in terms.items():
        name = term.get("name") or accession
        if accession in _UNREAD_PACKING or (accession not in methods and _OTHER_PACKING.search(name)):
            remedy = "convert it with zlib, Numpress or no packing"
            raise ValueError(f"its data has {name:.80}, which eimix doesn't read; {remedy}")
    packings = [methods[each] for each in terms if each in methods] or [
        _TYPES[each] for each in terms if each in _TYPES
    ]
    if not packings:
        raise ValueError("it doesn't say what type of number its data has")
    return decode_array(encoded, packings[0], not terms.keys().isdisjoint({*_ZLIB, *_NUMPRESS_THEN_ZLIB}))
