"""What `eimix ri` makes of a table: peaks, a ladder, or indices to look up."""

import os

from eimix import InputError, ReadOptions, collected_warnings, name_some, warn
from eimix_plugins._fields.exports import export_of
from eimix_plugins._fields.index_scales import CUSTOM
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._fields.titles import index_table_label
from eimix_plugins.indices._area_percent import AreaColumns, area_percents
from eimix_plugins.indices._index_table import index_sheet, read_index_table
from eimix_plugins.indices._ladder_file import read_ladder
from eimix_plugins.indices._timed_table import TimedTable, read_sheets, timed_table

_IDENTIFIERS = {
    "ri": "index",
    "name": "name",
    "cas": "CAS number",
    "inchikey": "InChIKey",
    "column": "column class",
    "ri_scale": "scale",
}


def describe_table(
    path: str | os.PathLike[str],
    options: ReadOptions,
    time_column: str | None = None,
    area_column: str | None = None,
    sample_column: str | None = None,
) -> tuple[dict[str, str], dict[str, str]]:
    """Say how a table of peaks, alkanes or indices is read.

    Parameters
    ----------
    path
        The table.
    options
        The reading options.
    time_column, area_column, sample_column
        As in `index_peaks`.

    Returns
    -------
    tuple of two dicts
        Sentences by heading, and the use of each column by its title.
    """
    found = read_sheets(path, options.encoding)
    table = timed_table(found, time_column, "--time-column", has_samples=True)
    facts, uses = dict[str, str](), dict[str, str]()
    if table:
        facts, uses = _peaks(table, options, AreaColumns.of(table, area_column, sample_column))
        last = max((row.line for row in table.sheet.rows), default=0)
        source = next(sheet for sheet in found if sheet.name == table.sheet.name)
        above, below = len(table.sheet.titles), sum(row.line > last for row in source.rows)
        if above or below:
            facts["Ignored"] = f"{above:,} rows above the table and {below:,} below it"
    facts |= _ladder(path, options)
    if sheet := index_sheet(found):
        try:
            facts |= _indices(path, options)
        except InputError:
            if not facts:
                raise
        kinds = {title: kind_of(index_table_label(title)) or "" for title in sheet.header or ()}
        uses = uses or {title: _IDENTIFIERS.get(kind, "kept as text") for title, kind in kinds.items()}
    if not facts:
        raise InputError("it has no column of retention times, and none of indices beside names", path)
    return facts, uses


def _peaks(
    table: TimedTable, options: ReadOptions, columns: AreaColumns
) -> tuple[dict[str, str], dict[str, str]]:
    times = [time for time in table.times if time]
    if not times:
        raise table.sheet.error("the table has no retention times")
    export, unit = export_of(table.titles), table.stated_unit(options.time_unit, "--time-unit")
    if table.unit:
        why = "as the file says"
    elif options.time_unit:
        why = "as --time-unit says"
    else:
        why = "as that program writes them" if unit else "so the ladder or --time-unit must settle it"
    facts = {"As a peak table": f"{len(times):,} of its {len(table.times):,} rows have a time"}
    if export:
        facts["Written by"] = export.program
    facts["Its times"] = f"{min(times):g} to {max(times):g} {unit or 'without a unit'}, {why}"
    area_percents(table, columns)  # For what it has to warn of.
    roles = dict.fromkeys(columns.samples, "sample") | {columns.area: "area", table.time_column: "time"}
    titles = [title or f"column {number}" for number, title in enumerate(table.titles, 1)]
    uses = dict.fromkeys(titles, "copied only")
    return facts, uses | {titles[column]: role for column, role in roles.items() if column is not None}


def _indices(path: str | os.PathLike[str], options: ReadOptions) -> dict[str, str]:
    library = read_index_table(path, ri_class=options.ri_class, encoding=options.encoding)
    indexed = [entry for entry in library if entry.ri]
    if not indexed:
        raise InputError(f"it has no indices for a {library.ri_class} column; see --ri-class", path)
    scales = name_some(sorted({entry.ri_scale for entry in indexed}))
    return {
        "As a table of indices": f"{len(indexed):,} for a {library.ri_class} column, on the scale {scales}"
    }


def _ladder(path: str | os.PathLike[str], options: ReadOptions) -> dict[str, str]:
    """Most peak tables are no ladders, and what that attempt warns of is then beside the point."""
    try:
        with collected_warnings() as warned:
            ladder = read_ladder(path, options.time_unit, encoding=options.encoding)
    except InputError:
        return {}
    if ladder.scale == CUSTOM:  # Any table with times and indices would pass for such a one.
        return {}
    for message in warned:
        warn(f"as a ladder, {message}")
    return {"As a ladder": ladder.check().summary.removeprefix("Ladder: ")}
