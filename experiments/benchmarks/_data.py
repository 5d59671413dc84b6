"""Where the benchmarks find their spectra. docs/results/data.md gives the origin of every file.

The two MassBank sets come from `eimix datasets fetch massbank`, unless the data folder holds them as files.
Everything else has to be in the folder.
"""

import argparse
import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

import eimix
from eimix.cli import tell
from eimix_datasets import massbank
from eimix_datasets.massbank import _store

DATASETS = {"ei-replicates": "massbank-ei", "ri-metabolites": "massbank-ri"}
FOLDS = 3
ARCHIVE = "massbank-ei-ci.tar.gz"
_ORIGINS = "docs/results/data.md says where to get it"


@dataclass(frozen=True)
class Data:
    folder: Path | None = None

    def library(self, name: str) -> Path | str:
        """The library of one of `DATASETS`, as a file or as the dataset's name."""
        return self._part(name, "library")

    def queries(self, name: str) -> Path | str:
        """Its queries, which for massbank-ei are those of the development fold."""
        return self._part(name, "queries")

    def library_file(self, name: str, scratch: Path) -> Path:
        """The library as an MSP file, for timing its reading. A fetched one is written to `scratch`."""
        if isinstance(library := self.library(name), Path):
            return library
        eimix.write(eimix.read(library), scratch / "library.msp")
        return scratch / "library.msp"

    def archive(self) -> Path:
        """MassBank's records as a tar file: the folder's, or else the one that was fetched."""
        if found := self.find(ARCHIVE):
            return found
        if massbank.is_fetched() and (fetched := Path(_store.manifest()["origin"])).is_file():
            return fetched
        sys.exit("This needs MassBank's archive. Run `eimix datasets fetch massbank`.")

    def find(self, name: str) -> Path | None:
        return self.folder / name if self.folder and (self.folder / name).exists() else None

    def file(self, name: str) -> Path:
        """A file of the folder that the benchmark can't do without."""
        return self.find(name) or sys.exit(f"This needs a data folder that holds {name}; {_ORIGINS}.")

    def optional(self, name: str) -> Path | None:
        """A file of the folder. If it is missing, the user is told that its figures are left out."""
        if not (found := self.find(name)):
            tell(f"The figures that need {name} are left out; {_ORIGINS}.")
        return found

    def _part(self, name: str, part: str) -> Path | str:
        if found := self.find(f"{name}/{part}.msp"):
            return found
        if not massbank.is_fetched():
            sys.exit(f"This needs {DATASETS[name]}. Run `eimix datasets fetch massbank`.")
        return f"{DATASETS[name]}:part={part}"


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    """Add the optional first argument, which is parsed to a `Data`."""

    def folder(text: str) -> Data:
        if not Path(text).is_dir():
            raise argparse.ArgumentTypeError(f"{text} is not a folder")
        return Data(Path(text))

    parser.add_argument(
        "data",
        nargs="?",
        type=folder,
        default=Data(),
        metavar="DATA_FOLDER",
        help="the files that are not fetched with MassBank (see docs/results/data.md)",
    )


def fold_of(compound: str) -> int:
    """By skeleton or name. All benchmarks split alike, so that one can use another's held-out models."""
    return int(hashlib.sha256(f"cv{compound}".encode()).hexdigest()[:8], 16) % FOLDS
