"""What can be said of a query: a field of its record, or something derived from that and the library's."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

from eimix._base.errors import letters, suggest
from eimix._data.formula import count_elements
from eimix._data.spectrum import Spectrum

Property = str | Callable[[Spectrum], Any]

USUAL = ("instrument", "laboratory", "same_laboratory", "weight", "peaks")
"""The properties that per-query.csv always has."""

_HALOGENS = ("F", "Cl", "Br", "I")


def _first_field(*fields: str) -> Callable[[Spectrum], str | None]:
    return lambda spectrum: next(filter(None, map(spectrum.get, fields)), None)


def _of_atoms(derive: Callable[[dict[str, int]], Any]) -> Callable[[Spectrum], Any]:
    return lambda spectrum: derive(atoms) if (atoms := count_elements(spectrum.formula or "")) else None


def _unsaturation(atoms: dict[str, int]) -> float:
    """Rings plus double bonds."""

    def count(*elements: str) -> int:
        return sum(atoms.get(element, 0) for element in elements)

    return 1 + count("C", "Si") + (count("N", "P") - count("H", "D", "T", *_HALOGENS)) / 2


# Where the query's record lacks these, the library's record of its compound tells.
_OF_THE_COMPOUND: dict[str, Callable[[Spectrum], Any]] = {
    "formula": lambda spectrum: spectrum.formula,
    "weight": lambda spectrum: spectrum.nominal_weight,
    "carbons": _of_atoms(lambda atoms: atoms.get("C", 0)),
    "elements": _of_atoms(lambda atoms: " ".join(sorted(atoms))),
    "unsaturation": _of_atoms(_unsaturation),
}
_DERIVED: dict[str, Callable[[Spectrum], Any]] = {
    **_OF_THE_COMPOUND,
    "instrument": _first_field("instrument type", "instrument"),
    "laboratory": _first_field("laboratory", "lab", "contributor", "authors", "author"),
    "peaks": lambda spectrum: len(spectrum.nominal[0]),
}
_SPELLINGS = {"lab": "laboratory", "molecularweight": "weight", "mw": "weight"}
_SPELLINGS |= dict.fromkeys(("numpeaks", "npeaks", "numberofpeaks"), "peaks")
_ATTRIBUTES = {
    letters(name): name for name in ("name", "id", "inchikey", "cas", "ri", "rt_min", "precursor_mz")
}
_SAME = "same"


def title_of(wanted: Property) -> str:
    return wanted if isinstance(wanted, str) else getattr(wanted, "__name__", "property").strip("<>")


def value_of(wanted: Property, query: Spectrum, records: Iterable[Spectrum] = ()) -> Any:
    """A query's property, or None. `records` are the library's of its compound, without its own.

    >>> hexene, other = (Spectrum([41], [1], formula="C6H12", metadata={"Lab": lab}) for lab in "AB")
    >>> value_of("unsaturation", hexene), value_of("same_laboratory", hexene, [other])
    (1.0, False)
    """
    if not isinstance(wanted, str):
        return wanted(query)
    if stated := query.get(wanted):
        return stated
    name = _plain_name(wanted)
    if name.startswith(_SAME):
        return _is_shared(name.removeprefix(_SAME), query, records)
    if name in _DERIVED:
        values = map(_DERIVED[name], chain([query], records) if name in _OF_THE_COMPOUND else (query,))
        return next((value for value in values if value is not None), None)
    return getattr(query, _ATTRIBUTES[name]) if name in _ATTRIBUTES else None


def _is_shared(name: str, query: Spectrum, records: Iterable[Spectrum]) -> bool | None:
    """Whether a record has the query's value; None unless both sides state one."""
    if (own := value_of(name, query)) is None:
        return None
    shared = None
    for record in records:
        if (theirs := value_of(name, record)) is not None and (shared := is_among(own, [theirs])):
            break
    return shared


def is_among(value: Any, choices: Iterable[Any]) -> bool:
    return value is not None and _comparable(value) in map(_comparable, choices)


def _comparable(value: Any) -> Any:
    """A field is text even where it holds a number, and its case and spacing are not to be trusted."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return " ".join(str(value).split()).casefold()


def why_unknown(wanted: Property, spectra: Iterable[Spectrum]) -> str:
    """A message if this is neither a derived property nor a field of any of the spectra; else empty."""
    if not isinstance(wanted, str):
        return ""
    names = {_plain_name(wanted), _plain_name(letters(wanted).removeprefix(_SAME))}
    fields = {field for spectrum in spectra for field in spectrum.metadata}
    if names & {*_DERIVED, *_ATTRIBUTES, *map(letters, fields)}:
        return ""
    choices = {*_DERIVED, *_ATTRIBUTES.values(), *USUAL, *fields}
    return f"no spectrum has a field '{wanted}', and it is no derived property. {suggest(wanted, choices)}"


def _plain_name(wanted: str) -> str:
    return _SPELLINGS.get(letters(wanted), letters(wanted))
