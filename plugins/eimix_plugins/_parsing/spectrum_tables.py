"""Finding the table of spectra in a sheet, and settling what its columns stand for."""

import re
from dataclasses import replace

import numpy as np

from eimix import sheets, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.area_titles import AREA_FIELD, is_percent_title
from eimix_plugins._fields.exports import export_of
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._fields.time_titles import (
    TimeRank,
    is_bare_time,
    time_ranks,
    unit_of,
)
from eimix_plugins._fields.time_units import Unit, unit_named
from eimix_plugins._fields.titles import TOTAL
from eimix_plugins._parsing import peak_columns
from eimix_plugins._parsing.table_layouts import describe_layout, has_field_columns, layout_of
from eimix_plugins._parsing.table_peak_rows import PEAK_TABLE
from eimix_plugins._parsing.traces import refuse_trace

_MOST_TITLES = 50
_USES = {
    "name": "name",
    "id": "id",
    "cas": "CAS number",
    "inchikey": "InChIKey",
    "formula": "formula",
    "ri": "index",
    "synonym": "synonym",
    "molecular_weight": "molecular weight",
    "count": "number of peaks",
}
_UNIT = re.compile(
    r"[(\[]?(s|sec|min|da|amu|u|th|m/z|%|counts|cps|a\.?u\.?|iu|-|units?|g/mol)?[)\]]?", re.IGNORECASE
)


def starts_a_table(head: str) -> bool:
    rows = sheets.preview(head, _MOST_TITLES)
    return any(map(layout_of, [row for row in rows if export_of(row)] or rows))


def why_no_spectra(found: list[Sheet]) -> str:
    for row in (row for sheet in found for row in sheet.rows[:_MOST_TITLES]):
        if export := export_of(row):
            return f"{PEAK_TABLE} ({export.program} wrote it)"
        if (
            len(row) > 1
            and peak_columns.could_be_header(row)
            and max(time_ranks(row.cells)) >= TimeRank.QUALIFIED
        ):
            return PEAK_TABLE
    return (
        "it holds no spectra: a table needs columns headed m/z and intensity, a column headed peaks, "
        "or a header of masses"
    )


def table_in(sheet: Sheet) -> Sheet | None:
    """The table of spectra in a sheet. What stands above a known export's header is never one."""
    start = sheet.rows[:_MOST_TITLES]
    header = next(filter(export_of, start), None) or next(filter(layout_of, start), None)
    if header and not layout_of(header):
        return None
    table = sheet.with_header(lambda row: row is header) if header else _bare_columns(sheet)
    return table and _without_remarks(_with_units(table))


def _bare_columns(sheet: Sheet) -> Sheet | None:
    """A worksheet of nothing but two columns of numbers is a peak list."""
    if not sheet.rows or any(sum(map(bool, row)) != 2 for row in sheet.rows):
        return None
    first = sheet.rows[0]
    if not (text.is_number(first[len(first) - 2]) and text.is_number(first[len(first) - 1])):
        return None
    pairs = (row.cells[-2:] for row in sheet.rows)
    refuse_trace(np.array([list(map(text.number, pair)) for pair in pairs if all(map(text.is_number, pair))]))
    return replace(sheet, header=Row(0, (*first.cells[:-2], "m/z", "intensity")))


def _with_units(table: Sheet) -> Sheet:
    """A row of units below the header becomes part of it."""
    if not (table.header and table.rows and all(map(_UNIT.fullmatch, table.rows[0]))):
        return table
    units = table.rows[0]
    cells = [
        f"{cell} ({units[column]})" if _adds_time_unit(units[column], cell) else cell
        for column, cell in enumerate(table.header)
    ]
    return replace(table, header=Row(table.header.line, tuple(cells)), rows=table.rows[1:])


def _adds_time_unit(unit: str, label: str) -> bool:
    return unit_named(unit) is not None and not text.key(label).endswith(text.key(unit))


def _without_remarks(table: Sheet) -> Sheet:
    header = table.header.cells if table.header else ()
    rows = [row for row in table.rows if row.cells != header and not (row[0][:1] == "#" and len(row) == 1)]
    if rows and TOTAL.fullmatch(next(filter(None, rows[-1]))):
        warn(f"{table.path}, line {rows.pop().line}: the row of totals is left out")
    return replace(table, rows=tuple(rows))


def settled_header(
    table: Sheet, time_title: str | None, area_title: str | None, time_unit: Unit | None
) -> Row:
    """The titles, reworded so that a record's fields are read from the columns that were chosen."""
    header = table.header or Row(0, ())
    if not has_field_columns(table, header):
        return header
    if time_title:
        time: int | None = peak_columns.named_column(table, time_title, "time_column")
    else:
        time = peak_columns.time_column(table, "table:path=FILE,time_column=TITLE")
    if area_title:
        area: int | None = peak_columns.named_column(table, area_title, "area_column")
    else:
        area = peak_columns.area_column(table, "table:path=FILE,area_column=TITLE")
    export = export_of(header)
    usual_unit = export.unit if export and not time_unit else None
    titles = [_unchosen(title) for title in header]
    if time is not None:
        titles[time] = _time_label(header[time], usual_unit)
    if area is not None and (area_title or not is_percent_title(header[area])):
        titles[area] = header[area] if header[area].lower() == "area" else AREA_FIELD
    return Row(header.line, tuple(titles))


def _unchosen(title: str) -> str:
    if text.key(title) == "area":  # Keys ignore punctuation, so `Area %` would pass for the area.
        return "Area percent" if "%" in title else f"Other {title}"
    return f"Other {title}" if kind_of(title) == "time" or is_bare_time(title) else title


def _time_label(title: str, usual_unit: Unit | None) -> str:
    if kind_of(title) == "time" and (unit_of(title) or not usual_unit):
        return title
    unit = unit_of(title) or usual_unit
    return f"RT ({unit})" if unit else title if is_bare_time(title) else "RT"


def column_uses(
    table: Sheet, time_title: str | None, area_title: str | None, time_unit: Unit | None
) -> tuple[str, dict[str, str]]:
    """The table's layout in words, and the use of each column by its title."""
    header = table.header or Row(0, ())
    layout, peak_uses = describe_layout(table, header)
    uses = {}
    for column, label in enumerate(settled_header(table, time_title, area_title, time_unit)):
        use = _USES.get(kind_of(label) or "", "kept as text")
        if kind_of(label) == "time" or is_bare_time(label):
            use = f"time ({unit_of(label) or time_unit or 'no unit'})"
        elif label.lower() == "area":
            use = "area"
        uses[header[column] or f"column {column + 1}"] = peak_uses.get(column, use)
    return layout, uses
