"""Steps 4 and 6: which product-ion spectra come from one compound.

Chen et al. group spectra by eye, by their common fragments. Here every spectrum starts as a group,
and the two likeliest to be one compound are joined until no likely pair is left. The odds
come from a small network, which sees whether one group's precursor is a product in the other, and
how many fragments they share, each counted by its rarity. Names play no part.

The likeliest pair is joined, and this is repeated until no pair has log odds above -0.4. While there are
more groups than molecular weights, the limit is -1.5. Two groups are never joined merely because they share
ions that over 60% of compounds have, or silyl ions (m/z 73 to 75 and 147 to 149, and in derivatives also
115 and 189).
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray
from eimix_plugins._models.network import Columns
from eimix_plugins.reconstruction._fitted import network
from eimix_plugins.reconstruction._ions import (
    COMMON_LOSSES,
    IMPOSSIBLE_LOSSES,
    SILYL_IONS,
    Scan,
    commonness,
    decades,
    is_silylated,
)

Group = tuple[int, ...]
#: An ion that more than this fraction of compounds have can't join two groups by itself.
_UBIQUITOUS = 0.6
#: What m/z 73 and 147 are to TMS derivatives.
_TBDMS_IONS = (115, 189)
#: Log odds.
_SAME_WEIGHT, _OTHER_WEIGHT = 4.0, -2.5
#: The log odds needed to join. At even odds, compounds are split more often than merged.
_LINK, _WEAK_LINK = -0.4, -1.5


class Evidence:
    """What the scans of one mixture say about any two groups of them."""

    def __init__(self, mixture: FloatArray, scans: Sequence[Scan]) -> None:
        ions = np.array([scan.ions for scan in scans])
        self.masses = np.flatnonzero(ions.any(axis=0))
        self.heights = np.sqrt(ions[:, self.masses])
        self.seen = self.heights > 0
        self.precursors = np.array([scan.precursor for scan in scans])
        self.columns = np.searchsorted(self.masses, self.precursors)
        self.mixture = mixture[self.masses] / mixture.max()
        common = commonness(mixture)[self.masses]
        self.rarity = -np.log(common)
        self.telling = (common < _UBIQUITOUS) & ~np.isin(self.masses, SILYL_IONS)
        self.silylated = is_silylated(mixture)
        self.telling &= ~(self.silylated & np.isin(self.masses, _TBDMS_IONS))
        self.likeness = self._likeness()
        self.habits = self._habits(mixture)

    def _likeness(self) -> FloatArray:
        """The cosine of every two scans, over the masses that both could have."""
        weighted = self.heights * self.rarity
        reach = self.masses <= self.precursors[:, None]
        norms = weighted**2 @ reach.T
        return weighted @ weighted.T / np.sqrt(norms * norms.T + 1e-9)

    def _habits(self, mixture: FloatArray) -> Columns:
        """How complete this instrument's scans are, which sets how much a missing ion means."""
        others = ~np.eye(len(self.seen), dtype=bool)
        in_mixture = self.seen * self.mixture
        return {
            "usual ions in a scan": np.log(np.median(self.seen.sum(axis=1))),
            "most ions in a scan": np.log(self.seen.sum(axis=1).max()),
            "precursors seen as products": (self.seen[:, self.columns] & others).any(axis=0).mean(),
            "usual best likeness": (self.likeness * others).max(axis=1).mean(),
            "products in mixture": (in_mixture > 0).sum() / self.seen.sum(),
            "mixture in products": in_mixture.max(axis=0).sum() * mixture.max() / mixture.sum(),
            "richness of mixture": np.log(np.sqrt(mixture / mixture.max()).sum()),
        }

    def linked(self, one: Group, other: Group) -> bool:
        """Whether the groups share anything but the ions that everything has."""
        shared = self.seen[list(one)].any(axis=0) & self.seen[list(other)].any(axis=0)
        return bool((shared & self.telling).any())

    def features(self, one: Group, other: Group) -> Columns:
        light, heavy = sorted((list(one), list(other)), key=self._weight)
        outside = np.ones(len(self.precursors), dtype=bool)
        outside[light + heavy] = False
        elsewhere = self.seen[outside].sum(axis=0)
        end = self.columns[light].max() + 1
        upper, lower = self.heights[heavy].max(axis=0), self.heights[light].max(axis=0)
        rarity, exclusive = self.rarity[:end], 1.0 / (1.0 + elsewhere[:end])
        weights = {
            "count": np.ones(end),
            "rarity": rarity,
            "exclusiveness": rarity * exclusive,
            "abundance": rarity * np.sqrt(self.mixture[:end]),
        }
        return (
            _overlap(upper[:end], lower[:end], weights)
            | self._descent(light, heavy, elsewhere)
            | self._context(light, heavy, outside)
            | self._abundance(upper, lower, self.rarity / (1.0 + elsewhere), end)
            | self.habits
        )

    def _weight(self, group: list[int]) -> tuple[int, float]:
        return self.precursors[group].max(), self.heights[group].sum()

    def _descent(self, light: list[int], heavy: list[int], elsewhere: FloatArray) -> Columns:
        """How far one group's precursors look like fragments of the other's."""
        top, column = self.columns[heavy].max(), self.columns[light].max()
        loss = self.masses[top] - self.masses[column]
        upper, lower = self.heights[heavy].max(axis=0), self.heights[light].max(axis=0)
        inner = [c for c in self.columns[heavy] if c < column]
        found = np.concatenate([upper[self.columns[light]], lower[inner]]) > 0
        return {
            "precursor is product": upper[column] > 0,
            "precursor's height as product": upper[column],
            "precursor's rarity as product": self.rarity[column] * (upper[column] > 0),
            "precursor's rarity": self.rarity[column],
            "precursor elsewhere": np.log1p(elsewhere[column]),
            "precursors found": np.log1p(found.sum()),
            "precursors not found": np.log1p((~found).sum()),
            "same precursor": bool(np.intersect1d(self.precursors[light], self.precursors[heavy]).size),
            "loss is small": 0 < loss <= 3,
            "loss is common": loss in COMMON_LOSSES,
            "loss is impossible": loss in IMPOSSIBLE_LOSSES,
            "loss": np.log1p(loss),
            "light precursor's mass": np.log(self.masses[column]),
            "heavy precursor in mixture": decades(self.mixture[top]),
            "light precursor in mixture": decades(self.mixture[column]),
            "heavy group's ions": np.log1p(np.count_nonzero(upper)),
        }

    def _abundance(self, upper: FloatArray, lower: FloatArray, reliability: FloatArray, end: int) -> Columns:
        """Whether the groups' own ions stand equally tall in the mixture, as one compound's would."""
        height = decades(self.mixture)
        below = np.arange(len(height)) < end
        sides = {
            "heavy": upper * reliability,
            "light": lower * reliability,
            "both": np.sqrt(upper * lower) * reliability,
        }
        lone = {
            "heavy": upper * (lower == 0) * below,
            "light": lower * (upper == 0),
            "both": np.minimum(upper, lower),
        }
        return {
            **{f"level of {name}": side @ height / (side.sum() + 1e-3) for name, side in sides.items()},
            **{
                f"tallest own ion of {name}": (side * reliability * height).max()
                for name, side in lone.items()
            },
            **{f"telling own ion of {name}": (side * self.telling).max() for name, side in lone.items()},
        }

    def _context(self, light: list[int], heavy: list[int], outside: NDArray[np.bool_]) -> Columns:
        """Whether either group has a better partner among the other scans."""
        between = self.likeness[light][:, heavy]
        from_light, from_heavy = self.likeness[light][:, outside], self.likeness[heavy][:, outside]
        return {
            "best likeness": between.max(),
            "mean likeness": between.mean(),
            "worst likeness": between.min(),
            "light group's best other": from_light.max(initial=0.0),
            "heavy group's best other": from_heavy.max(initial=0.0),
            "best bridge": np.minimum(from_light.max(axis=0), from_heavy.max(axis=0)).max(initial=0.0),
            "mean other": (from_light.sum() + from_heavy.sum()) / max(from_light.size + from_heavy.size, 1),
            "light group's scans": np.log(len(light)),
            "heavy group's scans": np.log(len(heavy)),
            "all scans": np.log(len(outside)),
            "is silylated": self.silylated,
        }


def _overlap(upper: FloatArray, lower: FloatArray, weights: dict[str, FloatArray]) -> Columns:
    """Shared and unshared ions, under each weighting."""
    in_upper, in_lower = upper > 0, lower > 0
    both = in_upper & in_lower
    terms = [both, in_upper, in_lower, upper * lower, upper**2, lower**2]
    terms += [upper**2 * both, lower**2 * both]
    shared, uppers, lowers, dot, upper_sum, lower_sum, upper_in, lower_in = (
        np.array(terms) @ np.array([*weights.values()]).T + 1e-9
    )
    measures = {
        "shared": np.log1p(shared),
        "only in heavy": np.log1p(uppers - shared),
        "only in light": np.log1p(lowers - shared),
        "heavy ions shared": shared / (uppers + 0.01),
        "light ions shared": shared / (lowers + 0.01),
        "cosine": dot / np.sqrt(upper_sum * lower_sum + 1e-6),
        "heavy height shared": upper_in / (upper_sum + 1e-3),
        "light height shared": lower_in / (lower_sum + 1e-3),
    }
    return {f"{name} by {by}": values[k] for name, values in measures.items() for k, by in enumerate(weights)}


def group_scans(
    mixture: FloatArray,
    scans: Sequence[Scan],
    labels: Sequence[str | None] | None = None,
    count: int | None = None,
    expected: int | None = None,
) -> list[Group]:
    """Group the scans, into `count` groups if that is given and the labels allow it.

    Scans with one label stay together and scans with different labels apart; the unlabelled may
    join any group. While there are more groups than `expected`, a weaker link will do.
    """
    evidence = Evidence(mixture, scans)
    labels = labels or [None] * len(scans)
    named = {
        tuple(index for index, own in enumerate(labels) if own == label)
        for label in labels
        if label is not None
    }
    groups = sorted(named | {(index,) for index, own in enumerate(labels) if own is None})
    odds: dict[tuple[Group, Group], float] = {}
    while len(groups) > (count or 1):
        pairs = [pair for pair in combinations(groups, 2) if not named.issuperset(pair)]
        for pair in pairs:
            if pair not in odds:
                odds[pair] = _log_odds(evidence, *pair) + _weight_log_odds(scans, *pair)
        best = max(pairs, key=odds.__getitem__, default=None)
        needed = _WEAK_LINK if expected and len(groups) > expected else _LINK
        if best is None or (count is None and odds[best] <= needed):
            break
        joined = tuple(sorted(best[0] + best[1]))
        if named.intersection(best):
            named.add(joined)
        groups = sorted([group for group in groups if group not in best] + [joined])
    return groups


def _log_odds(evidence: Evidence, one: Group, other: Group) -> float:
    odds = float(network("grouping").predict(evidence.features(one, other)))
    return odds if evidence.linked(one, other) else min(odds, 0.0) + _WEAK_LINK


def _weight_log_odds(scans: Sequence[Scan], one: Group, other: Group) -> float:
    """Intact molecules of one weight are one compound, and of two weights, probably two."""
    ours, theirs = ({scans[index].weight for index in group} - {None} for group in (one, other))
    if ours & theirs:
        return _SAME_WEIGHT
    return _OTHER_WEIGHT if ours and theirs else 0.0
