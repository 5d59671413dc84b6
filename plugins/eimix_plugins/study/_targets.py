"""The table of targets: compounds to look for, each known by its library spectrum or by its ions."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eimix import MAX_MZ, InputError, Library, Spectrum, name_some, nominal_mass, sheets, text, warn
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._fields.time_titles import time_title_rank, unit_of
from eimix_plugins._fields.time_units import PER_MINUTE, split_unit
from eimix_plugins._fields.titles import is_name_title
from eimix_plugins.study._tolerances import RATIO_TOLERANCE

WINDOW = 0.1
"""The minutes to either side of an expected time, as is customary for pesticide residues."""

_ION = r"(?:ions?|mz|mass(?:es)?|\d)*"
_QUANTIFIER = r"quan(?:t(?:if(?:ier|ication)|itation|itative)?)?"
_QUALIFIER = r"(?:qual(?:if(?:ier|ying))?|conf(?:irm(?:ing|ation)?)?|ref(?:erence)?(?=ion|mz)|q(?=\d))s?"
_TITLES = {
    "name": r"targets?(?:name|compound)?|(?:analyte|substance)s?(?:name)?",
    "tolerance": r".*(?:ratio|qual|ion(?<!retention)).*tol.*|.*uncertainty.*",
    "window": r".*(?:window|tol(?:erance)?).*",
    "ratios": r".*(?<!concent)(?<!calib)ratio.*|.*rel(?:ative)?(?:resp|int|abund).*",
    "quantifier": rf"(?:mz|ion)?(?:{_QUANTIFIER}|target|tgt|primary|main){_ION}|q?ion|mz|mass",
    "qualifiers": rf"(?:mz|ion)?{_QUALIFIER}{_ION}|(?:sim|selected|monitored)?ions|ion\d",
    "rt_min": r"(?:exp(?:ected)?|target)(?:rt|ret(?:ention)?time|time)(?:min|s|sec)?",
    "ri": r"(?:exp(?:ected)?)?(?:ri|(?:retention)?index)",
}
_REPEATED = ("qualifiers", "ratios")
_NUMBER = r"\d*[.,]?\d+"
# "342", "342.1", "342:0.45", "342=45%", and "342 (45%)". Two digits after a comma are another ion.
_ION_AND_RATIO = re.compile(
    r"(?:m/z\s*)?(\d+(?:\.\d+|,\d(?!\d))?)(?:\s*[:=(]\s*(0,\d+|\d*\.?\d+(?:,\d(?!\d))?)\s*(%?)\s*\)?)?"
)
_BETWEEN = re.compile(r"[\s,;|/+&]*")
_MOST_AS_FRACTION = 5
"""A table with a larger ratio gives them all in percent. It is a judgement: a qualifier is seldom five times
its quantifier, and seldom under 5% of it."""


@dataclass(frozen=True)
class Target:
    """What the user says of one compound."""

    name: str
    spectrum: Spectrum | None = None
    rt_min: float | None = None
    ri: float | None = None
    window: float | None = None
    """To either side: in minutes, or in index units if `window_is_index`."""
    window_is_index: bool = False
    quantifier: int | None = None
    qualifiers: Mapping[int, float | None] = field(default_factory=dict)
    """By mass, the ratio of its area to the quantifier's, if that is stated."""
    tolerance: float = RATIO_TOLERANCE


def read_targets(path: str | os.PathLike[str], library: Library, encoding: str | None = None) -> list[Target]:
    """From a table, or from a plain list with a name, a CAS number or an InChIKey on each line."""
    if not Path(path).expanduser().is_file():
        raise InputError("there is no such file of targets", path)
    tables = sheets.find_tables(path, _is_header, encoding=encoding)
    # The first line of a plain list, such as "Compound 1", may look like titles with spaces between them.
    tables = [each for each in tables if each.delimiter != " " or all(map(_role, each.header or ()))]
    tables = tables or [_plain_list(path, encoding)]
    table = tables[0]
    if tables[1:]:
        warn(f"{table.path.name}: only the targets in its worksheet '{table.name}' are looked for")
    reader = _Reader(table, library)
    targets: dict[str, Target] = {}
    for row in (each for each in table.rows if not each[0].startswith("#")):
        target = reader.target(row)
        if targets.setdefault(target.name.casefold(), target) is not target:
            raise table.error(f"'{target.name}' is listed twice; give each row a name of its own", row)
    if not targets:
        raise table.error("it lists no target")
    return list(targets.values())


def _role(title: str) -> str | None:
    if is_name_title(title) or kind_of(title) in ("name", "cas", "inchikey"):
        return kind_of(title) or "name"
    key = text.key(re.sub(r"\(\s*m/z\s*\)", "", title))
    role = next((role for role, pattern in _TITLES.items() if re.fullmatch(pattern, key)), None)
    return role or ("ri" if kind_of(title) == "ri" else "rt_min" if time_title_rank(title) else None)


def _is_header(row: sheets.Row) -> bool:
    return any(_role(cell) in ("name", "cas", "inchikey") for cell in row)


def _plain_list(path: str | os.PathLike[str], encoding: str | None) -> sheets.Sheet:
    if sheets.is_workbook(path):
        lines = [(row.line, " ".join(row)) for sheet in sheets.read(path)[:1] for row in sheet.rows]
    else:
        lines = [(number, line.strip().strip('"')) for number, line in text.lines(path, encoding)]
    rows = tuple(sheets.Row(number, (line,)) for number, line in lines if line)
    rows = rows[1:] if rows and _is_header(rows[0]) else rows
    return sheets.Sheet(Path(path), rows, header=sheets.Row(0, ("name",)))


class _Reader:
    def __init__(self, table: sheets.Sheet, library: Library) -> None:
        assert table.header is not None
        self.table, self.header, self.library = table, table.header, library
        self.places: dict[str | None, list[int]] = defaultdict(list)
        for place, title in enumerate(table.header):
            self.places[_role(title)].append(place)
        if unused := [self.header[place] for place in self.places.pop(None, []) if self.header[place]]:
            warn(f"{table.path.name}: these columns are not used: {name_some(unused)}")
        for role, places in self.places.items():
            if places[1:] and role not in _REPEATED:
                both = " and ".join(f"'{self.header[place]}'" for place in places[:2])
                raise table.error(f"{both} both give the {role}", self.header)
        bare = [ratio for row in table.rows for _, ratio, percent in self._ions(row) if ratio and not percent]
        self.in_percent = max(bare, default=0) > _MOST_AS_FRACTION

    def target(self, row: sheets.Row) -> Target:
        if self.table.delimiter == "," and len(row) > self.header.width:
            raise self.table.error("the row has more cells than the header. Put a list in quotes", row)
        labels = list(filter(None, (self._cell(row, role) for role in ("inchikey", "cas", "name"))))
        if not labels:
            raise self.table.error("this row has no name, CAS number or InChIKey", row)
        name, record = labels[-1], self._record(labels)
        ions = {
            mass: ratio and ratio / (100 if percent or self.in_percent else 1)
            for mass, ratio, percent in self._ions(row)
        }
        if record is None and not ions:
            lack = "the library doesn't have it" if len(self.library) else "there is no --library"
            raise self.table.error(f"'{name}' needs a quantifier ion, since {lack}", row)
        # Beside a library's spectrum, qualifiers may stand alone. Otherwise the first ion is the quantifier.
        leads = self._cell(row, "quantifier") or record is None or "quantifier" not in self.places
        quantifier = next(iter(ions), None) if leads else None
        scale = ions.pop(quantifier) if quantifier else None
        if quantifier is None and any(ions.values()):
            raise self.table.error("the qualifiers' ratios need a quantifier", row)
        time, index, window = (
            self._minutes(row, "rt_min"),
            self._number(row, "ri"),
            self._minutes(row, "window"),
        )
        title = self._title("window")
        # No window is under two index units, so a smaller number beside an index is in minutes.
        by_index = time is None and index is not None and (window or 0) >= 2 and not unit_of(title)
        by_index = by_index and not split_unit(self._cell(row, "window"))[1]
        tolerance = self._number(row, "tolerance") or RATIO_TOLERANCE
        if (tolerance := tolerance / 100 if tolerance >= 1 else tolerance) >= 1:
            raise self.table.error("the ratios' tolerance must be under 100%", row)
        spectrum = None if record is None else self.library[record]
        return Target(
            name,
            spectrum,
            time,
            index,
            window,
            by_index or bool(re.search(r"\bri\b|index", title.replace("_", " "), re.IGNORECASE)),
            quantifier,
            {mass: ratio and ratio / (scale or 1) for mass, ratio in ions.items()},
            tolerance,
        )

    def _record(self, labels: Sequence[str]) -> int | None:
        """The record of the first label that the library knows. Among derivatives, the typed name decides."""
        library = self.library
        compounds: list[int] = next(filter(None, map(library.named, labels)), [])
        records = [int(each) for compound in compounds for each in library.replicates(compound)]
        records = [each for each in records if len(library[each].mz)]
        return min(
            records, key=lambda each: text.key(library[each].name) != text.key(labels[-1]), default=None
        )

    def _title(self, role: str) -> str:
        return "".join(self.header[place] for place in self.places.get(role, ()))

    def _cell(self, row: sheets.Row, role: str) -> str:
        cell = "".join(row[place] for place in self.places.get(role, ()))
        return "" if text.is_absent(cell) else cell

    def _number(self, row: sheets.Row, role: str) -> float | None:
        cell = self._cell(row, role)
        number = split_unit(cell.removeprefix("+/-").strip("±% "))[0]
        if not cell:
            return None
        value = (
            self.table.number(row, self.places[role][0])
            if number == cell or not text.is_number(number)
            else text.number(number)
        )
        if value is None or not 0 < value < float("inf"):
            raise self.table.error(f"'{self._title(role)}' should be a number above 0, not '{cell}'", row)
        return value

    def _minutes(self, row: sheets.Row, role: str) -> float | None:
        if "%" in self._cell(row, role) + self._title(role):
            raise self.table.error(f"give '{self._title(role)}' in minutes, not in percent", row)
        unit = split_unit(self._cell(row, role))[1] or unit_of(self._title(role)) or "min"
        value = self._number(row, role)
        return value and value / PER_MINUTE[unit]

    def _ions(self, row: sheets.Row) -> list[tuple[int, float | None, bool]]:
        """Each one's mass, its ratio, and whether that is marked as a percentage. The quantifier is first."""
        if row[0].startswith("#"):
            return []
        quantifier = [
            each for place in self.places.get("quantifier", ()) for each in self._listed(row, place)
        ]
        columns = [self.places.get(role, []) for role in _REPEATED]
        listed = [self._listed(row, place) for place in columns[0]]
        if len(columns[1]) != len(listed):  # The ratios are in the order of all the qualifiers.
            listed, places = [[each for ions in listed for each in ions]], [columns[1]]
        else:
            places = [[place] for place in columns[1]]
        found = list(quantifier)
        for ions, own in zip(listed, places, strict=True):
            ratios = [each for place in own for each in self._ratios(row, place, len(ions))]
            if ratios and len(ratios) == len(ions) - 1 and not found:  # The first ion is the quantifier.
                found.append(ions.pop(0))
            if ratios and len(ratios) != len(ions):
                raise self.table.error(f"there are {len(ratios)} ratios for {len(ions)} qualifiers", row)
            found += [(ion[0], *ratio) for ion, ratio in zip(ions, ratios, strict=False)] or ions
        return found

    def _listed(self, row: sheets.Row, place: int) -> list[tuple[int, float | None, bool]]:
        cell = "" if text.is_absent(row[place]) else row[place]
        found = [
            (float(mass.replace(",", ".")), float(ratio.replace(",", ".") or 0) or None, bool(percent))
            for mass, ratio, percent in _ION_AND_RATIO.findall(cell)
        ]
        if not _BETWEEN.fullmatch(_ION_AND_RATIO.sub("", cell)) or not all(
            2 <= each[0] <= MAX_MZ for each in found
        ):
            raise self.table.error(
                f"'{cell}' should be masses, as in 120 128, or 120 (25%) with a ratio", row
            )
        return [(int(nominal_mass(mass)), ratio, percent) for mass, ratio, percent in found]

    def _ratios(self, row: sheets.Row, place: int, ions: int) -> list[tuple[float | None, bool]]:
        cell = "" if text.is_absent(row[place]) else row[place]
        numbers = re.findall(r"\d*\.?\d+", cell)
        if len(numbers) > ions:  # The commas are decimal ones.
            numbers = re.findall(_NUMBER, cell)
        if re.search(r"[^\d\s.,;:|/%]", cell):
            raise self.table.error(f"'{cell}' should be ratios, as in 0.25 or 25%", row)
        percent = "%" in cell + self.header[place] or "percent" in self.header[place].lower()
        return [(float(each.replace(",", ".")) or None, percent) for each in numbers]
