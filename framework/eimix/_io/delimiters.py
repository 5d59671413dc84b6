"""Split delimited text into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from eimix import text
from eimix._base.errors import InputError
from eimix._io.comma_names import marked_cells

_DELIMITERS = "\t;,| "  # in order of preference; the space stands for any run of white space
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_WORD = re.compile(r"\S++(?:(?<=[A-Za-z.]) [(\[][^\s\d()\[\]]++[)\]](?!\S))?")  # "RT (min)" is one.
_PHRASE = re.compile(r"\S++(?: \S++)*+")  # In aligned columns, one space is part of a cell.
_SNIFFED_LINES = 200


def split_file(
    path: Path, encoding: str | None, delimiter: str | None
) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """Return the delimiter, and the cells of each row with the line that it starts on."""
    lines = (line for _, line in text.lines(path, encoding))
    start = list(islice(lines, _SNIFFED_LINES))
    if start and (declared := _SEP_LINE.fullmatch(start[0])):
        delimiter, start[0] = delimiter or declared[1], ""
    delimiter = delimiter or sniff(start)
    return delimiter, _split(chain(start, lines), delimiter, path)


def sniff(lines: Iterable[str]) -> str:
    """Return the delimiter that makes the most regular table of these lines."""
    sample = [line[:20_000] for line in lines if line.strip()]
    return max(_DELIMITERS, key=lambda delimiter: _regularity(sample, delimiter))


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line leniently, for a first look at a file."""
    if delimiter == " ":
        return _WORD.findall(line)
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _regularity(lines: list[str], delimiter: str) -> float:
    """Count the rows of the commonest width. Clean numbers and a header that fits count extra."""
    rows = [row for line in lines if len(row := split_line(line, delimiter)) > 1]
    if not rows:
        return 0.0
    width, _ = Counter(map(len, reversed(rows))).most_common(1)[0]
    rows = [row[:20] for row in rows if len(row) == width]
    numeric = [sum(" " not in c and text.is_number(c) for c in row) / len(row) for row in rows]
    has_header = delimiter != " " and any(not any(cell[:1].isdigit() for cell in row) for row in rows[:5])
    return (len(rows) + sum(numeric)) * (2 if has_header and len(rows) > 1 else 1)


def _rows_of_one_width(lines: list[str], cell: re.Pattern[str]) -> int:
    widths = Counter(width for line in lines if (width := len(cell.findall(line))) > 1)
    return max(widths.values(), default=0)


def _split(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = iter(lines)
        start = list(islice(lines, _SNIFFED_LINES))
        cell = max((_WORD, _PHRASE), key=lambda pattern: _rows_of_one_width(start, pattern))
        yield from enumerate(map(cell.findall, chain(start, lines)), 1)
        return
    csv.field_size_limit(max(csv.field_size_limit(), text.MAX_LINE_LENGTH))
    latest = ""
    ended = ((latest := line.rstrip(" ")) + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            is_spaced = delimiter == "," and ", " in latest and '"' not in latest
            yield line, marked_cells(latest) if is_spaced else cells
            line = reader.line_num + 1
    except csv.Error as error:
        cause = f"a quotation mark is misplaced or never closed ({error})"
        raise InputError(cause, path=path, line=line) from None
