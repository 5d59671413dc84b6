"""What a sample sheet's titles and words mean, in people's own sheets and in instruments' sequence files."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from eimix import name_some, text, warn
from eimix.sheets import Row, Sheet

RunType = Literal["sample", "blank", "standard", "check"]
COMMA_HINT = "Write a decimal point, and put text with a comma in quotes"

# Patterns of `text.key`. The words are those of MassHunter, ChemStation, OpenLab, Xcalibur, TraceFinder,
# Chromeleon, GCMSsolution and MassLynx.
_AMOUNT = r"(?:exp|expected|nominal|known|specified|std|standard)?(?:amount|conc|concentration)"
_TITLES = {
    "run": r"run(?:name)?|(?:sample|raw)?(?:data)?file(?:name)?",
    "name": r"(?:sample|injection)?name|sample|filetext",
    "type": r"(?:sample|samp|run|injection)?type",
    "group": r"(?:sample)?group|class",
    "amount": rf"{_AMOUNT}|nominal|conca",
    "level": r"(?:cal|calibration)?level(?:name|no)?",
    "dilution": r"(?:sample)?dil(?:ution|n)?(?:factor|fact|fctr)?1?|df|verdünnung(?:sfaktor)?",
    "multiplier": r"(?:sample)?(?:multiplier|mult|multiplicationfactor)1?",
    "unit": r"(?:amount|conc|concentration)?units?",
}
_SCALING = re.compile(
    r"(?:sample|istd|is|intstd|inj|injection|inject|tot|total)?(?:amt|wt|weight|vol|volume)\d*"
    r"|(?:sample|istd|is)amount\d*|intstd|(?:user(?:factor|divisor)|divisor)\d*"
)
_OF_AN_INSTRUMENT = re.compile(
    r".*(?:method|vial|position|path|tuning|tune|calibrationfile|datetime).*|tray\w*|rack\w*|plate\w*|pos"
    r"|(?:ms|inlet|report)file|samplelocation|sampleid|analysistype|injecttime|l\d[a-z]+|status|barcode"
)
_TYPES: dict[RunType, str] = {
    "sample": r"|sample|unknown|unk|analyte|specimen|matrix(?:spike)?(?:dup)?|(?:un)?spiked?",
    "blank": r"(?:double|solvent|matrix|method|reagent|instrument)?blank|blk|solvent|wash",
    "standard": r"(?:cal|calibration)?(?:standard|std)(?:bracket|clear|update)?|(?:start|end)bracket"
    r"|cal|calib|calibration|calibrant|calibrator",
    "check": r"(?:check|chk|qc)(?:standard|std|sample)?|qualitycontrol|ctrlsamp|validation|ccv?|icv",
}
TYPES = tuple(_TYPES)
_NUMBERED_TYPE = re.compile(r"\d+:([^:(]+).*")  # As in Shimadzu's "1:Standard:(I)".
_UNIT = (
    r"(?:[fpnuµμmk]?(?:g|mol)|mcg|[nuµμm]l)(?: ?/ ?\w+| \w+ ?[-⁻−][1¹])?"
    r"|pp[mbt]v?|[nuµμm]?M|%(?: ?[wv]/[wv])?"
)
_WITH_UNIT = re.compile(rf"(.*?)[\s,]*[(\[]?(?<![^\W\d])({_UNIT})[)\]]?", re.IGNORECASE)
_BRACKETED = re.compile(r"(.+?)\s*[(\[（［](.+)[)\]）］]")
_OF_A_COMPOUND = re.compile(r"((?:amount|conc)[^:]*?)\s*(?::|\sof\s)\s*(.+)", re.IGNORECASE)
_REST_OF_A_NAME = re.compile(r"\d+['′]?-[^\W\d].*")


@dataclass(frozen=True)
class Columns:
    """Where a sheet has what."""

    places: dict[str, int]
    compounds: dict[str, int]
    """The columns of single compounds' amounts."""
    units: list[str]
    """The units that the titles state."""


def is_header(row: Row) -> bool:
    """Chromeleon has no files, and names its exports after the injections."""
    meanings = set(map(_meaning, row))
    return "run" in meanings or ({"name", "type"} <= meanings and is_sequence(row))


def is_sequence(header: Row) -> bool:
    """Whether a data system wrote this header."""
    return any(_OF_AN_INSTRUMENT.fullmatch(text.key(title)) for title in header)


def type_named(cell: str) -> RunType | None:
    numbered = _NUMBERED_TYPE.fullmatch(cell)
    key = text.key(numbered[1] if numbered else cell)
    if numbered and key == "control":  # In a typed sheet, a control is as often a group of samples.
        return "check"
    return next((kind for kind, words in _TYPES.items() if re.fullmatch(words, key)), None)


def split_unit(cell: str) -> tuple[str, str]:
    """A number or a name, and the unit of amount after it, if there is one.

    >>> split_unit("5 ng/mL"), split_unit("Limonene (mg/L)"), split_unit("Limonene (R)")
    (('5', 'ng/mL'), ('Limonene', 'mg/L'), ('Limonene (R)', ''))
    """
    found = _WITH_UNIT.fullmatch(cell)
    is_unit = found and found[1] and (text.is_number(found[1]) or cell[-1] in ")]" or "/" in found[2])
    return (found[1], found[2]) if found and is_unit else (cell, "")


def unit_key(unit: str) -> str:
    """What µg/mL, μg/ml, ug/mL and mcg / mL have in common."""
    return "".join(unicodedata.normalize("NFKC", unit).lower().split()).replace("μ", "u").replace("mcg", "ug")


def run_column(table: Sheet, is_given: Callable[[str], bool]) -> int:
    """A column `Run` may only count the rows beside one of files, so the cells decide."""
    meanings = list(map(_meaning, table.header or ()))
    wanted = "run" if "run" in meanings else "name"
    places = [place for place, meaning in enumerate(meanings) if meaning == wanted]
    return max(places, key=lambda place: sum(is_given(row[place]) for row in table.rows))


def columns_of(table: Sheet, header: Row, run: int) -> Columns:
    columns, unused = Columns({"run": run}, {}, []), []
    amounts = [place for place, title in enumerate(header) if _meaning(title) == "amount"]
    for place, title in enumerate(header):
        name, compound = _meaning(title), _OF_A_COMPOUND.fullmatch(title)
        if compound and _meaning(compound[1]) == "amount":
            if compound[2][-1].isdigit() and _REST_OF_A_NAME.fullmatch(header[place + 1]):
                raise table.error(f"'{title},{header[place + 1]}' is in two cells. {COMMA_HINT}", header)
            _add_compound(columns, table, place, *split_unit(compound[2]), _unit_in(compound[1]))
        elif name == "amount" and len(amounts) > 1 and (above := _compound_above(table, place)):
            _add_compound(columns, table, place, above, _unit_in(title))
        elif name in ("run", "name", "level"):
            columns.places.setdefault(name, place)
        elif name in columns.places:
            raise table.error(f"'{header[columns.places[name]]}' and '{title}' both give the {name}", header)
        elif name:
            columns.places[name] = place
            columns.units.extend(filter(None, [_unit_in(title)] if name == "amount" else []))
        elif title:
            unused.append(place)
    _warn_of_unused(table, header, unused)
    return columns


def _meaning(title: str) -> str | None:
    bracketed = _BRACKETED.fullmatch(title)
    key = text.key(bracketed[1] if bracketed else split_unit(title)[0])
    return next((name for name, pattern in _TITLES.items() if re.fullmatch(pattern, key)), None)


def _unit_in(title: str) -> str:
    bracketed = _BRACKETED.fullmatch(title)
    return bracketed[2] if bracketed else split_unit(title)[1]


def _compound_above(table: Sheet, place: int) -> str:
    """MassHunter's batch table has "Caffeine Method" above that compound's expected amounts."""
    above = [cell for cell in table.titles[-1].cells[: place + 1] if cell] if table.titles else []
    return above[-1].removesuffix(" Method") if above and above[-1].endswith(" Method") else ""


def _add_compound(columns: Columns, table: Sheet, place: int, name: str, *units: str) -> None:
    if columns.compounds.setdefault(name, place) != place:
        raise table.error(f"two columns give the amount of '{name}'", table.header)
    columns.units.extend(filter(None, units))


def _warn_of_unused(table: Sheet, header: Row, unused: list[int]) -> None:
    keys = {place: text.key(re.sub(r"[(\[].*", "", header[place])) for place in unused}
    scaling = [place for place in unused if _SCALING.fullmatch(keys[place])]
    if differing := [
        header[place] for place in scaling if len({row[place] for row in table.rows} - {"", "0"}) > 1
    ]:
        warn(
            f"{table.path.name}: the runs differ in {name_some(differing)}, and the amounts are not "
            "corrected for that. Only the dilution and the multiplier are applied"
        )
    others = [
        header[place]
        for place in unused
        if place not in scaling and not _OF_AN_INSTRUMENT.fullmatch(keys[place])
        if not is_sequence(header) or any(row[place] for row in table.rows)
    ]
    if others:
        warn(f"{table.path.name}: these columns are not used: {name_some(others)}")
