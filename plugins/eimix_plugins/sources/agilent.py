"""Agilent .D folders: the ChemStation data.ms file, which MassHunter's GC-MS acquisition writes too.

Numbers are big-endian, and lengths count 16-bit words. After the header, each scan has its length,
its time in milliseconds, and pairs of words: twenty times the m/z, and an intensity whose top two
bits are a power of eight.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eimix import FileSource, InputError, ReadOptions, text
from eimix_plugins._fields.ionization import other_ions, warn_of_other_ions
from eimix_plugins._parsing.run_files import Scan, first_bytes, run_name
from eimix_plugins.runs import Run, RunSource

_SIGNATURE = b"\x012\0\0"
_HEADER = struct.Struct(">266xH10xI")  # the word at which the scans start, and their number
_SCAN = struct.Struct(">HI6xH4x")  # words, milliseconds, pairs
# Agilent's tune files for chemical ionization are named by polarity and gas, as PCICH4.U and NCINH3.U are.
_CI_TUNE = re.compile(r"^\s*Tune File\s*:?[ \t]*(?:.*\\)?([pn]ci)[^\\\n]*$", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Agilent(FileSource, RunSource):
    """The scans of an Agilent .D folder, or of its data.ms file."""

    name = "agilent"
    suffixes = (".d", ".ms")

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        if path.is_dir():
            return float(bool(_data_files(path)) or (path / "AcqData").is_dir())
        return float(first_bytes(path).startswith(_SIGNATURE))

    def run(self, options: ReadOptions) -> Run:
        file = _data_file(self.path) if self.path.is_dir() else self.path
        folder = file.resolve().parent
        named = folder if self.path.is_dir() or folder.suffix.lower() == ".d" else file
        if named == folder:
            warn_of_other_ions(self.path, [_ions(folder)])
        try:
            return Run.of_scans(_scans(b"".join(text.byte_chunks(file))), run_name(named))
        except InputError as error:
            raise InputError(error.cause, file) from None


def _ions(folder: Path) -> str:
    """data.ms doesn't say how its ions were made, but the printed method beside it names the tune file."""
    methods = (each for each in folder.iterdir() if each.name.lower() == "acqmeth.txt" and each.is_file())
    return other_ions(*(tune for each in methods for tune in _CI_TUNE.findall(text.head(each))))


def _data_files(folder: Path) -> list[Path]:
    """The full scans first: beside data.ms there may be a dataSim.ms with selected ions."""
    files = [each for each in folder.iterdir() if each.name.lower().endswith((".ms", ".ms.gz"))]
    files = [
        each for each in files if run_name(each).lower() == "data" or first_bytes(each)[:4] == _SIGNATURE
    ]
    return sorted(files, key=lambda each: (run_name(each).lower() != "data", each.name))


def _data_file(folder: Path) -> Path:
    if files := _data_files(folder):
        return files[0]
    if (folder / "AcqData").is_dir():
        raise InputError("it holds MassHunter's AcqData but no data.ms; export the run as ANDI or mzML")
    raise InputError(
        "there is no data.ms in this folder, so it holds no mass spectra that eimix can read; "
        "if it is a Bruker or OpenLab run, export it as ANDI or mzML"
    )


def _scans(data: bytes) -> Iterator[Scan]:
    if not data.startswith(_SIGNATURE):
        raise InputError("it is not a ChemStation MS data file")
    if len(data) < _HEADER.size:
        raise InputError("the file is truncated: it ends inside its header")
    first_word, count = _HEADER.unpack_from(data)
    place = 2 * first_word - 2
    if place < _HEADER.size:
        raise InputError(
            "its header doesn't say where the scans start: the acquisition may not have finished"
        )
    for number in range(1, count + 1):
        whole = place + _SCAN.size <= len(data)
        words, milliseconds, pairs = _SCAN.unpack_from(data, place) if whole else (0, 0, 0)
        if not whole or place + 2 * words > len(data):
            raise InputError(f"the file is truncated: it ends in scan {number:,} of {count:,}")
        if 2 * words < _SCAN.size + 4 * pairs:
            raise InputError(
                f"scan {number:,} is damaged: {pairs:,} points don't fit its {2 * words:,} bytes"
            )
        stored = np.frombuffer(data, ">u2", 2 * pairs, place + _SCAN.size)
        packed = stored[1::2]
        yield milliseconds / 60_000, stored[::2] / 20, (packed & 0x3FFF) * 8.0 ** (packed >> 14)
        place += 2 * words
