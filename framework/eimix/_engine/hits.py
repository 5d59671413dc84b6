"""The result of a search."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import EimixError, PluginError
from eimix._contracts.filter import Selection
from eimix._contracts.scorer import Scorer
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._data.table import Table
from eimix._engine.result_pages import MirroredRow, ResultPages
from eimix._registry.discovery import describe_failure
from eimix._registry.registry import loader

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("query", "rank", "name", "id", "inchikey", "score", "probability", "ri", "library_ri", "delta_ri")


class Shortlist(NamedTuple):
    records: IntArray
    scores: FloatArray
    probabilities: FloatArray | None


@dataclass(frozen=True)
class Hit:
    """One compound offered for one query."""

    query: str
    """What the query is called."""
    rank: int
    """The hit's position in the query's list, from 1 for the best."""
    name: str
    """The name of the library's record."""
    id: str | None
    """The record's identifier in its library."""
    inchikey: str | None
    """The record's InChIKey."""
    score: float
    """The scorer's score, after any retention penalty. Higher is better."""
    probability: float | None
    """The probability that this is the right compound, if the scorer gives one."""
    ri: float | None
    """The query's retention index."""
    library_ri: float | None
    """The record's retention index."""
    delta_ri: float | None
    """The query's index minus the library's."""
    query_index: int
    """The query's position among the queries, from 0."""
    record: int
    """The record's number in the library, from 0."""
    reference: Spectrum = field(repr=False)
    """The record's spectrum."""
    extra: Mapping[str, Any] = field(repr=False)
    """The columns that filters add, and `record_flag` if the library doubts the record."""


def query_label(spectrum: Spectrum, index: int) -> str:
    """What to call a query in tables and messages.

    Parameters
    ----------
    spectrum
        The query.
    index
        Its position among the queries, from 0.

    Returns
    -------
    str
        Its name, else its id, else its number counted from 1.
    """
    return spectrum.name or spectrum.id or f"spectrum {index + 1}"


def with_compound_columns(rows: Iterable[dict[str, Any]], first_columns: Sequence[str]) -> Table:
    """A table of rows that may hold a `reference`, whose formula, weight and CAS number go last."""
    given = list(rows)
    references = [row.pop("reference", None) for row in given]
    table = Table.of(given, first_columns)
    about = [
        {"formula": each and each.formula, "weight": each and each.nominal_weight, "cas": each and each.cas}
        for each in references
    ]
    last = [column for column in ("formula", "weight", "cas") if column not in table.columns]
    return Table.of(
        ({**more, **row} for more, row in zip(about, table, strict=True)), (*table.columns, *last)
    )


class Hits(Sequence[Hit]):
    """All hits of a search, query by query and best first. `eimix.search` makes it.

    Parameters
    ----------
    queries
        The spectra that were searched.
    library
        The library that they were searched in.
    scorer
        The scorer that ranked the records.
    selection
        The filters at work on these queries.
    shortlists
        Each query's best records, with their scores.

    Attributes
    ----------
    notes
        What the filters found, such as a drift of the indices.
    """

    def __init__(
        self,
        queries: Sequence[Spectrum],
        library: Library,
        scorer: Scorer,
        selection: Selection,
        shortlists: Sequence[Shortlist],
    ) -> None:
        self.queries, self.library, self.scorer = queries, library, scorer
        self.notes = tuple(selection.notes)
        """What the filters found, such as a drift of the indices."""
        self._selection, self._shortlists = selection, shortlists

    def __len__(self) -> int:
        return sum(len(shortlist.records) for shortlist in self._shortlists)

    @overload
    def __getitem__(self, index: int) -> Hit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Hit]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    def __repr__(self) -> str:
        return f"<Hits: {len(self):,} for {len(self.queries):,} queries, by {self.scorer.spec}>"

    def of(self, query: int) -> list[Hit]:
        """The hits of one query.

        Parameters
        ----------
        query
            The query's position, from 0.

        Returns
        -------
        list[Hit]
            Its hits, best first. The list is empty if it had no candidates.
        """
        query = range(len(self.queries))[query]
        return [self._hit(query, position) for position in range(len(self._shortlists[query].records))]

    def to_table(self, *, estimates: bool = True) -> Table:
        """A row for each hit, and a row with a note for each query that has none.

        Parameters
        ----------
        estimates
            Whether to add what is estimated from each query alone, such as `estimated_weight`. That takes
            longer than a cosine search, so a large batch may do better without it.

        Returns
        -------
        Table
            The rows, query by query and best first, with these columns:

            - `query`, `query_number`, `query_id`: the query's name, its position from 1, and its id.
            - `rank`: the hit's place, where 1 is the best. Equal scores are in the library's order.
            - `name`, `id`, `inchikey`, `formula`, `weight`, `cas`: the record. The weight is nominal.
            - `score`: the score on the scorer's own scale, after any retention penalty.
            - `probability`: how likely this compound is to be the right one, if the scorer says so.
            - `ri`, `library_ri`, `delta_ri`: the query's index, the record's, and the first less the second.
            - `estimated_weight`, `weight_probability`: the molecular weight that the query's spectrum
              suggests, and how likely that is to be right. For a derivative, it is the derivative's.
            - `record_flag`: there if the library marks a hit's record as doubtful.
            - `simulated`: there if the query or the library is simulated.
            - `note`: why a query has no hits.
        """
        table = with_compound_columns(self._rows(), _COLUMNS)
        return self._with_query_columns(table) if estimates else table

    def to_dataframe(self, *, estimates: bool = True) -> "DataFrame":
        """The rows of `to_table`, for pandas.

        Parameters
        ----------
        estimates
            As for `to_table`.

        Returns
        -------
        pandas.DataFrame
            A row for each hit.
        """
        return self.to_table(estimates=estimates).to_dataframe()

    def write_html(self, path: str | os.PathLike[str], *, estimates: bool = True) -> None:
        """Write a page that mirrors each query against any of its hits. It is one file, and works offline.

        Parameters
        ----------
        path
            The file to write.
        estimates
            As for `to_table`.
        """
        self._pages(estimates).report().write(path)

    def _repr_html_(self) -> str:
        return self._pages().for_notebook()

    def _pages(self, estimates: bool = True) -> ResultPages:
        labels = [query_label(spectrum, index) for index, spectrum in enumerate(self.queries)]
        title = f"Hits for {labels[0]}" if len(labels) == 1 else f"Hits for {len(labels):,} spectra"
        table = self.to_table(estimates=estimates)
        return ResultPages(
            title, self.scorer.spec, self.library, labels, self.queries, self._comparisons, table, self.notes
        )

    def _comparisons(self, query: int) -> list[MirroredRow]:
        shown = ("name", "score", "probability", "library_ri", "delta_ri")
        return [
            MirroredRow(
                {name: getattr(hit, name) for name in shown} | {"mark": hit.extra.get("record_flag")},
                hit.reference,
            )
            for hit in self.of(query)
        ]

    @cached_property
    def _all(self) -> list[Hit]:
        return [hit for query in range(len(self.queries)) for hit in self.of(query)]

    def _hit(self, query: int, position: int) -> Hit:
        records, scores, probabilities = self._shortlists[query]
        record, score, scale = int(records[position]), float(scores[position]), self.scorer.scale
        spectrum, reference = self.queries[query], self.library[record]
        ri, library_ri = spectrum.ri_on(self.library.ri_class), reference.ri_on(self.library.ri_class)
        fit = (score - scale[0]) / (scale[1] - scale[0]) if scale else None
        flag = reference.metadata.get("Flag")
        return Hit(
            query=query_label(spectrum, query),
            rank=position + 1,
            name=reference.name,
            id=reference.id,
            inchikey=reference.inchikey,
            score=score,
            probability=None if probabilities is None else float(probabilities[position]),
            ri=ri,
            library_ri=library_ri,
            delta_ri=ri - library_ri
            if ri and library_ri and spectrum.ri_scale == reference.ri_scale
            else None,
            query_index=query,
            record=record,
            reference=reference,
            extra={**self._selection.describe(query, record, fit), **({"record_flag": flag} if flag else {})},
        )

    def _rows(self) -> Iterator[dict[str, Any]]:
        for index, spectrum in enumerate(self.queries):
            # Names repeat, so each row also says which query it belongs to.
            about: dict[str, Any] = {"query_number": index + 1, "query_id": spectrum.id}
            if spectrum.simulated or self.library.simulated:
                about["simulated"] = True
            hits = self.of(index)
            for hit in hits:
                cells = {column: getattr(hit, column) for column in (*_COLUMNS, "reference")}
                yield cells | about | dict(hit.extra)
            if not hits:
                note = "no candidates" if len(spectrum.mz) else "no peaks"
                ri = spectrum.ri_on(self.library.ri_class)
                yield {"query": query_label(spectrum, index), "ri": ri, **about, "note": note}

    def _with_query_columns(self, table: Table) -> Table:
        return Table.of(
            ({**row, **self._query_cells[row["query_number"] - 1]} for row in table), table.columns
        )

    @cached_property
    def _query_cells(self) -> list[dict[str, Any]]:
        """What plugins say of each query, such as its molecular weight. Only a table needs it."""
        cells: list[dict[str, Any]] = [{} for _ in self.queries]
        for describe in loader().query_columns():
            try:
                for known, more in zip(cells, describe(self.queries, self.library), strict=True):
                    known.update(more)
            except EimixError:
                raise
            except Exception as error:
                raise PluginError(
                    f"a function of eimix_query_columns failed: {describe_failure(error)}"
                ) from error
        return cells
