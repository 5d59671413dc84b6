"""The unmixer contract: for one mixed spectrum, its components and their shares."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar

from eimix._contracts.filter import Candidates
from eimix._contracts.plugin import Kind, Plugin
from eimix._data.library import Library
from eimix._data.spectrum import Spectrum


@dataclass(frozen=True)
class Component:
    """One library record found in a mixture."""

    record: int
    """The record's number in the library."""
    share: float
    """Its fraction of the mixture's total ion current."""
    score: float | None = None
    """The evidence for it: higher is better, and comparable between mixtures."""
    alternatives: tuple[int, ...] = ()
    """Records of other compounds that would explain the mixture nearly as well."""
    probability: float | None = None
    """The probability that its compound is in the mixture, where the unmixer can say."""


@dataclass(frozen=True)
class UnknownComponent:
    """Something in a mixture that the library seems to lack."""

    share: float
    """Its fraction of the mixture's total ion current."""
    spectrum: Spectrum
    """Its part of the mixture's peaks, on the mixture's own scale of intensity."""
    alternatives: tuple[int, ...] = ()
    """Records that it might be after all, best first: guesses too weak to be its name."""
    probability: float | None = None
    """The probability that it is none of the candidates, where the unmixer can say."""


@dataclass(frozen=True)
class Unmixing:
    """A mixture's named components, and the fraction of its ion current that they leave unexplained."""

    components: tuple[Component, ...]
    """The library records that were found in the mixture."""
    unexplained: float
    """The fraction of the mixture's total ion current that the named components leave."""
    unknowns: tuple[UnknownComponent, ...] = ()
    """The components without a name. Their shares are part of `unexplained`."""


class Unmixer(Plugin, ABC):
    """Names the compounds in one mixed spectrum."""

    kind: ClassVar[Kind] = "unmixer"
    thread_safe: ClassVar[bool] = False
    """Whether several threads may unmix at once, which pays if the work releases the GIL."""

    def prepare(self, library: Library) -> Any:
        """Compute whatever depends on the library alone. The library keeps it for later calls.

        Parameters
        ----------
        library
            The library that is searched.

        Returns
        -------
        object
            Anything. `unmix` receives it as `prepared`. By default it is the library itself.
        """
        return library

    @abstractmethod
    def unmix(
        self, prepared: Any, mixture: Spectrum, candidates: Candidates, components: int | None
    ) -> Unmixing:
        """Explain one mixed spectrum by records of the library.

        Parameters
        ----------
        prepared
            What `prepare` gave for the library.
        mixture
            The mixed spectrum.
        candidates
            The records that the filters have left, with their penalties.
        components
            The number of compounds in it, or None if the unmixer must find that out.

        Returns
        -------
        Unmixing
            The records found, with their shares, and what they leave unexplained.
        """

    def trained_on(self, spectrum: Spectrum) -> bool:
        """Tell whether a compound took part in fitting the unmixer.

        Parameters
        ----------
        spectrum
            A spectrum with the compound's identifiers.

        Returns
        -------
        bool
            True if it did, so that testing the unmixer on it would flatter the unmixer.
        """
        return False

    def preparation_key(self) -> Hashable:
        """Unmixers with equal keys share what `prepare` gave."""
        return self
