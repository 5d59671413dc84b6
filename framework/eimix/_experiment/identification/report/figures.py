"""The figures that a comparison has, by the names that they are saved under."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from eimix._experiment.identification.comparison import Comparison
from eimix._experiment.identification.report import curves, panels
from eimix._experiment.identification.report.heat_map import grid_figure
from eimix._experiment.identification.report.journal import journal
from eimix._experiment.identification.report.robustness import robustness

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    if any(standing.trust for standing in comparison.featured):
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
