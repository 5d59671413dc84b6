"""Deconvolving a study's runs in parallel, and keeping each, so that it is done only once."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import InitVar, dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import eimix
from eimix import EimixWarning, FloatArray, InputError, Run, Spectrum, warn
from eimix.experiments import Computer, Done, Part
from eimix_plugins.deconvolution import Deconvolution, Peak
from eimix_plugins.deconvolution._pipeline import deconvolve_prepared
from eimix_plugins.runs import RunLike
from eimix_plugins.runs._preparation import prepared_run

_SCANS_VERSION = 1
"""The version of the format in which a run's scans are kept. It is raised when that changes."""
_NUMBERS = ("rt_min", "area", "width_s", "snr", "detection_limit", "saturated")


@dataclass(frozen=True)
class Scans:
    """Gives a run's scans again, at nominal mass, so that they needn't be held."""

    source: RunLike
    options: Mapping[str, Any]
    name: str
    simulated: bool
    kept: Path | None = None
    """A copy that is quicker to read than most formats."""
    held: Mapping[str, Any] | None = None
    """A single run's scans stay in memory, since its report would otherwise read it a second time."""

    def __call__(self) -> Run:
        try:
            with nullcontext(self.held) if self.held else np.load(self.kept or "") as kept:
                arrays = dict(kept)
        except Exception:  # It may be deleted or damaged, or on another machine.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EimixWarning)  # They were given at the first reading.
                arrays = _compact(prepared_run(self.source, **self.options))
        mz, intensity = arrays["mz"].astype(float), arrays["intensity"].astype(float)
        return Run(arrays["times"], arrays["offsets"], mz, intensity, self.name, self.simulated)


class Deconvolved(NamedTuple):
    deconvolution: Deconvolution
    scans: Scans


@dataclass
class _Place:
    """Where a run or a folder lies. A fingerprint covers only a dataclass's fields, and so not the place."""

    place: InitVar[Any]
    content: object = None

    def __post_init__(self, place: Any) -> None:
        self.where = place


class _Job(NamedTuple):
    deconvolving: Mapping[str, Any]
    options: Mapping[str, Any]


def deconvolve_all(
    sources: Sequence[RunLike],
    deconvolving: Mapping[str, Any],
    options: Mapping[str, Any],
    computer: Computer | None,
    advance: Callable[[int], object],
) -> list[Deconvolved | str]:
    """Each run's result, or why it has none. `deconvolving` has the arguments of `deconvolve_runs`.

    Without a `computer`, the work is done here and now, and an error is raised as it is.
    """
    if computer is None or not sources:
        return [_deconvolve_now(source, deconvolving, options, advance) for source in sources]
    folder = computer.folder.absolute() if computer.folder else None
    results: dict[int, Deconvolved | str] = {}
    batches = [[position] for position in range(len(sources))]
    if together := deconvolving["deconvolver"].takes_several_runs():
        results |= _unreadable(sources, options)
        batches = [[position for position in range(len(sources)) if position not in results]]
    pinned = [_pinned(source, absolute=computer.scheduler is not None) for source in sources]
    parts = [
        Part("deconvolution", _deconvolve, ([pinned[each] for each in batch], _Place(folder)))
        for batch in batches
    ]
    done = compute_twice(
        computer,
        parts,
        _Job(dict(deconvolving), dict(options)),
        None if together else advance,
    )
    for batch, outcome in zip(batches, done, strict=True):
        for message in outcome.warnings:
            warn(message)
        if outcome.error:
            results |= dict.fromkeys(batch, outcome.error)
            continue
        for position, value in zip(batch, outcome.value, strict=True):
            found = from_plain_data(value)
            kept = folder and folder / value["scans"]
            source = pinned[position].where
            results[position] = Deconvolved(
                found, Scans(source, dict(options), found.name, found.simulated, kept)
            )
    for _ in sources if together else ():
        advance(1)
    return [results[position] for position in range(len(sources))]


def compute_twice(
    computer: Computer, parts: Sequence[Part], shared: Any, advance: Callable[[int], object] | None = None
) -> list[Done]:
    """A part that fails gets a second try, since its worker may only have been killed."""
    done = computer.compute(parts, shared, advance or (lambda steps: None))
    if failed := [position for position, each in enumerate(done) if each.error]:
        again = computer.compute([parts[position] for position in failed], shared, lambda steps: None)
        for position, outcome in zip(failed, again, strict=True):
            done[position] = outcome
    return done


def _deconvolve_now(
    source: RunLike,
    deconvolving: Mapping[str, Any],
    options: Mapping[str, Any],
    advance: Callable[[int], object],
) -> Deconvolved:
    (found,) = deconvolve_prepared([run := prepared_run(source, **options)], **deconvolving)
    advance(1)
    return Deconvolved(found, Scans(source, dict(options), found.name, found.simulated, held=_compact(run)))


def _unreadable(sources: Sequence[RunLike], options: Mapping[str, Any]) -> dict[int, str]:
    errors = {}
    for position, source in enumerate(sources):
        try:
            with eimix.collected_warnings():
                prepared_run(source, **options)
        except InputError as error:
            errors[position] = str(error)
    return errors


def _pinned(source: RunLike, *, absolute: bool) -> _Place:
    """A run is known by its files' names and contents, so that it is recognised after a move."""
    found = source if isinstance(source, Run) else eimix.find_source(source)
    if getattr(found, "path", None) is None:
        return _Place(found, found)
    path = Path(getattr(found, "path"))  # noqa: B009 (only some sources have one)
    digests = []
    for each in sorted(filter(Path.is_file, (path, *path.rglob("*")))):
        with each.open("rb") as file:
            digests.append(
                (os.fsencode(each.relative_to(path)), hashlib.file_digest(file, "sha256").digest())
            )
    if isinstance(source, str | os.PathLike) and Path(source) == path:
        return _Place(path.absolute() if absolute else path, (os.fsencode(path.absolute().name), digests))
    return _Place(found, (found, digests))


def _deconvolve(job: _Job, batch: Sequence[_Place], folder: _Place) -> list[dict[str, Any]]:
    runs = [prepared_run(source.where, **job.options) for source in batch]
    found = deconvolve_prepared(runs, **job.deconvolving)
    names = [_keep_scans(run, folder.where) if folder.where else "" for run in runs]
    return [as_plain_data(each) | {"scans": name} for each, name in zip(found, names, strict=True)]


def _compact(run: Run) -> dict[str, Any]:
    mass = np.maximum(eimix.nominal_mass(run.mz), 1)
    mz = mass.astype(np.min_scalar_type(mass.max(initial=1)))
    return {
        "times": run.times,
        "offsets": run.offsets,
        "mz": mz,
        "intensity": run.intensity.astype(np.float32),
    }


def _keep_scans(run: Run, folder: Path) -> str:
    """The name of the copy, which is a digest of it."""
    arrays = _compact(run)
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays.values())).hexdigest()
    name = f"scans-{_SCANS_VERSION}-{digest[:32]}.npz"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as draft:
            np.savez(draft, **arrays)
        Path(draft.name).replace(folder / name)
    except OSError:  # A cluster's worker may not see the folder. The run is then read again.
        pass
    return name


def as_plain_data(found: Deconvolution) -> dict[str, Any]:
    """As plain data. The peaks' many small arrays go end to end in one."""
    arrays: list[FloatArray] = [np.empty(0)]
    peaks = []
    for peak in (*found.peaks, *found.set_aside):
        own = [peak.spectrum.mz, peak.spectrum.intensity, peak.times, peak.profile, *peak.ion_traces.values()]
        arrays += own
        about = {"name": peak.spectrum.name, "ions": list(peak.ion_traces), "sizes": list(map(len, own))}
        peaks.append({name: getattr(peak, name) for name in _NUMBERS} | about)
    whole = {each.name: getattr(found, each.name) for each in fields(found)}
    return whole | {"peaks": peaks, "set_aside": len(found.set_aside), "arrays": np.concatenate(arrays)}


def from_plain_data(value: Mapping[str, Any]) -> Deconvolution:
    sizes = [size for peak in value["peaks"] for size in peak["sizes"]]
    arrays = iter(np.split(value["arrays"], np.cumsum(sizes, dtype=int)))
    peaks = []
    for each in value["peaks"]:
        mz, intensity, times, profile, *traces = (next(arrays) for _ in each["sizes"])
        spectrum = Spectrum(
            mz, intensity, name=each["name"], rt_min=each["rt_min"], simulated=value["simulated"]
        )
        numbers = {name: each[name] for name in _NUMBERS}
        ion_traces = dict(zip(each["ions"], traces, strict=True))
        peaks.append(Peak(spectrum, **numbers, times=times, profile=profile, ion_traces=ion_traces))
    found = Deconvolution(**{each.name: value[each.name] for each in fields(Deconvolution)})
    count, background = (
        len(peaks) - value["set_aside"],
        [(time, kind) for time, kind in found.background_peaks],
    )
    return replace(found, peaks=peaks[:count], set_aside=peaks[count:], background_peaks=background)
