"""FIXLIB: a library of replicates, measured beside an internal standard.

The paper stores sums and sums of squares. We keep each replicate as a record of an ordinary MSP file,
with its time relative to the standard of its own run, so that a bad one can be seen and taken out.
"""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import eimix
from eimix import InputError, Library, SpectraLike, Spectrum, name_some, warn
from eimix.output import refuse_overwrite
from eimix_plugins._parsing.msp_appending import MspFile, locked
from eimix_plugins.adams._relative_times import (
    RRT_FIELD,
    STANDARD_FIELD,
    RelativeTimes,
    compound_named,
    minutes_of,
)
from eimix_plugins.adams._standard import StandardLimits, compare_standard


def build_library(
    runs: SpectraLike | Iterable[SpectraLike],
    standard: str | None = None,
    *,
    name: str | None = None,
    **options: Any,
) -> Library:
    """Build a library of replicates from the named spectra of several runs.

    Parameters
    ----------
    runs
        The named spectra of each run, as a file or a list of spectra.
    standard
        The name of the internal standard, which each run must hold. With it, every record gets its relative
        retention time.
    name
        A name to give every spectrum but the standard's.
    **options
        The options of `eimix.read`.

    Returns
    -------
    Library
        A record for each spectrum.
    """
    return Library(_new_records([_read_run(run, standard, name, options) for run in _each(runs)], []))


def add_replicates(
    path: str | os.PathLike[str],
    runs: SpectraLike | Iterable[SpectraLike],
    *,
    name: str | None = None,
    limits: StandardLimits | None = None,
    force: bool = False,
    **options: Any,
) -> Library:
    """Append the runs' spectra to an MSP library: all of them, or after any fault none.

    If the library has an internal standard, each run's must pass `check_standard`.

    Parameters
    ----------
    path
        The MSP file, which is changed.
    runs
        The named spectra of each run, as a file or a list of spectra.
    name
        A name to give every spectrum but the standard's.
    limits
        What the standard must meet. By default, the limits are those of `StandardLimits()`.
    force
        Whether to add a run even if its standard fails.
    **options
        The options of `eimix.read`.

    Returns
    -------
    Library
        The library with its new records.
    """
    path, runs = Path(path), _each(runs)
    refuse_overwrite([path], [run for run in runs if isinstance(run, str | os.PathLike)])
    if not path.is_file():
        raise InputError("there is no such file", path)
    with locked(path):
        file = MspFile(path)
        strict: dict[str, Any] = options | {"skip_broken": False, "encoding": None}
        library = Library.read(path, cache=False, **strict)
        standard = next(filter(None, (record.get(STANDARD_FIELD) for record in library)), None)
        measured = [_read_run(run, standard, name, options) for run in runs]
        if standard:
            known = RelativeTimes(library)
            for run, spectra in zip(runs, measured, strict=True):
                check = compare_standard(_standards(spectra, standard)[0], known, limits or StandardLimits())
                if not check.passed and not force:
                    raise InputError(
                        f"{check.summary}. Nothing was added; --force adds it anyway", _path(run)
                    )
        added = _new_records(measured, list(library))
        if added:
            file.change(added)
    return Library([*library, *added], ri_class=library.ri_class)


def _each(runs: Any) -> list[Any]:
    """One run, given bare, is a list of one."""
    many = [runs] if isinstance(runs, str | os.PathLike | Spectrum) else list(runs)
    return [many] if many and isinstance(many[0], Spectrum) else many


def _path(run: Any) -> str | None:
    return os.fspath(run) if isinstance(run, str | os.PathLike) else None


def _read_run(run: Any, standard: str | None, name: str | None, options: dict[str, Any]) -> list[Spectrum]:
    spectra = list(eimix.as_spectra(run, **{"role": "library", **options}))
    try:
        if name:
            spectra = _renamed(spectra, name, standard)
        for number, spectrum in enumerate(spectra, 1):
            if not eimix.compound_key(spectrum):
                raise InputError(
                    f"spectrum {number} has no name, CAS number or InChIKey; --name gives it one"
                )
            if not len(spectrum.mz):
                raise InputError("a replicate needs peaks", record=spectrum.name)
        minutes = minutes_of(spectra)
        return spectra if standard is None else _made_relative(spectra, minutes, standard)
    except InputError as error:
        raise InputError(error.cause, _path(run), record=error.record) from None


def _renamed(spectra: list[Spectrum], name: str, standard: str | None) -> list[Spectrum]:
    spared = _standards(spectra, standard) if standard else []
    return [spectrum if spectrum in spared else spectrum.replace(name=name) for spectrum in spectra]


def _standards(spectra: Sequence[Spectrum], standard: str) -> list[Spectrum]:
    run = Library(spectra)
    return [run[record] for record in run.replicates(compound_named(run, standard, "this run"))]


def _made_relative(spectra: list[Spectrum], minutes: np.ndarray, standard: str) -> list[Spectrum]:
    times = [each.rt_min for each in _standards(spectra, standard) if each.rt_min]
    if not times:
        raise InputError(f"the internal standard '{standard}' has no retention time")
    if len(times) > 1:
        warn(f"the standard is in one file {len(times)} times; the mean was used. Give each run a file")
    relative = []
    for spectrum, time in zip(spectra, minutes / np.mean(times), strict=True):
        fields = {STANDARD_FIELD: standard} | ({} if np.isnan(time) else {RRT_FIELD: f"{time:.6f}"})
        relative.append(spectrum.replace(metadata={**spectrum.metadata, **fields}))
    return relative


def _new_records(runs: list[list[Spectrum]], existing: list[Spectrum]) -> list[Spectrum]:
    """The spectra, each with the identifiers of its compound, and without copies of other records."""
    new = [spectrum for run in runs for spectrum in run]
    # The best-identified records come first, so that they lend their identifiers to the others.
    lenders = Library([*existing, *sorted(new, key=lambda each: (not each.inchikey, not each.cas))])
    seen = set(map(_fingerprint, existing))
    records: list[Spectrum] = []
    copies: list[Spectrum] = []
    for spectrum in new:
        record = _identified(spectrum, lenders)
        (copies if _fingerprint(record) in seen else records).append(record)
        seen.add(_fingerprint(record))
    if copies:
        names = name_some(copy.name for copy in copies)
        warn(
            f"left out {len(copies)} spectra that the library has already, as a copy is no replicate: {names}"
        )
    return records


def _identified(spectrum: Spectrum, lenders: Library) -> Spectrum:
    """A replicate with only a name would otherwise be another compound than its fellows with an InChIKey."""
    compound = lenders.find(spectrum)
    if compound is None:
        return spectrum
    first = lenders[lenders.replicates(compound)[0]]
    if eimix.compound_key(first) == eimix.compound_key(spectrum):
        return spectrum
    # Identifiers that the library's record lacks would split the compound too, so they become remarks.
    remarks = {"Replicate identifiers": " ".join(filter(None, (spectrum.inchikey, spectrum.cas)))}
    metadata = {**spectrum.metadata, **{label: value for label, value in remarks.items() if value}}
    return spectrum.replace(inchikey=first.inchikey, cas=first.cas, metadata=metadata)


def _fingerprint(spectrum: Spectrum) -> tuple[Any, ...]:
    time = round(spectrum.rt_min or 0, 6)
    return (
        eimix.compound_key(spectrum),
        time,
        spectrum.ri,
        spectrum.mz.tobytes(),
        spectrum.intensity.tobytes(),
    )
