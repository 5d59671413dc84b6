"""Chemical names whose commas were left unquoted in a comma table, as in `1031,1,8-cineole,Adams`.

Only a column of names is mended, since `1,2-butanone` elsewhere is peak 1 and its name.
"""

import re
from collections.abc import Sequence

from eimix import text

_NAME_TITLE = re.compile(
    r"(?!sample|file|data|run|method|probe).*"
    r"(?:name|compound|analyte|component|constituent|substan(?:ce|z)|metabolite|target|synonym|identification"
    r"|verbindung)s?|nom(?:e|bre)?"
)
_LOCANT = (
    r"(?:\d{1,2}[a-zα-ω]?[EZRSH]?|[EZRSNOomp]|[α-ω]|cis|trans|\.?(?:alpha|beta|gamma)\.?)"
    r"['′’]*(?:\(\d{1,2}\))?"
)
_ONLY_A_LOCANT = re.compile(rf"(?:[(\[]|\([-+±]\)-)?{_LOCANT}")
_LAST_LOCANT = re.compile(rf"(?:^|[-(\[ ]){_LOCANT}$")
_FURTHER_LOCANTS = re.compile(rf"{_LOCANT}(?:[,:]{_LOCANT})*(?P<close>[)\]])?(?(close)-?|-)(?P<rest>[^,]+)")
_MULTIPLIED = re.compile(r"di|bi|tri|tetra|penta|hexa|hepta|octa|nona|deca|epoxy", re.IGNORECASE)
_INVERTED = re.compile(r".*(?:[a-z)\]]-|\bester)")  # The end of "Benzene, 1-methyl-" or "..., ethyl ester".
_MOST_PIECES = 12


class AfterSpace(str):
    """A cell that followed a comma and a space."""

    __slots__ = ()


def marked_cells(line: str) -> list[str]:
    """A line without quotes as cells. A space after a comma tells "acetic acid, ethyl ester" from two."""
    cells = line.split(",")
    if all(cell.startswith(" ") or not cell for cell in cells[1:]):  # The writer spaces every comma.
        return cells
    return [AfterSpace(cell.strip()) if cell.startswith(" ") and cell.strip() else cell for cell in cells]


def is_name_title(title: str) -> bool:
    return _NAME_TITLE.fullmatch(text.key(title)) is not None


def whole_name(cells: Sequence[str], surplus: int) -> tuple[str, int]:
    """The name that starts in the first of these cells, and how many of them it takes.

    `surplus` is how many more cells the row has than the header. Without any, only what no
    chemist would write as two cells is joined.

    >>> whole_name(["1", "3", "5-trimethylbenzene", "995"], 2), whole_name(["PCB 1", "2-chloro"], 0)
    (('1,3,5-trimethylbenzene', 3), ('PCB 1', 1))
    """
    name, taken = cells[0], 1
    while taken < len(cells):
        following, room = cells[taken : taken + _MOST_PIECES], surplus - taken + 1
        if isinstance(following[0], AfterSpace):
            is_part = not isinstance(cells[0], AfterSpace) and _is_inverted_part(following, room)
            more, comma = int(is_part), ", "
        else:
            more, comma = _cells_of_locants(name, following, room), ","
        if not more:
            break
        name, taken = name + comma + ",".join(following[:more]), taken + more
    return name, taken


def _is_inverted_part(following: Sequence[str], room: int) -> bool:
    part, _ = whole_name([str(following[0]), *following[1:]], room - 1)
    return not text.is_number(part) and bool(room > 0 or _INVERTED.fullmatch(part))


def _cells_of_locants(name: str, following: Sequence[str], room: int) -> int:
    found = _LAST_LOCANT.search(name) and _FURTHER_LOCANTS.match(",".join(following))
    if not found or not any(map(str.isalpha, found["rest"])):
        return 0
    count = found[0].count(",") + 1
    is_open = name.count("(") + name.count("[") > name.count(")") + name.count("]")
    is_sure = _ONLY_A_LOCANT.fullmatch(name) or is_open or _MULTIPLIED.match(found["rest"])
    return count if is_sure or count <= room else 0
