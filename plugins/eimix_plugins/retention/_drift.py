"""The offset of a run's indices from the library's, along the run.

Lucero et al. judge an index by those of its neighbours: where tricyclene and α-pinene read high, so
must camphene. Here each query with a confident spectral match votes for an offset, and one that
can't tell isomers apart splits its vote. The straight line with the most votes is found first, so
that wrong matches have no say; it is then bent towards the anchors, the votes that agree with it.

The amount of smoothing is the one that best predicts each vote from the others, and a query's own vote is
left out of its local mean.
"""

from dataclasses import dataclass

import numpy as np

from eimix import FloatArray, IntArray
from eimix_plugins.retention._best_matches import Match

LARGEST_OFFSET = 150
_LARGEST_TILT = 90  # Between the two ends of the run.
_TILT_PER_VOTE = 60  # A tilt this large must win one more vote than a flat line.
_AGREEMENT = 10.0  # Index units within which a vote supports the curve.
_LEAST_SUPPORT = 0.3  # The share of all votes that a drift needs. Chance alone gives about 0.1.
_FREE_VOTES = 1.3  # What a line gains merely by being fitted.
_SCORE_PER_NAT = 0.015
_BANDWIDTHS = (np.inf, 400, 200, 100, 50)
_REACH = 100  # How far beyond the outermost anchors a slope continues.
_SCALES = (20, 20, 15, 10, 10, 6, 6)  # Narrowing, so that the curve can follow a bend before it settles.


@dataclass(frozen=True, eq=False)
class Drift:
    """A line, plus a local mean of what the anchors leave over."""

    queries: IntArray
    indices: FloatArray
    residuals: FloatArray
    weights: FloatArray
    line: FloatArray
    bandwidth: float

    def at(self, indices: FloatArray, queries: IntArray | None = None) -> FloatArray:
        """The offset at each index. A query's own vote is left out of its local mean."""
        reach = np.clip(indices, self.indices.min() - _REACH, self.indices.max() + _REACH)
        offsets = np.polyval(self.line, reach)
        for start in range(0, len(indices), 1024):
            part = slice(start, start + 1024)
            near = self.weights * np.exp(-0.5 * ((indices[part, None] - self.indices) / self.bandwidth) ** 2)
            if queries is not None:
                near[queries[part, None] == self.queries] = 0
            offsets[part] += near @ self.residuals / (near.sum(axis=1) + 0.5)
        return offsets


@dataclass(frozen=True, eq=False)
class DriftEstimate:
    """What the votes gave. `drift` is None if they were too few, or disagreed."""

    drift: Drift | None
    voters: int
    anchors: FloatArray
    """The indices of the queries that agree."""
    scatter: float
    """The anchors' robust standard deviation about the curve."""

    def describe(self) -> str:
        assert self.drift is not None
        quartiles = np.unique(np.quantile(self.anchors, [0, 0.25, 0.5, 0.75, 1]).round())
        offsets = zip(self.drift.at(quartiles), quartiles, strict=True)
        curve = ", ".join(f"{offset:+.1f} at {index:.0f}" for offset, index in offsets)
        return f"{curve} (from {len(self.anchors)} anchors, which scatter by {self.scatter:.1f})"


def calibrate(
    matches: list[Match], query_ri: FloatArray, library_ri: FloatArray, fewest: int
) -> DriftEstimate:
    """The drift that the confident matches show, if at least `fewest` of them agree on one."""
    queries, deltas, shares = _votes(matches, query_ri, library_ri)
    indices = query_ri[queries]
    if len(queries) < fewest:
        return DriftEstimate(None, len(queries), indices, 0.0)
    expected = _most_voted_line(indices, deltas, shares)
    rows = np.arange(len(queries))
    for scale in _SCALES:
        support = shares * _closeness(deltas - expected[:, None], scale)
        chosen = support.argmax(axis=1)
        offsets, weights = deltas[rows, chosen], support[rows, chosen]
        drift = _smoothest_curve(queries, indices, offsets, weights, scale)
        expected = drift.at(indices, queries)
    errors = np.abs(offsets - expected)
    near = errors[errors <= 3 * _AGREEMENT]
    scatter = 1.4826 * float(np.median(near)) if len(near) else _AGREEMENT
    agree = errors <= _AGREEMENT
    votes = shares[np.abs(deltas - expected[:, None]) <= _AGREEMENT].sum()
    trusted = agree.sum() >= fewest and votes >= _LEAST_SUPPORT * len(queries) + _FREE_VOTES
    return DriftEstimate(drift if trusted else None, len(queries), indices[agree], scatter)


def _votes(
    matches: list[Match], query_ri: FloatArray, library_ri: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """A row for each voting query: the offsets that it votes for, and shares that sum to 1."""
    voting = [match for match in matches if not np.isnan(library_ri[match.records]).all()]
    deltas, shares = np.zeros((2, len(voting), max((len(match.records) for match in voting), default=0)))
    for row, (query, records, scores) in enumerate(voting):
        known = ~np.isnan(library_ri[records])
        odds = np.exp((scores[known] - scores[0]) / _SCORE_PER_NAT)
        deltas[row, : len(odds)] = query_ri[query] - library_ri[records[known]]
        shares[row, : len(odds)] = odds / odds.sum()
    return np.array([match.query for match in voting], np.int64), deltas, shares


def _closeness(errors: FloatArray, scale: float) -> FloatArray:
    return 1 / (1 + (errors / scale) ** 2) ** 2


def _most_voted_line(indices: FloatArray, deltas: FloatArray, shares: FloatArray) -> FloatArray:
    along = (indices - np.median(indices)) / max(float(np.ptp(indices)), 4 * _LARGEST_TILT)
    levels = np.arange(-LARGEST_OFFSET, LARGEST_OFFSET + 1, 3.0)
    tilts = np.arange(-_LARGEST_TILT, _LARGEST_TILT + 1, 6.0)
    row, column = np.nonzero(shares)
    votes = [
        _closeness(deltas[row, column] - tilt * along[row] - levels[:, None], _AGREEMENT)
        @ shares[row, column]
        - abs(tilt) / _TILT_PER_VOTE
        for tilt in tilts
    ]
    tilt, level = np.unravel_index(np.argmax(votes), (len(tilts), len(levels)))
    return levels[level] + tilts[tilt] * along


def _smoothest_curve(
    queries: IntArray, indices: FloatArray, offsets: FloatArray, weights: FloatArray, scale: float
) -> Drift:
    """The bandwidth is the one that best predicts each vote from the others."""
    centre, level = np.average(indices, weights=weights), np.average(offsets, weights=weights)
    moments = weights * (indices - centre)
    # The added term flattens a slope that rests on a few close anchors.
    slope = moments @ (offsets - level) / (moments @ (indices - centre) + 30**2)
    line = np.array([slope, level - slope * centre])
    residuals = offsets - np.polyval(line, indices)
    curves = [Drift(queries, indices, residuals, weights, line, bandwidth) for bandwidth in _BANDWIDTHS]
    return max(curves, key=lambda curve: _closeness(offsets - curve.at(indices, queries), scale).sum())
