"""The tables of an experiment on whole runs, and the report on them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from eimix import Table
from eimix.experiments import Findings, Page, Standings, interval_cell
from eimix_plugins.experiments.runs._figures import draw_calibration, draw_curves
from eimix_plugins.experiments.runs._scores import SIZES, Row, Scores

_ABSENT = "misidentified"
_TITLES = {
    "identified": "Identified",
    "identified_precision": "Of such names, right",
    "named": "Named",
    "named_precision": "Of all names, right",
    _ABSENT: "Taken out, yet identified",
}
_GROUPINGS = {
    "run": ("By run", ""),
    "peak_size": (
        "By peak size",
        "A peak's size is its total ion current above the background, as a share of that of the run's "
        "tallest labelled peak.",
    ),
    "training": (
        "By training",
        "The compounds that a scorer or an unmixer here says it was fitted on, and the others.",
    ),
}
_MISS_COLUMNS = {
    "run": "Run",
    "rt_min": "Minutes",
    "label": "Label",
    "lost_in": "Stage",
    "cause": "Cause",
    "best_candidate": "Best candidate",
    "status": "Status",
    "probability": "Probability",
}
_METHODS_WITH_MISSES = 6  # Each adds a long table to the page. per-label.csv has them all.
_TAKEN_OUT = "taken-out-"


def findings_of(
    whole: Scores,
    reduced: Scores | None,
    groupings: Mapping[str, Sequence[str]],
    baseline: str,
    window: float,
) -> Findings:
    """`reduced` is with compounds taken out, and `groupings` has each label's value under each heading."""
    estimates = {
        method: whole.estimates(method) | ({_ABSENT: reduced.estimates(method)[_ABSENT]} if reduced else {})
        for method in whole.outcomes
        if reduced is None or method in reduced.outcomes
    }
    if not estimates:
        return Findings(metrics=Table.of([]), write=lambda page: None)
    standings = Standings(estimates, "net", [name for name in _TITLES if name != _ABSENT or reduced])
    ranking = standings.ranking
    tables = _tables(whole, ranking, groupings)
    if reduced:
        tables |= {_TAKEN_OUT + name: each for name, each in _tables(reduced, ranking, groupings).items()}
    metrics = Table.of({**row, **_absent_columns(reduced, row["method"])} for row in tables.pop("metrics"))
    tables["differences"] = standings.pairs
    figures = _figures(tables, metrics, "")
    if reduced:
        figures |= _figures(tables, tables[f"{_TAKEN_OUT}metrics"], _TAKEN_OUT)

    def write(page: Page) -> None:
        page.paragraph(_answer(metrics, baseline, whole), lead=True)
        page.long_table(_shown(metrics, {"method": "Method"}), _rules(window))
        _write_curves(page, figures, "")
        standings.write_differences(page, _TITLES, "compounds")
        _write_losses(page, tables["losses"], tables["per-label"], ranking)
        for grouping in groupings:
            _write_breakdown(page, tables["breakdown"], grouping)
        if reduced:
            _write_taken_out(page, tables[f"{_TAKEN_OUT}metrics"])
            _write_curves(page, figures, _TAKEN_OUT)
        _write_lacking(page, whole)

    shown = ["method", *(name for name in _TITLES if name in metrics.columns), "known"]
    return Findings(metrics=metrics, write=write, tables=tables, figures=figures, shown=shown)


def _absent_columns(reduced: Scores | None, method: str) -> Row:
    row = reduced.row(method) if reduced else {}
    return {column: value for column, value in row.items() if column.startswith(_ABSENT)}


def _tables(
    scores: Scores, ranking: Sequence[str], groupings: Mapping[str, Sequence[str]]
) -> dict[str, Table]:
    def of_each(rows: Callable[[str], Iterable[Row]]) -> Table:
        return Table.of(({"method": method} | row for method in ranking for row in rows(method)), ["method"])

    def per_label(method: str) -> Iterable[Row]:
        for number, row in enumerate(scores.per_label(method)):
            yield row | {name: values[number] for name, values in groupings.items() if name not in row}

    breakdown = (
        {"by": grouping, "value": value, "method": method} | scores.row(method, np.array(values) == value)
        for grouping, values in groupings.items()
        for value in dict.fromkeys([*(size for size in SIZES if size in values), *values])
        for method in ranking
    )
    return {
        "metrics": of_each(
            lambda each: [scores.row(each) | {"peaks_identified": scores.peaks_identified[each]}]
        ),
        "breakdown": Table.of(breakdown),
        "curves": of_each(scores.curve),
        "calibration": of_each(scores.calibration),
        "losses": of_each(scores.losses),
        "per-label": of_each(per_label),
    }


def _figures(tables: Mapping[str, Table], counts: Table, prefix: str) -> Row:
    figures = {f"{prefix}names": partial(draw_curves, tables[f"{prefix}curves"], counts)}
    if len(bins := tables[f"{prefix}calibration"]):
        figures[f"{prefix}calibration"] = partial(draw_calibration, bins, counts.column("method"))
    return figures


def _answer(metrics: Table, baseline: str, scores: Scores) -> str:
    """The first of the methods beside the baseline, which may itself be ahead."""
    rows = sorted(metrics, key=lambda row: row["method"] == baseline)
    runs = len({label.run for label in scores.labels})
    sentences = [
        f"The library has the compounds of {rows[0]['known']:,} of the {len(scores.labels):,} labelled peaks "
        f"in {runs:,} run{'s' * (runs > 1)}."
    ]
    for row in [rows[0], *(each for each in rows[1:] if each["method"] == baseline)]:
        right, wrong = row["right_identified"], row["wrong_identified"]
        sentences.append(
            f"With {row['method']}, {row['identified']:.0%} of them are identified, and {right:,} of "
            f"{right + wrong:,} such names are right."
        )
    return " ".join(sentences)


def _rules(window: float) -> str:
    return (
        "Identified and Named are shares of the known labels: those whose compound the library has. Named "
        f"counts tentative names too. A label is right if a peak within {window:g} min bears its compound's "
        "name. It is wrong if the largest peak there bears another, unless that is the name of a label that "
        "elutes with it. Wrong names count also where the library lacks the compound. Peaks without a label "
        "are not judged. The methods are in the order of their right less their wrong identified names. The "
        "95% intervals resample compounds, not runs or laboratories."
    )


def _shown(rows: Iterable[Mapping[str, Any]], first: Mapping[str, str]) -> Table:
    return Table.of(
        {title: row[key] for key, title in first.items()}
        | {title: interval_cell(row, key, digits=2) for key, title in _TITLES.items() if key in row}
        | {"Known": row["known"], "Wrong": row["wrong_identified"] + row["wrong_tentative"]}
        for row in rows
    )


def _write_curves(page: Page, figures: Row, prefix: str) -> None:
    level = 3 if prefix else 2
    page.heading("Right against wrong names", level)
    page.plot(
        f"{prefix}names",
        "Each peak's best candidate is accepted from a falling threshold of its probability, or of its score "
        "where there is none. A full dot marks the identified names, and an open one adds the tentative.",
    )
    if f"{prefix}calibration" in figures:
        page.heading("Calibration", level)
        page.plot(
            f"{prefix}calibration",
            "The best candidate of the largest peak at each label, with 95% intervals. Above the diagonal, a "
            "method is more often right than it says. Labelled peaks are usually easier than a run's others.",
        )


def _write_losses(page: Page, losses: Table, per_label: Table, ranking: Sequence[str]) -> None:
    page.heading("Where compounds were lost")
    rows: dict[str, Row] = {method: {"Method": method} for method in ranking}
    for each in losses:
        rows[each["method"]][f"{each['stage'].capitalize()}: {each['cause']}"] = each["labels"]
    page.long_table(
        Table.of(rows.values()),
        "The known labels that were not identified. A loss in the search may be the scorer's, or come from a "
        "poor spectrum in the run or in the library.",
    )
    for method in ranking[:_METHODS_WITH_MISSES]:
        faults = [
            {title: row[key] for key, title in _MISS_COLUMNS.items()}
            for row in per_label
            if row["method"] == method and (row["lost_in"] or row["verdict"] == "wrong")
        ]
        if faults:
            with page.folded(f"{method}: {len(faults):,} labels missed or wrongly named"):
                page.table(Table.of(faults).without_empty_columns())


def _write_breakdown(page: Page, breakdown: Table, grouping: str) -> None:
    heading, caption = _GROUPINGS.get(grouping, (f"By {grouping}", ""))
    rows = [row for row in breakdown if row["by"] == grouping]
    if len({row["value"] for row in rows}) > 1:
        page.heading(heading)
        page.long_table(
            _shown(rows, {"value": heading.removeprefix("By ").capitalize(), "method": "Method"}), caption
        )


def _write_taken_out(page: Page, metrics: Table) -> None:
    page.heading("With compounds taken out of the library")
    page.long_table(
        _shown(metrics, {"method": "Method"}),
        f"The compounds of {metrics.rows[0]['removed']:,} labels were taken out, and can't be named.",
    )


def _write_lacking(page: Page, scores: Scores) -> None:
    pairs = zip(scores.labels, scores.known, strict=True)
    if lacking := dict.fromkeys(str(label) for label, known in pairs if not known):
        page.heading("Compounds that the library lacks")
        page.paragraph(
            "A label that is misspelt shows here too, and a right name for it would count as wrong."
        )
        with page.folded(f"{len(lacking):,} compounds"):
            page.items(lacking)
