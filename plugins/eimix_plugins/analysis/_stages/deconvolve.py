"""Find the peaks of each raw run. The method is a plugin, and `study/_kept_runs.py` shares out the work."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eimix import Deconvolver, InputError, warn
from eimix.experiments import Computer
from eimix_plugins.analysis._samples import distinct_names
from eimix_plugins.analysis._stages.read import Inputs
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.deconvolution._defaults import MIN_SNR
from eimix_plugins.study._kept_runs import deconvolve_all
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._sheet import SheetEntry, run_label


@dataclass(frozen=True)
class DeconvolveSettings:
    deconvolver: Deconvolver
    min_snr: float = MIN_SNR
    keep_background: bool = False
    start: float | None = None
    stop: float | None = None

    def __post_init__(self) -> None:
        start, stop = self.span
        if np.isnan(self.span).any():
            raise InputError("the start and the stop must be numbers of minutes")
        if start >= stop:
            raise InputError(f"the start, {start:g} min, must lie before the stop, {stop:g} min")

    @property
    def span(self) -> tuple[float, float]:
        return -np.inf if self.start is None else self.start, np.inf if self.stop is None else self.stop


class Runs(NamedTuple):
    measured: list[MeasuredRun]
    entries: list[SheetEntry]
    """The sheet's row for each of those."""
    unreadable: list[tuple[str, SheetEntry, str]]
    """The sources that were left out, each with its name, its row and the cause."""
    times: list[float]
    """The times of all peaks, also before the start and after the stop. They tell a ladder's unit."""


def deconvolve(
    inputs: Inputs,
    settings: DeconvolveSettings,
    options: Mapping[str, Any],
    computer: Computer,
    advance: Callable[[int], object],
) -> Runs:
    """A run that can't be read is left out with a warning, unless none can be read."""
    sources, outcomes = inputs.sources, dict(inputs.listed)
    for _ in outcomes:
        advance(1)
    raw = {
        position: source
        for position, source in enumerate(sources)
        if position not in outcomes and not isinstance(source, Deconvolution)
    }
    method = {name: getattr(settings, name) for name in ("deconvolver", "min_snr", "keep_background")}
    results = deconvolve_all(list(raw.values()), method, options, computer if sources[1:] else None, advance)
    for position, result in zip(raw, results, strict=True):
        outcomes[position] = result if isinstance(result, str) else MeasuredRun.of_peaks(*result)
    read = {position: each for position, each in sorted(outcomes.items()) if not isinstance(each, str)}
    if not read:
        raise InputError(str(outcomes[0]))
    unreadable = []
    for position in sorted(outcomes.keys() - read.keys()):
        source, cause = sources[position], str(outcomes[position])
        if isinstance(source, str | os.PathLike):  # A report is passed on without folders.
            cause = cause.replace(os.fspath(source), Path(source).name)
        warn(f"{run_label(source)} is left out of the study: {cause}")
        unreadable.append((run_label(source), inputs.entries[position], cause))
    names = distinct_names([each.name for each in read.values()], [sources[position] for position in read])
    runs = [
        _within(replace(run, name=name), *settings.span)
        for run, name in zip(read.values(), names, strict=True)
    ]
    times = [each.rt_min or 0.0 for run in read.values() for each in run.deconvolution or run.spectra]
    return Runs(runs, [inputs.entries[position] for position in read], unreadable, times)


def _within(run: MeasuredRun, start: float, stop: float) -> MeasuredRun:
    kept = [start <= (each.rt_min or 0.0) <= stop for each in run.spectra]
    compounds = len(run.spectra if run.deconvolution is None else run.deconvolution.peaks)
    if not any(kept[:compounds]):
        warn(f"{run.name}: no peak stands clear of the noise" + (" in that time" if compounds else ""))
    return replace(
        run,
        spectra=list(compress(run.spectra, kept)),
        areas=list(compress(run.areas, kept)),
        peaks=list(compress(run.peaks, kept)),
    )
