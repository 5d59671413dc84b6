"""One method on all the runs, at one resolution and one ratio."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eimix import Deconvolver, Library, Run, Spectrum
from eimix_plugins.analysis import analyze
from eimix_plugins.deconvolution import Peak
from eimix_plugins.deconvolution._pipeline import deconvolve_runs
from eimix_plugins.experiments.deconvolution._judging import Found, Judge
from eimix_plugins.experiments.deconvolution._overlays import Overlayer
from eimix_plugins.experiments.deconvolution._simulation import Simulator


@dataclass(frozen=True, eq=False)
class Bench:
    """What all trials share."""

    makers: Sequence[Overlayer | Simulator]
    judge: Judge
    library: Library | None
    keep_background: bool


@dataclass(frozen=True)
class Procedure:
    deconvolver: Deconvolver
    unmixed: bool = False


def trial(bench: Bench, method: Procedure, resolution: float, ratio: float, seed: int) -> dict[str, Any]:
    """A row for each pair, the first failure to draw, and the time. The pairs depend on the seed alone."""
    random = np.random.default_rng(seed)
    made = [maker.overlaid(resolution, ratio, random) for maker in bench.makers]
    made = [each for each in made if each.pairs]
    start = time.process_time()
    found = list(_components(bench, method, [each.run for each in made])) if made else []
    seconds = time.process_time() - start
    cell = {"resolution": resolution, "ratio": ratio}
    rows: list[dict[str, Any]] = []
    failure = None
    for each, components in zip(made, found, strict=True):
        for pair in each.pairs:
            row, picture = bench.judge.outcome(pair, components)
            rows.append(cell | {"pair": len(rows) + 1} | row | {"run": each.run.name, "group": pair.group})
            failure = failure or (picture and picture | rows[-1])
    return {"rows": rows, "failure": failure, "seconds": seconds, "runs": len(made)}


def _components(bench: Bench, method: Procedure, runs: list[Run]) -> Iterator[list[Found]]:
    options: dict[str, Any] = {"deconvolver": method.deconvolver, "keep_background": bench.keep_background}
    options["mass_axis"] = "as-read"  # It was corrected before the truth was taken.
    if method.unmixed and bench.library is not None:
        for sample in analyze(runs, bench.library, **options).samples:
            yield [_found(each.peak, each.spectrum, each.area) for each in sample.constituents if each.peak]
    else:
        for peaks in deconvolve_runs(runs, **options):
            yield [_found(peak, peak.spectrum, peak.area) for peak in peaks]


def _found(peak: Peak, spectrum: Spectrum, area: float) -> Found:
    rt_min = peak.rt_min if spectrum.rt_min is None else spectrum.rt_min
    return Found(spectrum, rt_min, area, peak.times, spectrum.intensity.sum() * peak.profile)
