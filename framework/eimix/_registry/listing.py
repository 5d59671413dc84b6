"""What is installed: every plugin with its origin, citation and parameters."""

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from eimix._base.errors import warn
from eimix._contracts.plugin import KINDS, Kind, Parameter
from eimix._contracts.spec import format_spec
from eimix._data.table import Table
from eimix._registry.loader import PluginEntry
from eimix._registry.registry import registry

_COLUMNS = ("kind", "name", "package", "version", "summary", "parameters", "citation")


def list_plugins(kind: Kind | None = None) -> Table:
    """List the plugins, as `eimix plugins` does. Any that failed to load are named in a warning.

    Parameters
    ----------
    kind
        The one kind to list, such as `scorer`. By default all kinds are listed.

    Returns
    -------
    Table
        A row for each plugin.
    """
    entries = [entry for each in ([kind] if kind else KINDS) for entry in registry().entries(each)]
    for package, failure in registry().failures.items():
        warn(f"plugins of {package} are missing: {failure}")
    return Table.of(map(describe, entries), first_columns=_COLUMNS)


def describe(entry: PluginEntry) -> dict[str, str]:
    plugin = entry.plugin
    return {
        "kind": plugin.kind,
        "name": plugin.name,
        "package": entry.package,
        "version": entry.version,
        "summary": plugin.summary(),
        "parameters": "  ".join(map(with_default, plugin.parameters().values())),
        "citation": " ".join((plugin.citation or "").split()),
    }


def with_default(parameter: Parameter) -> str:
    """`name=default` as it is typed in a spec; `name=...` if there is no default."""
    return format_spec("", {parameter.name: "..." if parameter.required else parameter.default})[1:]


def type_in_words(annotation: Any) -> str:
    """What a user may type for a parameter.

    >>> type_in_words(Literal["auto"] | float | None), type_in_words(tuple[int, ...])
    ('auto | number | none', 'list of integer')
    """
    origin, members = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return " | ".join(map(str, members))
    if origin in (Union, UnionType):
        return " | ".join(map(type_in_words, members))
    if origin in (tuple, list, frozenset) and members:
        return f"list of {type_in_words(members[0])}"
    if hasattr(annotation, "__metadata__"):
        return type_in_words(members[0])
    words = {int: "integer", float: "number", bool: "true | false", str: "text", NoneType: "none"}
    name = getattr(annotation, "__name__", str(annotation))
    return words.get(annotation) or {"Locator": "file or dataset"}.get(name, name.lower())
