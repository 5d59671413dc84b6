"""The optimiser, and the two usual ways to fit a network: to a target for each row, or to a choice."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._models.network import Design, Inputs, Network, Parameters

Choice: TypeAlias = tuple[Inputs, np.ndarray]
"""Some candidates, and which of them are right. There may be none, or several."""

_MEAN_MEMORY, _SQUARE_MEMORY, _EPSILON = 0.9, 0.99, 1e-8  # Adam's β₁, β₂ and ε.
_WARM_UP_STEPS, _LAST_RATE = 30, 0.02
_ROWS_A_BATCH, _CHOICES_A_BATCH = 512, 24
_LEAST_SPREAD = 0.05  # Keeps a nearly constant feature from being magnified.
_LARGEST_LOG_ODDS = 50


class AdamW:
    """Loshchilov and Hutter, ICLR 2019, on a copy of a network. Weights decay, and biases don't.

    The rate rises over the first steps, and then falls in a straight line to nearly nothing at `steps`.
    """

    def __init__(self, network: Network, steps: int, rate: float, decay: float = 0.0) -> None:
        self.network = Network(network.design, {name: v.copy() for name, v in network.parameters.items()})
        self._mean = {name: np.zeros_like(values) for name, values in network.parameters.items()}
        self._square = {name: np.zeros_like(values) for name, values in network.parameters.items()}
        self._steps, self._rate, self._decay, self._taken = steps, rate, decay, 0

    def step(self, gradients: Parameters) -> None:
        self._taken += 1
        rate = self._rate * min(self._taken / _WARM_UP_STEPS, 1 + _LAST_RATE - self._taken / self._steps)
        for name, values in self.network.parameters.items():
            self._mean[name] += (1 - _MEAN_MEMORY) * (gradients[name] - self._mean[name])
            self._square[name] += (1 - _SQUARE_MEMORY) * (gradients[name] ** 2 - self._square[name])
            mean = self._mean[name] / (1 - _MEAN_MEMORY**self._taken)
            square = self._square[name] / (1 - _SQUARE_MEMORY**self._taken)
            decay = self._decay * values if "weights" in name else 0
            values -= rate * (mean / (np.sqrt(square) + _EPSILON) + decay)


def logistic(log_odds: FloatArray) -> FloatArray:
    return 0.5 * (1.0 + np.tanh(0.5 * log_odds))


def fit_rows(
    inputs: Inputs,
    targets: FloatArray,
    weights: FloatArray,
    rng: np.random.Generator,
    *,
    loss: Literal["logistic", "squared"],
    units: tuple[int, ...],
    penalty: float,
    epochs: int = 11,
    rate: float = 0.003,
) -> Network:
    """A network that gives log odds (`logistic`) or the target itself, from features of any scale.

    The loss of a batch is its weighted sum over rows, plus `penalty` × half the sum of squared weights.
    """
    centre, spread = inputs.rows.mean(axis=0), inputs.rows.std(axis=0) + _LEAST_SPREAD
    rows, weights = (inputs.rows - centre) / spread, weights / weights.mean()
    batches = _batches(len(rows), _ROWS_A_BATCH, epochs, rng)
    optimiser = AdamW(Design(inputs.features, units).new_network(rng), len(batches), rate)
    parameters = optimiser.network.parameters
    for batch in batches:
        outputs, gradients = optimiser.network.run(Inputs(inputs.features, rows[batch]))
        errors = (logistic(outputs) if loss == "logistic" else outputs) - targets[batch]
        found = gradients(errors * weights[batch] / len(batch))
        for name in found:
            if "weights" in name:
                found[name] += penalty / len(batch) * parameters[name]
        optimiser.step(found)
    # The first layer takes over the scaling.
    first, bias = ("weights 0", "bias 0") if units else ("output_weights", "output_bias")
    parameters[first] = np.ascontiguousarray((parameters[first].T / spread).T)
    parameters[bias] -= centre @ parameters[first]
    return optimiser.network


def fit_choices(
    design: Design,
    choices: Sequence[Choice],
    rng: np.random.Generator,
    *,
    epochs: int = 5,
    rate: float = 0.01,
    decay: float = 0.05,
    dropout: float = 0.0,
) -> Network:
    """A network that gives each candidate's log odds against "none of these", from features of about ±1.

    In `dropout`, all candidates of a choice lose the same features, so that they stay comparable.
    """
    batches = _batches(len(choices), _CHOICES_A_BATCH, epochs, rng)
    optimiser = AdamW(design.new_network(rng), len(batches), rate, decay)
    for batch in batches:
        inputs, is_right = zip(*(choices[each] for each in batch), strict=True)
        kept = dropout_factors([*map(len, is_right)], design.width, dropout, rng) if dropout else 1.0
        log_odds, gradients = optimiser.network.run(Inputs.join(inputs), kept)
        optimiser.step(gradients(choice_gradient(log_odds, is_right)))
    return optimiser.network


def dropout_factors(lengths: Sequence[int], width: int, share: float, rng: np.random.Generator) -> FloatArray:
    """A row for each candidate of several lists. Those of one list are the same."""
    kept = (rng.random((len(lengths), width)) > share) / (1 - share)
    return kept.astype(np.float32).repeat(lengths, axis=0)


def choice_gradient(log_odds: FloatArray, is_right: Sequence[np.ndarray]) -> FloatArray:
    """The gradient of the mean of -log P(a right candidate, or "none of these" if none is)."""
    choice = np.repeat(np.arange(len(is_right)), [len(each) for each in is_right])
    odds = np.exp(log_odds.astype(np.float64).clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS))
    right = odds * np.concatenate(is_right)
    among_right = right / (np.bincount(choice, right) + 1e-300)[choice]
    return (odds / (1 + np.bincount(choice, odds))[choice] - among_right) / len(is_right)


def _batches(count: int, size: int, epochs: int, rng: np.random.Generator) -> list[IntArray]:
    order = np.concatenate([rng.permutation(count) for _ in range(epochs)])
    return np.array_split(order, max(len(order) // size, 1))
