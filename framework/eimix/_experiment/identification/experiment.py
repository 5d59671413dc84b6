"""The identification experiment, from its config to its findings."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from eimix._base.errors import InputError, name_some
from eimix._experiment.identification import cautions
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.breakdown import as_numbers
from eimix._experiment.identification.comparison import Comparison
from eimix._experiment.identification.design import set_up, set_up_with_originals
from eimix._experiment.identification.findings import findings_of
from eimix._experiment.identification.folds import Damage, Measurement
from eimix._experiment.identification.methods import Method, plan_methods
from eimix._experiment.identification.plan import Plan, check_labels
from eimix._experiment.identification.properties import title_of, why_unknown
from eimix._experiment.identification.settings import (
    Confidence,
    Damages,
    Dataset,
    Filters,
    Protocol,
    ProtocolOrName,
    Reporting,
    Scorers,
)
from eimix._experiment.kind import Experiment
from eimix._experiment.result import Findings
from eimix._experiment.schema import Sources, one_or_more
from eimix._experiment.workspace import Workspace
from eimix._io.preprocessing import Preprocessing


class Identification(Experiment):
    """Compares scorers and filters on labelled spectra of single compounds."""

    kind = "identification"

    library: Sources = None
    """A file, a folder or a dataset, or a list of them."""
    queries: Sources = None
    """The same for the queries. One whose compound the library lacks gives only a mismatch."""
    datasets: Annotated[list[Dataset], BeforeValidator(one_or_more)] = Field(default_factory=list)
    """Several labelled libraries with their queries, in place of those two keys."""
    scorers: Scorers
    """The methods to compare."""
    filters: Filters = Field(default_factory=list)
    """Each scorer runs with each item: `none`, a filter, or a list of filters that apply together."""
    baseline: str | None = None
    """The method that the others are compared with, by default the first. With a filter, its name is `SCORER
    + FILTER`."""
    protocol: ProtocolOrName = Protocol()
    damage: Damages = Damages()
    """Strengths of `noise`, `threshold`, `scan_start`, `scan_end` and `contaminant` to try on the queries."""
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
            label: plan_methods(work, self.scorers, each.filters, each.preprocessing)
            for label, each in alone.items()
        }
        labels = dict.fromkeys(method.label for each in methods.values() for method in each)
        check_labels(work, list(labels), self.baseline, self.report.figure)
        damages = self._damages(work)
        # Every dataset is read and checked before any is searched.
        plans = [
            each._plan(work.for_dataset(label, each), label, methods[label], damages)
            for label, each in alone.items()
        ]
        for asked in self.report.by:
            if cause := why_unknown(asked.field, (query for plan in plans for query in plan.trial.queries)):
                raise work.error(cause, title_of(asked.field))
        for plan in plans:
            self._check_breakdowns(plan)
        comparisons = [self._compare(plan, number) for number, plan in enumerate(plans, 1)]
        tests = sum(each.tests for each in comparisons)
        for each in comparisons:
            each.tests = tests
        return findings_of(comparisons)

    def _damages(self, work: Workspace) -> dict[Damage, Any]:
        damages = [Damage(kind, level) for kind, levels in self.damage for level in levels]
        try:
            return {
                each: work.create("source", "damaged", {each.kind: each.level, "seed": self.seed})
                for each in damages
            }
        except InputError as error:
            raise work.error(error.cause, "damage") from None

    def _plan(
        self, work: Workspace, dataset: str, methods: Sequence[Method], damages: dict[Damage, Any]
    ) -> Plan:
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
        named = bench.trial.queries if bench.trial.held_out is None else bench.trial.library
        if protocol.sample and protocol.sample < (total := len(bench.trial.queries)):
            bench = bench.sample(protocol.sample, protocol.folds)
            work.warn(
                f"this is a trial on a random sample: {protocol.sample:,} of the {total:,} queries",
                misleading=True,
            )
        cautions.check_queries(work, bench.trial)
        if self.identity is None:
            cautions.check_stereoisomers(work, bench.trial)
        return Plan(work, protocol, bench, named, methods, dataset, damages)

    def _check_breakdowns(self, plan: Plan) -> None:
        for asked in self.report.by:
            values, title = plan.trial.values_of(asked.field), title_of(asked.field)
            if all(value is None for value in values):
                plan.work.warn(f"no query states its {title}, so the breakdown by it has one group")
            elif asked.edges and as_numbers(values) is None:
                raise plan.work.error(f"'{title}' is not always a number, so it takes no edges", "edges")

    def _compare(self, plan: Plan, number: int) -> Comparison:
        measured = plan.measure()
        if plan.dataset:
            measured = self._without_idle_filters(plan, measured)
        # A dataset with filters of its own may lack the baseline's row.
        is_planned = any(job.method.label == self.baseline for job in plan.jobs)
        baseline = (
            self.baseline
            if self.baseline and is_planned
            else next((each.method.label for each in measured), "")
        )
        comparison = Comparison(
            plan.trial,
            measured,
            baseline,
            plan.protocol,
            self.confidence,
            self.report,
            plan.dataset,
            number,
            plan.damages,
        )
        cautions.check_figures(plan.work, comparison)
        return comparison

    def _without_idle_filters(self, plan: Plan, measured: list[Measurement]) -> list[Measurement]:
        """A filter without retention data repeats its scorer's row, which would count in the correction."""
        plain = {each.method.label: each.outcomes.tobytes() for each in measured if not each.method.filters}
        idle = [
            each
            for each in measured
            if each.method.filters
            and each.method.label != self.baseline
            and plain.get(each.method.scorer_label) == each.outcomes.tobytes()
        ]
        if idle:
            filters = name_some(dict.fromkeys(each.method.filter_label for each in idle))
            plan.work.warn(
                f"nothing changes with {filters}, so those rows are left out. A dataset can have its "
                "own `filters`"
            )
        return [each for each in measured if each not in idle]
