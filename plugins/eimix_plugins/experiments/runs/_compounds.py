"""Which of a library's records are a label's compound, and which compounds are taken out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from eimix import Library, Spectrum, compound_facts
from eimix_plugins.experiments.runs._truth import Label


class Compound(NamedTuple):
    key: str
    """Its InChIKey's first block where that is known, else a CAS number or a name."""
    derivatized: bool
    records: frozenset[int]
    """The records that are right for it."""
    disputed: frozenset[int]
    """Further records that eimix takes for it, though they state another InChIKey than the label does."""


def compounds_of(labels: Sequence[Label], library: Library) -> list[Compound]:
    """A derivative goes by its parent's identifiers, and any derivative of a compound is right for another.

    Where both a label and a record state an InChIKey, those decide, so that the judge doesn't share the
    mistakes of what it judges. Otherwise eimix's knowledge of names, CAS numbers and structures does.
    """
    index = _Index(library)
    return list(map(index.compound, labels))


class _Index:
    def __init__(self, library: Library) -> None:
        self._library = library
        self._facts = list(map(compound_facts, library))
        self._stated = [_first_block(as_parent(record).inchikey) for record in library]
        self._by_id: dict[str | None, set[int]] = defaultdict(set)
        self._by_stated: dict[tuple[str, bool], set[int]] = defaultdict(set)
        self._by_inferred: dict[tuple[str, bool], set[int]] = defaultdict(set)
        for number, record in enumerate(library):
            stated, inferred = self._stated[number], _first_block(self._facts[number].inchikey)
            derivatized = bool(self._facts[number].derivative)
            self._by_id[record.id].add(number)
            self._by_inferred[inferred, derivatized].add(number)
            if stated != inferred:  # A silyl ether's own key doesn't stand for a parent.
                derivatized = "Derivative" in record.metadata
            self._by_stated[stated, derivatized].add(number)

    def compound(self, label: Label) -> Compound:
        return self._with_key(label) if label.inchikey else self._without_key(label)

    def _with_key(self, label: Label) -> Compound:
        key = _first_block(label.inchikey), bool(label.derivative)
        keyless = {each for each in self._named(label, key[1]) if not self._facts[each].inchikey}
        inferred, records = self._by_inferred[key] | keyless, self._by_stated[key] | self._also(label)
        records |= {each for each in inferred if not self._stated[each]} if records else inferred
        return Compound(*key, frozenset(records), frozenset(inferred - records))

    def _without_key(self, label: Label) -> Compound:
        typed = [compound_facts(text) for text in (label.cas, label.name) if text]
        derivatized = bool(label.derivative) or any(each.derivative for each in typed)
        records = self._named(label, derivatized) | self._also(label)
        meanings = [*typed, *(self._facts[each] for each in sorted(records))]
        if key := next((_first_block(each.inchikey) for each in meanings if each.inchikey), ""):
            records |= self._by_inferred[key, derivatized]
        name = self._facts[min(records)].name if records else label.cas or label.name
        return Compound(key or name, derivatized, frozenset(records), frozenset())

    def _named(self, label: Label, derivatized: bool) -> set[int]:
        """By its CAS number, or else by its name."""
        compounds = (self._library.named(text) for text in (label.cas, label.name) if text)
        found = next(filter(None, compounds), [])
        records = (record for compound in found for record in self._library.replicates(compound).tolist())
        return {each for each in records if bool(self._facts[each].derivative) == derivatized}

    def _also(self, label: Label) -> set[int]:
        return {record for name in label.also for record in self._by_id[name]}


def records_taken_out(
    labels: Sequence[Label], compounds: Sequence[Compound], share: float, seed: int
) -> frozenset[int]:
    """The records of evenly spaced compounds in the order of their keys, which has no chemical meaning.

    A compound that needs `also` stays, since the library may have it under yet other identifiers.
    """
    pairs = zip(labels, compounds, strict=True)
    eligible = sorted({each[:2] for label, each in pairs if each.records and not label.also})
    step = Fraction(str(share))
    chosen = {
        key for at, key in enumerate(eligible, seed) if math.ceil((at + 1) * step) > math.ceil(at * step)
    }
    return frozenset(record for each in compounds if each[:2] in chosen for record in each.records)


def as_parent(record: Spectrum) -> Spectrum:
    """A derivative with its parent's InChIKey, by which a fitted scorer remembers it."""
    return record.replace(inchikey=record.get("Parent InChIKey") or record.inchikey)


def _first_block(inchikey: str | None) -> str:
    """The part of an InChIKey that leaves out the stereochemistry."""
    return (inchikey or "").partition("-")[0].upper()
