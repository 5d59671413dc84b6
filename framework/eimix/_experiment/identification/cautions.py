"""What the reader must be told of the queries before the work, and of the methods' figures after it."""

from typing import Any

import numpy as np

from eimix._base.errors import name_some
from eimix._data.library import compounds_labelled
from eimix._engine.hits import query_label
from eimix._experiment.guards import identity_advice
from eimix._experiment.identification.comparison import Comparison, Standing
from eimix._experiment.identification.trial import Trial
from eimix._experiment.workspace import Workspace

_SPREAD_OF_CHANCE = 12**-0.5  # The standard deviation of a share that is drawn at random.
_DEVIATIONS, _LEAST_EXCESS = 2.5, 0.1
_MOST_AUC_FROM_NOTHING = 0.05


def check_queries(work: Workspace, trial: Trial) -> None:
    def some(chosen: Any) -> str:
        positions = np.flatnonzero(chosen).tolist()
        return name_some(dict.fromkeys(query_label(trial.queries[each], each) for each in positions))

    total, absent = len(trial.queries), ~trial.present
    if absent.all():
        cause = (
            "no query's compound is in the library. Queries need an InChIKey, a CAS number or a name that "
            f"it has; these are {some(absent)}"
        )
        advice = identity_advice(trial.queries, trial.library)
        raise work.error(f"{cause}. {advice}" if advice else cause, "queries")
    if absent.any():
        work.check_identity(trial.queries, trial.library)
        work.warn(
            f"{absent.sum()} of {total} queries are of no compound in the library, so they count only as "
            f"mismatches: {some(absent)}"
        )
    if any(unclear := [len(compounds_labelled(trial.library, query)) > 1 for query in trial.queries]):
        work.warn(
            f"the labels of {sum(unclear)} of {total} queries fit several compounds of the library, and only "
            f"one counts as right. Give the queries and all the records InChIKeys: {some(unclear)}"
        )
    if any(empty := [not len(query.mz) for query in trial.queries]):
        work.warn(f"{sum(empty)} of {total} queries have no peaks, so they count as misses: {some(empty)}")
    work.check_copies(trial.queries, trial.library, trial.held_out)


def check_stereoisomers(work: Workspace, trial: Trial) -> None:
    """For an identity that nobody chose: a hit on another key of the query's skeleton counts as wrong."""
    library = trial.library
    if library.identity == "skeleton":
        return
    compounds: dict[str | None, set[int]] = {}
    for record, compound in zip(library, library.compound_of.tolist(), strict=True):
        compounds.setdefault(record.skeleton, set()).add(compound)
    parted = [
        compound for skeleton, each in compounds.items() if skeleton and len(each) > 1 for compound in each
    ]
    effects = []
    if count := int(np.isin(trial.truth, parted).sum()):
        effects.append(f"for {count:,} of {len(trial.queries):,} queries a hit on such a key counts as wrong")
    if trial.held_out is not None and (count := len(np.setdiff1d(parted, trial.truth))):
        effects.append(f"{count:,} records have no replicate but such a one, and are not searched for")
    if effects:
        work.warn(
            f"some of the library's InChIKeys differ only after their first block: {'; '.join(effects)}. Set "
            'identity = "skeleton" to make one compound of them, or "full" to tell stereoisomers apart',
            misleading=True,
        )


def check_figures(work: Workspace, comparison: Comparison) -> None:
    standings = comparison.as_listed
    if reversed_ := [each.label for each in standings if _is_reversed(each)]:
        work.warn(
            f"the true compound comes out worse than a random one with {name_some(reversed_)}. If that is a "
            "distance, negate it: a higher score must mean more alike",
            misleading=True,
        )
    if flat := [each.label for each in standings if _is_flat(each)]:
        work.warn(
            f"for most queries, the true compound gets the same score as wrong ones with {name_some(flat)}. "
            "A tie counts as a miss, and as half in the AUC. Check that the score depends on both spectra",
            misleading=True,
        )
    if empty := [each.label for each in standings if not each.outcomes["candidates"].any()]:
        work.warn(
            f"no query has any candidate with {name_some(empty)}, so there is no AUC. Check the filter and "
            "the preprocessing",
            misleading=True,
        )
    ties = {
        each.label: _auc_from_nothing(each, comparison.trial) for each in standings if each.label not in empty
    }
    if sparse := [label for label, share in ties.items() if share > _MOST_AUC_FROM_NOTHING]:
        work.warn(
            f"so many searches have no candidates with {name_some(sparse)} that up to "
            f"{max(ties.values()):.2f} of the AUC is from a missing match tying with a missing mismatch. "
            "The open-set AUC gives those nothing",
            misleading=True,
        )
    if apart := [each.label for each in standings if each.prepared_without_query]:
        work.warn(
            f"the scores of {name_some(apart)} depend on records that are not candidates, so the library was "
            "prepared again without each query's own record"
        )
    for wanted in comparison.confidence.fdr:
        missed = [
            f"'{each.label}' ({row['fdr']:.0%})"
            for each in comparison.distinct
            for row in (each.calibrated.thresholds if each.calibrated else ())
            if row["wanted_fdr"] == wanted and row["threshold"] is not None and _is_far_off(row)
        ]
        if missed:
            work.warn(
                f"don't rely on the threshold for {100 * wanted:g}% FDR: on held-out folds, far more of the "
                f"answers were wrong with {', '.join(missed)}"
            )


def _is_far_off(row: dict[str, Any]) -> bool:
    """An honest threshold is a little over its rate half the time, which only the report's table marks."""
    return bool(row["fdr_low"] > row["wanted_fdr"] or row["fdr"] >= 2 * row["wanted_fdr"])


def _is_reversed(standing: Standing) -> bool:
    shares = standing.outcomes["outranked"]
    shares = shares[~np.isnan(shares)]
    if not len(shares):
        return False
    return bool(
        shares.mean() - 0.5 > max(_LEAST_EXCESS, _DEVIATIONS * _SPREAD_OF_CHANCE / len(shares) ** 0.5)
    )


def _is_flat(standing: Standing) -> bool:
    """The true compound mostly ties with the best wrong one, and with a random one too."""
    outcomes = standing.outcomes
    searched = outcomes[(outcomes["match"]["record"] >= 0) & (outcomes["mismatch"]["record"] >= 0)]
    match, random = searched["match"]["order"], searched["random"]
    ties = (match == searched["mismatch"]["order"]) & ((match == random["order"]) | (random["record"] < 0))
    return bool(2 * ties.sum() > len(ties))


def _auc_from_nothing(standing: Standing, trial: Trial) -> float:
    outcomes = standing.outcomes
    return float(
        np.mean(outcomes["rank"][trial.present] == 0) * np.mean(outcomes["mismatch"]["record"] < 0) / 2
    )
