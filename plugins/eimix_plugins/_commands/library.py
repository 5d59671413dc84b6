"""`eimix library`: Adams's FIXLIB and GETID, and joining retention indices to a library."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import eimix
from eimix import cli
from eimix.output import printable, refuse_loss, refuse_overwrite

if TYPE_CHECKING:
    from eimix_plugins.adams import Identification

_MOST_SHOWN = 20  # Compounds of a window.

_Library = Annotated[str, typer.Argument(help="Use the library in this file, folder or dataset.")]
_Runs = Annotated[
    list[str],
    typer.Argument(help="Take the named spectra and their times from these files, one for each run."),
]
_NewLibrary = Annotated[Path, typer.Option("--out", metavar="MSP", help="Write the library to this file.")]
_Standard = Annotated[
    str | None,
    typer.Option(
        "--standard", metavar="NAME", help="Use the compound of this name as the internal standard."
    ),
]
_Name = Annotated[
    str | None,
    typer.Option("--name", metavar="NAME", help="Give this name to every spectrum but the standard's."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Build, inspect and search a library of replicates.")
    for command in (build, add, show, check_standard, identify, add_ri):
        group.command()(command)
    app.add_typer(group, name="library", rich_help_panel="File and Library")


def build(
    runs: _Runs,
    out: _NewLibrary,
    standard: _Standard = None,
    name: _Name = None,
    replace: Annotated[bool, typer.Option("--replace", help="Write over an existing library.")] = False,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Build a library from measured spectra, with times relative to each run's standard."""
    from eimix_plugins.adams import build_library, summarize_library

    refuse_overwrite([out], runs)
    if out.is_file() and not replace:
        raise eimix.InputError(
            "this library exists: `eimix library add` adds to it, --replace writes over it", out
        )
    options = cli.read_options(skip_broken, time_unit, ri_class, encoding)
    library = build_library(runs, standard, name=name, **options)
    summary = summarize_library(library)
    eimix.write(library, out)
    cli.print_table(summary)
    cli.tell(f"Wrote {len(library):,} records of {len(summary):,} compounds to {out}")


def add(
    library: Annotated[Path, typer.Argument(help="Add to this MSP library.")],
    runs: _Runs,
    name: _Name = None,
    force: Annotated[bool, typer.Option("--force", help="Add a run whose standard fails its check.")] = False,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Add replicates or new compounds to a library. After any fault, nothing is added."""
    from eimix_plugins.adams import add_replicates, summarize_library

    options = cli.read_options(skip_broken, time_unit, ri_class, encoding)
    grown = add_replicates(library, runs, name=name, force=force, **options)
    cli.print_table(summary := summarize_library(grown))
    cli.tell(f"{library} now has {len(grown):,} records of {len(summary):,} compounds")


def show(
    library: _Library,
    standard: _Standard = None,
    k: Annotated[
        float,
        typer.Option(
            "--k", help="Make each window reach this many standard deviations to either side of the mean."
        ),
    ] = 5.0,
    out: cli.OutOption = None,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Show each compound's replicate count, mean retention, window and outlying replicates."""
    from eimix_plugins.adams import summarize_library

    refuse_loss([out], [library])
    records = eimix.Library.read(library, **cli.read_options(skip_broken, time_unit, ri_class, encoding))
    cli.emit(summarize_library(records, standard, k), out)


def check_standard(
    run: Annotated[
        str, typer.Argument(help="This file has the standard's spectrum, alone or among a run's spectra.")
    ],
    library: cli.LibraryOption,
    standard: _Standard = None,
    skew: Annotated[
        float,
        typer.Option(
            metavar="PERCENT",
            min=0,
            help="Let the summed intensity of the low or the high masses differ from the library's by this "
            "many percent.",
        ),
    ] = 25.0,
    similarity: Annotated[
        float,
        typer.Option(
            min=0, max=1, help="Require at least this absolute similarity to the library's standard."
        ),
    ] = 0.5,
    shift: Annotated[
        float,
        typer.Option(
            metavar="PERCENT",
            min=0,
            help="Let the retention time differ from the library's by this many percent.",
        ),
    ] = 2.5,
    low_masses: Annotated[
        str | None, typer.Option(metavar="41-63", help="Use this range as the low masses.")
    ] = None,
    high_masses: Annotated[
        str | None, typer.Option(metavar="91-116", help="Use this range as the high masses.")
    ] = None,
    out: cli.OutOption = None,
    time_unit: cli.TimeUnitOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Check a run's internal standard against the library's. The exit code is 1 if it fails."""
    from eimix_plugins import adams

    refuse_loss([out], [run, library])
    limits = adams.StandardLimits(skew, similarity, shift, _masses(low_masses), _masses(high_masses))
    options = cli.read_options(time_unit=time_unit, encoding=encoding)
    check = adams.check_standard(
        eimix.read(run, **options), eimix.Library.read(library, **options), standard, limits
    )
    cli.emit(check.table, out)
    print(printable(check.summary))
    raise typer.Exit(0 if check.passed else 1)


def identify(
    queries: Annotated[
        str, typer.Argument(help="Identify the spectra in this file, which come from one run.")
    ],
    library: cli.LibraryOption,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="SPEC",
            help="Take the retention window from this filter, or from none. The default is rrt-window.",
        ),
    ] = None,
    scorer: Annotated[
        str,
        typer.Option(
            metavar="SPEC", help="Score with these settings of f-weighted, as in f-weighted:shortlist=10."
        ),
    ] = "f-weighted",
    least: Annotated[
        float,
        typer.Option(
            min=0, max=1, help="Call a compound identified if its absolute similarity is at least this."
        ),
    ] = 0.5,
    weights: Annotated[bool, typer.Option("--weights", help="Print each round's ion weights too.")] = False,
    out: cli.OutOption = None,
    rounds: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write every round of elimination to this file.")
    ] = None,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Identify spectra by Adams's procedure, and show each step.

    The steps are the retention window, the rounds of elimination, the absolute similarity and the verdict.
    """
    from eimix_plugins import adams

    refuse_loss([out, rounds], [queries, library])
    options = cli.read_options(skip_broken, time_unit, ri_class, encoding)
    specs = eimix.as_filters(filters or "rrt-window")
    spectra, references = eimix.read(queries, **options), eimix.Library.read(library, **options)
    found = adams.identify(spectra, references, filters=specs, scorer=scorer, least=least)
    for note in (*found.notes, *([found.standard.summary] if found.standard else ())):
        cli.tell(note)
    if rounds:
        rows = (
            {"query": each.query, **row, "query_number": n}
            for n, each in enumerate(found, 1)
            for row in each.rounds
        )
        cli.emit(eimix.Table.of(rows, ("query", "round", "name", "relative_similarity", "outcome")), rounds)
    if out:
        cli.emit(found.to_table(), out)
    if weights or not out:
        for each in found:
            _print_search(each, weights)


def add_ri(
    library: _Library,
    table: Annotated[
        str,
        typer.Argument(
            help="Take the indices from this table, file of spectra, or dataset such as costa-ri."
        ),
    ],
    out: _NewLibrary,
    unmatched: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write what didn't match to this file instead of printing it."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the indices that records already have.")
    ] = False,
    skip_broken: cli.SkipBrokenOption = False,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Join a table of retention indices to a library, on InChIKey, CAS number or name."""
    from eimix_plugins.indices import join_indices

    refuse_loss([out, unmatched], [library, table])
    records = eimix.Library.read(library, **cli.read_options(skip_broken, None, ri_class, encoding))
    joined = join_indices(records, table, replace=replace, encoding=encoding)
    eimix.write(joined.library, out)
    if unmatched or len(joined.unmatched):
        cli.emit(joined.unmatched, unmatched)
    cli.tell(f"Wrote {out}: {joined.summary}")


def _masses(typed: str | None) -> tuple[int, int] | None:
    if typed is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,4})\D+(\d{1,4})", typed)) or int(found[1]) > int(found[2]):
        raise eimix.InputError(f"a range of masses should read like 41-63, not '{typed}'")
    return int(found[1]), int(found[2])


def _print_search(found: "Identification", weights: bool) -> None:
    print(printable(f"== {found.query} =="))
    if found.best:
        window = found.window
        shown = eimix.Table(window.columns, window.rows[:_MOST_SHOWN])
        noun = "compounds" if len(window) > 1 else "compound"
        cli.print_table(shown, f"Window: {len(window):,} {noun}")
        rounds = found.rounds
        if len(rounds):
            cli.print_table(rounds, "\nElimination")
        for number in sorted(set(rounds.column("round"))) if weights else ():
            cli.print_table(found.weights(number), f"\nIon weights in round {number}")
        print(
            printable(f"\n{found.best.name}, absolute similarity {found.absolute_similarity:.4f}: "), end=""
        )
    print(f"{found.verdict}\n")
