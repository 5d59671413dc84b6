"""The procedure of the default deconvolver, from a run to its components."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
from loky import cpu_count

from eimix import IntArray, Run, RunComponent, Separation, Spectrum, warn
from eimix_plugins.deconvolution._defaults import IONS_SHOWN
from eimix_plugins.deconvolution._ion_peaks import MEMBER_SNR
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._prepare import prepare
from eimix_plugins.deconvolution._resolve import resolve
from eimix_plugins.deconvolution._select import is_mostly_measured, is_step
from eimix_plugins.deconvolution._shapes import AMPLE_SNR, SEEN_SNR, Shape
from eimix_plugins.deconvolution._spectra import final_spectrum
from eimix_plugins.deconvolution._stretches import blocks, margin, pauses, segments, tell_progress
from eimix_plugins.deconvolution._traces import Limits, Traces

_FEWEST_SCANS = 5  # A fourth difference, from which the noise is estimated, needs so many.
_NARROWEST_WIDTH = 1.0  # scans
# These only decide what is shown.
_SHOWN_MARGIN = 2.5  # widths beyond half height
_PAUSES_NAMED = 3


def separate_by_shape(
    run: Run, min_snr: float, caution: float = 1.0, width_s: float | None = None, ignore: Collection[int] = ()
) -> Separation:
    """The run's components. `caution` multiplies each signal-to-noise ratio that a peak needs."""
    components: list[RunComponent] = []
    estimates: list[dict[str, float]] = []
    gaps: list[tuple[float, float]] = []
    for block, first, last in blocks(run):
        masses, raw = _ion_traces(block, ignore, lasting_only=block is not run)
        if not (masses.size and len(block) >= _FEWEST_SCANS and np.ptp(block.times) > 0):
            continue
        width = None if width_s is None else max(width_s / _seconds_a_scan(block.times), _NARROWEST_WIDTH)
        traces = prepare(block.times, masses, raw, Limits.of(min_snr, caution), width)
        estimates.append(_estimates(traces))
        resumed = pauses(traces.times, traces.width)
        gaps += [(traces.times[n - 1], traces.times[n]) for n in resumed if first <= traces.times[n] < last]
        # The overlap of blocks is for the background. Components need a far smaller margin.
        low, high = traces.times.searchsorted([first, last]) + margin(traces.width) * np.array([-1, 1])
        for start, stop in pairwise(np.clip([0, *resumed, traces.scans], low, high).tolist()):
            if stop - start >= _FEWEST_SCANS:
                for end, found in _on_all_cores(traces.between(start, stop), start > 0, stop < traces.scans):
                    components += [each for time, each in found if first <= time < last]
                    tell_progress(run, end)
    if gaps:
        _warn_of_pauses(run, gaps)
    names = estimates[0] if estimates else ()
    return Separation(components, {name: float(np.median([e[name] for e in estimates])) for name in names})


def _ion_traces(block: Run, ignore: Collection[int], *, lasting_only: bool) -> tuple[IntArray, Array]:
    masses, raw = block.ion_traces()
    kept = ~np.isin(masses, list(ignore))
    if lasting_only:  # In a very long run, a mass that never lasts three scans isn't worth the time.
        stored = raw > 0
        kept &= (stored[:, :-2] & stored[:, 1:-1] & stored[:, 2:]).any(axis=1)
    return (masses, raw) if kept.all() else (masses[kept], raw[kept])


def _seconds_a_scan(times: Array) -> float:
    intervals = np.diff(times)
    return 60 * float(np.median(intervals[intervals > 0]))


def _estimates(traces: Traces) -> dict[str, float]:
    interval = _seconds_a_scan(traces.times)
    return {
        "width_s": traces.width * interval,
        "noise_floor": traces.noise.constant**0.5,
        "shot_noise": traces.noise.shot,
        "relative_noise": traces.noise.relative,
        "threshold": traces.noise.threshold,
        "skew_s_per_100": 100 * traces.skew * interval,
    }


def _warn_of_pauses(run: Run, gaps: list[tuple[float, float]]) -> None:
    spans = ", ".join(f"{start:.2f} to {stop:.2f}" for start, stop in gaps[:_PAUSES_NAMED])
    more = f" and at {len(gaps) - _PAUSES_NAMED:,} other times" if len(gaps) > _PAUSES_NAMED else ""
    warn(
        f"{run.name}: no scans were taken from {spans} min{more}. A peak with its apex there is missing, "
        "and the area of one that is cut short is completed from its other flank"
    )


def _on_all_cores(
    traces: Traces, after_pause: bool, before_pause: bool
) -> Iterator[tuple[float, list[tuple[float, RunComponent]]]]:
    """For each segment of a stretch without pauses, the time of its end, and its components with theirs."""
    parts = list(segments(traces.signal.sum(axis=0), traces.width))
    crowding = np.count_nonzero(traces.signal > MEMBER_SNR * np.sqrt(traces.variance), axis=0)
    pool = ThreadPoolExecutor(cpu_count())
    try:
        # The most crowded go first, so that no core is left alone with one at the end.
        jobs = {
            number: pool.submit(_of_segment, traces, after_pause, before_pause, parts[number])
            for number in sorted(range(len(parts)), key=lambda number: -crowding[parts[number][0]].sum())
        }
        for number, (_, _, last) in enumerate(parts):
            yield traces.times[last - 1], jobs[number].result()
    finally:
        pool.shutdown(cancel_futures=True)


def _of_segment(
    traces: Traces, after_pause: bool, before_pause: bool, segment: tuple[slice, int, int]
) -> list[tuple[float, RunComponent]]:
    scans, first, last = segment
    after_pause &= scans.start == 0
    before_pause &= scans.stop == traces.scans
    own = range(first - scans.start, last - scans.start)
    return list(_components(traces.between(scans.start, scans.stop), own, after_pause, before_pause))


def _components(
    traces: Traces, own: range, after_pause: bool, before_pause: bool
) -> Iterator[tuple[float, RunComponent]]:
    """The components whose apexes are among the `own` scans."""
    shapes, last = resolve(traces), traces.scans - 1
    for shape in shapes.in_order():
        # At the run's own ends, what is cut off above half height is usually the solvent or the bleed.
        begun = shape.apex > 0 if after_pause else shape.left > 0
        ended = shape.apex < last if before_pause else shape.right < last
        if begun and ended and shape.apex in own and not is_step(shape, traces):
            spectrum = final_spectrum(shape, shapes, traces)
            if not is_mostly_measured(shape, spectrum):
                continue  # It stayed in the fits, so that its signal didn't go to its neighbours.
            missing = 0.0
            if after_pause and shape.start == 0:
                missing += _area_below(shape.profile[shape.apex :], shape.profile[0])
            if before_pause and shape.stop > last:
                missing += _area_below(shape.profile[shape.apex - shape.start :: -1], shape.profile[-1])
            yield _component(shape, spectrum, traces, missing)


def _area_below(flank: Array, level: float) -> float:
    """The area, in scans, of a falling flank from where it passes this level."""
    from_there = np.concatenate([np.cumsum((flank[:-1] + flank[1:])[::-1] / 2)[::-1], [0]])
    return float(np.interp(-level, -flank, from_there))


def _component(shape: Shape, spectrum: Array, traces: Traces, missing: float) -> tuple[float, RunComponent]:
    """`missing` is the profile's area, in scans, that fell in a pause."""
    start, stop = max(0, shape.start - 1), min(traces.scans, shape.stop + 1)
    times, scans = traces.times[start:stop], np.arange(start, stop)
    rt_min, left, right = np.interp([shape.summit(), shape.left, shape.right], scans, times).tolist()
    minutes = np.trapezoid(shape.over(start, stop), times) + missing * (times[-1] - times[0]) / (
        times.size - 1
    )
    ions = spectrum.nonzero()[0]
    heights, snr = spectrum[ions], shape.snr[ions]
    clearest = ions[np.argsort(-heights * np.minimum(snr, AMPLE_SNR), kind="stable")[:IONS_SHOWN]]
    start, stop = shape.core(traces.scans, _SHOWN_MARGIN)
    return rt_min, RunComponent(
        Spectrum(traces.masses[ions], heights),
        traces.times[start:stop],
        shape.over(start, stop),
        rt_min=rt_min,
        area=60 * float(heights.sum() * minutes),
        width_s=60 * (right - left),
        snr=float(np.linalg.norm(shape.snr[shape.snr > SEEN_SNR])),
        detection_limit=float(max(traces.noise.threshold, SEEN_SNR * traces.noise.constant**0.5)),
        saturated=bool(shape.overloaded or traces.saturated[ions, shape.apex].any()),
        model_ions=traces.masses[clearest].tolist(),
    )
