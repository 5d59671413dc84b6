"""One run of an analysis, as the stages see it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, Run, Spectrum
from eimix_plugins.deconvolution import Deconvolution, Peak
from eimix_plugins.deconvolution._defaults import SELECTED_IONS

_Times = TypeVar("_Times", float, FloatArray)


@dataclass(frozen=True, eq=False)
class Drift:
    """One run's times against the study's common ones, in minutes."""

    grid: FloatArray = field(default_factory=lambda: np.zeros(1))
    """Common times."""
    shifts: FloatArray = field(default_factory=lambda: np.zeros(1))
    """What the run's times exceed them by."""
    anchors: int = 0
    scatter: float = 0.0
    """The standard deviation of an anchor about the drift that the others give."""

    def to_common(self, time: float) -> float:
        return time - float(np.interp(time, self.grid + self.shifts, self.shifts))

    def to_run(self, time: _Times) -> _Times:
        return cast("_Times", time + np.interp(time, self.grid, self.shifts))


@dataclass(frozen=True, eq=False)
class MeasuredRun:
    """A run's peaks. Those of another program have a spectrum and an area, but no shape and no scans."""

    name: str
    spectra: Sequence[Spectrum] = field(repr=False)
    areas: Sequence[float] = field(repr=False)
    masses: Sequence[int] = field(repr=False)
    """The nominal masses that occur in it."""
    simulated: bool
    peaks: Sequence[Peak] = field(repr=False, default=())
    """The spectra's peaks. The ones that were set aside as background come last."""
    deconvolution: Deconvolution | None = None
    scans: Callable[[], Run] | None = field(repr=False, default=None)
    drift: Drift = field(repr=False, default_factory=Drift)
    misfit: str = ""
    """Why its times can't be aligned with the other runs', if they can't."""

    @classmethod
    def of_peaks(cls, found: Deconvolution, scans: Callable[[], Run] | None = None) -> "MeasuredRun":
        """The background stays: a siloxane that only some runs set aside would be a finding in the others."""
        peaks = [*found.peaks, *found.set_aside]
        spectra, areas = [each.spectrum for each in peaks], [each.area for each in peaks]
        return cls(found.name, spectra, areas, found.masses, found.simulated, peaks, found, scans)

    @classmethod
    def of_spectra(cls, name: str, spectra: Sequence[Spectrum], areas: Sequence[float]) -> "MeasuredRun":
        ends = [int(mass) for each in spectra if len(each.mz) for mass in each.nominal[0][[0, -1]]]
        masses = list(range(min(ends, default=0), max(ends, default=-1) + 1))
        return cls(name, spectra, areas, masses, any(each.simulated for each in spectra))

    def measured(self, size: int) -> NDArray[np.bool_]:
        """For each mass under `size`, whether it was selected, or lies in the range that was scanned."""
        mass = np.arange(size)
        if len(self.masses) <= SELECTED_IONS:
            return np.isin(mass, self.masses)
        return np.asarray((self.masses[0] <= mass) & (mass <= self.masses[-1]))
