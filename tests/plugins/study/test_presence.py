"""The test by a few ions, on areas that are written by hand."""

import numpy as np
import pytest

from eimix_plugins.study._ions import Ions
from eimix_plugins.study._presence import by_ions


@pytest.mark.parametrize(
    ("masses", "snr", "found"), [([46], 4, False), ([46], 6, True), ([46, 120], 4, True)]
)
def test_a_single_ion_must_be_clearer_than_two_that_agree(masses, snr, found):
    ions = Ions(np.array(masses), np.ones(len(masses)), has_quantifier=True, are_named=True, are_stated=True)
    areas = snr * np.isin(np.arange(200), masses).astype(float)
    assert by_ions(ions, areas, np.ones(200)).found == found
