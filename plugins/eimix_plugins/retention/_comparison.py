"""What both RI filters start from: the queries' indices, corrected for drift, beside the library's.

The run's indices are taken to be unrelated to the library's only if no drift was found, there are at least
ten confident matches, at most 15% of them are within 10 units of their library index, and their median
difference is 40 units or more.

Each of the two filters checks whether it is rejecting good spectral matches. It searches 24 of the unknowns
by spectrum alone, or with `drift=auto` all those from which the drift is estimated. A confident match
counts as lost if no compound within 0.03 of the best score is inside the window. For `ri-penalty`, the
window is 1.5 times the `width`. You are warned if more than half of the confident matches are lost.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from annotated_types import Ge

from eimix import FloatArray, IntArray, Library, Spectrum, name_some, query_label, warn
from eimix_plugins._numerics.retention_windows import ROUNDING, SortedIndices
from eimix_plugins.retention._best_matches import QUERIES_CHECKED, Match, confident_matches
from eimix_plugins.retention._drift import calibrate

DriftSetting: TypeAlias = Annotated[
    Literal["none", "auto"] | float,
    "The queries' indices minus the library's: a number, or auto to measure it along the run.",
]
FewestAnchors: TypeAlias = Annotated[int, "The fewest agreeing matches that drift=auto needs.", Ge(2)]

_QUERIES_FOR_DRIFT = 400
_FEWEST_MATCHES = 10
_WIDE_SCATTER = 40  # Index units. Laboratories with one type of column differ by less.
_CLOSE, _CLOSE_BY_CHANCE = 10, 0.15  # Index units, and a share of the matches.
_COMMON_OFFSET_SPREAD = 20  # Index units. Differences that spread more have no offset in common.
_NEARLY_A_CARBON, _NEAR_WHOLE_CARBONS = 80, 15  # Index units, of which a carbon is 100.


class IndexComparison:
    """Warns of missing indices, and measures the drift if asked to."""

    def __init__(
        self,
        name: str,
        library: Library,
        queries: Sequence[Spectrum],
        held_out: IntArray | None,
        drift: DriftSetting,
        fewest_anchors: int,
    ) -> None:
        self._name, self._library, self._queries, self._held_out = name, library, queries, held_out
        self._drift = drift
        # In leave-one-out, a borrowed index could be the query's own.
        borrow = held_out is None
        self.library_indices = library.prepared(
            (SortedIndices, borrow), lambda _: SortedIndices.of(_borrowed(library) if borrow else library.ri)
        )
        self.measured = np.array([query.ri_on(library.ri_class) or np.nan for query in queries], float)
        self.offsets: FloatArray | None = None
        self.scatter = 0.0
        self.notes: list[str] = []
        self._report_missing()
        self._set_aside_other_scales()
        if drift == "auto":
            self._measure_drift(fewest_anchors)
        elif not isinstance(drift, str):
            self.offsets = np.full(len(queries), drift)
        self.corrected = self.measured if self.offsets is None else self.measured - self.offsets

    def difference(self, query: int, record: int) -> float:
        """The query's corrected index minus the record's; NaN if either has none."""
        return float(self.corrected[query] - self.library_indices.ri[record])

    def describe(self, query: int, record: int) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        if self.offsets is not None:
            columns = {"drift": self.offsets[query], "corrected_delta_ri": self.difference(query, record)}
        note = None
        if np.isnan(self.measured[query]):
            has_index = self._queries[query].ri_on(self._library.ri_class)
            note = "RI on another scale" if has_index else "query has no RI"
        elif np.isnan(self._library.ri[record]):
            note = "entry has no RI" if np.isnan(self.library_indices.ri[record]) else "RI of a replicate"
        return columns | {"ri_note": note}

    def check_losses(
        self,
        allowed: Callable[[float], float],
        verb: str,
        setting: str,
        middle: Callable[[float], float] = float,
    ) -> None:
        """Warn if most of the best spectral matches are further off than is `allowed` at their index.

        `middle` gives the middle of the window at an index, where that is not the index itself.
        """

        def is_lost(match: Match) -> bool:
            index = self.corrected[match.query]
            distances = np.abs(self.library_indices.ri[match.records] - middle(index))
            return not (distances <= allowed(index) + ROUNDING).any()

        known = self._matches_with_indices()
        lost = list(filter(is_lost, known))
        if 2 * len(lost) > len(known):
            count = f"{len(lost)} of the {len(known)} queries checked"
            warn(f"{self._name} {verb} the best spectral match of {count}. {self._cause(lost, setting)}")

    def why_unrelated(self) -> str | None:
        """The likely cause, if drift=auto found no offset and hardly any confident match is close.

        A few close matches vouch for the indices, as the rest may be compounds that the library lacks.
        """
        if self._drift != "auto" or self.offsets is not None:
            return None
        known = self._matches_with_indices()
        close = sum((np.abs(self._differences(match)) <= _CLOSE).any() for match in known)
        if len(known) < _FEWEST_MATCHES or close > _CLOSE_BY_CHANCE * len(known):
            return None
        if np.median([abs(self._differences(match)[0]) for match in known]) < _WIDE_SCATTER:
            return None
        count = f"only {close} of {len(known)} confident spectral matches are within {_CLOSE} index units"
        return f"{count}. {self._cause(known, 'width')}"

    def _matches_with_indices(self) -> list[Match]:
        return [match for match in self._matches if not np.isnan(self._differences(match)[0])]

    @cached_property
    def _matches(self) -> list[Match]:
        if not len(self.library_indices.records):
            return []
        most = _QUERIES_FOR_DRIFT if self._drift == "auto" else QUERIES_CHECKED
        return confident_matches(self._library, self._queries, self.measured, self._held_out, most)

    def _differences(self, match: Match) -> FloatArray:
        return self.corrected[match.query] - self.library_indices.ri[match.records]

    def _cause(self, lost: list[Match], setting: str) -> str:
        differences = np.array([self._differences(match)[0] for match in lost])
        offset, distance = np.median(differences), np.median(np.abs(differences))
        spread = np.median(np.abs(differences - offset))
        if spread < min(abs(offset) / 2, _COMMON_OFFSET_SPREAD):
            remedy = f"drift={offset:.0f}" if self._drift == "auto" else "drift=auto"
            whole_carbons = (
                abs(offset) > _NEARLY_A_CARBON and abs(offset - round(offset, -2)) < _NEAR_WHOLE_CARBONS
            )
            return f"Their indices are a median {offset:+.0f} from the library's, which suggests " + (
                "that the ladder's carbon numbers are off: check them."
                if whole_carbons
                else f"an offset or drift: try {remedy}, or check the ladder."
            )
        if distance < _WIDE_SCATTER:
            return f"Their indices are a median {distance:.0f} from the library's: try a larger {setting}."
        return (
            f"Their indices are a median {distance:.0f} from the library's, with no common offset: either "
            "the library lacks these compounds, or its indices are for another type of column."
        )

    def _measure_drift(self, fewest: int) -> None:
        found = calibrate(self._matches, self.measured, self.library_indices.ri, fewest)
        if found.drift is None:
            reason = (
                f"only {found.voters} queries have a confident match with an index, and it needs {fewest}"
                if found.voters < fewest
                else f"the {found.voters} confident spectral matches don't agree on an offset"
            )
            self.notes.append("No RI drift was applied: there were too few anchors.")
            warn(f"{self._name} has too few anchors for drift=auto, and applies no drift: {reason}")
            return
        self.offsets = found.drift.at(self.measured, np.arange(len(self.measured)))
        self.scatter = found.scatter
        self.notes.append(f"Corrected an RI drift (query minus library) of {found.describe()}.")

    def _set_aside_other_scales(self) -> None:
        scale = self._library.ri_scale
        others = [
            n for n in np.flatnonzero(~np.isnan(self.measured)).tolist() if self._queries[n].ri_scale != scale
        ]
        self.measured[others] = np.nan  # Even a library without indices has those of its n-alkanes.
        if others and len(self.library_indices.records):
            warn(
                f"{self._name}: {len(others)} of {len(self._queries)} queries have indices on the scale "
                f"'{self._queries[others[0]].ri_scale}' and the library on '{scale}', "
                "so they are not filtered"
            )

    def _report_missing(self) -> None:
        column, total = self._library.ri_class, len(self._library)
        if (lacking := len(self.library_indices.without)) == total:
            warn(
                f"{self._name}: the library has no retention indices for a {column} column. "
                "Choose another class with --ri-class, or join a table to it with `eimix library add-ri`"
            )
        elif lacking:
            self.notes.append(f"{lacking:,} of {total:,} library entries have no retention index.")
        if unindexed := np.flatnonzero(np.isnan(self.measured)).tolist():
            queries = [self._queries[query] for query in unindexed]
            hint = ""
            if any(query.ri_by_class for query in queries):
                hint = ". Some have one for another class of column: see --ri-class"
            elif any(query.rt_min or query.rt_unlabelled for query in queries):
                hint = ". `eimix ri FILE --ladder LADDER --out NEW.msp` indexes their times"
            warn(
                f"{self._name}: {len(unindexed)} of {len(self._queries)} queries have no retention index, "
                f"and are not filtered: {name_some(map(query_label, queries, unindexed))}{hint}"
            )


def _borrowed(library: Library) -> FloatArray:
    """Each record's index, else its replicates' mean: a compound must not escape through one bare record."""
    known = ~np.isnan(library.ri)
    compounds, size = library.compound_of[known], len(library.compound_keys)
    with np.errstate(invalid="ignore"):
        means = np.bincount(compounds, library.ri[known], size) / np.bincount(compounds, minlength=size)
    return np.where(known, library.ri, means[library.compound_of])
