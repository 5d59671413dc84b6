"""Choosing a peak table's columns of times, areas and samples.

The user's word comes first, then a known export's own titles, then the titles that plainly say what they
hold. Where that leaves two columns with different numbers, neither is taken.
"""

import math
import re
from collections.abc import Sequence

from eimix import name_some, suggest, text, warn
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.area_titles import AreaKind, area_kind
from eimix_plugins._fields.exports import columns_keyed, export_of
from eimix_plugins._fields.time_titles import TimeRank, time_ranks, unit_of
from eimix_plugins._fields.time_units import PER_MINUTE, split_unit

_ROUNDED_TIME = 0.01  # Minutes: the most by which whole seconds, or minutes to two decimals, are off.
_ROUNDED_SHARE = 0.01  # Rounding may change an intensity by this share of the largest.
_SAMPLE_KEY = re.compile(r"(?:sample|(?:data|raw)?file|injection|run|replicate|probe)(?:name|id|no|number)?")
_AREA_OF_FILE = re.compile(r"datafile:.+:area")
_LEADING_TITLES = 3


def could_be_header(row: Row) -> bool:
    """Titles are text, but those of samples, which come later, may be numbers."""
    if not any(map(text.is_number, row)):
        return True
    titles = [cell for cell in row if cell]
    return len(titles) > _LEADING_TITLES and not any(map(text.is_number, titles[:_LEADING_TITLES]))


def named_column(sheet: Sheet, title: str, option: str) -> int:
    """The column that the user has named: by its exact title, else whatever the case and punctuation."""
    titles = list(sheet.header or ())
    found = [column for column, each in enumerate(titles) if each == title.strip()]
    found = found or [column for column, each in enumerate(titles) if _loosely(each) == _loosely(title)]
    if len(found) > 1:
        raise sheet.error(f"{option} '{title}' fits {len(found)} columns; give them different titles")
    if not found:
        raise sheet.error(f"{option}: no column is titled '{title}'. {suggest(title, filter(None, titles))}")
    return found[0]


def time_column(sheet: Sheet, option: str) -> int | None:
    """The column of retention times. `option` is how the user can choose another."""
    titles = list(sheet.header or ())
    ranks = time_ranks(titles)
    export = export_of(titles)
    found = columns_keyed(titles, export.time) if export else []
    timed = [column for column, rank in enumerate(ranks) if rank]
    if not _filled(sheet, found):
        timed = _filled(sheet, timed) or timed
        best = max((ranks[column] for column in timed), default=TimeRank.NONE)
        found = [column for column in timed if ranks[column] == best]
    if not found:
        return None
    column = max(found, key=lambda each: (unit_of(titles[each]) == "min", unit_of(titles[each]) is not None))
    if rivals := [titles[other] for other in found if not _are_same_times(sheet, column, other)]:
        raise sheet.error(
            f"the retention times could be those of '{titles[column]}' or of {name_some(rivals)}, "
            f"which differ; {option} chooses",
            sheet.header,
        )
    others = [
        titles[other]
        for other in _filled(sheet, timed)
        if ranks[other] >= TimeRank.QUALIFIED and not _are_same_times(sheet, column, other)
    ]
    if others or (ranks[column] == TimeRank.DOUBTFUL and not export):
        instead = f", not {name_some(others)}" if others else ""
        warn(f"{sheet.path}: the times were taken from '{titles[column]}'{instead}; {option} chooses")
    return column


def area_columns(sheet: Sheet) -> list[int]:
    """Every column of numbers whose title speaks of an area."""
    titles = list(sheet.header or ())
    export = export_of(titles)
    own = columns_keyed(titles, export.area) if export else []
    return [
        column
        for column, title in enumerate(titles)
        if column in own or area_kind(title)
        if any(text.is_number(row[column].removesuffix("%")) for row in sheet.rows)
    ]


def area_column(sheet: Sheet, option: str) -> int | None:
    """The column of whole peaks' areas, or else of their percentages. None, with a warning, if in doubt."""
    titles, columns = list(sheet.header or ()), area_columns(sheet)
    export = export_of(titles)
    kinds = {column: area_kind(titles[column]) or AreaKind.WHOLE for column in columns}
    own = [column for column in columns_keyed(titles, export.area) if column in columns] if export else []
    own = [column for column in own if kinds[column] is AreaKind.WHOLE]
    if len(of_files := [column for column in columns if _AREA_OF_FILE.fullmatch(titles[column])]) > 1:
        own = of_files  # MZmine's own `area` is then of no one sample.
    for kind in (AreaKind.WHOLE, AreaKind.SHARE_OF_TOTAL, AreaKind.PERCENT, AreaKind.UNKNOWN):
        if found := own or [column for column in columns if kinds[column] is kind]:
            break
    else:
        if columns:
            names = name_some(titles[column] for column in columns)
            warn(f"{sheet.path}: no areas were read, as {names} is not of whole peaks; {option} takes it")
        return None
    first = found[0]
    if not all(are_proportional(sheet, first, other) for other in found[1:]):
        names = name_some(titles[column] for column in found)
        warn(f"{sheet.path}: no areas were read, as they could be any of {names}; {option} chooses")
        return None
    others = [
        titles[column]
        for column in columns
        if kinds[column] is not AreaKind.OTHER and not own and not are_proportional(sheet, first, column)
    ]
    is_guess = kinds[first] is AreaKind.UNKNOWN and not (export and text.key(titles[first]).endswith("area"))
    if others or is_guess:
        instead = f", not {name_some(others)}" if others else ""
        warn(f"{sheet.path}: the areas were taken from '{titles[first]}'{instead}; {option} chooses")
    return first


def sample_columns(sheet: Sheet) -> list[int]:
    """The columns that name a row's sample or file."""
    return [
        column for column, title in enumerate(sheet.header or ()) if _SAMPLE_KEY.fullmatch(text.key(title))
    ]


def are_proportional(sheet: Sheet, column: int, other: int) -> bool:
    """Whether two columns give the same numbers on two scales, as areas and their percentages do."""
    pairs = [(_lenient(row[column]), _lenient(row[other])) for row in sheet.rows]
    if any((ours is None) != (theirs is None) and (ours or theirs) for ours, theirs in pairs):
        return False
    ours, theirs = ([pair[side] or 0.0 for pair in pairs] for side in (0, 1))
    our_top, their_top = max(ours, default=0) or 1, max(theirs, default=0) or 1
    return all(
        math.isclose(a / our_top, b / their_top, abs_tol=_ROUNDED_SHARE)
        for a, b in zip(ours, theirs, strict=True)
    )


def _loosely(title: str) -> tuple[str, bool]:
    return text.key(title), "%" in title


def _filled(sheet: Sheet, columns: Sequence[int]) -> list[int]:
    return [column for column in columns if any(_lenient(split_unit(row[column])[0]) for row in sheet.rows)]


def _lenient(cell: str) -> float | None:
    bare = cell.removesuffix("%")
    return text.number(bare) if text.is_number(bare) else None


def _are_same_times(sheet: Sheet, column: int, other: int) -> bool:
    """Whether two columns give the same times, perhaps one in seconds and the other in minutes."""
    if column == other:
        return True
    titles = sheet.header or Row(0, ())
    pairs = [[_lenient(split_unit(row[each])[0]) or 0.0 for each in (column, other)] for row in sheet.rows]
    ours, theirs = (
        [PER_MINUTE[unit]] if (unit := unit_of(titles[each])) else [PER_MINUTE["min"], PER_MINUTE["s"]]
        for each in (column, other)
    )
    # Two titles without a unit give no reason to think of two units.
    scales = [(1.0, 1.0)] if len(ours) == len(theirs) == 2 else [(a, b) for a in ours for b in theirs]
    return any(all(abs(x / a - y / b) <= _ROUNDED_TIME for x, y in pairs) for a, b in scales)
