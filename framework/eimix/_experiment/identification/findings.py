"""The comparisons on one dataset or several, as what an experiment gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from eimix._data.table import Table
from eimix._experiment.identification import tables
from eimix._experiment.identification.comparison import HEADLINE, Comparison
from eimix._experiment.identification.report import curves, panels
from eimix._experiment.identification.report.datasets import write_side_by_side
from eimix._experiment.identification.report.heat_map import grid_figure
from eimix._experiment.identification.report.journal import journal
from eimix._experiment.identification.report.latex import ranking_in_latex
from eimix._experiment.identification.report.robustness import damage_rows, robustness
from eimix._experiment.identification.report.sections import write_report
from eimix._experiment.result import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGE: dict[str, Callable[[Comparison], Iterable[Table]]] = {
    "pairs": lambda comparison: [comparison.pairs],
    "roc": tables.roc_points,
    "per-query": tables.per_query,
}


def findings_of(comparisons: Sequence[Comparison]) -> Findings:
    """With `datasets`, every table starts with the column `dataset`, and nothing is pooled."""
    summaries = {each: _summaries(each) for each in comparisons}
    names = dict.fromkeys(name for each in summaries.values() for name in each)
    small = {
        name: _joined({each: found.get(name, ()) for each, found in summaries.items()}) for name in names
    }
    measured = [each for each in comparisons if each.standings]
    large = {name: partial(_pieces, measured, make) for name, make in _LARGE.items()}
    marked = ["queries_trained_on"] if any(one.trained for each in measured for one in each.standings) else []
    first = comparisons[0]
    if first.dataset:
        write = partial(write_side_by_side, summaries)
        details = {"datasets": [{"dataset": each.dataset, **_details(each)} for each in comparisons]}
    else:
        write, details = partial(write_report, first, summaries[first]), _details(first)
    figures = {
        each.figure_prefix + name: draw for each in comparisons for name, draw in figures_of(each).items()
    }
    return Findings(
        metrics=_joined({each: each.rows for each in comparisons}, ["method"]),
        write=write,
        tables={**small, **large} if measured else {},
        figures=figures,
        documents={"ranking.tex": partial(ranking_in_latex, measured)} if measured else {},
        for_print=[
            name for each in measured if (name := f"{each.figure_prefix}journal") and each.asked.figure
        ],
        shown=["dataset", "method", *HEADLINE, *marked],
        details=details | small,
        timings=_joined({each: tables.timings(each) for each in comparisons}),
    )


def _summaries(comparison: Comparison) -> dict[str, Table]:
    damage = Table.of(damage_rows(comparison))
    return tables.summary_tables(comparison) | ({"damage": damage} if len(damage) else {})


def _joined(rows: Mapping[Comparison, Iterable[Mapping[str, Any]]], first: Sequence[str] = ()) -> Table:
    if not any(each.dataset for each in rows):
        return Table.of((row for found in rows.values() for row in found), first)
    labelled = ({"dataset": each.dataset, **row} for each, found in rows.items() for row in found)
    return Table.of(labelled, ["dataset", *first])


def _pieces(
    comparisons: Sequence[Comparison], make: Callable[[Comparison], Iterable[Table]]
) -> Iterator[Table]:
    for comparison in comparisons:
        for piece in make(comparison):
            yield _joined({comparison: piece}, piece.columns) if comparison.dataset else piece


def _details(comparison: Comparison) -> dict[str, Any]:
    trial = comparison.trial
    return {
        "protocol": comparison.protocol.model_dump() | {"identity": trial.library.identity},
        "confidence": comparison.confidence.model_dump(),
        "data": {
            "queries": len(trial.queries),
            "queries_in_library": int(trial.present.sum()),
            "query_compounds": int(trial.group.max()) + 1,
            "library_records": len(trial.library),
            "library_compounds": len(trial.library.compound_keys),
        },
        "baseline": comparison.baseline.label if comparison.baseline else None,
    }


def figures_of(comparison: Comparison) -> dict[str, Callable[..., "Figure"]]:
    if not comparison.standings:
        return {}
    drawers: dict[str, Callable[..., Figure]] = {
        "ranking": panels.ranking,
        "roc": curves.roc,
        "open-set": curves.open_set,
        "journal": journal,
        "precision-recall": curves.precision_recall,
        "rank-k": curves.rank_k,
        "distributions": panels.distributions,
    }
    if any(standing.calibrated for standing in comparison.featured):
        drawers |= {
            "precision-coverage": curves.precision_coverage,
            "reliability": panels.reliability_diagrams,
        }
    if panels.worst_confusions(comparison):
        drawers["confusions"] = panels.confusions
    if any(standing.damaged for standing in comparison.standings):
        drawers["robustness"] = robustness
    grids = {
        f"grid-{number}": partial(grid_figure, each)
        for number, each in enumerate(comparison.grids.values(), 1)
    }
    return {**{name: partial(draw, comparison) for name, draw in drawers.items()}, **grids}
