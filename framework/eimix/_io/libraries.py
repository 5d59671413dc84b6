"""From a path, a dataset's name or spectra in memory to a library."""

from collections.abc import Mapping, Sequence
from typing import Any

from eimix._contracts.source import ReadOptions
from eimix._data.identity import Identity
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._io.library_cache import read_through_cache
from eimix._io.reading import SourceLike, SpectraLike, as_spectra, is_source, open_source


def as_library(library: Library | SpectraLike) -> Library:
    """Make a library of whatever stands for one.

    Parameters
    ----------
    library
        A `Library`, a file, a folder, a dataset's name, or reference spectra. A list of several libraries
        is combined with the identity `eluting`, so that a compound in two of them is one candidate.

    Returns
    -------
    Library
        The library itself if it is one already, and otherwise a new one.
    """
    if isinstance(library, Library):
        return library
    if isinstance(library, list | tuple) and library and all(map(_is_library, library)):
        first, *others = map(as_library, library)
        records = [record for each in (first, *others) for record in each] if others else None
        return Library(records, identity="eluting", ri_class=first.ri_class) if records else first
    return Library.read(library) if is_source(library) else Library(library)


def _is_library(item: object) -> bool:
    return isinstance(item, Library) or is_source(item)


def library_records(spectra: SpectraLike) -> Sequence[Spectrum]:
    return as_spectra(spectra, role="library")


def library_arguments(
    source: SourceLike, identity: Identity | None, cache: bool, options: Mapping[str, Any]
) -> dict[str, Any]:
    """What `Library.read` builds its library from."""
    reading = ReadOptions(**{"role": "library", **options})
    opened = open_source(source, reading)
    identity = identity or opened.source.default_identity
    spectra = read_through_cache(opened, reading, identity) if cache else opened.spectra()
    return {"spectra": spectra, "identity": identity, "ri_class": reading.ri_class}
