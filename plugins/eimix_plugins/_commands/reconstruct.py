"""`eimix reconstruct`, `eimix molecular-weights` and `eimix simulate-product-ions`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import eimix
from eimix import cli
from eimix.output import refuse_loss
from eimix_plugins import reconstruction
from eimix_plugins.reconstruction._terms import EXAMPLE_SOURCE

if TYPE_CHECKING:
    from eimix_plugins.reconstruction import Reconstruction

_NOT_PRINTED = ("inchikey", "query_number", "query_id")

GasOption = Annotated[
    str | None,
    typer.Option(
        "--reagent-gas",
        metavar="GAS",
        help="Take the reagent gas to be ammonia, isobutane or methane, if the record doesn't say.",
    ),
]
CountOption = Annotated[
    int | None,
    typer.Option(
        "--components", metavar="K", min=1, help="Look for this many compounds, if you know their number."
    ),
]


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Product Ion")(reconstruct)
    app.command("molecular-weights", rich_help_panel="Product Ion")(molecular_weights)
    app.command("simulate-product-ions", rich_help_panel="Product Ion")(simulate_product_ions)


def reconstruct(
    mixture: Annotated[str, typer.Argument(help="This file has the mixture's EI spectrum.")],
    product_ions: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Read the product-ion spectra from this file. Each must state its precursor's m/z.",
        ),
    ] = None,
    ci: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Read the mixture's chemical-ionization (CI) spectrum from this file."
        ),
    ] = None,
    library: Annotated[
        str | None, typer.Option(metavar="LIB", help="Search for the components in this library.")
    ] = None,
    scorer: cli.ScorerOption = eimix.DEFAULT_SCORER,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="SPEC",
            help="Narrow the candidates with this filter. The filter molecular-weight uses the weights "
            "from --ci.",
        ),
    ] = None,
    top: cli.TopOption = 5,
    out: cli.OutOption = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Write a report with the figures to this file.")
    ] = None,
    spectra: Annotated[
        Path | None, typer.Option(metavar="MSP", help="Write the reconstructed spectra to this file.")
    ] = None,
    mode: Annotated[
        str,
        typer.Option(
            metavar="shared|paper",
            help="With shared, an ion is divided among the components that claim it. With paper, each gets "
            "the whole of it.",
        ),
    ] = "shared",
    isotopes: Annotated[bool, typer.Option(help="Add the product ions' isotope peaks.")] = True,
    infer: Annotated[bool, typer.Option(help="Also divide ions that no product-ion spectrum shows.")] = True,
    components: CountOption = None,
    reagent_gas: GasOption = None,
    skip_broken: cli.SkipBrokenOption = False,
    time_unit: cli.TimeUnitOption = None,
    ri_class: cli.RiClassOption = None,
    encoding: cli.EncodingOption = None,
) -> None:
    """Name a mixture's components with product-ion spectra, and say which ions to fragment next."""
    method = eimix.registry().create("scorer", scorer)
    chosen = eimix.as_filters(filters)
    outputs = [path for path in (out, report, spectra) if path]
    refuse_loss(outputs, [mixture, product_ions, ci, library, method, *chosen, *eimix.registry().files])
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise eimix.InputError("--out, --report and --spectra must be different files")
    if library is None and (out or chosen):
        raise eimix.InputError("--out and --filter are for the search, which needs --library")
    options = cli.read_options(skip_broken, time_unit, ri_class, encoding)
    settings: dict[str, Any] = {"mode": mode, "isotopes": isotopes, "infer": infer, "components": components}
    result = reconstruction.reconstruct(
        mixture, product_ions, ci=ci, reagent_gas=reagent_gas, **settings, **options
    )
    if not result.components and (library or spectra):
        raise eimix.InputError("without --product-ions there are no spectra to search or write", mixture)
    hits = (
        result.search(eimix.Library.read(library, **options), method, filters=chosen, top=top)
        if library
        else None
    )
    if spectra:
        eimix.write(result.spectra, spectra)
    if report:
        result.write_report(report, hits)
    _show(result, hits, out)
    for path in filter(None, (spectra, report)):
        cli.tell(f"Wrote {path}")


def _show(result: "Reconstruction", hits: "eimix.Hits | None", out: Path | None) -> None:
    for note in result.notes_on(hits):
        cli.tell(note)
    doubts = eimix.Table.of(row for row in result.flag_table() if row["kind"] != "absent")
    sections = {"Components": result.to_table()}
    if result.molecular_weights:
        sections["Molecular weights"] = _without(result.molecular_weights.to_table(), "query")
    if hits is not None and out is None:
        sections["Hits"] = _without(hits.to_table(), *_NOT_PRINTED)
    sections |= {"Doubtful ions": doubts, "Ions to fragment next": result.suggestion_table()}
    if hits is not None and out is not None:
        cli.emit(hits.to_table(), out)
    for position, (title, table) in enumerate(item for item in sections.items() if len(item[1])):
        marked = f"{title} (simulated)" if result.simulated else title
        cli.print_table(_without(table, "simulated"), f"\n{marked}" if position else marked)


def _without(table: "eimix.Table", *columns: str) -> "eimix.Table":
    return table.select(column for column in table.columns if column not in columns)


def molecular_weights(
    ci: Annotated[
        str,
        typer.Argument(
            help="This file has chemical-ionization (CI) spectra, of pure compounds or of mixtures."
        ),
    ],
    ei: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="Use the same samples' EI spectra too. They must be in the same order."
        ),
    ] = None,
    reagent_gas: GasOption = None,
    components: CountOption = None,
    out: cli.OutOption = None,
    skip_broken: cli.SkipBrokenOption = False,
    encoding: cli.EncodingOption = None,
) -> None:
    """Find the number of components in each CI spectrum, and their molecular weights."""
    refuse_loss([out], [ci, ei])
    options = cli.read_options(skip_broken, encoding=encoding)
    spectra = eimix.read(ci, **options)
    partners = eimix.read(ei, **options) if ei else [None] * len(spectra)
    if len(partners) != len(spectra):
        raise eimix.InputError(f"it has {len(partners)} EI spectra for {len(spectra)} CI spectra", ei)
    rows = []
    for index, (spectrum, partner) in enumerate(zip(spectra, partners, strict=True)):
        label = eimix.query_label(spectrum, index)
        try:
            found = reconstruction.molecular_weights(
                spectrum.replace(name=label), partner, reagent_gas=reagent_gas, components=components
            )
        except eimix.InputError as error:
            if not error.record:
                raise
            eimix.ReadOptions(**options).broken(eimix.InputError(error.cause, ci, record=label))
        else:
            rows += [{**row, "query_number": index + 1} for row in found.to_table()]
    table = eimix.Table.of(rows, ["query", "weight"])
    cli.emit(table, out, shown=[column for column in table.columns if column not in _NOT_PRINTED])


def simulate_product_ions(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the example's files to this folder.")],
    source: Annotated[
        str, typer.Option("--from", metavar="SOURCE", help="Mix spectra from this dataset or file.")
    ] = EXAMPLE_SOURCE,
    components: Annotated[int, typer.Option(metavar="K", min=1, help="Mix this many compounds.")] = 3,
    missing: Annotated[
        float, typer.Option(help="Leave each ion out of a product-ion scan with this probability.")
    ] = 0.3,
    artifacts: Annotated[float, typer.Option(help="Add this many false ions for each true one.")] = 0.1,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same files.")] = 0,
) -> None:
    """Write a simulated example for reconstruct: a mixture, its product-ion and CI spectra, and a library."""
    settings: dict[str, Any] = {"components": components, "missing": missing, "artifacts": artifacts}
    for path in reconstruction.write_example(out, source, seed=seed, **settings):
        cli.tell(f"Wrote {path}")
