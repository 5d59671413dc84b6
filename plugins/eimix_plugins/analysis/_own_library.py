"""Keeping a person's own library in step with their review.

Each record that is added says which peak of which runs it came from. So a later review of the same runs
finds it again, and replaces it or takes it out. No other record is touched.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from eimix import InputError, Library, RiClass, Spectrum, name_some, text, warn
from eimix_plugins._fields.meaning import Meaning
from eimix_plugins._parsing.msp_appending import MspFile, StoredRecord, locked
from eimix_plugins._parsing.records import build
from eimix_plugins.analysis._constituents import Constituent, Sample
from eimix_plugins.analysis._finding_again import NotFoundError, find_peak
from eimix_plugins.analysis._known_names import TYPED_FIELD
from eimix_plugins.analysis._prior import CONFIRMED_FIELD
from eimix_plugins.analysis._review_file import DESCRIBING_IONS, PeakDescription
from eimix_plugins.deconvolution._defaults import SELECTED_IONS
from eimix_plugins.study._measured_run import MeasuredRun

_ORIGIN, _RUNS = CONFIRMED_FIELD, "Run checksums"
_ORIGIN_PARTS = re.compile(r"(?P<run>.*) at (?P<time>\d+\.\d+) min, area (?P<area>\d[\d.]*(?:e[-+]\d+)?)")
_MOST_CHECKSUMS = 50  # They make a line of 450 characters. By judgement, other programs read one so long.
_STRUCTURE_FIELDS = ("SMILES", "InChI")


def checksum(run: MeasuredRun) -> str:
    """A checksum that tells apart two runs of one file name, and stays the same under other settings.

    A run without scans must be as it was read, with all its peaks.
    """
    scans = run.deconvolution.total_ion_current if run.deconvolution else ()
    values = scans if len(scans) else [*(each.rt_min or 0 for each in run.spectra), *run.areas]
    return hashlib.sha256(np.asarray(values, "<f4").tobytes()).hexdigest()[:8]


def without_own_records(library: Library, name: str, checksums: frozenset[str]) -> Library:
    """A peak fits its own record perfectly, so a name that the review takes back would come back from it."""
    kept = [number for number, each in enumerate(library) if not _is_same_analysis(each, name, checksums)]
    return library if len(kept) in (0, len(library)) else library.subset(kept)


def add_confirmed(
    samples: Sequence[Sample], path: str | os.PathLike[str], ri_class: RiClass, checksums: frozenset[str]
) -> int:
    """Gives the number of records written. `checksums` are those of the analysis's runs."""
    reviewed = [each for each in samples if each.review]
    added = [_record(each, sample, checksums, ri_class) for sample in reviewed for each in _confirmed(sample)]
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib raises for ~old.msp)
    outdated: dict[StoredRecord, Spectrum] = {}
    if added or (reviewed and file.exists()):
        with locked(file):
            library = MspFile(file)
            outdated = {
                stored: record
                for stored, record in _confirmed_earlier(library.records, file)
                if any(_is_outdated(record, each, checksums) for each in reviewed)
            }
            if added or outdated:
                library.change(added, outdated)
    names = {each.name for each in added}
    if gone := [each.name for each in outdated.values() if each.name not in names]:
        warn(f"took {name_some(gone)} out of {file.name}, since the review no longer gives such a name")
    elif not added:
        warn(f"the review confirms no peak that a library can use, so {file.name} is left as it is")
    return len(added)


def _confirmed_earlier(
    records: Iterable[StoredRecord], file: Path
) -> Iterator[tuple[StoredRecord, Spectrum]]:
    for stored in records:
        if any(text.key(label) == text.key(_ORIGIN) for label, _ in stored.record.fields):
            try:
                yield stored, build(stored.record, Meaning(stored.record.fields), file)
            except InputError:
                continue  # Someone has edited it, and it is theirs to mend.


def _runs_of(record: Spectrum) -> set[str]:
    return set((record.get(_RUNS) or "").split())


def _is_same_analysis(record: Spectrum, name: str, checksums: frozenset[str]) -> bool:
    """A study stays the same one when runs are added to it, or left out."""
    if not (its_runs := _runs_of(record)):
        return False
    is_namesake = (record.get(_ORIGIN) or "").startswith(f"{name} at ")
    return its_runs == checksums or (is_namesake and (its_runs < checksums or set() < checksums < its_runs))


def _is_outdated(record: Spectrum, sample: Sample, checksums: frozenset[str]) -> bool:
    """Whether the review has the last word on this record. In doubt it has not, and the record stays."""
    assert sample.review is not None
    review, origin = sample.review, _ORIGIN_PARTS.fullmatch(record.get(_ORIGIN) or "")
    if origin is None:
        return False
    its_runs = _runs_of(record)
    is_verbatim = any(origin[0] == _origin(each, sample) for each in review.before)
    is_same_analysis = _is_same_analysis(record, sample.name, checksums) if its_runs else is_verbatim
    try:
        place = find_peak(_description(record, origin), review.before).position
    except NotFoundError:
        return False
    if (decision := review.decisions.get(place)) is None or decision.action == "note":
        return is_same_analysis and all(row["name"] != record.name for row in review.unapplied)
    is_contradicted = decision.action == "unknown" or (decision.match and decision.match.name != record.name)
    if is_contradicted and not its_runs and not is_same_analysis and origin["run"] == sample.name:
        warn(f"the library keeps {record.name} from {origin[0]}: if that is this peak, delete the record")
    return is_same_analysis or bool(is_contradicted and its_runs & checksums)


def _description(record: Spectrum, origin: re.Match[str]) -> PeakDescription:
    mass, intensity = record.nominal
    tallest = np.argsort(-intensity)[:DESCRIBING_IONS]
    ions = dict(zip(mass[tallest].tolist(), intensity[tallest].tolist(), strict=True))
    return PeakDescription(float(origin["time"]), 0.0005, ions, None)


def _origin(constituent: Constituent, sample: Sample) -> str:
    return f"{sample.name} at {constituent.rt_min:.3f} min, area {constituent.area:.3g}"


def _confirmed(sample: Sample) -> list[Constituent]:
    assert sample.review is not None
    before, decisions = sample.review.before, sample.review.decisions
    # As they were before any merge, which would hide that a spectrum was unmixed.
    named = [
        replace(before[place], match=each.match)
        for place, each in sorted(decisions.items())
        if each.match and each.confidence != "tentative"
    ]
    if named and len(sample.deconvolution.masses) <= SELECTED_IONS:
        warn(f"{sample.name} has only selected ions, so its peaks were not added to the library")
        return []
    if unmixed := [each.name for each in named if each.share]:
        warn(
            f"{sample.name}: {name_some(unmixed)} were not added to the library. They were unmixed, "
            "so their spectra are not measurements of one compound"
        )
    return [each for each in named if not each.share]


def _record(
    constituent: Constituent, sample: Sample, checksums: frozenset[str], ri_class: RiClass
) -> Spectrum:
    """The measured spectrum and index, under the identifiers of the compound."""
    assert constituent.match is not None
    reference, spectrum = constituent.match.hit.reference, constituent.spectrum.blinded()
    structure = {field: value for field in _STRUCTURE_FIELDS if (value := reference.get(field))}
    origin = {_ORIGIN: _origin(constituent, sample), _RUNS: " ".join(sorted(checksums)[:_MOST_CHECKSUMS])}
    if reference.get(TYPED_FIELD) or all(each is not constituent.match for each in constituent.candidates):
        origin[TYPED_FIELD] = "true"
    return spectrum.replace(
        name=constituent.name,
        synonyms=tuple({reference.name} - {constituent.name, ""}),
        inchikey=reference.inchikey,
        cas=reference.cas,
        formula=reference.formula,
        molecular_weight=reference.molecular_weight,
        ri=constituent.ri and round(constituent.ri, 1),
        ri_class=ri_class if constituent.ri else None,
        rt_min=round(constituent.rt_min, 4),
        metadata={**origin, **structure, **spectrum.metadata},
    )
