"""A new network, its listwise loss, and one step down it.

The networks are trained to pick the right record, by minimizing the cross-entropy. They do this both with
and without the further choice "none of these", which puts the evidence of all queries on one scale.
Examples that seem hopeless count for less, since most of them are mislabelled.
"""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._models.network import Design, Inputs, Network
from eimix_plugins._models.training import AdamW, dropout_factors
from eimix_plugins.learned._examples import Example
from eimix_plugins.learned._features import PAIR_FEATURES, PEAK_FEATURES

DESIGN = Design(PAIR_FEATURES, (64,), PEAK_FEATURES, (32, 16), bypass=True)
_FIRST_DISTANCES = (
    "weighted cosine", "weighted cosine in range", "cosine over threshold", "untilted weighted cosine",
    "mean residual", "mean step",
)  # fmt: skip
_FIRST_WEIGHT = -0.4
_DROPOUT = 0.03
_MISLABELLED = 0.02


def new_network(rng: np.random.Generator) -> Network:
    """Random weights, but for a bypass that already ranks by a few plain distances."""
    network = DESIGN.new_network(rng)
    network.parameters["bypass_weights"][[*map(PAIR_FEATURES.index, _FIRST_DISTANCES)]] = _FIRST_WEIGHT
    return network


def loss_gradient(evidence: FloatArray, lengths: IntArray) -> FloatArray:
    """The gradient of the mean loss of lists that follow one another, each with its right record first.

    Half the loss is the cross-entropy of choosing the right record. The other half adds the choice
    "none of these" at evidence 0, which must lose with the right record there and win without it:
    that puts all queries on one scale. A list that is hopelessly wrong is taken to be mislabelled.
    """
    firsts = np.cumsum(lengths) - lengths
    right = np.zeros(len(evidence))
    right[firsts] = 1
    odds = np.exp(np.clip(evidence.astype(np.float64), -60, 60))
    wrong = np.repeat(np.add.reduceat(odds * (1 - right), firsts), lengths)
    own = np.repeat(odds[firsts], lengths)
    choosing = odds / (own + wrong) - right
    present = odds / (own + wrong + 1) - right
    absent = odds * (1 - right) / (wrong + 1)
    belief = own / (own + _MISLABELLED * (own + wrong))
    return belief * (choosing + present + absent) / (2 * len(lengths))


def learn(optimiser: AdamW, lists: Sequence[Example], rng: np.random.Generator) -> None:
    if not lists:
        return
    lengths = np.array([len(each.stands_for) for each in lists])
    # A list's records lose the same features, or they could not be compared.
    dropout = dropout_factors(lengths.tolist(), optimiser.network.design.width, _DROPOUT, rng)
    evidence, gradients = optimiser.network.run(Inputs.join([each.seen.inputs for each in lists]), dropout)
    evidence += np.log(np.concatenate([each.stands_for for each in lists]))
    optimiser.step(gradients(loss_gradient(evidence, lengths)))
