"""Keep the compounds whose relative retention time (RRT) could be the query's.

Adams, Granat, Hogge and von Rudloff (1979) divide each time by that of an internal standard, and keep a
compound if the unknown is within five standard deviations of the mean of its replicates. The user may
choose another multiple, or a range of RRT.

Departures: a compound with one time, or equal ones, takes the median relative deviation of the others,
or 0.5% if none has any. The standard is found among the queries by its spectrum. Without a standard,
the times themselves are compared.

A field `RRT` is used as it stands. The standard is sought within 20% of its time in the library. In
leave-one-out, a record's own time is left out of its compound's window.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from annotated_types import Ge, Gt

from eimix import (
    Candidates,
    FloatArray,
    InputError,
    IntArray,
    Library,
    RetentionFilter,
    Selection,
    Spectrum,
    name_some,
    query_label,
    warn,
)
from eimix_plugins._numerics.retention_windows import ROUNDING, SortedIndices
from eimix_plugins.adams._relative_times import RelativeTimes, minutes_of, stated_times
from eimix_plugins.retention._best_matches import QUERIES_CHECKED, confident_matches

_Deviation = TypeVar("_Deviation", float, FloatArray)


@dataclass(frozen=True)
class RrtWindow(RetentionFilter):
    """Keeps the compounds whose relative retention time is within k standard deviations of the query's."""

    name = "rrt-window"
    citation = "Adams, Granat, Hogge and von Rudloff 1979"

    k: Annotated[float, "A window's half-width, in standard deviations of the replicates.", Gt(0)] = 5.0
    standard: Annotated[
        str | None, "The internal standard's name; by default, the one that the library was built with."
    ] = None
    standard_time: Annotated[
        float | None, "The standard's minutes in the queries' run, if it is not among them.", Gt(0)
    ] = None
    tolerance: Annotated[float | None, "One half-width for all compounds, in place of k.", Ge(0)] = None
    between: Annotated[
        tuple[float, float] | None, "The range of the library to search for every query, such as 0.25-0.31."
    ] = None
    missing: Annotated[Literal["keep", "drop"], "What becomes of compounds without a time."] = "keep"

    def __post_init__(self) -> None:
        if self.between and (self.between[0] > self.between[1] or self.tolerance is not None):
            raise InputError(f"{self.name}: between takes the lower time first, and no tolerance beside it")

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        known = library.prepared(
            (RelativeTimes, self.standard), lambda _: RelativeTimes(library, self.standard)
        )
        windows = _Windows(self, known, queries, held_out)
        windows.report_missing()
        windows.check_losses()
        return windows

    def half_width(self, deviation: _Deviation) -> _Deviation:
        """The half-width of a compound's window.

        Parameters
        ----------
        deviation
            The standard deviation of one compound's relative times, or an array of several compounds'.

        Returns
        -------
        float or array
            `k` times the deviation, or `tolerance` if that is set.
        """
        return self.k * deviation if self.tolerance is None else self.tolerance + 0 * deviation


class _Windows(Selection):
    def __init__(
        self, window: RrtWindow, known: RelativeTimes, queries: Sequence[Spectrum], held_out: IntArray | None
    ) -> None:
        self._window, self._known, self._queries, self._held_out = window, known, queries, held_out
        self._library = known.library
        means, deviations = known.windows()
        self._means = SortedIndices.of(means[self._library.compound_of])
        self._reaches = window.half_width(deviations)[self._library.compound_of]
        self._widest = float(np.nanmax(self._reaches, initial=0))
        self.notes: list[str] = []
        self._times = self._query_times() if held_out is None else self._held_out_times(held_out)

    def candidates(self, query: int) -> Candidates:
        time = self._times[query]
        if self._window.between:
            low, high = self._window.between
            inside = self._means.within((low + high) / 2, (high - low) / 2)
        elif np.isnan(time):
            return Candidates(self._library.records)
        else:
            near = self._means.within(time, self._widest)
            inside = near[np.abs(self._means.ri[near] - time) <= self._reaches[near] + ROUNDING]
            inside = self._with_own_window_recomputed(query, inside)
        keeps = self._window.missing == "keep"
        return Candidates(np.concatenate([inside, self._means.without]) if keeps else inside)

    def describe(self, query: int, record: int, fit: float | None) -> dict[str, Any]:
        unit = "rrt" if self._known.is_relative else "rt_min"
        time, mean = self._times[query], self._means.ri[record]
        note = None
        if np.isnan(mean):
            note = "entry has no time"
        elif np.isnan(time):
            note = "query has no time"
        return {unit: time, f"library_{unit}": mean, "half_width": self._reaches[record], "time_note": note}

    def report_missing(self) -> None:
        name, lacking = self._window.name, len(self._means.without)
        if lacking == len(self._library):
            warn(f"{name}: the library has no retention times; for indices, use ri-window")
        elif lacking:
            self.notes.append(f"{lacking:,} of {len(self._library):,} library entries have no time.")
        if (positions := np.flatnonzero(np.isnan(self._times)).tolist()) and not self._window.between:
            names = name_some(query_label(self._queries[query], query) for query in positions)
            count = f"{len(positions)} of {len(self._times)}"
            warn(f"{name}: {count} queries have no retention time, and are not filtered: {names}")

    def check_losses(self) -> None:
        """Warn if most of the best spectral matches are outside their windows."""
        positions = np.zeros(len(self._times)) if self._window.between else self._times
        found = confident_matches(self._library, self._queries, positions, self._held_out, QUERIES_CHECKED)
        known = [match for match in found if not np.isnan(self._means.ri[match.records[0]])]
        lost = [m for m in known if not np.isin(m.records, self.candidates(m.query).records).any()]
        if 2 * len(lost) <= len(known):
            return
        shifts = np.array([self._times[m.query] / self._means.ri[m.records[0]] - 1 for m in lost])
        if self._window.between:
            cause = "The range may be too narrow, or in another unit than the library's times."
        elif np.median(np.abs(shifts - (shift := np.median(shifts)))) < abs(shift) / 2:
            cause = (
                f"Their times are a median {shift:+.1%} from the library's: check the standard and the unit."
            )
        else:
            cause = "The replicates may scatter less than separate runs do: try a larger k, or a tolerance."
        count = f"{len(lost)} of the {len(known)} queries checked"
        warn(f"{self._window.name} removes the best spectral match of {count}. {cause}")

    def _with_own_window_recomputed(self, query: int, inside: IntArray) -> IntArray:
        """A held-out record must not pull its compound's window towards itself."""
        if self._held_out is None or (own := self._held_out[query]) < 0 or np.isnan(self._means.ri[own]):
            return inside
        compound = int(self._library.compound_of[own])
        others = inside[self._library.compound_of[inside] != compound]
        mean, deviation = self._known.window_without(own)
        fits = abs(mean - self._times[query]) <= self._window.half_width(deviation) + ROUNDING
        if fits or (np.isnan(mean) and self._window.missing == "keep"):
            return np.concatenate([others, self._library.replicates(compound)])
        return others

    def _held_out_times(self, held_out: IntArray) -> FloatArray:
        """These queries come from many runs, so each keeps the relative time that its record has."""
        minutes = minutes_of(self._queries) / (self._known.standard_time or 1)
        return np.where(held_out >= 0, self._known.times[held_out], minutes)

    def _query_times(self) -> FloatArray:
        minutes = minutes_of(self._queries)
        if not self._known.is_relative:
            if self._window.standard_time:
                raise InputError(
                    f"{self._window.name}: standard_time needs standard, its name in the library"
                )
            return minutes
        stated = stated_times(self._queries)
        if (np.isnan(stated) & ~np.isnan(minutes)).any():
            return np.where(np.isnan(stated), minutes / self._standard_time(minutes), stated)
        return stated

    def _standard_time(self, minutes: FloatArray) -> float:
        name, usual = self._window.name, self._known.standard_time
        if self._window.standard_time:
            return self._window.standard_time
        if usual is None:
            raise InputError(
                f"{name}: the library's times are relative, so give the standard's as standard_time"
            )
        if (standard := self._known.find_standard(self._queries)) is None:
            warn(
                f"{name}: the internal standard is not among the queries, so its time in the library, "
                f"{usual:.3f} min, stands in; give the real one as standard_time"
            )
            return usual
        self.notes.append(f"The internal standard is at {minutes[standard]:.3f} min (library: {usual:.3f}).")
        return float(minutes[standard])
