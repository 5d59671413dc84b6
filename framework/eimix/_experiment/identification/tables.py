"""The tables that are saved beside an identification report."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._data.identity import compound_key
from eimix._data.table import Table
from eimix._engine.hits import query_label
from eimix._experiment.grids import describe_settings
from eimix._experiment.identification.breakdown import breakdown_rows, wrong_hit_rows, wrong_hits
from eimix._experiment.identification.comparison import Comparison, Standing
from eimix._experiment.identification.folds import NO_HIT_SCORE, mismatch_scores
from eimix._experiment.statistics import Roc

_ROC_COLUMNS = ("method", "curve", "threshold", "fpr", "tpr")


def summary_tables(comparison: Comparison) -> dict[str, Table]:
    by_method = {each.label: each.calibrated for each in comparison.standings if each.calibrated}
    rows = {
        "scores": [score_statistics(comparison, each) for each in comparison.standings],
        "fdr": [{"method": label, **row} for label, hits in by_method.items() for row in hits.thresholds],
        "calibration": [
            {"method": label, **row} for label, hits in by_method.items() for row in hits.parameters
        ],
        "breakdown": list(breakdown_rows(comparison)),
        "wrong-hits": list(wrong_hit_rows(comparison)),
        "filters": list(_filter_effects(comparison)),
    }
    return {name: Table.of(found) for name, found in rows.items() if found} | setting_tables(comparison)


def setting_tables(comparison: Comparison) -> dict[str, Table]:
    """The points of the grids, and what each fold's tuning or fitting chose."""
    rows = {
        "grid": list(_grid_points(comparison)),
        "tuning": [
            {"method": each.label, "fold": fold, "chosen": chosen}
            for each in comparison.standings
            for fold, (variant, fitted) in enumerate(zip_longest(each.choices, each.fitted_settings), 1)
            if (
                chosen := ",".join(
                    filter(None, (describe_settings(variant.settings) if variant else "", fitted))
                )
            )
        ],
    }
    return {name: Table.of(found) for name, found in rows.items() if found}


def score_statistics(comparison: Comparison, standing: Standing) -> dict[str, Any]:
    """Means and deviations as in Table VI of Adams et al., and thresholds between match and mismatch."""
    outcomes, present = standing.outcomes, comparison.trial.present
    found = outcomes[outcomes["rank"] == 1]
    sets = {
        "match": outcomes["match"]["score"][present],
        "runner_up": found["second"]["score"],
        "mismatch": mismatch_scores(outcomes, comparison.protocol.mismatch),
        "mismatch_runner_up": outcomes["mismatch_second"]["score"],
    }
    if np.isfinite(outcomes["last_round"]).any():
        rounds = {"match": found["last_round"], "mismatch": outcomes["open_last_round"]}
        for name, pairs in rounds.items():
            sets |= {f"relative_{name}": pairs[:, 0], f"relative_{name}_runner_up": pairs[:, 1]}
    row: dict[str, Any] = {"method": standing.label}
    for name, scores in sets.items():
        row |= _moments(name, scores[np.isfinite(scores)])
    return row | thresholds_of(standing.roc)


def thresholds_of(roc: Roc) -> dict[str, Any]:
    row: dict[str, Any] = {}
    fpr, tpr, thresholds = roc.curve()
    merits = {
        "1": np.where(fpr <= 0.01 + 1e-12, tpr, 0),
        "5": np.where(fpr <= 0.05 + 1e-12, tpr, 0),
        "balance": tpr - fpr,
    }
    for name, merit in merits.items():
        best = np.nan_to_num(merit).argmax()
        row[f"threshold_at_{name}"] = thresholds[best] if merit[best] > 0 else None
        row |= {f"tpr_at_{name}": tpr[best], f"fpr_at_{name}": fpr[best]}
    return row


def _moments(name: str, scores: FloatArray) -> dict[str, Any]:
    return {
        f"{name}_mean": scores.mean() if len(scores) else None,
        f"{name}_sd": scores.std(ddof=1) if len(scores) > 1 else None,
        f"{name}_n": len(scores),
    }


def _filter_effects(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """Each filter against the same scorer with none, where the experiment has that."""
    unfiltered = {each.label: each for each in comparison.as_listed if not each.method.filters}
    rows = {row["method"]: row for row in comparison.rows}
    for standing in comparison.as_listed:
        if standing.method.filters:
            kept = ("method", "scorer", "filter", "rank1", "auc", "true_compound_lost", "mean_candidates")
            plain = unfiltered.get(standing.method.scorer_label)
            yield {name: rows[standing.label][name] for name in kept} | (
                standing.differences(plain) if plain else {}
            )


def _grid_points(comparison: Comparison) -> Iterator[dict[str, Any]]:
    for name, standings in comparison.grids.items():
        for standing in standings:
            for variant, figures in zip(standing.method.variants, standing.points, strict=True):
                yield {"grid": name, **variant.settings, **figures}


def timings(comparison: Comparison) -> Table:
    rows = []
    for standing in comparison.standings:
        fit, prepare, search = standing.seconds.tolist()
        rows.append(
            {
                "method": standing.label,
                "fitting_seconds": fit if standing.refitted else None,
                "preparing_seconds": prepare,
                "searching_seconds": search,
                "queries_per_second": standing.searches / max(search, 1e-9),
            }
        )
    return Table.of(rows)


def roc_points(comparison: Comparison) -> Iterator[Table]:
    """A piece for each method: the corners of both curves, from strict to lax."""
    for standing in comparison.standings:
        rows: list[tuple[Any, ...]] = []
        curves = [("match-mismatch", standing.roc), ("open-set", standing.open_roc)]
        for curve, roc in curves[: 1 if comparison.trial.pairs else 2]:
            fpr, tpr, thresholds = roc.curve()
            along_an_axis = (fpr[2:] == fpr[:-2]) | (tpr[2:] == tpr[:-2])
            corners = np.r_[True, ~along_an_axis, True][: len(fpr)]
            stated = np.where(thresholds > NO_HIT_SCORE, thresholds, np.nan)
            points = zip(_cells(stated[corners]), fpr[corners].tolist(), tpr[corners].tolist(), strict=True)
            rows += [(standing.label, curve, *point) for point in points]
        yield Table(_ROC_COLUMNS, tuple(dict(zip(_ROC_COLUMNS, row, strict=True)) for row in rows))


def per_query(comparison: Comparison) -> Iterator[Table]:
    """A piece for each method."""
    trial = comparison.trial
    names: dict[int, tuple[str | None, str | None]] = {-1: (None, None)}

    def named(record: int) -> tuple[str | None, str | None]:
        if record not in names:
            names[record] = (reference := trial.library[record]).name, reference.id
        return names[record]

    of_queries = {
        "compound": [
            trial.library.compound_keys[compound] if present else compound_key(query, trial.library.identity)
            for query, compound, present in zip(
                trial.queries, trial.truth.tolist(), trial.present, strict=True
            )
        ],
        "query_inchikey": [query.inchikey for query in trial.queries],
    }
    for standing in comparison.standings:
        outcomes = standing.outcomes
        top, mismatch = (
            [named(record) for record in outcomes[hit]["record"].tolist()] for hit in ("top", "mismatch")
        )
        columns: dict[str, list[Any]] = {
            "method": [standing.label] * len(outcomes),
            "query": [query_label(query, position) for position, query in enumerate(trial.queries)],
            "query_id": [query.id for query in trial.queries],
            "fold": (trial.fold + 1).tolist(),
            "in_library": trial.present.tolist(),
            "rank": [rank or None for rank in outcomes["rank"].tolist()],
            "match_score": _cells(outcomes["match"]["score"]),
            "top_name": [name for name, _ in top],
            "top_id": [identifier for _, identifier in top],
            "top_score": _cells(outcomes["top"]["score"]),
            "top_probability": _cells(standing.calibrated.top_probability)
            if standing.calibrated
            else [None] * len(outcomes),
            "mismatch_name": [name for name, _ in mismatch],
            "mismatch_score": _cells(outcomes["mismatch"]["score"]),
            "random_score": _cells(outcomes["random"]["score"]),
            "candidates": outcomes["candidates"].tolist(),
            "trained_on": outcomes["trained"].tolist(),
            "open_mismatch_score": _cells(outcomes["open_top"]["score"]),
            "wrong_hit": wrong_hits(comparison, standing),
            **of_queries,
        }
        for title, values in comparison.properties.items():
            columns[f"query_{title}" if title in (*columns, "dataset") else title] = values
        yield Table(
            tuple(columns),
            tuple(dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)),
        )


def _cells(values: FloatArray) -> list[float | None]:
    return [
        value if finite else None for value, finite in zip(values.tolist(), np.isfinite(values), strict=True)
    ]
