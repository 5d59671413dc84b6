"""What public names take. Run with a release installed and its folder, this records the defaults."""

import dataclasses
import inspect
import json
import pkgutil
import sys
from pathlib import Path


def arguments_of(value):
    try:
        return [
            each for name, each in inspect.signature(value).parameters.items() if not name.startswith("_")
        ]
    except (TypeError, ValueError):  # A constant, a property, or a built-in without a signature
        return []


def look_up(path):
    """The value at `module:name` or `module:class:member`. A dataclass's field may have none."""
    module, name, *members = path.split(":")
    value = pkgutil.resolve_name(f"{module}:{name}")
    for member in members:
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        is_field = member in {field.name for field in fields}
        value = getattr(value, member, None) if is_field else getattr(value, member)
    return value


def as_text(default):
    """A plain value as it is written. Of an object only the class, whose own defaults are recorded."""
    is_plain = type(default).__module__ == "builtins" and not callable(default)
    return repr(default) if is_plain else type(default).__name__


def defaults_of(paths):
    """The default of each argument that has one, under `path(argument)`."""
    return {
        f"{path}({each.name})": as_text(each.default)
        for path in paths
        for each in arguments_of(look_up(path))
        if each.default is not each.empty
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    names = json.loads((folder / "surface.json").read_text())["python"]
    (folder / "defaults.json").write_text(json.dumps(defaults_of(names), indent=0) + "\n")
