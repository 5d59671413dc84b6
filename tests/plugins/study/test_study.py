"""Several runs as one table, against the truth that they were simulated from."""

import numpy as np
import pandas as pd
import pytest

import eimix
from browser import inspect_page
from eimix import InputError, Run
from eimix_plugins.analysis import analyze
from eimix_plugins.runs import Elution, Instrument
from small_runs import LIBRARY, compound

A, B, C, D = LIBRARY[:4]
INSTRUMENT = Instrument(scan_seconds=0.5)


def run_of(number, *elutions, instrument=INSTRUMENT):
    return instrument.record([Elution(*each) for each in elutions], 0.5, 2.5, number, f"run{number}")


def analysed(runs, library=LIBRARY, **options):
    return analyze(runs, library, unmixer="none", workers=1, **options)


def table(analysis, name="areas"):
    return analysis.study.tables()[name].to_dataframe().set_index("name")


def values(analysis, row, name="areas"):
    return table(analysis, name).loc[row].filter(like="run").tolist()


def true_area(spectrum, mass, height):
    minutes, profile = INSTRUMENT.profile()
    share = spectrum.intensity[spectrum.mz == mass].item() / spectrum.intensity.sum()
    return height * share * 60 * np.trapezoid(profile, minutes)


@pytest.fixture(scope="module")
def drifting():
    """Two isomers 6 s apart, in runs that drift by more than that. The last run lacks the first."""
    isomer = B.replace(name="isomer")
    runs = []
    for number, (offset, stretch) in enumerate([(0, 1), (0.12, 1.02), (-0.1, 0.99), (0.05, 1)]):
        peaks = [
            (A, 0.9, 1e6),
            (B, 1.3, 5e5 * (number < 3)),
            (isomer, 1.4, 2e6),
            (C, 1.7, 1e6),
            (D, 2.1, 3e5),
        ]
        runs.append(
            run_of(number, *((each, offset + stretch * time, height) for each, time, height in peaks))
        )
    return runs


def test_drift_larger_than_the_gap_between_isomers_is_corrected(drifting):
    study = analysed(drifting).study
    assert len(study.features) == 5
    first, second = study.cells.areas[1:3]
    assert first == pytest.approx(
        [true_area(B, study.cells.quantifiers[1], 5e5)] * 3 + [np.nan], 0.05, nan_ok=True
    )
    assert second == pytest.approx([true_area(B, study.cells.quantifiers[2], 2e6)] * 4, 0.03)
    shifts = [run.drift.to_run(1.5) - 1.5 for run in study.runs]
    assert np.subtract(shifts, shifts[0]) == pytest.approx([0, 0.15, -0.115, 0.05], abs=0.004)


def test_the_order_of_the_runs_changes_nothing(drifting):
    forward, backward = (analysed(runs).study.tables() for runs in (drifting, drifting[::-1]))
    for name in ("areas", "flags", "limits", "features"):
        assert forward[name].rows == backward[name].rows


def test_a_gap_is_filled_or_has_a_limit_and_every_run_has_the_one_name():
    heights = [2e6, 2e4, 0]
    found = analysed(
        [run_of(n, (A, 1, 1e6), (B, 2, height)) for n, height in enumerate(heights)], min_snr=100
    )
    assert values(found, B.name, "flags") == ["detected", "filled", "below limit"]
    mass = table(found).loc[B.name, "quant_mz"]
    expected = [true_area(B, mass, 2e6), true_area(B, mass, 2e4), np.nan]
    assert values(found, B.name) == pytest.approx(expected, 0.1, nan_ok=True)
    assert 0 < values(found, B.name, "limits")[2] < expected[1]
    assert found.sample_table().rows[1]["run1"] == pytest.approx(100 * 2e4 / 1.02e6, 0.1)
    assert {(row["name"], row["feature"]) for row in found.to_table()} == set(table(found)["feature"].items())


def test_a_stranger_with_the_same_main_ion_fills_no_gap():
    stranger = eimix.Spectrum([B.mz[B.intensity.argmax()], 201, 215, 230], [999, 500, 300, 200])
    found = analysed([run_of(0, (A, 1, 1e6), (B, 2, 1e6)), run_of(1, (A, 1, 1e6), (stranger, 2, 1e6))])
    assert values(found, B.name, "flags") == ["detected", "below limit"]
    assert values(found, "unknown", "flags") == ["below limit", "detected"]


@pytest.mark.parametrize(
    ("gaps", "heights"),
    [([0, 0, 0, 0], [2e5, 6e5, 2e6, 4e6]), ([0, 0, 0, 0.03], [1e6, 1e6, 1e6, 1e6])],
    ids=["by their ratio", "by the run where they are apart"],
)
def test_compounds_with_one_apex_are_separated_without_the_library(gaps, heights):
    first, second = compound(101), compound(102)
    cases = enumerate(zip(gaps, heights, strict=True))
    runs = [
        run_of(n, (A, 1, 1e6), (first, 1.5, 1e6), (second, 1.5 + gap, h), (C, 2, 1e6))
        for n, (gap, h) in cases
    ]
    study = analysed(runs).study
    assert len(study.features) == 4
    for spectrum, other, truth in ((first, second, [1e6] * 4), (second, first, heights)):
        (row,) = [row for row in (1, 2) if study.cells.quantifiers[row] in spectrum.mz]
        mass = study.cells.quantifiers[row]
        assert mass not in other.mz
        assert study.cells.areas[row] == pytest.approx([true_area(spectrum, mass, h) for h in truth], 0.05)


def test_ion_ratios_that_change_with_load_split_nothing_and_are_marked():
    bent = [B.replace(intensity=B.intensity * (B.mz / 100) ** power) for power in (0, 0, 0.1, 0.7)]
    found = analysed([run_of(n, (A, 1, 1e6), (each, 2, 1e6 * (n + 1))) for n, each in enumerate(bent)])
    assert len(found.study.features) == 2
    assert values(found, B.name, "flags") == ["detected"] * 3 + ["detected; ion ratio"]


def test_an_overloaded_peak_that_moves_is_one_row():
    def fronting(seconds):
        steps = np.linspace(0, 1, 1 + 4 * seconds)
        return [(B, 1.5 + seconds * step / 60, 3e5 * (0.1 + step)) for step in steps]

    peaks = [[(B, 1.5, 1e5)], fronting(7), []]
    found = analysed([run_of(n, (A, 1, 1e6), *own, (C, 2, 1e6)) for n, own in enumerate(peaks)])
    assert table(found).index.tolist() == [A.name, B.name, C.name]
    light, heavy, none = values(found, B.name)
    assert heavy / light == pytest.approx(sum(each[2] for each in peaks[1]) / 1e5, 0.05)
    assert np.isnan(none)


def test_a_run_that_ends_early_has_no_limit_after_its_end():
    short = INSTRUMENT.record([Elution(A, 1, 1e6)], 0.5, 1.5, 1, "run1")
    found = analysed([run_of(0, (A, 1, 1e6), (B, 2, 1e6)), short])
    assert values(found, B.name, "flags") == ["detected", "not measured"]


def test_runs_without_peaks_give_empty_tables(tmp_path):
    with pytest.warns(eimix.EimixWarning, match="no peak"):
        analysed([run_of(0), run_of(1)], out=tmp_path)
    assert (tmp_path / "areas.csv").read_text() == "feature,name,status,rt_min,quant_mz,run0,run1\n"


def test_a_series_is_quantified_and_its_doubts_are_marked(tmp_path):
    # Each run has its type, its amount in the vial, its dilution, and how much of it was injected.
    series = [("blank", 0, 1, 1), *(("standard", level, 1, 1) for level in (1, 2, 5, 10, 20))]
    series += [("check", 8, 1, 0.8), ("sample", 4, 10, 1.3), ("sample", 30, 1, 1), ("sample", 6, 1, 0.3)]
    runs = [
        run_of(
            n,
            (A, 1, 1e6 * volume),
            (B, 1.5, 2e5 * volume * (amount + amount**2 / 40)),
            (C, 2, 3e5),
            (D, 2.2, 1e5 * (n > 6) * n),
        )
        for n, (_, amount, _, volume) in enumerate(series)
    ]
    runs.append(run_of(10, (B, 1.5, 1e6), (C, 2, 3e5)))
    lines = [
        f"run{n},{kind},{amount * (kind != 'sample')},{dilution}"
        for n, (kind, amount, dilution, _) in enumerate(series)
    ]
    (sheet := tmp_path / "sheet.csv").write_text("\n".join(["run,type,amount,dilution", *lines, "run10,,,"]))
    with pytest.warns(eimix.EimixWarning, match="internal standard") as caught:
        found = analysed(runs, sheet=sheet, internal_standard=A.name.upper(), out=tmp_path)
    assert len(caught) == 2
    amounts = pd.read_csv(tmp_path / "amounts.csv")
    assert amounts["name"].tolist() == [B.name]
    expected = [np.nan, 1, 2, 5, 10, 20, 8, 40, 30, 6, np.nan]
    assert amounts.filter(like="run").iloc[0].tolist() == pytest.approx(expected, 0.04, nan_ok=True)
    marks = [each.partition("; ")[2] for each in values(found, B.name, "flags")]
    assert marks == [""] * 8 + ["above range", "internal standard", "internal standard"]
    assert table(found, "features")["in_blanks"].tolist() == [False, False, True, False]
    flags = pd.read_csv(tmp_path / "runs.csv")["flag"].dropna()
    assert flags.to_dict() == {9: "internal standard low", 10: "internal standard missing"}
    standards = pd.read_csv(tmp_path / "calibration.csv").query("type == 'standard'")
    plain = np.polyfit(standards["nominal"], standards["response"], 2, w=standards["nominal"] ** -0.5)
    assert standards[["curvature", "slope", "intercept"]].iloc[0].tolist() == pytest.approx(plain, abs=1e-4)
    areas = pd.read_csv(tmp_path / "areas.csv")
    assert areas["feature"].tolist() == [each.id for each in eimix.read(tmp_path / "features.msp")]
    assert set(areas.dtypes[5:].astype(str)) <= {"float64", "int64"}
    text = inspect_page(tmp_path / "report.html")["text"]
    assert all(each in text for each in ("Drift", "along the sequence", "Calibration", "Principal", "Traces"))


@pytest.mark.parametrize("levels", [(1, 20), (1, 1.5), (1, 2, 4)])
def test_a_compound_that_hardly_rises_with_the_standards_gets_no_unflagged_amounts(tmp_path, levels):
    runs = [run_of(n, (A, 1, 2e5 * each), (B, 2, 1e6 + 2e4 * n)) for n, each in enumerate(levels)]
    rows = "".join(f"run{n},std,{each}\n" for n, each in enumerate(levels))
    (sheet := tmp_path / "sheet.csv").write_text(f"run,type,amount\n{rows}")
    assert table(analysed(runs, sheet=sheet), "amounts").index.tolist() == [A.name]
    sheet.write_text(f"run,type,amount: {B.name}\n{rows}")
    assert all("poor curve" in each for each in values(analysed(runs, sheet=sheet), B.name, "flags"))


def test_a_failed_check_is_a_warning_and_the_amounts_come_first(tmp_path):
    runs = [run_of(n, (A, 1, 2e5 * each)) for n, each in enumerate([1, 10, 4])]
    (sheet := tmp_path / "sheet.csv").write_text(
        "run,sample name,type,amount\nrun0,,std,1\nrun1,,std,10\nrun2,my QC,check,5\n"
    )
    with pytest.warns(eimix.EimixWarning, match="check standard run2 is -20% off"):
        analysed(runs, sheet=sheet, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    places = [
        page.index(each) for each in ("check standard run2", "y = ", "my QC", "over 15% off", 'id="peaks"')
    ]
    assert places == sorted(places)


def test_an_unnamed_compound_with_a_labelled_standard_on_its_apex_is_flagged():
    labelled = B.replace(mz=B.mz + 3)
    runs = [
        run_of(n, (A, 1, 1e6), (B, 2, 2e5 * each), (labelled, 2, 1e6)) for n, each in enumerate([5, 4, 7, 3])
    ]
    flags = table(analysed(runs, [A, C]), "flags")
    assert flags["run0"].tolist() == ["detected", "detected; mixed"]


def test_an_ion_that_a_labelled_standard_shares_is_not_the_quantifier():
    labelled = B.replace(mz=np.where(B.mz >= np.sort(B.mz)[-3], B.mz + 3, B.mz))
    runs = [run_of(n, (B, 2, 2e5 * each), (labelled, 2, 1e6)) for n, each in enumerate([5, 4, 7, 3])]
    areas = np.array(values(analysed(runs), B.name))
    assert 5 * areas / areas[0] == pytest.approx([5, 4, 7, 3], rel=0.03)


def test_a_quantifier_that_must_be_clipped_is_flagged():
    pair, clipping = eimix.Spectrum([100, 120], [9, 8]), Instrument(scan_seconds=0.5, ceiling=1e6)
    runs = [run_of(n, (A, 1, 1e6), (pair, 2, each), instrument=clipping) for n, each in enumerate([1e6, 2e7])]
    assert ["saturated" in each for each in values(analysed(runs), "unknown", "flags")] == [False, True]


def test_compounds_may_have_amounts_of_their_own(tmp_path):
    runs = [run_of(n, (A, 1, 1e6 * (n + 1)), (B, 2, 5e5 * (n + 1))) for n in range(2)]
    (sheet := tmp_path / "sheet.csv").write_text(
        f"run,type,amount: {A.name},amount: 2.0\nrun0,std,3,50\nrun1,,,\n"
    )
    found = analysed(runs, sheet=sheet)
    assert table(found, "amounts")["run1"].tolist() == pytest.approx([6, 100], 0.03)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"internal_standard": "caffeine"}, "no feature is called 'caffeine'"),
        ({"internal_standard": "90s"}, "no feature lies at 1.5 min.*nearest is at 1.00"),
        ({"calibration": "cubic"}, "no calibration 'cubic'"),
        ({"weights": "none"}, "need a --sheet with standards"),
    ],
)
def test_what_cant_be_done_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        analysed([run_of(0, (A, 1, 1e6))] * 2, **options)


def test_a_faulty_sheet_stops_the_study_before_any_run_is_read(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("run\nrun0\n")
    steps = []
    with pytest.raises(InputError, match="no row for 'run1'"):
        analysed([run_of(0), Run.of_scans([(0, [], [])], "run1")], sheet=sheet, progress=steps.append)
    assert steps == []


def test_a_simulated_study_is_an_experiment(tmp_path):
    config = {"kind": "study", "queries": [compound(seed) for seed in range(100, 112)], "library": LIBRARY}
    result = eimix.run(config | {"compounds": 12, "runs": 4}, out=tmp_path, workers=1)
    (row,) = result.metrics
    assert (row["one_row"], row["compounds"], row["false_values"]) == (1, 12, 0)
    assert row["ratio_error"] < 0.05
    assert "exactly one row" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_etizolam_is_one_row_with_the_authors_amounts(real_data, tmp_path):
    folder = real_data / "series" / "etizolam"
    truth = pd.read_csv(folder / "truth.csv", dtype={"run": str}).set_index("run")
    types = truth["type"].where(truth["type"].isin(["Blank", "Cal", "Check Standard"]), "sample")
    pd.DataFrame({"type": types, "amount": truth["nominal_ug_ml"]}).to_csv(sheet := tmp_path / "sheet.csv")
    runs, options = sorted(folder.glob("*.D")), {"sheet": sheet, "internal_standard": 6.51, "out": tmp_path}
    (targets := tmp_path / "ions.csv").write_text("name,rt_min,quantifier\netizolam,10.25,313\n")
    (chosen,) = analysed(runs, targets=targets, **options).study.tables()["amounts"]
    assert (chosen["name"], chosen["quant_mz"]) == ("etizolam", 313)
    (tmp_path / "targets.csv").unlink()
    tables = analysed(runs, **options).study.tables()
    times = np.array(tables["areas"].column("rt_min"))
    assert [np.sum(np.abs(times - time) < 0.1) for time in (6.51, 10.26)] == [1, 1]
    (amounts,) = tables["amounts"]
    (flags,) = (row for row in tables["flags"] if row["feature"] == amounts["feature"])
    assert {flags[run] for run in truth.index[types == "Blank"]} == {"below limit"}
    for run in truth.index[types == "Check Standard"]:
        assert amounts[run] == pytest.approx(truth.loc[run, "nominal_ug_ml"], 0.06)
        assert chosen[run] == pytest.approx(truth.loc[run, "nominal_ug_ml"], 0.06)
    for run in truth.index[(types == "sample") & truth["authors_ug_ml"].notna()]:
        assert amounts[run] == pytest.approx(truth.loc[run, "authors_ug_ml"], 0.08)


def test_a_peak_of_two_compounds_is_divided_by_the_runs_that_have_each_alone():
    first, second = compound(101), compound(102)
    heights = [(1e6, 0), (0, 2e6), (1e6, 2e6)]
    runs = [
        run_of(n, (A, 1, 1e6), (first, 1.5, one), (second, 1.5, other))
        for n, (one, other) in enumerate(heights)
    ]
    totals = np.nan_to_num(analysed(runs).study.cells.totals)
    relative = np.array(sorted((totals[1:] / totals[0]).tolist()))
    assert relative == pytest.approx(np.array([[0, 2, 2], [1, 0, 1]]), abs=0.1)
