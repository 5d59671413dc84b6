"""One unmixer on a block of mixtures: told their size or not, and with compounds gone from the library."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import eimix
from eimix import Candidates, IntArray, Library, Part, Parts, Spectrum, Unmixer
from eimix.experiments import TrainingWatch
from eimix_plugins.experiments.mixtures._truth import NOT_IN_LIBRARY, Truth

ABSENT_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
"""The shares of the components that are taken out of the library."""


@dataclass(frozen=True)
class Case:
    """A blinded mixture, its truth, and the compounds that are taken out of the library for it."""

    mixture: Spectrum
    truth: Truth
    removed: int
    """The compound for the trials with one absent."""
    removed_by_share: tuple[tuple[int, ...], ...]
    """The compounds for each of `ABSENT_SHARES`."""


def case_of(mixture: Spectrum, truth: Truth, random: np.random.Generator) -> Case:
    blinded = mixture.blinded().replace(name=mixture.name)
    if scans := mixture.get("product_ions"):
        blinded = blinded.replace(metadata={"product_ions": scans})
    known = [compound for compound in truth.compounds if compound != NOT_IN_LIBRARY]
    removed = int(random.choice(known or [NOT_IN_LIBRARY]))
    (own,) = random.spawn(1)
    order = sorted(own.permutation(known).tolist(), key=lambda compound: compound != removed)
    # Rounding at random takes out the very share on average, from mixtures of every size.
    offset = own.random()
    by_share = tuple(tuple(order[: int(share * len(order) + offset)]) for share in ABSENT_SHARES)
    return Case(blinded, truth, removed, by_share)


def try_block(shared: tuple[Library, Sequence[Case]], unmixer: Unmixer, block: range) -> dict[str, Any]:
    """Each mixture's outcome, and whether a scorer that the unmixer called was fitted on each component."""
    library, cases = shared
    with TrainingWatch() as watch:
        outcomes = [_try(library, cases[trial], unmixer) for trial in block]
    components = [each for trial in block for each in cases[trial].truth.labelled(library)]
    return {"outcomes": outcomes, "called": watch.findings(components, library)}


def _try(library: Library, case: Case, unmixer: Unmixer) -> dict[str, Any]:
    @cache
    def without(compounds: tuple[int, ...], count: int | None) -> Parts:
        filters = _Without(compounds) if compounds else None
        return eimix.unmix(case.mixture, library, unmixer, components=count, filters=filters, threads=1)

    size = len(case.truth.compounds)
    told, untold, lacking_told, lacking_untold = (
        without(compounds, count) for compounds in ((), (case.removed,)) for count in (size, None)
    )

    def wrong(parts: Sequence[Part]) -> list[Part]:
        return [part for part in parts if library.compound_of[part.record] not in case.truth.compounds]

    def counts(parts: Parts) -> dict[str, float]:
        return {
            "wrong": len(wrong(parts)),
            "right": len(parts) - len(wrong(parts)),
            "unknown": sum(unknown.share for unknown in parts.unknowns),
        }

    return {
        "by_absent_share": [counts(without(compounds, None)) for compounds in case.removed_by_share],
        "told": [_plain(part, library) for part in told],
        "untold": [_plain(part, library) for part in untold],
        "unexplained": untold.unexplained[0],
        "impostor": _impostor_score(wrong(lacking_told), case.removed, library),
        "wrong_if_absent": len(wrong(lacking_untold)),
        "unexplained_if_absent": lacking_untold.unexplained[0],
    }


def _plain(part: Part, library: Library) -> dict[str, Any]:
    return {
        "compound": int(library.compound_of[part.record]),
        "name": part.name,
        "share": float(part.share),
        "score": _evidence(part),
    }


def _evidence(part: Part) -> float:
    return float(part.share if part.score is None else part.score)


def _impostor_score(wrong: Sequence[Part], removed: int, library: Library) -> float | None:
    """The score of the wrong name that takes the removed compound's place: the one that is most like it."""
    if not wrong or removed == NOT_IN_LIBRARY:
        return None
    roots = np.sqrt(library.peaks.dense([library.replicates(removed)[0], *(part.record for part in wrong)]))
    likeness = roots[1:] @ roots[0] / np.maximum(np.linalg.norm(roots[1:], axis=1), 1e-200)
    return _evidence(wrong[likeness.argmax()])


@dataclass(frozen=True)
class _Without(eimix.RetentionFilter):
    name = "without"
    compounds: tuple[int, ...]

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> eimix.Selection:
        return _Same(Candidates(np.flatnonzero(~np.isin(library.compound_of, self.compounds))))


@dataclass(frozen=True)
class _Same(eimix.Selection):
    kept: Candidates

    def candidates(self, query: int) -> Candidates:
        return self.kept
