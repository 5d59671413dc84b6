"""NIST's MSP text format and AMDIS's MSL, in the dialects of the programs that write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from eimix import FileSource, ReadOptions, Spectrum
from eimix_plugins._fields.labels import kind_of
from eimix_plugins._parsing.msp_records import HEADING, msp_records
from eimix_plugins._parsing.records import spectra_of


@dataclass(frozen=True)
class Msp(FileSource):
    """MSP and MSL files, as NIST, AMDIS, MS-DIAL, MoNA, Golm, matchms and others write them."""

    name = "msp"
    citation = "The text format of the NIST Mass Spectral Search Program"
    suffixes = (".msp", ".msl", ".mspec", ".csl", ".isl")

    @classmethod
    def recognises(cls, path: Path, head: str) -> float:
        kinds = {
            kind_of(label)
            for label in re.findall(r"^ *([^:：=\n,;\t]{1,40})[:：]", head[:20_000], re.MULTILINE)
        }
        if "count" in kinds:
            return 0.8
        has_pairs = re.search(r"^[ \t(\[{]*+[\d.]++[ \t,:;|]++\d", head, re.MULTILINE)
        has_heading = re.search(rf"^[^\w\n]*+{HEADING.pattern}", head, re.MULTILINE | re.IGNORECASE)
        return 0.6 if has_pairs and not has_heading and kinds & {"name", "inchikey", "id"} else 0.0

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        return spectra_of(msp_records(self.path, options.encoding), self.path, options)
