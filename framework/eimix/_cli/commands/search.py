"""`eimix search`."""

from typing import Annotated

import typer

import eimix
from eimix import cli
from eimix._cli.commands._lookup import OutOption, emit
from eimix._engine.defaults import DEFAULT_SCORER, DEFAULT_TOP
from eimix._io.overwriting import refuse_loss


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Identification")(search)


def search(
    queries: Annotated[
        str,
        typer.Argument(
            help="Search for the spectra in this file, folder or dataset. Give - to paste or pipe them."
        ),
    ],
    libraries: Annotated[
        list[str],
        typer.Option(
            "--library",
            metavar="LIB",
            help="Use the library in this file, folder or dataset. Repeat it to combine several.",
        ),
    ],
    scorer: cli.ScorerOption = DEFAULT_SCORER,
    filters: cli.FilterOption = None,
    top: cli.TopOption = DEFAULT_TOP,
    out: OutOption = None,
    no_estimates: Annotated[
        bool,
        typer.Option(
            "--no-estimates",
            help="Leave out each unknown's estimated molecular weight, which saves time in a large batch.",
        ),
    ] = False,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """List the library's best compounds for each spectrum."""
    method, chosen = eimix.registry().create("scorer", scorer), eimix.as_filters(filters)
    refuse_loss([out], [queries, *libraries, method, *chosen, *eimix.registry().files])
    options = cli.read_options(skip_broken, time_unit, ri_class, encoding)
    spectra = eimix.read(queries, **options)
    references = eimix.as_library([eimix.Library.read(each, **options) for each in libraries])
    with cli.progress("Searching", len(spectra)) as advance:
        hits = eimix.search(spectra, references, method, filters=chosen, top=top, progress=advance)
    emit(hits, out, estimates=not no_estimates)
