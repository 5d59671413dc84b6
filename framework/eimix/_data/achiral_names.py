"""Names of compounds that share a retention index, though they are spelled apart.

Enantiomers elute together on any phase that is not chiral, and a locant may stand before the name or before
its suffix. Diastereomers, cis and trans isomers among them, elute apart and keep different keys.
"""

import re
from collections.abc import Collection

_ROTATION = re.compile(r"[(\[](?:[-+±]|\+/?-|\.\+/?-\.)[)\]][- ]?|^(?:rac|d,?l|l)[- ]|(?<=\)-)(?:dl|l)-")
_DESCRIPTORS = re.compile(r"\(((?:\d*[a-z]?'?[rsez],? ?)+)\)[- ]")
_DESCRIPTOR = re.compile(r"(\d+[a-z]?'?|)([rsez])(?![a-z])")
_MIRROR = {"r": "s", "s": "r"}
_CHAIN = r"(?:cyclo)?(?:prop|but|pent|hex|hept|oct|non|(?:un|do|tri|tetra|penta|hexa|hepta|octa|nona)?dec)"
_LOCANTS = r"\d+(?:,\d+)*"
_SUFFIX = r"(?:di|tri)?(?:ol|one|thiol|amine)\b"
_IN_CHAIN = re.compile(rf"-?({_CHAIN}(?:ane?|a)?)-({_LOCANTS})-(?=(?:di|tri)?[ey]n|{_SUFFIX})")
# In 3-hexenol the locant is the double bond's, so that name is not hexen-3-ol.
_IN_TRIVIAL_NAME = re.compile(rf"^(?!{_CHAIN}a?(?:di|tri)?[ey]ne?-)([a-z]+)-({_LOCANTS})-(?={_SUFFIX})")
_NORMAL = re.compile(r"^n-(?=[a-z]+an(?:e|al|ol|oic acid)$)(?![a-z]*yl)")


def achiral_key(name_key: str, greek_parents: Collection[str] = ()) -> str:
    """One key for the names of a compound and of its mirror image.

    Parameters
    ----------
    name_key
        One of `eimix.name_keys`.
    greek_parents
        Names such as "cadinene", before which `d-` may be typed for delta. Elsewhere it is dextro.

    Returns
    -------
    str
        The key without its signs of handedness, and with the locant of a suffix in front.

    Examples
    --------
    >>> [achiral_key(each) for each in ("(1r)-(+)-alpha-pinene", "terpinen-4-ol", "(3s,6e)-nerolidol")]
    ['alpha-pinene', '4-terpinenol', '(e)-nerolidol']
    """
    key = _ROTATION.sub("", _DESCRIPTORS.sub(_without_handedness, name_key))
    if key.startswith("d-") and key[2:] not in greek_parents:
        key = key[2:]
    key = _IN_CHAIN.sub(r"-\2-\1", _NORMAL.sub("", key))
    return _IN_TRIVIAL_NAME.sub(r"\2-\1", key).strip("- ")


def _without_handedness(descriptors: re.Match[str]) -> str:
    """One centre only tells the enantiomer. Several also tell the diastereomer, which mirroring keeps."""
    found = _DESCRIPTOR.findall(descriptors[1])
    if not found:
        return descriptors[0]
    centres = [(locant, letter) for locant, letter in found if letter in _MIRROR]
    bonds = [(locant, letter) for locant, letter in found if letter not in _MIRROR]
    if len(centres) == 1:
        centres = []
    elif centres and centres[0][1] == "s":
        centres = [(locant, _MIRROR[letter]) for locant, letter in centres]
    if len(bonds) == 1:
        bonds = [("", bonds[0][1])]
    kept = ",".join(locant + letter for locant, letter in centres + bonds)
    return f"({kept})-" if kept else ""
