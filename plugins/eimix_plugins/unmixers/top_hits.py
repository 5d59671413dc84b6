"""The baseline for unmixing: search once, and take the best few hits for the components.

Shares come from a non-negative least-squares fit of those hits to the mixture.
"""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from eimix import Candidates, Component, Scoring, Spectrum, Unmixing
from eimix_plugins._numerics.arithmetic import explained
from eimix_plugins.unmixers._searching import (
    MOST_COMPONENTS,
    SearchingUnmixer,
    as_fraction,
    as_vectors,
    best_hits,
)


@dataclass(frozen=True)
class TopHits(SearchingUnmixer):
    """The best hits of one ordinary search, as a baseline."""

    name = "top-hits"
    citation = "The unmixing page of eimix's manual"

    scorer: Annotated[str, "The scorer that ranks the candidates."] = "weighted-cosine"
    within: Annotated[
        float,
        "Unless told the number of components, keep the hits with this fraction of the best score.",
        Interval(ge=0, le=1),
    ] = 0.95

    def unmix(
        self, prepared: Scoring, mixture: Spectrum, candidates: Candidates, components: int | None
    ) -> Unmixing:
        from scipy.optimize import nnls

        hits = best_hits(prepared, mixture, candidates, components or MOST_COMPONENTS)
        if not hits:
            return Unmixing((), 1.0)
        if components is None:
            best = as_fraction(prepared, hits[0][1])
            least = best - (1 - self.within) * abs(best)
            hits = [hit for hit in hits if as_fraction(prepared, hit[1]) >= least]
        observed, references = as_vectors(mixture, prepared.library, [record for record, _ in hits])
        amounts, _ = nnls(references.T, observed)
        shares = explained(observed, amounts[:, None] * references).sum(axis=1).tolist()
        found = (Component(record, share, score) for (record, score), share in zip(hits, shares, strict=True))
        return Unmixing(tuple(found), max(1 - sum(shares), 0.0))
