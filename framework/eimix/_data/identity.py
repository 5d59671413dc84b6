"""What makes two records the same compound."""

import re
import unicodedata
from typing import Literal, TypeAlias

from eimix._data.spectrum import Spectrum, as_spectrum, skeleton_of

Identity: TypeAlias = Literal["full", "skeleton", "eluting"]

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ζ": "zeta", "η": "eta",
    "λ": "lambda", "μ": "mu", "π": "pi", "σ": "sigma", "τ": "tau", "ψ": "psi", "ω": "omega",
}  # fmt: skip
_SPELLINGS = str.maketrans({**_GREEK, **dict.fromkeys("‐‑‒–—−", "-"), "′": "'", "’": "'"})
_DOTTED_GREEK = re.compile(rf"\.({'|'.join(_GREEK.values())})\.")
_INITIALS = {"a": "alpha", "b": "beta", "g": "gamma"}  # Not d, which is also dextro.
_INITIAL = re.compile(r"(?<![^-(])([abg])(?=-[a-z]{3})")
_SHARP_S = re.compile(r"(?<![^\W\d])ß(?![^\W\d])")  # Typed for β on a keyboard that has none.
_MARKED_GREEK = re.compile(r"[«.]?\b(alpha|beta|gamma|delta|tau)[».](?![a-z])")
_INVERTED = re.compile(r"([^,<]+?)(?:, ([^ ]+-)| ?<([^<>]+)>)")
_PREFIXES = "|".join([*_GREEK.values(), "cis|trans|sec|tert|iso|neo|epi|allo|endo|exo|ortho|meta|para"])
_HYPHEN_AFTER_WORD = re.compile(rf"(,|\b(?!(?:{_PREFIXES})-)[a-z]{{2,}}(?=-[a-z]|-[^-]+$))-")
_PLACEHOLDER = re.compile(r"N\W?A\W?|NAN|NONE|NULL|UNKNOWN|UNDEFINED|NOT AVAILABLE|[\W0]*")
_CAS = re.compile(r"0*(\d{2,7})-?(\d\d)-?(\d)")


def normalize_name(name: str) -> str:
    """One spelling for a compound's name, whatever its case, dashes and Greek letters.

    Parameters
    ----------
    name
        The name as a file spells it.

    Returns
    -------
    str
        The name in lower case, with plain dashes and with Greek letters spelt out.

    Examples
    --------
    >>> {normalize_name(name) for name in ("α-Pinene", ".alpha.-Pinene", "ALPHA-PINENE")}
    {'alpha-pinene'}
    """
    folded = unicodedata.normalize("NFKC", name).casefold().translate(_SPELLINGS)
    return " ".join(_DOTTED_GREEK.sub(r"\1", folded).split())


def name_keys(name: str) -> list[str]:
    """The keys by which names are compared: one for the spellings of NIST, Wiley, Adams and FFNSC.

    Prefixes of isomerism are moved to the front, and never dropped.

    Parameters
    ----------
    name
        A compound's name, or Wiley's list of names with `$$` between them.

    Returns
    -------
    list of str
        A key for each name in the text. The first is the compound's own, and the others are synonyms.

    Examples
    --------
    >>> name_keys("Pinene, .alpha.-"), name_keys("Pinene <alpha->"), name_keys("a-Pinene (CAS) $$ 2-Pinene")
    (['alpha-pinene'], ['alpha-pinene'], ['alpha-pinene', '2-pinene'])
    """
    names = re.split(r"\$\$|\(cas\)", normalize_name(_SHARP_S.sub("β", name)))
    return [_name_key(each.strip()) for each in names if each.strip()]


def _name_key(name: str) -> str:
    name = _MARKED_GREEK.sub(r"\1", name)
    if inverted := _INVERTED.fullmatch(name):
        parent, prefix = inverted[1], inverted[2] or inverted[3]
        # "Ethyl acetate, phenyl-" is not "phenyl ethyl acetate": in front, the group is the alcohol's.
        if not (parent.endswith("ate") and prefix.rstrip("-").endswith("yl")):
            name = f"{prefix}-{parent}"
    name = re.sub(r"[ -]+", "-", name)
    name = _INITIAL.sub(lambda initial: _INITIALS[initial[1]], name)
    # Spaces and hyphens count alike. The key has each where a chemist would write it.
    return _HYPHEN_AFTER_WORD.sub(r"\1 ", name)


def identifiers(spectrum: Spectrum, identity: Identity = "full") -> tuple[str, str, str]:
    """The InChIKey, CAS number and name as they are compared, each empty where absent."""
    spectrum = as_spectrum(spectrum)
    return _inchikey(spectrum, identity), _cas(spectrum), _name(spectrum)


def registry_numbers(spectrum: Spectrum) -> tuple[str, str]:
    """The first two `identifiers`, which cost far less than the name."""
    return _inchikey(spectrum, "full"), _cas(spectrum)


def compound_key(spectrum: Spectrum, identity: Identity = "full") -> str | None:
    """What a record's compound is known by.

    Parameters
    ----------
    spectrum
        The record.
    identity
        With `skeleton`, only the InChIKey's first block counts, so that stereoisomers are one compound.

    Returns
    -------
    str or None
        The InChIKey, else the CAS number, else the first of the name's `name_keys`; None without any.
    """
    spectrum = as_spectrum(spectrum)
    return _inchikey(spectrum, identity) or _cas(spectrum) or _name(spectrum) or None


def _inchikey(spectrum: Spectrum, identity: Identity) -> str:
    inchikey = _stated(spectrum.inchikey).removeprefix("INCHIKEY=")
    return skeleton_of(inchikey) if identity == "skeleton" else inchikey


def _cas(spectrum: Spectrum) -> str:
    cas = _stated(spectrum.cas)
    parts = _CAS.fullmatch(cas)
    return "-".join(parts.groups()) if parts else cas


def _name(spectrum: Spectrum) -> str:
    return next(iter(name_keys(spectrum.name)), "")


def _stated(identifier: str | None) -> str:
    """Empty for "n/a" and the like, which would make one compound of all the records that have it."""
    text = (identifier or "").strip().upper()
    return "" if _PLACEHOLDER.fullmatch(text) else text
