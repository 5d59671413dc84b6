"""The experiment on a run's own peaks, laid over one another."""

import re
from pathlib import Path

import numpy as np
import pytest

import eimix
from eimix import Spectrum
from eimix_plugins.experiments.deconvolution._judging import Found, Judge, cosine
from eimix_plugins.experiments.deconvolution._overlays import Overlayer
from eimix_plugins.runs import Elution, Instrument

MANUAL = (Path(__file__).parents[3] / "docs" / "deconvolvers.md").read_text(encoding="utf-8")
SPECTRA = [Spectrum([mass, mass + 14, mass + 50], [100, 40, 20]) for mass in (55, 77, 93, 121)]
HEIGHT, SECONDS = 2e6, 2.4


def file_of_the_manual(name):
    return re.search(rf"<!-- file: {name} -->\n```\w+\n(.*?)```", MANUAL, re.DOTALL)[1]


def run_of(times):
    elutions = [Elution(spectrum, time, HEIGHT) for spectrum, time in zip(SPECTRA, times, strict=False)]
    return Instrument(tailing=0, width_seconds=SECONDS).record(elutions, 0, 3, 0, "sample")


def overlaid(resolution, ratio):
    run = run_of([0.5, 1.2])
    return run, Overlayer.of(run).overlaid(resolution, ratio, np.random.default_rng(0))


def test_the_manuals_deconvolver_appears_in_the_report_beside_the_built_ins(tmp_path):
    for name in ("ion_maxima.py", "overlaps.toml"):
        (tmp_path / name).write_text(file_of_the_manual(name), encoding="utf-8")
    assert len(file_of_the_manual("ion_maxima.py").splitlines()) <= 30
    eimix.write(run_of([0.5, 1.2, 1.9, 2.6]).scans(), tmp_path / "mine.json")
    config = tmp_path / "overlaps.toml"
    config.write_text(re.sub(r"runs = .*", 'runs = ["mine.json"]', config.read_text(encoding="utf-8")))
    result = eimix.run(config, tmp_path / "out", workers=1)
    recall = dict(zip(*map(result.metrics.column, ("method", "recall")), strict=True))
    assert {"ion-maxima:reach=6", "ion-maxima:reach=12", *eimix.registry().names("deconvolver")} - set(
        recall
    ) == {"ion-maxima"}
    assert (
        min(recall["ion-maxima:reach=12"], recall["mcr-als"], recall["peak-shapes"])
        > 0.9
        > recall["apex-scans"]
    )
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(
        text in report for text in (*recall, "Paired differences", "Peaks that were missed", "Timings")
    )


def test_a_plugin_files_deconvolver_joins_the_configs(tmp_path, run_cli):
    plugin, config = tmp_path / "ion_maxima.py", tmp_path / "a.toml"
    plugin.write_text(file_of_the_manual(plugin.name), encoding="utf-8")
    eimix.write(run_of([0.5, 1.2]).scans(), tmp_path / "mine.json")
    config.write_text("kind = 'deconvolution'\nruns = 'mine.json'\ndeconvolvers = 'apex-scans'\nratios = [1]")
    outcome = run_cli("run", config, "--plugin", plugin, "--workers", 1, "--out", tmp_path / "out")
    assert outcome.code == 0
    assert all(name in outcome.out for name in ("apex-scans", "ion-maxima"))


def test_only_peaks_that_are_pure_and_stand_alone_are_taken():
    run = run_of([0.5, 1.2, 2.0, 2.015])
    assert [round(run.times[peak.apex], 1) for peak in Overlayer.of(run).peaks] == [0.5, 1.2]


def test_the_truth_is_what_was_added_at_that_resolution_and_ratio():
    run, made = overlaid(1.0, 10)
    added = made.run.total_ion_current - run.total_ion_current
    assert len(made.pairs) == 2
    for pair, spectrum in zip(made.pairs, SPECTRA[1::-1], strict=True):
        assert cosine(pair.minor.spectrum, spectrum) > 0.999
        assert 60 * abs(pair.minor.rt_min - pair.major.rt_min) == pytest.approx(1.7 * SECONDS, abs=0.25)
        gaussian_area = 1.0645 * SECONDS * HEIGHT / 10
        assert 60 * np.trapezoid(pair.minor.current, pair.minor.times) == pytest.approx(
            gaussian_area, rel=0.05
        )
        assert added[np.isin(run.times, pair.minor.times)].sum() == pytest.approx(
            pair.minor.current.sum(), rel=0.01
        )


def test_a_component_recalls_one_peak_and_its_twin_is_false():
    pair = overlaid(0.4, 1)[1].pairs[0]
    true = pair.major
    area = 60 * np.trapezoid(true.current, true.times)
    found = [
        Found(true.spectrum, true.rt_min, 0.8 * area, true.times, share * true.current) for share in (1, 0.5)
    ]
    too_small = Found(SPECTRA[3], true.rt_min, 1, true.times, 0.05 * true.current)
    row, picture = Judge(cosine, 0.9).outcome(pair, [*found, too_small])
    assert (row["major_recalled"], row["minor_recalled"], row["false"], picture["missed"]) == (
        True,
        False,
        1,
        1,
    )
    assert (row["major_area_error"], row["minor_area_error"]) == (pytest.approx(-0.2), None)


@pytest.mark.filterwarnings("ignore:sample is left out")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"runs": None}, "give `runs`"),
        ({"runs": ["absent.cdf"]}, "absent.cdf"),
        ({"pairs": 3}, "'pairs' is for simulated runs"),
        ({"deconvolvers": ["mcr"]}, "mcr-als"),
        ({"deconvolvers": ["mcr-als", "mcr-als"]}, "2 rows are called"),
        ({}, "no run has two isolated peaks"),
    ],
)
def test_a_bad_config_is_refused(change, cause):
    with pytest.raises(eimix.InputError, match=cause):
        eimix.run({"kind": "deconvolution", "runs": [run_of([0.5])]} | change, workers=1)
