"""Decide with the library whether a feature is one compound or several, and split it if it is several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import eimix
from eimix import Candidates, IntArray, Library, RetentionFilter, Selection, Spectrum, Unmixer
from eimix_plugins.analysis._mixtures import Portion, portions, worth_unmixing
from eimix_plugins.analysis._stages.search import Search
from eimix_plugins.study._feature import Detection, Feature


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
    """The features, with each mixed one replaced by its parts."""
    doubtful = worth_unmixing(features, search.library, search.fit) if settings.unmixer else []
    advance(len(features) - len(doubtful))
    if not settings.unmixer or not doubtful:
        return list(features)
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
    return [part for each in features for part in parts.get(each, [each])]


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
        evidence=found._replace(
            candidates=candidates, upper_limit=min(found.upper_limit, portion.probability)
        ),
        detections={
            run: Detection(each.positions, each.area * portion.share, whole=False)
            for run, each in whole.detections.items()
        },
    )


def _may_be_named(part: Feature) -> bool:
    """Whether it is likelier in the library than not. Two unknowns say no more than one."""
    return bool(part.evidence.upper_limit >= 0.5 and part.evidence.options.odds.sum() >= 1)
