"""A compound's retention index on a non-polar column, predicted from its boiling point or its structure.

The model is linear. Each atom, with its surroundings, adds a fitted amount to the index. A measured boiling
point is better: it is put on the scale of the n-alkanes' boiling points, and corrected for polar groups,
which raise a boiling point more than they raise an index. `scripts/index_model.py` fits both.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eimix import CompoundFacts, FloatArray
from eimix.output import remembered
from eimix_plugins._elution.structures import (
    GROUPS,
    eluting_molecule,
    environments,
    group_counts,
    has_active_hydrogen,
)
from eimix_plugins._models.files import ModelFile

KIND = "index predictor"
SHIPPED = Path(__file__).with_name("model.json")
_CONTRADICTION = 4  # Errors apart. Such a boiling point was measured at reduced pressure.
_UNCOUNTED_ERROR = 80  # Index units, about what one silyl group more or less on a nitrogen makes.


class Predicted(NamedTuple):
    ri: float
    """NaN if the structure is not known."""
    error: float
    """The scale of the prediction's errors, which have heavy tails."""
    groups: FloatArray
    can_be_silylated: bool


NOT_PREDICTED = Predicted(np.nan, np.nan, np.zeros(len(GROUPS)), False)


@dataclass(frozen=True)
class IndexModel:
    constant: float
    per_dalton: float
    increments: dict[int, float]
    """By environment."""
    alkane_boiling_points: list[float]
    """In kelvin, from methane up."""
    boiling_excess: list[float]
    """How far the index that a boiling point suggests is too high: a constant, and for each of `GROUPS`."""
    structure_error: list[float]
    """The error's constant, its share of the index, and what each environment that is new adds."""
    boiling_error: list[float]
    """The error's constant, and its factor of the cube of the index in thousands."""

    def of_boiling_point(self, kelvin: float) -> float:
        scale = self.alkane_boiling_points
        return float(np.interp(kelvin, scale, 100 * np.arange(1, len(scale) + 1)))

    def of_structure(self, molecule: Any) -> tuple[float, int]:
        """The index, and the number of environments that the model has not seen."""
        from rdkit.Chem.rdMolDescriptors import CalcExactMolWt

        counts = environments(molecule)
        index = self.constant + self.per_dalton * CalcExactMolWt(molecule)
        index += sum(count * self.increments.get(each, 0) for each, count in counts.items())
        return index, sum(each not in self.increments for each in counts)

    def predict(self, facts: CompoundFacts) -> Predicted:
        if (molecule := eluting_molecule(facts)) is None:
            return NOT_PREDICTED
        (index, new), groups = self.of_structure(molecule), group_counts(molecule)
        error = float(np.dot(self.structure_error, [1, max(index, 0), new]))
        if facts.derivative.startswith("n ") and "N" in facts.formula:
            error = float(np.hypot(error, _UNCOUNTED_ERROR))
        if facts.boiling_point_k and not facts.derivative:
            excess = float(np.dot(self.boiling_excess, [1, *groups]))
            boiling = self.of_boiling_point(facts.boiling_point_k) - excess
            if abs(boiling - index) < _CONTRADICTION * error:
                its_error = float(np.dot(self.boiling_error, [1, (boiling / 1000) ** 3]))
                index += (boiling - index) * error**2 / (error**2 + its_error**2)
                error = min(error, its_error)
        return Predicted(index, error, groups, has_active_hydrogen(molecule))


@cache
def shipped_model() -> IndexModel:
    values = ModelFile.read(SHIPPED, KIND).values
    increments = dict(zip(map(int, values.pop("environments")), values.pop("increments"), strict=True))
    return IndexModel(increments=increments, **values)


def predicted(facts: CompoundFacts) -> Predicted:
    """By the shipped model. It takes half a millisecond, and a crowded run asks for thousands."""
    ri, error, groups, can_be_silylated = remembered(
        _plain_prediction, facts.derivative, facts.formula, facts.smiles, facts.boiling_point_k
    )
    return Predicted(ri, error, np.array(groups), can_be_silylated)


def _plain_prediction(derivative: str, formula: str, smiles: str, kelvin: float | None) -> list[Any]:
    facts = CompoundFacts("", derivative, formula=formula, smiles=smiles, boiling_point_k=kelvin)
    ri, error, groups, can_be_silylated = shipped_model().predict(facts)
    return [ri, error, groups.tolist(), can_be_silylated]
