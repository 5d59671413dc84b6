"""The simulated studies as figures with intervals, and the report on them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix import Table
from eimix.experiments import Bootstrap, Estimate, Findings, Page, Standings, interval_cell
from eimix.plots import COLOURS, literal, new_figure, styled
from eimix_plugins.experiments.study._judging import NEAR_WIDTHS, RELATED, RIGHT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_SHARES = {
    "one_row": "Exactly one row",
    "with_value": "Present, with a value",
    "false_values": "Absent, with a value",
}
_RULES = (
    f"A row belongs to the likest compound within {NEAR_WIDTHS} peak widths, if the cosine of their square "
    f"roots is {RELATED} or more; any other row is stray. A compound is exactly one row if it has just one, "
    f"with a cosine of {RIGHT}. The error in ratio is taken for each two runs that hold a compound, and is "
    "100% if either has no value. The 95% intervals resample compounds."
)


def findings_of(trials: Mapping[str, Sequence[Row]], runs: int, seed: int) -> Findings:
    """`trials` holds what `judge` gave for each study, for each method that did not fail."""
    if not trials:
        return Findings(metrics=Table.of([]), write=lambda page: None, simulated=True)
    shares = {label: _shares(own, seed) for label, own in trials.items()}
    rows = {label: {"method": label} | _metrics(own, shares[label]) for label, own in trials.items()}
    by_error = sorted(rows, key=lambda label: rows[label]["ratio_error"])  # It settles ties.
    standings = Standings({label: shares[label] for label in by_error}, "one_row")
    metrics = Table.of(rows[label] for label in standings.ranking)
    per_compound = Table.of(
        {"method": label, "study": number}
        | {key: value for key, value in each.items() if key != "ratio_errors"}
        | {"ratio_error": float(np.median(each["ratio_errors"])) if len(each["ratio_errors"]) else None}
        for label, own in trials.items()
        for number, trial in enumerate(own, 1)
        for each in trial["compounds"]
    )

    def write(page: Page) -> None:
        best = metrics.rows[0]
        page.paragraph(
            f"With {best['method']}, {best['one_row']:.1%} of {best['compounds']:,} compounds are exactly "
            f"one row in studies of {runs} runs, and the median error in ratio between runs is "
            f"{best['ratio_error']:.1%}. {standings.runner_up('a share', 'compounds', '.1%')}".rstrip(),
            lead=True,
        )
        page.table(Table.of(map(_shown, metrics)), _RULES)
        standings.write_differences(page, _SHARES, "compounds")
        page.plot(
            "ratio-errors", "Each compound's median error. A cross marks one that is not exactly one row."
        )

    return Findings(
        metrics=metrics,
        write=write,
        tables={"per-compound": per_compound} | ({"differences": standings.pairs} if len(rows) > 1 else {}),
        figures={"ratio-errors": partial(_draw_errors, per_compound)},
        shown=["method", *_SHARES, "ratio_error", "ratio_error_90", "stray_rows", "compounds"],
        simulated=True,
    )


def _shares(trials: Sequence[Row], seed: int) -> dict[str, Estimate]:
    compounds = [each for trial in trials for each in trial["compounds"]]
    bootstrap = Bootstrap(list(range(len(compounds))), seed)

    def column(key: str) -> Any:
        return np.array([each[key] for each in compounds], float)

    return {
        "one_row": bootstrap.mean(column("one_row")),
        "with_value": bootstrap.ratio(column("with_value"), column("present")),
        "false_values": bootstrap.ratio(column("false_values"), column("absent")),
    }


def _metrics(trials: Sequence[Row], shares: Mapping[str, Estimate]) -> Row:
    compounds = [each for trial in trials for each in trial["compounds"]]
    errors = np.concatenate([each["ratio_errors"] for each in compounds])
    median, ninth = np.quantile(errors, [0.5, 0.9]) if errors.size else (np.nan, np.nan)
    return (
        shares["one_row"].columns("one_row")
        | {"ratio_error": float(median), "ratio_error_90": float(ninth)}
        | shares["with_value"].columns("with_value")
        | shares["false_values"].columns("false_values")
        | {"stray_rows": sum(trial["stray_rows"] for trial in trials), "compounds": len(compounds)}
    )


def _shown(row: Mapping[str, Any]) -> Row:
    return (
        {"Method": row["method"]}
        | {title: interval_cell(row, key) for key, title in _SHARES.items()}
        | {"Median error in ratio": row["ratio_error"], "90th percentile": row["ratio_error_90"]}
        | {"Stray rows": row["stray_rows"]}
    )


@styled
def _draw_errors(compounds: Table) -> "Figure":
    figure = new_figure()
    panels = figure.subplots(1, 2, sharey=True)
    labels = {"nearest_s": "Seconds to the nearest compound", "height": "Height of the total ion current"}
    for axes, (key, label) in zip(panels, labels.items(), strict=True):
        for index, method in enumerate(dict.fromkeys(compounds.column("method"))):
            for one_row, marker in ((True, "."), (False, "x")):
                rows = [row for row in compounds if (row["method"], row["one_row"]) == (method, one_row)]
                errors = 100 * np.array([row["ratio_error"] for row in rows], float)
                style = {
                    "color": COLOURS[index % len(COLOURS)],
                    "label": literal(method) if one_row else None,
                }
                axes.plot([row[key] for row in rows], errors, marker, **style)
        axes.set(xscale="log", yscale="log", xlabel=label)
    panels[0].set_ylabel("Error in ratio (%)")
    panels[1].legend()
    return figure
