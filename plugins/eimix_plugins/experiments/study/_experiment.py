"""The config of a simulated study, and the order of its work."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from eimix import DEFAULT_UNMIXER, Deconvolver, Library, Spectrum
from eimix.experiments import Experiment, Findings, Method, Methods, Sources, Workspace
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER
from eimix_plugins.experiments.deconvolution._simulation import one_per_compound
from eimix_plugins.experiments.study._findings import findings_of
from eimix_plugins.experiments.study._judging import judge
from eimix_plugins.runs import Instrument
from eimix_plugins.study._simulation import SimulatedStudy

_DESIGN = ("spacing_seconds", "drift_seconds", "absent", "heights", "spread")
_Height = Annotated[float, Field(gt=0, le=1e9)]


class StudyMethod(Method):
    deconvolver: Any


class StudyExperiment(Experiment):
    """Simulated runs of the `queries`, with drift, absent compounds and known amounts, through `analyze`.

    The `library` names the features and may unmix them, but the names are not judged.
    """

    kind = "study"

    queries: Sources
    """The spectra that are put into the simulated runs."""
    library: Sources
    """The library that names the features."""
    compounds: Annotated[int, Field(ge=2, le=500)] = 50
    """The number of compounds in a study."""
    runs: Annotated[int, Field(ge=2, le=500)] = 10
    """The number of runs in a study."""
    repeats: Annotated[int, Field(ge=1, le=100)] = 1
    """The number of studies, each of other compounds."""
    spacing_seconds: Annotated[float, Field(gt=0, le=120)] = 10.0
    """The mean time between compounds. The times are random, so some compounds overlap."""
    drift_seconds: Annotated[float, Field(ge=0, le=20)] = 4.0
    """The standard deviation of a run's offset in time."""
    absent: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The probability that a run lacks a compound."""
    heights: tuple[_Height, _Height] = (1e5, 5e6)
    """The range of the compounds' usual total ion current at the apex."""
    spread: Annotated[float, Field(ge=1, le=10)] = 2.0
    """The factor by which a compound's amount varies between runs."""
    instrument: dict[str, float] = Field(default_factory=dict)
    """Settings of the simulated `Instrument`."""
    deconvolvers: Methods[StudyMethod] = Field(default=[StudyMethod(deconvolver=DEFAULT_DECONVOLVER)])
    """The methods to compare, as specs or as tables with a grid of settings."""

    def run(self, work: Workspace) -> Findings:
        listed = work.methods(self.deconvolvers, "deconvolvers")
        methods = {label: each.deconvolver for label, each in listed.items()}
        # The simulated run checks these settings, and has the same ones.
        checked = work.create("source", "simulated-alkanes", self.instrument)
        design = {name: getattr(self, name) for name in _DESIGN}
        design["instrument"] = Instrument(**{name: getattr(checked, name) for name in self.instrument})
        spectra, library = one_per_compound(work.read(self.queries)), work.library(self.library)
        if len(spectra) < self.compounds:
            raise work.error(f"{self.compounds} compounds are more than the {len(spectra)} given", "queries")
        seeds = range(self.seed, self.seed + self.repeats)
        chosen = {
            seed: [
                spectra[each]
                for each in np.random.default_rng(seed).permutation(len(spectra))[: self.compounds]
            ]
            for seed in seeds
        }
        used = list({id(each): each for group in chosen.values() for each in group}.values())
        work.check_copies(used, library)
        work.check_training("unmixing", work.create("unmixer", DEFAULT_UNMIXER), used, library)
        cases = [(chosen[seed], self.runs, seed, design) for seed in seeds]
        trials = work.try_methods(methods, _trial, cases, library)
        return findings_of(trials, self.runs, self.seed)


def _trial(
    library: Library,
    method: Deconvolver,
    spectra: list[Spectrum],
    runs: int,
    seed: int,
    design: dict[str, Any],
) -> dict[str, Any]:
    from eimix_plugins.analysis import analyze

    truth = SimulatedStudy.of(spectra, runs, seed=seed, **design)
    study = analyze(map(truth.run, range(runs)), library, deconvolver=method, workers=1).study
    assert study is not None
    return judge(study, truth)
