"""The chromatogram with its names, for a reader whose browser runs no scripts."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np
from scipy.optimize import isotonic_regression

from eimix.plots import COLOURS
from eimix_plugins.analysis._constituents import Constituent, Sample
from eimix_plugins.analysis._drawing import INK, Axes, add, canvas, shortened, text_width

_STATUS_COLOURS = {"identified": COLOURS[0], "tentative": "#a85a00"}
_WIDTH, _MARGIN = 1100, 62  # Pixels: the page's column, and the room that the axis's numbers and title need.
_LABEL_PITCH, _LABEL_LENGTH = 19, 190  # Pixels, by judgement. The pitch is that of view/labels.js.


def chromatograms(sample: Sample) -> Iterator[Element]:
    """The total ion current, in as many strips as the names need; then the whole run goes first."""
    run, named = sample.deconvolution, [each for each in sample.constituents if each.match]
    if not len(run.times):
        return
    count, times = len(named), [each.rt_min for each in named]
    strips = math.ceil(count * _LABEL_PITCH / (_WIDTH - 2 * _MARGIN))
    margin = max(0.2, 0.03 * np.ptp(times)) if times else 0
    crowded = bool(times) and np.ptp(times) < 0.5 * np.ptp(run.times)
    if strips != 1 or crowded:
        yield _trace(sample, float(run.times[0]), float(run.times[-1]), 10, 110).svg
    for first, last in pairwise(np.linspace(0, count, strips + 1).astype(int).tolist()):
        start = (times[first - 1] + times[first]) / 2 if first else max(run.times[0], times[0] - margin)
        stop = (times[last - 1] + times[last]) / 2 if last < count else min(run.times[-1], times[-1] + margin)
        shown = named[first:last]
        labels = [shortened(each.name, _LABEL_LENGTH) for each in shown]
        room = int(max(map(text_width, labels)))
        axes = _trace(sample, float(start), float(stop), room + 34, 210)
        _label_peaks(axes, sample, shown, labels)
        yield axes.svg


def _trace(sample: Sample, start: float, stop: float, top: int, height: int) -> Axes:
    run = sample.deconvolution
    shown = (run.times >= start) & (run.times <= stop)
    svg = canvas(_WIDTH, top + height + 38, f"Total ion current from {start:.2f} to {stop:.2f} min")
    highest = 1.03 * float(run.total_ion_current[shown].max(initial=0)) or 1.0
    axes = Axes(svg, _MARGIN, top, _WIDTH - 2 * _MARGIN, height, (start, stop), (0, highest))
    axes.frame("time (min)", "ion current", axes.count_ticks())
    axes.line(run.times[shown], run.total_ion_current[shown], INK)
    return axes


def _label_peaks(axes: Axes, sample: Sample, shown: Sequence[Constituent], labels: Sequence[str]) -> None:
    run, times = sample.deconvolution, np.array([each.rt_min for each in shown])
    tips = axes.y(np.interp(times, run.times, run.total_ion_current))
    # The closest positions to the peaks that keep the labels a line apart.
    steps = _LABEL_PITCH * np.arange(len(shown))
    label_xs = (
        isotonic_regression(axes.x(times) - steps).x.clip(axes.left, axes.left + axes.width - steps[-1])
        + steps
    )
    for each, label, label_x, tip in zip(shown, labels, label_xs, tips, strict=True):
        colour = _STATUS_COLOURS[each.status]
        leader = f"M{label_x:.1f} {axes.top - 22}L{axes.x(each.rt_min):.1f} {axes.top - 2}V{tip - 3:.1f}"
        add(axes.svg, "path", d=leader, stroke=colour, stroke_opacity=0.3, fill="none")
        add(
            axes.svg,
            "text",
            label,
            fill=colour,
            transform=f"translate({label_x + 4:.1f} {axes.top - 25})rotate(-90)",
        )
