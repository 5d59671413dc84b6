"""Weigh the odds of all features together. This alone makes probabilities, names and statuses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eimix import InputError, Scorer, name_some
from eimix_plugins.analysis._assignment import weigh_together
from eimix_plugins.analysis._defaults import MIN_FIT
from eimix_plugins.analysis._stages.search import Search
from eimix_plugins.analysis._verdicts import with_verdicts
from eimix_plugins.molecular_ion._estimate import weight_columns
from eimix_plugins.study._feature import Feature


@dataclass(frozen=True)
class NameSettings:
    min_fit: float = MIN_FIT

    def __post_init__(self) -> None:
        if not 0 <= self.min_fit <= 1:
            raise InputError(f"the least fit must be from 0 to 1, not {self.min_fit:g}")


class Naming(NamedTuple):
    """What the naming of one run, or of a study's features, found."""

    constituents: list[Feature]
    """In order of time, or in the order of the spectra if any has no time."""
    absent_share: float | None
    """The estimated share of the constituents that the library lacks; None without probabilities."""
    notes: Sequence[str]
    """What the filters found, and which expected compounds were not found."""
    second_opinion: Scorer | None = None
    """The second scorer, if it was needed."""


def name(features: Sequence[Feature], search: Search, settings: NameSettings) -> Naming:
    """Each feature gets its `candidates` with their probabilities, its `match` and its `status`."""
    if not features:
        return Naming([], None, ())
    searcher, beliefs = search.searcher, search.weigher.beliefs
    forms = [each.evidence.options.forms for each in features]
    # Under one curve a series of homologues has certain names, and under another curve their neighbours'.
    by_curve = zip(*(searcher.model.odds(each.evidence.options) for each in features), strict=True)
    chances = [weigh_together(forms, odds) for odds in by_curve]
    probabilities = [beliefs @ each for each in zip(*chances, strict=True)]
    for total, feature in zip(probabilities, features, strict=True):
        total *= min(feature.evidence.upper_limit / (total.sum() or 1), 1)
    named = with_verdicts(features, probabilities, search.library, settings.min_fit)
    if searcher.second_opinion:
        named = [_with_scorers_choice(each, search.scorer) for each in named]
    if not searcher.calibrated:
        named = list(map(_without_probabilities, named))
    weights = weight_columns([each.spectrum for each in named], search.library)
    named = [replace(each, **weight) for each, weight in zip(named, weights, strict=True)]
    if not any(np.isnan(each.rt_min) for each in named):
        named.sort(key=lambda each: (each.rt_min, -each.area))
    absent_share = 1 - float(np.mean([each.sum() for each in probabilities])) if searcher.calibrated else None
    notes = [*search.screening.notes, *search.weigher.notes, *_not_found(named, search)]
    return Naming(named, absent_share, notes, searcher.second_opinion)


def _not_found(named: Sequence[Feature], search: Search) -> list[str]:
    library, expected = search.library, search.expected
    found = {library.compound_of[each.match.hit.record] for each in named if each.match}
    if names := [library[library.replicates(each)[0]].name for each in sorted(expected - found)]:
        return [f"{len(names)} of {len(expected)} expected compounds name no peak: {name_some(names)}."]
    return []


def _with_scorers_choice(feature: Feature, scorer: Scorer) -> Feature:
    """With a note if the name is not the ranking scorer's first choice."""
    first = next((each for each in feature.candidates if each.hit.rank == 1), None)
    if feature.match is None or first is None or first is feature.match:
        return feature
    note = f"{scorer.name} prefers {first.name} (probability {first.hit.probability:.2f})"
    return replace(feature, notes=(*feature.notes, note))


def _without_probabilities(feature: Feature) -> Feature:
    """Rough odds are good enough to choose a name by, but not to be printed."""
    candidates = [
        replace(each, hit=replace(each.hit, probability=None), support=None) for each in feature.candidates
    ]
    return replace(feature, candidates=candidates, match=feature.match and candidates[0], isomers=None)
