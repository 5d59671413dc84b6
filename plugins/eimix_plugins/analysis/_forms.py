"""The forms in which one compound of a library may elute, such as its two TMS derivatives."""

from eimix import Library, name_keys
from eimix_plugins.analysis._fit import ONE_SPECTRUM, Fit

# Splitting replicates costs little, since their probabilities are added again. So this is on the low side.
_ONE_INDEX = 5


class Forms:
    """Groups a compound's records into those that are replicates of one eluting form."""

    def __init__(self, library: Library, fit: Fit) -> None:
        self._library, self._fit = library, fit
        self._form_of: dict[int, int] = {}

    def of(self, record: int) -> int:
        """The first record of the form that a record belongs to."""
        if record not in self._form_of:
            firsts: list[int] = []
            for each in self._library.replicates(int(self._library.compound_of[record])).tolist():
                self._form_of[each] = next((first for first in firsts if self._are_alike(first, each)), each)
                if self._form_of[each] == each:
                    firsts.append(each)
        return self._form_of[record]

    def _are_alike(self, first: int, second: int) -> bool:
        if abs(self._library.ri[first] - self._library.ri[second]) > _ONE_INDEX:
            return False
        one, other = self._library[first], self._library[second]
        # Isomers may share a CAS number, and then only their names tell them apart.
        is_parted = self._library.identity == "eluting" or one.inchikey
        if not is_parted and set(name_keys(one.name)).isdisjoint(name_keys(other.name)):
            return False
        return max(self._fit(one, other), self._fit(other, one)) >= ONE_SPECTRUM
