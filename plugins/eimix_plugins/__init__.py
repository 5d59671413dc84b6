"""eimix's built-in methods. They register through the `eimix` entry point, as anyone's plugins do."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eimix

if TYPE_CHECKING:
    from typer import Typer


@eimix.hookimpl
def eimix_sources() -> Iterable[Any]:
    return eimix.discover("source", "eimix_plugins.sources")


@eimix.hookimpl
def eimix_filters() -> Iterable[Any]:
    return eimix.discover("filter", "eimix_plugins.retention")


@eimix.hookimpl
def eimix_scorers() -> Iterable[Any]:
    return eimix.discover("scorer", "eimix_plugins.scorers")


@eimix.hookimpl
def eimix_unmixers() -> Iterable[Any]:
    return eimix.discover("unmixer", "eimix_plugins.unmixers")


@eimix.hookimpl
def eimix_deconvolvers() -> Iterable[Any]:
    return eimix.discover("deconvolver", "eimix_plugins.deconvolvers")


@eimix.hookimpl
def eimix_query_columns() -> list[Any]:
    from eimix_plugins.molecular_ion._estimate import weight_columns

    return [weight_columns]


@eimix.hookimpl
def eimix_experiments() -> list[Any]:
    return [module.EXPERIMENT for module in eimix.modules_of("eimix_plugins.experiments")]


@eimix.hookimpl
def eimix_init(folder: Path, out: Path | None) -> str | None:
    from eimix_plugins.study._sheet import runs_in, write_sheet

    if not runs_in(folder):
        return None
    out = out or Path("sheet.csv")
    count = write_sheet(folder, out)
    return f"Wrote {out} for {count:,} runs. Fill it in, and give it to eimix analyze with --sheet"


@eimix.hookimpl
def eimix_commands(app: "Typer") -> None:
    for module in eimix.modules_of("eimix_plugins._commands"):
        module.register(app)
