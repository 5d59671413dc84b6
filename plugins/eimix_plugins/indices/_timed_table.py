"""A list of peaks with times, from a table or from spectra: what ladders and peak tables have in common."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import eimix
from eimix import InputError, Spectrum, sheets, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.area_titles import AREA_FIELD
from eimix_plugins._fields.exports import export_of
from eimix_plugins._fields.index_scales import RI_SCALE_FIELD
from eimix_plugins._fields.time_titles import CLOCK_FORMAT, TimeRank, time_title_rank, unit_of
from eimix_plugins._fields.time_units import PER_MINUTE, Unit, split_unit, unit_named
from eimix_plugins._fields.titles import TOTAL
from eimix_plugins._parsing import peak_columns
from eimix_plugins._parsing.ruled_reports import ruled_report

NOT_FOUND = re.compile(
    r"n[./]?[df]\.?|not (found|detected|determined|identified)|unidentified"
    r"|no peak( is detected)?|missing|absent|[-–—?*]{1,3}",
    re.IGNORECASE,
)
_NO_COMMENT = re.compile(r"#\d+|#[A-Z/0]+[!?]|#N/A")  # A peak's number, or a spreadsheet's error.
_SECTION = re.compile(r"\[.*\]")


@dataclass(frozen=True)
class TimedTable:
    """The rows of `sheet`, and the time of each in `unit`, which is None if the file doesn't give it."""

    sheet: Sheet
    times: list[float | None]
    unit: Unit | None
    time_column: int | None = None
    spectra: Sequence[Spectrum] = ()
    """What the rows were made from, if not from a table."""

    @property
    def titles(self) -> tuple[str, ...]:
        return self.sheet.header.cells if self.sheet.header else ()

    def minutes(self, unit: Unit) -> list[float | None]:
        return [None if time is None else time / PER_MINUTE[unit] for time in self.times]

    def stated_unit(self, given: Unit | None, option: str) -> Unit | None:
        """The file's own unit, else the user's, else that of the program that wrote it."""
        if self.unit and given and given != self.unit:
            warn(f"{self.sheet.path} gives its times in {self.unit}, so {option} {given} was not applied")
        export = export_of(self.titles)
        return self.unit or given or (export.unit if export else None)


def table_of_spectra(spectra: Iterable[Spectrum], source: object) -> TimedTable:
    """Spectra as rows of their name, id, index and area."""
    spectra = list(spectra)
    path = Path(source if isinstance(source, str | os.PathLike) else "the spectra")
    labelled = [spectrum.rt_min for spectrum in spectra]
    unlabelled = [spectrum.rt_unlabelled for spectrum in spectra]
    if any(labelled) and any(unlabelled):
        raise InputError("some times have a unit and others none: pass --time-unit s or min", path)
    if not any(labelled) and not any(unlabelled):
        raise InputError("the spectra have no retention times", path)
    rows = []
    for spectrum in spectra:
        index = f"{spectrum.ri:.10g}" if spectrum.ri else ""
        area = spectrum.get(AREA_FIELD) or spectrum.get("peak area") or ""
        rows.append(
            Row(0, (spectrum.name, spectrum.id or "", index, area, spectrum.metadata.get(RI_SCALE_FIELD, "")))
        )
    sheet = Sheet(path, tuple(rows), header=Row(0, ("name", "id", "ri", "area", "ri_scale")))
    if any(labelled):
        return TimedTable(sheet, labelled, "min", spectra=spectra)
    return TimedTable(sheet, unlabelled, None, spectra=spectra)


def find_table(found: list[Sheet], is_header: Callable[[Row], bool]) -> Sheet | None:
    """The first table with such a header, without comments, repeated headers and later sections."""
    tables = [table for sheet in found if (table := _table_in(sheet, is_header))]
    if len(tables) > 1:
        others = eimix.name_some(table.name or "" for table in tables[1:])
        warn(f"{tables[0].path}: read the worksheet '{tables[0].name}', and not {others}")
    return tables[0] if tables else None


def timed_table(
    found: list[Sheet],
    time_column: str | None = None,
    option: str = "the title RT (min) or RT (s) on just one column",
    has_samples: bool = False,
) -> TimedTable | None:
    """The first table that has a column of retention times, or the column with the given title."""

    def is_header(row: Row) -> bool:
        if time_column:
            return text.key(time_column) in map(text.key, row)
        return any(map(time_title_rank, row)) or export_of(row) is not None

    sheet = find_table(found, is_header)
    if sheet is None:
        return None
    sheet = stacked(sheet) if has_samples else sheet
    if time_column:
        return with_times(sheet, peak_columns.named_column(sheet, time_column, "--time-column"))
    column = peak_columns.time_column(sheet, option)
    return None if column is None else with_times(sheet, column)


def with_times(sheet: Sheet, column: int) -> TimedTable:
    """Read a column as times. Its unit may stand in its title, in a row below that, or in each cell."""
    title = sheet.header[column] if sheet.header else ""
    unit, rows = unit_of(title), list(sheet.rows)
    if rows and (below := unit_named(rows[0][column])):
        unit, rows = below, rows[1:]
    rows = [row for row in rows if not _is_total(row, column)]
    _check_widths(sheet, rows)
    for row in rows:
        if CLOCK_FORMAT.search(title) and text.is_number(row[column]) and text.number(row[column]):
            raise sheet.error(f"'{title}' has the time {row[column]}; write 5:30 or decimal minutes", row)
    split = [("", None) if _has_no_time(row, column) else split_unit(row[column]) for row in rows]
    bare = [
        row
        if number == row[column]
        else Row(row.line, (*row.cells[:column], number, *row.cells[column + 1 :]))
        for row, (number, _) in zip(rows, split, strict=True)
    ]
    numbers = replace(sheet, rows=tuple(bare))
    times = [numbers.number(row, column) for row in bare]
    if any(own for _, own in split):
        for position, (time, (_, own)) in enumerate(zip(times, split, strict=True)):
            if time and not (own or unit):
                raise sheet.error(f"the time {time:g} has no unit, though others have", rows[position])
            times[position] = time and time / PER_MINUTE[own or unit or "min"]
        unit = "min"
    return TimedTable(replace(sheet, rows=tuple(rows)), times, unit, column)


def _check_widths(sheet: Sheet, rows: list[Row]) -> None:
    """A split cell or title moves every later column, and the wrong one would be read as times or areas."""
    titles = len(sheet.header or ())
    for row in rows if sheet.delimiter == "," else ():
        if len(row) > titles and text.is_number(row[len(row) - 1]):
            cause = "is there a decimal comma in it, or a name with a comma and no quotes?"
            raise sheet.error(f"the row has more cells than the header; {cause}", row)
    is_written = sheet.header and sheet.header.line
    # One such column is often a remark, but several may be further samples.
    untitled = {column for row in rows for column in range(titles, len(row)) if text.is_number(row[column])}
    if is_written and len(untitled) > 1:
        warn(f"{sheet.path}: {len(untitled)} columns of numbers have no title, and are only copied")
    if sheet.delimiter == " " and is_written and titles > max(map(len, rows), default=titles):
        cause = "with only spaces between them, the columns can't be told apart: save the table as CSV"
        raise sheet.error(f"the header has more words than the rows have cells, and {cause}", sheet.header)


def _has_no_time(row: Row, column: int) -> bool:
    """Whether the cell says that nothing was found, or is a heading such as "Monoterpenes"."""
    is_heading = sum(map(bool, row)) == 1 and not re.search(r"\d", row[column])
    return is_heading or NOT_FOUND.fullmatch(row[column]) is not None


def read_sheets(source: Any, encoding: str | None) -> list[Sheet]:
    report = ruled_report(Path(source), encoding)
    found = [report] if report else sheets.read(source, encoding=encoding)
    if not any(sheet.rows for sheet in found):
        raise InputError("the file is empty", source)
    return found


def _is_total(row: Row, time_column: int) -> bool:
    return any(map(TOTAL.fullmatch, row)) and (
        not text.is_number(row[time_column]) or bool(TOTAL.fullmatch(row[0]))
    )


def _is_remark(sheet: Sheet, row: Row, next_header: Row) -> bool:
    """Whether a row such as `Time, 10:00` heads no numbers, while a better header follows."""
    if max(map(time_title_rank, next_header)) < TimeRank.QUALIFIED and not export_of(next_header):
        return False
    below = [other for other in sheet.rows if row.line < other.line < next_header.line]
    timed = [column for column, title in enumerate(row) if time_title_rank(title)] or range(len(row))
    return not export_of(row) and not any(
        text.is_number(split_unit(other[column])[0]) for other in below for column in timed
    )


def _table_in(sheet: Sheet, is_header: Callable[[Row], bool]) -> Sheet | None:
    headers = [row for row in sheet.rows if is_header(row) and peak_columns.could_be_header(row)]
    # A title above the table can read like a header, but is narrower than the row below it.
    wide = [row for row in headers if len(row) > 1] or headers[-1:]
    while len(wide) > 1 and _is_remark(sheet, wide[0], wide[1]):
        wide.pop(0)
    table = sheet.with_header(lambda row: row is wide[0]) if wide else None
    if table is None or table.header is None:
        return None
    rows = []
    for position, row in enumerate(table.rows):
        if _SECTION.fullmatch(" ".join(row)):
            if any(later.cells == table.header.cells for later in table.rows[position:]):
                warn(f"{sheet.path}: only the first table was read; another starts after line {row.line}")
            break
        is_comment = row[0].startswith("#") and not _NO_COMMENT.fullmatch(row[0])
        if row.cells != table.header.cells and not is_comment:
            rows.append(row)
    return replace(table, rows=tuple(rows))


def stacked(sheet: Sheet) -> Sheet:
    """Each sample's columns have the same titles, or only the first one's have any. Other tables stay."""
    titles = sheet.header.cells if sheet.header else ()
    width = max(map(len, sheet.rows), default=0)
    names = [cell for cell in sheet.titles[-1] if cell] if sheet.titles else []
    period = next((size for size in range(1, len(titles)) if _repeats(titles, size)), len(titles))
    if not period:
        return sheet
    samples = -(-max(width, len(titles)) // period)
    # Without repeated titles, only a name for each sample tells the further cells from a broken row's.
    if samples < 2 or (period == len(titles) and (len(names) != samples or period < 2)):
        return sheet
    if period == 1 and not time_title_rank(titles[0]):
        return sheet
    names = names if len(names) == samples else [f"sample {number + 1}" for number in range(samples)]
    rows = [
        Row(row.line, (name, *cells))
        for number, name in enumerate(names)
        for row in sheet.rows
        if not all(map(text.is_absent, cells := row.cells[number * period : (number + 1) * period]))
    ]
    line = sheet.header.line if sheet.header else 0
    return replace(sheet, header=Row(line, ("Sample", *titles[:period])), rows=tuple(rows))


def _repeats(titles: tuple[str, ...], size: int) -> bool:
    """An empty column may part the samples, and the last one then has none after it."""
    rest = titles[len(titles) % size : size] if len(titles) % size else ()
    return not any(rest) and all(title == titles[place % size] for place, title in enumerate(titles))
