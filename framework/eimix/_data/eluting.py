"""The identity `eluting`: records are one compound if an ordinary column gives one peak for them.

Enantiomers are one compound. Cis and trans isomers, other diastereomers, and the derivatives of a parent are
not. Records are matched by their parent's InChIKey, CAS number or name, whichever library they come from.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from eimix._data import known_compounds
from eimix._data.compound_facts import compound_facts, is_sugar_like
from eimix._data.identity import compound_key, name_keys
from eimix._data.known_compounds import lookup_key
from eimix._data.spectrum import Spectrum, skeleton_of
from eimix._data.structures import UNSPECIFIED, diastereomer_of

_GEOMETRY = re.compile(r"\b(cis|trans)\b|(?<=[(,\d])([ez])(?=[,)-])|^([ez])(?=-)")
_RELATIVE = re.compile(r"allo(?!se)|epi|erythro(?=-)|threo(?=-)|meso|endo|exo|\biso|\bneo")
_NOT_IN_STEM = re.compile(r"^(alpha|beta)[dl]?(?=.*ose$)|(ic|ate|e)$|icacid|methyl|ester")
_SURE_SYNONYMS = 3  # Further down, PubChem's lists take in the names of isomers.
_LETTERS = {"cis": "z", "trans": "e"}
# Libraries of derivatives are scanned from as high as m/z 85, and nearly all of them have m/z 147.
_COMPARED_FROM, _COMMON_IONS = 85, (147, 148, 149)
_ALIKE = 0.6  # The root cosine that 97% of the 712 pairs of equal TMS derivatives in MassBank reach.


class _Record:
    def __init__(self, number: int, spectrum: Spectrum) -> None:
        self.number, self.spectrum, self.facts = number, spectrum, compound_facts(spectrum)
        self.name = lookup_key(self.facts.name)

    @cached_property
    def diastereomer(self) -> str:
        known = known_compounds.with_name(self.facts.name)
        if known and known.synonyms == self.facts.synonyms:
            return known.diastereomer
        if self.facts.smiles:
            return diastereomer_of(self.facts.smiles)
        stereo = self.facts.inchikey[15:23]
        return UNSPECIFIED if stereo in ("", "UHFFFAOY") else stereo

    @cached_property
    def trivial_name(self) -> str:
        """The stem that an acid shares with its anion and its esters. Empty for a name with locants."""
        return "" if re.search(r"\d", self.name) else _NOT_IN_STEM.sub("", self.name)

    @property
    def first_synonyms(self) -> list[str]:
        return [lookup_key(each) for each in self.facts.synonyms[:_SURE_SYNONYMS]]

    @cached_property
    def groups(self) -> dict[str, str]:
        """The derivative's number of each kind of group."""
        return {group: count for count, group in re.findall(r"(\w+) (\w+)", self.facts.derivative)}

    @cached_property
    def isomer_words(self) -> tuple[list[str], set[str]]:
        key = next(iter(name_keys(self.facts.name)), "")
        words = ["".join(found) for found in _GEOMETRY.findall(key)]
        return sorted({_LETTERS.get(word, word) for word in words}), set(_RELATIVE.findall(key))

    @cached_property
    def roots(self) -> np.ndarray:
        mass, intensity = self.spectrum.nominal
        kept = (mass >= _COMPARED_FROM) & ~np.isin(mass, _COMMON_IONS)
        roots = np.sqrt(np.bincount(mass[kept], intensity[kept], 1))
        return roots / (np.linalg.norm(roots) or 1)


def eluting_keys(spectra: Iterable[Spectrum]) -> list[str]:
    """For each record, a key that it shares with the other records of its compound."""
    records = [_Record(*each) for each in enumerate(spectra)]
    compounds = [
        derivative
        for parent in _by_parent(records)
        for isomer in (_by_isomer(parent) if parent[1:] else [parent])
        for derivative in _by_derivative(isomer)
    ]
    keys, taken = [""] * len(records), defaultdict[str, int](int)
    for compound in sorted(compounds, key=lambda each: min(record.number for record in each)):
        first = min(compound, key=lambda each: each.number)
        key = compound_key(first.spectrum) or f"unnamed record {first.number + 1}"
        taken[key] += 1
        for record in compound:
            keys[record.number] = key if taken[key] == 1 else f"{key} #{taken[key]}"
    return keys


def _by_parent(records: Sequence[_Record]) -> Iterable[list[_Record]]:
    """A record without an InChIKey goes with one that has its CAS number, or else its name."""
    parents: dict[object, list[_Record]] = defaultdict(list)
    parent_of: dict[object, object] = {}
    for record in sorted(records, key=lambda each: (not each.facts.inchikey, not each.facts.cas)):
        facts = record.facts
        skeleton, sugar = skeleton_of(facts.inchikey), (record.name, facts.formula)
        labels: list[object]
        if skeleton:
            labels = [sugar, skeleton] if record.name and is_sugar_like(facts.formula) else [skeleton]
        else:
            labels = [facts.cas or record.name or record.number]
        parent = next((parent_of[each] for each in labels if each in parent_of), labels[-1])
        for label in filter(None, (*labels, facts.cas, record.name)):
            parent_of.setdefault(label, parent)
        parents[parent].append(record)
    return parents.values()


def _by_isomer(records: list[_Record]) -> list[list[_Record]]:
    """A record that could be either of two isomers is taken for neither, unless it has the name of one."""
    groups: list[list[_Record]] = []
    for record in sorted(records, key=lambda each: not any(each.isomer_words)):
        fitting = [group for group in groups if any(each.name == record.name for each in group)][:1]
        fitting = fitting or [
            group for group in groups if all(_is_same_isomer(record, each) for each in group)
        ]
        if len(fitting) == 1:
            fitting[0].append(record)
        else:
            groups.append([record])
    return groups


def _by_derivative(records: list[_Record]) -> list[list[_Record]]:
    """Group records by derivative. Those that state no number of groups join the others by their spectra."""
    groups: list[list[_Record]] = []
    for record in sorted(records, key=lambda each: each.facts.derivative.startswith("n ")):
        fitting = (group for group in groups if any(_is_same_derivative(record, each) for each in group))
        if (group := next(fitting, None)) is None:
            groups.append(group := [])
        group.append(record)
    return groups


def _is_same_isomer(one: _Record, other: _Record) -> bool:
    """Names count before structures, because libraries often give isomers one structure."""
    (geometry, relative), (other_geometry, other_relative) = one.isomer_words, other.isomer_words
    if geometry and other_geometry and geometry != other_geometry:
        return False
    if one.diastereomer == other.diastereomer == "":
        return True
    if relative != other_relative:
        return False
    if one.trivial_name and other.trivial_name:  # Such as geraniol and nerol.
        first, second = sorted((one.trivial_name, other.trivial_name), key=len)
        return first in second or one.name in other.first_synonyms or other.name in one.first_synonyms
    return UNSPECIFIED in (one.diastereomer, other.diastereomer) or one.diastereomer == other.diastereomer


def _is_same_derivative(one: _Record, other: _Record) -> bool:
    if not (one.facts.derivative and other.facts.derivative):
        return one.facts.derivative == other.facts.derivative
    if ("TBDMS" in one.groups) != ("TBDMS" in other.groups):
        return False
    counts = {each.get("TMS") or each.get("TBDMS") for each in (one.groups, other.groups)} - {"n"}
    length = min(len(one.roots), len(other.roots))
    return len(counts) < 2 and one.roots[:length] @ other.roots[:length] >= _ALIKE
