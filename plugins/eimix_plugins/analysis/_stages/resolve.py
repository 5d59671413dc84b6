"""Decide with the library whether a feature is one compound, a piece of one, or several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import eimix
from eimix import Candidates, IntArray, Library, RetentionFilter, Selection, Spectrum, Unmixer
from eimix_plugins.analysis._mixtures import Portion, may_be_mixed, portions
from eimix_plugins.analysis._pieces import group_pieces
from eimix_plugins.analysis._stages.search import Search
from eimix_plugins.study.feature import Detection, Feature


@dataclass(frozen=True)
class ResolveSettings:
    unmixer: Unmixer | None = None

    @classmethod
    def of(cls, unmixer: str | Unmixer | None) -> "ResolveSettings":
        return cls(None if unmixer in (None, "none") else eimix.registry().create("unmixer", unmixer))


def resolve(
    features: Sequence[Feature],
    search: Search,
    settings: ResolveSettings,
    advance: Callable[[int], object] = lambda steps: None,
) -> list[Feature]:
    """The features, with the pieces of a peak joined and each mixed peak replaced by its parts."""
    joined = list(map(_joined, group_pieces(features, search.fit)))
    doubtful = [each for each in joined if settings.unmixer and may_be_mixed(each, search.fit)]
    advance(len(features) - len(doubtful))
    if not settings.unmixer or not doubtful:
        return joined
    fitted = _FittedFilters(search.screening, [each.sources[0] for each in doubtful])
    spectra = [each.spectrum for each in doubtful]
    unmixed = eimix.unmix(spectra, search.library, settings.unmixer, filters=fitted, progress=advance)
    parts = {}
    for position, whole in enumerate(doubtful):
        found = [
            _part(whole, each, search) for each in portions(unmixed, position, whole.evidence, search.fit)
        ]
        if any(map(_may_be_named, found)):
            parts[whole] = found
    return [part for each in joined for part in parts.get(each, [each])]


@dataclass(frozen=True, eq=False)
class _FittedFilters(RetentionFilter, Selection):
    """Gives the unmixer the search's candidates. A filter fitted on a few peaks would miss the drift."""

    name = "fitted"
    _selection: Selection
    _queries: Sequence[int]

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> Selection:
        return self

    def candidates(self, query: int) -> Candidates:
        return self._selection.candidates(self._queries[query])


def _joined(pieces: Sequence[Feature]) -> Feature:
    """The first piece, with the area of them all."""
    if len(pieces) == 1:
        return pieces[0]
    detections: dict[int, Detection] = {}
    for run, each in (pair for piece in pieces for pair in piece.detections.items()):
        known = detections.get(run, Detection((), 0.0))
        positions = tuple(dict.fromkeys((*known.positions, *each.positions)))
        detections[run] = Detection(positions, known.area + each.area, known.whole and each.whole)
    return replace(
        pieces[0],
        area=float(np.mean(sorted(each.area for each in detections.values()))),
        detections=detections,
        sources=tuple(each.sources[0] for each in pieces),
        notes=(f"joined from {len(pieces)} overlapping pieces with one best hit",),
    )


def _part(whole: Feature, portion: Portion, search: Search) -> Feature:
    found = search.again(portion.spectrum, whole)
    # A part's spectrum leans towards its record, so it can't fit better than the whole does.
    candidates = [replace(each, fit=min(each.fit, portion.fit)) for each in found.candidates]
    return replace(
        whole,
        spectrum=portion.spectrum,
        area=whole.area * portion.share,
        share=portion.share,
        notes=(*whole.notes, "unmixed from a peak that it shares"),
        evidence=found._replace(candidates=candidates, upper_limit=portion.probability),
        detections={
            run: Detection(each.positions, each.area * portion.share, whole=False)
            for run, each in whole.detections.items()
        },
    )


def _may_be_named(part: Feature) -> bool:
    """Whether it is likelier in the library than not. Two unknowns say no more than one."""
    return bool(part.evidence.upper_limit >= 0.5 and part.evidence.options.odds.sum() >= 1)
