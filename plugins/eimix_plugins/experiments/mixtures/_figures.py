"""The figures of a mixture experiment. An unmixer has the same colour in all of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix import Table
from eimix.plots import line_style, literal, new_figure, styled
from eimix_plugins.experiments.mixtures._standing import Mask, Standing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AXIS_TITLES = {"size": "Components", "minor_share": "Minor component's share"}
_LETTERS_ON_AN_AXIS = 32
_PANELS = {"recall_told": "Recall, size told", "f1": "F1, size not told", "share_error": "Error in shares"}
_ABSENT_PANELS = {
    "wrong_names": "Wrong names per mixture",
    "recall": "Named, of the rest",
    "unknown_signal": "Signal called unknown",
}


@styled
def ranking(standings: Sequence[Standing]) -> "Figure":
    figure = new_figure(8.0, 0.9 + 0.3 * len(standings))
    titles = {"recall_told": "Recall, size told", "f1": "F1, size not told", "auc": "Detection AUC"}
    panels = figure.subplots(1, len(titles), sharey=True)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        for position, standing in enumerate(standings):
            estimate, colour = standing.overall[name], line_style(position)["color"]
            axes.plot(estimate.interval, [position, position], color=colour)
            axes.plot(estimate.value, position, "o", color=colour, markersize=4, clip_on=False)
        axes.set(title=title, xlim=(0, 1), ylim=(len(standings) - 0.5, -0.5))
        axes.grid(axis="x")
    panels[0].set_yticks(range(len(standings)), [_name(standing) for standing in standings])
    return figure


@styled
def trends(standings: Sequence[Standing], table: Table, by: str) -> "Figure":
    figure = new_figure(8.0, 2.9 + 0.2 * -(-len(standings) // 3))
    panels = figure.subplots(1, len(_PANELS))
    for axes, (name, title) in zip(panels, _PANELS.items(), strict=True):
        for position, standing in enumerate(standings):
            rows = [row for row in table if row["method"] == standing.label]
            values = np.array([row[name] for row in rows], np.float64)
            axes.plot(values, marker="o", markersize=3, label=_name(standing), **line_style(position))
            labels = [row[by] for row in rows]
            slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
            fits = len(labels) * max(map(len, labels)) <= _LETTERS_ON_AN_AXIS
            axes.set_xticks(range(len(rows)), labels, fontsize=7, **({} if fits else slant))
        axes.set(title=title, xlabel=AXIS_TITLES[by], ylim=(0, None if name == "share_error" else 1.02))
        axes.grid(axis="y")
    _legend(figure, panels[0])
    return figure


@styled
def absent_trends(standings: Sequence[Standing], table: Table) -> "Figure":
    figure = new_figure(8.0, 2.9 + 0.2 * -(-len(standings) // 3))
    panels = figure.subplots(1, len(_ABSENT_PANELS), sharex=True)
    for axes, (name, title) in zip(panels, _ABSENT_PANELS.items(), strict=True):
        for position, standing in enumerate(standings):
            rows = [[row["absent"], row[name]] for row in table if row["method"] == standing.label]
            absent, values = np.array(rows, np.float64).T
            axes.plot(
                100 * absent, values, marker="o", markersize=3, label=_name(standing), **line_style(position)
            )
        axes.set(
            title=title, xlabel="Components absent (%)", ylim=(0, None if name == "wrong_names" else 1.02)
        )
        axes.grid(axis="y")
    truth = [[row["absent"], row["absent_signal"]] for row in table if row["method"] == standings[0].label]
    absent, signal = np.array(truth, np.float64).T
    panels[-1].plot(100 * absent, signal, color="#999999", linewidth=0.7, zorder=1)
    _legend(figure, panels[0])
    return figure


@styled
def roc(standings: Sequence[Standing]) -> "Figure":
    figure = new_figure(7.0, 4.2)
    axes = figure.subplots()
    _draw_roc(axes, standings, np.ones(len(standings[0].cases), bool))
    axes.set(xlabel="Absent compounds that get a wrong name", ylabel="Present compounds named")
    figure.legend(loc="outside right center")
    return figure


@styled
def roc_panels(standings: Sequence[Standing], masks: dict[str, Mask], by: str) -> "Figure":
    figure, panels = _grid(len(masks), 0.2 * -(-len(standings) // 3))
    for axes, (label, mask) in zip(panels, masks.items(), strict=True):
        _draw_roc(axes, standings, mask)
        noun = "component" if label == "1" else "components"
        title = f"{label} {noun}" if by == "size" else f"Minor share {label}"
        axes.set_title(f"{title} (n = {mask.sum():,})", fontsize=8)
        axes.set_xlabel("Absent, wrongly named")
    figure.supylabel("Present, named", fontsize=9)
    _legend(figure, panels[0])
    return figure


@styled
def shares(standings: Sequence[Standing]) -> "Figure":
    figure, panels = _grid(len(standings), 0)
    for position, (axes, standing) in enumerate(zip(panels, standings, strict=True)):
        pairs = standing.share_pairs()
        shown = pairs[:: len(pairs) // 400 + 1]
        axes.plot([0, 1], [0, 1], color="#999999", linewidth=0.7)
        axes.plot(*shown.T, ".", color=line_style(position)["color"], markersize=3, alpha=0.5)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
        axes.set_title(_name(standing, 28), fontsize=8)
    figure.supxlabel("True share", fontsize=9)
    figure.supylabel("Estimated share", fontsize=9)
    return figure


def _draw_roc(axes: "Axes", standings: Sequence[Standing], where: Mask) -> None:
    for position, standing in enumerate(standings):
        false_rate, true_rate, _ = standing.roc(where).curve()
        axes.plot(false_rate, true_rate, label=_name(standing), **line_style(position))
    axes.set(xlim=(0, 1), ylim=(0, 1.01))
    axes.grid()


def _grid(count: int, legend_height: float) -> tuple["Figure", Sequence[Any]]:
    rows = -(-count // 4)
    columns = -(-count // rows)
    figure = new_figure(8.0, rows * min(7.6 / columns + 0.3, 2.8) + 0.2 + legend_height)
    return figure, [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def _legend(figure: "Figure", axes: "Axes") -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _name(standing: Standing, longest: int = 40) -> str:
    return literal(standing.label, longest) + (" †" if standing.seen else "")
