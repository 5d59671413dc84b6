"""Random training mixtures for the networks, from measured spectra of single compounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from eimix import FloatArray
from eimix_plugins._models.network import Inputs
from eimix_plugins.reconstruction import _ci_evidence, _sharing
from eimix_plugins.reconstruction._collisions import Instrument, draw_scans
from eimix_plugins.reconstruction._grouping import Evidence
from eimix_plugins.reconstruction._ions import Scan, make_scan, scaled, shifted

#: Features, targets and weights.
Batch = tuple[Inputs, FloatArray, FloatArray]
_MARGIN = 8


@dataclass(frozen=True)
class Measured:
    """One compound's CI spectrum, with its EI spectrum if there is one."""

    weight: int
    gas: str
    ci: FloatArray
    ei: FloatArray | None


def stack(spectra: Sequence[FloatArray], shares: FloatArray) -> FloatArray:
    """Rows on one mass axis, with the given shares of the ion current."""
    rows = np.zeros((len(spectra), max(map(len, spectra)) + _MARGIN))
    for row, spectrum, share in zip(rows, spectra, shares, strict=True):
        row[: len(spectrum)] = spectrum * share / spectrum.sum()
    return rows


def random_instrument(rng: np.random.Generator) -> Instrument:
    """Product-ion spectra vary far more than EI spectra, so the fit sees every kind."""
    return Instrument(
        precursors=int(rng.integers(1, 5)),
        missing=rng.uniform(0.05, 0.6),
        artifacts=rng.choice([0.0, 0.05, 0.1, 0.2, 0.4]),
        distortion=rng.uniform(0.4, 1.5),
        memory=rng.uniform(0.1, 1.0),
        floor=rng.choice([0.003, 0.01, 0.02, 0.05]),
        most_ions=int(rng.choice([5, 8, 12, 20, 30, 80])),
        isobars=rng.random() < 0.5,
        isotopes=rng.random() < 0.3,
        any_loss=rng.random() < 0.5,
        heaviest_first=rng.random() < 0.7,
        selectivity=rng.choice([0.0, 2.0, 4.0]),
    )


def mixtures(
    pools: Sequence[Sequence[FloatArray]], count: int, rng: np.random.Generator
) -> Iterator[tuple[FloatArray, list[Scan], list[int]]]:
    """Components of one pool, their scans, and each scan's component."""
    for _ in range(count):
        pool = pools[int(rng.integers(len(pools)))]
        size = rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8])
        shares = rng.lognormal(0.0, rng.uniform(0.0, 0.9), size)
        parts = stack([pool[i] for i in rng.choice(len(pool), size, replace=False)], shares)
        mixture = parts.sum(axis=0)
        instrument = random_instrument(rng)
        drawn = draw_scans(parts, instrument, rng)
        if rng.random() < 0.1:  # the same precursors again, as at a second collision energy
            drawn += draw_scans(parts, instrument, rng)[: len(drawn) // 2]
        parts[:, mixture < rng.choice([0, 0.001, 0.003]) * mixture.max()] = 0.0
        yield parts, [make_scan(d.precursor, d.peaks) for d in drawn], [d.owner for d in drawn]


def grouping_batch(
    parts: FloatArray, scans: list[Scan], owners: list[int], rng: np.random.Generator
) -> Batch | None:
    """Pairs of groups, as they stand at a random moment of a faultless grouping."""
    evidence = Evidence(parts.sum(axis=0), scans)
    progress, groups = rng.choice([0.0, 0.4, 0.7, 0.9]), dict[tuple[int, int], list[int]]()
    for index, owner in enumerate(owners):
        groups.setdefault((owner, -1 if rng.random() < progress else index), []).append(index)
    pairs = list(combinations(groups, 2))
    same = np.array([one[0] == other[0] for one, other in pairs], dtype=float)
    # Most pairs of a large mixture are plainly different; a weighted sample of them will do.
    chance = np.where(same, 1.0, min(1.0, 20 / max(len(pairs), 1)))
    kept = np.flatnonzero(rng.random(len(pairs)) < chance)
    rows = [Inputs.of(evidence.features(*(tuple(groups[key]) for key in pairs[i]))) for i in kept]
    return (Inputs.join(rows), same[kept], 1.0 / chance[kept]) if rows else None


def sharing_batch(parts: FloatArray, scans: list[Scan], owners: list[int], rng: np.random.Generator) -> Batch:
    """Ions drawn by how much an error in their share would cost a library search."""
    mixture = parts.sum(axis=0)
    # Now and then a component has no product-ion scan, and its ions must stay unassigned.
    scanned = [c for c in range(len(parts)) if c == 0 or rng.random() > 0.05]
    groups = [[s for s, owner in zip(scans, owners, strict=True) if owner == c] for c in scanned]
    inputs = Inputs.of(_sharing.ion_features(mixture, groups))
    masses = np.flatnonzero(mixture)
    own = parts[scanned][:, masses]
    cost = mixture[masses] * masses / (own @ masses + 1e-12)[:, None]
    cost = np.minimum(cost, 1.0).ravel()
    chance = np.minimum(1.0, 2.5 * np.sqrt(cost))
    kept = rng.random(len(cost)) < chance / np.sqrt(len(scanned))
    target = np.sqrt(own / mixture[masses]).ravel()
    return inputs._replace(rows=inputs.rows[kept]), target[kept], (cost**0.8 / chance)[kept]


def weight_batch(pool: Sequence[Measured], rng: np.random.Generator) -> Batch:
    """The candidates of one CI spectrum, pure or mixed, with or without its EI spectrum."""
    gas, with_ei = pool[int(rng.integers(len(pool)))].gas, rng.random() < 0.5
    usable = [each for each in pool if each.gas == gas and (each.ei is not None or not with_ei)]
    size = rng.choice([1, 1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 8])
    chosen = [_homologue(usable[i], rng) for i in rng.choice(len(usable), size, replace=False)]
    shares = rng.lognormal(0.0, 0.5, size)
    eis = [each.ei for each in chosen if with_ei and each.ei is not None]
    rows = stack([each.ci for each in chosen] + eis, np.tile(shares, 1 + with_ei))
    rows = np.pad(rows, ((0, 0), (0, 20)))
    ci = scaled(rows[:size].sum(axis=0))
    ci[ci < rng.choice([0.0, 0.001, 0.01, 0.03], p=[0.6, 0.2, 0.15, 0.05])] = 0.0
    ei = scaled(rows[size:].sum(axis=0)) if with_ei else None
    masses = _ci_evidence.candidates(ci)
    true = np.isin(masses, [each.weight for each in chosen]).astype(float)
    chance = np.where(true, 1.0, np.clip(4 * np.sqrt(ci[masses + 1] + ci[masses - 1]), 0.15, 1.0))
    kept = rng.random(len(masses)) < chance
    features = _ci_evidence.features(ci, ei, gas if rng.random() < 0.85 else None, masses[kept])
    return Inputs.of(features), true[kept], 1.0 / chance[kept] / np.sqrt(size)


def _homologue(compound: Measured, rng: np.random.Generator) -> Measured:
    """The compound moved by some CH2 and measured again, so that no spectrum is learned by heart."""
    step = 14 * int(rng.integers(-1, 5))
    weight = compound.weight + step

    def moved(peaks: FloatArray) -> FloatArray:
        peaks = scaled(shifted(np.pad(peaks, (0, 110)), -step)) ** rng.uniform(0.8, 1.3)
        peaks[(peaks < 0.15) & (rng.random(len(peaks)) < rng.choice([0.0, 0.0, 0.2, 0.5]))] = 0.0
        return peaks * rng.lognormal(0.0, 0.25, len(peaks))

    ci = moved(compound.ci)
    ci[: weight - 5] *= rng.lognormal(-0.2, 0.6)  # A cooler source fragments less.
    # Many methane records stop short of the adducts that a protonated molecule has.
    if compound.gas == "methane" and weight + 41 < len(ci) and not ci[weight + 29] and rng.random() < 0.4:
        ci[[weight + 29, weight + 41]] = ci[weight + 1] * rng.uniform([0.04, 0.01], [0.25, 0.07])
    return Measured(weight, compound.gas, ci, None if compound.ei is None else moved(compound.ei))
