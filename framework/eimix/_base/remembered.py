"""Small results kept on disk: a file for each function, to which each new result adds a line."""

import inspect
import json
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import xxhash

from eimix._base.files import cache_folder

_MOST_BYTES = 50_000_000  # A larger file is begun anew. It holds about 10,000 drawings of structures.


def remembered(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, unless the cache folder has its result from an earlier call in any process.

    It pays from about a tenth of a millisecond a call. A result is made anew if eimix, RDKit or a file in the
    function's folder has changed. The cache may be deleted at any time, and need not be writable.

    Parameters
    ----------
    function
        A function whose result depends on its arguments alone, and is something that JSON can hold.
    *arguments
        Its arguments. They are known again by a digest of their pickle, which is never stored or loaded.

    Returns
    -------
    object
        The result as JSON gives it back, so that a tuple is a list.
    """
    path, code, known = _kept(function)
    hashing = xxhash.xxh3_128(code)
    pickle.dump(arguments, SimpleNamespace(write=hashing.update))  # In pieces, since one may be a library.
    digest = hashing.hexdigest().encode()
    with suppress(KeyError, ValueError):  # It is absent or damaged.
        return json.loads(known[digest])
    known[digest] = text = json.dumps(function(*arguments)).encode()
    with suppress(OSError), path.open("ab", buffering=0) as file:
        file.write(b"\n%b %b" % (digest, text))  # In one write, since other processes may add theirs.
    return json.loads(text)


@cache
def _kept(function: Callable[..., Any]) -> tuple[Path, bytes, dict[bytes, bytes]]:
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
    return path, code.digest(), dict(line.partition(b" ")[::2] for line in lines)
