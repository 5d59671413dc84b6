"""Training lists: a query, another measurement of its compound, and tempting wrong answers.

Each training example is a query spectrum, another measurement of the same compound, and up to eight wrong
records. The wrong ones are drawn from the shortlist and from the rest of the library, and each is weighted
by the number of records that it stands for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from eimix import Candidates, InputError, IntArray, Spectrum, best_compounds
from eimix_plugins.learned import _distortions as distort
from eimix_plugins.learned._features import Comparisons, compare_lists
from eimix_plugins.learned._model import digest
from eimix_plugins.learned._rows import Peaks
from eimix_plugins.learned._shortlist import Shortlister, cosine

Labelled = Sequence[tuple[Spectrum, int]]
"""Spectra with their compounds' numbers in the library."""

_NEAREST = 32  # Compounds; a little more than a search compares.
_STRATA = (1, 2, 3, 5, 8, 15)  # One wrong record is drawn from each stretch of those.
_STRANGERS = 20
_LISTS_AT_ONCE = 8
_HIDDEN_WEIGHTS = {0.0: 0.7, 0.5: 0.1, 1.0: 0.2}  # The share of records without a formula, and its chance.
_MADE_UP_SHARE, _GRAINY_SHARE, _FAINT_RECORDS_SHARE = 0.08, 0.03, 0.06
_ENDED_EARLY_SHARE = 0.05  # The share of the queries, and of the lists of records, that are cut short.
_FAULTS = {
    "none": 0.57,
    "instrument": 0.13,
    "trapped": 0.07,
    "faint": 0.05,
    "deconvolved": 0.1,
    "reconstructed": 0.08,
}


@dataclass
class Replicates:
    """The distinct measurements of one compound."""

    compound: int
    digest: str
    spectra: list[Peaks] = field(default_factory=list)
    extras: list[Peaks] = field(default_factory=list)
    """Measured under other conditions, and so only ever used as queries."""
    visitors: list[Peaks] = field(default_factory=list)
    """From another laboratory than the library's. As records, they would stand out by their instrument."""


class Example(NamedTuple):
    """One list, whose first record is the right one."""

    compound: str
    """Its digest, which is the same in every library."""
    seen: Comparisons
    stands_for: IntArray
    """How many of the library's records each of these was drawn from."""


class _Draft(NamedTuple):
    query: Peaks
    records: list[Peaks]
    stands_for: IntArray


def same_measurement(one: Peaks, other: Peaks) -> bool:
    return np.array_equal(one.mass, other.mass) and np.allclose(
        one.height / one.height.max(), other.height / other.height.max(), rtol=1e-4
    )


def as_query(peaks: Peaks) -> Spectrum:
    return Spectrum(np.maximum(peaks.mass, 0.5), peaks.height)


def gather(
    shortlister: Shortlister, queries: Labelled, extras: Labelled = (), visitors: Labelled = ()
) -> list[Replicates]:
    """The compounds that have been measured more than once, between the queries and the library."""
    library = shortlister.library
    groups: dict[int, Replicates] = {}
    for labelled, role in ((queries, "spectra"), (extras, "extras"), (visitors, "visitors")):
        for spectrum, compound in labelled:
            records = library.replicates(compound)
            if not any(len(library.peaks[record][0]) for record in records):
                continue
            if compound not in groups:
                groups[compound] = Replicates(compound, digest(library[records[0]]) or f"number {compound}")
                for record in records:
                    _add(groups[compound].spectra, shortlister.peaks(record))
            peaks = Peaks(*spectrum.nominal, library.nominal_weight[records[0]])
            _add(getattr(groups[compound], role), peaks)
    found = [group for group in groups.values() if len(group.spectra + group.extras + group.visitors) > 1]
    if len(found) < 2:
        raise InputError(
            "fitting needs at least two compounds with two different spectra each, counting the library's "
            f"and the labelled queries; there {'is 1' if found else 'are none'}"
        )
    return found


def _add(spectra: list[Peaks], peaks: Peaks) -> None:
    if len(peaks.mass) and not any(same_measurement(peaks, known) for known in spectra):
        spectra.append(peaks)


class Examples:
    """An endless stream of lists, each freshly distorted, whose first record is the right one."""

    def __init__(self, shortlister: Shortlister, groups: list[Replicates], rng: np.random.Generator) -> None:
        self._shortlister, self._groups, self._rng = shortlister, groups, rng
        self._filled = np.flatnonzero(shortlister.library.peaks.counts)

    def __iter__(self) -> Iterator[Example]:
        # A compound with many replicates counts for more, but not in proportion.
        pairs = [
            len(group.visitors) or len(group.spectra) * (len(group.spectra) - 1) + len(group.extras) / 3
            for group in self._groups
        ]
        chances = np.sqrt(pairs) / np.sqrt(pairs).sum()
        while True:
            groups = [
                self._groups[each] for each in self._rng.choice(len(chances), _LISTS_AT_ONCE, p=chances)
            ]
            drafts = [(group, draft) for group in groups if (draft := self._list(group))]
            if drafts:
                compared = compare_lists(
                    [each.query for _, each in drafts], [each.records for _, each in drafts]
                )
                for (group, draft), seen in zip(drafts, compared, strict=True):
                    yield Example(group.digest, seen, draft.stands_for)

    def with_fault(self, query: Peaks) -> Peaks:
        """The query as it is, or with one of the faults."""
        rng = self._rng
        fault = rng.choice(list(_FAULTS), p=list(_FAULTS.values()))
        if fault == "none":
            return query
        if fault == "instrument":
            return distort.trimmed(distort.retuned(query, rng), rng)
        if fault == "trapped":
            return distort.trapped(query, rng)
        if fault == "faint":
            return distort.faint(query, rng)
        neighbour = self._shortlister.peaks(self._any_record())
        spoil = distort.deconvolved if fault == "deconvolved" else distort.reconstructed
        return spoil(distort.trimmed(query, rng), neighbour, rng)

    def _list(self, group: Replicates) -> _Draft | None:
        rng = self._rng
        right = group.spectra[rng.integers(len(group.spectra))]
        others = [peaks for peaks in group.spectra + group.extras if peaks is not right]
        if rng.random() < _MADE_UP_SHARE:
            query, right = distort.remeasured(right, rng), distort.trimmed(right, rng)
        elif group.visitors:
            # A parent compound's records may be of several derivatives, and only the nearest is a replicate.
            query = group.visitors[rng.integers(len(group.visitors))]
            right = max(group.spectra, key=lambda peaks: cosine(query, peaks))
        else:
            query = others[rng.integers(len(others))]
        query = self.with_fault(query)
        if rng.random() < _ENDED_EARLY_SHARE:
            (query,) = distort.ended_early([query], rng)
        if not (wrong := self._wrong_records(query, group.compound, right)):
            return None
        records = [right, *map(self._shortlister.peaks, wrong[0])]
        if rng.random() < _ENDED_EARLY_SHARE:
            records = distort.ended_early(records, rng)
        if rng.random() < _GRAINY_SHARE:
            query, records = distort.grainy(query, rng), [distort.grainy(peaks, rng) for peaks in records]
        if rng.random() < _FAINT_RECORDS_SHARE:
            records = [distort.faint(peaks, rng) if rng.random() < 0.5 else peaks for peaks in records]
        # Some libraries give no formulas, and some give a few.
        hidden = rng.random(len(records)) < rng.choice([*_HIDDEN_WEIGHTS], p=[*_HIDDEN_WEIGHTS.values()])
        shown = zip(records, hidden, strict=True)
        records = [peaks._replace(weight=math.nan) if hide else peaks for peaks, hide in shown]
        return _Draft(query, records, np.array([1, *wrong[1]]))

    def _wrong_records(self, query: Peaks, compound: int, right: Peaks) -> tuple[list[int], list[int]] | None:
        """Records of other compounds, and how many each stands for. None if no search would find it.

        Counting a far record once would teach the network that the odd one out of a list is the right one.
        """
        library, rng = self._shortlister.library, self._rng
        (cosines,) = self._shortlister.cosines([as_query(query)], [Candidates(library.records)])
        near = best_compounds(cosines, library.records, library.compound_of, _NEAREST)
        near = near[cosines[near] > 0]
        is_wrong = library.compound_of[near] != compound
        if len(near) >= _NEAREST and cosine(query, right) < cosines[near[-1]]:
            return None
        strata = [stratum for stratum in np.split(near[is_wrong], _STRATA) if len(stratum)]
        while library.compound_of[stranger := self._any_record()] == compound:
            pass
        drawn = [stratum[rng.integers(len(stratum))] for stratum in strata]
        return [*drawn, stranger], [*map(len, strata), _STRANGERS]

    def _any_record(self) -> int:
        return int(self._filled[self._rng.integers(len(self._filled))])
