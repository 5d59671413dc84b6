"""How the shipped model is fitted. It sees no compound of the held-out spectra, not even as a neighbour.

python -m eimix_plugins.molecular_ion._recipe massbank-library massbank-ei model.json
"""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

import eimix
from eimix import Library, Spectrum
from eimix_plugins._models.files import ModelFile
from eimix_plugins._models.network import Design
from eimix_plugins._models.training import Choice, fit_choices
from eimix_plugins.molecular_ion._estimate import KIND, nearest_records
from eimix_plugins.molecular_ion._features import candidate_weights

_UNITS, _NETWORKS, _EPOCHS, _RATE, _DECAY = (48, 24), 2, 5, 0.005, 0.1
_BLEED = (73, 147, 207, 208, 221, 281, 282, 341, 355, 429)
_NO_LIBRARY = 0.05  # The share of examples without neighbours, as in a library that has no formulas.


def as_in_a_run(spectrum: Spectrum, rng: np.random.Generator) -> Spectrum:
    """With another instrument's tilt, scan range and threshold, and what a deconvolution leaves behind."""
    mass, intensity = spectrum.nominal
    height = intensity * (mass / 100) ** rng.normal(-0.2, 0.5) * rng.lognormal(0, 0.2, len(mass))
    height = height / height.max()
    threshold = 10 ** rng.uniform(-3.5, -1.7)
    strays = rng.integers(35, 1.3 * mass[-1] + 100, rng.poisson(8) * rng.integers(2))
    strays = np.append(strays, rng.choice(_BLEED, rng.poisson(0.7)))
    mass, height = np.append(mass, strays), np.append(height, threshold * rng.lognormal(0, 0.6, len(strays)))
    keep = ((mass >= rng.choice([10, 35, 40, 50])) & (height >= threshold)) | (height == 1)
    return spectrum.replace(mz=mass[keep], intensity=height[keep])


def examples(library: Library, rng: np.random.Generator) -> Iterator[Choice]:
    """Each record as it is, and as in a run. Only a replicate may stand for its own compound."""
    for spectra in (list(library), [as_in_a_run(each, rng) for each in library]):
        neighbours = list(nearest_records(spectra, library, without_own_compound=True))
        for record, (spectrum, near) in enumerate(zip(spectra, neighbours, strict=True)):
            replicates = [each for each in library.replicates(library.compound_of[record]) if each != record]
            if replicates and rng.random() < 0.5:
                (own,) = nearest_records([spectrum], library.subset(replicates))
                near = sorted([*own, *near], key=lambda each: -each.cosine)[: len(near)]
            neighbours[record] = [] if rng.random() < _NO_LIBRARY else near
        for spectrum, found in zip(spectra, candidate_weights(spectra, neighbours), strict=True):
            if found:
                yield found[1], found[0] == spectrum.nominal_weight


def fit(records: Sequence[Spectrum], seed: int = 0) -> ModelFile:
    rng = np.random.default_rng(seed)
    library = Library(
        [each for each in records if each.nominal_weight and not each.get("Flag")], identity="skeleton"
    )
    choices = list(examples(library, rng))
    design = Design(choices[0][0].features, _UNITS)
    networks = [
        fit_choices(design, choices, rng, epochs=_EPOCHS, rate=_RATE, decay=_DECAY) for _ in range(_NETWORKS)
    ]
    about = (
        f"Fitted on {len(library):,} EI spectra of {len(library.compound_keys):,} compounds from MassBank "
        "release 2025.05.1, mostly under CC BY-NC-SA."
    )
    return ModelFile(KIND, tuple(networks), about=about)


if __name__ == "__main__":
    source, held_out, out = sys.argv[1:]
    unseen = {each.skeleton for each in eimix.read(held_out)}
    fit([each for each in eimix.read(source) if each.skeleton not in unseen]).write(out)
