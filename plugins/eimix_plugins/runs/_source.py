"""The sources that give a whole run."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import eimix
from eimix import InputError, ReadOptions, Run, Source, Spectrum
from eimix_plugins.runs._scan_times import FEWEST_SCANS, are_scans, times_of

RunLike: TypeAlias = Run | Source | str | os.PathLike[str]
"""Whatever stands for a run: a `Run`, a source plugin, a path or a dataset's name."""

_RESTART = 0.25  # A step back by this share of the whole time starts another run.


class RunSource(Source):
    """A source whose spectra are the scans of a run. A new run format needs only `run`."""

    @abstractmethod
    def run(self, options: ReadOptions) -> Run:
        """Read the whole run.

        Parameters
        ----------
        options
            What the user has said about reading.

        Returns
        -------
        Run
            Its scans.
        """

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        return self.run(options).scans()


def read_run(source: RunLike, **options: Any) -> Run:
    """Read a raw run.

    Parameters
    ----------
    source
        A file, a folder, a dataset's name or a source plugin.
    **options
        The options of `eimix.read`.

    Returns
    -------
    Run
        Its scans in order of time.
    """
    if isinstance(source, Run):
        return source
    found = eimix.find_source(source)
    where = getattr(found, "path", None) or found.spec
    try:
        if isinstance(found, RunSource):
            return found.run(ReadOptions(**options))
        if Path(where).is_dir() and len(runs := sorted(filter(is_run, Path(where).iterdir()))) > 1:
            names = eimix.name_some(each.name for each in runs)
            raise InputError(f"it holds {len(runs)} runs; give each of them: {names}")
        return _as_run(eimix.read(found, **options), Path(where).stem)
    except InputError as error:
        raise InputError(error.cause, error.path or where, error.line, error.record) from None
    except OSError as error:
        raise InputError(error.strerror or str(error), error.filename or where) from None


def _as_run(spectra: list[Spectrum], name: str) -> Run:
    """Spectra in any format make a run if there are many, at regular times."""
    times = times_of(spectra)
    if len(spectra) >= FEWEST_SCANS and spectra[-1].rt_unlabelled is not None:
        raise InputError("its times have no unit; pass --time-unit s or --time-unit min")
    steps = np.diff(times)
    if not are_scans(spectra):
        raise InputError("it holds separate spectra, not a run's scans; `eimix search` identifies those")
    if steps.min() < -_RESTART * np.ptp(times):
        raise InputError(
            f"its times start again at spectrum {steps.argmin() + 2:,}; give each run on its own"
        )
    scans = ((time, spectrum.mz, spectrum.intensity) for time, spectrum in zip(times, spectra, strict=True))
    return Run.of_scans(scans, name, any(spectrum.simulated for spectrum in spectra))


def is_run(source: RunLike) -> bool:
    """Tell whether a path or a spec stands for a raw run. Only the start of a file is looked at.

    Parameters
    ----------
    source
        A file, a folder, a dataset's name or a source plugin.

    Returns
    -------
    bool
        True for a run, and False for other spectra or for what can't be read.
    """
    try:
        return isinstance(source, Run) or isinstance(eimix.find_source(source), RunSource)
    except InputError:
        return False
