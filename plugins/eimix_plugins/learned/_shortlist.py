"""The few candidates that are worth the network's time, chosen by a cosine.

The cosine of intensity^0.5 × mass^0.8, less any retention penalty, picks the best 24 compounds. Beyond the
first ten, a compound is dropped if 1.02 minus its cosine is more than four times that value for the best.

To save time, only a sample of a compound's many records is compared: the four with the highest cosines, and
then the 5th, the 9th, the 17th and so on. Each skipped one takes the result of the last one before it. A
record is left out if its cosine is below that of the last compound on the list.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from eimix import Candidates, FloatArray, IntArray, Library, PeakTable, Spectrum, best_compounds
from eimix_plugins._numerics.dot_products import PowerCosine
from eimix_plugins.learned._features import Comparisons, compare_table
from eimix_plugins.learned._rows import Peaks

# Less weight on mass than ranks best, so that a heavy contaminant doesn't push the right compound out.
COSINE = PowerCosine(intensity_power=0.5, mass_power=0.8)
_LONGEST, _SHORTEST = 24, 10
# Beyond the shortest list, a compound is dropped if it is this many times as far from a cosine of 1.02
# as the best. In cross-validation, longer lists gain one right answer in a thousand.
_MOST_DISTANCE, _BEYOND_PERFECT = 4.0, 1.02
_ALWAYS_COMPARED = 4  # The best records of a compound. Each further doubling of their number costs one more.
_WHOLE_LIBRARY_FROM = 0.25
_WORKING_BYTES = 30_000_000


def cosine(one: Peaks, other: Peaks) -> float:
    """What the shortlist would make of a spectrum that is not in the library."""
    vectors = np.zeros((2, max(one.mass[-1], other.mass[-1]) + 1))
    for vector, peaks in zip(vectors, (one, other), strict=True):
        vector[peaks.mass] = peaks.height**COSINE.intensity_power * (peaks.mass + 1e-9) ** COSINE.mass_power
    return float(vectors[0] @ vectors[1] / np.linalg.norm(vectors, axis=1).prod())


class Shortlist(NamedTuple):
    cosines: FloatArray
    """Every candidate's cosine with the query."""
    positions: IntArray
    """Among the candidates: those to compare."""
    shares: FloatArray | None = None
    """For each of those, the share of its compound's candidates that it stands for. Without shares, a
    compound counts by its best record."""


class Shortlister:
    """A library, ready to be searched. It holds nothing that was learned."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self._products = COSINE.prepare(library)
        # Once it has freed a block this large, glibc keeps smaller ones for reuse (see M_MMAP_THRESHOLD in
        # mallopt(3)). Otherwise every comparison's arrays get fresh pages, which costs a fifth of the time.
        np.empty(_WORKING_BYTES, np.uint8)

    def cosines(self, queries: Sequence[Spectrum], candidates: Sequence[Candidates]) -> list[FloatArray]:
        """Each query's cosines with its candidates."""
        found, everyone = [], self.library.records
        is_wide = [len(each) > _WHOLE_LIBRARY_FROM * len(everyone) for each in candidates]
        wide = list(compress(queries, is_wide))
        rows = iter(COSINE.score_block(self._products, wide) if wide else ())
        for query, kept, has_row in zip(queries, candidates, is_wide, strict=True):
            if has_row:
                row: FloatArray = next(rows).astype(np.float64)
                found.append(row if kept.records is everyone else row[kept.records])
            else:
                found.append(COSINE.score_records(self._products, query, kept.records))
        return found

    def shortlist(self, cosines: FloatArray, candidates: Candidates) -> Shortlist:
        """The best compounds, each with a sample of its records that no other's replicates can crowd out."""
        records, compound_of = candidates.records, self.library.compound_of
        promise = COSINE.penalize(cosines, candidates)
        best = best_compounds(promise, records, compound_of, _LONGEST)
        distances = np.maximum(_BEYOND_PERFECT - promise[best], _BEYOND_PERFECT - 1)
        is_near = (distances <= _MOST_DISTANCE * distances[:1]) | (np.arange(len(best)) < _SHORTEST)
        best = best[is_near & (cosines[best] > 0)]
        if len(self.library.compound_keys) == len(self.library):
            return Shortlist(cosines, best, np.ones(len(best)))

        is_listed = np.zeros(len(self.library.compound_keys), bool)
        is_listed[compound_of[records[best]]] = True
        own = np.flatnonzero(is_listed[compound_of[records]])
        compounds = compound_of[records[own]]
        order = np.lexsort((records[own], -promise[own], compounds))
        own, compounds = own[order], compounds[order]
        firsts, ends = np.searchsorted(compounds, compounds), np.searchsorted(compounds, compounds, "right")
        rank = np.arange(len(own)) - firsts
        # The records at ranks 4, 8, 16 and so on stand for those that follow them.
        sampled = np.flatnonzero((rank < _ALWAYS_COMPARED) | (rank & (rank - 1) == 0))
        shares = np.diff(sampled, append=len(own)) / (ends - firsts)[sampled]
        positions = own[sampled]
        # On a full list, a record that is behind the last compound is as little worth comparing as the next.
        least = promise[best[-1]] if len(best) >= _SHORTEST else -np.inf
        worthwhile = (cosines[positions] > 0) & (promise[positions] >= least)
        return Shortlist(cosines, positions[worthwhile], shares[worthwhile])

    def compare(self, queries: Sequence[Peaks], lists: Sequence[IntArray]) -> list[Comparisons]:
        """Each query against its own records, of which it has at least one."""
        records = np.concatenate(lists)
        table = self.library.peaks
        starts = table.offsets[records]
        counts = table.offsets[records + 1] - starts
        offsets = np.concatenate([[0], np.cumsum(counts)])
        rows = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], counts)
        chosen = PeakTable(offsets, table.mass[rows], table.intensity[rows])
        return compare_table(queries, chosen, self.library.nominal_weight[records], [*map(len, lists)])

    def peaks(self, record: int) -> Peaks:
        return Peaks(*self.library.peaks[record], self.library.nominal_weight[record])
