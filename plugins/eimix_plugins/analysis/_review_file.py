"""The review file: a table with a row for each correction. view/review-file.js writes the same form."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast, get_args

from eimix import InputError, sheets, suggest, text, warn
from eimix.sheets import Row, Sheet

VERSION = 2
"""Format 1 lacks the action `note`, and the columns `library_name` and `confidence` to `formula`."""
COLUMNS = (
    *("run", "rt_min", "action", "name", "library_name", "inchikey", "id"),
    *("confidence", "class", "cas", "formula", "note"),
    *("area", "spectrum", "into_rt_min", "into_area", "into_spectrum", "review_format"),
)
DESCRIBING_IONS = 10
"""A peak is found again by so many of its tallest ions. By judgement, smaller ones come and go with noise."""
TYPED_TIME_ERROR = 0.05
"""Minutes: the rounding of a time that is typed to a tenth. No time counts as coarser, since a spreadsheet
turns 12.000 into 12, which doesn't mean 11.5 to 12.5."""

Action: TypeAlias = Literal["confirm", "name", "unknown", "merge", "leave out", "note"]
_SYNONYMS = {"rename": "name", "exclude": "leave out", "omit": "leave out", "confirmed": "confirm"}
_CONFIDENCES = {"": "", "identified": "", "tentative": "tentative", "standard": "standard"}
_TITLES = {text.key(column): column for column in COLUMNS} | {"rt": "rt_min", "time": "rt_min"}
_GUARDING_APOSTROPHE = re.compile(r"^'(?='*\s*[=+\-@])")  # It keeps a spreadsheet from running the text.
_ION = re.compile(r"([1-9]\d{0,3})(?::(\d{1,15}(?:\.\d+)?))?")


@dataclass(frozen=True)
class PeakDescription:
    """What a peak is found again by. Only the time is needed."""

    rt_min: float
    rounding: float
    """Half of the time's last digit, in minutes."""
    ions: Mapping[int, float]
    """The heights of its tallest ions, by mass."""
    area: float | None


@dataclass(frozen=True, eq=False)
class Correction:
    """One row of a review."""

    line: int
    action: Action
    peak: PeakDescription
    into: PeakDescription | None
    """The peak that a merged one becomes part of."""
    cells: Mapping[str, str]
    """Every column's text, empty where there is none."""


def read_corrections(path: str | os.PathLike[str], encoding: str | None = None) -> Iterator[Correction]:
    """The rows of a CSV file or a workbook. A row that can't be understood is an error."""
    sheet = next(iter(sheets.find_tables(path, _is_header, encoding=encoding)), None)
    if sheet is None or sheet.header is None:
        raise InputError("a review needs a header with the columns rt_min and action", path)
    keys = [text.key(title) for title in sheet.header]
    columns = {_TITLES[key]: position for position, key in enumerate(keys) if key in _TITLES}
    if others := [title for title, key in zip(sheet.header, keys, strict=True) if key and key not in _TITLES]:
        warn(f"{sheet.path.name}: a review has no use for the columns {', '.join(others)}")
    for row in sheet.rows:
        if len(row) > len(keys):
            raise sheet.error(
                "the row has more cells than the header: put a name with a comma in quotes", row
            )
        yield _correction(sheet, row, columns)


def _is_header(row: Row) -> bool:
    return {"rt_min", "action"} <= {_TITLES.get(text.key(cell)) for cell in row}


def _correction(sheet: Sheet, row: Row, columns: Mapping[str, int]) -> Correction:
    cells = {
        name: _GUARDING_APOSTROPHE.sub("", row[columns[name]]) if name in columns else "" for name in COLUMNS
    }
    if cells["review_format"] not in ("", *map(str, range(1, VERSION + 1))):
        raise sheet.error(f"this review has format {cells['review_format']}, which needs a newer eimix", row)
    actions = {text.key(each): each for each in get_args(Action)} | _SYNONYMS
    if (action := actions.get(text.key(cells["action"]))) is None:
        raise sheet.error(
            f"there is no action '{cells['action']}'. {suggest(cells['action'], get_args(Action))}", row
        )
    if action == "name" and not (cells["name"] or cells["library_name"] or cells["inchikey"]):
        raise sheet.error("the action 'name' needs a name", row)
    if action in ("name", "confirm") and cells["name"].lower() == "unknown":
        action = "unknown"
    if (confidence := _CONFIDENCES.get(text.key(cells["confidence"]))) is None:
        raise sheet.error(
            f"the confidence can be tentative, standard or empty, not '{cells['confidence']}'", row
        )
    if confidence and action not in ("name", "confirm"):
        raise sheet.error("a confidence needs the action 'confirm' or 'name'", row)
    cells["confidence"] = confidence
    peak = _description(sheet, row, columns, "")
    into = _description(sheet, row, columns, "into_") if action == "merge" else None
    # A row that finds no peak is saved again by the report, which writes decimal points.
    for prefix, each in (("", peak), ("into_", into)):
        if each:
            cells |= {f"{prefix}rt_min": str(each.rt_min), f"{prefix}area": str(each.area or "")}
    return Correction(row.line, cast(Action, action), peak, into, cells)


def _description(sheet: Sheet, row: Row, columns: Mapping[str, int], prefix: str) -> PeakDescription:
    def number(name: str) -> float | None:
        return sheet.number(row, columns[prefix + name]) if prefix + name in columns else None

    time = number("rt_min")
    if time is None or not 0 <= time < float("inf"):
        raise sheet.error(f"this correction needs a time in minutes, in the column {prefix}rt_min", row)
    decimals = len(re.split(r"[.,]", row[columns[f"{prefix}rt_min"]] + ".")[1])
    ions = {}
    for word in row[columns[f"{prefix}spectrum"]].split() if f"{prefix}spectrum" in columns else ():
        if not (ion := _ION.fullmatch(word)):
            raise sheet.error(
                f"a spectrum is written as 93:999 91:420 136:80, or as 93; '{word}' is no ion", row
            )
        ions[int(ion[1])] = float(ion[2] or 1)
    return PeakDescription(time, min(0.5 * 10.0**-decimals, TYPED_TIME_ERROR), ions, number("area"))
