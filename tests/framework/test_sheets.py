import gzip
import zipfile

import openpyxl
import pytest

import eimix
from eimix import sheets


@pytest.fixture
def sheet_of(tmp_path):
    def read(content):
        (tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return sheets.read(tmp_path / "table.csv")[0]

    return read


@pytest.mark.parametrize(
    "content",
    [
        'Name,RT\n"1,8-Cineole",8.25\n',
        "Name;RT\n1,8-Cineole;8,25\n",
        "Name\tRT\n1,8-Cineole\t8,25\n",
        "Name | RT\n1,8-Cineole | 8.25\n",
        "Name   RT\n1,8-Cineole  8.25\n",
        "sep=;\nName;RT;\n1,8-Cineole;8,25;\n;;\n",
        "Exported by A, B and C\n\nName;RT\n1,8-Cineole;8,25\n",
        '"Name", "RT"\n"1,8-Cineole", "8,25" \n',
    ],
)
def test_delimiters_and_titles(sheet_of, content):
    table = sheet_of(content).with_header(lambda row: row[0] == "Name")
    (row,) = table.rows
    assert (table.header.cells, row[0], table.number(row, 1)) == (("Name", "RT"), "1,8-Cineole", 8.25)


def test_rows_know_their_lines(sheet_of):
    assert [row.line for row in sheet_of('a,b\n\n"two\nlines",1\nc,2\n').rows] == [1, 3, 5]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("a;b\nx;2,625\n", 2.625),
        ("a;b\nx;2.625\n", 2.625),
        ("a\tb\nx\t2,625\ny\t2,5\n", 2.625),
        ("a;b\n1,5;2.625\n", 2625),
        ('a,b\n1.5,"2,625"\n', 2625),
        ('a,b\nx,"2,625"\ny,"1,000,000"\n', 2625),
    ],
)
def test_the_sheet_tells_decimal_from_thousands_marks(sheet_of, content, value):
    sheet = sheet_of(content)
    assert sheet.number(sheet.rows[1], 1) == value


def test_a_mark_with_no_evidence_is_guessed_aloud(sheet_of):
    sheet = sheet_of('a,b\nx,"2,625"\ny,999\n')
    with pytest.warns(eimix.EimixWarning, match="line 2: '2,625' was read as 2625"):
        assert sheet.number(sheet.rows[1], 1) == 2625


def test_bad_cells(sheet_of):
    table = sheet_of("Name,RT\na,n/a\nb,soon\n").with_header(lambda row: True)
    assert table.number(table.rows[0], 1) is table.number(table.rows[0], 9) is None
    with pytest.raises(eimix.InputError, match=r"table\.csv, line 3: in column 'RT', 'soon' is not a number"):
        table.number(table.rows[1], 1)
    with pytest.raises(eimix.InputError, match=r"line 2: .*never closed"):
        sheet_of('a,b\n"c,1\nd,2\n')


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_workbook_is_known_by_content_and_its_numbers_are_exact(tmp_path, pack):
    book = openpyxl.Workbook()
    data = book.create_sheet("Data")
    data["B3"], data["C3"] = 2.625, "1,5"
    book.save(tmp_path / "book.csv")
    (tmp_path / "book.csv").write_bytes(pack((tmp_path / "book.csv").read_bytes()))
    empty, sheet = sheets.read(tmp_path / "book.csv")
    (row,) = sheet.rows
    assert (empty.rows, sheet.name, row.line) == ((), "Data", 3)
    assert (sheet.number(row, 1), sheet.number(row, 2)) == (2.625, 1.5)


@pytest.mark.parametrize(
    ("size", "message"), [(10, "not a readable XLSX"), (40 * 2**20, "unpacks to more than")]
)
def test_damaged_and_overgrown_workbooks(tmp_path, size, message):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * size)
    with pytest.raises(eimix.InputError, match=message):
        sheets.read(tmp_path / "book.xlsx")


def test_a_formula_without_a_stored_result_is_not_dropped_in_silence(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([41, "=1+1"])
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(eimix.EimixWarning, match="formulas without a stored result, as in cell B1"):
        sheets.read(tmp_path / "book.xlsx")


NAMES = [
    *("1,8-cineole", "2,4-D", "1,3,5-trimethylbenzene", "p-mentha-1,4(8)-diene", "(2E,6E)-farnesol"),
    *("N,N-dimethylaniline", "o,p'-DDT", "methyl 3,5-dinitrobenzoate", "bicyclo[2,2,1]heptane"),
    *("2,4-bis(1,1-dimethylethyl)phenol", "Benzene, 1,2-dimethyl-", "Acetic acid, ethyl ester"),
    *("1,4-Cyclohexadiene, 1-methyl-4-(1-methylethyl)-", "(-)-1,8-cineole", "cis,trans-nepetalactone"),
]


@pytest.mark.filterwarnings("ignore:.*read as one name")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("rt_min,action,name,note", ["2.04", "name", None, ""]),
        ("rt_min,action,name,note", ["2.04", "name", None]),
        ("rt_min,action,name,note", ["2.04", "name", None, "2-fold"]),
        ("Compound,RI,Source", [None, "1031", ""]),
        ("No,Compound name,RI", ["1", None, "1031"]),
    ],
)
def test_an_unquoted_name_keeps_its_commas(tmp_path, name, header, cells):
    cells = [name if cell is None else cell for cell in cells]
    (path := tmp_path / "table.csv").write_text(f"{header}\n{','.join(cells)}\n", encoding="utf-8")
    (table,) = sheets.find_tables(path, lambda row: list(row) == header.split(","))
    assert [table.rows[0][column] for column in range(len(cells) + 1)] == [*cells, ""]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "Peak,Name\n1,2-butanone",
        "Compound,Name\n1,2-butanone",
        "Sample name,Compound\n1,2-butanone",
        "Compound,Note\n1,2-butanone\n2,hexane",
        "Name,CAS\n1,80-56-8",
        "Name,Note\nPCB 1,2-chlorobiphenyl",
        "Name,Note\nlimonene, smells right",
        "Name, Note, Class\nlimonene, an ester, x",
    ],
)
def test_cells_that_only_look_like_one_name_stay_apart(sheet_of, content):
    table = sheet_of(content).with_header(lambda row: True)
    assert list(table.rows[0]) == [cell.strip() for cell in content.split("\n")[1].split(",")]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("a;b\nx;1.000\ny;5\n", 1000),
        ("a\tb\nx\t2.500\ny\t5\n", 2500),
        ("a;b\nx;1.000\ny;\n", 1),
        ("a;b\nx;1.234\ny;5\n", 1.234),
    ],
)
def test_a_point_that_may_mark_thousands_is_guessed_aloud(sheet_of, content, value):
    sheet = sheet_of(content)
    with pytest.warns(eimix.EimixWarning, match=f"line 2: '.*' was read as {value},"):
        assert sheet.number(sheet.rows[1], 1) == value


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_worksheet_is_left_out_aloud(tmp_path, state):
    book = openpyxl.Workbook()
    book.active.append(["old"])
    book.create_sheet("New").append(["new"])
    book["Sheet"].sheet_state, book.active = state, 1
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(eimix.EimixWarning, match="hidden worksheets are not read: 'Sheet'"):
        assert [sheet.name for sheet in sheets.read(tmp_path / "book.xlsx")] == ["New"]


def test_merged_cells_count_for_each_row_but_titles_and_headings_do_not_spread(tmp_path):
    book = openpyxl.Workbook()
    rows = [["run", "group", "x", "y"], [None, None, "mg"], ["a", "wet", 10], ["b"], ["Heading"]]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:A2", "B3:B4", "C3:D4", "A5:D5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(eimix.EimixWarning, match="row 3: the number 10 counts for each"):
        (table,) = sheets.find_tables(tmp_path / "book.xlsx", lambda row: row[0] == "run")
    assert ["|".join(row) for row in table.rows] == ["||mg", "a|wet|10|10", "b|wet|10|10", "Heading"]
