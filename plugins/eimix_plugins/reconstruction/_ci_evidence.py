"""The odds that each mass is the molecular weight of a component of a CI spectrum.

For methane and isobutane they come from a small network fitted to measured spectra and their sums.
Too few ammonia spectra are public to fit anything, so ammonia has the rules of Chen et al.

- Each CI peak may be [M+H]⁺, [M+NH₄]⁺ or [M+N₂H₇]⁺. Two peaks that point to the same M count in its favour.
- An EI ion at M also counts in its favour, and more so where the EI spectrum has few other ions.
- A CI peak that has no such partner and no EI ion at its M is taken for a fragment, if it lies below the
  [M+H]⁺ or [M+NH₄]⁺ of another compound by the mass of a common neutral loss.
"""

import numpy as np

from eimix import FloatArray
from eimix_plugins._models.network import Columns
from eimix_plugins.reconstruction._fitted import network
from eimix_plugins.reconstruction._ions import decades, scaled, shifted
from eimix_plugins.reconstruction._isotopes import monoisotopic

_CLUSTER = {1: "[M+H]+", 0: "M+", -1: "[M-H]+"}
#: For each reagent gas, the ions of an intact molecule by their distance from its weight.
ADDUCTS: dict[str | None, dict[int, str]] = {
    "ammonia": {1: "[M+H]+", 18: "[M+NH4]+", 35: "[M+N2H7]+", 0: "M+"},
    "isobutane": {**_CLUSTER, 39: "[M+C3H3]+", 41: "[M+C3H5]+", 43: "[M+C3H7]+", 57: "[M+C4H9]+"},
    "methane": {**_CLUSTER, 29: "[M+C2H5]+", 41: "[M+C3H5]+"},
    None: {**_CLUSTER, 29: "[M+C2H5]+", 41: "[M+C3H5]+", 43: "[M+C3H7]+", 57: "[M+C4H9]+"},
}
#: The reagent gas's own ions, which a scan from a low mass records.
REAGENT_IONS = {"ammonia": (18, 35, 52), "isobutane": (39, 41, 43, 57), "methane": (17, 19, 29, 41)}
#: Molecules that a protonated molecule often loses.
NEUTRAL_LOSSES = {
    16: "CH4", 17: "NH3", 18: "H2O", 20: "HF", 28: "C2H4 or CO", 32: "CH3OH", 34: "Cl for H",
    36: "HCl or 2 H2O", 42: "C3H6 or ketene", 44: "CO2", 46: "C2H5OH or HCOOH", 56: "C4H8",
    60: "CH3COOH", 74: "C4H9OH", 78: "C6H6 or Br for H", 80: "HBr", 90: "TMSOH",
}  # fmt: skip

_NEAR = (-3, -2, -1, 0, 1, 2, 3, 4, 5)
_ABOVE = (13, 15, 17, 18, 19, 27, 29, 30, 33, 39, 41, 43, 47, 57, 61, 75, 79, 91)
_BELOW = (-13, -15, -17, -27, -29, -31, -35, -41, -43, -45, -55, -59, -73, -77, -89)
_EI_OFFSETS = (-43, -31, -29, -18, -15, -2, -1, 0, 1, 2, 3)


def candidates(ci: FloatArray) -> np.ndarray:
    """Weights with an ion at [M+H]+, M+ or [M-H]+, or at [M+H-H2O]+."""
    reach = sum(shifted(ci, offset) for offset in (-1, 0, 1)) + (shifted(ci, -17) > 0.2)
    masses = np.flatnonzero(reach >= 0.002)
    return masses[masses >= 16]


def features(ci: FloatArray, ei: FloatArray | None, gas: str | None, weights: np.ndarray) -> Columns:
    """Each candidate weight's features; a name's number is a distance from it. Base peaks must be 1."""
    cluster = np.max([shifted(ci, offset) for offset in (-1, 0, 1)], axis=0)
    own = np.maximum(cluster, 1e-3)
    above = np.cumsum(ci[::-1])[::-1]
    tallest_above = np.maximum.accumulate(ci[::-1])[::-1]
    window = np.max([shifted(ci, offset) for offset in range(-4, 7)], axis=0)
    mass = np.arange(len(ci))
    in_ten = above - shifted(above, 10)
    columns = {
        **{f"log ratio at {o:+}": decades(shifted(ci, o) / own) for o in _NEAR + _ABOVE + _BELOW},
        **{f"ratio at {o:+}": np.minimum(shifted(ci, o) / own, 1.5) for o in (-1, 0, 1, 2, 3)},
        **{f"tallest from {o:+}": decades(shifted(tallest_above, o) / own) for o in (6, 45, 60)},
        **{f"share from {o:+}": np.sqrt(shifted(above, o) / above[0]) for o in (-1, 6, 45)},
        **{f"ten masses from {o:+}": decades(in_ten[np.clip(mass + o, 0, mass[-1])] / own) for o in (6, 16)},
        "both methane adducts": np.minimum(*(decades(shifted(ci, o) / own) for o in (29, 41))),
        "small ethyl adduct": np.minimum(shifted(ci, 29) / own, 0.5)
        * (shifted(ci, 29) < 0.5 * shifted(ci, 1)),
        "log height": decades(cluster),
        "root height": np.sqrt(cluster),
        "prominence": cluster / np.maximum(window, 1e-9),
        "is odd": mass % 2,
        "log mass": np.log1p(mass),
        "ion current": np.log(above[0]),
        "peak count": np.log(np.count_nonzero(ci)),
        "threshold": decades(ci[ci > 0].min()),
        "is methane": gas == "methane",
        "is isobutane": gas == "isobutane",
        **_ei_columns(ei if ei is not None else np.zeros(len(ci)), own),
    }
    return {name: np.broadcast_to(column, ci.shape)[weights] for name, column in columns.items()}


def _ei_columns(ei: FloatArray, own: FloatArray) -> Columns:
    above = np.cumsum(ei[::-1])[::-1]
    window = np.max([shifted(ei, offset) for offset in range(-3, 4)], axis=0)
    return {
        "has EI": ei.any(),
        **{f"EI height at {o:+}": decades(shifted(ei, o), 4.0) for o in _EI_OFFSETS},
        **{f"EI prominence at {o:+}": shifted(ei, o) / np.maximum(window, 1e-9) for o in (-1, 0, 1)},
        "EI current from +5": decades(shifted(above, 5), 4.0),
        "EI current in twenty masses": decades(above - shifted(above, 20), 4.0),
        "EI over CI at +1": decades(shifted(ei, 1) / own),
    }


def log_odds(ci: FloatArray, ei: FloatArray | None, gas: str | None) -> FloatArray:
    """For each mass, the log odds that it is a component's weight; -inf where nothing says so."""
    if gas == "ammonia":
        return _ammonia_log_odds(ci, ei)
    odds = np.full(len(ci), -np.inf)
    weights = candidates(ci)
    odds[weights] = network("weights").predict(features(ci, ei, gas, weights))
    return odds


def _ammonia_log_odds(ci: FloatArray, ei: FloatArray | None) -> FloatArray:
    """Read each signal as [M+H]+, [M+NH4]+ or [M+N2H7]+. The points are set, not fitted."""
    signals = monoisotopic(ci)
    protonated, ammonium, solvated = (shifted(signals, offset) for offset in (1, 18, 35))
    height = np.maximum(protonated, ammonium)

    def present(ion: FloatArray) -> FloatArray:
        return np.clip((decades(ion / np.maximum(height, 1e-9)) - 0.2) / 0.3, 0.0, 1.0)

    pair = np.minimum(present(protonated), present(ammonium))
    odds = 1.2 * present(ammonium) - 0.3 + 2.5 * pair
    odds += 1.2 * np.minimum(present(ammonium), present(solvated))
    odds += 6.0 * np.minimum(decades(height) - 0.75, 0.0)
    odds += 1.0 * (shifted(np.maximum.accumulate(signals[::-1])[::-1], 40) < 0.05 * height)
    # Far below the heaviest ions, a signal with no partner is usually a fragment.
    heaviest = np.flatnonzero(signals >= 0.05 * signals.max())[-1]
    odds -= 2.0 * (1.0 - pair) * (np.arange(len(ci)) + 18 < 0.55 * heaviest)
    odds -= 2.0 * (np.arange(len(ci)) < 0.35 * heaviest)
    if ei is not None:
        molecular_ion = scaled(monoisotopic(ei)) > 0
        # A light ion is in any EI spectrum; a heavy one is hardly there by chance.
        crowding = np.convolve(molecular_ion, np.ones(29) / 29, mode="same")
        odds += np.where(molecular_ion, 4.0 * np.maximum(1.0 - 2.5 * crowding, 0.1), -0.7)
    return np.where((height > 0) & (np.arange(len(ci)) >= 16), odds, -np.inf)
