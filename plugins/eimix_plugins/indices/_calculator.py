"""The retention index calculator of Lucero, Estell, Tellez and Fredrickson (2009).

Departures: the lookup lists every compound in the window, where the paper's gives one. A peak's ppm of
dry matter is its share of the total area times the oil yield, as in the paper's Table 1.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix import (
    DEFAULT_RI_CLASS,
    Deconvolver,
    FloatArray,
    InputError,
    Library,
    RiClass,
    Run,
    SpectraLike,
    Spectrum,
    Table,
    name_keys,
    warn,
)
from eimix_plugins._fields.index_scales import ALKANE, with_index
from eimix_plugins._fields.time_units import checked_unit
from eimix_plugins._ladder.ladder import Ladder, LadderCheck, Method
from eimix_plugins._numerics.retention_windows import SortedIndices, tolerance_at
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER
from eimix_plugins.indices._area_join import join_areas
from eimix_plugins.indices._area_percent import AreaColumns, area_percents
from eimix_plugins.indices._index_table import read_index_table, source_of
from eimix_plugins.indices._join import origin_of
from eimix_plugins.indices._ladder_file import LadderLike, read_ladder
from eimix_plugins.indices._peak_table import carried_columns, read_peaks, unlabelled_unit
from eimix_plugins.indices._timed_table import table_of_spectra

if TYPE_CHECKING:
    from pandas import DataFrame

_MATCH_COLUMNS = ("peak", "rt_min", "ri", "name", "library_ri", "delta_ri", "source", "cas", "inchikey")
_LONGEST_CITATION = 40  # Characters.


@dataclass(frozen=True)
class IndexedPeaks:
    """What `index_peaks` gives."""

    table: Table
    """A row for each peak: `rt_min`, `ri`, the input's columns, and whatever else was asked for."""
    matches: Table
    """A row for each library compound in each peak's window, nearest first."""
    check: LadderCheck
    """The check of the ladder that was used."""
    spectra: Sequence[Spectrum]
    """The input with its new indices, if it was spectra."""

    @property
    def matches_by_compound(self) -> Table:
        """`matches` with one row for each compound of a peak, its citations cut short or counted."""
        return Table.of(by_compound(self.matches), _MATCH_COLUMNS)

    def to_dataframe(self) -> "DataFrame":
        """The table of peaks as a pandas data frame."""
        return self.table.to_dataframe()


def index_peaks(
    peaks: SpectraLike | Run,
    ladder: LadderLike,
    *,
    method: Method | None = None,
    void: float | None = None,
    extrapolate: bool = False,
    library: SpectraLike | None = None,
    tolerance: float = 5.0,
    end_tolerance: float | None = None,
    oil_yield: float | None = None,
    previous: LadderLike | None = None,
    ladder_unit: str | None = None,
    first_carbon: int | None = None,
    time_unit: str | None = None,
    time_column: str | None = None,
    area_column: str | None = None,
    sample_column: str | None = None,
    areas: str | os.PathLike[str] | None = None,
    ri_class: RiClass = DEFAULT_RI_CLASS,
    encoding: str | None = None,
    skip_broken: bool = False,
    deconvolver: str | Deconvolver = DEFAULT_DECONVOLVER,
    mass_axis: str = "auto",
) -> IndexedPeaks:
    """The retention indices of a peak table (CSV, TSV, XLSX), of spectra with times, or of a run's peaks.

    Parameters
    ----------
    peaks
        The table, the spectra or the run.
    ladder, previous
        The alkanes, and earlier ones to compare them with: Ladders, or what `read_ladder` takes.
    method, void
        The method is Kováts's if a void time is given, in minutes, and otherwise linear.
    extrapolate
        Whether peaks outside the ladder get an index too.
    library
        Indices to look up, as `read_index_table` takes them.
    tolerance, end_tolerance
        The half-width of the lookup's window, and a wider one below 850 and above 1900.
    oil_yield
        The oil in ppm of dry matter, which gives each peak its ppm.
    ladder_unit, first_carbon
        As `unit` and `first_carbon` of `read_ladder`.
    time_column, area_column, sample_column
        The titles of the peak table's columns, where they can't be told. With `sample_column="none"`,
        all rows are one sample.
    areas
        For spectra, a feature table with their areas, as `join_areas` takes it.
    time_unit, ri_class, encoding, skip_broken, mass_axis
        As in `eimix.read`.
    deconvolver
        What finds the peaks, where the peaks or a ladder are given as a run.

    Returns
    -------
    IndexedPeaks
        The peaks with their indices, their matches, and the ladder's check.

    Examples
    --------
    >>> index_peaks([Spectrum([93], [1], rt_min=5.0)], Ladder([9, 10], [4.0, 8.0])).table.column("ri")
    [925.0]
    """
    method = _chosen_method(method, void)
    given = checked_unit(time_unit, "--time-unit")
    options = {"time_unit": given, "ri_class": ri_class, "encoding": encoding, "skip_broken": skip_broken}
    table = read_peaks(peaks, time_column, deconvolver, mass_axis=mass_axis, **options)
    if areas is not None:
        if not table.spectra:
            raise InputError("--areas is for spectra, and this is a peak table", table.sheet.path)
        table = table_of_spectra(join_areas(table.spectra, areas, area_column, encoding=encoding), peaks)
    area_columns = AreaColumns.of(table, None if areas else area_column, sample_column)
    unit = table.unit if table.spectra else table.stated_unit(given, "--time-unit")
    unit = unit or given
    known_times = [time for time in table.minutes(unit) if time] if unit else None
    alkanes = read_ladder(
        ladder,
        ladder_unit,
        first_carbon,
        known_times,
        encoding=encoding,
        deconvolver=deconvolver,
        mass_axis=mass_axis,
    )
    earlier = None
    if previous:
        earlier = read_ladder(
            previous,
            ladder_unit,
            first_carbon,
            alkanes.times,
            encoding=encoding,
            deconvolver=deconvolver,
            mass_axis=mass_axis,
        )
    minutes = np.array(table.minutes(unit or unlabelled_unit(table, alkanes)), float)
    indices = alkanes.indices(np.where(minutes > 0, minutes, np.nan), method, void, extrapolate)
    check = alkanes.check(earlier, (void or 0) if method == "kovats" else None)
    for warning in (*check.warnings, *_coverage(alkanes, minutes, indices)):
        warn(warning)

    added = [{"ri_note": _note(alkanes, time, index)} for time, index in zip(minutes, indices, strict=True)]
    if alkanes.scale != ALKANE:
        _extend(added, [{"ri_scale": alkanes.scale}] * len(added))
    _extend(added, _amounts(area_percents(table, area_columns), oil_yield))
    matches: list[list[dict[str, Any]]] = []
    if library is not None:
        entries = read_index_table(library, ri_class=ri_class, encoding=encoding)
        matches = _look_up(
            indices,
            _of_scale(entries, alkanes.scale, origin_of(library)),
            tolerance,
            end_tolerance,
            origin_of(library),
        )
        _extend(added, [_in_one_row(found) for found in matches])
    carried = carried_columns(table, {"rt_min", "ri", *added[0]})
    marks = {"simulated": True} if any(spectrum.simulated for spectrum in table.spectra) else {}
    heads = [{"rt_min": time, "ri": index} for time, index in zip(minutes, indices, strict=True)]
    rows = [head | theirs | ours | marks for head, theirs, ours in zip(heads, carried, added, strict=True)]
    listed = (
        {"peak": position + 1, **heads[position], **one}
        for position, found in enumerate(matches)
        for one in found
    )
    spectra = [
        with_index(
            spectrum,
            round(index, 2),
            alkanes.scale,
            ri_class=ri_class,
            rt_min=time if time > 0 else None,
            rt_unlabelled=None,
        )
        for spectrum, time, index in zip(table.spectra, minutes.tolist(), indices.tolist(), strict=False)
    ]
    return IndexedPeaks(Table.of(rows), Table.of(listed, _MATCH_COLUMNS), check, spectra)


def _chosen_method(method: Method | None, void: float | None) -> Method:
    if method == "kovats" and void is None:
        warn("Kováts indices need the void time, such as --void 95s; it was taken to be 0")
    if method == "linear" and void:
        warn("linear indices don't use the void time; for Kováts's, pass --method kovats")
    return method or ("linear" if void is None else "kovats")


def _note(ladder: Ladder, time: float, index: float) -> str | None:
    if not time > 0:
        return "no time"
    if ladder.covers(time):
        return None
    if index > 0:
        return "extrapolated"
    return "before the ladder" if time < ladder.times[0] else "after the ladder"


def _coverage(ladder: Ladder, minutes: FloatArray, indices: FloatArray) -> list[str]:
    timed = minutes > 0
    if not (outside := np.count_nonzero(timed & ~ladder.covers(minutes))):
        return []
    fate = "have no index" if np.isnan(indices[~ladder.covers(minutes)]).all() else "are extrapolated"
    hint = "; check the units of both" if outside == timed.sum() else ""
    span = f"{ladder.times[0]:g} to {ladder.times[-1]:g} min"
    return [f"{outside} of {timed.sum()} peaks are outside the ladder ({span}), and {fate}{hint}"]


def _extend(rows: list[dict[str, Any]], columns: list[dict[str, Any]]) -> None:
    for row, more in zip(rows, columns, strict=False):
        row.update(more)


def _amounts(percents: FloatArray | None, oil_yield: float | None) -> list[dict[str, Any]]:
    if oil_yield is None:
        return [] if percents is None else [{"area_percent": percent} for percent in percents]
    if percents is None or np.isnan(percents).all():
        raise InputError("ppm from a yield need the peaks' areas: a column titled Area, or --area-column")
    if not 0 <= oil_yield <= 1e6:
        raise InputError(f"the yield must lie between 0 and 100% of the dry matter, not {oil_yield:g} ppm")
    return [{"area_percent": percent, "ppm": percent / 100 * oil_yield} for percent in percents]


def _of_scale(library: Library, scale: str, origin: str) -> Library:
    if library.ri_scale == scale or np.isnan(library.ri).all():
        return library
    if not (same := [number for number, entry in enumerate(library) if entry.ri and entry.ri_scale == scale]):
        raise InputError(
            f"its indices are on the scale '{library.ri_scale}' and the ladder's on '{scale}', "
            "so they can't be compared. If they are on one scale, name it in a column 'RI scale'",
            origin,
        )
    return library.subset(same)


def _look_up(
    indices: FloatArray, library: Library, tolerance: float, end_tolerance: float | None, origin: str
) -> list[list[dict[str, Any]]]:
    known = SortedIndices.of(library.ri)
    if not len(known.records):
        raise InputError(f"there are no indices for a {library.ri_class} column; see --ri-class", origin)
    matches = []
    for index in indices:
        half_width = tolerance_at(index, tolerance, end_tolerance)
        near = [] if np.isnan(index) else known.within(index, half_width).tolist()
        found: dict[tuple[int, str], dict[str, Any]] = {}
        for record in sorted(near, key=lambda record: abs(index - library.ri[record])):
            entry = library[record]
            match = {
                "name": entry.name or entry.cas or entry.inchikey,
                "library_ri": library.ri[record],
                "delta_ri": round(index - library.ri[record], 6),
                "source": source_of(entry, origin),
                "cas": entry.cas,
                "inchikey": entry.inchikey,
            }
            found.setdefault((library.compound_of[record], match["source"]), match)
        matches.append(list(found.values()))
    return matches


def _in_one_row(found: list[dict[str, Any]]) -> dict[str, Any]:
    """The nearest compound in columns of its own, and all of them as text."""
    nearest = found[0] if found else {}
    every = (
        f"{one['name']} ({one['library_ri']:g}, {one['delta_ri']:+.1f}, {one['source']})"
        for one in by_compound(found)
    )
    return {
        "library_name": nearest.get("name"),
        "library_ri": nearest.get("library_ri"),
        "delta_ri": nearest.get("delta_ri"),
        "library_source": nearest.get("source"),
        "candidates": " | ".join(every) or None,
    }


def by_compound(matches: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each peak's compounds with their nearest index, and their sources cut short or counted.

    >>> cited = [{"name": "Camphor", "library_ri": ri, "source": str(ri)} for ri in (1144, 1146)]
    >>> by_compound(cited)
    [{'name': 'Camphor', 'library_ri': 1144, 'source': '2 sources, 1144 to 1146'}]
    """
    groups: dict[tuple[object, ...], list[Mapping[str, Any]]] = {}
    for match in matches:
        compound = match.get("inchikey") or match.get("cas") or tuple(name_keys(match["name"] or "")[:1])
        groups.setdefault((match.get("peak"), compound), []).append(match)
    return [{**group[0], "source": _sources(group)} for group in groups.values()]


def _sources(group: list[Mapping[str, Any]]) -> str:
    if len(group) == 1:
        source = group[0]["source"]
        return shorten(source, _LONGEST_CITATION, placeholder="...").lstrip(".") or source[:_LONGEST_CITATION]
    lowest, highest = (extreme(match["library_ri"] for match in group) for extreme in (min, max))
    return f"{len(group)} sources" + (f", {lowest:g} to {highest:g}" if lowest < highest else "")
