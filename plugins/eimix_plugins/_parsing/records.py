"""From the records that a format's parser finds to spectra, with errors that name the place."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eimix import MAX_PEAKS, InputError, ReadOptions, Spectrum, text, warn
from eimix_plugins._fields.ionization import is_ionization_label, other_ions, warn_of_other_ions
from eimix_plugins._fields.labels import Field, kind_of
from eimix_plugins._fields.meaning import Meaning
from eimix_plugins._parsing.pairs import Peaks

_ANNOTATIONS = "Peak_annotation"
"""The metadata field that holds the peaks' annotations, each as the m/z, a space and the text."""

MAX_RECORD_LINES = 3 * MAX_PEAKS
MAX_RECORD_LENGTH = 16_000_000

_NOUNS = {"ri": "retention index", "time": "retention time", "cas": "CAS number", "inchikey": "InChIKey"}


@dataclass(slots=True)
class Record:
    """One record as written. Its peaks are parsed only once its name is known, for the errors' sake."""

    line: int | None
    fields: list[Field]
    peaks: Callable[[int | None], Peaks]
    """Takes the number of peaks that the fields declare."""
    fault: InputError | None = None
    """What the parser found wrong."""
    given: dict[str, Any] | None = None
    """Arguments of the spectrum that need no interpreting."""


def no_peaks(declared: int | None) -> Peaks:
    """The peaks of a record that lists none, which is right only if it says so."""
    if declared == 0:
        return Peaks([], [])
    raise InputError(f"{declared} peaks declared, 0 found" if declared else "the record has no peaks")


def check_size(lines: int, length: int, path: Path | None, line: int | None) -> None:
    """Stop a parser that is gathering one endless record."""
    if lines > MAX_RECORD_LINES or length > MAX_RECORD_LENGTH:
        cause = (
            f"the record is beyond the limits of {MAX_PEAKS:,} peaks, {MAX_RECORD_LINES:,} lines "
            f"and {MAX_RECORD_LENGTH:,} characters"
        )
        raise InputError(cause, path, line)


def spectra_of(records: Iterable[Record], path: Path, options: ReadOptions) -> Iterator[Spectrum]:
    """The spectra of a file. What is doubtful but not broken gets one warning for each kind."""
    doubts, ions = _Doubts(path), []
    for number, record in enumerate(records, 1):
        meaning = Meaning(record.fields)
        if record.given:
            meaning.metadata.update(record.given.pop("metadata", {}))
            meaning.arguments.update(record.given)
        if not meaning.arguments.get("name"):
            meaning.arguments["name"] = f"{stem_of(path)} #{number}"
        try:
            spectrum = build(record, meaning, path, doubts.add)
        except InputError as error:
            options.broken(error)
        else:
            if options.role == "queries":
                stated = (value for label, value in meaning.metadata.items() if is_ionization_label(label))
                ions.append(other_ions(*stated))
            yield spectrum
    doubts.report()
    warn_of_other_ions(path, ions, "spectra")


def build(
    record: Record, meaning: Meaning, path: Path, doubt: Callable[[str, str, str], None] | None = None
) -> Spectrum:
    """One record's spectrum. `doubt` is told the kind, an example and the name of whatever is doubtful."""
    name = meaning.arguments.get("name", "")
    try:
        if record.fault:
            raise record.fault
        peaks = record.peaks(_declared(meaning.count))
        if peaks.annotations:
            notes = [f"{mz:.15g} {annotation}" for mz, annotation in sorted(peaks.annotations)]
            meaning.metadata[_ANNOTATIONS] = "\n".join(
                filter(None, [meaning.metadata.get(_ANNOTATIONS), *notes])
            )
        spectrum = Spectrum(peaks.mz, peaks.intensity, **meaning.arguments)
    except InputError as error:
        raise InputError(error.cause, path, error.line or record.line, name[:200]) from None
    if doubt:
        for label, value in meaning.unreadable:
            noun = _NOUNS.get(kind_of(label) or "", "number")
            doubt(f"a field holds no valid {noun} and is kept only as text", f"{label}: {value}", name)
        if peaks.doubt:
            doubt("a comma is read as a decimal mark, not as a thousands mark", peaks.doubt, name)
        if not len(spectrum.mz):
            doubt("there are no peaks", "", name)
    return spectrum


def title_field(title: str) -> Field:
    """A line above a list or a table: a field if it looks like one, else a comment."""
    title = title.strip("#\t ,;")
    found = re.fullmatch(r"([^\W\d][^:=\t]{0,40}?) *[:=\t]\s*(.*)", title)
    return (found[1], found[2]) if found else ("Comment", title)


def stem_of(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _declared(count: str | None) -> int | None:
    if count is None:
        return None
    try:
        declared = int(count)
    except ValueError:
        if text.is_absent(count):
            return None
        value = text.number(count) if text.is_number(count) else -1.0
        declared = int(value) if value.is_integer() else -1
    if declared < 0:
        raise InputError(f"the peak count {count[:40]!r} is not a whole number")
    if declared > MAX_PEAKS:
        raise InputError(f"{count[:40]} peaks declared, more than the limit of {MAX_PEAKS:,}")
    return declared


class _Doubts:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, tuple[str, str]] = {}

    def add(self, kind: str, example: str, name: str) -> None:
        self._counts[kind] += 1
        self._firsts.setdefault(kind, (example, name))

    def report(self) -> None:
        for kind, (example, name) in self._firsts.items():
            others = f" and {self._counts[kind] - 1:,} more" if self._counts[kind] > 1 else ""
            shown = f" ({example[:60]!r})" if example else ""
            warn(f"{self._path}: in record '{name[:200]}'{others}, {kind}{shown}")
