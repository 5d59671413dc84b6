"""One scorer at work on one library: the only place that calls a scorer, and checks what it gives."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._base.errors import EimixError, PluginError
from eimix._contracts.filter import Candidates
from eimix._contracts.plugin import Plugin
from eimix._contracts.scorer import Assessment, Scorer, ScorerLike
from eimix._contracts.unmixer import Unmixer
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum, as_spectrum
from eimix._registry.discovery import describe_failure
from eimix._registry.registry import registry

_KERNEL_TYPES = (np.dtype(np.float32), np.dtype(np.float64))
_BLOCK_CELLS = 8_000_000
_BLOCK_QUERIES = 64
_ASSESSED_AT_ONCE = 8
_SAMPLED = 3  # The queries of a block whose candidates tell whether to score the whole library.
_BLOCK_PATH_FROM = 0.25  # The share of the library from which scoring all of it is the cheaper way.


def prepare(method: Scorer | Unmixer, library: Library) -> Any:
    """What the method prepares from the library, which keeps it."""
    # One that isn't frozen may have had a parameter changed since the last search.
    key = method.preparation_key()
    settings = method.spec if key is method else None
    try:
        hash(key)
    except TypeError:
        # The method is kept beside its result, so that no other object can take its id.
        return library.prepared((id(method), settings), lambda library: (method, method.prepare(library)))[1]
    return library.prepared((key, settings), method.prepare)


def as_numbers(values: Any) -> FloatArray:
    """Whatever a plugin gave, in a type that the kernels take."""
    array = np.asarray(values)
    return array if array.dtype in _KERNEL_TYPES else array.astype(np.float64)


def _is_range(scale: Any) -> bool:
    return bool(np.shape(scale) == (2,) and np.isfinite(scale).all() and scale[0] < scale[1])


@contextmanager
def blamed_on(method: Plugin) -> Iterator[None]:
    """Turn a plugin's crash into an error that names it."""
    try:
        yield
    except EimixError:
        raise
    except Exception as error:
        raise PluginError(f"{method.kind} '{method.name}' failed: {describe_failure(error)}") from error


class Scoring:
    """A scorer with its prepared library, for methods that search as one of their steps.

    Parameters
    ----------
    library
        The library that is searched.
    scorer
        A spec such as `"nist-identity:reverse=true"`, a scorer object, or a function of two spectra.
    """

    def __init__(self, library: Library, scorer: ScorerLike) -> None:
        self.library = library
        self.scorer: Scorer = registry().create("scorer", scorer)
        with blamed_on(self.scorer):
            if (scale := self.scorer.scale) is not None and not _is_range(scale):
                raise PluginError(
                    f"scorer '{self.scorer.name}' has the scale {scale!r}. "
                    "Give (lowest, highest) as finite numbers, or None"
                )
            self._prepared = prepare(self.scorer, library)

    def blocks(self, count: int) -> list[range]:
        """Divide the queries into blocks whose matrices of scores stay small.

        Parameters
        ----------
        count
            The number of queries.

        Returns
        -------
        list[range]
            The positions of each block's queries.
        """
        most = _BLOCK_QUERIES * (3 if self.scorer.has_block_path else 1)  # Fewer turns at the GIL.
        size = max(1, min(most, _BLOCK_CELLS // max(len(self.library), 1), count // 4))
        return [range(start, min(start + size, count)) for start in range(0, count, size)]

    def assess(self, query: Spectrum, candidates: Candidates | None = None) -> Assessment:
        """Score one query.

        Parameters
        ----------
        query
            The unknown spectrum.
        candidates
            The records to score, with their penalties. By default every record is scored.

        Returns
        -------
        Assessment
            The scorer's opinion of each candidate.
        """
        return self.assess_block(
            [as_spectrum(query)], [Candidates(self.library.records) if candidates is None else candidates]
        )[0]

    def assess_block(self, queries: Sequence[Spectrum], candidates: Sequence[Candidates]) -> list[Assessment]:
        """Score a block of queries, by the cheapest path that the scorer has.

        Parameters
        ----------
        queries
            The unknown spectra.
        candidates
            Each query's records, with their penalties.

        Returns
        -------
        list[Assessment]
            One assessment for each query.
        """
        share = sum(map(len, candidates)) / max(len(queries) * len(self.library), 1)
        return [assessment for _, assessment in self._assess_in_turn(queries, candidates, share)]

    def _assess_in_turn(
        self, queries: Sequence[Spectrum], candidates: Iterable[Candidates], share_kept: float
    ) -> Iterator[tuple[Candidates, Assessment]]:
        if self.scorer._assesses_many:
            yield from self._assess_many(queries, candidates)
            return
        if self.scorer.has_block_path and share_kept > _BLOCK_PATH_FROM:
            scored: Iterable[tuple[Candidates, FloatArray | None]] = (
                (kept, self._chosen(row, kept))
                for kept, row in zip(candidates, self.score_block(queries), strict=True)
            )
        elif self.scorer.has_subset_path:
            candidates = list(candidates)
            scored = zip(candidates, self._score_subsets(queries, candidates), strict=True)
        else:
            scored = ((kept, None) for kept in candidates)
        with blamed_on(self.scorer):
            for query, (kept, scores) in zip(queries, scored, strict=True):
                if scores is not None:
                    found = Assessment(self.scorer.penalize(scores, kept))
                elif len(kept):
                    found = self.scorer.assess(self._prepared, query, kept)
                else:
                    found = Assessment(np.empty(0))
                yield kept, self._checked(query, kept, found)

    def _assess_many(
        self, queries: Sequence[Spectrum], candidates: Iterable[Candidates]
    ) -> Iterator[tuple[Candidates, Assessment]]:
        pairs = zip(queries, candidates, strict=True)
        while some := list(islice(pairs, _ASSESSED_AT_ONCE)):
            asked, subsets = [q for q, kept in some if len(kept)], [kept for _, kept in some if len(kept)]
            with blamed_on(self.scorer):
                given = list(self.scorer.assess_many(self._prepared, asked, subsets)) if asked else []
                if len(given) != len(asked):
                    raise PluginError(
                        f"scorer '{self.scorer.name}' gave {len(given)} assessments from assess_many, "
                        f"not {len(asked)}"
                    )
                for query, kept in some:
                    found = given.pop(0) if len(kept) else Assessment(np.empty(0))
                    yield kept, self._checked(query, kept, found)

    def _score_subsets(
        self, queries: Sequence[Spectrum], kept: Sequence[Candidates]
    ) -> list[FloatArray | None]:
        """None for a query without candidates, about which the scorer is not asked."""
        positions = [position for position, each in enumerate(kept) if len(each)]
        asked, subsets = (
            [queries[position] for position in positions],
            [kept[position].records for position in positions],
        )
        with blamed_on(self.scorer):
            given = self.scorer.score_subsets(self._prepared, asked, subsets) if positions else []
            rows = [as_numbers(scores) for scores in given]
        if len(rows) != len(positions):
            raise PluginError(
                f"scorer '{self.scorer.name}' gave {len(rows)} arrays from score_subsets, not {len(asked)}"
            )
        by_position = dict(zip(positions, rows, strict=True))
        return [by_position.get(position) for position in range(len(queries))]

    def score_block(self, queries: Sequence[Spectrum]) -> FloatArray:
        """Score queries against every record, with a scorer that has a block path.

        Parameters
        ----------
        queries
            The unknown spectra.

        Returns
        -------
        FloatArray
            A matrix with a row for each query and a column for each record. It is not checked for NaN.
        """
        with blamed_on(self.scorer):
            matrix = as_numbers(self.scorer.score_block(self._prepared, queries))
        if matrix.shape != (wanted := (len(queries), len(self.library))):
            raise PluginError(
                f"scorer '{self.scorer.name}' gave a block of shape {matrix.shape}, not {wanted}"
            )
        return matrix

    def _chosen(self, row: FloatArray, kept: Candidates) -> FloatArray:
        return row if kept.records is self.library.records else row[kept.records]

    def _checked(self, query: Spectrum, kept: Candidates, given: object) -> Assessment:
        subject = f"scorer '{self.scorer.name}'"
        if not isinstance(given, Assessment):
            raise PluginError(
                f"{subject} must give an eimix.Assessment from assess, not {type(given).__name__}"
            )
        parts = [(name, getattr(given, name)) for name in ("scores", "ranking", "probabilities", "evidence")]
        arrays: dict[str, Any] = {name: as_numbers(values) for name, values in parts if values is not None}
        for values in arrays.values():
            if values.shape != kept.records.shape:
                raise PluginError(
                    f"{subject} must give an array of one number for each of {len(kept)} candidates"
                )
            if np.count_nonzero(np.isfinite(values)) < len(values):
                position = np.flatnonzero(~np.isfinite(values))[0]
                pair = f"'{query.name or 'a query'}' against '{self.library[kept.records[position]].name}'"
                raise PluginError(f"{subject} gave {values[position]} for {pair}; scores must be finite")
        return replace(given, **arrays)


def assess_lazily(
    scoring: Scoring, queries: Sequence[Spectrum], candidates: Iterator[Candidates]
) -> Iterator[tuple[Candidates, Assessment]]:
    """A query at a time, since a whole block's penalties cost more to allocate than to compute."""
    first = list(islice(candidates, _SAMPLED))
    share = sum(map(len, first)) / max(len(first) * len(scoring.library), 1)
    return scoring._assess_in_turn(queries, chain(first, candidates), share)
