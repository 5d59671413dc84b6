"""The plugins that are installed or loaded, by kind and name."""

import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from eimix._base.errors import EimixError, InputError, PluginError, suggest
from eimix._base.files import expanded
from eimix._base.foreign import is_of_matchms
from eimix._contracts.plugin import KINDS, Kind, Plugin, as_kind
from eimix._contracts.spec import parse_spec
from eimix._registry.discovery import as_plugin_class, describe_failure
from eimix._registry.loader import Loader, PluginEntry
from eimix._registry.settings import configure, reconfigure

_T = TypeVar("_T", bound=Callable[..., Any])


class Registry:
    """Finds plugins by name, and sets them up."""

    def __init__(self) -> None:
        self._loader = Loader()

    @property
    def files(self) -> list[Path]:
        """The plugin files that have been loaded."""
        return self._loader.files

    @property
    def failures(self) -> dict[str, str]:
        """Why a package's plugins are missing, by package."""
        return self._loader.failures

    def entries(self, kind: Kind) -> list[PluginEntry]:
        """Every plugin of a kind, sorted by name."""
        return sorted(self._loader.entries(as_kind(kind)), key=lambda entry: entry.plugin.name)

    def plugins(self, kind: Kind) -> list[type[Any]]:
        return [entry.plugin for entry in self.entries(kind)]

    def names(self, kind: Kind) -> list[str]:
        return [plugin.name for plugin in self.plugins(kind)]

    def entry(self, kind: Kind, name: str) -> PluginEntry:
        """The one plugin of that kind and name."""
        if found := self._loader.only(as_kind(kind), name):
            return found
        raise _unknown(kind, name, self.names(kind))

    def create(
        self, kind: Kind, spec: Any, settings: Mapping[str, Any] | None = None, *, base: Path | None = None
    ) -> Any:
        """A plugin from `name:key=value`, a class, a function or an instance.

        `settings` add to those of the spec. Relative paths among them start from `base`.
        """
        if isinstance(spec, Plugin) and spec.kind == kind:
            return reconfigure(spec, settings, base) if settings else spec
        if kind == "scorer" and is_of_matchms(spec, "BaseSimilarity"):
            spec, settings = "matchms", {"similarity": spec, **(settings or {})}
        name, typed = parse_spec(spec) if isinstance(spec, str) else ("", {})
        plugin = self.entry(kind, name).plugin if isinstance(spec, str) else as_plugin_class(spec, kind)
        try:
            return configure(plugin, {**typed, **(settings or {})}, base)
        except (EimixError, OSError):
            raise
        except Exception as error:
            raise PluginError(f"{kind} '{plugin.name}' can't be set up: {describe_failure(error)}") from error


@cache
def registry() -> Registry:
    """The registry that eimix uses, built on first need."""
    return Registry()


def loader() -> Loader:
    """The side of the registry that only the host uses."""
    return registry()._loader


def register(plugin: _T, name: str | None = None) -> _T:
    """Make a function or a plugin class known by its name. It works as a decorator too.

    Parameters
    ----------
    plugin
        A function of two spectra, or a plugin class.
    name
        The name to select it by, in place of its own.

    Returns
    -------
    object
        The plugin as it was given.
    """
    loader().add_object(plugin, name)
    return plugin


def load_plugin_file(path: str | os.PathLike[str]) -> None:
    """Make the plugins of a Python file known, as `--plugin FILE` does.

    Parameters
    ----------
    path
        The Python file, which is run.
    """
    loader().add_file(expanded(path).resolve())


def entries_named(name: str, kind: Kind | None = None) -> list[PluginEntry]:
    """The plugins of that name: one, unless the kind is left open and two kinds share the name."""
    if kind is not None:
        return [registry().entry(kind, name)]
    if found := [entry for each in KINDS if (entry := loader().only(each, name))]:
        return found
    raise _unknown("plugin", name, [known for each in KINDS for known in registry().names(each)])


def class_of(plugin: Any, kind: Kind | None = None) -> type[Any]:
    """The class that a spec, a function, a class or an instance stands for."""
    if not isinstance(plugin, str):
        return as_plugin_class(type(plugin) if isinstance(plugin, Plugin) else plugin, kind)
    first, *others = (entry.plugin for entry in entries_named(parse_spec(plugin)[0], kind))
    if others:
        raise InputError(f"'{first.name}' is both {first.kind} and {others[0].kind}: say which kind")
    return first


def _unknown(what: str, name: str, known: list[str]) -> InputError:
    elsewhere = [kind for kind in KINDS if name in registry().names(kind)]
    hint = f"That is a name among the {elsewhere[0]}s." if elsewhere else suggest(name, known)
    if name.endswith(".py"):
        hint = "Load the file with --plugin, or `plugins` in a config, and name a plugin that is in it."
    return InputError(f"there is no {what} '{name}'. {hint}{loader().failure_notes()}")
