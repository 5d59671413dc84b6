"""The figures, the tables and the report of an experiment on labelled pairs."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._data.table import Table
from eimix._engine.hits import query_label
from eimix._experiment.identification import tables
from eimix._experiment.identification.comparison import HEADLINE, Comparison, Standing
from eimix._experiment.identification.folds import Measurement, pair_roc_of
from eimix._experiment.identification.report import curves, panels
from eimix._experiment.identification.report.heat_map import grid_figure
from eimix._experiment.identification.report.latex import ranking_in_latex
from eimix._experiment.identification.report.sections import add_parameters, add_ranking, leads
from eimix._experiment.identification.report.thresholds import threshold_cells
from eimix._experiment.identification.trial import Pairs
from eimix._experiment.page import Page
from eimix._experiment.result import Findings
from eimix._experiment.standings import write_differences


class PairComparison(Comparison):
    ranked_by = paired = ("auc",)
    printed = ("auc", "tpr_at_1", "tpr_at_5")

    @property
    def labels(self) -> Pairs:
        assert self.trial.pairs
        return self.trial.pairs

    @property
    def scope(self) -> str:
        matches = int(self.labels.is_match.sum())
        return f"{matches:,} matching and {len(self.trial.queries) - matches:,} mismatching pairs"

    def scores_of(self, standing: Standing) -> FloatArray:
        return np.where(
            self.labels.is_match, *(standing.outcomes[side]["score"] for side in ("match", "mismatch"))
        )

    def _standing(self, measured: Measurement) -> Standing:
        roc = pair_roc_of(measured.outcomes, self.labels.is_match, measured.folds)
        return Standing(
            **vars(measured), roc=roc, open_roc=roc, estimates=roc.estimates(self.bootstrap), calibrated=None
        )

    def _search_columns(self, standing: Standing) -> dict[str, Any]:
        return {}


def findings_of(comparison: PairComparison) -> Findings:
    if not comparison.standings:
        return Findings(metrics=Table.of([], ["method"]), write=lambda page: None)
    small = tables.setting_tables(comparison) | {
        "scores": Table.of(
            {"method": each.label, **tables.thresholds_of(each.roc)} for each in comparison.standings
        )
    }
    drawers = {
        "ranking": panels.ranking,
        "roc": curves.roc,
        "precision-recall": curves.precision_recall,
        "distributions": panels.distributions,
    }
    figures: dict[str, Callable[..., Any]] = {
        name: partial(draw, comparison) for name, draw in drawers.items()
    }
    for number, standings in enumerate(comparison.grids.values(), 1):
        figures[f"grid-{number}"] = partial(grid_figure, standings)
    trial = comparison.trial
    return Findings(
        metrics=Table.of(comparison.rows),
        write=partial(_write, comparison, small),
        tables={
            **small,
            "pairs": comparison.pairs,
            "roc": partial(tables.roc_points, comparison),
            "per-pair": partial(_per_pair, comparison),
        },
        figures=figures,
        for_print=["roc"],
        documents={"ranking.tex": partial(ranking_in_latex, [comparison])},
        shown=[
            "method",
            *comparison.printed,
            *(["queries_trained_on"] if any(each.trained for each in comparison.standings) else []),
        ],
        details={
            "data": {
                "pairs": len(trial.queries),
                "matches": int(comparison.labels.is_match.sum()),
                "query_compounds": int(trial.group.max()) + 1,
            },
            "baseline": comparison.baseline and comparison.baseline.label,
            **small,
        },
        timings=tables.timings(comparison),
    )


def _per_pair(comparison: PairComparison) -> Iterator[Table]:
    trial = comparison.trial
    about = [
        {
            "query": query_label(query, source),
            "query_id": query.id,
            "reference": trial.library[record].name,
            "reference_id": trial.library[record].id,
            "match": bool(is_match),
            "fold": int(fold) + 1,
        }
        for query, source, record, is_match, fold in zip(
            trial.queries, trial.source.tolist(), *comparison.labels, trial.fold, strict=True
        )
    ]
    for standing in comparison.standings:
        scores = comparison.scores_of(standing).tolist()
        yield Table.of(
            {"method": standing.label, **pair, "score": score if np.isfinite(score) else None}
            for pair, score in zip(about, scores, strict=True)
        )


def _write(comparison: PairComparison, small: Mapping[str, Table], page: Page) -> None:
    best, trial = comparison.standings[0], comparison.trial
    answer = f"{best.marked_label} has an AUC of {best.estimates['auc'].value:.3f} on {comparison.scope}."
    page.paragraph(" ".join([answer, *leads(comparison)]), lead=True)
    add_ranking(
        page,
        comparison,
        "The AUC is the chance that a match scores above a mismatch. The true-positive rate (TPR) is the "
        "share of matches that pass a threshold which so many mismatches pass (false positives, FP).",
    )
    write_differences(page, comparison.pairs, HEADLINE, "compounds")
    add_parameters(page, comparison, small)
    page.heading("Curves")
    page.plot("roc", "Matches accepted against mismatches accepted, as the threshold falls.")
    with page.folded("Precision and recall"):
        page.plot("precision-recall", "The share of the accepted pairs that are matches.")
    page.heading("Match and mismatch")
    page.plot("distributions", "The pairs' scores.")
    page.long_table(
        Table.of(
            {"Method": each.cell(), **threshold_cells(tables.thresholds_of(each.roc), each.roc)}
            for each in comparison.distinct
        ),
        "A score that reaches a threshold is accepted; the balanced one has the largest TPR − FP.",
    )
    page.heading("Protocol")
    page.paragraph(
        f"Each pair has the score that its reference would get in a search of all {len(trial.library):,} "
        "records. Methods saw only a query's peaks and retention data. Intervals are percentiles of "
        f"{comparison.protocol.resamples:,} resamples of the queries' {trial.group.max() + 1:,} compounds, "
        f"each with all its pairs. Fitting and tuning used {len(trial.folds)} folds split by compound. The "
        "AUC depends on how the mismatches were chosen: random ones are far easier than a search's."
    )
