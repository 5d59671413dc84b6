"""What the network sees of a query and a record: a row for each mass, and a row for the pair.

Nothing here depends on any other record, so a withheld record can't leak into a score.
`u` is the unknown's height and `r` the record's. Factors and offsets only bring features to a like size.

To add a feature, list its name and assign it by that name. Stored models ignore it until they are refitted.
Never change what a name stands for: stored models would misread it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eimix import FloatArray, IntArray, PeakTable
from eimix_plugins._models.network import Columns, Inputs, PeakInputs, as_rows
from eimix_plugins.learned._alignment import Alignment
from eimix_plugins.learned._rows import WIDEST_REACH, Peaks, Rows, as_table

_NEIGHBOURS = {"two below": -2, "one below": -1, "one above": 1, "two above": 2}
PEAK_FEATURES = (
    "query height", "record height", "log height", "not in query", "not in record",
    "residual", "size of residual", "step from neighbours", "size of step", "size of step from region",
    "gap in height", "log mass", "mass over weight", "molecular ion", "its isotopes", "just under it",
    "beyond it", "below scan range", "above last peak", "query prominence", "record prominence",
    "isotope share", "even mass", "air or water", "low mass", "query's last cluster", "mended",
    "height over threshold", "crowding", "masses of the pair", "silyl ion",
    *(f"{what} {where}" for where in _NEIGHBOURS for what in ("height", "step from", "size of step from")),
)  # fmt: skip
PAIR_FEATURES = (
    "weighted cosine", "root cosine", "cosine in range", "weighted cosine in range", "high-mass cosine",
    "cosine over threshold", "untilted cosine", "untilted root cosine", "untilted weighted cosine",
    "untilted fourth-root cosine", "reverse cosine", "partial cosine",
    "tallest extra peak", "tallest missing peak", "heaviest extra peak", "heaviest missing peak",
    "tallest peak beyond weight", "shared peaks", "shared weight", "mean residual", "mean step",
    "neighbour ratios", "query at molecular ion", "record at molecular ion", "residual at molecular ion",
    "residual at query's last cluster", "residual at record's last cluster", "residual at query's base peak",
    "residual at record's base peak", "tilt", "size of tilt", "size of level", "same last cluster",
    "last cluster is molecular ion", "weight over last cluster", "weight known", "last cluster",
    "query peaks", "record peaks", "query threshold", "record threshold", "ratio of scan starts",
    "gap in scan starts", "mended peaks", "mended share",
    "unmended weighted cosine", "unmended root cosine", "unmended cosine in range",
    "unmended weighted cosine in range", "prominence cosine", "heavy neighbour ratios",
    "query's mean log height", "record's mean log height", "scan start",
)  # fmt: skip
_AIR_AND_WATER = (17, 18, 28, 32, 40, 44)
_SILYL_IONS = (73, 74, 75, 147, 148, 149)  # Nearly every trimethylsilyl derivative has them.
_IS_AIR_OR_WATER, _IS_SILYL = (np.isin(np.arange(151), each) for each in (_AIR_AND_WATER, _SILYL_IONS))
_ISOTOPE_PER_MASS = 0.0008  # Carbon-13's 1.1%, for a carbon in every 14 mass units.


class Comparisons(NamedTuple):
    """The features of several pairs, whose rows of peaks follow one another."""

    peaks: FloatArray
    shares: FloatArray
    """Two weights for each peak's row: by its intensity, and nearly equal."""
    counts: IntArray
    pairs: FloatArray
    weights: FloatArray
    """The records' molecular weights as they state them, fitting or not."""

    @property
    def inputs(self) -> Inputs:
        return Inputs(
            PAIR_FEATURES, self.pairs, PeakInputs(PEAK_FEATURES, self.peaks, self.shares, self.counts)
        )


def compare(query: Peaks, records: Sequence[Peaks]) -> Comparisons:
    """The features of the query against each record."""
    return compare_lists([query], [records])[0]


def compare_lists(queries: Sequence[Peaks], lists: Sequence[Sequence[Peaks]]) -> list[Comparisons]:
    """`compare` for several queries, which costs much less than one at a time."""
    records = [record for each in lists for record in each]
    weights = np.array([record.weight for record in records])
    return compare_table(queries, as_table(records), weights, [len(each) for each in lists])


def compare_table(
    queries: Sequence[Peaks], records: PeakTable, weights: FloatArray, lengths: Sequence[int]
) -> list[Comparisons]:
    """Compare queries with records that are in one table, of which each query has its count in turn."""
    rows = Rows(as_table(queries), records, np.repeat(np.arange(len(queries)), lengths))
    whole = _compared(rows, weights.astype(np.float64))
    pair_bounds, row_bounds = np.cumsum([0, *lengths]), np.append(rows.firsts, len(rows.mass))
    found = []
    for first, end in pairwise(pair_bounds):
        of_rows, of_pairs = slice(row_bounds[first], row_bounds[end]), slice(first, end)
        peaks, shares = whole.peaks[of_rows], whole.shares[of_rows]
        found.append(
            Comparisons(peaks, shares, rows.counts[of_pairs], whole.pairs[of_pairs], whole.weights[of_pairs])
        )
    return found


def _compared(rows: Rows, weights: FloatArray) -> Comparisons:
    aligned = Alignment(rows, weights)
    roots = _Roots(
        np.sqrt(aligned.heights),
        np.sqrt(aligned.untilted),
        np.sqrt(aligned.heights / np.maximum(rows.tallest_within_six(aligned.heights), 1e-9)),
    )
    shares = _shares(aligned, roots)
    peaks = _of_peaks(aligned, roots) | _of_neighbours(aligned, roots)
    pairs = _cosines(aligned, roots) | _unmatched(aligned) | _agreement(aligned) | _of_spectra(aligned)
    pairs["mended share"] = np.sqrt(rows.sum(aligned.mended * shares[0]))
    return Comparisons(
        np.ascontiguousarray(as_rows({name: peaks[name] for name in PEAK_FEATURES})),
        np.ascontiguousarray(shares.T, np.float32),
        rows.counts,
        np.array([pairs[name] for name in PAIR_FEATURES], np.float32).T.copy(),
        weights,
    )


class _Roots(NamedTuple):
    """Square roots of the query's and the record's heights."""

    plain: FloatArray
    untilted: FloatArray
    prominence: FloatArray
    """Relative to the tallest peak nearby."""


def _shares(aligned: Alignment, roots: _Roots) -> FloatArray:
    rows, (u, r) = aligned.rows, roots.plain
    by_height = (u + r) * rows.mass * (0.2 + 0.8 * aligned.in_range)
    by_count = np.minimum(np.maximum(u, r) / 0.02**0.5, 1)
    # The root lets evidence grow with the number of peaks, but slower than if they were independent.
    totals = np.array([rows.sum(by_height), 5 * np.sqrt(rows.sum(by_count) + 1)])
    return np.array([by_height, by_count]) / rows.spread(totals)


def _of_peaks(aligned: Alignment, roots: _Roots) -> Columns:
    rows, (u, r), mass = aligned.rows, aligned.heights, aligned.rows.mass
    weight, whole_mass = rows.spread(aligned.weight), mass.astype(np.int64)
    over, both, taller = mass - weight, u + r, np.maximum(u, r)
    heights, absent = 2 * np.minimum(roots.plain, 1.5) - 0.5, ~aligned.present
    first, end = rows.window(WIDEST_REACH)
    over_threshold = np.log(taller / rows.spread(aligned.threshold.max(axis=0)))
    return {
        "query height": heights[0],
        "record height": heights[1],
        "log height": np.log(taller + 0.001) / 2 + 1.5,
        "not in query": absent[0],
        "not in record": absent[1],
        "residual": aligned.residual,
        "size of residual": np.abs(aligned.residual),
        "step from neighbours": aligned.step,
        "size of step": np.abs(aligned.step),
        "size of step from region": np.abs(aligned.step_from_region),
        "gap in height": np.minimum(6 * np.abs(roots.untilted[0] - roots.untilted[1]), 4),
        "log mass": 1.5 * np.minimum(aligned.log_mass, 2),
        "mass over weight": 2 * np.minimum(mass / weight, 1.3) - 1,
        "molecular ion": over == 0,
        "its isotopes": (over > 0) & (over <= 2),
        "just under it": (over < 0) & (over >= -4),
        "beyond it": over > 2,
        "below scan range": ~aligned.in_range,
        "above last peak": mass > rows.spread(aligned.end),
        "query prominence": roots.prominence[0],
        "record prominence": roots.prominence[1],
        "isotope share": np.minimum(_ISOTOPE_PER_MASS * mass * rows.one_below(both) / both, 1),
        "even mass": whole_mass & 1 == 0,
        "air or water": _IS_AIR_OR_WATER.take(whole_mass, mode="clip"),
        "low mass": mass < 45,
        "query's last cluster": mass == rows.spread(aligned.last_cluster[0]),
        "mended": 2.0 * aligned.mended,
        "height over threshold": np.minimum(over_threshold, 3) / 2 - 0.7,
        "crowding": (end - first) / WIDEST_REACH - 1,
        "masses of the pair": rows.spread(np.log(np.minimum(rows.counts, 400) / 90)),
        "silyl ion": _IS_SILYL.take(whole_mass, mode="clip"),
    }


def _of_neighbours(aligned: Alignment, roots: _Roots) -> Columns:
    """Instruments agree best on the ratios of adjacent peaks, so that is where isomers show."""
    height = np.minimum(roots.plain.sum(axis=0), 2.5).astype(np.float32)
    reliability = (aligned.reliability / (aligned.reliability + 0.1)).astype(np.float32)
    residual = aligned.residual.astype(np.float32)
    columns: Columns = {}
    for where, offset in _NEIGHBOURS.items():
        row, exists = aligned.rows.neighbour(offset)
        step = (residual - residual.take(row)) * np.minimum(reliability, reliability.take(row)) * exists
        columns[f"height {where}"] = height.take(row) * exists
        columns[f"step from {where}"] = step
        columns[f"size of step from {where}"] = 1.5 * np.abs(step)
    return columns


def _cosines(aligned: Alignment, roots: _Roots) -> Columns:
    """Each as the logarithm of its distance from 1."""
    rows, in_range, unmended = aligned.rows, aligned.in_range, np.sqrt(aligned.unmended)
    mass, published = rows.mass / 100 * in_range, np.exp(1.3 * aligned.log_mass)
    over_threshold = np.maximum(aligned.heights - rows.spread(aligned.threshold.max(axis=0)), 0)
    weighted, fourth_roots = roots.plain * mass, np.sqrt(roots.untilted)
    shared = weighted * aligned.shared
    vectors = {
        "weighted cosine": roots.plain * published,
        "root cosine": roots.plain,
        "cosine in range": aligned.heights * in_range,
        "weighted cosine in range": weighted,
        "high-mass cosine": weighted * mass**2,
        "cosine over threshold": np.sqrt(over_threshold) * mass,
        "untilted cosine": aligned.untilted,
        "untilted root cosine": roots.untilted,
        "untilted weighted cosine": roots.untilted * mass**2,
        "untilted fourth-root cosine": fourth_roots * mass,
        "reverse cosine": (shared[0], weighted[1]),
        "partial cosine": (weighted[0], shared[1]),
        "unmended weighted cosine": unmended * published,
        "unmended root cosine": unmended,
        "unmended cosine in range": aligned.unmended * in_range,
        "unmended weighted cosine in range": unmended * mass,
        "prominence cosine": roots.prominence * fourth_roots * mass,
    }
    terms, sums = np.empty((3, len(mass))), np.empty((3, len(vectors), len(rows.counts)))
    for number, both in enumerate(vectors.values()):
        np.multiply(both[0], both[1], out=terms[0])
        np.square(both, out=terms[1:])
        sums[:, number] = rows.sum(terms)
    distances = np.log(1.003 - sums[0] / np.sqrt(sums[1] * sums[2] + 1e-30))
    return dict(zip(vectors, distances, strict=True))


def _unmatched(aligned: Alignment) -> Columns:
    """The largest peak that only one spectrum has, by height and by height × mass²."""
    rows, squared_mass = aligned.rows, aligned.rows.mass**2
    lone = aligned.heights * (aligned.in_range & ~aligned.shared)
    tallest = np.sqrt(rows.max(lone))
    heaviest = np.sqrt(rows.max(lone * squared_mass) / rows.max(aligned.heights * squared_mass))
    beyond = rows.max(lone[0] * (rows.mass > rows.spread(aligned.weight + 2)))
    return {
        "tallest extra peak": tallest[0],
        "tallest missing peak": tallest[1],
        "heaviest extra peak": heaviest[0],
        "heaviest missing peak": heaviest[1],
        "tallest peak beyond weight": np.sqrt(beyond),
    }


def _agreement(aligned: Alignment) -> Columns:
    """How many peaks are shared, and how well their heights and the ratios of neighbours agree."""
    rows, reliability, residual = aligned.rows, aligned.reliability, np.abs(aligned.residual)
    total = rows.sum(reliability)
    shared = np.flatnonzero(aligned.shared)
    lower, upper = shared[:-1], shared[1:]
    pair = rows.pair[upper]
    both = np.minimum(reliability[lower], reliability[upper]) * (pair == rows.pair[lower])
    likeness = np.exp(-np.abs(aligned.log_ratio[upper] - aligned.log_ratio[lower]))

    def ratios(weights: FloatArray) -> FloatArray:
        alike, possible = (np.bincount(pair, each, len(total)) for each in (weights * likeness, weights))
        return np.log(1.02 - alike / (possible + 1e-9))

    at_last_cluster = rows.sum(residual * (rows.mass == rows.spread(aligned.last_cluster)))
    is_molecular_ion = rows.mass == rows.spread(aligned.weight)
    molecular_ion = np.log(rows.sum(aligned.heights * is_molecular_ion) + 0.001)
    return {
        "shared peaks": np.log(np.minimum(rows.sum(aligned.shared), 300) + 1),
        "shared weight": np.log(total + 0.1),
        "mean residual": np.log((rows.sum(reliability * residual) + 0.05) / (total + 0.05) + 0.02),
        "mean step": np.log((rows.sum(reliability * np.abs(aligned.step)) + 0.05) / (total + 0.05) + 0.02),
        "neighbour ratios": ratios(both),
        "heavy neighbour ratios": ratios(np.sqrt(both) * rows.mass[upper]),
        "query at molecular ion": molecular_ion[0],
        "record at molecular ion": molecular_ion[1],
        "residual at molecular ion": rows.sum(residual * is_molecular_ion),
        "residual at query's last cluster": at_last_cluster[0],
        "residual at record's last cluster": at_last_cluster[1],
        "residual at query's base peak": residual[aligned.base_row[0]],
        "residual at record's base peak": residual[aligned.base_row[1]],
        "tilt": aligned.slope,
        "size of tilt": np.abs(aligned.slope),
        "size of level": np.abs(aligned.level),
        "mended peaks": np.log1p(rows.sum(aligned.mended)),
    }


def _of_spectra(aligned: Alignment) -> Columns:
    """Where each spectrum starts and ends, and how much detail it has."""
    rows, (query_last, record_last) = aligned.rows, aligned.last_cluster
    counts = rows.sum(aligned.present)
    log_counts, thresholds = np.log(np.minimum(counts, 300)), np.log(aligned.threshold)
    mean_log_heights = rows.sum(np.log(aligned.unmended + ~aligned.present)) / counts
    starts = np.log(aligned.lowest_mass[0] / aligned.lowest_mass[1])
    return {
        "same last cluster": query_last == record_last,
        "last cluster is molecular ion": query_last == aligned.weight,
        "weight over last cluster": np.minimum(np.maximum(np.log(aligned.weight / query_last), -1), 1),
        "weight known": aligned.weight_known,
        "last cluster": np.log(np.minimum(query_last, 700) / 100),
        "query peaks": log_counts[0],
        "record peaks": log_counts[1],
        "query threshold": thresholds[0],
        "record threshold": thresholds[1],
        "query's mean log height": mean_log_heights[0],
        "record's mean log height": mean_log_heights[1],
        "ratio of scan starts": starts,
        "gap in scan starts": np.abs(starts),
        "scan start": np.log(np.minimum(aligned.start, 100)),
    }
