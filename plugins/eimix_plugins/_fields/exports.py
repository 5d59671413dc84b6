"""The peak tables of data systems, known by the titles that only they write."""

from collections.abc import Iterable
from typing import NamedTuple

from eimix import text
from eimix_plugins._fields.time_units import Unit


class Export(NamedTuple):
    """Titles are given as their `text.key`, with spaces between them, and the preferred one first."""

    program: str
    marks: tuple[str, ...]
    """Sets of titles. A header that has all of one set is this program's."""
    time: str
    unit: Unit | None
    """The unit of times whose title gives none."""
    area: str = "area"
    """The whole component's, and not one ion's."""


EXPORTS = (
    Export(
        "MassHunter Unknowns Analysis",
        ("componentrt componentarea", "componentrt matchfactor", "componentrt basepeakmz"),
        "componentrt",
        "min",
        "componentarea",
    ),
    Export("MassHunter", ("rt areasum", "rt cpd", "rt start end height area"), "rt", "min"),
    Export(
        "ChemStation",
        (
            "header rt",
            "rt pctmax pcttotal",
            "rt libraryid qual",
            "rtmin corrarea",
            "rettimemin type widthmin",
        ),
        "rt rtmin rettimemin",
        "min",
        "area corrarea",
    ),
    Export(
        "GCMSsolution",
        ("rettime procfrom procto", "rettime istdgroup", "rettime ah", "rtime itime ftime"),
        "rettime rtime",
        "min",
    ),
    Export("AMDIS", ("rt intgrsignal", "rt purity model amount"), "rt", "min"),
    Export(
        "ChromaTOF",
        ("rts quantmasses", "rts uniquemass", "rts spectra", "1stdimensiontimes", "1stdimensiontimemin"),
        "1stdimensiontimes 1stdimensiontimemin rts",
        None,
    ),
    Export(
        "MS-DIAL",
        ("alignmentid averagertmin", "rtmin modelionarea", "rtmin rtleftmin rtrightmin"),
        "averagertmin rtmin",
        "min",
        "integratedarea area",
    ),
    Export(
        "MZmine",
        ("rowid rowretentiontime", "rowmz rowretentiontime", "rt rtrangemin"),
        "rowretentiontime rt",
        "min",
    ),
    # xcms counts in seconds, but scripts commonly divide the times by 60 before they save the table.
    Export("xcms", ("rt rtmin rtmax mzmin", "rtmed rtmin rtmax"), "rt rtmed", None, "into"),
    Export("eRah", ("alignid tmean", "tmean foundin"), "tmean", "min"),
)
_MARKS = [(export, frozenset(marks.split())) for export in EXPORTS for marks in export.marks]
_TITLES_TRIED = 200  # An alignment may have thousands of columns, but its own titles come first.


def export_of(titles: Iterable[str]) -> Export | None:
    """The program that writes such a header.

    >>> export_of(["Component RT", "Component Area"]).program, export_of(["RT", "Area"])
    ('MassHunter Unknowns Analysis', None)
    """
    keys = {text.key(title) for title, _ in zip(titles, range(_TITLES_TRIED), strict=False)}
    return next((export for export, marks in _MARKS if marks <= keys), None)


def columns_keyed(titles: Iterable[str], keys: str) -> list[int]:
    """The columns with the first of these keys that any has."""
    found = [text.key(title) for title in titles]
    wanted = next((key for key in keys.split() if key in found), None)
    return [column for column, key in enumerate(found) if key == wanted]
