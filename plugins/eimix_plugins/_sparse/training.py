"""Fitting the classifier to mixtures of labelled replicates."""

from collections.abc import Sequence

import numpy as np

from eimix import InputError, Library, Spectrum
from eimix_plugins._models.files import compound_digest
from eimix_plugins._models.network import Design, Inputs, Network
from eimix_plugins._models.training import AdamW, Choice, choice_gradient
from eimix_plugins._sparse.classifier import Classifier
from eimix_plugins._sparse.examples import ABSENT, in_precision, make_examples
from eimix_plugins._sparse.pursuit import SEARCH
from eimix_plugins._sparse.rules import RULE

_NETWORKS = 3
_UNITS, _PEAK_UNITS = (64,), (32, 16)
_FLOOR = 0.1
_RATE, _DECAY, _DROPOUT = 0.006, 0.05, 0.1
_CHOICES_A_STEP = 24
# Few examples need several passes, but with more passes than this the networks learn them by heart.
_EPOCHS, _MOST_EPOCHS, _ENOUGH_CHOICES = 3, 5, 100_000
_FEWEST_COMPOUNDS = 20

Example = list[Choice]
"""One mixture: a choice for each member of its best set."""


def examples_of(
    library: Library, queries: Sequence[Spectrum], mixtures: int, random: np.random.Generator
) -> tuple[list[Example], list[Spectrum]]:
    """Mixtures of the queries that are replicates of the library's compounds, and those replicates."""
    replicates: dict[int, list[Spectrum]] = {}
    for query in queries:
        if len(query.mz) and (compound := library.find(query)) is not None:
            replicates.setdefault(compound, []).append(query)
    if (count := len(replicates)) < _FEWEST_COMPOUNDS:
        raise InputError(f"fitting needs replicates of {_FEWEST_COMPOUNDS} library compounds, not {count}")
    used = [spectrum for group in replicates.values() for spectrum in group]
    return list(make_examples(library, replicates, mixtures, random)), used


def fit_classifier(
    examples: Sequence[Example], replicates: Sequence[Spectrum], random: np.random.Generator
) -> Classifier:
    """Fit on the examples that were made of these replicates."""
    choices = [choice for example in examples for choice in example]
    first = choices[0][0]
    design = Design(first.features, _UNITS, first.peak_features, _PEAK_UNITS, _FLOOR, bypass=True)
    networks = tuple(_fit_network(design, choices, random) for _ in range(_NETWORKS))
    digests = frozenset(map(compound_digest, replicates))
    about = f"Fitted on {len(examples)} mixtures of {len(replicates)} replicates of {len(digests)} compounds."
    return Classifier(networks, ABSENT, SEARCH, RULE, digests, about)


def _fit_network(design: Design, choices: Sequence[Choice], random: np.random.Generator) -> Network:
    """With dropout, in which all candidates of a choice lose the same features, to stay comparable."""
    epochs = min(max(round(_ENOUGH_CHOICES / len(choices)), _EPOCHS), _MOST_EPOCHS)
    order = np.concatenate([random.permutation(len(choices)) for _ in range(epochs)])
    batches = np.array_split(order, max(len(order) // _CHOICES_A_STEP, 1))
    optimiser = AdamW(design.new_network(random), len(batches), _RATE, _DECAY)
    for batch in batches:
        evidence, is_right = zip(*(choices[each] for each in batch), strict=True)
        kept = (random.random((len(batch), design.width)) > _DROPOUT) / (1 - _DROPOUT)
        dropout = kept.astype(np.float32).repeat([len(each) for each in is_right], axis=0)
        log_odds, gradients = optimiser.network.run(in_precision(Inputs.join(evidence), np.float32), dropout)
        optimiser.step(gradients(choice_gradient(log_odds, is_right)))
    return optimiser.network
