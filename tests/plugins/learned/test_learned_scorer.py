import json
import math
import pickle

import numpy as np
import pytest

import eimix
from eimix import Candidates, Library, Scoring, Spectrum
from eimix_plugins.learned import Model
from eimix_plugins.scorers.learned import Learned


@pytest.fixture(scope="module")
def library():
    return Library.read("simulated:part=library,compounds=80,replicates=2")


@pytest.fixture(scope="module")
def queries():
    return eimix.read("simulated:part=queries,compounds=80,replicates=2,queries=1")


def by_compound(library, values):
    return np.array([values[library.replicates(each)[0]] for each in range(len(library.compound_keys))])


def test_it_is_the_default_and_fills_the_probability_column(library, queries):
    hits = eimix.search(queries[:3], library).to_dataframe()
    assert hits.equals(eimix.search(queries[:3], library, "learned").to_dataframe())
    assert hits.probability.between(0, 1).all()
    for _, rows in hits.groupby("query_number"):
        assert rows.score.is_monotonic_decreasing
        assert rows.probability.is_monotonic_decreasing


def test_the_prior_follows_bayes_rule_and_leaves_the_scores_alone(library, queries):
    found = {prior: Scoring(library, Learned(absent=prior)).assess(queries[0]) for prior in (0, 0.5, 0.8, 1)}
    present = {prior: by_compound(library, each.probabilities).sum() for prior, each in found.items()}
    assert present[0] == pytest.approx(1)
    assert present[1] == 0
    assert present[0.8] / (1 - present[0.8]) == pytest.approx(present[0.5] / (1 - present[0.5]) / 4)
    assert np.array_equal(found[0].scores, found[0.8].scores)


def test_twins_share_the_probability_and_replicates_do_not(library, queries):
    record = library[library.replicates(library.find(queries[0]))[0]]
    twins = Library([record, record.replace(name="twin")])
    assert Scoring(twins, "learned:absent=0").assess(queries[0]).probabilities.tolist() == [0.5, 0.5]
    once, thrice = (Scoring(Library([record] * count), "learned").assess(queries[0]) for count in (1, 3))
    assert thrice.probabilities == pytest.approx([once.probabilities[0]] * 3)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_compound_deposited_many_times_gains_nothing_and_crowds_out_nothing(library, queries, rank):
    def probabilities(records):
        hits = eimix.search(queries[0], records, "learned:absent=0.5", top=5)
        return {hit.name: hit.probability for hit in hits}

    once = [library[library.replicates(each)[0]] for each in range(len(library.compound_keys))]
    before = probabilities(once)
    repeated = next(record for record in once if record.name == list(before)[rank])
    assert probabilities(once + [repeated] * 99) == pytest.approx(before, rel=5e-3)


def test_a_compound_counts_by_the_mean_of_its_records(library, queries):
    good = library[library.replicates(library.find(queries[0]))[0]]
    unlike = Spectrum([700], [1], name="twin")
    twins = Library(
        [*(Spectrum(good.mz, good.intensity, name=name) for name in ("one", "twin")), unlike, unlike]
    )
    found = Scoring(twins, "learned:absent=0").assess(queries[0])
    assert found.probabilities == pytest.approx([0.75, 0.25, 0.25, 0.25], rel=1e-3)
    assert found.order[0] > found.order[1] > found.order[2]


def test_queries_searched_together_get_what_each_gets_alone(library, queries):
    scoring, some = Scoring(library, "learned"), [*queries[:5], Spectrum([900], [1]), *queries[5:10]]
    candidates = [Candidates(library.records[:: 1 + 3 * (number % 3)]) for number in range(len(some))]
    for query, kept, found in zip(some, candidates, scoring.assess_block(some, candidates), strict=True):
        assert np.array_equal(found.probabilities, scoring.assess(query, kept).probabilities)


def test_a_retention_penalty_is_evidence_in_nats(library, queries):
    twins = Library([library[0], library[0].replace(name="twin")])
    penalized = Candidates(twins.records, np.array([0, math.log(9)]))
    assert Scoring(twins, "learned:absent=0").assess(queries[0], penalized).probabilities == pytest.approx(
        [0.9, 0.1]
    )


def test_a_wrong_retention_index_suggests_that_the_compound_is_absent(library, queries):
    alone = Scoring(library.subset(library.replicates(library.find(queries[0]))[:1]), "learned:absent=0.5")
    plain, fitting, far = (
        alone.assess(queries[0], Candidates(np.array([0]), penalty)).probabilities[0]
        for penalty in (None, np.array([0.0]), np.array([6.0]))
    )
    assert fitting == pytest.approx(plain)
    # The manual's rule: a look-alike would have had a penalty of 2.5.
    assert far / (1 - far) == pytest.approx(plain / (1 - plain) * np.exp(2.5 - 6), rel=1e-3)


def test_withheld_records_might_as_well_not_be_in_the_library(library, queries):
    kept = library.records[library.compound_of != library.find(queries[1])]
    withheld = Scoring(library, "learned").assess(queries[1], Candidates(kept))
    removed = Scoring(library.subset(kept), "learned").assess(queries[1])
    assert withheld.scores == pytest.approx(removed.scores, rel=3e-3)
    assert withheld.probabilities == pytest.approx(removed.probabilities, rel=3e-3)


def test_only_the_querys_peaks_count(library, queries):
    scoring, query = Scoring(library, "learned"), queries[2]
    bare = Spectrum(query.mz, query.intensity * 1e6)
    assert scoring.assess(bare).scores == pytest.approx(scoring.assess(query).scores, rel=3e-3)


def test_a_copy_of_a_record_comes_first(library):
    hits = eimix.search(list(library), library, "learned", top=1).to_dataframe()
    assert hits.id.tolist() == [record.id for record in library]
    assert hits.probability.min() > 0.95


def test_a_library_of_one_compound_does_not_claim_a_stranger():
    toluene = Spectrum([39, 51, 63, 65, 91, 92, 93], [11, 7, 8, 12, 100, 72, 5], name="toluene")
    again = Spectrum([39, 51, 63, 65, 91, 92, 93], [14, 8, 8, 13, 100, 66, 5])
    hexane = Spectrum([39, 41, 42, 43, 56, 57, 71, 86], [15, 70, 40, 80, 45, 100, 5, 15])
    near, far = eimix.search([again, hexane], [toluene], "learned").to_dataframe().probability
    assert near > 0.9
    assert far < 0.1


@pytest.mark.parametrize(
    "odd",
    [
        Spectrum([], []),
        Spectrum([93], [1]),
        Spectrum([0.2, 0.9, 9999], [5, 1e-90, 1e90]),
        Spectrum([0.2], [5]),
        Spectrum(np.arange(1, 3000), np.ones(2999)),
    ],
    ids=repr,
)
def test_odd_spectra_get_valid_probabilities(library, queries, odd):
    widened = Library([*library[:6], odd.replace(name="odd")])
    for query in (odd, queries[0]):
        found = Scoring(widened, "learned").assess(query)
        assert ((found.scores >= 0) & (found.scores <= 1)).all()
        assert 0 <= by_compound(widened, found.probabilities).sum() <= 1


def test_a_saved_model_scores_alike_and_travels_to_a_worker(library, queries, tmp_path):
    Model.read().write(path := tmp_path / "model.json")
    loaded = pickle.loads(pickle.dumps(Learned(model=path)))
    path.unlink()
    expected = Scoring(library, "learned").assess(queries[0]).scores
    assert np.array_equal(Scoring(library, loaded).assess(queries[0]).scores, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3"),
        ({"format": "other"}, "not a model"),
        ({"networks": []}, "needs a network"),
        ({"networks": [{}]}, "no 'features'"),
        ({"parameters": {"peak_weights 0": [1, 2]}}, "43 × 32 numbers"),
        ({"sharpness": math.nan}, "out of range"),
        ({"blends": "no"}, "true or false"),
        ({"presence": 3}, "damaged"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(tmp_path, change, message):
    Model.read().write(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    next(
        part for part in (content, content["values"], *content["networks"]) if change.keys() <= part.keys()
    ).update(change)
    path.write_text(json.dumps(content))
    with pytest.raises(eimix.InputError, match=rf"model\.json.*{message}"):
        Learned(model=path)


def test_the_shipped_model_knows_its_training_compounds(real_data, ei_queries):
    assert np.mean([Learned().trained_on(query) for query in ei_queries]) > 0.9
    for name in ("ri-metabolites/queries.msp", "more-spectra/dolphin.msp"):
        assert np.mean([Learned().trained_on(each) for each in eimix.read(real_data / name)]) > 0.75
    for name in ("replicates/lavender.msp", "replicates/nist-28x10.msp"):
        assert not any(map(Learned().trained_on, eimix.read(real_data / name)))


def test_real_library_spectra_find_themselves(ei_library):
    records = ei_library[::20]
    hits = eimix.search(records, ei_library, "learned", top=2).to_dataframe()
    best = hits.groupby("query_number").score.transform("max")
    assert {record.id for record in records} <= set(hits.id[hits.score == best])
