import json
import math
from pathlib import Path

import numpy as np
import pytest

import eimix
from eimix import EimixWarning, InputError, plots
from eimix_plugins.indices import Ladder, read_ladder

FORMS = Path(__file__).parent / "ladders"
EXPECTED = json.loads((FORMS / "expected.json").read_text())
READABLE = [name for name in EXPECTED if "ladder" in EXPECTED[name]]

# Figure 4 of Lucero et al.: minutes, and Kováts indices with a void time of 95 s.
LUCERO = {
    2.506: 793, 3.137: 842, 3.275: 851, 3.517: 865, 4.142: 895, 6.384: 982, 7.147: 1003, 8.521: 1046,
    8.849: 1055, 10.264: 1090, 10.706: 1099, 12.661: 1149, 14.51: 1189, 30.198: 1542, 30.422: 1547,
    32.674: 1599, 34.47: 1646,
}  # fmt: skip


@pytest.fixture
def lucero():
    return read_ladder("lucero-ladder")


def written(tmp_path, content):
    (path := tmp_path / "ladder.csv").write_text(content, encoding="utf-8")
    return path


def test_luceros_17_indices(lucero):
    assert lucero.indices(list(LUCERO), "kovats", void=95 / 60).round().tolist() == list(LUCERO.values())
    assert lucero.index(1.704, "kovats", void=95 / 60) is None


def test_linear_indices_are_numpys_interpolation(lucero):
    times = np.linspace(lucero.times[0], lucero.times[-1], 50)
    assert lucero.indices(times) == pytest.approx(100 * np.interp(times, lucero.times, lucero.carbons))
    assert lucero.time(lucero.index(12.3)) == pytest.approx(12.3)


def test_kovats_is_exact_on_an_isothermal_ladder_with_gaps():
    def time(index):
        return 1.2 + math.exp(index / 150 - 5)

    ladder = Ladder([8, 9, 12, 13], [time(100 * carbon) for carbon in (8, 9, 12, 13)])
    assert ladder.index(time(1077), "kovats", void=1.2) == pytest.approx(1077)
    assert ladder.index(time(1400), "kovats", void=1.2, extrapolate=True) == pytest.approx(1400)
    assert ladder.index(1.1, "kovats", void=1.2, extrapolate=True) is None
    assert ladder.check(void=1.2).warnings == []


def test_a_void_time_after_the_first_alkane_is_refused(lucero):
    with pytest.raises(InputError, match=r"void time.*C7"):
        lucero.index(5, "kovats", void=95)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("name", READABLE)
def test_every_form_reads(name):
    expected = EXPECTED[name]
    ladder = read_ladder(FORMS / name, expected.get("unit"), expected.get("first_carbon"))
    assert dict(zip(map(str, ladder.carbons), ladder.times, strict=True)) == pytest.approx(expected["ladder"])


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        *((name, [each["error"], "lines 4 and 5"]) for name, each in EXPECTED.items() if "error" in each),
        *((name, ["--ladder-unit"]) for name, each in EXPECTED.items() if "unit" in each),
        ("agilent_RESULTS.CSV", ["--first-carbon"]),
    ],
)
def test_faults_are_named(name, facts):
    with pytest.raises(InputError) as caught:
        read_ladder(FORMS / name)
    assert all(fact in str(caught.value) for fact in (name, *facts))


@pytest.mark.parametrize(
    "content",
    [
        "Carbon,RT (min)\n9,0\n10,7\n11,\n12,15\n",
        "Carbon,RT (min)\n12,15\n11,NA\n10,7\n",
        "Alkane;Retention time (s)\nC10;420\nC12;900\n",
        "Name,RT\n,sec\nDecan,420\nDodecan,900\n",
        "Name,RT\nn-C10H22,420 s\nn-C12H26,15 min\n",
        "No,Name,RT_min\n1,decane,7\n2,dodecane,15\nTotal,,\n",
        "Name of Hydrocarbon,Number of Carbon Atoms,Seconds,Current RT in minutes,Typical RT in minutes\n"
        "decane,10,420,7,6\ndodecane,12,900,15,14\n",
        "10 7.0\n12 15.0\n",
        "7.0\tDecane\n15.0\tDodecane\n",
    ],
)
def test_typed_ladders(tmp_path, content):
    ladder = read_ladder(written(tmp_path, content))
    assert (ladder.carbons, ladder.times) == ((10, 12), (7, 15))
    assert ladder.index(9) == 1050


def test_a_peak_that_is_no_n_alkane_is_left_out_with_a_warning(tmp_path):
    path = written(tmp_path, "Name,RT (min)\nDecane,7\n2-Methyldecane,9\nUndecane,11\n")
    with pytest.warns(EimixWarning, match=r"9 \(line 3\)"):
        assert read_ladder(path).carbons == (10, 11)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Name,Carbon,RT\nDecane,10,7\nUndecane,12,9\n", "line 3.*both C11 and C12"),
        ("Carbon,RT\n10,7\n11,7\n", "together with"),
        ("Carbon,RT\n10,7\n11,-9\n", "line 3"),
        ("Carbon,RT\n10,7\n10.5,9\n", "not a carbon number"),
        ("Carbon,RT\n10,7\n11,soon\n", "line 3.*not a number"),
        ("Carbon,RT\n10,7\n", "at least two"),
        ("Num,RT\n1,7\n2,9\n", "--first-carbon"),
        ("a,b,c\n1,2,3\n", "no column of retention times"),
        ("Carbon,RT\n10,7,056\n11,10,732\n", "line 2.*decimal comma"),
        ("", "empty"),
    ],
)
def test_bad_ladders(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_ladder(written(tmp_path, content))


def test_first_carbon_counts_a_missing_alkane_but_not_a_remark(tmp_path):
    path = written(tmp_path, "Peak,RT,Area\n,,counts\n1,7,90\n2,,\n3,15,80\n")
    assert read_ladder(path, first_carbon=10).carbons == (10, 12)


def test_a_fast_ladder_in_seconds_is_told_by_the_peaks(tmp_path):
    path = written(tmp_path, "Carbon,RT\n10,40\n11,48\n12,56\n")
    assert read_ladder(path, peak_times=[45]).times == (40, 48, 56)
    with pytest.raises(InputError, match="--ladder-unit"):
        read_ladder(path, peak_times=[0.75])
    with pytest.warns(EimixWarning, match="--ladder-unit"):
        read_ladder(path)


def test_luceros_ladder_passes(lucero):
    assert round(lucero.check().r_squared, 3) == 0.994
    assert lucero.check().warnings == []


@pytest.mark.parametrize("carbon", range(9, 25))
@pytest.mark.parametrize("units", [-25, 25])
def test_a_misplaced_alkane_is_named(lucero, carbon, units):
    times = [lucero.time(100 * each + units * (each == carbon)) for each in lucero.carbons]
    check = Ladder(lucero.carbons, times).check()
    assert check.suspects == (carbon,)
    expected = check.table.column("expected_min")[carbon - 7]
    assert lucero.index(expected) == pytest.approx(100 * carbon, abs=4)


def test_the_plot_marks_the_suspect(lucero):
    times = [lucero.time(100 * carbon + 30 * (carbon == 12)) for carbon in lucero.carbons]
    assert "C12 looks wrong" in plots.to_svg(Ladder(lucero.carbons, times).check(lucero).plot())


def test_a_missing_alkane_makes_no_suspect(lucero):
    for gone in lucero.carbons:
        times = [
            0 if carbon == gone else time for carbon, time in zip(lucero.carbons, lucero.times, strict=True)
        ]
        check = Ladder(lucero.carbons, times).check()
        assert (check.missing, check.suspects) == ((gone,), ())


def test_the_deviation_from_a_previous_ladder():
    check = Ladder([10, 11, 12], [7.0, 11.4, 15.0]).check(Ladder([10, 11, 12], [7.0, 11.0, 15.0]))
    assert check.table.column("shift_ri") == pytest.approx([0, 10, 0])
    assert "C11, +0.400 min or +10.0 index units" in check.warnings[-1]


def test_a_measured_alkane_run_gives_a_clean_ladder(real_data):
    ladder = read_ladder(real_data / "runs" / "alkanes-c10-c34.mzML", first_carbon=10)
    assert ladder.indices([2.261, 2.595, 5.091, 5.941]) == pytest.approx([1201, 1271, 1730, 1893], abs=2)
    assert ladder.check().suspects == ()


def test_spectra_in_memory_are_a_ladder():
    spectra = [
        eimix.Spectrum([57], [1], name=name, rt_min=time) for name, time in (("Nonane", 4), ("Decane", 7))
    ]
    assert read_ladder(spectra) == Ladder([9, 10], [4, 7])


@pytest.mark.parametrize(
    "gaps",
    [
        pytest.param([3.1, 2.63, 2.26, 2.0, 1.81, 1.67, 1.57, 1.47, 1.39, 1.33], id="curved"),
        pytest.param([1.2, 1.15, 1.1, 1.08, 1.26, 1.59, 2.05, 2.68, 3.52, 4.63], id="final hold"),
        pytest.param([6.55, 6.56, 6.44, 6.27, 4.15, 1.21, 0.78, 0.61, 0.51, 0.47], id="faster ramp"),
        pytest.param([1.76, 1.71, 1.94, 2.79, 4.18, 4.18, 2.34, 1.76, 1.48, 1.31], id="hold between ramps"),
        pytest.param([0.24, 0.43, 0.77], id="isothermal"),
    ],
)
def test_a_curved_programme_gets_no_warning(gaps):
    ladder = Ladder(range(10, 11 + len(gaps)), np.cumsum([5, *gaps]))
    assert (ladder.check().r_squared < 0.99, ladder.check().warnings) == (True, [])


def test_wrong_neighbours_a_skipped_alkane_and_a_short_ladder_get_one(lucero):
    times = [
        lucero.time(100 * carbon + 35 * (carbon == 15) - 30 * (carbon == 16)) for carbon in lucero.carbons
    ]
    assert {15, 16} & set(Ladder(lucero.carbons, times).check().suspects)
    assert Ladder(lucero.carbons[:-1], np.delete(lucero.times, 9)).check().suspects
    assert "too few to tell" in Ladder([10, 11, 12, 13], [4, 7, 11.2, 13]).check().warnings[0]


@pytest.mark.parametrize("name", ["known-runs/amino-acids-ladder.CDF", "known-runs/pyrolysate-ladder.csv"])
def test_measured_ladders_that_are_curved_pass(real_data, name):
    with eimix.collected_warnings():
        check = read_ladder(real_data / name).check()
    assert (check.r_squared < 0.99, check.warnings) == (True, [])


@pytest.mark.parametrize(
    ("content", "gas"),
    [
        ("Name,RT (min)\nMethane,1.2\nNonane,4\nDecane,7\n", "methane"),
        ("Carbon,RT (min)\n10,7\n9,4\n1,1.2\n", "methane"),
        ("RI,RT (min)\n100,1.2\n900,4\n1000,7\n", "methane"),
        ("Name,RT (min)\nn-Butane,1.2\nC9,4\nC10,7\n", "butane"),
    ],
)
def test_a_gas_for_the_void_time_is_no_rung(tmp_path, content, gas):
    with pytest.warns(EimixWarning, match=f"{gas} is taken to mark the void time"):
        assert read_ladder(written(tmp_path, content)).carbons == (9, 10)


def test_a_ladder_of_gases_keeps_methane(tmp_path):
    assert read_ladder(written(tmp_path, "Carbon,RT (min)\n1,2\n2,3\n3,5\n")).carbons == (1, 2, 3)
