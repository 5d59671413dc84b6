"""The default deconvolver. The procedure is in `eimix_plugins.deconvolution`."""

from dataclasses import dataclass
from typing import Annotated, Literal, cast

from annotated_types import Ge, Gt, Le

from eimix import Deconvolver, Run, Separation, registry
from eimix_plugins.deconvolution._defaults import LOWEST_MIN_SNR, MIN_SNR

_CAUTION = {"low": 2.0, "normal": 1.0, "high": 2 / 3}


@dataclass(frozen=True)
class PeakShapes(Deconvolver):
    """Takes elution shapes from the ions that peak together, and fits every ion's trace with them."""

    name = "peak-shapes"
    citation = "Stein, J. Am. Soc. Mass Spectrom. 1999, 10, 770-781"

    width_s: Annotated[
        Annotated[float, Gt(0), Le(600)] | None,
        "A typical peak's width at half height, in seconds. By default it is measured in the run.",
    ] = None
    sensitivity: Annotated[
        Literal["low", "normal", "high"],
        "Low doubles each signal-to-noise ratio that a peak needs, and high takes a third off.",
    ] = "normal"
    ignore: Annotated[
        tuple[Annotated[int, Ge(1)], ...], "Masses to leave out, such as 18,28,32 for water and air."
    ] = ()
    min_snr: Annotated[
        float, "The signal-to-noise ratio, over all ions, that a peak needs.", Ge(LOWEST_MIN_SNR)
    ] = MIN_SNR

    def with_min_snr(self, min_snr: float | None) -> "PeakShapes":
        if min_snr is None:
            return self
        return cast("PeakShapes", registry().create("deconvolver", self, {"min_snr": min_snr}))

    def deconvolve(self, run: Run) -> Separation:
        from eimix_plugins.deconvolution._peak_shapes import separate_by_shape

        return separate_by_shape(run, self.min_snr, _CAUTION[self.sensitivity], self.width_s, self.ignore)
