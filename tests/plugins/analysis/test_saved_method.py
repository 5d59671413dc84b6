"""analysis.toml repeats an analysis, and carries its method to other runs."""

import hashlib
import shutil
import tomllib
from pathlib import Path

import pytest

from eimix import InputError
from eimix_plugins.analysis import analyze

FAULTS = Path(__file__).parents[2] / "faults"
RUNS = [f"study/r{number}.cdf" for number in range(4)]
SHEET = "run,type,amount\nr0,standard,1\nr1,standard,5\nr2,standard,20\nr3,sample,\n"


def files_in(folder):
    found = (each for each in Path(folder).rglob("*") if each.is_file() and ".parts" not in each.parts)
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in found}


def method_in(folder):
    return tomllib.loads(Path(folder, "analysis.toml").read_text(encoding="utf-8"))


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(FAULTS / "study", tmp_path / "project/study")
    monkeypatch.chdir(tmp_path / "project")
    shutil.copy(FAULTS / "library.msp", ".")
    Path("sheet.csv").write_text(SHEET)
    return tmp_path / "project"


@pytest.fixture
def analysed(run_cli):
    def run(*words):
        outcome = run_cli("analyze", *words, "--workers", "1")
        assert outcome.code == 0, outcome.err
        return outcome.err

    return run


def test_a_study_is_repeated_byte_for_byte_after_its_folder_has_moved(project, analysed):
    options = ["--sheet", "sheet.csv", "--internal-standard", "Compound C", "--weights", "none"]
    analysed(*RUNS, "--library", "library.msp", *options, "--min-fit", "0.5", "--out", "first")
    first = files_in("first")
    assert first["inputs/sheet.csv"] == SHEET.encode()
    record = method_in("first")["record"]
    assert record["command"].startswith("eimix analyze r0.cdf r1.cdf r2.cdf r3.cdf --library library.msp")
    digests = {each["name"]: each["sha256"] for each in record["inputs"]}
    assert digests["r2.cdf"] == hashlib.sha256(Path(RUNS[2]).read_bytes()).hexdigest()
    moved = shutil.move("first", project.parent / "moved")
    Path("sheet.csv").unlink()
    for out in ("second", moved):
        analysed(*RUNS, "--config", f"{moved}/analysis.toml", "--out", str(out))
        assert files_in(out) == first


def test_a_library_that_moved_with_the_results_is_found_and_a_changed_one_is_told(
    project, analysed, monkeypatch
):
    analysed(RUNS[0], "--library", "library.msp", "--out", "first")
    monkeypatch.chdir(project.parent)
    project.rename("renamed")
    analysed(f"renamed/{RUNS[0]}", "--config", "renamed/first/analysis.toml", "--out", "second")
    assert files_in("second")["report.html"] == files_in("renamed/first")["report.html"]
    with Path("renamed/library.msp").open("a") as library:
        library.write("\nName: another\nNum Peaks: 1\n50 999\n")
    assert "'library.msp' has changed" in analysed(f"renamed/{RUNS[0]}", "--config", "second/analysis.toml")


def test_a_flag_overrides_the_method_even_with_its_default(project, analysed):
    analysed(RUNS[0], "--library", "library.msp", "--min-fit", "0.9", "--stop", "9", "--out", "first")
    analysed(RUNS[1], "--config", "first/analysis.toml", "--min-fit", "0.3", "--out", "second")
    assert (method_in("second")["min_fit"], method_in("second")["stop"]) == (0.3, 9)


def test_other_runs_get_the_method_without_the_sheet(project, analysed):
    analysed(*RUNS, "--library", "library.msp", "--sheet", "sheet.csv", "--weights", "none", "--out", "first")
    said = analysed(*RUNS[2:], "--config", "first/analysis.toml", "--out", "second")
    assert "'sheet.csv' belongs to the method's own runs" in said
    assert "sheet" not in method_in("second")


def test_no_file_of_the_users_is_replaced(project, analysed, run_cli):
    Path("out/inputs").mkdir(parents=True)
    Path("out/inputs/sheet.csv").write_text("mine")
    analysed(*RUNS, "--library", "library.msp", "--sheet", "sheet.csv", "--out", "out")
    assert Path("out/inputs/sheet.csv").read_text() == "mine"
    assert Path("out", method_in("out")["sheet"]).read_text() == SHEET
    Path("out/analysis.toml").write_text("min_fit = 0.5\n")
    assert "didn't write" in run_cli("analyze", RUNS[0], "--library", "library.msp", "--out", "out").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("minfit = 0.5", "line 2.*no key 'minfit'.*min_fit"),
        ("min_fit = 'high'", "line 2.*min_fit can't be 'high'"),
        ("weights = '1/y'", "weights can't be '1/y'"),
        ("ladder = 3", "ladder: it should be text"),
        ("version = 2", "version 2.*update eimix"),
        ("sheet = 'lost.csv'", "lost.csv.*not there"),
    ],
)
def test_a_faulty_method_is_refused(project, line, message):
    Path("method.toml").write_text(f"library = 'library.msp'\n{line}\n")
    with pytest.raises(InputError, match=message):
        analyze(RUNS[0], config="method.toml")
