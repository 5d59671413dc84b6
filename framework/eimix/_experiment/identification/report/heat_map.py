"""A grid's figures against its parameters: a heat map for two, lines for one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._experiment.grids import describe_settings
from eimix._experiment.identification.comparison import HEADLINE, Standing
from eimix.plots import COLOURS, literal, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CELLS_WITH_NUMBERS = 13


def varied(standings: Sequence[Standing]) -> dict[str, list[str]]:
    """The parameters that take several values, with those values as text."""
    settings = [variant.settings for standing in standings for variant in standing.method.variants]
    values = {key: list(dict.fromkeys(_text(each[key]) for each in settings)) for key in settings[0]}
    return {key: texts for key, texts in values.items() if len(texts) > 1} or values


@styled
def grid_figure(standings: Sequence[Standing]) -> "Figure":
    axis_values = dict(list(varied(standings).items())[:2])
    shape = [len(values) for values in axis_values.values()]
    figure = new_figure(10.6, 3.0 if len(shape) == 1 else float(np.clip(1.3 + 0.36 * shape[1], 2.4, 5.2)))
    names = [name for name in ("rank1", "auc") if name in standings[0].points[0]]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        surface = np.full(shape, -np.inf)
        for standing in standings:
            for variant, point in zip(standing.method.variants, standing.points, strict=True):
                cell = tuple(
                    values.index(_text(variant.settings[key])) for key, values in axis_values.items()
                )
                surface[cell] = max(surface[cell], point[name])
        if surface.ndim == 1:
            axes.plot(np.where(np.isfinite(surface), surface, np.nan), "o-", color=COLOURS[0])
            axes.grid(linewidth=0.6)
        else:
            _heat_map(figure, axes, surface.T)
        for axis, (key, values) in zip((axes.xaxis, axes.yaxis), axis_values.items(), strict=False):
            step = -(-len(values) // _MOST_CELLS_WITH_NUMBERS)
            axis.set_ticks(range(0, len(values), step), [literal(value, 14) for value in values[::step]])
            axis.set_label_text(literal(key))
        axes.set_title(HEADLINE[name])
    return figure


def _heat_map(figure: "Figure", axes: "Axes", surface: FloatArray) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Rectangle

    measured = surface[np.isfinite(surface)]
    if not measured.size:
        return
    # The colours are spent on the better settings: a few hopeless ones would make all those look alike.
    high = float(measured.max())
    low = min(float(np.quantile(measured, 0.15)), high - 1e-3)
    rows, columns = surface.shape
    colours = colormaps["cividis"].resampled(40)  # With more steps, the colour bar would be a bitmap.
    cells = np.ma.masked_invalid(surface)
    mesh = axes.pcolormesh(
        range(columns), range(rows), cells, cmap=colours, edgecolors="face", vmin=low, vmax=high
    )
    figure.colorbar(mesh, ax=axes, extend="min", aspect=30, pad=0.02).outline.set_visible(False)
    if max(rows, columns) <= _MOST_CELLS_WITH_NUMBERS:
        for row, column in np.argwhere(np.isfinite(surface)):
            ink = "black" if surface[row, column] > low + 0.55 * (high - low) else "white"
            text = f"{surface[row, column]:.3f}".removeprefix("0")
            axes.text(column, row, text, ha="center", va="center", fontsize=7, color=ink)
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    axes.add_patch(
        Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, linewidth=1.8, clip_on=False, zorder=3)
    )
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _text(value: Any) -> str:
    return describe_settings({"": value})[1:]
