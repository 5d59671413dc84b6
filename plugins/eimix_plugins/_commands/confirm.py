"""`eimix confirm`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eimix
from eimix import cli


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Retention Index")(confirm)


def confirm(
    first: Annotated[
        str,
        typer.Argument(help="This table has the peaks' indices on one column, as `eimix ri` writes them."),
    ],
    second: Annotated[
        str, typer.Argument(help="This table has the same sample's indices on a column of another polarity.")
    ],
    library: Annotated[
        str,
        typer.Option(
            metavar="LIB", help="Look the peaks up in this library, which has indices for both columns."
        ),
    ],
    ri_class: cli.RiClassOption = None,
    second_class: Annotated[
        str, typer.Option(metavar="CLASS", help="Take the second column to be of this class.")
    ] = "polar",
    tolerance: Annotated[
        float,
        typer.Option(
            metavar="UNITS",
            min=0,
            help="Accept a compound whose index differs from the peak's by at most this.",
        ),
    ] = 5.0,
    second_tolerance: Annotated[
        float | None,
        typer.Option(metavar="UNITS", min=0, help="Use this tolerance on the second column instead."),
    ] = None,
    end_tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="UNITS", min=0, help="Use this wider tolerance for indices below 850 and above 1900."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write the table to this file instead of printing it.")
    ] = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Confirm compounds by their retention indices on two columns of different polarity."""
    from eimix_plugins.indices import confirm_on_two_columns

    classes: dict[str, Any] = {"ri_class": ri_class or eimix.DEFAULT_RI_CLASS, "second_class": second_class}
    table = confirm_on_two_columns(
        first,
        second,
        library,
        tolerance=tolerance,
        second_tolerance=second_tolerance,
        end_tolerance=end_tolerance,
        encoding=encoding,
        **classes,
    )
    cli.emit(table, out, [first, second, library])
    cli.tell(f"Compounds confirmed on both columns: {table.column('verdict').count('confirmed')}")
