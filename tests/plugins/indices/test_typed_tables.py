"""Ladders, peak tables and RI tables as people type them."""

import pytest

from eimix import EimixWarning, InputError, Spectrum
from eimix_plugins.indices import Ladder, index_peaks, join_indices, read_index_table, read_ladder

LADDER = Ladder([9, 10, 11], [4, 8, 12])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table.txt").write_text(content, encoding="utf-8")
        return tmp_path / "table.txt"

    return save


@pytest.mark.parametrize(
    "content",
    [
        "C8,C9,C11\n3,4.5,9\n",
        "Carbon,8,9,11\nRT (min),3,4.5,9\n",
        "Carbon,RT (mm:ss)\n8,3:00\n9,4:30\n11,9:00\n",
        "Carbon,RT (h)\n8,0.05\n9,0.075\n11,0.15\n",
        "Carbon,RT (min)\n8,3\n9,4.5\n10,n.d.\n11,9\n12,not found\n",
        "Carbon number   RT (min)\n8   3\n9   4.5\n11  9\n",
        "Standard,Index,RT (min)\nA,800,3\nB,900,4.5\nC,1100,9\n",
        "Name,RT (min)\nOktan,3\nNonane (CAS) $$ Shellsol 140,4.5\nAlkane 11,9\n",
    ],
)
def test_ladders(saved, content):
    ladder = read_ladder(saved(content))
    assert ladder.carbons == (8, 9, 11)
    assert ladder.times == pytest.approx((3, 4.5, 9))


@pytest.mark.parametrize(
    "content",
    [
        "Peak no  RT (min)  Peak area\n1  5  6\n2  10  18\n",
        "Peak RT (min) Area\n1 5 6\n2 10 18\n",
        "RT (min:sec),Area\n5:00,6\n10:00,18\n",
        "1st Dimension Time (s),2nd Dimension Time (s),Area\n300,1.2,6\n600,1.4,18\n",
        "RT (min),Area\nMonoterpenes,\n5,6\n10,18\n",
    ],
)
def test_peak_tables(saved, content):
    rows = list(index_peaks(saved(content), LADDER).table)[-2:]
    assert [(row["ri"], row["area_percent"]) for row in rows] == [(925, 25), (1050, 75)]


def test_a_bare_column_of_times(saved):
    assert index_peaks(saved("5\n10\n"), LADDER).table.column("ri") == [925, 1050]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Peak no RT Area\n1 5 6\n2 10 18\n", "line 1.*can't be told apart"),
        ("RT (min.sec),Area\n5.30,6\n", "line 2.*decimal minutes"),
        ("RT (min),Area\n5,6\n-1,3\n", "line 3.*negative"),
        ("RT (min),Area\n5,6\n5.x,\n", "line 3.*not a number"),
    ],
)
def test_peak_tables_that_would_be_misread(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        index_peaks(saved(content), LADDER)


def test_an_index_table_titled_by_its_columns(saved):
    (entry,) = read_index_table(saved("Name,DB-17,DB-5,DB-Wax\na,980,933,1021\n"))
    assert (entry.ri, entry.ri_on("polar"), entry.ri_on("other")) == (933, 1021, 980)


def test_the_choice_between_two_columns_of_indices_is_told(saved):
    with pytest.warns(EimixWarning, match="those of 'RI lit'.*'RI exp'"):
        assert read_index_table(saved("Compound,RI lit,RI exp\na,933,930\n"))[0].ri == 933


@pytest.mark.parametrize(
    ("name", "index"),
    [
        *(
            (name, 978)
            for name in ("Pinene, .beta.-", "Pinene <beta->", "ß-Pinene", "«beta»-Pinene", "b-pinene")
        ),
        *((name, 978) for name in (".beta.-Pinene (CAS)", "Nopinene $$ BETA.-PINENE")),
        *((name, 1046) for name in ("Ocimene<(E)-beta->", "β-Ocimene, (E)-")),
        *((name, None) for name in ("Pinene", "β-Ocimene", "d-Cadinene")),
    ],
)
def test_names_as_libraries_spell_them(name, index):
    assert join_indices([Spectrum([93], [1], name=name)], "costa-ri").library[0].ri == index


@pytest.mark.filterwarnings("ignore:.*own total|.*sample")
@pytest.mark.parametrize(
    "content",
    [
        "A\tB\ntime\tarea\n5.5\t100\t6.1\t300\n8.5\t300\t\t\n",
        "A\tB\t\t\ntime\tarea\t\t\n5.5\t100\t6.1\t300\n8.5\t300\tNA\tNA\n",
        "A,,B,\nRT,Area,RT,Area\n5.5,100,6.1,300\n8.5,300\n",
        "A;;;B\nRT;Area;;RT;Area\n5,5;100;;6,1;300\n8,5;300\n",
    ],
)
def test_samples_side_by_side_all_get_indices(tmp_path, content):
    (path := tmp_path / "samples.txt").write_text(content)
    table = index_peaks(path, Ladder([9, 10, 11], [4, 7, 10])).table
    assert table.column("Sample") == ["A", "A", "B"]
    assert table.column("ri") == pytest.approx([950, 1050, 970])
    assert table.column("area_percent") == [25, 75, 100]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("time\tarea\n5.5\t100\t6.1\t300\n8.5\t300\t9.1\t100\n", "2 columns of numbers have no title"),
        ("RT,Signal\n" + "".join(f"{5 + point / 100:.2f},9\n" for point in range(300)), "chromatogram"),
    ],
    ids=["untitled", "trace"],
)
def test_what_may_be_no_list_of_one_samples_peaks_gets_a_warning(tmp_path, content, warning):
    (path := tmp_path / "peaks.txt").write_text(content)
    with pytest.warns(UserWarning, match=warning):
        index_peaks(path, Ladder([9, 10, 11], [4, 7, 10]))
