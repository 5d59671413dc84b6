"""mzXML, the forerunner of mzML."""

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

_AMOUNT = r"([\d.,]+(?:E[+-]?\d+)?)"
_DURATION = re.compile(f"(-?)P(?:0+[YMD])*T?(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?", re.IGNORECASE)


@dataclass(frozen=True)
class MzXml(FileSource, RunSource):
    """The MS1 scans of a run in mzXML format."""

    name = "mzxml"
    suffixes = (".mzxml",)

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        return float(head.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?(mzXML|msRun)\b", head)))

    def run(self, options: ReadOptions) -> Run:
        return Run.of_scans(survey_scans(self._scans(options), self.path), run_name(self.path))

    def _scans(self, options: ReadOptions) -> Iterator[tuple[str, str, Scan]]:
        source: list[str] = []
        for element in xml_elements(self.path, options, {"scan", "msIonisation"}, {"offset"}):
            if element.tag != "scan":
                source.append(element.get("value", ""))
                continue
            try:
                level = int(element.get("msLevel", 1))
                time, (mz, intensity) = element.get("retentionTime", "").strip(), _points(element)
                if not len(mz) and not time:
                    continue  # Nothing is lost with it.
                scan = _minutes(time, options), mz, intensity
            except ValueError as error:
                options.broken(InputError(str(error), self.path, record=f"scan {element.get('num')}"))
            else:
                kind = element.get("scanType", "").upper()
                selected = kind in ("SIM", "SRM", "MRM")
                own = filter_words(element.get("filterLine", ""))
                ions = other_ions(element.get("polarity", ""), *(own or source))
                yield scan_series(level, selected, ions, kind == "CALIBRATION"), ions, scan


def _minutes(duration: str, options: ReadOptions) -> float:
    if text.is_number(duration):
        return text.number(duration) / units_per_minute(None, options)
    parts = _DURATION.fullmatch(duration)
    if not parts or not any(parts.groups()[1:]):
        raise ValueError(f"its retentionTime '{duration:.40}' is not a duration such as PT75.2S")
    hours, minutes, seconds = (text.number(part or "0") for part in parts.groups()[1:])
    return (-1 if parts[1] else 1) * (60 * hours + minutes + seconds / 60)


def _points(scan: "Element") -> tuple[FloatArray, FloatArray]:
    if scan.get("peaksCount") == "0":  # converters fill an empty scan with a pair of zeros, or worse
        return np.empty(0), np.empty(0)
    arrays = {}
    for peaks in scan.findall("peaks"):
        order = "<" if peaks.get("byteOrder", "").startswith("little") else ">"
        dtype = order + ("f8" if peaks.get("precision") == "64" else "f4")
        content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
        arrays[content] = decode_array(peaks.text, dtype, peaks.get("compressionType") == "zlib")
    if "m/z-int" in arrays:
        arrays["m/z"], arrays["intensity"] = arrays["m/z-int"][::2], arrays["m/z-int"][1::2]
    mz, intensity = (arrays.get(content, np.empty(0)) for content in ("m/z", "intensity"))
    return counted_points(mz, intensity, scan.get("peaksCount"))
