"""Finding the spectra that a table names."""

import re
from collections.abc import Sequence
from functools import cached_property

from eimix._data.identity import Identity, identifiers
from eimix._data.spectrum import Spectrum

_DEFUSED = re.compile(r"^'(?=\s*[=+\-@])")  # What `Table.to_csv` puts before a formula.


class Directory:
    """A text is a spectrum's id, else its name as written, else its InChIKey, CAS number or name."""

    def __init__(self, spectra: Sequence[Spectrum], identity: Identity) -> None:
        self._spectra, self._identity = spectra, identity
        self._found: dict[str, list[int]] = {}
        for field in ("name", "id"):  # The later one wins.
            self._found |= _positions([getattr(each, field) for each in spectra])

    def find(self, texts: Sequence[str], number: int | None = None) -> list[int]:
        """The positions that the first known text fits, narrowed by the others and by a place from 1."""
        found: list[int] = []
        for text in filter(None, texts):
            fitting = self._named(undefused(text))
            found = [each for each in found if each in fitting] or found or fitting
            if len(found) == 1:
                break
        return [number - 1] if number and number - 1 in found else found

    def _named(self, text: str) -> list[int]:
        if text not in self._found:
            wanted = identifiers(Spectrum([], [], inchikey=text, cas=text, name=text), self._identity)
            fitting = (known.get(key) for known, key in zip(self._by_identifier, wanted, strict=True))
            self._found[text] = next(filter(None, fitting), [])
        return self._found[text]

    @cached_property
    def _by_identifier(self) -> list[dict[str, list[int]]]:
        known = [identifiers(each, self._identity) for each in self._spectra]
        return [_positions(column) for column in zip(*known, strict=True)]


def undefused(cell: str) -> str:
    return _DEFUSED.sub("", cell)


def _positions(keys: Sequence[str | None]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for position, key in enumerate(keys):
        if key:
            found.setdefault(key, []).append(position)
    return found
