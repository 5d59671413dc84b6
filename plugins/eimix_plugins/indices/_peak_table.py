"""What the calculator reads from a peak table: minutes, areas, and the columns to carry along."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

import eimix
from eimix import Deconvolver, InputError, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.area_titles import AREA_FIELD
from eimix_plugins._fields.time_units import LONGEST_RUN, Unit
from eimix_plugins._ladder.ladder import Ladder
from eimix_plugins._parsing.traces import even_step
from eimix_plugins.indices._input_kind import input_kind
from eimix_plugins.indices._timed_table import (
    TimedTable,
    read_sheets,
    table_of_spectra,
    timed_table,
    with_times,
)

_MOST_EVEN_PEAKS = 200  # More than any homologous series has.


def read_peaks(
    source: Any, time_column: str | None, deconvolver: str | Deconvolver, **options: Any
) -> TimedTable:
    if (kind := input_kind(source)) == "run":
        from eimix_plugins.deconvolution import deconvolve  # Slow to import, and only runs need it.

        found = deconvolve(source, deconvolver=deconvolver, **options)
        spectra = [
            spectrum.replace(metadata={**spectrum.metadata, AREA_FIELD: f"{peak.area:.6g}"})
            for spectrum, peak in zip(found.spectra, found.peaks, strict=True)
        ]
        return table_of_spectra(spectra, source)
    if kind == "spectra":
        return table_of_spectra(eimix.as_spectra(source, **options), source)
    found_sheets = read_sheets(source, options.get("encoding"))
    table = timed_table(found_sheets, time_column, "--time-column", has_samples=True)
    table = table or _bare_times(found_sheets[0])
    if table is None and any(row[0] == "[MS Spectrum]" for row in found_sheets[0].rows):
        return table_of_spectra(eimix.as_spectra(source, **options), source)
    if table is None:
        wanted = f"titled '{time_column}'" if time_column else "of retention times, such as 'RT (min)'"
        raise InputError(f"found no column {wanted}; --time-column names one", source)
    for row, time in zip(table.sheet.rows, table.times, strict=True):
        if time and time < 0:
            raise table.sheet.error(f"the time {time:g} is negative", row)
    if not any(table.times):
        raise table.sheet.error("the table has no retention times")
    if len(table.times) > _MOST_EVEN_PEAKS and even_step([time or 0 for time in table.times]):
        warn(f"{table.sheet.path}: by their even times, the rows are a chromatogram's points, and not peaks")
    return table


def _bare_times(sheet: Sheet) -> TimedTable | None:
    """One column of numbers, as it is pasted from a data system."""
    if sheet.rows and all(len(row) == 1 and text.is_number(row[0]) for row in sheet.rows):
        return with_times(replace(sheet, header=Row(0, ("RT",))), 0)
    return None


def unlabelled_unit(table: TimedTable, ladder: Ladder) -> Unit:
    """The unit in which the peaks fall within the ladder, if only one does."""
    times = np.array([time for time in table.times if time])
    as_minutes, as_seconds = ladder.covers(times).sum(), ladder.covers(times / 60).sum()
    could_be_minutes = times.max() <= max(LONGEST_RUN, 2 * ladder.times[-1])
    if could_be_minutes and not as_seconds:
        return "min"
    if could_be_minutes and as_minutes > 2 * as_seconds:
        unit: Unit = "min"
    elif not could_be_minutes and as_seconds and not as_minutes:
        unit = "s"
    else:
        span = f"{times.min():g} to {times.max():g}"
        raise table.sheet.error(f"the times ({span}) have no unit: pass --time-unit s or min")
    warn(f"{table.sheet.path}: the times have no unit; they fit the ladder in {unit}, and were read so")
    return unit


def carried_columns(table: TimedTable, taken: Collection[str]) -> list[dict[str, str | None]]:
    """The input's cells as text, under titles that are unique and not `taken`."""
    titles: dict[int, str] = {}
    for column in range(max(len(table.titles), *map(len, table.sheet.rows))):
        title = table.titles[column] if column < len(table.titles) else ""
        is_ours = column == table.time_column and title == "rt_min"
        is_empty = not any(row[column] for row in table.sheet.rows)
        if is_ours or title == "Header=" or (is_empty and (table.spectra or not title)):
            continue
        stem = f"input_{title}" if title in taken else title or f"column {column + 1}"
        free = (stem, *(f"{stem} ({number})" for number in range(2, column + 3)))
        titles[column] = next(name for name in free if name not in titles.values())
    return [{title: str(row[column]) or None for column, title in titles.items()} for row in table.sheet.rows]
