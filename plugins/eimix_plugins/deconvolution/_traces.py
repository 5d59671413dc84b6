"""A run as the deconvolution sees it: ion traces free of background, each point with its variance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from eimix_plugins.deconvolution._ion_peaks import SEED_SNR
from eimix_plugins.deconvolution._noise import Array, Noise

_LONE_ION_SNR = 10.0  # The usual limit of quantification.


@dataclass(frozen=True)
class Limits:
    """The signal-to-noise ratios that are needed."""

    seed: float
    """The ratio that a group's clearest ion needs, for the group to be tried as a shape."""
    lone_ion: float
    """The ratio that an ion needs if no other rises with it."""
    component: float
    """The ratio that a component needs, over all its ions."""

    @classmethod
    def of(cls, min_snr: float, caution: float) -> Self:
        return cls(caution * SEED_SNR, caution * _LONE_ION_SNR, caution * min_snr)


@dataclass(frozen=True)
class Traces:
    """The matrices are ions x scans."""

    times: Array
    masses: NDArray[np.integer]
    signal: Array
    background: Array
    """What was taken from the measured traces to leave `signal`."""
    variance: Array
    """The variance of the noise alone. Components are found by `tolerant_variance`."""
    tolerant_variance: Array
    """With the drift of ion ratios that any peak may show without being two."""
    saturated: NDArray[np.bool_]
    noise: Noise
    width: float
    """A typical peak's width at half height, in scans."""
    skew: float
    """The scans by which an ion peaked later than the next lighter one."""
    selected_ions: bool
    """Whether the run monitored a few masses, and scanned no range."""
    limits: Limits

    @property
    def scans(self) -> int:
        return self.times.size

    def between(self, start: int, stop: int) -> Self:
        """The traces of some scans only."""
        if stop - start == self.scans:
            return self
        return replace(
            self,
            times=self.times[start:stop],
            signal=self.signal[:, start:stop].copy(),
            background=self.background[:, start:stop],
            variance=self.variance[:, start:stop].copy(),
            tolerant_variance=self.tolerant_variance[:, start:stop].copy(),
            saturated=self.saturated[:, start:stop].copy(),
        )
