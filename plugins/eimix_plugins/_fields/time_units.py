"""The units of retention time, as files and users spell them."""

import re
from typing import Literal, TypeAlias

from eimix import InputError, text
from eimix_plugins._fields.full_width import narrowed

Unit: TypeAlias = Literal["ms", "s", "min", "h"]
PER_MINUTE: dict[Unit, float] = {"ms": 60_000, "s": 60, "min": 1, "h": 1 / 60}
LONGEST_RUN = 200  # Minutes. Unlabelled times beyond it are not taken for minutes.
FASTEST_USUAL_RATE = 20  # Scans a second. Only time-of-flight instruments are faster.

_SPELLINGS: dict[Unit, str] = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sek sekunden secondes",
    "min": "m min mins minute minutes minuten minutos",
    "h": "h hr hrs hour hours",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*+\(?([a-z]++)[.)]?", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:[.,]\d++)?)")
TWO_TIMES = re.compile(r"(\d++(?:[.,]\d++)?)(?: ++, *+|, ++|,(?=\d++\.))\d++(?:[.,]\d++)?")
"""ChromaTOF writes the times of both dimensions in one cell. The first is the retention time."""


def unit_named(word: str) -> Unit | None:
    return _UNITS.get(text.key(word))


def split_unit(time: str) -> tuple[str, Unit | None]:
    """A time as its number and its unit, if it has one.

    >>> split_unit("95 s"), split_unit("1:35"), split_unit("95")
    (('95', 's'), ('95', 's'), ('95', None))
    """
    time = narrowed(time)
    if (both := TWO_TIMES.fullmatch(time.strip())) and not text.is_number(time):
        return both[1], None
    if clock := _CLOCK.fullmatch(time.strip()):
        seconds = 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + text.number(clock[3])
        return f"{seconds:.4f}".removesuffix(".0000"), "s"  # Three decimals could pass for thousands.
    found = _WITH_UNIT.fullmatch(time.strip())
    unit = unit_named(found[2]) if found else None
    return (found[1], unit) if found and unit else (time, None)


def parse_duration(duration: str, option: str) -> float:
    """A time with its unit, in minutes.

    >>> parse_duration("90s", "--void")
    1.5
    """
    number, unit = split_unit(duration)
    if not text.is_number(number) or (unit is None and text.number(number)):
        raise InputError(f"{option} needs a time with its unit, such as 95s or 1.58min, not '{duration}'")
    return text.number(number) / PER_MINUTE[unit or "min"]


def checked_unit(unit: str | None, option: str) -> Unit | None:
    if unit is not None and unit_named(unit) not in ("s", "min"):
        raise InputError(f"{option} must be s or min, not '{unit}'")
    return unit_named(unit) if unit else None
