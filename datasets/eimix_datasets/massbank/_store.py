"""The built datasets on disk: ordinary MSP files, and a manifest whose presence says that they are whole."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import eimix
from eimix.output import cache_folder, write_text

RELEASE = "2025.05.1"
WORKING_LIBRARY = "working-library"
_VERSION = 1
_REBUILD = "`eimix datasets fetch massbank --force` builds it again"


def folder() -> Path:
    return cache_folder() / "datasets" / f"massbank-{RELEASE}"


def is_fetched() -> bool:
    """Whether the datasets are built and ready to use."""
    return _manifest_path().exists()


def has_working_library() -> bool:
    """An earlier eimix built only the other parts."""
    return is_fetched() and WORKING_LIBRARY in manifest()["licences"]


def write(parts: Mapping[str, Sequence[eimix.Spectrum]], origin: str) -> None:
    _manifest_path().unlink(missing_ok=True)
    for name, spectra in parts.items():
        _part_path(name).unlink(missing_ok=True)
        if spectra:
            eimix.write(spectra, _part_path(name))
    licences = {
        name: Counter(spectrum.get("License") or "not stated" for spectrum in spectra)
        for name, spectra in parts.items()
    }
    stored = {"version": _VERSION, "release": RELEASE, "origin": origin, "licences": licences}
    write_text(_manifest_path(), json.dumps(stored, indent=1))


def manifest() -> dict[str, Any]:
    """The `origin` of the records, and under `licences` each part's number of records by licence."""
    if not is_fetched():
        raise eimix.InputError(
            "MassBank has not been fetched. Run `eimix datasets fetch massbank`; "
            "with `--from ARCHIVE_OR_FOLDER` it needs no network"
        )
    try:
        stored: dict[str, Any] = json.loads(_manifest_path().read_bytes())
        is_newer = stored["version"] > _VERSION
    except (ValueError, KeyError, TypeError):
        raise eimix.InputError(f"the file is damaged; {_REBUILD}", _manifest_path()) from None
    if is_newer:
        raise eimix.InputError(f"a newer eimix built this dataset; {_REBUILD}", _manifest_path())
    return stored


def read(parts: Sequence[str]) -> Iterator[eimix.Spectrum]:
    stored = manifest()
    if not stored["licences"].keys() >= set(parts):
        raise eimix.InputError(
            "an earlier eimix fetched MassBank without it; run `eimix datasets fetch massbank` again"
        )
    sizes = {name: sum(stored["licences"][name].values()) for name in parts}
    if not any(sizes.values()):
        raise eimix.InputError(
            f"it was built from {stored['origin']}, which has no records for {' or '.join(parts)}; "
            f"{_REBUILD} from the whole release"
        )
    for name, size in sizes.items():
        path = _part_path(name)
        spectra = eimix.read(path) if path.exists() else []
        if len(spectra) != size:
            raise eimix.InputError(f"it should hold {size:,} records, not {len(spectra):,}; {_REBUILD}", path)
        yield from spectra


def files_of(part: str) -> list[Path]:
    """None, unless the datasets are whole."""
    return [_part_path(part)] if is_fetched() else []


def _manifest_path() -> Path:
    return folder() / "manifest.json"


def _part_path(name: str) -> Path:
    return folder() / f"{name}.msp"
