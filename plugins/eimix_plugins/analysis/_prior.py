"""How likely each compound is beforehand: whether it is common or expected, and fits a derivatized run."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from eimix import FloatArray, Library, Spectrum, compound_facts
from eimix.output import remembered
from eimix_plugins._elution.library_indices import LibraryIndices
from eimix_plugins.study._feature import Options

CONFIRMED_FIELD = "Confirmed in"
EXPECTED_ODDS = 20  # By judgement: about as likely as the commonest compounds of a large library.
# Rounded from logistic regressions of which of MassBank's compounds are labelled in 14 real runs.
_PER_LISTING, _PER_LOG_SYNONYMS = 0.3, 0.7
_RARE_SHARE = 0.2  # The share of a run's compounds that are not common. Real runs chose it over 0 and 0.05.
_SAMPLED = 2000  # Compounds, from which the library's mean commonness is known to a few percent.
_MOST_COMMON = 10 * _PER_LISTING + _PER_LOG_SYNONYMS * math.log(50)  # In all ten lists, with 50 names.


class Prior:
    """All values are in nats, and 0 for a compound that is as likely as the library's average."""

    def __init__(self, library: Library, expected: frozenset[int], is_on: bool) -> None:
        self._library, self._expected, self._is_on = library, expected, is_on
        self._indices, self._of_compound = LibraryIndices.of(library), cache(self._commonness)

    def of(self, records: Sequence[int]) -> Options:
        """The records' commonness, expectation and kinds.

        An expected compound is at least as common as the average one, and `EXPECTED_ODDS` times that.
        """
        compounds = self._library.compound_of[records].tolist()
        commonness = np.array([self._of_compound(each) if self._is_on else 0.0 for each in compounds])
        is_expected = np.array([each in self._expected for each in compounds])
        mean = 1 + (EXPECTED_ODDS - 1) * len(self._expected) / len(self._library.compound_keys)
        return Options(
            commonness=commonness,
            expectation=is_expected * (math.log(EXPECTED_ODDS) - commonness.clip(max=0)) - math.log(mean),
            kinds=np.array([self._kind(each) if self._is_on else (0, 0) for each in records], float).T,
        )

    def _kind(self, record: int) -> tuple[bool, bool]:
        is_derivative = bool(compound_facts(self._library[record]).derivative)
        return is_derivative, not is_derivative and self._indices.predicted(record).can_be_silylated

    @cached_property
    def _mean(self) -> float:
        return float(self._library.prepared(_mean, partial(remembered, _mean)))

    def _commonness(self, compound: int) -> float:
        level = _level([self._library[each] for each in self._library.replicates(compound)])
        ratio = 1 if level is None else math.exp(level) / self._mean
        return math.log(_RARE_SHARE + (1 - _RARE_SHARE) * ratio)


def derivatization(kinds: FloatArray, votes: FloatArray) -> FloatArray:
    """`votes` count the other peaks of each kind. The rarer kind is unlikely by as much as it is rare."""
    return np.log(np.minimum((2 * votes + 1) / (votes.sum() + 1), 1)) @ kinds


def _level(records: Sequence[Spectrum]) -> float | None:
    """None for a compound that has no identifier, and so may be a common one under a private name."""
    if any(CONFIRMED_FIELD in each.metadata for each in records):
        return _MOST_COMMON
    identified = [facts for facts in map(compound_facts, records) if facts.inchikey or facts.cas]
    levels = (
        _PER_LISTING * each.listings + _PER_LOG_SYNONYMS * math.log1p(each.synonym_count)
        for each in identified
    )
    return max(levels, default=None)


def _mean(library: Library) -> float:
    count = len(library.compound_keys)
    firsts = (library.replicates(each)[0] for each in range(0, count, -(-count // _SAMPLED)))
    levels = [level for record in firsts if (level := _level([library[record]])) is not None]
    return float(np.exp(levels).mean()) if levels else math.exp(_MOST_COMMON)
