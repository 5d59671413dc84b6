"""What an experiment found, in a notebook and on disk."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eimix._base.errors import InputError, name_some, suggest
from eimix._base.files import atomic_path, expanded, write_text
from eimix._data.table import Table
from eimix._experiment.fingerprint import file_digest
from eimix._experiment.page import (
    Page,
    add_failures,
    add_provenance,
    add_timings,
    by_cause,
    capitalized,
    interval_cell,
)
from eimix._io.results_folder import results_folder
from eimix.plots import styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SCHEMA_VERSION = 1
_KINDS_OF_FILE = ("*.csv", "*.xlsx", "*.tex", "figures/*.svg", "figures/*.pdf")


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What `Experiment.run` gives. Failures, warnings, timings and provenance are added to it."""

    metrics: Table
    """One row a method, best first. Nothing in it may differ between two runs of one config."""
    write: Callable[[Page], None]
    """Adds the report's sections, the answer first."""
    tables: Mapping[str, Table | Callable[[], Iterable[Table]]] = field(default_factory=dict)
    """Each is saved as NAME.csv. A large one is a function that yields it in pieces."""
    figures: Mapping[str, Callable[..., "Figure"]] = field(default_factory=dict)
    """The figures by name. Each one that the report shows is saved as figures/NAME.svg."""
    for_print: Sequence[str] = ()
    """The figures that are saved as figures/NAME.pdf too."""
    documents: Mapping[str, Callable[[], str]] = field(default_factory=dict)
    """Further text files by their names, such as ranking.tex."""
    shown: Sequence[str] = ()
    """The columns of `metrics` that the terminal shows; by default, all."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further entries for metrics.json."""
    timings: Table | None = None
    """In place of the seconds that each label's parts took."""
    simulated: bool = False
    """Marks the report even where the data that was read is real."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """An experiment's metrics, tables and figures."""

    title: str
    """The experiment's title."""
    description: str
    """The config's description of the experiment."""
    kind: str
    """The kind of experiment, such as `identification`."""
    metrics: Table
    """The main table, with each method's figures."""
    failures: Mapping[str, str]
    """Why each failed method failed."""
    provenance: Mapping[str, Any]
    """What the result was made from and with, so that it can be made again."""
    simulated: bool
    """Whether any of the data were simulated."""
    _findings: Findings
    _timings: Table
    _traces: Mapping[str, str]
    _inputs: Sequence[Any]
    _cautions: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Result {self.title!r}: {len(self.metrics)} rows of metrics, {len(self.failures)} failures>"

    def _repr_html_(self) -> str:
        """In a notebook: the main figures, with whatever they must be read with."""
        title = f"{self.title} (simulated data)" if self.simulated else self.title
        failed = [f"{label} failed: {cause}" for label, cause in self.failures.items()]
        notes = "".join(f"<p>⚠ {escape(capitalized(note))}</p>" for note in (*failed, *self._cautions))
        rows = [
            {
                name: interval_cell(row, name) if f"{name}_low" in row else row[name]
                for name in self.summary.columns
            }
            for row in self.metrics
        ]
        return f"<h4>{escape(title)}</h4>{Table.of(rows)._repr_html_()}{notes}"

    @property
    def summary(self) -> Table:
        """The main columns of the metrics."""
        return self.metrics.select(self._findings.shown or self.metrics.columns)

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that `to_dataframe` can give."""
        return list(self._tables)

    @property
    def figure_names(self) -> list[str]:
        """The names of the result's figures."""
        return list(self._findings.figures)

    def to_dataframe(self, table: str = "metrics") -> "DataFrame":
        """Give one of the result's tables as a pandas data frame.

        Parameters
        ----------
        table
            One of `table_names`.

        Returns
        -------
        DataFrame
            The whole table.
        """
        import pandas as pd

        if table not in self._tables:
            raise InputError(f"there is no table '{table}'. {suggest(table, self._tables)}")
        return pd.concat([piece.to_dataframe() for piece in self._pieces(table)], ignore_index=True)

    def to_latex(self) -> str:
        """The ranking as a LaTeX table.

        Returns
        -------
        str
            The text of ranking.tex.
        """
        if "ranking.tex" not in self._findings.documents:
            raise InputError("this result has no ranking for LaTeX")
        return self._findings.documents["ranking.tex"]()

    def plot(self, name: str, **options: object) -> "Figure":
        """Draw a figure anew.

        Parameters
        ----------
        name
            One of `figure_names`.
        **options
            The figure `journal` takes `methods`, a list of the rows' names, and `width_mm`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        if name not in self._findings.figures:
            raise InputError(f"there is no figure '{name}'. {suggest(name, self.figure_names)}")
        return self._findings.figures[name](**options)

    def write(self, out: str | os.PathLike[str], *, xlsx: bool = False) -> None:
        """Write report.html, metrics.json, provenance.json, the tables and the figures into a folder.

        The report and the metrics go first and come last, so a folder that has them is whole.

        Parameters
        ----------
        out
            The folder. An earlier result in it is replaced, but no file that eimix didn't write.
        xlsx
            Whether each table is also written as a workbook.
        """
        page = self._page()
        with results_folder(out, self._inputs, xlsx=xlsx, earlier=_earlier_files(expanded(out))) as drafts:
            provenance = drafts.path("provenance.json")
            for name, table in self._tables.items():
                drafts.table(name, table if isinstance(table, Table) else table())
            for name, svg in page.drawn.items():
                write_text(drafts.path(f"figures/{name}.svg"), svg)
            for name in self._findings.for_print:
                _write_pdf(self.plot(name), drafts.path(f"figures/{name}.pdf"))
            for name, make in self._findings.documents.items():
                write_text(drafts.path(name), make())
            digests = {name: file_digest(path) for name, path in drafts.paths.items() if path != provenance}
            files = {"files": list(digests), "file_digests": digests}
            write_text(provenance, _json({"schema_version": SCHEMA_VERSION, **self.provenance, **files}))
            write_text(drafts.path("report.html"), page.to_html())
            write_text(drafts.path("metrics.json"), _json(self._document()))

    @property
    def _tables(self) -> dict[str, Any]:
        return {"metrics": self.metrics, **self._findings.tables, "timings": self._timings}

    def _pieces(self, name: str) -> Iterable[Table]:
        table = self._tables[name]
        return [table] if isinstance(table, Table) else table()

    def _page(self) -> Page:
        data = " · ".join(
            f"{capitalized(each['role'])}: {each['source']}" for each in self.provenance["data"]
        )
        subtitle = f"{' '.join(self.description.split())}\n{data}".strip()
        page = Page(
            self.title, subtitle, self._findings.figures, simulated=self.simulated, cautions=self._cautions
        )
        for cause, labels in by_cause(self.failures).items():
            who = f"{name_some(labels)} failed, and are" if labels[1:] else f"{labels[0]} failed, and is"
            page.warning(f"{who} missing below: {cause}")
        self._findings.write(page)
        told = set(self._cautions) - set(page.cautions)
        rest = [message for message in self.provenance["warnings"] if message not in told]
        add_failures(page, self.failures, self._traces, rest)
        add_timings(page, self._timings, self.provenance)
        add_provenance(page, self.provenance)
        return page

    def _document(self) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "kind": self.kind,
            "title": self.title,
            "simulated": self.simulated,
            "seed": self.provenance["seed"],
            **self._findings.details,
            "metrics": list(self.metrics),
            "failures": self.failures,
        }


@styled
def _write_pdf(figure: "Figure", path: Path) -> None:
    import matplotlib

    # Publishers refuse the default, Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}), atomic_path(path) as draft:
        figure.savefig(draft, format="pdf", metadata={"CreationDate": None})


def _earlier_files(folder: Path) -> list[str]:
    """An earlier run's tables and figures, which would pass for this one's. Edited ones don't count."""
    try:
        earlier = json.loads((folder / "provenance.json").read_bytes())
        listed, digests = set(earlier["files"]), dict(earlier.get("file_digests", {}))
    except (OSError, ValueError, KeyError, TypeError):
        return []
    present = [path for pattern in _KINDS_OF_FILE for path in folder.glob(pattern)]
    return [
        name
        for path in present
        if (name := path.relative_to(folder).as_posix()) in listed
        and (name not in digests or digests[name] == file_digest(path))
    ]


def _json(document: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple | Table):
            return [plain(item) for item in value]
        if hasattr(value, "tolist"):
            return plain(value.tolist())
        if isinstance(value, float):
            # The last digits of a sum depend on the machine's order of adding.
            return float(f"{value:.10g}") if math.isfinite(value) else None
        return value

    return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"
