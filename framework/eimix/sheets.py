"""CSV, TSV and XLSX files as rows of text that remember their line numbers.

``read`` gives the sheets, `Sheet.with_header` finds the table below any titles, and
`Sheet.number` parses a cell with the decimal mark that the sheet as a whole uses.
"""

import io
import os
import re
import unicodedata
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from eimix import text
from eimix._base.errors import InputError, name_some, warn
from eimix._base.numbers import is_ambiguous
from eimix._base.vendor_files import export_advice
from eimix._io import comma_names, delimiters

__all__ = ["MAX_CELLS", "Row", "Sheet", "find_tables", "is_workbook", "preview", "read"]

MAX_CELLS = 50_000_000
"""The most cells that a table may have."""

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNCOMPUTED = re.compile(
    rb'<c r="(\w++)"(?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>'
)
_WORKBOOK_PART = re.compile(rb"xl/(?:workbook|worksheets|_rels|styles|sharedStrings|theme)")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_FRACTION = re.compile(r"[-+]?[\d.,\s']*([.,])\d+(?:[eE][-+]?\d+)?")


class _Stored(str):
    """A workbook's numeric cell, which no locale has touched."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Row:
    """A row's line (in a workbook, its row number) and its trimmed cells."""

    line: int
    """The row's line in the file, or its number in the worksheet, from 1."""
    cells: tuple[str, ...]
    """The cells' text, without the spaces around it."""
    width: int = field(default=0, compare=False)
    """How many cells were written, the empty last ones included."""

    def __getitem__(self, column: int) -> str:
        """Return a cell, or ``""`` past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def __iter__(self) -> Iterator[str]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True)
class Sheet:
    """The rows of a text table or of one worksheet, without empty rows and empty last cells."""

    path: Path
    """The file that the table is in."""
    rows: tuple[Row, ...]
    """The rows, or only those below the header once there is one."""
    name: str | None = None
    """The worksheet's name, or None for a text table."""
    delimiter: str | None = None
    """What parts the cells. It is a space for any run of white space, and None in a workbook."""
    header: Row | None = None
    """The row of column titles, once `with_header` has found it."""
    titles: tuple[Row, ...] = ()
    """The rows that stood above the header."""
    _merged: tuple[tuple[int, int, int, int], ...] = field(default=(), repr=False, compare=False)
    _decimals: dict[int, str] = field(default_factory=dict, init=False, repr=False, compare=False)

    def with_header(self, is_header: Callable[[Row], bool]) -> "Sheet | None":
        """Find the row of column titles.

        Below it, a merged cell counts for each of its rows, and in a column of names an unquoted
        `1,8-cineole` is one cell.

        Parameters
        ----------
        is_header
            A function that tells whether a row is the header.

        Returns
        -------
        Sheet | None
            The table below the first row that it accepts, or None if it accepts none.
        """
        for index, row in enumerate(self.rows):
            if is_header(row):
                rows = self._unmerged(list(self.rows[index + 1 :]))
                if self.delimiter == ",":
                    rows = self._with_whole_names(row, rows)
                return replace(self, header=row, titles=self.rows[:index], rows=tuple(rows))
        return None

    def number(self, row: Row, column: int) -> float | None:
        """Read the number in a cell. Any other text is an `InputError`.

        Parameters
        ----------
        row
            One of the sheet's rows.
        column
            The cell's position in it, from 0.

        Returns
        -------
        float | None
            The number, or None if the cell is empty or says "not available".
        """
        cell = row[column]
        if text.is_absent(cell):
            return None
        in_doubt = is_ambiguous(cell) and not isinstance(cell, _Stored)
        if in_doubt and column not in self._decimals:
            self._decimals[column] = self._decimal_mark(row, column)
        try:
            return text.number(cell, decimal=self._decimals[column] if in_doubt else None)
        except ValueError as error:
            label = repr(self.header[column]) if self.header and self.header[column] else column + 1
            raise self.error(f"in column {label}, {error}", row) from None

    def error(self, cause: str, row: Row | None = None, record: str | None = None) -> InputError:
        """Make an error that names the file, the worksheet and the row.

        Parameters
        ----------
        cause
            What is wrong.
        row
            The row in which it is wrong.
        record
            The name of the record that the row belongs to.

        Returns
        -------
        InputError
            The error, for the caller to raise.
        """
        cause = f"{cause} (sheet {self.name!r})" if self.name else cause
        line = None if row is None else row.line
        return InputError(cause, path=self.path, line=line, record=record)

    def _unmerged(self, rows: list[Row]) -> list[Row]:
        """Text that is merged across columns is a heading, so only numbers spread sideways."""
        lines = [row.line for row in rows] if self._merged else []
        for left, top, right, bottom in self._merged:
            span = range(bisect_left(lines, top), bisect_right(lines, bottom))
            if not span or lines[span[0]] != top or not (value := rows[span[0]][left - 1]):
                continue
            columns = range(left - 1, right if text.is_number(value) else left)
            if len(span) * len(columns) > 1 and text.is_number(value):
                warn(f"{self.path}, row {top}: the number {value} counts for each of its merged cells")
            for place in span:
                row = rows[place]
                width = max(len(row), columns.stop)
                cells = tuple(value if column in columns else row[column] for column in range(width))
                rows[place] = Row(row.line, cells, max(row.width, width))
        return rows

    def _with_whole_names(self, header: Row, rows: list[Row]) -> list[Row]:
        named = [column for column, title in enumerate(header) if comma_names.is_name_title(title)]
        for column in named:
            names = [
                comma_names.whole_name(row.cells[column:] or ("",), row.width - header.width) for row in rows
            ]
            # Numbered compounds beside their names are two columns, however much they look like one.
            may_be_two = column + 1 in named or any(name.isdecimal() for name, _ in names)
            for place, (row, (name, taken)) in enumerate(zip(rows, names, strict=True)):
                is_too_wide = row.width > header.width
                if taken == 1 or (may_be_two and len(row) <= header.width):
                    continue
                if not is_too_wide:
                    warn(f"{self.path}, line {row.line}: {name!r} has no quotes, and was read as one name")
                cells = (*row.cells[:column], name, *row.cells[column + taken :])
                rows[place] = Row(row.line, cells, row.width - taken + 1)
        return rows

    def _decimal_mark(self, row: Row, column: int) -> str:
        """Decide what ``1,234`` or ``1.234`` means: by its column, its sheet, then by custom."""
        cells = [other[column] for other in self.rows]
        for marks in (_evident_marks(cells), self._marks):
            if len(marks) == 1:
                return min(marks)
        if "," in row[column]:
            if self.delimiter == ";":
                return ","
            is_count = self.delimiter in (",", None) and any(map(str.isdigit, cells))
            mark = "." if is_count else ","
        elif self.delimiter == ";" and self._has_commas and not self._marks:
            mark = ","
        elif self.delimiter in (",", " ") or self._marks:
            return "."
        else:
            in_doubt = [cell for cell in cells if is_ambiguous(cell) and not isinstance(cell, _Stored)]
            has_whole = any(cell.isdigit() and int(cell) for cell in cells)
            is_round = all(cell.endswith("00") for cell in in_doubt)
            if not (has_whole or (is_round and self.delimiter == ";")):
                return "."  # Measured times have three decimals.
            # Whoever writes 5 without decimals doesn't write 1 as 1.000.
            mark = "," if has_whole and all(cell.endswith("0") for cell in in_doubt) else "."
        warn(
            f"{self.path}, line {row.line}: {row[column]!r} was read as "
            f"{text.number(row[column], decimal=mark):g}, and its column likewise. If that is "
            "wrong, save the table with decimal points and no thousands marks."
        )
        return mark

    @cached_property
    def _marks(self) -> set[str]:
        return _evident_marks(cell for row in self.rows for cell in row)

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in cell and is_ambiguous(cell) for row in self.rows for cell in row)


def _evident_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        found = _FRACTION.fullmatch(cell)
        if found and not isinstance(cell, _Stored) and not is_ambiguous(cell):
            mark = found[1]
            if text.is_number(cell):  # a date is no evidence
                marks.add(mark if cell.count(mark) == 1 else ",."[mark == ","])
    return marks


def read(
    path: str | os.PathLike[str], *, encoding: str | None = None, delimiter: str | None = None
) -> list[Sheet]:
    """Read a text table or an Excel workbook. The file's content says which it is.

    Parameters
    ----------
    path
        The file to read.
    encoding
        The text's encoding. By default it is told from the file.
    delimiter
        What parts the cells of a text table. By default it is told from the text.

    Returns
    -------
    list[Sheet]
        One sheet for a text table, and one for each worksheet of a workbook. Hidden worksheets are
        left out, with a warning.
    """
    path = Path(path)
    if is_workbook(path):
        return _read_workbook(path)
    delimiter, rows = delimiters.split_file(path, encoding, delimiter)
    return [Sheet(path, _collect(rows, path), delimiter=delimiter)]


def find_tables(
    path: str | os.PathLike[str], is_header: Callable[[Row], bool], *, encoding: str | None = None
) -> list[Sheet]:
    """Read a table that a person has typed. Its rows may differ in length, so its header tells the delimiter.

    Parameters
    ----------
    path
        The file to read.
    is_header
        A function that tells whether a row is the header.
    encoding
        The text's encoding. By default it is told from the file.

    Returns
    -------
    list[Sheet]
        Each table that has such a header: at most one in a text file, and one to a worksheet.
    """
    spaced: list[Sheet] = []
    for delimiter in (None,) if is_workbook(path) else (None, ",", ";", "\t"):
        found = read(path, encoding=encoding, delimiter=delimiter)
        tables = [table for sheet in found if (table := sheet.with_header(is_header))]
        if tables and tables[0].delimiter != " ":
            return tables
        spaced = spaced or tables  # Names have spaces in them, so this is the last resort.
    return spaced


def preview(head: str, limit: int = 50) -> list[Row]:
    """Split the start of a file into rows, to recognise a table. It never raises an error.

    Parameters
    ----------
    head
        The text from `eimix.text.head`.
    limit
        The most lines to look at.

    Returns
    -------
    list[Row]
        The rows that are not empty.
    """
    lines = head.split("\n", limit)[:limit]
    delimiter = delimiters.sniff(lines)
    rows = (Row(n, tuple(delimiters.split_line(s, delimiter))) for n, s in enumerate(lines, 1))
    return [row for row in rows if any(row)]


def is_workbook(path: str | os.PathLike[str]) -> bool:
    """Tell from its content whether a file is, or is packed like, an Excel workbook.

    Parameters
    ----------
    path
        The file to read.

    Returns
    -------
    bool
        True for a workbook of the new format or the old one.
    """
    if export_advice(path):  # Vendors pack their runs in the containers that Office uses.
        return False
    start = next(text.byte_chunks(path), b"")
    is_named_so = ".xls" in Path(path).name.lower()
    if start.startswith(_OLD_EXCEL):
        return True
    return start.startswith(b"PK\3\4") and bool(
        _WORKBOOK_PART.search(start) or (is_named_so and b"[Content_Types].xml" in start)
    )


def _collect(rows: Iterable[tuple[int, list[str]]], path: Path) -> tuple[Row, ...]:
    kept, size = [], 0
    for line, cells in rows:
        size += len(cells) or 1
        if size > MAX_CELLS:
            cause = f"the table has more than the limit of {MAX_CELLS:,} cells"
            raise InputError(cause, path=path, line=line)
        cells = [cell.strip() if type(cell) is str else cell for cell in cells]
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(Row(line, tuple(cells), width))
    return tuple(kept)


def _read_workbook(path: Path) -> list[Sheet]:
    data = b"".join(text.byte_chunks(path))
    if data.startswith(_OLD_EXCEL):
        cause = "this is an old or password-protected Office file; save it as plain .xlsx or CSV"
        cause += ". If a data system wrote it, export the run from there as ANDI or mzML"
        raise InputError(cause, path=path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        if size > (limit := text.unpacked_limit(path.stat().st_size)):
            cause = f"it unpacks to more than {limit >> 20:,} MB, the limit for a file of its size"
            raise InputError(cause, path=path)
        _report_uncomputed(archive, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            found = list(_worksheets(data, archive, path))
        if hidden := [sheet.name or "" for sheet, is_hidden in found if is_hidden and sheet.rows]:
            warn(f"{path}: hidden worksheets are not read: {name_some(hidden)}")
        return [sheet for sheet, is_hidden in found if not is_hidden]
    except (InputError, Warning):
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile and the XML parser raise
        raise InputError(f"this is not a readable XLSX workbook ({error})", path=path) from None


def _worksheets(data: bytes, archive: zipfile.ZipFile, path: Path) -> Iterator[tuple[Sheet, bool]]:
    """Each worksheet, and whether it is hidden."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size
        rows = _collect(enumerate(([_cell_text(value) for value in row] for row in sheet.values), 1), path)
        # openpyxl passes over merged ranges unless it holds the whole workbook as objects.
        ranges = _MERGED.findall(archive.read(parts[sheet.title]))
        merged = tuple(range_boundaries(each.decode()) for each in ranges)
        yield Sheet(path, rows, name=sheet.title, _merged=merged), sheet.sheet_state != "visible"


def _report_uncomputed(archive: zipfile.ZipFile, path: Path) -> None:
    """A script that writes formulas stores no results, and openpyxl gives those cells as empty."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and (found := _UNCOMPUTED.search(archive.read(name))):
            warn(
                f"{path}: formulas without a stored result, as in cell {found[1].decode()}, are read as "
                "empty. Open the workbook in a spreadsheet program and save it."
            )
            return


def _cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _Stored(repr(value).removesuffix(".0"))
    return "" if value is None else unicodedata.normalize("NFC", str(value))
