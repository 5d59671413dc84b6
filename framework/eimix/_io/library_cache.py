"""The cache on disk through which a large library opens again at once.

An entry is used only if its checksum holds and it was made from the same bytes, with the same
options, by the same reader code. Otherwise it is made anew, so any entry can be deleted at any time.
"""

import inspect
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
import xxhash

from eimix._base.errors import InputError, collected_warnings, warn
from eimix._base.files import cache_folder
from eimix._base.progress import tracked
from eimix._contracts.plugin import settings_of
from eimix._contracts.source import FileSource, ReadOptions, Source
from eimix._data.identity import Identity
from eimix._data.known_compounds import TABLE
from eimix._data.nominal import PeakTable
from eimix._data.record_arrays import RecordArrays
from eimix._data.spectrum import Spectrum
from eimix._data.stored_spectra import RECORD_ARRAYS, StoredSpectra
from eimix._io.array_file import ArrayWriter, checksum, read_arrays
from eimix._io.reading import OpenedSource, find_source

FORMAT_VERSION = 1
SMALLEST_CACHED_BYTES = 1_000_000  # A smaller file is read in about a tenth of a second.
_DAYS_KEPT_UNUSED = 60
_CHUNK = 2048


def read_through_cache(opened: OpenedSource, options: ReadOptions, identity: Identity) -> Iterable[Spectrum]:
    """The source's spectra, from the cache if it reads a large file."""
    source = opened.source
    files = [source.path] if isinstance(source, FileSource) else source.files_read()
    if not any(map(_is_large, files)):
        return opened.spectra()
    try:
        origin = _origin(source)
    except (OSError, TypeError, InputError):  # A reader from a notebook has no file to tell its version by.
        return opened.spectra()
    settings = settings_of(source) | {"path": [each.resolve() for each in files]}
    key = ascii((type(source).__qualname__, settings, options, identity))
    entry = cache_folder() / "libraries" / f"{xxhash.xxh3_128_hexdigest(key.encode())}.arrays"
    stored = _load(entry, origin)
    if stored is None:
        try:
            _remove_unused(entry.parent)
            _store(entry, origin, opened, options, identity)
        except OSError as error:
            warn(f"{files[0]} is read without a cache, because {entry.parent} can't be written: {error}")
        stored = _load(entry, origin) if _origin(source) == origin else None
    return opened.spectra() if stored is None else stored


def _is_large(path: Path) -> bool:
    packing = 4 if path.suffix.lower() == ".gz" else 1
    return path.is_file() and path.stat().st_size * packing >= SMALLEST_CACHED_BYTES


def _origin(source: Source) -> str:
    """A digest of its files, of any other that the settings name, and of the code that reads them."""
    readers = [source, *map(find_source, source.files_read())]
    named = [
        Path(value)
        for each in readers
        for value in settings_of(each).values()
        if isinstance(value, str | Path)
    ]
    modules = [*(inspect.getfile(type(each)) for each in readers), __file__]
    code = [*dict.fromkeys(path for each in modules for path in _code_around(Path(each))), TABLE]
    digest = xxhash.xxh3_128(f"version {FORMAT_VERSION}".encode())
    for path in (*filter(os.path.isfile, named), *code):
        with path.open("rb") as file:
            digest.update(checksum(file))
    return digest.hexdigest()


def _code_around(module: Path) -> list[Path]:
    """The modules of a module's whole package, whose parsers it may use; else those of its folder."""
    packages = list(takewhile(lambda folder: (folder / "__init__.py").is_file(), module.parents))
    return sorted(packages[-1].rglob("*.py") if packages else module.parent.glob("*.py"))


def _load(entry: Path, origin: str) -> StoredSpectra | None:
    try:
        header, arrays = read_arrays(entry)
    except (OSError, ValueError):
        return None
    if header.get("origin") != origin:
        return None
    with suppress(OSError):
        os.utime(entry)
    for message in header["warnings"]:
        warn(message)
    return StoredSpectra(header, arrays)


def _remove_unused(folder: Path) -> None:
    """An entry is as large as its library, and is left behind when that is moved or deleted."""
    for path in folder.glob("*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _DAYS_KEPT_UNUSED * 86_400:
                path.unlink()


def _store(entry: Path, origin: str, opened: OpenedSource, options: ReadOptions, identity: Identity) -> None:
    with ArrayWriter(entry) as writer:
        with collected_warnings() as messages:
            spectra = tracked(opened.spectra(), "Reading the library's records, once for its cache", None)
            per_record = RecordArrays.of(_written(spectra, writer), identity, options.ri_class)
        for name in RECORD_ARRAYS:
            writer.append(name, getattr(per_record, name))
        writer.finish(
            {
                "version": FORMAT_VERSION,
                "origin": origin,
                "compound_keys": per_record.compound_keys,
                "simulated": per_record.simulated,
                "warnings": messages,
            }
        )


def _written(spectra: Iterator[Spectrum], writer: ArrayWriter) -> Iterator[Spectrum]:
    """Pass the spectra on, writing them as they go by."""
    while chunk := list(islice(spectra, _CHUNK)):
        nominal = PeakTable.of(chunk)
        texts = [json.dumps(spectrum.fields(), default=str).encode() for spectrum in chunk]
        writer.append("peak_counts", np.array([len(spectrum.mz) for spectrum in chunk]))
        writer.append("mz", np.concatenate([spectrum.mz for spectrum in chunk]))
        writer.append("intensity", np.concatenate([spectrum.intensity for spectrum in chunk]))
        writer.append("nominal_counts", nominal.counts)
        writer.append("mass", nominal.mass)
        writer.append("nominal_intensity", nominal.intensity)
        writer.append("text_lengths", np.array([len(text) for text in texts]))
        writer.append("text", np.frombuffer(b"".join(texts), np.uint8))
        yield from chunk
