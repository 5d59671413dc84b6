"""A method's work in parts, joined so that no query is judged by a fit or a setting that has seen it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import FloatArray, IntArray
from eimix._contracts.scorer import Scorer
from eimix._engine.scoring import blamed_on
from eimix._experiment.guards import seen_in_training
from eimix._experiment.identification.evaluation import OUTCOME, evaluate
from eimix._experiment.identification.methods import Method, Variant
from eimix._experiment.identification.settings import Protocol
from eimix._experiment.identification.trial import Trial
from eimix._experiment.jobs import Done, Part
from eimix._experiment.statistics import Roc, roc_of_cases

NO_HIT_SCORE = float(np.finfo(np.float64).min)
_RECORDS_PREPARED = 500_000  # About a minute's work for a scorer written in numpy.
_FEWEST_PREPARATIONS = 20

Outcomes = NDArray[Any]
"""An `OUTCOME` for each query."""


@dataclass(frozen=True, eq=False)
class Measurement:
    method: Method
    outcomes: Outcomes
    refitted: bool
    points: Sequence[dict[str, float]]
    """Each variant's plain figures over all the queries."""
    choices: Sequence[Variant]
    """For a tuned method, the variant that each fold was searched with."""
    notes: Sequence[str]
    seconds: FloatArray
    """Fitting, preparing and searching."""
    searches: int
    prepared_without_query: bool
    folds: IntArray | None
    """Each query's fold, if the folds were searched with different fits or settings."""
    called: Sequence[Mapping[str, Any]]
    """For each part, what the fitted scorers that the method has called were fitted on."""


class Job:
    """The parts of one method."""

    def __init__(self, method: Method, trial: Trial, protocol: Protocol, dataset: str = "") -> None:
        self.method, self._trial, self._mismatch = method, trial, protocol.mismatch
        self.refits = any(_needs_fit(variant.scorer, method.fit, trial) for variant in method.variants)
        self._pieces = [
            (variant, *piece) for variant in method.variants for piece in self._cut(variant.scorer)
        ]
        label = f"{method.label} on {dataset}" if dataset else method.label
        times = preparations(trial, protocol)
        self.parts = [
            Part(label, evaluate, (each.scorer, each.steps, method.filters, positions, unseen, times))
            for each, positions, unseen in self._pieces
        ]

    def _cut(self, scorer: Scorer) -> Iterator[tuple[Any, tuple[int, ...] | None]]:
        trial, count = self._trial, len(self._trial.queries)
        if not self.refits:
            step = _queries_per_part(scorer, len(trial.library))
            order = np.arange(count)
            if trial.held_out is not None:
                # A part's queries may leave the library together, and a file's neighbours are often rivals.
                np.random.default_rng([trial.seed, 3]).shuffle(order)
            yield from ((order[start : start + step], None) for start in range(0, count, step))
            return
        # To choose a setting for fold k, each other fold j is searched by a fit that saw neither.
        for size in (1, 2) if self.method.tune else (1,):
            for unseen in combinations(trial.folds, size):
                yield np.flatnonzero(np.isin(trial.fold, unseen)), unseen

    def measurement(self, done: Sequence[Done]) -> Measurement:
        trial, variants = self._trial, self.method.variants
        outer = [self._joined(done, variant, None) for variant in variants]
        outcomes, choices = outer[0], []
        if self.method.tune:
            outcomes = outcomes.copy()
            for fold in trial.folds:
                inner = [self._joined(done, each, fold) for each in variants] if self.refits else outer
                merits = [self._figures(each, trial.fold != fold)[self.method.tune] for each in inner]
                best = int(np.argmax(np.nan_to_num(merits)))
                outcomes[trial.fold == fold] = outer[best][trial.fold == fold]
                choices.append(variants[best])
        return Measurement(
            method=self.method,
            outcomes=outcomes,
            refitted=self.refits,
            points=[self._figures(each, trial.fold >= 0) for each in outer],
            choices=choices,
            notes=done[0].value["notes"],
            seconds=np.sum([each.value["seconds"] for each in done], axis=0),
            searches=sum(len(positions) for _, positions, _ in self._pieces),
            prepared_without_query=any(each.value["prepared_without_query"] for each in done),
            folds=trial.fold if self.refits or len(set(choices)) > 1 else None,
            called=[
                each.value["called"]
                for (variant, _, unseen), each in zip(self._pieces, done, strict=True)
                if variant is (choices or variants)[0] and len(unseen or ()) < 2
            ],
        )

    def _joined(self, done: Sequence[Done], variant: Variant, also_unseen: int | None) -> Outcomes:
        outcomes = np.zeros(len(self._trial.queries), OUTCOME)
        for (owner, positions, unseen), each in zip(self._pieces, done, strict=True):
            pair = unseen if unseen and len(unseen) == 2 else ()
            if owner is variant and (not pair if also_unseen is None else also_unseen in pair):
                outcomes[positions] = each.value["outcomes"]
        return outcomes

    def _figures(self, outcomes: Outcomes, among: NDArray[np.bool_]) -> dict[str, float]:
        present = self._trial.present[among]
        ranks = outcomes["rank"][among][present]
        shares = {f"rank{k}": float(within(ranks, k).sum() / max(1, len(ranks))) for k in (1, 5)}
        folds = self._trial.fold[among] if self.refits else None
        return shares | {
            "auc": roc_of(outcomes[among], present, self._mismatch, folds).auc(),
            "open_auc": open_roc_of(outcomes[among], present, folds).auc(),
        }


def preparations(trial: Trial, protocol: Protocol) -> int:
    """How often leave-one-out prepares a scorer that must not see the query: each time, if affordable."""
    affordable = max(_FEWEST_PREPARATIONS, _RECORDS_PREPARED // len(trial.library))
    return max(2, min(len(trial.queries), protocol.preparations or affordable))


def within(ranks: NDArray[Any], k: int) -> NDArray[np.bool_]:
    return (ranks >= 1) & (ranks <= k)


def mismatch_scores(outcomes: Outcomes, mismatch: str) -> FloatArray:
    return outcomes["random" if mismatch == "random" else "mismatch"]["score"]


def roc_of(
    outcomes: Outcomes, present: NDArray[np.bool_], mismatch: str, folds: IntArray | None = None
) -> Roc:
    """Every query gives a mismatch, and a match too if the library has its compound."""
    return roc_of_cases(outcomes["match"]["score"], mismatch_scores(outcomes, mismatch), present, folds)


def open_roc_of(outcomes: Outcomes, present: NDArray[np.bool_], folds: IntArray | None = None) -> Roc:
    """A match counts only if it is ranked first, against the top hit of the search without its compound."""
    matches = np.where(outcomes["rank"] == 1, outcomes["top"]["score"], -np.inf)
    return open_set(matches, outcomes["open_top"]["score"], present, folds)


def open_set(
    matches: FloatArray, top_without: FloatArray, present: NDArray[np.bool_], folds: IntArray | None = None
) -> Roc:
    """A match that doesn't count is minus infinity, and earns nothing, even against an empty search."""
    if (matches > -np.inf).any() or (top_without > -np.inf).any():
        top_without = np.maximum(top_without, NO_HIT_SCORE)
    return roc_of_cases(matches, top_without, present, folds)


def _needs_fit(scorer: Scorer, asked: bool | None, trial: Trial) -> bool:
    if asked is not None:
        return asked
    return scorer.can_fit and (not scorer.is_fitted or has_seen(scorer, trial))


def has_seen(scorer: Scorer, trial: Trial) -> bool:
    """Whether it is known to have been fitted on the compound of any query."""
    with blamed_on(scorer):
        return bool(seen_in_training(scorer, trial.queries, trial.library, trial.truth).any())


def _queries_per_part(scorer: Scorer, records: int) -> int:
    """A few seconds' work. It doesn't follow the number of workers, so kept parts suit any machine."""
    if scorer.thread_safe and not scorer.depends_on_candidates:
        return max(256, 200_000_000 // records)
    if any(map(scorer._overrides, ("score_records", "score_block", "assess"))):
        return 256
    return max(4, 200_000 // records)
