"""Spectra that are pasted or piped in. Readers look at a file more than once, so it is saved first."""

import atexit
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import TextIO

from eimix._base.errors import InputError
from eimix._base.files import naming_failures
from eimix._base.progress import tell

STANDARD_INPUT = "-"
_TYPED_NAMES: dict[Path, str] = {}


def is_piped(typed: str) -> bool:
    """Whether this is `-`, or a pipe's path, such as /dev/stdin or what a shell makes of `<(...)`."""
    try:
        return typed in (STANDARD_INPUT, "/dev/stdin") or Path(typed).is_fifo()
    except OSError:  # An overlong spec.
        return False


def saved(typed: str) -> Path:
    """A file with all that the pipe gives. It lasts as long as the process."""
    if typed not in (STANDARD_INPUT, "/dev/stdin"):
        return _saved_pipe(typed, Path(typed).stat().st_mtime_ns)
    if sys.stdin is None:
        raise InputError("there is no standard input to read")
    return _saved_input(sys.stdin)


def as_typed(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """What to call a file in a message: a saved pipe goes by the name that the user knows."""
    return _TYPED_NAMES.get(Path(path), path)


@cache
def _saved_input(stream: TextIO) -> Path:
    if stream.isatty():
        keys = "Ctrl-Z and Enter" if os.name == "nt" else "Ctrl-D"
        tell(f"Paste the peaks as pairs of m/z and intensity, then press {keys} on an empty line.")
    content = stream.buffer.read() if hasattr(stream, "buffer") else stream.read().encode()
    return _save(content, "standard input")


@cache
def _saved_pipe(typed: str, changed: int) -> Path:
    """`changed` tells one pipe from a later one of the same name."""
    return _save(Path(typed).read_bytes(), typed)


def _save(content: bytes, name: str) -> Path:
    if not content.strip():
        raise InputError("nothing was pasted or piped in", name)
    folder = tempfile.mkdtemp(prefix="eimix-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, Path(name).name)
    with naming_failures(path):
        path.write_bytes(content)
    _TYPED_NAMES[path] = name
    return path
