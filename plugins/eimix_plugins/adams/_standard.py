"""The check of a run's internal standard against the library's, as in Table III of Adams et al.

The skew of a range of masses is the difference of its summed intensities over the library's sum. The
paper allows the time 2.5%, and leaves the rest to the operator; our limits let its "typical" example
pass (2% low, 18% high, a similarity of 0.84).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eimix import FloatArray, InputError, Library, SpectraLike, Spectrum, Table, as_library, as_spectra
from eimix_plugins._numerics.retention_windows import ROUNDING
from eimix_plugins.adams._percent_spectra import (
    MASS_RANGE,
    THRESHOLD,
    Groups,
    PercentSpectra,
    check_mass_range,
)
from eimix_plugins.adams._relative_times import RelativeTimes, minutes_of

if TYPE_CHECKING:
    from pandas import DataFrame

_Masses = tuple[int, int]
_HEPTYL_ACETATE: tuple[_Masses, _Masses] = (41, 63), (91, 116)
_LEAST_SUM = 10  # Percent of the base peak: a range with less says little about the tune.


@dataclass(frozen=True)
class StandardLimits:
    """What a standard must meet. Without mass ranges, the paper's are used if they suit the standard,
    and otherwise the lowest and the highest third of its masses."""

    skew_percent: float = 25.0
    """The most by which the summed intensity of the low or the high masses may differ from the library's,
    in percent.
    """
    similarity: float = 0.5
    """The least absolute similarity to the library's spectra of the standard."""
    time_percent: float = 2.5
    """The most by which the retention time may differ from the library's, in percent."""
    low_masses: _Masses | None = None
    """The first and the last mass of the low range."""
    high_masses: _Masses | None = None
    """The first and the last mass of the high range."""


@dataclass(frozen=True)
class StandardCheck:
    """A row for each test: the run's value, the library's, the difference, the limit and the result."""

    name: str
    """The standard's name."""
    table: Table
    """A row for each test."""

    @property
    def passed(self) -> bool:
        """Whether no test failed."""
        return "fail" not in self.table.column("result")

    @property
    def summary(self) -> str:
        """One line that says whether the standard passed, and which tests it failed."""
        failed = ", ".join(row["test"] for row in self.table if row["result"] == "fail")
        return f"Internal standard '{self.name}': " + (f"FAIL ({failed})" if failed else "PASS")

    def to_dataframe(self) -> "DataFrame":
        """The table of tests as a pandas data frame."""
        return self.table.to_dataframe()


def check_standard(
    run: SpectraLike,
    library: Library | SpectraLike,
    standard: str | None = None,
    limits: StandardLimits | None = None,
) -> StandardCheck:
    """Check a run's internal standard against the library's.

    Parameters
    ----------
    run
        The run's spectra. The standard is the only one, the one with its name, or the one most like it.
    library
        A `Library`, a file, a folder, a dataset's name, or reference spectra.
    standard
        The standard's name in the library. By default it is the one that the library was built with.
    limits
        What the standard must meet. By default, the limits are those of `StandardLimits()`.

    Returns
    -------
    StandardCheck
        The result of each test.
    """
    spectra, known = as_spectra(run), RelativeTimes(as_library(library), standard)
    if known.standard is None:
        raise InputError("the library has no internal standard: name one with --standard")
    named = [each for each in spectra if known.library.find(each) == known.standard]
    if len(spectra) == 1:
        measured = spectra[0]
    elif named:
        measured = named[0]
    elif (position := known.find_standard(spectra)) is not None:
        measured = spectra[position]
    else:
        raise InputError(
            f"none of the {len(spectra)} spectra is named as, or resembles, the internal standard"
        )
    return compare_standard(measured, known, limits or StandardLimits())


def compare_standard(measured: Spectrum, known: RelativeTimes, limits: StandardLimits) -> StandardCheck:
    assert known.standard is not None
    replicates = known.library.subset(known.library.replicates(known.standard))
    spectra = PercentSpectra(replicates, _mass_range(replicates, limits))
    ours, theirs = spectra.vector(measured), spectra.rows(replicates.records).mean(axis=0)
    low, high = _ranges_for(theirs)
    similarity = spectra.similarities(ours, Groups(replicates.records, np.array([0, len(replicates)])))[0]
    rows = []
    for side, (first, last) in (("low", limits.low_masses or low), ("high", limits.high_masses or high)):
        sums = ours[first : last + 1].sum(), theirs[first : last + 1].sum()
        if not sums[1]:
            raise InputError(f"the library's standard has no ions from m/z {first} to {last}")
        rows.append(_difference(f"{side} mass skew, m/z {first}-{last}", *sums, limits.skew_percent))
    result = "pass" if similarity >= limits.similarity else "fail"
    rows.append(
        {"test": "absolute similarity", "run": similarity, "limit": limits.similarity, "result": result}
    )
    time, usual = minutes_of([measured])[0], known.standard_time or np.nan
    rows.append(_difference("retention time", time, usual, limits.time_percent))
    return StandardCheck(replicates[0].name, Table.of(rows))


def _mass_range(replicates: Library, limits: StandardLimits) -> _Masses:
    """The paper's, widened to hold the standard and the user's ranges."""
    ends = [*MASS_RANGE, *(limits.low_masses or ()), *(limits.high_masses or ())]
    check_mass_range(min(ends), max(ends), "the standard's ranges of masses")
    return min(ends), max(*ends, replicates.peaks.width - 1)


def _ranges_for(mean: FloatArray) -> tuple[_Masses, _Masses]:
    masses = np.flatnonzero(mean >= THRESHOLD)
    if not len(masses):
        raise InputError("the library's standard has no ions to compare")
    first, last = int(masses[0]), int(masses[-1])
    filled = all(mean[start : end + 1].sum() >= _LEAST_SUM for start, end in _HEPTYL_ACETATE)
    if filled and last <= _HEPTYL_ACETATE[1][1] + 1:
        return _HEPTYL_ACETATE
    third = (last - first) // 3
    return (first, first + third), (last - third, last)


def _difference(test: str, ours: float, theirs: float, limit: float) -> dict[str, Any]:
    percent = 100 * (ours - theirs) / theirs
    result = "pass" if abs(percent) <= limit + ROUNDING else "fail"
    return {
        "test": test,
        "run": ours,
        "library": theirs,
        "difference_percent": percent,
        "limit": limit,
        "result": "not measured" if np.isnan(percent) else result,
    }
