"""Measure every feature in every run's scans, whether or not the deconvolver found it there.

`study/_measuring.py` fits them, together with the targets. This comes before the review, so that the report
can take a correction back.
"""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import eimix
from eimix import InputError, Spectrum
from eimix.experiments import Computer
from eimix_plugins.analysis._constituents import Sample
from eimix_plugins.analysis._known_names import KnownNames
from eimix_plugins.analysis._stages.align import Alignment
from eimix_plugins.analysis._stages.name import Naming
from eimix_plugins.analysis._targets import in_minutes, with_targets
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.study._cells import Cells, Measurement
from eimix_plugins.study._feature import Constituent, Feature
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._measuring import measure_all, placed
from eimix_plugins.study._resolving import with_identifiers
from eimix_plugins.study._results import SPECTRA_FILE
from eimix_plugins.study._targets import Target

ALL_RUNS = "all runs"


@dataclass(frozen=True)
class MeasureSettings:
    in_scans: bool
    """If not, which suits one run without amounts, the deconvolver's areas stand and there is no table."""
    targets: str | os.PathLike[str] | None = None


class Measured(NamedTuple):
    features: Sample
    """Its constituents are the features. Without `cells` they are the one run's own."""
    runs: Sequence[Sample] = ()
    """Each run's column of the cells."""
    cells: Cells | None = None
    """A feature's `sources` are its rows here."""
    screened: Sequence[tuple[Target, Measurement]] = ()
    other_targets: Sequence[Feature] = ()
    """The targets that match no feature."""


def measure(
    naming: Naming,
    background: Mapping[Feature, str],
    aligned: Alignment,
    targets: Sequence[Target],
    known: KnownNames,
    settings: MeasureSettings,
    computer: Computer,
    out: Path | None,
    advance: Callable[[int], object],
) -> Measured:
    """The features keep the identifiers that an earlier analysis in `out` gave them."""
    runs, features, absent = aligned.runs, naming.constituents, naming.absent_share
    found = [_deconvolution(number, run, background) for number, run in enumerate(runs)]
    if not settings.in_scans:
        return Measured(Sample(runs[0].name, features, found[0], naming.notes, absent, runs[0].scans))
    features = with_identifiers(features, _earlier_features(out))
    features = [replace(each, sources=(row,)) for row, each in enumerate(features)]
    every = [*features, *background]
    targets = placed(list(in_minutes(targets, features, aligned.ladder)), every, runs, computer)
    rows = measure_all(every, targets, runs, computer, advance)
    cells, screened = Cells.of(rows, len(runs)), list(zip(targets, rows[len(every) :], strict=True))
    no_scans = _no_scans(ALL_RUNS, any(run.simulated for run in runs), aligned.masses)
    named = Sample(ALL_RUNS, features, no_scans, naming.notes, absent)
    features, others = with_targets(named, cells, screened, runs, known)
    others = with_identifiers(others, taken=[each.id for each in features])
    samples = [
        Sample(run.name, _column(features, cells, number, run), found[number], (), absent, run.scans)
        for number, run in enumerate(runs)
    ]
    return Measured(replace(named, constituents=features), samples, cells, screened, others)


def _column(features: Sequence[Feature], cells: Cells, number: int, run: MeasuredRun) -> list[Constituent]:
    """A run's constituents have the areas of its cells, so that every table gives the same percentages."""
    areas = cells.areas[:, number] / cells.quantifier_shares
    present = [(each, area) for each in features if np.isfinite(area := float(areas[each.sources[0]]))]
    shared: Counter[int] = Counter()
    for feature, area in present:
        if detection := feature.detections.get(number):
            shared.update({detection.positions[0]: area})
    constituents: list[Constituent] = []
    for feature, area in present:
        own = replace(feature, area=area, share=None, sources=())
        if detection := feature.detections.get(number):
            share = 1.0 if detection.whole else area / (shared[detection.positions[0]] or 1)
            constituents.append(_detected(own, run, detection.positions, share, bool(feature.share)))
        else:
            cell = feature.sources[0], number
            constituents.append(_filled(own, feature.area, float(cells.times[cell]), float(cells.snr[cell])))
    return sorted(constituents, key=lambda each: (each.rt_min, -each.area))


def _detected(
    own: Feature, run: MeasuredRun, positions: tuple[int, ...], share: float, unmixed: bool
) -> Feature:
    spectrum, notes = run.spectra[positions[0]], own.notes
    if len(positions) > 1:
        notes += (f"joined from {len(positions)} pieces in this run",)
    if 0 < share < 1:
        scale = share * spectrum.intensity.sum() / own.spectrum.intensity.sum()
        spectrum = spectrum.replace(mz=own.spectrum.mz, intensity=scale * own.spectrum.intensity)
        notes += () if unmixed else ("parted from a peak that it shares, by the other runs",)
    peak = run.peaks[positions[0]] if run.peaks else None
    return replace(
        own,
        peak=peak,
        spectrum=spectrum,
        share=share if 0 < share < 1 else None,
        notes=notes,
        sources=positions,
    )


def _filled(own: Feature, usual_area: float, time: float, snr: float) -> Feature:
    """The consensus spectrum and the usual shape, as they were fitted to the scans."""
    spectrum = own.spectrum.replace(intensity=own.spectrum.intensity * own.area / usual_area, rt_min=time)
    peak = own.peak and replace(
        own.peak,
        spectrum=spectrum,
        rt_min=time,
        area=own.area,
        snr=snr,
        saturated=False,
        times=own.peak.times + time - own.rt_min,
    )
    return replace(
        own,
        peak=peak,
        spectrum=spectrum,
        notes=(*own.notes, "filled in, with the spectrum of the other runs"),
    )


def _deconvolution(number: int, run: MeasuredRun, background: Mapping[Feature, str]) -> Deconvolution:
    """With the background that all runs together show in it, which the run alone may not have told."""
    if run.deconvolution is None:
        return _no_scans(run.name, run.simulated, run.masses)
    peaks = [
        (run.peaks[each.detections[number].positions[0]].rt_min, kind)
        for each, kind in background.items()
        if number in each.detections
    ]
    return replace(run.deconvolution, background_peaks=sorted(peaks))


def _no_scans(name: str, simulated: bool, masses: Sequence[int]) -> Deconvolution:
    """What the public `Sample.deconvolution` promises where there is no raw run."""
    return Deconvolution(name, simulated, [], [], np.empty(0), np.empty(0), masses, {})


def _earlier_features(out: Path | None) -> list[Spectrum]:
    if out is None or not (out / SPECTRA_FILE).is_file():
        return []
    try:
        with eimix.collected_warnings():
            return [each for each in eimix.read(out / SPECTRA_FILE) if len(each.mz)]
    except InputError:  # It is empty or damaged, and about to be replaced.
        return []
