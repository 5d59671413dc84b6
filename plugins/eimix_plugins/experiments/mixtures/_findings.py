"""The tables and the report of a mixture experiment."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from eimix import Table
from eimix.experiments import Estimate, Findings, Page, Standings, interval_cell
from eimix_plugins.experiments.mixtures import _figures
from eimix_plugins.experiments.mixtures._standing import Standing, strata
from eimix_plugins.experiments.mixtures._trials import ABSENT_SHARES

_MAIN = {
    "recall_told": "Recall, size told",
    "recall": "Recall",
    "precision": "Precision",
    "f1": "F1",
    "size_right": "Size right",
    "share_error": "Error in shares",
    "auc": "Detection AUC",
}
_ABSENT = {
    "wrong_names": "Wrong names, all present",
    "wrong_names_if_absent": "Wrong names, one absent",
    "unexplained": "Unexplained, all present",
    "unexplained_if_absent": "Unexplained, one absent",
}
_BY_ABSENT_SHARE = {
    "wrong_names": "Wrong names",
    "precision": "Precision",
    "recall": "Named, of the rest",
    "absent_signal": "Signal absent",
    "unknown_signal": "Signal called unknown",
}
_COMPARED = ("recall_told", "f1", "wrong_names_if_absent")
_COMPONENT_COLUMNS = ("method", "mixture", "size_told", "component", "true_share", "named", "share", "score")
_HEADINGS = {"size": "By mixture size", "minor_share": "By the minor component's share"}


def findings_of(standings: Sequence[Standing], simulated: bool) -> Findings:
    if not standings:
        return Findings(metrics=Table.of([]), write=lambda page: None, simulated=simulated)
    ranked = Standings({each.label: each.overall for each in standings}, "f1", _COMPARED)
    standings = sorted(standings, key=lambda standing: ranked.ranking.index(standing.label))
    metrics = Table.of(_overall_row(standing, standings[0]) for standing in standings)
    groups = {by: masks for by, masks in strata(standings[0].cases).items() if masks}
    split = {
        by: Table.of(
            {"method": each.label, by: label, "mixtures": int(mask.sum()), **_columns(each.estimates(mask))}
            for each in standings
            for label, mask in masks.items()
        )
        for by, masks in groups.items()
    }
    by_absent = Table.of(
        {"method": each.label, "removed": f"{share:.0%}", **_columns(each.estimates_when_absent(level))}
        for each in standings
        for level, share in enumerate(ABSENT_SHARES)
    )
    figures: dict[str, Callable[[], Any]] = {
        draw.__name__: partial(draw, standings) for draw in (_figures.ranking, _figures.roc, _figures.shares)
    }
    figures["by-absent-share"] = partial(_figures.absent_trends, standings, by_absent)
    for by, masks in groups.items():
        figures[_slug(by)] = partial(_figures.trends, standings, split[by], by)
        figures[f"roc-{_slug(by)}"] = partial(_figures.roc_panels, standings, masks, by)
    return Findings(
        metrics=metrics,
        write=partial(_write, standings, metrics, split, by_absent, ranked),
        tables={
            **{_slug(by): table for by, table in split.items()},
            "by-absent-share": by_absent,
            **({"pairs": ranked.pairs} if len(standings) > 1 else {}),
            "components": lambda: (Table.of(each.component_rows(), _COMPONENT_COLUMNS) for each in standings),
        },
        figures=figures,
        shown=["method", "recall_told", "recall", "precision", "f1", "share_error", "auc", "fitted_on"],
        details={f"by_{by}": list(table) for by, table in split.items()}
        | {"by_absent_share": list(by_absent)},
        simulated=simulated,
    )


def _slug(by: str) -> str:
    return f"by-{by.replace('_', '-')}"


def _columns(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {key: value for name, each in estimates.items() for key, value in each.columns(name).items()}


def _overall_row(standing: Standing, best: Standing) -> dict[str, Any]:
    gap = standing.overall["f1"] - best.overall["f1"]
    return {
        "method": standing.label,
        "mixtures": len(standing.cases),
        **_columns({**standing.overall, "f1_from_best": gap}),
        "fitted_on": standing.seen_fraction or None,
        **standing.named_of_present.columns("named_of_present"),
    }


def _write(
    standings: Sequence[Standing],
    metrics: Table,
    split: Mapping[str, Table],
    by_absent: Table,
    ranked: Standings,
    page: Page,
) -> None:
    names = {each.label: f"{each.label} †" if each.seen else each.label for each in standings}

    def shown(table: Table, titles: Mapping[str, str], *keys: str) -> Table:
        return Table.of(
            {"Method": names[row["method"]]}
            | {_figures.AXIS_TITLES.get(key, key.capitalize()): row[key] for key in keys}
            | {title: interval_cell(row, name) for name, title in titles.items()}
            for row in table
        )

    page.paragraph(_answer(metrics, names, ranked), lead=True)
    for row in metrics:
        if row["fitted_on"]:
            page.warning(_fitted_warning(row))
    page.heading("Components found")
    page.table(
        shown(metrics, _MAIN),
        "The first recall, the error and the AUC are with the number of components told; the others are "
        "without. Recall and F1 are means over mixtures, and precision pools all names. The error is the "
        "mean absolute difference in share of the components found. The 95% intervals resample mixtures.",
        highlight=[0],
    )
    page.plot("ranking", "Each method with its 95% interval.")
    ranked.write_differences(page, _MAIN | _ABSENT, "mixtures")
    page.heading("Present and absent compounds")
    page.paragraph(
        "Each mixture is unmixed again with one of its compounds, drawn at random, taken out of the library. "
        "The wrong name most like that compound is what takes its place."
    )
    page.plot(
        "roc",
        "Detection as the threshold on the score falls, with the size told. A present compound that is not "
        "named passes no threshold, so a curve ends at the share of all the present compounds that are "
        "named, and its area may be under 0.5. That share is not the recall, in which each mixture "
        "counts once.",
    )
    page.table(
        shown(metrics, _ABSENT),
        "Means per mixture, size not told. An absent compound should add unexplained signal, not names.",
    )
    page.plot(
        "by-absent-share",
        "The same mixtures with more and more of their compounds taken out of the library, size not told. "
        "An unmixer that doesn't look for unknowns calls no signal unknown. The grey line is the signal "
        "that the absent compounds really have.",
    )
    with page.folded("The figures, with intervals"):
        page.table(shown(by_absent, _BY_ABSENT_SHARE, "removed"))
    page.heading("Shares")
    page.plot("shares", "Shares of the ion current, for components that were found with the size told.")
    for by, table in split.items():
        page.heading(_HEADINGS[by])
        page.plot(_slug(by), f"{_HEADINGS[by]}.")
        page.plot(f"roc-{_slug(by)}", f"Detection {_HEADINGS[by].lower()}; n is the number of mixtures.")
        with page.folded("The figures, with intervals"):
            page.table(shown(table, _MAIN, by, "mixtures"))


def _answer(metrics: Table, names: Mapping[str, str], ranked: Standings) -> str:
    best, *others = metrics
    answer = (
        f"On {best['mixtures']:,} mixtures, {names[best['method']]} has {'the best' if others else 'an'} F1"
        f"{',' if others else ' of'} {best['f1']:.3f}. Told the number of components, its recall is "
        f"{best['recall_told']:.0%} as a mean over the mixtures, and it names "
        f"{best['named_of_present']:.0%} of all the present compounds."
    )
    return f"{answer} {ranked.runner_up('an F1', 'mixtures')}".rstrip()


def _fitted_warning(row: Mapping[str, Any]) -> str:
    unseen = row["recall_told_unseen"]
    rest = (
        "" if unseen is None else f" On the other components, its recall with the size told is {unseen:.3f}."
    )
    return (
        f"† {row['method']} was fitted on the compounds of {row['fitted_on']:.0%} of the components, "
        f"so its figures are too hopeful.{rest}"
    )
