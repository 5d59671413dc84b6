"""Three datasets of measured spectra, built on the user's machine from one release of MassBank."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import eimix
from eimix_datasets.massbank import _store
from eimix_datasets.massbank._fetch import Fetched, fetch
from eimix_datasets.massbank._store import is_fetched

__all__ = ["Fetched", "MassBankEI", "MassBankLibrary", "MassBankRI", "fetch", "is_fetched"]

_CITATION = f"MassBank-data, release {_store.RELEASE}. Each record names its own authors and licence."
_Part = Annotated[
    Literal["library", "queries", "all"] | None, "The part to give; by default, that which is asked for."
]


@dataclass(frozen=True)
class MassBankEI(eimix.Source):
    """MassBank's EI spectra: a library of one record for each compound, and their replicates as queries."""

    name = "massbank-ei"
    citation = _CITATION
    default_identity = "skeleton"

    part: _Part = None
    fold: Annotated[
        Literal["development", "test", "both"], "Whose queries to give. The library is the same for all."
    ] = "development"

    def read(self, options: eimix.ReadOptions) -> Iterator[eimix.Spectrum]:
        part = self.part or options.role
        folds = ["development", "test"] if self.fold == "both" else [self.fold]
        if part != "queries":
            yield from _store.read(["ei-library"])
        if part != "library":
            yield from _store.read([f"ei-{fold}" for fold in folds])


@dataclass(frozen=True)
class MassBankRI(eimix.Source):
    """TMS derivatives with retention indices: one laboratory's as the library, another's as queries."""

    name = "massbank-ri"
    citation = _CITATION
    default_identity = "skeleton"

    part: _Part = None

    def read(self, options: eimix.ReadOptions) -> Iterator[eimix.Spectrum]:
        part = self.part or options.role
        return _store.read(["ri-library", "ri-queries"] if part == "all" else [f"ri-{part}"])


@dataclass(frozen=True)
class MassBankLibrary(eimix.Source):
    """MassBank's EI spectra for naming real samples: every sound record, with derivatives and indices."""

    name = "massbank-library"
    citation = _CITATION

    flagged: Annotated[bool, "Keep the records that contradict their formula or their replicates."] = True

    def read(self, options: eimix.ReadOptions) -> Iterator[eimix.Spectrum]:
        records = _store.read([_store.WORKING_LIBRARY])
        return (record for record in records if self.flagged or "Flag" not in record.metadata)

    def files_read(self) -> list[Path]:
        return _store.files_of(_store.WORKING_LIBRARY)
