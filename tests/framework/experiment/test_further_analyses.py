"""Breakdowns, pairs, datasets and exports, against calculations from per-query.csv alone."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import auc, roc_auc_score

import eimix
from eimix.experiments import Bootstrap, Page, Roc, all_pairs
from small_experiment import LIBRARY, QUERIES, Window, keyed, measured, rows, run, spectra

FORMULAS = ("C10H16", "C10H16", "C9H12O", "C6H6", None)
SCORERS = ["cosine", "weighted-cosine", {"scorer": "cosine", "label": "a_b & 5%", "filters": [Window(14)]}]


def described(records):
    def one(record):
        compound, replicate = map(int, record.id.split("-"))
        fields = {"Authors": f"lab {(compound * replicate) % 3}", "Oven": str(40 + compound)}
        return record.replace(formula=FORMULAS[compound % 5], metadata=fields)

    return list(map(one, records))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    by = ["same_laboratory", "laboratory", {"field": "oven", "edges": [50]}]
    report = {"by": by, "pairs": True, "wrong_hits": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Page, "plot", lambda *_: None)
        data = {"library": described(spectra(40, [0])), "queries": described(spectra(40, [1, 2]))}
        run(out, scorers=SCORERS, report=report, **data)
    return out


def figures(table):
    def area(matches, mismatches):
        return roc_auc_score([1] * len(matches) + [0] * len(mismatches), [*matches, *mismatches])

    first = table["rank"] == 1
    return {
        "rank1": first.mean(),
        "auc": area(table.match_score.fillna(-1), table.mismatch_score.fillna(-1)),
        "open_auc": area(table.top_score.where(first, -2), table.open_mismatch_score.fillna(-1)),
    }


def test_metrics_and_roc_points_follow_from_the_queries(folder):
    metrics, points = (pd.read_csv(folder / f"{name}.csv").set_index("method") for name in ("metrics", "roc"))
    for method, table in pd.read_csv(folder / "per-query.csv").groupby("method"):
        expected = figures(table)
        assert metrics.loc[method, list(expected)].to_dict() == pytest.approx(expected)
        for curve, name in (("match-mismatch", "auc"), ("open-set", "open_auc")):
            own = points.loc[method].set_index("curve").loc[curve]
            assert auc(own.fpr, own.tpr) == pytest.approx(expected[name])


def test_breakdowns_follow_from_the_queries(folder):
    queries = pd.read_csv(folder / "per-query.csv")
    assert queries.compound.tolist() == queries["query"].tolist()
    own = queries.query_id.str.split("-", expand=True).astype(int)
    assert queries.same_laboratory.tolist() == (own[0] * own[1] % 3 == 0).tolist()
    groups = {
        "same_laboratory": queries.same_laboratory.map({True: "true", False: "false"}),
        "laboratory": queries.laboratory,
        "oven": pd.Series(np.where(queries.oven < 50, "under 50", "50 or more")),
    }
    breakdown = pd.read_csv(folder / "breakdown.csv", dtype={"group": str})
    assert len(breakdown) == 3 * (2 + 3 + 2)
    for row in breakdown.itertuples():
        table = queries[(queries.method == row.method) & (groups[row.by] == row.group)]
        assert (row.queries, row.rank1, row.auc, row.open_auc) == pytest.approx(
            (len(table), *figures(table).values())
        )


def test_wrong_hits_follow_from_the_formulas(folder):
    def relation(row):
        true, hit = (FORMULAS[int(each.split("-")[0]) % 5] for each in (row.query_id, row.top_id))
        if None in (true, hit):
            return "unknown"
        return "same_formula" if true == hit else "unrelated" if "C6H6" in (true, hit) else "same_weight"

    wrong = pd.read_csv(folder / "per-query.csv").query("method == 'cosine' and rank != 1")
    expected = wrong.apply(relation, axis=1).value_counts().to_dict()
    found = pd.read_csv(folder / "wrong-hits.csv").set_index("method").loc["cosine"]
    assert len(expected) == 4
    assert found.to_dict() == {"wrong_hits": len(wrong), **expected}


def test_pairs_agree_with_a_clustered_mcnemar_test_and_holm(folder):
    queries = pd.read_csv(folder / "per-query.csv").assign(right=lambda table: table["rank"] == 1)
    right = queries.pivot_table("right", "compound", "method", "sum")
    pairs = pd.read_csv(folder / "pairs.csv")
    assert len(pairs) == 3 * 3
    for row in pairs.query("metric == 'rank1'").itertuples():
        gains = right[row.method] - right[row.versus]
        assert row.delta == pytest.approx(gains.sum() / 80)
        assert stats.t.isf(row.p / 2, 39) == pytest.approx(gains.sum() / np.sqrt((gains**2).sum()), rel=0.06)
    ordered = pairs.sort_values("p")
    np.testing.assert_allclose(ordered.p_holm, (ordered.p * np.arange(9, 0, -1)).cummax().clip(upper=1), 1e-6)
    assert pairs.differs.tolist() == (pairs.p_holm <= 0.05).tolist()
    assert pairs.differs.any()


@pytest.mark.parametrize("compounds,methods", [(12, 2), (100, 5)])
def test_methods_that_do_not_differ_seldom_seem_to(compounds, methods):
    groups = np.repeat(np.arange(compounds), 2)
    bootstrap = Bootstrap(groups.tolist(), resamples=200)

    def estimates(random, ease):
        # A method suits some compounds better than others, so its replicates are not independent.
        match = (ease + random.normal(size=compounds))[groups] + 0.5 * random.normal(size=len(groups))
        mismatch = random.normal(size=len(groups))
        area = Roc(match, mismatch).estimates(bootstrap, ())["auc"]
        return {"rank1": bootstrap.mean(match > mismatch), "auc": area}

    def finds_a_difference(seed):
        random = np.random.default_rng(seed)
        ease = random.normal(1, 1, compounds)
        return any(
            all_pairs({str(each): estimates(random, ease) for each in range(methods)}).column("differs")
        )

    assert np.mean([finds_a_difference(seed) for seed in range(150)]) <= 0.05


@pytest.mark.usefixtures("no_figures")
def test_the_report_shows_only_what_was_asked_for(folder, tmp_path):
    run(tmp_path, scorers=SCORERS)
    asked, plain = (
        set(re.findall("<h2.*?>(.*?)<", (each / "report.html").read_text("utf-8")))
        for each in (folder, tmp_path)
    )
    assert asked - plain == {"Breakdown", "All pairs", "Wrong hits"}


def test_a_breakdown_by_a_function_and_by_a_misspelt_field():
    def late(query):
        return query.ri > 1100

    assert run(report={"by": late}).to_dataframe("breakdown").queries.tolist() == [20, 20]
    assert run(report={"by": "ri"}).to_dataframe("breakdown").queries.tolist() == [10] * 4
    with pytest.raises(eimix.InputError, match="Did you mean 'Oven'"):
        run(queries=described(QUERIES), report={"by": "owen"})


@pytest.mark.usefixtures("no_figures")
def test_datasets_stand_side_by_side(tmp_path):
    data = {"few": {"library": LIBRARY, "queries": QUERIES}, "left out": {"library": spectra(8, range(3))}}
    datasets = [{"label": label, **keys} for label, keys in data.items()]
    result = run(tmp_path, library=None, queries=None, datasets=datasets, scorers=SCORERS[:2])
    for label, keys in data.items():
        alone = run(**{"queries": None, **keys}, scorers=SCORERS[:2]).metrics
        assert [row for row in result.metrics if row["dataset"] == label] == [
            {"dataset": label, **row} for row in alone
        ]
    assert pd.read_csv(tmp_path / "per-query.csv").dataset.value_counts().to_dict() == {
        "few": 80,
        "left out": 48,
    }
    document = json.loads((tmp_path / "metrics.json").read_text())
    assert [each["protocol"]["name"] for each in document["datasets"]] == ["library", "leave-one-out"]
    assert set(eimix.compare(tmp_path, tmp_path).column("dataset")) == set(data)
    with pytest.raises(eimix.InputError, match="its own library"):
        run(datasets=datasets)


def test_a_row_has_its_own_preprocessing_or_a_sweep_of_it():
    def alone(**steps):
        return run(preprocessing=steps).metrics.rows[0]["auc"]

    scorers = [
        "cosine",
        {"scorer": "cosine", "preprocessing": {"mass_range": [41, 46]}},
        {"scorer": "cosine", "grid": {"preprocessing": {"threshold": [0, 0.4]}}},
    ]
    common = {"mass_range": [43, 48], "threshold": 0.2}
    assert {name: row["auc"] for name, row in rows(run(scorers=scorers, preprocessing=common)).items()} == {
        "cosine": alone(**common),
        "cosine (mass_range=41,46)": alone(mass_range=[41, 46], threshold=0.2),
        "cosine (threshold=0)": alone(mass_range=[43, 48]),
        "cosine (threshold=0.4)": alone(mass_range=[43, 48], threshold=0.4),
    }
    with pytest.raises(eimix.InputError, match="Did you mean 'threshold'"):
        run(scorers=[{"scorer": "cosine", "preprocessing": {"treshold": 0.1}}])


def test_a_protocol_may_select_compounds_and_know_a_property():
    protocol = {"only": {"elements": "C H"}, "known": "carbons"}
    table = run(library=described(LIBRARY), protocol=protocol).to_dataframe("per-query")
    assert table.groupby("weight").candidates.agg(["size", "min", "max"]).to_numpy().tolist() == [
        [8, 8, 8],
        [16, 16, 16],
    ]


def test_the_ranking_in_latex(folder):
    best = pd.read_csv(folder / "metrics.csv").iloc[0]
    lines = [line for line in (folder / "ranking.tex").read_text().splitlines() if line.endswith(r"\\")]
    assert lines[1].startswith(rf"a\_b \& 5\% + window:width=14 & {best.rank1:.3f} ({best.rank1_low:.3f}--")
    assert [line.count(" & ") for line in lines] == [6] * 4


def test_a_figure_of_chosen_methods_at_a_columns_width(tmp_path, no_figures):
    result = run(tmp_path, scorers=SCORERS, report={"figure": ["weighted-cosine"], "figure_width_mm": 88.9})
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "figures/journal.pdf").read_bytes()
    figure = result.plot("journal", methods=["cosine"], width_mm=127)
    assert figure.get_figwidth() == 5
    assert [text.get_text().partition(" (")[0] for text in figure.legends[0].texts] == ["cosine"]


def test_a_result_is_html_in_a_notebook():
    with pytest.warns(eimix.EimixWarning):
        result = run(queries=LIBRARY, scorers=[{"scorer": "cosine", "label": "<b>"}])
    assert "<td>&lt;b&gt;</td><td>1.000" in result._repr_html_()
    assert "copies of a library record" in result._repr_html_()


def as_first_released(folder, copy):
    """Without the columns that later releases added."""
    copy.mkdir()
    (copy / "metrics.json").write_bytes((folder / "metrics.json").read_bytes())
    table = pd.read_csv(folder / "per-query.csv", dtype=str)
    table.assign(mismatch_score=table.open_mismatch_score).loc[:, :"trained_on"].to_csv(
        copy / "per-query.csv", index=False
    )
    return copy


def test_two_folders_compare_as_two_rows_of_one_experiment(folder, tmp_path, run_cli):
    older = as_first_released(folder, tmp_path / "older")
    pair = pd.read_csv(folder / "pairs.csv").query("method in ['cosine', 'weighted-cosine']")
    names = "--method-a", pair.versus.iloc[0], "--method-b", pair.method.iloc[0]
    for other in (folder, older):
        assert run_cli("compare", older, other, *names, "--out", tmp_path / "out.csv").code == 0
        found = pd.read_csv(tmp_path / "out.csv").query("metric != 'rank5'")
        np.testing.assert_allclose(found[["delta", "p"]], pair[["delta", "p"]], rtol=1e-4)
    assert "0 of 12 differences" in run_cli("compare", folder, older).err


@pytest.mark.usefixtures("no_figures")
def test_compare_says_what_it_leaves_out(tmp_path):
    run(tmp_path / "a", scorers=["cosine", "f-weighted"], library=keyed(LIBRARY), queries=keyed(QUERIES))
    run(tmp_path / "b", scorers=["f-weighted"], queries=QUERIES[10:][::-1])
    with pytest.warns(eimix.EimixWarning) as caught:
        table = eimix.compare(as_first_released(tmp_path / "a", tmp_path / "older"), tmp_path / "b")
    assert (table.column("metric"), set(table.column("delta"))) == (["rank1", "rank5", "open_auc"], {0})
    for words in ("only the 30 that both have", "has 'cosine'", "the AUC of 'f-weighted' is left out"):
        assert any(words in str(each.message) for each in caught)


@pytest.mark.usefixtures("no_figures")
def test_compare_refuses_what_it_cannot_pair(folder, tmp_path, run_cli):
    assert "no metrics.json" in run_cli("compare", folder, tmp_path).err
    run(tmp_path, queries=[measured(1, 9)])
    assert "no query in common" in run_cli("compare", folder, tmp_path).err
    cut = as_first_released(folder, tmp_path / "cut") / "per-query.csv"
    cut.write_text("".join(cut.read_text().splitlines(keepends=True)[:-1]))
    outcome = run_cli("compare", folder, cut.parent)
    assert (outcome.code, "79 rows" in outcome.err) == (2, True)
