"""From a top hit's score to the probability that it is right, and to a threshold for an FDR."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import FloatArray

BINS = 10
_DECIMALS = 12


@dataclass(frozen=True)
class TopHits:
    """Best hits, right or wrong. A query counts once with its compound and once without it."""

    query: NDArray[np.intp]
    score: FloatArray
    lead: FloatArray
    probability: FloatArray
    right: NDArray[np.bool_]
    weight: FloatArray

    def __getitem__(self, chosen: NDArray[np.bool_]) -> "TopHits":
        return TopHits(**{name: values[chosen] for name, values in vars(self).items()})


class HitCalibration(Protocol):
    """Gives top hits their probability of being right."""

    def __call__(self, hits: TopHits) -> FloatArray: ...

    def parameters(self) -> list[dict[str, float]]:
        """Rows of a table from which a reader can compute the probability."""


class Isotonic:
    """A rising function of the score alone, so it suits any scale."""

    def __init__(self, hits: TopHits) -> None:
        from scipy.optimize import isotonic_regression

        scores, level = np.unique(hits.score, return_inverse=True)
        weights = np.bincount(level, hits.weight)
        rates = np.bincount(level, hits.weight * hits.right) / weights
        fit = isotonic_regression(rates, weights=weights)
        corners = np.unique(np.r_[fit.blocks[:-1], fit.blocks[1:] - 1])
        self._scores, self._probabilities = scores[corners], fit.x[corners]

    def __call__(self, hits: TopHits) -> FloatArray:
        return np.interp(hits.score, self._scores, self._probabilities)

    def parameters(self) -> list[dict[str, float]]:
        corners = zip(self._scores.tolist(), self._probabilities.tolist(), strict=True)
        return [{"score": score, "probability": probability} for score, probability in corners]


class Logistic:
    """logit(p) = intercept + per_score × score + per_root_lead × √lead.

    The lead is the top score minus the runner-up's, from 0 to `longest_lead`, which also stands
    in where there is no runner-up.
    """

    def __init__(self, hits: TopHits) -> None:
        from sklearn.linear_model import LogisticRegression

        self._longest = float(hits.lead[np.isfinite(hits.lead)].max(initial=0.0))
        features = self._features(hits)
        centre, spread = features.mean(axis=0), features.std(axis=0)
        spread[spread == 0] = 1.0
        # An imagined right and wrong hit at the centre keep the fit finite when all are right.
        model = LogisticRegression().fit(
            np.vstack([(features - centre) / spread, np.zeros((2, 2))]),
            np.r_[hits.right, True, False],
            sample_weight=np.r_[hits.weight, 0.5, 0.5],
        )
        self._slopes = model.coef_[0] / spread
        self._intercept = float(model.intercept_[0] - self._slopes @ centre)

    def _features(self, hits: TopHits) -> FloatArray:
        return np.column_stack([hits.score, np.sqrt(np.clip(hits.lead, 0.0, self._longest))])

    def __call__(self, hits: TopHits) -> FloatArray:
        log_odds = self._intercept + self._features(hits) @ self._slopes
        # Where all hits were right the slopes are rounding errors, which must not put the hits in an order.
        return (0.5 + 0.5 * np.tanh(log_odds / 2)).round(_DECIMALS)

    def parameters(self) -> list[dict[str, float]]:
        names = ("intercept", "per_score", "per_root_lead", "longest_lead")
        values = (self._intercept, *self._slopes.tolist(), self._longest)
        return [dict(zip(names, values, strict=True))]


class OwnProbability:
    """The scorer's own probability, as it is."""

    def __init__(self, hits: TopHits) -> None:
        pass

    def __call__(self, hits: TopHits) -> FloatArray:
        return hits.probability

    def parameters(self) -> list[dict[str, float]]:
        return []


def _bins(probability: FloatArray) -> FloatArray:
    """Hits × bins of equal width: 1 where the hit lies in the bin."""
    return np.eye(BINS)[np.clip((probability * BINS).astype(int), 0, BINS - 1)]


def calibration_error(probability: FloatArray, right: NDArray[np.bool_], weights: FloatArray) -> FloatArray:
    """The expected calibration error, for each row of weights."""
    gaps = weights @ (_bins(probability) * (probability - right)[:, None])
    return np.asarray(np.abs(gaps).sum(axis=-1) / weights.sum(axis=-1))


def reliability(
    probability: FloatArray, right: NDArray[np.bool_], weight: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each occupied bin: the mean probability, the share that is right, and the weight."""
    members = _bins(probability) * weight[:, None]
    members = members[:, members.sum(axis=0) > 0]
    totals = members.sum(axis=0)
    return probability @ members / totals, right @ members / totals, totals


class Answers:
    """Answering only the queries whose confidence reaches a threshold, from strict to lax."""

    def __init__(self, confidence: FloatArray, right: NDArray[np.bool_]) -> None:
        self._order = np.argsort(-confidence, kind="stable")
        ordered = confidence[self._order]
        # A threshold can't part equal values, so only the last of each run is a stopping point.
        self._stops = np.flatnonzero(np.r_[ordered[1:] != ordered[:-1], True][: len(ordered)])
        self._right = right[self._order]
        self.thresholds: FloatArray = ordered[self._stops]

    def curve(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The weight answered and its precision at each threshold, for each row of weights."""
        ordered = weights[..., self._order]
        answered = np.cumsum(ordered, axis=-1)[..., self._stops]
        right = np.cumsum(ordered * self._right, axis=-1)[..., self._stops]
        return answered, right / np.maximum(answered, 1e-300)

    def answered_at(self, precision: float, weights: FloatArray) -> FloatArray:
        """The most weight that can be answered with at least this precision."""
        answered, reached = self.curve(weights)
        enough = reached >= precision - 1e-12
        return np.asarray(np.where(enough, answered, 0.0).max(axis=-1, initial=0.0))

    def threshold_for(self, fdr: float, weight: FloatArray) -> float:
        """The laxest threshold that keeps this false-discovery rate; infinity if none does.

        One wrong answer is added to those seen, as in Barber and Candès's rule (Ann. Statist.
        2015, 43, 2055), so that a short lucky streak doesn't set the threshold.
        """
        answered, precision = self.curve(weight)
        kept = np.flatnonzero(answered * (1 - precision) + 1 <= fdr * answered + 1e-9)
        return float(self.thresholds[kept[-1]]) if kept.size else float("inf")
