"""Retention times relative to an internal standard, and each compound's window from its replicates."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from eimix import (
    Candidates,
    FloatArray,
    InputError,
    IntArray,
    Library,
    Scoring,
    Spectrum,
    name_keys,
    normalize_name,
    text,
)

RRT_FIELD, DEVIATION_FIELD, STANDARD_FIELD = "RRT", "RRT SD", "Internal standard"
_ASSUMED_SCATTER = 0.005  # As a share of the time. Five are the 2.5% that Adams et al. allow their standard.
_STANDARD_SOUGHT_WITHIN = 0.2  # As a share of the standard's time in the library.
_STANDARD_RESEMBLANCE = 0.8  # A weighted cosine, which a poor tune lowers less than the absolute similarity.
_LEAST_LIKENESS = 0.5  # A name is offered for a mistyped one if they are at least this alike.


class RelativeTimes:
    """A library's times: its records' RRT fields, else their minutes over the standard's mean time.

    With neither a standard nor such fields the times stay in minutes, and `is_relative` is false.
    """

    def __init__(self, library: Library, standard: str | None = None) -> None:
        self.library = library
        stated = _field(library, RRT_FIELD)
        recorded = next(filter(None, (record.get(STANDARD_FIELD) for record in library)), None)
        name = standard or recorded
        self.standard = None if name is None else compound_named(library, name)
        if recorded and self.standard != compound_named(library, recorded):
            raise InputError(f"the library's times are relative to '{recorded}', not to '{standard}'")
        minutes = minutes_of(library)
        usable = minutes / stated if self.standard is None else minutes[library.replicates(self.standard)]
        self.standard_time = float(np.nanmean(usable)) if not np.isnan(usable).all() else None
        self.is_relative = self.standard is not None or not np.isnan(stated).all()
        if self.standard_time is None and self.is_relative and (np.isnan(stated) & ~np.isnan(minutes)).any():
            raise InputError("the library's times can't be made relative: its internal standard has no time")
        self.times: FloatArray = np.where(np.isnan(stated), minutes / (self.standard_time or 1), stated)
        self._stated_deviations = _field(library, DEVIATION_FIELD)

    @cached_property
    def _statistics(self) -> FloatArray:
        compounds = range(len(self.library.compound_keys))
        return np.array([self._measured(self.library.replicates(each)) for each in compounds]).reshape(-1, 2)

    @cached_property
    def _usual_scatter(self) -> float:
        shares = self._statistics[:, 1] / self._statistics[:, 0]
        return _ASSUMED_SCATTER if np.isnan(shares).all() else float(np.nanmedian(shares))

    def windows(self) -> tuple[FloatArray, FloatArray]:
        """Each compound's mean and standard deviation; NaN for one without times."""
        means, deviations = self._statistics.T
        return means, np.where(np.isnan(deviations), self._usual_scatter * means, deviations)

    def window_without(self, record: int) -> tuple[float, float]:
        """The mean and standard deviation of a record's compound, from its other replicates."""
        replicates = self.library.replicates(int(self.library.compound_of[record]))
        mean, deviation = self._measured(replicates[replicates != record])
        return mean, self._usual_scatter * mean if np.isnan(deviation) else deviation

    def find_standard(self, spectra: Sequence[Spectrum]) -> int | None:
        """The position of the standard among a run's spectra: the most like it of those near its time."""
        if self.standard is None or self.standard_time is None:
            return None
        records = Candidates(self.library.replicates(self.standard))
        scoring = Scoring(self.library, "weighted-cosine")
        near = np.flatnonzero(np.abs(minutes_of(spectra) / self.standard_time - 1) <= _STANDARD_SOUGHT_WITHIN)
        scores = np.array([scoring.assess(spectra[int(position)], records).scores.max() for position in near])
        return int(near[scores.argmax()]) if scores.max(initial=0) >= _STANDARD_RESEMBLANCE else None

    def _measured(self, records: IntArray) -> tuple[float, float]:
        """The deviation is NaN if the times are single or equal, and no record states it."""
        times = self.times[records]
        times = times[~np.isnan(times)]
        if not len(times):
            return np.nan, np.nan
        deviation = times.std(ddof=1) if np.ptp(times) else np.fmax.reduce(self._stated_deviations[records])
        return float(times.mean()), float(deviation)


def minutes_of(spectra: Sequence[Spectrum]) -> FloatArray:
    """Each spectrum's retention time, or NaN."""
    for spectrum in spectra:
        if spectrum.rt_unlabelled and not spectrum.rt_min:
            cause = f"the retention time {spectrum.rt_unlabelled:g} has no unit: pass --time-unit s or min"
            raise InputError(cause, record=spectrum.name or spectrum.id)
    return np.array([spectrum.rt_min or np.nan for spectrum in spectra], float)


def stated_times(spectra: Sequence[Spectrum]) -> FloatArray:
    """Each spectrum's RRT field, or NaN."""
    return _field(spectra, RRT_FIELD)


def _field(spectra: Sequence[Spectrum], key: str) -> FloatArray:
    values = np.full(len(spectra), np.nan)
    for position, spectrum in enumerate(spectra):
        if not text.is_absent(value := spectrum.get(key) or ""):
            if not text.is_number(value) or text.number(value) < 0:
                raise InputError(f"{key} must be a positive number, not '{value}'", record=spectrum.name)
            values[position] = text.number(value) or np.nan
    return values


def compound_named(library: Library, name: str, where: str = "the library") -> int:
    """The internal standard's compound number."""
    wanted = set(name_keys(name))
    for record, spectrum in enumerate(library):
        known = (spectrum.name, spectrum.inchikey, spectrum.cas, *spectrum.synonyms)
        if any(wanted.intersection(name_keys(each)) for each in known if each):
            return int(library.compound_of[record])
    names = {spectrum.name.lower(): spectrum.name for spectrum in library}
    nearest = get_close_matches(normalize_name(name), names, 1, _LEAST_LIKENESS)
    hint = f" Did you mean '{names[nearest[0]]}'?" if nearest else ""
    raise InputError(f"the internal standard '{name}' is not in {where}.{hint}")
