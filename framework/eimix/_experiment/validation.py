"""From a config to an experiment, saying plainly what is wrong with it."""

import os
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from eimix._base.errors import InputError, PluginError, suggest
from eimix._base.files import expanded
from eimix._contracts.spec import without_rounding_error
from eimix._experiment.config import Config
from eimix._experiment.kind import Experiment
from eimix._experiment.schema import CONFIG_VERSION, Section, UnknownKeyError, one_or_more
from eimix._registry.registry import load_plugin_file, loader

_Keys = TypeVar("_Keys", bound=Section)


def own_kinds() -> dict[str, type[Experiment]]:
    """They are imported here, since an analysis needs only `read_config` and would wait for them."""
    from eimix._experiment.identification.experiment import Identification
    from eimix._experiment.labelled_pairs.experiment import LabelledPairs

    return {kind.kind: kind for kind in (Identification, LabelledPairs)}


def validated(config: Config) -> Experiment:
    """The validated experiment, with its plugin files loaded."""
    table = dict(config.table)
    for key, value in config.changes.items():
        table = _with_value(table, key.split("."), value)
    _check_version(config, table.get("version"))
    for file in one_or_more(table.get("plugins", [])):
        if isinstance(file, str | os.PathLike):
            load_plugin_file(config.base / expanded(file))
    kind = _kind(config, str(table.pop("kind", "identification")))
    return _checked(config, _plain_numbers(table), kind)


def read_config(path: str | os.PathLike[str], keys: type[_Keys]) -> _Keys:
    """Read a TOML file that is no experiment, with the same checks and messages.

    Parameters
    ----------
    path
        The file. Its key `version` may not be newer than that of an experiment's config.
    keys
        The `Section` that says which keys it may have.

    Returns
    -------
    Section
        The file's values.
    """
    if not expanded(path).is_file():
        raise InputError("there is no such file", path)
    config = Config.find(path, {})
    _check_version(config, config.table.get("version"))
    return _checked(config, config.table, keys)


def _check_version(config: Config, version: Any) -> None:
    if isinstance(version, int) and version > CONFIG_VERSION:
        cause = f"its format is version {version}, and this eimix reads up to {CONFIG_VERSION}: update eimix"
        raise config.error(cause, "version")


def _checked(config: Config, table: Any, kind: type[_Keys]) -> _Keys:
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        # A misplaced or misspelt key is the cause of the missing one, so it is told first.
        faults = sorted(error.errors(), key=lambda fault: not _is_unknown_key(fault))
        raise _explained(config, faults[0], kind) from None


def _plain_numbers(value: Any) -> Any:
    """From Python, a sweep may be a range or an array, whose rounding errors would show in every label."""
    if isinstance(value, dict):
        return {key: _plain_numbers(item) for key, item in value.items()}
    if isinstance(value, range | np.ndarray) and np.ndim(value):
        value = list(value)
    if type(value) in (list, tuple):
        items = [_plain_numbers(item) for item in value]
        # A step from below to 0 misses it too, as in arange(-0.3, 0.3, 0.1).
        if all(isinstance(item, float) for item in items) and min(items, default=0) < 0:
            items = [0.0 if abs(item) < -1e-13 * min(items) else item for item in items]
        return type(value)(items)
    if isinstance(value, float | np.floating):
        return without_rounding_error(float(str(value)))  # As text, single precision keeps its own digits.
    return value.item() if isinstance(value, np.generic) else value


def _kind(config: Config, name: str) -> type[Experiment]:
    if name in own_kinds():
        return own_kinds()[name]
    kinds = loader().experiments()
    found = [kind for kind in kinds if kind.kind == name]
    if len(found) > 1:
        both = " and ".join(f"{kind.__module__}.{kind.__qualname__}" for kind in found)
        raise PluginError(f"two kinds of experiment are called '{name}': {both}")
    if not found:
        names = [*own_kinds(), *(kind.kind for kind in kinds)]
        failed = loader().failure_notes()
        raise config.error(f"there is no kind of experiment '{name}'. {suggest(name, names)}{failed}", "kind")
    return found[0]


def _explained(config: Config, fault: Any, kind: type[Section]) -> InputError:
    where = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])[1:]
    last = next((step for step in reversed(fault["loc"]) if isinstance(step, str)), "")
    context = fault.get("ctx", {})
    if _is_unknown_key(fault):
        key, hint = context["error"].args
        if where and key in kind.model_fields:
            hint = "It belongs at the top of the file, above the first [table]."
        within = f" in {where}" if where else ""
        return config.error(f"there is no key '{key}'{within}. {hint}", key)
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return InputError(f"the key '{where}' is missing", config.path)
    if fault["type"] == "value_error":
        return config.error(f"{where}: {context['error']}" if where else str(context["error"]), last)
    cause = fault["msg"].replace("Input should", "it should").replace("a valid tuple", "a list")
    if fault["type"] in ("model_type", "dict_type", "dataclass_type"):
        cause = "it should be a table"
    elif fault["type"] == "literal_error" and (choices := re.findall("'(.*?)'", context["expected"])):
        return config.error(
            f"{where} can't be {fault['input']!r}. {suggest(str(fault['input']), choices)}", last
        )
    return config.error(f"{where} can't be {fault['input']!r:.80}: {cause[0].lower()}{cause[1:]}", last)


def _is_unknown_key(fault: Any) -> bool:
    return isinstance(fault.get("ctx", {}).get("error"), UnknownKeyError)


def _with_value(table: Any, keys: list[str], value: Any) -> Any:
    if not keys:
        return value
    known = dict(table) if isinstance(table, Mapping) else {}
    return known | {keys[0]: _with_value(known.get(keys[0]), keys[1:], value)}
