"""The network, the optimiser and the model file, each against something independent."""

import json

import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.linear_model import LogisticRegression

import eimix
from eimix_plugins._models.files import ModelFile
from eimix_plugins._models.network import Design, Inputs, Network, PeakInputs
from eimix_plugins._models.training import AdamW, choice_gradient, fit_rows
from eimix_plugins._sparse import evidence
from eimix_plugins._sparse.classifier import SHIPPED
from eimix_plugins.learned import Model
from eimix_plugins.learned import _model as learned_model
from eimix_plugins.learned._features import PAIR_FEATURES, compare
from eimix_plugins.learned._rows import Peaks

DESIGNS = [
    Design(("a", "b"), (5,), ("x", "y", "z"), (6, 4), bypass=True),
    Design(("a", "b"), (5, 3)),
    Design(("a", "b"), ()),
]
SIMULATED = "simulated:compounds=20,replicates=1"


def example(design):
    rng = np.random.default_rng(0)

    def draw(*shape):
        return rng.normal(0, 0.6, shape).astype(np.float32)

    network = Network(design, {name: draw(*shape) for name, shape in design.shapes().items()})
    peaks = PeakInputs(("x", "y", "z"), draw(9, 3), np.abs(draw(9, 2)), np.array([2, 3, 4]))
    return network, Inputs(("a", "b"), draw(3, 2), peaks if design.peak_units else None)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_gradients_are_the_derivatives(design):
    network, inputs = example(design)
    pull, dropout = np.float32([1, -0.5, 0.3]), np.float32(np.arange(design.width) % 3)
    gradients = network.run(inputs, dropout)[1](pull)
    assert gradients.keys() == network.parameters.keys()
    for name, values in network.parameters.items():
        for index in np.ndindex(values.shape):
            values[index] += 1e-3
            up = network.run(inputs, dropout)[0] @ pull
            values[index] -= 2e-3
            down = network.run(inputs, dropout)[0] @ pull
            values[index] += 1e-3
            assert gradients[name][index] == pytest.approx((up - down) / 2e-3, rel=0.01, abs=3e-3), name


def test_the_choice_gradient_is_that_of_the_stated_loss():
    def loss(z):
        return (logsumexp([0, *z[:3]]) - logsumexp(z[:2]) + logsumexp([0, *z[3:]])) / 2

    z, is_right = np.array([1, -1, 0.5, 2, 0]), [np.array([True, True, False]), np.array([False, False])]
    expected = [(loss(z + step) - loss(z - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert choice_gradient(z, is_right) == pytest.approx(expected)


def test_with_bias_correction_the_first_step_is_as_long_as_the_rate():
    network, _ = example(DESIGNS[2])
    optimiser = AdamW(network, steps=100, rate=3.0, decay=0.5)  # Warming up, the first rate is 0.1.
    optimiser.step({"output_weights": np.float32([0.01, -70]), "output_bias": np.float32([2])})
    before, after = network.parameters, optimiser.network.parameters
    assert after["output_weights"] == pytest.approx(0.95 * before["output_weights"] - [0.1, -0.1], abs=1e-5)
    assert after["output_bias"] == pytest.approx(before["output_bias"] - 0.1, abs=1e-5)


def test_without_layers_a_fit_is_scikit_learns_logistic_regression():
    rng = np.random.default_rng(0)
    a, b, weights = rng.normal(50, 10, 4000), rng.normal(0, 1, 4000), rng.uniform(0.2, 3, 4000)
    targets = 1.0 * (rng.logistic(size=4000) < 0.1 * a - 5 - b)
    inputs = Inputs.of({"a": a, "b": b})
    network = fit_rows(
        inputs, targets, weights, rng, loss="logistic", units=(), penalty=0, epochs=60, rate=0.03
    )
    peer = LogisticRegression(C=1e6).fit(inputs.rows, targets, weights)
    assert network.predict({"a": a, "b": b}) == pytest.approx(peer.decision_function(inputs.rows), abs=0.1)


def test_layers_fit_a_curve():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 4000)
    network = fit_rows(
        Inputs.of({"x": x}),
        x**2,
        np.ones(4000),
        rng,
        loss="squared",
        units=(16, 8),
        penalty=0.01,
        epochs=60,
        rate=0.02,
    )
    assert np.abs(network.predict({"x": x}) - x**2).mean() < 0.05


@pytest.mark.parametrize("design", DESIGNS)
def test_a_stored_network_reads_its_features_by_name(design, tmp_path):
    network, inputs = example(design)
    ModelFile("test", (network,)).write(tmp_path / "model.json", decimals=7)
    (stored,) = ModelFile.read(tmp_path / "model.json", "test").networks
    peaks = inputs.peaks and inputs.peaks._replace(
        features=("z", "new", "y", "x"), rows=np.insert(inputs.peaks.rows[:, ::-1], 1, 9, axis=1)
    )
    columns = {"new": [7, 8, 9], "b": inputs.rows[:, 1], "a": inputs.rows[:, 0]}
    assert stored(Inputs.of(columns, peaks)) == pytest.approx(network(inputs), abs=1e-5)


def test_the_scorer_goes_on_working_when_the_code_gains_a_feature(monkeypatch):
    mass, height = np.array([41, 43, 57, 71]), np.array([40.0, 100, 35, 20])
    seen, old = compare(Peaks(mass, height), [Peaks(mass, height[::-1])]), Model.read()
    monkeypatch.setattr(learned_model, "PAIR_FEATURES", ("new", *PAIR_FEATURES))
    new = Model.read(learned_model._SHIPPED)
    wider = new.standardized(seen._replace(pairs=np.insert(seen.pairs, 0, 3, axis=1))).inputs
    outputs = new.networks[0](wider._replace(features=("new", *PAIR_FEATURES)))
    assert outputs == pytest.approx(old.networks[0](old.standardized(seen).inputs), abs=1e-5)


def test_the_unmixer_goes_on_working_when_the_code_gains_a_feature(monkeypatch):
    def probabilities():
        mixtures = eimix.read(f"mixtures:of=[{SIMULATED}],count=2,sizes=2")
        return [part.probability for part in eimix.unmix(mixtures, SIMULATED, "sparse:scorer=none")]

    before, errors = probabilities(), evidence._errors
    monkeypatch.setattr(evidence, "_errors", lambda *arguments: {"new": 5.0} | errors(*arguments))
    assert before
    assert probabilities() == pytest.approx(before, abs=1e-5)


@pytest.mark.parametrize("features", ["features", "peak_features"])
def test_a_model_that_needs_an_unknown_feature_says_which(tmp_path, features):
    for source in (learned_model._SHIPPED, SHIPPED):
        content = json.loads(source.read_text())
        content["networks"][0][features][0] = "ring count"
        (tmp_path / source.name).write_text(json.dumps(content))
    with pytest.raises(eimix.InputError, match=r"model\.json.*lacks \(ring count\)"):
        Model.read(tmp_path / "model.json")
    with pytest.raises(eimix.InputError, match=r"classifier\.json.*lacks \(ring count\)"):
        eimix.unmix(eimix.read(SIMULATED)[0], SIMULATED, f"sparse:model=[{tmp_path / 'classifier.json'}]")
