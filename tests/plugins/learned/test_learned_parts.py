"""The features, loss and calibration, each against a plain formula."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from eimix_plugins.learned._calibration import LabelledSearch, calibrate
from eimix_plugins.learned._confidence import Confidence
from eimix_plugins.learned._features import PAIR_FEATURES, PEAK_FEATURES, compare, compare_lists
from eimix_plugins.learned._first_models import blended
from eimix_plugins.learned._rows import Peaks
from eimix_plugins.learned._training import loss_gradient

MASS = np.array([29, 41, 43, 57, 71, 85, 114, 115])
HEIGHT = np.array([25, 40, 100, 35, 20, 26, 6, 0.5])


def features(query, record):
    seen = compare(query, [record])
    return dict(zip(PAIR_FEATURES, seen.pairs[0], strict=True)), dict(
        zip(PEAK_FEATURES, seen.peaks.T, strict=True)
    )


def test_the_weighted_cosine_and_the_unmatched_peaks():
    u, r = HEIGHT * (MASS != 71), HEIGHT[::-1] * (MASS != 57)
    pair, peaks = features(Peaks(MASS[u > 0], u[u > 0]), Peaks(MASS[r > 0], r[r > 0], 114))
    a, b = np.sqrt(u) * MASS**1.3, np.sqrt(r) * MASS**1.3
    cosine = a @ b / np.linalg.norm(a) / np.linalg.norm(b)
    assert pair["unmended weighted cosine"] == pytest.approx(np.log(1.003 - cosine), rel=1e-5)
    assert pair["tallest extra peak"] ** 2 == pytest.approx(0.35)
    assert pair["tallest missing peak"] ** 2 == pytest.approx(0.35)
    assert MASS[peaks["molecular ion"] == 1].tolist() == [114]
    assert MASS[peaks["not in query"] == 1].tolist() == [71]
    assert MASS[peaks["not in record"] == 1].tolist() == [57]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("factor", "mended"), [(0.1, [41]), (0.4, []), (0.02, [])])
def test_only_a_peak_at_a_tenth_of_its_partner_is_mended(order, factor, mended):
    typed = HEIGHT * np.where(MASS == 41, factor, 1)
    pair, peaks = features(*[Peaks(MASS, HEIGHT), Peaks(MASS, typed)][::order])
    assert MASS[peaks["mended"] > 0].tolist() == mended
    expected = np.log(0.003) if mended else pair["unmended root cosine"]
    assert pair["root cosine"] == pytest.approx(expected, abs=1e-3)


def test_a_weight_too_light_for_its_spectrum_is_no_feature():
    light, unknown = (features(Peaks(MASS, HEIGHT), Peaks(MASS, HEIGHT, each))[0] for each in (60, np.nan))
    assert light == unknown


def test_tilt_scan_range_and_threshold_leave_little_residual():
    tilted = HEIGHT * (MASS / 100) ** 0.8
    pair, peaks = features(Peaks(MASS[1:-1], tilted[1:-1]), Peaks(MASS, HEIGHT))
    assert pair["tilt"] == pytest.approx(0.8, abs=0.15)
    assert np.abs(peaks["residual"]).max() < 0.12
    assert pair["untilted root cosine"] < pair["root cosine"] - 2


def test_a_peaks_surroundings_are_those_within_reach():
    rng = np.random.default_rng(0)
    mass = np.sort(rng.choice(np.arange(1, 200), 70, replace=False))
    u = rng.uniform(0.3, 1, 70)
    _, peaks = features(Peaks(mass, u), Peaks(mass, u[::-1]))
    apart = np.abs(mass[:, None] - mass)
    assert peaks["query prominence"] ** 2 == pytest.approx(u / (u * (apart <= 6)).max(axis=1), rel=1e-5)
    assert peaks["crowding"] == pytest.approx((apart <= 16).sum(axis=1) / 16 - 1)
    assert mass[peaks["silyl ion"] == 1].tolist() == [m for m in mass if m in (73, 74, 75, 147, 148, 149)]


def test_a_pairs_features_owe_nothing_to_the_pairs_computed_with_it():
    rng = np.random.default_rng(0)
    spectra = [
        Peaks(np.sort(rng.choice(np.arange(1, top), 12, replace=False)), rng.lognormal(0, 2, 12), top - 5)
        for top in (20, 30, 60, 25, 300)
    ]
    together = compare_lists(spectra[:2], [spectra[1:], spectra[2:4]])
    for query, records, seen in zip(spectra[:2], [spectra[1:], spectra[2:4]], together, strict=True):
        alone = [compare(query, [record]) for record in records]
        for part in ("peaks", "shares", "pairs"):
            expected = np.concatenate([getattr(each, part) for each in alone])
            assert getattr(seen, part) == pytest.approx(expected, abs=1e-6)


def test_the_loss_gradient_is_that_of_the_stated_loss():
    def loss(z):
        return (logsumexp(z) + logsumexp([*z, 0]) - 2 * z[0] + logsumexp([*z[1:], 0])) / 2

    lists = [np.array([1.0, 0.5, -2]), np.array([-9.0, 3])]
    expected = []
    for z in lists:
        belief = softmax(z)[0] / (softmax(z)[0] + 0.02)
        expected += [belief * (loss(z + step) - loss(z - step)) / 2e-5 / 2 for step in 1e-5 * np.eye(len(z))]
    assert loss_gradient(np.concatenate(lists), np.array([3, 2])) == pytest.approx(expected, rel=1e-5)


def test_calibration_recovers_a_known_sharpness():
    rng = np.random.default_rng(0)
    found = []
    for evidence in rng.normal(0, 3, (1500, 6)):
        right = rng.choice(6, p=softmax(0.6 * evidence))
        found.append(LabelledSearch(evidence[right], np.delete(evidence, right), 6, 30))
    assert calibrate(found, Confidence()).sharpness == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("peaks", "weight", "share"), [(40, np.nan, 0), (120, 200, 0.4), (120, np.nan, 0.9), (40, 30, 0.9)]
)
def test_the_first_models_blend_leans_on_the_cosine_for_rich_spectra(peaks, weight, share):
    mass, (u, r) = np.arange(50, 50 + peaks), np.random.default_rng(0).uniform(0.1, 1, (2, peaks))
    a, b = np.sqrt(u) * mass, np.sqrt(r) * mass
    plain = -3 * np.log(1.003 - a @ b / np.linalg.norm(a) / np.linalg.norm(b)) - 8.5
    seen = compare(Peaks(mass, u), [Peaks(mass, r, weight)])
    assert blended(np.array([7.0]), seen) == pytest.approx([7 + share * (plain - 7)], rel=1e-4)
