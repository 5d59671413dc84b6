"""A weighted mean of several scorers' scores.

Each score is first divided by the width of its scorer's scale, if it has one, so that NIST's 0 to 999 and a
cosine's 0 to 1 count alike. Fitted weights maximise the likelihood of the right compound among its closest
rivals, with odds proportional to exp(Σ weight × score): a conditional logit, with no negative weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Ge

import eimix
from eimix import Assessment, Candidates, FloatArray, InputError, IntArray, Library, Scoring, Spectrum
from eimix_plugins.scorers._combined import Combined, specs_in

_RIVALS = 10  # Each member's best compounds. Those further down have next to no odds.
_RIDGE = 0.01  # A weak prior on the standardised weights, which keeps them finite if no query is missed.
_HELD_BACK = 3  # Every third compound judges the members that are fitted too.
_DIGITS = 3


@dataclass(frozen=True)
class Ensemble(Combined):
    """The weighted mean of several scorers, with fixed or fitted weights."""

    name = "ensemble"

    scorers: Annotated[Any, "The scorers, joined by +. From Python, a list."] = (
        "weighted-cosine+nist-identity"
    )
    weights: Annotated[
        Literal["equal", "fit"] | tuple[Annotated[float, Ge(0)], ...],
        "A weight for each, as in 2,1. With fit, an experiment fits them within its folds.",
    ] = "equal"
    _seen: frozenset[str] = field(default=frozenset(), repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.scorers, str):
            self._set("scorers", specs_in(self.scorers))
        self._set_up(specs_in(self.scorers))
        if len(self._members) < 2:
            raise InputError("an ensemble needs two scorers or more, as in ensemble:scorers=cosine+pbm")
        if isinstance(self.weights, tuple) and (
            len(self.weights) != len(self._members) or not any(self.weights)
        ):
            raise InputError(f"an ensemble of {len(self._members)} scorers needs as many weights, not all 0")

    @property
    def spec(self) -> str:
        if isinstance(self.scorers, str):
            return super().spec
        names = "+".join(each.spec for each in self._members)
        return replace(self, scorers=names, _made_from=specs_in(names)).spec

    def assess(self, prepared: list[Scoring], query: Spectrum, candidates: Candidates) -> Assessment:
        return self.assess_many(prepared, [query], [candidates])[0]

    def assess_many(
        self, prepared: list[Scoring], queries: Sequence[Spectrum], candidates: Sequence[Candidates]
    ) -> list[Assessment]:
        if self.weights == "fit":
            raise InputError("only an experiment fits an ensemble. Give the weights that its report lists")
        weights = np.ones(len(prepared)) if self.weights == "equal" else np.array(self.weights)
        # Not a matrix product, which may round equal columns differently and so break their tie.
        shares = (weights / weights.sum())[:, None]
        return [Assessment((shares * each).sum(axis=0)) for each in _scores(prepared, queries, candidates)]

    def fit(self, library: Library, queries: Sequence[Spectrum], compounds: IntArray) -> Self:
        if self.weights != "fit":
            return super().fit(library, queries, compounds)
        chosen = self._needing_a_fit(library, compounds, or_all=False)
        judged, judges = self, np.ones(len(queries), bool)
        if any(chosen):
            # On its own training compounds, a fitted member would look too good and get too much weight.
            held_back = np.unique(compounds)[::_HELD_BACK]
            judges = np.isin(compounds, held_back)
            judged = self._with_fitted_members(chosen, *_without(held_back, library, queries, compounds))
        searches = [
            (queries[each], compounds[each])
            for each in np.flatnonzero(judges).tolist()
            if len(queries[each].mz)
        ]
        weights = _likeliest_weights(_leads(judged.prepare(library), searches))
        seen = frozenset(library.compound_keys[compound] for compound in compounds)
        return replace(
            self._with_fitted_members(chosen, library, queries, compounds), weights=weights, _seen=seen
        )

    def trained_on(self, spectrum: Spectrum) -> bool:
        keys = (eimix.compound_key(spectrum, "full"), eimix.compound_key(spectrum, "skeleton"))
        return not self._seen.isdisjoint(keys) or super().trained_on(spectrum)

    @property
    def can_fit(self) -> bool:
        return self.weights == "fit" or super().can_fit

    @property
    def is_fitted(self) -> bool:
        return self.weights != "fit" and (super().is_fitted or bool(self._seen))

    @property
    def depends_on_candidates(self) -> bool:
        return any(each.depends_on_candidates for each in self._members)


def _scores(
    members: list[Scoring], queries: Sequence[Spectrum], candidates: Sequence[Candidates]
) -> list[FloatArray]:
    """For each query, a row for each member and a column for each candidate."""
    rows = []
    for member in members:
        low, high = member.scorer.scale or (0, 1)
        rows.append(
            [
                (each.scores.astype(float) - low) / (high - low)
                for each in member.assess_block(queries, candidates)
            ]
        )
    return [np.array(each) for each in zip(*rows, strict=True)]


def _without(
    held_back: IntArray, library: Library, queries: Sequence[Spectrum], compounds: IntArray
) -> tuple[Library, list[Spectrum], IntArray]:
    records, kept = (
        np.flatnonzero(~np.isin(library.compound_of, held_back)),
        np.flatnonzero(~np.isin(compounds, held_back)),
    )
    if not len(kept):
        raise InputError("there are too few compounds to fit both an ensemble's weights and its scorers")
    rest = library.subset(records.tolist())
    renumbered = np.zeros(len(library.compound_keys), np.int64)
    renumbered[library.compound_of[records]] = rest.compound_of
    return rest, [queries[each] for each in kept.tolist()], renumbered[compounds[kept]]


def _leads(members: list[Scoring], searches: Sequence[tuple[Spectrum, int]]) -> list[FloatArray]:
    """For each search, how far each member puts each rival ahead of the right compound."""
    library = members[0].library
    leads = []
    for block in members[0].blocks(len(searches)):
        queries, right = zip(*(searches[each] for each in block), strict=True)
        found = _scores(members, queries, [Candidates(library.records)] * len(queries))
        for scores, compound in zip(found, right, strict=True):
            best = [
                eimix.best_compounds(row, library.records, library.compound_of, _RIVALS) for row in scores
            ]
            rivals = np.setdiff1d(library.compound_of[np.concatenate(best)], compound)
            by_compound = np.array(
                [scores[:, library.replicates(each)].max(axis=1) for each in (compound, *rivals)]
            )
            leads.append(by_compound - by_compound[0])
    if not leads:
        raise InputError("an ensemble's weights can't be fitted without queries that have peaks")
    return leads


def _likeliest_weights(leads: Sequence[FloatArray]) -> tuple[float, ...]:
    from scipy.optimize import minimize

    stacked = np.concatenate(leads)
    sizes = [len(each) for each in leads]
    starts = np.cumsum([0, *sizes[:-1]])
    spread = stacked.std(axis=0)
    spread[spread == 0] = 1
    standardised = stacked / spread

    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        logits = standardised @ weights
        totals = np.logaddexp.reduceat(logits, starts)
        odds = np.exp(logits - np.repeat(totals, sizes))
        return totals.sum() + _RIDGE * weights @ weights / 2, odds @ standardised + _RIDGE * weights

    found = minimize(loss, np.ones(len(spread)), jac=True, bounds=[(0, None)] * len(spread)).x / spread
    shares = found / found.sum() if found.any() else np.full(len(found), 1 / len(found))
    return tuple(float(f"{share:.{_DIGITS}g}") for share in shares)
