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
    """Without weights, it takes a scorer's odds at their word."""

    spectrum: float = 1
    retention: float = 1
    commonness: float = 1
    derivatization: float = 1
    presence: float = 1
    constant: float = 0

    def odds(self, options: Options) -> FloatArray:
        """Against "not in the library", with a row for each curve that the order of elution may follow."""
        return self._of(self._strengths(options)[-1])

    def support(self, options: Options, beliefs: FloatArray) -> FloatArray:
        """A row for each candidate: its odds by the spectrum, and the factors of retention and prior."""
        odds = beliefs @ self._of(self._strengths(options))
        return np.vstack([odds[0], odds[1:] / odds[:-1].clip(1e-300)]).T

    def _strengths(self, options: Options) -> FloatArray:
        """By the spectrum alone, then with the retention, and then with the prior too."""
        prior = self.commonness * options.commonness + self.derivatization * options.derivatization
        terms = self.spectrum * options.spectrum, self.retention * options.retention
        return np.cumsum(np.broadcast_arrays(*terms, prior + options.expectation), axis=0)

    def _of(self, strengths: FloatArray) -> FloatArray:
        total = np.logaddexp.reduce(strengths, axis=-1, keepdims=True, initial=np.finfo(float).min)
        return np.exp(strengths + (self.presence - 1) * total + self.constant)


FITTED = Model(
    spectrum=0.8, retention=1.18, commonness=1.08, derivatization=1.08, presence=0.71, constant=-0.55
)
"""For the evidence of `learned`. scripts/naming_weights.py fits it on real runs with known compounds."""
