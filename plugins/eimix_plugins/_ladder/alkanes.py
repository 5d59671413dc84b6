"""Finding the n-alkanes among deconvolved components, and numbering them by their molecular ions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eimix import InputError, Spectrum, text, warn
from eimix_plugins._fields.area_titles import AREA_FIELD
from eimix_plugins._ladder.ladder import Ladder

_CH2 = 14
_MINOR = 0.1  # of the area of the alkanes on either side: an impurity
_FEWEST = 3
_NOISE = 0.001  # A share of the base peak: the last digit of a spectrum that is scaled to 999.
_BASE_PEAKS = (41, 43, 57, 71, 85)
_ALKYL, _HYDROCARBON = 1, [13, 0, 1, 2]  # Ion series, as m/z modulo 14.
_LEAST_ALKYL, _LEAST_HYDROCARBON = 0.35, 0.85  # Their shares of an alkane's total intensity.
_SOLVENT = 20  # times a typical alkane's area
_SPACING_CHANGE = (0.7, 1.45)  # The range of the time per carbon, relative to the gap before.
_CARBON_TOLERANCE = 0.25  # How far a peak may lie from a whole carbon number.
_SHORTEST_STEP, _LONGEST_STEP = 0.55, 4.5  # Carbons from the end of the series to its next alkane.


class Eluted(NamedTuple):
    """A deconvolved component. Ions under the detection limit may be noise."""

    spectrum: Spectrum
    rt_min: float
    area: float
    detection_limit: float


def ladder_of_spectra(
    spectra: Sequence[Spectrum], minutes: Sequence[float | None], first_carbon: int | None, where: str
) -> Ladder:
    """The ladder among another program's components, whose total intensity stands in for a missing area."""
    peaks = []
    for spectrum, time in zip(spectra, minutes, strict=True):
        if time and len(spectrum.mz):
            stated = spectrum.get(AREA_FIELD) or ""
            area = text.number(stated) if text.is_number(stated) else float(spectrum.intensity.sum())
            peaks.append(Eluted(spectrum, time, area, _NOISE * spectrum.intensity.max()))
    # Of the components at one time, the largest is the compound, and the others are splinters of it.
    largest = {peak.rt_min: peak for peak in sorted(peaks, key=lambda peak: peak.area)}
    if splinters := [f"{peak.rt_min:.3f}" for peak in peaks if largest[peak.rt_min] is not peak]:
        warn(f"{where}: of several components at {', '.join(splinters)} min, only the largest was used")
    return ladder_among([largest[time] for time in sorted(largest)], first_carbon, where)


def ladder_among(peaks: Sequence[Eluted], first_carbon: int | None, where: str) -> Ladder:
    """The ladder among components in order of time. `where` names their file in messages."""
    alkanes = _major([peak for peak in peaks if _is_alkane(peak)])
    # The solvent may be the largest peak, but a sample's few stray alkanes are not a ladder.
    others = sorted(peak.area for peak in peaks if peak not in alkanes)[:-1]
    if len(alkanes) < _FEWEST or sum(peak.area for peak in alkanes) < sum(others):
        raise InputError(
            "it is not an alkane ladder: too few of its main peaks have an n-alkane's spectrum", where
        )
    times = [peak.rt_min for peak in alkanes]
    numbers = _by_molecular_ion(alkanes)
    if first_carbon is not None and len(numbers) < _FEWEST:
        numbers = {0: first_carbon}
    if not numbers:
        raise InputError(
            "no alkane shows its molecular ion; give the first one's number with --first-carbon", where
        )
    numbers = _by_spacing(times, numbers)
    if first_carbon not in (None, first := min(numbers.values())):
        raise InputError(
            f"its molecular ions show that the first alkane is C{first}, not C{first_carbon}", where
        )
    if len(numbers) < _FEWEST:
        raise InputError("it is not an alkane ladder: its alkanes don't form a series", where)
    if left_out := [f"{time:.3f}" for position, time in enumerate(times) if position not in numbers]:
        warn(f"{where}: left out alkane-like peaks that don't fit the ladder, at {', '.join(left_out)} min")
    return Ladder(carbons=list(numbers.values()), times=[times[position] for position in numbers])


def _is_alkane(peak: Eluted) -> bool:
    """Alkyl ions (43, 57, 71, ...) lead, with the two alkenyl series beside them and little else."""
    mass, intensity = peak.spectrum.nominal
    series = np.bincount(mass % _CH2, intensity, _CH2) / intensity.sum()
    is_saturated = series[_ALKYL] > _LEAST_ALKYL and series[_HYDROCARBON].sum() > _LEAST_HYDROCARBON
    return mass[intensity.argmax()] in _BASE_PEAKS and is_saturated


def _major(alkanes: list[Eluted]) -> list[Eluted]:
    """Without an alkane solvent, and without impurities, which are small beside the alkanes around them."""
    areas = np.array([peak.area for peak in alkanes])
    if len(areas) < _FEWEST:
        return alkanes
    typical = np.sort(areas)[-_FEWEST]
    if areas.max() > _SOLVENT * typical and np.sum(areas[: areas.argmax()] > typical / 2) < _FEWEST:
        return _major(alkanes[int(areas.argmax()) + 1 :])
    around = np.minimum(np.maximum.accumulate(areas), np.maximum.accumulate(areas[::-1])[::-1])
    kept = areas >= _MINOR * around
    # Towards either end the series may fade, but not all at once.
    middle = int(np.flatnonzero(areas == typical)[0])
    for side in (range(middle, len(areas)), range(middle, -1, -1)):
        last = typical
        for position in side:
            kept[position] &= areas[position] >= _MINOR / 2 * min(last, typical)
            last = areas[position] if kept[position] else last
    return [peak for peak, keep in zip(alkanes, kept, strict=True) if keep]


def _molecular_ion(peak: Eluted) -> int | None:
    """The carbon number n whose ion at 14n + 2 is too tall to be the isotope peak of a fragment."""
    mass, intensity = peak.spectrum.nominal
    height = np.zeros(mass[-1] + 2 * _CH2)
    height[mass] = intensity
    weights = np.arange(5 * _CH2 + 2, mass[-1] + 1, _CH2)
    own = height[weights] - 2 * (height[weights - 1] + height[weights - 2])
    heavier = np.array([height[weight + 3 :].max() for weight in weights])
    seen = (own > 2 * peak.detection_limit) & (own > heavier)
    return int(weights[seen][own[seen].argmax()] // _CH2) if seen.any() else None


def _by_molecular_ion(alkanes: list[Eluted]) -> dict[int, int]:
    """Carbon numbers by position: the rising sequence of molecular ions with the most peaks, then area."""
    chains: list[dict[int, int]] = [{}]

    def size(chain: dict[int, int]) -> tuple[int, float]:
        return len(chain), sum(alkanes[position].area for position in chain)

    for position, peak in enumerate(alkanes):
        if carbons := _molecular_ion(peak):
            longer = (chain | {position: carbons} for chain in chains)
            chains.append(max((chain for chain in longer if _ends_well(chain, alkanes)), key=size))
    return max(chains, key=size)


def _ends_well(chain: dict[int, int], alkanes: list[Eluted]) -> bool:
    """Whether the last number agrees with the count of peaks before it, or else with their spacing."""
    links = list(pairwise(list(chain)[-3:]))
    steps = [chain[last] - chain[first] for first, last in links]
    if not links or steps[-1] <= 0:
        return not links
    if len(links) == 1 or steps[-1] == links[-1][1] - links[-1][0]:
        return True
    before, now = (
        (alkanes[b].rt_min - alkanes[a].rt_min) / step for (a, b), step in zip(links, steps, strict=True)
    )
    per_peak = [step / (last - first) for (first, last), step in zip(links, steps, strict=True)]
    return per_peak == [2, 2] or _SPACING_CHANGE[0] < now / before < _SPACING_CHANGE[1]


def _by_spacing(times: list[float], known: dict[int, int]) -> dict[int, int]:
    """Number the peaks between and beyond the known ones."""
    numbers = dict(known)
    for (first, low), (last, high) in pairwise(known.items()):
        between = range(first + 1, last)
        if len(between) == high - low - 1:
            numbers |= {position: low + position - first for position in between}
            continue
        estimates = np.interp(
            [times[position] for position in between], [times[first], times[last]], [low, high]
        )
        for carbons in range(low + 1, high) if between else ():
            if np.abs(estimates - carbons).min() < _CARBON_TOLERANCE:
                numbers[between[np.abs(estimates - carbons).argmin()]] = carbons
    for direction in (1, -1):
        _extend(times, numbers, direction)
    return dict(sorted(numbers.items()))


def _extend(times: list[float], numbers: dict[int, int], direction: int) -> None:
    """Go on from one end of the numbered peaks, expecting each gap to follow from the last two."""
    line = sorted(numbers)[::direction]
    for position in range(line[-1] + direction, len(times) if direction > 0 else -1, direction):
        paces = [(times[b] - times[a]) / (numbers[b] - numbers[a]) for a, b in pairwise(line[-3:])]
        steps = 1.0
        if paces:
            trend = float(np.clip(paces[-1] / paces[0], 0.5, 2))
            steps = abs(times[position] - times[line[-1]]) / (paces[-1] * trend)
        if steps > _LONGEST_STEP:
            return
        if steps > _SHORTEST_STEP:
            numbers[position] = numbers[line[-1]] + direction * max(1, int(steps + 0.4))
            line.append(position)
