import numpy as np
import pytest

import eimix
from eimix import Library, Spectrum
from eimix_plugins._elution.library_indices import Expected
from eimix_plugins._elution.prediction import shipped_model
from eimix_plugins._elution.regression import Anchors, _fitted, terms_at
from eimix_plugins.analysis._defaults import DEFAULT_FILTER, ORDER_FILTER
from eimix_plugins.analysis._naming import Namer
from eimix_plugins.indices import read_index_table


def record(seed, name=None, **fields):
    random = np.random.default_rng(seed)
    masses = random.choice(np.arange(45, 190), 25, replace=False)
    return Spectrum(masses, 999 * random.random(25) ** 2 + 9, name=name or f"compound {seed}", **fields)


def peak(reference, **fields):
    noise = np.random.default_rng(0).lognormal(0, 0.08, len(reference.mz))
    return Spectrum(reference.mz, reference.intensity * noise, **fields)


def time_of(index):
    """A programme that is far from straight."""
    return 2 + ((index - 700) / 400) ** 1.5


ANCHORS = [record(seed, ri=800 + 75 * seed) for seed in range(16)]
TWINS = [record(99, "early twin", ri=1210), record(99, "late twin", ri=1340)]


def named(times, twin_time):
    peaks = [peak(each, rt_min=time) for each, time in zip(ANCHORS, times, strict=False)]
    namer = Namer(Library([*ANCHORS, *TWINS]), filters=["elution-order"], unmixer=None)
    found = namer.name([*peaks, peak(TWINS[0], rt_min=twin_time)])
    return next(each for each in found.constituents if each.sources == (len(peaks),)), found.notes


@pytest.mark.parametrize("twin", TWINS)
def test_the_order_tells_twins_apart_without_a_ladder(twin):
    found, notes = named([time_of(each.ri) for each in ANCHORS], time_of(twin.ri))
    assert (found.name, found.status) == (twin.name, "identified")
    assert found.candidates[0].support.retention > 1 > found.candidates[1].support.retention
    assert "rests on 17 peaks" in notes[0]


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (range(2), "too few peaks"),
        (range(15, -1, -1), "little or no say"),
        *((np.random.default_rng(seed).permutation(16), "little or no say") for seed in range(3)),
    ],
)
def test_the_order_fades_out_and_says_so(order, cause):
    found, notes = named([time_of(ANCHORS[each].ri) for each in order], time_of(1210))
    assert [each.hit.probability for each in found.candidates[:2]] == pytest.approx([0.5, 0.5], abs=0.1)
    assert cause in notes[0]


def test_a_peak_is_judged_by_the_fit_without_it():
    times = np.linspace(1, 10, 9)
    index = 700 + 90 * times + np.random.default_rng(0).normal(0, 5, 9)
    terms, expected = terms_at(times, times), Expected.of_ladder(index)

    def fit(kept):
        return _fitted(terms, Anchors(kept, expected.where(kept), np.ones(len(kept))), 10, 5, (3, 1))

    with_it, without = fit(np.arange(9)), fit(np.delete(np.arange(9), 4))
    assert np.ravel(with_it.residuals(4, expected)) == pytest.approx(
        np.ravel(without.residuals(4, expected)), abs=0.5
    )


def test_the_filter_works_in_a_plain_search():
    peaks = [peak(each, rt_min=time_of(each.ri)) for each in (*ANCHORS, *TWINS)]
    hits = eimix.search(peaks, [*ANCHORS, *TWINS], "cosine", filters="elution-order", top=1)
    assert [each.name for each in hits][-2:] == ["early twin", "late twin"]
    assert abs(hits[-1].extra["order_delta_ri"]) < 15


def test_with_a_ladder_a_predicted_index_fills_the_librarys_gap():
    anethole = record(50, "trans-anethole")
    namer = Namer(Library([*ANCHORS, anethole]), filters=[DEFAULT_FILTER, ORDER_FILTER], unmixer=None)
    others = [peak(each, ri=each.ri, rt_min=time_of(each.ri)) for each in ANCHORS]

    def at(index):
        found = namer.name([peak(anethole, ri=index, rt_min=time_of(index)), *others]).constituents
        return next(each for each in found if each.sources == (0,))

    assert at(1285).status == "identified"
    assert at(2243).status == "unknown"
    assert at(2243).notes == ("it could be trans-anethole, but it should elute elsewhere",)


def test_predictions_agree_with_a_table_that_they_were_not_fitted_on(real_data):
    rows = read_index_table(real_data / "oils" / "indices.csv")
    found = [(each.ri, *shipped_model().predict(eimix.compound_facts(each))[:2]) for each in rows]
    index, predicted, error = np.array([row for row in found if row[0] and np.isfinite(row[1])]).T
    assert len(index) > 250
    assert np.median(abs(index - predicted)) < 15
    assert np.mean(abs(index - predicted) < 2 * error) > 0.9


@pytest.mark.parametrize(("smiles", "index"), [("C" * 12, 1200), ("C" * 24, 2400)])
def test_an_alkanes_structure_gives_its_index(smiles, index):
    """This also shows that RDKit still numbers the atoms' environments as when the model was fitted."""
    assert shipped_model().predict(eimix.CompoundFacts("", smiles=smiles)).ri == pytest.approx(
        index, rel=0.03
    )
