"""Whether the ions that share an apex hold a compound. Another compound can only add to an ion."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, ndtr

from eimix import FloatArray
from eimix_plugins.study._fitting import MODEL_ERROR, weighted_median
from eimix_plugins.study._ions import Ions
from eimix_plugins.study._tolerances import LIMIT_SD

_ALONE_SD = 5.0
"""The standard errors that a single ion needs. It is a judgement, above the customary three: nothing bears
the ion out, and a window gives noise many tries."""


class _Source(NamedTuple):
    """How far a reference spectrum is from what this instrument gives, in logarithms of the heights."""

    prior: float
    scatter: float
    small_scatter: float
    """What an ion adds to that for each tenfold step under the base peak."""
    tilt: float
    """The power of the mass by which the two differ."""
    missing: float
    """The chance that a small ion is not there at all."""


# These were chosen by `experiments/benchmarks/targets.py --development`, from three values for each.
_SOURCES = (
    _Source(1 / 2, 0.06, 0.03, 0.0, 0.001),  # the same instrument
    *(_Source(1 / 6, 0.15, 0.15, tilt, 0.02) for tilt in (-0.6, 0.0, 0.6)),  # another laboratory's
)
_NEARBY, _LEAST_DENSITY = 40.0, 0.02
"""The masses over which an unknown compound's ions are of like size, and the least density of a chance
agreement, for each unit of an area's logarithm. Both were chosen on the targets benchmark's development runs,
where 120 and 0.05 find fewer targets for as many false ones, and 20 and 0.01 about as many."""
_TELLING_MASS = 120
"""Agreement counts for less below this mass, since whole classes of compounds share those ions. It was chosen
on the targets benchmark's development runs, where six times as many absent targets are found without it."""
LEAST_EVIDENCE = 2.8
"""The evidence that a target needs, in nats. It was chosen on the targets benchmark's development runs, where
0.9% of the absent targets reach it. With 3.3 that is 0.6%, and 3% fewer of the added ones are found."""


class Verdict(NamedTuple):
    found: bool
    score: float
    """The score by which a target's possible places are ranked."""
    level: float
    """The area of its total ion current. If it is not found, the most that could be hidden."""


def least_level(errors: FloatArray) -> FloatArray:
    """The area at which two ions, or the only one that was measured, would stand clear of their noise."""
    return np.asarray(LIMIT_SD * np.fmax.reduce(np.sort(errors)[..., :2], axis=-1))


def by_vote(heights: FloatArray, areas: FloatArray, errors: FloatArray) -> Verdict:
    """For the study's own spectra. Each ion gives a level, and one that a stranger shares is outvoted."""
    levels, errors = areas / heights, errors / heights
    rough = max(float(np.average(levels, weights=errors**-2)), 0)
    median = weighted_median(levels, 1 / (errors**2 + (MODEL_ERROR * rough) ** 2))
    variances = errors**2 + (MODEL_ERROR * median) ** 2
    weights = ((levels - median) ** 2 <= LIMIT_SD**2 * variances) / variances
    level = max(float(weights @ levels / weights.sum()), 0)
    clear = np.count_nonzero(levels >= LIMIT_SD * errors)
    return Verdict(bool(level >= least_level(errors) and clear >= min(2, len(levels))), 0.0, level)


def by_ions(ions: Ions, areas: FloatArray, errors: FloatArray) -> Verdict:
    """The customary test for a few ions: they stand clear of the noise, and are in their ratios.

    Under a large peak two of three ions often agree by chance, so one that is too large is excused only if
    `by_spectrum` finds the others telling.
    `areas` and `errors` are by mass, with NaN where it was not measured.
    """
    measured = np.isfinite(areas[ions.mass])
    area, error, height = areas[ions.mass][measured], errors[ions.mass][measured], ions.heights[measured]
    seen, known = area >= (LIMIT_SD if area.size > 1 else _ALONE_SD) * error, np.isfinite(height)
    levels, doubts = area[known] / height[known], error[known] / height[known]
    lowest = (levels + LIMIT_SD * doubts).argmin()
    allowed = np.maximum((ions.factor - 1) * levels[lowest], LIMIT_SD * np.hypot(doubts, doubts[lowest]))
    in_ratio = levels - levels[lowest] <= allowed
    agree = seen[known] & in_ratio
    found = agree.sum() >= min(2, known.sum()) and seen[~known].all() and (seen[0] or not ions.has_quantifier)
    found = found and (in_ratio.all() or by_spectrum(ions, areas, errors).found)
    # The weakest ion ranks the places. Its noise is left out, since a large peak's misfit grows with it.
    weakest = np.min((area + error) / np.where(known, height, height[known].max()))
    return Verdict(bool(found), float(np.log(max(weakest, error.min()))), max(float(levels[lowest]), 0))


def by_spectrum(ions: Ions, areas: FloatArray, errors: FloatArray) -> Verdict:
    """The likelihood ratio of "the target and something unknown" to "something unknown alone".

    The unknown compound's ion at any mass is taken to be like those that the spectrum has nearby. So an
    ion in the right ratio counts for much where little else is, as in probability-based matching
    (McLafferty, Hertel and Villwock, Org. Mass Spectrom. 9, 690, 1974). One that is too large counts for
    nothing, and one that is too small counts against the target.
    """
    masses = np.flatnonzero(np.isfinite(areas))
    clear = areas[masses] >= LIMIT_SD * errors[masses]
    logs = np.log(np.maximum(areas, LIMIT_SD * errors))[masses]
    measured = np.isfinite(areas[ions.mass]) & np.isfinite(ions.heights)
    mass, height = ions.mass[measured], ions.heights[measured]
    own = np.searchsorted(masses, mass)
    seen, observed = clear[own], logs[own]
    if not mass.size:
        return Verdict(False, -np.inf, 0.0)
    nearby = np.exp(-np.abs(masses - mass[:, None]) / _NEARBY) * (masses != mass[:, None])
    nearby /= nearby.sum(axis=1, keepdims=True)
    apart = observed[:, None] - logs
    density = (nearby * clear * _normal(apart)).sum(axis=1) + _LEAST_DENSITY
    smaller = (nearby * np.where(clear, ndtr(apart), 1)).sum(axis=1)
    implied, relative = observed - np.log(height), height / height.max()
    # The level is tried at about the highest that its large ions allow.
    levels = implied[relative >= 0.3].min() + np.arange(-2.5, 1.01, 0.1)
    heavier = np.log(mass) - np.average(np.log(mass), weights=height)
    prior, scatter, small_scatter, tilt, missing = np.array(_SOURCES).T[..., None, None]
    scatter = np.hypot(scatter - small_scatter * np.log10(relative), errors[mass] / np.exp(observed))
    excess = (implied - tilt * heavier - levels[:, None]) / scatter
    agreeing = seen * smaller * _normal(excess) / scatter / density
    each = np.log(expit(1.7 * excess) + agreeing + missing * np.exp(-4 * relative) * 100 / mass)
    each *= np.where(each > 0, np.minimum(mass / _TELLING_MASS, 1), 1)
    evidence = each.sum(axis=-1) + np.log(prior[..., 0] / levels.size)
    score = float(logsumexp(evidence))
    quantifier = ions.mass[0]
    is_seen = not ions.has_quantifier or areas[quantifier] >= LIMIT_SD * errors[quantifier]
    found = bool(score >= LEAST_EVIDENCE and is_seen)
    level = levels[evidence.max(axis=0).argmax()] if found else np.quantile(implied, 0.1)
    return Verdict(found, score, float(np.exp(level)))


def _normal(deviations: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-(deviations**2) / 2) / np.sqrt(2 * np.pi))
