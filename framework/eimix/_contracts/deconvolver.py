"""The deconvolver contract: for a run, its components.

1. A component is a spectrum and an elution profile. Their product is its part of the measured signal.
2. Its time and area follow from those two, unless the deconvolver states them.
3. A run with nothing in it has no components, and is no error.
4. The run is left as it was, and the same run always gives the same components.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Self

from eimix._base.arrays import FloatArray
from eimix._contracts.plugin import Kind, Plugin
from eimix._data.run import Run
from eimix._data.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class RunComponent:
    """One component that a deconvolver found. Whatever it leaves as None is measured for it.

    Parameters
    ----------
    spectrum
        Each ion's intensity where the profile is one.
    times
        Rising times in minutes, usually a stretch of the run's own.
    profile
        The elution shape at `times`, nowhere negative.
    rt_min
        The time of the apex.
    area
        The area of its total ion current, in counts times seconds.
    width_s
        Its width at half height, in seconds.
    snr
        The root sum of squares of each ion's height over its standard error.
    detection_limit
        The height under which an ion would have gone unseen.
    saturated
        Whether some of its ions reached the detector's ceiling.
    model_ions
        The nominal masses whose traces show it best, for reports. By default they are its largest.
    """

    spectrum: Spectrum
    times: FloatArray = field(repr=False)
    profile: FloatArray = field(repr=False)
    _: KW_ONLY
    rt_min: float | None = None
    area: float | None = None
    width_s: float | None = None
    snr: float | None = None
    detection_limit: float | None = None
    saturated: bool = False
    model_ions: Sequence[int] = ()


@dataclass(frozen=True, eq=False)
class Separation:
    """A run's components, with what was estimated from the run to find them.

    Parameters
    ----------
    components
        The components.
    estimates
        Numbers by name, such as the typical `width_s` of a peak.
    """

    components: Sequence[RunComponent]
    estimates: Mapping[str, float] = field(default_factory=dict)


class Deconvolver(Plugin, ABC):
    """Finds the components of a GC-MS run."""

    kind: ClassVar[Kind] = "deconvolver"

    @abstractmethod
    def deconvolve(self, run: Run) -> Iterable[RunComponent] | Separation:
        """Find the components of one run.

        Parameters
        ----------
        run
            The scans.

        Returns
        -------
        iterable of RunComponent, or Separation
            The components in any order. A Separation carries estimates too.
        """

    def deconvolve_together(self, runs: Sequence[Run]) -> Iterable[Iterable[RunComponent] | Separation]:
        """Find the components of several runs. Override this if one run helps to resolve another.

        Parameters
        ----------
        runs
            All the runs of one analysis. Their times and masses may differ.

        Returns
        -------
        iterable
            For each run in turn, what `deconvolve` gives for one.
        """
        return [self.deconvolve(run) for run in runs]

    def with_min_snr(self, min_snr: float | None) -> Self | None:
        """Take over the user's least signal-to-noise ratio. Override this if the method judges noise itself.

        Parameters
        ----------
        min_snr
            The ratio that a component needs, or None to keep the deconvolver's own.

        Returns
        -------
        Deconvolver or None
            A deconvolver that applies it. With None, eimix drops the weaker components itself. By default
            a parameter called `min_snr` takes the value, as released plugins rely on.
        """
        if "min_snr" not in self.parameters():
            return None
        return self if min_snr is None else replace(self, min_snr=min_snr)  # type: ignore[type-var]

    @classmethod
    def takes_several_runs(cls) -> bool:
        """Whether it overrides `deconvolve_together`. Otherwise runs are read and deconvolved one by one."""
        return cls.deconvolve_together is not Deconvolver.deconvolve_together
