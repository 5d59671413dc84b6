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
from eimix._experiment.grids import describe_settings
from eimix._experiment.guards import TrainingWatch, seen_in_training
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.listed import Listed
from eimix._experiment.identification.trial import Trial
from eimix._experiment.worker import THREADS
from eimix._io.preprocessing import Preprocessing

_HIT = [("record", "i8"), ("score", "f8"), ("order", "f8"), ("probability", "f8")]
_NO_HIT = (-1, -np.inf, -np.inf, np.nan)
_NO_ROUND = (np.nan, np.nan)
OUTCOME = np.dtype(
    [
        ("rank", "i8"),  # The true compound's, behind all that tie with it; 0 if it was no candidate.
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
    damage: Any = None,
) -> dict[str, Any]:
    """The outcomes of some queries. Given `unseen` folds, the scorer is fitted on the others.

    `steps` replace the common preprocessing. In leave-one-out, a scorer that depends on records that are no
    candidates is prepared without the queries, about `preparations` times for all the parts together.
    `damage` is a source that spoils the queries that are searched, but not those that are fitted on.
    """
    trial, key = bench.damaged(steps, damage), (scorer, steps, unseen)
    times = [time.process_time()]
    if unseen is not None:
        scorer = bench.fits.get(key, lambda: _fitted(bench.preprocessed(steps), scorer, unseen))
    times.append(time.process_time())
    searcher = _PairSearch if trial.pairs else _Search
    with TrainingWatch() as watch:
        screening = bench.screenings.get(
            (filters, steps, damage), lambda: Screening(trial.library, trial.blinded, filters, trial.held_out)
        )
        scoring, leaks = bench.scorings.get(key, lambda: _scoring(trial, scorer))
        search = searcher(trial, scoring, screening)
        search.outcomes(positions[:1])  # Loads the compiled code, which is no part of a method's speed.
        times.append(time.process_time())
        outcomes = np.zeros(len(positions), OUTCOME)
        for batch in _batches(trial, positions, preparations) if leaks else [np.arange(len(positions))]:
            if leaks and trial.held_out is not None:
                without = ScoringWithout(trial.library, scoring.scorer, trial.held_out[positions[batch]])
                search = searcher(trial, without, screening)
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
        "fitted": _fitted_settings(key[0], scorer) if unseen else "",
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


def _fitted_settings(given: Scorer, fitted: Scorer) -> str:
    """The parameters that a fit has changed."""
    changed = {
        name: value
        for name in given.parameters()
        if isinstance(value := getattr(fitted, name, None), int | float | tuple)
        and repr(value) != repr(getattr(given, name, None))
    }
    return describe_settings(changed)


def _scoring(trial: Trial, scorer: Scorer) -> tuple[Scoring, bool]:
    """The prepared scorer, and whether a query's own record would reach its scores."""
    trial.library.forget_prepared()
    scoring = Scoring(trial.library, scorer)
    return scoring, trial.held_out is not None and depends_on_other_records(
        scoring, np.unique(trial.held_out)
    )


def _batches(trial: Trial, positions: IntArray, preparations: int) -> Iterator[IntArray]:
    """Places in `positions` that leave the library together. A compound's queries are dealt apart."""
    size = -(-len(trial.queries) // preparations)
    if trial.pairs and trial.held_out is not None:
        return _batches_of_pairs(trial.held_out[positions], trial.pairs.references[positions], size)
    most_replicates = int(np.bincount(trial.truth[positions]).max())
    count = max(-(-len(positions) // size), min(most_replicates, preparations))
    order = np.argsort(trial.truth[positions], kind="stable")
    return (order[start::count] for start in range(count))


def _batches_of_pairs(queries: IntArray, references: IntArray, size: int) -> Iterator[IntArray]:
    """No pair's reference may leave the library as another's query."""
    rest = list(range(len(queries)))
    while rest:
        batch, later, leaving, staying = [], [], set[int](), set[int]()
        for place in rest:
            query, reference = queries[place], references[place]
            if query in staying or reference in leaving or (query not in leaving and len(leaving) >= size):
                later.append(place)
            else:
                batch.append(place)
                leaving.add(query)
                staying.add(reference)
        yield np.array(batch)
        rest = later


class _Search:
    def __init__(self, trial: Trial, scoring: Scoring | ScoringWithout, screening: Screening) -> None:
        self._trial, self._scoring, self._screening = trial, scoring, screening
        self._blinded: Sequence[Spectrum] = trial.blinded

    def outcomes(self, chosen: IntArray) -> list[tuple[Any, ...]]:
        positions = chosen.tolist()
        searched = [position for position in positions if len(self._blinded[position].mz)]
        found = dict(zip(searched, self._assess(searched), strict=True))
        nothing = Candidates(np.empty(0, np.int64)), Assessment(np.empty(0))
        return [self._outcome(position, *found.get(position, nothing)) for position in positions]

    def _assess(self, positions: list[int]) -> list[tuple[Candidates, Assessment]]:
        candidates = [self._candidates(position) for position in positions]
        if isinstance(scorer := self._scoring.scorer, Listed):
            return list(map(scorer.assess_listed, self._trial.source[positions].tolist(), candidates))
        assessments = self._scoring.assess_block([self._blinded[each] for each in positions], candidates)
        return list(zip(candidates, assessments, strict=True))

    def _candidates(self, position: int) -> Candidates:
        kept = self._screening.candidates(position)
        if known := self._trial.known:
            kept = kept.where(known.of_records[kept.records] == known.of_queries[position])
        if isinstance(self._scoring, ScoringWithout):
            kept = kept.where(self._scoring.stays[kept.records])
        return kept

    def _last_place(self, position: int) -> int:
        """The rank of a true compound without a score, unless a filter removed it. It is never first."""
        compounds = np.unique(self._trial.library.compound_of[self._candidates(position).records])
        return max(2, len(compounds)) if self._trial.truth[position] in compounds else 0

    def _outcome(self, position: int, kept: Candidates, opinion: Assessment) -> tuple[Any, ...]:
        truth = self._trial.truth[position]
        standing = _Standing(self._trial, kept, opinion)
        own, others = standing.best_of(truth, opinion.order), standing.best_others(truth, opinion.order)
        rank, outranked = standing.place_of(own, truth)
        top, second = (own, others[0]) if rank == 1 else (others[0], own if rank == 2 else others[1])
        if not rank and isinstance(self._scoring.scorer, Listed):
            rank = self._last_place(position)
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


class _PairSearch(_Search):
    """A pair's score is the one that a search would give its record. It is the match or the mismatch."""

    def _assess(self, positions: list[int]) -> list[tuple[Candidates, Assessment]]:
        if not self._scoring.scorer.depends_on_candidates:
            return super()._assess(positions)
        sources = self._trial.source[positions].tolist()
        once = dict(zip(sources, positions, strict=True))
        found = dict(zip(once, super()._assess(list(once.values())), strict=True))
        return [found[source] for source in sources]

    def _candidates(self, position: int) -> Candidates:
        kept, scorer = super()._candidates(position), self._scoring.scorer
        # Without a scale, a penalty is measured by the other candidates' scores.
        if scorer.depends_on_candidates or (kept.penalties is not None and not scorer.scale):
            return kept
        return kept.where(kept.records == self._pair(position)[0])

    def _pair(self, position: int) -> tuple[int, bool]:
        assert self._trial.pairs
        return self._trial.pairs.references[position], self._trial.pairs.is_match[position]

    def _outcome(self, position: int, kept: Candidates, opinion: Assessment) -> tuple[Any, ...]:
        reference, is_match = self._pair(position)
        outcome = np.zeros((), OUTCOME)
        outcome["match"] = outcome["mismatch"] = _NO_HIT
        for place in np.flatnonzero(kept.records == reference):
            score = opinion.scores[place]
            outcome["match" if is_match else "mismatch"] = reference, score, score, np.nan
        return tuple(outcome.item())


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
