"""A table of known compounds: their identifiers and names, and how often reference works list them.

`scripts/known_compounds.py` builds it from the data of the package `chemicals` (Bell and contributors, MIT
licence), whose identifiers and synonyms are PubChem's. The commonest compounds come first.
"""

import lzma
import re
from collections import defaultdict
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from eimix._data.achiral_names import achiral_key
from eimix._data.identity import name_keys
from eimix._data.spectrum import skeleton_of

TABLE = Path(__file__).with_suffix(".tsv.xz")
_SEPARATOR = re.compile(r"-| (?![a-z]+ate\b)")  # Phenyl acetate is an ester, and phenylacetate is not.


class KnownCompound(NamedTuple):
    inchikey: str
    cas: str
    formula: str
    smiles: str
    diastereomer: str
    listings: int
    synonym_count: int
    boiling_point_k: float | None
    name: str
    synonyms: tuple[str, ...]


@lru_cache(maxsize=50_000)
def lookup_key(name: str) -> str:
    """Without handedness, spaces and hyphens: "P-ALLYL ANISOLE" is "p-allylanisole"."""
    return _squeezed(achiral_key(next(iter(name_keys(name)), "")))


def with_skeleton(inchikey: str) -> list[KnownCompound]:
    """The stereoisomers that share an InChIKey's first block, the commonest first."""
    return [_compound(row) for row in _rows_by_skeleton().get(skeleton_of(inchikey), ())]


def with_cas(cas: str) -> KnownCompound | None:
    row = _row_by_cas().get(cas)
    return None if row is None else _compound(row)


def with_name(name: str) -> KnownCompound | None:
    row = _row_by_name().get(key) if (key := lookup_key(name)) else None
    return None if row is None else _compound(row)


def _squeezed(key: str) -> str:
    return _SEPARATOR.sub("", key)


@cache
def _lines() -> list[str]:
    return lzma.decompress(TABLE.read_bytes()).decode().split("\n")


@cache
def _compound(row: int) -> KnownCompound:
    key, cas, formula, smiles, isomer, listings, count, boiling, name, synonyms = _lines()[row].split("\t")
    numbers = int(listings), int(count), float(boiling) if boiling else None
    return KnownCompound(key, cas, formula, smiles, isomer, *numbers, name, tuple(synonyms.split("|")))


@cache
def _rows_by_skeleton() -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, line in enumerate(_lines()):
        rows[line.partition("-")[0]].append(row)
    return rows


@cache
def _row_by_cas() -> dict[str, int]:
    return {line.split("\t", 2)[1]: row for row, line in enumerate(_lines())}


@cache
def _row_by_name() -> dict[str, int]:
    """PubChem gives some names to several compounds. The one that has it earliest in its list wins."""
    by_place: dict[int, dict[str, int]] = defaultdict(dict)
    for row, line in enumerate(_lines()):
        for place, key in enumerate(_squeezed(line.rpartition("\t")[2]).split("|")):
            by_place[place].setdefault(key, row)
    return {key: row for place in sorted(by_place, reverse=True) for key, row in by_place[place].items()}
