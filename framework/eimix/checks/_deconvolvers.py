"""The checks of a deconvolver, on a small simulated run of three peaks that stand apart."""

import numpy as np

from eimix._base.arrays import FloatArray
from eimix._contracts.deconvolver import Deconvolver, Separation
from eimix._data.run import Run
from eimix._engine.separate import separate
from eimix.checks._outcomes import require
from eimix.checks._portable import WORKER_ADVICE, as_a_worker_gets_it, selectable_by_spec
from eimix.checks._trial import PluginTrial, advising

_APEXES = (5.3, 5.6, 5.9)  # minutes
_SCAN_SECONDS, _SIGMA_SECONDS = 0.4, 1.0
_MASSES = np.arange(45, 125)
_HEIGHT, _BACKGROUND = 1e6, 50.0  # counts: of a peak's total ion current, and of each mass
_TRUE_AREA = _HEIGHT * _SIGMA_SECONDS * np.sqrt(2 * np.pi)
_AREA_FACTOR = 2  # Generous: the check is of the units, and an experiment measures the accuracy.


def _run(delay: float = 0.0) -> Run:
    random = np.random.default_rng(0)
    times = np.arange(5, 6.2, _SCAN_SECONDS / 60)
    spectra = random.dirichlet(np.full(len(_MASSES), 0.15), len(_APEXES))
    profiles = np.exp(-0.5 * (60 * (times[:, None] - _APEXES) / _SIGMA_SECONDS) ** 2)
    counts = random.poisson(_HEIGHT * profiles @ spectra + _BACKGROUND)
    return Run.of_matrix(times + delay, _MASSES, counts, "three peaks", simulated=True)


def _answer(plugin: Deconvolver, run: Run | None = None) -> Separation:
    return separate([_run() if run is None else run], plugin)[0]


def _numbers(found: Separation) -> FloatArray:
    parts = [(each.rt_min, each.area, *each.spectrum.intensity, *each.profile) for each in found.components]
    return np.array([number for part in parts for number in part], float)


def _require_same(first: Separation, second: Separation, when: str) -> None:
    a, b = _numbers(first), _numbers(second)
    require(a.shape == b.shape and np.allclose(a, b), f"its components were different {when}")


def _area_near(found: Separation, apex: float) -> float:
    near = [each for each in found.components if 60 * abs((each.rt_min or 0) - apex) < 2 * _SIGMA_SECONDS]
    return sum(each.area or 0 for each in near)


@advising("The run is shared with every other method: work on a copy, such as `run.ion_traces()` gives.")
def inputs_unchanged(trial: PluginTrial) -> None:
    run, untouched = _run(), _run()
    plugin = trial.plugin
    try:
        _answer(plugin, run)
    except Exception as error:
        # Any other crash is for the next check to report.
        if "read-only" in str(error):
            raise
    for name in ("times", "offsets", "mz", "intensity"):
        require(np.array_equal(getattr(run, name), getattr(untouched, name)), f"it changed run.{name}")


@advising(
    "Give eimix.RunComponent(spectrum, times, profile) for each component, with times in minutes.",
    after=inputs_unchanged,
)
def well_formed_components(trial: PluginTrial) -> None:
    _answer(trial.plugin)


@advising(
    "The spectrum times the profile must be the component's signal in counts, and an area is in counts "
    "times seconds.",
    after=well_formed_components,
)
def finds_clear_peaks(trial: PluginTrial) -> None:
    found = _answer(trial.plugin)
    for apex in _APEXES:
        share = _area_near(found, apex) / _TRUE_AREA
        require(share > 0, f"it found nothing at {apex} min, where a large peak stands alone")
        require(1 / _AREA_FACTOR < share < _AREA_FACTOR, f"it gave a lone peak {share:.2g} times its area")


@advising(
    "Seed any random numbers from a parameter, and keep nothing between calls.", after=well_formed_components
)
def deterministic(trial: PluginTrial) -> None:
    first = _answer(trial.plugin)
    _answer(trial.plugin, _run(delay=1))
    _require_same(first, _answer(trial.plugin), "the second time")


@advising("Give no components where there is nothing to find.", after=well_formed_components)
def empty_and_short_runs(trial: PluginTrial) -> None:
    times = np.linspace(1, 2, 60)
    for run in (
        Run.of_matrix(times, _MASSES, np.zeros((len(times), len(_MASSES))), "empty scans"),
        Run.of_matrix(times, _MASSES, np.full((len(times), len(_MASSES)), _BACKGROUND), "a flat baseline"),
        Run.of_scans([(1.0, [57], [100])], "one scan"),
    ):
        try:
            found = _answer(trial.plugin, run)
        except Exception as error:
            require(False, f"on a run of {run.name}, {error}")
        require(not found.components, f"it found components in a run of {run.name}")


@advising(
    "Give one answer for each run, in the order of the runs and on each run's own times.",
    after=finds_clear_peaks,
    applies=lambda plugin: plugin.takes_several_runs(),
)
def several_runs(trial: PluginTrial) -> None:
    delays = (0.0, 0.05)
    for delay, found in zip(delays, separate(list(map(_run, delays)), trial.plugin), strict=True):
        for apex in _APEXES:
            require(_area_near(found, apex + delay) > 0, f"it missed the peak at {apex + delay:.2f} min")


@advising(WORKER_ADVICE, after=deterministic)
def can_be_sent_to_a_worker(trial: PluginTrial) -> None:
    _require_same(_answer(trial.plugin), _answer(as_a_worker_gets_it(trial.plugin)), "after pickling")


CHECKS = (
    selectable_by_spec,
    inputs_unchanged,
    well_formed_components,
    finds_clear_peaks,
    deterministic,
    empty_and_short_runs,
    several_runs,
    can_be_sent_to_a_worker,
)
