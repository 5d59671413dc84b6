"""The feature, which passes through every stage of an analysis, and the constituent that users see of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from eimix import FloatArray, Hit, IntArray, Library, Spectrum, compound_facts
from eimix_plugins.deconvolution import Peak


class Support(NamedTuple):
    """Why a candidate is as likely as it is. The product is its odds, before other peaks compete for it."""

    spectrum: float
    """Its odds against a compound that the library lacks, by the spectrum alone."""
    retention: float
    """The factor by which its retention changes them."""
    prior: float
    """The factor for how common or expected it is, and for whether the run is derivatized."""


@dataclass(frozen=True)
class Candidate:
    """A hit of the search, with how well its spectrum accounts for the peak, from 0 to 1."""

    hit: Hit
    """The library's record, with its score and probability."""
    fit: float
    """How well the record's spectrum accounts for the peak, from 0 to 1."""
    favourite: bool = False
    """Whether it is the second opinion's first choice, before the other peaks are considered."""
    support: Support | None = None
    """What the spectrum, the retention and the prior each gave; None without probabilities."""
    doubt: str = ""
    """Why its record may be wrong, if there is a reason."""

    @property
    def usual_name(self) -> str:
        """What chemists call the compound. It is empty if that is not known."""
        return compound_facts(self.hit.reference).usual_name

    def is_called(self, text: str) -> bool:
        """Whether a person may mean this compound by a text.

        Parameters
        ----------
        text
            A name, a synonym, a CAS number or an InChIKey.

        Returns
        -------
        bool
            Whether the text names it.
        """
        return bool(Library([self.hit.reference, self.hit.reference.replace(name=self.name)]).named(text))

    @property
    def name(self) -> str:
        """The record's name, else its id, else its number."""
        return self.hit.name or self.hit.id or f"record {self.hit.record + 1}"


@dataclass(frozen=True)
class IsomerGroup:
    """Candidates of one formula, which a spectrum doesn't tell apart."""

    formula: str
    members: tuple[Candidate, ...]
    probability: float
    """The probability that the compound is one of the members."""

    def __str__(self) -> str:
        return f"{self.formula}, one of these {len(self.members)}, {self.probability:.2f}: {self.names}"

    @property
    def names(self) -> str:
        return " | ".join(each.name for each in self.members)


@dataclass(frozen=True, eq=False)
class Constituent:
    """One compound of a sample: a peak, or its share of a peak that was unmixed."""

    peak: Peak | None = field(repr=False)
    """The deconvolved peak, or None if the spectrum came without its raw run."""
    spectrum: Spectrum
    """Its spectrum, with its retention time and index."""
    area: float
    """Its area. From a raw run, that is the total ion current in counts times seconds."""
    candidates: Sequence[Candidate] = field(repr=False)
    """The match, and then the other likeliest compounds. Their probabilities allow for the whole run."""
    share: float | None = None
    """Its fraction of the peak, where the unmixer found several compounds in it."""
    match: Candidate | None = None
    """The candidate that it is named after; None for an unknown."""
    status: Literal["identified", "tentative", "unknown"] = "unknown"
    """How far its name can be trusted."""
    notes: tuple[str, ...] = ()
    """What else the user should know of it."""
    isomers: IsomerGroup | None = None
    """The group of isomers that it surely belongs to, where no one of their names is sure."""
    sources: tuple[int, ...] = field(repr=False, default=())
    """The positions of the spectra that it came from: several if they were pieces of one peak."""
    reviewed: bool = False
    """Whether a person has confirmed or corrected it."""
    estimated_weight: int | None = None
    """The nominal molecular weight that its spectrum suggests, whatever its name."""
    weight_probability: float | None = None
    """The probability that `estimated_weight` is right."""
    feature: str | None = None
    """In a study of several runs, the identifier of the feature that gave it its name."""

    @property
    def name(self) -> str:
        """The name of its match, or a word that says that it is unknown."""
        return self.match.name if self.match else "unknown"

    @property
    def rt_min(self) -> float:
        """NaN if the spectrum has no time."""
        if self.peak:
            return self.peak.rt_min
        return math.nan if self.spectrum.rt_min is None else self.spectrum.rt_min

    @property
    def probability(self) -> float | None:
        """The probability that the name is right; None for an unknown, or if no scorer gave any."""
        return self.match.hit.probability if self.match else None

    @property
    def ri(self) -> float | None:
        """Its retention index, if it has one."""
        return self.spectrum.ri

    @property
    def base_peak(self) -> int:
        """The mass of its largest ion."""
        return int(self.spectrum.mz[self.spectrum.intensity.argmax()])

    @property
    def favourite(self) -> Candidate | None:
        """The second opinion's first choice, if one was asked for."""
        return next((each for each in self.candidates if each.favourite), None)

    @property
    def dissent(self) -> Candidate | None:
        """What the second opinion prefers to the match."""
        return self.favourite if self.match and not self.match.favourite else None

    @property
    def nearest(self) -> Candidate | None:
        """The match, or for an unknown the best candidate."""
        return self.match or next(iter(self.candidates), None)


class Options(NamedTuple):
    """What one peak may be. All but `forms` and `odds` are in nats, with a value for each candidate."""

    forms: IntArray = np.empty(0, np.int64)
    """A number for each candidate, the same in every peak."""
    spectrum: FloatArray = np.empty(0)
    retention: FloatArray = np.empty((1, 0))
    """There is a row for each curve that the run's order of elution may follow."""
    commonness: FloatArray = np.empty(0)
    derivatization: FloatArray = np.empty(0)
    expectation: FloatArray = np.empty(0)
    kinds: FloatArray = np.empty((2, 0))
    """Not nats, but two rows of 0 or 1: it is a derivative, and a reagent would have made it one."""
    odds: FloatArray = np.empty(0)
    """Against "not in the library", by all of those, before other peaks compete for the candidates."""


class Evidence(NamedTuple):
    """What the search found for one spectrum."""

    candidates: Sequence[Candidate] = ()
    """The likeliest first. A compound has one for each of its forms."""
    options: Options = Options()
    note: str | None = None
    """Why there are no odds, if there are none."""
    upper_limit: float = 1.0
    """The most that the candidates' probabilities can add up to. It is less for an unmixed part, and for a
    spectrum of very few ions."""


class Detection(NamedTuple):
    """Where the deconvolver found a feature in one run."""

    positions: tuple[int, ...]
    """Among the run's peaks, the largest first. Several are pieces of one peak."""
    area: float
    whole: bool = True
    """False if the peak holds another feature too."""


@dataclass(frozen=True, eq=False)
class Feature(Constituent):
    """One compound in all the runs of an analysis. Each stage fills in some of its fields.

    With several runs, its spectrum is their consensus and its area their mean. Its peak is then a typical
    one, on the common time axis.
    """

    detections: Mapping[int, Detection] = field(repr=False, default_factory=dict)
    """By the position of the run."""
    evidence: Evidence = field(repr=False, default_factory=Evidence)
    target: str | None = None
    """The name of the target that it stands for."""

    @property
    def id(self) -> str:
        """Its identifier in a study's tables."""
        return self.feature or ""


def width_of(peak: Peak | None) -> float:
    """In minutes. Another program's peak has no shape, and is allowed the 3 s usual on a capillary column."""
    return (peak.width_s if peak else 3.0) / 60
