"""The keys that every kind of experiment has, and the base of any further table in a config."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from eimix._base.errors import suggest
from eimix._data.identity import Identity
from eimix._data.ri_classes import DEFAULT_RI_CLASS, RiClass
from eimix._io.preprocessing import Preprocessing

CONFIG_VERSION = 1


class UnknownKeyError(ValueError):
    """Its arguments are the key, and a hint at the right one."""


def _check_keys(table: Any, valid: Iterable[str]) -> Any:
    known = list(valid)
    for key in table if isinstance(table, Mapping) else ():
        if key not in known:
            hint = suggest(str(key), known)
            if "grid" in known:
                hint += " A plugin's parameters go in its spec, as name:key=value, or in its grid."
            raise UnknownKeyError(str(key), hint)
    return table


def _preprocessing_keys(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    _check_keys(table, [field.name for field in dataclasses.fields(Preprocessing)])
    lists = ("matchms_filters", "delete_masses")
    return {key: one_or_more(value) if key in lists else value for key, value in table.items()}


def _check_sources(value: Any) -> Any:
    for item in value if isinstance(value, list) and value else [value]:
        if isinstance(item, int | float | dict | list) or (isinstance(item, str) and not item.strip()):
            raise ValueError("it should be a file, a dataset's name, or a list of them")
    return value


def one_or_more(value: Any) -> Any:
    """A validator by which a single item stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def short_for(key: str) -> Callable[[Any], Any]:
    """A validator by which a bare value stands for a table with that one key."""
    return lambda value: value if isinstance(value, Mapping | BaseModel) else {key: value}


Sources = Annotated[Any, BeforeValidator(_check_sources)]
"""A path, a dataset's name or a source's spec, or a list of them. From Python, also spectra or a library."""


Steps = Annotated[Preprocessing, BeforeValidator(_preprocessing_keys)]


class Section(BaseModel):
    """A table in a config. An unknown key is an error that offers the nearest valid one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        return _check_keys(table, [field.alias or name for name, field in cls.model_fields.items()])


class Reading(Section):
    skip_broken: bool = False
    time_unit: Literal["s", "min"] | None = None
    ri_class: RiClass = DEFAULT_RI_CLASS
    encoding: str | None = None
    mass_axis: str = "auto"


class CommonKeys(Section):
    """The keys that every kind of experiment has."""

    version: Literal[1] = 1
    """The version of the config's format."""
    title: str = ""
    """The report's title. By default it is the config's name."""
    description: str = ""
    """A few words on the experiment, for the report."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """The seed of everything that is drawn at random."""
    plugins: Annotated[list[Path], BeforeValidator(one_or_more)] = []
    """Python files whose plugins are loaded first."""
    identity: Identity | None = None
    """What makes two records one compound: `full`, `skeleton` or `eluting`. By default the library says."""
    reading: Reading = Reading()
    """How every source is read: `skip_broken`, `time_unit`, `ri_class`, `encoding` and `mass_axis`."""
    preprocessing: Steps = Preprocessing()
    """Steps for all spectra, in this order: `matchms_filters`, the `boundary` for rounding masses,
    `mass_range`, `delete_masses`, and `threshold`, a share of the base peak."""
