"""What an analyst does by hand, as the baseline that a deconvolver has to beat."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Gt

from eimix import Deconvolver, Run, RunComponent, Spectrum


@dataclass(frozen=True)
class ApexScans(Deconvolver):
    """The scan at each maximum of the total ion current, less the background at the peak's feet.

    A peak ends at the valley before its neighbour. A compound without a maximum of its own is not found.
    """

    name = "apex-scans"

    prominence: Annotated[float, "How far a maximum must rise, in multiples of the noise.", Gt(0)] = 10.0
    reach: Annotated[float, "The farthest that a foot lies from the apex, in peak widths.", Gt(0)] = 3.0

    def deconvolve(self, run: Run) -> Iterator[RunComponent]:
        from eimix_plugins.deconvolution._stretches import block_by_block

        return block_by_block(run, self._components)

    def _components(self, run: Run) -> Iterator[RunComponent]:
        from eimix_plugins.deconvolvers._total_current import maxima

        current, (masses, traces) = run.total_ion_current, run.ion_traces()
        apexes, widths = maxima(current, self.prominence)
        neighbours = [0, *apexes, len(run) - 1]
        for before, apex, after, width in zip(neighbours, apexes, neighbours[2:], widths, strict=False):
            reach = int(np.ceil(self.reach * width))
            first, last = max(before, apex - reach), min(after, apex + reach)
            first, last = first + current[first:apex].argmin(), last - current[last:apex:-1].argmin()
            window = traces[:, first : last + 1].astype(float)
            net = window - np.linspace(window[:, 0], window[:, -1], window.shape[1], axis=1)
            heights = np.maximum(net[:, apex - first], 0)
            profile = np.maximum(net[heights > 0].sum(axis=0), 0)
            if heights.any() and run.times[last] > run.times[first]:
                yield RunComponent(
                    Spectrum(masses, heights), run.times[first : last + 1], profile / heights.sum()
                )
