"""The sample sheet: what each run of a study is."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Literal, TypeAlias

import eimix
from eimix import InputError, Run, Table, name_some, sheets, suggest, text, warn
from eimix_plugins._parsing.records import stem_of
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.runs import RunLike, is_run

AnyRun: TypeAlias = RunLike | Deconvolution
RunType = Literal["sample", "blank", "standard", "check"]
COLUMNS = ("run", "type", "group", "amount", "dilution", "unit")

_TITLES = {
    "run": ("run", "file", "filename", "datafile", "runname"),
    "type": ("type", "sampletype", "runtype"),
    "group": ("group", "class"),
    "amount": ("amount", "concentration", "conc", "nominal"),
    "dilution": ("dilution", "dilutionfactor"),
    "unit": ("unit", "units"),
}
_TYPES: dict[RunType, tuple[str, ...]] = {
    "sample": ("sample", "unknown", ""),
    "blank": ("blank", "blk"),
    "standard": ("standard", "std", "cal", "calibration", "calibrant", "calibrator", "calibrationstandard"),
    "check": ("check", "checkstandard", "qc"),
}
_EXPORTED = (".mgf", ".elu")  # Other programs' exports are the runs of a folder that has no raw ones.
_COMMA_HINT = "Write a decimal point, and put text with a comma in quotes"
_OF_A_COMPOUND = re.compile(r"amount\s*(?::|\sof\s)\s*(.+)", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")


@dataclass(frozen=True)
class Entry:
    """One run's row."""

    type: RunType = "sample"
    group: str = ""
    amount: float | None = None
    """Of each compound in a standard or a check, before its dilution."""
    dilution: float = 1.0
    amounts: Mapping[str, float | None] = field(default_factory=dict)
    """Of single compounds, by the name or time in their column's title."""
    unit: str = ""
    line: int = 0
    """The lines give the order of injection."""


def read_sheet(
    path: str | os.PathLike[str], sources: Sequence[AnyRun], encoding: str | None = None
) -> list[Entry]:
    """The entry of each of the runs. The sheet must name them all, and no others."""
    table = _table(path, encoding)
    if table is None or table.header is None:
        raise InputError(
            "a sample sheet needs a header with the column 'run'; `eimix init FOLDER` writes one", path
        )
    columns, compounds, unit = _columns(table, table.header)
    known = _spellings(sources)
    entries: dict[int, Entry] = {}
    strangers = []
    for row in table.rows:
        name = row[columns["run"]]
        if not name:
            raise table.error("this row names no run", row)
        if table.delimiter == "," and len(row) > table.header.width:
            raise table.error(f"the row has more cells than the header. {_COMMA_HINT}", row)
        spelt = (_spelt(name), _spelt(PureWindowsPath(name).name))
        positions = next((known[each] for each in spelt if each in known), None)
        if positions is None:
            strangers.append(row)
        elif len(positions) > 1:
            raise table.error(f"'{name}' fits {len(positions)} of the runs; give it with its folder", row)
        elif (position := min(positions)) in entries:
            raise table.error(f"'{name}' is in line {entries[position].line} already", row)
        else:
            entries[position] = _entry(table, row, columns, compounds, unit)
    faults = []
    if strangers:
        names = name_some(row[columns["run"]] for row in strangers)
        faults.append(f"the sheet names runs that were not given: {names}")
    if absent := [run_label(source) for position, source in enumerate(sources) if position not in entries]:
        faults.append(f"the sheet has no row for {name_some(absent)}")
    if faults:
        raise table.error("; and ".join(faults), next(iter(strangers), None))
    if len(units := {each.unit for each in entries.values()} - {""}) > 1:
        raise table.error(f"all amounts must have one unit, not {name_some(sorted(units))}")
    return [entries[position] for position in range(len(sources))]


def write_sheet(folder: str | os.PathLike[str], path: str | os.PathLike[str] = "sheet.csv") -> int:
    """Write a sample sheet with a row for each run in a folder, to be filled in. It never overwrites.

    Parameters
    ----------
    folder
        Its runs are listed in the order of their names.
    path
        A CSV file, or a workbook if the name ends in `.xlsx`.

    Returns
    -------
    int
        The number of runs.
    """
    if Path(path).exists():
        raise InputError("this exists already: choose another name, or delete it", path)
    if not (runs := runs_in(folder)):
        raise InputError("this is not a folder of runs", folder)
    Table.of(({"run": each.name, "type": "sample", "dilution": 1} for each in runs), COLUMNS).write(path)
    return len(runs)


def runs_in(folder: str | os.PathLike[str]) -> list[Path]:
    """In the order of their names, with run 2 before run 10."""

    def natural(path: Path) -> list[str | int]:
        return [
            int(part) if place % 2 else part
            for place, part in enumerate(re.split(r"([0-9]+)", path.name.lower()))
        ]

    inside = sorted(Path(folder).glob("[!.]*"), key=natural)
    return list(filter(is_run, inside)) or [each for each in inside if each.suffix.lower() in _EXPORTED]


def run_label(source: AnyRun) -> str:
    """What to call a run before it has been read."""
    if isinstance(source, Run | Deconvolution):
        return source.name
    path = _path_of(source)
    return stem_of(path) if path else source.spec if isinstance(source, eimix.Source) else os.fspath(source)


def _path_of(source: AnyRun) -> Path | None:
    if isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110 (a spec may be overlong)
        return Path(source).absolute()
    path = (
        None if isinstance(source, Run | Deconvolution) else getattr(eimix.find_source(source), "path", None)
    )
    return Path(path).absolute() if path else None


def _spelt(name: str) -> str:
    return name.replace("\\", "/").removeprefix("'").removeprefix("./").rstrip("/").casefold()


def _spellings(sources: Sequence[AnyRun]) -> dict[str, set[int]]:
    """The runs that each name may stand for: with or without the suffix, and with any of the folders."""
    known = defaultdict(set)
    for position, source in enumerate(sources):
        names = [run_label(source)]
        if path := _path_of(source):
            for last in (path.name, stem_of(path)):
                names += [Path(*path.parts[depth:-1], last).as_posix() for depth in range(len(path.parts))]
        if names[0].isdecimal():  # A spreadsheet drops leading zeros.
            names.append(names[0].lstrip("0"))
        for name in names:
            known[_spelt(name)].add(position)
    return dict(known)


def _key(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _table(path: str | os.PathLike[str], encoding: str | None) -> sheets.Sheet | None:
    """Short rows and names with spaces mislead a guess at the delimiter, so spaces are the last resort."""
    spaced = None
    for delimiter in (None, ",", ";", "\t"):
        for each in sheets.read(path, encoding=encoding, delimiter=delimiter):
            if (table := each.with_header(_is_header)) and table.delimiter != " ":
                return table
            spaced = spaced or table
    return spaced


def _is_header(row: sheets.Row) -> bool:
    return any(_key(cell) in _TITLES["run"] for cell in row)


def _columns(table: sheets.Sheet, header: sheets.Row) -> tuple[dict[str, int], dict[str, int], str]:
    """The places of the known columns and of single compounds' amounts, and a unit from a title."""
    columns: dict[str, int] = {}
    compounds, unit, unused = {}, "", []
    for place, title in enumerate(header):
        bracketed = _WITH_UNIT.fullmatch(title)
        key = _key(bracketed[1] if bracketed else title)
        name = next((name for name, titles in _TITLES.items() if key in titles), None)
        if compound := _OF_A_COMPOUND.fullmatch(title):
            if compound[1] in compounds:
                raise table.error(f"two columns give the amount of '{compound[1]}'", header)
            compounds[compound[1]] = place
        elif name in columns:
            raise table.error(f"'{header[columns[name]]}' and '{title}' both give the {name}", header)
        elif name:
            columns[name] = place
            unit = bracketed[2] if bracketed and name == "amount" else unit
        elif title:
            unused.append(title)
    if unused:
        warn(f"{table.path.name}: these columns are not used: {name_some(unused)}")
    return columns, compounds, unit


def _entry(
    table: sheets.Sheet, row: sheets.Row, columns: Mapping[str, int], compounds: Mapping[str, int], unit: str
) -> Entry:
    def cell(name: str) -> str:
        return str(row[columns[name]]) if name in columns else ""

    def number(place: int | None, what: str) -> float | None:
        value = None if place is None else table.number(row, place)
        if value is not None and not 0 <= value < float("inf"):
            raise table.error(f"the {what} can't be {value:g}", row)
        return value

    kind = next((kind for kind, words in _TYPES.items() if _key(cell("type")) in words), None)
    if kind is None:
        raise table.error(f"there is no type '{cell('type')}'. {suggest(cell('type'), _TYPES)}", row)
    amount, dilution = number(columns.get("amount"), "amount"), number(columns.get("dilution"), "dilution")
    amounts = {compound: number(place, "amount") for compound, place in compounds.items()}
    if text.is_number(cell("unit")):  # A decimal comma has pushed the cells along.
        raise table.error(f"the unit can't be the number {cell('unit')}. {_COMMA_HINT}", row)
    if dilution == 0:
        raise table.error("the dilution can't be 0; it is 1 for a run that wasn't diluted", row)
    stated = [each for each in (amount, *amounts.values()) if each is not None]
    if kind == "standard" and not stated:
        raise table.error("a standard needs an amount", row)
    if kind == "sample" and any(stated):
        warn(f"{table.path.name}: a sample's amount is not used; only standards and checks have one")
    group = "" if text.is_absent(cell("group")) else cell("group")
    return Entry(kind, group, amount, dilution or 1.0, amounts, cell("unit") or unit, row.line)
