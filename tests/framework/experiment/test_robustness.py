"""Damaged queries, a sample of the queries, a dataset's own filters, progress, and the table for print."""

import shutil
import subprocess
from dataclasses import dataclass, replace

import numpy as np
import pytest

import eimix
from eimix._base import progress
from small_experiment import LIBRARY, QUERIES, Window, plain_cosine, rows, run

pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")


def damaged(spectra=QUERIES, **settings):
    return eimix.registry().create("source", "damaged", settings).damage(spectra)


def test_each_damage_does_what_it_says():
    query = QUERIES[0]
    assert damaged(scan_start=43, scan_end=46)[0].mz.tolist() == [43, 44, 45, 46]
    tall = query.intensity >= 0.4 * query.intensity.max()
    assert damaged(threshold=0.4)[0].mz.tolist() == query.mz[tall].tolist() != query.mz.tolist()
    weak, strong = (
        np.log(
            [new.intensity / old.intensity for new, old in zip(damaged(noise=noise), QUERIES, strict=True)]
        )
        for noise in (0.2, 0.6)
    )
    assert weak.std() == pytest.approx(0.2, rel=0.15)
    np.testing.assert_allclose(strong, 3 * weak, atol=1e-12)
    assert damaged(noise=0.2, seed=1)[0].intensity.tolist() != damaged(noise=0.2)[0].intensity.tolist()
    for new, old in zip(damaged(contaminant=0.25), QUERIES, strict=True):
        added = new.replace(intensity=new.intensity - old.intensity)
        assert added.intensity.sum() == pytest.approx(0.25 * new.intensity.sum())
        (source,) = (each for each in QUERIES if plain_cosine(added, each) > 1 - 1e-9)
        assert source.name != old.name == new.name


def test_a_sweep_damages_the_queries_alone_and_draws_every_method(tmp_path):
    result = run(tmp_path, scorers=["cosine", "pbm"], damage={"noise": [0.5, 2], "contaminant": 0.5}, seed=3)
    found = result.to_dataframe("damage").query("method == 'cosine'")
    expected = [
        run(queries=damaged(seed=3, **settings)).metrics.rows[0]["rank1"]
        for settings in ({}, {"noise": 0.5}, {"noise": 2}, {"contaminant": 0.5})
    ]
    assert found.rank1.tolist() == pytest.approx(expected)
    assert rows(result)["cosine"]["rank1"] == expected[0] > expected[2]
    assert [len(axes.lines) for axes in result.plot("robustness").axes] == [2, 2]
    assert (tmp_path / "figures/robustness.svg").exists()


@dataclass(frozen=True)
class NeedsWholeSpectra(eimix.Scorer):
    name = "whole"
    power: float = 1

    def fit(self, library, queries, compounds):
        assert all(len(each.mz) == 8 for each in (*queries, *library))
        return replace(self)

    def score(self, query, reference):
        _, a, b = eimix.align(query, reference)
        return (a * b) ** self.power @ np.ones(len(a)) / np.linalg.norm(b**self.power)


def test_fitting_and_tuning_see_no_damage():
    entry = {"scorer": NeedsWholeSpectra(), "grid": {"power": [0.5, 1]}, "tune": "rank1"}
    result = run(scorers=[entry], damage={"scan_start": [0, 46]}, protocol={"folds": 3})
    whole, same, cut = result.to_dataframe("damage").rank1
    assert not result.failures and whole == same > cut


@pytest.mark.usefixtures("no_figures")
def test_the_report_says_that_learned_has_seen_such_damage(tmp_path):
    run(tmp_path, scorers=["learned", "cosine"], damage={"noise": 1}, protocol={"sample": 6})
    assert "was trained on made-up damage" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_damage_out_of_range_is_refused():
    with pytest.raises(eimix.InputError, match="threshold=5"):
        run(damage={"threshold": [0.1, 5]})


@pytest.mark.parametrize("queries", [QUERIES, None])
def test_a_sample_follows_the_seed_and_its_queries_fare_as_in_the_whole(queries):
    def ranks(**keys):
        return run(queries=queries, **keys).to_dataframe("per-query").set_index("query_id")["rank"].to_dict()

    whole, sample = ranks(), ranks(protocol={"sample": 10})
    assert len(sample) == 10 and sample.items() < whole.items()
    assert sample == ranks(protocol={"sample": 10}) != ranks(protocol={"sample": 10}, seed=1)


def test_filters_may_be_one_datasets_own_and_an_idle_one_gives_no_rows():
    data = {"library": LIBRARY, "queries": QUERIES}
    plain = {name: [each.replace(ri=None) for each in value] for name, value in data.items()}
    datasets = [{"label": "indexed", **data, "filters": ["none", Window]}, {"label": "plain", **plain}]
    result = run(
        library=None,
        queries=None,
        datasets=datasets,
        scorers=["cosine", "pbm"],
        filters=["none", "ri-penalty"],
    )
    assert result.metrics.column("dataset") == ["indexed"] * 4 + ["plain"] * 2
    pairs = result.to_dataframe("pairs")
    assert len(pairs) == 3 * (6 + 1)
    assert pairs.p_holm.min() == pytest.approx(len(pairs) * pairs.p.min())


def test_progress_names_the_running_method_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", -1)
    run(scorers=["cosine", "pbm"])
    assert "1 of 2, now pbm, about " in capsys.readouterr().err


def test_the_latex_table_has_the_differences_and_their_stars(tmp_path):
    poor = {"scorer": lambda query, reference: reference.intensity[0], "label": "50% α_1 & [±5]"}
    latex = run(scorers=[poor, "cosine"]).to_latex()
    assert r"$\Delta$ Rank-1" in latex and "$+0.600^{*}$" in latex
    if shutil.which("pdflatex"):
        (tmp_path / "a.tex").write_text(
            rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)
