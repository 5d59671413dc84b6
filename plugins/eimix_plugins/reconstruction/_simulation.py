"""Simulated product-ion spectra, for experiments and for a first try."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import eimix
from eimix import FloatArray, InputError, Library, SpectraLike, Spectrum, Table
from eimix.output import refuse_overwrite
from eimix_plugins.reconstruction._collisions import Instrument, draw_scans
from eimix_plugins.reconstruction._ions import on_one_axis, scaled, shifted, to_spectrum
from eimix_plugins.reconstruction._terms import EXAMPLE_SOURCE

_EXAMPLE_FILES = ("mixture.msp", "product-ions.msp", "ci.msp", "library.msp", "truth.csv")


def simulate_product_ions(
    components: SpectraLike,
    *,
    seed: int | np.random.Generator = 0,
    missing: float = 0.3,
    artifacts: float = 0.1,
    precursors: int = 3,
    isobars: bool = True,
    labelled: bool = False,
) -> list[Spectrum]:
    """Imitate the product-ion scans of the sum of some EI spectra.

    Parameters
    ----------
    components
        The EI spectra of the mixture's compounds.
    seed
        The seed of the random draws.
    missing
        The probability that a scan lacks each of its compound's lighter ions.
    artifacts
        The number of false ions for each true one.
    precursors
        The most scans that a component gets. Each gets at least one.
    isobars
        Whether other components' ions of the precursor's mass fragment too.
    labelled
        Whether a `Component` field gives the true component's number, from 1. Nothing else tells it.

    Returns
    -------
    list[Spectrum]
        The scans in random order, marked as simulated.
    """
    if not (0 <= missing <= 1 and 0 <= artifacts <= 10 and precursors >= 1):
        raise InputError(
            "missing must be from 0 to 1, artifacts from 0 to 10, and precursors at least 1; "
            f"they are {missing:g}, {artifacts:g} and {precursors}"
        )
    spectra = eimix.as_spectra(components)
    for index, spectrum in enumerate(spectra):
        if not len(spectrum.mz):
            raise InputError("it has no peaks to fragment", record=eimix.query_label(spectrum, index))
    if not spectra:
        return []
    instrument = Instrument(precursors=precursors, missing=missing, artifacts=artifacts, isobars=isobars)
    return [
        to_spectrum(
            _rounded(scan.peaks),
            name=f"simulated products {number} of m/z {scan.precursor}",
            precursor_mz=float(scan.precursor),
            simulated=True,
            metadata={"Component": str(scan.owner + 1)} if labelled else {},
        )
        for number, scan in enumerate(
            draw_scans(on_one_axis(spectra), instrument, np.random.default_rng(seed)), 1
        )
    ]


def write_example(
    folder: str | os.PathLike[str],
    source: str | os.PathLike[str] | eimix.Source = EXAMPLE_SOURCE,
    *,
    components: int = 3,
    seed: int = 0,
    **scans: Any,
) -> list[Path]:
    """Write a simulated mixture with its product-ion and ammonia CI spectra, a library, and the truth.

    The CI spectrum is left out if a component has no known weight.

    Parameters
    ----------
    folder
        Where the files go. None of them may exist yet.
    source
        A dataset or a file. The mixture is made of its queries, and the library is its library.
    components
        The number of compounds in the mixture.
    seed
        The seed of the random draws.
    **scans
        The options of `simulate_product_ions`.

    Returns
    -------
    list[Path]
        The files that were written.
    """
    paths = [Path(folder) / name for name in _EXAMPLE_FILES]
    refuse_overwrite(paths, [source])
    if taken := [path for path in paths if path.exists()]:
        raise InputError("this file exists already: choose another folder for the example", taken[0])
    rng = np.random.default_rng(seed)
    library = Library.read(source)
    chosen = _choose(eimix.read(source), library, components, rng)
    shares = rng.uniform(1, 2, components)
    shares /= shares.sum()
    parts = [
        each.replace(intensity=each.intensity * share / each.intensity.sum())
        for each, share in zip(chosen, shares, strict=True)
    ]
    mixture = to_spectrum(_rounded(on_one_axis(parts).sum(axis=0)), name="example mixture", simulated=True)
    contents = [
        [mixture],
        simulate_product_ions(parts, seed=rng, **scans),
        _ammonia_ci(chosen, shares, rng),
        library,
    ]
    for path, spectra in zip(paths, contents, strict=False):
        if spectra:
            eimix.write(spectra, path)
    truth = (
        {"name": each.name, "weight": each.nominal_weight, "share": round(share, 3), "simulated": True}
        for each, share in zip(chosen, shares, strict=True)
    )
    Table.of(truth).write_csv(paths[-1])
    return [path for path in paths if path.exists()]


def _choose(
    spectra: Sequence[Spectrum], library: Library, count: int, rng: np.random.Generator
) -> list[Spectrum]:
    """Different compounds, of different weights as far as the source has them."""
    shuffled = [spectra[index] for index in rng.permutation(len(spectra)) if len(spectra[index].mz)]
    compounds = list({library.find(each): each for each in shuffled}.values())
    if not 1 <= count <= len(compounds):
        raise InputError(f"components must be from 1 to the source's {len(compounds)} compounds, not {count}")
    one_of_each = {each.nominal_weight: each for each in compounds}.values()
    return list(dict.fromkeys([*one_of_each, *compounds]))[:count]


def _ammonia_ci(spectra: Sequence[Spectrum], shares: FloatArray, rng: np.random.Generator) -> list[Spectrum]:
    weights = [each.nominal_weight or 0 for each in spectra]
    if not all(weights):
        return []
    peaks = np.zeros(max(weights) + 20)
    for weight, share in zip(weights, shares, strict=True):
        protonated = rng.uniform(0.2, 0.8)
        peaks[[weight + 1, weight + 18]] += share * protonated, share * (1 - protonated)
    peaks += shifted(peaks * 0.0007 * np.arange(len(peaks)), -1)
    return [
        to_spectrum(_rounded(peaks), name="example CI", simulated=True, metadata={"Reagent_gas": "ammonia"})
    ]


def _rounded(peaks: FloatArray) -> FloatArray:
    return np.ceil(9999 * scaled(peaks))
