"""The stages search, resolve and name by themselves, for spectra that come without a raw run."""

from collections.abc import Sequence
from dataclasses import dataclass

import eimix
from eimix import Library, RetentionFilter, Scorer, Spectrum, Unmixer
from eimix_plugins.analysis._defaults import DEFAULT_SCORER, MIN_FIT, SECOND_OPINION
from eimix_plugins.analysis._stages.name import NameSettings, Naming, name
from eimix_plugins.analysis._stages.read import as_eluting
from eimix_plugins.analysis._stages.resolve import ResolveSettings, resolve
from eimix_plugins.analysis._stages.search import SearchSettings, search
from eimix_plugins.study._measured_run import MeasuredRun
from eimix_plugins.study._resolving import own_features


@dataclass(frozen=True)
class Namer:
    """The fields are the arguments of `analyze`, but `expected` has the numbers of the compounds."""

    library: Library
    scorer: str | Scorer = DEFAULT_SCORER
    second_opinion: str | Scorer | None = SECOND_OPINION
    filters: Sequence[str | RetentionFilter] = ()
    unmixer: str | Unmixer | None = eimix.DEFAULT_UNMIXER
    min_fit: float = MIN_FIT
    expected: frozenset[int] = frozenset()
    prior: bool = True

    def name(self, spectra: Sequence[Spectrum], masses: Sequence[int] | None = None) -> Naming:
        """Name one run. Each constituent's `sources` are the positions of the spectra that it came from.

        `masses` are those that were measured; by default all from the spectra's lowest to their highest.
        """
        run = MeasuredRun.of_spectra("", spectra, [1.0] * len(spectra))
        searching = SearchSettings.of(self.scorer, self.second_opinion, self.filters, self.prior)
        library = as_eluting(self.library)
        expected = frozenset(int(library.compound_of[self.library.replicates(n)[0]]) for n in self.expected)
        features, searched = search(own_features(run), library, masses or run.masses, expected, searching)
        features = resolve(features, searched, ResolveSettings.of(self.unmixer))
        return name(features, searched, NameSettings(self.min_fit))
