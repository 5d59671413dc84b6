"""What a method made of each labelled peak, and where it lost those that it did not identify."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from eimix import IntArray

_TIME_DIGITS = 4  # As in the table of peaks, so that a count made from that table is the same.


class Loss(Enum):
    """Each is a stage of the analysis, and what happened there."""

    NO_PEAK = "deconvolve", "no peak at that time"
    NO_HIT = "search", "not among the scorer's first hits"
    OUTRANKED = "search", "another compound scores higher"
    FILTERED = "filter", "the top hit, but ruled out"
    RESOLVED = "resolve", "its peak was split"
    OUTWEIGHED = "name", "the top hit, but another is likelier"
    UNSURE = "name", "the best candidate, but not sure enough"


@dataclass(frozen=True)
class Call:
    """What a method says of one peak."""

    rt_min: float
    area: float
    status: str
    records: Sequence[int]
    """The candidates, best first. Unless the status is unknown, the peak is named after the first."""
    score: float | None
    probability: float | None
    resolved: bool
    """Whether it is a part of a peak that was unmixed."""

    @property
    def is_named(self) -> bool:
        return self.status != "unknown"

    @property
    def confidence(self) -> float:
        return next((each for each in (self.probability, self.score) if each is not None), -np.inf)

    def is_of(self, records: frozenset[int]) -> bool:
        return not records.isdisjoint(self.records[:1])


class Target(NamedTuple):
    """A label's time, and the records in the library that are right for it."""

    rt_min: float
    records: frozenset[int]


@dataclass(frozen=True)
class Outcome:
    """What became of one label."""

    verdict: str
    """`right` or `wrong`, or empty if the peak has no name that counts."""
    call: Call | None
    """The call that the verdict is about, or else the largest one there."""
    loss: Loss | None
    """None if it was identified, or if the library lacks it."""
    right_from: float
    """The highest threshold of confidence at which its name would be right."""
    wrong_from: float
    """The highest threshold at which it would have a wrong name, unless a right one overrules that."""
    forecast: tuple[float, bool] | None
    """The probability of the largest peak's best candidate, and whether that is right."""

    def counts_as(self, verdict: str, status: str) -> bool:
        return self.verdict == verdict and self.call is not None and self.call.status == status


def judge_run(
    targets: Sequence[Target], trial: Mapping[str, Any], kept: IntArray, window: float
) -> list[Outcome]:
    """`trial` is what `name_peaks` gave, in a library of the `kept` records."""

    def renumbered(row: Mapping[str, Any]) -> dict[str, Any]:
        return {**row, "rt_min": round(row["rt_min"], _TIME_DIGITS), "records": kept[row["records"]].tolist()}

    calls = sorted((Call(**renumbered(each)) for each in trial["calls"]), key=lambda each: -each.area)
    peaks = list(map(renumbered, trial["peaks"]))
    outcomes = []
    for time, records in targets:
        near = [each for each in calls if abs(each.rt_min - time) <= window]
        # A peak in this window may lie in the window of a label that is twice as far away.
        neighbours = [other.records for other in targets if abs(other.rt_min - time) <= 2 * window]
        outcome = _outcome(near, records, frozenset().union(*neighbours))
        if records and not outcome.counts_as("right", "identified"):
            hits = [each["records"] for each in peaks if abs(each["rt_min"] - time) <= window]
            outcome = replace(outcome, loss=_loss(near, hits, records))
        outcomes.append(outcome)
    return outcomes


def _outcome(near: Sequence[Call], records: frozenset[int], eluting_with: frozenset[int]) -> Outcome:
    """Any peak there may bear the right name. Only the largest can be wrong, and not as a neighbour."""
    if not near:
        return Outcome("", None, None, -np.inf, -np.inf, None)
    largest, right = near[0], [each for each in near if each.is_of(records)]
    is_foreign = not largest.is_of(eluting_with)
    if named := [each for each in right if each.is_named]:
        verdict, call = "right", min(named, key=lambda each: each.status != "identified")
    else:
        verdict, call = "wrong" if largest.is_named and is_foreign else "", largest
    forecast = None
    if largest.probability is not None and (is_foreign or largest.is_of(records)):
        forecast = largest.probability, not is_foreign
    right_from = max((each.confidence for each in right), default=-np.inf)
    return Outcome(verdict, call, None, right_from, largest.confidence if is_foreign else -np.inf, forecast)


def _loss(near: Sequence[Call], hits: Sequence[Sequence[int]], records: frozenset[int]) -> Loss:
    """`hits` are the scorer's own for each deconvolved peak there, before any filter or prior."""
    if any(each.is_of(records) for each in near):
        return Loss.UNSURE
    if not near:
        return Loss.NO_PEAK
    if all(records.isdisjoint(each) for each in hits):
        return Loss.NO_HIT
    if all(records.isdisjoint(each[:1]) for each in hits):
        return Loss.OUTRANKED
    if any(not records.isdisjoint(each.records) for each in near):
        return Loss.OUTWEIGHED
    return Loss.RESOLVED if any(each.resolved for each in near) else Loss.FILTERED
