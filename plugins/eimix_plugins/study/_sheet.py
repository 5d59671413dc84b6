"""The sample sheet: what each run of a study is."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import eimix
from eimix import InputError, Run, Table, name_some, sheets, suggest, text, warn
from eimix_plugins._parsing.records import stem_of
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.runs import RunLike, is_run
from eimix_plugins.study import _sheet_columns as words
from eimix_plugins.study._sheet_columns import COMMA_HINT, Columns, RunType

AnyRun: TypeAlias = RunLike | Deconvolution
COLUMNS = ("run", "type", "group", "amount", "dilution", "unit")

_EXPORTED = (".mgf", ".elu")  # Other programs' exports are the runs of a folder that has no raw ones.
# A sequence names the data system's own file, and eimix may be given its export.
_RAW_SUFFIX = re.compile(r"\.(?:d|dx|raw|qgd|lcd|peg|smp|[sx]ms|wiff2?|cdf|mzx?ml)(?:/data\.ms)?$")
_TIMES = re.compile(r"\s*(?:[x×]|-?fold)$|^[x×]\s*", re.IGNORECASE)


@dataclass(frozen=True)
class SheetEntry:
    """One run's row."""

    type: RunType = "sample"
    group: str = ""
    amount: float | None = None
    """The amount of each compound in a standard or a check, before its dilution."""
    dilution: float = 1.0
    amounts: Mapping[str, float | None] = field(default_factory=dict)
    """The amounts of single compounds, by the name or time in their column's title."""
    unit: str = ""
    line: int = 0
    """The lines give the order of injection."""
    name: str = ""
    """The sample's own name, if the sheet has one beside the file's."""


def read_sheet(
    path: str | os.PathLike[str], sources: Sequence[AnyRun], encoding: str | None = None
) -> list[SheetEntry]:
    """The entry of each of the runs. The sheet must name them all. Only a sequence file may name others."""
    known = _spellings(sources)
    table, header, run = _table(path, encoding, known)
    columns = words.columns_of(table, header, run)
    entries: dict[int, SheetEntry] = {}
    strangers = []
    for row in table.rows:
        name = row[run]
        if not name and text.key(_cell(row, columns, "type")) == "keyword":  # A command to ChemStation.
            continue
        if not name:
            raise table.error("this row names no run", row)
        if table.delimiter == "," and len(row) > header.width:
            raise table.error(f"the row has more cells than the header. {COMMA_HINT}", row)
        if not (positions := _positions(name, known)):
            strangers.append(row)
        elif len(positions) > 1:
            raise table.error(f"'{name}' fits {len(positions)} of the runs; give it with its folder", row)
        elif (position := min(positions)) in entries:
            raise table.error(f"'{name}' is in line {entries[position].line} already", row)
        else:
            entries[position] = _entry(table, row, columns)
    faults = []
    if strangers:
        faults.append(f"the sheet names runs that were not given: {name_some(row[run] for row in strangers)}")
    if absent := [run_label(source) for position, source in enumerate(sources) if position not in entries]:
        faults.append(f"the sheet has no row for {name_some(absent)}")
    if absent or (strangers and not words.is_sequence(header)):
        raise table.error("; and ".join(faults), next(iter(strangers), None))
    if strangers:
        warn(f"{table.path.name}: {faults[0]}")
    unit = _one_unit(table, [*columns.units, *(each.unit for each in entries.values())])
    return [replace(entries[position], unit=unit) for position in range(len(sources))]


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


def _positions(name: str, known: Mapping[str, set[int]]) -> set[int]:
    """The runs that a sheet's name fits, by as many of its last folders as are known."""
    for whole in (_spelt(name), _RAW_SUFFIX.sub("", _spelt(name))):
        parts = whole.split("/")
        for depth in range(len(parts)):
            if found := known.get("/".join(parts[depth:])):
                return found
    return set()


def _table(
    path: str | os.PathLike[str], encoding: str | None, known: Mapping[str, set[int]]
) -> tuple[sheets.Sheet, sheets.Row, int]:
    """The one table that is about these runs, its header, and its column of runs."""
    tables = [
        (table, table.header, words.run_column(table, lambda name: bool(_positions(name, known))))
        for table in sheets.find_tables(path, words.is_header, encoding=encoding)
        if table.header
    ]
    if not tables:
        raise InputError(
            "a sample sheet needs a header with the column 'run'; `eimix init FOLDER` writes one", path
        )
    fitting = [each for each in tables if any(_positions(row[each[2]], known) for row in each[0].rows)]
    if len({tuple(row.cells for row in (header, *table.rows)) for table, header, _ in fitting}) > 1:
        names = name_some(table.name or "" for table, _, _ in fitting)
        raise InputError(
            f"more than one worksheet lists these runs, and they differ: {names}. "
            "Delete or hide each tab but the right one",
            path,
        )
    chosen = (fitting or tables)[0]
    if others := [table.name or "" for table, _, _ in tables if table is not chosen[0]]:
        warn(f"{chosen[0].path.name}: read the worksheet '{chosen[0].name}', and not {name_some(others)}")
    return chosen


def _one_unit(table: sheets.Sheet, units: Sequence[str], row: sheets.Row | None = None) -> str:
    """The first spelling of the only unit, if there is any."""
    spellings = {words.unit_key(unit): unit for unit in reversed(units) if not text.is_absent(unit)}
    if len(spellings) > 1:
        raise table.error(f"all amounts must have one unit, not {name_some(sorted(spellings.values()))}", row)
    return next(iter(spellings.values()), "")


def _cell(row: sheets.Row, columns: Columns, name: str) -> str:
    return str(row[columns.places[name]]) if name in columns.places else ""


def _entry(table: sheets.Sheet, row: sheets.Row, columns: Columns) -> SheetEntry:
    word, unit, level, group, name = (
        _cell(row, columns, each) for each in ("type", "unit", "level", "group", "name")
    )
    units = [unit]

    def number(place: int | None, what: str) -> float | None:
        if place is None:
            return None
        bare, own = words.split_unit(row[place]) if what == "amount" else (_TIMES.sub("", row[place]), "")
        units.append(own)
        cells = (*row.cells[:place], bare)
        value = table.number(row if bare == row[place] else replace(row, cells=cells), place)
        if value is not None and not 0 <= value < float("inf"):
            raise table.error(f"the {what} can't be {value:g}", row)
        if value == 0 and what != "amount":
            raise table.error(f"the {what} can't be 0; it is 1 for a run that wasn't diluted", row)
        return value

    if (kind := words.type_named(word)) is None:
        raise table.error(f"there is no type '{word}'. {suggest(word, words.TYPES)}", row)
    amount = number(columns.places.get("amount"), "amount")
    amounts = {compound: number(place, "amount") for compound, place in columns.compounds.items()}
    dilution, multiplier = (
        number(columns.places.get(each), each) or 1.0 for each in ("dilution", "multiplier")
    )
    if text.is_number(unit):  # A decimal comma has pushed the cells along.
        raise table.error(f"the unit can't be the number {unit}. {COMMA_HINT}", row)
    stated = [each for each in (amount, *amounts.values()) if each is not None]
    bare_level, level_unit = words.split_unit(level)
    if kind in ("standard", "check") and not stated and level_unit and text.is_number(bare_level):
        amount = number(columns.places["level"], "amount")
    elif kind == "standard" and not stated:
        hint = f", and its level '{level}' is only a label; add a column 'amount'" if level else ""
        raise table.error(f"a standard needs an amount{hint}", row)
    if kind == "sample" and any(stated):
        warn(f"{table.path.name}: a sample's amount is not used; only standards and checks have one")
    group = "" if text.is_absent(group) else group
    unit = _one_unit(table, units, row)
    return SheetEntry(kind, group, amount, dilution * multiplier, amounts, unit, row.line, name)
