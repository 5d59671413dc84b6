"""The table of labelled peaks."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from eimix import InputError, sheets, text
from eimix_plugins._fields.identifiers import INCHIKEY, cas_number

_IDENTIFIERS = ("name", "cas", "inchikey")
_COLUMNS = {
    text.key(each): each for each in ("run", "rt_min", *_IDENTIFIERS, "derivative", "also", "in_library")
}
_NEEDED = "the columns 'run' and 'rt_min', and one of 'name', 'cas' and 'inchikey'"
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0", "none")

Fault = Callable[[str], InputError]


@dataclass(frozen=True)
class Label:
    """A compound that is known to elute at a time in a run."""

    run: str
    rt_min: float
    name: str
    cas: str
    inchikey: str
    derivative: str
    also: tuple[str, ...]
    """The ids of further records that are right, whatever their identifiers say."""
    in_library: bool | None
    """What the table says, if anything. It is only checked against the library."""
    further: Mapping[str, str]
    """The table's other columns."""
    error: Fault = field(repr=False, compare=False)
    """Makes an error that names this label's row."""

    def __str__(self) -> str:
        compound = self.name or self.cas or self.inchikey
        return f"{compound} ({self.derivative})" if self.derivative else compound


def read_truth(path: Path, encoding: str | None) -> list[Label]:
    """The labels in a text table, or in every worksheet that has such a table."""
    if not (tables := sheets.find_tables(path, _is_header, encoding=encoding)):
        raise InputError(f"a table of truth needs {_NEEDED}", path)
    if not (labels := [label for table in tables for label in _labels_in(table)]):
        raise InputError("it labels no peak", path)
    return labels


def _labels_in(table: sheets.Sheet) -> Iterator[Label]:
    assert table.header is not None
    titles = list(map(_title, table.header))
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise table.error(f"two columns are called '{twice[0]}'", table.header)
    for row in table.rows:
        if len(row) > max(table.header.width, len(titles)):
            raise table.error(
                "the row has more cells than the header. Put a name with a comma in quotes", row
            )
        cells = {title: row[column] for column, title in enumerate(titles) if title}
        yield _label(cells, table.number(row, titles.index("rt_min")), partial(table.error, row=row))


def listed_truth(rows: Sequence[Mapping[str, Any]], error: Fault) -> Iterator[Label]:
    """The labels that a config lists itself."""
    for number, row in enumerate(rows, 1):
        cells = {_title(key): "" if value is None else str(value).strip() for key, value in row.items()}
        time = cells.get("rt_min", "")
        yield _label(
            cells, text.number(time) if text.is_number(time) else None, partial(_in_row, error, number)
        )


def _in_row(error: Fault, number: int, cause: str) -> InputError:
    return error(f"in row {number} of the truth, {cause}")


def _title(cell: str) -> str:
    return _COLUMNS.get(text.key(cell), cell)


def _is_header(row: sheets.Row) -> bool:
    titles = set(map(_title, row))
    return {"run", "rt_min"} <= titles and not titles.isdisjoint(_IDENTIFIERS)


def _label(cells: Mapping[str, str], rt_min: float | None, error: Fault) -> Label:
    stated = {key: "" if text.is_absent(cells.get(key, "")) else cells[key] for key in _COLUMNS.values()}
    if not stated["run"]:
        raise error("the label names no run")
    if rt_min is None or not math.isfinite(rt_min):
        raise error("the label needs a time in minutes, as rt_min")
    if not any(stated[key] for key in _IDENTIFIERS):
        raise error("the label needs a name, a CAS number or an InChIKey")
    cas, inchikey = cas_number(stated["cas"]), INCHIKEY.fullmatch(stated["inchikey"])
    if stated["cas"] and not cas:
        raise error(f"'{stated['cas']}' is not a CAS number, or its check digit is wrong")
    if stated["inchikey"] and not inchikey:
        raise error(f"'{stated['inchikey']}' is neither an InChIKey nor its first block")
    in_library = stated["in_library"].casefold()
    if in_library not in ("", *_YES, *_NO):
        raise error(f"in_library should be true or false, not '{stated['in_library']}'")
    return Label(
        run=stated["run"],
        rt_min=rt_min,
        name=stated["name"],
        cas=cas or "",
        inchikey=inchikey[1].upper() if inchikey else "",
        derivative="" if stated["derivative"].casefold() in _NO else stated["derivative"],
        also=tuple(filter(None, map(str.strip, stated["also"].split("|")))),
        in_library=in_library in _YES if in_library else None,
        further={title: cell for title, cell in cells.items() if title not in stated},
        error=error,
    )
