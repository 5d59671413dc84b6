"""Give each feature its candidates, with the odds that its spectrum and its retention give them.

The filters are fitted here, once, on all the features. Whatever is searched later uses that fit.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import eimix
from eimix import InputError, Library, RetentionFilter, Scorer, Screening, Spectrum
from eimix_plugins.analysis._evidence import Searcher
from eimix_plugins.analysis._expected import prior_weights
from eimix_plugins.analysis._fit import Fit
from eimix_plugins.analysis.defaults import ALKANES_FILTER, DEFAULT_FILTER
from eimix_plugins.study.feature import Evidence, Feature


@dataclass(frozen=True)
class SearchSettings:
    scorer: Scorer
    second_opinion: Scorer | None = None
    filters: Sequence[RetentionFilter] | None = None
    """None leaves the choice to `search`."""

    @classmethod
    def of(
        cls,
        scorer: str | Scorer,
        second_opinion: str | Scorer | None,
        filters: str | RetentionFilter | Iterable[str | RetentionFilter] | None,
    ) -> "SearchSettings":
        create = eimix.registry().create
        second = None if second_opinion in (None, "none") else create("scorer", second_opinion)
        return cls(create("scorer", scorer), second, None if filters is None else eimix.as_filters(filters))


@dataclass(frozen=True, eq=False)
class Search:
    """A search as it was set up for one analysis."""

    library: Library
    scorer: Scorer
    filters: Sequence[RetentionFilter]
    expected: frozenset[int]
    fit: Fit
    searcher: Searcher
    screening: Screening
    """The fitted filters. They know a feature by the first of its `sources`."""

    def again(self, spectrum: Spectrum, feature: Feature) -> Evidence:
        """For a part of a feature, which has that feature's retention."""
        return next(self.searcher.evidence([spectrum], self.screening, feature.sources[:1]))


def search(
    features: Sequence[Feature],
    library: Library,
    masses: Sequence[int],
    expected: frozenset[int],
    settings: SearchSettings,
    advance: Callable[[int], object] = lambda steps: None,
) -> tuple[list[Feature], Search]:
    """`masses` are those that were measured. Each feature gets `evidence`, and its position as `sources`."""
    if not len(library.peaks.mass):
        raise InputError("the library holds no spectra")
    spectra = [each.spectrum for each in features]
    filters = _default_filters(spectra, library) if settings.filters is None else settings.filters
    fit = Fit(masses, library)
    searcher = Searcher(
        library, settings.scorer, settings.second_opinion, fit, prior_weights(expected, library)
    )
    screening = Screening(library, spectra, filters if spectra else None)
    searched = []
    for position, evidence in enumerate(searcher.evidence(spectra, screening, range(len(spectra)))):
        feature = features[position]  # An earlier stage may have ruled out a name, with a note.
        searched.append(
            replace(
                feature, evidence=feature.evidence if feature.evidence.note else evidence, sources=(position,)
            )
        )
        advance(1)
    return searched, Search(library, settings.scorer, filters, expected, fit, searcher, screening)


def _default_filters(spectra: Sequence[Spectrum], library: Library) -> list[RetentionFilter]:
    if not any(each.ri for each in spectra):
        return []
    return eimix.as_filters(DEFAULT_FILTER if np.isfinite(library.ri).any() else ALKANES_FILTER)
