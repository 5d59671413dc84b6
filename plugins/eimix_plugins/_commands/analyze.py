"""`eimix analyze`."""

from pathlib import Path
from typing import Annotated

import typer

import eimix
from eimix import cli
from eimix.output import refuse_overwrite
from eimix_plugins.analysis._defaults import (
    DEFAULT_FILTER,
    DEFAULT_SCORER,
    MIN_FIT,
    SECOND_OPINION,
    UNKNOWNS_FROM,
)
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER, LOWEST_MIN_SNR, MIN_SNR
from eimix_plugins.study._defaults import DEFAULT_CURVE, DEFAULT_WEIGHTS

_PRINTED = (
    "rt_min",
    "ri",
    "name",
    "status",
    "fit",
    "probability",
    "delta_ri",
    "area_percent",
    "second_opinion",
    "isomers",
    "reviewed",
)
_PRINTED_OF_TARGETS = (
    "run",
    "name",
    "found",
    "rt_min",
    "ion_ratios",
    "snr",
    "area",
    "amount",
    "limit",
    "unit",
    "flag",
)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Identification")(analyze)


def analyze(
    context: typer.Context,
    runs: Annotated[
        list[str],
        typer.Argument(
            metavar="RUN...",
            help="Analyse these runs: ANDI, mzML, mzXML or JCAMP-DX files, .D folders, or simulated-run. "
            "Spectra that another program deconvolved will do too, such as MZmine's MGF or AMDIS's "
            "ELU.",
        ),
    ],
    library: Annotated[
        list[str] | None,
        typer.Option(
            "--library",
            metavar="LIB",
            help="Use the library in this file, folder or dataset. You may repeat it.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="TOML",
            help="Apply the method in this file, which is the analysis.toml of an earlier analysis. Other "
            "options override it.",
        ),
    ] = None,
    targets: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Look for the compounds of this table in every run's scans. If it gives their ions, no "
            "library is needed.",
        ),
    ] = None,
    ladder: Annotated[
        str | None,
        typer.Option(
            "--ladder",
            metavar="LADDER",
            help="Compute retention indices from the n-alkanes in this table, raw run or file of "
            "deconvolved spectra.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Write the report, the tables and the spectra to this folder."
        ),
    ] = None,
    review: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Apply this file of corrections, as saved from the report."),
    ] = None,
    add_to_library: Annotated[
        Path | None,
        typer.Option(
            metavar="MSP",
            dir_okay=False,
            help="Add the peaks that the review confirms or names to this library.",
        ),
    ] = None,
    unknowns_from: Annotated[
        float,
        typer.Option(
            metavar="PERCENT",
            min=0,
            max=100,
            help="List an unknown in results.csv if it has this much of the area. Smaller ones are summed.",
        ),
    ] = UNKNOWNS_FROM,
    indices: Annotated[
        str | None,
        typer.Option(metavar="TABLE", help="Join the retention indices in this table to the library."),
    ] = None,
    areas: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="TABLE",
            help="Take the areas of deconvolved spectra from this table, as MZmine exports it.",
        ),
    ] = None,
    area_column: Annotated[
        str | None,
        typer.Option(metavar="TITLE", help="Take the areas from this column, if that table has several."),
    ] = None,
    expected: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Favour the compounds in this file, which has a name, a CAS number or an InChIKey on each "
            "line.",
        ),
    ] = None,
    scorer: cli.ScorerOption = DEFAULT_SCORER,
    second_opinion: Annotated[
        str,
        typer.Option(
            metavar="SPEC",
            help="Take the probabilities from this scorer if the main one gives none. The word none turns "
            "that off.",
        ),
    ] = SECOND_OPINION,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="SPEC",
            help="Narrow the candidates with this filter, or with none. You may repeat it. "
            f"The default is elution-order, and with a ladder {DEFAULT_FILTER} too.",
        ),
    ] = None,
    unmixer: Annotated[
        str,
        typer.Option(
            metavar="SPEC",
            help="Separate compounds that share an apex with this unmixer. The word none turns that off.",
        ),
    ] = eimix.DEFAULT_UNMIXER,
    prior: Annotated[
        bool, typer.Option(help="Take common compounds to be likelier beforehand than rare ones.")
    ] = True,
    min_fit: Annotated[
        float,
        typer.Option(
            min=0,
            max=1,
            help="Name a peak only if the library's spectrum fits it at least this well, from 0 to 1.",
        ),
    ] = MIN_FIT,
    min_snr: Annotated[
        float,
        typer.Option(min=LOWEST_MIN_SNR, help="Keep only peaks with at least this signal-to-noise ratio."),
    ] = MIN_SNR,
    start: Annotated[
        float | None,
        typer.Option(
            metavar="MIN", help="Leave out the peaks before this time in minutes, such as the solvent."
        ),
    ] = None,
    stop: Annotated[
        float | None, typer.Option(metavar="MIN", help="Leave out the peaks after this time in minutes.")
    ] = None,
    keep_background: Annotated[
        bool, typer.Option("--keep-background", help="Keep the peaks of air, water and siloxanes.")
    ] = False,
    method: Annotated[
        str,
        typer.Option(
            metavar="linear|kovats",
            help="Compute indices by this formula: linear for a temperature programme, or kovats for an "
            "isothermal run.",
        ),
    ] = "linear",
    void: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use this void time for Kováts indices, as in 95s.")
    ] = None,
    ladder_unit: Annotated[
        str | None,
        typer.Option(
            metavar="s|min", help="Take the ladder's times to be in this unit, if its file doesn't say."
        ),
    ] = None,
    first_carbon: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Give the first alkane this carbon number, if the ladder doesn't show it.",
        ),
    ] = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Read each run's type, group, amount and dilution from this sample sheet. `eimix init "
            "DIR` writes one.",
        ),
    ] = None,
    internal_standard: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|MIN",
            help="Use the compound with this name, or at this time, as the internal standard.",
        ),
    ] = None,
    calibration: Annotated[
        str,
        typer.Option(
            metavar="auto|linear|quadratic",
            help="Fit this kind of calibration curve. With auto, it bends only if the standards do.",
        ),
    ] = DEFAULT_CURVE,
    weights: Annotated[
        str,
        typer.Option(
            metavar="none|1/x|1/x2",
            help="Weight the standards in this way when the calibration curve is fitted.",
        ),
    ] = DEFAULT_WEIGHTS,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Use this many processes. The default is as many as save time."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Send the runs to the Dask scheduler at this address."),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Deconvolve again the runs that --out has kept.")
    ] = False,
    deconvolver: cli.DeconvolverOption = DEFAULT_DECONVOLVER,
    mass_axis: cli.MassAxisOption = "auto",
    xlsx: cli.XlsxOption = False,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Deconvolve GC-MS runs, and name their peaks."""
    options = dict(locals())
    from eimix_plugins import analysis

    if add_to_library is not None:
        if review is None:
            raise eimix.InputError("--add-to-library needs --review, which says what you have confirmed")
        rewritten = [(out / name).resolve() for name in ("components.msp", "features.msp") if out]
        if add_to_library.resolve() in rewritten:
            raise eimix.InputError(
                "each analysis writes this file anew: choose another library", add_to_library
            )
        refuse_overwrite([add_to_library], [*runs, ladder, review, indices, expected, *(areas or ())])
    # Each option is a keyword of the same name. Only those that were typed may override a config.
    typed = {
        name: value
        for name, value in options.items()
        if name != "add_to_library"
        and (source := context.get_parameter_source(name))
        and source.name != "DEFAULT"
    }
    found = analysis.analyze(**typed, stage_progress=cli.progress)
    if (second := found.settings["Second opinion"]) != "none":
        cli.tell(
            f"The second opinion, {second}, decided the names, and {found.settings['Scorer']} gave only "
            "the scores. With --second-opinion none, the scorer decides."
        )
    for sample in [found.features] if found.features else found.samples:
        named = sum(each.match is not None for each in sample.constituents)
        counted = f"{sample.name}: {len(sample.constituents):,} components, {named:,} of them named"
        cli.tell(found.study.summary if found.study else counted)
        for note in filter(None, (sample.outlook, *sample.notes)):
            cli.tell(note)
    tables = found.study.tables() if found.study else {}
    if "targets" in tables:
        hits = [row for row in tables["targets"] if row["found"]]
        names, where = ({row[column] for row in hits} for column in ("name", "run"))
        sought = len(set(tables["targets"].column("name")))
        cli.tell(
            f"Found {len(names):,} of {sought:,} targets, in {len(where):,} of {len(found.samples):,} runs"
        )
    if add_to_library is not None and (count := found.add_to_library(add_to_library)):
        cli.tell(f"Added {count:,} confirmed spectra to {add_to_library}")
    if out is not None:
        cli.tell(f"Wrote {out / 'report.html'}, with its tables and spectra beside it")
    elif "targets" in tables:
        cli.print_table(
            tables["targets"].select(_PRINTED_OF_TARGETS), "Simulated data" if found.simulated else ""
        )
    elif found.study:
        cli.print_table(found.sample_table(), "Area percent")
        for name, title in (("ratios", "Ratios to the internal standard"), ("amounts", "Amounts")):
            if name in tables:
                cli.print_table(tables[name], title)
        if "amounts" in tables:
            cli.print_table(tables["flags"], "Flags")
    else:
        rows = [
            {**row, "second_opinion": each.dissent and each.dissent.name}
            for each, row in zip(found.constituents, found.to_table(), strict=True)
        ]
        table = eimix.Table.of(rows, _PRINTED).select(_PRINTED)
        cli.print_table(table, "Simulated data" if found.simulated else "")
    if found.study and found.study.unreadable:
        raise typer.Exit(1)
