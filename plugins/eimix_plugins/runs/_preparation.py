"""From a run as its file holds it to one series of centroided scans on a true mass axis."""

from dataclasses import replace
from typing import Any

import numpy as np

from eimix import InputError, ReadOptions, Run, warn
from eimix_plugins.runs._mass_axis import estimated_error, stated_error
from eimix_plugins.runs._modulation import modulation_period
from eimix_plugins.runs._profile_scans import centroided, is_profile
from eimix_plugins.runs._scan_series import full_scans
from eimix_plugins.runs._source import RunLike, read_run


def prepared_run(source: RunLike, **options: Any) -> Run:
    """The run as every deconvolver gets it. Each change is told in a warning.

    The options are those of `eimix.read`.
    """
    mass_axis = ReadOptions(**options).mass_axis
    stated = None if mass_axis in ("auto", "as-read") else stated_error(mass_axis)
    run = _full_scans_of(read_run(source, **options))
    if period := modulation_period(run):
        warn(
            f"{run.name}: its peaks recur every {period:.3g} s, so this is a modulated GCxGC run, which "
            "eimix doesn't support. Each slice of a compound counts as a peak, so names and areas will be "
            "wrong. Export the peaks' spectra from your GCxGC software, and give those instead"
        )
    if is_profile(run):
        run = centroided(run)
        warn(f"{run.name}: the scans hold profiles of the mass peaks, and were centroided")
    error = estimated_error(run) if mass_axis == "auto" else stated
    if error is None or not run.mz.size:
        return run
    low, high = run.mz.min(), run.mz.max()
    if error.removed_from(low) <= 0:
        raise InputError(f"the mass axis '{mass_axis}' would make m/z {low:g} negative", run.name)
    ends = f"{error.at(low):+.2f} at m/z {low:.0f} and {error.at(high):+.2f} at m/z {high:.0f}"
    how = "as you stated" if stated else "from the run's own masses; --mass-axis as-read leaves it as it is"
    warn(f"{run.name}: the mass axis is off by {ends}. It was corrected {how}")
    return replace(run, mz=error.removed_from(run.mz))


def _full_scans_of(run: Run) -> Run:
    keep = full_scans(run)
    if keep.all():
        return run
    warn(
        f"{run.name}: {np.count_nonzero(~keep):,} of {len(run):,} scans belong to another series that "
        "alternates with the full scans, such as selected ions or the other polarity. They were left out"
    )
    counts = np.diff(run.offsets)
    points = np.repeat(keep, counts)
    return Run.of_points(
        run.times[keep], counts[keep], run.mz[points], run.intensity[points], run.name, run.simulated
    )
