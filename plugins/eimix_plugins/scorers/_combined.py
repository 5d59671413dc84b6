"""What scorers that are made of other scorers have in common."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from eimix import Candidates, FloatArray, IntArray, Library, Scorer, Scoring, Spectrum, registry

# A name that no = follows starts another spec. Any other word belongs to the settings of the last.
_BETWEEN_SPECS = re.compile(r"\s*[+;,]\s*(?=[A-Za-z][\w-]*+(?!\s*=))(?![^\[]*\])")


def specs_in(scorers: Any) -> tuple[Any, ...]:
    """The items of a list, or of a text that joins specs with +.

    >>> specs_in("cosine:mass_power=1,intensity_power=0.5 + octal:delete=18,28+pbm")
    ('cosine:mass_power=1,intensity_power=0.5', 'octal:delete=18,28', 'pbm')
    """
    if isinstance(scorers, str):
        return tuple(_BETWEEN_SPECS.split(scorers.strip()))
    return tuple(scorers) if isinstance(scorers, list | tuple) else (scorers,)


@dataclass(frozen=True, kw_only=True)
class Combined(Scorer):
    """Passes preparing, fitting and what was fitted on through to its members."""

    _members: tuple[Scorer, ...] = field(default=(), repr=False)
    _made_from: tuple[Any, ...] = field(default=(), repr=False)

    def _set_up(self, specs: tuple[Any, ...]) -> None:
        """Members that were fitted stay, unless a grid has since named others."""
        if specs != self._made_from:
            self._set("_members", tuple(registry().create("scorer", each) for each in specs))
            self._set("_made_from", specs)
        self._set("thread_safe", all(each.thread_safe for each in self._members))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def prepare(self, library: Library) -> list[Scoring]:
        return [Scoring(library, each) for each in self._members]

    def score_records(self, prepared: list[Scoring], query: Spectrum, records: IntArray) -> FloatArray:
        return self.assess(prepared, query, Candidates(records)).scores

    def _with_fitted_members(
        self, chosen: Sequence[bool], library: Library, queries: Sequence[Spectrum], compounds: IntArray
    ) -> Self:
        members = zip(self._members, chosen, strict=True)
        return replace(
            self,
            _members=tuple(each.fit(library, queries, compounds) if fits else each for each, fits in members),
        )

    def _needing_a_fit(self, library: Library, compounds: IntArray, *, or_all: bool) -> list[bool]:
        """A member that comes fitted on other compounds is left as it is, unless no other needs a fit."""
        records = [library[library.replicates(each)[0]] for each in set(compounds.tolist())]
        needing = [
            each.can_fit and (not each.is_fitted or any(map(each.trained_on, records)))
            for each in self._members
        ]
        return needing if any(needing) or not or_all else [each.can_fit for each in self._members]

    def fit(self, library: Library, queries: Sequence[Spectrum], compounds: IntArray) -> Self:
        chosen = self._needing_a_fit(library, compounds, or_all=True)
        return self._with_fitted_members(chosen, library, queries, compounds)

    def trained_on(self, spectrum: Spectrum) -> bool:
        return any(each.trained_on(spectrum) for each in self._members)

    @property
    def can_fit(self) -> bool:
        return any(each.can_fit for each in self._members)

    @property
    def is_fitted(self) -> bool:
        return self._members_are_ready and any(each.is_fitted for each in self._members)

    @property
    def _members_are_ready(self) -> bool:
        return all(each.is_fitted or not each.can_fit for each in self._members)
