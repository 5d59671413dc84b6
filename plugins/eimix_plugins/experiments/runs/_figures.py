"""Right against wrong names, and the calibration."""

from typing import TYPE_CHECKING

import numpy as np

from eimix import Table, plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEGEND_COLUMNS = 3


@plots.styled
def draw_curves(curves: Table, counts: Table) -> "Figure":
    """A line for each method of `counts`, with a mark where each of its statuses ends."""
    figure = _figure(7.0, len(counts))
    axes, known = figure.subplots(), counts.rows[0]["known"] or 1
    for position, row in enumerate(counts):
        style = plots.line_style(position)
        points = [(0, 0), *((at["wrong"], at["right"]) for at in curves if at["method"] == row["method"])]
        axes.plot(*np.transpose(points), label=plots.literal(row["method"]), clip_on=False, **style)
        wrong, right = row["wrong_identified"], row["right_identified"]
        marks = {"marker": "o", "color": style["color"], "clip_on": False, "zorder": 3}
        axes.plot(wrong + row["wrong_tentative"], right + row["right_tentative"], mfc="white", **marks)
        axes.plot(wrong, right, **marks)
    axes.set(xlabel="wrong names", ylabel="right names", ylim=(0, known))
    axes.set_xlim(0, max(axes.get_xlim()[1], 1))
    axes.locator_params(integer=True)
    axes.grid()
    figure.legend(loc="outside lower center", ncols=_LEGEND_COLUMNS)
    return figure


@plots.styled
def draw_calibration(bins: Table, methods: list[str]) -> "Figure":
    """`methods` are all of them, so that each has the colour of its curve."""
    figure = _figure(7.0, len(methods))
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="#999999", linewidth=0.8)
    for position, method in enumerate(methods):
        if rows := [row for row in bins if row["method"] == method]:
            stated, right, low, high = (
                np.array([row[key] for row in rows], float)
                for key in ("stated", "right", "right_low", "right_high")
            )
            style = plots.line_style(position)
            axes.vlines(stated, low, high, color=style["color"], alpha=0.4)
            axes.plot(stated, right, marker="o", markersize=4, label=plots.literal(method), **style)
    axes.set(
        xlabel="stated probability", ylabel="share that is right", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02)
    )
    figure.legend(loc="outside lower center", ncols=_LEGEND_COLUMNS)
    return figure


def _figure(width: float, methods: int) -> "Figure":
    return plots.new_figure(width, 3.6 + 0.2 * np.ceil(methods / _LEGEND_COLUMNS))
