"""What was found in one run: its constituents, each with its candidates."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from eimix import Run
from eimix_plugins.deconvolution import Deconvolution
from eimix_plugins.study._feature import Candidate as Candidate
from eimix_plugins.study._feature import Constituent as Constituent


@dataclass(frozen=True)
class Decision:
    """What a person decided about one constituent."""

    action: Literal["confirm", "name", "unknown", "merge", "leave out", "note"]
    note: str = ""
    match: Candidate | None = None
    into: int | None = None
    """The position of the constituent that it is merged into."""
    confidence: Literal["", "tentative", "standard"] = ""
    compound_class: str = ""
    cas: str = ""
    formula: str = ""
    """These three are for the finished table, in place of what is known of the compound."""


@dataclass(frozen=True, eq=False)
class Reviewed:
    """How a review changed a sample. The report needs it to take a correction back."""

    before: Sequence[Constituent]
    decisions: Mapping[int, Decision]
    """By position in `before`."""
    numbers: Sequence[int]
    """The numbers of the remaining constituents, which are the same as before the review."""
    unapplied: Sequence[Mapping[str, str]]
    """The review's rows that found no peak."""
    rows: Sequence[Mapping[str, str]] = ()
    """All of the review's rows."""


@dataclass(frozen=True, eq=False)
class Sample:
    """One run's constituents, in order of time."""

    name: str
    """The run's name."""
    constituents: Sequence[Constituent] = field(repr=False)
    """The compounds that were found, in order of time."""
    deconvolution: Deconvolution = field(repr=False)
    """The run's peaks. If another program deconvolved the run, this has no scans and no peaks."""
    notes: Sequence[str] = field(repr=False, default=())
    """What the filters found, such as a drift of the indices."""
    absent_share: float | None = None
    """The estimated share of its constituents that the library lacks; None without probabilities."""

    scans: Callable[[], Run] | None = field(repr=False, default=None)
    """A function that reads the raw run again, as it was deconvolved."""
    review: Reviewed | None = field(repr=False, default=None)
    """What a person's corrections changed, if any were applied."""

    def expected_wrong(self, status: Literal["identified", "tentative"] | None = None) -> float:
        """How many of the names are expected to be wrong.

        Parameters
        ----------
        status
            Count the names of this status alone.

        Returns
        -------
        float
            The sum of one minus the probability, over the names that have one and were not reviewed.
        """
        chances = (each.probability for each in self._unreviewed if status in (None, each.status))
        return sum(1 - chance for chance in chances if chance is not None)

    @property
    def outlook(self) -> str | None:
        """Two sentences on how far the names can be trusted; None without probabilities."""
        if self.absent_share is None:
            return None
        counts = Counter(each.status for each in self._unreviewed)
        which = "Expected wrong names" + (", of those not reviewed" if self.review else "")
        return (
            f"The library lacks an estimated {self.absent_share:.0%} of these compounds. "
            f"{which}: {self.expected_wrong('identified'):.1f} of {counts['identified']:,} "
            f"identified, and {self.expected_wrong('tentative'):.1f} of {counts['tentative']:,} tentative."
        )

    @property
    def _unreviewed(self) -> list[Constituent]:
        return [each for each in self.constituents if not each.reviewed]

    @property
    def area_percent(self) -> list[float]:
        """Each constituent's share of the summed ion current of them all."""
        total = sum(each.area for each in self.constituents) or 1
        return [100 * each.area / total for each in self.constituents]

    def rows(self) -> list[dict[str, Any]]:
        """The cells of the table of peaks, with a row for each constituent."""
        about = {"run": self.name} | ({"simulated": True} if self.deconvolution.simulated else {})
        numbers = self.review.numbers if self.review else range(1, len(self.constituents) + 1)
        return [
            _cells(each) | {"area_percent": float(f"{percent:.5g}"), "number": number} | about
            for number, each, percent in zip(numbers, self.constituents, self.area_percent, strict=True)
        ]


def _cells(constituent: Constituent) -> dict[str, Any]:
    peak, nearest = constituent.peak, constituent.nearest
    others = [each for each in constituent.candidates if each is not constituent.match]
    others = [*others[:2], *sorted(others[2:], key=lambda each: not each.favourite)[:1]]
    cells = {
        "rt_min": None if math.isnan(constituent.rt_min) else round(constituent.rt_min, 4),
        "ri": _rounded(constituent.ri, 1),
        "name": constituent.name,
        "status": constituent.status,
        "area": float(f"{constituent.area:.6g}"),
        "width_s": peak and round(peak.width_s, 2),
        "snr": peak and round(peak.snr),
        "base_peak": constituent.base_peak,
        "share": _rounded(constituent.share, 3),
        "candidates": " | ".join(f"{each.name} ({each.fit:.2f})" for each in others) or None,
        "note": "; ".join(constituent.notes) or None,
        "estimated_weight": constituent.estimated_weight,
        "weight_probability": _rounded(constituent.weight_probability, 3),
    }
    if constituent.feature:
        cells["feature"] = constituent.feature
    if constituent.reviewed:
        cells["reviewed"] = True
    if peak and peak.saturated:
        cells["saturated"] = True
    if not peak and constituent.spectrum.id:
        cells["input_id"] = constituent.spectrum.id
    if isomers := constituent.isomers:
        cells |= {"isomers": str(isomers), "isomers_probability": isomers.probability}
    if nearest:
        cells |= {"score": float(f"{nearest.hit.score:.5g}"), "fit": round(nearest.fit, 3)}
        if not constituent.match:
            cells["best_candidate"] = nearest.usual_name or nearest.name
        if nearest.support:
            titles = "spectrum_odds", "retention_factor", "prior_factor"
            cells |= {
                title: float(f"{each:.2g}") for title, each in zip(titles, nearest.support, strict=True)
            }
    if constituent.match:
        hit = constituent.match.hit
        cells |= {
            "usual_name": constituent.match.usual_name or None,
            "inchikey": hit.inchikey,
            "id": hit.id,
            "cas": hit.reference.cas,
            "formula": hit.reference.formula,
        }
        cells |= {"probability": _rounded(hit.probability, 3), "library_ri": hit.library_ri}
        cells |= {"delta_ri": _rounded(hit.delta_ri, 1)}
        if flag := constituent.match.doubt or hit.reference.metadata.get("Flag"):
            cells["record_flag"] = flag
    return cells


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
