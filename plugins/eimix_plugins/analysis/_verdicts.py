"""From the probabilities to names, statuses and groups of isomers."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eimix import FloatArray, IntArray, Library, count_elements
from eimix_plugins.analysis._assignment import best_names
from eimix_plugins.analysis._defaults import CANDIDATES_SHOWN, IDENTIFIED, MIN_FIT, TENTATIVE
from eimix_plugins.study._feature import Candidate, Constituent, Evidence, Feature, IsomerGroup

_LEAST_ISOMER = 0.02  # The probability that a member of a group needs: by judgement, two sampling errors.
_WANTED_FROM = TENTATIVE / (1 - TENTATIVE)  # The odds with which a peak would have had a name by itself.
_LISTED_FIT = MIN_FIT / 2  # By judgement, a poorer record is no help to a reviewer.
_DIGITS = 3  # Those of the tables, so that the status follows the probability as it is printed.


def with_verdicts(
    constituents: Sequence[Feature],
    probabilities: Sequence[FloatArray],
    library: Library,
    min_fit: float,
) -> list[Feature]:
    """The constituents with their candidates and names. `probabilities` are those of the evidence's forms."""
    evidence = [each.evidence for each in constituents]
    compounds = [library.compound_of[found.options.forms] for found in evidence]
    weighed = [_weighed(*each) for each in zip(evidence, probabilities, compounds, strict=True)]
    gains = [
        np.where([_probability(each) >= TENTATIVE and each.fit >= min_fit for each in candidates], chances, 0)
        for candidates, chances in zip(weighed, probabilities, strict=True)
    ]
    forms = [found.options.forms for found in evidence]
    chosen = best_names(forms, gains)
    holders = {forms[peak][each]: constituents[peak] for peak, each in enumerate(chosen) if each is not None}
    named = []
    for peak, (constituent, position) in enumerate(zip(constituents, chosen, strict=True)):
        candidates = _one_a_compound(weighed[peak], probabilities[peak], compounds[peak], position)
        match = None if position is None else candidates[0]
        sure = match is not None and _probability(match) >= IDENTIFIED
        isomers = None if sure else _isomer_group(candidates)
        notes = [*constituent.notes, evidence[peak].note]
        if not evidence[peak].note:
            holder = holders.get(forms[peak][0], constituent)
            if holder is not constituent and evidence[peak].options.odds[0] > _WANTED_FROM:
                notes.append(f"its best hit, {_called(weighed[peak][0])}, went to {_where(holder)}")
            elif not match:
                notes.append(_against(candidates[0], min_fit, is_in_group=isomers is not None))
        shown = [
            each
            for place, each in enumerate(candidates)
            if (place < CANDIDATES_SHOWN or each.favourite or each.hit.rank == 1)
            and (each.fit >= _LISTED_FIT or each is match)
        ]
        named.append(
            replace(
                constituent,
                candidates=shown,
                match=match,
                status="identified" if sure else "tentative" if match else "unknown",
                isomers=isomers,
                notes=tuple(filter(None, notes)),
            )
        )
    return named


def _against(best: Candidate, min_fit: float, is_in_group: bool) -> str:
    """In a few words, what speaks most against an unknown's best candidate."""
    if best.fit < _LISTED_FIT:
        return "nothing in the library resembles it"
    spectrum, retention, prior = best.support or (0, 1, 1)
    if is_in_group:
        reason = "its isomers are about as likely"
    elif best.fit < min_fit:
        reason = f"it fits only to {best.fit:.2f}"
    elif best.doubt:
        reason = f"its record is doubtful ({best.doubt})"
    elif spectrum * retention * prior > _WANTED_FROM:
        reason = "other candidates or other peaks have as good a claim"
    elif spectrum / _WANTED_FROM < min(retention, prior):
        reason = "the spectrum differs too much"
    elif retention > prior:
        reason = "it is rare, or unlikely in such a run"
    elif best.hit.delta_ri is not None:
        reason = f"its index is {abs(best.hit.delta_ri):.0f} away"
    else:
        reason = "it should elute elsewhere"
    return f"it could be {_called(best)}, but {reason}"


def _called(candidate: Candidate) -> str:
    return candidate.usual_name or candidate.name


def _weighed(evidence: Evidence, chances: FloatArray, compounds: IntArray) -> list[Candidate]:
    """Each candidate with its compound's probability, which is the sum over that compound's forms."""
    totals = ((compounds[:, None] == compounds) @ chances).round(_DIGITS).tolist()
    return [
        replace(each, hit=replace(each.hit, probability=total))
        for each, total in zip(evidence.candidates, totals, strict=True)
    ]


def _one_a_compound(
    candidates: list[Candidate], chances: FloatArray, compounds: IntArray, chosen: int | None
) -> list[Candidate]:
    """Each compound by its likeliest form: the chosen one first, and the others by their probability."""
    order = sorted(
        range(len(candidates)),
        key=lambda each: (each != chosen, -_probability(candidates[each]), -chances[each]),
    )
    firsts: dict[int, Candidate] = {}
    for position in order:
        firsts.setdefault(compounds[position], candidates[position])
    return list(firsts.values())


def _isomer_group(candidates: list[Candidate]) -> IsomerGroup | None:
    """The candidates of one formula, if together they are as probable as an identified name."""
    by_formula = defaultdict(list)
    for each in candidates:
        elements = count_elements(each.hit.reference.formula or "")
        if elements and _probability(each) >= _LEAST_ISOMER:
            by_formula[frozenset(elements.items())].append(each)
    for members in by_formula.values():
        together = min(round(sum(map(_probability, members)), _DIGITS), 1.0)
        if len(members) > 1 and together >= IDENTIFIED:
            return IsomerGroup(members[0].hit.reference.formula or "", tuple(members), together)
    return None


def _probability(candidate: Candidate) -> float:
    return candidate.hit.probability or 0.0


def _where(constituent: Constituent) -> str:
    if np.isnan(constituent.rt_min):
        return constituent.spectrum.name or "another spectrum"
    return f"the peak at {constituent.rt_min:.2f} min"
