"""The F-weighted similarity of Adams, Granat, Hogge and von Rudloff (1979).

An analysis of variance over the candidates' replicates gives each ion an F ratio (Eq. 1), high where it
tells the compounds apart. The relative similarity of the unknown u to a compound's mean spectrum m is

    S = 1 - sum((F - 1) |u - m| / range) / sum(F - 1)                                  (Eq. 2 and 3)

over the ions with F > 1 that reach 2% in u or m; the range is that of the means and the unknown. The
least similar compound is dropped and the weights are recomputed, until one is left. That order is the
ranking. The score is the absolute similarity to m (Eq. 4), which alone can be compared between queries.

The paper's treatment sum of squares is misprinted; ours is the usual one. Where the paper is silent:

- An ion whose replicates give no variance, being single or equal, is assumed to scatter by `noise`.
- With no F over 1, or equal relative similarities, the absolute similarity decides.
- A compound that lacks every weighted ion, as does the unknown, has a relative similarity of 1.
- Only the `shortlist` compounds of highest absolute similarity enter; the others follow in that order.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge

from eimix import Assessment, Candidates, FloatArray, IntArray, Spectrum
from eimix_plugins.adams._elimination import Elimination, Round
from eimix_plugins.adams._percent_spectra import Groups, PercentSpectra
from eimix_plugins.scorers.absolute import Absolute

_LEAST_SCATTER = 1.0  # Percent of the base peak.
_NO_VARIANCE = 1e-18  # What rounding leaves of equal values.
_TIE = 1e-12


@dataclass(frozen=True)
class FWeighted(Absolute):
    """Ranks by elimination, with ions weighted by how well they tell the candidates' replicates apart."""

    name = "f-weighted"

    shortlist: Annotated[int, "The most compounds that enter the elimination.", Ge(2)] = 20
    noise: Annotated[
        float,
        "Without replicates, an ion scatters by this share of its height, plus 1% of the base peak.",
        Ge(0),
    ] = 0.2

    def assess(self, prepared: PercentSpectra, query: Spectrum, candidates: Candidates) -> Assessment:
        order = np.argsort(prepared.compound_of[candidates.records], kind="stable")
        found = self.eliminate(prepared, query, candidates.where(order))
        group = np.empty(len(order), np.int64)
        group[order] = np.repeat(np.arange(len(found.compounds)), np.diff(found.compounds.starts))
        scores = self.penalize(found.absolute[group], candidates)
        # Among a compound's records, the one whose retention fits best stands for it.
        excess = found.absolute[group] - scores
        least = np.minimum.reduceat(excess[order], found.compounds.starts[:-1]) if len(order) else excess
        return Assessment(
            scores, ranking=found.ranking[group] - (excess - least[group]), last_round=found.last_round
        )

    def eliminate(self, prepared: PercentSpectra, query: Spectrum, candidates: Candidates) -> Elimination:
        """Run all the rounds of elimination for one query.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        query
            The unknown spectrum.
        candidates
            The records to choose among, in the order of their compounds.

        Returns
        -------
        Elimination
            The rounds, and the order in which the compounds were left.
        """
        starts = np.flatnonzero(np.diff(prepared.compound_of[candidates.records], prepend=-1, append=-1))
        compounds = Groups(candidates.records, starts if len(starts) else np.zeros(1, np.int64))
        unknown = prepared.vector(query)
        absolute = prepared.similarities(unknown, compounds)
        handicaps = np.zeros(len(compounds))
        if candidates.penalties is not None and len(compounds):
            handicaps = -np.maximum.reduceat(
                self.penalize(np.zeros(len(candidates)), candidates), starts[:-1]
            )
        ranking = absolute - handicaps
        rounds = list(self._rounds(prepared, unknown, compounds, ranking.copy(), handicaps))
        for number, each in enumerate(rounds, 2):
            ranking[each.left] = number + 1
            ranking[each.dropped] = number
        return Elimination(compounds, absolute, rounds, ranking)

    def _rounds(
        self,
        prepared: PercentSpectra,
        unknown: FloatArray,
        compounds: Groups,
        fallback: FloatArray,
        handicaps: FloatArray,
    ) -> Iterator[Round]:
        if len(compounds) < 2:
            return
        entered = np.arange(len(compounds))
        if len(entered) > self.shortlist:
            entered = np.sort(np.argpartition(-fallback, self.shortlist)[: self.shortlist])
        counts = np.diff(compounds.starts)[entered]
        replicates = prepared.rows(np.concatenate([compounds[each] for each in entered.tolist()]))
        masses = np.flatnonzero(replicates.any(axis=0))
        means, squares = _means_and_squares(replicates[:, masses], counts)
        unknown = unknown[masses]
        counted = np.maximum(means, unknown) >= prepared.least
        left = np.arange(len(entered))
        while len(left) > 1:
            remaining, kept = entered[left], means[left]
            f_ratios = self._f_ratios(kept, squares[left], counts[left])
            relative = fallback[remaining]
            if (f_ratios > 1).any():
                relative = (
                    _relative_similarities(unknown, kept, f_ratios, counted[left]) - handicaps[remaining]
                )
            worst = _lowest(relative, fallback[remaining])
            yield Round(remaining, relative, remaining[worst], masses, f_ratios, kept, counted[left])
            left = left[~worst]

    def _f_ratios(self, means: FloatArray, squares: FloatArray, counts: IntArray) -> FloatArray:
        """Eq. 1."""
        between = counts @ (means - counts @ means / counts.sum()) ** 2 / (len(counts) - 1)
        within = squares.sum(axis=0) / max(counts.sum() - len(counts), 1)
        assumed = ((_LEAST_SCATTER + self.noise * means) ** 2).sum(axis=0) / len(counts)
        return between / np.where(within > _NO_VARIANCE, within, assumed)


def _means_and_squares(replicates: FloatArray, counts: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each compound's mean spectrum, and its replicates' sum of squares about that."""
    starts = np.cumsum(counts) - counts
    means = np.add.reduceat(replicates, starts) / counts[:, None]
    return means, np.add.reduceat((replicates - np.repeat(means, counts, axis=0)) ** 2, starts)


def _relative_similarities(
    unknown: FloatArray, means: FloatArray, f_ratios: FloatArray, counted: np.ndarray
) -> FloatArray:
    """Eq. 2 and 3."""
    weights = np.maximum(f_ratios - 1, 0)
    ranges = np.maximum(means.max(axis=0), unknown) - np.minimum(means.min(axis=0), unknown)
    distances = (counted * np.abs(means - unknown)) @ (weights / np.where(ranges > 0, ranges, 1))
    totals = counted @ weights
    return 1 - distances / np.where(totals > 0, totals, 1)


def _lowest(relative: FloatArray, fallback: FloatArray) -> np.ndarray:
    """Compounds that nothing tells apart leave together, so that a tie stays a tie."""
    lowest = relative <= relative.min() + _TIE
    return lowest & (fallback <= fallback[lowest].min() + _TIE)
