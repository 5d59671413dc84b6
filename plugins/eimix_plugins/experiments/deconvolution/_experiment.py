"""The config of a deconvolution experiment, and the order of its work."""

from dataclasses import replace
from itertools import product
from typing import Annotated, Any

from pydantic import Field

from eimix import DEFAULT_UNMIXER
from eimix.experiments import Experiment, Findings, Method, Methods, Sources, Workspace
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER
from eimix_plugins.experiments.deconvolution._findings import findings_of
from eimix_plugins.experiments.deconvolution._judging import Judge, cosine, plain_cosine
from eimix_plugins.experiments.deconvolution._overlays import Overlayer
from eimix_plugins.experiments.deconvolution._simulation import Simulator, one_per_compound
from eimix_plugins.experiments.deconvolution._trials import Bench, Procedure, trial
from eimix_plugins.runs import Instrument
from eimix_plugins.runs._preparation import prepared_run

_SIMULATION_KEYS = ("queries", "pairs", "height", "instrument")
# A real run is long and its truth is noisy, so it gets fewer cells and a lower bar.
_DEFAULTS_FOR_RUNS = {"resolutions": [0.15, 0.4, 1.0], "ratios": [1.0, 10.0, 50.0], "least_cosine": 0.9}


class DeconvolutionMethod(Method):
    deconvolver: Any


_USUAL_METHODS = (
    DeconvolutionMethod(deconvolver="apex-scans", label="Scans at the total current's maxima"),
    DeconvolutionMethod(deconvolver=DEFAULT_DECONVOLVER, label="Deconvolution"),
)


class DeconvolutionExperiment(Experiment):
    """Deconvolvers on overlapped pairs: of the isolated peaks of `runs`, or of `queries` in simulated runs.

    With a `library`, each deconvolver is also tried with the unmixer after it.
    """

    kind = "deconvolution"

    queries: Sources | None = None
    """The spectra that are put into simulated runs in pairs, if there are no `runs`."""
    library: Sources | None = None
    """A library with which the unmixer is tried after each deconvolver."""
    resolutions: Annotated[list[Annotated[float, Field(ge=0, le=3)]], Field(min_length=1)] = Field(
        default=[0, 0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5]
    )
    """The chromatographic resolutions at which the two peaks of a pair are laid."""
    ratios: Annotated[list[Annotated[float, Field(ge=1)]], Field(min_length=1)] = Field(default=[1, 10, 100])
    """The ratios of the larger peak's height to the smaller's."""
    pairs: Annotated[int, Field(ge=1, le=200)] = 12
    """The number of pairs that are drawn from `queries`."""
    height: Annotated[float, Field(gt=0, le=1e9)] = 3e6
    """The total ion current at the larger peak's apex, in a simulated run."""
    least_cosine: Annotated[float, Field(gt=0, le=1)] = 0.95
    """The cosine with the true spectrum that a component needs to count as found."""
    instrument: dict[str, float] = Field(default_factory=dict)
    """Settings of the simulated `Instrument`."""
    runs: Sources | None = None
    """Measured runs, whose isolated peaks are laid over one another."""
    deconvolvers: Methods[DeconvolutionMethod] | None = None
    """The methods to compare, as specs or as tables with a grid of settings."""
    repeats: Annotated[int, Field(ge=1, le=100)] = 1
    """How many times the partners are drawn anew from `runs`."""

    def run(self, work: Workspace) -> Findings:
        methods = self._methods(work)
        resolutions, ratios = (dict.fromkeys(self._setting(key)) for key in ("resolutions", "ratios"))
        least_cosine = self._setting("least_cosine")
        if self.runs is None:
            bench = Bench([self._simulator(work)], Judge(plain_cosine, least_cosine), None, False)
        else:  # An isolated peak may be a siloxane, and is to be found all the same.
            bench = Bench(self._overlayers(work), Judge(cosine, least_cosine), None, True)
        if self.library is not None:
            bench = replace(bench, library=work.library(self.library))
            _check_unmixing(work, bench)
        cells = list(product(resolutions, ratios)) * self.repeats
        cases = [(*cell, self.seed + position) for position, cell in enumerate(cells)]
        trials = work.try_methods(methods, trial, cases, bench)
        return findings_of(trials, least_cosine, self.seed, simulated=self.runs is None)

    def _setting(self, key: str) -> Any:
        given = self.runs is None or key in self.model_fields_set
        return getattr(self, key) if given else _DEFAULTS_FOR_RUNS[key]

    def _methods(self, work: Workspace) -> dict[str, Procedure]:
        listed = work.methods(self.deconvolvers or _USUAL_METHODS, "deconvolvers")
        methods = {label: Procedure(each.deconvolver) for label, each in listed.items()}
        if self.library is not None:
            for label in list(methods) if self.deconvolvers else [_USUAL_METHODS[-1].label]:
                methods[f"{label} and unmixing"] = replace(methods[label], unmixed=True)
        return methods

    def _simulator(self, work: Workspace) -> Simulator:
        if self.queries is None:
            raise work.error("give `runs` to overlay their peaks, or `queries` to simulate runs of", "kind")
        # The simulated run checks these settings, and has the same ones.
        checked = work.create("source", "simulated-alkanes", self.instrument)
        instrument = Instrument(**{name: getattr(checked, name) for name in self.instrument})
        spectra = one_per_compound(work.read(self.queries))
        if len(spectra) < 2 * self.pairs:
            raise work.error(
                f"{self.pairs} pairs need more compounds than the {len(spectra)} given", "queries"
            )
        return Simulator(spectra, instrument, self.pairs, self.height)

    def _overlayers(self, work: Workspace) -> list[Overlayer]:
        for key in _SIMULATION_KEYS:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise work.error(f"'{key}' is for simulated runs, so it can't go with 'runs'", key)
        overlayers: list[Overlayer] = []
        for run in work.read_runs(self.runs, prepared_run):
            names = [each.run.name for each in overlayers]
            overlayer = Overlayer.of(
                replace(run, name=f"{run.name} ({len(names) + 1})") if run.name in names else run
            )
            if overlayer.can_pair():
                overlayers.append(overlayer)
            else:
                work.warn(
                    f"{run.name} is left out: among its {len(overlayer.peaks)} isolated peaks, "
                    "no two have like widths and unlike spectra"
                )
        if not overlayers:
            raise work.error(
                "no run has two isolated peaks of like width and unlike spectra to overlay", "runs"
            )
        return overlayers


def _check_unmixing(work: Workspace, bench: Bench) -> None:
    """The unmixer draws on the library and on its training. No name is judged, so identity doesn't count."""
    for maker in bench.makers:
        if isinstance(maker, Simulator) and bench.library is not None:
            work.check_copies(maker.spectra, bench.library)
            unmixer = work.create("unmixer", DEFAULT_UNMIXER)
            work.check_training("unmixing", unmixer, maker.spectra, bench.library)
