"""Whether a peak is several compounds with one apex, and its parts if so.

Three readings are weighed on the measured spectrum, each by its odds against the first:

- something that the library lacks, which a look-alike would fit to `LOOK_ALIKE_FIT`;
- one compound, by the scorer's odds, or by how much less misfit the best record leaves if that is more;
- several compounds, by how much less misfit the unmixer's records leave together, times the unmixer's odds on
  a second part, times the prior odds of a mixture. A part that the library lacks explains nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import eimix
from eimix import Library, Part, Parts, Spectrum
from eimix_plugins.analysis._fit import LOOK_ALIKE_FIT, Fit
from eimix_plugins.study._defaults import CLEAR_SNR
from eimix_plugins.study._feature import Evidence, Feature

_MANY_IONS, _CLOSE_FIT = 12, 0.95
"""A peak with fewer ions or a better fit is never unmixed. They save time, and were not fitted."""
_PAIR_GAIN, _OWN_IONS_GAIN = 2, 10
"""How many times less misfit a quick look must promise. On 15 real runs they pass 62 of 631 such peaks. On
computed sums of two measured spectra they keep 32 of the unmixer's 34 splits, and 4 of its 7 where
the library lacks one of the two."""
_LEAST_SHARE = 0.08
"""A smaller share of a peak is no part, being within what two instruments differ by. It is a judgement."""
_MIXTURE_ODDS = 0.3
"""The prior odds that a peak is a mixture. They were chosen on measured spectra and computed sums of two, a
fifth of them mixed."""


class Portion(NamedTuple):
    """One compound's part of a peak."""

    spectrum: Spectrum
    share: float
    fit: float
    """The fit of all the named parts together to the measured spectrum."""
    probability: float
    """The most that a name for it can have: its spectrum was cut to a record, so a search overrates it."""


def worth_unmixing(features: Sequence[Feature], library: Library, fit: Fit) -> list[Feature]:
    """The features for which a quick look promises a split.

    One of the three best candidates is subtracted, and the rest is searched. Either the two records together
    must fit far better than any alone, or else a candidate must, on the ions that it has.
    """
    promising, trials = set(), []
    for feature in filter(_is_doubtful, features):
        records = [
            each.hit.reference for each in sorted(feature.evidence.candidates, key=lambda each: -each.fit)
        ]
        on_own_ions = (
            fit(_on_ions_of(each, feature.spectrum), each) for each in records if len(each.mz) >= _MANY_IONS
        )
        if _gain(feature, max(on_own_ions, default=0)) >= _OWN_IONS_GAIN:
            promising.add(feature)
        else:
            trials += [(feature, each, *_subtracted(feature.spectrum, each)) for each in records[:3]]
    trials = [each for each in trials if len(each[3].mz)]
    for hit in (
        eimix.search([each[3] for each in trials], library, "weighted-cosine", top=3) if trials else ()
    ):
        feature, first, share, _ = trials[hit.query_index]
        if (
            _gain(feature, fit(feature.spectrum, first, hit.reference, shares=(share, 1 - share)))
            >= _PAIR_GAIN
        ):
            promising.add(feature)
    return [each for each in features if each in promising]


def _is_doubtful(feature: Feature) -> bool:
    best = max((each.fit for each in feature.evidence.candidates), default=1.0)
    clear = feature.peak is None or feature.peak.snr >= CLEAR_SNR
    return clear and len(feature.spectrum.mz) >= _MANY_IONS and best < _CLOSE_FIT


def _gain(feature: Feature, fit: float) -> float:
    return _closeness(fit) / _closeness(max(each.fit for each in feature.evidence.candidates))


def _on_ions_of(record: Spectrum, spectrum: Spectrum) -> Spectrum:
    mass, intensity = spectrum.nominal
    kept = np.bincount(record.nominal[0], minlength=mass[-1] + 1)[mass] > 0
    return Spectrum(mass[kept], intensity[kept])


def _subtracted(spectrum: Spectrum, record: Spectrum) -> tuple[float, Spectrum]:
    """The record's share, and the rest. Shared ions give too high a ratio, so the lower tercile counts."""
    mass, intensity = spectrum.nominal
    seen, expected = intensity / intensity.sum(), np.bincount(*record.nominal, mass[-1] + 1)[mass]
    if not (own := expected > 0).any():
        return 0.0, Spectrum([], [])
    expected = expected / expected.sum()
    ratios = seen[own] / expected[own]
    order = np.argsort(ratios)
    share = min(float(ratios[order][np.searchsorted(expected[own][order].cumsum(), 1 / 3)]), 1 - _LEAST_SHARE)
    rest = seen - share * expected
    return share, Spectrum(mass[rest > 0], rest[rest > 0])


def portions(parts: Parts, query: int, evidence: Evidence, fit: Fit) -> list[Portion]:
    """The parts of one of the unmixed peaks; none unless it is probably several compounds."""
    divided = zip(parts.of(query), parts.spectra_of(query), strict=True)
    named = [
        (part, spectrum) for part, spectrum in divided if part.share >= _LEAST_SHARE and len(spectrum.mz)
    ]
    named.sort(key=lambda each: -_probability(each[0].probability))
    unknown = [
        each
        for each in parts.unknowns_of(query)
        if each.share >= _LEAST_SHARE and _probability(each.probability) >= 0.5
    ]
    if not named or len(named) + len(unknown) < 2:
        return []
    records: list[Part] = [part for part, _ in named]
    shares = [part.share for part in records]
    together = fit(parts.mixtures[query], *(part.reference for part in records), shares=shares)
    if len(records) > 1:
        mixed = _closeness(together) * _odds(_probability(records[1].probability))
    else:
        mixed = _odds(min(_probability(records[0].probability), _probability(unknown[0].probability)))
    alone = max(each.fit for each in evidence.candidates)
    one = max(float(evidence.options.odds.sum()), _closeness(alone))
    several = _MIXTURE_ODDS * mixed / (1 + one + _MIXTURE_ODDS * mixed)
    if several < 0.5:
        return []
    total = sum(shares) + sum(each.share for each in unknown)
    # The likeliest part is in the peak whether or not the others are.
    return [
        Portion(
            spectrum,
            part.share / total,
            together,
            min(_probability(part.probability), several if place else 1),
        )
        for place, (part, spectrum) in enumerate(named)
    ] + [
        Portion(each.spectrum, each.share / total, 1.0, 1 - _probability(each.probability))
        for each in unknown
    ]


def _closeness(fit: float) -> float:
    """A look-alike's misfit over this one."""
    return (1 - LOOK_ALIKE_FIT) / max(1 - fit, 0.001)


def _odds(probability: float) -> float:
    return probability / max(1 - probability, 0.001)


def _probability(stated: float | None) -> float:
    """An unmixer that gives none gets the median of those that do."""
    return 0.8 if stated is None else stated
