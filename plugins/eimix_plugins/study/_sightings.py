"""A peak of one run, ready to be compared. Its spectrum is a vector, indexed by nominal mass."""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study._feature import width_of
from eimix_plugins.study._measured_run import MeasuredRun


@dataclass(frozen=True, eq=False)
class Sighting:
    """A peak, or one compound's part of it."""

    run: int
    position: int
    """Among the run's peaks."""
    peak: Peak | None
    time: float
    """On the study's common time axis."""
    mass: IntArray
    areas: FloatArray
    measured: NDArray[np.bool_]
    """The masses that its run measured."""
    limit: float
    """The area under which an ion would have gone unseen."""
    purity: float = 1.0
    """The peak's share of the deconvolved signal at its apex."""
    whole: bool = True
    pieces: tuple[int, ...] = ()
    """The positions of further peaks that were joined to it."""

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def vector(self) -> FloatArray:
        return np.bincount(self.mass, self.areas, len(self.measured)).astype(float)

    @property
    def spectrum(self) -> FloatArray:
        return self.vector / self.area

    @property
    def floor(self) -> float:
        return self.limit / self.area

    @property
    def width(self) -> float:
        return width_of(self.peak)

    @property
    def saturated(self) -> bool:
        return self.peak is not None and self.peak.saturated

    @property
    def quality(self) -> float:
        """How much its spectrum is to be trusted."""
        doubts = self.saturated + (not self.whole)
        return float((1 + (self.peak.snr if self.peak else 0)) * self.purity**2 * 0.1**doubts)

    @property
    def rank(self) -> tuple[float, ...]:
        """The best first, whatever the order of the runs."""
        return -self.quality, -self.area, self.time

    @property
    def span(self) -> tuple[float, float]:
        """From foot to foot, which pharmacopoeias put at 5% of the height."""
        if self.peak is None:
            return self.time - self.width, self.time + self.width
        above = self.peak.times[self.peak.profile >= 0.05] + self.time - self.peak.rt_min
        return float(above[0]), float(above[-1])

    def with_vector(self, vector: FloatArray, *, whole: bool = False) -> "Sighting":
        mass = np.flatnonzero((vector > 0) & self.measured)
        return replace(self, mass=mass, areas=vector[mass], whole=whole and self.whole)


def sightings_of(number: int, run: MeasuredRun, size: int) -> list[Sighting]:
    """A run's peaks, still on its own time axis."""
    apexes = np.array([each.rt_min for each in run.peaks])
    signal = np.sum(
        [each.height * np.interp(apexes, each.times, each.profile, 0, 0) for each in run.peaks], axis=0
    )
    found, measured = [], run.measured(size)
    for position, (spectrum, area, peak) in enumerate(zip_longest(run.spectra, run.areas, run.peaks)):
        mass, heights = spectrum.nominal
        areas = (area or np.finfo(np.float32).tiny) * heights.astype(float) / heights.sum()
        limit = peak.detection_limit * area / peak.height if peak else float(areas[areas > 0].min())
        purity = peak.height / max(signal[position], peak.height) if peak else 1.0
        time = spectrum.rt_min or 0.0
        found.append(Sighting(number, position, peak, time, mass, areas, measured, limit, purity))
    return found
