"""Whether a peak is several compounds with one apex, and its parts if so.

Three readings are weighed on the measured spectrum, each by its odds against the first:

- something that the library lacks, which a look-alike would fit to `LOOK_ALIKE_FIT`;
- one compound, by the scorer's odds, or by how much less misfit the best record leaves if that is more;
- several compounds, by how much less misfit the unmixer's records leave together, times the unmixer's odds on
  a second part, times the prior odds of a mixture. A part that the library lacks explains nothing.
"""

from typing import NamedTuple

from eimix import Part, Parts, Spectrum
from eimix_plugins.analysis._fit import LOOK_ALIKE_FIT, Fit
from eimix_plugins.study.feature import Evidence, Feature

# To save time, only a peak that is clear, has many ions, and fits no one record closely is unmixed.
_CLEAR_SNR, _MANY_IONS, _CLOSE_FIT = 40, 12, 0.95
_LEAST_SHARE = 0.08  # A smaller part is within what two instruments differ by.
_MIXTURE_ODDS = 0.3  # Chosen on measured spectra and computed sums of two, a fifth of them mixed.
_UNSTATED_PROBABILITY = 0.8  # Of a part whose unmixer gives none: the median of those that do.
_LEAST_MISFIT, _SUREST = 0.001, 0.999


class Portion(NamedTuple):
    """One compound's part of a peak."""

    spectrum: Spectrum
    share: float
    fit: float
    """That of all the named parts together, to the measured spectrum."""
    probability: float
    """The most that a name for it can have: its spectrum was cut to a record, so a search overrates it."""


def may_be_mixed(feature: Feature, fit: Fit) -> bool:
    spectrum, peak, evidence = feature.spectrum, feature.peak, feature.evidence
    best = max((each.fit for each in evidence.candidates), default=1.0)
    return (peak is None or peak.snr >= _CLEAR_SNR) and len(spectrum.mz) >= _MANY_IONS and best < _CLOSE_FIT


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
    return (1 - LOOK_ALIKE_FIT) / max(1 - fit, _LEAST_MISFIT)


def _odds(probability: float) -> float:
    return probability / (1 - min(probability, _SUREST))


def _probability(stated: float | None) -> float:
    return _UNSTATED_PROBABILITY if stated is None else stated
