"""The outcomes as counts, and as shares with intervals."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix import Library, Run
from eimix.experiments import Bootstrap, Estimate
from eimix_plugins.analysis._defaults import IDENTIFIED, TENTATIVE
from eimix_plugins.experiments.runs._compounds import Compound
from eimix_plugins.experiments.runs._judging import Loss, Outcome
from eimix_plugins.experiments.runs._truth import Label

Row = dict[str, Any]
Mask = NDArray[np.bool_]

SIZES = {"over 10%": 0.1, "1% to 10%": 0.01, "under 1%": -np.inf}
"""The least height of each class of peaks, as a share of the run's tallest labelled one."""
_BACKGROUND_WINDOWS = 10  # The lowest current within so many windows is the background under a peak.
_PROBABILITY_EDGES = (0, 0.1, TENTATIVE, 0.5, IDENTIFIED, 0.9, np.inf)


def size_classes(labels: Sequence[Label], runs: Mapping[str, Run], window: float) -> list[str]:
    """From the total ion current, so that every method is judged on the same classes."""
    currents = {name: run.total_ion_current for name, run in runs.items()}
    heights, tallest = [], dict.fromkeys(runs, 0.0)
    for label in labels:
        distance, current = np.abs(runs[label.run].times - label.rt_min), currents[label.run]
        around = current[distance <= max(_BACKGROUND_WINDOWS * window, distance.min())]
        heights.append(current[distance.argmin()] - around.min())
        tallest[label.run] = max(tallest[label.run], heights[-1])
    return [
        next(size for size, least in SIZES.items() if height / (tallest[label.run] or 1) >= least)
        for label, height in zip(labels, heights, strict=True)
    ]


@dataclass(frozen=True)
class Scores:
    """Every method's outcomes with one library."""

    labels: Sequence[Label]
    compounds: Sequence[Compound]
    library: Library
    """The whole of it."""
    taken_out: frozenset[int]
    """The records that the methods did not get."""
    outcomes: Mapping[str, Sequence[Outcome]]
    """For each method that did not fail, one for each label."""
    peaks_identified: Mapping[str, int]
    """With the unlabelled ones."""
    seed: int

    @cached_property
    def known(self) -> Mask:
        return np.array([bool(each.records - self.taken_out) for each in self.compounds])

    @cached_property
    def removed(self) -> Mask:
        return np.array([bool(each.records) for each in self.compounds]) & ~self.known

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        """A compound that is hard in one run is hard in the next, so its labels are drawn together."""
        return Bootstrap([(each.key, each.derivatized) for each in self.compounds], self.seed)

    def _marks(self, method: str, where: Mask | bool) -> dict[str, Mask]:
        marks = {"known": self.known & where}
        for status, verdict in product(("identified", "tentative"), ("right", "wrong")):
            found = np.array([each.counts_as(verdict, status) for each in self.outcomes[method]])
            marks[f"{verdict}_{status}"] = found & where
        if self.taken_out:
            marks["removed"] = self.removed & where
            marks["removed_identified"] = self.removed & marks["wrong_identified"]
        return marks

    def _shares(self, method: str, where: Mask | bool) -> dict[str, tuple[Mask, Mask]]:
        """The labels above and below the line of each share."""
        marks = self._marks(method, where)
        right, wrong = marks["right_identified"], marks["wrong_identified"]
        all_right, all_wrong = right | marks["right_tentative"], wrong | marks["wrong_tentative"]
        shares = {
            "identified": (right, marks["known"]),
            "identified_precision": (right, right | wrong),
            "named": (all_right, marks["known"]),
            "named_precision": (all_right, all_right | all_wrong),
        }
        if self.taken_out:
            shares["misidentified"] = marks["removed_identified"], marks["removed"]
        return shares

    def estimates(self, method: str) -> dict[str, Estimate]:
        """The shares, and `net`, by which a method gains nothing from naming every peak."""
        shares, ratio = self._shares(method, True), self._bootstrap.ratio
        net = ratio(shares["identified"][0], self.known) - ratio(
            self._marks(method, True)["wrong_identified"], self.known
        )
        return {name: ratio(*each) for name, each in shares.items()} | {"net": net}

    def row(self, method: str, where: Mask | bool = True) -> Row:
        """The shares with their intervals, and the counts that they come from."""
        row: Row = {}
        for name, (above, below) in self._shares(method, where).items():
            row |= self._columns(name, above, below)
        return row | {name: int(mark.sum()) for name, mark in self._marks(method, where).items()}

    def _columns(self, name: str, above: Mask, below: Mask) -> Row:
        """Resampling gives a share of 0 or 1 no width, so there the interval is Clopper and Pearson's."""
        estimate = self._bootstrap.ratio(above, below)
        columns = estimate.columns(name)
        if estimate.value in (0, 1):
            reach = 1 - 0.025 ** (1 / len(set(compress(self.compounds, below))))
            columns[f"{name}_low"] = max(estimate.value - reach, 0)
            columns[f"{name}_high"] = min(estimate.value + reach, 1)
        return columns

    def curve(self, method: str) -> Iterator[Row]:
        """The right and the wrong names, if each peak's best candidate were accepted from a threshold."""
        right, wrong = np.array([(each.right_from, each.wrong_from) for each in self.outcomes[method]]).T
        for threshold in np.unique([*right[right > -np.inf], *wrong[wrong > right]])[::-1]:
            yield {
                "threshold": float(threshold),
                "right": int((right >= threshold).sum()),
                "wrong": int(((wrong >= threshold) & (right < threshold)).sum()),
            }

    def calibration(self, method: str) -> Iterator[Row]:
        """For each range of the stated probability, how often the best candidate is right."""
        stated, right = np.array([each.forecast or (np.nan, False) for each in self.outcomes[method]]).T
        for low, high in pairwise(_PROBABILITY_EDGES):
            if (inside := (stated >= low) & (stated < high)).any():
                cells = {"from": low, "to": min(high, 1), "peaks": int(inside.sum())}
                cells["stated"] = float(stated[inside].mean())
                yield cells | self._columns("right", (right == 1) & inside, inside)

    def losses(self, method: str) -> Iterator[Row]:
        counts = Counter(each.loss for each in self.outcomes[method])
        for loss in Loss:
            yield {"stage": loss.value[0], "cause": loss.value[1], "labels": counts[loss]}

    def per_label(self, method: str) -> Iterator[Row]:
        for number, (label, outcome) in enumerate(zip(self.labels, self.outcomes[method], strict=True)):
            call = outcome.call
            best = self.library[call.records[0]] if call and call.records else None
            stage, cause = outcome.loss.value if outcome.loss else (None, None)
            yield {
                "run": label.run,
                "rt_min": label.rt_min,
                "label": str(label),
                "in_library": bool(self.known[number]),
                **({"removed": bool(self.removed[number])} if self.taken_out else {}),
                "verdict": outcome.verdict or None,
                "status": call and call.status,
                "best_candidate": best.name if best is not None else None,
                "id": best.id if best is not None else None,
                "probability": call and call.probability,
                "score": call and call.score,
                "lost_in": stage,
                "cause": cause,
            }
