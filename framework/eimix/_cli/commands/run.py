"""`eimix run`."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

import eimix
from eimix import cli
from eimix._base.errors import InputError
from eimix._experiment.shipped import shipped_configs

_ROWS_PRINTED = 30
_NO_QUERIES = "none"


def register(app: typer.Typer) -> None:
    app.command(
        epilog=f"Shipped experiments: {', '.join(shipped_configs())}.", rich_help_panel="Method Comparison"
    )(run)


def run(
    config: Annotated[
        str, typer.Argument(help="Run this TOML file, or the shipped experiment of this name.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the report to this folder. The default is results/NAME."),
    ] = None,
    library: Annotated[
        str | None, typer.Option(metavar="LIB", help="Use this library in place of the config's.")
    ] = None,
    queries: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Use these queries in place of the config's. With the word none, the library's own "
            "replicates are searched.",
        ),
    ] = None,
    scorers: Annotated[
        list[str] | None,
        typer.Option(
            "--scorer", metavar="SPEC", help="Compare this scorer as well as the config's. You may repeat it."
        ),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change any key of the config, as in protocol.folds=10. You may repeat it.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Use this many processes. The default is one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Send the work to the Dask scheduler at this address."),
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Compute again what an earlier run has kept.")
    ] = False,
    xlsx: cli.XlsxOption = False,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Run an experiment, and write its report, metrics, tables and figures.

    The scorers or deconvolvers of a --plugin file join the comparison. A run that was stopped
    goes on from its finished parts. The exit code is 1 if a method failed.
    """
    folder = out or Path("results", Path(config).stem)
    changed = dict(map(_change, changes or ())) | ({"queries": None} if queries == _NO_QUERIES else {})
    reading = {"skip_broken": skip_broken, "time_unit": time_unit, "ri_class": ri_class, "encoding": encoding}
    changed |= {f"reading.{option}": value for option, value in reading.items() if value}
    result = eimix.run(
        config,
        folder,
        library=library,
        queries=None if queries == _NO_QUERIES else queries,
        scorers=[*(scorers or ()), *_unmentioned_scorers(config, changed, scorers or ())],
        changes=changed | _with_unmentioned_deconvolvers(config, changed),
        workers=workers,
        scheduler=scheduler,
        fresh=fresh,
        xlsx=xlsx,
    )
    rows = [
        {name: Decimal(f"{cell:.3f}") if isinstance(cell, float) else cell for name, cell in row.items()}
        for row in result.summary.rows[:_ROWS_PRINTED]
    ]
    if rows:
        title = f"{result.title} (simulated data)" if result.simulated else result.title
        cli.print_table(eimix.Table.of(rows), title)
    if len(result.metrics) > len(rows):
        print(f"... and {len(result.metrics) - len(rows):,} more")
    from eimix._experiment.page import by_cause

    for cause, labels in by_cause(result.failures).items():
        cli.tell(f"failed: {eimix.name_some(labels) if labels[1:] else labels[0]}: {cause}")
    if reused := result.provenance["parts"]["reused"]:
        cli.tell(f"Kept {reused} of {result.provenance['parts']['all']} parts from an earlier run")
    cli.tell(f"Wrote {folder / 'report.html'}")
    if result.failures:
        raise typer.Exit(1)


def _table(config: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    from eimix._experiment.config import Config

    return {**Config.find(config, {}).table, **changes}


def _unmentioned(kind: str, mentions: str) -> list[str]:
    """The plugins of each --plugin file that the config makes no use of."""
    from eimix._experiment.starter import plugins_of

    words = set(re.findall(r"[\w.-]+", mentions))
    by_file = [plugins_of(file, kind) for file in eimix.registry().files]
    return [name for names in by_file if words.isdisjoint(names) for name in names]


def _unmentioned_scorers(config: str, changes: Mapping[str, Any], added: Iterable[str]) -> list[str]:
    table = _table(config, changes)
    mentions = f"{table.get('scorers')} {table.get('filters')} {added}"
    return _unmentioned("scorer", mentions) if "scorers" in table else []


def _with_unmentioned_deconvolvers(config: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    from eimix._experiment.schema import one_or_more

    table = _table(config, changes)
    more = _unmentioned("deconvolver", str(table.get("deconvolvers")))
    if more and "deconvolvers" in table:
        return {"deconvolvers": [*one_or_more(table["deconvolvers"]), *more]}
    if more and table.get("kind") == "deconvolution":
        eimix.warn(
            f"'{more[0]}' is not compared, since the config has no list of `deconvolvers` for it to join. "
            f"Give one, as in --set deconvolvers=peak-shapes"
        )
    return {}


def _change(text: str) -> tuple[str, Any]:
    """The value is read as TOML, or else as plain text."""
    from eimix._experiment.config import DEEPEST, parse_toml

    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set should read KEY=VALUE, not '{text}'")
    if key.count(".") >= DEEPEST:
        raise InputError(f"the key of --set is nested more than {DEEPEST} deep")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError:
        return key.strip(), value
