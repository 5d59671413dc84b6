"""What a method found, against the truth of a pair."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import eimix
from eimix import FloatArray, Spectrum
from eimix_plugins.experiments.deconvolution._pairs import Pair, TruePeak

_SMALLEST_ION = 0.01  # of the base peak. In a scaled-down peak, the instrument would store no smaller one.
_TIE_BREAK = 0.01  # As many peaks as possible are recalled, and then the cosines decide.


@dataclass(frozen=True, eq=False)
class Found:
    """A component, or a part of one that an unmixer named."""

    spectrum: Spectrum
    rt_min: float
    area: float
    times: FloatArray
    current: FloatArray


def cosine(first: Spectrum, second: Spectrum) -> float:
    """The cosine of the intensities' square roots, so that a wrong small ion counts too."""
    _, *both = eimix.align(first, second)
    return _cosine(*(np.sqrt(each * (each >= _SMALLEST_ION * each.max(initial=0))) for each in both))


def plain_cosine(first: Spectrum, second: Spectrum) -> float:
    return _cosine(*eimix.align(first, second)[1:])


def _cosine(a: FloatArray, b: FloatArray) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


@dataclass(frozen=True)
class Judge:
    likeness: Callable[[Spectrum, Spectrum], float]
    least_cosine: float

    def outcome(self, pair: Pair, found: Sequence[Found]) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The pair's row, and what to draw if the method failed on it. A component stands for one peak."""
        near = [each for each in found if pair.span[0] <= each.rt_min <= pair.span[1]]
        truths = {"major": pair.major, "minor": pair.minor}
        cosines = np.zeros((2, len(near)))
        for side, true in enumerate(truths.values()):
            for position, each in enumerate(near):
                if abs(each.rt_min - true.rt_min) <= pair.width:
                    cosines[side, position] = self.likeness(true.spectrum, each.spectrum)
        worth = (cosines >= self.least_cosine) + _TIE_BREAK * cosines
        matches = dict(zip(*linear_sum_assignment(worth, maximize=True), strict=True))
        alike = [float(cosines[side, matches[side]]) if side in matches else 0.0 for side in range(2)]
        recalled = {side: near[matches[side]] for side in range(2) if alike[side] >= self.least_cosine}
        others = [each for each in near if each not in recalled.values()]
        row: dict[str, Any] = {role: true.name for role, true in truths.items()} | {"components": len(near)}
        row |= {f"{role}_recalled": side in recalled for side, role in enumerate(truths)}
        row["false"] = sum(bool(each.current.max() >= pair.least_height) for each in others)
        for side, (role, true) in enumerate(truths.items()):
            row[f"{role}_cosine"] = alike[side]
            row[f"{role}_area_error"] = recalled[side].area / _area(true) - 1 if side in recalled else None
        if len(recalled) == 2:
            return row, None
        missed = 0 if 1 in recalled else 1
        closest = near[int(cosines[missed].argmax())] if cosines[missed].any() else None
        return row, {
            "true": [[each.times, each.current] for each in truths.values()],
            "found": [[each.times, each.current] for each in near],
            "missed": missed,
            "spectrum": _arrays([pair.major, pair.minor][missed].spectrum),
            "closest": closest and _arrays(closest.spectrum),
            "cosine": float(cosines[missed].max(initial=0)),
        }


def _area(peak: TruePeak) -> float:
    return 60 * float(np.trapezoid(peak.current, peak.times))


def _arrays(spectrum: Spectrum) -> list[FloatArray]:
    return [spectrum.mz, spectrum.intensity]
