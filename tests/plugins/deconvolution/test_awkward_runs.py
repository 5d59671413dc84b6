"""Stray points, pauses, very long runs, and peaks that invite a wrong count."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from eimix import EimixWarning, Run
from eimix_plugins.deconvolution import _peak_shapes as peak_shapes
from eimix_plugins.deconvolution import _stretches as stretches
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs import read_run
from formula_runs import MASSES, apexes, between, cosine, ions, measured, pattern, peak, peaks_in

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def crowded():
    """Seventy peaks from under the limit of detection upwards, and the number that are found."""
    heights = np.random.default_rng(0).permutation(np.geomspace(200, 1e6, 70))
    matrix = measured(sum(peak(20 + 14 * n, n, h, 4, scans=1020) for n, h in enumerate(heights)))
    return matrix, len(peaks_in(matrix))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1019), st.integers(0, len(MASSES) - 1), st.just(0.0) | st.floats(1e-6, 1e14))
@example(500, 200, 1.0)
@example(0, 264, 1e14)
def test_one_point_changes_the_number_of_components_by_under_two_percent(crowded, scan, ion, value):
    matrix, count = crowded[0].copy(), crowded[1]
    matrix[scan, ion] = value
    assert abs(len(peaks_in(matrix)) - count) < 0.02 * count


@pytest.mark.parametrize("factor", [0, 1e6])
def test_a_runs_tallest_point_is_no_exception(crowded, factor):
    matrix, count = crowded[0].copy(), crowded[1]
    matrix.flat[matrix.argmax()] *= factor
    assert len(peaks_in(matrix)) == count


@pytest.mark.parametrize("factor", [1.000001, 0.7])
def test_rounding_decides_nothing(crowded, factor):
    found, scaled = peaks_in(crowded[0]), peaks_in(factor * crowded[0])
    assert [each.area / factor for each in scaled] == pytest.approx([each.area for each in found], rel=1e-3)


def test_one_count_in_a_real_run_changes_little(real_data):
    run = read_run(real_data / "runs" / "petrol.cdf")
    masses, traces = run.ion_traces()
    before = len(deconvolve(Run.of_matrix(run.times, masses, traces.T)))
    traces[-1, 3000] = 1
    assert len(deconvolve(Run.of_matrix(run.times, masses, traces.T))) == pytest.approx(before, rel=0.02)


def test_the_round_top_of_a_broad_peak_is_no_ceiling():
    (found,) = peaks_in(peak(300, 1, width=60))
    assert not found.saturated


def test_a_spike_does_not_hide_the_detectors_ceiling():
    matrix = np.minimum(measured(peak(300, 1, 1e6)), 1e5)
    matrix[50, 200] = 1e9
    (found,) = peaks_in(matrix)
    assert found.saturated


@pytest.mark.parametrize(("apart", "ratio"), [(6.3, 1), (7.5, 2), (8.5, 4)])
def test_isomers_are_parted_at_a_shallow_valley(apart, ratio):
    parts = [peak(300, 1, 5e5), peak(300 + apart, 1, 5e5 / ratio)]
    found = peaks_in(measured(sum(parts)))
    assert apexes(found) == pytest.approx([300, 300 + apart], abs=0.7)
    assert [each.area for each in found] == pytest.approx([part.sum() for part in parts], rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_ragged_top_is_one_component(seed):
    flicker = np.random.default_rng(seed).normal(1, 0.05, (600, 1))
    assert len(peaks_in(measured(flicker * peak(300, 1, 1e6, width=16)))) == 1


@pytest.mark.parametrize("lag", [-0.9, 0.9])
def test_a_molecular_ion_stays_with_its_compound(lag):
    molecular = ions({270: 0.3, 271: 0.06, 272: 0.1})
    (found,) = peaks_in(measured(peak(300, 1, 1e6, 4) + peak(300 + lag, molecular, 1e6, 4)))
    assert cosine(found.spectrum, pattern(1) + molecular) > 0.99


def test_ions_that_linger_in_the_source_are_no_component():
    matrix = peak(300, 1, 4e6, width=3)
    sticky = np.flatnonzero((pattern(1) > 0) & (pattern(1) < 0.05))
    matrix[:, sticky] += lfilter([0, 0.06], [1, -0.9], matrix[:, sticky], axis=0)
    assert len(peaks_in(measured(matrix))) == 1


@pytest.mark.parametrize("ceiling", [3e6, 5e5, 1e5])
def test_a_peak_whose_large_ions_are_compressed_is_one_component(ceiling):
    matrix = peak(300, 1, 3e6, tail=1)
    assert len(peaks_in(measured(matrix / (1 + matrix / ceiling)))) == 1


@pytest.mark.parametrize("drift", [0.1, 0.3])
def test_an_overloaded_peak_whose_ratios_follow_its_height_is_one_component(drift):
    profile = np.interp(np.arange(600), [270, 300, 304], [0, 1, 0])[:, None]
    ratios = 1 + drift * profile * np.random.default_rng(0).uniform(-1, 1, len(MASSES))
    matrix = 3e6 * profile * ratios * pattern(1) + peak(100, 2) + peak(500, 3)
    assert len(peaks_in(measured(matrix))) == 3


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_top_with_drifting_ratios_is_one_saturated_component(seed):
    profile = np.interp(np.arange(600), [279, 280, 300, 302], [0, 1, 1, 0])[:, None]
    drift = np.clip((np.arange(600)[:, None] - 290) / 10, -1, 1) * np.random.default_rng(seed).uniform(
        -1, 1, 265
    )
    solvent = 2e6 * profile * pattern(1) * 2**drift
    beneath = ions({200: 1, 215: 0.6, 230: 0.4, 231: 0.1})
    others = peak(100, 2, width=4) + peak(290, beneath, width=4) + peak(500, 3, width=4)
    found = peaks_in(measured(solvent + others))
    (overloaded,) = [each for each in found if each.saturated]
    assert len(found) == 4
    assert overloaded.area == pytest.approx(solvent.sum(), rel=0.1)


def test_petrols_solvent_is_one_saturated_component(real_data):
    run = read_run(real_data / "runs" / "petrol.cdf")
    (solvent,) = [each for each in deconvolve(between(run, 0, 5)) if 1.83 < each.rt_min < 1.98]
    assert solvent.saturated
    scans = between(run, 1.83, 1.99)
    assert solvent.area == pytest.approx(60 * np.trapezoid(scans.total_ion_current, scans.times), rel=0.1)


@pytest.mark.parametrize("upwards", [False, True])
@pytest.mark.parametrize("step", [2e3, 2e5])
def test_a_step_in_the_baseline_is_no_component(step, upwards):
    raised = np.outer((np.arange(600) < 300) != upwards, step * pattern(4))
    assert apexes(peaks_in(measured(raised + peak(100, 1) + peak(500, 2)))) == pytest.approx(
        [100, 500], abs=0.3
    )


def test_an_ion_that_jumps_between_two_masses_makes_no_components():
    matrix = measured(peak(300, 1, scans=1500) + 400)
    matrix[:, 6] += 4000 * np.repeat(np.random.default_rng(0).random(500) < 0.4, 3)
    assert apexes(peaks_in(matrix)) == pytest.approx([300], abs=0.3)


def test_any_number_of_cores_gives_the_same_peaks_and_tells_the_progress(monkeypatch):
    places = list(range(30, 2480, 25))
    matrix = measured(sum(peak(at, at, width=4, scans=2500) for at in places))
    run, results, told = Run.of_matrix(np.arange(2500) / 60, MASSES, matrix), [], []
    for cores in (1, 3):
        monkeypatch.setattr(peak_shapes, "cpu_count", lambda cores=cores: cores)
        with stretches.percent_done(told.append):
            found = deconvolve(run)
        results.append([(each.rt_min, each.area, each.spectrum.intensity.tolist()) for each in found])
    assert results[0] == results[1]
    assert apexes(found) == pytest.approx(places, abs=0.3)
    assert (told[:3], sum(told)) == (pytest.approx([33, 33, 33], abs=17), 200)


def test_an_ion_that_crosses_to_the_next_mass_for_one_scan_is_put_back():
    spectrum = pattern(1) + ions({267: 0.8, 268: 0.3, 269: 0.15})
    matrix = measured(peak(300, spectrum, 1e6, width=3))
    matrix[299, MASSES == 269] += matrix[299, MASSES == 268]
    matrix[299, MASSES == 268] = 0
    (found,) = peaks_in(matrix)
    assert cosine(found.spectrum, spectrum) > 0.998


@pytest.mark.parametrize("last", [302, 304, 308])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_pause_on_a_flank_leaves_the_area_right(last, mirrored):
    cut, whole = peak(300, 1), peak(500, 2)
    taken = np.r_[: last + 1, last + 61 : 600]
    run = Run.of_matrix((600 - taken if mirrored else taken) / 60, MASSES, measured(cut + whole)[taken])
    with pytest.warns(EimixWarning, match="no scans were taken from"):
        found = deconvolve(run)
    assert sorted(each.area for each in found) == pytest.approx(sorted([cut.sum(), whole.sum()]), rel=0.05)


@pytest.mark.parametrize("method", ["apex-scans", "mcr-als"])
def test_an_area_that_eimix_measures_leaves_out_a_pause(method):
    cut = peak(300, 1)
    taken = np.r_[:302, 362:600]
    run = Run.of_matrix(taken / 60, MASSES, measured(cut)[taken])
    with pytest.warns(EimixWarning, match="no scans were taken from 5.02 to 6.03 min"):
        found = max(deconvolve(run, deconvolver=method), key=lambda each: each.area)
    assert found.area == pytest.approx(cut[taken].sum(), rel=0.05)
    assert found.rt_min == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize("method", ["apex-scans", "mcr-als"])
def test_the_other_deconvolvers_take_a_long_run_in_blocks(method, monkeypatch):
    places = list(range(30, 1180, 50))
    run = Run.of_matrix(np.arange(1200) / 60, MASSES, measured(sum(peak(n, n, scans=1200) for n in places)))
    monkeypatch.setattr(stretches, "BLOCK_CELLS", 1)
    monkeypatch.setattr(stretches, "_FEWEST_BLOCK_SCANS", 400)
    monkeypatch.setattr("eimix._data.run.MAX_CELLS", 600 * len(MASSES))
    found = deconvolve(run, deconvolver=method)
    assert [60 * each.rt_min for each in found] == pytest.approx(places, abs=0.5)


def test_a_change_of_scan_rate_is_no_pause(recwarn):
    times = np.r_[np.arange(300), 300 + 12 * np.arange(300)] / 60
    assert len(deconvolve(Run.of_matrix(times, MASSES, measured(peak(100, 1) + peak(500, 2))))) == 2
    assert not [each for each in recwarn if "no scans" in str(each.message)]


def test_blocks_give_the_peaks_of_the_whole_run(monkeypatch):
    places = list(range(30, 1180, 25))
    matrix = measured(sum(peak(at, at, scans=1200) for at in places))
    monkeypatch.setattr(stretches, "BLOCK_CELLS", 1)
    monkeypatch.setattr(stretches, "_FEWEST_BLOCK_SCANS", 400)
    assert apexes(peaks_in(matrix)) == pytest.approx(places, abs=0.3)


def test_a_million_nearly_empty_scans_need_little_memory():
    scans = 1_000_000
    masses = 35.0 + np.random.default_rng(0).integers(200, size=scans)
    run = Run.of_points(np.arange(scans) / 6000, np.ones(scans), masses, np.full(scans, 200))
    tracemalloc.start()
    try:
        assert len(deconvolve(run)) == 0
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("number", ["005", "015"])
def test_an_internal_standard_is_one_component(real_data, number):
    found = deconvolve(real_data / "series" / "etizolam" / f"220223{number}.D")
    assert [each.base_peak for each in found if abs(each.rt_min - 6.51) < 0.05] == [140]
