"""A study's curves, with what a later batch needs to be measured in the same way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from eimix import InputError
from eimix.experiments import Section
from eimix_plugins.study._calibration import Calibration
from eimix_plugins.study._targets import Target


class Compound(Section):
    name: str
    rt_min: PositiveFloat
    quantifier: PositiveInt
    qualifiers: tuple[PositiveInt, ...] = ()
    ratios: tuple[PositiveFloat, ...] = ()
    curve: Calibration | None = None
    """The internal standard has none."""
    poor_curve: bool = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.qualifiers) != len(self.ratios):
            raise ValueError("each qualifier needs a ratio")
        if self.curve and not (self.curve.rises and 0 < self.curve.lowest <= self.curve.highest):
            raise ValueError("its curve must rise from the lowest amount to the highest")
        return self


class SavedCalibration(Section):
    origin: str
    """The standards that it was made from, in words."""
    unit: str = ""
    compounds: tuple[Compound, ...]

    @property
    def internal_standard(self) -> str | None:
        return next((each.name for each in self.compounds if each.curve is None), None)

    def with_targets(self, given: Sequence[Target]) -> list[Target]:
        """A curve holds for one ion, so each of its compounds is looked for as a target with that ion."""
        targets = {each.name: each for each in given}
        for each in self.compounds:
            qualifiers = dict(zip(each.qualifiers, each.ratios, strict=True))
            target = targets.get(each.name) or Target(each.name, qualifiers=qualifiers)
            if target.quantifier not in (None, each.quantifier):
                raise InputError(
                    f"the saved curve of '{each.name}' is for m/z {each.quantifier}, but the targets give "
                    f"m/z {target.quantifier}. Calibrate again, with a --sheet that has standards"
                )
            time = target.rt_min or (None if target.ri else each.rt_min)
            targets[each.name] = replace(target, quantifier=each.quantifier, rt_min=time)
        return list(targets.values())
