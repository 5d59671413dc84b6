"""What the whole run adds to each peak's evidence: whether it is derivatized, and its order of elution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eimix import FloatArray, IntArray, Library, Spectrum
from eimix_plugins._elution.order import Order, OrderFilter
from eimix_plugins._ladder.library_alkanes import alkane_indices
from eimix_plugins.analysis._defaults import IDENTIFIED
from eimix_plugins.analysis._odds import Model
from eimix_plugins.analysis._prior import Prior, derivatization
from eimix_plugins.study._feature import Evidence, Options, Support

_ALIKE_ALKANES_FROM = 1000  # From decane on, n-alkanes differ in little but a faint molecular ion.
_ALKANES_DIFFERENCE = 1.0  # Nats. By judgement, the most that their spectra then count against retention.
_VOTING_ROUNDS = 3  # The names and the votes on derivatization are improved in turn this often.


class Weigher:
    """A model that is fitted once, on the evidence of all the run's peaks. It knows them by position."""

    def __init__(
        self,
        library: Library,
        spectra: Sequence[Spectrum],
        evidence: Sequence[Evidence],
        model: Model,
        prior: Prior,
        order: OrderFilter | None,
    ) -> None:
        self.model, self._prior, self._spectra, self._library = model, prior, spectra, library
        alkanes = [record for record, ri in alkane_indices(library).items() if ri >= _ALIKE_ALKANES_FROM]
        self._alkanes = np.flatnonzero(np.isin(library.compound_of, library.compound_of[alkanes]))
        self._votes, self._order = np.zeros((len(evidence), 2)), None
        options = [self._with_prior(each) for each in evidence]
        kinds = [prior.kinds(_records(each)) for each in evidence]
        for _ in range(_VOTING_ROUNDS):
            chances = [
                self._chances(found, each._replace(derivatization=self._derivatization(kind, peak)))
                for peak, (found, each, kind) in enumerate(zip(evidence, options, kinds, strict=True))
            ]
            # A peak that is unsure of any name has less say still.
            self._votes = np.reshape(
                [p.sum() * p @ kind for p, kind in zip(chances, kinds, strict=True)], (-1, 2)
            )
        if order and spectra:
            self._order = Order(
                order, library, spectra, list(zip(map(_records, evidence), chances, strict=True))
            )
        self.beliefs = self._order.curve.beliefs if self._order else np.ones(1)
        self.notes = [self._order.curve.note] if self._order else []

    def weighed(self, evidence: Evidence, peak: int) -> Evidence:
        """With the odds, and the likeliest candidate first."""
        records, options = _records(evidence), self._with_prior(evidence)
        retention = np.tile(options.retention, (len(self.beliefs), 1))
        if self._order:
            retention += self._order.log_odds(peak, self._order.indices.expected(records))
        options = options._replace(
            spectrum=self._with_alkanes_pooled(options, records, retention),
            retention=retention,
            derivatization=self._derivatization(self._prior.kinds(records), peak),
        )
        support = self.model.support(options, self.beliefs)
        options = options._replace(odds=support.prod(axis=1))
        order = np.argsort(-options.odds, kind="stable")
        return evidence._replace(
            beliefs=self.beliefs,
            upper_limit=min(evidence.upper_limit, self._upper_limit(records[order], peak)),
            candidates=[
                replace(evidence.candidates[each], support=Support(*support[each].tolist())) for each in order
            ],
            options=Options._make(each[..., order] for each in options),
        )

    def _upper_limit(self, likeliest_first: IntArray, peak: int) -> float:
        """Where curves compete, only its molecular ion can identify an alkane, as all may be wrong."""
        if len(self.beliefs) == 1 or not np.isin(likeliest_first[:1], self._alkanes).any():
            return 1.0
        shows_its_weight = self._library.nominal_weight[likeliest_first[0]] in self._spectra[peak].nominal[0]
        return 1.0 if shows_its_weight else IDENTIFIED - 0.01

    def _with_prior(self, evidence: Evidence) -> Options:
        records = _records(evidence)
        return evidence.options._replace(
            commonness=self._prior.commonness(records), expectation=self._prior.expectation(records)
        )

    def _chances(self, evidence: Evidence, options: Options) -> FloatArray:
        odds = self.model.odds(options)
        return odds / (1 + odds.sum()) * evidence.upper_limit

    def _derivatization(self, kinds: FloatArray, peak: int) -> FloatArray:
        return derivatization(kinds, (self._votes.sum(axis=0) - self._votes[peak]).clip(0))

    def _with_alkanes_pooled(self, options: Options, records: IntArray, retention: FloatArray) -> FloatArray:
        """The spectrum says that it is one of the n-alkanes, and the retention says which, if it can."""
        spectrum, alkanes = options.spectrum.copy(), np.isin(records, self._alkanes)
        if alkanes.sum() > 1 and np.ptp(retention[0, alkanes]) > 3 * _ALKANES_DIFFERENCE:
            spectrum[alkanes] = np.maximum(spectrum[alkanes], spectrum[alkanes].max() - _ALKANES_DIFFERENCE)
        return spectrum


def _records(evidence: Evidence) -> IntArray:
    return np.array([each.hit.record for each in evidence.candidates], np.int64)
