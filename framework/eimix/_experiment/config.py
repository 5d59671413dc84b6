"""Finding a config, and reading its TOML as people type and save it."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eimix._base.errors import InputError, collected_warnings, suggest, warn
from eimix._base.files import expanded
from eimix._experiment.schema import one_or_more
from eimix._experiment.shipped import shipped_configs
from eimix.text import chunks

DEEPEST = 20
_PATH_HINT = "Write paths with / or in 'single quotes', since a backslash in double quotes is an escape."
# "C:\new\table.msp" is valid TOML, but holds a line break and a tab.
_MANGLED_PATH = re.compile(r"""^[^#'"]*("[^"]*"[^#'"]*)*?"[^"]*(?<!\\)\\[btnfr][^"\s]*\.\w{1,5}["\\]""")
_PROSE_KEY = re.compile(r"\s*(title|description)\s*=")


@dataclass(frozen=True)
class Config:
    """A config as it was written, with the changes that the caller made to it."""

    table: Mapping[str, Any]
    changes: Mapping[str, Any]
    """Values by their dotted key."""
    name: str = "experiment"
    path: Path | None = None
    text: str = ""
    base: Path = Path()
    """Where its relative paths start."""

    @classmethod
    def find(cls, config: str | os.PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any]) -> "Config":
        if isinstance(config, Mapping):
            return cls(config, changes)
        path, shipped = expanded(config), shipped_configs()
        if path.is_file():
            base = path.parent
        elif str(config) in shipped:
            path, base = shipped[str(config)], Path()
        else:
            choices = [*shipped, *(file.name for file in path.parent.glob("*.toml"))]
            raise InputError(
                f"there is no such config or shipped experiment. {suggest(path.name, choices)}", path
            )
        text = read_toml_text(path)
        return cls(parse_toml(text, path), changes, path.stem, path, text, base)

    def with_scorers(self, more: Sequence[Any]) -> "Config":
        """This config with further scorers after its own."""
        if not more:
            return self
        own = one_or_more(self.changes.get("scorers", self.table.get("scorers", [])))
        return replace(self, changes={**self.changes, "scorers": [*own, *more]})

    def error(self, cause: str, word: str) -> InputError:
        """An error at the line where a key or a quoted value stands, if there is just one."""
        pattern = re.compile(rf"""[^#]*?(?<![\w-])({re.escape(word)}\s*[=\]]|["']{re.escape(word)}["'])""")
        lines = [number for number, line in enumerate(self.text.split("\n"), 1) if pattern.match(line)]
        return InputError(cause, self.path, lines[0] if len(lines) == 1 else None)


def read_toml_text(path: Path) -> str:
    """The reading options are for the data, so the usual advice about them is replaced."""
    with collected_warnings() as messages:
        text = "".join(chunks(path))
    for message in messages:
        warn(f"{message.rpartition(' If that is wrong')[0] or message} Save it as UTF-8, as TOML should be.")
    return text


def parse_toml(text: str, path: Path | None = None) -> dict[str, Any]:
    too_deep = InputError(f"its lists or tables are nested more than {DEEPEST} deep", path)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except tomllib.TOMLDecodeError as error:
        hint = f" {_PATH_HINT}" if re.search(r'"[^"\n]*\\', text) else ""
        raise InputError(f"this is not valid TOML: {error}.{hint}", path) from None
    level: list[Any] = [table]
    for _ in range(DEEPEST):
        containers = [each.values() if isinstance(each, dict) else each for each in level]
        level = [item for items in containers for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    for number, line in enumerate(text.split("\n"), 1):
        if _MANGLED_PATH.match(line) and not _PROSE_KEY.match(line):
            raise InputError(f"this path has lost a backslash. {_PATH_HINT}", path, number)
    return table
