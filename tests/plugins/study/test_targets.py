"""Targets, against the truth that their runs were simulated from, and in real runs."""

import csv
from pathlib import Path

import numpy as np
import pytest

import eimix
from eimix import InputError, Library, Run, Spectrum
from eimix_plugins.analysis import analyze
from eimix_plugins.runs import Elution, Instrument
from eimix_plugins.study._targets import read_targets

A, B, C, D = LIBRARY = eimix.read(Path(__file__).parents[2] / "faults/library.msp")
INSTRUMENT = Instrument(scan_seconds=0.5)
IONS = "name,rt_min,quantifier,qualifiers\nB,1.5,154,139 (87%) 111 (105%)\n"


def run_of(number, *elutions, instrument=INSTRUMENT):
    return instrument.record([Elution(*each) for each in elutions], 0.5, 2.5, number, f"run{number}")


def true_area(spectrum, mass, height):
    minutes, profile = INSTRUMENT.profile()
    share = spectrum.intensity[spectrum.mz == mass].item() / spectrum.intensity.sum()
    return height * share * 60 * np.trapezoid(profile, minutes)


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def screened(runs, targets, library=None, **options):
    path = written("targets.csv", targets)
    return analyze(runs, library, targets=path, unmixer="none", workers=1, **options)


def column(analysis, name):
    return analysis.study.tables()["targets"].column(name)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "table",
    [
        "name,rt_min,window,quantifier,qualifiers,ratios\nRDX,8.5,0.2,46,120 128,0.25 0.3",
        'Compound,RT (s),RT window (s),Quant ion,Qualifier ions\nRDX,510,12,46,"120 (25%), 128 (30%)"',
        "Target;Expected RT;Window;Target Ion;Q1;Q1 ratio;Q2;Q2 ratio\nRDX;8,5;0,2;46,1;120;25;128;30",
        "analyte,retention time,rt_tolerance,quant_mz,qualifier_mz\nRDX,8.5 min,±12 s,46,120:0.25;128:0.3",
        "name\trt\twindow_min\tions\tion ratios (%)\nRDX\t8.5\t0.2\t46/120/128\t100/25/30",
        "name,rt_min,window,ions,ratios\nRDX,8.5,0.2,46 120 128,80 20 24",
        "name;rt_min;window;quantifier (m/z);qualifiers;qualifier_ratios\nRDX;8,5;0,2;46;120,128;0,25 0,3",
        "name,rt_min,window,quantifier,qualifier_1,ratio_1,qualifier_2,ratio_2\nRDX,8.5,.2,46,120,.25,128,.3",
    ],
)
def test_a_table_is_read_as_people_write_it(table):
    (target,) = read_targets(written("t.csv", table), Library([]))
    assert (target.name, target.quantifier) == ("RDX", 46)
    assert (target.rt_min, target.window) == pytest.approx((8.5, 0.2))
    assert target.qualifiers == pytest.approx({120: 0.25, 128: 0.3})


@pytest.mark.parametrize(
    "table", ["1,8-cineole\n", "name,rt_min\n1,8-cineole,3\n", "CAS\n470-82-6\n", "name,cas\nmine,470-82-6\n"]
)
def test_a_target_finds_its_record(table):
    library = Library([A, B.replace(name="1,8-Cineole", cas="470-82-6")])
    assert [each.spectrum.name for each in read_targets(written("t.csv", table), library)] == ["1,8-Cineole"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,rt_min\nRDX,8.5", "line 2.*'RDX' needs a quantifier ion"),
        ("name,quantifier\nRDX,46\nrdx,120", "line 3.*listed twice"),
        ("name,quantifier,qualifiers\nRDX,46,120,128", "line 2.*more cells"),
        ("name,quantifier,qualifiers,ratios\nRDX,46,120 128,0.3", "1 ratios for 2 qualifiers"),
        ("name,quantifier\nRDX,base peak", "should be masses"),
        ("name,rt_min,quantifier\nRDX,-1,46", "above 0"),
    ],
)
def test_a_faulty_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read_targets(written("t.csv", table), Library([]))


@pytest.mark.parametrize("targets", ["name,rt_min\nCompound B,1.52\n", "Compound B\n", IONS])
@pytest.mark.parametrize("height", [5e5, 2e6])
def test_a_target_under_the_apex_of_a_larger_peak_is_found_in_a_single_run(targets, height):
    found = screened(run_of(0, (A, 1.5, 1e7), (B, 1.5, height)), targets, LIBRARY)
    (row,) = found.study.tables()["targets"]
    assert row["found"] and row["rt_min"] == pytest.approx(1.5, abs=0.01)
    assert row["area"] == pytest.approx(true_area(B, row["quant_mz"], height), rel=0.03)
    assert [each.name for each in found.constituents] == ["Compound A"]


def test_every_target_has_a_row_and_traces_in_every_run_without_a_library():
    runs = [run_of(n, (A, 1, 1e6), (B, 1.5, height)) for n, height in enumerate([1e6, 0])]
    screened(runs, f"{IONS}<D>,2,73,147\n", out="out")
    with Path("out/targets.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["run"], row["name"], row["found"]) for row in rows] == [
        ("run0", "B", "true"),
        ("run0", "<D>", "false"),
        ("run1", "B", "false"),
        ("run1", "<D>", "false"),
    ]
    assert all(0 < float(row["limit"]) < float(rows[0]["area"]) / 30 for row in rows)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count(">not found</text>") == 3 and "&lt;D&gt;: found in 0 of 2 runs" in page


def test_the_right_ions_at_another_time_or_in_other_ratios_are_not_the_target():
    other = Spectrum([111, 139, 154], [100, 20, 999])
    found = screened([run_of(0, (B, 1.8, 1e6)), run_of(1, (other, 1.5, 1e6))], IONS)
    assert column(found, "found") == [False, False]
    assert column(found, "note")[1].startswith("m/z 154 has a peak")


def test_of_two_isomers_each_gets_the_peak_nearer_its_time():
    targets = "name,rt_min,quantifier,qualifiers\nfirst,1.46,154,139\nsecond,1.55,154,139\n"
    found = screened([run_of(0, (B, 1.46, 1e6), (B, 1.55, 3e6)), run_of(1, (B, 1.55, 3e6))], targets)
    assert column(found, "found") == [True, True, False, True]
    assert column(found, "area")[0] == pytest.approx(true_area(B, 154, 1e6), rel=0.06)
    assert column(found, "limit")[2] < column(found, "area")[3] / 10


def test_an_index_places_a_target_through_the_ladder():
    ladder = written("ladder.csv", "carbon,rt_min\n8,0.6\n9,1.2\n10,1.8\n11,2.4\n")
    targets = "name,ri,window,quantifier\nthere,950,10,154\nnot there,975,10,139\n"
    run = run_of(0, (B, 1.5, 1e6))
    assert column(screened(run, targets, ladder=ladder), "found") == [True, False]
    with pytest.raises(InputError, match="needs --ladder"):
        screened(run, targets)


def test_groups_of_selected_ions_are_measured_only_while_they_are_monitored():
    full = run_of(0, (A, 1, 1e6), (B, 1.5, 1e6))
    masses, traces = full.ion_traces()
    groups = [[93, 91, 136] if time < 1.4 else [154, 139, 111] for time in full.times]
    scans = [
        (time, sorted(ions), traces[np.isin(masses, ions), scan] + 500)
        for scan, (time, ions) in enumerate(zip(full.times, groups, strict=True))
    ]
    targets = f"{IONS}Compound A,1,,\nlater,2,154,139\nunmonitored,2,93,91\n"
    with pytest.warns(eimix.EimixWarning, match="no run has scans of the ions of 'unmonitored'"):
        found = screened(Run.of_scans(scans), targets, LIBRARY)
    assert column(found, "flag") == ["detected", "detected", "below limit", "not measured"]
    assert column(found, "area")[0] == pytest.approx(true_area(B, 154, 1e6), rel=0.03)


def test_a_labelled_standard_on_the_same_apex_is_measured_on_its_own_ion_and_the_curve_is_saved():
    labelled = C.replace(mz=C.mz + 8 * (C.mz > 100))
    targets = "name,rt_min,quantifier,qualifiers\nC,1.5,128,127\nC-d8,1.5,136,135\n"

    def batch(first, amounts, gain):
        peaks = [((C, 1.5, gain * 2e5 * each), (labelled, 1.5, gain * 1e6)) for each in amounts]
        return [run_of(number, *each) for number, each in enumerate(peaks, first)]

    sheet = "run,type,amount (mg/L),dilution\nrun0,std,1,\nrun1,std,5,\nrun2,std,20,\nrun3,,,10\nrun4,,,10\n"
    options = {"sheet": written("sheet.csv", sheet), "internal_standard": "C-d8", "out": "first"}
    found = screened(batch(0, [1, 5, 20, 3, 0], 1), targets, **options)
    rows = [row for row in found.study.tables()["targets"] if row["name"] == "C"]
    assert [row["amount"] for row in rows[:4]] == pytest.approx([1, 5, 20, 30], rel=0.03)
    assert (rows[4]["found"], rows[4]["unit"]) == (False, "mg/L") and 0 < rows[4]["limit"] < 2
    with pytest.warns(eimix.EimixWarning) as warned:
        later = analyze(batch(5, [7], 0.6), config="first/analysis.toml", out="later")
    assert any("saved curves of the standards run0, run1, run2" in str(each.message) for each in warned)
    assert column(later, "amount")[0] == pytest.approx(7, rel=0.03)
    assert "made them from the standards run0, run1, run2" in Path("later/report.html").read_text("utf-8")


@pytest.mark.parametrize("height", [5e6, 5e7])
def test_a_clipped_quantifier_is_flagged_and_not_replaced(height):
    run = run_of(0, (A, 1.5, height), instrument=Instrument(scan_seconds=0.5, ceiling=4e5))
    (row,) = screened(run, "name,rt_min,ions\nA,1.5,93 121:0.15 136:0.09\n").study.tables()["targets"]
    assert row["found"] and row["quant_mz"] == 93 and "saturated" in row["flag"]


def test_a_qualifier_that_the_larger_peak_shares_is_flagged():
    targets = "name,rt_min,quantifier,qualifiers\nB,1.5,154,139 (87%) 43 (263%)\n"
    (row,) = screened(run_of(0, (A, 1.5, 1e7), (B, 1.5, 5e5)), targets).study.tables()["targets"]
    assert row["flag"] == "detected; ion ratio"


@pytest.mark.parametrize("times", [("7.65", "8.48"), ("", "")])
def test_petn_and_rdx_are_found_by_their_ions_alone(real_data, times):
    runs = [real_data / f"known-runs/explosives-{each}.D" for each in ("02", "05", "07", "08")]
    targets = "name,rt_min,quantifier,qualifiers\nPETN,{},46,76\nRDX,{},46,120 128\n".format(*times)
    with eimix.collected_warnings():
        found = screened(runs, targets)
    assert column(found, "found") == [False] * 2 + [True] * 4 + [False] * 2
    assert column(found, "rt_min")[2:6] == pytest.approx([7.668, 8.492, 7.644, 8.462], abs=0.015)
