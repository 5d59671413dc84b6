"""Where plugins come from: entry points, a user's files and `eimix.register`."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pluggy

from eimix import hookspecs
from eimix._base.errors import PluginError, warn
from eimix._contracts.plugin import KINDS, Kind, Plugin
from eimix._registry.discovery import (
    adopt,
    as_plugin_class,
    defined_in,
    describe_failure,
    import_file,
    pair_functions,
)

if TYPE_CHECKING:
    from typer import Typer

IN_MEMORY = "eimix.register"


@dataclass(frozen=True)
class PluginEntry:
    """A plugin and where it comes from."""

    plugin: type[Any]
    package: str
    """A distribution's name, or the path of a plugin file."""
    version: str = ""


class Loader:
    """Loads the `eimix` entry points, and asks their hooks for a kind of plugin when it is first needed.

    Each hook is called by itself, so that one package's failure doesn't hide the others' plugins.
    """

    def __init__(self) -> None:
        self.failures: dict[str, str] = {}
        self.files: list[Path] = []
        self._manager = pluggy.PluginManager("eimix")
        self._manager.add_hookspecs(hookspecs)
        self._origins: dict[object, tuple[str, str]] = {}
        self._from_hooks: dict[Kind, list[PluginEntry]] = {}
        self._direct: list[PluginEntry] = []
        for point in entry_points(group="eimix"):
            package, version = (point.dist.name, point.dist.version) if point.dist else (point.name, "")
            with self._failure_noted(package, f"{point.value} failed at import"):
                self._add_entry_point(point.load(), package, version)

    def entries(self, kind: Kind) -> list[PluginEntry]:
        if kind not in self._from_hooks:
            self._from_hooks[kind] = self._ask(
                f"eimix_{kind}s", lambda plugin, origin: PluginEntry(as_plugin_class(plugin, kind), *origin)
            )
        return self._from_hooks[kind] + [entry for entry in self._direct if entry.plugin.kind == kind]

    def entries_of(self, file: Path) -> list[PluginEntry]:
        return [entry for kind in KINDS for entry in self.entries(kind) if entry.package == str(file)]

    def only(self, kind: Kind, name: str) -> PluginEntry | None:
        """The plugin of that kind and name, if any. Two are an error."""
        found = self._called(kind, name)
        if len(found) > 1:
            both = " and ".join(f"{entry.plugin.__qualname__} from {entry.package}" for entry in found)
            raise PluginError(f"two {kind}s are called '{name}': {both}. Rename or remove one.")
        return next(iter(found), None)

    def experiments(self) -> list[type[Any]]:
        """The kinds of experiment that packages and plugin files add."""
        return self._ask("eimix_experiments", lambda kind, origin: kind)

    def query_columns(self) -> list[Callable[..., Any]]:
        return self._ask("eimix_query_columns", lambda function, origin: function)

    def add_commands(self, app: "Typer") -> None:
        for hook in self._manager.hook.eimix_commands.get_hookimpls():
            package, _ = self._origins[hook.plugin]
            with self._failure_noted(package, f"eimix_commands of {package} failed"):
                hook.function(*[app][: len(hook.argnames)])
                continue
            warn(f"commands of {package} are missing: {self.failures[package]}")

    def init(self, folder: Path, out: Path | None) -> str | None:
        """What the first package that knows such a folder has written for it."""
        answer: str | None = self._manager.hook.eimix_init(folder=folder, out=out)
        return answer

    def failure_notes(self) -> str:
        """Sentences for the end of a "there is no such" message: a failed plugin may be the one meant."""
        return "".join(f" Note that {failure}." for failure in self.failures.values())

    def add_object(self, plugin: Callable[..., Any], name: str | None) -> None:
        """The plugin replaces an earlier one that was added this way, as when a cell is run again."""
        added = as_plugin_class(plugin, name=name)
        if not added.name:
            raise PluginError(f"{added.__qualname__} needs a name: set `name = ...` in the class")
        if adopt(plugin, added):
            return
        namesakes = self._called(added.kind, added.name)
        if taken := [entry.package for entry in namesakes if entry.package != IN_MEMORY]:
            raise PluginError(
                f"{added.__qualname__} can't be called '{added.name}': {taken[0]} has such a {added.kind}"
            )
        self._direct = [entry for entry in self._direct if entry not in namesakes] + [
            PluginEntry(added, IN_MEMORY)
        ]

    def add_file(self, file: Path) -> None:
        """Loading a changed file again replaces its plugins."""
        module = import_file(file)
        for known, (package, _) in list(self._origins.items()):
            if known is module or package == str(file):
                self._remove_module(known)
        try:
            self._add_module(module, str(file), "")
            self._check_file(module, file)
        except Exception as error:
            self._remove_module(module)
            raise PluginError(f"plugin file {file}: {describe_failure(error)}") from error
        loaded = {package for package, _ in self._origins.values()}
        self.files = [known for known in self.files if known != file and str(known) in loaded] + [file]

    def _called(self, kind: Kind, name: str) -> list[PluginEntry]:
        return [entry for entry in self.entries(kind) if entry.plugin.name == name]

    def _add_entry_point(self, loaded: Any, package: str, version: str) -> None:
        if inspect.isfunction(loaded) or (inspect.isclass(loaded) and issubclass(loaded, Plugin)):
            self._direct.append(PluginEntry(as_plugin_class(loaded), package, version))
            return
        self._add_module(loaded, package, version)
        if not self._declares_something(loaded):
            raise PluginError("it neither defines a plugin itself nor marks a hook with @eimix.hookimpl")

    def _declares_something(self, module: Any) -> bool:
        return bool(
            self._manager.get_hookcallers(module) or (inspect.ismodule(module) and defined_in(module))
        )

    def _check_file(self, module: ModuleType, file: Path) -> None:
        if not self._declares_something(module):
            if not (functions := pair_functions(module)):
                reason = "mark a function with @eimix.scorer, or define a plugin class with a name"
                raise PluginError(f"it holds no plugin: {reason}")
            self._direct += [PluginEntry(as_plugin_class(function), str(file)) for function in functions]
        for entry in self.entries_of(file):
            self.only(entry.plugin.kind, entry.plugin.name)
        if failure := self.failures.pop(str(file), None):
            raise PluginError(failure)

    def _add_module(self, module: Any, package: str, version: str) -> None:
        self._origins[module] = package, version
        self._from_hooks.clear()
        try:
            self._manager.register(module)
            self._manager.check_pending()
        except pluggy.PluginValidationError as error:
            self._remove_module(module)
            hooks = ", ".join(name for name in vars(hookspecs) if name.startswith("eimix_"))
            raise PluginError(f"{str(error).split(' in plugin')[0]}. The hooks are {hooks}") from None
        hooked = {hook.name for hook in self._manager.get_hookcallers(module) or ()}
        for kind in KINDS:
            if inspect.ismodule(module) and f"eimix_{kind}s" not in hooked:
                found = map(as_plugin_class, defined_in(module, kind))
                self._direct += [PluginEntry(plugin, package, version) for plugin in found]

    def _remove_module(self, module: object) -> None:
        package, _ = self._origins.pop(module, ("", ""))
        if self._manager.is_registered(module):
            self._manager.unregister(module)
        self._direct = [entry for entry in self._direct if entry.package != package]
        self._from_hooks.clear()

    def _ask(self, name: str, convert: Callable[[Any, tuple[str, str]], Any]) -> list[Any]:
        """Whatever the hooks of that name give, up to any failure."""
        found = []
        for hook in getattr(self._manager.hook, name).get_hookimpls():
            origin = self._origins[hook.plugin]
            with self._failure_noted(origin[0], f"{name} of {origin[0]} failed"):
                for item in hook.function():
                    found.append(convert(item, origin))
        return found

    @contextmanager
    def _failure_noted(self, package: str, what: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            failure = f"{what}: {describe_failure(error)}"
            if failure not in (earlier := self.failures.get(package, "")):
                self.failures[package] = f"{earlier}; {failure}" if earlier else failure
