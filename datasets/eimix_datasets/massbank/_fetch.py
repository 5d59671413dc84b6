"""From the MassBank release to the datasets in the cache."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import eimix
from eimix_datasets.massbank import _store
from eimix_datasets.massbank._archive import record_files
from eimix_datasets.massbank._download import download
from eimix_datasets.massbank._rules import Measurement, split, usable
from eimix_datasets.massbank._working_library import working_library
from eimix_plugins.sources.massbank import parse_records

RELEASE_URL = f"https://github.com/MassBank/MassBank-data/archive/refs/tags/{_store.RELEASE}.tar.gz"
# Nine records in ten are not EI, and are passed over without being parsed.
_EI_RECORD = re.compile(rb"AC\$INSTRUMENT_TYPE:[^\n]*EI-")
_RELEASE_FOLDER = re.compile(r"MassBank-data-([\w.]+)/")


@dataclass(frozen=True)
class Fetched:
    """The built datasets."""

    folder: Path
    """Where their MSP files are."""
    origin: str
    """The archive or folder that they were built from."""
    licences: eimix.Table
    """The number of records in each part under each licence."""


def fetch(
    source: str | os.PathLike[str] | None = None, *, url: str | None = None, force: bool = False
) -> Fetched:
    """Build MassBank's three datasets, from a local copy or else from the download.

    Parameters
    ----------
    source
        A local archive or folder of MassBank's records. With it, the network is not used.
    url
        The address of a mirror of the release's archive.
    force
        Whether to download the archive again although it is cached.

    Returns
    -------
    Fetched
        Where the datasets are, where they came from, and how many records are under each licence.
    """
    if source is not None and url is not None:
        raise eimix.InputError("give a local archive or folder, or an address, but not both")
    archive = _store.folder() / f"MassBank-data-{_store.RELEASE}.tar.gz"
    if source is not None:
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (pathlib raises for ~old.tar.gz)
        _store.write(_build(path), origin=str(path.resolve()))
    elif force or not archive.exists():
        _store.write(_download_and_build(url or RELEASE_URL, archive), origin=str(archive))
    elif not _store.has_working_library() or _store.manifest()["origin"] != str(archive):
        _store.write(_build(archive), origin=str(archive))
    stored = _store.manifest()
    rows = [
        {"part": part, "licence": licence, "records": count}
        for part, counts in stored["licences"].items()
        for licence, count in sorted(counts.items()) or [(None, 0)]
    ]
    return Fetched(_store.folder(), stored["origin"], eimix.Table.of(rows))


def _download_and_build(url: str, archive: Path) -> dict[str, list[eimix.Spectrum]]:
    arrival = archive.with_name(f"unverified-{os.getpid()}.download")
    download(url, arrival)
    try:
        parts = _build(arrival)
        arrival.replace(archive)
    except eimix.InputError as error:
        raise eimix.InputError(f"{error.cause}. Nothing was kept", url) from None
    finally:
        arrival.unlink(missing_ok=True)
    return parts


def _build(source: Path) -> dict[str, list[eimix.Spectrum]]:
    measurements = list(_measurements(source))
    parts = split(measurements) | {_store.WORKING_LIBRARY: working_library(measurements)}
    if not any(parts.values()):
        raise eimix.InputError("it holds no MassBank EI records that the datasets use", source)
    return parts


def _measurements(source: Path) -> Iterator[Measurement]:
    from eimix.cli import progress

    releases: set[str] = set()
    with progress("Reading MassBank's records", None) as advance:
        for name, content in record_files(source):
            advance(1)
            releases.update(_RELEASE_FOLDER.findall(f"{source.name}/{name}" if source.is_dir() else name))
            if _EI_RECORD.search(content):
                yield from _usable_in(name, content)
    if others := releases - {_store.RELEASE}:
        eimix.warn(
            f"these records are of release {min(others)}, so figures will differ from {_store.RELEASE}'s"
        )


def _usable_in(name: str, content: bytes) -> list[Measurement]:
    try:
        records = parse_records(content.decode("utf-8-sig").split("\n"), name)
        return [measurement for record in records if (measurement := usable(record))]
    except UnicodeDecodeError:
        eimix.warn(f"skipped {name}: it is not UTF-8 text, as a MassBank record must be")
    except eimix.InputError as error:
        eimix.warn(f"skipped {error}")
    return []
