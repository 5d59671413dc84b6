"""Fitting the classifier to mixtures of labelled replicates."""

from collections.abc import Sequence

import numpy as np

from eimix import InputError, Library, Spectrum
from eimix_plugins._models.files import compound_digest
from eimix_plugins._models.network import Design
from eimix_plugins._models.training import Choice, fit_choices
from eimix_plugins._sparse.classifier import Classifier
from eimix_plugins._sparse.examples import ABSENT, make_examples
from eimix_plugins._sparse.pursuit import Search
from eimix_plugins._sparse.rules import Rule

_NETWORKS = 3
_UNITS, _PEAK_UNITS = (64,), (32, 16)
_FLOOR = 0.1
_RATE, _DROPOUT = 0.006, 0.1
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
    epochs = min(max(round(_ENOUGH_CHOICES / len(choices)), _EPOCHS), _MOST_EPOCHS)
    networks = tuple(
        fit_choices(design, choices, random, epochs=epochs, rate=_RATE, dropout=_DROPOUT)
        for _ in range(_NETWORKS)
    )
    digests = frozenset(map(compound_digest, replicates))
    about = f"Fitted on {len(examples)} mixtures of {len(replicates)} replicates of {len(digests)} compounds."
    return Classifier(networks, ABSENT, Search(), Rule(), digests, about)
