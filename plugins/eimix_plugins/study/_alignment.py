"""Putting the peaks of all runs on one time axis, and gathering them into groups of one from each run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eimix import FloatArray
from eimix_plugins.study._defaults import CLEAR_SNR
from eimix_plugins.study._drift import SURELY_ALIKE, Landmarks, agreement, centred, estimate_drift
from eimix_plugins.study._groups import Group
from eimix_plugins.study._measured_run import Drift, MeasuredRun
from eimix_plugins.study._sameness import distance, gather
from eimix_plugins.study._sightings import Sighting, sightings_of

_MOST_LANDMARKS = 150
"""This bounds the time that a crowded run takes. It is a judgement: 40 give as many features in four real
series."""
_MOST_DISPLACED = 0.2
"""The share of its time that a wrong flow or ramp may move a peak. A like spectrum further off is another
compound. It is a judgement, and was not fitted."""


class Gathered(NamedTuple):
    runs: list[MeasuredRun]
    """With their drifts."""
    groups: Sequence[Group] = ()
    scatter: float = 0.0
    """How far a time may still be off: three standard deviations, in minutes."""
    misfits: Sequence[Sighting] = ()
    """The peaks of runs that don't fit. They are in no group, so that they change no other run's result."""


def gathered(runs: Sequence[MeasuredRun]) -> Gathered:
    if len(runs) == 1:
        return Gathered(list(runs))
    size = 1 + max((int(each.nominal[0][-1]) for run in runs for each in run.spectra), default=0)
    seen = {number: sightings_of(number, run, size) for number, run in enumerate(runs)}
    groups, drifts, scatter = _aligned(seen)
    if causes := _misfits(groups, scatter, runs):
        groups, drifts, scatter = _aligned({n: run for n, run in seen.items() if n not in causes})
        drifts |= {
            n: estimate_drift(_clearest(seen[n]), _shared(groups), _grid(seen.values())) for n in causes
        }
    runs = [replace(run, drift=drifts[n], misfit=causes.get(n, "")) for n, run in enumerate(runs)]
    return Gathered(runs, groups, scatter, _moved({n: seen[n] for n in causes}, drifts))


def _clearest(sightings: Sequence[Sighting]) -> Landmarks:
    return Landmarks.of(sorted(sightings, key=lambda each: each.rank)[:_MOST_LANDMARKS])


def _shared(groups: Sequence[Group]) -> Landmarks:
    """The groups that most runs have."""
    shared = (each for each in groups if len(each) > 1)
    return Landmarks.of(sorted(shared, key=lambda each: (-len(each), each.rank))[:_MOST_LANDMARKS])


def _grid(seen: Iterable[Sequence[Sighting]]) -> FloatArray:
    times = [each.time for run in seen for each in run] or [0.0]
    return np.linspace(min(times) - 1, max(times) + 1, 100)


def _moved(seen: Mapping[int, Sequence[Sighting]], drifts: Mapping[int, Drift]) -> list[Sighting]:
    return [
        replace(each, time=drifts[each.run].to_common(each.time)) for run in seen.values() for each in run
    ]


def _aligned(seen: Mapping[int, Sequence[Sighting]]) -> tuple[list[Group], dict[int, Drift], float]:
    """The groups, the drifts, and the scatter.

    Of the five richest runs, the one that agrees best with all gives the first landmarks. Then the groups
    give better ones.
    """
    grid = _grid(seen.values())
    own = list(map(_clearest, seen.values()))
    richest = sorted(own, key=lambda each: (-len(each.times), -each.areas.sum()))[:5]
    common = max(richest, key=lambda each: sum(agreement(run, each) for run in own if run is not each))
    for _ in range(2):
        drifts = dict(zip(seen, centred([estimate_drift(run, common, grid) for run in own]), strict=True))
        scatter = 3 * float(np.median([each.scatter for each in drifts.values() if each.anchors] or [0]))
        groups = gather(_moved(seen, drifts), [], scatter)
        common = _shared(groups)
    return groups, drifts, scatter


def _misfits(groups: Sequence[Group], scatter: float, runs: Sequence[MeasuredRun]) -> dict[int, str]:
    """The runs that have the study's usual compounds, but a third or more of them at other times."""
    usual = [each for each in groups if 2 * len(each) > len(runs) and _is_clear(each.largest, runs)]
    rare = [each for each in groups if 2 * len(each) < len(runs)]
    if not usual or not rare:
        return {}
    theirs, others = Landmarks.of(usual), Landmarks.of(rare)
    twins = theirs.likeness(others) >= SURELY_ALIKE
    twins &= np.abs(others.times - theirs.times[:, None]) <= _MOST_DISPLACED * theirs.times[:, None]
    displaced: dict[int, dict[int, float]] = defaultdict(dict)
    for row, column in np.argwhere(twins).tolist():
        if distance(usual[row], rare[column], scatter) < np.inf:  # They will be joined.
            continue
        for each in rare[column].sightings:
            if each.run not in usual[row].by_run and _is_clear(each, runs):
                displaced[each.run][row] = runs[each.run].spectra[each.position].rt_min or 0.0
    return {
        run: f"its peak at {times[min(times)]:.2f} min has the spectrum "
        f"that most runs show at {usual[min(times)].time:.2f} min"
        for run, times in displaced.items()
        if 2 * len(times) >= sum(run in each.by_run for each in usual)
    }


def _is_clear(sighting: Sighting, runs: Sequence[MeasuredRun]) -> bool:
    """Column bleed gives one spectrum at many times, and so may a trace."""
    found, peak = runs[sighting.run].deconvolution, sighting.peak
    return found is None or peak is None or (peak.snr >= CLEAR_SNR and peak not in found.set_aside)
