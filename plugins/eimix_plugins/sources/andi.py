"""ANDI-MS, also called AIA or netCDF: the export that every GC-MS data system offers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eimix import FileSource, FloatArray, InputError, ReadOptions, warn
from eimix_plugins._fields.ionization import other_ions, warn_of_other_ions
from eimix_plugins._fields.time_units import FASTEST_USUAL_RATE, LONGEST_RUN, PER_MINUTE, Unit, unit_named
from eimix_plugins._parsing import netcdf
from eimix_plugins._parsing.run_files import run_name, units_per_minute
from eimix_plugins.runs import Run, RunSource
from eimix_plugins.runs._scan_times import FEWEST_SCANS

_NEEDED = ("scan_acquisition_time", "mass_values", "intensity_values")
_SLOWEST_IN_MINUTES = 0.04  # Between scans. GC-MS takes 0.05 to 1 s, and slower scans would miss peaks.
_SHORTEST_IN_SECONDS = 10  # Not even a fast separation is over sooner.


@dataclass(frozen=True)
class Andi(FileSource, RunSource):
    """The scans of a run in ANDI-MS (AIA, netCDF) format."""

    name = "andi"
    suffixes = (".cdf", ".nc", ".andi")

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        return float(netcdf.andi_kind(path) == "run")

    def run(self, options: ReadOptions) -> Run:
        variables = netcdf.read_variables(self.path, _NEEDED)
        times, mz, intensity = (netcdf.numbers(variables, name) for name in _NEEDED)
        counts, points = netcdf.scan_layout(variables, len(times), min(len(mz), len(intensity)))
        is_timed = times != netcdf.NULL
        if (untimed := np.flatnonzero(~is_timed & (counts > 0))).size:
            raise InputError(
                f"scan {untimed[0] + 1} has no time; andi-library:path=FILE reads separate spectra"
            )
        stated = variables[netcdf.WHOLE_FILE].attributes
        ions = other_ions(*(netcdf.as_text(stated.get(name)) for name in netcdf.IONIZATION))
        warn_of_other_ions(self.path, [ions])
        times = times[is_timed]
        if unit := netcdf.as_text(variables[_NEEDED[0]].attributes.get("units")):
            per_minute = units_per_minute(unit, options)
        else:
            said = unit_named(netcdf.as_text(stated.get("units"))) or options.time_unit
            per_minute = PER_MINUTE[_plausible_unit(times, said, self.path)]
        return Run.of_points(
            times / per_minute, counts[is_timed], mz[points], intensity[points], run_name(self.path)
        )


def _plausible_unit(times: FloatArray, said: Unit | None, path: Path) -> Unit:
    """The standard prescribes seconds, and one --time-unit serves all the files of a command."""
    if len(times) < FEWEST_SCANS or not np.isfinite(times).all():
        return said or "s"
    step, span = float(np.median(np.diff(np.sort(times)))), float(np.ptp(times))
    if said == "min" and step > _SLOWEST_IN_MINUTES and times.max() > LONGEST_RUN:
        warn(
            f"{path}: in minutes the run would last {span / 60:.3g} hours, so its times were read as seconds"
        )
        return "s"
    if said or not 0 < step < 1 / FASTEST_USUAL_RATE or times.max() > LONGEST_RUN:
        return said or "s"
    unit: Unit = "min" if span < _SHORTEST_IN_SECONDS else "s"
    other = "s" if unit == "min" else "min"
    warn(
        f"{path}: the times have no unit, and as seconds mean a run of {span:.3g} s at {1 / step:.3g} scans "
        f"a second. They were read in {unit}; if that is wrong, pass --time-unit {other}"
    )
    return unit
