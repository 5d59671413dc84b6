"""`eimix fit-unmixer`."""

from pathlib import Path
from typing import Annotated

import typer

import eimix
from eimix import cli
from eimix.output import refuse_loss


def register(app: typer.Typer) -> None:
    app.command("fit-unmixer", rich_help_panel="Model Fitting")(fit_unmixer)


def fit_unmixer(
    replicates: Annotated[
        str,
        typer.Argument(
            help="Make the mixtures from these labelled spectra, which must not be the library's own records."
        ),
    ],
    library: cli.LibraryOption,
    out: Annotated[
        Path,
        typer.Option(
            metavar="JSON", help="Write the model to this file, which you can then use as sparse:model=FILE."
        ),
    ],
    mixtures: Annotated[
        int, typer.Option(metavar="N", min=10, help="Make this many mixtures to learn from.")
    ] = 6000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same model.")] = 0,
    skip_broken: cli.SkipBrokenOption = False,
    encoding: cli.EncodingOption = None,
) -> None:
    """Fit the default unmixer, sparse, to your own replicates."""
    from eimix_plugins.unmixers.sparse import fit_sparse

    refuse_loss([out], [replicates, library, *eimix.registry().files])
    options = cli.read_options(skip_broken, encoding=encoding)
    spectra = eimix.read(replicates, **options)
    references = eimix.Library.read(library, identity="skeleton", **options)
    with cli.progress("Fitting", None):
        fit_sparse(spectra, references, out, mixtures=mixtures, seed=seed)
    cli.tell(f"Wrote {out}")
