"""An overloaded peak's ion ratios change as it elutes, which may leave it deconvolved in pieces."""

from collections.abc import Sequence

import numpy as np

from eimix_plugins.analysis._fit import ONE_SPECTRUM, Fit
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study.feature import Feature

_UNEQUAL_WIDTHS = 1.3  # The wider over the narrower.
_NO_VALLEY = 0.8  # The lowest point between two apexes, over the lower apex.
_RUNNER_UP = 0.1  # Of the best candidate's odds.


def group_pieces(features: Sequence[Feature], fit: Fit) -> list[list[Feature]]:
    """The features, with those that are one compound together and the tallest first."""
    groups: dict[int, list[Feature]] = {}
    latest: dict[int, list[Feature]] = {}
    for position, feature in sorted(enumerate(features), key=lambda pair: pair[1].rt_min):
        forms = feature.evidence.options.forms
        group = latest.get(forms[0]) if len(forms) else None
        if group and _are_pieces(group[-1], feature, fit):
            group.append(feature)
            continue
        groups[position] = [feature]
        if len(forms):
            latest[forms[0]] = groups[position]
    return [
        sorted(groups[position], key=lambda each: -each.spectrum.intensity.sum())
        for position in sorted(groups)
    ]


def _are_pieces(earlier: Feature, later: Feature, fit: Fit) -> bool:
    first, second = earlier.peak, later.peak
    if first is None or second is None:
        return False
    if not _no_valley_between(first, second) or fit(first.spectrum, second.spectrum) < ONE_SPECTRUM:
        return False
    # Two shapes of equal width are two compounds, if there is a second name to give.
    narrow, wide = sorted((first.width_s, second.width_s))
    odds = min(earlier, later, key=lambda each: each.area).evidence.options.odds
    return wide > _UNEQUAL_WIDTHS * narrow or not (odds[1:] > _RUNNER_UP * odds[0]).any()


def _no_valley_between(first: Peak, second: Peak) -> bool:
    if first.times[-1] < second.rt_min and second.times[0] > first.rt_min:
        return False
    times = np.linspace(first.rt_min, second.rt_min, 50)
    total = sum(each.height * np.interp(times, each.times, each.profile, 0, 0) for each in (first, second))
    return bool(np.min(total) > _NO_VALLEY * np.min(np.take(total, [0, -1])))
