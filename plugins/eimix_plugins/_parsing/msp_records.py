"""The records of an MSP or MSL file.

A record is a run of `key: value` lines and the run of peak lines after it. Nothing else is relied
on: the name need not come first, the peak count may be missing, and so may the blank lines.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from eimix import InputError, text, warn
from eimix_plugins._fields.labels import Field, kind_of
from eimix_plugins._parsing.pairs import RECORD_END, Peaks, parse_pairs
from eimix_plugins._parsing.plain_pairs import PLAIN_LINES, parse_plain
from eimix_plugins._parsing.records import Record, check_size, no_peaks

_DIGIT_LED_KEY = r"\d++(?![eE][-+]?\d)[-,\d]*+[^\W\d][^:=\n\"]*+:"  # such as "2D RT:"
_FIELD = rf"[ \t]*+(?:\"?(?:_|[$.]*+[A-Za-z\x80-\U0010ffff])[^:=：\n]*+[:=：]|{_DIGIT_LED_KEY})"
_PEAK = rf"[ \t(\[{{]*+(?!{_DIGIT_LED_KEY})[-+]?\.?\d"
_RUNS = re.compile(rf"((?:(?!{_PEAK}).*+\n)*+)({PLAIN_LINES})((?:(?!{_FIELD}).*+\n)*+)", re.ASCII)
_COLON_FIELD = re.compile(r"^([^\s:=#/;\"][^:=：\n]*+):[ \t]*+(.*)\n", re.MULTILINE)
_ANY_FIELD = re.compile(r"([^:=：]*+)[:=：](.*)|(?i:(num\W*peaks))\s+(\d+)")
REMARK = ("#", "//", ";")
_COUNT_REMARK = re.compile(r"# ?(of )?peaks *:", re.IGNORECASE)
HEADING = re.compile(r"(m/?z|mass)\W++(rel|abs|int|abund)[^\d\n]*+", re.IGNORECASE)
_NO_PEAKS = re.compile(r"^num ?peaks: ?0\n\n++(?=name:)", re.MULTILINE | re.IGNORECASE)
_ERAH_NAME = re.compile(r"Rt: ?([\d.,]+) (?:\([^()]*\) )?@")


class _Runs(NamedTuple):
    """A run of field lines, and the run of peak lines after it."""

    line: int
    header: str
    body: str
    parsed: Peaks | None
    ends_file: bool

    def peaks(self, declared: int | None) -> Peaks:
        if self.parsed and declared in (None, len(self.parsed.mz)):
            return self.parsed
        return parse_pairs(self.body, self.line + self.header.count("\n"), declared, ends_file=self.ends_file)


def _runs_of(path: Path, encoding: str | None) -> Iterator[_Runs]:
    line, pending = 1, ""
    for _, block in text.blocks(path, encoding):
        check_size(pending.count("\n"), len(pending), path, line)
        # The last record may go on in the next block, and after it comes one empty match.
        *whole, last, _ = _RUNS.findall(pending + block.removesuffix("\n") + "\n")
        parsed = parse_plain(["" if rest else plain for _, plain, rest in whole])
        for (header, plain, rest), peaks in zip(whole, parsed, strict=True):
            body = plain + rest
            yield _Runs(line, header, body, peaks, False)
            line += header.count("\n") + body.count("\n")
        if ends := [found.end() for found in _NO_PEAKS.finditer(last[0])]:  # As in a library of indices.
            header, last = last[0][: ends[-1]], (last[0][ends[-1] :], *last[1:])
            yield _Runs(line, header, "", None, False)
            line += header.count("\n")
        pending = "".join(last)
    if pending.strip():
        yield _Runs(line, last[0], last[1] + last[2], None, True)


def msp_records(path: Path, encoding: str | None) -> Iterator[Record]:
    previous: Record | None = None
    is_adjacent, first_label, is_ambiguous = False, "", False
    for runs in _runs_of(path, encoding):
        record = _plain_record(runs)
        if record is None or (is_adjacent and record.fields[0][0] != first_label):
            entries = list(_entries(runs.header, runs.line))
            if previous and is_adjacent:
                count = _trailing_count(entries, previous, first_label, bool(runs.body))
                is_ambiguous |= 0 < count < len(entries) and not entries[count].follows_blank
                previous.fields += [entry.field for entry in entries[:count]]
                entries = entries[count:]
            records = _split(entries, runs)
        else:
            records = [record]
        for record in records:
            if previous:
                yield previous
            elif record.fields:
                first_label = record.fields[0][0]
            previous = _with_known_units(record, runs)
        is_adjacent = bool(runs.body[runs.body.rfind("\n", 0, -1) + 1 :].strip())
    if previous:
        yield previous
    if is_ambiguous:
        warn(f"{path} has no blank lines; fields before each '{first_label}' went to the record above")


def _plain_record(runs: _Runs) -> Record | None:
    """The fast path: a header whose every line is `key: value`, with one name and one count at most."""
    fields = _COLON_FIELD.findall(runs.header)
    if not fields or len(fields) != runs.header.count("\n") or not runs.body:
        return None
    if len(dict(fields)) < len(fields) and _repeats([label for label, _ in fields]):
        return None
    if " \n" in runs.header or "\t" in runs.header or " :" in runs.header or not runs.header.isascii():
        fields = [(label.strip(), value.strip()) for label, value in fields]
    return Record(runs.line, fields, runs.peaks)


def _with_known_units(record: Record, runs: _Runs) -> Record:
    """AMDIS's MSL and eRah's names give times in minutes without saying so."""
    if "(" in runs.body[:4]:
        record.fields = [
            (label, f"{value} min" if label == "RT" and text.is_number(value) else value)
            for label, value in record.fields
        ]
    elif record.fields and (time := _ERAH_NAME.match(record.fields[0][1])):
        record.fields.append(("RT", f"{time[1]} min"))
    return record


class _Entry(NamedTuple):
    line: int
    field: Field
    """The label is empty for a line that is no field."""
    follows_blank: bool


def _entries(header: str, first_line: int) -> Iterator[_Entry]:
    label, follows_blank = "", False
    for line, raw in enumerate(header.split("\n"), first_line):
        row = raw.strip()
        if len(row) > 1 and row[0] == row[-1] == '"':  # A spreadsheet quotes a line with a comma.
            row = row[1:-1].replace('""', '"')
        is_remark = row.startswith(REMARK) and not _COUNT_REMARK.match(row)
        if not row or is_remark or HEADING.fullmatch(row) or RECORD_END.fullmatch(row):
            follows_blank |= not row
            continue
        if (found := _ANY_FIELD.fullmatch(row)) and (found[1] or found[3]):
            label, value = (found[1] or found[3]).strip(), (found[2] or found[4] or "").strip()
        else:  # A comment may run on over several lines.
            label, value = label if kind_of(label) == "comment" and not follows_blank else "", row
        yield _Entry(line, (label, value), follows_blank)
        follows_blank = False


def _repeats(labels: list[str]) -> bool:
    """Whether a name or a count comes twice. Names on adjacent lines are synonyms."""
    distinct = [b for a, b in pairwise(["", *labels]) if a != b and kind_of(b) in ("name", "count")]
    return len(set(distinct)) < len(distinct)


def _trailing_count(entries: list[_Entry], previous: Record, first_label: str, has_peaks: bool) -> int:
    """How many of the fields that directly follow a record's peaks are still that record's."""
    ends = [index for index, entry in enumerate(entries) if entry.follows_blank]
    if not has_peaks:
        ends.append(len(entries))
    ends += [index for index, entry in enumerate(entries) if entry.field[0] == first_label]
    trailing = entries[: ends[0]] if ends else []
    known = {_identity(label) for label, _ in previous.fields} - {"synonym", "comment"}
    return 0 if any(_identity(entry.field[0]) in known for entry in trailing) else len(trailing)


def _identity(label: str) -> str:
    kind = kind_of(label)
    return kind if kind in ("name", "synonym", "comment") else text.key(label)


def _split(entries: list[_Entry], runs: _Runs) -> list[Record]:
    """The records of one header. All but the last have no peaks."""
    groups: list[list[_Entry]] = [[]]
    seen: dict[str, int] = {}
    paragraph = 0
    for entry in entries:
        group, key, kind = groups[-1], text.key(entry.field[0]), kind_of(entry.field[0])
        paragraph = len(group) if entry.follows_blank else paragraph
        if key in seen and kind not in (None, "synonym", "comment", "ri"):
            cut = paragraph if seen[key] < paragraph else len(group)
            if seen[key] < paragraph or (kind in ("name", "count") and seen[key] < len(group) - 1):
                groups[-1:] = group[:cut], group[cut:]
                seen = {text.key(each.field[0]): index for index, each in enumerate(groups[-1])}
                paragraph = 0
        seen[key] = len(groups[-1])
        groups[-1].append(entry)
    records = [_record(group) for group in groups if group]
    if runs.body:
        records = records or [Record(runs.line, [], no_peaks)]
        records[-1].peaks = runs.peaks
    return records


def _record(entries: list[_Entry]) -> Record:
    record = Record(entries[0].line, [entry.field for entry in entries if entry.field[0]], no_peaks)
    if stray := next((entry for entry in entries if not entry.field[0]), None):
        cause = f"{stray.field[1][:40]!r} is neither a 'key: value' field nor a peak"
        record.fault = InputError(cause, line=stray.line)
    return record
