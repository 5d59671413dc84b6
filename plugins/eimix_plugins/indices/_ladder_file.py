"""Reading a ladder from the tables and spectrum files that programs and people write."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np

import eimix
from eimix import Deconvolver, InputError, SpectraLike, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.alkane_names import alkane_carbons
from eimix_plugins._fields.index_scales import CUSTOM
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._fields.time_titles import time_title_rank
from eimix_plugins._fields.time_units import LONGEST_RUN, Unit, checked_unit, split_unit
from eimix_plugins._fields.titles import is_carbon_title, is_counter_title
from eimix_plugins._ladder.alkanes import ladder_of_spectra
from eimix_plugins._ladder.ladder import MOST_CARBONS, Ladder
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER
from eimix_plugins.indices._input_kind import input_kind
from eimix_plugins.indices._marker_ladder import markers_in
from eimix_plugins.indices._timed_table import (
    TimedTable,
    read_sheets,
    table_of_spectra,
    timed_table,
    with_times,
)
from eimix_plugins.runs import RunLike

LadderLike: TypeAlias = Ladder | SpectraLike | eimix.Run
_Carbons = list[float | None]
_LIGHTEST_UNTITLED = 4  # A column that starts lower counts rows.
_MOST_ROWS_ACROSS = 3
_HEAVIEST_GAS, _WIDEST_STEP_FROM_A_GAS = 4, 2  # Carbons. Methane and butane are injected for the void time.
_FEWEST_IONS = 5  # With fewer, a record only stands in for a spectrum.
_EARLIEST_FIRST, _EARLIEST_LAST = 10, 30  # Seconds. No ordinary column gives a ladder sooner.
_WIDEST_GAP = 15  # Minutes per carbon, beyond which unlabelled times are not taken for minutes.


def read_ladder(
    source: LadderLike,
    unit: str | None = None,
    first_carbon: int | None = None,
    peak_times: Sequence[float] | None = None,
    *,
    encoding: str | None = None,
    deconvolver: str | Deconvolver = DEFAULT_DECONVOLVER,
    mass_axis: str = "auto",
) -> Ladder:
    """A ladder from a table (CSV, TSV, XLSX, AMDIS .CAL), from spectra with times, or from an alkane run.

    Parameters
    ----------
    source
        The file, spectra or run. Its alkanes are told by carbon number, index or name, or else by
        their molecular ions. Other markers, such as methyl esters, keep the indices that the file states.
    unit
        "s" or "min", for times that have none. Without it, they are read as minutes only if that is
        plausible and suits `peak_times`. Otherwise the unit is asked for.
    first_carbon
        The first alkane's carbon number, for a file that doesn't tell its alkanes.
    peak_times
        The minutes that are to be indexed.
    encoding
        A text file's encoding, if it can't be told.
    deconvolver
        What finds the peaks, if the source is a run.
    mass_axis
        As in `eimix.read`, if the source is a run.

    Returns
    -------
    Ladder
        The alkanes, with their times in minutes.
    """
    if isinstance(source, Ladder):
        return source
    if (kind := input_kind(source)) == "run":
        from eimix_plugins.deconvolution import find_ladder  # Slow to import, and only runs need it.

        return find_ladder(
            cast(RunLike, source),
            first_carbon=first_carbon,
            deconvolver=deconvolver,
            mass_axis=mass_axis,
            encoding=encoding,
            time_unit=checked_unit(unit, "--ladder-unit"),
        )
    if kind == "spectra":
        table = table_of_spectra(eimix.as_spectra(cast(SpectraLike, source), encoding=encoding), source)
    else:
        table = _read_table(source, encoding)
    sheet = table.sheet
    markers, are_components = markers_in(table), _are_unnamed_components(table)
    # Another program's components may carry the indices that it gave them, which make no ladder.
    if markers and not (are_components and markers.scale == CUSTOM):
        known = table.stated_unit(checked_unit(unit, "--ladder-unit"), "--ladder-unit")
        try:
            ladder = markers.ladder(table, table.minutes(known or "min"))
        except InputError as error:
            raise InputError(error.cause, sheet.path, error.line) from None
        if not known:
            _confirm_minutes(ladder, sheet, peak_times)
        return ladder
    if are_components:
        return _ladder_of_components(table, unit, first_carbon, peak_times)
    table = _without_void_marker(table)
    sheet, carbons = table.sheet, _carbon_numbers(table, first_carbon)
    positions = [position for position, carbon in enumerate(carbons) if carbon is not None]
    others = [
        (row, time)
        for row, time, carbon in zip(sheet.rows, table.times, carbons, strict=True)
        if carbon is None
    ]
    if skipped := [f"{time:g}" + (f" (line {row.line})" if row.line else "") for row, time in others if time]:
        warn(f"{sheet.path}: left out the times that belong to no n-alkane: {eimix.name_some(skipped)}")
    known = table.stated_unit(checked_unit(unit, "--ladder-unit"), "--ladder-unit")
    minutes = table.minutes(known or "min")
    try:
        ladder = Ladder(
            [carbon for carbon in carbons if carbon is not None],
            [minutes[position] for position in positions],
            lines=[sheet.rows[position].line for position in positions],
        )
    except InputError as error:
        raise InputError(error.cause, sheet.path, error.line) from None
    if not known:
        _confirm_minutes(ladder, sheet, peak_times)
    return ladder


def _without_void_marker(table: TimedTable) -> TimedTable:
    """A gas far below the other alkanes is not retained, so no index can be interpolated from it."""
    carbons = [next(filter(None, told), None) for told in zip(*_carbon_columns(table), strict=True)]
    listed = sorted({carbon for carbon, time in zip(carbons, table.times, strict=False) if carbon and time})
    before_gaps = [low for low, high in itertools.pairwise(listed) if high - low > _WIDEST_STEP_FROM_A_GAS]
    heaviest = max((carbon for carbon in before_gaps if 1 <= carbon <= _HEAVIEST_GAS), default=None)
    if heaviest is None:
        return table
    kept = [position for position, carbon in enumerate(carbons) if not carbon or carbon > heaviest]
    name = ("methane", "ethane", "propane", "butane")[int(heaviest) - 1]
    warn(
        f"{table.sheet.path}: {name} is taken to mark the void time, and is no rung of the ladder. "
        "For Kováts indices, pass its time with --void"
    )
    return replace(
        table,
        sheet=replace(table.sheet, rows=tuple(table.sheet.rows[position] for position in kept)),
        times=[table.times[position] for position in kept],
        spectra=[table.spectra[position] for position in kept] if table.spectra else (),
    )


def _are_unnamed_components(table: TimedTable) -> bool:
    """Whether the rows are whole spectra, with no names or indices that tell the alkanes."""
    has_spectra = any(len(spectrum.mz) >= _FEWEST_IONS for spectrum in table.spectra)
    return has_spectra and not _carbon_columns(table)


def _ladder_of_components(
    table: TimedTable, unit: str | None, first_carbon: int | None, peak_times: Sequence[float] | None
) -> Ladder:
    known = table.stated_unit(checked_unit(unit, "--ladder-unit"), "--ladder-unit")
    minutes = table.minutes(known or "min")
    try:
        ladder = ladder_of_spectra(table.spectra, minutes, first_carbon, str(table.sheet.path))
    except InputError as error:
        if first_carbon is None:
            raise
        warn(f"{error}. The spectra were taken for successive alkanes from C{first_carbon}, as you said")
        ladder = Ladder(range(first_carbon, first_carbon + len(minutes)), minutes)
    if not known:
        _confirm_minutes(ladder, table.sheet, peak_times)
    return ladder


def _read_table(source: Any, encoding: str | None) -> TimedTable:
    found = [_upright(sheet) for sheet in read_sheets(source, encoding)]
    return timed_table(found) or _untitled_table(next(sheet for sheet in found if sheet.rows))


def _upright(sheet: Sheet) -> Sheet:
    """A ladder that runs across the page, with its alkanes or their times in a row, turned into columns."""
    rows = sheet.rows
    is_across = any(sum(alkane_carbons(cell) is not None for cell in row) > 2 for row in rows) or any(
        time_title_rank(row[0]) and len(row) > 3 and all(map(text.is_number, row.cells[1:])) for row in rows
    )
    if not is_across or len(rows) > _MOST_ROWS_ACROSS:
        return sheet
    columns = (tuple(row[column] for row in rows) for column in range(max(map(len, rows))))
    return replace(sheet, rows=tuple(Row(0, cells) for cells in columns if any(cells)))


def _untitled_table(sheet: Sheet) -> TimedTable:
    """AMDIS's calibration file, or one or two bare columns."""

    def is_time(cell: str) -> bool:
        return text.is_number(split_unit(cell)[0])

    rows = [row for row in sheet.rows if not row[0].startswith("#")]
    start = next((position for position, row in enumerate(rows) if any(map(is_time, row))), len(rows))
    sheet = replace(sheet, rows=tuple(rows[start:]))
    width = max(map(len, sheet.rows), default=0)
    if width >= 4 and all(is_time(row[0]) for row in sheet.rows) and _are_indices(sheet, 1):
        titles, column = ("RT (min)", "RI"), 0
    elif width == 2 and all(row[0].isdigit() or not is_time(row[0]) for row in sheet.rows):
        titles, column = ("Num", "RT"), 1
    elif width in (1, 2):
        titles, column = ("RT", "Num"), 0
    else:
        raise sheet.error("found no column of retention times; title it, for instance, 'RT (min)'")
    return with_times(replace(sheet, header=Row(0, titles)), column)


def _carbon_numbers(table: TimedTable, first_carbon: int | None) -> _Carbons:
    """Each row's carbon number, from every column that tells it."""
    sheet = table.sheet
    if not sheet.rows:
        raise sheet.error("the table has a header, but no rows")
    told = _carbon_columns(table)
    if not told:
        if first_carbon is None:
            raise sheet.error(
                "no column gives the alkanes' carbon numbers or names. If the rows are successive alkanes, "
                "give the first one's carbon number with --first-carbon"
            )
        # A row with any number is an alkane, found or not; one with none is a remark.
        count = itertools.count(first_carbon)
        rows = zip(sheet.rows, table.times, strict=True)
        return [next(count) if time or any(map(text.is_number, row)) else None for row, time in rows]
    carbons: _Carbons = []
    for row, *stated in zip(sheet.rows, *told, strict=True):
        numbers = sorted({number for number in stated if number is not None})
        if len(numbers) > 1:
            name = next((cell for cell in row if alkane_carbons(cell)), None)
            raise sheet.error(f"this row is both C{numbers[0]:g} and C{numbers[1]:g}", row, name)
        carbons.append(numbers[0] if numbers else None)
    lightest = min(carbon for carbon in carbons if carbon is not None)
    if first_carbon is not None and first_carbon != lightest:
        raise sheet.error(f"the file's first alkane is C{lightest:g}, but --first-carbon is {first_carbon}")
    return carbons


def _carbon_columns(table: TimedTable) -> list[_Carbons]:
    sheet = table.sheet
    sure: list[_Carbons] = []
    doubtful: list[_Carbons] = []
    for column in range(max(map(len, sheet.rows), default=0)):
        title = table.titles[column] if column < len(table.titles) else ""
        names: _Carbons = [alkane_carbons(row[column]) for row in sheet.rows]
        if column == table.time_column:
            continue
        if len(set(names) - {None}) > 1 and not any(text.is_number(row[column]) for row in sheet.rows):
            sure.append(names)
        elif kind_of(title) == "ri" and not is_carbon_title(title):
            sure.append(_from_indices(sheet, column))
        elif is_carbon_title(title):
            numbers = [name or sheet.number(row, column) for name, row in zip(names, sheet.rows, strict=True)]
            sure.append(_from_indices(sheet, column) or numbers)
        elif is_counter_title(title):
            doubtful.append(_from_indices(sheet, column) or _from_counter(sheet, column))
    return [told for told in sure if any(told)] or [told for told in doubtful if any(told)][:1]


def _plain_numbers(sheet: Sheet, column: int) -> _Carbons:
    cells = [row[column] for row in sheet.rows]
    if not all(text.is_number(cell) or text.is_absent(cell) for cell in cells):
        return []
    return [sheet.number(row, column) or None for row in sheet.rows]


def _from_indices(sheet: Sheet, column: int) -> _Carbons:
    """Carbon numbers, if the column holds nothing but hundreds."""
    indices = _plain_numbers(sheet, column)
    if not any(indices) or any(index % 100 or index > 100 * MOST_CARBONS for index in indices if index):
        return []
    return [index and index / 100 for index in indices]


def _are_indices(sheet: Sheet, column: int) -> bool:
    numbers = [number for number in _plain_numbers(sheet, column) if number]
    return bool(_from_indices(sheet, column)) or (
        len(numbers) > 1 and numbers == sorted(numbers) and numbers[0] > MOST_CARBONS
    )


def _from_counter(sheet: Sheet, column: int) -> _Carbons:
    numbers = _plain_numbers(sheet, column)
    return numbers if all(number >= _LIGHTEST_UNTITLED for number in numbers if number) else []


def _confirm_minutes(ladder: Ladder, sheet: Sheet, peak_times: Sequence[float] | None) -> None:
    """Raise unless unlabelled times can only, or with the peaks' support, be minutes."""
    times = np.array(ladder.times)
    gap = np.median(np.diff(times) / np.diff(ladder.carbons))
    span = f"the ladder's times ({times[0]:g} to {times[-1]:g}) have no unit"
    if times[-1] <= LONGEST_RUN and gap <= _WIDEST_GAP:
        if times[0] < _EARLIEST_FIRST or times[-1] < _EARLIEST_LAST:
            return
        peaks = np.array([] if peak_times is None else peak_times, float)
        fits: dict[Unit, float] = {"min": _overlap(times, peaks), "s": _overlap(times / 60, peaks)}
        if fits["min"] == fits["s"]:
            warn(f"{sheet.path}: {span}, and were read as minutes; if not, pass --ladder-unit s")
        if fits["min"] >= fits["s"]:
            return
    raise sheet.error(f"{span}, and look like seconds: pass --ladder-unit s (or min, if they are minutes)")


def _overlap(times: np.ndarray, peaks: np.ndarray) -> float:
    """The share of the peaks within the ladder, plus the share of the alkanes among the peaks."""
    if not len(peaks):
        return 0.0
    inside = (peaks >= times[0]) & (peaks <= times[-1])
    return float(inside.mean() + ((times >= peaks.min()) & (times <= peaks.max())).mean())
