"""The result of deconvolving a run, whichever deconvolver did it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from eimix import FloatArray, Spectrum, Table

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("rt_min", "area", "height", "width_s", "snr", "ions", "base_peak", "saturated")


@dataclass(frozen=True, eq=False)
class Peak:
    """One component of a run. Compounds that share an apex are one peak."""

    spectrum: Spectrum
    """Each ion's height at the apex, free of background and neighbours."""
    rt_min: float
    """The time of its apex in minutes."""
    area: float
    """The area of its total ion current, in counts times seconds."""
    width_s: float
    """Its width at half height, in seconds."""
    snr: float
    """The root sum of squares of each ion's height over its standard error."""
    detection_limit: float
    """An ion lower than this would have gone unseen."""
    saturated: bool
    """Whether some of its ions reached the detector's ceiling, or overloading flattened its top."""
    times: FloatArray = field(repr=False)
    """The times in minutes at which `profile` and `ion_traces` are given."""
    profile: FloatArray = field(repr=False)
    """The elution shape at `times`, with a height of one."""
    ion_traces: Mapping[int, FloatArray] = field(repr=False)
    """The measured intensity at `times` of its clearest large ions, by mass."""

    @property
    def height(self) -> float:
        """Its total ion current at the apex."""
        return float(self.spectrum.intensity.sum())

    @property
    def ions(self) -> int:
        """The number of ions in its spectrum."""
        return len(self.spectrum.mz)

    @property
    def base_peak(self) -> int:
        """The mass of its largest ion."""
        return int(self.spectrum.mz[self.spectrum.intensity.argmax()])


@dataclass(frozen=True, eq=False, repr=False)
class Deconvolution:
    """A run's peaks in order of time, and what was estimated from the run to find them."""

    name: str
    """The run's name."""
    simulated: bool
    """Whether the run was simulated."""
    peaks: Sequence[Peak]
    """The peaks in order of time."""
    background_peaks: Sequence[tuple[float, str]]
    """The time and kind of each peak of air, water or column bleed. These are not among `peaks`."""
    times: FloatArray
    """Each scan's time in minutes."""
    total_ion_current: FloatArray
    """Each scan's summed intensity."""
    masses: Sequence[int]
    """The nominal masses that occur in the run."""
    estimates: Mapping[str, float]
    """What the deconvolver estimated from the run, by name."""
    set_aside: Sequence[Peak] = ()
    """The peaks that `background_peaks` lists."""

    def __len__(self) -> int:
        return len(self.peaks)

    def __iter__(self) -> Iterator[Peak]:
        return iter(self.peaks)

    def __repr__(self) -> str:
        return f"<Deconvolution of {self.name!r}: {len(self):,} peaks>"

    @property
    def spectra(self) -> list[Spectrum]:
        """Each peak's spectrum, ready to be searched."""
        return [peak.spectrum for peak in self.peaks]

    def to_table(self) -> Table:
        """A table with a row for each peak."""
        return Table.of(({name: getattr(peak, name) for name in _COLUMNS} for peak in self.peaks), _COLUMNS)

    def to_dataframe(self) -> "DataFrame":
        """The table of peaks as a pandas data frame."""
        return self.to_table().to_dataframe()
