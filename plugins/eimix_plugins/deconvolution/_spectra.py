"""A component's reported spectrum, with the ions that a larger neighbour hides.

Under a large neighbour, least squares gives each ion as

    measured = true + leak * beneath + noise

where `beneath` is the neighbours' height of that ion at this apex. The leak is one number for the whole
spectrum: a little of this peak in a neighbour's shape moves a multiple of the neighbour's spectrum from
one to the other, and the fit is as good as before. What settles it is that a spectrum lacks most masses.
So the leak and the shared ions are estimated as posterior means, under a prior for mass spectra.

The prior is a Lomax distribution of the square root of an ion's share of the base peak. In a first pass
it is the same sparse one for all ions. In a second, an ion is expected to be about as tall as those one,
two and fourteen masses away. The constants were chosen on real overlaps (see the method's page).
"""

import numpy as np

from eimix import IntArray
from eimix_plugins.deconvolution._fit import fit_ions
from eimix_plugins.deconvolution._ion_peaks import MEMBER_SNR
from eimix_plugins.deconvolution._neighbours import Neighbours
from eimix_plugins.deconvolution._noise import Array
from eimix_plugins.deconvolution._shapes import SEEN_SNR, Shape
from eimix_plugins.deconvolution._traces import Traces

_SHARED = 0.02  # An ion is shared where the neighbours have this share of the base peak.
# A fit's errors take the shapes as known. On real overlaps, 1.3 and 1.5 times them did a little better.
_SHAPE_ERROR = 1.3
_LEAK_SPREAD = 0.1  # the standard deviation of its prior
_LEAST_LEAK = 0.002
_STEPS = np.geomspace(_LEAST_LEAK, 3 * _LEAK_SPREAD, 9)
_LEAKS = np.concatenate([-_STEPS[::-1], [0], _STEPS])
_LEAK_LOG_PRIOR = np.log(np.gradient(_LEAKS)) - (_LEAKS / _LEAK_SPREAD) ** 2 / 2

# The prior is held as a mixture of normal distributions about these shares of the base peak.
_SMALLEST, _RATIO = 0.01, 1.6
_LEVELS = np.concatenate([[0], _SMALLEST * _RATIO ** np.arange(14)])
_LEVEL_VARIANCES = np.maximum((_RATIO - 1) / 2 * _LEVELS, _SMALLEST / 2) ** 2
_ROOT_EDGES = np.sqrt(np.concatenate([[0], _SMALLEST * _RATIO ** (np.arange(15) - 0.5)]))
_SPARSE_SCALE, _SPARSE_POWER = 0.04, 1  # Seven ions in ten are absent.
_RELATED_MASSES = np.array([-14, -2, -1, 1, 2, 14])  # CH2, hydrogens and isotopes
_LEAST_SCALE, _RELATED_POWER = 0.03, 3
_OUTLIERS = 0.01  # the weight of a heavy tail, so that no one ion decides the leak
_PRESENT = 0.33  # the probability at which a shared ion is reported
_LEAST_EXPONENT = -30  # Below this a normal density is nothing beside the heavy tail, and slow to compute.


def final_spectrum(shape: Shape, shapes: Neighbours, traces: Traces) -> Array:
    """Each mass's height at the apex, or zero."""
    spectrum = np.where(shape.snr > SEEN_SNR, shape.spectrum, 0)
    if shape.beneath.max() < _SHARED * spectrum.max():
        return spectrum
    fit = fit_ions(shape, shapes, traces, traces.variance)
    beneath = fit.beneath(shape.apex)
    surely = fit.unbounded - SEEN_SNR * fit.errors - _LEAK_SPREAD * beneath
    base = max(surely.max(), _LEAK_SPREAD * spectrum.max())
    errors = np.hypot(_SHAPE_ERROR * fit.errors, traces.noise.relative * beneath)
    shares, present = _posterior(traces.masses[fit.ions], fit.unbounded / base, errors / base, beneath / base)
    is_faint = (fit.unbounded < MEMBER_SNR * fit.errors) & (fit.errors > _SMALLEST / 2 * base)
    shared = (beneath > _SHARED * base) | is_faint
    estimated = spectrum.copy()
    estimated[fit.ions[shared]] = np.where(present > _PRESENT, base * shares, 0)[shared]
    return estimated if estimated.any() else spectrum


def _posterior(masses: IntArray, measured: Array, errors: Array, beneath: Array) -> tuple[Array, Array]:
    """Each ion's expected share of the base peak, and the probability that it is there at all."""
    variances = (errors[:, None] ** 2 + _LEVEL_VARIANCES).astype(np.float32)  # Single precision is faster.
    levels, pulls = _LEVELS.astype(np.float32), _LEVEL_VARIANCES.astype(np.float32) / variances
    distances = (measured - _LEAKS[:, None] * beneath).astype(np.float32)[:, :, None] - levels
    squares = np.square(distances)  # leaks x ions x levels, and worked on in place
    squares /= variances
    likelihoods = np.exp(np.maximum(-0.5 * squares, _LEAST_EXPONENT))
    squares += 1
    likelihoods += np.divide(_OUTLIERS, squares, out=squares)
    likelihoods /= np.sqrt(variances)
    distances *= pulls
    distances += levels
    shares = np.maximum(distances, 0, out=distances)

    def weights(prior: Array) -> Array:
        joint = likelihoods * prior.astype(np.float32)
        evidence = np.einsum("lij->li", joint)
        logarithms = np.log(evidence).sum(axis=1) + _LEAK_LOG_PRIOR
        leaks = np.exp(np.maximum(logarithms - logarithms.max(), _LEAST_EXPONENT))
        joint *= (leaks[:, None] / leaks.sum() / evidence).astype(np.float32)[:, :, None]
        return joint

    reach = _RELATED_MASSES.max()
    roots = np.zeros(masses.max() + 2 * reach + 1)
    roots[masses + reach] = np.einsum("lij,lij->i", weights(_SPARSE_PRIOR), np.sqrt(shares))
    related = roots[masses[:, None] + reach + _RELATED_MASSES].mean(axis=1, keepdims=True)
    posterior = weights(_lomax(related + _LEAST_SCALE, _RELATED_POWER))
    return np.einsum("lij,lij->i", posterior, shares).astype(float), 1 - posterior[:, :, 0].sum(axis=0)


def _lomax(scale: Array | float, power: float) -> Array:
    """The probability of each level."""
    return -np.diff((1 + _ROOT_EDGES / (power * scale)) ** -power)


_SPARSE_PRIOR = _lomax(_SPARSE_SCALE, _SPARSE_POWER)
