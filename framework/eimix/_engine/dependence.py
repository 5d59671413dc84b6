"""Scorers that learn from the whole library when they prepare it, and how to keep records from them."""

from collections.abc import Sequence

import numpy as np

from eimix._base.arrays import FloatArray, IntArray
from eimix._base.errors import EimixError, collected_warnings
from eimix._contracts.filter import Candidates
from eimix._contracts.scorer import Assessment, Scorer
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum
from eimix._engine.scoring import Scoring

_SEE_THE_LIBRARY = ("prepare", "score_records", "score_block", "score_subsets", "assess", "assess_many")
_PROBES = 6
_SINGLE_PRECISION = 1e-5  # Adding in another order may change a score by this share of the scores' range.


class ScoringWithout:
    """A scorer that was prepared without some records. Records keep the numbers of the whole library."""

    def __init__(self, library: Library, scorer: Scorer, hidden: IntArray) -> None:
        self.scorer = scorer
        self.stays = np.ones(len(library), bool)
        self.stays[hidden] = False
        self._number = np.cumsum(self.stays) - 1
        with collected_warnings():  # The whole library has given them, with the right counts.
            self._scoring = Scoring(library.subset(np.flatnonzero(self.stays).tolist()), scorer)

    def assess_block(self, queries: Sequence[Spectrum], candidates: Sequence[Candidates]) -> list[Assessment]:
        renumbered = [Candidates(self._number[each.records], each.penalties) for each in candidates]
        return self._scoring.assess_block(queries, renumbered)


def depends_on_other_records(scoring: Scoring, queries: IntArray) -> bool:
    """Whether scores change when records that are no candidates leave the library.

    `queries` are the records that leave-one-out would search for. Each half of them is taken out in turn,
    so an effect of any one shows, and a few of that half are searched with and without it.
    """
    library, scorer = scoring.library, scoring.scorer
    if not any(map(scorer._overrides, _SEE_THE_LIBRARY)):
        return False
    by_compound = queries[np.argsort(library.compound_of[queries], kind="stable")]
    for hidden in (by_compound[::2], by_compound[1::2]):
        spread = hidden[:: -(-len(hidden) // _PROBES) or 1]
        probes = [library[record].blinded() for record in spread if len(library[record].mz)]
        if not probes:
            continue
        kept = [Candidates(np.setdiff1d(library.records, hidden))] * len(probes)
        expected = scoring.assess_block(probes, kept)
        try:
            found = ScoringWithout(library, scorer, hidden).assess_block(probes, kept)
        except EimixError:  # It can't do without them.
            return True
        for one, other in zip(expected, found, strict=True):
            quantities = ("scores", "ranking", "probabilities")
            if not all(_agree(getattr(one, name), getattr(other, name)) for name in quantities):
                return True
    return False


def _agree(one: FloatArray | None, other: FloatArray | None) -> bool:
    if one is None or other is None:
        return one is other
    # Neither a constant added to all scores, nor a huge negative one for "ruled out", may hide a change.
    usual = np.unique(one)[1:]
    size = np.ptp(usual) if len(usual) > 1 else np.abs(one).max(initial=0)
    return bool(np.allclose(one, other, rtol=0, atol=_SINGLE_PRECISION * size))
