"""The compounds that a person can name a peak after: the library's, and those of the table of indices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eimix import Library, Spectrum, compound_facts, name_keys, text
from eimix_plugins.indices import join_indices

MOST_SUGGESTED = 30_000  # Compounds of the library. Each adds about 45 bytes to the page.
_MOST_SYNONYMS, _KNOWN_SYNONYMS = 8, 4
_CLASS_TITLES = ("class", "compoundclass", "chemicalclass", "chemicalgroup", "chemicalfamily")


@dataclass(frozen=True)
class Compound:
    """What the report and the finished table say of a compound. Whatever is not known is empty."""

    name: str
    usual_name: str | None = None
    synonyms: tuple[str, ...] = ()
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
        """Of a record or a bare label. The table's row is found by its identifiers, or else by `name`."""
        entry = self._entry(record) or self._entry(Spectrum([], [], name=name))
        # A record's own identifiers are never completed from a row that only has the same name.
        source = record if len(record.mz) or entry is None else entry
        facts = compound_facts(source)
        is_itself = len(record.mz) and not facts.derivative  # A parent's CAS number is not its derivative's.
        return Compound(
            name=record.name,
            usual_name=(facts.usual_name or None) if len(record.mz) else None,
            synonyms=tuple((*source.synonyms, *facts.synonyms[1:_KNOWN_SYNONYMS])[:_MOST_SYNONYMS]),
            inchikey=source.inchikey or record.inchikey,
            id=record.id,
            cas=source.cas or (entry.cas if entry else None) or (facts.cas if is_itself else None) or None,
            formula=source.formula or (entry.formula if entry else None),
            ri=record.ri_on(self.library.ri_class) or (entry.ri_on(self.library.ri_class) if entry else None),
            compound_class=_class_of(entry) if entry else None,
            has_spectrum=bool(len(record.mz)),
            is_listed=entry is not None,
        )

    def find(self, label: Spectrum) -> int | None:
        """The library's compound, also by the identifiers that the table gives a name, or by a synonym."""
        found = self.library.find(label)
        entry = self._entry(label) if found is None else None
        if entry:
            found = self.library.find(entry)
        if found is None and not label.inchikey:
            found = next(iter(self.library.named(label.name)), None)
        return found

    def suggested(self) -> Iterator[Compound]:
        """The table's compounds under its names, then the library's: of a large one, the most measured."""
        listed = set()
        for entry in self._entries:
            if (number := self.library.find(entry)) is None:
                yield self.compound(entry)
            else:
                listed.add(number)
                known = self.compound(self._first_record(number), entry.name)
                yield replace(
                    known,
                    usual_name=entry.name,
                    synonyms=(*filter(None, [known.usual_name]), *known.synonyms),
                )
        most_measured = np.argsort(-np.bincount(self.library.compound_of), kind="stable")[:MOST_SUGGESTED]
        for number in sorted(set(most_measured.tolist()) - listed):
            if (record := self._first_record(number)).name:
                yield self.compound(record)

    def _first_record(self, compound: int) -> Spectrum:
        """With the other names that the compound's records have."""
        first, *others = (self.library[each] for each in self.library.replicates(compound))
        names = dict.fromkeys(each.name for each in others if each.name.casefold() != first.name.casefold())
        return first.replace(synonyms=(*names, *first.synonyms)) if names else first

    def _entry(self, label: Spectrum) -> Spectrum | None:
        if not len(self._entries):
            return None
        found = self._entries.find(label)
        return None if found is None else self._entries[self._entries.replicates(found)[0]]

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


def _class_of(entry: Spectrum) -> str | None:
    return next((value for title, value in entry.metadata.items() if text.key(title) in _CLASS_TITLES), None)
