"""The trials as figures with intervals, and the report on them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix import Table
from eimix.experiments import Bootstrap, Estimate, Findings, Page, Standings, interval_cell
from eimix_plugins.experiments.deconvolution._figures import draw_curves, draw_failure
from eimix_plugins.experiments.deconvolution._overlays import LEAST_FALSE_HEIGHT

Row = dict[str, Any]

_TITLES = {
    "recall": "Recall",
    "minor_recall": "Recall of the smaller",
    "false_per_pair": "False for each pair",
    "cosine": "Spectral cosine",
    "area_error": "Error in area",
}
_CURVES = {
    "recall": ("recall", "Recall. At a resolution of 0 two peaks share their apex; at 1.5 they are apart."),
    "false-components": ("false_per_pair", "False components, such as one with a mixed or partial spectrum."),
    "spectral-accuracy": ("cosine", "The cosine of each peak with its own component, or 0 if it has none."),
    "area-error": ("area_error", "The error as a share of the true area, for the peaks that were recalled."),
}
_FAILURES_SHOWN = 3  # for each method
_METHODS_WITH_FAILURES = 6


class _Comparison:
    """Every method has met the same pairs in the same order, so one resampling serves them all."""

    def __init__(self, rows: Mapping[str, Sequence[Row]], seed: int) -> None:
        self._rows = rows
        self.pairs = next(iter(rows.values()), [])
        self._bootstrap = Bootstrap([pair["group"] for pair in self.pairs], seed)
        self.overall = {label: self._estimates(label, np.ones(len(self.pairs), bool)) for label in rows}
        self.standings = Standings(self.overall, "recall")
        self.ranking = self.standings.ranking

    def metrics(self) -> Table:
        return Table.of(
            {"method": label} | _columns(self.overall[label], len(self.pairs)) for label in self.ranking
        )

    def by(self, *keys: str) -> Table:
        strata = [tuple(pair[key] for key in keys) for pair in self.pairs]
        masks = {values: np.array([each == values for each in strata]) for values in dict.fromkeys(strata)}
        return Table.of(
            {"method": label, **dict(zip(keys, values, strict=True))}
            | _columns(self._estimates(label, mask), int(mask.sum()))
            for values, mask in masks.items()
            for label in self.ranking
        )

    def _estimates(self, label: str, where: NDArray[np.bool_]) -> dict[str, Estimate]:
        def both(name: str) -> NDArray[np.float64]:
            return np.array(
                [[row[f"major_{name}"], row[f"minor_{name}"]] for row in self._rows[label]], float
            )

        recalled, mean = both("recalled"), partial(self._bootstrap.mean, where=where)
        errors = np.nansum(np.abs(both("area_error")), axis=1)
        return {
            "recall": mean(recalled.mean(axis=1)),
            "minor_recall": mean(recalled[:, 1]),
            "false_per_pair": mean([row["false"] for row in self._rows[label]]),
            "cosine": mean(both("cosine").mean(axis=1)),
            "area_error": self._bootstrap.ratio(errors * where, recalled.sum(axis=1) * where),
        }


def _columns(estimates: Mapping[str, Estimate], pairs: int) -> Row:
    cells = {key: value for name, each in estimates.items() for key, value in each.columns(name).items()}
    # Programs may read the first columns by position, so later measures follow the count.
    first = {key: value for key, value in cells.items() if "recall" in key or "false" in key}
    return {**first, "pairs": pairs, **cells}


def findings_of(
    trials: Mapping[str, Sequence[Row]], least_cosine: float, seed: int, simulated: bool
) -> Findings:
    """`trials` holds what `trial` gave, for each method that did not fail."""
    rows = {label: [row for each in own for row in each["rows"]] for label, own in trials.items()}
    if not any(rows.values()):
        return Findings(metrics=Table.of([]), write=lambda page: None, simulated=simulated)
    comparison = _Comparison(rows, seed)
    metrics, differences = comparison.metrics(), comparison.standings.pairs
    cells, by_run = comparison.by("resolution", "ratio"), comparison.by("run")
    failures = {
        label: _easiest_failures(trials[label]) for label in comparison.ranking[:_METHODS_WITH_FAILURES]
    }
    figures = {name: partial(draw_curves, cells, key, _TITLES[key]) for name, (key, _) in _CURVES.items()}
    for rank, own in enumerate(failures.values(), 1):
        figures |= {f"failure-{rank}-{n}": partial(draw_failure, each) for n, each in enumerate(own, 1)}

    def write(page: Page) -> None:
        best, cases = metrics.rows[0], "pairs" if simulated else "peaks"
        page.paragraph(
            f"{best['method']} recalls {best['recall']:.0%} of the compounds in {best['pairs']:,} pairs, "
            f"with {best['false_per_pair']:.2f} false components for each pair. "
            f"{comparison.standings.runner_up('a recall', cases, '.0%')}".rstrip(),
            lead=True,
        )
        page.long_table(_shown(metrics, ["method"]), _rules(least_cosine, simulated))
        comparison.standings.write_differences(page, _TITLES, cases)
        page.heading("Against resolution and abundance ratio")
        for name, (_, caption) in _CURVES.items():
            page.plot(name, f"{caption} Bands are 95% intervals.")
        if len(by_run) > len(metrics):
            with page.folded("Each run by itself"):
                page.table(_shown(by_run, ["run", "method", "pairs"]))
        _write_failures(page, failures)

    per_pair = (
        {"method": label} | {key: cell for key, cell in row.items() if key != "group"}
        for label, own in rows.items()
        for row in own
    )
    return Findings(
        metrics=metrics,
        write=write,
        tables={
            "by-resolution": cells,
            "by-run": by_run,
            "differences": differences,
            "per-pair": Table.of(per_pair),
        },
        figures=figures,
        shown=["method", *_TITLES, "pairs"],
        timings=Table.of(_timing(label, trials[label]) for label in comparison.ranking),
        simulated=simulated,
    )


def _shown(table: Table, keys: Sequence[str]) -> Table:
    return Table.of(
        {key.capitalize(): row[key] for key in keys}
        | {title: interval_cell(row, key) for key, title in _TITLES.items()}
        for row in table
    )


def _rules(least_cosine: float, simulated: bool) -> str:
    recall = (
        f"A peak is recalled by a component within one peak width that has a cosine of {least_cosine} or more"
    )
    if simulated:
        return (
            f"{recall}. Any other component is false, one with a mixed spectrum too. "
            "The 95% intervals resample pairs."
        )
    return (
        f"The runs' isolated peaks were laid over one another. {recall}, on the square roots of the "
        f"intensities. Any other component there is false if it has {LEAST_FALSE_HEIGHT:.0%} of the smaller "
        "peak's height, though some are real neighbours. Scaling a peak down scales its noise too, which "
        "flatters the high ratios. The 95% intervals resample the larger peaks, each with all its pairs."
    )


def _easiest_failures(trials: Sequence[Row]) -> list[Row]:
    failures = [each["failure"] for each in trials if each["failure"]]
    return sorted(failures, key=lambda each: (-each["resolution"], each["ratio"]))[:_FAILURES_SHOWN]


def _write_failures(page: Page, failures: Mapping[str, Sequence[Row]]) -> None:
    if not any(failures.values()):
        return
    page.heading("Peaks that were missed")
    page.paragraph(
        "These are each method's misses among the pairs that should be easiest: the farthest apart."
    )
    best = next(label for label, own in failures.items() if own)
    for rank, (label, own) in enumerate(failures.items(), 1):
        if own:
            with page.folded(label, opened=label == best):
                for number, each in enumerate(own, 1):
                    page.plot(
                        f"failure-{rank}-{number}",
                        f"{each['minor']} beside {each['major']}, at a resolution of {each['resolution']:g} "
                        f"and a ratio of {each['ratio']:g} : 1.",
                    )


def _timing(label: str, trials: Sequence[Row]) -> Row:
    seconds, runs = (sum(each[key] for each in trials) for key in ("seconds", "runs"))
    return {"method": label, "seconds": seconds, "runs": runs, "seconds_per_run": seconds / runs}
