"""The molecular weight from chemical ionization, as a filter.

Chen et al. note that a presearch by weight would have removed the wrong compounds from their hit
lists. Weights are nominal: the sum of the commonest isotopes' mass numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge

import eimix
from eimix import Candidates, IntArray, Library, Spectrum
from eimix_plugins import reconstruction
from eimix_plugins.reconstruction._terms import CITATION, WEIGHTS_FIELD


@dataclass(frozen=True)
class MolecularWeightFilter(eimix.RetentionFilter):
    """Keep the compounds of a molecular weight: the one given, or the one that CI gave a reconstruction."""

    name = "molecular-weight"
    citation = CITATION

    weights: Annotated[tuple[int, ...], "Nominal weights that any query may have."] = ()
    ci: Annotated[eimix.Locator | None, "A CI spectrum of the sample, to find the weights in."] = None
    reagent_gas: Annotated[str | None, "Ammonia, isobutane or methane, if the CI record doesn't say."] = None
    stated: Annotated[bool, "Use the weight or formula in each query's own record."] = False
    tolerance: Annotated[int, "How far a weight may be off.", Ge(0)] = 0
    penalty: Annotated[float | None, "Penalize other weights by this many nats, and keep them.", Ge(0)] = None
    missing: Annotated[Literal["keep", "drop"], "What becomes of an entry with no weight or formula."] = (
        "keep"
    )

    def select(
        self, library: Library, queries: Sequence[Spectrum], held_out: IntArray | None = None
    ) -> eimix.Selection:
        given = list(self.weights)
        notes = []
        if self.ci:
            found = reconstruction.molecular_weights(self.ci, reagent_gas=self.reagent_gas)
            given += [weight for each in found for weight in (each.weight, *each.alternatives)]
            notes.append(f"The CI spectrum allows the weights {', '.join(map(str, given))}.")
        allowed = [given or self._own_weights(query) for query in queries]
        if unknown := [eimix.query_label(queries[i], i) for i, weights in enumerate(allowed) if not weights]:
            eimix.warn(
                f"{len(unknown)} of {len(queries)} queries have no molecular weight to filter by "
                f"(give a CI spectrum, or molecular-weight:weights=...): {eimix.name_some(unknown)}"
            )
        if np.isnan(library.nominal_weight).all():
            eimix.warn("no library entry has a molecular weight or a formula to filter by")
        return _ByWeight(self, library, allowed, notes)

    def _own_weights(self, query: Spectrum) -> list[int]:
        if text := query.get(WEIGHTS_FIELD):
            if not all(word.isdecimal() for word in text.split()):
                raise eimix.InputError(
                    f"{WEIGHTS_FIELD} must be whole numbers, not '{text}'", record=query.name
                )
            return [int(word) for word in text.split()]
        return [query.nominal_weight] if self.stated and query.nominal_weight else []


@dataclass
class _ByWeight(eimix.Selection):
    settings: MolecularWeightFilter
    library: Library
    allowed: Sequence[Sequence[int]]
    notes: Sequence[str] = ()

    def candidates(self, query: int) -> Candidates:
        everything, weights = Candidates(self.library.records), self.library.nominal_weight
        if not self.allowed[query]:
            return everything
        fits = (abs(weights[:, None] - self.allowed[query]) <= self.settings.tolerance).any(axis=1)
        unknown = np.isnan(weights)
        stays = ~unknown | (self.settings.missing == "keep")
        if self.settings.penalty is None:
            return everything.where(stays & (fits | unknown))
        return Candidates(everything.records, self.settings.penalty * ~(fits | unknown)).where(stays)

    def describe(self, query: int, record: int, fit: float | None) -> Mapping[str, Any]:
        weight = self.library.nominal_weight[record]
        return {"library_weight": None if np.isnan(weight) else int(weight)}
