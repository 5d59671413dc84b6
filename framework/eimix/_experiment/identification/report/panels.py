"""Figures with a row or a small panel for each method."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eimix._experiment.identification.calibration import reliability
from eimix._experiment.identification.comparison import HEADLINE, Comparison, Standing
from eimix._experiment.identification.folds import mismatch_scores
from eimix._experiment.identification.report.curves import wrapped
from eimix._experiment.identification.tables import thresholds_of
from eimix.plots import COLOURS, mirror_plot, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST = 24
_CONFUSIONS = 6
_GREY = "#8a939b"


@styled
def ranking(comparison: Comparison) -> "Figure":
    standings = comparison.distinct[:40]
    labels = [wrapped(standing.marked_label, 54) for standing in standings]
    row_height = 0.09 + 0.14 * max(label.count("\n") + 1 for label in labels)
    figure = new_figure(10.6, 0.9 + row_height * len(standings))
    panels = figure.subplots(1, 3, sharey=True, gridspec_kw={"wspace": 0.06})
    for axes, name in zip(
        panels, comparison.printed if comparison.trial.pairs else comparison.paired, strict=True
    ):
        if comparison.baseline:
            axes.axvline(
                comparison.baseline.estimates[name].value, color=_GREY, linewidth=0.8, linestyle="--"
            )
        for row, standing in enumerate(standings):
            estimate = standing.estimates[name]
            colour, marker = (COLOURS[1], "D") if standing is comparison.baseline else (COLOURS[0], "o")
            axes.plot(estimate.interval, [row, row], color=colour, linewidth=1.3)
            axes.plot(estimate.value, row, marker, color=colour, markersize=4.5)
        axes.set_title(HEADLINE[name])
        axes.locator_params("x", nbins=5)
        axes.grid(linewidth=0.6)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
    panels[0].set_yticks(range(len(labels)), labels)
    panels[0].set_ylim(len(labels) - 0.4, -0.6)
    return figure


@styled
def distributions(comparison: Comparison) -> "Figure":
    standings = comparison.distinct[:_MOST]
    figure, panels = _small_panels(standings, columns=4, height=1.6)
    for axes, standing in zip(panels, standings, strict=True):
        outcomes = standing.outcomes
        sides = outcomes["match"]["score"], mismatch_scores(outcomes, comparison.protocol.mismatch)
        match, mismatch = (scores[np.isfinite(scores)] for scores in sides)
        both = np.concatenate([match, mismatch])
        low, high = (np.quantile(both, 0.005), both.max()) if len(both) else (0, 1)
        margin = 0.5 * max(1, abs(high)) if np.isclose(low, high, rtol=1e-9, atol=0) else 0
        edges = np.linspace(low - margin, high + margin, int(np.clip(np.sqrt(len(both)), 10, 36)))
        counts = [np.histogram(np.maximum(scores, low), edges)[0] for scores in (match, mismatch)]
        axes.stairs(counts[0], edges, fill=True, color=COLOURS[0], alpha=0.45, label="Match")
        axes.stairs(counts[1], edges, color=COLOURS[1], linewidth=1.3, label="Mismatch")
        if (threshold := thresholds_of(standing.roc)["threshold_at_5"]) is not None:
            axes.axvline(
                threshold,
                color="black",
                linewidth=0.9,
                linestyle="--",
                label="Threshold at 5% false positives",
            )
        axes.locator_params(nbins=4)
    legend = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=3)
    figure.supxlabel("Score", fontsize=9)
    figure.supylabel(comparison.trial.noun.capitalize(), fontsize=9)
    return figure


@styled
def reliability_diagrams(comparison: Comparison) -> "Figure":
    by_method = {standing: standing.calibrated for standing in comparison.featured if standing.calibrated}
    figure, panels = _small_panels(list(by_method), columns=4, height=1.9)
    for axes, calibrated in zip(panels, by_method.values(), strict=True):
        stated, observed, weight = reliability(
            calibrated.probability, calibrated.hits.right, calibrated.hits.weight
        )
        axes.plot([0, 1], [0, 1], color=_GREY, linewidth=0.7)
        axes.scatter(
            stated,
            observed,
            s=5 + 220 * weight / weight.sum(),
            color=COLOURS[0],
            linewidths=0,
            clip_on=False,
            zorder=3,
        )
        axes.text(0.98, 0.04, f"ECE {calibrated.estimates['ece'].value:.3f}", ha="right", fontsize=8)
        axes.set(xlim=(0, 1), ylim=(0, 1.06), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    figure.supxlabel("Stated probability of the top hit", fontsize=9)
    figure.supylabel("Share that is right", fontsize=9)
    return figure


def worst_confusions(comparison: Comparison) -> list[int]:
    """The queries, one a compound, at which a wrong hit most outscores the true one."""
    outcomes = comparison.best_that_errs.outcomes
    wrong = np.flatnonzero(outcomes["rank"] > 1)
    gaps = outcomes["top"]["score"][wrong] - outcomes["match"]["score"][wrong]
    by_compound: dict[int, int] = {}
    for position in wrong[np.argsort(-gaps, kind="stable")].tolist():
        by_compound.setdefault(comparison.trial.group[position], position)
    return list(by_compound.values())[:_CONFUSIONS]


@styled
def confusions(comparison: Comparison) -> "Figure":
    trial, positions = comparison.trial, worst_confusions(comparison)
    figure = new_figure(10.6, 2.1 * len(positions))
    for pair, position in zip(
        figure.subplots(len(positions), 2, sharex="row", squeeze=False), positions, strict=True
    ):
        outcome = comparison.best_that_errs.outcomes[position]
        titles = {"top": "Top hit", "match": f"True compound, rank {outcome['rank']:,}"}
        for axes, (hit, title) in zip(pair, titles.items(), strict=True):
            reference = trial.library[outcome[hit]["record"]]
            mirror_plot(trial.queries[position], reference, axes=axes)
            axes.set_title(f"{title}: score {outcome[hit]['score']:.4g}", fontsize=9)
            axes.set(
                xlabel="m/z" if position == positions[-1] else "",
                ylabel="% of base peak" if hit == "top" else "",
            )
    return figure


def _small_panels(
    standings: Sequence[Standing], columns: int, height: float
) -> tuple["Figure", list["Axes"]]:
    rows = -(-len(standings) // columns)
    columns = -(-len(standings) // rows)
    figure = new_figure(max(4.5, 2.65 * columns), height * rows + 0.7)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(len(standings))]
    for axes, standing in zip(panels, standings, strict=True):
        axes.set_title(wrapped(standing.marked_label, 32), fontsize=8.5)
        axes.tick_params(labelsize=7.5)
    return figure, panels
