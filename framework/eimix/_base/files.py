"""Writing files so that a half-written one is never seen."""

import errno
import glob
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from eimix._base.errors import InputError

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
is_forced: ContextVar[bool] = ContextVar("is_forced", default=False)
FORCE_HINT = "Choose another output, or pass --force to replace it"


@contextmanager
def forced() -> Iterator[None]:
    """Within this block, outputs replace write-protected files, and files that eimix didn't write.

    It does what `--force` does for a command. An input is never overwritten, even so.
    """
    before = is_forced.set(True)
    try:
        yield
    finally:
        is_forced.reset(before)


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with a home folder in place of a leading `~`. A file's name may start with a tilde too."""
    given = Path(path)
    if os.path.exists(given) or (len(given.parts) == 1 and given.name != "~"):  # noqa: PTH110
        return given
    return Path(os.path.expanduser(given))  # noqa: PTH111 (pathlib raises for a user that doesn't exist)


def wildcard_matches(pattern: str) -> list[str]:
    """The paths that `*` and `?` stand for. As on Windows, brackets are plain characters."""
    if not {"*", "?"} & set(pattern) or os.path.exists(pattern):  # noqa: PTH110 (it forgives an overlong spec)
        return []
    return sorted(glob.glob(str(expanded(pattern)).replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)


def refuse_write_protected(path: Path) -> None:
    """Replacing a file takes only the right to change its folder, so its own protection must be asked for."""
    if is_forced.get() or not path.is_file():
        return
    if not (path.stat().st_mode & _WRITE_BITS and os.access(path, os.W_OK)):
        raise InputError(f"this file is write-protected. {FORCE_HINT}", path)


def in_use(path: str | os.PathLike[str]) -> InputError:
    """What a refusal to replace a file means on Windows, where an open file is locked."""
    return InputError("it can't be replaced, so nothing was changed. Is it open in another program?", path)


@contextmanager
def naming_failures(path: Path, draft: Path | None = None) -> Iterator[None]:
    """An error from a full disk names no file, and one about a draft names a file that the user never saw."""
    try:
        yield
    except OSError as error:
        is_nameless = error.filename is None and error.errno in _NO_ROOM
        if is_nameless or (draft and error.filename == str(draft)):
            error.filename = os.fspath(path)
        raise


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Write a file under a temporary name, so that it appears whole or not at all.

    Parameters
    ----------
    path
        The file to write. Its folders are made if they are missing.

    Yields
    ------
    Path
        The temporary path. It takes the place of `path` if the block ends without an error.
    """
    path = expanded(path)
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError("the output should be a file, but this is a folder", path)
    if path.exists() and not path.is_file():
        with naming_failures(path):
            yield path  # A device or a pipe must be written to, not replaced.
        return
    refuse_write_protected(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        with naming_failures(path, draft):
            yield draft
        with suppress(OSError):
            shutil.copymode(target, draft)
        try:
            with naming_failures(path, draft):
                draft.replace(target)
        except PermissionError:
            raise in_use(path) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, all of it or nothing.

    Parameters
    ----------
    path
        The file to write.
    text
        Its whole content. Line ends are written as they are.
    """
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def cache_folder() -> Path:
    """Where eimix keeps what it can make again: `EIMIX_CACHE_DIR`, else the user's cache folder."""
    from platformdirs import user_cache_path

    return expanded(os.environ.get("EIMIX_CACHE_DIR") or user_cache_path("eimix"))
