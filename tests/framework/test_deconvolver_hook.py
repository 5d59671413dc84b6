"""The deconvolver's contract, and the steps that every deconvolver gets."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import eimix
from eimix import Deconvolver, RunComponent, Spectrum, checks
from eimix_plugins.analysis import analyze
from eimix_plugins.deconvolution import deconvolve

TIMES = np.arange(1, 2, 0.005)
SIGMA = 0.02
SPECTRA = {1.301: Spectrum([57, 71], [6000, 4000]), 1.6: Spectrum([207, 281], [9000, 3000])}


def shape(apex):
    return np.exp(-0.5 * ((TIMES - apex) / SIGMA) ** 2)


def two_peaks(name="two"):
    signal = np.random.default_rng(0).poisson(20, (len(TIMES), 300)).astype(float)
    for apex, spectrum in SPECTRA.items():
        signal[:, spectrum.nominal[0] - 1] += np.outer(shape(apex), spectrum.intensity)
    return eimix.Run.of_matrix(TIMES, np.arange(1, 301), signal, name)


def truth():
    return [RunComponent(spectrum, TIMES, shape(apex)) for apex, spectrum in SPECTRA.items()]


def giving(answer):
    class Told(Deconvolver):
        name = "told"

        def deconvolve(self, run):
            return answer

    return Told()


def test_the_hook_gives_the_built_in_deconvolvers():
    import eimix_plugins

    assert "peak-shapes" in [plugin.name for plugin in eimix_plugins.eimix_deconvolvers()]


def test_time_area_and_width_follow_from_the_profile_at_any_scale():
    scaled = RunComponent(Spectrum([57, 71], [0.6, 0.4]), TIMES, 10_000 * shape(1.301))
    (peak,) = deconvolve(two_peaks(), deconvolver=giving([scaled]))
    assert peak.rt_min == pytest.approx(1.301, abs=1e-4)
    assert peak.area == pytest.approx(10_000 * 60 * SIGMA * np.sqrt(2 * np.pi))
    assert peak.width_s == pytest.approx(60 * 2.355 * SIGMA, rel=0.01)
    assert peak.height == pytest.approx(10_000, rel=0.01)
    assert peak.ion_traces[57].max() == pytest.approx(6000, rel=0.01)


def test_bleed_and_noise_are_set_aside_for_any_deconvolver():
    noise = RunComponent(Spectrum([100], [5]), TIMES, shape(1.8))
    method = giving([noise, *truth()[::-1]])
    found = deconvolve(two_peaks(), deconvolver=method)
    assert [peak.base_peak for peak in found] == [57]
    assert [kind for _, kind in found.background_peaks] == ["column bleed"]
    everything = deconvolve(two_peaks(), deconvolver=method, min_snr=0, keep_background=True)
    assert [peak.base_peak for peak in everything] == [57, 207, 100]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": 60 * TIMES}, "not minutes within the run"),
        ({"times": TIMES[::-1]}, "don't rise"),
        ({"profile": shape(1.3)[1:]}, "one length"),
        ({"profile": shape(1.3) - 0.1}, "negative"),
        ({"spectrum": Spectrum([], [])}, "without peaks"),
        ({"area": float("nan")}, "area=nan"),
        ({"rt_min": 78.0}, "outside its own times"),
        ({"model_ions": 43}, "not a list of masses"),
        ({"model_ions": [-43]}, "not a list of masses"),
        ({"saturated": [True, False]}, "not one truth value"),
    ],
)
def test_a_broken_component_is_blamed_on_the_plugin(change, cause):
    with pytest.raises(eimix.PluginError, match=f"'told' gave .*{cause}.*component 1 of 'two'"):
        eimix.separate([two_peaks()], giving([replace(truth()[0], **change)]))


def test_a_deconvolver_cannot_change_the_run():
    class Subtracts(Deconvolver):
        name = "subtracts"

        def deconvolve(self, run):
            run.intensity[:] -= 1
            return []

    with pytest.raises(eimix.PluginError, match="read-only"):
        eimix.separate([two_peaks()], Subtracts())


def test_a_forgotten_return_fails_the_checks():
    rows = {row["check"]: row for row in checks.check(giving(None))}
    assert "NoneType instead of components" in rows["well-formed-components"]["message"]


def test_analyze_hands_over_all_runs_at_once():
    calls = []

    class Together(Deconvolver):
        name = "together"

        def deconvolve(self, run):
            raise AssertionError("it was given one run")

        def deconvolve_together(self, runs):
            calls.append([run.name for run in runs])
            return [truth(), []]

    library = [SPECTRA[1.301].replace(name="alkane")]
    plain = {"scorer": "weighted-cosine", "second_opinion": None, "unmixer": None}
    with pytest.warns(eimix.EimixWarning, match="b: no peak"):
        found = analyze([two_peaks("a"), two_peaks("b")], library, deconvolver=Together(), **plain)
    assert calls == [["a", "b"]]
    assert [len(sample.deconvolution) for sample in found.samples] == [1, 0]


def test_a_deconvolver_can_declare_that_its_min_snr_means_something_else():
    seen = []

    @dataclass(frozen=True)
    class OwnUnits(eimix.Deconvolver):
        name = "own-units"
        min_snr: float = 0.5

        def with_min_snr(self, min_snr):
            return None

        def deconvolve(self, run):
            seen.append(self.min_snr)
            return []

    deconvolve(two_peaks(), deconvolver=OwnUnits(), min_snr=50)
    assert seen == [0.5]
