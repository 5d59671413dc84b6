"""A person's corrections, applied to named samples. view/review.js shows the same rules in the report."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from eimix import warn
from eimix_plugins._parsing.records import stem_of
from eimix_plugins.analysis._constituents import Constituent, Decision, Reviewed, Sample
from eimix_plugins.analysis._finding_again import Found, NotFoundError, find_peak
from eimix_plugins.analysis._given_names import candidate_named
from eimix_plugins.analysis._known_names import KnownNames
from eimix_plugins.analysis._review_file import Correction, PeakDescription, read_corrections
from eimix_plugins.analysis._stages.measure import Measured

_SHARED_WITH_THE_FEATURE = ("feature", "match", "candidates", "status", "isomers", "notes", "reviewed")


@dataclass(frozen=True)
class ReviewSettings:
    file: str | os.PathLike[str] | None = None
    """A CSV file or a workbook, which the report saved or a person wrote."""


class Review(NamedTuple):
    """The corrections of one review file."""

    name: str
    corrections: Sequence[Correction]

    def applied(self, named: Sample, known: KnownNames, runs: Sequence[Sample] = ()) -> Sample:
        """The features, corrected. A warning reports each correction that could not be applied.

        A correction that names one of the `runs` finds its peak there. A name that is not among the
        feature's candidates is looked up in the library and the table of indices.
        """
        decisions, failures = _place(self.corrections, named, runs, known)
        unapplied = [each for each in self.corrections if each in failures]
        for each in unapplied:
            what = f"'{each.action}' at {each.peak.rt_min:g} min"
            warn(f"{self.name}, line {each.line}: {what} was not applied, since {failures[each]}")
        rows = [[each.cells for each in some] for some in (unapplied, self.corrections)]
        return _corrected(named, decisions, *rows)


def read_review(path: str | os.PathLike[str], encoding: str | None = None) -> Review:
    return Review(Path(path).name, list(read_corrections(path, encoding)))


def review(measured: Measured, given: Review | None, known: KnownNames) -> Measured:
    """Rename, merge or leave out features, and each run's peaks with them."""
    if given is None:
        return measured
    features = given.applied(measured.features, known, measured.runs)
    return measured._replace(features=features, runs=[_following(each, features) for each in measured.runs])


def _following(run: Sample, features: Sample) -> Sample:
    """A run, corrected as the features were. A peak merged into a feature that it lacks takes its place."""
    assert features.review is not None
    record = features.review
    standing = dict(zip(record.numbers, features.constituents, strict=True))
    fates = {
        each.feature: standing.get(_final_position(position, record.decisions) + 1)
        for position, each in enumerate(record.before)
    }
    pieces = defaultdict(list)
    for number, each in enumerate(run.constituents, 1):
        if feature := fates[each.feature]:
            pieces[feature].append((each.feature != feature.feature, number, each))
    kept, unchanged = {}, set(record.before)
    for feature, own in pieces.items():
        (_, number, peak), *others = sorted(own)
        if feature not in unchanged:
            peak = _with_merged(peak, [each for _, _, each in others])
            peak = replace(peak, **{field: getattr(feature, field) for field in _SHARED_WITH_THE_FEATURE})
        kept[number] = peak
    numbers = sorted(kept)
    record = Reviewed(run.constituents, {}, numbers, ())
    return replace(run, constituents=[kept[number] for number in numbers], review=record)


def _place(
    corrections: Sequence[Correction], sample: Sample, runs: Sequence[Sample], known: KnownNames
) -> tuple[dict[int, Decision], dict[Correction, str]]:
    """The decision for each corrected position, and why each other correction has none."""
    failed: dict[Correction, str] = {}
    claims = []
    for correction in corrections:
        try:
            position, distance = _find(correction.peak, correction, sample, runs)
            decision = _decision(correction, position, sample, runs, known)
            # Of two rows for one peak, the closer counts, or else the later.
            claims.append(((distance, -correction.line), correction, position, decision))
        except NotFoundError as error:
            failed[correction] = str(error)
    decisions: dict[int, Decision] = {}
    lines: dict[int, int] = {}
    for _, correction, position, decision in sorted(claims, key=lambda claim: claim[0]):
        if position in decisions:
            failed[correction] = f"line {lines[position]} corrects the same peak"
        elif decision.into is not None and _final_position(decision.into, decisions) == position:
            failed[correction] = "the other peak is merged into this one"
        else:
            decisions[position], lines[position] = decision, correction.line
    return decisions, failed


def _find(wanted: PeakDescription, correction: Correction, sample: Sample, runs: Sequence[Sample]) -> Found:
    """The position in `sample`, also of a peak that is described as it is in one of a study's runs."""
    name, called = correction.cells["name"], correction.cells["run"]
    run = _run_called(called, [*runs, sample]) if called else sample
    found = find_peak(wanted, run.constituents, name)
    if run is sample:
        return found
    features = [each.feature for each in sample.constituents]
    return found._replace(position=features.index(run.constituents[found.position].feature))


def _run_called(called: str, runs: Sequence[Sample]) -> Sample:
    """A person may add the suffix or change the case, and a spreadsheet drops leading zeros."""

    def loosely(name: str) -> str:
        return name.lstrip("0") if name.isdecimal() else name.casefold()

    if exact := [each for each in runs if each.name == called]:
        return exact[0]
    spellings = {loosely(called), loosely(stem_of(Path(called)))}
    if len(alike := [each for each in runs if loosely(each.name) in spellings]) != 1:
        raise NotFoundError(f"no run is called '{called}'")
    return alike[0]


def _decision(
    correction: Correction, position: int, sample: Sample, runs: Sequence[Sample], known: KnownNames
) -> Decision:
    constituent, cells = sample.constituents[position], correction.cells
    if correction.into:
        try:
            into = _find(correction.into, correction, sample, runs).position
        except NotFoundError as error:
            raise NotFoundError(f"for the other peak, at {correction.into.rt_min:g} min, {error}") from None
        if into == position:
            raise NotFoundError("the two are one peak already")
        return Decision("merge", cells["note"], into=into)
    remarks: dict[str, Any] = {name: cells[name] for name in ("confidence", "cas", "formula")}
    remarks["compound_class"] = cells["class"]
    if correction.action not in ("confirm", "name"):
        return Decision(correction.action, cells["note"], **remarks)
    match = (
        candidate_named(cells, constituent, sample, known)
        if cells["name"] or cells["library_name"] or cells["inchikey"]
        else constituent.match
    )
    if match is None:
        raise NotFoundError("that peak has no name to confirm")
    return Decision("confirm" if match is constituent.match else "name", cells["note"], match, **remarks)


def _final_position(position: int, decisions: Mapping[int, Decision]) -> int:
    """Where a peak ends up, through any chain of merges."""
    while position in decisions and (into := decisions[position].into) is not None:
        position = into
    return position


def _corrected(
    sample: Sample,
    decisions: Mapping[int, Decision],
    unapplied: Sequence[Mapping[str, str]],
    rows: Sequence[Mapping[str, str]],
) -> Sample:
    merged: dict[int, list[Constituent]] = defaultdict(list)
    for position, decision in sorted(decisions.items()):
        if decision.action == "merge":
            merged[_final_position(position, decisions)].append(sample.constituents[position])
    kept = {
        position + 1: _with_merged(_decided(each, decisions.get(position)), merged[position])
        for position, each in enumerate(sample.constituents)
        if position not in decisions or decisions[position].action not in ("merge", "leave out")
    }
    for sentence in _names_given_twice(list(kept.values())):
        warn(f"{sample.name}: {sentence}")
    record = Reviewed(sample.constituents, decisions, list(kept), unapplied, rows)
    return replace(sample, constituents=list(kept.values()), review=record)


def _decided(constituent: Constituent, decision: Decision | None) -> Constituent:
    if decision is None:
        return constituent
    if decision.action == "note":
        return replace(constituent, notes=(*constituent.notes, *filter(None, [decision.note])))
    match = decision.match
    verdict = "confirmed" if decision.action == "confirm" else f"was {constituent.name}"
    return replace(
        constituent,
        match=match,
        candidates=[*filter(None, [match]), *(each for each in constituent.candidates if each is not match)],
        status="unknown"
        if match is None
        else "tentative"
        if decision.confidence == "tentative"
        else "identified",
        isomers=None,
        notes=tuple(filter(None, (f"reviewed: {verdict}", decision.note))),
        reviewed=True,
    )


def _with_merged(constituent: Constituent, others: Sequence[Constituent]) -> Constituent:
    """The constituent with the others' areas added. Its name, time, spectrum and confirmation stay."""
    if not others:
        return constituent
    listed = ", ".join(f"{each.name} at {each.rt_min:.3f} min" for each in others)
    return replace(
        constituent,
        area=constituent.area + sum(each.area for each in others),
        share=None,
        sources=tuple(dict.fromkeys(source for each in (constituent, *others) for source in each.sources)),
        notes=(*constituent.notes, f"merged with {listed}"),
    )


def _names_given_twice(constituents: Sequence[Constituent]) -> Iterator[str]:
    by_name = defaultdict(list)
    for each in constituents:
        if each.match:
            by_name[each.name].append(each)
    for name, holders in by_name.items():
        if len(holders) > 1 and any(each.reviewed for each in holders):
            times = " and ".join(f"{each.rt_min:.3f}" for each in holders)
            yield f"after the review, {name} names the peaks at {times} min"
