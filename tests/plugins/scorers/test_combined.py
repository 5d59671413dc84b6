"""The ensemble and the two-step search."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import eimix
from eimix import checks
from small_experiment import LIBRARY, QUERIES, keyed, plain_cosine, rows, run

pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")
RECORDS = eimix.Library(LIBRARY)


def create(spec, **settings):
    return eimix.registry().create("scorer", spec, settings)


def assess(scorer):
    return eimix.Scoring(RECORDS, scorer).assess(QUERIES[0])


def test_an_ensemble_is_the_weighted_mean_on_a_common_scale():
    spec = "ensemble:scorers=[cosine:mass_power=1,intensity_power=0.5 + nist-identity],weights=3,1"
    cosine, nist = (
        assess(each).scores for each in ("cosine:mass_power=1,intensity_power=0.5", "nist-identity")
    )
    np.testing.assert_allclose(
        assess(spec).scores, 0.75 * cosine + 0.25 * nist / create("nist-identity").scale[1], 1e-6
    )
    assert create(create(spec).spec) == create(spec)


def noise(query, reference):
    return np.sin(1e3 * query.intensity[0] * reference.intensity[1])


def test_fitted_weights_find_the_useful_scorer_and_are_reported():
    scorers = [
        {"scorer": create("ensemble", scorers=["cosine", noise], weights=weights), "label": weights}
        for weights in ("fit", "equal")
    ]
    result = run(scorers=[*scorers, "cosine"])
    found = rows(result)
    assert found["fit"]["rank1"] >= found["cosine"]["rank1"] - 0.05 > found["equal"]["rank1"]
    assert [found[name]["fitted_in_folds"] for name in ("fit", "equal")] == [True, False]
    assert found["fit"]["queries_trained_on"] == 0
    chosen = result.to_dataframe("tuning").chosen.str.removeprefix("weights=").str.split(",")
    assert len(chosen) == 5 and all(float(weights[0]) > 0.95 for weights in chosen)
    assert {"ensemble", "cosine", "noise"} <= {each["name"] for each in result.provenance["plugins"]}
    assert not any("fitted" in each for each in result.provenance["warnings"])


def test_rerank_asks_the_slow_scorer_about_the_best_compounds_alone():
    asked = []

    def slow(query, reference):
        asked.append(reference.name)
        return -plain_cosine(query, reference)

    def names(scorer):
        return [hit.name for hit in eimix.search(QUERIES[:1], RECORDS, scorer, top=20)]

    first, again = names("cosine"), names(create("rerank", first="cosine", second=slow, top=4))
    assert sorted(asked) == sorted(first[:4] * 2)
    worst = {
        name: min(plain_cosine(QUERIES[0], each) for each in LIBRARY if each.name == name) for name in asked
    }
    assert again == sorted(worst, key=worst.get) + first[4:]


def test_rerank_of_every_compound_is_the_second_scorer():
    found = rows(
        run(scorers=["f-weighted", {"scorer": "rerank:second=f-weighted,top=20", "label": "rerank"}])
    )
    for name in ("rank1", "auc", "open_auc"):
        assert found["rerank"][name] == found["f-weighted"][name]


def test_rerank_passes_on_the_probabilities_and_their_prior():
    rerank = create("rerank:second=learned").with_absent_share(0.8)
    assert rerank.absent_share == 0.8
    np.testing.assert_allclose(assess(rerank).probabilities, assess("learned:absent=0.8").probabilities)


@dataclass(frozen=True)
class Shipped(eimix.Scorer):
    """It comes fitted on every compound."""

    name = "shipped"
    is_fitted = True
    _seen: frozenset | None = None

    def score(self, query, reference):
        return plain_cosine(query, reference)

    def fit(self, library, queries, compounds):
        return replace(self, _seen=frozenset(library.compound_keys))

    def trained_on(self, spectrum):
        return self._seen is None or spectrum.inchikey in self._seen


@pytest.mark.parametrize(
    "settings",
    [
        {"spec": "rerank", "second": Shipped()},
        {"spec": "ensemble", "scorers": ["pbm", Shipped()]},
        {"spec": "ensemble", "scorers": ["pbm", Shipped()], "weights": "fit"},
    ],
)
def test_a_member_that_has_seen_the_queries_is_fitted_again_or_marked(settings):
    scorers = [{"scorer": create(**settings)}]
    if "weights" not in settings:
        scorers.append({**scorers[0], "fit": False, "label": "as it is"})
    refitted, *kept = run(library=keyed(LIBRARY), queries=keyed(QUERIES), scorers=scorers).metrics
    assert (refitted["fitted_in_folds"], refitted["queries_trained_on"]) == (True, 0)
    assert "shipped" in refitted["method"]
    assert all(row["queries_trained_on"] == 40 for row in kept)


def test_a_grid_may_change_the_members_of_a_scorer_that_is_made_already():
    found = rows(run(scorers=[{"scorer": create("rerank"), "grid": {"second": ["pbm", "cosine"]}}, "pbm"]))
    assert found["rerank:second=pbm"]["auc"] == found["pbm"]["auc"] != found["rerank:second=cosine"]["auc"]


@pytest.mark.parametrize("spec", ["ensemble:weights=fit", "rerank:top=2"])
def test_they_pass_the_checks_with_other_settings(spec):
    assert [row for row in checks.check(spec) if row["result"] != "passed"] == []


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("ensemble:scorers=cosine", "two scorers or more"),
        ("ensemble:scorers=cosine+pmb", "Did you mean 'pbm'"),
        ("ensemble:weights=1,2,3", "as many weights"),
        ("ensemble:weights=fit", "only an experiment fits"),
    ],
)
def test_a_wrong_ensemble_is_explained(spec, cause):
    with pytest.raises(eimix.InputError, match=cause):
        assess(spec)
