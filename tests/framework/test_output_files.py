import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import eimix
from eimix._base import progress as _progress
from eimix.output import atomic_path, refuse_overwrite, results_folder, write_text

SMALL = "simulated:compounds=2"


@pytest.fixture(autouse=True)
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def test_a_tilde_is_the_home_folder_for_output_as_for_input():
    write_text("~/a.txt", "text")
    assert [path.name for path in Path().iterdir()] == ["a.txt"]
    with pytest.raises(eimix.InputError, match="input too"):
        refuse_overwrite(["~/a.txt"], ["a.txt"])


def test_a_private_file_stays_private():
    Path("a.txt").touch(0o600)
    write_text("a.txt", "text")
    assert stat.S_IMODE(Path("a.txt").stat().st_mode) == 0o600


@pytest.mark.parametrize("name", ["cosine", "simulated"])
def test_a_folder_of_results_may_be_named_after_a_method_or_a_dataset(name):
    write_text(f"{name}/hits.csv", "earlier")
    refuse_overwrite([f"{name}/hits.csv"], ["simulated", eimix.registry().create("scorer", "cosine")])


def test_csv_under_another_formats_name_is_told_of(run_cli):
    outcome = run_cli("search", SMALL, "--library", SMALL, "--scorer", "cosine", "--out", "hits.tsv")
    assert "hits.tsv is written as CSV" in outcome.err


def test_long_work_shows_progress_in_a_log(run_cli, monkeypatch):
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", -1)
    assert "Searching: 4 of 4" in run_cli("search", SMALL, "--library", SMALL, "--scorer", "cosine").err


def test_a_full_disk_names_the_file():
    def full():
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(OSError) as one, atomic_path("hits.csv"):
        raise full()
    with pytest.raises(OSError) as other, results_folder("out") as drafts:
        drafts.path("report.html").touch()
        raise full()
    assert [Path(each.value.filename) for each in (one, other)] == [Path("hits.csv"), Path("out/report.html")]
    assert [path.name for path in Path().rglob("*")] == ["out"]


def test_two_commands_may_write_one_folder():
    def write(text):
        with results_folder("out") as drafts:
            for name in "abc":
                drafts.path(f"{name}.txt").write_text(text)

    with results_folder("out") as first:
        first.path("a.txt").write_text("first")
        write("second")
    assert Path("out/a.txt").read_text() == "first"
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, "01234567"))
    assert len({path.read_text() for path in Path("out").iterdir()}) == 1


def test_a_killed_commands_drafts_are_cleared_away():
    code = "import os, eimix.output as o\nwith o.results_folder('out') as d: d.path('a').touch(); os._exit(0)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert len(list(Path("out").iterdir())) == 1
    with results_folder("out"):
        pass
    assert list(Path("out").iterdir()) == []
