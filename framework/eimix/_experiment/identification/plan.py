"""The work on one dataset: its methods are checked, and then measured."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from eimix._base.errors import suggest
from eimix._data.spectrum import Spectrum
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.folds import Damage, Job, Measurement, has_seen
from eimix._experiment.identification.listed import Listed
from eimix._experiment.identification.methods import Method
from eimix._experiment.identification.settings import Protocol
from eimix._experiment.workspace import Workspace


def check_labels(work: Workspace, labels: Sequence[str], baseline: str | None, figure: Sequence[str]) -> None:
    named = [("the baseline", baseline, "baseline")] if baseline is not None else []
    named += [("the figure's method", label, label) for label in figure]
    for role, label, word in named:
        if label not in labels:
            raise work.error(f"{role} '{label}' is none of the rows. {suggest(label, labels)}", word)


class Plan:
    def __init__(
        self,
        work: Workspace,
        protocol: Protocol,
        bench: Bench,
        named: Sequence[Spectrum],
        methods: Sequence[Method],
        dataset: str = "",
        damages: Mapping[Damage, Any] | None = None,
    ) -> None:
        """`named` is what the trial's `source` counts, and `damages` has the source that does each."""
        self.work, self.dataset, self.protocol, self.bench = work, dataset, protocol, bench
        self.trial, self.damages = bench.trial, damages or {}
        self._named = named
        self._matched: dict[Listed, Listed] = {}
        ready = filter(None, map(self._with_its_scores, methods))
        self.jobs = [Job(method, self.trial, protocol, dataset, self.damages) for method in ready]
        for job in self.jobs:
            self._check(job)

    def _with_its_scores(self, method: Method) -> Method | None:
        variant = method.variants[0]
        if not isinstance(listed := variant.scorer, Listed):
            return method
        if listed not in self._matched:
            whole = not (self.protocol.only or self.protocol.replicates)
            self._matched[listed] = listed.matched(self.work, self.trial, self._named, whole=whole)
        if self._matched[listed].by_query:
            return replace(method, variants=[replace(variant, scorer=self._matched[listed])])
        cause = f"no row of {listed.file.name} names both one of the queries and a library record"
        if not self.dataset:
            raise self.work.error(f"{cause}. Name them by their ids", "scores")
        self.work.warn(f"{cause}, so it is left out")
        return None

    def _check(self, job: Job) -> None:
        method, trial = job.method, self.trial
        needed = 1 + job.refits + bool(method.tune)
        if len(trial.folds) < needed:
            cause = f"'{method.label}' needs {needed} folds, each with compounds of its own"
            raise self.work.error(f"{cause}, but has {len(trial.folds)}", "folds")
        refuse = self.protocol.trained == "refuse"
        for scorer in (variant.scorer for variant in method.variants):
            # A fit inside the folds may start from the model that came with it, if no overlap is known.
            if not job.refits or (scorer.is_fitted and not has_seen(scorer, trial)):
                self.work.check_training(
                    method.label, scorer, trial.queries, trial.library, refuse=refuse, noun=trial.noun
                )

    def measure(self) -> list[Measurement]:
        # The fits take longest, so they start first.
        ordered = sorted(self.jobs, key=lambda job: not job.refits)
        results = iter(self.work.compute([part for job in ordered for part in job.parts], self.bench))
        done = {job: list(islice(results, len(job.parts))) for job in ordered}
        finished = [job for job in self.jobs if not any(part.error for part in done[job])]
        measured = [job.measurement(done[job]) for job in finished]
        refuse, noun = self.protocol.trained == "refuse", self.trial.noun
        for each in measured:
            self.work.check_watched(each.method.label, each.called, refuse=refuse, noun=noun)
            seen = int(each.outcomes["trained"].sum()) - sum(int(part["seen"].sum()) for part in each.called)
            if each.refitted and seen > 0:
                cause = (
                    f"though fitted inside the folds, '{each.method.label}' was fitted on the compounds of "
                    f"{seen:,} of the {len(self.trial.queries):,} {noun}"
                )
                if refuse:
                    raise self.work.error(f"{cause}. Fit it afresh, or use other queries", "trained")
                self.work.warn(f"{cause}, so its figures are too good, and are marked", misleading=True)
        return measured
