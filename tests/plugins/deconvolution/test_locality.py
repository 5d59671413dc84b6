"""A stretch of a real run gives nearly the same components alone as within its run."""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs import read_run
from formula_runs import between

END_MIN = 0.25  # about ten peak widths
CLEAR_SNR = 100
# The crowded part of each run, in minutes.
CROWDED = {"runs/petrol.cdf": (1.5, 18), "known-runs/tissue.D": (6.3, 21)}


@cache
def whole(path):
    run = read_run(path)
    return run, deconvolve(run).peaks


def within_and_alone(path, start, stop):
    """The peaks away from the stretch's ends, and each clear one's change in area."""
    run, peaks = whole(path)
    alone = deconvolve(between(run, start, stop)).peaks
    inner = [
        [each for each in found if start + END_MIN < each.rt_min < stop - END_MIN] for found in (peaks, alone)
    ]

    def change(peak):
        near = [each for each in alone if 60 * abs(each.rt_min - peak.rt_min) < peak.width_s / 2]
        return min((abs(each.area / peak.area - 1) for each in near), default=1)

    return *inner, [change(each) for each in inner[0] if each.snr > CLEAR_SNR]


@pytest.mark.parametrize("name", CROWDED)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(place=st.floats(0, 1), minutes=st.floats(2, 3))
@example(place=0, minutes=3)
def test_a_stretch_has_as_many_components_and_the_same_typical_area(real_data, name, place, minutes):
    first, last = CROWDED[name]
    start = first + place * (last - first - minutes)
    within, alone, changes = within_and_alone(real_data / name, start, start + minutes)
    assert len(alone) == pytest.approx(len(within), rel=0.15)
    assert np.median(changes) < 0.05


@pytest.mark.xfail(reason="about one clear peak in six moves by more, mostly in overlaps", strict=True)
def test_every_clear_peak_keeps_its_area_to_five_percent(real_data):
    _, _, changes = within_and_alone(real_data / "known-runs/tissue.D", 14.3, 16.3)
    assert max(changes) < 0.05
