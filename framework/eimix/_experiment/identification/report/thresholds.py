"""The report's sections on when to believe a hit: its score, and its probability."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import numpy as np

from eimix._data.table import Table
from eimix._experiment.identification.comparison import Comparison
from eimix._experiment.page import Page, interval_cell
from eimix._experiment.statistics import Roc

_Row = Mapping[str, Any]

_SCORES = {
    "match": "Match",
    "runner_up": "Next after match",
    "mismatch": "Mismatch",
    "mismatch_runner_up": "Next after mismatch",
}
_RELATIVE = {
    "relative_match": "Match, relative",
    "relative_match_runner_up": "Next after match",
    "relative_mismatch": "Mismatch, relative",
    "relative_mismatch_runner_up": "Next after mismatch",
}
_CALIBRATIONS = {
    "isotonic": "isotonic regression on the top hit's score",
    "logistic": "logistic regression on the top hit's score and its lead over the runner-up",
}


def add_scores(page: Page, comparison: Comparison, statistics: Table) -> None:
    page.heading("Match and mismatch")
    page.plot("distributions", "Each query's score against its own compound, and its mismatch score.")
    shown = {standing.label: standing for standing in comparison.distinct}
    rows = [
        {
            "Method": shown[row["method"]].cell(),
            **_moments(row, _SCORES),
            **threshold_cells(row, shown[row["method"]].roc),
        }
        for row in statistics
        if row["method"] in shown
    ]
    page.long_table(
        Table.of(rows),
        "Mean ± standard deviation, after Table VI of Adams et al. The next is the second compound, "
        "behind a right hit or behind the best wrong one. A score that reaches a threshold is accepted; "
        "the balanced one has the largest TPR − FP.",
    )
    relative = [
        {"Method": shown[row["method"]].cell(), **_moments(row, _RELATIVE)}
        for row in statistics
        if row["method"] in shown and row.get("relative_match_n")
    ]
    if relative:
        page.long_table(
            Table.of(relative),
            "The relative similarities of the two compounds in the last round of elimination, as in the same "
            "table: where the right compound won, and where it was not in the library.",
        )


def _moments(row: _Row, titles: Mapping[str, str]) -> dict[str, str]:
    cells = {}
    for name, title in titles.items():
        mean, sd, count = (row[f"{name}_{part}"] for part in ("mean", "sd", "n"))
        cells[title] = (
            f"{_score(mean)}{'' if sd is None else f' ± {_score(sd)}'}\nn = {count:,}" if count else ""
        )
    return cells


def threshold_cells(row: _Row, roc: Roc) -> dict[str, str]:
    titles = {"1": "Threshold, 1%\xa0FP", "5": "Threshold, 5%\xa0FP", "balance": "Threshold, balanced"}
    cells = {}
    for name, title in titles.items():
        rates = f"TPR {row[f'tpr_at_{name}']:.2f}" + (
            f", FP {row['fpr_at_balance']:.2f}" if name == "balance" else ""
        )
        threshold = row[f"threshold_at_{name}"]
        cells[title] = "" if threshold is None else f"{_same_threshold(threshold, roc)}\n{rates}"
    return cells


def _same_threshold(threshold: float, roc: Roc) -> str:
    """Rounded down, with as many digits as it takes to accept just the same scores."""
    rejected = roc.thresholds[roc.thresholds < threshold].max(initial=-np.inf)
    shorter = (_rounded(threshold, digits, ROUND_FLOOR) for digits in range(4, 18))
    return _shown(next(each for each in shorter if float(each) > rejected))


def _stricter_threshold(threshold: float) -> str:
    """Rounded up, so that it accepts nothing more; but not up to 1, which no probability reaches."""
    shorter = (_rounded(threshold, digits, ROUND_CEILING) for digits in range(4, 18))
    return _shown(next(each for each in shorter if each != 1 or threshold == 1))


def _rounded(value: float, digits: int, rounding: str) -> Decimal:
    exact = Decimal(repr(float(value)))
    return exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), rounding)


def _shown(value: Decimal) -> str:
    return f"{value:z{'f' if -5 < value.adjusted() < 9 else 'g'}}".replace("-", "−")


def _score(value: float) -> str:
    whole = len(f"{abs(value):.0f}") if abs(value) >= 1 else 0
    plain = value == 0 or 0.01 <= abs(value) < 1e6
    return (f"{value:z.{max(0, 3 - whole)}f}" if plain else f"{value:.2g}").replace("-", "−")


def add_confidence(page: Page, comparison: Comparison, thresholds: Table) -> None:
    settings = comparison.confidence
    page.heading("Confidence")
    absent = f"{settings.absent:.0%} of the unknowns are taken to be missing from the library"
    page.paragraph(
        "How likely is the top hit to be right? A scorer's own probability is taken as it is. The others "
        f"are calibrated by {_CALIBRATIONS[settings.calibration]}. Each fold is judged by a calibration and "
        "a threshold made on the other folds. "
        f"{absent if settings.absent else 'No compound is taken out of the library'} (confidence.absent)."
    )
    page.plot(
        "precision-coverage",
        "The most confident queries are answered first. The dotted line is 95% precision.",
    )
    page.plot(
        "reliability",
        "Reliability in ten bins, each dot's area showing its share of the hits. ECE is the expected "
        "calibration error.",
    )
    metrics = {row["method"]: row for row in comparison.rows}
    rows = {
        standing.label: {
            "Method": standing.cell(
                "its own probability" if standing.calibrated.calibration == "own" else ""
            ),
            "ECE": interval_cell(metrics[standing.label], "ece"),
            "Coverage at 95% precision": interval_cell(metrics[standing.label], "coverage_at_95"),
        }
        for standing in comparison.distinct
        if standing.calibrated
    }
    for row in thresholds:
        if row["method"] in rows:
            rows[row["method"]][f"For {100 * row['wanted_fdr']:g}% FDR, accept"] = _rule(row)
    page.long_table(
        Table.of(rows.values()),
        "Under each rule for a false-discovery rate (FDR) is what such rules gave on the folds that they "
        "had not seen; ⚠ marks one that did not keep to its rate there. "
        "Resampling adds noise to the ECE, so its interval leans high.",
    )


def _rule(row: _Row) -> str:
    if row["threshold"] is None:
        return "out of reach"
    rule = f"{row['threshold_on']} ≥ {_stricter_threshold(row['threshold'])}"
    if not row["coverage"]:
        return f"⚠ {rule}\nuntested: none answered"
    held_out = f"{row['coverage']:.0%} answered, {row['fdr']:.1%} wrong"
    return f"{rule}\n{held_out}" if row["held"] else f"⚠ {rule}\nnot met: {held_out}"
