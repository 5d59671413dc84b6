import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import isotonic_regression, nnls

import eimix
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.deconvolution._nonnegative import solve_nonnegative
from eimix_plugins.deconvolution._shapes import unimodal
from eimix_plugins.runs import Run, read_run
from formula_runs import MASSES, apexes, cosine, ions, measured, pattern, peak, peaks_in

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("width", [2.5, 6, 30])
@pytest.mark.parametrize("ratio", [1, 10])
def test_an_overlapped_pair_is_parted_at_any_scan_rate(width, ratio):
    parts = [peak(300, 1, width=width), peak(300 + width / 2, 2, 1e5 / ratio, width)]
    found = peaks_in(measured(sum(parts)))
    assert apexes(found) == pytest.approx([300, 300 + width / 2], abs=0.08 * width)
    assert [each.area for each in found] == pytest.approx([part.sum() for part in parts], rel=0.08)
    assert min(cosine(each.spectrum, pattern(seed)) for each, seed in zip(found, (1, 2), strict=True)) > 0.99


@pytest.mark.parametrize("tail", [1, 4, 10])
@pytest.mark.parametrize("fronting", [False, True])
def test_a_tailing_or_fronting_peak_is_one_component(tail, fronting):
    matrix = peak(200, 1, 3e6, tail=tail, scans=1200)
    (found,) = peaks_in(measured(matrix[::-1] if fronting else matrix))
    assert found.area == pytest.approx(matrix.sum(), rel=0.05)


def test_a_small_peak_on_a_tail_keeps_its_own_spectrum():
    _, rider = peaks_in(measured(peak(200, 1, 3e6, tail=5) + peak(235, 2, 2e4)))
    assert cosine(rider.spectrum, pattern(2)) > 0.97


@pytest.mark.parametrize(("apart", "ratio"), [(9, 1), (12, 5), (18, 50)])
def test_isomers_with_one_spectrum_are_parted_by_their_valley(apart, ratio):
    parts = [peak(300, 1, 5e5), peak(300 + apart, 1, 5e5 / ratio)]
    found = peaks_in(measured(sum(parts)))
    assert apexes(found) == pytest.approx([300, 300 + apart], abs=0.7)
    assert [each.area for each in found] == pytest.approx([part.sum() for part in parts], rel=0.15)


@pytest.mark.parametrize("height", [2e5, 3e6])
def test_a_saturated_peak_is_one_component_with_its_true_spectrum(height):
    (found,) = peaks_in(np.minimum(measured(peak(300, 1, height, tail=1)), 1e5))
    assert found.saturated
    assert cosine(found.spectrum, pattern(1)) > 0.99


def test_peaks_that_widen_tenfold_through_a_run_are_found_once_each():
    widths = {100: 3, 200: 3, 300: 4, 500: 8, 900: 16, 1500: 30}
    matrix = sum(peak(apex, apex, width=width, scans=2000) for apex, width in widths.items())
    found = peaks_in(measured(matrix))
    assert [each.width_s for each in found] == pytest.approx(list(widths.values()), rel=0.1)


@pytest.mark.parametrize("threshold", [0, 100])
def test_bleed_spikes_and_noise_give_no_component(threshold):
    random = np.random.default_rng(1)
    bleed = np.outer(500 + 2e5 * np.linspace(0, 1, 3000) ** 5, ions({207: 1, 281: 0.4, 73: 0.3, 208: 0.2}))
    solvent_tail = np.outer(3e5 * np.exp(-np.arange(3000) / 60), pattern(5))
    matrix = measured((bleed + solvent_tail) * random.normal(1, 0.03, (3000, 1)), threshold)
    matrix[random.integers(3000, size=60), random.integers(len(MASSES), size=60)] += 5e4
    matrix[1500] += 2e4 * pattern(3)
    assert peaks_in(matrix) == []


def test_single_ion_counts_give_no_component():
    assert peaks_in(50.0 * np.random.default_rng(0).poisson(0.3, (3000, len(MASSES)))) == []


@pytest.mark.parametrize(("level", "threshold"), [(3000, 0), (60, 150)])
def test_noise_that_the_instrument_has_smoothed_is_not_taken_for_peaks(level, threshold):
    matrix = measured(peak(300, 1, scans=1000) + peak(700, 2, scans=1000) + level, threshold, shot=15)
    assert apexes(peaks_in(gaussian_filter1d(matrix, 1.5, axis=0))) == pytest.approx([300, 700], abs=0.3)


def test_bleed_stays_out_of_a_spectrum():
    bleed = np.outer(np.linspace(1e4, 9e4, 600), ions({207: 1, 281: 0.4, 73: 0.3}))
    (found,) = peaks_in(measured(bleed + peak(400, 1, 1e4)))
    assert cosine(found.spectrum, pattern(1)) > 0.99


def test_peaks_of_air_and_siloxane_are_set_aside():
    air, siloxane = ions({40: 1, 44: 0.2, 36: 0.05}), ions({281: 1, 282: 0.27, 283: 0.18, 193: 0.1, 73: 0.1})
    run = Run.of_matrix(
        np.arange(600) / 60, MASSES, measured(peak(100, air) + peak(200, siloxane) + peak(300, 1))
    )
    found = deconvolve(run)
    assert [kind for _, kind in found.background_peaks] == ["air", "column bleed"]
    assert (len(found), len(deconvolve(run, keep_background=True))) == (1, 3)


def test_dropped_scans_do_not_split_a_peak():
    matrix = measured(peak(300, 1, width=10))
    matrix[[298, 302, 303]] = 0
    assert apexes(peaks_in(matrix)) == pytest.approx([300], abs=0.6)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e6])
def test_the_intensity_unit_does_not_matter(scale):
    found = peaks_in(scale * measured(peak(300, 1) + peak(304, 2, 2e4)))
    assert apexes(found) == pytest.approx([300, 304], abs=0.3)
    assert cosine(found[1].spectrum, pattern(2)) > 0.99


def test_a_run_without_noise():
    found = peaks_in(peak(100, 1) + peak(300, 2) + peak(303, 3, 3e4))
    assert apexes(found) == pytest.approx([100, 300, 303], abs=0.2)


@pytest.mark.parametrize("count", [1, 3])
def test_a_few_selected_ions_are_enough(count):
    matrix = peak(200, np.array([1, 0.5, 0.1])[:count]) + peak(400, np.array([0.2, 0, 1])[:count])
    assert apexes(peaks_in(measured(matrix + 300), [91, 105, 120][:count])) == pytest.approx(
        [200, 400], abs=0.3
    )


@pytest.mark.parametrize("scans", [1, 2, 5, 9, 200])
@pytest.mark.parametrize("level", [0, 500])
def test_a_tiny_or_flat_run_has_no_peaks(scans, level):
    assert peaks_in(np.full((scans, len(MASSES)), level)) == []


def test_noise_width_and_skew_are_estimated_from_the_run():
    matrix = sum(peak(apex, apex, width=4) for apex in range(50, 600, 60)) + np.linspace(
        200, 9000, len(MASSES)
    )
    scans = np.arange(600)
    late = [
        np.interp(scans - 0.003 * mass, scans, trace) for mass, trace in zip(MASSES, matrix.T, strict=True)
    ]
    found = deconvolve(Run.of_matrix(scans / 60, MASSES, measured(np.transpose(late), shot=20)))
    expected = {"width_s": 4, "shot_noise": 20, "skew_s_per_100": 0.3}
    assert {name: found.estimates[name] for name in expected} == pytest.approx(expected, rel=0.2)
    assert len(found) == 10


def test_the_solver_agrees_with_scipy():
    random = np.random.default_rng(0)
    design, data, weights = random.random((6, 25)), random.normal(1, 1, (40, 25)), random.random((40, 25))
    expected = [nnls((design * w**0.5).T, y * w**0.5)[0] for y, w in zip(data, weights, strict=True)]
    found = solve_nonnegative(design, data.T, weights.T)[0]
    assert found == pytest.approx(np.transpose(expected), abs=2e-3)


def test_a_unimodal_profile_agrees_with_scipy_on_each_flank():
    random = np.random.default_rng(0)
    values, weights = np.hanning(41) + random.normal(0, 0.2, 41), random.uniform(0.1, 1, 41)
    values[20] = 2
    rise = isotonic_regression(values[:20], weights=weights[:20]).x
    fall = isotonic_regression(values[20:], weights=weights[20:], increasing=False).x
    assert unimodal(values, 20, weights) == pytest.approx(np.maximum(np.r_[rise, fall], 0))


def test_the_solver_gives_the_first_coefficient_without_its_bound_and_with_its_error():
    random = np.random.default_rng(0)
    design = random.random((3, 40))
    data = np.array([-0.5, 5, 5]) @ design + random.normal(0, 0.01, (1, 40))
    bounded, first, error, _ = solve_nonnegative(design, data.T, np.full((40, 1), 1e4))
    assert bounded[0, 0] == 0
    assert first == pytest.approx(np.linalg.lstsq(design.T, data[0])[0][0], rel=1e-3)
    assert error == pytest.approx(0.01 * np.linalg.inv(design @ design.T)[0, 0] ** 0.5, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_ions_that_a_large_neighbour_hides_are_estimated(seed):
    small, large = pattern(seed), pattern(10 + seed)
    large[small > 0] += np.resize([0.3, 0], np.count_nonzero(small))  # Half of the small one's ions.
    _, found = peaks_in(measured(peak(300, large, 2e6) + peak(303, small, 4e4) + 300))
    assert cosine(found.spectrum.replace(intensity=found.spectrum.intensity**0.5), small**0.5) > 0.93


def test_masses_can_be_ignored():
    matrix = measured(peak(200, 1) + peak(400, ions({200: 1, 220: 0.5, 240: 0.5})))
    base = MASSES[pattern(1).argmax()]
    (found,) = peaks_in(matrix, deconvolver=f"peak-shapes:ignore={base},200,220,240")
    assert base not in found.spectrum.mz
    assert cosine(found.spectrum, np.where(base == MASSES, 0, pattern(1))) > 0.99


def test_a_stated_width_keeps_a_hump_from_being_background():
    matrix = measured(sum(peak(at, at, width=3, scans=4000) for at in (50, 100, 150)))
    hump = peak(2000, 4, width=250, scans=4000)
    found = peaks_in(matrix + measured(hump), deconvolver="peak-shapes:width_s=20")
    assert found[-1].area == pytest.approx(hump.sum(), rel=0.15)
    assert peaks_in(matrix + measured(hump))[-1].area < hump.sum() / 2


def test_sensitivity_decides_how_faint_a_peak_may_be():
    heights = np.geomspace(300, 6000, 24)
    matrix = measured(sum(peak(40 + 40 * n, n, h, scans=1050) for n, h in enumerate(heights)) + 2000, 0)
    low, normal, high = (
        len(peaks_in(matrix, deconvolver=f"peak-shapes:sensitivity={level}"))
        for level in ("low", "normal", "high")
    )
    assert 0 < low < normal < high <= len(heights)


def test_deconvolution_is_a_source():
    spectra = eimix.read("deconvolve:run=[simulated-run:compounds=4,scan_seconds=0.8]")
    assert len(spectra) == 4
    assert all(spectrum.simulated and spectrum.rt_min for spectrum in spectra)


# Proline's reference has m/z 186 at 56% of its base peak, and this run has under 0.1% there.
NOT_IN_THE_RUN = pytest.mark.xfail(reason="reaches 0.867; no raw scan is over 0.869", strict=True)


@pytest.mark.filterwarnings("ignore:.*has no times")
@pytest.mark.parametrize(
    ("run", "reference", "without", "least"),
    [
        *(("three", reference, (), 0.95) for reference in (0, 1)),
        *(("two", reference, (), 0.95) for reference in (3, 4)),
        pytest.param("three", 2, (), 0.87, marks=NOT_IN_THE_RUN),
        ("three", 2, (186, 187, 188), 0.95),
    ],
)
def test_real_overlaps_give_their_references(real_data, run, reference, without, least):
    masses = np.setdiff1d(np.arange(82, 601), [147, 148, 149, *without])
    expected = eimix.read(real_data / "coelution" / "references.msp")[reference]
    truth = np.bincount(*expected.nominal, 1000)[masses]
    found = deconvolve(read_run(real_data / "coelution" / f"{run}-components.csv")).spectra
    assert max(cosine(spectrum, truth, masses) for spectrum in found) >= least
