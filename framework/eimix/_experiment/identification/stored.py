"""A results folder, read back query by query. Those of the first release lack some of the columns."""

import csv
import json
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eimix._base.errors import InputError
from eimix._base.files import expanded
from eimix._experiment.identification.directory import undefused
from eimix._experiment.result import SCHEMA_VERSION

_NEEDED = ("method", "query", "query_id", "in_library", "rank", "match_score", "top_score", "mismatch_score")

QueryKey = tuple[str, str, int]
"""A query's name, its id, and how many before it have both the same."""


class Searched(NamedTuple):
    """One query under one method. A score that there was none of is minus infinity."""

    in_library: bool
    rank: int
    match: float
    mismatch: float
    top: float
    open_mismatch: float
    trained: bool
    compound: str
    """Empty in the first release's folders."""
    top_id: str
    fold: int


@dataclass(frozen=True)
class Stored:
    folder: Path
    document: dict[str, Any]
    """metrics.json."""
    searches: dict[str, dict[str, dict[QueryKey, Searched]]]
    """By dataset, method and query. An experiment without `datasets` has one, with no label."""
    mismatch_by_rank: bool
    """Whether the mismatch is the first hit, as in the first release, and not the highest score."""

    def details(self, dataset: str) -> dict[str, Any]:
        return _details(self.document, dataset)

    def by_fold(self, dataset: str, method: str) -> bool:
        """Whether the method had another model in each fold. Earlier releases only say if it was fitted."""
        return any(
            row.get("auc_by_fold", row.get("fitted_in_folds"))
            for row in self.document.get("metrics", ())
            if (row.get("dataset", ""), row.get("method")) == (dataset, method)
        )


def _details(document: dict[str, Any], dataset: str) -> dict[str, Any]:
    return next((each for each in document.get("datasets", ()) if each["dataset"] == dataset), document)


def read_results(folder: str | os.PathLike[str]) -> Stored:
    path = expanded(folder)
    if path.name in ("metrics.json", "per-query.csv", "report.html") and path.is_file():
        path = path.parent
    document = _document(path)
    table = path / "per-query.csv"
    if not table.is_file():
        raise InputError("a paired comparison needs the folder's per-query.csv, which is missing", path)
    searches: dict[str, dict[str, dict[QueryKey, Searched]]] = {}
    earlier: Counter[tuple[str, ...]] = Counter()
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        columns: Sequence[str] = reader.fieldnames or ()
        if missing := [name for name in _NEEDED if name not in columns]:
            raise InputError(f"the column '{missing[0]}' is missing", table)
        try:
            for row in reader:
                if None in row or None in row.values():
                    raise ValueError("it has more or fewer cells than the header")
                about = tuple(undefused(row.get(name, "")) for name in ("dataset", *_NEEDED[:3]))
                dataset, method, name, identifier = about
                easy = _details(document, dataset)["protocol"]["mismatch"] == "random"
                by_query = searches.setdefault(dataset, {}).setdefault(method, {})
                by_query[name, identifier, earlier[about]] = _searched(row, easy=easy)
                earlier[about] += 1
        except (ValueError, KeyError, csv.Error) as error:
            raise InputError(f"this row can't be read: {error}", table, reader.line_num) from None
    stored = Stored(path, document, searches, "open_mismatch_score" not in columns)
    _check_whole(stored, table)
    return stored


def _document(folder: Path) -> dict[str, Any]:
    path = folder / "metrics.json"
    if not path.is_file():
        raise InputError("this is no folder that `eimix run` has finished: it has no metrics.json", folder)
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        kind, is_newer = document["kind"], document["schema_version"] > SCHEMA_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError("the file is damaged, or not one of eimix's", path) from None
    if is_newer:
        raise InputError("a newer eimix wrote these results: update eimix", path)
    if kind != "identification":
        raise InputError(
            f"only identifications can be compared, and this experiment is of kind '{kind}'", folder
        )
    return document


def _searched(row: dict[str, str], *, easy: bool) -> Searched:
    def score(column: str) -> float:
        value = float(row[column] or "-inf")
        if np.isnan(value):
            raise ValueError(f"{column} is not a number")
        return value

    return Searched(
        in_library=row["in_library"].lower() == "true",
        rank=int(float(row["rank"] or 0)),
        match=score("match_score"),
        mismatch=score("random_score" if easy else "mismatch_score"),
        top=score("top_score"),
        open_mismatch=score("open_mismatch_score" if "open_mismatch_score" in row else "mismatch_score"),
        trained=row.get("trained_on", "").lower() == "true",
        compound=row.get("compound", ""),
        top_id=row.get("top_id", ""),
        fold=int(float(row.get("fold") or 0)),
    )


def _check_whole(stored: Stored, table: Path) -> None:
    if not stored.searches:
        raise InputError("it has no rows", table)
    for dataset, methods in stored.searches.items():
        expected = stored.details(dataset)["data"]["queries"]
        for method, queries in methods.items():
            if len(queries) != expected:
                cause = f"it has {len(queries):,} rows of '{method}', for {expected:,} queries"
                raise InputError(cause, table)
