"""What happens to a run before and after any deconvolver."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

import eimix
from eimix import Deconvolver, Separation
from eimix_plugins._ladder.alkanes import Eluted, ladder_among
from eimix_plugins._ladder.ladder import Ladder
from eimix_plugins.deconvolution._background import background_kind
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER, MIN_SNR
from eimix_plugins.deconvolution._measured import as_peak
from eimix_plugins.deconvolution._peaks import Deconvolution
from eimix_plugins.runs import Run, RunLike
from eimix_plugins.runs._preparation import prepared_run


def deconvolve(
    run: RunLike,
    *,
    deconvolver: str | Deconvolver = DEFAULT_DECONVOLVER,
    min_snr: float = MIN_SNR,
    keep_background: bool = False,
    **options: Any,
) -> Deconvolution:
    """Find a run's components and extract their spectra.

    Parameters
    ----------
    run
        A file, a folder, a source or a Run.
    deconvolver
        The method, as a spec or an instance.
    min_snr
        Peaks with a lower signal-to-noise ratio are taken for noise. A deconvolver that overrides
        `with_min_snr` is given the value, and judges for itself.
    keep_background
        Whether peaks of air, water and siloxanes stay among the peaks. Otherwise they are set aside.
    **options
        Those of `eimix.read`.

    Returns
    -------
    Deconvolution
        The peaks in order of time.
    """
    (found,) = deconvolve_runs(
        [run], deconvolver=deconvolver, min_snr=min_snr, keep_background=keep_background, **options
    )
    return found


def deconvolve_runs(
    runs: Iterable[RunLike],
    *,
    deconvolver: str | Deconvolver = DEFAULT_DECONVOLVER,
    min_snr: float = MIN_SNR,
    keep_background: bool = False,
    **options: Any,
) -> Iterator[Deconvolution]:
    """Deconvolve several runs: together if the deconvolver can, and otherwise one at a time.

    Parameters
    ----------
    runs
        Files, folders, sources or Runs.
    deconvolver, min_snr, keep_background, **options
        As in `deconvolve`.

    Yields
    ------
    Deconvolution
        One for each run, in the same order.
    """
    method: Deconvolver = eimix.registry().create("deconvolver", deconvolver)
    batches = [list(runs)] if method.takes_several_runs() else [[run] for run in runs]
    for sources in batches:
        batch = [prepared_run(source, **options) for source in sources]
        yield from deconvolve_prepared(batch, method, min_snr, keep_background)


def deconvolve_prepared(
    runs: Sequence[Run], deconvolver: Deconvolver, min_snr: float, keep_background: bool
) -> list[Deconvolution]:
    """Deconvolve runs that `prepared_run` gave, for a caller who needs their scans too.

    Parameters
    ----------
    runs
        A deconvolver that takes several at once is given them together.
    deconvolver, min_snr, keep_background
        As in `deconvolve`.

    Returns
    -------
    list of Deconvolution
        One for each run.
    """
    judging = deconvolver.with_min_snr(None if min_snr == MIN_SNR else min_snr)
    return [
        _finished(run, found, 0 if judging else min_snr, keep_background)
        for run, found in zip(runs, eimix.separate(runs, judging or deconvolver), strict=True)
    ]


def _finished(run: Run, found: Separation, min_snr: float, keep_background: bool) -> Deconvolution:
    nominal = np.maximum(eimix.nominal_mass(run.mz), 1)
    masses = np.flatnonzero(np.bincount(nominal))
    peaks, background, set_aside = [], [], []
    for component in found.components:
        peak = as_peak(component, run, nominal)
        if peak.snr < min_snr:
            continue
        if not keep_background and (kind := background_kind(peak.spectrum, masses)):
            background.append((peak.rt_min, kind))
            set_aside.append(peak)
        else:
            peaks.append(peak)
    total = run.total_ion_current
    return Deconvolution(
        run.name,
        run.simulated,
        peaks,
        background,
        run.times,
        total,
        masses.tolist(),
        found.estimates,
        set_aside,
    )


def find_ladder(run: RunLike, first_carbon: int | None = None, **options: Any) -> Ladder:
    """Find the ladder in a raw run of n-alkanes.

    Alkanes may be missing, as in a standard of the even ones. Those without a visible molecular ion are
    numbered by their spacing from the others.

    Parameters
    ----------
    run
        The run, or its file.
    first_carbon
        The first alkane's carbon number. It is needed only if none shows a molecular ion.
    **options
        The options of `deconvolve`.

    Returns
    -------
    Ladder
        The alkanes' carbon numbers and times.
    """
    where = run.name if isinstance(run, Run) else str(getattr(run, "spec", run))
    peaks = [
        Eluted(peak.spectrum, peak.rt_min, peak.area, peak.detection_limit)
        for peak in deconvolve(run, **options).peaks
    ]
    return ladder_among(peaks, first_carbon, where)
