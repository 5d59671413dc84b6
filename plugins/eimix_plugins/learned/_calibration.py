"""Fitting the probabilities, on searches scored by a network that has not seen the query's compound.

Each of the four networks is trained without a quarter of the compounds, and then searches for those. It
does so in the whole library, in random parts of it and in parts that resemble the query, both with and
without the right compound. The sharpness, the floor and the logistic regression are fitted to the outcomes.
The regression allows for 5% of the right records being mislabelled or of another derivative. Otherwise
those would teach it that even a spectrum that resembles nothing is often in the library.

The mean of four networks is right more often than a single one, so a real search multiplies the evidence by
1.2. That factor was chosen by cross-validation. It sharpens only the choice among the compounds, and is not
applied to the evidence from which the compound's presence is estimated.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eimix import Candidates, FloatArray, IntArray, Spectrum
from eimix_plugins.learned._assessment import weigh
from eimix_plugins.learned._confidence import Confidence, count_distinct, strengths_by_compound
from eimix_plugins.learned._examples import Replicates, as_query, same_measurement
from eimix_plugins.learned._model import Model
from eimix_plugins.learned._rows import Peaks
from eimix_plugins.learned._shortlist import Shortlister

_PULL = 2.0  # Towards the earlier coefficients; it matters only where there are few trials.
_SMALLEST_FAMILY = 30
_FAMILY_SHARE = 0.6  # The share of the smaller libraries that are drawn from the query's look-alikes.
_TRIALS_A_COMPOUND = 3
# About the likeliest share of right records that are mislabelled or of another derivative, in the shipped
# model's trials. Counted as present, they would give some odds even to a spectrum that resembles nothing.
_UNRECOGNIZABLE = 0.05
_SHARPNESS_RANGE, _LOG_FLOOR_RANGE = (0.2, 3), (-25, -5)


class LabelledSearch(NamedTuple):
    """One search, by compound."""

    right: float
    """The evidence for the query's compound; -inf if it missed the shortlist."""
    wrong: FloatArray
    """The evidence for the other shortlisted compounds."""
    compounds: int
    peaks: int


def trials(
    shortlister: Shortlister,
    group: Replicates,
    model: Model,
    spoil: Callable[[Peaks], Peaks],
    rng: np.random.Generator,
) -> Iterator[LabelledSearch]:
    """Up to three measurements of a compound, each searched in the whole library and in a part of it."""
    library = shortlister.library
    own = library.replicates(group.compound)
    queries: list[Spectrum] = []
    candidates: list[Candidates] = []
    measurements = group.visitors or group.spectra
    for position in rng.permutation(len(measurements))[:_TRIALS_A_COMPOUND]:
        measured = measurements[position]
        copies = [record for record in own if _is_copy(shortlister.peaks(record), measured)]
        if len(copies) < len(own):
            whole = np.delete(library.records, copies)
            queries += [as_query(spoil(measured)), as_query(spoil(measured))]
            candidates += map(Candidates, (whole, _part(shortlister, measured, whole, group.compound, rng)))
    weighed = weigh(model, shortlister, queries, candidates)
    for query, kept, (shortlist, evidence) in zip(queries, candidates, weighed, strict=True):
        if len(evidence):
            compounds = library.compound_of[kept.records]
            strengths = np.exp(np.clip(evidence, -50, 50))
            listed, strengths = strengths_by_compound(
                strengths, compounds[shortlist.positions], shortlist.shares
            )
            right, evidence = listed == group.compound, np.log(strengths)
            yield LabelledSearch(
                evidence[right].max(initial=-np.inf),
                evidence[~right],
                count_distinct(compounds),
                len(query.mz),
            )


def _is_copy(record: Peaks, query: Peaks) -> bool:
    return not len(record.mass) or same_measurement(record, query)


def _part(
    shortlister: Shortlister, query: Peaks, records: IntArray, compound: int, rng: np.random.Generator
) -> IntArray:
    """A smaller library with the compound in it: anything from a few look-alikes to a random sample."""
    compound_of = shortlister.library.compound_of
    own, others = records[compound_of[records] == compound], records[compound_of[records] != compound]
    family = _log_uniform(_SMALLEST_FAMILY, len(others), rng) if rng.random() < _FAMILY_SHARE else len(others)
    (cosines,) = shortlister.cosines([as_query(query)], [Candidates(others)])
    nearest = others[np.argpartition(-cosines, family - 1)[:family]]
    return np.concatenate([own, rng.choice(nearest, _log_uniform(1, family, rng), replace=False)])


def _log_uniform(low: int, high: int, rng: np.random.Generator) -> int:
    return round(math.exp(rng.uniform(math.log(min(low, high)), math.log(high))))


def calibrate(found: Sequence[LabelledSearch], earlier: Confidence) -> Confidence:
    """The likeliest coefficients: first of the choice among compounds, then of presence."""
    if not found:
        return earlier
    sharpness, log_floor = _fit_choice(found, earlier)
    chosen = replace(earlier, sharpness=sharpness, log_floor=log_floor)
    return replace(chosen, presence=_fit_presence(found, chosen))


def _fit_choice(found: Sequence[LabelledSearch], earlier: Confidence) -> tuple[float, ...]:
    evidence = np.full((len(found), 1 + max(len(trial.wrong) for trial in found)), -np.inf)
    for row, trial in zip(evidence, found, strict=True):
        row[0], row[1 : 1 + len(trial.wrong)] = trial.right, trial.wrong
    counts = np.array([trial.compounds for trial in found])
    floors = np.array([Confidence(log_floor=0).floor(count) for count in counts])

    def loss(values: FloatArray) -> float:
        strengths = Confidence(sharpness=values[0]).strengths(evidence) * np.isfinite(evidence)
        floor = floors * math.exp(values[1])
        return -np.log((strengths[:, 0] + floor) / (strengths.sum(axis=1) + counts * floor)).sum()

    return _minimize(loss, (earlier.sharpness, earlier.log_floor), [_SHARPNESS_RANGE, _LOG_FLOOR_RANGE])


def _fit_presence(found: Sequence[LabelledSearch], confidence: Confidence) -> tuple[float, ...]:
    def terms(trial: LabelledSearch, evidence: FloatArray) -> FloatArray:
        return confidence.presence_terms(confidence.strengths(evidence), trial.compounds - 1, trial.peaks)

    # The right compound takes the place of a wrong one, so that the library's size tells nothing by itself.
    rng = np.random.default_rng(0)
    present, absent = [], []
    for trial in found:
        stays = np.arange(len(trial.wrong)) != rng.integers(trial.compounds - 1)
        present.append(terms(trial, np.append(trial.wrong[stays], trial.right)))
        absent.append(terms(trial, trial.wrong))
    rows = np.array([present, absent])

    def loss(values: FloatArray) -> float:
        as_labelled = np.logaddexp(math.log(_UNRECOGNIZABLE), math.log(1 - _UNRECOGNIZABLE) + rows @ values)
        return np.logaddexp(0, -as_labelled[0]).sum() + np.logaddexp(0, as_labelled[1]).sum()

    bounds = [(-20.0, 20.0), (0.3, 5.0), *[(-5.0, 5.0)] * (len(confidence.presence) - 2)]
    return _minimize(loss, confidence.presence, bounds)


def _minimize(
    loss: Callable[[FloatArray], float], start: Sequence[float], bounds: Sequence[tuple[float, float]]
) -> tuple[float, ...]:
    from scipy.optimize import minimize

    found = minimize(
        lambda values: loss(values) + _PULL * ((values - start) ** 2).sum(), start, bounds=bounds
    )
    return tuple(round(float(value), 4) for value in found.x)
