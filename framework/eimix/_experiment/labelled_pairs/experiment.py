"""The config of an experiment on labelled pairs, and the order of its work."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from eimix._base.errors import name_some
from eimix._experiment.identification.bench import Bench
from eimix._experiment.identification.methods import plan_methods
from eimix._experiment.identification.plan import Plan, check_labels
from eimix._experiment.identification.settings import Confidence, Filters, Protocol, Reporting, Scorers
from eimix._experiment.identification.trial import Trial
from eimix._experiment.kind import Experiment
from eimix._experiment.labelled_pairs.findings import PairComparison, findings_of
from eimix._experiment.labelled_pairs.table import read_pairs, trial_of_pairs
from eimix._experiment.result import Findings
from eimix._experiment.schema import Section, Sources
from eimix._experiment.workspace import Workspace
from eimix._io.preprocessing import Preprocessing


class PairProtocol(Section):
    folds: Annotated[int, Field(ge=2, strict=True)] = 5
    """The number of groups of compounds for fitting and tuning."""
    resamples: Annotated[int, Field(ge=100, le=100_000, strict=True)] = 1000
    """The number of bootstrap resamples behind each interval."""
    trained: Literal["mark", "refuse"] = "mark"
    """Whether a result on compounds that the scorer was fitted on is marked or refused."""


class LabelledPairs(Experiment):
    """Compares scorers on listed pairs of spectra, each a match or a mismatch."""

    kind = "pairs"

    pairs: Path
    """A table with the columns `query`, `reference` and `match`. Spectra are named by id or by name."""
    library: Sources
    """The references. A scorer that weighs peaks by a library has all of them."""
    queries: Sources = None
    """The queries. Without them, both columns name records of the library."""
    scorers: Scorers
    """The methods to compare, as in an identification."""
    filters: Filters = Field(default_factory=list)
    """Retention filters, as in an identification. A pair that one removes passes no threshold."""
    baseline: str | None = None
    """The method that the others are compared with. By default it is the first."""
    protocol: PairProtocol = PairProtocol()
    """How the test is done."""

    def run(self, work: Workspace) -> Findings:
        if any(entry.tune not in (None, "auc") for entry in self.scorers):
            raise work.error('pairs have no ranks, so a grid is tuned with tune = "auc"', "tune")
        methods = plan_methods(work, self.scorers, self.filters, self.preprocessing)
        check_labels(work, [method.label for method in methods], self.baseline, ())
        rows = work._read_table(self.pairs, "pairs", read_pairs)
        # The spectra are read as they are, since a row's own preprocessing replaces the common steps.
        reader = work.for_dataset("", self.model_copy(update={"preprocessing": Preprocessing()}))
        library = reader.library(self.library)
        queries = None if self.queries is None else reader.read(self.queries)
        as_read = trial_of_pairs(work, rows, library, queries, self.protocol.folds, self.seed)
        is_plain = self.preprocessing == Preprocessing()
        trial = as_read if is_plain else as_read.with_peaks_of(self.preprocessing.apply)
        _check_spectra(work, trial)
        has_own_steps = any(variant.steps for method in methods for variant in method.variants)
        bench = Bench(trial, as_read if has_own_steps else None)
        protocol = Protocol(**self.protocol.model_dump())
        measured = Plan(work, protocol, bench, library if queries is None else queries, methods).measure()
        baseline = self.baseline or next((each.method.label for each in measured), "")
        comparison = PairComparison(trial, measured, baseline, protocol, Confidence(), Reporting())
        _check_figures(work, comparison)
        return findings_of(comparison)


def _check_spectra(work: Workspace, trial: Trial) -> None:
    once = np.unique(trial.source, return_index=True)[1]
    queries = [trial.queries[each] for each in once]
    if empty := sum(not len(each.mz) for each in queries):
        work.warn(f"{empty:,} queries have no peaks, so their pairs pass no threshold")
    work.check_copies(queries, trial.library, None if trial.held_out is None else trial.held_out[once])


def _check_figures(work: Workspace, comparison: PairComparison) -> None:
    standings = comparison.as_listed
    if flat := [each.label for each in standings if len(each.roc.thresholds) <= 2]:
        work.warn(f"every pair gets the same score with {name_some(flat)}", misleading=True)
    if reversed_ := [each.label for each in standings if each.estimates["auc"].interval[1] < 0.5]:
        work.warn(
            f"the mismatches outscore the matches with {name_some(reversed_)}. If that is a distance, negate "
            "it: a higher score must mean more alike",
            misleading=True,
        )
    for each in standings:
        if lacking := int(np.isinf(comparison.scores_of(each)).sum()):
            work.warn(f"'{each.label}' has no score for {lacking:,} of the pairs, which pass no threshold")
