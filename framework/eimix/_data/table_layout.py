"""How a table is set in a report, so that all of it shows on paper and on a narrow screen.

A report has no script that could measure it, so widths are estimated from the text, in ems.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eimix._data.table import Table, format_cell

_NUMBER = re.compile(r"[<>≤≥+−-]?\s?\d[\d.,eE+\-−–%±()\[\]* ]*")
_BREAK = re.compile(r"\s|(?<=–)")
_SMALL = 0.85  # The type of a cell's second line, as in report.css.
_LETTER, _BOLD_LETTER = 0.64, 0.7  # A digit of DejaVu Sans, the widest of the usual system fonts.
_PADDING = 0.9  # A cell's padding in a wide table, as in report.css.
_LONGEST_WORD = 20  # Letters. report.css breaks a longer one anywhere.
_SHORT_TEXT = 28  # Letters. A shorter cell stays on one line where there is room.
_PAPER = 75  # What A4 holds between its margins in 7 pt type, the smallest that report.css prints.
_MOST_KEY_COLUMNS = 4  # As in number, time, index and name.


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[Sequence[str]]
    """Each row's lines."""

    @property
    def is_numeric(self) -> bool:
        return all(not lines[0] or _NUMBER.fullmatch(lines[0]) for lines in self.cells)

    @property
    def kind(self) -> str:
        """Its class in report.css."""
        if self.is_numeric:
            return "number"
        if any(len(word) > _LONGEST_WORD for lines in self.cells for line in lines for word in line.split()):
            return "long"
        return "short" if all(len(lines[0]) < _SHORT_TEXT for lines in self.cells) else "text"

    @cached_property
    def least_width(self) -> float:
        """With a line break wherever one is allowed."""
        words = (word for lines in self.cells for line in lines for word in _BREAK.split(line))
        return self._width(min(max(map(_letters, words), default=0), _LONGEST_WORD))

    @property
    def easy_width(self) -> float:
        """With its numbers and short texts each on one line."""
        lines = (
            _letters(line) * (_SMALL if place else 1)
            for each in self.cells
            for place, line in enumerate(each)
        )
        return self._width(min(max(lines, default=0), _SHORT_TEXT))

    def _width(self, letters: float) -> float:
        title = max(map(_letters, _BREAK.split(self.title.replace("_", "_ "))))
        return _PADDING + max(_BOLD_LETTER * title, _LETTER * letters)


@dataclass(frozen=True)
class TableLayout:
    columns: Sequence[Column]

    @classmethod
    def of(cls, table: Table) -> "TableLayout":
        return cls(
            [Column(name, [format_cell(row[name]).split("\n") for row in table]) for name in table.columns]
        )

    @property
    def rows(self) -> list[tuple[Sequence[str], ...]]:
        return list(zip(*(each.cells for each in self.columns), strict=True))

    @property
    def least_width(self) -> float:
        return sum(each.least_width for each in self.columns)

    @property
    def easy_width(self) -> float:
        return sum(each.easy_width for each in self.columns)

    @property
    def classes(self) -> list[str]:
        """Each column's. The one that names the rows stays in sight when the table is scrolled sideways."""
        return [f"{each.kind} naming" if each is self._naming else each.kind for each in self.columns]

    @property
    def parts(self) -> list["TableLayout"]:
        """If it is too wide for paper, narrower tables that each repeat the columns that tell rows apart."""
        if self.least_width <= _PAPER:
            return []
        keys = self.columns[: self._key_count]
        parts = [list(keys)]
        for column in self.columns[len(keys) :]:
            if len(parts[-1]) > len(keys) and TableLayout([*parts[-1], column]).least_width > _PAPER:
                parts.append(list(keys))
            parts[-1].append(column)
        return list(map(TableLayout, parts))

    @cached_property
    def _naming(self) -> Column:
        return next(
            (each for each in self.columns[:_MOST_KEY_COLUMNS] if not each.is_numeric), self.columns[0]
        )

    @property
    def _key_count(self) -> int:
        firsts = [[lines[0] for lines in each.cells] for each in self.columns[:_MOST_KEY_COLUMNS]]
        counts = range(self.columns.index(self._naming) + 1, len(firsts) + 1)
        return max(counts, key=lambda count: (len(set(zip(*firsts[:count], strict=True))), -count))


def _letters(text: str) -> int:
    """An East Asian letter counts twice."""
    return len(text) + (
        0 if text.isascii() else sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    )
