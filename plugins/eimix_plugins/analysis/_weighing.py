"""What the whole run adds to each peak's evidence: whether it is derivatized, and its order of elution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eimix import FloatArray, IntArray, Library, Spectrum
from eimix_plugins._elution.order import Order, OrderFilter
from eimix_plugins._ladder.library_alkanes import alkane_indices
from eimix_plugins.analysis._defaults import IDENTIFIED
from eimix_plugins.analysis._odds import Model
from eimix_plugins.analysis._prior import derivatization
from eimix_plugins.study._feature import Evidence, Options, Support

_ALIKE_ALKANES_FROM = 1000  # From decane on, n-alkanes differ in little but a faint molecular ion.
_ALKANES_DIFFERENCE = 1.0  # Nats. By judgement, the most that their spectra then count against retention.
_VOTING_ROUNDS = 3
"""The names and the votes on derivatization are improved in turn. On 14 real runs, the last round moved no
probability by more than 0.004."""


class Weigher:
    """A model that is fitted once, on the evidence of all the run's peaks. It knows them by position."""

    def __init__(
        self,
        library: Library,
        spectra: Sequence[Spectrum],
        evidence: Sequence[Evidence],
        model: Model,
        order: OrderFilter | None,
    ) -> None:
        self._model, self._spectra, self._library = model, spectra, library
        alkanes = [record for record, ri in alkane_indices(library).items() if ri >= _ALIKE_ALKANES_FROM]
        self._is_alkane = np.isin(library.compound_of, library.compound_of[alkanes])
        self._votes, self._order = np.zeros((len(evidence), 2)), None
        for _ in range(_VOTING_ROUNDS):
            chances = [self._chances(each, peak) for peak, each in enumerate(evidence)]
            # A peak that is unsure of any name has less say still.
            votes = [p.sum() * each.options.kinds @ p for p, each in zip(chances, evidence, strict=True)]
            self._votes = np.reshape(votes, (-1, 2))
        if order and spectra:
            hits = list(zip(map(_records, evidence), chances, strict=True))
            self._order = Order(order, library, spectra, hits)
        self.beliefs = self._order.curve.beliefs if self._order else np.ones(1)
        """The probability of each curve that the order of elution may follow."""
        self.notes = [self._order.curve.note] if self._order else []

    def weighed(self, evidence: Evidence, peak: int) -> Evidence:
        """With the odds, and the likeliest candidate first."""
        records, options = _records(evidence), self._with_derivatization(evidence.options, peak)
        if self._order:
            by_order = self._order.log_odds(peak, self._order.indices.expected(records))
            options = options._replace(retention=options.retention + by_order)
        options = options._replace(spectrum=self._with_alkanes_pooled(options, records))
        support = self._model.support(options, self.beliefs)
        options = options._replace(odds=support.prod(axis=1))
        order = np.argsort(-options.odds, kind="stable")
        return evidence._replace(
            upper_limit=min(evidence.upper_limit, self._upper_limit(records[order], peak)),
            candidates=[
                replace(evidence.candidates[each], support=Support(*support[each].tolist())) for each in order
            ],
            options=Options._make(each[..., order] for each in options),
        )

    def _upper_limit(self, likeliest_first: IntArray, peak: int) -> float:
        """Where curves compete, only its molecular ion can identify an alkane, as all may be wrong."""
        if len(self.beliefs) == 1 or not self._is_alkane[likeliest_first[:1]].any():
            return 1.0
        shows_its_weight = self._library.nominal_weight[likeliest_first[0]] in self._spectra[peak].nominal[0]
        return 1.0 if shows_its_weight else IDENTIFIED - 0.01

    def _chances(self, evidence: Evidence, peak: int) -> FloatArray:
        (odds,) = self._model.odds(self._with_derivatization(evidence.options, peak))
        return odds / (1 + odds.sum()) * evidence.upper_limit

    def _with_derivatization(self, options: Options, peak: int) -> Options:
        others = (self._votes.sum(axis=0) - self._votes[peak]).clip(0)
        return options._replace(derivatization=derivatization(options.kinds, others))

    def _with_alkanes_pooled(self, options: Options, records: IntArray) -> FloatArray:
        """The spectrum says that it is one of the n-alkanes, and the retention says which, if it can."""
        spectrum, alkanes = options.spectrum.copy(), self._is_alkane[records]
        if alkanes.sum() > 1 and np.ptp(options.retention[0, alkanes]) > 3 * _ALKANES_DIFFERENCE:
            spectrum[alkanes] = np.maximum(spectrum[alkanes], spectrum[alkanes].max() - _ALKANES_DIFFERENCE)
        return spectrum


def _records(evidence: Evidence) -> IntArray:
    return np.array([each.hit.record for each in evidence.candidates], np.int64)
