"""The compounds that a user expects in a run, as a prior."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import eimix
from eimix import InputError, Library, Spectrum, name_some, text, warn

ExpectedLike: TypeAlias = str | os.PathLike[str] | Iterable[str | Spectrum]
"""A file, or the names, CAS numbers, InChIKeys or labelled spectra themselves."""

_TITLE = re.compile(
    r"(compound|analyte|component|substance|target|chemical|metabolite|common|expected)?s?(names?)?"
    r"|cas(rn|no|nr|number|registrynumber)?|inchikey|synonyms?"
)
_IDENTIFIER = re.compile(r"\d+-\d\d-\d|[A-Z]{14}[A-Z-]*")
_TABLES = {".csv", ".tsv", ".xlsx", ".xlsm"}
_PLAIN_TEXT = {"", ".txt", ".list", ".lst"}

_Entry = tuple[str, ...]  # What is known of one compound: any of its names, CAS number and InChIKey.


def expected_compounds(expected: ExpectedLike, library: Library, encoding: str | None = None) -> set[int]:
    """The numbers of the listed compounds. Warns of those that the library lacks."""
    if isinstance(expected, str | os.PathLike):
        entries = _read(Path(expected), encoding)
    else:
        entries = [(each,) if isinstance(each, str) else _labels(each) for each in expected]
    found = [{compound for label in entry for compound in library.named(label)} for entry in entries]
    if lacking := [entry[0] for entry, compounds in zip(entries, found, strict=True) if not compounds]:
        warn(f"the library lacks {len(lacking)} of {len(entries)} expected compounds: {name_some(lacking)}")
    return set().union(*found)


def _read(path: Path, encoding: str | None) -> list[_Entry]:
    if not path.exists():
        raise InputError("no such file of expected compounds", path)
    if path.suffix.lower() in _TABLES | _PLAIN_TEXT and path.is_file():
        entries = _rows(path, encoding)
    else:
        entries = [_labels(each) for each in eimix.read(path, encoding=encoding)]
    if not entries:
        raise InputError("it lists no expected compound", path)
    return entries


def _rows(path: Path, encoding: str | None) -> list[_Entry]:
    if path.suffix.lower() in _PLAIN_TEXT:
        return _entries([line.split("\t") for _, line in text.lines(path, encoding)])
    if tables := eimix.sheets.find_tables(path, lambda row: any(map(_is_title, row)), encoding=encoding):
        return [
            entry
            for table in tables
            for entry in _entries([list(table.header or ()), *(list(row.cells) for row in table.rows)])
        ]
    sheets = eimix.sheets.read(path, encoding=encoding)
    return [entry for sheet in sheets for entry in _entries([list(row.cells) for row in sheet.rows])]


def _entries(rows: list[list[str]]) -> list[_Entry]:
    """From the columns that name a compound, so that a column of solvents makes no solvent expected."""
    rows = [[cell.strip() for cell in row] for row in rows]
    rows = [row for row in rows if any(row) and not row[0].startswith("#")]
    if columns := [place for place, cell in enumerate(rows[0] if rows else ()) if _is_title(cell)]:
        entries = [
            tuple(row[place] for place in columns if place < len(row) and row[place]) for row in rows[1:]
        ]
        return list(filter(None, entries))
    # Without titles, the first cell is the compound. It may have been parted at the comma in "1,8-cineole".
    cells = [list(filter(None, row)) for row in rows]
    return [
        (*(",".join(row[:end]) for end in range(len(row), 0, -1)), *filter(_IDENTIFIER.fullmatch, row))
        for row in cells
    ]


def _is_title(cell: str) -> bool:
    return bool(text.key(cell) and _TITLE.fullmatch(text.key(cell)))


def _labels(spectrum: Spectrum) -> _Entry:
    return tuple(label for label in (spectrum.name, spectrum.cas, spectrum.inchikey) if label) or ("unnamed",)
