"""Confirmation on two columns, after Lucero, Estell, Tellez and Fredrickson (2009).

Without spectra, or where spectra and indices are alike on one column, the paper accepts a compound whose
index matches on columns of different polarity.

Departures: the paper doesn't say how a peak is recognised in the other run. Here a compound needs a peak in
its window in each. In a crowded run that can be chance, so a compound is confirmed only if no other compound
with two such peaks claims one of them, and the ratio of the peaks' shares of the area is shown.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from eimix import (
    DEFAULT_RI_CLASS,
    FloatArray,
    InputError,
    Library,
    RiClass,
    SpectraLike,
    Table,
    as_spectra,
    warn,
)
from eimix.sheets import Row
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._fields.titles import TOTAL, index_table_label
from eimix_plugins._numerics.retention_windows import SortedIndices, tolerance_at
from eimix_plugins.indices._calculator import IndexedPeaks
from eimix_plugins.indices._index_table import read_index_table
from eimix_plugins.indices._input_kind import input_kind
from eimix_plugins.indices._timed_table import find_table, read_sheets

_COLUMNS = ("name", "verdict", "peak", "ri", "library_ri", "delta_ri")
_COLUMNS_OF_SECOND = (
    "second_peak",
    "second_ri",
    "second_library_ri",
    "second_delta_ri",
    "area_ratio",
    "note",
)


class _Peaks(NamedTuple):
    ri: FloatArray
    area_percent: FloatArray


def confirm_on_two_columns(
    first: IndexedPeaks | SpectraLike,
    second: IndexedPeaks | SpectraLike,
    library: SpectraLike,
    *,
    ri_class: RiClass = DEFAULT_RI_CLASS,
    second_class: RiClass = "polar",
    tolerance: float = 5.0,
    second_tolerance: float | None = None,
    end_tolerance: float | None = None,
    encoding: str | None = None,
) -> Table:
    """Find the library's compounds that have a peak at their index in both runs of one sample.

    Parameters
    ----------
    first, second
        Each run's peaks: what `index_peaks` gives, a table with a column of indices, or spectra with indices.
    library
        Compounds with an index for each class of column, as `read_index_table` takes them.
    ri_class, second_class
        The two columns' classes.
    tolerance, second_tolerance
        The half-width of the window on each column. By default the second is the first.
    end_tolerance
        A wider one below 850 and above 1900.
    encoding
        The text files' encoding, if it can't be told.

    Returns
    -------
    Table
        A row for each compound and peak in its window on the first column, with each such peak on the second.
        Peaks are numbered from 1. The `verdict` is `confirmed`, `ambiguous`, `not confirmed` (no peak on the
        second column) or `one column` (the library has no index for the second).
    """
    entries = Library(read_index_table(library, ri_class=ri_class, encoding=encoding), ri_class=ri_class)
    known = _indices_by_compound(entries, ri_class, second_class)
    runs = [_peaks(*each, encoding) for each in ((first, ri_class), (second, second_class))]
    widths = tolerance, tolerance if second_tolerance is None else second_tolerance
    ordered = [SortedIndices.of(run.ri) for run in runs]
    rows = []
    for compound, indices in enumerate(known.tolist()):
        on_first: list[int]
        on_second: Sequence[int | None]
        on_first, on_second = (
            [] if np.isnan(index) else peaks.within(index, tolerance_at(index, width, end_tolerance)).tolist()
            for index, peaks, width in zip(indices, ordered, widths, strict=True)
        )
        entry = entries[entries.replicates(compound)[0]]
        for peak, other in product(on_first, on_second or [None]):
            rows.append(
                {"name": entry.name or entry.cas or entry.inchikey, **_cells(runs, indices, peak, other)}
            )
    rows.sort(key=lambda row: (row["ri"], abs(row["delta_ri"])))
    return Table.of(_judged(rows), (*_COLUMNS, *_COLUMNS_OF_SECOND))


def _indices_by_compound(entries: Library, first: RiClass, second: RiClass) -> FloatArray:
    """The median of each compound's indices on each column. One of no class counts for the first."""
    if first == second:
        raise InputError(f"the two columns must differ in polarity, but both are {first}")
    indices = np.full((len(entries.compound_keys), 2), np.nan)
    for compound, row in enumerate(indices):
        records = [entries[record] for record in entries.replicates(compound)]
        stated = [each.ri_on(first) for each in records], [each.ri_by_class.get(second) for each in records]
        row[:] = [np.median(values) if (values := list(filter(None, each))) else np.nan for each in stated]
    if not np.isfinite(indices).all(axis=1).any():
        raise InputError(
            f"no compound of the library has an index for both a {first} and a {second} column. Title a "
            "table's columns with their phases, as in 'RI (DB-5)' and 'RI (DB-Wax)'"
        )
    return indices


def _peaks(source: Any, ri_class: RiClass, encoding: str | None) -> _Peaks:
    if isinstance(source, IndexedPeaks):
        cells = [(row["ri"], row.get("area_percent")) for row in source.table]
    elif input_kind(source) != "table":
        # A file from `eimix ri` without --ri-class calls any column's indices by the default class.
        spectra = as_spectra(source, encoding=encoding)
        cells = [(each.ri_on(ri_class) or each.ri, None) for each in spectra]
    else:
        cells = _cells_of_table(source, encoding)
    peaks = _Peaks(*np.array(cells, float).reshape(-1, 2).T)
    lacking = int(np.isnan(peaks.ri).sum())
    if lacking == len(cells):
        raise InputError(f"no peak on the {ri_class} column has an index: `eimix ri` computes them")
    if lacking:
        warn(
            f"{lacking:,} of {len(cells):,} peaks on the {ri_class} column have no index, and confirm nothing"
        )
    return peaks


def _cells_of_table(source: Any, encoding: str | None) -> list[tuple[float | None, float | None]]:
    def index_columns(row: Row) -> list[int]:
        return [number for number, title in enumerate(row) if kind_of(index_table_label(title)) == "ri"]

    found = read_sheets(source, encoding)
    sheet = find_table(found, lambda row: bool(index_columns(row)))
    if sheet is None or sheet.header is None:
        raise InputError("the peaks need a column titled RI: `eimix ri` computes it", found[0].path)
    index, titles = index_columns(sheet.header)[0], list(sheet.header)
    area = titles.index("area_percent") if "area_percent" in titles else None
    rows = [row for row in sheet.rows if not TOTAL.fullmatch(row[0])]
    return [(sheet.number(row, index), None if area is None else sheet.number(row, area)) for row in rows]


def _cells(runs: list[_Peaks], indices: list[float], peak: int, other: int | None) -> dict[str, Any]:
    cells: dict[str, Any] = {"second_library_ri": indices[1]}
    for prefix, run, index, number in zip(("", "second_"), runs, indices, (peak, other), strict=True):
        if number is not None:
            found = {"peak": number + 1, "ri": run.ri[number], "library_ri": index}
            found["delta_ri"] = round(run.ri[number] - index, 6)
            cells |= {prefix + name: value for name, value in found.items()}
    if other is not None and runs[0].area_percent[peak] > 0:
        cells["area_ratio"] = runs[1].area_percent[other] / runs[0].area_percent[peak]
    return cells


def _judged(rows: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    claims: dict[tuple[str, Any], list[dict[str, Any]]] = {}
    keys = ("peak", "second_peak", "name")
    for row, key in product(rows, keys):
        if "second_peak" in row:
            claims.setdefault((key, row[key]), []).append(row)
    for row in rows:
        if "second_peak" not in row:
            yield row | {"verdict": "one column" if np.isnan(row["second_library_ri"]) else "not confirmed"}
            continue
        others = [each for key in keys for each in claims[key, row[key]] if each is not row]
        names = dict.fromkeys(each["name"] for each in others if each["name"] != row["name"])
        if names:
            yield row | {"verdict": "ambiguous", "note": f"a peak fits {' | '.join(names)} too"}
        elif others:
            yield row | {"verdict": "ambiguous", "note": "several peaks are in its window"}
        else:
            yield row | {"verdict": "confirmed"}
