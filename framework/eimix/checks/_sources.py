"""The checks for spectrum sources."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import SkipTest

from eimix._base.errors import InputError
from eimix._contracts.source import FileSource, ReadOptions, Source
from eimix._io.reading import open_source
from eimix.checks._outcomes import require
from eimix.checks._portable import WORKER_ADVICE, as_a_worker_gets_it, selectable_by_spec
from eimix.checks._trial import PluginTrial, advising
from eimix.text import head

_MOST_SPECTRA = 200
_FOREIGN_FILES = {
    "a letter": b"Dear colleague,\nthe samples came on Monday.\n",
    "a binary file": bytes(range(256)) * 4,
}


def _reads_files(source: type[Any]) -> bool:
    return issubclass(source, FileSource)


@advising("A source must only read its files.")
def inputs_unchanged(trial: PluginTrial) -> None:
    source = trial.plugin
    before = _digests(source)
    with suppress(Exception):  # A crash is for the next check to report.
        _read(source)
    require(_digests(source) == before, "reading changed, added or removed a file")


@advising("Make read give at least one eimix.Spectrum.", after=inputs_unchanged)
def gives_spectra(trial: PluginTrial) -> None:
    try:
        next(iter(trial.plugin.read(ReadOptions())), None)
    except InputError as refusal:
        # A dataset may rightly refuse until it is fetched.
        if trial.has_settings:
            raise
        raise SkipTest(f"It gives nothing yet: {refusal}") from None
    _read(trial.plugin)


@advising("Seed any random numbers from a parameter, and start afresh at each read.", after=gives_spectra)
def deterministic(trial: PluginTrial) -> None:
    require(_read(trial.plugin) == _read(trial.plugin), "a second read gave other spectra than the first")


@advising(WORKER_ADVICE, after=deterministic)
def can_be_sent_to_a_worker(trial: PluginTrial) -> None:
    expected = _read(trial.plugin)
    require(_read(as_a_worker_gets_it(trial.plugin)) == expected, "it gave other spectra after pickling")


@advising(
    "Make recognises give 0 for any file or folder that shows no signs of your format.",
    applies=_reads_files,
)
def leaves_other_files_alone(trial: PluginTrial) -> None:
    with TemporaryDirectory() as folder:
        paths = {"a folder of other files": Path(folder), **_foreign_files(Path(folder), ".unknown")}
        for what, path in paths.items():
            claim = trial.plugin_class.recognises(path, head(path) if path.is_file() else "")
            # A source that reads whole folders has no sign to go by.
            require(claim == 0 or (path.is_dir() and 0 < claim < 1), f"recognises gave {claim!r} for {what}")


@advising("Raise eimix.InputError(cause, path, line) for a file that you can't read.", applies=_reads_files)
def refuses_bad_files_clearly(trial: PluginTrial) -> None:
    source = trial.plugin_class
    with TemporaryDirectory() as folder:
        for what, path in _foreign_files(Path(folder), next(iter(source.suffixes), "")).items():
            with suppress(InputError):
                spectra = _read(replace(trial.plugin, path=path) if trial.has_settings else source(path))
                require(False, f"it read {len(spectra)} spectra from {what}")


def _foreign_files(folder: Path, suffix: str) -> dict[str, Path]:
    paths = {what: folder / f"{what}{suffix}" for what in _FOREIGN_FILES}
    for what, path in paths.items():
        path.write_bytes(_FOREIGN_FILES[what])
    return paths


def _read(source: Source) -> list[Any]:
    spectra = islice(open_source(source, ReadOptions()).spectra(), _MOST_SPECTRA)
    return [(each.mz.tolist(), each.intensity.tolist(), each.fields()) for each in spectra]


def _digests(source: Source) -> dict[Path, bytes]:
    settings = (getattr(source, name, None) for name in source.parameters())
    paths = [path for each in settings if isinstance(each, Path) for path in (each, *each.rglob("*"))]
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in paths if path.is_file()}


CHECKS = (
    selectable_by_spec,
    inputs_unchanged,
    gives_spectra,
    deterministic,
    can_be_sent_to_a_worker,
    leaves_other_files_alone,
    refuses_bad_files_clearly,
)
