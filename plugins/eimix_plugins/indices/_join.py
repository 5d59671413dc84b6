"""Giving a library the retention indices of a table."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from eimix import (
    InputError,
    Library,
    SpectraLike,
    Spectrum,
    Table,
    achiral_key,
    as_library,
    compound_facts,
    name_keys,
)
from eimix_plugins._fields.index_scales import with_index
from eimix_plugins.indices._index_table import SOURCE_FIELDS, read_index_table, source_of

if TYPE_CHECKING:
    from pandas import DataFrame

_LEVELS = ("InChIKey", "CAS", "name")
_LOOSE = "equivalent name"
_SYNONYM = "synonym"
_GREEK = re.compile(r"(?:alpha|beta|gamma|delta)-(.+)")
_WIDEST_DISAGREEMENT = 30  # Rows further apart than this are isomers under one name, or on other columns.


@dataclass(frozen=True)
class JoinedLibrary:
    """The library with its new indices, and what became of each record and each unused row of the table."""

    library: Library
    """The library with its new indices."""
    table: Table
    """What became of each record, and of each row of the index table that matched none."""

    @property
    def unmatched(self) -> Table:
        """The library's records that still have no index, and the table's rows that found no record."""
        rows = (row for row in self.table if row["outcome"] not in ("joined", "kept its own"))
        return Table.of(rows, self.table.columns).select(("side", "name", "id", "inchikey", "cas", "outcome"))

    @property
    def summary(self) -> str:
        """One sentence that counts the records with and without an index."""
        outcomes, sides = self.table.column("outcome"), self.unmatched.column("side")
        return (
            f"{outcomes.count('joined'):,} of {len(self.library):,} records were given an index, "
            f"{outcomes.count('kept its own'):,} kept their own and {sides.count('library'):,} have none; "
            f"{sides.count('table'):,} rows of the table matched no record."
        )

    def to_dataframe(self) -> "DataFrame":
        """The table as a pandas data frame."""
        return self.table.to_dataframe()


def join_indices(
    library: SpectraLike, table: SpectraLike, *, replace: bool = False, encoding: str | None = None
) -> JoinedLibrary:
    """Match records to a table's rows by InChIKey, else CAS number, else name or synonym.

    A match is refused where both sides have a better identifier and it differs. Several rows for one
    record give their median. A record that is still without a row takes that of its enantiomer, or of its
    name with the locant elsewhere, or of a synonym that eimix knows,
    unless the column's class is `other`, which has the chiral phases.

    Parameters
    ----------
    library
        The records that need indices.
    table
        The indices, as `read_index_table` takes them.
    replace
        Whether the table overrules a record's own index.
    encoding
        A text file's encoding, if it can't be told.

    Returns
    -------
    JoinedLibrary
        The new library, and what became of each record and row.

    Examples
    --------
    >>> library = [Spectrum([93], [1], name=".alpha.-Pinene")]
    >>> join_indices(library, [Spectrum([], [], name="α-pinene", ri=933)]).library[0].ri
    933.0
    """
    records = as_library(library)
    column = records.ri_class
    known = read_index_table(table, ri_class=column, encoding=encoding)
    entries = [entry for entry in known if entry.ri_on(column)]
    if not entries:
        raise InputError(f"the table has no indices for a {column} column; see --ri-class", origin_of(table))
    finder = _Finder(entries, is_achiral=column != "other")
    spectra, rows, used = [], [], set()
    for record in records:
        level, numbers = finder.rows_for(record)
        used.update(numbers)
        found = [entries[number] for number in numbers]
        indices = [entry.ri_on(column) or 0 for entry in found]
        if record.ri_on(column) and not (replace and found):
            outcome = "kept its own"
        elif not found:
            outcome = "no row in the table"
        elif len({entry.ri_scale for entry in found}) > 1:
            outcome = "the table's rows are on different scales"
        elif max(indices) - min(indices) > _WIDEST_DISAGREEMENT:
            outcome = f"the table's rows disagree ({min(indices):g} to {max(indices):g})"
        else:
            sources = "; ".join(dict.fromkeys(source_of(entry, origin_of(table)) for entry in found))
            metadata = {**record.metadata, SOURCE_FIELDS[0]: sources}
            record = with_index(
                record, median(indices), found[0].ri_scale, ri_class=column, metadata=metadata
            )
            outcome = "joined"
        spectra.append(record)
        rows.append(_row("library", record, outcome) | {"ri": record.ri_on(column), "matched_by": level})
    rows += [_row("table", entry, "no record") for number, entry in enumerate(entries) if number not in used]
    return JoinedLibrary(Library(spectra, identity=records.identity, ri_class=column), Table.of(rows))


def origin_of(source: SpectraLike) -> str:
    """What to call a table whose rows cite nothing."""
    return Path(source).name if isinstance(source, str | os.PathLike) else "the given table"


class _Finder:
    def __init__(self, entries: Sequence[Spectrum], is_achiral: bool) -> None:
        self._entries, self._is_achiral = entries, is_achiral
        self._greek_parents = {
            found[1] for entry in entries for key in _names(entry) if (found := _GREEK.fullmatch(key))
        }
        self._rows: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number, entry in enumerate(entries):
            for key in dict.fromkeys([*_keys(entry), *self._loose_keys(entry), *self._usual_keys(entry)]):
                self._rows[key].append(number)

    def rows_for(self, record: Spectrum) -> tuple[str | None, list[int]]:
        for key in _keys(record):
            better = _LEVELS.index(key[0])
            numbers = [p for p in self._rows.get(key, ()) if not _differ(record, self._entries[p], better)]
            if numbers:
                return key[0], numbers
        for key in self._loose_keys(record):
            # Enantiomers differ in CAS number and in the InChIKey's second block, but not in its first.
            skeletons = {None, record.skeleton}
            rows = self._rows.get(key, ())
            if numbers := [p for p in rows if not record.skeleton or self._entries[p].skeleton in skeletons]:
                if all(_is_same_spelling(record, self._entries[number]) for number in numbers):
                    continue  # These were refused above, for their identifiers.
                return _LOOSE, numbers
        for key in self._usual_keys(record):
            if numbers := [
                p for p in self._rows.get(key, ()) if not _is_same_spelling(record, self._entries[p])
            ]:
                return _SYNONYM, numbers
        return None, []

    def _usual_keys(self, spectrum: Spectrum) -> list[tuple[str, str]]:
        """The usual name, which stands for all of a known compound's synonyms and both its enantiomers."""
        may_be_delta = any(name[:2] == "d-" and name[2:] in self._greek_parents for name in _names(spectrum))
        usual = compound_facts(spectrum).usual_name if self._is_achiral and not may_be_delta else ""
        return [(_SYNONYM, usual)] if usual else []

    def _loose_keys(self, spectrum: Spectrum) -> list[tuple[str, str]]:
        names = _names(spectrum) if self._is_achiral else []
        return [(_LOOSE, achiral_key(name, self._greek_parents)) for name in names]


def _names(spectrum: Spectrum) -> list[str]:
    return [key for name in (spectrum.name, *spectrum.synonyms) for key in name_keys(name)]


def _is_same_spelling(one: Spectrum, other: Spectrum) -> bool:
    return not set(_names(one)).isdisjoint(_names(other))


def _keys(spectrum: Spectrum) -> Iterator[tuple[str, str]]:
    if spectrum.inchikey:
        yield "InChIKey", spectrum.inchikey.upper()
    if spectrum.cas:
        yield "CAS", spectrum.cas
    yield from (("name", key) for key in _names(spectrum))


def _differ(one: Spectrum, other: Spectrum, levels: int) -> bool:
    pairs = ((one.inchikey, other.inchikey), (one.cas, other.cas))[:levels]
    return any(ours and theirs for ours, theirs in pairs)


def _row(side: str, spectrum: Spectrum, outcome: str) -> dict[str, Any]:
    identifiers = {name: getattr(spectrum, name) for name in ("name", "id", "inchikey", "cas")}
    return {"side": side, **identifiers, "outcome": outcome}
