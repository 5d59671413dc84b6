"""Searches with a fitted model: shortlist, evidence, probabilities."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from eimix import Assessment, Candidates, FloatArray, Spectrum
from eimix_plugins.learned._confidence import ENSEMBLE_GAIN, RULES
from eimix_plugins.learned._first_models import FIRST_RULES, first_shortlist
from eimix_plugins.learned._model import Model
from eimix_plugins.learned._rows import Peaks
from eimix_plugins.learned._shortlist import Shortlist, Shortlister

_COPY_FROM = 1 - 1e-5
_COPY_LEAD, _COPY_AT_LEAST = 6.0, 12.0


def assess(
    model: Model,
    shortlister: Shortlister,
    queries: Sequence[Spectrum],
    candidates: Sequence[Candidates],
    absent: float,
) -> list[Assessment]:
    found = []
    rules = FIRST_RULES if model.blends else RULES
    weighed = weigh(model, shortlister, queries, candidates)
    for query, kept, (shortlist, evidence) in zip(queries, candidates, weighed, strict=True):
        if not len(kept) or not len(query.mz):
            found.append(Assessment(np.zeros(len(kept)), probabilities=np.zeros(len(kept))))
            continue
        evidence = ENSEMBLE_GAIN * evidence
        # Replicates never agree this well, so the networks know nothing of copies.
        is_copy = shortlist.cosines[shortlist.positions] > _COPY_FROM
        evidence[is_copy] = max(evidence.max(initial=0) + _COPY_LEAD, _COPY_AT_LEAST)
        compounds, peaks = shortlister.library.compound_of[kept.records], len(query.nominal[0])
        found.append(model.confidence.assess(evidence, shortlist, kept, compounds, peaks, absent, rules))
    return found


def weigh(
    model: Model, shortlister: Shortlister, queries: Sequence[Spectrum], candidates: Sequence[Candidates]
) -> list[tuple[Shortlist, FloatArray]]:
    """Each query's shortlist, and the networks' evidence for the records on it."""
    choose = partial(first_shortlist, shortlister.library) if model.blends else shortlister.shortlist
    shortlists = list(map(choose, shortlister.cosines(queries, candidates), candidates))
    evidence: list[FloatArray] = [np.empty(0)] * len(queries)
    if filled := [number for number, each in enumerate(shortlists) if len(each.positions)]:
        compared = shortlister.compare(
            [Peaks(*queries[number].nominal) for number in filled],
            [candidates[number].records[shortlists[number].positions] for number in filled],
        )
        # One query at a time, so that its rounding errors don't depend on the others.
        for number, seen in zip(filled, compared, strict=True):
            evidence[number] = model.evidence(seen)
    return list(zip(shortlists, evidence, strict=True))
