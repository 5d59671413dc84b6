"""Multivariate curve resolution by alternating least squares. The method is in `_curve_resolution`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Gt, Le

from eimix import Deconvolver, Run, RunComponent


@dataclass(frozen=True)
class McrAls(Deconvolver):
    """Factors short windows of the run into non-negative spectra and profiles with one maximum each.

    The number of components in a window is the number of its singular values that stand above the noise.
    """

    name = "mcr-als"
    citation = "Tauler, Chemom. Intell. Lab. Syst. 1995, 30, 133-146"

    width_s: Annotated[
        float | None, "A peak's width at half height, in seconds. By default it is estimated.", Gt(0)
    ] = None
    max_components: Annotated[int, "The most components in one window.", Ge(1), Le(30)] = 8
    iterations: Annotated[int, "The rounds of alternating least squares.", Ge(1), Le(10_000)] = 30
    merge_cosine: Annotated[
        float, "Factors whose spectra are this alike, and that make one peak together, are one.", Gt(0), Le(1)
    ] = 0.85

    def deconvolve(self, run: Run) -> Iterator[RunComponent]:
        from eimix_plugins.deconvolution._stretches import block_by_block
        from eimix_plugins.deconvolvers._curve_resolution import resolve_curves

        settings = self.width_s, self.max_components, self.iterations, self.merge_cosine
        return block_by_block(run, lambda block: resolve_curves(block, *settings))
