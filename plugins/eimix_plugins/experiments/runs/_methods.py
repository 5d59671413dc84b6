"""What a method of this experiment may choose: the plugins of `analyze`, and its other options."""

import inspect
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, create_model, model_validator

from eimix.experiments import Method
from eimix_plugins.analysis import analyze

_PARAMETERS = inspect.signature(analyze).parameters
_NOT_OF_A_METHOD = {
    *("config", "out", "xlsx", "unknowns_from", "review", "areas", "area_column"),  # files of one analysis
    *("method", "void", "ladder_unit", "first_carbon"),  # how to read one ladder
    *("targets", "sheet", "internal_standard", "calibration", "weights"),  # studies
    *("workers", "scheduler", "fresh", "progress", "stage_progress"),  # computing
}
DECONVOLVING = ("min_snr", "keep_background")
"""The options that bear on the deconvolution."""
FILES = ("expected", "indices")
"""The options that may name a file."""


class _Choice(Method):
    scorer: Any = _PARAMETERS["scorer"].default
    deconvolver: Any = _PARAMETERS["deconvolver"].default
    filters: Any = None
    unmixer: Annotated[Any, BeforeValidator(lambda spec: None if spec == "none" else spec)] = _PARAMETERS[
        "unmixer"
    ].default
    ladder: bool = True
    """Whether it is given the runs' ladders."""
    accept_from: float | None = None
    """With this, a peak is simply named after the scorer's top hit, if that scores so much."""

    @property
    def options(self) -> dict[str, Any]:
        """The other keywords of `analyze` that the config sets."""
        return {name: getattr(self, name) for name in _OPTIONS if name in self.model_fields_set}

    @model_validator(mode="after")
    def _top_hit_is_plain(self) -> Self:
        idle = {"filters", "unmixer", *self.options} & self.model_fields_set - {*DECONVOLVING}
        if self.accept_from is not None and idle:
            raise ValueError(f"with accept_from the top hit alone decides, so '{min(idle)}' would do nothing")
        return self


# They are read from `analyze`, so that an option that it gains can be compared at once.
_OPTIONS: dict[str, Any] = {
    name: (type(each.default) if isinstance(each.default, bool | float) else Any, each.default)
    for name, each in _PARAMETERS.items()
    if each.kind is each.KEYWORD_ONLY and name not in {*_NOT_OF_A_METHOD, *_Choice.model_fields}
}

if TYPE_CHECKING:
    RunMethod = _Choice
else:
    RunMethod = create_model("RunMethod", __base__=_Choice, __module__=__name__, **_OPTIONS)
