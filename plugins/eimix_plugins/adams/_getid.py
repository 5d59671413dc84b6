"""GETID: the window, each round of elimination, the absolute similarity and the verdict."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import eimix
from eimix import (
    InputError,
    Library,
    RetentionFilter,
    Scorer,
    Screening,
    SpectraLike,
    Spectrum,
    Table,
    name_some,
    query_label,
    warn,
)
from eimix_plugins.adams._elimination import Elimination
from eimix_plugins.adams._relative_times import RelativeTimes
from eimix_plugins.adams._standard import StandardCheck, StandardLimits, compare_standard

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_NAMED = 20


@dataclass(frozen=True)
class Identification:
    """One query's search."""

    query: str
    """What the query is called."""
    best: Spectrum | None
    """A record of the compound that was left; None if the window was empty."""
    absolute_similarity: float | None
    """How like the query that compound is, by Adams's absolute similarity. It is None without one."""
    verdict: str
    """`identified`, `not identified`, `tied`, `no candidates` or `no peaks`."""
    _number: int = field(repr=False)
    _library: Library = field(repr=False)
    _screening: Screening = field(repr=False)
    _elimination: Elimination = field(repr=False)

    @property
    def window(self) -> Table:
        """The candidate compounds in order of rank, with the filters' columns."""
        found = self._elimination
        return Table.of(map(self._candidate, np.argsort(-found.ranking, kind="stable")))

    @property
    def rounds(self) -> Table:
        """Each compound's relative similarity in each round, best first."""
        return Table.of(
            {"round": number, "name": self._name(compound), "relative_similarity": similarity}
            | {"outcome": "dropped" if compound in each.dropped else None}
            for number, each in enumerate(self._elimination.rounds, 1)
            for similarity, compound in sorted(zip(each.relative, each.left, strict=True), reverse=True)
        )

    def weights(self, number: int = -1) -> Table:
        """List the ions that count in a round of elimination, as in the paper's Table V.

        Parameters
        ----------
        number
            The round, counted from 1. The last is -1.

        Returns
        -------
        Table
            A row for each ion, with its F ratio, its weight F - 1 and each compound's mean. Without a
            round, the table is empty.
        """
        rounds = self._elimination.rounds
        if not rounds:
            return Table.of([], ("mz", "f", "weight"))
        if not 1 <= abs(number) <= len(rounds):
            raise InputError(
                f"the rounds are numbered from 1 to {len(rounds)}, so there is no round {number}"
            )
        each = rounds[number - 1 if number > 0 else number]
        names = [self._name(compound) for compound in each.left]
        titles = [name if names.count(name) == 1 else f"{name} ({n})" for n, name in enumerate(names, 1)]
        return Table.of(
            (
                {"mz": mass, "f": ratio, "weight": ratio - 1}
                | {f"mean {title}": mean for title, mean in zip(titles, means, strict=True)}
                for mass, ratio, means, counts in zip(
                    each.masses, each.f_ratios, each.means.T, each.counted.T, strict=True
                )
                if ratio > 1 and counts.any()
            ),
            ("mz", "f", "weight"),
        )

    def _name(self, compound: int) -> str:
        record = self._library[self._elimination.compounds[compound][0]]
        return record.name or eimix.compound_key(record) or "unnamed"

    def _candidate(self, compound: int) -> dict[str, Any]:
        records = self._elimination.compounds[compound]
        described = dict(self._screening.describe(self._number, int(records[0]), None))
        similarity = self._elimination.absolute[compound]
        return {
            "name": self._name(compound),
            "replicates": len(records),
            "absolute_similarity": similarity,
        } | described

    def _row(self) -> dict[str, Any]:
        found = self._elimination
        order = np.argsort(-found.ranking, kind="stable")
        names = [self._name(compound) for compound in order[:_MOST_NAMED]]
        if len(order) > _MOST_NAMED:
            names.append(f"{len(order) - _MOST_NAMED} more")
        best = {key: getattr(self.best, key, None) for key in ("name", "id", "inchikey")}
        return {"query": self.query, **best, "absolute_similarity": self.absolute_similarity} | {
            "relative_similarity": found.rounds[-1].relative.max() if found.rounds else None,
            "verdict": self.verdict,
            "window": " | ".join(names),
            "query_number": self._number + 1,
            **({"simulated": True} if self._library.simulated else {}),
        }


@dataclass(frozen=True)
class Identifications(Sequence[Identification]):
    """Every query's search, with the check of the internal standard if it was among the queries."""

    _found: Sequence[Identification]
    standard: StandardCheck | None
    """The check of the internal standard, or None if it was not among the queries."""
    notes: Sequence[str]
    """What the filters found."""

    def __len__(self) -> int:
        return len(self._found)

    def __getitem__(self, index: Any) -> Any:
        return self._found[index]

    def to_table(self) -> Table:
        """A row for each query."""
        return Table.of(each._row() for each in self._found)

    def to_dataframe(self) -> "DataFrame":
        """The table of the searches as a pandas data frame."""
        return self.to_table().to_dataframe()


def identify(
    queries: SpectraLike,
    library: Library | SpectraLike,
    *,
    filters: str | RetentionFilter | Iterable[str | RetentionFilter] | None = "rrt-window",
    scorer: str | Scorer = "f-weighted",
    least: float = 0.5,
) -> Identifications:
    """Search as Adams's program GETID does, by eliminating compounds within a retention window.

    Parameters
    ----------
    queries
        The unknown spectra of one run.
    library
        A `Library`, a file, a folder, a dataset's name, or reference spectra.
    filters
        The filters that give the window. With None, the whole library is searched.
    scorer
        The scorer `f-weighted`, with any settings.
    least
        The absolute similarity that the last compound needs to be identified.

    Returns
    -------
    Identifications
        Each query's rounds, best compound and verdict.
    """
    spectra, references = eimix.as_spectra(queries), eimix.as_library(library)
    method = eimix.registry().create("scorer", scorer)
    if not isinstance(method, eimix.registry().entry("scorer", "f-weighted").plugin):
        raise InputError(f"only f-weighted has rounds of elimination; for '{method.name}', use search")
    chosen = eimix.as_filters(filters)
    screening = Screening(references, spectra, chosen)
    found = list(_searches(spectra, references, screening, method, least))
    if empty := [each.query for each in found if each.best is None]:
        warn(f"{len(empty)} of {len(found)} queries have no candidates or no peaks: {name_some(empty)}")
    return Identifications(found, _standard_check(spectra, references, chosen), screening.notes)


def _searches(
    spectra: Sequence[Spectrum], library: Library, screening: Screening, method: Any, least: float
) -> Iterator[Identification]:
    prepared = library.prepared(method.preparation_key(), method.prepare)
    for number, query in enumerate(spectra):
        kept = screening.candidates(number)
        order = np.argsort(library.compound_of[kept.records], kind="stable")
        found = method.eliminate(prepared, query, kept.where(order if len(query.mz) else order[:0]))
        best, similarity, verdict = None, None, "no candidates" if len(query.mz) else "no peaks"
        if len(found.compounds):
            winners = np.flatnonzero(found.ranking == found.ranking.max())
            best, similarity = library[found.compounds[winners[0]][0]], float(found.absolute[winners[0]])
            if similarity < least:
                verdict = "not identified"
            elif len(winners) > 1:
                verdict = "tied"
            else:
                verdict = "identified"
        label = query_label(query, number)
        yield Identification(label, best, similarity, verdict, number, library, screening, found)


def _standard_check(
    spectra: Sequence[Spectrum], library: Library, filters: list[RetentionFilter]
) -> StandardCheck | None:
    rrt_window = eimix.registry().entry("filter", "rrt-window").plugin
    window: Any = next((each for each in filters if isinstance(each, rrt_window)), None)
    if window is None:
        return None
    known = RelativeTimes(library, window.standard)
    if (position := known.find_standard(spectra)) is None:
        return None
    check = compare_standard(spectra[position], known, StandardLimits())
    if not check.passed:
        warn(f"{check.summary}. Recalibrate, and repeat the run before trusting these results")
    return check
