"""From a table of labelled pairs to the trial."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eimix import sheets
from eimix._base.arrays import IntArray
from eimix._base.errors import InputError, name_some
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._experiment.guards import ABSENT, compounds_of
from eimix._experiment.identification.directory import Directory
from eimix._experiment.identification.score_files import tables_with, titles_of
from eimix._experiment.identification.trial import Pairs, Trial, trial_of
from eimix._experiment.workspace import Workspace

_COLUMNS = ("query", "reference", "match")
_ANSWERS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y", "match"), True),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "mismatch"), False),
}


class PairRow(NamedTuple):
    query: str
    reference: str
    is_match: bool
    table: sheets.Sheet
    row: sheets.Row

    def error(self, cause: str) -> InputError:
        return self.table.error(cause, self.row)


def read_pairs(path: Path, encoding: str | None) -> list[PairRow]:
    pairs = []
    for table in tables_with(path, [_COLUMNS], encoding):
        columns = [titles_of(table.header).index(title) for title in _COLUMNS]
        for row in table.rows:
            query, reference, answer = (row[column] for column in columns)
            if answer.lower() not in _ANSWERS:
                raise table.error(f"match should be 1 or 0, true or false, or yes or no, not {answer!r}", row)
            pairs.append(PairRow(query, reference, _ANSWERS[answer.lower()], table, row))
    if len({each.is_match for each in pairs}) < 2:
        raise InputError("a ROC curve needs both matches and mismatches, and the table lacks one kind", path)
    return pairs


def trial_of_pairs(
    work: Workspace,
    rows: Sequence[PairRow],
    library: Library,
    queries: Sequence[Spectrum] | None,
    folds: int,
    seed: int,
) -> Trial:
    """Without `queries`, both columns name records, and a query's own record is held out."""
    records = Directory(library, library.identity)
    named = library if queries is None else queries
    directory = records if queries is None else Directory(queries, library.identity)
    source = np.array(
        [_only(directory, row, row.query, "library" if queries is None else "queries") for row in rows]
    )
    pairs = Pairs(
        np.array([_only(records, row, row.reference, "library") for row in rows]),
        np.array([row.is_match for row in rows]),
    )
    spectra = {each: named[each] for each in source.tolist()}
    listed = [spectra[each] for each in source.tolist()]
    labelled = library.compound_of[source] if queries is None else compounds_of(listed, library)
    _check_rows(work, rows, source, pairs, is_one_file=queries is None)
    _check_labels(work, rows, listed, labelled, library, pairs)
    matched = dict(
        zip(source[pairs.is_match], library.compound_of[pairs.references[pairs.is_match]], strict=True)
    )
    truth = np.array(
        [
            matched.get(each, ABSENT) if own == ABSENT else own
            for each, own in zip(source, labelled, strict=True)
        ]
    )
    trial = trial_of(library, listed, truth, source if queries is None else None, folds, seed)
    return _with_matches_together(replace(trial, source=source, pairs=pairs), pairs)


def _only(directory: Directory, row: PairRow, text: str, where: str) -> int:
    found = directory.find([text])
    if not found:
        raise row.error(f"no spectrum of the {where} has the id or name {text!r}")
    if len(found) > 1:
        raise row.error(f"{text!r} fits {len(found)} spectra of the {where}. Give them ids, and use those")
    return found[0]


def _check_rows(
    work: Workspace, rows: Sequence[PairRow], source: IntArray, pairs: Pairs, *, is_one_file: bool
) -> None:
    first: dict[tuple[int, int], PairRow] = {}
    for row, query, reference in zip(rows, source.tolist(), pairs.references.tolist(), strict=True):
        if is_one_file and query == reference:
            raise row.error("this pairs a spectrum with itself")
        if (earlier := first.setdefault((query, reference), row)).is_match != row.is_match:
            raise row.error(f"line {earlier.row.line} says the opposite of this pair")
    if repeats := len(rows) - len(first):
        work.warn(f"{repeats:,} of the {len(rows):,} pairs repeat an earlier one, and count again")


def _check_labels(
    work: Workspace,
    rows: Sequence[PairRow],
    queries: Sequence[Spectrum],
    compounds: IntArray,
    library: Library,
    pairs: Pairs,
) -> None:
    """Only InChIKeys can contradict the table, since names may be no more than the spectra's own."""
    odd = [
        f"line {row.row.line}"
        for row, query, compound, record in zip(rows, queries, compounds, pairs.references, strict=True)
        if query.inchikey
        and library[record].inchikey
        and row.is_match != (compound == library.compound_of[record])
    ]
    if odd:
        work.warn(
            f"the InChIKeys contradict {len(odd):,} of the {len(rows):,} pairs ({name_some(odd)}). The "
            "table is taken to be right"
        )


def _with_matches_together(trial: Trial, pairs: Pairs) -> Trial:
    """Spectra that match are of one compound, whatever their labels, and so share a group and a fold."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # The nodes are the library's compounds, the groups by label, and the queries.
    compounds = len(trial.library.compound_keys)
    own = compounds + trial.group
    query = own.max() + 1 + trial.source
    links = np.hstack(
        [
            [own, query],
            [own[trial.present], trial.truth[trial.present]],
            [own[pairs.is_match], trial.library.compound_of[pairs.references[pairs.is_match]]],
        ]
    )
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(query.max() + 1,) * 2)
    joined = connected_components(graph, directed=False)[1]
    distinct, first, group = np.unique(joined[own], return_index=True, return_inverse=True)
    fold_of = dict(zip(distinct, trial.fold[first], strict=True))
    library_fold = [fold_of.get(*each) for each in zip(joined[:compounds], trial.library_fold, strict=True)]
    renumbered = {fold: number for number, fold in enumerate(sorted(set(fold_of.values())))}
    return replace(
        trial,
        group=group,
        fold=np.array([renumbered[fold_of[each]] for each in joined[own]]),
        library_fold=np.array([renumbered.get(each, -1) for each in library_fold]),
    )
