"""The stages search, resolve and name by themselves, for spectra that come without a raw run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import eimix
from eimix import Library, RetentionFilter, Scorer, Spectrum, Unmixer
from eimix_plugins.analysis._defaults import DEFAULT_SCORER, MIN_FIT, SECOND_OPINION
from eimix_plugins.analysis._stages.name import NameSettings, Naming, name
from eimix_plugins.analysis._stages.read import as_eluting
from eimix_plugins.analysis._stages.resolve import ResolveSettings, resolve
from eimix_plugins.analysis._stages.search import SearchSettings, search
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study._alignment import own_features
from eimix_plugins.study._measured_run import MeasuredRun


@dataclass(frozen=True)
class Namer:
    """Names the spectra of a run together.

    Parameters
    ----------
    library
        The references.
    scorer, second_opinion
        If the first gives no probabilities, the second does.
    filters
        They see all the spectra of a run at once.
    unmixer
        What parts compounds that share an apex.
    min_fit
        The fit that a name needs, however probable it is.
    expected
        The numbers of the library's compounds that are likelier beforehand.
    prior
        Whether common compounds are likelier beforehand than rare ones.
    """

    library: Library
    scorer: str | Scorer = DEFAULT_SCORER
    second_opinion: str | Scorer | None = SECOND_OPINION
    filters: Sequence[str | RetentionFilter] = ()
    unmixer: str | Unmixer | None = eimix.DEFAULT_UNMIXER
    min_fit: float = MIN_FIT
    expected: frozenset[int] = frozenset()
    prior: bool = True

    def name(
        self,
        spectra: Sequence[Spectrum],
        *,
        areas: Sequence[float] | None = None,
        masses: Sequence[int] | None = None,
        peaks: Sequence[Peak] | None = None,
    ) -> Naming:
        """Name one run.

        Parameters
        ----------
        spectra
            One for each peak, with its `rt_min` and `ri` where those are known.
        areas
            By default those of the peaks, or else each spectrum's summed intensity.
        masses
            The nominal masses that were measured; by default all from the spectra's lowest to their highest.
        peaks
            The deconvolved peak of each spectrum, if there is a raw run.

        Returns
        -------
        Naming
            Each constituent's `sources` are the positions of the spectra that it came from.
        """
        if areas is None:
            areas = [peak.area for peak in peaks] if peaks else [each.intensity.sum() for each in spectra]
        run = replace(MeasuredRun.of_spectra("", spectra, list(map(float, areas))), peaks=peaks or ())
        masses = run.masses if masses is None else masses
        searching = SearchSettings.of(self.scorer, self.second_opinion, self.filters, self.prior)
        library = as_eluting(self.library)
        expected = library.compound_of[np.isin(self.library.compound_of, list(self.expected))]
        features, searched = search(
            own_features(run), library, masses, frozenset(expected.tolist()), searching
        )
        features = resolve(features, searched, ResolveSettings.of(self.unmixer))
        return name(features, searched, NameSettings(self.min_fit))
