"""A peak of one run, as the matching sees it, and the comparison of spectra.

A spectrum is a vector of ion areas, indexed by nominal mass.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study._feature import width_of
from eimix_plugins.study._measured_run import MeasuredRun

_OWN_ION, _LEAST_OWN_SHARE = 2.0, 0.25
"""An ion is a peak's own where the peak gives this many times what a neighbour does, and a compound has this
share of its signal in such ions. Without the test, etizolam's real series has five rows for the drug."""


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
    cover: int | None = None
    """The position of the larger peak that it lies under."""
    buried: bool = False
    """Whether it has hardly an ion of its own beside that peak."""
    whole: bool = True
    pieces: tuple[int, ...] = ()
    """The positions of further peaks that were joined to it."""

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def width(self) -> float:
        return width_of(self.peak)

    @property
    def saturated(self) -> bool:
        return self.peak is not None and self.peak.saturated

    @property
    def quality(self) -> float:
        """How much its spectrum is to be trusted."""
        doubts = self.saturated + (not self.whole) + self.buried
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

    @property
    def vector(self) -> FloatArray:
        return np.bincount(self.mass, self.areas, len(self.measured)).astype(float)

    def with_vector(self, vector: FloatArray, *, whole: bool = False) -> "Sighting":
        mass = np.flatnonzero((vector > 0) & self.measured)
        return replace(self, mass=mass, areas=vector[mass], whole=whole and self.whole)


def sightings_of(number: int, run: MeasuredRun, size: int) -> list[Sighting]:
    """A run's peaks, still on its own time axis."""
    starts, stops = (np.array([peak.times[end] for peak in run.peaks]) for end in (0, -1))
    found, measured = [], run.measured(size)
    for position, (spectrum, area, peak) in enumerate(zip_longest(run.spectra, run.areas, run.peaks)):
        mass, heights = spectrum.nominal
        areas = (area or np.finfo(np.float32).tiny) * heights.astype(float) / heights.sum()
        limit = peak.detection_limit * area / peak.height if peak else float(areas[areas > 0].min())
        each = Sighting(number, position, peak, spectrum.rt_min or 0.0, mass, areas, measured, limit)
        beneath = np.flatnonzero((starts <= each.time) & (each.time <= stops)).tolist()
        found.append(_among(each, peak, {other: run.peaks[other] for other in beneath}) if peak else each)
    return found


def _among(sighting: Sighting, peak: Peak, beneath: Mapping[int, Peak]) -> Sighting:
    """With what the peaks that elute at its apex, itself included, say of it."""
    larger, total = {}, 0.0
    for position, other in beneath.items():
        level = 1.0 if other is peak else float(np.interp(peak.rt_min, other.times, other.profile))
        total += level * other.height
        if other.area > peak.area:
            larger[position] = (
                level * np.bincount(*other.spectrum.nominal, len(sighting.measured))[sighting.mass]
            )
    cover = max(larger, key=lambda position: larger[position].sum(), default=None)
    buried = cover is not None and not has_own_ions(peak.spectrum.nominal[1], larger[cover])
    return replace(sighting, purity=peak.height / max(total, peak.height), cover=cover, buried=buried)


def has_own_ions(heights: FloatArray, beneath: FloatArray) -> bool:
    """Whether enough of a peak stands out from what a neighbour has at the same masses."""
    return bool(heights[heights > _OWN_ION * beneath].sum() >= _LEAST_OWN_SHARE * heights.sum())


def unit_roots(vectors: FloatArray) -> FloatArray:
    """The roots of intensity times mass, at unit length, so that products of two are cosines."""
    roots = np.sqrt(vectors * np.arange(vectors.shape[-1]))
    return np.asarray(roots / np.maximum(np.linalg.norm(roots, axis=-1, keepdims=True), 1e-300))


def similarity(
    first: FloatArray,
    second: FloatArray,
    floor: FloatArray | float = 0.0,
    measured: NDArray[np.bool_] | bool = True,
) -> FloatArray:
    """The cosine of spectra that each add up to one. Either may be a stack of several.

    Only the masses that were `measured` for both count. Ions under `floor` in both are left out too, since
    the weaker of the two could not have shown them.
    """
    seen = measured & (np.maximum(first, second) >= np.asarray(floor)[..., None])
    return np.asarray((unit_roots(first * seen) * unit_roots(second * seen)).sum(axis=-1))
