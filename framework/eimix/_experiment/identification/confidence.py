"""How far a method's top hit can be trusted, judged on compounds that the calibration has not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._experiment.identification.calibration import (
    Answers,
    HitCalibration,
    Isotonic,
    Logistic,
    OwnProbability,
    TopHits,
    calibration_error,
)
from eimix._experiment.identification.folds import Outcomes
from eimix._experiment.identification.settings import Confidence
from eimix._experiment.identification.trial import Trial
from eimix._experiment.statistics import Bootstrap, Estimate

_CALIBRATIONS: dict[str, Callable[[TopHits], HitCalibration]] = {
    "own": OwnProbability,
    "isotonic": Isotonic,
    "logistic": Logistic,
}


@dataclass(frozen=True, eq=False)
class CalibratedHits:
    calibration: str
    parameters: list[dict[str, float]]
    """The parameters of the calibration on all the compounds, for use on new queries."""
    hits: TopHits
    probability: FloatArray
    """Each hit's probability of being right."""
    top_probability: FloatArray
    """For each query, searched in the library as it is."""
    answers: Answers
    estimates: dict[str, Estimate]
    thresholds: list[dict[str, Any]]


def calibrate_hits(
    outcomes: Outcomes, trial: Trial, settings: Confidence, bootstrap: Bootstrap
) -> CalibratedHits | None:
    """None where fewer than two folds have a hit."""
    hits, as_it_is = _top_hits(outcomes, trial, settings.absent)
    folds = trial.fold[hits.query]
    if len(np.unique(folds)) < 2:
        return None
    name = settings.calibration if np.isnan(hits.probability).any() else "own"
    # An isotonic probability follows the score, so the threshold can be one that `eimix search` shows.
    on_score = name == "isotonic"

    def confidence(model: HitCalibration, some: TopHits) -> FloatArray:
        return some.score if on_score else model(some)

    probability = np.empty(len(folds))
    accepted = np.empty((len(settings.fdr), len(folds)), bool)
    for fold in np.unique(folds):
        seen, unseen = hits[folds != fold], hits[folds == fold]
        model = _CALIBRATIONS[name](seen)
        probability[folds == fold] = model(unseen)
        answers = Answers(confidence(model, seen), seen.right)
        for row, fdr in zip(accepted, settings.fdr, strict=True):
            row[folds == fold] = confidence(model, unseen) >= answers.threshold_for(fdr, seen.weight)

    model = _CALIBRATIONS[name](hits)
    final = Answers(confidence(model, hits), hits.right)
    thresholds = [
        {
            "wanted_fdr": fdr,
            "threshold_on": "score" if on_score else "probability",
            "threshold": threshold
            if np.isfinite(threshold := final.threshold_for(fdr, hits.weight))
            else None,
            **_held_out_rates(hits, row, fdr, len(outcomes), bootstrap),
        }
        for fdr, row in zip(settings.fdr, accepted, strict=True)
    ]
    answers = Answers(hits.score if on_score else probability, hits.right)
    top_probability = np.full(len(outcomes), np.nan)
    top_probability[hits.query[:as_it_is]] = probability[:as_it_is]
    estimates = _estimates(hits, probability, answers, bootstrap)
    return CalibratedHits(
        name, model.parameters(), hits, probability, top_probability, answers, estimates, thresholds
    )


def _top_hits(outcomes: Outcomes, trial: Trial, absent: float) -> tuple[TopHits, int]:
    """The hits in the library as it is, then those without the true compound; and the former's number."""
    top = np.concatenate([outcomes["top"], outcomes["open_top"]])
    second = np.concatenate([outcomes["second"], outcomes["open_second"]])
    removed = absent * trial.present
    weight = np.concatenate([1 - removed, removed])
    query = np.tile(np.arange(len(outcomes)), 2)
    right = np.concatenate([outcomes["rank"] == 1, np.zeros(len(outcomes), bool)])
    with np.errstate(invalid="ignore"):
        lead = top["score"] - second["score"]
    counts = (top["record"] >= 0) & (weight > 0)
    hits = TopHits(query, top["score"], lead, top["probability"], right, weight)[counts]
    return hits, int(counts[: len(outcomes)].sum())


def _held_out_rates(
    hits: TopHits, accepted: np.ndarray, wanted: float, queries: int, bootstrap: Bootstrap
) -> dict[str, Any]:
    answered = np.bincount(hits.query, hits.weight * accepted, queries)
    wrong = np.bincount(hits.query, hits.weight * (accepted & ~hits.right), queries)
    fdr = bootstrap.ratio(wrong, answered)
    held = {"held": bool(fdr.value <= wanted + 1e-12)}
    return bootstrap.mean(answered).columns("coverage") | fdr.columns("fdr") | held


def _estimates(
    hits: TopHits, probability: FloatArray, answers: Answers, bootstrap: Bootstrap
) -> dict[str, Estimate]:
    def statistics(by_query: FloatArray) -> dict[str, FloatArray]:
        weights = by_query[:, hits.query] * hits.weight
        return {
            "ece": calibration_error(probability, hits.right, weights),
            "coverage_at_95": answers.answered_at(0.95, weights) / by_query.sum(axis=1),
        }

    return bootstrap.estimates(statistics)
