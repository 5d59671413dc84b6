"""An n-alkane ladder, and the retention index of a time t between its alkanes n and N.

Linear (van den Dool and Kratz, J. Chromatogr. 1963, 11, 463), for a temperature programme:

    100 (n + (N - n) (t - t_n) / (t_N - t_n))

Kováts (Helv. Chim. Acta 1958, 41, 1915) is the same with log(t - void) for each time. Formula A of
Lucero et al., Phytochem. Anal. 2009, misplaces its brackets; this form gives that paper's indices.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eimix import FloatArray, InputError, Spectrum, Table, plots, suggest
from eimix_plugins._fields.index_scales import ALKANE, with_index
from eimix_plugins._ladder.plot import plot_ladder, plot_markers
from eimix_plugins._ladder.spacing import expected_times, is_too_uneven

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Method: TypeAlias = Literal["linear", "kovats"]
MOST_CARBONS = 120
_SAME_TIME = 1e-9  # Minutes. A time converted from seconds must not fall off the ladder's end.
_LARGEST_SHIFT = 5  # Index units: the usual window.


class _Alkane(NamedTuple):
    carbon: int
    time: float
    line: int | None
    name: str = ""

    @property
    def label(self) -> str:
        return self.name or f"C{self.carbon}"


@dataclass(frozen=True, init=False)
class Ladder:
    """The n-alkanes' carbon numbers and their times in minutes.

    An alkane whose time is None, NaN or 0 was not found, and the gap spans its real carbon difference.
    `lines` are the alkanes' line numbers in a file, for error messages.

    >>> Ladder([10, 11, 12], [7.0, None, 15.0]).index(9.0)
    1050.0
    """

    carbons: tuple[int, ...]
    """The carbon numbers of the alkanes that were found, in ascending order."""
    times: tuple[float, ...]
    """The found alkanes' retention times in minutes."""
    missing: tuple[int, ...]
    """The carbon numbers that were skipped, or listed without a time."""
    scale: str = ALKANE
    """The scale of the indices that it gives. See `Spectrum.ri_scale`."""
    _markers: tuple[tuple[str, float], ...] = field(
        default=(), repr=False
    )  # Each listed one's name and index.

    def __init__(
        self, carbons: Iterable[float], times: Iterable[float | None], *, lines: Sequence[int] = ()
    ) -> None:
        self._set(_alkanes(list(carbons), list(times), lines))

    @classmethod
    def of_markers(
        cls,
        indices: Sequence[float],
        times: Sequence[float | None],
        *,
        scale: str,
        names: Sequence[str] = (),
        lines: Sequence[int] = (),
    ) -> "Ladder":
        """A ladder of any markers whose indices are known, such as fatty acid methyl esters.

        Parameters
        ----------
        indices, times
            Each marker's index, and its time in minutes.
        scale
            The scale of the indices, such as `alkane`, `fiehn`, `ecl` or `lee`.
        names, lines
            The markers' names and their lines in a file, for messages.

        Returns
        -------
        Ladder
            Its `carbons` only count the markers from 1, in the order of their indices.

        Examples
        --------
        >>> Ladder.of_markers([200, 300], [7.0, 15.0], scale="lee").index(9.0)
        225.0
        """
        if len(set(indices)) < len(indices) or not all(0 < index < math.inf for index in indices):
            raise InputError("the markers' indices must be positive, and differ from each other")
        ranked = sorted(indices)
        labels = {
            index: name or f"RI {index:g}"
            for index, name in zip(indices, names or [""] * len(indices), strict=True)
        }
        listed = _alkanes([ranked.index(index) + 1 for index in indices], list(times), lines)
        ladder = object.__new__(cls)
        ladder._set(
            [marker._replace(name=labels[index]) for marker, index in zip(listed, ranked, strict=True)]
        )
        object.__setattr__(ladder, "scale", scale)
        object.__setattr__(ladder, "_markers", tuple((labels[index], float(index)) for index in ranked))
        return ladder

    def _set(self, listed: list[_Alkane]) -> None:
        found = [alkane for alkane in listed if alkane.time > 0]
        _check_order(listed, found)
        numbers = tuple(alkane.carbon for alkane in found)
        span = range(listed[0].carbon, listed[-1].carbon + 1)
        object.__setattr__(self, "carbons", numbers)
        object.__setattr__(self, "times", tuple(alkane.time for alkane in found))
        object.__setattr__(self, "missing", tuple(carbon for carbon in span if carbon not in numbers))

    def __len__(self) -> int:
        return len(self.carbons)

    def indexed(self, spectrum: Spectrum, index: float | None) -> Spectrum:
        """Give a spectrum an index of this ladder, together with its scale.

        Parameters
        ----------
        spectrum
            The spectrum.
        index
            What `index` gave for its time.

        Returns
        -------
        Spectrum
            A copy with `ri` and `ri_scale` set.
        """
        return with_index(spectrum, index, self.scale)

    def _marker(self, carbon: int) -> tuple[str, float]:
        """A rung's name and index."""
        return self._markers[carbon - 1] if self._markers else (f"C{carbon}", 100.0 * carbon)

    @property
    def _rungs(self) -> FloatArray:
        """The index at each of `times`."""
        return np.array([self._marker(carbon)[1] for carbon in self.carbons])

    def covers(self, times: ArrayLike) -> NDArray[np.bool_]:
        """Tell whether times lie between the first alkane and the last.

        Parameters
        ----------
        times
            Retention times in minutes.

        Returns
        -------
        array of bool
            One answer for each time.
        """
        minutes = np.asarray(times, float)
        return (minutes >= self.times[0] - _SAME_TIME) & (minutes <= self.times[-1] + _SAME_TIME)

    def index(
        self, time: float, method: Method = "linear", void: float | None = None, extrapolate: bool = False
    ) -> float | None:
        """Compute the retention index of one time.

        Parameters
        ----------
        time
            The retention time in minutes.
        method
            `linear` for a temperature programme, or `kovats` for an isothermal run.
        void
            The void time in minutes, for Kováts indices.
        extrapolate
            Whether the first and the last segment of the ladder are extended beyond its ends.

        Returns
        -------
        float | None
            The index, or None outside the ladder.
        """
        index = float(self.indices([time], method, void, extrapolate)[0])
        return None if math.isnan(index) else index

    def indices(
        self,
        times: ArrayLike,
        method: Method = "linear",
        void: float | None = None,
        extrapolate: bool = False,
    ) -> FloatArray:
        """Compute the retention indices of many times.

        Parameters
        ----------
        times
            Retention times in minutes.
        method
            `linear` for a temperature programme, or `kovats` for an isothermal run.
        void
            The void time in minutes, for Kováts indices.
        extrapolate
            Whether the first and the last segment of the ladder are extended beyond its ends.

        Returns
        -------
        FloatArray
            The index of each time, or NaN outside the ladder.
        """
        if method not in get_args(Method):
            raise InputError(f"there is no method '{method}'. {suggest(method, get_args(Method))}")
        minutes = np.asarray(times, float)
        positions, alkanes = minutes, np.array(self.times)
        if method == "kovats":
            positions, alkanes = self._logarithms(minutes, void or 0), self._logarithms(alkanes, void or 0)
        indices = _interpolate(positions, alkanes, self._rungs)
        return np.where((indices > 0) & (self.covers(minutes) | extrapolate), indices, np.nan)

    def time(self, index: float) -> float:
        """Compute when a linear retention index elutes.

        Parameters
        ----------
        index
            The retention index.

        Returns
        -------
        float
            The retention time in minutes.
        """
        return float(_interpolate(np.array(float(index)), self._rungs, np.array(self.times)))

    def check(self, previous: "Ladder | None" = None, void: float | None = None) -> "LadderCheck":
        """Check the ladder for alkanes that look wrong.

        Parameters
        ----------
        previous
            An earlier ladder to compare this one with.
        void
            The void time in minutes. It is only recorded, since the check suits isothermal ladders too.

        Returns
        -------
        LadderCheck
            The ladder's R², the doubtful alkanes, and the deviation from the previous ladder.
        """
        return LadderCheck(self, previous, void)

    def _logarithms(self, minutes: FloatArray, void: float) -> FloatArray:
        if not 0 <= void < self.times[0]:
            first = f"{self._marker(self.carbons[0])[0]} at {self.times[0]:g} min"
            raise InputError(f"the void time, {void:g} min, must lie between 0 and the first alkane, {first}")
        return np.log(np.where(minutes > void, minutes - void, np.nan))


@dataclass(frozen=True)
class LadderCheck:
    """What `Ladder.check` found."""

    ladder: Ladder
    """The ladder that was checked."""
    previous: Ladder | None = None
    """The earlier ladder that it was compared with, if any."""
    void: float | None = None
    """The void time in minutes, if one was given."""

    @property
    def r_squared(self) -> float:
        """The r² of time against index. A sound ladder may well be curved, so a low value is no fault."""
        return _r_squared(self.ladder._rungs, self.ladder.times)

    @property
    def suspects(self) -> tuple[int, ...]:
        """The carbon numbers of the alkanes that look wrong, worst first."""
        return tuple(self._expected_times)

    @property
    def missing(self) -> tuple[int, ...]:
        """The carbon numbers that were skipped, or listed without a time."""
        return self.ladder.missing

    @property
    def summary(self) -> str:
        """One line with the ladder's range, its R² and whatever is missing."""
        carbons, times = self.ladder.carbons, self.ladder.times
        kind = f"markers on the scale '{self.ladder.scale}'" if self.ladder._markers else "alkanes"
        parts = [
            f"Ladder: {len(carbons)} {kind}, {self._name(carbons[0])} at {times[0]:g} min "
            f"to {self._name(carbons[-1])} at {times[-1]:g} min, R² = {self.r_squared:.4f}"
        ]
        if self.missing:
            parts.append(f"missing: {', '.join(map(self._name, self.missing))}")
        if self._shifts:
            parts.append(f"largest deviation from the previous ladder: {self._largest_shift()}")
        return "; ".join(parts) + "."

    @property
    def warnings(self) -> list[str]:
        """A message for each thing that looks wrong."""
        found = []
        rungs = np.array(self.ladder.carbons), np.array(self.ladder.times)
        if not self.ladder._markers and is_too_uneven(*rungs):
            found.append(
                "by their spacing one of the alkanes looks wrong, but they are too few to tell which"
            )
        times = _times_by_carbon(self.ladder)
        found += [
            f"{self._name(carbon)} at {times[carbon]:g} min looks wrong: "
            f"its neighbours put it near {expected:.2f} min"
            for carbon, expected in self._expected_times.items()
        ]
        if any(abs(units) > _LARGEST_SHIFT for _, units in self._shifts.values()):
            found.append(f"the ladder has moved since the previous one, most at {self._largest_shift()}")
        if self.previous and not self._shifts:
            found.append("the previous ladder has no alkane in common with this one")
        return found

    @property
    def table(self) -> Table:
        """A row for each alkane."""
        times = _times_by_carbon(self.ladder)
        return Table.of(self._row(carbon, times.get(carbon)) for carbon in sorted([*times, *self.missing]))

    def to_dataframe(self) -> "DataFrame":
        """The check's table as a pandas data frame."""
        return self.table.to_dataframe()

    @plots.styled
    def plot(self) -> "Figure":
        """Time against carbon number, beside the time per carbon, where a wrong alkane shows best."""
        previous = _times_by_carbon(self.previous) if self.previous else {}
        if self.ladder._markers:
            earlier = _times_by_index(self.previous) if self.previous and self._shifts else {}
            return plot_markers(_times_by_index(self.ladder), earlier, self.ladder.scale)
        return plot_ladder(_times_by_carbon(self.ladder), previous, self.r_squared, self.suspects)

    def _row(self, carbon: int, time: float | None) -> dict[str, Any]:
        row: dict[str, Any] = {"carbon": carbon, "rt_min": time}
        if self.ladder._markers:
            name, index = self.ladder._marker(carbon)
            row = {"name": name, "ri": index, "ri_scale": self.ladder.scale, "rt_min": time}
        if carbon in self._shifts:
            row["shift_min"], row["shift_ri"] = self._shifts[carbon]
        expected = self._expected_times.get(carbon)
        note = "missing" if time is None else "looks wrong" if expected else None
        return row | {"expected_min": expected, "note": note}

    def _name(self, carbon: int) -> str:
        return self.ladder._marker(carbon)[0]

    def _largest_shift(self) -> str:
        carbon, (minutes, units) = max(self._shifts.items(), key=lambda item: abs(item[1][1]))
        return f"{self._name(carbon)}, {minutes:+.3f} min or {units:+.1f} index units"

    @cached_property
    def _shifts(self) -> dict[int, tuple[float, float]]:
        """How much later each alkane is than in the previous ladder, in minutes and in index units."""
        if not (previous := self.previous) or previous.scale != self.ladder.scale:
            return {}
        before = _times_by_index(previous)
        return {
            carbon: (time - before[index], (previous.index(time, extrapolate=True) or 0) - float(index))
            for carbon, time, index in zip(
                self.ladder.carbons, self.ladder.times, self.ladder._rungs, strict=True
            )
            if index in before
        }

    @cached_property
    def _expected_times(self) -> dict[int, float]:
        if self.ladder._markers:  # They need not be a homologous series, so their spacing says nothing.
            return {}
        return expected_times(np.array(self.ladder.carbons), np.array(self.ladder.times))


def _r_squared(x: ArrayLike, y: ArrayLike) -> float:
    return float(np.corrcoef(np.asarray(x), np.asarray(y))[0, 1] ** 2)


def _times_by_carbon(ladder: Ladder) -> dict[int, float]:
    return dict(zip(ladder.carbons, ladder.times, strict=True))


def _times_by_index(ladder: Ladder) -> dict[float, float]:
    return dict(zip(ladder._rungs.tolist(), ladder.times, strict=True))


def _interpolate(x: FloatArray, known_x: FloatArray, known_y: FloatArray) -> FloatArray:
    """Straight lines between the known points, continued beyond the ends."""
    below = np.clip(np.searchsorted(known_x, x, side="right") - 1, 0, len(known_x) - 2)
    share = (x - known_x[below]) / (known_x[below + 1] - known_x[below])
    return known_y[below] + share * (known_y[below + 1] - known_y[below])


def _alkanes(carbons: list[float], times: list[float | None], lines: Sequence[int]) -> list[_Alkane]:
    if len(carbons) != len(times):
        raise InputError(f"a ladder needs a time for each of {len(carbons)} alkanes, but has {len(times)}")
    alkanes = []
    for position, (carbon, time) in enumerate(zip(carbons, times, strict=True)):
        line = lines[position] if lines else None
        minutes = 0.0 if time is None or math.isnan(time) else float(time)
        if not 1 <= carbon <= MOST_CARBONS or carbon % 1:
            raise InputError(f"{carbon:g} is not a carbon number from 1 to {MOST_CARBONS}", line=line)
        if not 0 <= minutes < math.inf:
            raise InputError(f"C{carbon:g} can't elute at {minutes:g} min", line=line)
        alkanes.append(_Alkane(int(carbon), minutes, line))
    return sorted(alkanes, key=lambda alkane: alkane.carbon)


def _check_order(listed: list[_Alkane], found: list[_Alkane]) -> None:
    for first, second in pairwise(listed):
        if first.carbon == second.carbon:
            raise _fault(
                f"C{first.carbon} is listed twice ({first.time:g} and {second.time:g} min)", first, second
            )
    for first, second in pairwise(found):
        if second.time <= first.time:
            when = "before" if second.time < first.time else "together with"
            later, earlier = (f"{alkane.label} ({alkane.time:g} min)" for alkane in (second, first))
            raise _fault(f"{later} elutes {when} {earlier}", first, second)
    if len(found) < 2:
        raise InputError(f"a ladder needs at least two alkanes with times, and this has {len(found)}")


def _fault(cause: str, first: _Alkane, second: _Alkane) -> InputError:
    rows = f"; see lines {first.line} and {second.line}" if first.line else ""
    return InputError(cause + rows, line=second.line)
