"""ROC statistics with bootstrap intervals that resample whole groups, such as compounds."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eimix._base.arrays import FloatArray, IntArray

_CELLS_PER_BLOCK = 1_000_000
FEW_GROUPS = 20  # Up to here an exact test takes milliseconds, and above it a t test has power enough.


class Influence(NamedTuple):
    """What each group does to an estimate."""

    weights: FloatArray
    """Its share of the cases that count."""
    pulls: FloatArray
    """Its weight, times how far its own value is from the estimate."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A measured value, and the same value in each bootstrap resample.

    Subtracting two estimates made by one `Bootstrap` gives their paired difference.
    """

    value: float
    """The value in the sample itself."""
    resamples: FloatArray
    """The value in each resample."""
    groups: int = 0
    """How many groups were resampled; 0 if that is not known."""
    _influence: Influence | None = field(default=None, repr=False)
    """Only where the groups are few."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% percentile interval."""
        defined = self.resamples[~np.isnan(self.resamples)]
        if not defined.size:
            return (float("nan"), float("nan"))
        low, high = np.quantile(defined, [0.025, 0.975])
        return (float(low), float(high))

    def columns(self, name: str) -> dict[str, float]:
        """Give the estimate as cells of a table's row.

        Parameters
        ----------
        name
            The name of the value's column.

        Returns
        -------
        dict[str, float]
            The value under `name`, and the ends of its interval under `name_low` and `name_high`.
        """
        low, high = self.interval
        return {name: self.value, f"{name}_low": low, f"{name}_high": high}

    def __sub__(self, other: "Estimate") -> "Estimate":
        influence = None
        if (own := self._influence) and (theirs := other._influence):
            influence = Influence((own.weights + theirs.weights) / 2, own.pulls - theirs.pulls)
        return Estimate(self.value - other.value, self.resamples - other.resamples, self.groups, influence)


class Bootstrap:
    """Resamples groups of cases with replacement, to give statistics their intervals.

    Every statistic sees the same resamples, so differences between methods are paired.

    Parameters
    ----------
    groups
        Each case's group, such as its compound. The cases of a group are drawn together.
    seed
        The seed of the random draws.
    resamples
        The number of resamples.

    Examples
    --------
    >>> bootstrap = Bootstrap(["pinene", "pinene", "camphene", "myrcene"])
    >>> bootstrap.mean([1, 1, 0, 1]).value
    0.75
    """

    def __init__(self, groups: Iterable[Hashable], seed: int = 0, resamples: int = 1000) -> None:
        numbers: dict[Hashable, int] = {}
        self._group = np.array([numbers.setdefault(g, len(numbers)) for g in groups], dtype=np.intp)
        size = len(numbers)
        random = np.random.default_rng(seed)
        # Row 0 is the sample itself. One group can't be resampled, so it gets no interval.
        self._counts = np.ones((1 + (resamples if size > 1 else 0), size), dtype=np.uint8)
        for row in self._counts[1:]:
            row[:] = np.bincount(random.integers(size, size=size), minlength=size)
        self._drawn = len(self._counts)
        if size <= FEW_GROUPS:  # Further rows leave out each group in turn, which shows its influence.
            self._counts = np.vstack([self._counts, 1 - np.eye(size, dtype=np.uint8)])

    def estimate(self, statistic: Callable[[FloatArray], FloatArray]) -> Estimate:
        """Estimate any statistic of the cases.

        Parameters
        ----------
        statistic
            A function that takes the cases' weights, with a row for each resample, and gives a value for
            each row.

        Returns
        -------
        Estimate
            The statistic in the sample and in each resample.
        """
        return self.estimates(lambda weights: {"": statistic(weights)})[""]

    def estimates(self, statistics: Callable[[FloatArray], dict[str, FloatArray]]) -> dict[str, Estimate]:
        """Estimate several statistics that share their work.

        Parameters
        ----------
        statistics
            A function like that of `estimate`, which gives the statistics by name.

        Returns
        -------
        dict[str, Estimate]
            Each statistic's estimate, by its name.
        """
        step = max(1, _CELLS_PER_BLOCK // max(1, len(self._group)))
        with np.errstate(invalid="ignore", divide="ignore"):
            blocks = [
                statistics(self._counts[start : start + step, self._group].astype(np.float64))
                for start in range(0, len(self._counts), step)
            ]
        joined = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        return {name: self._estimate(values) for name, values in joined.items()}

    def _estimate(self, values: FloatArray) -> Estimate:
        groups, influence = self._counts.shape[1], None
        if len(without := values[self._drawn :]):
            weights = np.bincount(self._group) / len(self._group)
            pulls = (values[0] - without) * (1 - weights)
            influence = Influence(weights, pulls - weights * pulls.sum())
        return Estimate(float(values[0]), values[1 : self._drawn], groups, influence)

    def mean(self, values: ArrayLike, where: ArrayLike = True) -> Estimate:
        """Estimate a mean over the cases.

        Parameters
        ----------
        values
            One value for each case.
        where
            A mask of the cases that count. By default all do.

        Returns
        -------
        Estimate
            The mean in the sample and in each resample.
        """
        marked = np.broadcast_to(np.asarray(where, dtype=bool), self._group.shape)
        return self.ratio(np.where(marked, values, 0.0), marked)

    def ratio(self, numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
        """One sum over the cases divided by another, as in a pooled recall.

        Parameters
        ----------
        numerators
            Each case's part of the upper sum.
        denominators
            Each case's part of the lower sum.

        Returns
        -------
        Estimate
            The ratio in the sample and in each resample.
        """
        above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
        ratio = self.estimate(lambda weights: (weights @ above) / (weights @ below))
        if not (ratio._influence and below.sum()):
            return ratio
        # A ratio's influence is known exactly, and a group that adds nothing to the lower sum has none.
        weights, parts = (np.bincount(self._group, each) / below.sum() for each in (below, above))
        return replace(ratio, _influence=Influence(weights, parts - ratio.value * weights))


class Roc:
    """How well a threshold parts the scores of positives from those of negatives.

    A score of minus infinity is one that no threshold accepts. In the area under the curve it ties with its
    like, as any equal scores do; but with no other score there is no curve, and the area is NaN.

    Parameters
    ----------
    positives
        The scores that should be accepted.
    negatives
        The scores that should be rejected.
    positive_cases
        For each positive score, the case of a `Bootstrap` that it belongs to. By default, score i belongs
        to case i.
    negative_cases
        The same for each negative score.

    Attributes
    ----------
    thresholds
        Every different score, from infinity downward.

    Examples
    --------
    >>> Roc([0.9, 0.4], [0.5, 0.1]).auc()
    0.75
    """

    def __init__(
        self,
        positives: ArrayLike,
        negatives: ArrayLike,
        positive_cases: ArrayLike | None = None,
        negative_cases: ArrayLike | None = None,
    ) -> None:
        sides = [np.asarray(positives, dtype=float), np.asarray(negatives, dtype=float)]
        if any(np.isnan(side).any() for side in sides):
            raise ValueError("a ROC curve can't be drawn from scores that are NaN")
        self.thresholds: FloatArray = np.unique(np.concatenate([*sides, [np.inf]]))[::-1]
        self._cases, self._reached = [], []
        for scores, cases in zip(sides, (positive_cases, negative_cases), strict=True):
            order = np.argsort(-scores, kind="stable")
            self._cases.append(order if cases is None else np.asarray(cases, dtype=np.intp)[order])
            self._reached.append(np.searchsorted(-scores[order], -self.thresholds, side="right"))
        self._accepts = self.thresholds > -np.inf
        self._has_curve = any((side > -np.inf).any() for side in sides)

    def curve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """False-positive rates, true-positive rates and thresholds, from strict to lax."""
        tpr, fpr = (rates[0, self._accepts] for rates in self._rates(None))
        return fpr, tpr, self.thresholds[self._accepts]

    def precision_recall(self) -> tuple[FloatArray, FloatArray]:
        """Recall and precision at each threshold that accepts something."""
        true, false = (reached[self._accepts] for reached in self._reached)
        some = true + false > 0
        return true[some] / max(1, len(self._cases[0])), true[some] / (true + false)[some]

    def auc(self) -> float:
        """The chance that a positive scores above a negative, a tie counting half."""
        return float(self._areas(None, *self._rates(None))[0]) if self._has_curve else np.nan

    def estimates(
        self, bootstrap: Bootstrap, false_positive_rates: Iterable[float] = (0.01, 0.05)
    ) -> dict[str, Estimate]:
        """Estimate the area under the curve, and the true-positive rate at some false-positive rates.

        Parameters
        ----------
        bootstrap
            The resamples of the cases.
        false_positive_rates
            The rates, as fractions, at which the curve is read.

        Returns
        -------
        dict[str, Estimate]
            `auc`, and for each rate a name such as `tpr_at_5`, which gives the rate in percent.
        """
        limits = {f"tpr_at_{100 * rate:g}": rate for rate in false_positive_rates}

        def statistics(weights: FloatArray) -> dict[str, FloatArray]:
            tpr, fpr = self._rates(weights)
            area = self._areas(weights, tpr, fpr)
            found = {"auc": area if self._has_curve else np.full(len(area), np.nan)}
            for name, limit in limits.items():
                allowed = (fpr <= limit + 1e-12) & self._accepts
                best = np.where(allowed, tpr, 0.0).max(axis=1)
                found[name] = np.where(np.isnan(area), np.nan, best)
            return found

        return bootstrap.estimates(statistics)

    def _areas(self, weights: FloatArray | None, tpr: FloatArray, fpr: FloatArray) -> FloatArray:
        return _area(tpr, fpr)

    def _rates(self, weights: FloatArray | None) -> list[FloatArray]:
        """The true- and false-positive rate at each threshold, for each row of case weights."""
        rates: list[FloatArray] = []
        for cases, reached in zip(self._cases, self._reached, strict=True):
            ordered = np.ones((1, len(cases))) if weights is None else weights[:, cases]
            total = np.zeros((len(ordered), len(cases) + 1))
            np.cumsum(ordered, axis=1, out=total[:, 1:])
            with np.errstate(invalid="ignore"):
                rates.append(total[:, reached] / total[:, -1:])
        return rates


class RocByFold(Roc):
    """For scores of a different model in each fold, which need not share a scale.

    The area is the mean of the folds' areas (Forman and Scholz, SIGKDD Explorations 2010, 12(1), 49). The
    curve and its thresholds still pool the scores.
    """

    def __init__(
        self,
        positives: FloatArray,
        negatives: FloatArray,
        positive_cases: IntArray,
        negative_cases: IntArray,
        fold_of_case: IntArray,
    ) -> None:
        super().__init__(positives, negatives, positive_cases, negative_cases)
        self._folds = []
        for fold in np.unique(fold_of_case):
            own, other = fold_of_case[positive_cases] == fold, fold_of_case[negative_cases] == fold
            self._folds.append(
                Roc(positives[own], negatives[other], positive_cases[own], negative_cases[other])
            )

    def _areas(self, weights: FloatArray | None, tpr: FloatArray, fpr: FloatArray) -> FloatArray:
        areas = np.array([_area(*each._rates(weights)) for each in self._folds])
        with np.errstate(invalid="ignore"):  # A resample may leave a fold without positives.
            return np.asarray(np.nansum(areas, axis=0) / np.isfinite(areas).sum(axis=0))


def roc_of_cases(
    positives: FloatArray, negatives: FloatArray, present: NDArray[np.bool_], folds: IntArray | None = None
) -> Roc:
    """Each case has a negative, and a positive if it is `present`. `folds` had models of their own."""
    if folds is None:
        return Roc(positives[present], negatives, np.flatnonzero(present))
    return RocByFold(positives[present], negatives, np.flatnonzero(present), np.arange(len(negatives)), folds)


def _area(tpr: FloatArray, fpr: FloatArray) -> FloatArray:
    heights = (tpr[:, 1:] + tpr[:, :-1]) / 2
    # The first term is for scores of plus infinity, which even the strictest threshold accepts.
    return np.asarray(tpr[:, 0] * fpr[:, 0] / 2 + (np.diff(fpr, axis=1) * heights).sum(axis=1))
