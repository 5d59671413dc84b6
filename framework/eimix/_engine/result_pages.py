"""Hits and parts with their mirror plots: as an interactive page, and for a notebook."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._data.table import Table
from eimix.plots import mirror_plot, to_svg
from eimix.report import Report

_VIEW = Path(__file__).parents[1] / "_templates" / "lookup"
_MOST_PLOTS = 6000  # About 3 MB of a page.
_NOTEBOOK_PLOTS = 6
_NOT_SHOWN = ("inchikey", "query_number", "query_id")


class MirroredRow(NamedTuple):
    """One row of a query's list, and the two spectra of its mirror plot."""

    cells: Mapping[str, Any]
    reference: Spectrum | None
    part: Spectrum | None = None
    """The query's own peaks that go with this row, if it is a mixture."""


@dataclass(frozen=True)
class ResultPages:
    """`comparisons` gives those of the query at a position."""

    title: str
    method: str
    library: Library
    labels: Sequence[str]
    queries: Sequence[Spectrum]
    comparisons: Callable[[int], list[MirroredRow]]
    table: Table
    notes: Sequence[str]

    def report(self) -> Report:
        library = f"{self.library._origin or 'a library'} ({len(self.library):,} records)"
        subtitle = f"By {self.method}, in {library}"
        page = Report(self.title, subtitle, simulated="simulated" in self.table.columns)
        for note in self.notes:
            page.paragraph(note)
        queries, plots = [], 0
        for index, (label, spectrum) in enumerate(zip(self.labels, self.queries, strict=True)):
            if plots >= _MOST_PLOTS:
                page.warning(
                    f"To keep the page small, it has the first {index:,} of {len(self.queries):,} spectra. "
                    "A CSV file holds the results of them all."
                )
                break
            rows = [
                {**each.cells, "record": each.reference, "part": each.part}
                for each in self.comparisons(index)
            ]
            queries.append({"label": label, "spectrum": spectrum.blinded(), "rows": rows})
            plots += max(len(rows), 1)
        rows_kept = tuple(row for row in self.table if row["query_number"] <= len(queries))
        with page.interactive(_VIEW, {"queries": queries}):
            page.table(_readable(Table(self.table.columns, rows_kept)))
        return page

    def for_notebook(self) -> str:
        """The first rows and plots. It needs no script, so it also shows in a notebook that is shared."""
        plots = f'<div style="display: flex; flex-wrap: wrap">{"".join(self._plots())}</div>'
        about = f"By {self.method}. write_html(path) gives a page with every mirror plot."
        return f"{_readable(self.table)._repr_html_()}{plots}<p>{escape(about)}</p>"

    def _plots(self) -> list[str]:
        """Each query's best rows: several of one query, or one each of several."""
        each_query = max(_NOTEBOOK_PLOTS // max(len(self.queries), 1), 1)
        return [
            to_svg(mirror_plot(query.replace(name=label), each.reference, title=_caption(each.reference)))
            for index, (label, query) in enumerate(
                zip(self.labels[:_NOTEBOOK_PLOTS], self.queries, strict=False)
            )
            for each in self.comparisons(index)[:each_query]
            if each.reference is not None
        ]


def _readable(table: Table) -> Table:
    return table.select(
        column for column in table.columns if column not in _NOT_SHOWN
    ).without_empty_columns()


def _caption(record: Spectrum) -> str:
    weight = f"weight {record.nominal_weight}" if record.nominal_weight else None
    return ", ".join(filter(None, (record.formula, weight, record.cas)))
