"""Which constituent a correction means, also after a rerun with other settings.

No correction is better than one on the wrong peak, so a doubtful case finds nothing. The peak must lie within
its own width of the given time, and agree with the given ions and area. view/kept-edits.js does the same.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eimix import Spectrum, name_keys
from eimix_plugins.analysis._constituents import Constituent
from eimix_plugins.analysis._review_file import TYPED_TIME_ERROR, PeakDescription

_LEAST_WINDOW, _LEAST_COSINE, _AREA_FACTOR = 0.02, 0.8, 10
"""How far other settings may change a peak, by judgement: its apex by its own width or so many minutes, its
listed ions to this cosine, and its area by this factor. The last keeps the correction of a vanished shoulder
off the main peak, whose spectrum it shares."""


class Found(NamedTuple):
    position: int
    distance: float
    """0 for a perfect match, and 1 for each of time and spectrum that is at its limit."""


class NotFoundError(LookupError):
    """Its message says why."""


def find_peak(wanted: PeakDescription, constituents: Sequence[Constituent], name: str = "") -> Found:
    """The described constituent. `name` only decides between those that the description fits equally."""
    near = [
        Found(position, offset / window)
        for position, each in enumerate(constituents)
        if (offset := abs(each.rt_min - wanted.rt_min)) <= (window := _window(wanted, each))
    ]
    if not near:
        raise NotFoundError("no peak is at that time")
    if wanted.area:
        near = [each for each in near if _is_of_size(constituents[each.position].area, wanted.area)]
    if wanted.ions:
        cosines = [_cosine(wanted.ions, constituents[each.position].spectrum) for each in near]
        near = [
            Found(each.position, each.distance + (1 - cosine) / (1 - _LEAST_COSINE))
            for each, cosine in zip(near, cosines, strict=True)
            if cosine >= _LEAST_COSINE
        ]
    if not near:
        raise NotFoundError("the peaks at that time have another spectrum or size")
    if wanted.ions:
        return min(near, key=lambda each: each.distance)
    return _by_time_alone(wanted, near, constituents, name)


def _by_time_alone(
    wanted: PeakDescription, near: list[Found], constituents: Sequence[Constituent], name: str
) -> Found:
    offsets = {each: abs(constituents[each.position].rt_min - wanted.rt_min) for each in near}
    reach = max(2 * min(offsets.values()), wanted.rounding)
    close = [each for each in near if offsets[each] <= reach]
    named = [each for each in close if name_keys(constituents[each.position].name) == name_keys(name)]
    if len(named or close) > 1:
        rivals = (constituents[each.position] for each in close)
        listed = " and ".join(f"{each.rt_min:.3f} min with base peak {each.base_peak}" for each in rivals)
        raise NotFoundError(f"it could mean {listed}: give the base peak in a column titled spectrum")
    return (named or close)[0]


def _window(wanted: PeakDescription, constituent: Constituent) -> float:
    width = constituent.peak.width_s / 60 if constituent.peak else 0
    return max(width, _LEAST_WINDOW + wanted.rounding if wanted.ions else TYPED_TIME_ERROR)


def _is_of_size(area: float, wanted: float) -> bool:
    return wanted / _AREA_FACTOR <= area <= wanted * _AREA_FACTOR


def _cosine(ions: Mapping[int, float], spectrum: Spectrum) -> float:
    """The cosine of square roots, over the given ions and as many of the spectrum's tallest."""
    mass, intensity = spectrum.nominal
    heights = dict(zip(mass.tolist(), intensity.tolist(), strict=True))
    masses = {*ions, *mass[np.argsort(-intensity)[: len(ions)]].tolist()}
    given, seen = np.sqrt([[each.get(mass, 0.0) for mass in masses] for each in (ions, heights)])
    return float(given @ seen / (np.linalg.norm(given) * np.linalg.norm(seen) or 1))
