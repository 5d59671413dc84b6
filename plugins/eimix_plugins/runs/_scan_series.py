"""Telling the full scans from another series that alternates with them, where the file doesn't say.

Selected-ion scans, or scans of the other polarity, show as a period: a scan is more like the one a few
scans on than like its neighbour, which no chromatography can cause.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray, Run, nominal_mass

_BLOCK = 100  # Scans. A method's selected ions change with time, so each stretch is looked at alone.
_LONGEST_PERIOD = 8
_FEWEST_SCANS = 3 * _LONGEST_PERIOD
_LEAST_GAIN = 0.05  # In the cosine, from the next scan to the one a period on.
_SURE, _LIKELY = 6.0, 3.0  # The gain in standard errors: for the run to alternate, and then for a stretch.
_SAME_SERIES = 0.25  # Steps of one series differ by under this share of a cycle's largest difference.
_SLIP = 8.0  # In nats: the evidence that it takes to believe that a cycle has lost or gained a scan.
_MOST_EVIDENCE = 3.0  # In nats, from one scan: its masses are far from independent.
_COSINE_WEIGHT = 10.0  # In nats. Intensities must tell the series apart where every scan has every mass.
_FIRST_CYCLES = 3


@dataclass(frozen=True)
class _Stretch:
    scans: slice
    period: int
    significance: float


def full_scans(run: Run) -> NDArray[np.bool_]:
    """Which scans belong to the series with the most masses; all of them, if there is just one series."""
    keep = np.ones(len(run), bool)
    if len(run) < _FEWEST_SCANS or not run.mz.size:
        return keep
    columns = np.unique(nominal_mass(run.mz), return_inverse=True)[1]
    width = int(columns.max()) + 1
    edges = np.linspace(0, len(run), max(round(len(run) / _BLOCK), 1) + 1).astype(int)
    stretches = [_stretch(run, columns, slice(*pair)) for pair in pairwise(edges)]
    if max(each.significance for each in stretches) < _SURE:
        return keep
    stretches = [each for each in stretches if each.significance > _LIKELY]
    found = [_cycle(_spectra(run, columns, each.scans, width), each.period) for each in stretches]
    full_steps = _full_steps([cycle for cycle, _ in found])
    for stretch, (cycle, steps), full in zip(stretches, found, full_steps, strict=True):
        differences = 1 - cycle @ cycle[full]
        keep[stretch.scans] = (differences <= _SAME_SERIES * differences.max())[steps]
    return keep


def _unit(rows: FloatArray) -> FloatArray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)


def _spectra(run: Run, columns: IntArray, scans: slice, width: int | None = None) -> FloatArray:
    """Root intensities, a row of length one for each scan. A last column makes empty scans alike."""
    offsets = run.offsets[scans.start : scans.stop + 1]
    points, counts = slice(offsets[0], offsets[-1]), np.diff(offsets)
    chosen = columns[points]
    if width is None:
        masses, chosen = np.unique(chosen, return_inverse=True)
        width = len(masses)
    cells = np.repeat(np.arange(len(counts)), counts) * width + chosen
    matrix = np.bincount(cells, run.intensity[points], len(counts) * width).reshape(len(counts), width)
    return _unit(np.column_stack([np.sqrt(matrix), counts == 0]))


def _stretch(run: Run, columns: IntArray, scans: slice) -> _Stretch:
    spectra = _spectra(run, columns, scans)
    cosines = spectra @ spectra.T
    lags = range(1, _LONGEST_PERIOD + 1)
    by_lag = np.array([np.diagonal(cosines, lag)[: len(spectra) - _LONGEST_PERIOD] for lag in lags])
    gains = by_lag - by_lag[0]
    mean = gains.mean(axis=1)
    if mean.max() < _LEAST_GAIN:
        return _Stretch(scans, 1, 0.0)
    best = int(np.argmax(mean > 0.8 * mean.max()))  # The period, not one of its multiples.
    error = gains[best].std() / np.sqrt(gains.shape[1])
    return _Stretch(scans, lags[best], float(mean[best] / max(error, 1e-9)))


def _cycle(spectra: FloatArray, period: int) -> tuple[FloatArray, IntArray]:
    """The mean spectrum at each step of the cycle, and each scan's step.

    A cycle can slip, so it is first learnt from the few cycles that repeat best, and then from all.
    """
    repeats = (spectra[:-period] * (spectra[period:] - spectra[1 : len(spectra) - period + 1])).sum(axis=1)
    start = int(np.convolve(repeats, np.ones((_FIRST_CYCLES - 1) * period), "valid").argmax())
    known = spectra[start : start + _FIRST_CYCLES * period]
    steps: IntArray = np.arange(len(known)) % period
    for _ in range(2):
        groups = [known[steps == step] for step in range(period)]
        cycle = _unit(np.array([group.sum(axis=0) for group in groups]))
        chances = np.array([((group > 0).sum(axis=0) + 0.5) / (len(group) + 1) for group in groups])
        seen = known.any(axis=0)
        present, chances = spectra[:, seen] > 0, chances[:, seen].T
        evidence = present @ np.log(chances) + ~present @ np.log(1 - chances)
        known, steps = spectra, _likeliest_steps(evidence + _COSINE_WEIGHT * spectra @ cycle.T)
    return _unit(np.array([spectra[steps == step].sum(axis=0) for step in range(period)])), steps


def _likeliest_steps(evidence: FloatArray) -> IntArray:
    """Viterbi's path through the cycle, from each scan's evidence for each step."""
    from scipy.ndimage import uniform_filter1d

    period = evidence.shape[1]
    # A passing peak favours one step in all its scans, so only the contrast within a cycle counts.
    evidence = evidence - uniform_filter1d(evidence, period, axis=0)
    evidence = np.maximum(evidence - evidence.max(axis=1, keepdims=True), -_MOST_EVIDENCE)
    moves = np.where(np.roll(np.eye(period, dtype=bool), 1, axis=1), 0, -_SLIP)
    totals, came_from = evidence[0], []
    for row in evidence[1:]:
        reached = totals[:, None] + moves
        came_from.append(reached.argmax(axis=0))
        totals = reached.max(axis=0) + row
    steps = [int(totals.argmax())]
    for origins in reversed(came_from):
        steps.append(int(origins[steps[-1]]))
    return np.array(steps[::-1])


def _full_steps(cycles: list[FloatArray]) -> list[int]:
    """The full scans' step in each stretch.

    Between peaks they may hold fewer masses than selected-ion scans do. So they are recognised where they
    hold the most, and followed from there by their background.
    """
    variety = [np.count_nonzero(cycle, axis=1) for cycle in cycles]
    anchor = int(np.argmax([each.max() for each in variety]))
    steps = {anchor: int(variety[anchor].argmax())}
    for onward in (range(anchor, len(cycles)), range(anchor, -1, -1)):
        for known, following in pairwise(onward):
            cycle, step = cycles[known], steps[known]
            distinctive = cycle[step] - cycle.mean(axis=0)
            steps[following] = int(np.argmax(cycles[following] @ distinctive))
    return [steps[number] for number in range(len(cycles))]
