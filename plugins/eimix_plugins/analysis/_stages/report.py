"""The page of an analysis. `Analysis.write`, in `_result.py`, writes it beside the tables."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from eimix import Table
from eimix.report import Report
from eimix_plugins.analysis._constituents import Constituent, Sample
from eimix_plugins.analysis._defaults import IDENTIFIED, TENTATIVE
from eimix_plugins.analysis._figures import chromatograms
from eimix_plugins.analysis._page_data import PageData
from eimix_plugins.analysis._samples import sample_table
from eimix_plugins.analysis._target_section import add_targets
from eimix_plugins.indices import Ladder
from eimix_plugins.study._report import add_amounts, add_study

_VIEW = Path(__file__).parents[1] / "view"
_MOST_OPEN = 5  # Warnings or runs that are shown unfolded. By judgement, more would fill the screen.
_MOST_SAMPLE_CELLS = 20_000  # By judgement, 200 compounds in 100 runs are better read in a spreadsheet.
_SAMPLE_CAPTION = (
    "Area percent in each run, as in samples.csv. An empty cell means not found. "
    "Corrections show here once they are applied with --review."
)
_FORMATS = {
    "number": ("no.", "d"),
    "rt_min": ("time (min)", ".3f"),
    "ri": ("RI", ".0f"),
    "name": ("name", ""),
    "area_percent": ("area %", ".2f"),
    "status": ("status", ""),
    "fit": ("fit", ".2f"),
    "score": ("score", ".3g"),
    "probability": ("probability", ".2f"),
    "delta_ri": ("ΔRI", "+z.0f"),
    "base_peak": ("base peak", "d"),
}
_READING = (
    "Fit runs from 0 to 1: it is the mass-weighted squared cosine of the two spectra's square roots, over "
    "the masses that the run scanned, allowing for an instrument's tilt with mass. The probability "
    "of a name allows for all the peaks of its run, and for compounds that the library lacks. A name is "
    f"identified from a probability of {IDENTIFIED}, and tentative from {TENTATIVE}. "
    "Area percent is of the listed peaks' ion current, without response factors."
)


def build_report(
    gathered: PageData,
    ladder: Ladder | None,
    settings: Mapping[str, Any],
    stages: Table,
    warnings: Sequence[str],
    simulated: bool,
) -> Report:
    samples, features, study = gathered.samples, gathered.features, gathered.study
    several = len(samples) > 1
    title = f"Analysis of {len(samples)} runs" if several else f"Analysis of {samples[0].name}"
    subtitle = "Without a library" if settings["Library"] == "none" else f"Against {settings['Library']}"
    page = Report(title, subtitle, simulated=simulated)
    data = gathered.build()
    _warnings(page, warnings)
    for omission in gathered.omissions:
        page.warning(omission)
    tables = study.tables() if study else {}
    if study and "amounts" in tables:
        add_amounts(page, study, tables)
    if study and "targets" in tables:
        add_targets(page, study, tables["targets"])
    if tables.keys() & {"amounts", "targets"}:
        page.heading("All peaks")
    with page.interactive(_VIEW, data):
        page.paragraph("With scripts, this page lets you zoom, look at each peak's spectra, and correct it.")
        if len(samples) <= _MOST_OPEN:
            for sample in samples:
                _without_scripts(page, sample, several)
        else:
            page.paragraph("These are the study's features. Each run's own table is in components.csv.")
            _without_scripts(page, features or samples[0], several)
    if several:
        page.heading("Compounds by sample")
        table = _sample_table(samples, sample_table(samples, features, study))
        if len(table) * len(samples) > _MOST_SAMPLE_CELLS:
            page.paragraph("This table is too large to be read here. It is in samples.csv.")
        else:
            with page.folded(
                f"{len(table):,} compounds in {len(samples):,} runs", opened=len(samples) <= _MOST_OPEN
            ):
                page.table(table, _SAMPLE_CAPTION)
    if study:
        add_study(page, study, tables)
    noted = [*filter(None, [features]), *samples]
    if notes := [f"{each.name}: {note}" if several else note for each in noted for note in _notes(each)]:
        page.heading("Notes")
        with page.folded(f"{len(notes):,} notes on the runs") if several else nullcontext():
            page.items(notes)
    if ladder:
        page.heading("Ladder")
        with page.folded(ladder.check().summary.removeprefix("Ladder: ")):
            page.table(ladder.check().table.without_empty_columns())
    page.heading("Method")
    page.paragraph(_READING)
    page.facts(settings)
    if len(stages):
        with page.folded("The peaks after each stage"):
            page.table(stages)
    return page


def _warnings(page: Report, warnings: Sequence[str]) -> None:
    """A long list would push the chromatogram off the screen."""
    for warning in warnings[:_MOST_OPEN]:
        page.warning(warning)
    if rest := warnings[_MOST_OPEN:]:
        with page.folded(f"{len(rest)} more warning{'s' if len(rest) > 1 else ''}"):
            for warning in rest:
                page.warning(warning)


def _without_scripts(page: Report, sample: Sample, several: bool) -> None:
    if several:
        page.heading(sample.name, 3)
    page.paragraph(_summary(sample), lead=True)
    if sample.outlook:
        page.paragraph(sample.outlook)
    for strip in chromatograms(sample):
        page.drawing(strip)
    if sample.constituents:
        rows = zip(sample.constituents, sample.rows(), strict=True)
        shown = [each for each in _FORMATS if each != "base_peak"]
        page.table(_readable(({**row, "name": _name_cell(each, row)} for each, row in rows), shown))
        page.paragraph("The number after a candidate's name is its fit.")


def _summary(sample: Sample) -> str:
    parts, percents = [], list(zip(sample.constituents, sample.area_percent, strict=True))
    for status in ("identified", "tentative", "unknown"):
        if areas := [percent for each, percent in percents if each.status == status]:
            parts.append(f"{len(areas)} {status} ({sum(areas):.1f}% of the area)")
    return f"Components: {', '.join(parts)}." if parts else "No peak stands clear of the noise."


def _notes(sample: Sample) -> list[str]:
    run, lines = sample.deconvolution, []
    if {"width_s", "threshold"} <= run.estimates.keys():
        lines.append(
            f"{len(run.times):,} scans, m/z {run.masses[0]} to {run.masses[-1]}. "
            "Estimated from the run: peaks "
            f"{run.estimates['width_s']:.1f} s wide at half height, and a smallest stored intensity of "
            f"{run.estimates['threshold']:.3g}."
        )
    for kind in dict.fromkeys(kind for _, kind in run.background_peaks):
        times = ", ".join(f"{time:.2f}" for time, each in run.background_peaks if each == kind)
        lines.append(f"Set aside as {kind}: what elutes at {times} min.")
    return [*lines, *sample.notes]


def _name_cell(constituent: Constituent, row: Mapping[str, Any]) -> str:
    """The name, with what qualifies it on smaller lines."""
    name = " ".join(row["name"].split())
    if constituent.reviewed:
        return "\n".join([name, *constituent.notes])
    if constituent.isomers:
        name += f"\n{constituent.isomers}"
    elif row["status"] != "identified" and row["candidates"]:
        name += f"\n{'nearest' if row['status'] == 'unknown' else 'or'}: {row['candidates']}"
    if other := constituent.dissent:
        name += f"\nsecond opinion: {other.name}, probability {other.hit.probability:.2f}"
    return name + (f"\nunmixed: {row['share']:.0%} of its peak" if row["share"] else "")


def _sample_table(samples: Sequence[Sample], table: Table) -> Table:
    names = [sample.name for sample in samples]
    about = _readable(table, ("name", "status", "rt_min", "ri", "base_peak"))
    return Table.of(
        {**fixed, **{name: _percent(row[name]) for name in names}}
        for fixed, row in zip(about, table, strict=True)
    )


def _percent(value: float | None) -> str:
    return "" if value is None else "<0.01" if value < 0.005 else f"{value:.2f}"


def _readable(rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> Table:
    def cell(column: str, value: Any) -> Any:
        if column == "area_percent":
            return _percent(value)
        return None if value is None else format(value, _FORMATS[column][1])

    titled = ({_FORMATS[name][0]: cell(name, row.get(name)) for name in columns} for row in rows)
    return Table.of(titled).without_empty_columns()
