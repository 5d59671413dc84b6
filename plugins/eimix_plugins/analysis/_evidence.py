"""What one spectrum says by itself: its candidates, each with its odds against "not in the library"."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eimix import (
    Assessment,
    Candidates,
    FloatArray,
    Hit,
    InputError,
    IntArray,
    Library,
    Scorer,
    Scoring,
    Selection,
    Spectrum,
    best_compounds,
    query_label,
)
from eimix_plugins._ladder.library_alkanes import alkane_indices
from eimix_plugins._numerics.retention_windows import UNKNOWN_INDEX_PENALTY
from eimix_plugins.analysis._fit import LOOK_ALIKE_FIT, Fit
from eimix_plugins.analysis._forms import Forms
from eimix_plugins.analysis.defaults import CANDIDATES_SHOWN, DEFAULT_SCORER, RULING_PENALTY, SECOND_OPINION
from eimix_plugins.study.feature import Candidate, Evidence, Options

_BLOCK = 8  # Spectra that a scorer is given at once.
_NOTHING = Candidates(np.empty(0, np.int64))
_COMPOUNDS_WEIGHED = 12
_FEWEST_IONS = 3  # With fewer, a spectrum matches something by chance, and no scorer is calibrated there.
_CALIBRATED_IONS = 5  # MassBank's datasets hold no spectrum with fewer, so there the fit must agree.
_LEAST_ABSENT = 1e-9
_LARGEST_BONUS = 100  # Nats. It keeps the odds finite.
# For rough odds, where no scorer gives probabilities: the fit that multiplies the odds of being in the
# library by e, and the share of the scorer's scale that multiplies a candidate's odds by e.
_FIT_PER_NAT, _SCALE_PER_NAT = 0.03, 0.015
_LIKE_ALKANES_FROM = 1000  # From decane on, n-alkanes differ in little but a faint molecular ion.


@dataclass(frozen=True)
class _Opinion:
    """One value for each record that the filters keep."""

    records: IntArray
    ranked: Assessment
    odds: FloatArray
    by_spectrum: float
    """The summed odds of all compounds, before retention and the prior."""


class Searcher:
    """Searches the spectra of one run."""

    def __init__(
        self, library: Library, scorer: Scorer, second: Scorer | None, fit: Fit, prior: FloatArray
    ) -> None:
        self._library, self._fit, self._prior = library, fit, prior
        self._forms = Forms(library, fit)
        # A scorer would take the ions that a run didn't select for missing ones.
        seen = library
        if fit.selected_ions:
            seen = Library(map(fit.measurable, library), identity=library.identity, ri_class=library.ri_class)
        self._ranking = Scoring(seen, scorer.with_absent_share(0.5))
        self._weighing = self._ranking if _gives_probabilities(self._ranking, library) else None
        chosen_instead = (
            second is not None and scorer.spec == DEFAULT_SCORER and second.spec != SECOND_OPINION
        )
        self.second_opinion = second if self._weighing is None or chosen_instead else None
        """The second scorer, if it is needed."""
        if self.second_opinion:
            self._weighing = Scoring(seen, self.second_opinion.with_absent_share(0.5))
            if not _gives_probabilities(self._weighing, library):
                name = self.second_opinion.name
                raise InputError(f"a second opinion needs probabilities, and scorer '{name}' gives none")
        self.calibrated = self._weighing is not None
        self.stated_absent = (self.second_opinion or scorer).absent_share
        """The share of absent compounds, if the user has set it in the scorer."""

    def evidence(
        self, spectra: Sequence[Spectrum], selection: Selection, queries: Sequence[int]
    ) -> Iterator[Evidence]:
        """`queries` are the spectra's positions among those that the filters have seen."""
        for start in range(0, len(spectra), _BLOCK):
            block, positions = spectra[start : start + _BLOCK], queries[start : start + _BLOCK]
            kept = [
                selection.candidates(query) if len(spectrum.mz) else _NOTHING
                for spectrum, query in zip(block, positions, strict=True)
            ]
            # The penalties are applied here, so that they count alike under every scorer.
            unpenalized = [Candidates(each.records) for each in kept]
            assessed = (self._weighing or self._ranking).assess_block(block, unpenalized)
            for spectrum, query, candidates, assessment in zip(block, positions, kept, assessed, strict=True):
                yield self._evidence(spectrum, selection, query, candidates, assessment)

    def _evidence(
        self, spectrum: Spectrum, selection: Selection, query: int, kept: Candidates, assessed: Assessment
    ) -> Evidence:
        if not len(kept):
            reason = "the filters leave no candidate" if len(spectrum.mz) else "too few ions to name it"
            return Evidence(note=reason)
        opinion = self._opinion(spectrum, kept, assessed)
        compounds = self._library.compound_of[kept.records]
        ranked = best_compounds(
            opinion.ranked.order, kept.records, self._library.compound_of, CANDIDATES_SHOWN
        )
        likeliest = best_compounds(opinion.odds, kept.records, self._library.compound_of, _COMPOUNDS_WEIGHED)
        weighed = list(dict.fromkeys(compounds[[*likeliest, *ranked]].tolist()))
        by_rank = sorted(weighed, key=lambda each: -opinion.ranked.order[compounds == each].max())
        candidates, forms = [], []
        odds: list[float] = []
        for compound in weighed:
            for form, position, form_odds in self._forms_of(opinion, np.flatnonzero(compounds == compound)):
                record, score = int(kept.records[position]), float(opinion.ranked.scores[position])
                hit = self._hit(spectrum, selection, query, record, score, 1 + by_rank.index(compound))
                favourite = self.second_opinion is not None and compound == weighed[0]
                candidates.append(Candidate(hit, self._fit(spectrum, hit.reference), favourite))
                forms.append(form)
                odds.append(form_odds)
        if len(spectrum.mz) < _FEWEST_IONS - self._fit.selected_ions:
            return Evidence(
                candidates, Options(np.array(forms), np.zeros(len(odds))), "too few ions to name it"
            )
        unlisted = max(_best_of_each(opinion.odds, compounds).sum() - sum(odds), 0.0)
        trust = 1.0
        if len(spectrum.mz) < _CALIBRATED_IONS and not self._fit.selected_ions and any(odds):
            trust = min(_presence_by_fit(max(each.fit for each in candidates)) / (sum(odds) + unlisted), 1)
        options = Options(
            np.array(forms), trust * np.array(odds), trust * unlisted, trust * opinion.by_spectrum
        )
        return Evidence(candidates, options)

    @cached_property
    def _like_alkanes(self) -> list[int]:
        return [record for record, ri in alkane_indices(self._library).items() if ri >= _LIKE_ALKANES_FROM]

    def _opinion(self, spectrum: Spectrum, kept: Candidates, assessed: Assessment) -> _Opinion:
        compounds = self._library.compound_of[kept.records]
        if self.calibrated:
            by_spectrum = _odds_of(assessed, compounds)
        else:
            by_spectrum = self._rough_odds(spectrum, kept.records, assessed)
        ranked = assessed if self._weighing is self._ranking else self._ranking.assess(spectrum, kept)
        retention, total = _retention_odds(kept), float(_best_of_each(by_spectrum, compounds).sum())
        if spectrum.ri_on(self._library.ri_class):
            alkanes = np.isin(kept.records, self._like_alkanes)
            if len(set(compounds[alkanes & (retention > 0)])) == 1:
                # The spectrum says that it is one of the n-alkanes, and the index says which.
                by_spectrum[alkanes] = _best_of_each(by_spectrum[alkanes], compounds[alkanes]).sum()
        odds = by_spectrum * retention * self._prior[compounds]
        return _Opinion(kept.records, ranked, odds, total)

    def _rough_odds(self, spectrum: Spectrum, records: IntArray, found: Assessment) -> FloatArray:
        """The best hit's fit says whether the compound is in the library, and the scores which it is."""
        scale = self._ranking.scorer.scale
        scores, best = found.scores.astype(float), int(found.order.argmax())
        span = scale[1] - scale[0] if scale else abs(scores[best]) or 1
        shares = np.exp(np.minimum(scores - scores[best], 0) / (_SCALE_PER_NAT * span))
        present = _presence_by_fit(self._fit(spectrum, self._library[records[best]]))
        odds: FloatArray = present * shares / _best_of_each(shares, self._library.compound_of[records]).sum()
        return odds

    def _forms_of(self, opinion: _Opinion, positions: IntArray) -> list[tuple[int, int, float]]:
        """Each form of one compound, with the position of its best record and its odds.

        The forms share the odds of the best record, so a compound gains nothing by having many.
        """
        best: dict[int, int] = {}
        for position in positions[np.argsort(-opinion.odds[positions], kind="stable")].tolist():
            best.setdefault(self._forms.of(int(opinion.records[position])), position)
        odds = opinion.odds[list(best.values())]
        shared = odds * (odds[0] / (odds.sum() or 1))
        return list(zip(best, best.values(), shared.tolist(), strict=True))

    def _hit(
        self, spectrum: Spectrum, selection: Selection, query: int, record: int, score: float, rank: int
    ) -> Hit:
        library, scale = self._library, self._ranking.scorer.scale
        reference, ri = library[record], spectrum.ri_on(library.ri_class)
        library_ri = reference.ri_on(library.ri_class) or (
            alkane_indices(library).get(record) if ri else None
        )
        if reference.ri_scale != spectrum.ri_scale:
            library_ri = None
        return Hit(
            query=query_label(spectrum, query),
            rank=rank,
            name=reference.name,
            id=reference.id,
            inchikey=reference.inchikey,
            score=score,
            probability=None,
            ri=ri,
            library_ri=library_ri,
            delta_ri=ri - library_ri if ri and library_ri else None,
            query_index=query,
            record=record,
            reference=reference,
            extra=selection.describe(
                query, record, (score - scale[0]) / (scale[1] - scale[0]) if scale else None
            ),
        )


def _presence_by_fit(fit: float) -> float:
    """Rough odds that the library has a compound, from the fit of its best hit."""
    return math.exp((fit - LOOK_ALIKE_FIT) / _FIT_PER_NAT)


def _gives_probabilities(scoring: Scoring, library: Library) -> bool:
    return scoring.assess(next(each for each in library if len(each.mz))).probabilities is not None


def _odds_of(assessment: Assessment, compounds: IntArray) -> FloatArray:
    """By record: its compound's odds, lowered by as much as the record ranks below the compound's best."""
    assert assessment.probabilities is not None
    probabilities, order = assessment.probabilities.astype(float).clip(0, 1), assessment.order
    absent = max(1 - _best_of_each(probabilities, compounds).sum(), _LEAST_ABSENT)
    above_lowest = order - order.min()
    return probabilities / absent * np.exp(above_lowest - _best_of_each(above_lowest, compounds)[compounds])


def _retention_odds(kept: Candidates) -> FloatArray | float:
    """How much better each record's retention fits than that of a compound of which nothing is known."""
    if kept.penalties is None:
        return 1.0
    fits: FloatArray = np.exp(-kept.penalties.astype(float).clip(-_LARGEST_BONUS))
    fits[kept.penalties >= RULING_PENALTY] = 0
    return fits / max(float(fits.mean()), math.exp(-UNKNOWN_INDEX_PENALTY))


def _best_of_each(values: FloatArray, compounds: IntArray) -> FloatArray:
    """By compound number, the largest of some values that are not negative."""
    best = np.zeros(compounds.max(initial=0) + 1)
    np.maximum.at(best, compounds, values)
    return best
