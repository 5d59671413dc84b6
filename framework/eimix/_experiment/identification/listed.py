"""Another program's scores, standing in for a scorer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import name_some
from eimix._contracts.filter import Candidates
from eimix._contracts.scorer import Assessment, Scorer
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._engine.hits import query_label
from eimix._experiment.identification.directory import Directory
from eimix._experiment.identification.score_files import ScoreRow
from eimix._experiment.identification.trial import Trial
from eimix._experiment.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Listed(Scorer):
    """The scores of a file. A record that it doesn't list for a query has none."""

    name = "listed scores"
    thread_safe = True

    file: Path
    rows: Sequence[ScoreRow] = ()
    """As they were read, until they are matched with a trial's spectra."""
    by_query: Mapping[int, tuple[IntArray, FloatArray]] = field(default_factory=dict)
    """Records in ascending order and their scores, by the trial's `source` of the query."""

    def assess_listed(self, source: int, candidates: Candidates) -> tuple[Candidates, Assessment]:
        records, scores = self.by_query.get(source, (np.empty(0, np.int64), np.empty(0)))
        kept = candidates.where(np.isin(candidates.records, records))
        return kept, Assessment(self.penalize(scores[np.searchsorted(records, kept.records)], kept))

    def matched(self, work: Workspace, trial: Trial, named: Sequence[Spectrum], *, whole: bool) -> "Listed":
        """`named` is what the trial's `source` counts. Only `whole` files keep their numbering."""
        library = trial.library
        queries = _queries_of(self.rows, Directory(named, library.identity), whole)
        directory = Directory(library, library.identity)
        # Against a library, only a record's compound matters. Elsewhere a namesake may be the query itself.
        is_exact = trial.held_out is not None or trial.pairs is not None
        references = {
            key: _usable(directory.find(key[0], key[1] if whole else None), library, is_exact)
            for key in dict.fromkeys((row.reference, row.record_number) for row in self.rows)
            if any(key[0])
        }
        scores: dict[int, dict[int, float]] = {query: {} for query in queries if query is not None}
        for row, query in zip(self.rows, queries, strict=True):
            if query is not None and row.score is not None:
                for record in references[row.reference, row.record_number]:
                    scores[query][record] = max(row.score, scores[query].get(record, -np.inf))
        self._tell(work, trial, queries, references)
        by_query = {
            query: (np.array(sorted(own), np.int64), np.array([own[each] for each in sorted(own)], float))
            for query, own in scores.items()
            if own
        }
        return Listed(self.file, by_query=by_query)

    def _tell(
        self,
        work: Workspace,
        trial: Trial,
        queries: Sequence[int | None],
        references: Mapping[tuple[tuple[str, ...], int | None], list[int]],
    ) -> None:
        in_file = {
            (row.query, row.query_number, row.hit_list): query
            for row, query in zip(self.rows, queries, strict=True)
        }
        strangers = [key[0] for key, query in in_file.items() if query is None]
        unknown = [key[0] for key, records in references.items() if not records]
        first = dict(zip(trial.source.tolist()[::-1], range(len(trial.queries))[::-1], strict=True))
        listed = set(queries)
        lacking = sorted(position for source, position in first.items() if source not in listed)
        faults = []
        if strangers:
            faults.append(
                f"{len(strangers):,} of its {len(in_file):,} queries fit none of these, or several "
                f"({_some(strangers)})"
            )
        if unknown:
            faults.append(
                f"{len(unknown):,} of its {len(references):,} records fit none of the library's, or several, "
                f"and are left out, which may flatter it ({_some(unknown)})"
            )
        if lacking:
            names = name_some(dict.fromkeys(query_label(trial.queries[each], each) for each in lacking))
            faults.append(
                f"{len(lacking):,} of the {len(first):,} queries have no row, and are misses ({names})"
            )
        if faults:
            work.warn(f"in {self.file.name}, {'; '.join(faults)}", misleading=True)


def _queries_of(rows: Sequence[ScoreRow], directory: Directory, whole: bool) -> list[int | None]:
    """Each row's query. Namesakes are told apart by their numbers, or by the order of their lists."""
    lists: dict[tuple[str, ...], dict[int | None, int]] = {}
    for row in rows:
        own = lists.setdefault(row.query, {})
        own.setdefault(row.hit_list, len(own))
    found: list[int | None] = []
    for row in rows:
        fitting, own = directory.find(row.query, row.query_number if whole else None), lists[row.query]
        if row.hit_list is not None and len(own) == len(fitting):
            fitting = [fitting[own[row.hit_list]]]
        elif len(own) > 1 and not (whole and row.query_number):
            fitting = []
        found.append(fitting[0] if len(fitting) == 1 else None)
    return found


def _usable(records: list[int], library: Library, is_exact: bool) -> list[int]:
    return records if len(set(records if is_exact else library.compound_of[records].tolist())) == 1 else []


def _some(labels: Iterable[tuple[str, ...]]) -> str:
    return name_some(dict.fromkeys(next(filter(None, texts), "") for texts in labels))
