"""The checks for scorers alone."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from eimix._base.errors import EimixError
from eimix._contracts.filter import Candidates
from eimix._contracts.scorer import Scorer
from eimix._data.library import Library
from eimix._engine.dependence import depends_on_other_records
from eimix._engine.scoring import Scoring, prepare
from eimix._registry.discovery import describe_failure
from eimix.checks._methods import deterministic, finite_and_right_shape
from eimix.checks._outcomes import About, Outcome, numbers_of, outcome_of, require, require_same
from eimix.checks._portable import as_a_worker_gets_it
from eimix.checks._samples import Sample
from eimix.checks._trial import CheckFailed, PluginTrial, advising


def _defines(method: str) -> Callable[[type[Any]], bool]:
    return lambda scorer: getattr(scorer, method) is not getattr(Scorer, method)


def _require_a_lone_score(scorer: Scorer, sample: Sample) -> None:
    try:
        value = scorer.score(sample.queries[0], sample.records[0])
    except Exception as error:
        value = np.nan
        fault = f"raised {describe_failure(error)}"
    else:
        fault = f"gave {value}"
    require(
        bool(np.isfinite(value)),
        f"score(query, reference), which prepares a library of that one record, {fault}",
    )


@advising(
    "Make score, score_records, score_block and score_subsets compute the same thing; "
    "a score that depends on the other candidates belongs in assess.",
    after=deterministic,
    applies=lambda scorer: not _defines("assess")(scorer),
)
def batch_agrees_with_pair(trial: PluginTrial) -> None:
    scorer: Scorer = trial.plugin
    sample = trial.sample.with_odd_peaks(
        "fractional masses", [41.1, 56.7, 57.2, 93.0], [40.9, 57.0, 92.8, 93.3]
    )
    library = Library(sample.records)
    prepared = prepare(scorer, library)
    pairs = [About("score", query, record) for query in sample.queries for record in library]
    alone = [library.records[record : record + 1] for record in library.records]
    paths: dict[str, Any] = {
        "from score_records": [
            scorer.score_records(prepared, query, library.records) for query in sample.queries
        ],
        "for that record alone": [
            scorer.score_records(prepared, query, record) for query in sample.queries for record in alone
        ],
    }
    if _defines("score")(type(scorer)):
        paths["from score"] = [scorer.score(pair.query, pair.record) for pair in pairs]
    else:
        # It may weigh peaks by the library, which one pair lacks, so this score need not agree.
        _require_a_lone_score(scorer, sample)
    if scorer.has_block_path:
        paths["from score_block"] = scorer.score_block(prepared, sample.queries)
    if scorer.has_subset_path:
        # One record a query, as a narrow filter would leave.
        queries = [query for query in sample.queries for _ in alone]
        paths["from score_subsets"] = scorer.score_subsets(prepared, queries, alone * len(sample.queries))
    for path, values in paths.items():
        require(
            np.size(values) == len(pairs),
            f"there are {np.size(values)} scores {path}, not {len(pairs)}",
        )
    (first, expected), *others = (
        (path, dict(zip(pairs, np.ravel(values).tolist(), strict=True))) for path, values in paths.items()
    )
    for path, found in others:
        require_same(expected, found, first, path)


@advising(
    "Make assess_many give what assess gives for each query.",
    after=deterministic,
    applies=_defines("assess_many"),
)
def many_agree_with_one(trial: PluginTrial) -> None:
    scorer: Scorer = trial.plugin
    library, queries = Library(trial.sample.records), trial.sample.queries
    prepared = prepare(scorer, library)
    # Every query has candidates and penalties of its own, as filters would leave them.
    subsets = [library.records[number % 3 :] for number in range(len(queries))]
    kept = [Candidates(records, records % 3 / 2) for records in subsets]
    alone = [scorer.assess(prepared, *pair) for pair in zip(queries, kept, strict=True)]
    together = Scoring(library, scorer).assess_block(queries, kept)
    for query, each, one, other in zip(queries, kept, alone, together, strict=True):
        expected, found = (dict(numbers_of(opinion, query, each, library)) for opinion in (one, other))
        require_same(expected, found, "from assess", "from assess_many")


@advising("Higher must mean more alike: if this is a distance, negate it.", after=deterministic)
def higher_is_better(trial: PluginTrial) -> None:
    library = Library(trial.sample.records)
    scoring = Scoring(library, trial.plugin)
    records = library.records[:: max(1, len(library) // 5)]
    orders = [scoring.assess(library[record]).order for record in records]
    itself = np.mean([order[record] for order, record in zip(orders, records, strict=True)])
    require(
        itself > np.mean(orders),
        f"a spectrum scores {itself:.6g} against itself, and {np.mean(orders):.6g} on average",
    )


@advising(
    "Correct `scale`, or keep the scores inside it.",
    after=finite_and_right_shape,
    applies=lambda scorer: scorer.scale is not None,
)
def within_its_scale(trial: PluginTrial) -> None:
    low, high = trial.plugin.scale
    margin = 1e-4 * (high - low)
    sample = replace(trial.sample, queries=(*trial.sample.queries, trial.sample.records[0]))
    for about, value in outcome_of(trial.plugin, sample).items():
        if about.quantity == "score":
            require(
                low - margin <= value <= high + margin, f"{about} is {value:.6g}, outside {low:g} to {high:g}"
            )


@advising(
    "In assess, take `candidates.penalties` into account, as `self.penalize(scores, candidates)` does.",
    after=deterministic,
    applies=_defines("assess"),
)
def heeds_penalties(trial: PluginTrial) -> None:
    library, query = Library(trial.sample.records), trial.sample.queries[0]
    scoring = Scoring(library, trial.plugin)
    plain = scoring.assess(query).order
    best = int(plain.argmax())
    penalties = np.where(library.compound_of == library.compound_of[best], 20.0, 0.0)
    penalized = scoring.assess(query, Candidates(library.records, penalties)).order
    require(penalized[best] < plain[best], "a retention penalty of 20 nats does not lower the best record")


@advising(
    "Let fit return a new scorer, as `dataclasses.replace(self, _model=...)` does, that can be pickled.",
    applies=_defines("fit"),
)
def fit_gives_a_new_scorer(trial: PluginTrial) -> None:
    given, sample = trial.as_given, trial.sample
    if not given.can_fit:  # With these settings, it has nothing to fit.
        return
    before = _outcome_if_any(given, sample)
    if isinstance(fitted := trial.fitted, Exception):
        raise fitted
    if not isinstance(fitted, Scorer):
        raise CheckFailed(f"fit gave {type(fitted).__name__}, not a scorer")
    require(fitted is not given, "fit gave the same scorer back, so one fold's fit would reach the next")
    if type(fitted).trained_on is not Scorer.trained_on:
        require(
            any(fitted.trained_on(query) for query, _ in trial.training[1]),
            "its trained_on knows none of the compounds that it was just fitted on. Queries come to fit "
            "without labels, so remember library.compound_keys[compound] for each",
        )
    expected = outcome_of(fitted, sample)
    if not given.is_fitted:
        # The other checks have had it fitted already. A second fit, on other answers, shows any shared state.
        library, known = trial.training
        with suppress(Exception):
            given.fit(
                library, [query.blinded() for query, _ in known], np.roll([each for _, each in known], 1)
            )
    require_same(before, _outcome_if_any(given, sample), "before fit", "after it, from the unfitted scorer")
    require_same(expected, outcome_of(fitted, sample), "from the fitted scorer", "after another fit")
    require_same(
        expected,
        outcome_of(as_a_worker_gets_it(fitted), sample),
        "from the fitted scorer",
        "after pickling it",
    )


def _outcome_if_any(scorer: Scorer, sample: Sample) -> Outcome:
    """A scorer need not work before it is fitted. If it says that it is, other checks hold it to that."""
    try:
        return outcome_of(scorer, sample)
    except (EimixError, CheckFailed):
        return {}


@advising("Let prepare take any library, also one without replicates.", after=deterministic)
def use_of_other_records(trial: PluginTrial) -> str | None:
    library = Library(trial.sample.records)
    if not depends_on_other_records(Scoring(library, trial.plugin), library.records):
        return None
    return (
        "Its scores depend on records that are not candidates. That is allowed, but leave-one-out must "
        "prepare it again without each query, which is slower."
    )


CHECKS = (
    batch_agrees_with_pair,
    many_agree_with_one,
    higher_is_better,
    within_its_scale,
    heeds_penalties,
    use_of_other_records,
    fit_gives_a_new_scorer,
)
