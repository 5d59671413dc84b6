"""The result of unmixing."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._contracts.filter import Selection
from eimix._contracts.unmixer import Component, Unmixer, Unmixing
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._data.table import Table
from eimix._engine.hits import query_label, with_compound_columns
from eimix._engine.result_pages import MirroredRow, ResultPages

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("query", "name", "id", "inchikey", "share", "score", "probability")
_UNKNOWN_NOTE = "unknown: no record is likely enough"
_TALLEST_CLAIM = 2.0  # Instruments differ, so a record accounts for a peak of up to twice its own.
_ROUNDING, _TINY = 1e-9, 1e-200


@dataclass(frozen=True)
class Part:
    """One compound found in one mixture."""

    query: str
    """What the mixture is called."""
    name: str
    """The name of the library's record."""
    id: str | None
    """The record's identifier in its library."""
    inchikey: str | None
    """The record's InChIKey."""
    share: float
    """Its fraction of the mixture's total ion current."""
    score: float | None
    """The unmixer's evidence for the compound. Higher is better."""
    probability: float | None
    """The probability that the compound is in the mixture, if the unmixer gives one."""
    alternatives: tuple[Spectrum, ...]
    """Records of other compounds that would explain the mixture nearly as well, best first."""
    query_index: int
    """The mixture's position among the mixtures, from 0."""
    record: int
    """The record's number in the library, from 0."""
    reference: Spectrum = field(repr=False)
    """The record's spectrum."""
    extra: Mapping[str, Any] = field(repr=False)
    """The columns that filters add."""


@dataclass(frozen=True)
class UnknownPart:
    """Something in one mixture that the library seems to lack."""

    query: str
    """What the mixture is called."""
    share: float
    """Its fraction of the mixture's total ion current, which is part of the mixture's `unexplained`."""
    probability: float | None
    """The probability that it is none of the library's compounds, where the unmixer can say."""
    alternatives: tuple[Spectrum, ...]
    """Records that it might be after all, best first: guesses too weak to be its name."""
    query_index: int
    """The mixture's position among the mixtures, from 0."""
    spectrum: Spectrum = field(repr=False)
    """What the named parts leave of the mixture's peaks, to be written or searched in another library."""


class Parts(Sequence[Part]):
    """All named parts, mixture by mixture and largest first. `eimix.unmix` makes it.

    The components without a name are in `unknowns`.

    Parameters
    ----------
    mixtures
        The spectra that were unmixed.
    library
        The library that their parts come from.
    unmixer
        The method that was used.
    selection
        The filters at work on these mixtures.
    outcomes
        Each mixture's unmixing, or the reason why it has none.

    Attributes
    ----------
    notes
        What the filters found, such as a drift of the indices.
    unexplained
        For each mixture, the fraction of its ion current that its named parts leave.
    """

    def __init__(
        self,
        mixtures: Sequence[Spectrum],
        library: Library,
        unmixer: Unmixer,
        selection: Selection,
        outcomes: Sequence[Unmixing | str],
    ) -> None:
        self.mixtures, self.library, self.unmixer = mixtures, library, unmixer
        self.notes = tuple(selection.notes)
        """What the filters found, such as a drift of the indices."""
        self.unexplained = tuple(1.0 if isinstance(each, str) else each.unexplained for each in outcomes)
        """For each mixture, the fraction of its ion current that its named parts leave."""
        self._selection, self._outcomes = selection, outcomes

    def __len__(self) -> int:
        return len(self._all)

    @overload
    def __getitem__(self, index: int) -> Part: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Part]: ...
    def __getitem__(self, index: Any) -> Any:
        return self._all[index]

    def __repr__(self) -> str:
        return f"<Parts: {len(self):,} of {len(self.mixtures):,} mixtures, by {self.unmixer.spec}>"

    def of(self, mixture: int) -> list[Part]:
        """The named parts of one mixture.

        Parameters
        ----------
        mixture
            The mixture's position, from 0.

        Returns
        -------
        list[Part]
            Its parts, largest first. The list is empty if nothing in the library explains it.
        """
        mixture = range(len(self.mixtures))[mixture]
        outcome = self._outcomes[mixture]
        components = () if isinstance(outcome, str) else outcome.components
        return [self._part(mixture, each) for each in sorted(components, key=lambda each: -each.share)]

    def unknowns_of(self, mixture: int) -> list[UnknownPart]:
        """What the library seems to lack in one mixture.

        Parameters
        ----------
        mixture
            The mixture's position, from 0.

        Returns
        -------
        list of UnknownPart
            Largest first. It is empty for an unmixer that doesn't look for unknowns.
        """
        mixture = range(len(self.mixtures))[mixture]
        outcome, whole = self._outcomes[mixture], self.mixtures[mixture]
        unknowns = () if isinstance(outcome, str) else outcome.unknowns
        query = query_label(whole, mixture)
        return [
            UnknownPart(
                query=query,
                share=each.share,
                probability=each.probability,
                alternatives=tuple(self.library[record] for record in each.alternatives),
                query_index=mixture,
                spectrum=_piece(whole, *each.spectrum.nominal, f"{query}, unknown {number}"),
            )
            for number, each in enumerate(sorted(unknowns, key=lambda each: -each.share), 1)
        ]

    @cached_property
    def unknowns(self) -> tuple[UnknownPart, ...]:
        """What the library seems to lack, mixture by mixture."""
        return tuple(each for mixture in range(len(self.mixtures)) for each in self.unknowns_of(mixture))

    def spectra_of(self, mixture: int) -> list[Spectrum]:
        """The mixture's own peaks, divided among its named parts.

        With the unknowns' spectra, they add up to the mixture. A peak is divided in proportion to the
        parts' library spectra. What those can't account for is divided by share, so that it counts against
        every part. A shared peak still leans towards the library: `probability` is the measure of a name.

        Parameters
        ----------
        mixture
            The mixture's position, from 0.

        Returns
        -------
        list of Spectrum
            One for each part of `of(mixture)`, in that order.
        """
        whole, parts = self.mixtures[mixture], self.of(mixture)
        if not parts:
            return []
        mass, intensity = whole.nominal
        left = intensity.astype(np.float64)
        for unknown in self.unknowns_of(mixture):
            left[np.searchsorted(mass, unknown.spectrum.nominal[0])] -= unknown.spectrum.nominal[1]
        left[left < _ROUNDING * intensity] = 0
        shares = np.array([part.share for part in parts]) + _ROUNDING
        rows = self.library.peaks.dense([part.record for part in parts], mass.max(initial=0) + 1)[:, mass]
        rows = rows * (intensity.sum() * shares / np.maximum(rows.sum(axis=1), _TINY))[:, None]
        claimed = rows * np.minimum(left / np.maximum(rows.sum(axis=0), _TINY), _TALLEST_CLAIM)
        unclaimed = left - claimed.sum(axis=0)
        unclaimed[unclaimed < _ROUNDING * intensity] = 0
        divided = claimed + np.outer(shares / shares.sum(), unclaimed)
        return [
            _piece(whole, mass, row, f"{part.query}, part {number}")
            for number, (row, part) in enumerate(zip(divided, parts, strict=True), 1)
        ]

    def to_table(self) -> Table:
        """A row for each named part, then for each unknown. A row without a name says why in its `note`.

        Returns
        -------
        Table
            With these columns:

            - `query`, `query_number`, `query_id`: the mixture's name, its position from 1, and its id.
              Its named parts come first, from the largest share down.
            - `name`, `id`, `inchikey`, `formula`, `weight`, `cas`: the record, or nothing for an unknown.
            - `share`: the part's fraction of the mixture's ion current.
            - `score`: the unmixer's evidence for the part. For `sparse` it equals the probability.
            - `probability`: how likely this compound is to be in the mixture. For an unknown, it is how
              likely that is to be none of the library's, and is empty where no record came close.
            - `unexplained`: the fraction that the named parts leave. An unknown's share is part of it.
            - `alternatives`: compounds that would fit nearly as well, best first, with `|` between them.
              For an unknown, these are the guesses that were too weak.
            - `simulated`: there if the mixture or the library is simulated.
            - `note`: why a row has no name. A mixture in which nothing was found still gets a row.
        """
        return with_compound_columns(self._rows(), (*_COLUMNS, "unexplained", "alternatives"))

    def to_dataframe(self) -> "DataFrame":
        """The table of parts as a pandas data frame."""
        return self.to_table().to_dataframe()

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write a page that mirrors each mixture against any of its parts. It is one file, and works offline.

        Parameters
        ----------
        path
            The file to write.
        """
        self._pages().report().write(path)

    def _repr_html_(self) -> str:
        return self._pages().for_notebook()

    def _pages(self) -> ResultPages:
        labels = [query_label(spectrum, index) for index, spectrum in enumerate(self.mixtures)]
        title = f"Parts of {labels[0]}" if len(labels) == 1 else f"Parts of {len(labels):,} mixtures"
        return ResultPages(
            title,
            self.unmixer.spec,
            self.library,
            labels,
            self.mixtures,
            self._comparisons,
            self.to_table(),
            self.notes,
        )

    def _comparisons(self, mixture: int) -> list[MirroredRow]:
        rows = []
        for part, peaks in zip(self.of(mixture), self.spectra_of(mixture), strict=True):
            cells = {"name": part.name, "share": part.share, "probability": part.probability}
            rows.append(MirroredRow(cells, part.reference, peaks))
            rows += [MirroredRow({"name": f"or {each.name}"}, each, peaks) for each in part.alternatives]
        for unknown in self.unknowns_of(mixture):
            peaks = unknown.spectrum
            rows.append(MirroredRow({"name": "unknown", "share": unknown.share}, None, peaks))
            rows += [
                MirroredRow({"name": f"perhaps {each.name}"}, each, peaks) for each in unknown.alternatives
            ]
        return rows

    @cached_property
    def _all(self) -> list[Part]:
        return [part for mixture in range(len(self.mixtures)) for part in self.of(mixture)]

    def _part(self, mixture: int, component: Component) -> Part:
        reference = self.library[component.record]
        return Part(
            query=query_label(self.mixtures[mixture], mixture),
            name=reference.name,
            id=reference.id,
            inchikey=reference.inchikey,
            share=component.share,
            score=component.score,
            probability=component.probability,
            alternatives=tuple(self.library[record] for record in component.alternatives),
            query_index=mixture,
            record=component.record,
            reference=reference,
            extra=self._selection.describe(mixture, component.record, None),
        )

    def _rows(self) -> Iterator[dict[str, Any]]:
        for index, (spectrum, outcome) in enumerate(zip(self.mixtures, self._outcomes, strict=True)):
            # Names repeat, so each row also says which mixture it belongs to.
            about = {
                "unexplained": self.unexplained[index],
                "query_number": index + 1,
                "query_id": spectrum.id,
            }
            if spectrum.simulated or self.library.simulated:
                about["simulated"] = True
            parts, unknowns = self.of(index), self.unknowns_of(index)
            for part in parts:
                cells = {column: getattr(part, column) for column in (*_COLUMNS, "reference")}
                yield cells | {"alternatives": _names(part.alternatives)} | about | dict(part.extra)
            for unknown in unknowns:
                # Its probability is that of no name, and would be misread among those of names.
                cells = {"query": unknown.query, "share": unknown.share}
                yield cells | {"alternatives": _names(unknown.alternatives)} | about | {"note": _UNKNOWN_NOTE}
            if not parts and not unknowns:
                note = outcome if isinstance(outcome, str) else "nothing in the library explains it"
                yield {"query": query_label(spectrum, index), **about, "note": note}


def _piece(whole: Spectrum, mass: IntArray, intensity: FloatArray, name: str) -> Spectrum:
    """Some of a mixture's signal, with its retention data and none of its labels."""
    return whole.blinded().replace(mz=mass, intensity=intensity, name=name)


def _names(records: Sequence[Spectrum]) -> str | None:
    return " | ".join(record.name or record.id or "unnamed" for record in records) or None
