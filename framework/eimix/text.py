"""The one place that opens text files.

Whatever wrote the file, a reader gets Unicode (NFC) with ``\\n`` line ends, in pieces of bounded
size. Gzip and the Unicode encodings are recognised by content. A legacy code page is guessed,
with a warning, unless ``encoding`` names it. Every fault of the file is an `eimix.InputError`.
"""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from eimix._base import encodings
from eimix._base.errors import InputError, warn
from eimix._base.numbers import is_absent, is_number, number
from eimix._base.vendor_files import export_advice

__all__ = [
    "MAX_LINE_LENGTH",
    "MAX_UNPACKED_SIZE",
    "blocks",
    "byte_chunks",
    "chunks",
    "head",
    "is_absent",
    "is_number",
    "key",
    "lines",
    "number",
    "unpacked_limit",
]

MAX_LINE_LENGTH = 1_000_000
"""The most characters that a line may have."""
MAX_UNPACKED_SIZE = 4 * 2**30
"""The most bytes that any archive may unpack to."""

# Spectra pack about 5 to 1. Only a large file that packs far better than that is refused.
_MAX_PACKING_RATIO = 100
_ALWAYS_UNPACKED = 32 * 2**20
_CHUNK_SIZE = 2**19  # under MAX_LINE_LENGTH, so only a line that spans chunks can be too long
_HEAD_SIZE = 2**16
_SAMPLE_SIZE = 2**16

# Files joined end to end keep their byte-order marks and Ctrl-Z.
_FILE_SEAM = re.compile("^\x1a[\x1a\0]*+$|^[\ufeff\x1a]+|(?<![\x1a\0])\x1a[\x1a\0]*+$", re.MULTILINE)
_ARCHIVES = {b"PK\3\4": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip"}

_Path = str | os.PathLike[str]


def head(path: _Path) -> str:
    """Read the start of a file, to recognise its format.

    Parameters
    ----------
    path
        The file to read, which may be gzipped.

    Returns
    -------
    str
        About the first 64 kB as text. It is empty if the file is binary or damaged.
    """
    start = b""
    with _open(path) as file:
        try:
            while len(start) < _HEAD_SIZE and (more := file.read1(_HEAD_SIZE)):
                start += more
        except (OSError, EOFError, zlib.error):
            pass  # reading the file in earnest reports this
    text = _decode_loosely(start)
    if encodings.is_binary(text):
        return ""
    return _FILE_SEAM.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def lines(path: _Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Read a text file line by line.

    Parameters
    ----------
    path
        The file to read, which may be gzipped.
    encoding
        The text's encoding. By default it is told from the file.

    Yields
    ------
    tuple[int, str]
        Each line's number, from 1, and its text without the line end.
    """
    for first, block in blocks(path, encoding):
        yield from enumerate(block.removesuffix("\n").split("\n"), first)


def blocks(path: _Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Read a text file in runs of whole lines, for readers that work in bulk.

    Every block ends with a line end, except the last of a file that has none.

    Parameters
    ----------
    path
        The file to read, which may be gzipped.
    encoding
        The text's encoding. By default it is told from the file.

    Yields
    ------
    tuple[int, str]
        The number of a block's first line, and its text.
    """
    line, rest = 1, ""
    for chunk in chunks(path, encoding):
        text = rest + chunk
        if len(text) > MAX_LINE_LENGTH and text.find("\n", 0, MAX_LINE_LENGTH + 1) < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters"
            raise InputError(cause, path=path, line=line)
        end = text.rfind("\n") + 1
        block, rest = text[:end], text[end:]
        if block:
            yield line, _tidy(block, path, line)
            line += block.count("\n")
    if rest := _tidy(rest, path, line):
        yield line, rest


def chunks(path: _Path, encoding: str | None = None) -> Iterator[str]:
    """Read a text file in pieces that may end anywhere, for formats without lines.

    Parameters
    ----------
    path
        The file to read, which may be gzipped.
    encoding
        The text's encoding. By default it is told from the file.

    Yields
    ------
    str
        The next piece of the decoded text.
    """
    encoding, errors = _choose_encoding(path, encoding)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    translator = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    try:
        for count, data in enumerate(byte_chunks(path)):
            text = translator.decode(decoder.decode(data))
            yield text if count else text.removeprefix("\ufeff")
            line += text.count("\n")
        # DOS's copy command ends even a UTF-16 file with a one-byte Ctrl-Z.
        last = "" if decoder.getstate()[0] == b"\x1a" else decoder.decode(b"", True)
        yield translator.decode(last, True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        cause = f"the text is not valid {encoding}: it is damaged, or in another encoding"
        raise InputError(cause, path=path, line=line) from None


def byte_chunks(path: _Path) -> Iterator[bytes]:
    """Read a file's bytes in pieces. A gzipped file is unpacked, within `unpacked_limit`.

    Parameters
    ----------
    path
        The file to read, which may be gzipped.

    Yields
    ------
    bytes
        The next piece.
    """
    with _open(path) as file:
        limit, size = unpacked_limit(Path(path).stat().st_size), 0
        try:
            while data := file.read(_CHUNK_SIZE):
                size += len(data)
                if size > limit and isinstance(file, gzip.GzipFile):
                    cause = (
                        f"it unpacks to more than {limit >> 20:,} MB, the limit for a file of its "
                        "size; if that is right, unpack it first"
                    )
                    raise InputError(cause, path=path)
                yield data
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is truncated or damaged ({error})", path=path) from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path=path) from None


def unpacked_limit(packed_size: int) -> int:
    """Say how large an archive may become when it is unpacked.

    Parameters
    ----------
    packed_size
        The archive's size in bytes.

    Returns
    -------
    int
        The most bytes to accept from it.
    """
    return min(MAX_UNPACKED_SIZE, max(_ALWAYS_UNPACKED, _MAX_PACKING_RATIO * packed_size))


@lru_cache(maxsize=4096)
def key(label: str) -> str:
    """Reduce a field's or column's label to its letters and digits, in lower case.

    Parameters
    ----------
    label
        The label as a file spells it.

    Returns
    -------
    str
        What its different spellings have in common.

    Examples
    --------
    >>> key("Num Peaks"), key("std.RI"), key("m/z")
    ('numpeaks', 'stdri', 'mz')
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", label).lower()))


def _open(path: _Path) -> io.BufferedIOBase:
    try:
        if Path(path).is_dir():
            raise InputError("this is a folder, not a file", path=path)
        if Path(path).exists() and not Path(path).is_file():
            raise InputError("this is a pipe or a device; save its content to a file", path=path)
        with Path(path).open("rb") as file:
            is_packed = file.read(2) == b"\x1f\x8b"
        return gzip.open(path) if is_packed else Path(path).open("rb")
    except FileNotFoundError:
        raise InputError("no such file", path=path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path=path) from None


def _decode_loosely(start: bytes) -> str:
    return start.decode(encodings.wide_encoding(start) or "utf-8", encodings.STRAY_BYTES)


def _choose_encoding(path: _Path, stated: str | None) -> tuple[str, str]:
    """Return the encoding and its error handler. A file in Unicode is read as such whatever is stated,
    since one option covers all the files of a command.
    """
    if stated:
        _check_encoding(stated)
    start = next(byte_chunks(path), b"")[:_HEAD_SIZE]
    if encodings.is_binary(_decode_loosely(start)):
        raise InputError(export_advice(path) or _describe_binary(start), path=path)
    line, sample = _sample_unless_utf8(path)  # also meets the size limit before any parsing
    if wide := encodings.wide_encoding(start):
        return wide, "strict"
    if not sample:
        return "utf-8", "strict"
    if start.startswith(codecs.BOM_UTF8):
        encoding, errors = "utf-8", encodings.STRAY_BYTES
    elif stated:
        return stated, "strict"
    else:
        encoding, errors = encodings.guess_code_page(sample)
    guess = "UTF-8 with stray cp1252 bytes" if encoding == "utf-8" else encoding
    example = sample.partition(b"\n")[0].decode(encoding, errors).strip()[:60]
    warn(
        f"{os.fspath(path)} is not UTF-8, so it was read as {guess}: line {line} gives "
        f"{example!r}. If that is wrong, name its code page with --encoding."
    )
    return encoding, errors


def _check_encoding(name: str) -> None:
    try:
        b"\n\n\n\n".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; try cp1252, cp1251, gbk or cp932") from None


def _sample_unless_utf8(path: _Path) -> tuple[int, bytes]:
    """Return the first line that is not UTF-8, by number and followed by other non-ASCII lines."""
    line, first, rest, others = 1, b"", b"", bytearray()
    for chunk in _then_line_end(byte_chunks(path)):
        data = rest + chunk
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 or data.rfind(b" ") + 1 or len(data)
        data, rest = data[:end], data[end:]
        if not data.isascii() and not (first and len(others) > _SAMPLE_SIZE):
            for offset, text in enumerate(data.splitlines()):
                if text.isascii():
                    continue
                if not first and text.decode("utf-8", "ignore").encode() != text:
                    first, line = text, line + offset
                elif len(others) <= _SAMPLE_SIZE:
                    others += b"\n" + text
        if not first:
            line += data.count(b"\n") or data.count(b"\r")
    return line, first and (first + bytes(others))[: 2 * _SAMPLE_SIZE]


def _then_line_end(data: Iterator[bytes]) -> Iterator[bytes]:
    yield from data
    yield b"\n"


def _describe_binary(start: bytes) -> str:
    for signature, kind in _ARCHIVES.items():
        if start.startswith(signature):
            return (
                f"this is a binary {kind} archive, not text; unpack it first. "
                "If it is a data system's own file, export the run from there as ANDI or mzML"
            )
    return "the file is binary, not text. If it is a NIST or Agilent library, Lib2NIST can export it as MSP"


def _tidy(block: str, path: _Path, line: int) -> str:
    if "\x1a" in block or "\ufeff" in block:
        block = _FILE_SEAM.sub("", block)
    if "\0" in block:
        line += block.count("\n", 0, block.index("\0"))
        raise InputError("a NUL byte: the file is damaged, or partly binary", path=path, line=line)
    return block if block.isascii() else unicodedata.normalize("NFC", block)
