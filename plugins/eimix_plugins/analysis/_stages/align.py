"""Put the runs' peaks on one axis of time and of retention index, and gather those of each compound.

`study/_alignment.py` compares several runs. No peak is joined or split here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from eimix import InputError, SpectraLike, Spectrum, name_some, warn
from eimix_plugins._ladder.ladder import Method
from eimix_plugins.analysis._stages.deconvolve import Runs
from eimix_plugins.deconvolution import find_ladder
from eimix_plugins.indices import Ladder, read_ladder
from eimix_plugins.runs import RunLike, is_run
from eimix_plugins.study._alignment import Gathered, gathered
from eimix_plugins.study._measured_run import MeasuredRun


@dataclass(frozen=True)
class AlignSettings:
    ladder: Ladder | RunLike | SpectraLike | None = None
    method: Method = "linear"
    void: float | None = None
    ladder_unit: str | None = None
    first_carbon: int | None = None

    def __post_init__(self) -> None:
        stated = (self.method, self.void, self.ladder_unit, self.first_carbon) != ("linear", None, None, None)
        if stated and self.ladder is None:
            raise InputError("--method, --void, --ladder-unit and --first-carbon need --ladder")

    def indexed(self, spectrum: Spectrum, ladder: Ladder) -> Spectrum:
        return ladder.indexed(spectrum, ladder.index(spectrum.rt_min or 0.0, self.method, self.void))


class Alignment(NamedTuple):
    gathered: Gathered
    masses: list[int]
    """The masses that occur in any run."""
    ladder: Ladder | None
    settings: AlignSettings

    @property
    def runs(self) -> list[MeasuredRun]:
        """With their drifts, and their peaks' indices."""
        return self.gathered.runs


def align(found: Runs, settings: AlignSettings, options: Mapping[str, Any]) -> Alignment:
    """`options` say how a ladder is read, and deconvolved if it is a raw run."""
    ladder = _ladder(settings, found.times, options)
    peaks = gathered(found.measured)
    runs = peaks.runs
    alone = [run.name for run in runs if not run.drift.anchors and len(run.spectra) >= 5]  # not a blank
    if alone and len(runs) > 1:
        warn(f"the drift is not corrected where a run shares no steady compound: {name_some(alone)}")
    for run in runs:
        if run.misfit:
            warn(
                f"{run.name} doesn't fit the study: {run.misfit}. That is an isomer, or the run was made by "
                "another method. Only the peaks found in it are measured, and the other runs are unaffected"
            )
    masses = sorted({mass for run in runs for mass in run.masses})
    if ladder:
        runs = [
            replace(run, spectra=[settings.indexed(each, ladder) for each in run.spectra]) for run in runs
        ]
    return Alignment(peaks._replace(runs=runs), masses, ladder, settings)


def _ladder(settings: AlignSettings, times: list[float], options: Mapping[str, Any]) -> Ladder | None:
    source: Any = settings.ladder
    if source is None:
        return None
    if not isinstance(source, Ladder | list) and is_run(source):
        ladder = find_ladder(source, settings.first_carbon, **options)
    else:
        unit, encoding = settings.ladder_unit, options.get("encoding")
        ladder = read_ladder(source, unit, settings.first_carbon, times or None, encoding=encoding)
    for sentence in ladder.check().warnings:
        warn(f"ladder: {sentence}")
    if times and not ladder.covers(times).any():
        warn(
            f"no peak lies within the ladder, which spans {ladder.times[0]:.2f} to {ladder.times[-1]:.2f} min"
        )
    return ladder
