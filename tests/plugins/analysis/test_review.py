"""Corrections written by hand, the user's own library, and spectra that another program deconvolved."""

import pytest

import eimix
from eimix_plugins.analysis import analyze
from eimix_plugins.indices import Ladder
from small_runs import LIBRARY, QUICK, compound, names, rows_of, run_of, write_mgf

PEAKS = [(LIBRARY[1], 1.0, 400), (LIBRARY[2], 2.0, 300), (LIBRARY[3], 2.5, 200), (compound(99), 3.0, 100)]
pytestmark = pytest.mark.filterwarnings("ignore:ri-penalty")


@pytest.fixture
def reviewed(tmp_path):
    def run(text, peaks=PEAKS, library=LIBRARY, **options):
        (tmp_path / "review.csv").write_text(text, encoding="utf-8")
        oil = write_mgf(tmp_path / "oil.mgf", peaks)
        files = {"areas": oil.with_suffix(".csv"), "review": tmp_path / "review.csv"}
        return analyze(oil, library, **files, **QUICK, **options)

    return run


def test_deconvolved_spectra_get_names_indices_and_area_percents(tmp_path):
    oil = write_mgf(tmp_path / "oil.mgf", PEAKS[::-1])
    found = analyze(oil, LIBRARY, areas=oil.with_suffix(".csv"), ladder=Ladder([10, 11], [1, 3]), **QUICK)
    assert names(found) == ["compound 1", "compound 2", "compound 3", "unknown"]
    table = found.to_table()
    assert table.column("ri") == [1000, 1050, 1075, 1100]
    assert table.column("area_percent") == [40, 30, 20, 10]
    assert table.column("input_id") == ["4", "3", "2", "1"]
    with pytest.warns(eimix.EimixWarning, match="gives no areas"):
        analyze(oil, LIBRARY, **QUICK)


def test_every_output_has_the_corrections(reviewed, tmp_path):
    text = (
        "rt_min,action,name,into_rt_min\n1.0,name,Compound 7\n2.01,leave out\n2.5,merge,,1\n3,name,my ester\n"
    )
    reviewed(text, out=tmp_path / "out")
    rows = rows_of(tmp_path / "out" / "components.csv")
    assert [(row["number"], row["name"], row["reviewed"]) for row in rows] == [
        ("1", "Compound 7", "true"),
        ("4", "my ester", "true"),
    ]
    assert [float(row["area_percent"]) for row in rows] == pytest.approx([600 / 7, 100 / 7], abs=1e-3)
    assert (bool(rows[0]["fit"]), rows[1]["fit"]) == (True, "")
    spectra = eimix.read(tmp_path / "out" / "components.msp")
    assert [each.name.partition(" (")[0] for each in spectra] == ["Compound 7", "my ester"]
    assert "my ester" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_spreadsheets_semicolons_and_decimal_commas_are_read(reviewed):
    assert names(reviewed("RT;Action\n2,5;Unknown\n"))[2] == "unknown"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (",1.5,unknown", "no peak is at that time"),
        (",1.0,unknown,20:999 21:500", "another spectrum"),
        ("lavender,1.0,unknown", "no run is called 'lavender'"),
        (",3.0,confirm", "no name to confirm"),
        (",1.0,merge,,1.01", "one peak already"),
        (",1.0,merge,,1.5", "for the other peak"),
    ],
)
def test_a_correction_that_finds_no_peak_is_reported_and_changes_nothing(reviewed, rows, cause):
    with pytest.warns(eimix.EimixWarning, match=f"review.csv, line 2: .* was not applied, since .*{cause}"):
        found = reviewed(f"run,rt_min,action,spectrum,into_rt_min\n{rows}\n")
    assert [each.reviewed for each in found.constituents] == [False] * 4


def test_two_peaks_merged_into_each_other_lose_no_area(reviewed):
    with pytest.warns(eimix.EimixWarning, match="merged into this one"):
        found = reviewed("rt_min,action,into_rt_min\n1,merge,2\n2,merge,1\n2.5,merge,2\n")
    assert [each.area for each in found.constituents] == [900, 100]


def test_a_time_that_two_peaks_share_needs_a_mass(reviewed):
    peaks = [(LIBRARY[1], 2.0, 1), (LIBRARY[2], 2.002, 1)]
    with pytest.warns(eimix.EimixWarning, match="could mean 2.000 min .* and 2.002 min"):
        assert len(reviewed("rt_min,action\n2.00,leave out\n", peaks).constituents) == 2
    base_peak = int(LIBRARY[2].mz[LIBRARY[2].intensity.argmax()])
    assert names(reviewed(f"rt_min,action,spectrum\n2.00,leave out,{base_peak}\n", peaks)) == ["compound 1"]


def test_the_correction_of_a_vanished_shoulder_spares_the_main_peak(reviewed):
    with pytest.warns(eimix.EimixWarning, match="another spectrum or size"):
        assert len(reviewed("rt_min,action,area\n1.01,leave out,5\n").constituents) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,area\nx,1\n", "needs a header"),
        ("rt_min,action\n1,confrim\n", "line 2.*Did you mean 'confirm'"),
        ("rt_min,action\n,confirm\n", "line 2.*needs a time"),
        ("rt_min,action,name\n1,name,\n", "needs a name"),
        ("rt_min,action,name\n1,name,cineole,pure\n", "in quotes"),
        ("rt_min,action\n1,merge\n", "into_rt_min"),
        ("rt_min,action,spectrum\n1,confirm,big\n", "'big' is no ion"),
        ("rt_min,action,review_format\n1,confirm,3\n", "newer eimix"),
    ],
)
def test_a_review_that_cannot_be_understood_is_refused(reviewed, text, cause):
    with pytest.raises(eimix.InputError, match=cause):
        reviewed(text)


def test_confirmed_peaks_join_the_users_library_and_name_the_next_sample(reviewed, run_cli, tmp_path):
    mine, old = tmp_path / "mine.msp", b"NAME: old\r\nComment:  as typed\r\nNum peaks: 1\r\n44 999\r\n"
    mine.write_bytes(old)
    ladder = Ladder([10, 12], [0.5, 4.5])
    assert reviewed("rt_min,action,name\n3,name,a slip\n", ladder=ladder).add_to_library(mine) == 1
    found = reviewed("rt_min,action,name\n1,confirm\n2,unknown\n3,name,my ester\n", ladder=ladder)
    assert found.add_to_library(mine) == 2
    assert mine.read_bytes().startswith(old)
    assert [(each.name, each.ri) for each in eimix.read(mine)[1:]] == [
        ("compound 1", 1025),
        ("my ester", 1125),
    ]

    eimix.write(LIBRARY, tmp_path / "bought.msp")
    sample = write_mgf(tmp_path / "next.mgf", PEAKS[1:])
    outcome = run_cli("analyze", sample, "--library", tmp_path / "bought.msp", "--library", mine)
    assert "my ester" in outcome.out and "compound 2" in outcome.out
    assert "needs --review" in run_cli("analyze", sample, "--library", mine, "--add-to-library", mine).err


def test_an_unmixed_spectrum_stays_out_of_the_library(tmp_path):
    (tmp_path / "review.csv").write_text("rt_min,action,name\n2.0,confirm,compound 2\n")
    run = run_of((LIBRARY[1], 2, 2e6), (LIBRARY[2], 2, 1e6))
    found = analyze(run, LIBRARY, review=tmp_path / "review.csv")
    assert [each.reviewed for each in found.constituents] == [False, True]
    with pytest.warns(eimix.EimixWarning) as caught:
        assert found.add_to_library(tmp_path / "mine.msp") == 0
    assert "unmixed" in str(caught[0].message)


def test_mzmines_oil_is_named_in_one_command(real_data, ei_library, tmp_path):
    oils = real_data / "oils"
    files = {"ladder": oils / "alkanes.mgf", "areas": oils / "oil-areas.csv", "indices": oils / "indices.csv"}
    with pytest.warns(eimix.EimixWarning):
        found = analyze(oils / "oil.mgf", ei_library, unmixer="none", **files)
    areas = {row["row ID"]: float(list(row.values())[3]) for row in rows_of(oils / "oil-areas.csv")}
    rows = {row["input_id"]: row for row in found.to_table()}
    percents = {key: 100 * area / sum(areas.values()) for key, area in areas.items()}
    assert {key: row["area_percent"] for key, row in rows.items()} == pytest.approx(percents, rel=1e-4)
    assert all(row["ri"] for row in rows.values())


def test_a_run_may_be_called_by_its_file_or_in_another_case(reviewed):
    assert names(reviewed("run,rt_min,action\noil.mgf,1,unknown\nOIL,2,unknown\n"))[:2] == ["unknown"] * 2


def test_a_run_is_found_after_a_spreadsheet_dropped_its_leading_zeros(tmp_path):
    (review := tmp_path / "review.csv").write_text("run,rt_min,action\n7,1,unknown\n")
    oil = write_mgf(tmp_path / "007.mgf", PEAKS)
    assert names(analyze(oil, LIBRARY, areas=oil.with_suffix(".csv"), review=review, **QUICK))[0] == "unknown"


def test_a_workbook_from_before_the_review_is_told_of(reviewed, tmp_path):
    reviewed("rt_min,action\n", out=tmp_path / "out", xlsx=True)
    with pytest.warns(eimix.EimixWarning, match=r"components\.xlsx is left from an earlier analysis"):
        reviewed("rt_min,action\n1,unknown\n", out=tmp_path / "out")


def test_the_report_names_a_file_without_its_folders(reviewed, tmp_path):
    (ladder := tmp_path / "ladder.csv").write_text("name,rt_min\nC10,1\ntoluene,1.5\nC11,2\nC12,3\n")
    with pytest.warns(eimix.EimixWarning, match="belong to no n-alkane"):
        reviewed("rt_min,action\n", ladder=ladder, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "ladder.csv: left out" in page
    assert tmp_path.name not in page


@pytest.fixture
def study_arguments(tmp_path):
    eimix.write(LIBRARY, tmp_path / "library.msp")
    oils = [write_mgf(tmp_path / f"{name}.mgf", PEAKS) for name in "ab"]
    quick = [f"--{name.replace('_', '-')}={value}" for name, value in QUICK.items()]
    return ["analyze", *oils, "--library", tmp_path / "library.msp", *quick, "--out", tmp_path / "out"]


def test_a_second_library_is_not_said_to_replace_the_first(run_cli, study_arguments):
    outcome = run_cli(*study_arguments, "--library", "simulated:compounds=2")
    assert (outcome.code, "only the last" in outcome.err) == (0, False)


def test_a_study_with_an_unreadable_run_is_written_and_exits_with_1(run_cli, study_arguments, tmp_path):
    (junk := tmp_path / "junk.cdf").write_text("junk")
    assert run_cli(*study_arguments, junk).code == 1
    assert [row["run"] for row in rows_of(tmp_path / "out" / "runs.csv")] == ["a", "b", "junk"]


def test_a_users_sheet_called_runs_is_not_replaced(run_cli, study_arguments, tmp_path):
    (sheet := tmp_path / "out" / "runs.csv").parent.mkdir()
    sheet.write_bytes(typed := b"run,type,group,amount,dilution,unit\na,blank,,,1,\n")
    assert (run_cli(*study_arguments).code, sheet.read_bytes()) == (2, typed)


def test_confirmed_peaks_are_not_added_to_a_file_that_the_next_study_replaces(run_cli, study_arguments):
    outcome = run_cli(
        *study_arguments, "--review=r.csv", "--add-to-library", study_arguments[-1] / "features.msp"
    )
    assert (outcome.code, "writes this file anew" in outcome.err) == (2, True)
