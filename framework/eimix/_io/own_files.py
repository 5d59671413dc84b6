"""Telling a file that eimix wrote from a user's, by its content alone, since files get moved and copied."""

import csv
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path

from eimix import text
from eimix._base.errors import InputError

_PAGE_MARK = re.compile(rb"<footer>Written by eimix|<meta name=\"generator\" content=\"eimix")
_JSON_MARK = re.compile(r'"eimix_format"|"format": "eimix|\A\{\n\s*"schema_version"|\A\[\]\n\Z')
_PEAK = r"[\d.e+-]+[ \t][\d.e+-]+( \".*\")?\r?\n"
# The other formats can't hold a mark, but few programs lay a record out just as we do.
_LAYOUTS = {
    ".msp": re.compile(rf"\A(Name|NAME): .*\n(.+:.*\n)*?Num Peaks: \d+\r?\n({_PEAK}|\r?\n)"),
    ".mgf": re.compile(r"\ABEGIN IONS\n(TITLE=.*\n)?NAME="),
    ".json": _JSON_MARK,
    ".toml": re.compile(r"\A# A method of eimix"),
}
_SHARED_TITLES = 3
_LONGEST_HEADER = 1_000_000


def is_foreign(path: Path) -> bool:
    """Whether a page, workbook or file of spectra is not ours. Other kinds of file can't be told."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        if suffix in (".html", ".htm"):
            return not _PAGE_MARK.search(path.read_bytes())
        if suffix == ".xlsx":
            with zipfile.ZipFile(path) as workbook:
                properties = workbook.read("docProps/core.xml")
            # Excel keeps the creator when it saves, and adds who changed the file.
            return b">eimix<" not in properties or b"lastModifiedBy" in properties
        return suffix in _LAYOUTS and not _LAYOUTS[suffix].search(text.head(path))
    except (InputError, KeyError, zipfile.BadZipFile):
        return True


def is_earlier_table(path: Path, columns: Sequence[str], leading: int = 1) -> bool:
    """Whether a file is this table from another run. Options add and remove columns, so not all must agree.

    Either most columns agree, or a few do, with the `leading` ones among them.
    A table that a spreadsheet has saved has other line ends or a byte-order mark, and is the user's now.
    """
    with path.open("rb") as file:
        header = file.readline(_LONGEST_HEADER).decode(errors="replace")
    if "\r" in header or "\0" in header or header.startswith("\ufeff"):
        return False
    try:
        titles = [title.removeprefix("'") for title in next(csv.reader([header]), [])]
    except csv.Error:
        return False
    shared = len(set(titles) & set(columns))
    if titles[:leading] == list(columns[:leading]) and shared >= _SHARED_TITLES:
        return True
    return 2 * shared > max(len(titles), len(columns))
