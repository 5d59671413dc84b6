"""What a file says about how its ions were made. An EI library can't name other ions."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from eimix import EimixWarning, text

NEGATIVE = "negative ions"
_METHODS = {
    "atmospheric-pressure ionization": r"apci|appi|apgc|atmospheric",
    "chemical ionization": r"[pnd]?ci|[pn]ici|ecni|chemical|chemi.?ioni[sz]ation|electron capture",
    "field ionization": r"fi|field (?:ioni[sz]ation|desorption)",
    "photoionization": r"photo.?ioni[sz]ation",
    "electrospray": r"[hn]?esi|nsi|(?:nano|micro)?(?:electro)?spray",
}
_NEGATIVE = re.compile(
    r"\b(?:neg(?:ative)?|nci|nici|ecni)\b|^n$|^-1?(?: |$)|\b(?:[ec]i|esi|apci) ?\(?-(?!\w)"
)
_ELECTRONS = re.compile(r"\bei\b|electron (?:impact|ioni)")
_LABELS = re.compile(
    r"(?:ioni[sz]ation|ion|source)(?:mode|type|source|method|polarity)?|polarity|instrumenttype"
)


class OtherIonsWarning(EimixWarning):
    """A file holds other ions than the positive ones of electron ionization."""


@lru_cache(maxsize=256)
def other_ions(*statements: str) -> str:
    """What these values of a file's fields say that doesn't suit an EI library, or nothing.

    >>> other_ions("Electron Impact", "Positive Polarity"), other_ions("GC-CI-Q"), other_ions("EI-")
    ('', 'chemical ionization', 'negative ions')
    """
    said = [statement.strip().lower().replace("_", " ") for statement in statements]
    whole = "; ".join(said)
    methods = (name for name, words in _METHODS.items() if re.search(rf"\b(?:{words})\b", whole))
    # A source that does both, such as "EI/CI", says nothing about this file.
    found = [] if _ELECTRONS.search(whole) else [*methods][:1]
    return " with ".join(found + [NEGATIVE] * any(map(_NEGATIVE.search, said)))


@lru_cache(maxsize=4096)
def is_ionization_label(label: str) -> bool:
    return _LABELS.fullmatch(text.key(label)) is not None


def warn_of_other_ions(path: Path, of_each: Iterable[str], noun: str = "scans") -> None:
    """Say so if `other_ions` gave something for any of a file's scans or spectra."""
    found = list(of_each)
    if others := [each for each in found if each]:
        which = (
            f"its {noun}" if len(others) == len(found) else f"{len(others):,} of its {len(found):,} {noun}"
        )
        warnings.warn(
            f"{path}: the file says that {which} are of {' or '.join(dict.fromkeys(others))}. Such spectra "
            "differ from those of an EI library, so names from one will be missing or wrong",
            OtherIonsWarning,
            stacklevel=2,
        )


@contextmanager
def any_ions() -> Iterator[None]:
    """For reading what is meant to be of chemical ionization."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OtherIonsWarning)
        yield
