"""Gather the runs' peaks into features, on one axis of time and of retention index.

For one run, each peak is a feature. `study/_alignment.py` compares several.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eimix import InputError, SpectraLike, Spectrum, name_some, warn
from eimix_plugins._ladder.ladder import Method
from eimix_plugins.analysis._stages.deconvolve import Runs
from eimix_plugins.deconvolution import find_ladder
from eimix_plugins.deconvolution._background import background_kind
from eimix_plugins.indices import Ladder, read_ladder
from eimix_plugins.runs import RunLike, is_run
from eimix_plugins.study._alignment import find_features
from eimix_plugins.study._feature import Feature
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


class Alignment(NamedTuple):
    features: list[Feature]
    background: dict[Feature, str]
    """Air and column bleed, with their kind. They are not named, and are measured only as neighbours."""
    runs: list[MeasuredRun]
    """With their drifts, and their peaks' indices."""
    masses: list[int]
    """The masses that occur in any run."""
    ladder: Ladder | None


def align(found: Runs, settings: AlignSettings, options: Mapping[str, Any]) -> Alignment:
    """`options` say how a ladder is read, and deconvolved if it is a raw run."""
    ladder = _ladder(settings, found.times, options)
    features, runs = find_features(found.measured)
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
    background = {each: kind for each in features if (kind := _background_kind(each, runs, masses))}
    features = [each for each in features if each not in background]
    if ladder:
        runs = [
            replace(run, spectra=[_indexed(each, ladder, settings) for each in run.spectra]) for run in runs
        ]
        features = [replace(each, spectrum=_indexed(each.spectrum, ladder, settings)) for each in features]
    else:
        features = [_with_given_index(each, runs) for each in features]
    return Alignment(features, background, runs, masses, ladder)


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


def _indexed(spectrum: Spectrum, ladder: Ladder, settings: AlignSettings) -> Spectrum:
    return ladder.indexed(spectrum, ladder.index(spectrum.rt_min or 0.0, settings.method, settings.void))


def _with_given_index(feature: Feature, runs: Sequence[MeasuredRun]) -> Feature:
    """Another program's spectra may bring their own indices. A consensus takes the median."""
    given = [runs[run].spectra[each.positions[0]] for run, each in feature.detections.items()]
    given = sorted((each for each in given if each.ri), key=lambda each: each.ri or 0)
    if feature.ri or not given:
        return feature
    own = feature.spectrum
    about = {"name": own.name, "id": None, "rt_min": own.rt_min}
    return replace(
        feature, spectrum=given[len(given) // 2].replace(mz=own.mz, intensity=own.intensity, **about)
    )


def _background_kind(feature: Feature, runs: Sequence[MeasuredRun], masses: Sequence[int]) -> str | None:
    """The consensus decides, if any run has set the feature aside."""
    for number, detection in feature.detections.items():
        found = runs[number].deconvolution
        if found is not None and runs[number].peaks[detection.positions[0]] in found.set_aside:
            return background_kind(feature.spectrum, np.array(masses))
    return None
