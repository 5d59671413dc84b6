"""The identification experiment, from its config to its findings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from eimix._base.errors import suggest
from eimix._experiment.identification import cautions
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.breakdown import as_numbers
from eimix._experiment.identification.comparison import Comparison
from eimix._experiment.identification.design import set_up, set_up_with_originals
from eimix._experiment.identification.findings import findings_of
from eimix._experiment.identification.folds import Job, Measurement, has_seen
from eimix._experiment.identification.methods import Method, plan_methods
from eimix._experiment.identification.properties import title_of, why_unknown
from eimix._experiment.identification.settings import (
    Confidence,
    Dataset,
    Filters,
    Protocol,
    ProtocolOrName,
    Reporting,
    Scorers,
)
from eimix._experiment.identification.trial import Trial
from eimix._experiment.kind import Experiment
from eimix._experiment.result import Findings
from eimix._experiment.schema import Sources, one_or_more
from eimix._experiment.workspace import Workspace
from eimix._io.preprocessing import Preprocessing


class Identification(Experiment):
    """Compares scorers and filters on labelled spectra of single compounds."""

    kind = "identification"

    library: Sources = None
    queries: Sources = None
    datasets: Annotated[list[Dataset], BeforeValidator(one_or_more)] = Field(default_factory=list)
    scorers: Scorers
    filters: Filters = Field(default_factory=list)
    baseline: str | None = None
    protocol: ProtocolOrName = Protocol()
    confidence: Confidence = Confidence()
    report: Reporting = Reporting()

    @model_validator(mode="after")
    def _has_data_that_suits_the_protocol(self) -> Self:
        if self.datasets and not (self.library is None and self.queries is None):
            raise ValueError(
                "each of the 'datasets' names its own library and queries, so no others are taken"
            )
        if not self.datasets and self.library is None:
            raise ValueError("the key 'library' is missing")
        if len({dataset.label for dataset in self.datasets}) < len(self.datasets):
            raise ValueError("two of the 'datasets' have the same label")
        for each in self._by_dataset().values():
            each.protocol.named(has_queries=each.queries is not None)
        return self

    def _by_dataset(self) -> dict[str, Self]:
        """This experiment on each dataset alone. Without `datasets` there is one, with no label."""
        return {each.label: self.model_copy(update=each.in_place_of(self)) for each in self.datasets} or {
            "": self
        }

    def run(self, work: Workspace) -> Findings:
        alone = self._by_dataset()
        methods = {
            label: plan_methods(work, self.scorers, self.filters, each.preprocessing)
            for label, each in alone.items()
        }
        self._check_labels(work, [method.label for method in next(iter(methods.values()))])
        # Every dataset is read and checked before any is searched.
        plans = [
            each._plan(work.for_dataset(label, each), label, methods[label]) for label, each in alone.items()
        ]
        for asked in self.report.by:
            if cause := why_unknown(asked.field, (query for plan in plans for query in plan.trial.queries)):
                raise work.error(cause, title_of(asked.field))
        for plan in plans:
            self._check_breakdowns(plan)
        return findings_of([self._compare(plan, number, len(plans)) for number, plan in enumerate(plans, 1)])

    def _check_labels(self, work: Workspace, labels: Sequence[str]) -> None:
        named = [("the baseline", self.baseline, "baseline")] if self.baseline is not None else []
        named += [("the figure's method", label, label) for label in self.report.figure]
        for role, label, word in named:
            if label not in labels:
                raise work.error(f"{role} '{label}' is none of the rows. {suggest(label, labels)}", word)

    def _plan(self, work: Workspace, dataset: str, methods: Sequence[Method]) -> "_Plan":
        protocol = self.protocol.named(has_queries=self.queries is not None)
        has_own_steps = any(variant.steps is not None for method in methods for variant in method.variants)
        keeps_originals = has_own_steps and self.preprocessing != Preprocessing()
        reader = work
        if keeps_originals:
            reader = work.for_dataset(dataset, self.model_copy(update={"preprocessing": Preprocessing()}))
        queries = None if self.queries is None else reader.read(self.queries)
        library = reader.library(self.library)
        if keeps_originals:
            bench = set_up_with_originals(work, library, queries, protocol, self.seed, self.preprocessing)
        else:
            bench = Bench(set_up(work, library, queries, protocol, self.seed))
        cautions.check_queries(work, bench.trial)
        if self.identity is None:
            cautions.check_stereoisomers(work, bench.trial)
        jobs = [Job(method, bench.trial, protocol, dataset) for method in methods]
        plan = _Plan(work, dataset, protocol, bench, jobs)
        for job in jobs:
            plan.check(job)
        return plan

    def _check_breakdowns(self, plan: "_Plan") -> None:
        for asked in self.report.by:
            values, title = plan.trial.values_of(asked.field), title_of(asked.field)
            if all(value is None for value in values):
                plan.work.warn(f"no query states its {title}, so the breakdown by it has one group")
            elif asked.edges and as_numbers(values) is None:
                raise plan.work.error(f"'{title}' is not always a number, so it takes no edges", "edges")

    def _compare(self, plan: "_Plan", number: int, datasets: int) -> Comparison:
        measured = plan.measure()
        baseline = self.baseline or next((each.method.label for each in measured), "")
        comparison = Comparison(
            plan.trial,
            measured,
            baseline,
            plan.protocol,
            self.confidence,
            self.report,
            plan.dataset,
            number,
            datasets,
        )
        cautions.check_figures(plan.work, comparison)
        return comparison


@dataclass(frozen=True, eq=False)
class _Plan:
    """The work on one dataset."""

    work: Workspace
    dataset: str
    protocol: Protocol
    bench: Bench
    jobs: Sequence[Job]

    @property
    def trial(self) -> Trial:
        return self.bench.trial

    def check(self, job: Job) -> None:
        method, trial = job.method, self.trial
        needed = 1 + job.refits + bool(method.tune)
        if len(trial.folds) < needed:
            cause = f"'{method.label}' needs {needed} folds, each with compounds of its own"
            raise self.work.error(f"{cause}, but has {len(trial.folds)}", "folds")
        refuse = self.protocol.trained == "refuse"
        for scorer in (variant.scorer for variant in method.variants):
            # A fit inside the folds may start from the model that came with it, if no overlap is known.
            if not job.refits or (scorer.is_fitted and not has_seen(scorer, trial)):
                self.work.check_training(method.label, scorer, trial.queries, trial.library, refuse=refuse)

    def measure(self) -> list[Measurement]:
        # The fits take longest, so they start first.
        ordered = sorted(self.jobs, key=lambda job: not job.refits)
        results = iter(self.work.compute([part for job in ordered for part in job.parts], self.bench))
        done = {job: list(islice(results, len(job.parts))) for job in ordered}
        finished = [job for job in self.jobs if not any(part.error for part in done[job])]
        measured = [job.measurement(done[job]) for job in finished]
        for each in measured:
            self.work.check_watched(each.method.label, each.called, refuse=self.protocol.trained == "refuse")
            seen = int(each.outcomes["trained"].sum()) - sum(int(part["seen"].sum()) for part in each.called)
            if each.refitted and seen > 0:
                cause = (
                    f"though fitted inside the folds, '{each.method.label}' was fitted on the compounds of "
                    f"{seen:,} of the {len(self.trial.queries):,} queries"
                )
                if self.protocol.trained == "refuse":
                    raise self.work.error(f"{cause}. Fit it afresh, or use other queries", "trained")
                self.work.warn(f"{cause}, so its figures are too good, and are marked", misleading=True)
        return measured
