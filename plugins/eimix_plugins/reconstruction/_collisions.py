"""A statistical imitation of product-ion scans, drawn from the components' EI spectra.

There is no chemistry in it. A precursor's products are the compound's lighter EI ions, with some
missing, the heights distorted, and ions added that don't belong.
"""

from dataclasses import dataclass

import numpy as np

from eimix import FloatArray
from eimix_plugins.reconstruction._ions import IMPOSSIBLE_LOSSES, scaled
from eimix_plugins.reconstruction._isotopes import monoisotopic


@dataclass(frozen=True)
class Instrument:
    """How the imitated scans differ from the EI spectrum."""

    precursors: int = 3  # the most scans of one compound
    missing: float = 0.3  # the chance that a scan lacks an ion
    artifacts: float = 0.1  # false ions per true ion
    distortion: float = 1.0  # standard deviation of a height's natural logarithm
    memory: float = 0.6  # the power of the EI height that a product's height keeps
    floor: float = 0.01  # EI ions under this fraction of the base peak give no product
    most_ions: int = 25
    isobars: bool = True  # other compounds' ions of the precursor's mass fragment too
    isotopes: bool = False  # the precursor window lets isotope peaks through
    any_loss: bool = False  # even ions that no neutral loss could give are products
    heaviest_first: bool = True
    selectivity: float = 2.0  # how much the analyst prefers precursors of one compound alone


@dataclass(frozen=True)
class DrawnScan:
    owner: int
    precursor: int
    peaks: FloatArray


def draw_scans(parts: FloatArray, instrument: Instrument, rng: np.random.Generator) -> list[DrawnScan]:
    """Scans of the mixture whose components are the rows of `parts`, in random order."""
    mixture = parts.sum(axis=0)
    sources = parts if instrument.isotopes else np.array([monoisotopic(part) for part in parts])
    scans = []
    for owner, part in enumerate(parts):
        for precursor in _choose_precursors(part, mixture, instrument, rng):
            peaks = _products(sources[owner], precursor, instrument, rng)
            false_ions = rng.poisson(instrument.artifacts * np.count_nonzero(peaks))
            for other in np.flatnonzero(parts[:, precursor] > 0.05 * part[precursor]):
                if instrument.isobars and other != owner:
                    ratio = parts[other, precursor] / part[precursor]
                    peaks += ratio * _products(sources[other], precursor, instrument, rng)
            peaks = scaled(peaks)
            peaks[np.argsort(-peaks)[instrument.most_ions :]] = 0.0
            peaks += _artifacts(mixture - part, precursor, false_ions, rng)
            peaks[precursor] = rng.lognormal(-1.0, 1.0)
            scans.append(DrawnScan(owner, precursor, peaks))
    return [scans[index] for index in rng.permutation(len(scans))]


def _choose_precursors(
    part: FloatArray, mixture: FloatArray, instrument: Instrument, rng: np.random.Generator
) -> list[int]:
    heights = scaled(monoisotopic(part))
    masses = np.flatnonzero(heights >= max(0.02, instrument.floor))
    masses = masses[masses >= min(masses[-1], max(0.4 * masses[-1], masses[0] + 15))]
    purity = part[masses] / mixture[masses]
    appeal = heights[masses] * masses**2.0 * purity**instrument.selectivity
    count = min(int(rng.integers(1, instrument.precursors + 1)), len(masses))
    order = rng.choice(masses, count, replace=False, p=appeal / appeal.sum()).tolist()
    if instrument.heaviest_first:
        last_cluster = masses[masses >= masses[-1] - 2]
        order.insert(0, int(last_cluster[heights[last_cluster].argmax()]))
    return list(dict.fromkeys(order))[:count]


def _products(
    source: FloatArray, precursor: int, instrument: Instrument, rng: np.random.Generator
) -> FloatArray:
    heights = scaled(source)[:precursor]
    masses = np.flatnonzero(heights >= instrument.floor)
    if not instrument.any_loss:
        masses = masses[~np.isin(precursor - masses, IMPOSSIBLE_LOSSES)]
    found = masses[rng.random(len(masses)) >= instrument.missing]
    if len(masses) and not len(found):
        found = masses[[heights[masses].argmax()]]
    peaks = np.zeros(len(source))
    peaks[found] = heights[found] ** instrument.memory
    peaks[found] *= rng.lognormal(0.0, instrument.distortion, len(found))
    peaks[np.argsort(-peaks)[instrument.most_ions :]] = 0.0
    return scaled(peaks)


def _artifacts(others: FloatArray, precursor: int, count: int, rng: np.random.Generator) -> FloatArray:
    """Ions of the other compounds, as from poor precursor selection, and unassigned ions."""
    peaks = np.zeros(len(others))
    stray = (np.arange(precursor) >= min(40, precursor // 2)).astype(float)
    borrowed = np.sqrt(np.maximum(others[:precursor], 0.0))
    chance = stray / stray.sum() + 2 * borrowed / max(borrowed.sum(), 1e-300)
    masses = rng.choice(precursor, count, p=chance / chance.sum())
    peaks[masses] = np.minimum(rng.lognormal(-2.5, 1.0, count), 1.0)
    return peaks
