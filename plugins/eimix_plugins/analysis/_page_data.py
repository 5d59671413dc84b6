"""What the report's scripts are given: each run's scans and peaks, the library records, and the review.

The peaks are as they were before any review, so that the page can take a correction back.
"""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from eimix import EimixError, Spectrum
from eimix_plugins.analysis._constituents import Candidate, Constituent, Decision, Sample
from eimix_plugins.analysis._defaults import INDEX_AGREEMENT, MIN_FIT
from eimix_plugins.analysis._finished_table import LEGEND, SATURATED_NOTE
from eimix_plugins.analysis._known_names import MOST_SUGGESTED, Compound, KnownNames
from eimix_plugins.analysis._page_scans import page_scans, rounded
from eimix_plugins.analysis._review_file import COLUMNS, DESCRIBING_IONS, VERSION
from eimix_plugins.deconvolution import Peak
from eimix_plugins.study._results import Study

_MOST_POINTS, _MOST_SCANS, _MOST_PEAKS_IN_FULL = 800_000, 100_000, 2000
"""What one page holds of all its runs together, so that it stays near 10 MB and can be mailed. One run
with 10,000 scans and 550 peaks fills it. In a study, the quantifiers' traces get half of the points."""
_BRIEF_CANDIDATES = 2  # What the further peaks keep: the name and its nearest rival.
_SHAPE_POINTS, _BRIEF_SHAPE_POINTS = 80, 12  # By judgement: a smooth curve, and a recognisable peak.
_MAIN_IONS = 4  # By judgement, more traces than these hide each other.


@dataclass
class PageData:
    """Gathers the data, and a sentence on each thing that was left out of it."""

    samples: Sequence[Sample]
    known: KnownNames
    checksums: frozenset[str]
    unknowns_from: float
    features: Sample | None = None
    study: Study | None = None
    omissions: list[str] = field(default_factory=list)
    _records: dict[object, tuple[int, dict[str, Any]]] = field(default_factory=dict)

    def build(self) -> dict[str, Any]:
        """The page's first run has the names and takes the corrections. In a study it is the features."""
        named = self.features or self.samples[0]
        compounds = _before_review(named)
        in_full = self._largest(
            compounds, f"show only {_BRIEF_CANDIDATES} candidates and {DESCRIBING_IONS} ions"
        )
        peaks = [_measured(each, each in in_full) | self._naming(each, each in in_full) for each in compounds]
        decisions = self._decisions(named)
        runs = [{"name": named.name, "peaks": peaks, "absentShare": named.absent_share}]
        scans = self._scans()
        if self.features:
            cells = self._cells()
            for peak, each in zip(peaks, compounds, strict=True):
                peak |= {"id": each.feature, "cells": cells.get(each.feature or "")}
            runs += self._runs_of_study(compounds)
            scans.insert(0, {"times": [], "total": []})
        return {
            # The browser keeps corrections under these, so they never show on another sample.
            "checksums": sorted(self.checksums) or [hashlib.sha256(repr(peaks).encode()).hexdigest()[:8]],
            "runs": [run | more for run, more in zip(runs, scans, strict=False)],
            "decisions": decisions,
            "records": [record for _, record in self._records.values()],
            "compounds": self._compounds(),
            "finishing": {
                "unknownsFrom": self.unknowns_from,
                "indexAgreement": INDEX_AGREEMENT,
                "leastFit": MIN_FIT,
                "legend": LEGEND,
                "saturatedNote": SATURATED_NOTE,
                "simulated": named.deconvolution.simulated,
            },
            "reviewFile": {
                "columns": COLUMNS,
                "version": VERSION,
                "unapplied": named.review.unapplied if named.review else [],
            },
        }

    def _compounds(self) -> list[dict[str, Any]]:
        if len(self.known.library.compound_keys) > MOST_SUGGESTED:
            self.omissions.append(
                f"To keep the page small, it knows the names of only {MOST_SUGGESTED:,} of the library's "
                "compounds. Any other name that you type gets its identifiers when the review is applied."
            )
        return list(map(_described, self.known.suggested()))

    def _largest(self, constituents: Sequence[Constituent], what_others_do: str) -> set[Constituent]:
        largest = set(sorted(constituents, key=lambda each: -each.area)[:_MOST_PEAKS_IN_FULL])
        if len(largest) < len(constituents):
            self.omissions.append(
                f"To keep the page small, all but the {len(largest):,} largest peaks {what_others_do}."
            )
        return largest

    def _runs_of_study(self, features: Sequence[Constituent]) -> list[dict[str, Any]]:
        """A peak has its feature's position, and the page takes from the feature what the peak lacks."""
        positions = {each.feature: position for position, each in enumerate(features)}
        everything = [each for sample in self.samples for each in _before_review(sample)]
        in_full = self._largest(everything, "of the runs show their feature's consensus spectrum")

        def described(peak: Constituent) -> dict[str, Any]:
            own = _measured(peak, peak in in_full) | {"feature": positions[peak.feature]}
            return own | ({"notes": peak.notes} if peak in in_full else {"spectrum": None, "ions": None})

        return [
            {
                "name": each.name,
                "peaks": list(map(described, _before_review(each))),
                "absentShare": each.absent_share,
                "colour": colour,
            }
            for each, colour in zip(self.samples, self.study._colours if self.study else (), strict=True)
        ]

    def _cells(self) -> dict[str, dict[str, Any]]:
        """Each feature's row of the study's table. The largest also have their quantifier's traces."""
        if self.study is None:
            return {}
        cells, features = self.study.cells, self.study.features
        names = [run.name for run in self.study.runs]
        by_size = sorted(range(len(features)), key=lambda row: -features[row].area)
        room = _MOST_POINTS // 2 // max(cells.traces[:1].size, 1)
        traced = {row for row in by_size[:room] if cells.traces[row].any()}
        if len(features) > room:
            self.omissions.append(
                f"To keep the page small, the overlaid traces of all but the {len(traced):,} largest "
                "features are drawn from thinned data."
            )
        return {
            feature.id: {
                "quantifier": cells.quantifiers[row],
                "times": np.where(  # Where it is absent, the page opens at the time that it would have.
                    np.isnan(cells.times[row]),
                    [run.drift.to_run(feature.rt_min) for run in self.study.runs],
                    cells.times[row],
                ).round(3),
                "areas": [_short(area, 3) for area in cells.areas[row]],
                "flags": [flags[name] for name in names],
                "traceTimes": cells.trace_times[row].round(4) if row in traced else None,
                "traces": rounded(np.nan_to_num(cells.traces[row].astype(float)).round(2))
                if row in traced
                else None,
            }
            for row, (feature, flags) in enumerate(zip(features, self.study.tables()["flags"], strict=True))
        }

    def _scans(self) -> list[dict[str, Any]]:
        count, found = len(self.samples), []
        points = _MOST_POINTS // 2 if self.study else _MOST_POINTS
        thinned: dict[str, str] = {}
        for sample in self.samples:
            run = sample.deconvolution
            step = max(-(-len(run.times) * count // _MOST_SCANS), 1)
            scans = {"times": run.times[::step].round(5), "total": rounded(run.total_ion_current[::step])}
            try:
                if sample.scans:
                    scans, thinning = page_scans(
                        sample.scans(), run.peaks, points // count, _MOST_SCANS // count
                    )
                    thinned |= {sample.name: " and ".join(thinning)} if thinning else {}
            except EimixError:
                self.omissions.append(
                    f"{sample.name} could not be read again, so its ions' traces are missing."
                )
            found.append(scans)
        if thinned:
            name, how = next(iter(thinned.items()))
            which = f"{len(thinned)} runs. In {name}, for one," if len(thinned) > 1 else f"{name}:"
            self.omissions.append(
                f"To keep the page small, its plots have thinned data for {which} {how}. "
                "The results were computed from all the data."
            )
        return found

    def _naming(self, constituent: Constituent, in_full: bool) -> dict[str, Any]:
        candidates = constituent.candidates if in_full else constituent.candidates[:_BRIEF_CANDIDATES]
        group = constituent.isomers
        return {
            "name": constituent.name,
            "status": constituent.status,
            "candidates": [self._candidate(each) for each in candidates],
            "match": next(
                (place for place, each in enumerate(candidates) if each is constituent.match), None
            ),
            "isomers": group
            and {
                "formula": group.formula,
                "probability": group.probability,
                "names": [each.name for each in group.members],
            },
            "notes": constituent.notes,
            "weight": constituent.estimated_weight,
            "weightProbability": _short(constituent.weight_probability, 2),
        }

    def _candidate(self, candidate: Candidate) -> dict[str, Any]:
        hit = candidate.hit
        numbers = {name: getattr(hit, name) for name in ("probability", "score", "library_ri", "delta_ri")}
        described: dict[str, Any] = {"name": candidate.name, "fit": _short(candidate.fit, 3)}
        if len(hit.reference.mz):
            if hit.record not in self._records:
                record = {
                    "spectrum": hit.reference,
                    "compound": _described(self.known.compound(hit.reference)),
                }
                self._records[hit.record] = len(self._records), record
            described["record"], _ = self._records[hit.record]
        if candidate.name != hit.reference.name or not len(hit.reference.mz):
            described["compound"] = _described(self.known.compound(hit.reference, candidate.name))
        if candidate.support:
            described["support"] = [_short(each, 2) for each in candidate.support]
        if flag := candidate.doubt:
            described["mark"] = f"doubtful record: {flag}"
        return described | {name: _short(value, 5) for name, value in numbers.items() if value is not None}

    def _decisions(self, sample: Sample) -> dict[int, dict[str, Any]]:
        def described(decision: Decision) -> dict[str, Any]:
            cells: dict[str, Any] = {"action": decision.action, "note": decision.note, "into": decision.into}
            cells |= {"confidence": decision.confidence, "compoundClass": decision.compound_class}
            cells |= {"cas": decision.cas, "formula": decision.formula}
            if (match := decision.match) is None:
                return cells
            record = match.hit.reference
            cells |= {"name": match.name, "libraryName": record.name if record.name != match.name else None}
            return cells | {"inchikey": record.inchikey, "id": record.id, "candidate": self._candidate(match)}

        decisions = sample.review.decisions if sample.review else {}
        return {position: described(decision) for position, decision in decisions.items()}


def _described(compound: Compound) -> dict[str, Any]:
    """Its known fields, by the names that they have in the scripts."""
    return {_camel_case(name): value for name, value in compound._asdict().items() if value}


@cache
def _camel_case(name: str) -> str:
    return re.sub(r"_(.)", lambda letter: letter[1].upper(), name)


def _before_review(sample: Sample) -> Sequence[Constituent]:
    return sample.review.before if sample.review else sample.constituents


def _measured(constituent: Constituent, in_full: bool) -> dict[str, Any]:
    peak = constituent.peak
    mass, intensity = constituent.spectrum.nominal
    tallest = np.argsort(-intensity, kind="stable")
    shown = tallest if in_full else tallest[:DESCRIBING_IONS]
    # The ions that the deconvolver found clearest belong to the whole peak, not to an unmixed part.
    clearest = list(peak.ion_traces) if peak and not constituent.share else []
    return {
        "time": round(constituent.rt_min, 4),
        "ri": constituent.ri,
        "area": _short(constituent.area, 6),
        "share": _short(constituent.share, 3),
        "spectrum": Spectrum(mass[shown], intensity[shown]),
        "height": _short(intensity.sum(), 4),
        "ions": (clearest or mass[tallest].tolist())[:_MAIN_IONS],
    } | (_elution(peak, _SHAPE_POINTS if in_full else _BRIEF_SHAPE_POINTS) if peak else {})


def _elution(peak: Peak, most_points: int) -> dict[str, Any]:
    """The fitted shape is given at even steps, in thousandths of its height."""
    times = np.linspace(peak.times[0], peak.times[-1], min(len(peak.times), most_points))
    return {
        "width": _short(peak.width_s, 3),
        "snr": _short(peak.snr, 3),
        "saturated": peak.saturated,
        "span": times[[0, -1]].round(5),
        "shape": np.round(1000 * np.interp(times, peak.times, peak.profile)).astype(int),
    }


def _short(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
