"""Finding a library's records by whatever a person types for a compound."""

from collections import defaultdict
from collections.abc import Iterable

from eimix._data.compound_facts import CompoundFacts, compound_facts, labelled
from eimix._data.identity import name_keys, registry_numbers
from eimix._data.known_compounds import lookup_key
from eimix._data.spectrum import Spectrum, skeleton_of


class LabelIndex:
    def __init__(self, spectra: Iterable[Spectrum]) -> None:
        self._facts: list[CompoundFacts] = []
        self._by_label: dict[str, list[int]] = defaultdict(list)
        self._by_skeleton: dict[str, list[int]] = defaultdict(list)
        for record, spectrum in enumerate(spectra):
            self._facts.append(facts := compound_facts(spectrum))
            names = (spectrum.name, facts.name, facts.usual_name, *spectrum.synonyms)
            keys = {
                lookup_key(key) for name in names for key in (name_keys(name) if "$$" in name else [name])
            }
            inchikey, cas = registry_numbers(spectrum)
            for label in keys | {inchikey, skeleton_of(inchikey), cas, facts.inchikey, facts.cas}:
                self._by_label[label].append(record)
            self._by_skeleton[skeleton_of(facts.inchikey)].append(record)
        self._by_label.pop("", None)
        self._by_skeleton.pop("", None)

    def records_named(self, text: str) -> list[int]:
        inchikey, cas = registry_numbers(labelled(text))
        wanted = compound_facts(text)
        same_parent = list(self._by_label.get(lookup_key(wanted.name), []))
        if wanted.synonyms or not same_parent:
            isomers = self._by_skeleton.get(skeleton_of(wanted.inchikey), [])
            same_parent += [record for record in isomers if _may_be_one(wanted, self._facts[record])]
        return [
            *self._by_label.get(inchikey or cas or lookup_key(text), []),
            *(each for each in same_parent if wanted.derivative in ("", self._facts[each].derivative)),
        ]


def _may_be_one(wanted: CompoundFacts, found: CompoundFacts) -> bool:
    """Compares two compounds with one skeleton. Only one of known configuration has synonyms."""
    if wanted.synonyms and found.synonyms:
        return wanted.usual_name.partition(" (")[0] == found.usual_name.partition(" (")[0]
    # Without it, "nerol" must not find geraniol. But an identifier, or a name with locants, may be of either.
    return not wanted.name or any(map(str.isdigit, wanted.name)) or any(map(str.isdigit, found.name))
