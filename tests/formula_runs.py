"""Runs made from plain formulas, apart from the project's own simulator."""

import numpy as np
from scipy.stats import exponnorm

from eimix import Run
from eimix_plugins.deconvolution import deconvolve

MASSES = np.arange(35, 300)


def pattern(seed):
    random = np.random.default_rng(seed)
    spectrum = np.zeros(len(MASSES))
    spectrum[random.choice(np.arange(10, 120), 30, replace=False)] = random.random(30) ** 3 + 0.01
    return spectrum / spectrum.max()


def ions(heights):
    return np.array([heights.get(mass, 0.0) for mass in MASSES])


def peak(apex, seed, height=1e5, width=6.0, tail=0.02, scans=600):
    """Scans x masses. The width at half height, before tailing, and the apex are in scans."""
    x = np.linspace(-30, 90, 12001) * width
    shape = exponnorm.pdf(x, tail, scale=width / 2.355)
    profile = np.interp(np.arange(scans) - apex, x - x[shape.argmax()], shape / shape.max())
    return height * np.outer(profile, pattern(seed) if np.isscalar(seed) else seed)


def measured(matrix, threshold=100, shot=8, seed=0):
    counts = shot * np.random.default_rng(seed).poisson((matrix + 40) / shot).astype(float)
    return np.where(counts < threshold, 0, counts)


def peaks_in(matrix, masses=MASSES, **options):
    """With one scan a second, so that 60 * rt_min is in scans."""
    return deconvolve(Run.of_matrix(np.arange(len(matrix)) / 60, masses, matrix), **options).peaks


def between(run, first_min, last_min):
    start, stop = np.searchsorted(run.times, [first_min, last_min])
    offsets = run.offsets[start : stop + 1]
    points = slice(offsets[0], offsets[-1])
    return Run.of_points(run.times[start:stop], np.diff(offsets), run.mz[points], run.intensity[points])


def apexes(peaks):
    return [60 * each.rt_min for each in peaks]


def cosine(spectrum, expected, masses=MASSES):
    found = np.bincount(spectrum.nominal[0], spectrum.nominal[1], 1000)[masses]
    return found @ expected / np.linalg.norm(found) / np.linalg.norm(expected)
