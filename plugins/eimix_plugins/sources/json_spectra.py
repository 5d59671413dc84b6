"""Spectra as a JSON list: what `eimix convert` writes, and plainer lists such as matchms's."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from eimix import RI_CLASSES, FileSource, InputError, ReadOptions, Spectrum, text
from eimix_plugins._fields.labels import Field, kind_of
from eimix_plugins._parsing.pairs import Peaks, check_peak, parse_pairs
from eimix_plugins._parsing.records import MAX_RECORD_LENGTH, Record, no_peaks, spectra_of

_VERSION_KEY, _VERSION = "eimix_format", 1
_PEAK_KEYS = ("peaks", "peaks_json", "spectrum")
_MZ_KEYS, _INTENSITY_KEYS = ("mz", "m/z", "mzs", "masses"), ("intensity", "intensities")
_NUMBER = (int, float)
_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("name", "id", "inchikey", "cas", "formula", "ri_class"), str),
    **dict.fromkeys(("ri", "rt_min", "rt_unlabelled", "precursor_mz", "molecular_weight"), _NUMBER),
    **dict.fromkeys(("ri_by_class", "metadata"), dict),
    "synonyms": list,
    "simulated": bool,
}
_ITEM_TYPES: dict[str, type | tuple[type, ...]] = {"synonyms": str, "ri_by_class": _NUMBER, "metadata": str}
_GAP = re.compile(r"[\s,\x1a]*")


@dataclass(frozen=True)
class Json(FileSource):
    """A JSON list of records, each with `peaks` as pairs of m/z and intensity."""

    name = "json"
    citation = "eimix's own format; see docs/formats.md"
    suffixes = (".json", ".jsonl")

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        is_json = re.match(r'\s*(\[\s*)?\{\s*"', head)
        has_peaks = re.search(rf'"({"|".join(_PEAK_KEYS + _INTENSITY_KEYS)})"\s*:', head)
        return 0.95 if is_json and has_peaks else 0.0

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        items = _Items(self.path, options.encoding)
        return spectra_of((self._record(item, line) for line, item in items), self.path, options)

    def _record(self, item: Any, line: int) -> Record:
        if not isinstance(item, dict):
            return Record(line, [], no_peaks, InputError("a record should be an object with 'peaks'"))
        version = item.pop(_VERSION_KEY, None)
        if version not in (None, _VERSION, str(_VERSION)):
            cause = f"its format is version {version!r:.20}, and this eimix reads {_VERSION}: upgrade eimix"
            raise InputError(cause, self.path, line)
        peaks = _pop(item, _PEAK_KEYS)
        if peaks is None and any(isinstance(item.get(key), list) for key in _INTENSITY_KEYS):
            masses, intensities = _pop(item, _MZ_KEYS), _pop(item, _INTENSITY_KEYS)
            peaks = [list(pair) for pair in zip_longest(_as_list(masses), _as_list(intensities))]
        item = {key: _composed(value) for key, value in item.items() if value is not None}
        # Another program's names and numbers are interpreted as in any other format.
        exact = _TYPES if version else ("ri_class", "ri_by_class", "metadata")
        given = {key: item.pop(key) for key in exact if key in item and _is_well_typed(key, item[key])}
        fields = [*pop_mona_fields(item), *_fields(item)]
        record = Record(line, fields, no_peaks if peaks is None else partial(_peaks, peaks, line))
        record.given = given
        if version and (wrong := next((key for key in item if key in _TYPES), None)):
            record.fault = InputError(f"'{wrong}' can't be {item[wrong]!r:.40}")
        return record


def _pop(item: dict[str, Any], keys: tuple[str, ...]) -> Any:
    return next((item.pop(key) for key in keys if key in item), None)


def _is_well_typed(key: str, value: Any) -> bool:
    if not isinstance(value, _TYPES[key]) or (key == "ri_class" and value not in RI_CLASSES):
        return False
    items: Any = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    kind = _ITEM_TYPES.get(key, _TYPES[key])
    return all(isinstance(each, kind) for each in items) and (
        kind is not _NUMBER or all(abs(each) < 1e100 for each in items)
    )


def _composed(value: Any) -> Any:
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _fields(item: dict[str, Any]) -> Iterator[Field]:
    for key, value in item.items():
        for each in value if isinstance(value, list) else [value]:
            # An object's text is no name or id.
            label = f"{key} object" if isinstance(each, dict) and kind_of(key) else key
            yield label, each.strip() if isinstance(each, str) else json.dumps(each, ensure_ascii=False)


def _peaks(peaks: Any, line: int, declared: int | None) -> Peaks:
    if isinstance(peaks, str):
        return parse_pairs(peaks.replace("\n", " ") + "\n", line, declared)
    try:
        pairs = [(_number(mz), _number(intensity)) for mz, intensity in map(_as_list, peaks)]
    except (TypeError, ValueError, OverflowError):
        raise InputError("'peaks' should be a list of [m/z, intensity] pairs of numbers") from None
    if declared not in (None, len(pairs)):
        raise InputError(f"{declared} peaks declared, {len(pairs)} found")
    for mz, intensity in pairs:
        check_peak(mz, intensity, line)
    return Peaks([mz for mz, _ in pairs], [intensity for _, intensity in pairs])


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _number(value: Any) -> float:
    return text.number(str(value)) if isinstance(value, str | bool) else float(value)


class _Items:
    """The items of a top-level list, or objects one after another, each with its line, one at a time."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._chunks = path, text.chunks(path, encoding)
        self._text, self._position, self._line = "", 0, 1

    def __iter__(self) -> Iterator[tuple[int, Any]]:
        is_open = False
        while mark := self._next_mark():
            if mark == ("]" if is_open else "["):
                is_open = not is_open
                self._position += 1
            else:
                yield self._line, self._decode()
        if is_open:
            raise InputError("the file is truncated: its list is never closed", self._path, self._line)

    def _next_mark(self) -> str:
        while True:
            gap = _GAP.match(self._text, self._position)
            self._advance(gap.end() if gap else self._position)
            if self._position < len(self._text) or not self._read_more():
                return self._text[self._position : self._position + 1]

    def _decode(self) -> Any:
        while True:
            try:
                item, end = json.JSONDecoder().raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                line = self._line + self._text.count("\n", self._position, error.pos)
                if len(self._text) - self._position > MAX_RECORD_LENGTH or not self._read_more():
                    cause = (
                        f"the JSON is invalid or truncated, or a record is beyond the limits ({error.msg})"
                    )
                    raise InputError(cause, self._path, line) from None
            except (RecursionError, ValueError):
                cause = "the JSON nests too deeply, or holds an endless number"
                raise InputError(cause, self._path, self._line) from None
            else:
                self._advance(end)
                return item

    def _advance(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _read_more(self) -> bool:
        chunk = next(self._chunks, None)
        if chunk is not None:
            self._text, self._position = self._text[self._position :] + chunk, 0
        return chunk is not None


def pop_mona_fields(item: dict[str, Any]) -> list[Field]:
    """Take `compound` and `metaData` out of a record, if they have MoNA's form."""
    fields: list[Field] = []
    if compounds := _objects(item.get("compound")):
        del item["compound"]
        # A derivative's record lists the parent too, whose identifiers must not mix with the first's.
        first, *others = compounds
        fields += _compound_fields(first)
        fields += [(f"Related {label}", value) for each in others for label, value in _compound_fields(each)]
    if _objects(item.get("metaData")):
        fields += _metadata(item.pop("metaData"))
    return fields


def _objects(value: object) -> list[dict[str, Any]]:
    return [each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)]


def _compound_fields(compound: dict[str, Any]) -> list[Field]:
    names = [each.get("name") for each in (compound, *_objects(compound.get("names")))]
    fields = [("Name", name.strip()) for name in names if isinstance(name, str)]
    fields += [
        (label, value.strip())
        for label, value in compound.items()
        if isinstance(value, str) and label not in ("name", "molFile")
    ]
    return fields + _metadata(compound.get("metaData"))


def _metadata(entries: object) -> list[Field]:
    return [
        (str(each["name"]), f"{each['value']} {each.get('unit') or ''}".strip())
        for each in _objects(entries)
        if each.get("name") and each.get("value") is not None
    ]
