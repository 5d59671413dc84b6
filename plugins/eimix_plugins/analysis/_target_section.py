"""The report's section on the targets: a table, and each one's ion traces in each run."""

from xml.etree.ElementTree import Element

import numpy as np

from eimix import Table
from eimix.plots import COLOURS
from eimix.report import Report
from eimix_plugins.analysis._drawing import INK, SOFT, Axes, add, canvas, shortened
from eimix_plugins.study._cells import Measurement
from eimix_plugins.study._results import Study

_MOST_PANELS, _MOST_OPEN = 1200, 30
"""These limits keep the section under about 4 MB, and its open part to a page or two."""
_ACROSS, _WIDTH, _HEIGHT = 6, 160, 120
"""The panels in a row, and each one's size in pixels, chosen so that a row fills the page."""
_SHOWN = (
    "name",
    "run",
    "sample",
    "rt_min",
    "quant_mz",
    "ion_ratios",
    "expected_ratios",
    "snr",
    "area",
    "flag",
)


def add_targets(page: Report, study: Study, table: Table) -> None:
    page.heading("Targets")
    hits = [row for row in table if row["found"]]
    names = {row["name"] for row in hits}
    page.paragraph(f"Found: {len(names):,} of {len(study._screened):,} targets.", lead=True)
    if hits:
        with page.folded(f"The {len(hits):,} findings and their evidence", opened=len(hits) <= _MOST_OPEN):
            page.table(
                Table.of(hits[:_MOST_PANELS]).select(_SHOWN).without_empty_columns(), "As in targets.csv."
            )
    most = max(_MOST_PANELS // len(study._screened), 1)
    for target, each in study._screened:
        measured = [run for run in study.sequence if np.isfinite(each.limits[run])]
        shown = set(sorted(measured, key=lambda run: (not each.found[run], not each.seen[run]))[:most])
        summary = f"{target.name}: found in {each.found.sum():,} of {len(measured):,} runs"
        with page.folded(summary, opened=len(table) <= 2 * _MOST_OPEN):
            if not shown:
                page.paragraph("No run has scans of its ions at its time.")
                continue
            some = f" Only {len(shown)} runs are drawn." if len(shown) < len(measured) else ""
            page.drawing(
                _traces(target.name, each, study, [run for run in measured if run in shown]),
                f"The ions as they were measured, against the time in minutes. Each run has its own scale, "
                f"whose top is written in it, and a grey line marks the apex that was found.{some}",
            )


def _traces(name: str, measured: Measurement, study: Study, runs: list[int]) -> Element:
    size = _WIDTH * max(min(len(runs), _ACROSS), 2), 20 + _HEIGHT * -(-len(runs) // _ACROSS)
    svg = canvas(*size, f"The ion traces of {name}")
    colours = [COLOURS[ion % len(COLOURS)] for ion in range(len(measured.mass))]
    for ion, mass in enumerate(measured.mass):
        add(svg, "text", f"m/z {mass}", x=4 + 60 * ion, y=12, fill=colours[ion], font_weight="bold")
    for place, run in enumerate(runs):
        left, top = 4 + _WIDTH * (place % _ACROSS), 36 + _HEIGHT * (place // _ACROSS)
        times = study.runs[run].drift.to_run(measured.trace_times)
        traces, found = measured.traces[run], measured.found[run]
        # A qualifier that another compound swamps must not flatten the quantifier.
        tallest = float(min(traces.max(), 4 * traces[0].max()) or traces.max())
        heights = 0, 1.2 * tallest or 1
        axes = Axes(svg, left, top, _WIDTH - 20, _HEIGHT - 38, (times[0], times[-1]), heights)
        add(svg, "rect", x=left, y=top, width=axes.width, height=axes.height, fill="#f4f5f6")
        add(svg, "text", shortened(study.runs[run].name, axes.width), x=left, y=top - 4)
        right, under = (
            {"x": left + axes.width, "text_anchor": "end"},
            {"y": top + axes.height + 11, "fill": SOFT},
        )
        add(svg, "text", "found" if found else "not found", y=top + 11, fill=INK if found else SOFT, **right)
        add(svg, "text", f"{1.2 * tallest:.2g}", x=left + 2, y=top + 11, fill=SOFT)
        add(svg, "text", f"{times[0]:.2f}", x=left, **under)
        add(svg, "text", f"{times[-1]:.2f}", **right, **under)
        if found:
            axes.line(np.full(2, measured.times[run]), np.array([0, tallest]), "#c9d0d6")
        for trace, colour in zip(traces, colours, strict=True):
            axes.line(times, trace, colour)
    return svg
