"""A library of retention indices: a table of compounds, or any spectra that have indices."""

import re
from collections.abc import Iterator

from eimix import (
    DEFAULT_RI_CLASS,
    InputError,
    Library,
    RiClass,
    SpectraLike,
    Spectrum,
    as_spectra,
    name_some,
    text,
    warn,
)
from eimix.sheets import Row, Sheet
from eimix_plugins._fields.labels import kind_of, role_of
from eimix_plugins._fields.meaning import Meaning
from eimix_plugins._fields.titles import TOTAL, index_table_label
from eimix_plugins.indices._input_kind import input_kind
from eimix_plugins.indices._timed_table import NOT_FOUND, find_table, read_sheets

SOURCE_FIELDS = ("RI source", "source", "reference", "citation", "literature", "ref", "authors")
_THOUSANDS_GAP = re.compile(r"(?<=\b\d)[\s'’](?=\d{3}\b)")
_NO_INDEX = re.compile(rf"{NOT_FOUND.pattern}|iu|\(.*\)", re.IGNORECASE)  # Or a unit, below the header.


def read_index_table(
    source: SpectraLike, *, ri_class: RiClass = DEFAULT_RI_CLASS, encoding: str | None = None
) -> Library:
    """The compounds of a CSV, TSV or XLSX table as records without peaks; or a spectrum file or dataset.

    A table needs a column of indices, and one of names, CAS numbers or InChIKeys. A title such as
    `RI (DB-Wax)`, or a column of phases, gives the class of an index.

    Parameters
    ----------
    source
        The table, spectra or dataset.
    ri_class
        The column class in use.
    encoding
        A text file's encoding, if it can't be told.

    Returns
    -------
    Library
        A record for each row or spectrum.
    """
    if isinstance(source, Library):
        return source
    if input_kind(source) != "table":
        spectra = as_spectra(source, role="library", ri_class=ri_class, encoding=encoding)
        return Library(spectra, ri_class=ri_class)
    found = read_sheets(source, encoding)
    sheet = index_sheet(found)
    if sheet is None:
        raise InputError(
            "an RI table needs a column titled RI, and one titled Name, CAS or InChIKey", found[0].path
        )
    if not sheet.rows:
        raise sheet.error("the table has a header, but no rows")
    return Library([entry.on_column(ri_class) for entry in _entries(sheet)], ri_class=ri_class)


def index_sheet(found: list[Sheet]) -> Sheet | None:
    """The first table that has indices beside identifiers."""
    return find_table(found, _is_header)


def source_of(entry: Spectrum, default: str) -> str:
    """Where an entry's index was published, if it says."""
    return next(filter(None, map(entry.get, SOURCE_FIELDS)), default)


def _is_header(row: Row) -> bool:
    kinds = {kind_of(index_table_label(title)) for title in row}
    return "ri" in kinds and not kinds.isdisjoint(("name", "cas", "inchikey"))


def _warn_of_several_indices(sheet: Sheet, labels: list[str]) -> None:
    """Of two columns such as "RI exp" and "RI lit", the user must know which one counts."""
    unclassed = [
        (role.rank, column, title)
        for column, title in enumerate(sheet.header or ())
        if (role := role_of(labels[column])) and role.kind == "ri" and not role.detail
    ]
    if len(unclassed) > 1:
        first, *others = (title for _, _, title in sorted(unclassed))
        warn(f"{sheet.path}: the indices are those of '{first}'; {name_some(others)} only fills its gaps")


def _entries(sheet: Sheet) -> Iterator[Spectrum]:
    labels = [index_table_label(title) for title in sheet.header or ()]
    _warn_of_several_indices(sheet, labels)
    for row in sheet.rows:
        if TOTAL.fullmatch(row[0]):
            continue
        fields = [
            (label, _THOUSANDS_GAP.sub("", cell) if kind_of(label) == "ri" else cell)
            for label, cell in zip(labels, row, strict=False)
            if label and cell and not (kind_of(label) == "ri" and _NO_INDEX.fullmatch(cell))
        ]
        meaning = Meaning(fields)
        for label, cell in meaning.unreadable:
            if kind_of(label) == "ri" and not text.is_absent(cell):
                raise sheet.error(f"in column '{label}', '{cell}' is not a retention index", row)
        if len(row) > len(labels):
            raise sheet.error(f"the row has {len(row)} cells, but the header has {len(labels)}", row)
        entry = Spectrum([], [], **meaning.arguments)
        if entry.name or entry.cas or entry.inchikey:
            yield entry
        elif entry.ri or entry.ri_by_class:
            raise sheet.error("this index has no name, valid CAS number or InChIKey beside it", row)
