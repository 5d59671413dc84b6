"""Small results kept on disk: a file for each function, to which each new result adds a line."""

import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xxhash

from eimix._base.files import cache_folder

_MOST_BYTES = 50_000_000  # It holds the drawings of all MassBank's compounds, and is read in about 0.1 s.


def remembered(function: Callable[..., Any], *arguments: Any, key: str | None = None) -> Any:
    """Call a function, unless the cache folder has its result from an earlier call in any process.

    It pays from about a tenth of a millisecond a call. A result is made anew if eimix, RDKit or a file in the
    function's folder has changed. The cache may be deleted at any time, and need not be writable.

    Parameters
    ----------
    function
        A function whose result depends on its arguments alone, and is something that JSON can hold.
    *arguments
        Its arguments.
    key
        What tells these arguments from all others. By default it is their `repr`.

    Returns
    -------
    object
        The result as JSON gives it back, so that a tuple is a list.
    """
    path, code, known = _kept(function)
    digest = xxhash.xxh3_128_hexdigest(ascii((code, key or arguments)).encode()).encode()
    with suppress(KeyError, ValueError):  # It is absent or damaged.
        return json.loads(known[digest])
    known[digest] = text = json.dumps(function(*arguments)).encode()
    with suppress(OSError), path.open("ab", buffering=0) as file:
        file.write(b"\n%b %b" % (digest, text))  # In one write, since other processes may add theirs.
    return json.loads(text)


@cache
def _kept(function: Callable[..., Any]) -> tuple[Path, str, dict[bytes, bytes]]:
    """The function's file, the digest of its code, and its results so far."""
    code = xxhash.xxh3_128(f"{version('eimix')} {version('rdkit')}".encode())
    for each in sorted(filter(Path.is_file, Path(inspect.getfile(function)).parent.iterdir())):
        code.update(ascii((each.name, each.stat().st_size, each.stat().st_mtime_ns)).encode())
    path = cache_folder() / "results" / f"{function.__module__}.{function.__name__}"
    lines: list[bytes] = []
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.stat().st_size > _MOST_BYTES:
            path.unlink()
        lines = path.read_bytes().split(b"\n")
    return path, code.hexdigest(), dict(line.partition(b" ")[::2] for line in lines)
