"""Deconvolution as a source: a run's components in place of its scans."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Annotated

from annotated_types import Ge

from eimix import InputError, Locator, ReadOptions, Source, Spectrum
from eimix_plugins.deconvolution._defaults import DEFAULT_DECONVOLVER, LOWEST_MIN_SNR, MIN_SNR


@dataclass(frozen=True)
class Deconvolve(Source):
    """The spectrum of each component of a run, free of background and of its neighbours."""

    name = "deconvolve"
    citation = "Stein, J. Am. Soc. Mass Spectrom. 1999, 10, 770-781"

    run: Annotated[Locator, "The run: a file, a .D folder or a simulated run."]
    min_snr: Annotated[
        float, "The signal-to-noise ratio, over all ions, that a peak needs.", Ge(LOWEST_MIN_SNR)
    ] = MIN_SNR
    keep_background: Annotated[bool, "Keep the peaks of air, water and siloxanes."] = False
    deconvolver: Annotated[str, "The method, as a spec."] = DEFAULT_DECONVOLVER

    def read(self, options: ReadOptions) -> Iterable[Spectrum]:
        from eimix_plugins.deconvolution import deconvolve

        found = deconvolve(
            self.run,
            deconvolver=self.deconvolver,
            min_snr=self.min_snr,
            keep_background=self.keep_background,
            **asdict(options),
        )
        if not found.peaks:
            raise InputError("no peak stands clear of the noise", self.run)
        return found.spectra
