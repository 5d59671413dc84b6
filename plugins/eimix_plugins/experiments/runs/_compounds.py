"""Which of a library's records are a label's compound, and which compounds are taken out."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from eimix import Library, Spectrum, name_keys
from eimix_plugins._fields.identifiers import cas_number
from eimix_plugins.experiments.runs._truth import Label

_FIRST_BLOCK = 14  # letters of an InChIKey, which leave out stereochemistry


class Compound(NamedTuple):
    key: str
    """Its InChIKey's first block where the label or a record has one, else a CAS number or a name."""
    derivatized: bool
    records: frozenset[int]
    """The records that are right for it."""


class _Identifiers(NamedTuple):
    """Best first. Each is a set, which is empty where nothing is known."""

    inchikey: set[str]
    cas: set[str]
    names: set[str]


def compounds_of(labels: Sequence[Label], library: Library) -> list[Compound]:
    """A label and a record are compared by the best identifier that both have.

    A derivative goes by its parent's identifiers, and any derivative of a compound is right for another.
    """
    known = list(map(_of_record, library))
    having, by_id = defaultdict(list), defaultdict(list)
    for number, (record, identifiers) in enumerate(zip(library, known, strict=True)):
        by_id[record.id].append(number)
        for identifier in set().union(*identifiers):
            having[identifier].append(number)
    compounds = []
    for label in labels:
        wanted = _identifiers(label.inchikey, label.cas, [label.name])
        found = {each for key in set().union(*wanted) for each in having[key] if _agree(wanted, known[each])}
        keys = wanted.inchikey or set().union(*(known[each].inchikey for each in found))
        found.update(each for key in keys for each in having[key])
        records = {each for each in found if bool(library[each].get("Derivative")) == bool(label.derivative)}
        records.update(each for name in label.also for each in by_id[name])
        key = min(keys or wanted.cas or wanted.names or [label.name])
        compounds.append(Compound(key, bool(label.derivative), frozenset(records)))
    return compounds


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


def _of_record(record: Spectrum) -> _Identifiers:
    name = record.name.removesuffix(f" ({record.get('Derivative')})")
    inchikey, cas = record.get("Parent InChIKey") or record.inchikey, record.get("Parent CAS") or record.cas
    return _identifiers(inchikey or "", cas_number(cas or "") or "", [name, *record.synonyms])


def _identifiers(inchikey: str, cas: str, names: Sequence[str]) -> _Identifiers:
    keys = {key for name in names for key in name_keys(name)}
    return _Identifiers({inchikey[:_FIRST_BLOCK].upper()} - {""}, {cas} - {""}, keys)


def _agree(first: _Identifiers, second: _Identifiers) -> bool:
    return next((bool(a & b) for a, b in zip(first, second, strict=True) if a and b), False)
