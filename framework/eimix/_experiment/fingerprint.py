"""Digests of code and data, so that a kept result is reused only while both are unchanged."""

import ast
import dataclasses
import functools
import hashlib
import os
import pickle
import re
import sys
import types
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from eimix._data.library import Library
from eimix._data.spectrum import Spectrum

_LARGEST_READ = 50_000_000
_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "matchms", "matplotlib")


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


@functools.cache
def package_digest(name: str) -> str:
    """A digest of every file in an imported top-level package: fitted parameters count like code."""
    total = hashlib.sha256()
    for folder in map(Path, sys.modules[name].__path__):
        for path in sorted(folder.rglob("*")):
            inner = path.relative_to(folder)
            ignored = any(p.startswith((".", "__pycache__", "_shipped")) for p in inner.parts)
            if path.is_file() and not ignored:
                size = path.stat().st_size
                content = path.read_bytes().replace(b"\r\n", b"\n") if size < _LARGEST_READ else b"%d" % size
                total.update(inner.as_posix().encode() + content)
    return total.hexdigest()


@functools.cache
def first_digest(name: str) -> str:
    """The package as this process first met it. After an edit, it may still be running that code."""
    return package_digest(name)


@functools.cache
def _first_bytes(path: Path) -> bytes:
    return path.read_bytes()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def with_neighbours(path: Path) -> list[Path]:
    """A Python file, and the modules and packages beside it that it imports, directly or not."""
    found = [path]
    for file in found:
        for name in _imported_names(file):
            package = path.parent / name
            inside = sorted(package.rglob("*.py")) if (package / "__init__.py").is_file() else []
            found += [
                each
                for each in (path.with_name(f"{name}.py"), *inside)
                if each.is_file() and each not in found
            ]
    return found


def _imported_names(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError:
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


class Fingerprint:
    """A digest of values, and of the code of the functions and classes among them.

    A text may name one of the `plugins`, as `stripping:scorer=mine` does, and then its code counts too.
    """

    def __init__(self, value: object, plugins: Mapping[str, type] | None = None) -> None:
        self.packages: dict[str, str] = {}
        """The digest of each package whose code went in."""
        self._hash = hashlib.sha256()
        self._plugins = plugins or {}
        self._seen: set[object] = set()
        self._add(value)

    def __str__(self) -> str:
        return self._hash.hexdigest()

    def _write(self, label: str, content: bytes = b"") -> None:
        self._hash.update(f"{label}:{len(content)}:".encode() + content)

    def _add(self, value: Any) -> None:
        if value is None or isinstance(value, int | float | bytes | range):
            self._write("value", repr(value).encode())
        elif isinstance(value, str | Path):
            self._add_text(os.fspath(value))
            if isinstance(value, Path) and value.is_dir():
                self._add([path for path in sorted(value.glob("[!.]*")) if path.is_file()])
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._write(f"array {value.dtype} {value.shape}", value.tobytes())
        elif isinstance(value, Library | Spectrum):
            pickler = pickle.Pickler(types.SimpleNamespace(write=self._hash.update), protocol=5)
            pickler.fast = True  # Without the memo, equal spectra give equal bytes.
            pickler.dump(value)
        elif isinstance(value, list | tuple):
            self._write(f"list {len(value)}")
            for item in value:
                self._add(item)
        elif isinstance(value, set | frozenset):
            self._add(sorted(value, key=repr))
        elif isinstance(value, Mapping):
            self._add(list(value.items()))
        elif isinstance(value, functools.partial):
            self._add([value.func, value.args, value.keywords])
        elif isinstance(value, type | types.FunctionType):
            self._add_code(value)
        elif dataclasses.is_dataclass(value):
            self._add([type(value), [getattr(value, field.name) for field in dataclasses.fields(value)]])
        else:
            self._add_code(type(value))
            self._write("pickle", cloudpickle.dumps(value))

    def _add_text(self, text: str) -> None:
        self._write("text", ascii(text).encode())
        if os.path.isfile(text):  # noqa: PTH113 (it forgives an overlong spec)
            self._write("file", file_digest(Path(text)).encode())
        self._add([self._plugins[word] for word in re.findall(r"[\w.-]+", text) if word in self._plugins])

    def _add_code(self, code: type | types.FunctionType) -> None:
        self._write(f"code {code.__module__} {code.__qualname__}")
        if code in self._seen:
            return
        self._seen.add(code)
        self._add_module(code.__module__ or "__main__")
        if isinstance(function := vars(code).get("function"), staticmethod):
            self._add([function.__func__, getattr(code, "scale", None)])  # A function made into a scorer.
        elif code.__module__ in ("__main__", None) or "<" in code.__qualname__:
            self._write("pickle", cloudpickle.dumps(code))  # From a notebook, or made by another function.
        if isinstance(code, type):
            self._add(code.__bases__)

    def _add_module(self, name: str) -> None:
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or top == "__main__":
            return
        file = getattr(sys.modules.get(name), "__file__", None)
        if hasattr(sys.modules.get(top), "__path__"):
            self.packages[top] = package_digest(top)
            self._write(f"package {first_digest(top)} {self.packages[top]}")
        elif file and Path(file).is_file():
            # A plugin file's module is named after the text that was run, which the file may no longer have.
            for path in with_neighbours(Path(file))[name.startswith("eimix_plugin_file_") :]:
                self._write("module", path.read_bytes())
                self._write("as first met", _first_bytes(path))
