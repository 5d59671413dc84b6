"""Each compound in each run: an area, or the limit that it is under."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eimix import FloatArray, IntArray
from eimix_plugins.study._fitting import MODEL_ERROR
from eimix_plugins.study._ions import Ions, by_merit
from eimix_plugins.study._presence import least_level
from eimix_plugins.study._search import Reading
from eimix_plugins.study._tolerances import LIMIT_SD, RATIO_TOLERANCE

DETECTED, FILLED, BELOW_LIMIT, NOT_MEASURED = "detected", "filled", "below limit", "not measured"
TRACE_POINTS = 32
"""This many points draw a peak smoothly in the report: about six for each width."""


class Measurement:
    """One feature or target in every run. Only the `voting` runs have a say in its ions and their ratios."""

    trace_times: FloatArray
    """On the common axis."""
    traces: FloatArray
    """As they were measured: runs by ions by times."""

    def __init__(
        self, ions: Ions, reading: Reading, voting: NDArray[np.bool_], most_ions: int | None
    ) -> None:
        voting = voting & np.isfinite(reading.level)
        order = (
            np.arange(ions.mass.size) if ions.are_named else _best_first(ions, reading, voting)[:most_ions]
        )
        reading, heights = reading.of_ions(order), ions.heights[order]
        areas, errors, voting = reading.areas, reading.errors, voting & reading.found
        ratios = heights / heights[0]
        for ion in np.flatnonzero(np.isnan(heights) | (not ions.are_stated)).tolist():
            clear = voting & (areas > LIMIT_SD**2 * reading.least_errors)[:, [0, ion]].all(axis=1)
            if clear.any():  # This instrument's ratio beats a library's.
                ratios[ion] = np.median(areas[clear, ion] / areas[clear, 0])
        reported = np.arange(order.size)[: None if ions.are_named else 3]
        self.mass, self.ratios, self.share = ions.mass[order][reported], ratios[reported], float(heights[0])
        self.reading, self.times = reading.of_ions(reported), reading.apex.copy()

        # A quantifier that a run didn't measure is known through the other ions alone.
        expected = reading.level * self.share
        self.areas = np.where(np.isnan(areas[:, 0]), expected, reading.integrated[:, 0])
        found = reading.found & (self.areas > 0)
        self.states = np.select([found, np.isfinite(expected)], [FILLED, BELOW_LIMIT], NOT_MEASURED).astype(
            object
        )
        needed = np.where(found[:, None], reading.least_errors, errors) / np.nan_to_num(ratios, nan=1)
        limits = np.fmax(least_level(needed), LIMIT_SD * needed[:, 0] * ions.has_quantifier)
        # What another compound may hide is not ruled out either.
        self.limits = np.where(found, limits, np.maximum(limits, expected))
        self.seen = areas[:, 0] > LIMIT_SD**2 * errors[:, 0]

        apart = _disagree(np.where(reading.loads >= 1, np.nan, areas) / ratios, errors / ratios)
        self.mixed = (apart & voting).sum() >= max(voting.sum() / 3, 1)  # One odd run in many is no mixture.
        shared = areas[:, 0] - LIMIT_SD * errors[:, 0] > ions.factor * expected
        self._odd = apart | shared | _odd_ratios(self.reading, self.ratios, ions.tolerance)
        self._refused = self.seen & ions.has_quantifier

    @property
    def found(self) -> NDArray[np.bool_]:
        return np.asarray((self.states == DETECTED) | (self.states == FILLED))

    @property
    def odd_ratios(self) -> NDArray[np.bool_]:
        """The flag also says why a peak of the user's own quantifier was refused."""
        return np.asarray(self._odd & (self.found | self._refused))


def _best_first(ions: Ions, reading: Reading, voting: NDArray[np.bool_]) -> IntArray:
    """By the runs that have the compound, or else by those in which it was looked for."""
    runs = voting & reading.found if (voting & reading.found).any() else np.isfinite(reading.level)
    levels = np.fmax(reading.level, least_level(reading.least_errors / ions.heights))
    expected = np.outer(levels, ions.heights)
    unexplained = np.maximum(reading.areas - (1 + MODEL_ERROR) * expected - LIMIT_SD * reading.errors, 0)
    foreign = (reading.foreign + unexplained + reading.least_errors) / expected
    return by_merit(ions, foreign[runs], reading.loads[runs])


def _disagree(estimates: FloatArray, errors: FloatArray) -> NDArray[np.bool_]:
    """For each run, whether two of its ions give a larger area than two others do, beyond the tolerance."""
    at_least = np.sort(np.nan_to_num(estimates - LIMIT_SD * errors, nan=-np.inf), axis=1)[:, -2:][:, 0]
    at_most = np.sort(np.nan_to_num(estimates + LIMIT_SD * errors, nan=np.inf), axis=1)[:, :2][:, -1]
    return np.asarray(at_least / (1 + RATIO_TOLERANCE) > np.maximum(at_most, 0))


def _odd_ratios(reading: Reading, ratios: FloatArray, tolerance: float) -> NDArray[np.bool_]:
    """For each run, whether a qualifier is off its ratio to the quantifier, by more than noise is."""
    expected, errors = ratios * reading.areas[:, :1], reading.errors
    allowed = np.maximum(tolerance * expected, LIMIT_SD * np.hypot(errors, ratios * errors[:, :1]))
    return np.asarray((np.abs(reading.areas - expected) > allowed).any(axis=1))


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """Arrays with a row for each feature, and most with a column for each run."""

    quantifiers: IntArray
    quantifier_shares: FloatArray
    """The quantifier's share of the feature's total ion current."""
    qualifiers: NDArray[np.object_]
    """For each feature, a dict from a qualifier's mass to its usual ratio to the quantifier."""
    areas: FloatArray
    """The quantifier ion's areas, in counts times seconds. NaN where there is none."""
    limits: FloatArray
    """The detection limit, as such an area."""
    states: NDArray[np.object_]
    odd_ratios: NDArray[np.bool_]
    """Where a qualifier's ratio is out of tolerance."""
    saturated: NDArray[np.bool_]
    """Where the quantifier reaches the detector's ceiling."""
    mixed: NDArray[np.bool_]
    """For each feature, whether its ions vary between the runs as those of two compounds do."""
    times: FloatArray
    """The apexes' times, on the run's own axis."""
    snr: FloatArray
    """The root sum of squares of the best ions' areas over their standard errors."""
    trace_times: FloatArray
    """For each feature, the common times of `traces`."""
    traces: NDArray[np.float32]
    """The quantifier's measured intensity: features by runs by times."""

    @classmethod
    def of(cls, rows: Sequence[Measurement], runs: int) -> Self:
        def stacked(values: list[Any], *shape: int, kind: type = float) -> Any:
            return np.array(values, kind).reshape(len(rows), *shape)

        found = stacked([each.found for each in rows], runs, kind=bool)
        qualifiers = [zip(each.mass[1:].tolist(), each.ratios[1:].tolist(), strict=True) for each in rows]
        snr = [np.sqrt(np.nansum((each.reading.areas / each.reading.errors) ** 2, axis=1)) for each in rows]
        steps = [slice(None, None, each.trace_times.size // TRACE_POINTS) for each in rows]
        traced = list(zip(rows, steps, strict=True))
        return cls(
            quantifiers=stacked([each.mass[0] for each in rows], kind=int),
            quantifier_shares=stacked([each.share for each in rows]),
            qualifiers=np.array([{mass: ratio for mass, ratio in each if ratio > 0} for each in qualifiers]),
            areas=np.where(found, stacked([each.areas for each in rows], runs), np.nan),
            limits=stacked([each.limits for each in rows], runs),
            states=stacked([each.states for each in rows], runs, kind=object),
            odd_ratios=stacked([each.odd_ratios for each in rows], runs, kind=bool),
            saturated=found & (stacked([each.reading.loads[:, 0] for each in rows], runs) >= 1),
            mixed=stacked([each.mixed for each in rows], kind=bool),
            times=np.where(found, stacked([each.times for each in rows], runs), np.nan),
            snr=stacked(snr, runs),
            trace_times=stacked([each.trace_times[step] for each, step in traced], TRACE_POINTS),
            traces=stacked(
                [each.traces[:, 0, step] for each, step in traced], runs, TRACE_POINTS, kind=np.float32
            ),
        )

    @property
    def totals(self) -> FloatArray:
        """The areas of the total ion current."""
        return self.areas / self.quantifier_shares[:, None]

    def merged(self, groups: Sequence[Sequence[int]]) -> "Cells":
        """A row for each group of rows. The first keeps its quantifier, and gains the others' ion current."""
        firsts = [rows[0] for rows in groups]
        cells = Cells(**{name: value[firsts] for name, value in vars(self).items()})
        for row, (first, *others) in enumerate(groups):
            for other in others:
                gained = self.areas[other] * self.quantifier_shares[first] / self.quantifier_shares[other]
                new = np.isnan(cells.areas[row]) & np.isfinite(gained)
                cells.states[row, new] = self.states[other, new]
                cells.times[row, new] = self.times[other, new]
                cells.areas[row] = np.where(new, gained, cells.areas[row] + np.nan_to_num(gained))
        return cells
