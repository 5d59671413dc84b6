"""The compounds that a person can name a peak after: the library's, and those of the table of indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eimix import Library, Spectrum, compound_facts, name_keys, text
from eimix.output import remembered
from eimix_plugins.indices import join_indices

MOST_SUGGESTED = 30_000  # Compounds of the library. At about 45 bytes each, they add under 1.5 MB to a page.
TYPED_FIELD = "Name typed in review"
"""Marks a record of the user's own library whose name they chose, so no usual name replaces it."""
_MOST_SYNONYMS, _KNOWN_SYNONYMS = 8, 4
"""A compound's other names in the page, and how far down PubChem's list they are taken. By judgement, later
ones are trade names and codes, which nobody types."""
_CLASS_TITLES = ("class", "compoundclass", "chemicalclass", "chemicalgroup", "chemicalfamily")


class Compound(NamedTuple):
    """What the report and the finished table say of a compound. Whatever is not known is empty."""

    name: str
    usual_name: str | None = None
    synonyms: Sequence[str] = ()
    inchikey: str | None = None
    id: str | None = None
    cas: str | None = None
    formula: str | None = None
    ri: float | None = None
    compound_class: str | None = None
    has_spectrum: bool = False
    is_listed: bool = False
    """Whether the table of indices has it."""


@dataclass(frozen=True, eq=False)
class KnownNames:
    library: Library
    index_table: Library | None = None

    def compound(self, record: Spectrum, name: str = "") -> Compound:
        """The compound of a record or a bare label. Its row is found by identifiers, or else by `name`."""
        entry = self._entry(record)
        if entry is None and name not in ("", record.name):
            entry = self._entry(Spectrum([], [], name=name))
        return self._described(record, entry)

    def find(self, label: Spectrum) -> int | None:
        """The library's compound, also by the identifiers that the table gives a name, or by a synonym."""
        found = self.library.find(label)
        entry = self._entry(label) if found is None else None
        if entry:
            found = self.library.find(entry)
        if found is None and not label.inchikey:
            found = next(iter(self.library.named(label.name)), None)
        return found

    def suggested(self) -> list[Compound]:
        """The library's compounds, or of a large one the most measured, and the table's other ones.

        Looking up MassBank's 8,000 takes as long as naming a run, so the list is cached.
        """
        return list(map(Compound._make, remembered(_suggested, self.library, self.index_table)))

    def _compounds(self) -> list[Compound]:
        most_measured = np.argsort(-np.bincount(self.library.compound_of), kind="stable")[:MOST_SUGGESTED]
        entries = {each: self._entry(each) for each in map(self._first_record, sorted(most_measured))}
        in_library = set(entries.values())
        entries |= {each: each for each in self._entries if each not in in_library}
        return [self._described(record, entry) for record, entry in entries.items() if record.name]

    def _described(self, record: Spectrum, entry: Spectrum | None) -> Compound:
        has_spectrum, column = bool(len(record.mz)), self.library.ri_class
        source = record if has_spectrum or entry is None else entry
        facts = compound_facts(source)
        # A parent's identifiers are not those of its derivative.
        lenders = [each for each in (source, entry, None if facts.derivative else facts) if each]
        listed_as = [entry.name] if entry and entry.name != record.name else []
        return Compound(
            name=record.name,
            usual_name=(facts.usual_name or None) if has_spectrum and not record.get(TYPED_FIELD) else None,
            synonyms=(*listed_as, *source.synonyms, *facts.synonyms[1:_KNOWN_SYNONYMS])[:_MOST_SYNONYMS],
            inchikey=source.inchikey or record.inchikey,
            id=record.id,
            cas=next((each.cas for each in lenders if each.cas), None),
            formula=next((each.formula for each in lenders if each.formula), None),
            ri=record.ri_on(column) or (entry.ri_on(column) if entry else None),
            compound_class=_class_of(entry) if entry else None,
            has_spectrum=has_spectrum,
            is_listed=entry is not None,
        )

    def _first_record(self, compound: int) -> Spectrum:
        """With the other names that the compound's records have."""
        first, *others = (self.library[each] for each in self.library.replicates(compound))
        names = dict.fromkeys(each.name for each in others if each.name.casefold() != first.name.casefold())
        return first.replace(synonyms=(*names, *first.synonyms)) if names else first

    def _entry(self, label: Spectrum) -> Spectrum | None:
        if not len(self._entries):
            return None
        if (found := self._entries.find(label)) is None:
            return self._by_usual_name.get(compound_facts(label).usual_name)
        return self._entries[self._entries.replicates(found)[0]]

    @cached_property
    def _by_usual_name(self) -> dict[str, Spectrum]:
        return {name: each for each in self._entries if (name := compound_facts(each).usual_name)}

    @cached_property
    def _entries(self) -> Library:
        """One for each compound of the table, with the index that `--indices` would give its record."""
        table = self.index_table
        if table is None or np.isnan(table.ri).all():
            return Library([])
        rows = ([table[each] for each in table.replicates(each)] for each in range(len(table.compound_keys)))
        firsts = (next(filter(_class_of, each), each[0]) for each in rows)
        labels = [each.replace(mz=[], intensity=[]) for each in firsts if name_keys(each.name)]
        bare = Library([each.replace(ri=None, ri_by_class={}) for each in labels], ri_class=table.ri_class)
        return join_indices(bare, table).library


def _suggested(library: Library, index_table: Library | None) -> list[Compound]:
    return KnownNames(library, index_table)._compounds()


def _class_of(entry: Spectrum) -> str | None:
    return next((value for title, value in entry.metadata.items() if text.key(title) in _CLASS_TITLES), None)
