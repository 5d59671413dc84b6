"""Peak tables with their samples side by side, as GCalignR takes them, turned into one row for each peak."""

from dataclasses import replace

from eimix import text
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.time_titles import time_title_rank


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
