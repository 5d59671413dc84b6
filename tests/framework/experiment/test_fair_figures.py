"""Figures that would flatter a method or wrong it, and words that would misstate them."""

import re
import warnings
from dataclasses import dataclass, replace
from html import unescape

import numpy as np
import pytest
from scipy.stats import binomtest, permutation_test
from sklearn.metrics import roc_auc_score

import eimix
from eimix import checks
from eimix.experiments import Bootstrap, all_pairs
from small_experiment import LIBRARY, QUERIES, keyed, plain_cosine, rows, run, under_the_answer

pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")


@dataclass(frozen=True)
class Plain(eimix.Scorer):
    name = "plain"

    def score(self, query, reference):
        return plain_cosine(query, reference)


class Shipped(Plain):
    """It scores by an inherited method, and knows the first five compounds."""

    name = "shipped"
    is_fitted = True

    def trained_on(self, spectrum):
        return spectrum.inchikey[0] < "F"


class ThroughScoring(eimix.Scorer):
    name = "wrapper"

    def prepare(self, library):
        return eimix.Scoring(library, Shipped())

    def assess(self, prepared, query, candidates):
        return prepared.assess(query, candidates)


MADE_EARLIER = Shipped()


def directly(query, reference):
    return MADE_EARLIER.score(query, reference)


KEYED = {"library": keyed(LIBRARY), "queries": keyed(QUERIES)}


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("wrapper", [ThroughScoring(), directly])
def test_a_fitted_scorer_is_noticed_inside_another(wrapper, tmp_path):
    result = run(tmp_path, scorers=[{"scorer": wrapper, "label": "mine"}, "cosine"], **KEYED)
    assert {name: row["queries_trained_on"] for name, row in rows(result).items()} == {
        "mine": 10,
        "cosine": 0,
    }
    assert "calls 'shipped', which was fitted on the compounds of 10 of the 40" in under_the_answer(tmp_path)
    assert not len(result.to_dataframe("pairs"))
    with pytest.raises(eimix.InputError, match="calls 'shipped'"):
        run(scorers=[wrapper], protocol={"trained": "refuse"}, **KEYED)


def test_a_fitted_scorer_is_noticed_inside_an_unmixer():
    class Searching(eimix.Unmixer):
        name = "searching"

        def unmix(self, prepared, mixture, candidates, components):
            scores = eimix.Scoring(prepared, Shipped()).assess(mixture, candidates).scores
            return eimix.Unmixing((eimix.Component(int(candidates.records[scores.argmax()]), 1.0, 1.0),), 0.0)

    result = eimix.run(
        {"kind": "mixtures", "unmixers": [Searching()], "mixing": {"count": 9}, **KEYED}, workers=1
    )
    assert 0 < result.metrics.rows[0]["fitted_on"] < 1
    assert any("calls 'shipped'" in each for each in result.provenance["warnings"])


@pytest.mark.usefixtures("no_figures")
def test_a_scorer_that_gives_every_record_one_score_is_called_out(tmp_path):
    run(tmp_path, scorers=["cosine", {"scorer": lambda query, reference: 0.7, "label": "flat"}])
    assert "same score as wrong ones with 'flat'." in under_the_answer(tmp_path)


@dataclass(frozen=True)
class Drifting(Plain):
    """Each fit ranks as the cosine does, on a scale of its own."""

    name = "drifting"
    _offset: float = 0.0

    def fit(self, library, queries, compounds):
        return replace(self, _offset=sum(each.intensity.sum() for each in queries))

    def score(self, query, reference):
        return plain_cosine(query, reference) + self._offset


@pytest.mark.usefixtures("no_figures")
def test_the_auc_of_a_method_fitted_in_folds_is_the_mean_over_them(tmp_path):
    result = run(tmp_path / "fitted", scorers=[Drifting()])
    folds = result.to_dataframe("per-query").groupby("fold")
    areas = [
        roc_auc_score(np.repeat([1, 0], len(each)), np.r_[each.match_score, each.mismatch_score])
        for _, each in folds
    ]
    assert result.metrics.rows[0]["auc"] == pytest.approx(np.mean(areas))
    assert "mean of the folds' own" in unescape((tmp_path / "fitted/report.html").read_text(encoding="utf-8"))
    compared = eimix.compare(tmp_path / "fitted", tmp_path / "fitted")
    assert [row["a"] for row in compared if row["metric"] == "auc"] == pytest.approx(
        [np.mean(areas)], abs=1e-3
    )


def test_a_lone_pair_warns_only_where_the_scorer_needs_its_library():
    pbm, cosine = (eimix.registry().create("scorer", name) for name in ("pbm", "weighted-cosine"))
    with pytest.warns(eimix.EimixWarning, match="'pbm' learns from the library"):
        pbm.score(QUERIES[0], LIBRARY[0])
    with warnings.catch_warnings(action="error"):
        cosine.score(QUERIES[0], LIBRARY[0])


def test_the_check_of_pairs_fails_a_scorer_that_cannot_score_one():
    class Centred(eimix.Scorer):
        name = "centred"

        def prepare(self, library):
            return library, 1 / (len(library) - 1)

        def score_records(self, prepared, query, records):
            return np.array([-abs(prepared[0][each].mz.mean() - query.mz.mean()) for each in records])

    verdicts = {row["check"]: row for row in checks.check(Centred)}
    assert verdicts["batch-agrees-with-pair"]["result"] == "failed"
    assert "ZeroDivisionError" in verdicts["batch-agrees-with-pair"]["message"]


@pytest.mark.usefixtures("no_figures")
def test_the_answer_names_the_runner_up_and_a_baseline_that_is_third(tmp_path):
    def by_masses(count):
        return {
            "scorer": "cosine",
            "label": f"{count} masses",
            "preprocessing": {"mass_range": [41, 40 + count]},
        }

    run(tmp_path, scorers=[by_masses(2), by_masses(4), by_masses(8)])
    answer = under_the_answer(tmp_path)
    assert "the runner-up, 4 masses" in answer and "the baseline, 2 masses" in answer


@pytest.mark.usefixtures("no_figures")
def test_a_printed_threshold_accepts_just_what_the_true_one_does(tmp_path):
    def crowded(query, reference):
        return 0.9 + plain_cosine(query, reference) / 1e4

    scores = run(tmp_path, scorers=[crowded]).to_dataframe("per-query")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    printed = re.findall(r"(0\.9\d+)(?:\s|<[^>]*>)+TPR (\d\.\d\d)", page)
    assert len(printed) >= 2
    for threshold, rate in printed:
        assert f"{np.mean(scores.match_score >= float(threshold)):.2f}" == rate
    assert np.mean(scores.mismatch_score >= float(printed[-2][0])) <= 0.05


@pytest.mark.usefixtures("no_figures")
def test_the_mixture_report_gives_its_two_shares_two_names(tmp_path):
    config = {
        "kind": "mixtures",
        "unmixers": ["top-hits:scorer=cosine"],
        "mixing": {"count": 30, "sizes": [1, 4]},
    }
    result = eimix.run(config, tmp_path, library=LIBRARY, queries=QUERIES, workers=1)
    (row,), found = result.metrics, result.to_dataframe("components").query("size_told and true_share > 0")
    assert row["named_of_present"] == pytest.approx(found.named.notna().mean()) != row["recall_told"]
    answer = under_the_answer(tmp_path)
    assert (
        f"{row['recall_told']:.0%} as a mean" in answer and f"names {row['named_of_present']:.0%}" in answer
    )


def pairs_of(values, groups=None, metrics=1):
    mean = Bootstrap(range(len(next(iter(values.values())))) if groups is None else groups).mean
    return all_pairs({name: {str(n): mean(each) for n in range(metrics)} for name, each in values.items()})


def test_a_method_that_wins_on_each_of_twelve_peaks_gets_a_star_among_fifteen_tests():
    wins = np.random.default_rng(0).uniform(0.3, 1, 12)
    first = pairs_of({"good": wins, "poor": 0 * wins, "as poor": 0 * wins}, metrics=5).rows[0]
    assert first["differs"] and first["p"] == pytest.approx(binomtest(12, 12).pvalue)
    assert wins.min() <= first["delta_low"] < first["delta"] < first["delta_high"] <= wins.max()


def test_p_is_scipys_for_groups_of_unequal_size_and_the_interval_inverts_it():
    random = np.random.default_rng(1)
    groups = np.repeat(np.arange(11), random.integers(1, 6, 11))
    gains = random.normal(0.4, 1, len(groups))

    def p(shift):
        return permutation_test(
            [np.bincount(groups, gains - shift)], np.sum, permutation_type="samples"
        ).pvalue

    (row,) = pairs_of({"one": gains, "other": 0 * gains}, groups.tolist())
    assert row["p"] == pytest.approx(p(0))
    assert p(row["delta_low"] - 1e-6) <= 0.05 < p(row["delta_low"] + 1e-6)
    assert p(row["delta_high"] + 1e-6) <= 0.05 < p(row["delta_high"] - 1e-6)


@pytest.mark.parametrize("groups", [12, 25, 60])
def test_just_the_starred_intervals_exclude_zero_and_none_passes_one(groups):
    random = np.random.default_rng(groups)
    for _ in range(15):
        shares = {str(level): random.binomial(3, level, groups) / 3 for level in (0.97, 0.75, 0.6, 0.03)}
        for row in pairs_of(shares):
            assert row["differs"] == (row["delta_low"] > 0 or row["delta_high"] < 0)
            assert -1 <= row["delta_low"] <= row["delta_high"] <= 1


@pytest.mark.usefixtures("no_figures")
def test_the_report_says_when_the_compounds_are_too_few_for_a_star(tmp_path):
    run(tmp_path, queries=QUERIES[:10], scorers=["cosine", "pbm"])
    assert "too few compounds to test any difference" in under_the_answer(tmp_path)
