"""`eimix fit`."""

from pathlib import Path
from typing import Annotated

import typer

import eimix
from eimix import cli
from eimix.output import refuse_loss


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Model Fitting")(fit)


def fit(
    library: cli.LibraryOption,
    out: Annotated[Path, typer.Option(metavar="JSON", help="Write the model to this file.")],
    queries: Annotated[
        str | None,
        typer.Argument(
            help="Learn from these labelled spectra of the library's compounds. By default, the library's "
            "own replicates are used."
        ),
    ] = None,
    extras: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Also train on these labelled spectra, which were taken under other conditions. They are "
            "never tested on.",
        ),
    ] = None,
    start: Annotated[
        str,
        typer.Option(
            metavar="shipped|none|JSON",
            help="Start from this model. With the word none it starts from nothing, which needs hundreds "
            "of compounds.",
        ),
    ] = "shipped",
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Train for this many steps. The default suits the amount of data."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same model.")] = 0,
    skip_broken: cli.SkipBrokenOption = False,
    encoding: cli.EncodingOption = None,
) -> None:
    """Fit the learned scorer to your own labelled replicates."""
    from eimix_plugins import learned

    refuse_loss([out], [library, queries, extras, None if start in ("shipped", "none") else start])
    if out.is_dir():
        raise eimix.InputError("the output should be a file, but this is a folder", out)
    first = None if start == "none" else learned.Model.read(None if start == "shipped" else start)
    options = cli.read_options(skip_broken, encoding=encoding)
    references = eimix.Library.read(library, **options)
    labelled, further = (None if each is None else eimix.read(each, **options) for each in (queries, extras))
    with cli.progress("Fitting", 100) as advance:
        model = learned.fit(
            references, labelled, extras=further, start=first, steps=steps, seed=seed, progress=advance
        )
    model.write(out)
    cli.tell(f"{model.about}\nWrote {out}. Use it with --scorer learned:model={out}")
