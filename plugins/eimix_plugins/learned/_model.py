"""A fitted model, and its JSON file."""

import math
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from eimix import FloatArray, Spectrum, compound_key
from eimix_plugins._models.files import ModelFile, compound_digest, numbers, reporting_damage, rounded
from eimix_plugins._models.network import Network
from eimix_plugins.learned._confidence import PRESENCE_TERMS, Confidence
from eimix_plugins.learned._features import PAIR_FEATURES, PEAK_FEATURES, Comparisons
from eimix_plugins.learned._first_models import blended

_SHIPPED = Path(__file__).with_name("model.json")
_KIND, _SCALES = "learned scorer", "pair_features_mean_and_spread"
DECIMALS = 3
_FIRST_PRESENCE_TERMS = 7  # Every model has these; terms that are added go after them.
_MOST_SPREADS = 6  # From its mean: where a feature is cut off.


def digest(spectrum: Spectrum) -> str | None:
    return compound_digest(spectrum, digits=10) if compound_key(spectrum) else None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The parameters of the `learned` scorer."""

    means: FloatArray
    """The mean of each feature of a pair of spectra, in training."""
    spreads: FloatArray
    """With `means`, what standardizes the pairs' features."""
    networks: tuple[Network, ...]
    """The neural networks whose outputs are averaged."""
    confidence: Confidence
    """What turns their evidence into probabilities."""
    trained_on: frozenset[str] = frozenset()
    """Digests of the training compounds. They let an experiment mark its figures, and enter no score."""
    about: str = ""
    """A note on what the model was fitted on."""
    blends: bool = False
    """True of models from before the training on rich spectra. They lean on a cosine, take a longer
    shortlist, and count a compound by its best record."""

    def standardized(self, seen: Comparisons) -> Comparisons:
        """Put the features on the scale that the networks were fitted on.

        Parameters
        ----------
        seen
            The features of one query against its shortlist.

        Returns
        -------
        Comparisons
            The same, with the pairs' features centred, scaled and clipped.
        """
        return seen._replace(
            pairs=np.clip((seen.pairs - self.means) / self.spreads, -_MOST_SPREADS, _MOST_SPREADS)
        )

    def evidence(self, seen: Comparisons) -> FloatArray:
        """Weigh the records of one query's shortlist.

        Parameters
        ----------
        seen
            The features of the query against each of them.

        Returns
        -------
        FloatArray
            The evidence for each record, in nats.
        """
        standard = self.standardized(seen).inputs
        mean = np.array([network(standard) for network in self.networks], np.float64).mean(axis=0)
        # Rounding error must not part two equal records.
        return (blended(mean, seen) if self.blends else mean).round(3)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the model as JSON.

        Parameters
        ----------
        path
            The file to write.
        """
        scales = rounded(np.column_stack([self.means, self.spreads]), DECIMALS)
        values = {
            "blends": self.blends,
            "sharpness": self.confidence.sharpness,
            "log_floor": self.confidence.log_floor,
            "presence": dict(zip(PRESENCE_TERMS, self.confidence.presence, strict=True)),
            _SCALES: dict(zip(PAIR_FEATURES, scales, strict=True)),
        }
        ModelFile(_KIND, self.networks, values, self.trained_on, self.about).write(path, DECIMALS)

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None = None) -> "Model":
        """Open a model that `write` or `eimix fit` made.

        Parameters
        ----------
        path
            The model's file. Without it, the shipped model is opened.

        Returns
        -------
        Model
            The model, for `Learned.with_model`.
        """
        if path is None:
            return _shipped()
        stored = ModelFile.read(path, _KIND)
        with reporting_damage(path):
            return _parsed(stored)


@cache
def _shipped() -> Model:
    return Model.read(_SHIPPED)


def _parsed(stored: ModelFile) -> Model:
    """Features and terms that are newer than the model get no weight."""
    values = stored.values
    networks = tuple(network.reading(PAIR_FEATURES, PEAK_FEATURES) for network in stored.networks)
    known = {name for network in stored.networks for name in network.design.features}
    scales = [values[_SCALES][name] if name in known else (0, 1) for name in PAIR_FEATURES]
    means, spreads = numbers(_SCALES, scales, (len(PAIR_FEATURES), 2)).T
    if unknown := values["presence"].keys() - PRESENCE_TERMS:
        raise ValueError(f"this eimix lacks its terms of presence ({', '.join(sorted(unknown))})")
    terms = dict.fromkeys(PRESENCE_TERMS[_FIRST_PRESENCE_TERMS:], 0.0) | values["presence"]
    presence = tuple(float(terms[name]) for name in PRESENCE_TERMS)
    confidence = Confidence(float(values["sharpness"]), float(values["log_floor"]), presence)
    if not networks or (spreads <= 0).any():
        raise ValueError("it needs a network, and spreads above 0")
    if not (0 < confidence.sharpness <= 3 and -50 < confidence.log_floor < 0 and math.hypot(*presence) < 25):
        raise ValueError("its sharpness, log_floor or presence is out of range")
    if not isinstance(blends := values.get("blends", True), bool):
        raise ValueError("'blends' must be true or false")
    return Model(means, spreads, networks, confidence, stored.trained_on, stored.about, blends)
