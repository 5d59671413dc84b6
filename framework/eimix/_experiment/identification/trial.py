"""The protocols: which spectra are the library, which the queries, and what is true of each."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eimix._base.arrays import IntArray
from eimix._base.errors import InputError
from eimix._data.identity import compound_key
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum, skeleton_of
from eimix._experiment.guards import ABSENT, compounds_of
from eimix._experiment.identification.properties import Property, value_of

_INCHIKEY = re.compile(r"[A-Z]{14}-")  # A name is in small letters.


class Known(NamedTuple):
    """A number for each value of a property that the search is told. Candidates have the query's."""

    of_records: IntArray
    of_queries: IntArray


class Pairs(NamedTuple):
    """Where each query is scored against one record. A query in several pairs is repeated."""

    references: IntArray
    is_match: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Trial:
    """Labelled queries and the library that they are searched in. Most arrays have a value for each query."""

    library: Library
    queries: Sequence[Spectrum]
    truth: IntArray
    """The query's compound in the library, or `ABSENT`."""
    held_out: IntArray | None
    """In leave-one-out, the query's own record."""
    group: IntArray
    """A number for each compound, in the library or not."""
    fold: IntArray
    """Stereoisomers share one, since a fit on one of them has as good as seen the others."""
    library_fold: IntArray
    """For each of the library's compounds, its fold; -1 if neither it nor a stereoisomer is a query."""
    decoy: IntArray
    """Another compound, drawn at random."""
    seed: int
    source: IntArray
    """The query's place among the queries that were given, or in leave-one-out among the records."""
    known: Known | None = None
    pairs: Pairs | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "blinded"}

    @cached_property
    def blinded(self) -> list[Spectrum]:
        return [query.blinded() for query in self.queries]

    @property
    def present(self) -> NDArray[np.bool_]:
        return self.truth != ABSENT

    @property
    def noun(self) -> str:
        return "pairs" if self.pairs else "queries"

    @property
    def folds(self) -> range:
        return range(int(self.fold.max()) + 1)

    def records_of(self, position: int) -> Iterator[Spectrum]:
        """The library's records of a query's compound, without the query itself."""
        if self.truth[position] != ABSENT:
            own = -1 if self.held_out is None else self.held_out[position]
            yield from (
                self.library[each] for each in self.library.replicates(self.truth[position]) if each != own
            )

    def values_of(self, wanted: Property) -> list[Any]:
        """A property of each query."""
        return [value_of(wanted, query, self.records_of(each)) for each, query in enumerate(self.queries)]

    def with_peaks_of(self, other: Callable[[Spectrum], Spectrum]) -> "Trial":
        """This trial with other peaks. The labels stay, and with them the compounds and the folds."""

        def changed(spectrum: Spectrum) -> Spectrum:
            given = other(spectrum)
            return spectrum if given is spectrum else spectrum.replace(mz=given.mz, intensity=given.intensity)

        records = list(map(changed, self.library))
        library = Library(records, identity=self.library.identity, ri_class=self.library.ri_class)
        return replace(self, library=library, queries=list(map(changed, self.queries)))

    def sample(self, size: int, folds: int) -> "Trial":
        """Some of the queries, drawn at random. A larger sample holds the smaller ones."""
        chosen = np.sort(np.random.default_rng([self.seed, 4]).permutation(len(self.queries))[:size])
        queries = [self.queries[each] for each in chosen]
        held_out = None if self.held_out is None else self.held_out[chosen]
        trial = trial_of(self.library, queries, self.truth[chosen], held_out, folds, self.seed)
        known = self.known and self.known._replace(of_queries=self.known.of_queries[chosen])
        return replace(trial, source=self.source[chosen], known=known)

    def training_set(self, unseen: Collection[int]) -> tuple[Library, list[Spectrum], IntArray]:
        """What a scorer may be fitted on: no query and no library record of the unseen folds' compounds."""
        hidden = np.isin(self.fold, list(unseen))
        stays = ~np.isin(self.library_fold[self.library.compound_of], list(unseen))
        chosen = np.flatnonzero(~hidden & self.present)
        chosen = chosen[np.sort(np.unique(self.source[chosen], return_index=True)[1])]
        if self.held_out is not None:
            # A query must not meet itself, so half of each compound's records leave the library.
            order = _place_among_replicates(self.truth[chosen], self.seed)
            chosen = chosen[order < np.bincount(self.library.compound_of)[self.truth[chosen]] // 2]
            stays[self.held_out[chosen]] = False
        if not len(chosen):
            raise InputError("there are too few compounds to fit on some and test on the others")
        library = self.library.subset(np.flatnonzero(stays).tolist())
        renumbered = np.zeros(len(self.library.compound_keys), np.int64)
        renumbered[self.library.compound_of[stays]] = library.compound_of
        return (
            library,
            [self.queries[query].blinded() for query in chosen.tolist()],
            renumbered[self.truth[chosen]],
        )


def against_library(library: Library, queries: Sequence[Spectrum], folds: int, seed: int) -> Trial:
    return trial_of(library, queries, compounds_of(queries, library), None, folds, seed)


def leave_one_out(library: Library, folds: int, seed: int) -> Trial:
    """Each record that has a replicate is searched against all the others."""
    records = np.flatnonzero(np.bincount(library.compound_of)[library.compound_of] > 1)
    queries = [library[record] for record in records]
    return trial_of(library, queries, library.compound_of[records], records, folds, seed)


def split(library: Library, replicates: int, seed: int) -> tuple[Library, list[Spectrum]]:
    """A library of `replicates` random records of each compound, and the remaining records."""
    stays = _place_among_replicates(library.compound_of, seed) < replicates
    rest = [library[record] for record in np.flatnonzero(~stays)]
    return library.subset(np.flatnonzero(stays).tolist()) if rest else library, rest


def _place_among_replicates(compounds: IntArray, seed: int) -> IntArray:
    """0, 1, 2 ... for the items of each compound, in a random order."""
    order = np.lexsort((np.random.default_rng([seed, 1]).random(len(compounds)), compounds))
    positions = np.empty(len(compounds), np.int64)
    positions[order] = np.arange(len(order)) - np.searchsorted(compounds[order], compounds[order])
    return positions


def trial_of(
    library: Library,
    queries: Sequence[Spectrum],
    truth: IntArray,
    held_out: IntArray | None,
    folds: int,
    seed: int,
) -> Trial:
    keys = [
        (compound_key(query, library.identity) or object())
        if compound == ABSENT
        else library.compound_keys[compound]
        for query, compound in zip(queries, truth.tolist(), strict=True)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    group = np.array([numbers[key] for key in keys], np.int64)
    random = np.random.default_rng([seed, 2])
    skeletons = dict.fromkeys(map(_skeleton, keys))
    fold_of = dict(zip(skeletons, random.permutation(len(skeletons)) % folds, strict=True))
    fold = np.array([fold_of[_skeleton(key)] for key in keys], np.int64)
    library_fold = np.array([fold_of.get(_skeleton(key), -1) for key in library.compound_keys], np.int64)
    compounds = len(library.compound_keys)
    decoy = (truth + random.integers(1, max(2, compounds), len(truth))) % compounds
    source = np.arange(len(queries)) if held_out is None else held_out
    return Trial(library, queries, truth, held_out, group, fold, library_fold, decoy, seed, source)


def _skeleton(key: object) -> object:
    return skeleton_of(key) if isinstance(key, str) and _INCHIKEY.match(key) else key
