"""Makes the reference's lists of options, output columns and config keys from the code.

The options are what `--help` prints, so only the site gets them, in place of a mark on their page. The pages
of columns and keys are kept in the repository, where they can be read without a build. To rewrite them, run

    python docs/_site/lists.py
"""

import inspect
import typing
from collections.abc import Iterator
from textwrap import fill
from typing import Any

import typer
from pydantic.fields import FieldInfo

import eimix
from eimix._cli.main import build_app
from eimix._experiment.schema import CommonKeys
from eimix._experiment.validation import own_kinds
from eimix._registry.registry import loader
from eimix.experiments import Method, Section
from eimix_plugins.analysis import Analysis
from public_names import REFERENCE, field_docstring, members_of

OPTIONS_MARK = "<!-- generated: options -->"
TABLES = {"eimix search": eimix.Hits, "eimix unmix": eimix.Parts, "eimix analyze": Analysis}
COLUMNS_HEAD = "# Output columns\n\n<!-- Written by docs/_site/lists.py. -->"
KEYS_HEAD = """# Config keys

<!-- Written by docs/_site/lists.py. -->

These are the keys of a [config](../config.md), with their defaults in brackets.
A key such as `protocol.folds` may also be written as `folds` below `[protocol]`."""


def options() -> str:
    root = typer.main.get_command(build_app())
    return "\n\n".join(_help_texts(root, None, "eimix"))


def _help_texts(command: Any, parent: Any, name: str) -> Iterator[str]:
    context = command.make_context(name, [], parent, resilient_parsing=True, terminal_width=100)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    for word, each in getattr(command, "commands", {}).items():
        yield from _help_texts(each, context, word)


def columns() -> str:
    parts = [f"## {command}\n\n{_columns_of(result)}" for command, result in TABLES.items()]
    return "\n\n".join([COLUMNS_HEAD, *parts]) + "\n"


def _columns_of(result: Any) -> str:
    """The list with which the docstring of a result's `to_table` ends."""
    docstring = inspect.getdoc(result.to_table) or ""
    return inspect.cleandoc(docstring[docstring.index("\n    - `") :])


def keys() -> str:
    kinds = [*own_kinds().values(), *sorted(loader().experiments(), key=lambda kind: kind.kind)]
    sections = {"Every experiment": CommonKeys, "Every item in a list of methods": Method}
    sections |= {kind.kind: kind for kind in kinds}
    listed: set[tuple[type, str]] = set()
    parts = [f"## {title}\n\n" + "\n".join(_keys_of(each, listed)) for title, each in sections.items()]
    return "\n\n".join([KEYS_HEAD, *parts]) + "\n"


def _keys_of(section: Any, listed: set[tuple[type, str]], prefix: str = "") -> Iterator[str]:
    """A list item for each described key that is not yet `listed`, and for those of the tables within it."""
    for name, field in section.model_fields.items():
        definer = members_of(section).get(name, [section])[0]
        if (definer, name) in listed:
            continue
        listed.add((definer, name))
        key = prefix + (field.alias or name)
        if text := field_docstring(definer, name):
            item = f"- `{key}`{_default_of(field)}: {text}"
            yield fill(item, 120, subsequent_indent="  ", break_on_hyphens=False)
        # An item of `datasets` repeats the keys that stand beside it.
        for inner in _sections_in(field.annotation) if name != "datasets" else ():
            yield from _keys_of(inner, listed, f"{key}.")


def _default_of(field: FieldInfo) -> str:
    value = field.default
    if isinstance(value, list | tuple):
        value = ", ".join(str(each) for each in value if isinstance(each, int | float | str))
    if isinstance(value, float):
        value = f"{value:.10g}"
    return f" ({str(value).lower()})" if isinstance(value, int | float | str) and value != "" else ""


def _sections_in(annotation: Any) -> Iterator[type]:
    if typing.get_args(annotation):
        for argument in typing.get_args(annotation):
            yield from _sections_in(argument)
    elif inspect.isclass(annotation) and issubclass(annotation, Section):
        yield annotation


def filled(page: str) -> str:
    """A page with the options in place of their mark, if it has that."""
    return page.replace(OPTIONS_MARK, options()) if OPTIONS_MARK in page else page


KEPT_PAGES = {REFERENCE / "columns.md": columns, REFERENCE / "keys.md": keys}

if __name__ == "__main__":
    for path, text_of in KEPT_PAGES.items():
        path.write_text(text_of(), encoding="utf-8")
