"""What a reader needs to repeat a run: the config, the versions, the data's digests and licences."""

import hashlib
import os
import platform
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from eimix._base.threads import core_count
from eimix._contracts.plugin import Plugin
from eimix._contracts.source import FileSource, Source
from eimix._data.spectrum import Spectrum
from eimix._experiment.config import Config
from eimix._experiment.fingerprint import file_digest, library_versions
from eimix._experiment.jobs import Done
from eimix._registry.registry import registry


@dataclass
class Record:
    """What a run has used and done."""

    plugins: list[Plugin] = field(default_factory=list)
    inputs: list[Any] = field(default_factory=list)
    data: list[dict[str, Any]] = field(default_factory=list)
    done: list[Done] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    """The warnings without which the figures would mislead."""


def describe_data(label: str, source: Source | None, spectra: Sequence[Spectrum]) -> dict[str, Any]:
    """A file's digest is of its bytes; any other source's is of its peaks, names and retention data."""
    file = source.path if isinstance(source, FileSource) and source.path.is_file() else None
    digest = hashlib.sha256()
    licences: Counter[str] = Counter()
    simulated = 0
    for spectrum in spectra:
        stated = spectrum.get("license") or spectrum.get("licence")
        licences[stated or ("simulated" if spectrum.simulated else "not stated")] += 1
        simulated += spectrum.simulated
        if not file:
            known = ascii((spectrum.name, spectrum.inchikey, spectrum.cas, spectrum.ri, spectrum.rt_min))
            digest.update(spectrum.mz.tobytes() + spectrum.intensity.tobytes() + known.encode())
    return {
        "role": label,
        "source": _plain(source) if source else "spectra in memory",
        "spectra": len(spectra),
        "simulated": simulated,
        "sha256": file_digest(file) if file else digest.hexdigest(),
        "licences": dict(licences.most_common()),
    }


def describe_table(label: str, path: Path, rows: int) -> dict[str, Any]:
    about = {"role": label, "source": path.name, "spectra": 0, "simulated": 0}
    return about | {"sha256": file_digest(path), "licences": {}, "rows": rows}


def with_members(value: Any) -> list[Plugin]:
    """A plugin, and those that its fields hold."""
    if isinstance(value, tuple):
        return [plugin for each in value for plugin in with_members(each)]
    if not isinstance(value, Plugin):
        return []
    held: list[Any] = (
        [getattr(value, each.name, None) for each in fields(value)] if is_dataclass(value) else []
    )
    return [value, *with_members(tuple(held))]


def describe_run(config: Config, record: Record, seed: int, seconds: float) -> dict[str, Any]:
    return {
        "finished": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "seconds": round(seconds, 1),
        "seed": seed,
        "config": config.text or _plain(config.table),
        "changes": _plain(config.changes),
        "data": record.data,
        "plugins": _describe_plugins(record.plugins),
        "versions": {
            "eimix": version("eimix"),
            "python": platform.python_version(),
            **library_versions(),
        },
        "machine": f"{platform.system()} {platform.machine()}, {core_count()} cores",
        "parts": {"all": len(record.done), "reused": sum(done.reused for done in record.done)},
        "warnings": record.warnings,
    }


def _describe_plugins(plugins: Iterable[Plugin]) -> list[dict[str, str]]:
    rows = []
    for plugin in {(plugin.kind, plugin.name): plugin for plugin in plugins}.values():
        entries = [entry for entry in registry().entries(plugin.kind) if entry.plugin.name == plugin.name]
        origin = f"{entries[0].package} {entries[0].version}".strip() if entries else "given in Python"
        if (file := Path(origin)) in registry().files and file.is_file():
            origin = f"{file.name}, SHA-256 {file_digest(file)[:16]}"
        rows.append({"kind": plugin.kind, "name": plugin.name, "from": origin, "citation": plugin.citation})
    return rows


def _plain(value: Any) -> Any:
    """A config's value as JSON can hold it. A file goes by its name: its folder is nobody else's business."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return f"{len(value):,} spectra" if value and hasattr(value[0], "mz") else list(map(_plain, value))
    if isinstance(value, FileSource):
        return value.path.resolve().name
    if isinstance(value, Plugin):
        return value.spec
    if isinstance(value, os.PathLike):
        return Path(value).name
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "__name__", None) or repr(value)
