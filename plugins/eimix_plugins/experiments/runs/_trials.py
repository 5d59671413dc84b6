"""One method on one run. The work is in two parts, so that methods with one deconvolver share the first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import eimix
from eimix import Deconvolver, Hit, Library, Run, RunComponent, Scorer, Separation, Spectrum
from eimix_plugins.analysis import Constituent, analyze
from eimix_plugins.analysis.defaults import CANDIDATES_SHOWN
from eimix_plugins.deconvolution import Peak, deconvolve
from eimix_plugins.indices import Ladder

Row = dict[str, Any]

_MEASURED = ("times", "profile", "rt_min", "area", "width_s", "snr", "detection_limit", "saturated")


@dataclass(frozen=True)
class Naming:
    """The part of a method that follows the deconvolution."""

    scorer: Scorer
    accept_from: float | None
    keywords: Mapping[str, Any]
    """Those of `analyze`."""


@dataclass(frozen=True)
class _Replay(Deconvolver):
    """Gives the components that were found before."""

    name = "replay"
    _found: Mapping[str, Any]

    def deconvolve(self, run: Run) -> Separation:
        components = [
            RunComponent(
                Spectrum(*each["spectrum"]), model_ions=each["ions"], **{key: each[key] for key in _MEASURED}
            )
            for each in self._found["peaks"]
        ]
        return Separation(components, self._found["estimates"])


def find_peaks(_: None, settings: Mapping[str, Any], run: Run) -> Row:
    """A prepared run's deconvolution, as plain data."""
    found = deconvolve(run, keep_background=True, mass_axis="as-read", **settings)
    peaks = [
        {key: getattr(peak, key) for key in _MEASURED}
        | {"spectrum": [peak.spectrum.mz, peak.spectrum.intensity], "ions": list(peak.ion_traces)}
        for peak in found
    ]
    return {"peaks": peaks, "estimates": found.estimates}


def name_peaks(
    library: Library,
    naming: Naming,
    run: Run,
    found: Row,
    ladder: Ladder | None,
    spans: Sequence[tuple[float, float]],
) -> Row:
    """The run's `calls`, and the scorer's own hits for the deconvolved `peaks` within the `spans` of time."""
    as_found: Row = {"deconvolver": _Replay(found), "min_snr": 0, "mass_axis": "as-read"}
    if naming.accept_from is None:
        keywords = {**naming.keywords, **as_found}
        (sample,) = analyze(run, library, ladder=ladder, scorer=naming.scorer, **keywords).samples
        peaks, calls = sample.deconvolution.peaks, list(map(_call, sample.constituents))
    else:
        peaks = deconvolve(run, **as_found).peaks
        hits = _hits(peaks, library, naming.scorer)
        calls = [_top_hit(*each, naming.accept_from) for each in zip(peaks, hits, strict=True)]
    near = [peak for peak in peaks if any(start <= peak.rt_min <= stop for start, stop in spans)]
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
        "resolved": found.share is not None or len(found.sources) > 1,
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
