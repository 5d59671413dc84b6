"""The HTML report of a reconstruction."""

from eimix import Hits, Table, plots
from eimix.report import Report
from eimix_plugins.reconstruction._components import ResolvedMixture
from eimix_plugins.reconstruction._figures import ci_plot, colour_of, mixture_plot
from eimix_plugins.reconstruction._terms import CITATION
from eimix_plugins.reconstruction._weights import MolecularWeights

_HIT_COLUMNS = ("rank", "name", "score", "probability", "delta_ri")
_METHODS = {
    "shared": "Each ion's intensity is divided among the components, without the library's help.",
    "paper": "Each component has the whole intensity of every ion in its product-ion spectra.",
}


def build_report(result: ResolvedMixture, hits: Hits | None) -> Report:
    simulated = result.simulated or (hits is not None and hits.library.simulated)
    report = Report("Reconstruction of a mixture", result.mixture.name, simulated=simulated)
    _summary(report, result, hits)
    if result.molecular_weights:
        _weights(report, result, result.molecular_weights)
    if hits is not None:
        _matches(report, result, hits)
    report.heading("Ions to fragment next")
    if result.suggestions:
        report.table(result.suggestion_table().without_empty_columns())
    else:
        report.paragraph("None: the product-ion spectra account for every strong ion.")
    _doubts(report, result)
    report.heading("Method")
    report.paragraph(f"After {CITATION}. {_METHODS[result.mode]}")
    report.facts({"Mode": result.mode} | ({} if hits is None else {"Scorer": hits.scorer.spec}))
    return report


def _summary(report: Report, result: ResolvedMixture, hits: Hits | None) -> None:
    report.paragraph(
        f"Components: {len(result.components)}. Their product-ion spectra, with isotope peaks, account for "
        f"{1 - result.unexplained:.0%} of the ion current.",
        lead=True,
    )
    for note in result.notes_on(hits):
        report.warning(note)
    report.heading("Components")
    best = {hit.query_index: hit for hit in hits or () if hit.rank == 1}
    rows = [
        {**row, **({"best hit": best[index].name, "score": best[index].score} if index in best else {})}
        for index, row in enumerate(result.to_table())
    ]
    if rows:
        report.table(Table.of(rows).without_empty_columns())
    report.figure(
        mixture_plot(result),
        "The mixture's EI spectrum, each peak divided in proportion to its components' parts. Precursors "
        "are in bold. A pale part is inferred: no product-ion spectrum shows it.",
    )


def _weights(report: Report, result: ResolvedMixture, found: MolecularWeights) -> None:
    report.heading("Molecular weights")
    table = found.to_table()
    report.table(
        table.select(c for c in table.columns if c not in ("query", "simulated")).without_empty_columns()
    )
    owners = {each.weight: index for index, each in reversed(list(enumerate(result.components)))}
    spare = iter(range(len(result.components), len(result.components) + len(found)))
    colours = {
        weight: colour_of(owners[weight] if weight in owners else next(spare)) for weight in found.weights
    }
    report.figure(ci_plot(found, colours), "Each weight's adducts, isotope peaks and fragments.")
    with report.folded("How each CI peak was read"):
        report.table(Table.of(map(vars, found.signals)))


def _matches(report: Report, result: ResolvedMixture, hits: Hits) -> None:
    report.heading("Library matches")
    table, ions = hits.to_table(), result.ion_table()
    for index, component in enumerate(result.components):
        report.heading(f"Component {component.label}", level=3)
        if found := hits.of(index):
            with report.side_by_side():
                mirror = plots.mirror_plot(component.spectrum, found[0].reference)
                record = f" ({found[0].id})" if found[0].id else ""
                report.figure(mirror, f"The reconstruction above, and its best hit{record} below.")
                rows = Table.of(row for row in table if row["query_number"] == index + 1)
                report.table(rows.select(_HIT_COLUMNS).without_empty_columns(), highlight=[0])
        else:
            report.warning("No library entry passed the filters.")
        with report.folded(f"The {len(component.origins)} ions of {component.label}"):
            report.table(Table.of(row for row in ions if row["component"] == component.label))


def _doubts(report: Report, result: ResolvedMixture) -> None:
    if not result.flags:
        return
    report.heading("Doubtful ions")
    flags = result.flag_table()
    if serious := [row for row in flags if row["kind"] != "absent"]:
        report.table(Table.of(serious), "Likely artifacts, and precursors that two components share.")
    if absent := [row for row in flags if row["kind"] == "absent"]:
        with report.folded(f"Product ions that the EI spectrum lacks ({len(absent)})"):
            report.table(Table.of(absent).select(["component", "scan", "mz"]))
