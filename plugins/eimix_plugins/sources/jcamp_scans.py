"""JCAMP-DX scan series: the standard's NTUPLES pages, and the flat list of scans that data systems write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eimix import FileSource, InputError, ReadOptions, text, warn
from eimix_plugins._fields.ionization import is_ionization_label, other_ions, warn_of_other_ions
from eimix_plugins._fields.time_units import FASTEST_USUAL_RATE, LONGEST_RUN
from eimix_plugins._parsing.jcamp_labels import (
    TABLE_KEYS,
    Label,
    is_scan_series,
    labels,
    of_variable,
    scaled_peaks,
)
from eimix_plugins._parsing.run_files import Scan, run_name, units_per_minute
from eimix_plugins.runs import Run, RunSource

_PAGE_TIME = re.compile(r"\b(?:T|RT|TIME)\s*=\s*(.*?)(?:,\s*[A-Z]\w*\s*=.*)?$", re.IGNORECASE)
_TIME = re.compile(r"(?:(\d+):)?([-+\d.,eE]+)\s*([a-z]*)\.?", re.IGNORECASE)
_RATE_FACTOR = 2  # How far the stated rate may be off: it may leave out the time between scans.
_SHORTEST_RUN = 60  # Seconds.


@dataclass(frozen=True)
class JcampScans(FileSource, RunSource):
    """The scans of a run in JCAMP-DX format."""

    name = "jcamp-scans"

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        return float(head.lstrip().startswith(("##", "$$")) and is_scan_series(head))

    def run(self, options: ReadOptions) -> Run:
        latest: dict[str, Label] = {}
        found = list(self._scans(latest, options))
        stated = [label.value for key, label in latest.items() if is_ionization_label(key)]
        warn_of_other_ions(self.path, [other_ions(*stated)])
        bare = [time for (time, _, _), in_minutes in found if not in_minutes]
        per_minute = _units_per_minute(bare, getattr(latest.get("scanrate"), "value", ""), self.path)
        scans = (
            (time if in_minutes else time / per_minute, mz, height)
            for (time, mz, height), in_minutes in found
        )
        return Run.of_scans(scans, run_name(self.path))

    def _scans(self, latest: dict[str, Label], options: ReadOptions) -> Iterator[tuple[Scan, bool]]:
        time = None
        for label in labels(self.path, options.encoding):
            latest[label.key] = label
            if label.key == "retentiontime" or (label.key == "page" and _PAGE_TIME.search(label.value)):
                if time and time.key == label.key:
                    options.broken(InputError("the scan has no table of peaks", self.path, time.line))
                time = label
            elif label.key in TABLE_KEYS:
                try:
                    if time:
                        yield _scan(label, time, latest, options)
                    elif label.body:
                        raise ValueError("the scan has no retention time")
                except ValueError as error:
                    cause, line = getattr(error, "cause", str(error)), getattr(error, "line", None)
                    options.broken(InputError(cause, self.path, line or label.line))
                time = None
                latest.pop("npoints", None)
        if time or ("ntuples" in latest and not latest.keys() & {"endntuples", "end"}):
            last = max(label.line for label in latest.values())
            options.broken(InputError("the file is truncated: it ends inside a scan series", self.path, last))


def _scan(table: Label, time: Label, latest: dict[str, Label], options: ReadOptions) -> tuple[Scan, bool]:
    """The scan, and whether its time is in minutes. If not, it is as written, and nothing gives its unit."""
    stated = int(text.number(latest["npoints"].value)) if "npoints" in latest else None
    mz, intensity = (
        scaled_peaks(latest, table, stated) if table.body or stated else (np.empty(0), np.empty(0))
    )
    page = _PAGE_TIME.search(time.value)
    parts = _TIME.fullmatch(page[1] if page else time.value)
    if not parts:
        raise InputError(f"'{time.value:.40}' is not a time", line=time.line)
    if parts[1]:
        return (int(parts[1]) + text.number(parts[2]) / 60, mz, intensity), True
    unit = (
        parts[3]
        or of_variable(latest, "units", table, 2)
        or getattr(latest.get("scantimeunits"), "value", "")
    )
    if time.key == "retentiontime" and not (unit or options.time_unit):
        return (text.number(parts[2]), mz, intensity), False
    return (text.number(parts[2]) / units_per_minute(unit, options), mz, intensity), True


def _units_per_minute(times: list[float], scan_rate: str, path: Path) -> float:
    """The flat form is in seconds, unless the scans would then come faster than they can have."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if step <= 0:
        return 60
    rate = text.number(scan_rate) if text.is_number(scan_rate) else 0.0
    # Programs state scans a second, or seconds a scan.
    periods = (rate, 1 / rate) if rate > 0 else ()
    fits_seconds, fits_minutes = (
        any(1 / _RATE_FACTOR < seconds / period < _RATE_FACTOR for period in periods)
        for seconds in (step, 60 * step)
    )
    is_fast = 1 / step > FASTEST_USUAL_RATE
    looks_like_minutes = is_fast if fits_seconds == fits_minutes else fits_minutes
    if not looks_like_minutes or times[-1] > LONGEST_RUN:
        return 60
    reading = f"the times have no unit, and as seconds would mean {1 / step:.3g} scans a second"
    if not fits_minutes and times[-1] > _SHORTEST_RUN:
        raise InputError(f"{reading}, or as minutes {1 / step / 60:.3g}; pass --time-unit s or min")
    warn(f"{path}: {reading}, so they were read as minutes; if not, pass --time-unit s")
    return 1
