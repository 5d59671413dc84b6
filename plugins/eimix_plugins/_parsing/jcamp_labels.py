"""JCAMP-DX's labelled records and data tables, for spectra and scan series alike."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eimix import MAX_PEAKS, FloatArray, InputError, text
from eimix_plugins._parsing.pairs import check_peak, parse_pairs
from eimix_plugins._parsing.records import check_size

TABLE_KEYS = ("peaktable", "xydata", "xypoints", "datatable")

# In compressed tables a letter is a sign and a first digit: of a value, a difference or a repeat count.
_VALUES = {letter: digit for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", -9)}
_DIFFERENCES = {letter: digit for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", -9)}
_REPEATS = {letter: digit for digit, letter in enumerate("STUVWXYZs", 1)}
_TOKEN = re.compile(r"[\s,;]*+(?:([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]\d++)?)|([@%A-Za-s])(\d*+\.?\d*+))")
_FORM = re.compile(r"\((?:[^()]|\([^()]*+\))*+\)")
_TRIPLE = re.compile(r"(?<![^\s,;()])([^\s,;()]++)\s*+,\s*+([^\s,;()]++)\s*+,\s*+[^\s,;()]++")
_MASS_UNIT = re.compile(r"(?:.*(?:mz|moverz|mass|amu|dalton|thomson).*|me?|mq|da|u|th)?")
_EXACT = 0.01  # A value is exact if it is within this share of a step.
_Start = tuple[int, float, int]  # The first index, the x and the number of a line in an `(X++(Y..Y))` table.


class Label(NamedTuple):
    """A `##NAME=value` line and the lines that continue it, without `$$` comments."""

    line: int
    name: str
    key: str
    """The name's letters and digits, in lower case: the standard ignores the rest."""
    value: str
    body: list[tuple[int, str]]
    comment: str = ""
    """What follows `$$` on the first line."""


def labels(path: Path, encoding: str | None = None) -> Iterator[Label]:
    label = None
    for line, raw in text.lines(path, encoding):
        row, _, comment = raw.partition("$$")
        row = row.strip()
        if row.startswith("##"):
            if label:
                yield label
            name, _, value = row[2:].partition("=")
            label = Label(line, name.strip(), text.key(name), value.strip(), [], comment.strip())
        elif row and label:
            label.body.append((line, row))
            check_size(len(label.body), 0, path, label.line)
    if label:
        yield label


def is_scan_series(head: str) -> bool:
    """Whether a file's start shows the scans of a run, rather than separate spectra."""
    if re.search(r"^\s?##\s*PAGE\s*=\s*(T|RT|TIME)\s*=", head, re.MULTILINE | re.IGNORECASE):
        return True
    keys = [text.key(name) for name in re.findall(r"^[ \t]*##([^=\n]*)=", head, re.MULTILINE)]
    return keys.count("title") <= 1 and sum(key in TABLE_KEYS for key in keys) > 1 and "retentiontime" in keys


def of_variable(found: Mapping[str, Label], key: str, table: Label, place: int) -> str:
    """An NTUPLES attribute, such as `factor`, of a table's mass (0), its intensity (1) or its page (2).

    `##SYMBOL` gives the order of the variables. Without it, that order is taken to be this one.
    """
    if key not in found:
        return ""
    if "symbol" in found:
        symbols = [symbol.upper() for symbol in _listed(found["symbol"])]
        form = table.value.upper().rpartition(")")[0]
        in_table = sorted((each for each in symbols if each and each in form), key=form.index)
        page = found["page"].value.upper() if "page" in found else ""
        of_page = [each for each in re.findall(r"(\w+)\s*=", page) if each in symbols]
        wanted = in_table[place : place + 1] if place < 2 else [each for each in of_page if each != "N"]
        if not wanted and place < 2:
            raise InputError(f"##SYMBOL lacks the variables of '{table.value:.40}'", line=table.line)
        place = symbols.index(wanted[0]) if wanted else place
    return "".join(_listed(found[key])[place : place + 1])


def _listed(label: Label) -> list[str]:
    return [cell.strip() for cell in " ".join([label.value, *(row for _, row in label.body)]).split(",")]


def scaled_peaks(
    found: Mapping[str, Label], table: Label, declared: int | None
) -> tuple[FloatArray, FloatArray]:
    """A table's masses and intensities, with the factors among the labels in force applied."""

    def stated(key: str, ntuples_key: str, place: int = 0) -> str:
        own = found[key].value if key in found else ""
        return of_variable(found, ntuples_key, table, place) or own

    def number(key: str, ntuples_key: str = "", place: int = 0) -> float | None:
        try:
            return text.number(value) if (value := stated(key, ntuples_key, place)) else None
        except ValueError as error:
            label = found.get(ntuples_key) or found[key]
            raise InputError(f"in ##{label.name}, {error}", line=label.line) from None

    if (unit := stated("xunits", "units")) and not _MASS_UNIT.fullmatch(text.key(unit)):
        raise InputError(f"its X is in {unit:.40}, not m/z, so it is no mass spectrum", line=table.line)
    x_factor, y_factor = number("xfactor", "factor") or 1.0, number("yfactor", "factor", 1) or 1.0
    if "++" in table.value:
        starts, heights = _expanded_lines(table, declared)
        axis = number("firstx", "first"), number("lastx", "last"), number("deltax")
        mz = _masses([(index, x * x_factor, line) for index, x, line in starts], len(heights), *axis)
        if (negative := np.flatnonzero(heights < 0)).size:
            line = max(line for index, _, line in starts if index <= negative[0])
            check_peak(mz[negative[0]], heights[negative[0]], line)
    else:
        x, heights = _listed_pairs(table, declared)
        mz = x * x_factor
    return mz.round(10), heights * y_factor


def _listed_pairs(label: Label, declared: int | None) -> tuple[FloatArray, FloatArray]:
    form = label.value.upper().replace(" ", "")
    rows = dict(label.body)
    rest = _FORM.sub("", label.value, 1)
    if re.match(r"\s*[\d.]+[\s,]+\d", rest):  # Some programs start the peaks on the label's own line.
        rows[label.line] = rest
    first = min(rows, default=label.line + 1)
    check_size(max(rows, default=first) - first, 0, None, label.line)
    lines = "".join(rows.get(line, "") + "\n" for line in range(first, max(rows, default=0) + 1))
    if re.match(r"\(XY[WM]", form):  # The third number is a width or a multiplicity.
        lines = _TRIPLE.sub(r"\1,\2", lines)
    peaks = parse_pairs(lines, first, declared, "jcamp")
    return np.asarray(peaks.mz, float), np.asarray(peaks.intensity, float)


def _expanded_lines(label: Label, declared: int | None) -> tuple[list[_Start], FloatArray]:
    heights: list[float] = []
    starts: list[_Start] = []
    repeats_last = False
    for line, row in label.body:
        values, ends_in_difference = _expand(row, line)
        if repeats_last and (len(values) < 2 or not np.isclose(values[1], heights.pop())):
            raise InputError("the line's check value differs from the line before", line=line)
        starts.append((len(heights), values[0], line))
        heights += values[1:]
        repeats_last = ends_in_difference
        if len(heights) > MAX_PEAKS:
            raise InputError(f"more peaks than the limit of {MAX_PEAKS:,}", line=line)
    if declared not in (None, len(heights)):
        raise InputError(f"{declared} peaks declared, {len(heights)} found", line=label.line)
    return starts, np.array(heights)


def _masses(
    starts: list[_Start], count: int, first: float | None, last: float | None, delta: float | None
) -> FloatArray:
    """Evenly spaced masses if the lines' own X agree with that. Otherwise each line starts at its own X."""
    if not count:
        return np.empty(0)
    indices, xs, lines = map(np.array, zip(*starts, strict=True))
    if first is not None and last is not None and count > 1:
        step = (last - first) / (count - 1)
    elif delta or not indices[-1]:
        step = delta or 1.0
    else:  # Lines that lie further apart than one mass to a value have gaps between them.
        step = float(np.clip((xs[-1] - xs[0]) / indices[-1], -1, 1))
    even = xs[0] + step * np.arange(count + 1)
    errors = np.abs(even[indices] - xs)
    if errors.max() <= _EXACT * abs(step):
        return even[:-1]
    own_step = delta or math.copysign(1.0, step)
    sizes = np.diff(indices, append=count)
    own = np.repeat(xs - own_step * indices, sizes) + own_step * np.arange(count)
    if (np.diff(own) / own_step > 1 - _EXACT).all() and (last is None or abs(own[-1] - last) <= _EXACT):
        return own
    if errors.max() <= abs(step) / 2 or (errors.max() < 1 and abs(step) < 1):  # The lines' X are rounded.
        return even[:-1]
    worst = errors.argmax()
    cause = (
        f"the line starts at X = {xs[worst]:g}, but the table's spacing puts it at {even[indices[worst]]:g}"
    )
    raise InputError(cause, line=int(lines[worst]))


def _expand(row: str, line: int) -> tuple[list[float], bool]:
    """A line's x and y values, and whether it ends in a difference: the next then repeats its last y."""
    values: list[float] = []
    position, difference, row = 0, None, row.rstrip(" ,;")
    while position < len(row) or not values:
        token = _TOKEN.match(row, position)
        if token is None or (token[2] and not values) or token[3] == ".":
            raise InputError(f"{row[position:][:40]!r} is not JCAMP-DX data", line=line)
        position, letter = token.end(), token[2] or ""
        if not letter or letter in _VALUES:
            values.append(float(token[1] or f"{_VALUES[letter]}{token[3]}"))
            difference = None
        elif letter in _DIFFERENCES:
            difference = float(f"{_DIFFERENCES[letter]}{token[3]}")
            values.append(values[-1] + difference)
        else:
            count = float(f"{_REPEATS[letter]}{token[3]}")
            if len(values) + count > MAX_PEAKS + 2:
                raise InputError(f"more peaks than the limit of {MAX_PEAKS:,}", line=line)
            for _ in range(int(count) - 1):
                values.append(values[-1] + (difference or 0.0))
    return values, difference is not None
