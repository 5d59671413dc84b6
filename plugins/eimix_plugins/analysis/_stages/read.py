"""Read the library, the user's tables, and the runs that are deconvolved already.

Raw runs are only recognised here. Each is read where it is deconvolved, so that a study never holds them all.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import eimix
from eimix import InputError, Library, Run, SpectraLike, Spectrum, name_some, text, warn
from eimix_plugins._fields.area_titles import AREA_FIELD
from eimix_plugins._parsing.records import stem_of
from eimix_plugins.analysis._expected import ExpectedLike, expected_compounds
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.indices import join_areas, join_indices, read_index_table
from eimix_plugins.runs import RunLike, is_run
from eimix_plugins.runs._scan_times import are_scans
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._sheet import AnyRun, SheetEntry, read_sheet


@dataclass(frozen=True)
class ReadSettings:
    library: Library | SpectraLike | None
    indices: SpectraLike | None = None
    expected: ExpectedLike | None = None
    sheet: str | os.PathLike[str] | None = None
    areas: Sequence[str | os.PathLike[str]] = ()
    area_column: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keywords for `eimix.read`."""

    @property
    def libraries(self) -> list[Any]:
        """Each of a list of files or datasets; anything else is one library."""
        given = self.library
        return (
            list(given)
            if isinstance(given, list | tuple) and given and all(map(may_be_file, given))
            else [given]
        )


class Inputs(NamedTuple):
    sources: Sequence[AnyRun]
    entries: Sequence[SheetEntry]
    """The sheet's row for each source."""
    listed: Mapping[int, MeasuredRun | str]
    """By position, each source that is no raw run: its peaks, or why it can't be read."""
    library: Library
    joined_indices: str
    """What the table of indices added to the library."""
    expected: frozenset[int]
    """The numbers of the library's compounds that are likelier beforehand."""
    index_table: Library | None = None


def read(sources: Sequence[AnyRun], settings: ReadSettings) -> Inputs:
    encoding = settings.options.get("encoding")
    entries = [SheetEntry(line=line) for line in range(len(sources))]
    if settings.sheet is not None:
        entries = read_sheet(settings.sheet, sources, encoding)
    library, summary, table = _library(settings), "", None
    if settings.indices is not None:
        joined = join_indices(library, settings.indices, encoding=encoding)
        library, summary = joined.library, joined.summary
        with eimix.collected_warnings():  # The join has given them.
            table = read_index_table(settings.indices, ri_class=library.ri_class, encoding=encoding)
    expected = () if settings.expected is None else expected_compounds(settings.expected, library, encoding)
    return Inputs(sources, entries, _listed(sources, settings), library, summary, frozenset(expected), table)


def may_be_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | eimix.Plugin)


def _library(settings: ReadSettings) -> Library:
    if settings.library is None:
        return Library([], ri_class=settings.options.get("ri_class"))
    given = settings.libraries
    # One file's compounds are kept in its cache. Several are put together anew.
    options = {"identity": None if given[1:] else "eluting", **settings.options}
    opened = [
        Library.read(each, **options) if may_be_file(each) else eimix.as_library(each) for each in given
    ]
    return as_eluting(eimix.as_library(opened))


def as_eluting(library: Library) -> Library:
    """With one compound for each peak that a column gives, unless the user has chosen `skeleton`."""
    if library.identity != "full":
        return library
    return library.prepared(as_eluting, lambda each: Library(each, identity="eluting"))


def _listed(sources: Sequence[AnyRun], settings: ReadSettings) -> dict[int, MeasuredRun | str]:
    outcomes: dict[int, MeasuredRun | str] = {}
    lists, tables = {}, settings.areas
    for position, source in enumerate(sources):
        try:
            if isinstance(source, Deconvolution):
                outcomes[position] = MeasuredRun.of_peaks(source)
            elif (spectra := _separate_spectra(source, settings.options)) is not None:
                lists[position, _place(source)] = spectra
        except InputError as error:
            if len(sources) == 1 or tables:  # With tables, nothing would say which of them is its own.
                raise
            outcomes[position] = str(error)
    if settings.area_column and not tables:
        raise InputError("--area-column needs --areas")
    if tables and len(tables) != len(lists):
        raise InputError("give --areas once for each file of deconvolved spectra; a raw run needs none")
    for ((position, where), spectra), table in zip_longest(lists.items(), tables):
        if table:
            spectra = join_areas(
                spectra, table, settings.area_column, encoding=settings.options.get("encoding")
            )
        outcomes[position] = _without_shapes(spectra, where)
    return outcomes


def _separate_spectra(source: RunLike, options: Mapping[str, Any]) -> list[Spectrum] | None:
    """A source's spectra, unless they are the scans of a raw run."""
    if isinstance(source, Run) or is_run(source):
        return None
    where = _place(source)
    if Path(where).is_dir() and any(map(is_run, Path(where).iterdir())):
        return None
    spectra = eimix.read(source, **options)
    if any(each.rt_min is None and each.rt_unlabelled is not None for each in spectra):
        raise InputError("its times have no unit; pass --time-unit s or --time-unit min", where)
    if are_scans(spectra):
        return None
    if untimed := [each.name for each in spectra if each.rt_min is None]:
        lacking = "its spectra have" if len(untimed) == len(spectra) else f"{name_some(untimed)} have"
        raise InputError(
            f"{lacking} no retention time, so it is not a run; `eimix search` identifies separate spectra",
            where,
        )
    return spectra


def _without_shapes(spectra: list[Spectrum], where: str) -> MeasuredRun:
    if empty := [each.name for each in spectra if not len(each.mz)]:
        warn(f"{Path(where).name}: {name_some(empty)} have no ions, and were left out")
    spectra = sorted((each for each in spectra if len(each.mz)), key=lambda each: each.rt_min or 0)
    # Another program's names and formulas must not pass for ours in the outputs.
    bare = [replace(each.blinded(), name=each.name, id=each.id) for each in spectra]
    return MeasuredRun.of_spectra(stem_of(Path(where)), bare, _areas(spectra, where))


def _areas(spectra: Sequence[Spectrum], where: str) -> list[float]:
    stated = [each.get(AREA_FIELD) for each in spectra]
    if not any(stated):
        warn(
            f"{Path(where).name} gives no areas, so the percentages are of each spectrum's summed intensity. "
            "--areas takes them from a table, such as MZmine's"
        )
        return [float(each.intensity.sum()) for each in spectra]
    for each, area in zip(spectra, stated, strict=True):
        if area and not (text.is_number(area) and 0 <= text.number(area) < np.inf):
            raise InputError(f"the area should be a number from 0 up, not '{area}'", where, record=each.name)
    if lacking := [each.name for each, area in zip(spectra, stated, strict=True) if not area]:
        warn(f"{Path(where).name}: {name_some(lacking)} have no area, and count as 0%")
    return [text.number(area) if area else 0.0 for area in stated]


def _place(source: RunLike) -> str:
    assert not isinstance(source, Run)
    found = eimix.find_source(source)
    return str(getattr(found, "path", None) or found.name)
