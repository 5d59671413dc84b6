"""Where each compound is expected, and which peaks anchor a run's curve."""

import numpy as np
import pytest

from eimix import Library, Spectrum
from eimix_plugins._elution.curve import Guess, _Voters
from eimix_plugins._elution.library_indices import Expected, LibraryIndices
from eimix_plugins._elution.order import _evened_out


def record(name, **fields):
    return Spectrum([65, 91, 92], [1, 9, 6], name=name, **fields)


def test_a_held_out_record_does_not_lend_its_index_to_itself():
    indices = LibraryIndices(Library([record("toluene", ri=3000)]))
    assert indices.expected(np.array([0])).ri == [3000]
    held_out = indices.expected(np.array([0]), held_out=0)
    assert held_out.is_predicted.all()
    assert held_out.ri == pytest.approx([765], abs=40)


def test_predicted_indices_are_not_mixed_with_those_of_a_wax_column():
    library = Library([record("toluene"), record("mine", ri_by_class={"polar": 1040})], ri_class="polar")
    assert LibraryIndices(library).expected(library.records).ri == pytest.approx([np.nan, 1040], nan_ok=True)


@pytest.mark.parametrize("chances", [(0.9, 0.5), (0.5, 0.9)])
def test_a_compound_anchors_only_the_peak_that_is_surest_of_it(chances):
    probabilities = [np.array([each]) for each in chances]
    guesses = [
        Guess(np.array([7]), each, Expected.of_ladder(np.array([900.0])), each) for each in probabilities
    ]
    voters = _Voters.of(np.array([1.0, 2.0]), guesses)
    assert voters.anchors(voters.probabilities).peaks.tolist() == [chances.index(0.9)]


def test_homologues_without_their_molecular_ions_are_equally_likely():
    groups, lacks_its_weight = np.array([[1], [1], [1], [0]]), np.array([True, True, False, True])
    evened = _evened_out(np.array([0.5, 0.1, 0.2, 0.15]), groups, lacks_its_weight)
    assert evened == pytest.approx([0.3, 0.3, 0.2, 0.15])
