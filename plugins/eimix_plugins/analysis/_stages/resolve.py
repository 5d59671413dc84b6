"""Decide whether a peak is one compound, a piece of one, or several. Nothing else joins or splits peaks.

The other runs decide first, in `study/_resolving.py`, since their consensus is what is searched. The library
decides after the search.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import eimix
from eimix import Candidates, IntArray, Library, RetentionFilter, Selection, Spectrum, Unmixer
from eimix_plugins.analysis._mixtures import Portion, portions, worth_unmixing
from eimix_plugins.analysis._stages.align import Alignment
from eimix_plugins.analysis._stages.search import Search
from eimix_plugins.deconvolution._background import background_kind
from eimix_plugins.study._feature import Detection, Feature
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._resolving import features_of


@dataclass(frozen=True)
class ResolveSettings:
    unmixer: Unmixer | None = None

    @classmethod
    def of(cls, unmixer: str | Unmixer | None) -> "ResolveSettings":
        return cls(None if unmixer in (None, "none") else eimix.registry().create("unmixer", unmixer))


def resolve_by_runs(aligned: Alignment) -> tuple[list[Feature], dict[Feature, str]]:
    """The features, and apart from them air and column bleed, with their kind. Those are only neighbours."""
    features, background = [], {}
    for each in features_of(aligned.gathered):
        if kind := _background_kind(each, aligned.runs, aligned.masses):
            background[each] = kind
        elif aligned.ladder:
            features.append(replace(each, spectrum=aligned.settings.indexed(each.spectrum, aligned.ladder)))
        else:
            features.append(_with_given_index(each, aligned.runs))
    return features, background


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


def _with_given_index(feature: Feature, runs: Sequence[MeasuredRun]) -> Feature:
    """Another program's spectra may bring their own indices. A consensus takes the median."""
    given = [runs[run].spectra[each.positions[0]] for run, each in feature.detections.items()]
    given = sorted((each for each in given if each.ri), key=lambda each: each.ri or 0)
    if feature.ri or not given:
        return feature
    own = feature.spectrum
    about = {"name": own.name, "id": None, "rt_min": own.rt_min}
    return replace(
        feature, spectrum=given[len(given) // 2].replace(mz=own.mz, intensity=own.intensity, **about)
    )


def _background_kind(feature: Feature, runs: Sequence[MeasuredRun], masses: Sequence[int]) -> str | None:
    """The consensus decides, if any run has set the feature aside."""
    for number, detection in feature.detections.items():
        found = runs[number].deconvolution
        if found is not None and runs[number].peaks[detection.positions[0]] in found.set_aside:
            return background_kind(feature.spectrum, np.array(masses))
    return None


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
