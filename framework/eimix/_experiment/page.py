"""An experiment's report, and the sections that every kind ends with."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from eimix._base.errors import name_some
from eimix._data.table import Table
from eimix.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_IN_VIEW = 30


class Page(Report):
    """A report that knows the experiment's figures by name.

    Parameters
    ----------
    title
        The page's title.
    subtitle
        A line below the title.
    figures
        For each figure's name, a function that draws it.
    simulated
        Whether to mark the page as made from simulated data.
    cautions
        The warnings to show under the report's answer.
    """

    def __init__(
        self,
        title: str,
        subtitle: str,
        figures: Mapping[str, Callable[[], "Figure"]],
        *,
        simulated: bool,
        cautions: Sequence[str] = (),
    ) -> None:
        super().__init__(title, subtitle, simulated=simulated)
        self._drawers = figures
        self._chapter = ""
        self.drawn: dict[str, str] = {}
        self.cautions = list(cautions)
        """The warnings that wait for the answer, under which they go."""

    def paragraph(self, text: str, *, lead: bool = False) -> None:
        """The first `lead` paragraph is the answer, and is followed by what it must be read with."""
        super().paragraph(text, lead=lead)
        while lead and self.cautions:
            self.warning(f"{capitalized(self.cautions.pop(0)).rstrip('.')}.")

    def plot(self, name: str, caption: str) -> None:
        """Show one of the findings' figures. It is saved beside the report too.

        Parameters
        ----------
        name
            The figure's name among the findings' figures.
        caption
            The text below it.
        """
        name = self._chapter + name
        self.drawn[name] = self.figure(self._drawers[name](), caption)

    def heading(self, text: str, level: int = 2) -> None:
        """Headings of level 2 make up the table of contents, except in a chapter."""
        super().heading(text, level + 1 if self._chapter else level)

    @contextmanager
    def chapter(self, title: str, prefix: str) -> Iterator[None]:
        """Fold away a report within the report, such as that of one dataset.

        Parameters
        ----------
        title
            What the reader clicks.
        prefix
            Goes before the name of each figure that is plotted inside.
        """
        with self.folded(title):
            self._chapter = prefix
            yield
            self._chapter = ""

    def long_table(self, table: Table, caption: str = "", *, highlight: Sequence[int] = ()) -> None:
        """Add a table. If it has many rows, all but the first few are folded away.

        Parameters
        ----------
        table
            The table to show.
        caption
            The text that goes with it.
        highlight
            The numbers of the rows to mark, from 0.
        """
        if len(table) <= _ROWS_IN_VIEW:
            self.table(table, caption, highlight=highlight)
            return
        self.table(Table(table.columns, table.rows[:10]), caption, highlight=highlight)
        with self.folded(f"The other {len(table) - 10:,} rows"):
            self.table(Table(table.columns, table.rows[10:]), highlight=[row - 10 for row in highlight])


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, this leaves a user's own capitals."""
    return text[:1].upper() + text[1:]


def interval_cell(row: Mapping[str, Any], name: str, *, signed: bool = False, digits: int = 3) -> str:
    """Format a value and its interval for one cell of a report's table.

    Parameters
    ----------
    row
        A row with the value under `name`, and its interval under `name_low` and `name_high`.
    name
        The value's column.
    signed
        Whether positive numbers get a plus sign, as suits a difference.
    digits
        The number of decimals.

    Returns
    -------
    str
        The value, and its interval on a second line. It is empty if the value is missing.

    Examples
    --------
    >>> interval_cell({"gain": -0.1, "gain_low": -0.25, "gain_high": 0.05}, "gain", signed=True)
    '−0.100\\n−0.250 to +0.050'
    """
    values = [row.get(name + end) for end in ("", "_low", "_high")]
    value, low, high = (
        "" if each is None or math.isnan(each) else f"{each:{'+' * signed}z.{digits}f}".replace("-", "−")
        for each in values
    )
    return f"{value}\n{low}{' to ' if signed else '–'}{high}" if value and low else value


def by_cause(failures: Mapping[str, str]) -> dict[str, list[str]]:
    """The labels that failed for each cause. A whole grid often has one."""
    labels: dict[str, list[str]] = {}
    for label, cause in failures.items():
        labels.setdefault(cause, []).append(label)
    return labels


def add_failures(
    page: Page, failures: Mapping[str, str], traces: Mapping[str, str], warnings: Sequence[str]
) -> None:
    if failures or warnings:
        page.heading("Failures and warnings" if failures else "Warnings")
    for cause, labels in by_cause(failures).items():
        with page.folded(f"{name_some(labels)}: {cause}" if labels[1:] else f"{labels[0]}: {cause}"):
            if labels[1:]:
                page.paragraph("; ".join(labels))
            page.code(traces[labels[0]] or cause)
    for message in warnings:
        page.warning(message)


def add_timings(page: Page, timings: Table, provenance: Mapping[str, Any]) -> None:
    if not len(timings):
        return
    parts = provenance["parts"]
    reused = (
        f", with {parts['reused']} of {parts['all']} parts kept from an earlier run"
        if parts["reused"]
        else ""
    )
    rows = [
        {name.replace("_", " ").capitalize(): _rounded(cell) for name, cell in row.items()} for row in timings
    ]
    page.heading("Timings")
    page.long_table(
        Table.of(rows).without_empty_columns(),
        "Processor time, from when each part was computed. It includes what the evaluation adds to a "
        "search, and a method's first call also loads or compiles its code. The work took "
        f"{provenance['seconds']:g} s ({provenance['machine']}){reused}.",
    )


def _rounded(cell: Any) -> Any:
    return f"{cell:,.{0 if cell >= 100 else 2}f}" if isinstance(cell, float) else cell


def add_provenance(page: Page, provenance: Mapping[str, Any]) -> None:
    page.heading("Provenance")
    for data in provenance["data"]:
        licences = "; ".join(f"{name} ({count:,})" for name, count in data["licences"].items())
        unit = "rows" if "rows" in data else "spectra"
        page.facts(
            {
                capitalized(data["role"]): f"{data['source']}, {data[unit]:,} {unit}",
                "Licences": licences,
                "SHA-256": data["sha256"],
            }
        )
    versions = ", ".join(f"{name} {number}" for name, number in provenance["versions"].items())
    page.facts({"Finished": provenance["finished"], "Seed": provenance["seed"], "Versions": versions})
    plugins = [{name.capitalize(): cell for name, cell in row.items()} for row in provenance["plugins"]]
    if plugins:
        page.table(Table.of(plugins).without_empty_columns())
    config = provenance["config"]
    page.heading("Config", 3)
    page.code(config if isinstance(config, str) else json.dumps(config, indent=2, ensure_ascii=False))
    if provenance["changes"]:
        page.paragraph("This run changed the config as follows.")
        page.facts(
            {key: json.dumps(value, ensure_ascii=False) for key, value in provenance["changes"].items()}
        )
