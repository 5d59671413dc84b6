"""The table with a row per peak, whose rows must be grouped into spectra."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from eimix import InputError, name_some, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.area_titles import AreaKind, area_kind
from eimix_plugins._fields.labels import Field, kind_of
from eimix_plugins._fields.time_titles import time_title_rank
from eimix_plugins._fields.time_units import split_unit
from eimix_plugins._fields.titles import (
    GROUP_KEYS,
    INTENSITY,
    columns_titled,
    is_name_title,
    mass_columns,
)
from eimix_plugins._parsing.peak_columns import are_proportional
from eimix_plugins._parsing.records import Record, stem_of, title_field
from eimix_plugins._parsing.table_cells import (
    listed_peaks,
    overrun,
    parse_cell,
    row_fields,
)

PEAK_TABLE = "it holds no spectra: it is a table of chromatographic peaks, which `eimix ri` reads"

_PLAIN_INTENSITY = re.compile(r"int(?:ens|\b)|abund", re.IGNORECASE)
_PEAK_LIMITS = ("starttime", "endtime", "rtstart", "rtend", "rtmax", "tmean")
_PEAK_WIDTH = 0.02  # As a share of its time. The maxima of one component's ions lie far closer than that.


def row_per_peak(sheet: Sheet, header: Row) -> Iterator[Record]:
    """A column that is the same for all of a spectrum's rows is a field; any other annotates the peaks."""
    mass, intensity = peak_columns_of(sheet, header)
    spent = (mass, *columns_titled(header, INTENSITY))
    others = [column for column in range(len(header)) if column not in spent]
    if any(len(row[mass].split()) > 2 or ";" in row[mass] for row in sheet.rows[:100]):
        yield from _lists_in_cells(sheet, header, mass, intensity)
        return
    labelled = _group(sheet, header, others, mass)
    _refuse_chromatographic_peaks(sheet, header, labelled)
    groups = [part for group in labelled for part in _replicates(group, mass)]
    for rows in groups:
        values = {
            column: {row[column] for row in rows if not text.is_absent(row[column])} for column in others
        }
        constant = [
            column for column in others if len(values[column]) == 1 and _is_field(header, rows, column)
        ]
        notes = {column: header[column] for column in others if values[column] and column not in constant}
        merged = Row(rows[0].line, tuple(min(values[c]) if c in constant else "" for c in range(len(header))))
        fields = row_fields(sheet, header, merged, set())
        retention = [column for column in notes if kind_of(header[column]) in ("ri", "time")]
        fields += [(header[c], value) for c in retention for value in dict.fromkeys(row[c] for row in rows)]
        if len(groups) == 1:
            fields += _title_fields(sheet, has_name=any(kind_of(label) == "name" for label, _ in fields))
        fault = next(filter(None, (overrun(header, row) for row in rows)), None)
        yield Record(rows[0].line, fields, partial(listed_peaks, sheet, rows, mass, intensity, notes), fault)


def peak_columns_of(sheet: Sheet, header: Row) -> tuple[int, int]:
    """The columns of masses and intensities. Of several that differ, a warning names the one taken."""
    masses, intensities = mass_columns(header), columns_titled(header, INTENSITY)
    intensities = [each for each in intensities if any(row[each] for row in sheet.rows)] or intensities
    mass = min(masses, key=lambda column: text.key(header[column]) not in ("mz", "mass"))
    intensity = min(intensities, key=lambda column: not _PLAIN_INTENSITY.search(header[column]))
    for noun, column, columns in (("masses", mass, masses), ("intensities", intensity, intensities)):
        if others := [header[other] for other in columns if not are_proportional(sheet, column, other)]:
            warn(
                f"{sheet.path}: the {noun} were taken from '{header[column]}', not {name_some(others)}; "
                "to use another column, remove or rename this one"
            )
    return mass, intensity


def _refuse_chromatographic_peaks(sheet: Sheet, header: Row, groups: list[list[Row]]) -> None:
    """The ions of a spectrum elute together. Rows that don't are peaks, each with a mass and a height."""
    retention = [
        column
        for column, title in enumerate(header)
        if time_title_rank(title) or kind_of(title) == "ri" or text.key(title) in _PEAK_LIMITS
        if any(_retention_in(row[column]) for row in sheet.rows)
    ]
    has_areas = any(area_kind(title) is AreaKind.WHOLE for title in header)
    are_single = 2 * sum(len(rows) == 1 for rows in groups) > len(groups)
    reasons = [
        f"'{header[column]}' differs from row to row"
        for column in retention
        if (are_single and len(groups) > 1) or any(_elute_apart(rows, column) for rows in groups)
    ]
    if has_areas and len(sheet.rows) == 1 and retention:
        reasons.append("its one row has a time and an area")
    reasons += [
        f"each row has its own '{title}' and area"
        for column, title in enumerate(header)
        if has_areas
        and is_name_title(title)
        and 1 < len(sheet.rows) == len({row[column] for row in sheet.rows})
    ]
    if reasons:
        raise sheet.error(f"{PEAK_TABLE} ({reasons[0]})", header)


def _retention_in(cell: str) -> float:
    number = split_unit(cell)[0]
    return text.number(number) if text.is_number(number) else 0.0


def _elute_apart(rows: list[Row], column: int) -> bool:
    values = [value for row in rows if (value := _retention_in(row[column])) > 0]
    return bool(values) and max(values) - min(values) > _PEAK_WIDTH * max(values)


def _is_field(header: Row, rows: list[Row], column: int) -> bool:
    # In a peak's row, a formula is the fragment's unless every row has it.
    is_of_compound = kind_of(header[column]) not in (None, "formula", "comment")
    return is_of_compound or all(row[column] for row in rows) or bool(rows[0][column] and rows[0][0])


def _lists_in_cells(sheet: Sheet, header: Row, mass: int, intensity: int) -> Iterator[Record]:
    """A row per spectrum, with the masses in one cell and the intensities in another."""
    for row in sheet.rows:
        masses, heights = (re.split(r",?[\s;|]+", row[column].strip("[]() ")) for column in (mass, intensity))
        pairs = "; ".join(f"{mz} {height}" for mz, height in zip(masses, heights, strict=False)) + "\n"
        record = Record(
            row.line, row_fields(sheet, header, row, {mass, intensity}), partial(parse_cell, pairs, row.line)
        )
        if len(masses) != len(heights):
            record.fault = InputError(f"{len(masses)} masses, but {len(heights)} intensities")
        yield record


def _group(sheet: Sheet, header: Row, others: list[int], mass: int) -> list[list[Row]]:
    """The rows by their labels. A column that differs on every row numbers the peaks, and is no label."""
    repeating = [c for c in others if len({row[c] for row in sheet.rows}) < max(len(sheet.rows), 2)]
    times = [column for column in repeating if kind_of(header[column]) == "time"]
    labels = [
        column
        for column in repeating
        if kind_of(header[column]) in ("name", "id", "inchikey", "cas")
        or text.key(header[column]) in GROUP_KEYS
    ]
    first = [column for column in repeating[:1] if column < mass]
    groups = _group_by(sheet.rows, labels + times or first)
    _tell_of_needless_splits(sheet, header, labels + times or first, groups, mass)
    # Times part spectra of one name, such as "unknown", unless each ion has its own.
    has_strays = labels and times and any(len(rows) == 1 for rows in groups)
    return _group_by(sheet.rows, labels) if has_strays else groups


def _tell_of_needless_splits(
    sheet: Sheet, header: Row, columns: list[int], groups: list[list[Row]], mass: int
) -> None:
    """Only names, or masses that come again, make it certain that a column tells spectra apart."""
    names = [column for column in columns if kind_of(header[column]) == "name"]
    coarser = _group_by(sheet.rows, names)
    if len(groups) == len(coarser):
        return
    are_distinct = all(len({row[mass] for row in rows}) == len(rows) for rows in coarser)
    if are_distinct or any(len(rows) == 1 for rows in groups):
        titles = name_some(header[column] or f"column {column + 1}" for column in columns)
        warn(
            f"{sheet.path}: the rows were grouped into {len(groups)} spectra by {titles}; "
            "if that is wrong, leave only the column that names the spectra"
        )


def _group_by(rows: Sequence[Row], columns: list[int]) -> list[list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    label = ("",) * len(columns)
    for row in rows:
        own = tuple(row[column] for column in columns)
        if any(cell not in ("", above) for cell, above in zip(own, label, strict=True)):
            label = own  # Otherwise the label was written once, on the row above.
        groups.setdefault(label, []).append(row)
    return list(groups.values())


def _replicates(rows: list[Row], mass: int) -> list[list[Row]]:
    """If masses come again under one label, a spectrum starts wherever their order starts anew."""
    masses = [text.number(row[mass]) if text.is_number(row[mass]) else 0.0 for row in rows]
    if len(set(masses)) == len(masses) or masses == sorted(masses):
        return [rows]
    falls = [index for index in range(1, len(rows)) if masses[index] < masses[index - 1]]
    rises = [index for index in range(1, len(rows)) if masses[index] > masses[index - 1]]
    starts = min(falls, rises, key=len)
    parts = [slice(*ends) for ends in pairwise([0, *starts, len(rows)])]
    if len(parts) > max(Counter(masses).values()) + len(rows) // 20:
        raise InputError(
            "masses repeat, in no order; add a column that tells the spectra apart", line=rows[0].line
        )
    return [rows[part] for part in parts]


def _title_fields(sheet: Sheet, has_name: bool) -> list[Field]:
    joint = sheet.delimiter if sheet.delimiter == " " else "\t"
    fields = [title_field(joint.join(filter(None, row))) for row in sheet.titles]
    if has_name or any(kind_of(label) == "name" for label, _ in fields):
        return fields
    is_named = sheet.name and not re.fullmatch(r"(Sheet|Tabelle|Feuil|Hoja|Лист) ?\d*", sheet.name)
    return [*fields, ("Name", sheet.name if sheet.name and is_named else stem_of(sheet.path))]
