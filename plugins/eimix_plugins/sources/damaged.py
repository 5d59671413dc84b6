"""Spectra with simulated damage, to test how robust a method is.

The steps follow the measurement: a contaminant joins the compound, noise scatters the heights, the scan
leaves out masses, and the threshold drops what is small. With one seed, a spectrum meets the same contaminant
and the same noise at every strength, so that a sweep shows the effect of the strength alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Ge, Interval

import eimix
from eimix import FloatArray, InputError, Locator, ReadOptions, Source, Spectrum
from eimix_plugins._numerics.damage import scanned, scattered, thresholded

_SIMULATOR = Locator("simulated")


@dataclass(frozen=True)
class Damaged(Source):
    """Spoil spectra with noise, a threshold, a shorter scan range or a contaminant."""

    name = "damaged"
    seen_by: ClassVar[tuple[str, ...]] = ("learned",)
    """The scorers whose training has damage of these kinds."""

    of: Annotated[Locator, "The spectra to damage: a file or a dataset."] = _SIMULATOR
    noise: Annotated[
        float, "The standard deviation of the natural logarithm of each peak's height.", Interval(ge=0, le=10)
    ] = 0.0
    threshold: Annotated[float, "Peaks under this share of the base peak are lost.", Interval(ge=0, lt=1)] = (
        0.0
    )
    scan_start: Annotated[int, "Lower masses are lost.", Ge(0)] = 0
    scan_end: Annotated[Annotated[int, Ge(1)] | None, "Higher masses are lost."] = None
    contaminant: Annotated[
        float,
        "The share of the ion current that is another of the spectra, of another compound.",
        Interval(ge=0, lt=1),
    ] = 0.0
    seed: Annotated[int, "The same seed gives the same damage.", Ge(0)] = 0

    def __post_init__(self) -> None:
        if self.scan_end is not None and self.scan_end < self.scan_start:
            raise InputError(f"the scan can't end at {self.scan_end} if it starts at {self.scan_start}")

    def read(self, options: ReadOptions) -> Iterator[Spectrum]:
        reading = {name: value for name, value in vars(options).items() if name != "role"}
        return iter(self.damage(eimix.read(self.of, **reading)))

    def damage(
        self, spectra: Sequence[Spectrum], compounds: Sequence[object] | None = None
    ) -> list[Spectrum]:
        """Damage spectra that are already in memory, in place of `of`.

        Parameters
        ----------
        spectra
            The spectra, which also give the contaminants.
        compounds
            Each one's compound. By default its labels tell.

        Returns
        -------
        list of Spectrum
            Each with its labels, and with the peaks that are left, which may be none.
        """
        mixing, scattering = np.random.default_rng(self.seed).spawn(2)
        others = _contaminants(spectra, compounds, mixing) if self.contaminant else [None] * len(spectra)
        damaged = []
        for spectrum, other in zip(spectra, others, strict=True):
            mz, height = self._contaminated(spectrum, other)
            height = scattered(height, self.noise, scattering)
            height = scanned(height, eimix.nominal_mass(mz), self.scan_start, self.scan_end or np.inf)
            damaged.append(spectrum.replace(mz=mz, intensity=thresholded(height, self.threshold)))
        return damaged

    def _contaminated(self, spectrum: Spectrum, other: Spectrum | None) -> tuple[FloatArray, FloatArray]:
        if other is None or not len(spectrum.mz):
            return spectrum.mz, spectrum.intensity
        amount = self.contaminant / (1 - self.contaminant) * spectrum.intensity.sum() / other.intensity.sum()
        mz, places = np.unique(np.r_[spectrum.mz, other.mz], return_inverse=True)
        return mz, np.asarray(np.bincount(places, np.r_[spectrum.intensity, amount * other.intensity]), float)


def _contaminants(
    spectra: Sequence[Spectrum], compounds: Sequence[object] | None, random: np.random.Generator
) -> list[Spectrum | None]:
    if compounds is None:
        compounds = [eimix.compound_key(each, "skeleton") or object() for each in spectra]
    numbers: dict[object, int] = {}
    compound = np.array([numbers.setdefault(each, len(numbers)) for each in compounds])
    has_peaks = np.array([len(each.mz) > 0 for each in spectra])
    if len(np.unique(compound[has_peaks])) < 2:
        raise InputError("a contaminant is drawn from the other compounds' spectra, and there are none")
    return [spectra[random.choice(np.flatnonzero(has_peaks & (compound != own)))] for own in compound]
