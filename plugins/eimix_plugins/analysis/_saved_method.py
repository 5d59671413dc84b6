"""`analysis.toml`: the keywords of `analyze` as a file, with a record of what they were applied to.

The keys are read from the signature of `analyze`, so an option that it gains is saved at once.
"""

import hashlib
import inspect
import json
import math
import os
import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, StrictBool, create_model

import eimix
from eimix import InputError, Library, Plugin, ReadOptions, Table, name_some, warn
from eimix.experiments import Section, read_config
from eimix.report import Report
from eimix_plugins.runs import is_run
from eimix_plugins.study._saved_calibration import SavedCalibration
from eimix_plugins.study._sheet import AnyRun, run_label

FILE = "analysis.toml"
_HEADING = "# A method of eimix. To apply it: eimix analyze RUN... --config analysis.toml"
_NOT_SAVED = ("runs", "config", "out", "workers", "scheduler", "fresh", "progress", "stage_progress")
_OF_THE_RUNS = ("sheet", "review", "areas")  # Inputs that say nothing of other runs.
_COPIED = (*_OF_THE_RUNS, "targets", "expected", "ladder")
_FILES = (*_COPIED, "library", "indices", "plugins")
_LISTS = ("library", "filters", "areas", "expected", "plugins")
_PLUGINS: dict[str, Any] = {
    "scorer": "scorer",
    "second_opinion": "scorer",
    "filters": "filter",
    "unmixer": "unmixer",
    "deconvolver": "deconvolver",
}


class Input(Section):
    role: str
    name: str
    sha256: str = ""


class _Record(Section):
    command: str = ""
    eimix: str = ""
    inputs: tuple[Input, ...] = ()


class _Saved(Section):
    version: Literal[1] = 1
    saved_calibration: SavedCalibration | None = None
    record: _Record = _Record()


def read_method(
    path: str | os.PathLike[str],
    analyze: Callable[..., Any],
    runs: Sequence[AnyRun],
    given: Mapping[str, Any],
) -> tuple[dict[str, Any], SavedCalibration | None]:
    """The keywords that the file adds to those `given`, and its curves. It warns of each changed file."""
    saved = read_config(path, _model(analyze))
    folder, recorded = Path(path).expanduser().parent, saved.record.inputs
    keywords = {key: getattr(saved, key) for key in saved.model_fields_set - {*_Saved.model_fields, *given}}
    earlier = sorted((each.name, each.sha256) for each in recorded if each.role == "run")
    same_runs = not earlier or earlier == sorted((each.name, each.sha256) for each in _runs(runs))
    for key in sorted(keywords.keys() & {*_FILES, *_PLUGINS}):
        value, known = keywords[key], {each.name: each.sha256 for each in recorded if each.role == key}
        if key == "expected" and isinstance(value, list):  # A list holds names, not files.
            continue
        items = [_found(key, each, folder, known) for each in _several(value)]
        keywords[key] = items if isinstance(value, list) else items[0]
        now = [_input(key, each) for each in items if known]
        changed = [
            each.name for each in now if each.sha256 and known.get(each.name, each.sha256) != each.sha256
        ]
        if key in _OF_THE_RUNS and not same_runs and now and all(each in recorded for each in now):
            del keywords[key]
            if key == "areas":
                keywords.pop("area_column", None)
            warn(f"{name_some(known)} belongs to the method's own runs, and is left out. --{key} takes yours")
        elif changed:
            warn(f"{name_some(changed)} has changed since the method was saved")
    for file in _several(keywords.pop("plugins", [])):
        eimix.load_plugin_file(file)
    standard = given.get("internal_standard", saved.internal_standard)
    if saved.saved_calibration and str(standard) != str(saved.internal_standard):
        warn("the method's curves are left out, since they were not made with this internal standard")
        return keywords, None
    return keywords, saved.saved_calibration


@dataclass(frozen=True, eq=False)
class SavedMethod:
    """How an analysis was asked for. No file is read for this until it is written."""

    analyze: Callable[..., Any]
    runs: Sequence[AnyRun]
    keywords: Mapping[str, Any]
    calibration: SavedCalibration | None
    library: Library | None = None
    """As it was searched. A dataset has no one file, so these peaks stand for it."""

    @cached_property
    def _settings(self) -> dict[str, Any]:
        given = {**self.keywords, "plugins": list(eimix.registry().files)}
        return {key: _plain(key, given.get(key, default), default) for key, default in self._defaults.items()}

    @property
    def _defaults(self) -> dict[str, Any]:
        return {key: default for key, (_, default) in _keys(self.analyze).items()}

    @cached_property
    def _inputs(self) -> list[Input]:
        files = [(key, each) for key in _FILES for each in _several(self._settings.get(key))]
        named = [
            _input(key, each, self.library)
            for key, each in files
            if key != "expected" or isinstance(each, Path)
        ]
        return [*_runs(self.runs), *named]

    @property
    def command(self) -> str:
        """With each file by its name alone, and the same whether flags or a config gave the settings."""
        words = ["eimix", "analyze", *(each.name for each in self._inputs if each.role == "run")]
        for key, default in self._defaults.items():
            value, flag = self._settings[key], key.removesuffix("s") if key in ("filters", "plugins") else key
            flag = flag.replace("_", "-")
            for each in () if value == default else _several(value):
                if isinstance(each, bool):
                    words.append(f"--{flag}" if each else f"--no-{flag}")
                else:
                    words += [f"--{flag}", each.name if isinstance(each, Path) else str(each)]
        return shlex.join(words)

    def describe(self, page: Report) -> None:
        with page.folded(f"The command and its inputs, as in {FILE}"):
            page.code(self.command)
            page.table(Table.of(each.model_dump() for each in self._inputs))

    def write(self, folder: Path, draft: Callable[[str], Path]) -> None:
        """The file, and copies of the user's tables. `draft` says where to write a file of some name."""
        replaceable, copies = self._earlier_digests(folder), dict[str, str]()

        def saved(key: str, value: Any) -> Any:
            if isinstance(value, list):
                return [saved(key, each) for each in value]
            if not isinstance(value, Path):
                return value
            if key not in _COPIED or not value.is_file() or (key == "ladder" and is_run(value)):
                return value.as_posix()
            digest = _digest(value)
            for name in (f"inputs{f'-{n}' if n else ''}/{value.name}" for n in count()):
                there = copies.get(name) or (_digest(folder / name) if (folder / name).exists() else None)
                if there == digest:
                    break
                if name not in copies and (there is None or there in replaceable):
                    shutil.copyfile(value, draft(name))
                    break
            copies[name] = digest
            return name

        settings = {"version": 1} | {key: saved(key, value) for key, value in self._settings.items()}
        if self.calibration:
            settings["saved_calibration"] = self.calibration.model_dump(exclude_none=True)
        record = _Record(command=self.command, eimix=version("eimix"), inputs=tuple(self._inputs))
        lines = [_HEADING, *_lines(settings | {"record": record.model_dump()})]
        draft(FILE).write_bytes("\n".join([*lines, ""]).encode(errors="replace"))

    def _earlier_digests(self, folder: Path) -> set[str]:
        """Only a copy that an earlier analysis made, and that nothing reads now, may be replaced."""
        try:
            earlier = read_config(folder / FILE, _model(self.analyze)).record.inputs
        except InputError:
            return set()
        return {each.sha256 for each in earlier} - {each.sha256 for each in self._inputs}


@cache
def _keys(analyze: Callable[..., Any]) -> dict[str, tuple[Any, Any]]:
    """Each key's annotation and default."""
    keys = {
        name: (each.annotation, each.default)
        for name, each in inspect.signature(analyze).parameters.items()
        if name not in _NOT_SAVED and each.kind is not each.VAR_KEYWORD
    }
    keys |= {each.name: (each.type, each.default) for each in fields(ReadOptions) if each.name != "role"}
    return keys | {"plugins": (str, None)}


@cache
def _model(analyze: Callable[..., Any]) -> Any:
    def kind(key: str, annotation: Any) -> Any:
        options = set(get_args(annotation) or [annotation]) - {type(None)}
        if options <= {float, int} or any(get_origin(each) is Literal for each in (annotation, *options)):
            return annotation

        def checked(value: Any) -> Any:
            items = value if key in _LISTS and isinstance(value, list) else [value]
            if not all(type(each) in ((str, int, float) if float in options else (str,)) for each in items):
                raise ValueError("it should be text in quotes" + ", or a list of such" * (key in _LISTS))
            return value

        return StrictBool if options == {bool} else Annotated[Any, AfterValidator(checked)]

    keys: dict[str, Any] = {key: (kind(key, each), None) for key, (each, _) in _keys(analyze).items()}
    return create_model("Method", __base__=_Saved, **keys)


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _plain(key: str, value: Any, default: Any) -> Any:
    """As text, a number, an absolute path or a list. None if it is not set, or exists only in Python."""
    if value is None:
        return "none" if key in _PLUGINS and default else None
    if isinstance(value, list | tuple | set | frozenset):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        items = [_plain("" if key == "expected" else key, each, default) for each in items]
        return None if None in items or (not items and key != "filters") else items
    if key in _FILES and isinstance(value, str | os.PathLike) and (path := _existing(value)):
        return path
    if key in _PLUGINS and isinstance(value, str) and "=" in value:  # A setting may be a file.
        return eimix.registry().create(_PLUGINS[key], value, base=Path.cwd()).spec
    if isinstance(value, Plugin):
        return value.spec
    value = value.item() if hasattr(value, "dtype") and not value.shape else value
    return value if isinstance(value, str | int | float) else None


def _existing(item: str | os.PathLike[str], folder: Path = Path()) -> Path | None:
    path = os.path.abspath(folder / os.path.expanduser(item))  # noqa: PTH100, PTH111 (a spec may be overlong)
    is_folder = os.path.isdir(path) and item not in eimix.registry().names("source")  # noqa: PTH112
    return Path(path) if is_folder or os.path.isfile(path) else None  # noqa: PTH113


def _found(key: str, item: str, folder: Path, known: Mapping[str, str]) -> Any:
    """A file that is gone is looked for beside the method and above it, and known by its checksum."""
    if key in _PLUGINS:
        return (
            eimix.registry().create(_PLUGINS[key], item, base=folder.absolute()).spec if "=" in item else item
        )
    if path := _existing(item, folder):
        return path
    if item.partition(":")[0] in eimix.registry().names("source"):
        return item
    parts = Path(item).parts
    for base in (folder.absolute(), *folder.absolute().parents, Path()) if Path(item).name in known else ():
        for first in range(len(parts)):
            if (path := _existing(Path(*parts[first:]), base)) and _digest(path) == known[parts[-1]]:
                return path
    raise InputError(f"the method's {key} is not there. Give it with --{key}", folder / item)


def _runs(runs: Sequence[AnyRun]) -> list[Input]:
    paths = [_existing(each) if isinstance(each, str | os.PathLike) else None for each in runs]
    return [_input("run", path or run_label(each)) for path, each in zip(paths, runs, strict=True)]


def _input(role: str, item: Path | str, library: Library | None = None) -> Input:
    if isinstance(item, Path):
        return Input(role=role, name=item.name, sha256=_digest(item))
    if role != "library" or library is None:
        return Input(role=role, name=item)
    peaks = library.peaks.mass.tobytes() + library.peaks.intensity.tobytes()
    return Input(role=role, name=item, sha256=hashlib.sha256(peaks).hexdigest())


def _digest(path: Path) -> str:
    """SHA-256 of a file's bytes, or of the names and the digests of a folder's files."""
    if path.is_dir():
        inside = sorted(
            (each.relative_to(path).as_posix(), each) for each in path.rglob("*") if each.is_file()
        )
        return hashlib.sha256(ascii([(name, _digest(each)) for name, each in inside]).encode()).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # A study goes on without a run that can't be read.
        return ""


def _lines(table: Mapping[str, Any], within: str = "") -> Iterator[str]:
    """Text, numbers and lists are spelt in TOML as they are in JSON. Inner tables come last."""
    inner = []
    for key, value in table.items():
        if isinstance(value, dict):
            inner.append((f"[{within}{key}]", key, value))
        elif isinstance(value, tuple) and value and isinstance(value[0], dict):
            inner += [(f"[[{within}{key}]]", key, each) for each in value]
        elif value is None or value in (math.inf, -math.inf):
            yield f"# {key} is not set"
        else:
            yield f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    for heading, key, value in inner:
        yield from ("", heading, *_lines(value, f"{within}{key}."))
