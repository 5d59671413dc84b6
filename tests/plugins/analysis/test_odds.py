"""The parts of a name's odds, each on numbers that are written by hand."""

import numpy as np
import pytest

from eimix import Library, Spectrum
from eimix_plugins.analysis._naming import Namer
from eimix_plugins.analysis._odds import FITTED, Model
from eimix_plugins.analysis._prior import CONFIRMED_FIELD, Prior
from eimix_plugins.study._feature import Options


def by_spectrum(*nats):
    nothing = np.zeros(len(nats))
    return Options(np.arange(len(nats)), np.array(nats), nothing[None], nothing, nothing, nothing)


def record(name, **fields):
    return Spectrum([73, 102, 147, 176, 204, 219], [600, 999, 300, 80, 60, 20], name=name, **fields)


def test_another_scorers_odds_are_taken_at_their_word():
    assert Model().odds(by_spectrum(*np.log([8, 2])))[0] == pytest.approx([8, 2])


def test_a_twin_shares_the_odds_and_does_not_double_them():
    ((alone,),), twins = FITTED.odds(by_spectrum(5.0)), FITTED.odds(by_spectrum(5.0, 5.0))
    assert alone < twins.sum() < 1.95 * alone


def test_expected_compounds_take_their_prior_from_the_others():
    library = Library([record(f"mine {number}") for number in range(10)])
    factors = np.exp(Prior(library, frozenset({0, 1}), True).of(library.records).expectation)
    assert (factors.mean(), factors[0] / factors[2]) == pytest.approx((1, 20))


def test_a_compound_that_a_review_confirmed_is_as_likely_as_a_common_one():
    confirmed = record("mine", cas="99999-99-9", metadata={CONFIRMED_FIELD: "oil"})
    library = Library([confirmed, record("theirs", cas="88888-88-8"), record("toluene")])
    mine, theirs, toluene = Prior(library, frozenset(), True).of(library.records).commonness
    assert theirs < toluene - 1 < mine


def test_a_peak_has_no_vote_on_whether_its_own_run_is_derivatized():
    library = Library([record("mine (2 TMS)"), record("glycine").replace(mz=[30, 31, 44, 45, 46, 75])])
    (found,) = Namer(library, unmixer=None, min_fit=0).name([record("")]).constituents
    assert not found.evidence.options.derivatization.any()
