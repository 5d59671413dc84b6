"""The record of an elimination, which the `f-weighted` scorer keeps and GETID reports."""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.adams._percent_spectra import Groups


class Round(NamedTuple):
    """One analysis of variance. `left` are positions among the elimination's compounds."""

    left: IntArray
    relative: FloatArray
    dropped: IntArray
    masses: IntArray
    f_ratios: FloatArray
    means: FloatArray
    """A row for each compound that is left, and a column for each mass."""
    counted: np.ndarray
    """Whether each of those means, or the unknown at that mass, reaches the threshold."""


class Elimination(NamedTuple):
    """The candidates' compounds, each with its records, its absolute similarity and its ranking."""

    compounds: Groups
    absolute: FloatArray
    rounds: list[Round]
    ranking: FloatArray

    @property
    def last_round(self) -> tuple[float, float] | None:
        """The relative similarities of the most similar compound and the next, as in the paper's Table VI.

        None where no round was held, or where no ion had weight and the absolute similarity decided.
        """
        if not self.rounds or not (self.rounds[-1].f_ratios > 1).any():
            return None
        *_, second, first = np.sort(self.rounds[-1].relative).tolist()
        return first, second
