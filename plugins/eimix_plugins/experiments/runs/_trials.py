"""One method on one run. The work is in two parts, so that methods with one deconvolver share the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import eimix
from eimix import Hit, Library, Run, Scorer
from eimix_plugins.analysis import Constituent, analyze
from eimix_plugins.analysis._defaults import CANDIDATES_SHOWN
from eimix_plugins.deconvolution import Peak, deconvolve
from eimix_plugins.indices import Ladder
from eimix_plugins.study._kept_runs import as_plain_data, from_plain_data

Row = dict[str, Any]


@dataclass(frozen=True)
class Naming:
    """The part of a method that follows the deconvolution."""

    scorer: Scorer
    accept_from: float | None
    keywords: Mapping[str, Any]
    """The keywords for `analyze`."""


def find_peaks(_: None, settings: Mapping[str, Any], run: Run) -> Row:
    """The deconvolution of a run whose mass axis is already corrected."""
    return as_plain_data(deconvolve(run, mass_axis="as-read", **settings))


def name_peaks(
    library: Library, naming: Naming, found: Row, ladder: Ladder | None, spans: Sequence[tuple[float, float]]
) -> Row:
    """The run's `calls`, and the scorer's own hits for the deconvolved `peaks` within the `spans` of time."""
    run = from_plain_data(found)
    if naming.accept_from is None:
        (sample,) = analyze(run, library, ladder=ladder, scorer=naming.scorer, **naming.keywords).samples
        calls = list(map(_call, sample.constituents))
    else:
        hits = _hits(run.peaks, library, naming.scorer)
        calls = [_top_hit(*each, naming.accept_from) for each in zip(run.peaks, hits, strict=True)]
    near = [peak for peak in run.peaks if any(start <= peak.rt_min <= stop for start, stop in spans)]
    searched = [
        {"rt_min": peak.rt_min, "records": [hit.record for hit in hits]}
        for peak, hits in zip(near, _hits(near, library, naming.scorer), strict=True)
    ]
    return {"calls": calls, "peaks": searched}


def _hits(peaks: Sequence[Peak], library: Library, scorer: Scorer) -> list[list[Hit]]:
    hits: list[list[Hit]] = [[] for _ in peaks]
    spectra = [peak.spectrum for peak in peaks]
    for hit in eimix.search(spectra, library, scorer, top=CANDIDATES_SHOWN, threads=1) if peaks else ():
        hits[hit.query_index].append(hit)
    return hits


def _call(found: Constituent) -> Row:
    best = found.nearest.hit if found.nearest else None
    return {
        "rt_min": found.rt_min,
        "area": found.area,
        "status": found.status,
        "records": [each.hit.record for each in found.candidates],
        "score": best and best.score,
        "probability": best and best.probability,
        "resolved": found.share is not None,
    }


def _top_hit(peak: Peak, hits: Sequence[Hit], accept_from: float) -> Row:
    return {
        "rt_min": peak.rt_min,
        "area": peak.area,
        "status": "identified" if hits and hits[0].score >= accept_from else "unknown",
        "records": [hit.record for hit in hits],
        "score": hits[0].score if hits else None,
        "probability": None,
        "resolved": False,
    }
