import json

import numpy as np
import pytest
from scipy.optimize import minimize

import eimix
from eimix_plugins._sparse.classifier import SHIPPED, read_classifier
from eimix_plugins._sparse.evidence import gather
from eimix_plugins._sparse.first_models import EARLIER_SEARCH
from eimix_plugins._sparse.pursuit import Pursuit, Search
from eimix_plugins._sparse.screen import Index

SIMULATED = "simulated:compounds=40,replicates=1"


@pytest.fixture(scope="module")
def library():
    return eimix.Library.read(SIMULATED)


def test_the_fit_finds_the_minimum_of_its_loss(library):
    (mixture,) = eimix.read(f"mixtures:of=[{SIMULATED}],count=1,sizes=2")
    records = [
        library.find(eimix.Spectrum([], [], name=name)) for name in mixture.get("Components").split(" | ")
    ]
    target = Pursuit(Index(library), mixture, eimix.Candidates(library.records), EARLIER_SEARCH).target
    rows = library.peaks.dense(records, len(target.observed))
    rows /= rows.sum(axis=1, keepdims=True)
    log_mass = np.log(np.arange(rows.shape[1]) + 20)
    z = log_mass - (np.sqrt(rows) @ log_mass / np.sqrt(rows).sum(axis=1))[:, None]

    def loss(settings):
        amounts, tilts = settings.reshape(2, 2).T
        model = np.exp(amounts) @ (rows * (1 + tilts[:, None] * z / 8) ** 8)
        hidden = 0.4 * np.minimum(model, target.observed[target.observed > 0].min())
        ours, theirs = (
            np.sqrt(model + 2e-4),
            np.sqrt(np.where(target.observed, target.observed, hidden) + 2e-4),
        )
        return (
            target.weight @ np.log1p((ours - theirs) ** 2 / (9e-4 + 0.02 * ours * theirs)) + tilts @ tilts / 2
        )

    fits = target.fit(np.array([records]), np.array([[[-1.0, 0], [-1, 0]]]), 30)
    assert fits.misfit[0] == pytest.approx(loss(fits.settings.ravel()))
    assert fits.misfit[0] == pytest.approx(minimize(loss, [-1, 0, -1, 0]).fun, rel=0.01)


def test_the_robust_screen_gives_the_fall_in_misfit_at_the_best_amount():
    """The heights are powers of the screen's step, so that its rounding changes nothing."""
    heights = 1.5 ** -np.array([2.0, 3, 4, 8, 9])
    records = [eimix.Spectrum([50, 60, 70, 80, last], heights) for last in (90, 100, 110)]
    index = Index(eimix.Library(records))
    mixture = eimix.Spectrum([50, 60, 70, 90, 100, 120], [9, 1, 5, 2, 1, 30])
    pursuit = Pursuit(index, mixture, eimix.Candidates(np.arange(3)), Search())
    target = pursuit.target
    gains, amounts = index.rounded.gains(target, np.zeros(len(target.observed), np.float32), np.arange(3))
    for record in range(3):
        settings = np.array([[[np.log(heights.sum() / 1.5**step), 0]] for step in range(12)])
        falls = pursuit.nothing.misfit - target.fit(np.full((12, 1), record), settings, 0).misfit
        assert (gains[record], amounts[record]) == pytest.approx((falls.max(), 1.5 ** -falls.argmax()), 1e-3)


def with_decimal_error(record, position):
    return record.replace(
        intensity=np.where(np.arange(len(record.mz)) == position, 0.1, 1) * record.intensity
    )


def test_the_robust_screen_finds_records_that_least_squares_misses(ei_library, ei_queries):
    index, everything = Index(ei_library), eimix.Candidates(ei_library.records)

    def share_missed(search):
        missed = []
        for query in ei_queries[::3]:
            pursuit = Pursuit(index, query, everything, search)
            missed.append(ei_library.find(query) not in pursuit.candidates(pursuit.best_set(1, 1), 0).records)
        return np.mean(missed)

    assert share_missed(Search()) < 0.75 * share_missed(EARLIER_SEARCH)


def test_a_record_s_decimal_error_is_no_unknown_compound():
    query = eimix.Spectrum(np.arange(50, 110, 3), [80, 50, *np.linspace(2, 20, 18)])
    record = with_decimal_error(query, 0).replace(name="faulty")
    parts = eimix.unmix(query, [record], "sparse:least_probability=0")
    assert parts.unexplained[0] > 0.15
    assert ([part.name for part in parts], list(parts.unknowns)) == (["faulty"], [])


def test_the_evidence_excuses_a_decimal_error(library):
    def evidence(query):
        pursuit = Pursuit(Index(library), query, eimix.Candidates(np.array([0])), Search())
        found = gather(pursuit, pursuit.best_set(1, 1), pursuit.nothing.misfit[0], size_told=False)
        assert np.isfinite(found.rows).all() and np.isfinite(found.peaks.rows).all()
        return dict(zip(found.features, found.rows[0], strict=True))

    copy, faulty = (
        evidence(library[0]),
        evidence(with_decimal_error(library[0], library[0].intensity.argsort()[-3])),
    )
    assert (copy["decimal errors"], faulty["decimal errors"]) == pytest.approx((0, np.log(2)))
    assert faulty["mended distance"] - copy["mended distance"] < 0.3
    assert faulty["distance from what is left"] - copy["distance from what is left"] > 1


def test_a_classifier_that_lacks_the_newer_settings_searches_and_names_as_it_did(tmp_path):
    content = json.loads(SHIPPED.read_text())
    content["values"] |= {"search": {"damping": 100.0, "proposals": 150, "candidates": 16}, "rule": {}}
    (tmp_path / "earlier.json").write_text(json.dumps(content))
    earlier = read_classifier(tmp_path / "earlier.json")
    assert (earlier.search.growth_proposals, earlier.rule.doubts_disagreement) == (60, False)
    assert (earlier.search.robust_proposals, earlier.search.robust_growth_proposals) == (0, 0)


def test_a_classifier_fitted_by_the_command_unmixes_other_compounds(run_cli, tmp_path, library):
    model = tmp_path / "classifier.json"
    assert (
        run_cli("fit-unmixer", SIMULATED, "--library", SIMULATED, "--out", model, "--mixtures", 100).code == 0
    )
    unmixer = eimix.registry().create("unmixer", "sparse", {"model": model, "scorer": None})
    others = "simulated:compounds=40,seed=5,noise=instrument"
    mixtures = eimix.read(f"mixtures:of=[{others}],count=15,sizes=2,ratios=1")
    parts = eimix.unmix(mixtures, others, unmixer, components=2)
    assert np.mean([part.name in mixtures[part.query_index].get("Components") for part in parts]) > 0.8
    assert unmixer.trained_on(library[0])
    assert not unmixer.trained_on(library[0].replace(name="another"))


def test_fitting_needs_enough_compounds(run_cli, tmp_path):
    outcome = run_cli(
        "fit-unmixer", "simulated:compounds=5", "--library", SIMULATED, "--out", tmp_path / "j.json"
    )
    assert (outcome.code, "20 library compounds, not 5" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3}, "needs a newer eimix"),
        ({"networks": []}, "needs a network"),
        ({"networks": [{}]}, "damaged"),
        ({"values": {"absent": 0.3, "search": {"proposals": 0}, "rule": {}}}, "damaged.*proposals"),
        ({"values": {"absent": 0.3, "search": {}, "rule": {"kept": 2}}}, "damaged.*out of range"),
        ({"values": {"absent": 0.3, "search": {"robust_proposals": -1}, "rule": {}}}, "damaged.*proposals"),
        ({"values": {"absent": 0.3}}, "damaged.*search"),
        ({"format": "eimix learned scorer"}, "not a model"),
    ],
)
def test_a_wrong_model_file_is_refused(tmp_path, library, changes, cause):
    path = tmp_path / "wrong.json"
    path.write_text(json.dumps(json.loads(SHIPPED.read_text()) | changes))
    with pytest.raises(eimix.InputError, match=f"wrong.json.*{cause}"):
        eimix.unmix(library[0], library, f"sparse:model=[{path}]")


def test_the_shipped_classifier_knows_its_training_compounds(ei_queries, ei_library):
    sparse = eimix.registry().create("unmixer", "sparse:scorer=none")
    assert np.mean([sparse.trained_on(query) for query in ei_queries]) > 0.99
    assert sum(map(sparse.trained_on, ei_library)) < 900
