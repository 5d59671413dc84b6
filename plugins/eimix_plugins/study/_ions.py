"""Which of a compound's ions are fitted, and which of those are reported: tall ones that nothing else has."""

from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, Spectrum
from eimix_plugins.study._feature import Feature
from eimix_plugins.study._targets import Target
from eimix_plugins.study._tolerances import LEAST_ION, LIBRARY_RATIO, MAJOR_ION, RATIO_TOLERANCE

_MOST_IONS = 24
"""This bounds the time. It is a judgement: in `experiments/benchmarks/targets.py --development`, 16 find up
to 6% fewer targets for as many false ones, and 32 find no more."""
_FOREIGN = 5.0
"""An ion this many times as tall as the library has it may belong to another compound. It is a judgement.
Replicate records sometimes differ as much, which only changes the choice among a compound's ions."""
_TOLERATED = 0.03
"""A neighbour that adds this share to an ion halves its merit. It is a judgement, about the error of a good
area: 0.01 and 0.1 give the same amounts in a real calibrated series."""


class Ions(NamedTuple):
    """What is known of a compound's ions."""

    mass: IntArray
    heights: FloatArray
    """Their shares of its ion current. NaN where that is not known."""
    has_quantifier: bool = False
    """Whether the user chose the first."""
    are_named: bool = False
    """Whether the user chose them all. If not, they are the main ions of a spectrum."""
    are_stated: bool = False
    """Whether the heights are the user's too."""
    tolerance: float = RATIO_TOLERANCE
    foreign: FloatArray | float = 0.0
    """The share of each height that may belong to another compound."""

    @property
    def factor(self) -> float:
        """By how much the ratio of two heights may be off."""
        return 1 / (1 - self.tolerance) if self.are_stated else LIBRARY_RATIO

    def are_like(self, other: "Ions") -> bool:
        """Whether the large ions of each are among the other's, as those of isomers are."""
        return all(
            np.isin(first.mass[~(first.heights < 0.3 * np.nanmax(first.heights))], second.mass).all()
            for first, second in ((self, other), (other, self))
        )


def ions_of_feature(feature: Feature) -> Ions:
    shares = _shares(feature.spectrum)
    mass = np.array(_main(shares))
    heights = np.array([shares[each] for each in mass])
    record = _shares(feature.match.hit.reference) if feature.match else {}
    return Ions(mass, heights, foreign=_foreign(heights, np.array([record.get(each, 0) for each in mass])))


def ions_of_target(target: Target) -> Ions:
    """The user's ions come first. Their ratios are the user's too, or else those of the spectrum."""
    named = [*filter(None, [target.quantifier]), *target.qualifiers]
    shares = _shares(target.spectrum) if target.spectrum else {}
    if target.quantifier and (any(target.qualifiers.values()) or target.quantifier not in shares):
        stated = np.array([1.0, *(each or np.nan for each in target.qualifiers.values())])
        return Ions(np.array(named), stated / np.nansum(stated), True, True, True, target.tolerance)
    if not target.qualifiers:
        mass = list(dict.fromkeys(named + _main(shares)))
    elif target.quantifier:
        mass = named
    else:
        mass = list(dict.fromkeys([max(shares.keys() - named or named, key=shares.__getitem__), *named]))
    heights = np.array([shares.get(each, np.nan) for each in mass])
    return Ions(np.array(mass), heights, bool(named), bool(target.qualifiers), tolerance=target.tolerance)


def by_merit(ions: Ions, foreign: FloatArray, loads: FloatArray) -> IntArray:
    """The ions' positions, the best first. The arrays have a row for each run, and NaN where it lacks an ion.

    `foreign` is what noise and other compounds add, as a share of the ion's area.
    """
    added = ions.foreign + np.nansum(foreign, axis=0) / max(len(foreign), 1)
    merit = ions.heights / (1 + added / _TOLERATED)
    # A detector bends before it clips. Where every ion may be clipped, the smallest is the safest.
    clipped = np.where((loads > 1 / 2).any(axis=0), ions.heights, 0)
    is_free = (np.arange(ions.mass.size) > 0) & ions.has_quantifier
    lacking = np.isnan(loads)
    return np.lexsort((-ions.mass, -merit, lacking.sum(axis=0), clipped, lacking.all(axis=0), is_free))


def _shares(spectrum: Spectrum) -> dict[int, float]:
    mass, intensity = spectrum.nominal
    return dict(zip(mass.tolist(), (intensity.astype(float) / intensity.sum()).tolist(), strict=True))


def _main(shares: dict[int, float]) -> list[int]:
    least = LEAST_ION * max(shares.values())
    return [mass for mass in sorted(shares, key=lambda mass: -shares[mass]) if shares[mass] >= least][
        :_MOST_IONS
    ]


def _foreign(own: FloatArray, record: FloatArray) -> FloatArray | float:
    """What a second compound with the same apex, such as a labelled standard, may add to each ion.

    Ions that its name's spectrum all but lacks betray one. Then only the scarcest ions are surely its own.
    """
    if not record.any():
        return 0.0
    expected = record * (own @ record) / (record @ record)
    lacking = own > _FOREIGN * (expected + LEAST_ION * expected.max())
    if own[lacking].max(initial=0) < MAJOR_ION * own.max():
        return 0.0
    major = record >= MAJOR_ION * record.max()
    return np.maximum(1 - (1 + RATIO_TOLERANCE) * record / own * (own[major] / record[major]).min(), 0)
