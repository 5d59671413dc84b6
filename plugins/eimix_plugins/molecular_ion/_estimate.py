"""Each candidate weight's probability, from a network that was fitted on compounds of known weight."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from eimix import FloatArray, IntArray, Library, Scoring, Spectrum, best_compounds
from eimix_plugins._models.files import ModelFile
from eimix_plugins.molecular_ion._features import NEAREST, Neighbour, candidate_weights, last_peaks

KIND = "molecular weight estimator"
_LARGEST_LOG_ODDS = 50


@cache
def shipped_model() -> ModelFile:
    return ModelFile.read(Path(__file__).with_name("model.json"), KIND)


def nearest_records(
    spectra: Sequence[Spectrum], library: Library, *, without_own_compound: bool = False
) -> Iterator[list[Neighbour]]:
    """For each spectrum, the most similar records that have a weight."""
    scoring, facts = Scoring(library, "weighted-cosine"), library.prepared(_record_facts, _record_facts)
    for block in scoring.blocks(len(spectra)):
        some = spectra[block.start : block.stop]
        for spectrum, cosines in zip(some, scoring.score_block(some), strict=True):
            own = library.find(spectrum) if without_own_compound else None
            best = best_compounds(cosines, library.records, library.compound_of, NEAREST + (own is not None))
            if own is not None:
                best = best[library.compound_of[best] != own][:NEAREST]
            rows = zip(cosines[best].tolist(), facts[best].tolist(), strict=True)
            yield [Neighbour(cosine, *row) for cosine, row in rows if row[0] and len(spectrum.mz)]


def _record_facts(library: Library) -> FloatArray:
    """By record, a neighbour's fields but the cosine. The weight is 0 if it is unknown, or without peaks."""
    weights, rows = np.nan_to_num(library.nominal_weight) * (library.peaks.counts > 0), []
    for part in library.peaks.parts():
        own, weights, relative = weights[: len(part)], weights[len(part) :], part.relative()
        molecular_ion = part.total(relative * (part.mass == part.spread(own)))
        rows.append(np.column_stack([own, last_peaks(part, relative), molecular_ion]))
    return np.concatenate(rows)


def weight_probabilities(
    spectra: Sequence[Spectrum], neighbours: Iterable[Sequence[Neighbour]], model: ModelFile
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Each spectrum's candidate weights and their probabilities. What these lack of 1 is another weight's."""
    for found in candidate_weights(spectra, neighbours):
        if found is None:
            yield np.empty(0, int), np.empty(0)
            continue
        # One spectrum at a time, so that its rounding errors don't depend on the others.
        weights, inputs = found
        log_odds = np.array([network(inputs) for network in model.networks], np.float64)
        odds = np.exp(np.minimum(log_odds, _LARGEST_LOG_ODDS))
        yield weights, (odds / (1 + odds.sum(axis=1, keepdims=True))).mean(axis=0)


def weight_columns(spectra: Sequence[Spectrum], library: Library) -> list[dict[str, Any]]:
    """The columns `estimated_weight` and `weight_probability`, for each spectrum."""
    rows: list[dict[str, Any]] = []
    for weights, chances in weight_probabilities(spectra, nearest_records(spectra, library), shipped_model()):
        weight = int(weights[chances.argmax()]) if len(weights) else None
        rows.append(
            {"estimated_weight": weight, "weight_probability": float(chances.max()) if weight else None}
        )
    return rows
