"""Adding records to a user's MSP library and taking some out, while all others keep their bytes."""

import codecs
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import eimix
from eimix import InputError, Spectrum
from eimix.output import atomic_path
from eimix_plugins._fields.labels import Field
from eimix_plugins._parsing.msp_records import REMARK, msp_records
from eimix_plugins._parsing.records import Record

_END_OF_FILE = b"\x1a"  # DOS programs write it last, and read nothing after it.


@dataclass(frozen=True, eq=False)
class StoredRecord:
    """A record as the reader finds it, with its place in the file."""

    record: Record
    lines: range
    """From 0. They end with the record's last field or peak, so a remark after it is not among them."""


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Two additions at once would each start from the old file, and one would be lost."""
    from filelock import FileLock

    # The lock lies beside the library, and anyone may take it, since the two may be different users'.
    shared = path.resolve()
    with FileLock(shared.with_name(f".{shared.name}.lock"), mode=0o666):
        yield


class MspFile:
    """A library that is about to be changed. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self._path = path
        is_new = not path.exists() or _is_blank(path.read_bytes())
        if is_new and path.suffix.lower() != ".msp":
            raise InputError("a new library's name should end in .msp", path)
        self._content = path.read_bytes() if path.exists() else b""
        if not is_new and (eimix.find_source(path).name != "msp" or not _is_utf8_text(self._content)):
            cause = "replicates can be added only to a plain MSP file in UTF-8: `eimix convert` makes one"
            raise InputError(cause, path)
        self.records = [] if is_new else _stored_records(path)

    def change(self, added: Sequence[Spectrum], removed: Collection[StoredRecord] = ()) -> None:
        """Replace the file, but only once the reader has found in the new one just what it should hold."""
        lines = _lines(self._content)
        expected = [_as_written(each, lines) for each in self.records if each not in removed]
        with tempfile.TemporaryDirectory() as folder:
            eimix.write(added, new := Path(folder, "new.msp"))
            addition = new.read_bytes()
            expected += _all_as_written(new)
        mark = codecs.BOM_UTF8 if self._content.startswith(codecs.BOM_UTF8) else b""
        kept = _without(lines, removed)
        text = kept.rstrip(_END_OF_FILE)
        ending = b"\r\n" if b"\r\n" in self._content else b"\r" if b"\r" in self._content else b"\n"
        addition = addition and _separator(text, ending) + addition.replace(b"\n", ending)
        with atomic_path(self._path) as draft:
            draft.write_bytes(mark + text + addition + kept[len(text) :])
            if _all_as_written(draft) != expected:
                cause = "the change would alter how other records are read, so nothing was changed"
                raise InputError(f"{cause}. Put a blank line after each record", self._path)


def _is_blank(content: bytes) -> bool:
    return not any(map(_holds_data, _lines(content)))


def _is_utf8_text(content: bytes) -> bool:
    try:
        return "\0" not in content.decode()
    except UnicodeDecodeError:
        return False


def _lines(content: bytes) -> list[bytes]:
    return content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)


def _bare(line: bytes) -> bytes:
    return line.strip().strip(_END_OF_FILE)


def _holds_data(line: bytes) -> bool:
    return bool(_bare(line)) and not _bare(line).decode(errors="replace").startswith(REMARK)


def _stored_records(path: Path) -> list[StoredRecord]:
    lines = _lines(path.read_bytes())
    with eimix.collected_warnings():  # They are for those who search the library.
        records = list(msp_records(path, None))
    starts = [(each.line or 1) - 1 for each in records]
    stored = []
    for record, (start, stop) in zip(records, pairwise([*starts, len(lines)]), strict=True):
        while stop > start and not _holds_data(lines[stop - 1]):
            stop -= 1
        stored.append(StoredRecord(record, range(start, stop)))
    return stored


def _as_written(stored: StoredRecord, lines: Sequence[bytes]) -> tuple[list[Field], list[bytes]]:
    return stored.record.fields, [_bare(lines[number]) for number in stored.lines]


def _all_as_written(path: Path) -> list[tuple[list[Field], list[bytes]]]:
    lines = _lines(path.read_bytes())
    return [_as_written(each, lines) for each in _stored_records(path)]


def _without(lines: Sequence[bytes], removed: Collection[StoredRecord]) -> bytes:
    """Each removed record takes along the blank line that ends it."""
    dropped = {number for each in removed for number in each.lines}
    ends = (each.lines.stop for each in removed)
    dropped |= {number for number in ends if number < len(lines) and not lines[number].strip()}
    return b"".join(line for number, line in enumerate(lines) if number not in dropped)


def _separator(text: bytes, ending: bytes) -> bytes:
    """The line ends that `text` lacks to end in a blank line."""
    if not text:
        return b""
    last = text[-200:].splitlines(keepends=True)[-1]
    return 2 * ending if not last.endswith((b"\n", b"\r")) else ending if last.strip() else b""
