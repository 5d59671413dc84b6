"""What one spectrum says by itself: its candidates, with the evidence of the scorer and the filters."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from loky import cpu_count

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
from eimix_plugins._numerics.arithmetic import best_of_each
from eimix_plugins._numerics.retention_windows import UNKNOWN_INDEX_PENALTY
from eimix_plugins.analysis import _odds
from eimix_plugins.analysis._defaults import CANDIDATES_SHOWN, DEFAULT_SCORER, RULING_PENALTY, SECOND_OPINION
from eimix_plugins.analysis._doubtful_records import DOUBT, doubt_about
from eimix_plugins.analysis._fit import LOOK_ALIKE_FIT, Fit, Forms
from eimix_plugins.analysis._prior import Prior
from eimix_plugins.study._feature import Candidate, Evidence

_COMPOUNDS_WEIGHED, _NEGLIGIBLE = 16, -9.0
"""A peak's most candidates, and the nats by which one may trail even odds or the best. Both are judgements.
On 14 real runs, 24 candidates or a limit of -8 or none changed about 1% of the names, either way."""
_FEWEST_IONS = 3  # By judgement, a spectrum with fewer matches something by chance.
_CALIBRATED_IONS = 5  # MassBank's datasets hold no spectrum with fewer, so there the fit must agree.
_MAIN_ION = 0.3  # A share of the base peak. By judgement, a method for selected ions monitors one as tall.
_IMPOSSIBLE = -40.0  # Nats. No evidence comes near it, and its exponential and its opposite's are finite.
_FIT_PER_NAT, _SCALE_PER_NAT = 0.03, 0.015
"""For rough odds, which are not calibrated: the fit that multiplies the odds of being in the library by e,
and the share of the scorer's scale that multiplies a candidate's odds by e."""
_SMALLNESS, _LARGE_LIBRARY = 0.19, 8000
"""The odds of being in a library rise as this power of its smallness, as the calibration of `learned` found.
The weights were fitted with a library of about so many compounds."""


class _Scored(NamedTuple):
    """One record against one spectrum."""

    record: int
    nats: float
    retention: float
    score: float
    order: float
    """What the ranking scorer sorts by."""


class Searcher:
    """Searches the spectra of one run."""

    def __init__(
        self, library: Library, scorer: Scorer, second: Scorer | None, fit: Fit, prior: Prior
    ) -> None:
        self._library, self._fit, self._prior, self._forms = library, fit, prior, Forms(library, fit)
        self._doubt = cache(partial(doubt_about, library))
        # A scorer would take the ions that a run didn't select for missing ones.
        seen, self._is_observable = library, np.ones(len(library), bool)
        if fit.selected_ions:
            seen = Library(map(fit.measurable, library), ri_class=library.ri_class)
            tallest, base = (each.peaks.largest(each.peaks.intensity) for each in (seen, library))
            self._is_observable = tallest >= _MAIN_ION * base
        self._ranking = Scoring(seen, scorer.with_absent_share(0.5))
        example = library[library.peaks.counts.argmax()]
        trial = self._ranking.assess(example)  # One search shows what the scorer gives.
        chosen_instead = (
            second is not None and scorer.spec == DEFAULT_SCORER and second.spec != SECOND_OPINION
        )
        self.second_opinion = second if trial.probabilities is None or chosen_instead else None
        """The second scorer, if it is needed."""
        self._weighing = self._ranking
        if self.second_opinion:
            self._weighing = Scoring(seen, self.second_opinion.with_absent_share(0.5))
            if (trial := self._weighing.assess(example)).probabilities is None:
                name = self.second_opinion.name
                raise InputError(f"a second opinion needs probabilities, and scorer '{name}' gives none")
        self.calibrated = trial.probabilities is not None
        self.model = self._model(trial, (self.second_opinion or scorer).absent_share)

    def _model(self, trial: Assessment, absent: float | None) -> _odds.Model:
        model, constant = _odds.Model(), 0.0
        if trial.evidence is not None:
            smallness = max(_LARGE_LIBRARY / len(self._library.compound_keys), 1)
            model, constant = _odds.FITTED, _SMALLNESS * math.log(smallness)
        if absent is not None:
            constant += math.log(max(1 - absent, 1e-9) / max(absent, 1e-9))
        return model._replace(constant=model.constant + constant)

    def evidence(
        self, spectra: Sequence[Spectrum], selection: Selection, queries: Sequence[int]
    ) -> Iterator[Evidence]:
        """`queries` are the spectra's positions among those that the filters have seen."""

        def shortlists(block: range) -> list[list[list[_Scored]]]:
            some = spectra[block.start : block.stop]
            kept = [selection.candidates(queries[each]) for each in block]
            # The penalties are applied here, so that they count alike under every scorer.
            unpenalized = [
                Candidates(each.records if len(spectrum.mz) else each.records[:0])
                for spectrum, each in zip(some, kept, strict=True)
            ]
            return list(map(self._shortlist, some, kept, self._weighing.assess_block(some, unpenalized)))

        # Only the scoring is spread over the cores. The rest is Python, and would queue for the GIL.
        pool = ThreadPoolExecutor(cpu_count())
        spread = pool.map if self._ranking.scorer.thread_safe and self._weighing.scorer.thread_safe else map
        try:
            found = chain.from_iterable(spread(shortlists, self._weighing.blocks(len(spectra))))
            yield from map(partial(self._evidence, selection), spectra, queries, found)
        finally:
            pool.shutdown(cancel_futures=True)

    def _shortlist(self, spectrum: Spectrum, kept: Candidates, assessed: Assessment) -> list[list[_Scored]]:
        """The records of each compound that is worth weighing, the likeliest compound first."""
        if not len(assessed.scores):
            return []
        records, compound_of, retention = kept.records, self._library.compound_of, _retention(kept)
        nats = np.where(self._is_observable[records], self._nats(spectrum, kept, assessed), _IMPOSSIBLE)
        ranked = assessed if self._weighing is self._ranking else self._ranking.assess(spectrum, kept)
        both = nats + retention
        best = best_compounds(both, records, compound_of, _COMPOUNDS_WEIGHED).tolist()
        hopeless = max(both[best[0]], 0) + _NEGLIGIBLE
        best = [each for place, each in enumerate(best) if place < CANDIDATES_SHOWN or both[each] > hopeless]
        best += best_compounds(ranked.order, records, compound_of, CANDIDATES_SHOWN).tolist()
        best += self._alkane_at(spectrum, records, best)
        compounds, columns = compound_of[records], (records, nats, retention, ranked.scores, ranked.order)
        members = (np.flatnonzero(compounds == each) for each in dict.fromkeys(compounds[best].tolist()))
        return [list(map(_Scored, *(column[each].tolist() for column in columns))) for each in members]

    def _evidence(
        self, selection: Selection, spectrum: Spectrum, query: int, shortlist: list[list[_Scored]]
    ) -> Evidence:
        if not shortlist:
            reason = "the filters leave no candidate" if len(spectrum.mz) else "too few ions to name it"
            return Evidence(note=reason)
        by_rank = sorted(shortlist, key=lambda compound: -max(each.order for each in compound))
        candidates, rows = [], []
        for compound in shortlist:
            favourite = self.second_opinion is not None and compound is shortlist[0]
            for form, shown, nats in self._forms_of(compound):
                hit = self._hit(spectrum, selection, query, shown, 1 + by_rank.index(compound))
                fit = self._fit(spectrum, hit.reference)
                candidates.append(Candidate(hit, fit, favourite, doubt=self._doubt(shown.record)))
                rows.append((form, nats, shown.retention))
        forms, of_spectrum, of_retention = map(np.array, zip(*rows, strict=True))
        options = self._prior.of([each.hit.record for each in candidates])
        options = options._replace(forms=forms, spectrum=of_spectrum, retention=of_retention[None])
        return self._limited(Evidence(candidates, options), spectrum)

    def _limited(self, evidence: Evidence, spectrum: Spectrum) -> Evidence:
        """A few ions match something by chance, which the scorer has not been calibrated on."""
        ions = len(spectrum.mz)
        if ions < _FEWEST_IONS - self._fit.selected_ions:
            return evidence._replace(note="too few ions to name it", upper_limit=0.0)
        if self._fit.selected_ions and evidence.options.spectrum.max() <= _IMPOSSIBLE:
            return evidence._replace(note="no record has one of these ions as a main ion", upper_limit=0.0)
        if ions < _CALIBRATED_IONS and not self._fit.selected_ions:
            odds = _presence_by_fit(max(each.fit for each in evidence.candidates))
            return evidence._replace(upper_limit=odds / (1 + odds))
        return evidence

    def _nats(self, spectrum: Spectrum, kept: Candidates, assessed: Assessment) -> FloatArray:
        """The spectrum's evidence for each record."""
        if assessed.evidence is not None:
            return assessed.evidence.clip(_IMPOSSIBLE / 2, -_IMPOSSIBLE)
        if self.calibrated:
            odds = _odds_of(assessed, self._library.compound_of[kept.records])
        else:
            odds = self._rough_odds(spectrum, kept.records, assessed)
        return np.log(odds.clip(math.exp(_IMPOSSIBLE / 2)))

    def _alkane_at(self, spectrum: Spectrum, records: IntArray, best: list[int]) -> list[int]:
        """If one n-alkane is a candidate, so is the one that has the spectrum's index."""
        alkanes, index = alkane_indices(self._library), spectrum.ri_on(self._library.ri_class)
        if not index or alkanes.keys().isdisjoint(records[best].tolist()):
            return []
        return np.flatnonzero(records == min(alkanes, key=lambda each: abs(alkanes[each] - index))).tolist()

    def _rough_odds(self, spectrum: Spectrum, records: IntArray, found: Assessment) -> FloatArray:
        """The best hit's fit says whether the compound is in the library, and the scores which it is."""
        scale = self._ranking.scorer.scale
        scores, best = found.scores.astype(float), int(found.order.argmax())
        span = scale[1] - scale[0] if scale else abs(scores[best]) or 1
        shares = np.exp(np.minimum(scores - scores[best], 0) / (_SCALE_PER_NAT * span))
        present = _presence_by_fit(self._fit(spectrum, self._library[records[best]]))
        odds: FloatArray = present * shares / best_of_each(shares, self._library.compound_of[records]).sum()
        return odds

    def _forms_of(self, compound: list[_Scored]) -> list[tuple[int, _Scored, float]]:
        """Each form of one compound, with the record that shows it, and its evidence.

        The forms share the evidence of the best record, so a compound gains nothing by having many.
        """
        of_form: dict[int, list[tuple[float, _Scored]]] = {}
        for each in compound:
            nats = each.nats - DOUBT * bool(self._doubt(each.record))
            of_form.setdefault(self._forms.of(each.record), []).append((nats, each))

        def merit(pair: tuple[float, _Scored]) -> float:
            """A derivative's record that names no parent is shown as unwillingly as a doubtful one."""
            return pair[0] + DOUBT * ("Derivative" in self._library[pair[1].record].metadata)

        best = np.array([max(each)[0] for each in of_form.values()])
        shown = [max(each, key=merit)[1] for each in of_form.values()]
        strengths = self.model.spectrum * best
        shared = best - (np.logaddexp.reduce(strengths) - strengths.max()) / self.model.spectrum
        return list(zip(of_form, shown, shared.tolist(), strict=True))

    def _hit(self, spectrum: Spectrum, selection: Selection, query: int, shown: _Scored, rank: int) -> Hit:
        library, scale, record, score = self._library, self._ranking.scorer.scale, shown.record, shown.score
        reference, ri = library[record], spectrum.ri_on(library.ri_class)
        library_ri = reference.ri_on(library.ri_class) or (
            alkane_indices(library).get(record) if ri else None
        )
        if reference.ri_scale != spectrum.ri_scale:
            library_ri = None
        scaled = (score - scale[0]) / (scale[1] - scale[0]) if scale else None
        about = {"query": query_label(spectrum, query), "query_index": query, "rank": rank, "score": score}
        return hit_on(
            reference, record, ri, library_ri, **about, extra=selection.describe(query, record, scaled)
        )


def hit_on(reference: Spectrum, record: int, ri: float | None, library_ri: float | None, **about: Any) -> Hit:
    """A hit without a probability. `about` has the fields that don't follow from the record."""
    about |= {"name": reference.name, "id": reference.id, "inchikey": reference.inchikey}
    about |= {"ri": ri, "library_ri": library_ri, "delta_ri": ri - library_ri if ri and library_ri else None}
    return Hit(probability=None, record=record, reference=reference, **about)


def _presence_by_fit(fit: float) -> float:
    """Rough odds that the library has a compound, from the fit of its best hit."""
    return math.exp((fit - LOOK_ALIKE_FIT) / _FIT_PER_NAT)


def _odds_of(assessment: Assessment, compounds: IntArray) -> FloatArray:
    """By record: its compound's odds, lowered by as much as the record ranks below the compound's best."""
    assert assessment.probabilities is not None
    probabilities, order = assessment.probabilities.astype(float).clip(0, 1), assessment.order
    absent = max(1 - best_of_each(probabilities, compounds).sum(), 1e-9)
    above_lowest = order - order.min()
    return probabilities / absent * np.exp(above_lowest - best_of_each(above_lowest, compounds)[compounds])


def _retention(kept: Candidates) -> FloatArray:
    """How much better each record's retention fits than that of a compound of which nothing is known."""
    if kept.penalties is None:
        return np.zeros(len(kept))
    nats = np.where(
        kept.penalties >= RULING_PENALTY, _IMPOSSIBLE, -kept.penalties.astype(float).clip(_IMPOSSIBLE)
    )
    return nats - max(math.log(np.exp(nats).mean()), -UNKNOWN_INDEX_PENALTY)
