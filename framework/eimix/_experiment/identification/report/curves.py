"""Figures with a line for each method."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix._experiment.identification.comparison import Comparison, Standing
from eimix.plots import line_style, literal, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Curve = Callable[[Standing], tuple[Any, Any] | None]
_BACKGROUND: dict[str, Any] = {"color": "#c9ced3", "linewidth": 0.8, "zorder": 1.5}
GUIDE: dict[str, Any] = {"color": "#56616b", "linewidth": 0.7, "linestyle": (0, (1, 3)), "zorder": 1}
_POINTS = 400
_HANDFUL = 10  # The precision of fewer is noise.
_MOST_IN_LEGEND = 20
_MERITS = {"auc": "AUC", "open_auc": "open-set AUC", "rank1": "rank-1", "coverage_at_95": "coverage at 95%"}


@styled
def roc(comparison: Comparison) -> "Figure":
    def curve(standing: Standing) -> tuple[Any, Any]:
        return standing.roc.curve()[:2]

    figure, (linear, logarithmic) = _panels(2)
    least = min(0.01, 1 / len(comparison.trial.queries))
    for axes in (linear, logarithmic):
        _draw(axes, comparison, curve, log_from=least if axes is logarithmic else None)
        chance = np.geomspace(least / 10, 1)
        axes.plot(chance, chance, **GUIDE)
        axes.set(xlabel="False-positive rate", ylabel="True-positive rate", ylim=(0, 1.01))
    linear.set(xlim=(0, 1), title="ROC")
    logarithmic.set(xscale="log", xlim=(least, 1), title="ROC, where false positives are few")
    logarithmic.xaxis.set_major_formatter("{x:g}")
    return with_legend(figure, comparison, "auc")


@styled
def open_set(comparison: Comparison) -> "Figure":
    figure, (axes,) = _panels(1)
    _draw(axes, comparison, lambda standing: standing.open_roc.curve()[:2])
    axes.set(xlabel="False-positive rate: named, though absent", ylabel="Ranked first and accepted")
    axes.set(xlim=(0, 1), ylim=(0, 1.01), title="Open-set curve")
    return with_legend(figure, comparison, "open_auc")


@styled
def precision_recall(comparison: Comparison) -> "Figure":
    def curve(standing: Standing) -> tuple[Any, Any]:
        recall, precision = standing.roc.precision_recall()
        enough = recall >= min(0.1, _HANDFUL / len(standing.outcomes))
        return recall[enough], precision[enough]

    figure, (axes,) = _panels(1)
    _draw(axes, comparison, curve)
    lowest = min(curve(standing)[1].min(initial=0.5) for standing in _in_frame(comparison))
    axes.set(xlabel="Recall of matches", ylabel="Precision", xlim=(0, 1), title="Precision and recall")
    axes.set_ylim(max(0, lowest - 0.03), 1.005)
    return with_legend(figure, comparison)


@styled
def rank_k(comparison: Comparison) -> "Figure":
    ks = np.arange(1, min(20, len(comparison.trial.library.compound_keys)) + 1)

    def curve(standing: Standing) -> tuple[Any, Any]:
        ranks = standing.outcomes["rank"][comparison.trial.present]
        return ks, np.searchsorted(np.sort(ranks[ranks > 0]), ks, side="right") / len(ranks)

    figure, (axes,) = _panels(1)
    _draw(axes, comparison, curve)
    lowest = min(standing.estimates["rank1"].value for standing in _in_frame(comparison))
    axes.set(
        xlabel="k", ylabel="Share of queries", title="The true compound is among the first k", xscale="log"
    )
    ticks = [k for k in (1, 2, 3, 5, 10, 20) if k <= ks[-1]]
    axes.set_xticks(ticks, [str(k) for k in ticks])
    axes.set_xticks([], minor=True)
    axes.set(xlim=(1, ks[-1]), ylim=(max(0, lowest - 0.03), 1.003))
    return with_legend(figure, comparison, "rank1")


@styled
def precision_coverage(comparison: Comparison) -> "Figure":
    def curve(standing: Standing) -> tuple[Any, Any] | None:
        if not standing.calibrated:
            return None
        answered, precision = standing.calibrated.answers.curve(standing.calibrated.hits.weight)
        enough = answered >= min(_HANDFUL, answered[-1] / 2)
        return answered[enough] / len(standing.outcomes), precision[enough]

    figure, (axes,) = _panels(1)
    _draw(axes, comparison, curve)
    axes.axhline(0.95, **GUIDE)
    ends = [found[1][-1] for found in map(curve, _in_frame(comparison)) if found]
    axes.set(xlabel="Coverage: share of queries answered", ylabel="Precision: share of answers right")
    axes.set(
        xlim=(0, 1), ylim=(max(0, min([0.9, *ends]) - 0.05), 1.005), title="Answering only when confident"
    )
    return with_legend(figure, comparison, "coverage_at_95")


def _in_frame(comparison: Comparison) -> list[Standing]:
    """The methods that an axis must reach. A hopeless one would squeeze all the others into its top."""
    merits = {each: each.estimates[comparison.ranked_by[0]].value for each in comparison.featured}
    return [each for each, merit in merits.items() if not merit < merits[comparison.standings[0]] / 2]


def _panels(count: int) -> tuple["Figure", list["Axes"]]:
    figure = new_figure(10.6 if count > 1 else 8.8, 4.2)
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.grid(linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, panels


def _draw(axes: "Axes", comparison: Comparison, curve: _Curve, log_from: float | None = None) -> None:
    for standing in comparison.distinct:
        if found := curve(standing):
            axes.plot(*thinned(*found, log_from), **style_of(comparison, standing))


def thinned(x: Any, y: Any, log_from: float | None = None) -> tuple[Any, Any]:
    """No more points than a page can show. On a logarithmic axis, zero lies off the left edge."""
    if log_from:
        x = np.maximum(x, log_from / 10)
    if len(x) <= _POINTS:
        return x, y
    travel = np.cumsum(np.abs(np.diff(np.log10(x) / 3 if log_from else x)) + np.abs(np.diff(y)))
    kept = np.unique(np.r_[0, np.searchsorted(travel, np.linspace(0, travel[-1], _POINTS)) + 1])
    return x[kept], y[kept]


def style_of(comparison: Comparison, standing: Standing) -> dict[str, Any]:
    if standing not in comparison.featured:
        return _BACKGROUND
    position = comparison.featured.index(standing)
    return line_style(position) | {"linewidth": 1.4 if position else 2.0, "zorder": 3 - position / 100}


def with_legend(
    figure: "Figure", comparison: Comparison, figure_of_merit: str = "", among: list[Standing] | None = None
) -> "Figure":
    from matplotlib.lines import Line2D

    drawn = among or comparison.distinct
    lines = sum(wrapped(standing.marked_label, 34).count("\n") + 1 for standing in drawn)
    named = drawn if lines <= _MOST_IN_LEGEND else [each for each in comparison.featured if each in drawn]
    handles = []
    for standing in named:
        estimate = standing.estimates.get(figure_of_merit)
        label = wrapped(standing.marked_label, 34)
        if estimate and not np.isnan(estimate.value):
            label += f"  ({estimate.value:.3f})"
        handles.append(Line2D([], [], label=label, **style_of(comparison, standing)))
    if rest := len(drawn) - len(named):
        handles.append(Line2D([], [], label=f"{rest} more", **_BACKGROUND))
    title = f"Method ({_MERITS[figure_of_merit]})" if figure_of_merit else "Method"
    figure.legend(
        handles=handles, loc="outside right center", handlelength=3.2, title=title, alignment="left"
    )
    needed = 0.5 + sum(0.08 + 0.13 * (str(handle.get_label()).count("\n") + 1) for handle in handles)
    figure.set_figheight(max(needed, figure.get_figheight()))
    return figure


def wrapped(label: str, width: int) -> str:
    """A method's label on up to three lines, broken between its parts."""
    lines = [""]
    for piece in re.split(r"(?<=[:,])|(?<=[^+] )", label):
        starts_filter = piece.startswith("+ ") and len(label) > width
        if lines[-1] and (starts_filter or len(lines[-1] + piece.rstrip()) > width):
            lines.append("")
        lines[-1] += piece
    return "\n".join(literal(line, width + 6) for line in [*lines[:2], "".join(lines[2:])] if line)
