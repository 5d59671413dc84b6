"""A study's figures. None has a legend entry or a label for each run, unless the runs are few."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix import FloatArray
from eimix.plots import COLOURS, literal, new_figure, styled
from eimix_plugins.study._cells import DETECTED
from eimix_plugins.study._quantities import TOLERANCE, USUAL_RECOVERY
from eimix_plugins.study._results import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _MOST_LABELS, _MOST_LEGEND_ENTRIES = 9.0, 40, 16
"""The page's width in inches, and as much as stays legible in it."""
_MARKERS = "os^Dv"
_GREY, _PALE = "#777777", "#dddddd"


def _title_of(study: Study, row: int, longest: int = 34) -> str:
    label, feature = study.labels[row], study.features[row]
    return literal(feature.id if label.status == "unknown" else f"{label.name} ({feature.id})", longest)


def _classes(study: Study) -> list[str]:
    """Each run's group, or else its type."""
    return [each.group or each.type for each in study.entries]


def _styles(study: Study) -> dict[str, dict[str, Any]]:
    names = list(dict.fromkeys(_classes(study)[run] for run in study.sequence))
    return {
        name: {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        for index, name in enumerate(names)
    }


def _legend(figure: "Figure", study: Study, runs: Sequence[int], **line: Any) -> None:
    from matplotlib.lines import Line2D

    shown = {_classes(study)[run] for run in runs}
    styles = {name: style for name, style in _styles(study).items() if name in shown}
    if 1 < len(styles) <= _MOST_LEGEND_ENTRIES:
        handles = [Line2D([], [], **(style | line)) for style in styles.values()]
        figure.legend(handles, [literal(name, 24) for name in styles], loc="outside right upper")


def _label_runs(axes: "Axes", study: Study, runs: Sequence[int], otherwise: str) -> None:
    if len(runs) <= _MOST_LABELS:
        names = [literal(study.runs[run].name, 22) for run in runs]
        axes.set_xticks(range(1, len(runs) + 1), names, rotation=90, fontsize=7)
    else:
        axes.set_xlabel(otherwise)


def _panels(count: int, height: float, rows_each: int = 1) -> tuple["Figure", list[Any]]:
    """For each of `count` things, its axes from top to bottom."""
    columns = min(count, 4)
    rows = -(-count // columns)
    figure = new_figure(min(_WIDTH, 2.5 + 2.5 * columns), height * rows)
    ratios = [2, 1][:rows_each] * rows
    grid = figure.subplots(rows * rows_each, columns, squeeze=False, height_ratios=ratios)
    stacks = [
        grid[top : top + rows_each, left] for top in range(0, len(grid), rows_each) for left in range(columns)
    ]
    for unused in stacks[count:]:
        for axes in unused:
            axes.remove()
    return figure, stacks[:count]


def drift_residuals(study: Study) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The shared features' times, and each run's apexes less those, in seconds: before and after."""
    detected = study.cells.states == DETECTED
    rows = np.flatnonzero(detected.sum(axis=1) > 1)
    most = max(1500 // len(study.runs), 15)  # More points would only hide each other.
    rows = np.sort(rows[np.argsort(-detected[rows].sum(axis=1), kind="stable")[:most]])
    times = np.array([study.features[row].rt_min for row in rows.tolist()])
    before = 60 * (np.where(detected, study.cells.times, np.nan)[rows] - times[:, None])
    drifts = np.array([np.interp(times, run.drift.grid, run.drift.shifts) for run in study.runs])
    return times, before, before - 60 * drifts.T


@styled
def draw_drift(study: Study) -> "Figure":
    from matplotlib import cm, colors, ticker

    times, *deviations = drift_residuals(study)
    figure = new_figure(_WIDTH, 3.0)
    shades = cm.ScalarMappable(colors.Normalize(1, len(study.runs)), "viridis")
    order = np.argsort(study.sequence) + 1
    for axes, title, seconds in zip(
        figure.subplots(1, 2, sharey=True), ("Before", "After"), deviations, strict=True
    ):
        axes.axhline(0, color=_PALE, zorder=0)
        axes.scatter(
            np.repeat(times, len(order)),
            seconds.ravel(),
            9,
            shades.to_rgba(np.tile(order, len(times))),
            linewidths=0,
        )
        axes.set(title=title, xlabel="time (min)")
    span = np.linspace(times[0], times[-1], 30)
    for run, place in zip(study.runs, order, strict=True):
        shifts = 60 * np.interp(span, run.drift.grid, run.drift.shifts)
        figure.axes[0].plot(span, shifts, color=shades.to_rgba(place), linewidth=0.5, alpha=0.6)
    figure.axes[0].set_ylabel("apex less the feature's time (s)")
    figure.colorbar(
        shades, ax=figure.axes, label="order of injection", ticks=ticker.MaxNLocator(integer=True)
    )
    return figure


@styled
def draw_internal_standard(study: Study) -> "Figure":
    figure = new_figure(_WIDTH, 3.0)
    axes, sequence = figure.subplots(), study.sequence
    percents, classes = 100 * study.quantities.recoveries[sequence], np.array(_classes(study))[sequence]
    places = np.arange(1, len(sequence) + 1)
    axes.axhspan(*(100 * each for each in USUAL_RECOVERY), color="#f2f2f2", zorder=0)
    axes.plot(places, percents, color=_PALE, zorder=1)
    for name, style in _styles(study).items():
        axes.plot(places[classes == name], percents[classes == name], linestyle="", markersize=4, **style)
    missing = places[np.isnan(percents)]
    axes.plot(missing, np.zeros(len(missing)), "x", color="black", clip_on=False)
    axes.set(ylabel="% of its usual area", ylim=(0, max(125, 1.1 * np.nanmax(percents))))
    _label_runs(axes, study, sequence, "order of injection")
    _legend(figure, study, sequence, linestyle="")
    return figure


@styled
def draw_calibrations(study: Study, rows: Sequence[int]) -> "Figure":
    quantities = study.quantities
    figure, stacks = _panels(len(rows), 3.6, 2)
    types, dilutions = (
        np.array([getattr(each, name) for each in study.entries]) for name in ("type", "dilution")
    )
    for row, (top, bottom) in zip(rows, stacks, strict=True):
        curve, nominal = quantities.calibrations[row], quantities.nominal[row]
        span = np.linspace(curve.lowest, curve.highest, 50)
        top.plot(span, curve.response(span), color=_GREY, linewidth=1)
        bottom.axhspan(-100 * TOLERANCE, 100 * TOLERANCE, color="#f2f2f2")
        bottom.axhline(0, color=_GREY, linewidth=1)
        for index, kind in enumerate(("standard", "check")):
            runs = (types == kind) & (nominal > 0)
            style = {"color": COLOURS[index], "marker": _MARKERS[index], "markersize": 4, "linestyle": ""}
            injected = nominal[runs] / dilutions[runs]
            top.plot(injected, quantities.responses[row, runs], label=kind if runs.any() else None, **style)
            bottom.plot(injected, 100 * (quantities.amounts[row, runs] / nominal[runs] - 1), **style)
        bottom.sharex(top)
        response = "area" if quantities.internal_standard is None else "ratio to the standard"
        top.set_title(_title_of(study, row, 22), fontsize=8)
        top.set_ylabel(response)
        bottom.set(
            xlabel=literal(f"amount ({study.unit})" if study.unit else "amount", 30), ylabel="error (%)"
        )
    if stacks[0][0].get_legend_handles_labels()[0]:  # A saved curve may have no run to show.
        stacks[0][0].legend()
    return figure


@styled
def draw_heat_map(study: Study, rows: Sequence[int]) -> "Figure":
    from matplotlib import colormaps

    classes, first = _classes(study), list(_styles(study))
    runs = sorted(study.sequence, key=lambda run: first.index(classes[run]))
    values = np.log2(study.quantities.responses[np.ix_(rows, runs)])
    figure = new_figure(_WIDTH, 2.0 + 0.14 * len(rows))
    axes = figure.subplots()
    image = axes.imshow(
        values - np.nanmedian(values, axis=1, keepdims=True),
        cmap=colormaps["RdBu_r"].with_extremes(bad="#999999"),
        vmin=-3,
        vmax=3,
        aspect="auto",
        interpolation="none",
        extent=(0.5, len(runs) + 0.5, len(rows) - 0.5, -0.5),
    )
    axes.set_yticks(range(len(rows)), [_title_of(study, row) for row in rows], fontsize=7)
    axes.set_xticks([])
    _label_runs(axes, study, runs, "runs, by group and then in order of injection")
    if 1 < len(first) <= _MOST_LEGEND_ENTRIES:
        edges = np.cumsum([0, *(classes.count(name) for name in first)]) + 0.5
        axes.vlines(edges[1:-1], -0.5, len(rows) - 0.5, color="black", linewidth=1)
        names = [literal(name, 16) for name in first]
        axes.secondary_xaxis("top").set_xticks(
            (edges[:-1] + edges[1:]) / 2, names, rotation=45, ha="left", fontsize=8
        )
    bar = figure.colorbar(image, label="over the feature's median", extend="both", aspect=30)
    bar.set_ticks([-3, -2, -1, 0, 1, 2, 3], labels=["1/8", "1/4", "1/2", "1", "2", "4", "8"])
    return figure


def principal_components(
    study: Study, rows: Sequence[int], runs: Sequence[int]
) -> tuple[FloatArray, FloatArray]:
    """The runs' first two scores, and those components' shares of the variance."""
    cells, standard = study.cells, study.quantities.internal_standard
    areas = np.where(np.isnan(cells.areas), cells.limits / 2, cells.areas)
    values = np.log(areas if standard is None else areas / areas[standard])[np.ix_(rows, runs)]
    # Without scans there is no limit either, so half the smallest value stands in.
    values = np.where(np.isnan(values), np.nanmin(values, axis=1, keepdims=True) - np.log(2), values)
    values = (values - values.mean(axis=1, keepdims=True)) / np.maximum(
        values.std(axis=1, keepdims=True), 1e-9
    )
    left, sizes, _ = np.linalg.svd(values.T, full_matrices=False)
    return left[:, :2] * sizes[:2], sizes[:2] ** 2 / ((sizes**2).sum() or 1)


@styled
def draw_principal_components(study: Study, rows: Sequence[int], runs: Sequence[int]) -> "Figure":
    scores, shares = principal_components(study, rows, runs)
    figure = new_figure(7.0, 4.2)
    axes, classes = figure.subplots(), np.array(_classes(study))[runs]
    for name, style in _styles(study).items():
        axes.plot(*scores[classes == name].T, linestyle="", markersize=5, alpha=0.85, **style)
    outermost = np.argsort(-np.hypot(*scores.T))[: len(runs) if len(runs) <= _MOST_LABELS // 4 else 3]
    for place in outermost:
        name = literal(study.runs[runs[place]].name, 22)
        axes.annotate(name, scores[place], (4, 3), textcoords="offset points", fontsize=7, color=_GREY)
    axes.set(xlabel=f"component 1 ({shares[0]:.0%})", ylabel=f"component 2 ({shares[1]:.0%})")
    axes.margins(0.12)
    _legend(figure, study, runs, linestyle="")
    return figure


@styled
def draw_traces(study: Study, rows: Sequence[int]) -> "Figure":
    from matplotlib.collections import LineCollection

    figure, stacks = _panels(len(rows), 2.1)
    styles, cells = _styles(study), study.cells
    colours = [styles[name]["color"] for name in _classes(study)]
    for row, (axes,) in zip(rows, stacks, strict=True):
        lines = [np.column_stack([cells.trace_times[row], trace]) for trace in cells.traces[row]]
        axes.add_collection(
            LineCollection(lines, colors=colours, linewidths=0.8, alpha=max(0.35, len(lines) ** -0.2))
        )
        axes.autoscale()
        axes.locator_params(nbins=3)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.ticklabel_format(axis="y", scilimits=(0, 0))
        axes.set_title(_title_of(study, row, 24), fontsize=8, pad=14)
        axes.text(1, 1, f"m/z {cells.quantifiers[row]}", transform=axes.transAxes, ha="right", fontsize=8)
    figure.supxlabel("time after the drift correction (min)", fontsize=9)
    _legend(figure, study, study.sequence, linestyle="-", marker="")
    return figure
