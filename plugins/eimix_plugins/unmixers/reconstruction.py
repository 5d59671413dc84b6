"""Unmixers for mixtures that carry product-ion spectra (see `with_product_ions`).

They let an experiment compare Chen's reconstruction, and the raw product-ion search that it set out
to improve on, with methods that have the EI spectrum alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

import eimix
from eimix import Candidates, Component, Library, Scoring, Spectrum, Unmixing
from eimix_plugins import reconstruction
from eimix_plugins.reconstruction._terms import CITATION, Mode


@dataclass(frozen=True)
class _WithProductIons(eimix.Unmixer):
    citation = CITATION
    needs_product_ions: ClassVar[bool] = True
    """The mixtures must carry their product-ion spectra, as `with_product_ions` adds them."""

    scorer: Annotated[str, "The scorer of the search."] = eimix.DEFAULT_SCORER

    @cached_property
    def _scorer(self) -> eimix.Scorer:
        scorer: eimix.Scorer = eimix.registry().create("scorer", self.scorer)
        return scorer

    def prepare(self, library: Library) -> Scoring:
        return Scoring(library, self._scorer)

    @property
    def is_fitted(self) -> bool:
        """Whether it may have learnt from labelled spectra, so that experiments ask which."""
        return self._scorer.is_fitted or self._scorer.can_fit

    def trained_on(self, spectrum: Spectrum) -> bool:
        return self._scorer.trained_on(spectrum)


@dataclass(frozen=True)
class ReconstructionUnmixer(_WithProductIons):
    """Rebuild each component's spectrum with the mixture's product-ion spectra, and take its best hit."""

    name = "reconstruction"

    mode: Annotated[Mode, "Divide shared ions, or give each claimant all, as the paper does."] = "shared"

    @property
    def is_fitted(self) -> bool:
        """Always true, since the reconstruction's networks have learnt from labelled spectra."""
        return True

    def trained_on(self, spectrum: Spectrum) -> bool:
        return super().trained_on(spectrum) or reconstruction.trained_on(spectrum)

    def unmix(
        self, prepared: Scoring, mixture: Spectrum, candidates: Candidates, components: int | None
    ) -> Unmixing:
        parts = reconstruction.reconstruct(mixture, mode=self.mode, components=components).components
        shares = [each.share for each in parts]
        return _best_hits(prepared, [each.spectrum for each in parts], shares, candidates, components)


@dataclass(frozen=True)
class ProductIonSearch(_WithProductIons):
    """Search each of the mixture's product-ion spectra as it is, and take its best hit."""

    name = "product-ion-search"

    def unmix(
        self, prepared: Scoring, mixture: Spectrum, candidates: Candidates, components: int | None
    ) -> Unmixing:
        scans = reconstruction.product_ions_of(mixture)
        if not scans:
            raise eimix.InputError("it comes with no product-ion spectra to search", record=mixture.name)
        # A scan has no intensity scale of its own, so its share is the ion current at its masses.
        masses, heights = mixture.nominal
        shares = [heights[np.isin(masses, scan.nominal[0])].sum() / heights.sum() for scan in scans]
        return _best_hits(prepared, scans, shares, candidates, components)


def _best_hits(
    scoring: Scoring,
    queries: Sequence[Spectrum],
    shares: Sequence[float],
    candidates: Candidates,
    most: int | None,
) -> Unmixing:
    """The queries' best compounds, each once, with shares that sum to no more than 1."""
    if not len(candidates):
        return Unmixing((), 1.0)
    opinions = scoring.assess_block(queries, [candidates] * len(queries))
    hits = []
    for opinion, share in zip(opinions, shares, strict=True):
        best = opinion.order.argmax()
        hits.append(Component(int(candidates.records[best]), float(share), float(opinion.scores[best])))
    found: dict[int, Component] = {}
    for hit in sorted(hits, key=lambda hit: -(hit.score or 0.0)):
        first = found.setdefault(compound := scoring.library.compound_of[hit.record], replace(hit, share=0.0))
        found[compound] = replace(first, share=first.share + hit.share)
    kept = sorted(list(found.values())[:most], key=lambda hit: -hit.share)
    total = sum(hit.share for hit in kept)
    return Unmixing(
        tuple(replace(hit, share=hit.share / max(total, 1.0)) for hit in kept), max(1.0 - total, 0.0)
    )
