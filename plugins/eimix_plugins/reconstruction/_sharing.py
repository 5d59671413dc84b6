"""Step 7: each component's intensities, taken from the mixture's EI spectrum.

Chen et al. give a component the whole height of every ion in its product-ion spectra, and leave
shared ions as an open problem. `share_out` divides each ion instead. A small network estimates a
component's fraction of an ion from how strongly it and the others claim it, the claims on the
neighbouring masses, and how abundant each component is.
No library is involved, so a match is still evidence.
"""

from collections.abc import Sequence

import numpy as np

from eimix import FloatArray
from eimix_plugins._models.network import Columns
from eimix_plugins.reconstruction._fitted import network
from eimix_plugins.reconstruction._ions import (
    COMMON_LOSSES,
    Scan,
    commonness,
    decades,
    is_silylated,
    scaled,
    shifted,
)
from eimix_plugins.reconstruction._isotopes import isotope_peaks

Groups = Sequence[Sequence[Scan]]
_NEIGHBOURS = (-14, -2, -1, 1, 2, 14)
_LEAST_ROOT = 0.04
#: A little under 2, because a search suffers more from a missing ion than from a spare one.
_BID_POWER = 1.6
#: Where the bids sum to less, the rest of the ion is left to components without a product-ion scan.
_FULL_BID = 0.3


def claims(groups: Groups) -> FloatArray:
    """Components by masses: the ion's greatest height in the component's scans."""
    return np.array([np.max([scan.ions for scan in group], axis=0) for group in groups])


def copy_out(mixture: FloatArray, groups: Groups, isotopes: bool = True) -> FloatArray:
    """The paper's method: every claimant gets the whole ion."""
    parts = mixture * (claims(groups) > 0)
    if isotopes:
        parts = np.array([np.maximum(part, isotope_peaks(part, mixture)) for part in parts])
    return parts


def share_out(mixture: FloatArray, groups: Groups) -> FloatArray:
    """Components by masses; together they never exceed the mixture."""
    # The network predicts the fraction's square root, the scale on which spectra are compared.
    roots = np.zeros((len(groups), len(mixture)))
    roots[:, mixture > 0] = np.minimum(network("sharing").predict(ion_features(mixture, groups)), 1.0)
    roots = np.where(claims(groups) > 0, np.maximum(roots, _LEAST_ROOT), roots * (roots >= _LEAST_ROOT))
    bids = roots**_BID_POWER
    return mixture * bids / np.maximum(bids.sum(axis=0), _FULL_BID)


def ion_features(mixture: FloatArray, groups: Groups) -> Columns:
    """Each is components by the mixture's ions."""
    mixture = scaled(mixture)
    mass, divisor = np.arange(len(mixture)), np.maximum(mixture, 1e-9)
    heights = claims(groups)
    claimed = (heights > 0).astype(float)
    top = np.array([[max(scan.precursor for scan in group)] for group in groups])
    chances = np.array([sum(mass <= scan.precursor for scan in group) for group in groups])
    sightings = np.array([sum(scan.ions > 0 for scan in group) for group in groups])
    precursor = np.array([np.isin(mass, [scan.precursor for scan in group]) for group in groups])
    common = commonness(mixture)
    level = _levels(mixture, heights, common)
    even_split = claimed * mixture / np.maximum(claimed.sum(axis=0), 1.0)
    isotopes = np.array([isotope_peaks(part, mixture) for part in even_split]) / divisor
    expected = level * heights**0.6
    background = level * common * np.where(mass <= top + 2, 1.0, 0.05)
    contested = {
        "claim": claimed,
        "root height": np.sqrt(heights),
        "precursor": precursor,
        "isotope peak": isotopes,
        "reach": mass <= top + 2,
    }
    columns = {
        **contested,
        **{f"others' {name}": np.log1p(_of_others(column)) for name, column in contested.items()},
        "portion of expected": _portion(expected),
        "portion of background": _portion(background),
        "portion of both": _portion(expected + 0.1 * background),
        "log height": decades(heights),
        "share of scans": sightings / np.maximum(chances, 1),
        "scans with it": np.log1p(sightings),
        "scans without it": np.log1p(chances - sightings),
        "others' scans with it": np.log1p(_of_others(sightings)),
        "level over mixture": decades(level / divisor),
        "expected over mixture": decades(expected / divisor),
        "others' expected over mixture": decades(_of_others(expected) / divisor),
        "portion of level": _portion(level),
        "mass over top precursor": np.clip(mass / top, 0, 2),
        "distance from top precursor": np.clip((mass - top) / 20, -1, 1),
        "common loss below": np.isin(top - mass, COMMON_LOSSES),
        "common loss above": np.isin(mass - top, COMMON_LOSSES),
        "is heaviest component": top == top.max(),
        "ions claimed": np.log1p(claimed.sum(axis=1, keepdims=True)),
        "claims in mixture": (claimed * (mixture > 0)).sum(axis=1, keepdims=True)
        / claimed.sum(axis=1, keepdims=True),
        "mixture claimed": even_split.sum() / mixture.sum(),
        "components": np.log(len(groups)),
        "is silylated": is_silylated(mixture),
        "height in mixture": decades(mixture),
        "commonness": np.log(common),
        "log mass": np.log1p(mass),
        "is odd": mass % 2,
    }
    for offset in _NEIGHBOURS:
        beside = shifted(heights, offset) ** 0.25
        columns[f"height at {offset:+}"] = beside
        columns[f"others' height at {offset:+}"] = np.log1p(_of_others(beside))
        columns[f"mixture at {offset:+}"] = decades(shifted(mixture, offset) / divisor)
    present = np.flatnonzero(mixture)
    return {name: np.broadcast_to(column, heights.shape)[:, present] for name, column in columns.items()}


def _levels(mixture: FloatArray, heights: FloatArray, common: FloatArray) -> FloatArray:
    """Each component's abundance, estimated from the rare ions that few others claim."""
    reliability = (heights > 0) * (1.0 - common) / np.maximum((heights > 0).sum(axis=0), 1) ** 2
    shape = reliability * heights**0.3
    return (((shape * np.sqrt(mixture)).sum(axis=1) / (shape * heights**0.3).sum(axis=1)) ** 2)[:, None]


def _of_others(values: FloatArray) -> FloatArray:
    return np.maximum(values.sum(axis=0) - values, 0.0)


def _portion(values: FloatArray) -> FloatArray:
    return np.sqrt(values / (values.sum(axis=0) + 1e-12))
