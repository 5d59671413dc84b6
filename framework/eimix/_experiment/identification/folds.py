"""A method's work in parts, joined so that no query is judged by a fit or a setting that has seen it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import FloatArray, IntArray
from eimix._contracts.scorer import Scorer
from eimix._engine.scoring import blamed_on
from eimix._experiment.guards import seen_in_training
from eimix._experiment.identification.evaluation import OUTCOME, evaluate
from eimix._experiment.identification.listed import Listed
from eimix._experiment.identification.methods import Method, Variant
from eimix._experiment.identification.settings import Protocol
from eimix._experiment.identification.trial import Trial
from eimix._experiment.jobs import Done, Part
from eimix._experiment.statistics import Roc, RocByFold, roc_of_cases

NO_HIT_SCORE = float(np.finfo(np.float64).min)
_RECORDS_PREPARED = 500_000  # About a minute's work for a scorer written in numpy.
_FEWEST_PREPARATIONS = 20

Outcomes = NDArray[Any]
"""An `OUTCOME` for each query."""


class Damage(NamedTuple):
    kind: str
    level: float


class _Piece(NamedTuple):
    variant: Variant
    positions: IntArray
    unseen: tuple[int, ...] | None
    damage: Damage | None

    @property
    def is_inner(self) -> bool:
        """Whether it only serves to choose a setting."""
        return len(self.unseen or ()) == 2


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
    fitted_names: frozenset[str]
    """The names of its scorer and of those."""
    fitted_settings: Sequence[str]
    """For each fold, the parameters that the fit has set."""
    damaged: Mapping[Damage, Outcomes]


class Job:
    """The parts of one method."""

    def __init__(
        self, method: Method, trial: Trial, protocol: Protocol, dataset: str, damages: Mapping[Damage, Any]
    ) -> None:
        self.method, self._trial, self._mismatch = method, trial, protocol.mismatch
        self.refits = any(_needs_fit(variant.scorer, method.fit, trial) for variant in method.variants)
        self._damages = [] if isinstance(method.variants[0].scorer, Listed) else list(damages)
        pieces = (
            _Piece(variant, *cut, damage)
            for variant in method.variants
            for damage in (None, *self._damages)
            for cut in self._cut(variant.scorer)
        )
        self._pieces = [each for each in pieces if not (each.damage and each.is_inner)]
        label = f"{method.label} on {dataset}" if dataset else method.label
        times = preparations(trial, protocol)
        self.parts = [
            Part(
                label,
                evaluate,
                (
                    each.scorer,
                    each.steps,
                    method.filters,
                    positions,
                    unseen,
                    times,
                    damage and damages[damage],
                ),
            )
            for each, positions, unseen, damage in self._pieces
        ]

    def _cut(self, scorer: Scorer) -> Iterator[tuple[Any, tuple[int, ...] | None]]:
        trial, count = self._trial, len(self._trial.queries)
        if not self.refits:
            step = _queries_per_part(scorer, len(trial.library))
            order = np.arange(count)
            if trial.held_out is not None and not trial.pairs:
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
        outer = [self._joined(done, variant) for variant in variants]
        choices = [self._choice(done, outer, fold) for fold in trial.folds] if self.method.tune else []
        by_fold = choices or [variants[0]] * len(trial.folds)

        def chosen(damage: Damage | None) -> Outcomes:
            outcomes = np.zeros(len(trial.queries), OUTCOME)
            for variant in set(by_fold):
                own = np.array([each is variant for each in by_fold])[trial.fold]
                outcomes[own] = self._joined(done, variant, damage=damage)[own]
            return outcomes

        judged = [
            (piece, each.value)
            for piece, each in zip(self._pieces, done, strict=True)
            if not (piece.damage or piece.is_inner)
        ]
        called = [value["called"] for piece, value in judged if piece.variant is by_fold[0]]
        return Measurement(
            method=self.method,
            outcomes=chosen(None),
            refitted=self.refits,
            points=[self._figures(each, trial.fold >= 0) for each in outer],
            choices=choices,
            notes=done[0].value["notes"],
            seconds=np.sum([each.value["seconds"] for each in done], axis=0),
            searches=sum(len(piece.positions) for piece in self._pieces),
            prepared_without_query=any(each.value["prepared_without_query"] for each in done),
            folds=trial.fold if self.refits or len(set(choices)) > 1 else None,
            called=called,
            fitted_names=frozenset(
                [variants[0].scorer.name, *(name for each in called for name in each["scorers"])]
            ),
            fitted_settings=[
                value["fitted"]
                for fold, variant in enumerate(by_fold)
                for piece, value in judged
                if piece.variant is variant and piece.unseen == (fold,)
            ],
            damaged={damage: chosen(damage) for damage in self._damages},
        )

    def _choice(self, done: Sequence[Done], outer: Sequence[Outcomes], fold: int) -> Variant:
        """The variant that does best on the other folds."""
        variants = self.method.variants
        inner = [self._joined(done, each, fold) for each in variants] if self.refits else outer
        merits = [self._figures(each, self._trial.fold != fold)[str(self.method.tune)] for each in inner]
        return variants[int(np.argmax(np.nan_to_num(merits)))]

    def _joined(
        self,
        done: Sequence[Done],
        variant: Variant,
        also_unseen: int | None = None,
        damage: Damage | None = None,
    ) -> Outcomes:
        outcomes = np.zeros(len(self._trial.queries), OUTCOME)
        for piece, each in zip(self._pieces, done, strict=True):
            pair = piece.unseen if piece.unseen and piece.is_inner else ()
            is_wanted = not pair if also_unseen is None else also_unseen in pair
            if piece.variant is variant and piece.damage == damage and is_wanted:
                outcomes[piece.positions] = each.value["outcomes"]
        return outcomes

    def _figures(self, outcomes: Outcomes, among: NDArray[np.bool_]) -> dict[str, float]:
        folds = self._trial.fold[among] if self.refits else None
        if pairs := self._trial.pairs:
            return {"auc": pair_roc_of(outcomes[among], pairs.is_match[among], folds).auc()}
        present = self._trial.present[among]
        ranks = outcomes["rank"][among][present]
        shares = {f"rank{k}": float(within(ranks, k).sum() / max(1, len(ranks))) for k in (1, 5)}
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


def pair_roc_of(outcomes: Outcomes, is_match: NDArray[np.bool_], folds: IntArray | None) -> Roc:
    matches, mismatches = np.flatnonzero(is_match), np.flatnonzero(~is_match)
    sides = (
        outcomes["match"]["score"][matches],
        outcomes["mismatch"]["score"][mismatches],
        matches,
        mismatches,
    )
    return Roc(*sides) if folds is None else RocByFold(*sides, folds)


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
