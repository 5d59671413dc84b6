"""The finished table: what goes to a customer or into a paper. view/finished.js shows the same rows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eimix import InputError, Table
from eimix_plugins.analysis._constituents import Constituent, Decision, Sample
from eimix_plugins.analysis._defaults import INDEX_AGREEMENT, MIN_FIT
from eimix_plugins.analysis._known_names import KnownNames

COLUMNS = (
    *("rt_min", "ri", "literature_ri", "name", "cas", "formula", "class"),
    *("area_percent", "identified_by", "note"),
)
SATURATED_NOTE = "detector saturated, so the area is too low"
LEGEND = (
    "RI is the measured retention index, and RI (lit.) the library's or the literature's. Percentages are of "
    "the summed peak areas, without response factors. Identified by: spectrum, a match in the library; "
    f"index, within {INDEX_AGREEMENT} units of RI (lit.); standard, compared with an authentic standard; "
    "analyst, named or confirmed by a person."
)


def check_unknowns_from(percent: float) -> None:
    if not 0 <= percent <= 100:
        raise InputError(f"unknowns are listed from a percentage between 0 and 100, not {percent:g}")


@dataclass(frozen=True, eq=False)
class _Line:
    """One compound, after the review."""

    compound: Constituent
    searched: Constituent
    """As it was before the review."""
    decision: Decision
    percents: dict[str, float]
    """By the title of each run that has it."""
    is_saturated: bool
    known: KnownNames

    @property
    def compound_class(self) -> str | None:
        if (match := self.compound.match) is None:
            return None
        return (
            self.decision.compound_class
            or self.known.compound(match.hit.reference, match.name).compound_class
        )

    def cells(self) -> dict[str, Any]:
        compound, match = self.compound, self.compound.match
        notes = (" ".join(self.decision.note.split()), SATURATED_NOTE if self.is_saturated else "")
        cells = {
            "rt_min": _rounded(round(compound.rt_min, 4), 3),
            "ri": _index(compound.ri),
            "note": "; ".join(filter(None, notes)) or None,
        }
        if match is None:
            mass, intensity = compound.spectrum.nominal
            ions = mass[np.argsort(-intensity, kind="stable")[:3]]
            return cells | {"name": f"unknown (m/z {', '.join(map(str, ions))})"}
        about = self.known.compound(match.hit.reference, match.name)
        is_given = all(each is not match for each in self.searched.candidates)
        return cells | {
            "literature_ri": _index(match.hit.library_ri),
            "name": match.name if is_given else about.usual_name or match.name,
            "cas": self.decision.cas or about.cas,
            "formula": self.decision.formula or about.formula,
            "class": self.compound_class,
            "identified_by": self._grounds() or None,
        }

    def _grounds(self) -> str:
        compound, match = self.compound, self.compound.match
        assert match is not None
        is_found = any(each.hit.record == match.hit.record for each in self.searched.candidates)
        measured, published = _index(compound.ri), _index(match.hit.library_ri)
        grounds = {
            "spectrum": is_found and match.fit >= MIN_FIT,
            "index": measured and published and abs(measured - published) <= INDEX_AGREEMENT,
            "standard": self.decision.confidence == "standard",
            "analyst": compound.reviewed,
        }
        listed = ", ".join(name for name, holds in grounds.items() if holds)
        return f"{listed} (tentative)".strip() if compound.status == "tentative" else listed


def finished_table(named: Sample, runs: Sequence[Sample], known: KnownNames, unknowns_from: float) -> Table:
    """A study's features are `named`, and each of its `runs` gets a column of percentages."""
    check_unknowns_from(unknowns_from)
    titles = [each.name for each in runs] or ["area_percent"]
    lines = list(_lines(named, runs, known))
    listed = [
        each
        for each in lines
        if each.compound.match
        or each.decision.note
        or max(each.percents.values(), default=-1) >= unknowns_from
    ]
    rows = [each.cells() | _summed([each], titles) for each in listed]
    small = [each for each in lines if each not in listed]
    under = f"Unknowns under {unknowns_from:g}% ({len(small)} peak{'s' * (len(small) != 1)})"
    rows += [
        {"name": name} | _summed(some, titles) for name, some in [(under, small), *_totals(lines)] if some
    ]
    if named.deconvolution.simulated:
        rows = [row | {"simulated": True} for row in rows]
    return Table.of(
        rows, [each for name in COLUMNS for each in (titles if name == "area_percent" else [name])]
    )


def _lines(named: Sample, runs: Sequence[Sample], known: KnownNames) -> Iterator[_Line]:
    percents: dict[object, dict[str, float]] = defaultdict(dict)
    saturated = set()
    for run in runs or [named]:
        for each, percent in zip(run.constituents, run.area_percent, strict=True):
            key = each.feature if runs else each
            percents[key][run.name if runs else "area_percent"] = percent
            saturated |= {key} if each.peak and each.peak.saturated else set()
    review = named.review
    for place, each in enumerate(named.constituents):
        position, key = review.numbers[place] - 1 if review else place, each.feature if runs else each
        decision = (review.decisions if review else {}).get(position, Decision("note"))
        searched = review.before[position] if review else each
        yield _Line(each, searched, decision, percents[key], key in saturated, known)


def _totals(lines: Sequence[_Line]) -> Iterator[tuple[str, Sequence[_Line]]]:
    named = [each for each in lines if each.compound.match]
    classes = defaultdict(list)
    for each in named:
        classes[(each.compound_class or "").lower()].append(each)
    unclassed = classes.pop("", [])
    yield from ((f"Total {some[0].compound_class}", some) for some in classes.values())
    yield "Total without a class", unclassed if classes else []
    yield "Total named", named
    yield "Total unknown", [each for each in lines if not each.compound.match]
    yield "Total", lines


def _summed(lines: Sequence[_Line], titles: Sequence[str]) -> dict[str, float | None]:
    found = {title: [each.percents[title] for each in lines if title in each.percents] for title in titles}
    return {title: _rounded(sum(values), 3) if values else None for title, values in found.items()}


def _index(value: float | None) -> int | None:
    return None if value is None else int(_rounded(value, 0))


def _rounded(value: float, decimals: int) -> float:
    """A half goes up, as in the page."""
    return float(math.floor(value * 10**decimals + 0.5) / 10**decimals)
