"""What a scorer, a filter or an unmixer makes of a sample, in one form that can be compared."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eimix._contracts.filter import Candidates, RetentionFilter
from eimix._contracts.scorer import Assessment, Scorer
from eimix._contracts.unmixer import Unmixer
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._engine.scoring import Scoring, prepare
from eimix._engine.screening import Screening
from eimix._engine.unmix import broken_contract
from eimix.checks._samples import Sample
from eimix.checks._trial import CheckFailed

# Loose enough for a kernel that works in single precision.
_TOLERANCE = 1e-4
_UNKNOWNS = Spectrum([], [], name="the unknowns")


class About(NamedTuple):
    """What a number in an outcome is."""

    quantity: str
    query: Spectrum
    record: Spectrum

    def __str__(self) -> str:
        return f"the {self.quantity} of '{self.record.id or self.record.name}' for '{self.query.name}'"


Outcome: TypeAlias = dict[About, float]
_Numbers: TypeAlias = Iterator[tuple[About, float]]


def outcome_of(plugin: Any, sample: Sample, library: Library | None = None) -> Outcome:
    """Every number that the plugin gives. Raises if one is not finite, or has no place in the contract."""
    library = library or Library(sample.records)
    method: Any = {"scorer": _scores, "filter": _penalties, "unmixer": _shares}[plugin.kind]
    outcome = dict(method(plugin, sample, library))
    for about, value in outcome.items():
        require(math.isfinite(value), f"{about} is {value}")
    return outcome


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise CheckFailed(fault)


def require_same(expected: Outcome, found: Outcome, first: str, second: str) -> None:
    """Raise with the first difference. `first` and `second` say how each outcome came about."""
    size = float(np.median(np.abs(list(expected.values())))) if expected else 0.0
    for about in expected | found:
        one, other = expected.get(about), found.get(about)
        if (
            one is None
            or other is None
            or not math.isclose(one, other, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE * size)
        ):
            shown = ["absent" if value is None else f"{value:.6g}" for value in (one, other)]
            raise CheckFailed(f"{about} is {shown[0]} {first}, but {shown[1]} {second}")


def _candidates(sample: Sample, library: Library) -> Candidates:
    if not sample.candidates_reversed:
        return Candidates(library.records)
    records = library.records[::-1].copy()
    records.flags.writeable = False
    return Candidates(records)


def _scores(scorer: Scorer, sample: Sample, library: Library) -> _Numbers:
    kept = _candidates(sample, library)
    assessments = Scoring(library, scorer).assess_block(sample.queries, [kept] * len(sample.queries))
    for query, assessment in zip(sample.queries, assessments, strict=True):
        yield from numbers_of(assessment, query, kept, library)


def numbers_of(assessment: Assessment, query: Spectrum, kept: Candidates, library: Library) -> _Numbers:
    quantities = {
        "score": assessment.scores,
        "ranking": assessment.ranking,
        "probability": assessment.probabilities,
    }
    for quantity, values in quantities.items():
        if values is not None:
            for record, value in zip(kept.records, values, strict=True):
                yield About(quantity, query, library[record]), float(value)


def _penalties(retention_filter: RetentionFilter, sample: Sample, library: Library) -> _Numbers:
    screening = Screening(library, sample.queries, retention_filter)
    for position, query in enumerate(sample.queries):
        kept = screening.candidates(position)
        require(len(np.unique(kept.records)) == len(kept), "a record is among the candidates twice")
        penalties = np.zeros(len(kept)) if kept.penalties is None else kept.penalties
        for record, penalty in zip(kept.records, penalties, strict=True):
            yield About("penalty", query, library[record]), float(penalty)


def _shares(unmixer: Unmixer, sample: Sample, library: Library) -> _Numbers:
    everything = _candidates(sample, library)
    some = everything.where(
        np.array([library[record] not in sample.left_out for record in everything.records])
    )
    for mixture in sample.queries:
        for quantity, kept, wanted in (("share", everything, None), ("share as one of two", some, 2)):
            found = unmixer.unmix(prepare(unmixer, library), mixture, kept, wanted)
            fault = broken_contract(found, mixture, library, kept)
            require(not fault, f"it {fault}, for '{mixture.name}'")
            unknown_shares = [unknown.share for unknown in found.unknowns]
            shares = [*(component.share for component in found.components), *unknown_shares]
            count, total = len(shares), sum(shares)
            require(count <= (wanted or count), f"it gave {count} components when asked for {wanted}")
            require(
                total <= 1 + _TOLERANCE,
                f"the shares of '{mixture.name}' add up to {total:.3g}, not 1 or less",
            )
            for component in found.components:
                yield About(quantity, mixture, library[component.record]), float(component.share)
            if unknown_shares:
                yield About(quantity, mixture, _UNKNOWNS), float(sum(unknown_shares))
