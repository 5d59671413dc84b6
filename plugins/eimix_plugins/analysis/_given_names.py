"""The candidate that a name in a review stands for: the peak's own, a record of the library, or neither.

view/names.js has the same rules.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from eimix import Spectrum, name_keys
from eimix_plugins.analysis._constituents import Candidate, Constituent, Sample
from eimix_plugins.analysis._evidence import hit_on
from eimix_plugins.analysis._finding_again import NotFoundError
from eimix_plugins.analysis._fit import Fit
from eimix_plugins.analysis._known_names import KnownNames

NO_RECORD = -1
"""The `hit.record` of a typed name that the library lacks. No record has this number."""


def candidate_named(
    cells: Mapping[str, str], constituent: Constituent, sample: Sample, known: KnownNames
) -> Candidate:
    """The names decide, since those are what a person edits. The other cells choose among records."""
    wanted = cells["library_name"] or cells["name"]
    inchikey, record_id = cells["inchikey"] or None, cells["id"]
    same = [
        each
        for each in constituent.candidates
        if (name_keys(each.name)[:1] == name_keys(wanted)[:1] if wanted else each.hit.inchikey == inchikey)
    ]
    if same:
        own = max(same, key=lambda each: (each.hit.id == record_id, each.hit.inchikey == inchikey))
        return _called(own, cells["name"], known) if cells["library_name"] else own
    if not cells["library_name"] and any(each.hit.id == record_id for each in constituent.candidates):
        inchikey = None  # It is left from the name that was typed over.
    label, library = Spectrum([], [], name=wanted, inchikey=inchikey), known.library
    compound = known.find(label)
    if compound is None and not wanted:
        raise NotFoundError(f"the library has no {inchikey}, and the row gives no name")
    if compound is None:
        listed = known.compound(label)
        label = label.replace(inchikey=listed.inchikey, cas=listed.cas, formula=listed.formula)
        return _called(_unsearched(constituent, label, NO_RECORD, math.nan), cells["name"], known)
    records = library.replicates(compound).tolist()
    if offered := [each for each in constituent.candidates if each.hit.record in records]:
        return _called(offered[0], cells["name"], known)
    fit = Fit(sample.deconvolution.masses, library)
    best, record = max((fit(constituent.spectrum, library[each]), each) for each in records)
    return _called(_unsearched(constituent, library[record], record, best), cells["name"], known)


def _called(candidate: Candidate, name: str, known: KnownNames) -> Candidate:
    """Under the person's name, and with the table's index if it has none."""
    hit = candidate.hit
    if not math.isnan(hit.score) and name in ("", candidate.name):
        return candidate
    hit = replace(hit, name=name or hit.name)
    if hit.library_ri is None and (index := known.compound(hit.reference, name).ri):
        hit = replace(hit, library_ri=index, delta_ri=hit.ri and hit.ri - index)
    return replace(candidate, hit=hit)


def _unsearched(constituent: Constituent, reference: Spectrum, record: int, fit: float) -> Candidate:
    """One that the search did not offer, so it has no score."""
    about = {"query": constituent.spectrum.name, "query_index": next(iter(constituent.sources), 0)}
    rank = len(constituent.candidates) + 1
    hit = hit_on(reference, record, constituent.ri, None, **about, rank=rank, score=math.nan, extra={})
    return Candidate(hit, fit)
