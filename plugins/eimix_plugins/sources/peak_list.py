"""A bare list of masses and intensities, as any program can copy one out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from eimix import FileSource, InputError, ReadOptions, Spectrum, text
from eimix_plugins._fields.exports import export_of
from eimix_plugins._fields.labels import Field, kind_of
from eimix_plugins._fields.time_titles import TimeRank, time_ranks
from eimix_plugins._parsing.pairs import Peaks, parse_pairs
from eimix_plugins._parsing.records import Record, check_size, spectra_of, stem_of, title_field
from eimix_plugins._parsing.traces import refuse_trace

_PAIR = re.compile(r"""[ \t"(\[{]*+[-+]?\d[\d.,]*(?:[eE][-+]?\d++)?["\s,;:|]++[-+]?(?:\.?\d|(?i:nan|inf))""")
# A first line with one number spoilt must be an error, not a title.
_BROKEN_PAIR = re.compile(
    r"[-+]?[\d.]++(?:[\s,;]++\S{0,8})?|(?:-*+|[^,;\t:=#]{0,12}\d(?=[,;\t])|#[\w/]+[!?]|#?n/?an?|inf)[\s,;]++[\d.]++",
    re.IGNORECASE,
)
_DECIMAL = r"([-+]?\d++(?:[.,]\d++(?:[eE][-+]?\d++)?)?|[-+]?\d++[eE][-+]?\d++)"
_TWO_NUMBERS = re.compile(rf"\s*+{_DECIMAL}[\s,;|]++{_DECIMAL}")
_MASS = re.compile(r"[\d.]+")
# The heading of a chromatogram or a ladder, which has two columns too.
_NOT_MASSES = re.compile(r"\b(time|rt|r\.t|ret|minutes|carbon|wave\w+)\b", re.IGNORECASE)
_MOST_TITLES = 40


@dataclass(frozen=True)
class PeakList(FileSource):
    """One spectrum as two columns, m/z and intensity, below any titles. It takes the file's name."""

    name = "peak-list"
    citation = "none: the form has no specification"

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        rows = [row for row in head[:8000].split("\n")[:200] if row.strip()]
        start = next((index for index, row in enumerate(rows[:_MOST_TITLES]) if _PAIR.match(row)), None)
        if start is None or (start and _is_other_heading(rows[start - 1])):
            return 0.0
        return (
            0.3 if sum(bool(_PAIR.match(row)) for row in rows[start:]) >= 0.7 * (len(rows) - start) else 0.0
        )

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        return spectra_of(self._records(options.encoding), self.path, options)

    def _records(self, encoding: str | None) -> Iterator[Record]:
        fields: list[Field] = []
        first, rows = 0, list[str]()
        for line, row in text.lines(self.path, encoding):
            check_size(line, 0, self.path, line)
            if rows or _PAIR.match(row) or _BROKEN_PAIR.fullmatch(row.strip()):
                first = first or line
                rows.append(row)
            elif row.strip(" \t,;"):
                fields.append(title_field(row))
        if any(re.match(r'\s*(?:[\d.]+[,;])?"[\d.,\xa0]+"', row) for row in rows):
            rows = [_unquoted(row) for row in rows]
        lists = _split_at_gaps(rows, first)
        if len(lists) == 1 and not any(kind_of(label) == "name" for label, _ in fields):
            fields.append(("Name", stem_of(self.path)))
        for line, lines in lists:
            yield Record(line, fields, partial(_peaks, lines, line))


def _peaks(lines: str, line: int, declared: int | None) -> Peaks:
    _refuse_trace(lines)
    peaks = parse_pairs(lines, line, declared, "one-a-line")
    masses = list(peaks.mz)
    is_ordered = masses in (sorted(masses), sorted(masses, reverse=True))
    if len(masses) > lines.count("\n") and not is_ordered and not re.search(r"[:(\[{]|\d \d[\d.]*;", lines):
        raise InputError("there are more than two columns; add a header that names m/z and intensity")
    return peaks


def _refuse_trace(lines: str) -> None:
    """This comes first, as a trace may well start at 0, go below zero, or have too many points."""
    pairs = filter(None, map(_TWO_NUMBERS.match, lines.split("\n")))
    points = np.array([[float(number.replace(",", ".")) for number in pair.groups()] for pair in pairs])
    refuse_trace(points)


def _is_other_heading(row: str) -> bool:
    titles = re.split("[,;\t]", row)
    if len(titles) > 2 and (export_of(titles) or max(time_ranks(titles)) >= TimeRank.QUALIFIED):
        return True
    return bool(_NOT_MASSES.search(row.replace("_", " "))) and not re.search(r"\d", row)


def _unquoted(row: str) -> str:
    """A CSV row whose numbers are in quotes, which may protect decimal commas, with tabs instead."""
    return "\t".join(quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,;"]+)', row))


def _split_at_gaps(rows: list[str], first: int) -> list[tuple[int, str]]:
    """A blank line starts another spectrum only if a mass comes again after it."""
    parts: list[tuple[int, list[str]]] = []
    for line, row in enumerate(rows, first):
        if not parts or (row.strip() and not parts[-1][1][-1].strip()):
            parts.append((line, []))
        parts[-1][1].append(row)
    masses = [{found[0] for row in part if (found := _MASS.search(row))} for _, part in parts]
    if sum(map(len, masses)) == len(set().union(*masses)):
        parts = [(first, rows)] if rows else []
    return [(line, "\n".join(part) + "\n") for line, part in parts]
