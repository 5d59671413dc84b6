"""A config's list of methods, which every kind of experiment reads in the same way."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from eimix._base.errors import InputError
from eimix._contracts.plugin import KINDS, Kind
from eimix._engine.screening import NO_FILTER
from eimix._experiment.grids import Grid, grid_points, spelling, with_settings
from eimix._experiment.schema import Section, one_or_more

_FILTERS = ("filter", "filters")


def _dotted(grid: Any) -> Any:
    """TOML reads `grid.scorer.power` as a table in a table."""
    if not isinstance(grid, Mapping):
        return grid
    flat: dict[str, Any] = {}
    for key, values in grid.items():
        is_table = isinstance(values, Mapping)
        flat |= {f"{key}.{inner}": each for inner, each in values.items()} if is_table else {key: values}
    return flat


class Method(Section):
    """One item of a config's list of methods. A kind of experiment adds a field for each plugin.

    A field called `scorer`, `unmixer`, `deconvolver` or `source` holds a spec, and `filters` holds a list of
    them. A bare spec in the list stands for a table with the first of the added fields.

    Examples
    --------
    >>> class Unmixing(Method):
    ...     unmixer: Any
    >>> Unmixing.model_validate("sparse").unmixer
    'sparse'
    """

    label: str = ""
    """Its name in the report. By default that is its specs, as they were written."""
    grid: Annotated[Grid, BeforeValidator(_dotted)] = Field(default_factory=dict)
    """Values to try, in every combination. A key is one of the fields, or a plugin's parameter, as in
    `scorer.power`. A parameter alone is that of the first plugin that the item names."""

    @model_validator(mode="wrap")
    @classmethod
    def _from_a_bare_spec(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        return validate(value if isinstance(value, Mapping | BaseModel) else {_added(cls)[0]: value})


_M = TypeVar("_M", bound=Method)

Methods = Annotated[list[_M], Field(min_length=1), BeforeValidator(one_or_more)]
"""The type of a config's key that lists methods, as in `unmixers: Methods[Unmixing]`."""


def _added(method: type[Method]) -> list[str]:
    return [name for name in method.model_fields if name not in Method.model_fields]


def at_each_point(
    entry: _M, create: Callable[[Kind, Any, Mapping[str, Any]], Any]
) -> Iterator[tuple[str, _M]]:
    """The label of each point of the entry's grid, and the entry with that point's plugins for its specs."""
    for point in grid_points(entry.grid):
        fields = {key: value for key, value in point.items() if key in _added(type(entry))}
        chosen = _with_fields(entry, fields)
        slots = [name for name in _added(type(entry)) if name in (*KINDS, *_FILTERS)]
        named = [name for name in slots if name in chosen.model_fields_set] or slots[:1]
        settings = _by_slot({key: point[key] for key in point if key not in fields}, slots, named)
        plugins, names = {}, []
        for slot in slots:
            given, own = getattr(chosen, slot), settings.get(slot, {})
            is_list = slot in _FILTERS
            specs = [
                spec
                for spec in (one_or_more(given) if is_list else [given])
                if spec is not None and not (is_list and spec == NO_FILTER)
            ]
            if own and len(specs) != 1:
                raise InputError(f"the grid's '{next(iter(own))}' needs just one {slot.rstrip('s')} to vary")
            kind: Any = "filter" if is_list else slot
            made = [create(kind, spec, own) for spec in specs]
            plugins[slot] = tuple(made) if is_list and given is not None else next(iter(made), None)
            if slot in named or own:
                names += [with_settings(name, own, own=False) for name in map(spelling, specs, made)]
                names += [] if made else [f"no {slot}"]
        if entry.label:
            label = with_settings(entry.label, point, own=True)
        else:
            given = [name for name in _added(type(entry)) if name in chosen.model_fields_set]
            rest = {name: getattr(chosen, name) for name in given if name not in slots}
            label = with_settings(" + ".join(names) or "default", rest, own=True)
        yield label, chosen.model_copy(update={**plugins, "label": label, "grid": {}})


def _with_fields(entry: _M, fields: Mapping[str, Any]) -> _M:
    if not fields:
        return entry
    try:
        return entry.model_validate(
            {name: getattr(entry, name) for name in entry.model_fields_set} | {**fields}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].replace("Input should", "it should")
        raise InputError(f"the grid can't take {fault['input']!r}: {cause}") from None


def _by_slot(parameters: Mapping[str, Any], slots: list[str], named: list[str]) -> dict[str, dict[str, Any]]:
    settings: dict[str, dict[str, Any]] = {}
    for key, value in parameters.items():
        slot, dot, parameter = key.partition(".")
        if not (dot and slot in slots):
            slot, parameter = named[0], key
        settings.setdefault(slot, {})[parameter] = value
    return settings


def why_ambiguous(labels: Iterable[str]) -> str:
    """Empty, unless two rows would have one name."""
    for label, count in Counter(labels).most_common(1):
        if count > 1:
            return f"{count} rows are called '{label}': remove one, or give it a label"
    return ""
