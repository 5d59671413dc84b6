"""The methods' figures with their intervals, ranked, and paired with a baseline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from eimix._base.arrays import IntArray
from eimix._base.progress import tracked
from eimix._data.table import Table
from eimix._experiment.guards import Mask
from eimix._experiment.identification.confidence import CalibratedHits, calibrate_hits
from eimix._experiment.identification.folds import Damage, Measurement, Outcomes, open_roc_of, roc_of, within
from eimix._experiment.identification.properties import USUAL, title_of
from eimix._experiment.identification.settings import Confidence, Protocol, Reporting
from eimix._experiment.identification.trial import Trial
from eimix._experiment.pairs import some_pairs
from eimix._experiment.statistics import Bootstrap, Estimate, Roc

HEADLINE = {
    "rank1": "Rank-1",
    "rank5": "Rank-5",
    "auc": "AUC",
    "open_auc": "Open-set AUC",
    "tpr_at_1": "TPR at 1% FP",
    "tpr_at_5": "TPR at 5% FP",
}
TRAINED_MARK = "†"
BY_FOLD = (
    "An AUC by fold is the mean of the folds' own, since each fold had another model. The curves and the TPR "
    "pool the folds' scores."
)
_FEATURED = 12
_MOST_PAIRED = 100


@dataclass(frozen=True, eq=False)
class Standing(Measurement):
    roc: Roc
    open_roc: Roc
    estimates: dict[str, Estimate]
    calibrated: CalibratedHits | None

    @property
    def label(self) -> str:
        return self.method.label

    @property
    def trained(self) -> int:
        """How many of the queries are of compounds that the scorer was fitted on."""
        return int(self.outcomes["trained"].sum())

    @property
    def marked_label(self) -> str:
        return f"{TRAINED_MARK} {self.label}" if self.trained else self.label

    def cell(self, remark: str = "") -> str:
        """Its name in a report's table: the scorer, and under it any filter and remark."""
        filters = self.method.filter_label and f" + {self.method.filter_label}"
        return "\n".join(filter(None, (self.marked_label.removesuffix(filters), filters.strip(), remark)))

    def differences(self, other: "Standing") -> dict[str, float]:
        paired = [
            (self.estimates[name] - other.estimates[name]).columns(f"delta_{name}")
            for name in HEADLINE
            if name in self.estimates
        ]
        return {column: value for columns in paired for column, value in columns.items()}


class Comparison:
    """`standings` are best first, by rank-1 and then AUC; those fitted on these compounds come last."""

    ranked_by: tuple[str, ...] = ("rank1", "auc")
    paired: tuple[str, ...] = ("rank1", "auc", "open_auc")
    """The measures whose differences are tested."""
    printed: tuple[str, ...] = ("rank1", "rank5", "auc", "open_auc")
    """The metrics of the table for print."""

    def __init__(
        self,
        trial: Trial,
        measured: Sequence[Measurement],
        baseline: str,
        protocol: Protocol,
        confidence: Confidence,
        asked: Reporting,
        dataset: str = "",
        number: int = 1,
        damages: Mapping[Damage, Any] | None = None,
    ) -> None:
        self.trial, self.protocol, self.confidence, self.asked = trial, protocol, confidence, asked
        self.dataset, self.damages = dataset, damages or {}
        self.figure_prefix = f"{number}-" if dataset else ""
        """What the names of its figures start with, where there are several datasets."""
        self.bootstrap = Bootstrap(trial.group.tolist(), trial.seed, protocol.resamples)
        self.as_listed = [self._standing(each) for each in tracked(measured, "Resampling", len(measured))]
        self.standings = sorted(
            self.as_listed,
            key=lambda each: (
                each.trained > 0,
                *(-np.nan_to_num(each.estimates[name].value) for name in self.ranked_by),
            ),
        )
        self.baseline = next((each for each in self.standings if each.label == baseline), None)
        self.tests = comb(sum(not each.trained for each in self.standings), 2) * len(self.paired)
        """How many differences the whole report could show, which is what `pairs` is corrected for."""

    @cached_property
    def grids(self) -> dict[str, list[Standing]]:
        grids: dict[str, list[Standing]] = {}
        for standing in self.as_listed:
            if standing.method.grid:
                grids.setdefault(standing.method.grid, []).append(standing)
        return grids

    @cached_property
    def distinct(self) -> list[Standing]:
        """Where there are many standings, a grid is stood for by its best point."""
        if len(self.standings) <= _FEATURED:
            return self.standings
        firsts = {each.method.grid: each for each in reversed(self.standings)}
        kept = [*firsts.values(), self.baseline]
        return [each for each in self.standings if not each.method.grid or each in kept]

    @cached_property
    def featured(self) -> list[Standing]:
        """As many as one plot can tell apart: the winner, the baseline, the user's own, and the next best."""
        first = (self.standings[0], self.baseline)
        kept = sorted(self.distinct, key=lambda each: (each not in first, each.method.is_built_in))[
            :_FEATURED
        ]
        return [each for each in self.distinct if each in kept]

    @cached_property
    def best_that_errs(self) -> Standing:
        """Whose confusions are shown."""
        return next((each for each in self.standings if np.any(each.outcomes["rank"] > 1)), self.standings[0])

    @cached_property
    def properties(self) -> dict[str, list[Any]]:
        """The usual properties of each query, and those that the config breaks the figures down by."""
        wanted = {title_of(each): each for each in (*USUAL, *(asked.field for asked in self.asked.by))}
        return {title: self.trial.values_of(each) for title, each in wanted.items()}

    @cached_property
    def pairs(self) -> Table:
        """The better method of each pair first. Of very many rows, only the pairs that a reader meets."""
        ranked = [each.label for each in self.standings if not each.trained]
        place = {label: number for number, label in enumerate(ranked)}
        listed = (
            ranked if len(ranked) <= _MOST_PAIRED else [each.label for each in self.distinct][:_MOST_PAIRED]
        )
        met = [(each.label, each.method.scorer_label) for each in self.standings]
        met += [(label, self.baseline.label) for label in ranked if self.baseline]
        chosen = {
            (min(place[one], place[other]), max(place[one], place[other]))
            for one, other in (*combinations(listed, 2), *met, *combinations(ranked[:2], 2))
            if one != other and one in place and other in place
        }
        estimates = {
            each.label: {name: each.estimates[name] for name in self.paired} for each in self.standings
        }
        return some_pairs(
            estimates, [(ranked[one], ranked[other]) for one, other in sorted(chosen)], self.tests
        )

    @property
    def scope(self) -> str:
        trial = self.trial
        return f"{trial.present.sum():,} queries among {len(trial.library.compound_keys):,} compounds"

    def differ(self, one: Standing | str, other: Standing | str, metric: str) -> bool:
        """Whether two methods differ after the correction."""
        labels = (each if isinstance(each, str) else each.label for each in (one, other))
        return (frozenset(labels), metric) in self._differences

    @cached_property
    def _differences(self) -> set[tuple[frozenset[str], str]]:
        return {
            (frozenset((row["method"], row["versus"])), row["metric"]) for row in self.pairs if row["differs"]
        }

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [self._row(standing) for standing in self.standings]

    def _standing(self, measured: Measurement) -> Standing:
        trial, outcomes = self.trial, measured.outcomes
        mismatch, folds = self.protocol.mismatch, measured.folds
        estimates = headline_estimates(outcomes, trial.present, mismatch, self.bootstrap, folds)
        calibrated = calibrate_hits(outcomes, trial, self.confidence, self.bootstrap)
        return Standing(
            **vars(measured),
            roc=roc_of(outcomes, trial.present, mismatch, folds),
            open_roc=open_roc_of(outcomes, trial.present, folds),
            estimates=estimates | (calibrated.estimates if calibrated else {}),
            calibrated=calibrated,
        )

    def _row(self, standing: Standing) -> dict[str, Any]:
        method = standing.method
        row: dict[str, Any] = {
            "method": standing.label,
            "scorer": method.scorer_label,
            "filter": method.filter_label or None,
        }
        for name, estimate in standing.estimates.items():
            row |= estimate.columns(name)
        return row | {
            **(standing.differences(self.baseline) if self.baseline else {}),
            **self._search_columns(standing),
            "tuned_in_folds": bool(method.tune),
            "fitted_in_folds": standing.refitted,
            "prepared_without_query": standing.prepared_without_query,
            "queries_trained_on": standing.trained,
            "auc_by_fold": standing.folds is not None,
        }

    def _search_columns(self, standing: Standing) -> dict[str, Any]:
        outcomes, present = standing.outcomes, self.trial.present
        return {
            "auc_random": roc_of(outcomes, present, "random", standing.folds).auc(),
            "true_compound_lost": int(np.sum(present & (outcomes["rank"] == 0))),
            "mean_candidates": outcomes["candidates"].mean(),
        }


def headline_estimates(
    outcomes: Outcomes, present: Mask, mismatch: str, bootstrap: Bootstrap, folds: IntArray | None = None
) -> dict[str, Estimate]:
    return {
        **{f"rank{k}": bootstrap.mean(within(outcomes["rank"], k), present) for k in (1, 5)},
        **roc_of(outcomes, present, mismatch, folds).estimates(bootstrap),
        "open_auc": open_roc_of(outcomes, present, folds).estimates(bootstrap, ())["auc"],
    }
