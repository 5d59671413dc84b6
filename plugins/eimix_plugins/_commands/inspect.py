"""`eimix inspect`."""

from itertools import groupby
from typing import Annotated

import typer

import eimix
from eimix import cli
from eimix.output import printable

_LONGEST_STRETCH = 8  # Neighbouring columns with one use. More of them, such as masses, get one row.


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="File and Library")(inspect)


def inspect(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="Inspect this file, which may hold spectra, a run, a peak table or a ladder."
        ),
    ],
    time_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="Take the retention times from this column.")
    ] = None,
    area_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="Take the areas from this column.")
    ] = None,
    sample_column: Annotated[
        str | None, typer.Option(metavar="TITLE", help="Take the samples' names from this column.")
    ] = None,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Say what a file is taken for, which columns and units are used, and what is ignored."""
    from eimix_plugins.inspection import inspect_file

    found = inspect_file(
        file,
        time_column=time_column,
        area_column=area_column,
        sample_column=sample_column,
        **cli.read_options(skip_broken, time_unit, ri_class, encoding),
    )
    if not found.is_readable:
        raise eimix.InputError(". ".join(f"{heading}: {why}" for heading, why in found.facts.items()), file)
    print(printable(file))
    for heading, sentence in [*found.facts.items(), *(("Note", each) for each in found.warnings)]:
        print(printable(f"  {heading}: {' '.join(sentence.split())}"))
    if len(found.columns):
        print()
        cli.print_table(_in_short(found.columns))


def _in_short(columns: "eimix.Table") -> "eimix.Table":
    rows = []
    for _, stretch in groupby(columns, lambda row: list(row.values())[1:]):
        first, *rest = stretch
        if len(rest) >= _LONGEST_STRETCH and "intensity" in first.values():
            first, rest = {**first, "column": f"{first['column']} to {rest[-1]['column']}"}, []
        rows += [first, *rest]
    return eimix.Table.of(rows)
