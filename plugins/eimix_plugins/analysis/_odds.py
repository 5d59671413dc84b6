"""The one model that turns a peak's evidence into odds.

A candidate's strength is a weighted sum of what its spectrum, its retention and the prior say, in nats. The
strengths decide among the candidates, and their total decides whether the library has the compound at all:

    total = log(Σ exp(strength))
    odds  = exp(strength - total) × exp(presence × total + constant)

This is a nested logit (McFadden, 1978). With `presence` below 1, it is surer of its choice among the
candidates than of any of them being right, because compounds that the library lacks resemble them too.
"""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray
from eimix_plugins.study._feature import Options


class Model(NamedTuple):
    spectrum: float
    retention: float
    commonness: float
    derivatization: float
    presence: float
    constant: float

    def odds(self, options: Options, curve: int = 0) -> FloatArray:
        """Against "not in the library", if the run follows that curve of elution."""
        return self._of(np.sum(self._strengths(options, curve), axis=0))

    def support(self, options: Options, beliefs: FloatArray) -> FloatArray:
        """A row for each candidate: its odds by the spectrum, and the factors of retention and prior."""
        steps = [np.cumsum(self._strengths(options, curve), axis=0) for curve in range(len(beliefs))]
        odds = np.tensordot(beliefs, [[self._of(each) for each in step] for step in steps], 1)
        return (odds / np.vstack([np.ones(odds.shape[1]), odds[:-1].clip(1e-300)])).T

    def _strengths(self, options: Options, curve: int) -> list[FloatArray]:
        prior = self.commonness * options.commonness + self.derivatization * options.derivatization
        return [
            self.spectrum * options.spectrum,
            self.retention * options.retention[curve],
            prior + options.expectation,
        ]

    def _of(self, strengths: FloatArray) -> FloatArray:
        total = np.logaddexp.reduce(strengths) if len(strengths) else 0
        return np.exp(strengths + (self.presence - 1) * total + self.constant)


FITTED = Model(
    spectrum=0.8, retention=1.18, commonness=1.08, derivatization=1.08, presence=0.71, constant=-0.55
)
"""For the evidence of `learned`. scripts/naming_weights.py fits it on real runs with known compounds."""
AS_STATED = Model(spectrum=1, retention=1, commonness=1, derivatization=1, presence=1, constant=0)
"""For any other scorer, whose odds are taken at their word."""
