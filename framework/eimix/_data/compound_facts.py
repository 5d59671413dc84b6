"""Which compound a record is of: its parent, its derivative, and what is known of that parent."""

import re
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

from eimix._base.remembered import remembered
from eimix._data import known_compounds
from eimix._data.formula import count_elements, formula_weight
from eimix._data.identity import registry_numbers
from eimix._data.known_compounds import KnownCompound, lookup_key
from eimix._data.spectrum import Spectrum, as_spectrum, skeleton_of
from eimix._data.structures import UNSPECIFIED, silylated_parent

UNCOUNTED_TMS = "n TMS"
_GROUP = r"(?:(\d+|[nx]) ?)?(TMS|TBDMS|MEOX|TFA)"
_SUFFIX = re.compile(
    rf"(?:[\s_,;(]+{_GROUP}\b\)?)+(?:[\s_,]+(?:derivative|ester|ether|isomer|major|minor|[MB]P|#?\d))*\W*$",
    re.IGNORECASE,
)
_INCHIKEY = re.compile(r"(?:INCHIKEY=)?[A-Z]{14}(-[A-Z]{10}-[A-Z])?")
_CAS = re.compile(r"\d{2,10}-\d\d-\d|\d{5,10}")
_HANDEDNESS = re.compile(r"^(?:(?:DL|[DL]|\((?:[-+±RS]|\+/?-)\))-)+", re.IGNORECASE)
_GEOMETRY = re.compile(r"\b(cis|trans)-|\([\d,EZ]+\)-")
_ISOTOPE_REACH = {"Cl": 2, "Br": 2, "S": 1, "Si": 1}


@dataclass(frozen=True)
class CompoundFacts:
    """What a record or a typed name stands for. For a derivative, all but `derivative` is its parent's."""

    name: str
    """The name as it was given, without the derivative's groups."""
    derivative: str = ""
    """Such as "3 TMS, 1 MEOX", or "n TMS" if the number is not known. Empty for the compound itself."""
    inchikey: str = ""
    """The InChIKey, if the record gives it or eimix knows it."""
    cas: str = ""
    """The CAS number, likewise."""
    formula: str = ""
    """The formula, likewise."""
    smiles: str = ""
    """The structure, likewise."""
    usual_name: str = ""
    """What chemists call it, with a derivative's groups in brackets. Empty if that is not known."""
    synonyms: tuple[str, ...] = ()
    """The keys of its other names."""
    listings: int = 0
    """How many of five chemical inventories and five handbooks list it or one of its stereoisomers."""
    synonym_count: int = 0
    """How many names PubChem has for it, if it is a known compound."""
    boiling_point_k: float | None = None
    """Its measured boiling point in kelvin."""
    conflict: str = ""
    """How the record's identifiers contradict each other, if they do."""


_KEPT: WeakKeyDictionary[Spectrum, CompoundFacts] = WeakKeyDictionary()


def compound_facts(record: Spectrum | str) -> CompoundFacts:
    """Find out which compound a record is of, from its labels and a table of 30,000 known compounds.

    Parameters
    ----------
    record
        A labelled spectrum, or a name, CAS number or InChIKey.

    Returns
    -------
    CompoundFacts
        What the record says, filled up from the table. What neither knows is left empty.

    Examples
    --------
    >>> compound_facts("P-ALLYL ANISOLE").usual_name, compound_facts("DL-Malic acid, 3TMS").usual_name
    ('estragole', 'malic acid (3 TMS)')
    """
    record = labelled(record) if isinstance(record, str) else as_spectrum(record)
    if (facts := _KEPT.get(record)) is None:
        facts = _KEPT[record] = _of_record(record)
    return facts


def _of_record(record: Spectrum) -> CompoundFacts:
    (inchikey, cas), fields = registry_numbers(record), record.metadata
    if "Derivative" in fields:
        inchikey, cas = fields.get("Parent InChIKey", inchikey), fields.get("Parent CAS", cas)
    values = remembered(
        _plain_facts,
        record.name,
        fields.get("Derivative", ""),
        inchikey,
        cas,
        fields.get("Parent formula") or record.formula or "",
        fields.get("Parent SMILES") or fields.get("SMILES", ""),
    )
    facts = CompoundFacts(**values | {"synonyms": tuple(values["synonyms"])})
    if not facts.derivative and _is_silylated_without_saying(record, facts.formula):
        facts = replace(facts, derivative=UNCOUNTED_TMS)
    if facts.derivative and facts.usual_name:
        groups = facts.derivative.replace(UNCOUNTED_TMS, "TMS")
        facts = replace(facts, usual_name=f"{facts.usual_name} ({groups})")
    return facts


def labelled(text: str) -> Spectrum:
    """A spectrum without peaks, that has a typed text as its InChIKey, CAS number or name."""
    text = text.strip()
    if _INCHIKEY.fullmatch(text.upper()) and (text.isupper() or "-" in text):
        return Spectrum([], [], inchikey=text.upper())
    return Spectrum([], [], cas=text) if _CAS.fullmatch(text) else Spectrum([], [], name=text)


def _plain_facts(*labels: str) -> dict[str, Any]:
    """Remembering these spares an analysis the reading of the table, and thousands of look-ups."""
    return vars(_of_labels(*labels))


def _of_labels(
    name: str, derivative: str, inchikey: str, cas: str, formula: str, smiles: str
) -> CompoundFacts:
    if suffix := _SUFFIX.search(name):
        name, derivative = name[: suffix.start()], derivative or _groups_in(suffix[0])
    if "Si" in smiles and (parent := silylated_parent(smiles)):
        (inchikey, smiles, derivative), cas, formula = parent, "", ""
    elif derivative and "Si" in formula:  # The identifiers are the derivative's own, which no table has.
        inchikey = cas = formula = ""
    by_name, by_cas = known_compounds.with_name(name), known_compounds.with_cas(cas)
    conflict = ""
    if inchikey and by_name and by_cas and _is_one(by_name, by_cas) and _differs(by_cas, inchikey, formula):
        conflict = "its name and CAS number are not those of its InChIKey"
        inchikey = formula = smiles = ""
    if by_name and _differs(by_name, inchikey or (by_cas.inchikey if by_cas else ""), formula):
        by_name = None
    stated = by_cas or (None if cas else by_name)
    isomers = known_compounds.with_skeleton(inchikey or (stated.inchikey if stated else ""))
    # PubChem lists "ocimene" under (E)-ocimene, though that name leaves the isomer open.
    is_open = by_name and lookup_key(name) in lookup_key(_GEOMETRY.sub("", by_name.name)) != lookup_key(
        by_name.name
    )
    known = _which_isomer(isomers, inchikey, None if is_open else by_name, by_cas)
    if not known and by_name and lookup_key(by_name.name) == lookup_key(name):
        known = by_name
    any_isomer = known or next(iter(isomers), None)
    relatives = [*isomers, *([by_name] if by_name else [])]
    if any_isomer is None:
        return CompoundFacts(name, derivative, inchikey, cas, formula, smiles, conflict=conflict)
    return CompoundFacts(
        name,
        derivative,
        inchikey or (known.inchikey if known else skeleton_of(any_isomer.inchikey)),
        cas or (known.cas if known else ""),
        formula or any_isomer.formula,
        smiles or (known.smiles if known else re.sub(r"[@/\\]", "", any_isomer.smiles)),
        _HANDEDNESS.sub("", known.name) if known else "",
        known.synonyms if known and known.diastereomer != UNSPECIFIED else (),
        max(each.listings for each in relatives),
        max(each.synonym_count for each in relatives),
        (known or any_isomer).boiling_point_k,
        conflict,
    )


def _groups_in(suffix: str) -> str:
    groups = {group.upper(): count for count, group in re.findall(_GROUP, suffix, re.IGNORECASE)}
    return ", ".join(
        f"{count if count.isdigit() else 'n'} {group}"
        for group, count in sorted(groups.items(), reverse=True)
    )


def _is_one(first: KnownCompound, second: KnownCompound) -> bool:
    return skeleton_of(first.inchikey) == skeleton_of(second.inchikey)


def is_sugar_like(formula: str) -> bool:
    """A sugar is drawn as a ring or as a chain, and the two have different InChIKeys."""
    atoms = count_elements(formula) or {}
    return atoms.get("O", 0) >= max(4, 0.7 * atoms.get("C", 0))


def _differs(known: KnownCompound, inchikey: str, formula: str) -> bool:
    if inchikey and skeleton_of(inchikey) == skeleton_of(known.inchikey):
        return False
    if formula and count_elements(formula) != count_elements(known.formula):
        return True
    return bool(inchikey) and not (formula and is_sugar_like(formula))


def _which_isomer(
    isomers: list[KnownCompound], inchikey: str, by_name: KnownCompound | None, by_cas: KnownCompound | None
) -> KnownCompound | None:
    """The name comes first, because libraries often give cis and trans isomers one InChIKey."""
    if isomers and not isomers[0].diastereomer:
        return isomers[0]
    # An entry that leaves its configuration open has the names of all its isomers.
    if by_name and by_name.diastereomer != UNSPECIFIED:
        return by_name
    exact = [each for each in isomers if each.inchikey == inchikey or (each is by_cas and not inchikey)]
    return next((each for each in exact if each.diastereomer != UNSPECIFIED), None)


def _is_silylated_without_saying(record: Spectrum, formula: str) -> bool:
    """Libraries of metabolites often file a TMS derivative under its parent's name and structure."""
    if not len(record.mz) or "Si" in formula or not re.search("[ONS](?![a-z])", formula):
        return False
    mass, height = record.mz, record.intensity / record.intensity.max()

    def at(wanted: int) -> float:
        return float(height[slice(*mass.searchsorted((wanted - 0.5, wanted + 0.5)))].sum())

    # Trimethylsilyl gives m/z 73 and 75, and two such groups give 147, with silicon's isotope at 149.
    if (mass[0] < 73.5 and max(at(73), at(75)) < 0.15) or not (weight := formula_weight(formula)):
        return False
    atoms = count_elements(formula) or {}
    heaviest = weight + 4 + sum(_ISOTOPE_REACH.get(each, 0) * count for each, count in atoms.items())
    has_two_groups = atoms.get("O", 0) > 2 and at(147) > 0.1 and 0.05 < at(149) / at(147) < 0.3
    return has_two_groups or bool((height[mass > heaviest] > 0.01).any())
