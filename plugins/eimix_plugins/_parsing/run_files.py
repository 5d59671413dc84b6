"""What the readers of run files share."""

import binascii
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eimix import MAX_PEAKS, FloatArray, InputError, ReadOptions, text, warn
from eimix_plugins._fields.ionization import NEGATIVE, warn_of_other_ions
from eimix_plugins._fields.time_units import PER_MINUTE, unit_named
from eimix_plugins._parsing import numpress

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

Scan = tuple[float, FloatArray, FloatArray]
_SCAN_FILTER = re.compile(r"(?:^| )([-+]) [cp] ([A-Z]{2,4}) ")
_SERIES = ("full", "negative-ion", "selected-ion", "MS/MS", "calibration")  # From the most useful down.


def run_name(path: Path) -> str:
    """The file's name without its suffixes."""
    return Path(path.name.removesuffix(".gz").removesuffix(".GZ")).stem


def first_bytes(path: Path) -> bytes:
    """The start of a file, unpacked; nothing for a folder or a file that can't be read."""
    try:
        return next(text.byte_chunks(path), b"")[:64]
    except InputError:
        return b""


def units_per_minute(unit: str | None, options: ReadOptions) -> float:
    """How many of a file's time unit make a minute. The user's word stands in for a missing unit."""
    key = text.key(unit or "")
    if known := unit_named(key) or options.time_unit:
        return PER_MINUTE[known]
    said = f"are in '{unit}', which is not a known unit" if key else "have no unit"
    raise InputError(f"the scan times {said}; pass --time-unit s or --time-unit min")


def filter_words(scan_filter: str) -> list[str]:
    """The polarity and the source in a Thermo scan filter, such as "FTMS + p EI Full ms [50-500]"."""
    found = _SCAN_FILTER.search(scan_filter)
    return list(found.groups()) if found else []


def scan_series(level: int, selected_ions: bool, ions: str, calibration: bool = False) -> str:
    """The series that a file's labels put a scan in. `ions` is what `other_ions` makes of them."""
    if calibration:
        return "calibration"
    if level > 1:
        return "MS/MS"
    if selected_ions:
        return "selected-ion"
    return "negative-ion" if NEGATIVE in ions else "full"


def survey_scans(labelled: Iterator[tuple[str, str, Scan]], path: Path) -> Iterator[Scan]:
    """The full scans; in a file without any, the next best series, as some converters mislabel EI scans.

    Each scan comes with its series, and with what `other_ions` makes of its labels.
    """
    ions_of: dict[str, list[str]] = defaultdict(list)
    others: dict[str, list[Scan]] = defaultdict(list)
    for series, ions, scan in labelled:
        ions_of[series].append(ions)
        if series == "full":
            yield scan
        elif not ions_of["full"]:
            others[series].append(scan)
    best, *left_out = [series for series in _SERIES if ions_of[series]] or ["full"]
    yield from others[best]
    for series in left_out:
        warn(f"{path}: {len(ions_of[series]):,} {series} scans were left out")
    warn_of_other_ions(path, ions_of[best])


def xml_elements(
    path: Path, options: ReadOptions, wanted: set[str], dropped: set[str]
) -> Iterator["Element"]:
    """Each wanted element as it closes, without namespaces. Nothing that the file points to is fetched."""
    from xml.etree.ElementTree import ParseError, XMLPullParser
    from xml.parsers.expat import ErrorString

    # A DOCTYPE can define entities that expand without bound, and neither format has one.
    if "<!DOCTYPE" in text.head(path):
        raise InputError("it has a DOCTYPE, which mzML and mzXML files never do")
    parser: XMLPullParser = XMLPullParser(["end"])
    ending = False
    try:
        for data in text.chunks(path, options.encoding):
            parser.feed(data.rstrip("\x1a"))
            for _, element in parser.read_events():  # type: ignore[misc]
                yield from _handled(element, wanted, dropped)  # type: ignore[arg-type]
        ending = True
        parser.close()
        for _, element in parser.read_events():  # type: ignore[misc]
            yield from _handled(element, wanted, dropped)  # type: ignore[arg-type]
    except ParseError as error:
        cause = "the file is truncated" if ending else "the XML is damaged"
        raise InputError(f"{cause} ({ErrorString(error.code)})", line=error.position[0]) from None


def _handled(element: "Element", wanted: set[str], dropped: set[str]) -> Iterator["Element"]:
    element.tag = element.tag.rpartition("}")[2]
    if element.tag in wanted:
        yield element
    if element.tag in wanted or element.tag in dropped:
        element.clear()


def counted_points(
    mz: FloatArray, intensity: FloatArray, stated: str | None
) -> tuple[FloatArray, FloatArray]:
    """A scan's arrays. Raises ValueError if they differ in length from each other or from what it states."""
    if len(mz) != len(intensity) or len(mz) != int(stated or len(mz)):
        raise ValueError(
            f"it states {stated} points, but has {len(mz)} masses and {len(intensity)} intensities"
        )
    return mz, intensity


def decode_array(encoded: str | None, dtype: str, compressed: bool) -> FloatArray:
    """Numbers from base 64, as a numpy type or by a Numpress method.

    Raises ValueError, with the cause, if they are damaged or too many.
    """
    try:
        data = binascii.a2b_base64("".join((encoded or "").split()), strict_mode=True) if encoded else b""
        if compressed and data:
            unpacker = zlib.decompressobj()
            data = unpacker.decompress(data, 16 * MAX_PEAKS + 1)
            if unpacker.unconsumed_tail:
                raise InputError(f"it has more than the limit of {MAX_PEAKS:,} points")
            if not unpacker.eof:
                raise zlib.error("the data ends early")
        return numpress.decode(data, dtype) if dtype in numpress.METHODS else np.frombuffer(data, dtype)
    except InputError:
        raise
    except (ValueError, zlib.error) as error:
        raise ValueError(f"its binary data is damaged ({error})") from None
