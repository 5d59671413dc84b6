"""The index at which each compound of a library is expected, measured where it can be and else predicted."""

from collections.abc import Sequence
from functools import cache
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray, Library, compound_facts
from eimix_plugins._elution.prediction import NOT_PREDICTED, Predicted, predicted
from eimix_plugins._ladder.library_alkanes import alkane_indices

_MEASURED_ERROR = 10.0  # Index units: the default width of ri-penalty, as measured between laboratories.
_ALKANE_ERROR = 2.0  # Their indices are exact. This is what a smooth curve misses a ladder's rungs by.
_NON_POLAR = ("semi-standard-non-polar", "standard-non-polar")


class Expected(NamedTuple):
    """Where each of some records should elute."""

    ri: FloatArray
    """NaN where nothing is known."""
    error: FloatArray
    groups: FloatArray
    is_predicted: NDArray[np.bool_]

    def where(self, keep: IntArray | list[int]) -> "Expected":
        return Expected(self.ri[keep], self.error[keep], self.groups[keep], self.is_predicted[keep])

    @classmethod
    def of_ladder(cls, indices: FloatArray) -> "Expected":
        count = len(indices)
        groups = np.zeros((count, len(NOT_PREDICTED.groups)))
        return cls(indices, np.full(count, _MEASURED_ERROR), groups, np.zeros(count, bool))

    @classmethod
    def joined(cls, parts: Sequence["Expected"]) -> "Expected":
        return cls(*map(np.concatenate, zip(cls.of_ladder(np.empty(0)), *parts, strict=True)))


class LibraryIndices:
    """Predicts each record's index when it is first asked for, since few of them ever are."""

    def __init__(self, library: Library) -> None:
        self._library, self._alkanes = library, alkane_indices(library)
        self.predicted, self._expected = cache(self._prediction), cache(self._expectation)
        # Indices of another column or scale can't be mixed with predicted ones.
        self._is_measured = np.isfinite(library.ri) & (library.ri_scale == "alkane")
        self.is_non_polar = library.ri_class in _NON_POLAR
        self._predicts = self.is_non_polar or not self._is_measured.any()

    @classmethod
    def of(cls, library: Library) -> "LibraryIndices":
        return library.prepared(cls.__name__, cls)

    def _prediction(self, record: int) -> Predicted:
        return predicted(compound_facts(self._library[record]))

    def expected(self, records: IntArray, held_out: int = -1) -> Expected:
        rows = [self._expected(record, held_out) for record in records.tolist()]
        index, error, groups, is_predicted = zip(*rows, strict=True) if rows else ((), (), (), ())
        shape = len(rows), len(NOT_PREDICTED.groups)
        return Expected(
            np.array(index), np.array(error), np.reshape(groups, shape), np.array(is_predicted, bool)
        )

    def _expectation(self, record: int, held_out: int) -> tuple[float, float, FloatArray, bool]:
        library = self._library
        replicates = library.replicates(int(library.compound_of[record]))
        if alkane := next(
            (self._alkanes[each] for each in replicates.tolist() if each in self._alkanes), None
        ):
            return alkane, _ALKANE_ERROR, NOT_PREDICTED.groups, False
        predicted = self.predicted(record)
        measured = (
            [record] if self._is_measured[record] else replicates[self._is_measured[replicates]].tolist()
        )
        if indices := [library.ri[each] for each in measured if each != held_out]:
            error = float(np.hypot(_MEASURED_ERROR, (max(indices) - min(indices)) / 2))
            return float(median(indices)), error, predicted.groups, False
        if not self._predicts:
            return np.nan, np.nan, predicted.groups, False
        return predicted.ri, predicted.error, predicted.groups, True
