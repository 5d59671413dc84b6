"""Reading a file in every way that the commands would, and noting what came of it."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import eimix
from eimix import InputError, ReadOptions, Source, Spectrum, Table, name_some, sheets
from eimix_plugins._fields.area_titles import AREA_FIELD
from eimix_plugins._fields.exports import export_of
from eimix_plugins._parsing.spectrum_tables import column_uses, table_in
from eimix_plugins.indices._description import describe_table
from eimix_plugins.runs import RunSource, read_run
from eimix_plugins.runs._preparation import prepared_run

_FIELDS: dict[str, Callable[[Spectrum], object]] = {
    "an id": lambda spectrum: spectrum.id,
    "a CAS number": lambda spectrum: spectrum.cas,
    "an InChIKey": lambda spectrum: spectrum.inchikey,
    "a formula": lambda spectrum: spectrum.formula,
    "an area": lambda spectrum: spectrum.get(AREA_FIELD),
}
_MOST_NAMED = 20


@dataclass
class Inspection:
    """What `inspect_file` found.

    Attributes
    ----------
    facts
        Sentences, under headings such as `Taken for`, `Times` and `Ignored`.
    columns
        For a table, a row for each column with what it is used for.
    warnings
        What reading the file warned of.
    is_readable
        Whether it gave spectra, a run, a peak table, a ladder or indices.
    """

    facts: dict[str, str] = field(default_factory=dict)
    columns: Table = field(default_factory=lambda: Table.of([]))
    warnings: list[str] = field(default_factory=list)
    is_readable: bool = False


def inspect_file(
    source: str | os.PathLike[str],
    *,
    time_column: str | None = None,
    area_column: str | None = None,
    sample_column: str | None = None,
    **options: Any,
) -> Inspection:
    """Read a file as spectra or a run, and as a table, and say what each reading uses.

    Parameters
    ----------
    source
        A file, a folder or a dataset.
    time_column, area_column, sample_column
        As in `index_peaks`.
    **options
        As in `eimix.read`.

    Returns
    -------
    Inspection
        The findings. A refusal is one of them, and is not raised.
    """
    found, uses, reading = Inspection(), dict[str, dict[str, str]](), ReadOptions(**options)
    is_file = os.path.isfile(source)  # noqa: PTH113 (a spec may be overlong)
    reader = None if is_file else eimix.find_source(source)
    with eimix.collected_warnings() as warned:
        try:
            reader = reader or eimix.find_source(source)
            if reader.name == "table" and (time_column or area_column):
                reader = replace(reader, time_column=time_column, area_column=area_column)  # type: ignore[type-var]
            found.facts = (
                _run_facts(reader, options)
                if isinstance(reader, RunSource)
                else _spectrum_facts(reader, options)
            )
            found.is_readable = True
            if reader.name == "table":
                uses["as spectra"] = _table_uses(reader, reading, found.facts)
        except InputError as error:
            found.facts = {"Not spectra": _reason(error)}
        if is_file and (not found.is_readable or (reader and reader.name in ("table", "gcmssolution"))):
            try:
                facts, columns = describe_table(source, reading, time_column, area_column, sample_column)
            except InputError as error:
                if not found.is_readable and _reason(error) not in found.facts.values():
                    found.facts["Not a peak table"] = _reason(error)
            else:
                found.facts = found.facts | facts if found.is_readable else facts | found.facts
                found.is_readable, uses["in eimix ri"] = True, columns
    titles = dict.fromkeys(title for columns in uses.values() for title in columns)
    rows = [{"column": title} | {how: used.get(title) for how, used in uses.items()} for title in titles]
    found.columns, found.warnings = Table.of(rows), list(warned)
    return found


def _reason(error: InputError) -> str:
    return str(InputError(error.cause, None, error.line, error.record))


def _format(reader: Source) -> str:
    summary = (type(reader).__doc__ or "").strip().partition("\n")[0]
    return f"by the source '{reader.name}'. {summary}"


def _run_facts(reader: RunSource, options: dict[str, Any]) -> dict[str, str]:
    run = read_run(reader, **options)
    prepared_run(run, **options)  # For what it has to warn of.
    scans = list(run.scans())
    times = [scan.rt_min or 0.0 for scan in scans]
    rate = (
        f", {(len(times) - 1) / (60 * (times[-1] - times[0])):.3g} scans a second"
        if times[-1] > times[0]
        else ""
    )
    return {
        "Taken for": f"a run of {len(scans):,} scans",
        "Read": _format(reader),
        "Times": f"{_span(times)} min{rate}",
        "Masses": _masses(scans),
    }


def _spectrum_facts(reader: Source, options: dict[str, Any]) -> dict[str, str]:
    spectra = eimix.read(reader, **options)
    facts = {
        "Taken for": f"{len(spectra):,} {'spectrum' if len(spectra) == 1 else 'spectra'}",
        "Read": _format(reader),
        "Names": name_some((spectrum.name[:60] for spectrum in spectra), most=3),
        "Masses": _masses(spectra),
    }
    if minutes := [each.rt_min for each in spectra if each.rt_min]:
        facts["Times"] = f"{len(minutes):,} have one, {_span(minutes)} min"
    if bare := [each.rt_unlabelled for each in spectra if each.rt_unlabelled]:
        facts["Times without a unit"] = f"{len(bare):,}, {_span(bare)}; they are not used without --time-unit"
    if indexed := [each for each in spectra if each.ri]:
        scales = name_some(sorted({each.ri_scale for each in indexed}))
        facts["Indices"] = (
            f"{len(indexed):,} have one, {_span([each.ri or 0 for each in indexed])}, on the scale {scales}"
        )
    if other_class := sum(bool(each.ri_by_class) and not each.ri for each in spectra):
        facts["Indices ignored"] = (
            f"{other_class:,} have one only for another class of column; see --ri-class"
        )
    counts = {noun: sum(bool(value_of(each)) for each in spectra) for noun, value_of in _FIELDS.items()}
    if any(counts.values()):
        facts["Fields"] = ", ".join(f"{count:,} with {noun}" for noun, count in counts.items() if count)
    if labels := Counter(label for each in spectra for label in each.metadata if label != AREA_FIELD):
        facts["Kept as text only"] = name_some(labels, most=_MOST_NAMED)
    return facts


def _table_uses(reader: Any, options: ReadOptions, facts: dict[str, str]) -> dict[str, str]:
    """The uses of the first table's columns. Its layout and its program are added to the facts."""
    found = sheets.read(Path(reader.path), encoding=options.encoding)
    table = next(filter(None, map(table_in, found)))
    facts["Layout"], uses = column_uses(table, reader.time_column, reader.area_column, options.time_unit)
    if export := export_of(table.header or ()):
        facts["Written by"] = export.program
    return uses


def _span(values: Sequence[float]) -> str:
    return f"{min(values):g} to {max(values):g}"


def _masses(spectra: Sequence[Spectrum]) -> str:
    ends = [float(spectrum.mz[end]) for spectrum in spectra if len(spectrum.mz) for end in (0, -1)]
    return f"m/z {_span(ends)}, {_span([len(each.mz) for each in spectra])} peaks each" if ends else "none"
