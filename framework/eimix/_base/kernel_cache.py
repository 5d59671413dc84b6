"""The cache of compiled kernels.

Numba's own looks only at the date of a kernel's file, though the kernels that it calls and the constants
that it reads are compiled into it. It also raises where an entry is damaged or the disk is full.
"""

import inspect
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import xxhash

from eimix._base.errors import EimixError
from eimix._base.files import atomic_path

_FORMAT_VERSION = 2
_CHECKSUM_BYTES = 16


class KernelCache:
    """Numba's choice of a folder and of what to store, with files that say what they were made from.

    This leans on numba's private names. Wherever that fails, numba's own cache takes over.
    """

    def __init__(self, numbas_own: Any, function: FunctionType, options: Mapping[str, Any]) -> None:
        self._own, self._works = numbas_own, True
        # A set, such as the flags of fastmath, is written in another order by each process.
        options = {key: sorted(each) if isinstance(each, set) else each for key, each in options.items()}
        versions = _FORMAT_VERSION, numba.__version__, np.__version__
        made_from = repr((versions, sorted(options.items(), key=str))).encode()
        made_from += b"".join(_ingredients(function, set()))
        name = (
            f"{Path(function.__code__.co_filename).stem}.{function.__name__}.{sys.implementation.cache_tag}"
        )
        self._entries = _Entries(Path(numbas_own.cache_path), name, xxhash.xxh3_64_hexdigest(made_from))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        try:
            found = self._load(*arguments, **named) if self._works else None
        except Exception:
            found, self._works = None, False
        if found is None:
            with suppress(Exception):  # A damaged entry is compiled again.
                return self._own.load_overload(*arguments, **named)
        return found

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        # The kernel works all the same, and is compiled again next time.
        with suppress(OSError, EimixError):
            if not (self._works and self._saved(*arguments, **named)):
                self._own.save_overload(*arguments, **named)

    def _load(self, signature: Any, context: Any) -> Any:
        """Numba's own first imports its whole compiler and scipy, which takes longer than a search."""
        from llvmlite.binding import address_of_symbol
        from numba.core.runtime import rtsys

        entry = self._entries.load(self._own._index_key(signature, context.codegen()))
        if entry is None:
            return None
        symbols, compiled = entry
        rtsys.initialize(context)
        if not all(map(address_of_symbol, symbols)):
            context.refresh()  # Some of the compiler's modules define symbols when they are imported.
        return self._own._impl.rebuild(context, compiled)

    def _saved(self, *arguments: Any, **named: Any) -> bool:
        try:
            from numba.core.serialize import dumps

            signature, compiled = *arguments, *named.values()
            if (stored := self._own._impl).check_cachable(compiled):
                entry = dumps((_symbols_needed(compiled.library), stored.reduce(compiled)))
                self._entries.save(self._own._index_key(signature, compiled.codegen), entry)
        except (OSError, EimixError):
            raise
        except Exception:
            return False
        return True


def _symbols_needed(library: Any) -> list[str]:
    """The functions and variables that machine code expects the process to have."""
    module = library._final_module
    declared = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    return [name for name in declared if not name.startswith("llvm.")]


class _Entries:
    """A file for each signature. There is no index for two processes to race for."""

    def __init__(self, folder: Path, name: str, version: str) -> None:
        self._folder, self._name, self._version = folder, name, version

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, entry = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        # Damaged machine code may well unpickle, and then crash the process.
        return pickle.loads(entry) if checksum == xxhash.xxh3_128_digest(entry) else None

    def save(self, key: Any, entry: bytes) -> None:
        with atomic_path(self._path(key)) as draft:
            draft.write_bytes(xxhash.xxh3_128_digest(entry) + entry)
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            if self._version not in path.name:
                path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature = xxhash.xxh3_64_hexdigest(repr(key).encode())
        return self._folder / f"{self._name}.{self._version}.{signature}.nbc"


def global_names(code: CodeType) -> list[str]:
    """The names that a function looks up, those of its inner functions included."""
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in global_names(each)]
    return [*code.co_names, *inner]


def _ingredients(value: Any, seen: set[int]) -> Iterator[bytes]:
    """All that is compiled into a kernel: its file, and the same of whatever it calls or reads."""
    value = inspect.unwrap(value) if callable(value) else value
    if isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, FunctionType) and id(value) not in seen and not _is_numpys(value):
        seen.add(id(value))
        with suppress(OSError):
            yield Path(value.__code__.co_filename).read_bytes()
        yield from _ingredients(value.__defaults__, seen)
        names = global_names(value.__code__)
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        modules = [vars(each) for each in used if isinstance(each, ModuleType)]
        for each in (*used, *(module[name] for module in modules for name in names if name in module)):
            yield from _ingredients(each, seen)


def _is_numpys(function: FunctionType) -> bool:
    """Numba has its own code for these, so the versions of the two libraries stand for them."""
    return (function.__module__ or "").partition(".")[0] in ("numpy", "numba")
