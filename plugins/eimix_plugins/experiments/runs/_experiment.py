"""The config of an experiment on whole runs, and the order of its work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

import eimix
from eimix import InputError, Library, Preprocessing, Run, Source, name_some, suggest
from eimix.experiments import Experiment, Findings, Methods, Part, Sources, Workspace
from eimix_plugins.experiments.runs._compounds import Compound, as_parent, compounds_of, records_taken_out
from eimix_plugins.experiments.runs._findings import findings_of
from eimix_plugins.experiments.runs._judging import Outcome, Target, judge_run
from eimix_plugins.experiments.runs._methods import DECONVOLVING, FILES, RunMethod
from eimix_plugins.experiments.runs._scores import Scores, size_classes
from eimix_plugins.experiments.runs._trials import Naming, Row, find_peaks, name_peaks
from eimix_plugins.experiments.runs._truth import Label, listed_truth, read_truth
from eimix_plugins.indices import Ladder, read_ladder
from eimix_plugins.runs._preparation import prepared_run

# NIST's manual calls a match factor of 800 good, and laboratories commonly accept a top hit from there.
_BASELINE = RunMethod(scorer="nist-identity", accept_from=800, label="NIST match from 800")
_MOST_VALUES = 10  # A column with more is a note, not a grouping, unless `by` asks for it.


def _file_or_rows(value: Any) -> Any:
    is_rows = isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value)
    if not (is_rows or (value and isinstance(value, str | Path))):
        raise ValueError("it should be a table's file, or a list of its rows")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


@dataclass(frozen=True)
class _Bench:
    """The labels with their compounds, and the runs and ladders by the truth's names for them."""

    labels: Sequence[Label]
    compounds: Sequence[Compound]
    runs: Mapping[str, Run]
    ladders: Mapping[str, Ladder]
    library: Library

    def in_run(self, run: str) -> list[int]:
        return [number for number, label in enumerate(self.labels) if label.run == run]


class RunsExperiment(Experiment):
    """The whole analysis, from the scans to the names, on runs whose compounds are known."""

    kind = "runs"

    truth: Annotated[Any, BeforeValidator(_file_or_rows)]
    """A table with a row for each labelled peak, as a file or as a list of rows. Its columns are `run`,
    `rt_min`, and `name`, `cas` or `inchikey`. It may have `derivative`, `also`, `in_library` and more."""
    library: Sources
    """The library that names the peaks."""
    runs: Path | None = None
    """The folder from which the truth's paths start. By default it is the truth's own."""
    ladders: dict[str, str | Path] = Field(default_factory=dict)
    """The alkanes of those runs that have some, as a table or a run, by the run's name in the truth."""
    methods: Methods[RunMethod] = Field(default=[RunMethod(label="eimix")])
    """The methods to compare. Each may set `scorer`, `deconvolver`, `filters`, `unmixer`, any option of
    `analyze` that bears on the names, `ladder = false`, a `label` and a `grid`."""
    baseline: RunMethod = _BASELINE
    """A method that is added to these. With `accept_from`, it takes a peak's top hit from that score."""
    taken_out: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the labelled compounds that a second pass takes out of the library."""
    window_min: Annotated[float, Field(gt=0)] = 0.03
    """How far a peak may be from its label's time, in minutes."""
    by: Annotated[list[str], BeforeValidator(_as_list)] | None = None
    """The truth's further columns by which the figures are broken down. By default, all with few values."""

    def run(self, work: Workspace) -> Findings:
        methods = work.methods([*self.methods, self.baseline], "methods")
        namings = {label: _naming(work, each) for label, each in methods.items()}
        if self.preprocessing != Preprocessing():
            raise work.error("a run's scans can't be preprocessed, so leave this out", "preprocessing")
        labels, folder = self._labels(work)
        columns = self._columns(work, labels)
        ladders, runs = self._ladders(work, labels), _read_runs(work, labels, folder)
        library = work.library(self.library)
        bench = _Bench(labels, compounds_of(labels, library), runs, ladders, library)
        _check_labels(work, bench)
        taken_out = records_taken_out(labels, bench.compounds, self.taken_out, self.seed)
        if self.taken_out and len(taken_out) in (0, len(library)):
            raise work.error(
                f"this takes out {'every' if taken_out else 'no'} record of the library", "taken_out"
            )
        training = _check_training(work, bench, methods)

        settings = {label: _deconvolving(each) for label, each in methods.items()}
        peaks = work.try_methods(settings, find_peaks, [(run,) for run in runs.values()])
        scored = partial(self._scores, work, bench, methods, namings, peaks)
        whole, reduced = scored(frozenset()), None
        if taken_out:
            reduced = scored(taken_out)
        groupings = {
            "run": [each.run for each in labels],
            "peak_size": size_classes(labels, runs, self.window_min),
            **training,
        }
        groupings |= {column: [each.further.get(column, "") for each in labels] for column in columns}
        return findings_of(whole, reduced, groupings, list(methods)[-1], self.window_min)

    def _labels(self, work: Workspace) -> tuple[list[Label], Path]:
        """The labels, and the folder of their runs."""
        if isinstance(self.truth, list):
            labels, folder = list(listed_truth(self.truth, partial(work.error, word="truth"))), work.path(".")
        else:
            path = work.path(self.truth)
            labels, folder = read_truth(path, self.reading.encoding), path.parent
        return labels, work.path(self.runs) if self.runs else folder

    def _columns(self, work: Workspace, labels: Sequence[Label]) -> list[str]:
        values: dict[str, set[str]] = {}
        for label in labels:
            for column, cell in label.further.items():
                values.setdefault(column, set()).add(cell)
        for column in self.by or ():
            if column not in values:
                raise work.error(
                    f"the truth has no further column '{column}'. {suggest(column, values)}", "by"
                )
        if self.by is None:
            return [column for column, cells in values.items() if 1 < len(cells) <= _MOST_VALUES]
        return self.by

    def _ladders(self, work: Workspace, labels: Sequence[Label]) -> dict[str, Ladder]:
        ladders = {}
        for run, given in self.ladders.items():
            if not (times := [each.rt_min for each in labels if each.run == run]):
                hint = suggest(run, dict.fromkeys(each.run for each in labels))
                raise work.error(f"there is a ladder for '{run}', but the truth has no such run. {hint}", run)
            is_dataset = str(given).partition(":")[0] in eimix.registry().names("source")
            source = given if is_dataset else work.path(given)
            reading = self.reading.model_dump(include={"encoding", "mass_axis"})
            ladders[run] = read_ladder(source, self.reading.time_unit, None, times, **reading)
        return ladders

    def _scores(
        self,
        work: Workspace,
        bench: _Bench,
        methods: Mapping[str, RunMethod],
        namings: Mapping[str, Naming],
        peaks: Mapping[str, Sequence[Row]],
        taken_out: frozenset[int],
    ) -> Scores:
        """Name every run's peaks in the library without some records, and judge the names."""
        kept = np.setdiff1d(np.arange(len(bench.library)), list(taken_out))
        targets = [
            Target(label.rt_min, compound.records - taken_out)
            for label, compound in zip(bench.labels, bench.compounds, strict=True)
        ]
        parts = []
        for label, found in peaks.items():
            for name, own in zip(bench.runs, found, strict=True):
                ladder = bench.ladders.get(name) if methods[label].ladder else None
                times = [targets[each].rt_min for each in bench.in_run(name)]
                spans = [(time - 2 * self.window_min, time + 2 * self.window_min) for time in times]
                parts.append(Part(label, name_peaks, (namings[label], own, ladder, spans)))
        done = work.compute(parts, bench.library.subset(kept.tolist()) if taken_out else bench.library)
        outcomes, identified = {}, {}
        for label in peaks:
            trials = [each.value for each in done if each.label == label]
            if None in trials:
                continue
            judged: dict[int, Outcome] = {}
            for name, trial in zip(bench.runs, trials, strict=True):
                numbers = bench.in_run(name)
                found_there = judge_run([targets[each] for each in numbers], trial, kept, self.window_min)
                judged |= zip(numbers, found_there, strict=True)
            outcomes[label] = [judged[number] for number in range(len(targets))]
            identified[label] = sum(
                call["status"] == "identified" for each in trials for call in each["calls"]
            )
        return Scores(
            bench.labels, bench.compounds, bench.library, taken_out, outcomes, identified, self.seed
        )


def _deconvolving(method: RunMethod) -> dict[str, Any]:
    options = {key: value for key, value in method.options.items() if key in DECONVOLVING}
    return {"deconvolver": method.deconvolver, **options}


def _naming(work: Workspace, method: RunMethod) -> Naming:
    """Unless the config asks for a second opinion, the scorer under test decides the names."""
    keywords = {"second_opinion": "none", "filters": method.filters, "unmixer": method.unmixer}
    keywords |= method.options
    if keywords["second_opinion"] != "none":
        keywords["second_opinion"] = work.create("scorer", keywords["second_opinion"])
    files = {key: work.path(keywords[key]) for key in FILES if isinstance(keywords.get(key), str | Path)}
    return Naming(method.scorer, method.accept_from, keywords | files)


def _read_runs(work: Workspace, labels: Sequence[Label], folder: Path) -> dict[str, Run]:
    sources: dict[str, Source] = {}
    for label in labels:  # All are found first, so that a mistyped last run doesn't wait for the others.
        try:
            sources[label.run] = sources.get(label.run) or eimix.find_source(label.run, folder)
        except InputError as error:
            raise label.error(f"the run '{label.run}' can't be used: {error}") from None
    runs = dict(zip(sources, work.read_runs(list(sources.values()), prepared_run), strict=True))
    for label in labels:
        first, last = runs[label.run].times[[0, -1]]
        if not first <= label.rt_min <= last:
            span = f"{first:.2f} to {last:.2f} min"
            raise label.error(f"{label.rt_min:g} min is outside '{label.run}', which spans {span}")
    return runs


def _check_labels(work: Workspace, bench: _Bench) -> None:
    seen, pairs = set(), list(zip(bench.labels, bench.compounds, strict=True))
    for label, compound in pairs:
        if (label.run, label.rt_min, compound) in seen:
            raise label.error(f"{label} is labelled twice at {label.rt_min:g} min in '{label.run}'")
        seen.add((label.run, label.rt_min, compound))
    if not any(compound.records for compound in bench.compounds):
        names = name_some(dict.fromkeys(map(str, bench.labels)))
        raise work.error(f"the library has none of the labelled compounds: {names}", "library")
    if unlike := [str(label) for label, each in pairs if label.in_library not in (None, bool(each.records))]:
        work.warn(
            f"the truth's in_library is not true of this library for {len(unlike)} labels, so the library "
            f"decides: {name_some(dict.fromkeys(unlike))}",
            misleading=True,
        )
    if disputed := {record for compound in bench.compounds for record in compound.disputed}:
        names = name_some(bench.library[each].id or bench.library[each].name for each in sorted(disputed))
        work.warn(
            f"{len(disputed)} records seem to be of labelled compounds, but state another InChIKey, so "
            f"their names count as wrong. List the right ones in the column 'also': {names}"
        )
    ids = {record.id for record in bench.library}
    if lacking := [name for label in bench.labels for name in label.also if name not in ids]:
        work.warn(f"the truth's column 'also' names records that the library lacks: {name_some(lacking)}")


def _check_training(work: Workspace, bench: _Bench, methods: Mapping[str, RunMethod]) -> dict[str, list[str]]:
    """Warn of plugins that were fitted on labelled compounds. If there are any, group the labels by that."""
    known = [number for number, each in enumerate(bench.compounds) if each.records]
    spectra = [as_parent(bench.library[min(bench.compounds[number].records)]) for number in known]
    seen = np.zeros(len(bench.labels), bool)
    unmixers = [each.unmixer for each in methods.values() if each.unmixer and each.accept_from is None]
    for spec, plugin in {
        each.spec: each for each in (*(each.scorer for each in methods.values()), *unmixers)
    }.items():
        seen[known] |= work.check_training(spec, plugin, spectra, bench.library, noun="known labels")
    groups = [
        "fitted on" if is_seen else "not fitted on" if each.records else "not in the library"
        for each, is_seen in zip(bench.compounds, seen, strict=True)
    ]
    return {"training": groups} if seen.any() else {}
