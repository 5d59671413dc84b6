"""Give each feature its candidates, with the odds that its spectrum, its retention and the prior give them.

The filters are fitted here, once, on all the features. Whatever is searched later uses that fit.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import eimix
from eimix import InputError, Library, RetentionFilter, Scorer, Screening, Spectrum
from eimix_plugins._elution.order import OrderFilter
from eimix_plugins.analysis._defaults import ALKANES_FILTER, DEFAULT_FILTER, ORDER_FILTER
from eimix_plugins.analysis._evidence import Searcher
from eimix_plugins.analysis._fit import Fit
from eimix_plugins.analysis._prior import Prior
from eimix_plugins.analysis._weighing import Weigher
from eimix_plugins.study._feature import Evidence, Feature


@dataclass(frozen=True)
class SearchSettings:
    scorer: Scorer
    second_opinion: Scorer | None = None
    filters: Sequence[RetentionFilter] | None = None
    """None leaves the choice to `search`."""
    prior: bool = True

    @classmethod
    def of(
        cls,
        scorer: str | Scorer,
        second_opinion: str | Scorer | None,
        filters: str | RetentionFilter | Iterable[str | RetentionFilter] | None,
        prior: bool = True,
    ) -> "SearchSettings":
        create = eimix.registry().create
        second = None if second_opinion in (None, "none") else create("scorer", second_opinion)
        return cls(
            create("scorer", scorer), second, None if filters is None else eimix.as_filters(filters), prior
        )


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
    weigher: Weigher

    def again(self, spectrum: Spectrum, feature: Feature) -> Evidence:
        """For a part of a feature, which has that feature's retention."""
        (found,) = self.searcher.evidence([spectrum], self.screening, feature.sources[:1])
        return self.weigher.weighed(found, feature.sources[0])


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
    fit, prior = Fit(masses, library), Prior(library, expected, settings.prior)
    searcher = Searcher(library, settings.scorer, settings.second_opinion, fit, prior)
    # The order of elution is learned from this search's own results, so it needs no second one.
    order = next((each for each in filters if isinstance(each, OrderFilter)), None)
    screening = Screening(library, spectra, [each for each in filters if each is not order and spectra])
    found = []
    for feature, evidence in zip(
        features, searcher.evidence(spectra, screening, range(len(spectra))), strict=True
    ):
        # An earlier stage may have ruled out a name, with a note.
        found.append(feature.evidence if feature.evidence.note else evidence)
        advance(1)
    weigher = Weigher(library, spectra, found, searcher.model, order)
    searched = [
        replace(feature, evidence=weigher.weighed(evidence, position), sources=(position,))
        for position, (feature, evidence) in enumerate(zip(features, found, strict=True))
    ]
    return searched, Search(library, settings.scorer, filters, expected, fit, searcher, screening, weigher)


def _default_filters(spectra: Sequence[Spectrum], library: Library) -> list[RetentionFilter]:
    if any(each.ri for each in spectra):
        return eimix.as_filters(
            [DEFAULT_FILTER if np.isfinite(library.ri).any() else ALKANES_FILTER, ORDER_FILTER]
        )
    return eimix.as_filters("elution-order" if any(each.rt_min for each in spectra) else None)
