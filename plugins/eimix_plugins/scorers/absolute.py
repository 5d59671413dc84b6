"""The absolute similarity of Adams, Granat, Hogge and von Rudloff (1979), their Eq. 4:

    S = mean(min(u, l) / max(u, l))

over the ions that reach 2% of the base peak in the unknown u or the library spectrum l. Every such ion
counts alike, however small. The paper takes under 0.5 for "not identified".

Departures: the base peak is the tallest within the mass range. This scorer compares with each record;
`f-weighted` compares with the mean of a compound's replicates, as the paper does.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Interval

from eimix import FloatArray, IntArray, Library, Scorer, Spectrum
from eimix_plugins.adams._percent_spectra import (
    MASS_RANGE,
    THRESHOLD,
    Groups,
    PercentSpectra,
    check_mass_range,
)


@dataclass(frozen=True)
class Absolute(Scorer):
    """The mean ratio of the smaller intensity to the larger, over the ions above a threshold."""

    name = "absolute"
    citation = "Adams, Granat, Hogge and von Rudloff 1979"
    scale = (0.0, 1.0)
    thread_safe = True

    mass_range: Annotated[tuple[int, int], "The lowest and the highest mass that count."] = MASS_RANGE
    threshold: Annotated[
        float,
        "An ion under this percentage of the base peak in both spectra is skipped.",
        Interval(ge=0, le=100),
    ] = THRESHOLD

    def __post_init__(self) -> None:
        check_mass_range(*self.mass_range, f"{self.name}: mass_range")

    def prepare(self, library: Library) -> PercentSpectra:
        return PercentSpectra(library, self.mass_range, self.threshold)

    def preparation_key(self) -> Hashable:
        return Absolute, tuple(self.mass_range), self.threshold

    def score_records(self, prepared: PercentSpectra, query: Spectrum, records: IntArray) -> FloatArray:
        return prepared.similarities(prepared.vector(query), Groups(records, np.arange(len(records) + 1)))
