"""One part of the work: some queries searched with their compound in the library, and again without it."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import PluginError
from eimix._base.threads import map_in_threads
from eimix._contracts.filter import Candidates, RetentionFilter
from eimix._contracts.scorer import Assessment, Scorer
from eimix._data.spectrum import Spectrum
from eimix._engine.dependence import ScoringWithout, depends_on_other_records
from eimix._engine.ranking import best_compounds
from eimix._engine.scoring import Scoring, blamed_on
from eimix._engine.screening import Screening
from eimix._experiment.guards import seen_in_training
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.trial import Trial
from eimix._experiment.training_watch import TrainingWatch
from eimix._experiment.worker import THREADS
from eimix._io.preprocessing import Preprocessing

_HIT = [("record", "i8"), ("score", "f8"), ("order", "f8"), ("probability", "f8")]
_NO_HIT = (-1, -np.inf, -np.inf, np.nan)
_NO_ROUND = (np.nan, np.nan)
OUTCOME = np.dtype(
    [
        ("rank", "i8"),  # Of the true compound, behind all that tie with it; 0 if it was no candidate.
        ("candidates", "i8"),
        ("trained", "?"),
        ("outranked", "f8"),  # The share of the other compounds' records that are ahead of the true compound.
        ("match", _HIT),
        ("top", _HIT),
        ("second", _HIT),
        ("last_round", "f8", 2),
        # The rest are from the search without the true compound.
        ("mismatch", _HIT),  # The highest score, and the next compound's.
        ("mismatch_second", _HIT),
        ("open_top", _HIT),  # The first two by rank.
        ("open_second", _HIT),
        ("open_last_round", "f8", 2),
        ("random", _HIT),
    ]
)


def evaluate(
    bench: Bench,
    scorer: Scorer,
    steps: Preprocessing | None,
    filters: Sequence[RetentionFilter],
    positions: IntArray,
    unseen: tuple[int, ...] | None,
    preparations: int,
) -> dict[str, Any]:
    """The outcomes of some queries. Given `unseen` folds, the scorer is fitted on the others.

    `steps` replace the common preprocessing. In leave-one-out, a scorer that depends on records that are no
    candidates is prepared without the queries, about `preparations` times for all the parts together.
    """
    trial, key = bench.preprocessed(steps), (scorer, steps, unseen)
    times = [time.process_time()]
    if unseen is not None:
        scorer = bench.fits.get(key, lambda: _fitted(trial, scorer, unseen))
    times.append(time.process_time())
    with TrainingWatch() as watch:
        screening = bench.screenings.get(
            (filters, steps), lambda: Screening(trial.library, trial.blinded, filters, trial.held_out)
        )
        scoring, leaks = bench.scorings.get(key, lambda: _scoring(trial, scorer))
        search = _Search(trial, scoring, screening)
        search.outcomes(positions[:1])  # Loads the compiled code, which is no part of a method's speed.
        times.append(time.process_time())
        outcomes = np.zeros(len(positions), OUTCOME)
        for batch in _batches(trial, positions, preparations) if leaks else [np.arange(len(positions))]:
            if leaks and trial.held_out is not None:
                without = ScoringWithout(trial.library, scoring.scorer, trial.held_out[positions[batch]])
                search = _Search(trial, without, screening)
            blocks = [positions[batch[block.start : block.stop]] for block in scoring.blocks(len(batch))]
            found = map_in_threads(search.outcomes, blocks, THREADS.get() if scorer.thread_safe else 1)
            outcomes[batch] = np.array([outcome for block in found for outcome in block], OUTCOME)
    labelled = [trial.queries[position] for position in positions]
    with blamed_on(scorer):
        own = seen_in_training(scorer, labelled, trial.library, trial.truth[positions])
    called = watch.findings(labelled, trial.library, besides=scoring.scorer)
    outcomes["trained"] = own | called["seen"]
    called["seen"] &= ~own  # A scorer that answers for those that it calls has its own warning.
    times.append(time.process_time())
    return {
        "outcomes": outcomes,
        "called": called,
        "notes": list(screening.notes),
        "seconds": np.diff(times),
        "prepared_without_query": leaks,
    }


def _fitted(trial: Trial, scorer: Scorer, unseen: tuple[int, ...]) -> Scorer:
    with blamed_on(scorer):
        fitted = scorer.fit(*trial.training_set(unseen))
    if not isinstance(fitted, Scorer) or fitted is scorer:
        raise PluginError(
            f"scorer '{scorer.name}' must return a new scorer from fit, and stay as it is itself"
        )
    return fitted


def _scoring(trial: Trial, scorer: Scorer) -> tuple[Scoring, bool]:
    """The prepared scorer, and whether a query's own record would reach its scores."""
    trial.library.forget_prepared()
    scoring = Scoring(trial.library, scorer)
    return scoring, trial.held_out is not None and depends_on_other_records(scoring, trial.held_out)


def _batches(trial: Trial, positions: IntArray, preparations: int) -> Iterator[IntArray]:
    """Places in `positions` that leave the library together. A compound's queries are dealt apart."""
    size = -(-len(trial.queries) // preparations)
    most_replicates = int(np.bincount(trial.truth[positions]).max())
    count = max(-(-len(positions) // size), min(most_replicates, preparations))
    order = np.argsort(trial.truth[positions], kind="stable")
    return (order[start::count] for start in range(count))


class _Search:
    def __init__(self, trial: Trial, scoring: Scoring | ScoringWithout, screening: Screening) -> None:
        self._trial, self._scoring, self._screening = trial, scoring, screening
        self._blinded: Sequence[Spectrum] = trial.blinded

    def outcomes(self, chosen: IntArray) -> list[tuple[Any, ...]]:
        positions = chosen.tolist()
        searched = [position for position in positions if len(self._blinded[position].mz)]
        candidates = [self._candidates(position) for position in searched]
        opinions = self._scoring.assess_block([self._blinded[position] for position in searched], candidates)
        found = dict(zip(searched, zip(candidates, opinions, strict=True), strict=True))
        nothing = Candidates(np.empty(0, np.int64)), Assessment(np.empty(0))
        return [self._outcome(position, *found.get(position, nothing)) for position in positions]

    def _candidates(self, position: int) -> Candidates:
        kept = self._screening.candidates(position)
        if known := self._trial.known:
            kept = kept.where(known.of_records[kept.records] == known.of_queries[position])
        if isinstance(self._scoring, ScoringWithout):
            kept = kept.where(self._scoring.stays[kept.records])
        return kept

    def _outcome(self, position: int, kept: Candidates, opinion: Assessment) -> tuple[Any, ...]:
        truth = self._trial.truth[position]
        standing = _Standing(self._trial, kept, opinion)
        own, others = standing.best_of(truth, opinion.order), standing.best_others(truth, opinion.order)
        rank, outranked = standing.place_of(own, truth)
        top, second = (own, others[0]) if rank == 1 else (others[0], own if rank == 2 else others[1])
        match = own if opinion.ranking is None else standing.best_of(truth, opinion.scores)
        as_it_is = rank, len(kept), False, outranked, match, top, second, opinion.last_round or _NO_ROUND

        if rank and self._scoring.scorer.depends_on_candidates:
            rest = kept.where(standing.compounds != truth)
            (opinion,) = self._scoring.assess_block([self._blinded[position]], [rest])
            standing = _Standing(self._trial, rest, opinion)
            others = standing.best_others(truth, opinion.order)
        # By score, since a method that ranks badly would otherwise be measured against a poor mismatch.
        mismatches = others if opinion.ranking is None else standing.best_others(truth, opinion.scores)
        decoy = self._trial.decoy[position]
        random = _NO_HIT if decoy == truth else standing.best_of(decoy, opinion.scores)
        return *as_it_is, *mismatches, *others, opinion.last_round or _NO_ROUND, random


class _Standing:
    """The compounds' order for one query. A compound stands by its best record."""

    def __init__(self, trial: Trial, kept: Candidates, opinion: Assessment) -> None:
        self._compound_of, self._records, self._opinion = trial.library.compound_of, kept.records, opinion
        whole = kept.records is trial.library.records
        self.compounds = self._compound_of if whole else self._compound_of[kept.records]

    def best_of(self, compound: int, merits: FloatArray) -> tuple[Any, ...]:
        own = np.flatnonzero(self.compounds == compound)
        return self._hit(own[merits[own].argmax()]) if len(own) else _NO_HIT

    def best_others(self, compound: int, merits: FloatArray) -> list[tuple[Any, ...]]:
        """The two best other compounds."""
        best = best_compounds(merits, self._records, self._compound_of, 3)
        hits = [self._hit(position) for position in best if self.compounds[position] != compound]
        return [*hits, _NO_HIT, _NO_HIT][:2]

    def place_of(self, hit: tuple[Any, ...], compound: int) -> tuple[int, float]:
        """A compound's rank, and the share of the other compounds' records that are ahead of it."""
        record, _, order, _ = hit
        if record < 0:
            return 0, np.nan
        others = np.count_nonzero(self.compounds != compound)
        ahead = np.count_nonzero(self._opinion.order > order)
        rank = len(np.unique(self.compounds[self._opinion.order >= order]))
        return rank, ahead / others if others else np.nan

    def _hit(self, position: int) -> tuple[Any, ...]:
        opinion = self._opinion
        probability = np.nan if opinion.probabilities is None else opinion.probabilities[position]
        return self._records[position], opinion.scores[position], opinion.order[position], probability
