"""Made-up faults that show the network, in training, what its few real replicates can't.

About two fifths of the queries are given a simulated fault, so that the networks learn to tolerate it. A
query may get another instrument's tilt, scan range and threshold, keep only its taller peaks, gain noise
and a neighbouring compound's peaks, or lose some ions. Or it may be made to look as if it came from an ion
trap or Orbitrap, which loses light ions and adds water or oxygen to others. Some library records lose their
small peaks too, and their formulas are hidden at random. The scan of either side may end before the
heaviest ions.
"""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins._numerics.damage import scanned, scattered, thresholded
from eimix_plugins.learned._rows import Peaks

Random = np.random.Generator

_FEWEST_PEAKS = 4
_SCAN_STARTS = (25, 33, 35, 40, 40, 45, 50, 60, 70, 85)
_LOWEST_SCAN_END = 200
_ADDUCTS = (18, 32)  # Water and oxygen.


def remeasured(peaks: Peaks, rng: Random) -> Peaks:
    """A replicate that was never measured: from nearly a copy to another laboratory's."""
    strength = rng.uniform(0.05, 1.3)
    knots = np.arange(0, peaks.mass[-1] + 21, 20)
    drift = np.interp(peaks.mass, knots, rng.normal(0, 0.2, len(knots)))
    scatter = rng.standard_t(4, len(peaks.mass)) * 0.1 * np.clip(_relative(peaks), 1e-3, 1) ** -0.15
    molecular_ion = (peaks.mass >= peaks.weight - 1) * rng.normal(0, 0.4)
    height = _relative(peaks) ** rng.normal(1, 0.1 * strength)
    return _with_heights(peaks, height * np.exp(strength * (drift + scatter + molecular_ion)))


def retuned(peaks: Peaks, rng: Random) -> Peaks:
    """Another instrument's tilt with mass, response to height, and scatter."""
    tilt = (np.maximum(peaks.mass, 1) / 100) ** rng.normal(0, 0.4)
    scatter = scattered(np.ones(len(peaks.mass)), rng.uniform(0.02, 0.15), rng)
    return _with_heights(peaks, _relative(peaks) ** rng.normal(1, 0.08) * tilt * scatter)


def trapped(peaks: Peaks, rng: Random) -> Peaks:
    """An ion trap's or Orbitrap's spectrum: light ions are lost, and others react before they are read."""
    height = np.zeros(peaks.mass[-1] + max(_ADDUCTS) + 1)
    height[peaks.mass] = _relative(peaks)
    masses = np.arange(len(height))
    # An ion's isotope peaks share its fate, so the scatter changes only every few masses.
    knots = np.arange(0, len(height) + 3, 3)
    scatter = np.interp(masses, knots, rng.normal(0, rng.uniform(0.2, 0.9), len(knots)))
    scatter += rng.normal(0, rng.uniform(0.05, 0.4), len(height))
    height *= np.exp(scatter) / (1 + (rng.uniform(40, 110) / np.maximum(masses, 1)) ** rng.uniform(2, 5))
    for adduct in _ADDUCTS:
        reacts = rng.random(len(height) - adduct) < rng.uniform(0, 0.08)
        height[adduct:] += height[:-adduct] * reacts * rng.uniform(0, 0.7, len(reacts))
    height = (height / height.max()) ** rng.uniform(1, 1.25)
    height = thresholded(height, 10 ** rng.uniform(-3, -1.7))
    height = scanned(height, masses, start=min(rng.choice((50, 70)), peaks.mass[-1] / 2))
    return _with_heights(peaks, height, masses)


def ended_early(spectra: Sequence[Peaks], rng: Random) -> list[Peaks]:
    """As scanned up to one mass, which is lower than the first spectrum's heaviest ions."""
    end = max(_LOWEST_SCAN_END, rng.uniform(0.6, 1) * spectra[0].mass[-1])
    return [_with_heights(peaks, scanned(peaks.height, peaks.mass, end=end)) for peaks in spectra]


def grainy(peaks: Peaks, rng: Random) -> Peaks:
    """A sensitive instrument's spectrum: faint peaks come and go, up to the end of the scan."""
    level = 10 ** rng.uniform(-3.3, -2.5)
    height = np.zeros(peaks.mass[-1] + rng.integers(1, 200))
    height[peaks.mass] = _relative(peaks)
    masses = np.arange(len(height))
    crowding = rng.uniform(0, 0.8) * np.exp(-masses / (rng.uniform(0.3, 2) * peaks.mass[-1]))
    height += (rng.random(len(height)) < crowding) * rng.exponential(level, len(height))
    height *= (masses >= peaks.mass[0]) & (height > level * rng.uniform(0.3, 2, len(height)))
    return _with_heights(peaks, height, masses)


def trimmed(peaks: Peaks, rng: Random) -> Peaks:
    """Another scan range and threshold."""
    height = _relative(peaks)
    if rng.random() < 0.45:
        height = scanned(height, peaks.mass, start=min(rng.choice(_SCAN_STARTS), 0.45 * peaks.mass[-1]))
    if rng.random() < 0.4:
        height = thresholded(height, 10 ** rng.uniform(-3, -1.5))
    return _with_heights(peaks, height)


def faint(peaks: Peaks, rng: Random) -> Peaks:
    """From so little of the compound that only its taller peaks were recorded."""
    height = _relative(peaks)
    threshold = 10 ** rng.uniform(-2, -0.6)
    height = scattered(height, 0.2 * np.sqrt(threshold / np.maximum(height, threshold)), rng)
    return _with_heights(peaks, height * (height >= threshold))


def deconvolved(peaks: Peaks, neighbour: Peaks, rng: Random) -> Peaks:
    """As taken from a run: some of a neighbour's peaks, a floor of noise, and a few ions lost."""
    height = np.zeros(max(peaks.mass[-1], neighbour.mass[-1]) + rng.integers(1, 150))
    height[peaks.mass] = _relative(peaks) * (rng.random(len(peaks.mass)) > rng.uniform(0, 0.12))
    leaked = rng.random(len(neighbour.mass)) < rng.uniform(0.2, 1)
    height[neighbour.mass] += _relative(neighbour) * leaked * 10 ** rng.uniform(-2, -0.5)
    noisy = rng.random(len(height)) < rng.uniform(0, 0.7) ** 2
    height += noisy * rng.exponential(10 ** rng.uniform(-3.5, -2.2), len(height))
    height[: peaks.mass[0]] = 0
    return _with_heights(peaks, height, np.arange(len(height)))


def reconstructed(peaks: Peaks, neighbour: Peaks, rng: Random) -> Peaks:
    """As rebuilt from product ions: some of the masses, at the heights that they have in a mixture."""
    height = _relative(peaks)
    kept = rng.random(len(height)) < rng.uniform(0.5, 1) * np.minimum(height / 0.2, 1) ** rng.uniform(0, 0.5)
    if rng.random() < 0.7:
        kept[1:] |= kept[:-1] & (np.diff(peaks.mass) == 1) & (np.diff(height) < 0)
    _, ours, theirs = np.intersect1d(peaks.mass, neighbour.mass, assume_unique=True, return_indices=True)
    height[ours] += _relative(neighbour)[theirs] * 10 ** rng.uniform(-1.5, 0.2)
    return _with_heights(peaks, height * kept)


def _relative(peaks: Peaks) -> FloatArray:
    return peaks.height.astype(np.float64) / peaks.height.max()


def _with_heights(peaks: Peaks, height: FloatArray, mass: IntArray | None = None) -> Peaks:
    """The heights are at the spectrum's own masses, or at `mass`. If too few are left, it stays as it was."""
    kept = height > 0
    if np.count_nonzero(kept) < _FEWEST_PEAKS:
        return peaks
    return Peaks((peaks.mass if mass is None else mass)[kept], height[kept], peaks.weight)
