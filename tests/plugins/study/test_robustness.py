"""One odd run, one lost worker or one moved folder spoils no result."""

import os
import shutil

import numpy as np
import pytest

import eimix
from eimix import Run
from eimix.experiments import Computer, Part
from eimix_plugins.analysis import _result, analyze
from eimix_plugins.deconvolvers.peak_shapes import PeakShapes
from eimix_plugins.runs import Elution, Instrument
from eimix_plugins.runs._preparation import prepared_run
from eimix_plugins.study import _measuring
from run_files import scans_of, write_andi
from small_runs import LIBRARY, QUICK

A, B, C = LIBRARY[:3]


def run_of(number, *elutions):
    return Instrument(scan_seconds=0.5).record(
        [Elution(*each) for each in elutions], 0.5, 2.5, number, f"run{number}"
    )


def analysed(runs, **options):
    return analyze(runs, LIBRARY, **(QUICK | {"workers": 1} | options))


def etizolam(real_data, *numbers):
    return [real_data / "series" / "etizolam" / f"220223{number:03}.D" for number in numbers]


def with_masses(run, kept, name):
    offsets = np.append(0, kept.cumsum())[run.offsets]
    return Run(run.times, offsets, run.mz[kept], run.intensity[kept], name)


def stretched(run, start):
    return Run(run.times + 0.1 * np.maximum(run.times - start, 0), run.offsets, run.mz, run.intensity, "copy")


def test_a_peak_that_moves_with_its_load_does_not_move_the_internal_standard(real_data):
    study = analysed(etizolam(real_data, 12, 14), internal_standard=6.51).study
    assert sum(abs(each.peak.rt_min - 6.51) < 0.1 for each in study.features) == 1
    (drug,) = (row for row in study.tables()["ratios"] if row["quant_mz"] == 342)
    # The authors' areas give ratios of 1.92 and 0.253, on the total ion current.
    assert drug["220223012"] / drug["220223014"] == pytest.approx(1.92 / 0.253, 0.2)


def test_one_anchor_of_another_load_corrects_nothing():
    study = analysed([run_of(0, (A, 1, 1e5)), run_of(1, (A, 1.02, 3e6))]).study
    assert [run.drift.to_run(2) for run in study.runs] == [2, 2]
    assert len(study.features) == 1


@pytest.mark.parametrize(
    "kept",
    [np.arange(110, 200), np.r_[A.mz[A.intensity > 500], B.mz[B.intensity > 500]]],
    ids=["scan", "selected ions"],
)
def test_spectra_are_compared_on_the_masses_that_both_runs_measured(kept):
    runs = [run_of(number, (A, 1, 1e6), (B, 2, 3e6)) for number in range(4)]
    runs[3] = with_masses(runs[3], np.isin(runs[3].mz.round(), kept), "run3")
    table = analysed(runs).sample_table()
    assert table.column("name") == [A.name, B.name]
    assert [*table.column("run0"), *table.column("run3")] == pytest.approx([25, 75] * 2, abs=1)


def test_a_real_run_scanned_from_a_higher_mass_leaves_the_others_alone(real_data):
    run = prepared_run(real_data / "runs" / "solvents.CDF")
    runs = [with_masses(run, run.mz > start, f"run{n}") for n, start in enumerate((0, 0, 0, 49.5))]
    alone, table = analysed(run).to_table(), analysed(runs).sample_table()
    at = np.abs(np.subtract.outer(alone.column("rt_min"), table.column("rt_min"))) < 0.03
    assert (at.sum(axis=1) == 1).all()
    # The fourth run may show a trace that the others' deconvolution left out.
    assert np.array(table.column("run0"))[~at.any(axis=0)].sum() < 0.2
    (octane,) = (row for row in table if abs(row["rt_min"] - 7.18) < 0.03)
    assert [octane["run0"], octane["run3"]] == pytest.approx([8.2, 8.2], abs=0.2)


def assert_flagged_and_harmless(good, copy):
    before = analysed(good).study.tables()
    with pytest.warns(eimix.EimixWarning, match="copy doesn't fit the study"):
        after = analysed([*good, copy]).study.tables()
    for name in ("areas", "flags"):
        rows = {row["feature"]: row for row in after[name]}
        for row in before[name]:
            assert {column: rows[row["feature"]][column] for column in row} == row
    assert "below limit" not in after["flags"].column("copy")
    assert [bool(flag) for flag in after["runs"].column("flag")] == [False] * len(good) + [True]


def test_a_run_of_another_method_is_flagged_and_changes_no_other():
    good = [run_of(number, (A, 0.7, 1e6), (B, 2.3, 1e6 * (number + 1))) for number in range(3)]
    assert_flagged_and_harmless(good, stretched(run_of(3, (A, 0.7, 1e6), (C, 0.6, 1e5), (B, 2.3, 1e6)), 0.8))


def test_a_stretched_copy_of_a_real_run_is_flagged_and_changes_no_other(real_data):
    good = etizolam(real_data, 2, 5, 7, 20)
    assert_flagged_and_harmless(good, stretched(prepared_run(good[-1]), 6.6))


def test_a_compound_has_one_area_percent_in_a_run():
    runs = [run_of(n, (A, 1, 1e6), (B, 2, height)) for n, height in enumerate([2e6, 2e4])]
    found = analysed(runs, min_snr=100)
    by_sample = {(row["name"], run): row[run] for row in found.sample_table() for run in ("run0", "run1")}
    assert {(row["name"], row["run"]): row["area_percent"] for row in found.to_table()} == by_sample
    assert by_sample[B.name, "run1"] == pytest.approx(100 * 2e4 / 1.02e6, 0.1)


def test_a_worker_that_dies_while_measuring_is_replaced(monkeypatch):
    compute, deaths = Computer.compute, []

    def dying_once(computer, parts, shared, progress):
        done = compute(computer, parts, shared, progress)
        if parts[0].function is _measuring._read and not deaths:
            deaths.extend(compute(Computer(workers=2), [Part("exit", os._exit)], 1, progress))
            done[0] = deaths[0]
        return done

    monkeypatch.setattr(Computer, "compute", dying_once)
    study = analysed([run_of(n, (A, 1, 1e6)) for n in range(2)]).study
    assert "died" in deaths[0].error
    assert study.cells.limits.min() > 0


def test_a_run_that_cannot_be_measured_is_an_error(monkeypatch):
    def failing(*arguments):
        raise MemoryError

    monkeypatch.setattr(_measuring, "RunSearch", failing)
    with pytest.raises(eimix.EimixError, match="run0 could not be measured"):
        analysed([run_of(n, (A, 1, 1e6)) for n in range(2)])


def test_a_copied_folder_keeps_its_deconvolutions(tmp_path, monkeypatch):
    monkeypatch.setattr(_result, "build_report", lambda *_, **__: eimix.report.Report("quick"))
    (first := tmp_path / "first").mkdir()
    for n in range(2):
        write_andi(first / f"run{n}.cdf", scans_of(run_of(n, (A, 1, 1e6))))
    before = analysed(sorted(first.glob("*.cdf")), out=first / "out").sample_table()
    shutil.move(first, second := tmp_path / "second")
    monkeypatch.setattr(PeakShapes, "deconvolve", None)
    assert analysed(sorted(second.glob("*.cdf")), out=second / "out").sample_table().rows == before.rows
