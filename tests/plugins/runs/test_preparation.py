"""The mass axis, alternating scan series and profile scans."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from eimix import EimixWarning, InputError, Run, nominal_mass
from eimix_plugins.deconvolution import deconvolve
from eimix_plugins.runs import read_run
from eimix_plugins.runs._preparation import prepared_run
from run_files import SCANS, write_mzml, write_mzxml

CH2, BROMINE = 14.01565 / 14 - 1, 78.91834 / 79 - 1


@pytest.fixture(scope="module")
def simulated():
    return read_run("simulated-run:compounds=8")


def unchanged(run, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return prepared_run(run, **options) is run


def run_with_defect(defect, heaviest):
    """Mostly odd masses, as in EI, with a quadrupole's scatter."""
    random = np.random.default_rng(0)
    whole = np.arange(41, heaviest)
    heights = np.where(whole % 2, 1000, 200) * random.uniform(0.2, 1, len(whole))
    scans = [
        (scan / 60, whole * (1 + defect) + random.normal(0, 0.04, len(whole)), heights) for scan in range(9)
    ]
    return Run.of_scans(scans), np.tile(whole, 9)


@pytest.mark.parametrize(("offset", "slope"), [(0, 0.003), (0, -0.003), (0.55, 0), (-0.55, 0), (-0.4, 0.005)])
def test_an_axis_that_is_off_is_corrected_and_reported(offset, slope):
    run, whole = run_with_defect(0.0005, 400)
    off = replace(run, mz=run.mz * (1 + slope) + offset)
    assert (nominal_mass(off.mz) != whole).mean() > 0.1
    with pytest.warns(EimixWarning, match="mass axis is off by .* at m/z"):
        assert (nominal_mass(prepared_run(off).mz) == whole).all()
    assert unchanged(off, mass_axis="as-read")


@pytest.mark.parametrize("defect", [CH2, BROMINE, 0])
def test_a_real_mass_defect_is_left_even_where_it_crosses_a_bin(defect):
    assert unchanged(run_with_defect(defect, 800)[0])


def test_a_single_scan_is_no_evidence():
    assert unchanged(Run.of_scans([(0, np.arange(35, 300), np.ones(265))]))


def test_alkanes_beside_brominated_compounds_are_left():
    light, heavy = np.arange(41, 300) * (1 + CH2), np.arange(400, 800, 2) * (1 + 0.8 * BROMINE)
    scans = [(scan / 60, mz, np.ones(len(mz))) for scan, mz in enumerate([light] * 5 + [heavy] * 5)]
    assert unchanged(Run.of_scans(scans))


def test_the_user_can_state_the_correction(run_cli, tmp_path):
    run = Run.of_scans([(0, [100.4, 200.7, 301.0], [1, 1, 1])])
    with pytest.warns(EimixWarning, match="as you stated"):
        assert prepared_run(run, mass_axis="100.4=100, 301=300").mz == pytest.approx([100, 200, 300])
    with pytest.raises(InputError, match="stretch"):
        prepared_run(run, mass_axis="100=100,301=200")
    done = run_cli(
        "analyze", "simulated-run", "--library", "simulated", "--mass-axis", "off", "--out", tmp_path
    )
    assert (done.code, "Give auto, as-read" in done.err) == (2, True)


def test_a_measured_run_with_a_bad_axis_gets_its_siloxanes_back(real_data):
    with pytest.warns(EimixWarning, match="mass axis"):
        masses, traces = prepared_run(real_data / "series" / "eley" / "eley-2.jdx.gz").ion_traces()
    for siloxane in (207, 281, 355, 429):
        near = np.abs(masses - siloxane) <= 3
        assert masses[near][traces[near].max(axis=1).argmax()] == siloxane


@pytest.mark.parametrize("name", ["petrol.cdf", "alkanes-c10-c34.mzML", "short-acids.CDF", "agilent.D"])
def test_sound_measured_runs_are_left_as_they_are(real_data, name):
    assert unchanged(read_run(real_data / "runs" / name))


def interleaved(run, pattern, other):
    """The run's scans at each F of the pattern, and at each S what `other` makes of the latest one."""
    scans, full = [], iter(run.scans())
    scan = next(full)
    for letter in pattern * len(run):
        if letter == "F" and (scan := next(full, None)) is None:
            break
        time = scans[-1][0] + 1e-5 if letter == "S" and scans else scan.rt_min
        scans.append((time, *((scan.mz, scan.intensity) if letter == "F" else other(scan))))
    return Run.of_scans(scans)


def selected_ions(scan):
    ions = np.array([57, 93, 105, 136])
    return ions, 30 + np.bincount(scan.nominal[0], scan.nominal[1], 200)[ions]


def other_polarity(scan):
    return np.array([35, 37, 79, 81, 127]), np.array([900, 300, 500, 490, 80]) + scan.intensity.sum() % 50


@pytest.mark.parametrize("other", [selected_ions, other_polarity])
@pytest.mark.parametrize("pattern", ["FS", "FSS", "FFFS"])
def test_an_unlabelled_series_is_left_out(simulated, pattern, other):
    mixed = interleaved(simulated, pattern, other)
    with pytest.warns(EimixWarning, match="another series"):
        assert prepared_run(mixed).times.tolist() == simulated.times[1:].tolist()


def test_a_cycle_may_slip(simulated):
    mixed = interleaved(simulated, "FS" * 37 + "S", selected_ions)
    with pytest.warns(EimixWarning, match="another series"):
        kept = prepared_run(mixed).times
    assert len(set(kept) ^ set(simulated.times[1:])) <= len(simulated) // 37  # At most a scan for each slip.


@pytest.mark.parametrize(
    ("write", "before", "label", "series"),
    [
        (write_mzml, r"<spectrum [^>]*>", '<cvParam accession="MS:1000582"/>', "selected-ion"),
        (write_mzml, r"<spectrum [^>]*>", '<cvParam accession="MS:1000129"/>', "negative-ion"),
        (write_mzxml, r"<scan ", 'scanType="SIM" ', "selected-ion"),
        (write_mzxml, r"<scan ", 'polarity="-" ', "negative-ion"),
    ],
)
def test_a_labelled_series_is_left_out_unless_it_is_the_only_one(tmp_path, write, before, label, series):
    write(path := tmp_path / "run.xml")
    text = path.read_text()
    path.write_text(re.sub(before, rf"\g<0>{label}", text, count=1))
    with pytest.warns(EimixWarning, match=f"1 {series} scans were left out"):
        assert len(read_run(path)) == len(SCANS) - 1
    path.write_text(re.sub(before, rf"\g<0>{label}", text))
    assert len(read_run(path)) == len(SCANS)


@pytest.mark.parametrize(("step", "width", "noise"), [(0.1, 0.5, 0), (0.02, 0.5, 0.05), (0.002, 0.01, 0.02)])
def test_profile_scans_give_each_peak_once_and_no_neighbours(step, width, noise):
    masses, heights = np.array([43.05, 57.07, 58.07, 71.09, 207.03]), np.array([400, 1000, 45, 300, 20])
    axis = np.arange(40, 210, step)
    profile = np.exp(-4 * np.log(2) * ((axis[:, None] - masses) / width) ** 2) @ heights
    random = np.random.default_rng(1)
    measured = [np.where(profile > 0.1, profile, 0) * random.normal(1, noise, len(axis)) for _ in range(5)]
    with pytest.warns(EimixWarning, match="centroided"):
        scan = next(prepared_run(Run.of_matrix(np.arange(5), axis, measured)).scans())
    assert scan.mz == pytest.approx(masses, abs=0.02)
    assert 1000 * scan.intensity / scan.intensity.max() == pytest.approx(heights, rel=0.08)


def test_accurate_centroids_are_not_taken_for_profiles():
    mz = np.concatenate([mass + np.array([0.0027, 0.0391, 0.0755]) for mass in range(50, 200)])
    heights = np.random.default_rng(2).lognormal(5, 1, len(mz))
    assert unchanged(Run.of_scans([(scan, mz, heights) for scan in range(5)]))


def test_deconvolution_prepares_its_run(simulated):
    mixed = interleaved(simulated, "FS", selected_ions)
    with pytest.warns(EimixWarning, match="another series"):
        found = deconvolve(mixed)
    assert [peak.base_peak for peak in found] == [peak.base_peak for peak in deconvolve(simulated)]
