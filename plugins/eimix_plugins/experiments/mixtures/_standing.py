"""One unmixer's outcomes as figures with intervals, on all mixtures or on some."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eimix.experiments import Bootstrap, Estimate, Roc
from eimix_plugins.experiments.mixtures._trials import Case
from eimix_plugins.experiments.mixtures._truth import NOT_IN_LIBRARY

Mask = NDArray[np.bool_]

_SHARE_EDGES = (0, 2, 5, 10, 20, 35, 100)


def strata(cases: Sequence[Case]) -> dict[str, dict[str, Mask]]:
    """The mixtures of each size, and of each range of the minor component's share."""
    sizes = np.array([len(case.truth.shares) for case in cases])
    minor = np.array([round(100 * min(case.truth.shares), 3) for case in cases])
    ranges = {
        f"{low}–{high}%" if high < 100 else f"over {low}%": (minor > low) & (minor <= high) & (sizes > 1)
        for low, high in pairwise(_SHARE_EDGES)
    }
    return {
        "size": {str(size): sizes == size for size in np.unique(sizes)},
        "minor_share": {label: mask for label, mask in ranges.items() if mask.any()},
    }


@dataclass(frozen=True, eq=False)
class Standing:
    label: str
    cases: Sequence[Case]
    outcomes: Sequence[dict[str, Any]]
    seen: frozenset[int]
    """The components' compounds that the unmixer was fitted on."""
    bootstrap: Bootstrap

    @cached_property
    def overall(self) -> dict[str, Estimate]:
        return self.estimates(np.ones(len(self.cases), bool))

    @property
    def seen_fraction(self) -> float:
        return float(1 - self._counts["unseen"].sum() / self._counts["size"].sum())

    @property
    def named_of_present(self) -> Estimate:
        """Where the detection curve ends. Unlike the recall, it counts components and not mixtures."""
        present = [sum(each != NOT_IN_LIBRARY for each in case.truth.compounds) for case in self.cases]
        return self.bootstrap.ratio(self._counts["right_told"], present)

    def estimates(self, where: Mask) -> dict[str, Estimate]:
        counts, mean = self._counts, self.bootstrap.mean
        size, named, right = counts["size"], counts["named"], counts["right"]
        removed = where & (counts["has_removed"] > 0)

        def ratio(above: str, below: str) -> Estimate:
            return self.bootstrap.ratio(counts[above] * where, counts[below] * where)

        return {
            "recall_told": mean(counts["right_told"] / size, where),
            "recall": mean(right / size, where),
            "precision": ratio("right", "named"),
            "f1": mean(2 * right / (size + named), where),
            "size_right": mean(named == size, where),
            "share_error": ratio("share_errors", "right_told"),
            "auc": self.roc(where).estimates(self.bootstrap, ())["auc"],
            "wrong_names": mean(named - right, removed),
            "wrong_names_if_absent": mean(counts["wrong_if_absent"], removed),
            "unexplained": mean(counts["unexplained"], removed),
            "unexplained_if_absent": mean(counts["unexplained_if_absent"], removed),
            "recall_told_unseen": ratio("right_unseen", "unseen"),
        }

    def estimates_when_absent(self, level: int) -> dict[str, Estimate]:
        """With the share of the components at this position in `ABSENT_SHARES` out of the library."""
        found = [outcome["by_absent_share"][level] for outcome in self.outcomes]
        wrong, right, unknown = (
            np.array([each[key] for each in found]) for key in ("wrong", "right", "unknown")
        )
        absent = [
            np.isin(case.truth.compounds, [NOT_IN_LIBRARY, *case.removed_by_share[level]])
            for case in self.cases
        ]
        absent_signal = [mask @ case.truth.shares for mask, case in zip(absent, self.cases, strict=True)]
        absent_count, size = np.array([mask.sum() for mask in absent]), self._counts["size"]
        return {
            "absent": self.bootstrap.ratio(absent_count, size),
            "wrong_names": self.bootstrap.mean(wrong),
            "precision": self.bootstrap.ratio(right, right + wrong),
            "recall": self.bootstrap.ratio(right, size - absent_count),
            "absent_signal": self.bootstrap.mean(absent_signal),
            "unknown_signal": self.bootstrap.mean(unknown),
        }

    def roc(self, where: Mask) -> Roc:
        """Present compounds against the names that take the place of absent ones. Unnamed is -inf."""
        present: list[tuple[float, int]] = []
        absent: list[tuple[float, int]] = []
        for trial in np.flatnonzero(where).tolist():
            case, outcome = self.cases[trial], self.outcomes[trial]
            scores = {part["compound"]: part["score"] for part in outcome["told"]}
            known = [compound for compound in case.truth.compounds if compound != NOT_IN_LIBRARY]
            present += [(scores.get(compound, -np.inf), trial) for compound in known]
            if known:
                absent.append((-np.inf if outcome["impostor"] is None else outcome["impostor"], trial))
        positives, negatives = (np.array(side).reshape(-1, 2) for side in (present, absent))
        return Roc(positives[:, 0], negatives[:, 0], positives[:, 1], negatives[:, 1])

    def share_pairs(self) -> NDArray[np.float64]:
        """The true and the estimated share of each component that was found when the size was told."""
        pairs = [pair for each in zip(self.cases, self.outcomes, strict=True) for pair in _share_pairs(*each)]
        return np.reshape(pairs, (-1, 2))

    def component_rows(self) -> Iterator[dict[str, Any]]:
        """A row for each compound that was present or was named."""
        for case, outcome in zip(self.cases, self.outcomes, strict=True):
            for mode in ("told", "untold"):
                about = {"method": self.label, "mixture": case.mixture.name, "size_told": mode == "told"}
                found = {part["compound"]: part for part in outcome[mode]}
                for label, compound, share in zip(*vars(case.truth).values(), strict=True):
                    yield about | {"component": label, "true_share": share} | _cells(found.pop(compound, {}))
                for part in found.values():
                    yield about | _cells(part)

    @cached_property
    def _counts(self) -> dict[str, NDArray[np.float64]]:
        rows = [self._count(case, outcome) for case, outcome in zip(self.cases, self.outcomes, strict=True)]
        return {name: np.array([row[name] for row in rows], np.float64) for name in rows[0]}

    def _count(self, case: Case, outcome: dict[str, Any]) -> dict[str, float]:
        told, untold = ({part["compound"] for part in outcome[mode]} for mode in ("told", "untold"))
        present = case.truth.compounds
        return {
            "size": len(present),
            "right_told": len(told.intersection(present)),
            "named": len(untold),
            "right": len(untold.intersection(present)),
            "share_errors": sum(abs(true - estimated) for true, estimated in _share_pairs(case, outcome)),
            "unseen": sum(compound not in self.seen for compound in present),
            "right_unseen": len(told.intersection(present) - self.seen),
            "has_removed": case.removed != NOT_IN_LIBRARY,
            **{name: outcome[name] for name in ("unexplained", "wrong_if_absent", "unexplained_if_absent")},
        }


def _share_pairs(case: Case, outcome: dict[str, Any]) -> list[tuple[float, float]]:
    true = dict(zip(case.truth.compounds, case.truth.shares, strict=True))
    return [(true[part["compound"]], part["share"]) for part in outcome["told"] if part["compound"] in true]


def _cells(part: dict[str, Any]) -> dict[str, Any]:
    return {"named": part.get("name"), "share": part.get("share"), "score": part.get("score")}
