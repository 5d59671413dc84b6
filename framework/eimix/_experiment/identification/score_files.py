"""Reading the scores that another program gave: a plain table, eimix's own hits, or MSPepSearch's /OUTTAB.

MSPepSearch's layout is the one that mzmine and the R package mspepsearchr read. Lines that start with > are
remarks, the hit lists follow the order of the input, and an empty list is a row with the unknown alone.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from eimix import sheets
from eimix._base.errors import InputError, letters


class _Layout(NamedTuple):
    """Columns by the letters of their titles. Labels come in the order in which they are trusted."""

    needed: tuple[str, ...]
    query: tuple[str, ...]
    reference: tuple[str, ...]
    score: str = "score"
    query_number: str = ""
    record_number: str = ""


_MSPEPSEARCH = _Layout(
    ("unknown", "rank", "mf"), ("unknown",), ("inchikey", "name", "cas"), "mf", "num", "id"
)
_LAYOUTS = (
    _Layout(("query", "reference", "score"), ("query",), ("reference",)),
    _Layout(
        ("query", "name", "score"), ("queryid", "query"), ("id", "inchikey", "name"), "score", "querynumber"
    ),
    _MSPEPSEARCH,
)


class ScoreRow(NamedTuple):
    query: tuple[str, ...]
    query_number: int | None
    """Its place in the file of queries, from 1."""
    hit_list: int | None
    """Where the table has a list for each query in turn, the number of this row's."""
    reference: tuple[str, ...]
    record_number: int | None
    score: float | None


def titles_of(row: sheets.Row | None) -> list[str]:
    return [letters(cell) for cell in row or ()]


def tables_with(path: Path, choices: Sequence[Sequence[str]], encoding: str | None) -> list[sheets.Sheet]:
    """The file's tables that have all the columns of any one choice."""
    tables = sheets.find_tables(
        path, lambda row: any(set(each) <= set(titles_of(row)) for each in choices), encoding=encoding
    )
    if not tables:
        *first, last = choices[0]
        raise InputError(f"it has no table with the columns {', '.join(first)} and {last}", path)
    for table in tables:
        for row in table.rows:
            if table.header and len(row) > table.header.width:
                raise table.error("this row has more cells than the header. Put names in quotes", row)
    return tables


def read_scores(path: Path, encoding: str | None) -> list[ScoreRow]:
    tables = tables_with(path, [each.needed for each in _LAYOUTS], encoding)
    return list(chain.from_iterable(map(_rows, tables)))


def _rows(table: sheets.Sheet) -> Iterator[ScoreRow]:
    column = {title: place for place, title in reversed(list(enumerate(titles_of(table.header))))}
    layout = next(each for each in _LAYOUTS if set(each.needed) <= set(column))

    def texts(row: sheets.Row, titles: Sequence[str]) -> tuple[str, ...]:
        return tuple(row[column[title]] for title in titles if title in column)

    def whole(row: sheets.Row, title: str) -> int | None:
        return (
            int(row[column[title]]) if title and title in column and row[column[title]].isdecimal() else None
        )

    lists = 0
    for row in table.rows:
        if row[0].startswith(">") and len(row) == 1:
            continue
        lists += (whole(row, "rank") or 1) == 1
        reference, score = texts(row, layout.reference), table.number(row, column[layout.score])
        if any(reference) != (score is not None):
            raise table.error(f"this row has no {'score' if any(reference) else 'reference'}", row)
        yield ScoreRow(
            texts(row, layout.query),
            whole(row, layout.query_number),
            lists if layout is _MSPEPSEARCH else None,
            reference,
            whole(row, layout.record_number),
            score,
        )
