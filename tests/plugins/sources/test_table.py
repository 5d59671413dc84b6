"""Spectrum tables and peak lists."""

import openpyxl
import pytest

import eimix

PINENE = ("α-Pinene", [41, 93, 136], [190, 999.5, 77])
CINEOLE = ("1,8-Cineole", [43, 93, 154], [999, 20, 270])
LONG = [["Name", "RI", "m/z", "Intensity"]] + [
    [name, ri, mz, height]
    for (name, masses, heights), ri in ((PINENE, 933), (CINEOLE, 1032))
    for mz, height in zip(masses, heights, strict=True)
]
LAYOUTS = {
    "long": LONG,
    "long, sorted by mass": LONG[:1] + sorted(LONG[1:], key=lambda row: row[2]),
    "long, named once": [row if index in (0, 1, 4) else ["", "", *row[2:]] for index, row in enumerate(LONG)],
    "long, reversed columns": [row[::-1] for row in LONG],
    "long, titles and units": [["Terpenes, 2024"], [], LONG[0], ["", "iu", "Da", "%"], *LONG[1:]],
    "row per spectrum": [
        ["Compound", "Kovats", 41, 43, 93, 136, 154],
        [PINENE[0], 933, 190, 0, 999.5, 77, ""],
        [CINEOLE[0], 1032, "", 999, 20, 0, 270],
    ],
    "row per spectrum, from R": [
        ["", "RI", "X41", "X43", "X93", "X136", "X154"],
        [PINENE[0], 933, 190, 0, 999.5, 77, 0],
        [CINEOLE[0], 1032, 0, 999, 20, 0, 270],
    ],
    "column per spectrum": [
        ["m/z", PINENE[0], CINEOLE[0]],
        ["RI", 933, 1032],
        *([41, 190, ""], [43, 0, 999], [93, 999.5, 20], [136, 77, 0], [154, "", 270]),
    ],
    "peaks in a cell": [
        ["Metabolite name", "Average RI", "EI spectrum"],
        [PINENE[0], 933, "41:190 93:999.5 136:77"],
        [CINEOLE[0], 1032, "43 999; 93 20; 154 270"],
    ],
    "lists in cells": [
        ["name", "ri", "mz", "intensity"],
        [PINENE[0], 933, "[41, 93, 136]", "[190, 999.5, 77]"],
        [CINEOLE[0], 1032, "43 93 154", "999 20 270"],
    ],
}


def save(rows, path, delimiter):
    if delimiter == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Notes on the data"])
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)
        return path

    def cell(value):
        written = (
            str(value).replace(".", ",") if delimiter == ";" and isinstance(value, float) else str(value)
        )
        return f'"{written}"' if delimiter in written else written

    path.write_text("".join(delimiter.join(map(cell, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def summary(spectra):
    return [(each.name, each.mz.tolist(), each.intensity.tolist()) for each in spectra]


def read(content, tmp_path, name="limonene.txt", **options):
    (tmp_path / name).write_text(content, encoding="utf-8")
    return eimix.read(tmp_path / name, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "xlsx"])
def test_layouts_give_the_same_spectra(layout, delimiter, tmp_path):
    spectra = eimix.read(save(LAYOUTS[layout], tmp_path / "spectra.dat", delimiter))
    assert summary(spectra) == [PINENE, CINEOLE]
    assert [each.ri for each in spectra] == [933, 1032]


def test_spectra_side_by_side(tmp_path):
    rows = [["a", "", "b"], ["m/z", "Int", "m/z", "Int"], [41, 1, 43, 2], [55, 3]]
    assert summary(eimix.read(save(rows, tmp_path / "t.csv", ","))) == [
        ("a", [41, 55], [1, 3]),
        ("b", [43], [2]),
    ]


def test_replicates_under_one_name_are_not_summed(tmp_path):
    spectra = read("name,mz,int\na,41,1\na,43,2\na,39,3\na,43,4\n", tmp_path)
    assert summary(spectra) == [("a", [41, 43], [1, 2]), ("a", [39, 43], [3, 4])]


def test_time_takes_its_unit_from_the_header(tmp_path):
    (spectrum,) = read('Name,R.T. (s),Spectra\na,"1,200.5",41:1 43:2\n', tmp_path)
    assert spectrum.rt_min == pytest.approx(1200.5 / 60)


@pytest.mark.parametrize(
    "content",
    [
        "41 190\n68 999.5\n93 600\n",
        "41,190\n68,999.5\n93,600",
        "41;190\n68;999,5\n93;600\n",
        "93\t600\n\n41\t1,9E2\n68\t999,5\n",
        '"41","190"\n"68","999,5"\n"93","600"\n',
        "41:190 68:999.5 93:600\n",
        "41 190 19\n68 999.5 100\n93 600 60\n",
        "# exported today\nMasse Höhe\n41 190\n68 999.5\n93 600\n",
        "m/z Intensity\n41 190\n68 999.5\n93 600\n",
        "m/z\tRel. Int.\n41\t190\n68\t999.5\n93\t600\n",
        "m/z Relative intensity\n41 190\n68 999.5\n93 600\n",
        "Abundance,Mass\n190,41\n999.5,68\n600,93\n",
        '#"+EI Scan (5.2 min)"\n#Point,X(Thomsons),Y(Counts)\n0,41,190\n1,68,999.5\n2,93,600\n',
        "SPECTRUM - MS\nScan #: 12\nRT: 5.2\nData points: 3\nMass\tIntensity\n41\t190\n68\t999.5\n93\t600\n",
    ],
)
@pytest.mark.parametrize("name", ["limonene.txt", "limonene.csv"])
def test_peak_list_takes_the_name_of_its_file(content, name, tmp_path):
    assert summary(read(content, tmp_path, name)) == [("limonene", [41, 68, 93], [190, 999.5, 600])]


def test_bare_worksheet_is_a_peak_list(tmp_path):
    spectra = eimix.read(save([[41, 190], [68, 999.5]], tmp_path / "limonene.xlsx", "xlsx"))
    assert summary(spectra) == [("limonene", [41, 68], [190, 999.5])]


def test_blank_line_parts_lists_that_share_a_mass(tmp_path):
    assert [each.mz.tolist() for each in read("41 1\n43 2\n\n41 3\n57 4\n", tmp_path)] == [[41, 43], [41, 57]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,mz,int\na,41,1\na,43,NaN\n", "line 3, record 'a'.*m/z 43 is NaN"),
        ("name,mz,int\na,41,1\na,43,\n", "line 3, record 'a'.*empty"),
        ("name,mz,int\na,41,1\na,43,#DIV/0!\n", "line 3, record 'a'.*'#DIV/0!' is not a number"),
        ("name,41,43,57\na,1,-2,3\n", "line 2, record 'a'.*negative intensity -2 at m/z 43"),
        ("name,41,43,57\na,1,NaN,3\n", "line 2, record 'a'.*NaN at m/z 43"),
        ("name,41,43,57\na,1,2,3\nb,1,2,3\nCineole,pure,1,2,3\n", "line 4.*needs quotes"),
        ("name,41,43,57\na,1,2,3\nb,1", "line 3, record 'b'.*truncated"),
        ("name,peaks\na,41:1 43:\n", "line 2, record 'a'.*cut short"),
        ("41 190\n68\n93 600\n57 2\n", "line 2.*cut short"),
        ("NaN,190\n68,1\n93,600\n57,2\n", "line 1.*NaN"),
        (",190\n68,1\n93,600\n57,2\n", "line 1.*not a pair"),
        ("41 190 19 5000\n43 999 100 4800\n", "more than two columns"),
        ("41 190\n1e9 5\n", "line 2.*above the limit"),
        ("Carbon #,RT\n8,2.625\n9,4.263\n", "holds no spectra"),
        ("time,intensity\n8.1,2\n9.2,4\n", "holds no spectra"),
    ],
)
def test_faults_are_named(content, message, tmp_path):
    with pytest.raises(eimix.InputError, match=message):
        read(content, tmp_path, "t.csv")


@pytest.mark.parametrize("content", ['41,"2,344.5"\n43,9.5\n', "41;2\xa0344,5\n43;9,5\n"])
def test_thousands_marks_in_a_peak_list(content, tmp_path):
    assert read(content, tmp_path)[0].intensity.tolist() == [2344.5, 9.5]


def test_times_part_spectra_of_one_name(tmp_path):
    spectra = read("name,rt_min,mz,int\n?,1,41,1\n?,1,43,2\n?,2,55,3\n?,2,57,4\n", tmp_path)
    assert [(each.rt_min, each.mz.tolist()) for each in spectra] == [(1, [41, 43]), (2, [55, 57])]


def test_spoilt_mass_in_a_header_is_told(tmp_path):
    with pytest.warns(eimix.EimixWarning, match="column 3 is headed '4E'"):
        read("name,41,4E,55,57\na,1,2,3,4\n", tmp_path)


def test_totals_are_not_a_spectrum(tmp_path):
    with pytest.warns(eimix.EimixWarning, match="line 3: the row of totals"):
        assert len(read("name,41,43,57\na,1,2,3\nTotal,1,2,3\n", tmp_path)) == 1
