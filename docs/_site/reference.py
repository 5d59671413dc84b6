"""Turns the names that the pages of docs/api list into their documentation, by Sphinx's autodoc."""

import inspect
import re
from textwrap import indent

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.typing import stringify_annotation

import eimix
from lists import filled
from public_names import (
    LISTED_NAME,
    constant_docstring,
    described_in,
    field_docstring,
    members_of,
    names_under,
    public_classes,
    public_names,
    settings_of,
)


def expand_names(app: Sphinx, page: str, source: list[str]) -> None:
    def directives(item: re.Match[str]) -> str:
        return "".join(f"\n````{{eval-rst}}\n{directive(name)}\n````\n" for name in names_under(item[1]))

    if page.startswith("docs/api/"):
        source[0] = filled(LISTED_NAME.sub(directives, source[0]))


def directive(name: str) -> str:
    value = public_names()[name]
    if inspect.isroutine(value):
        return f".. autofunction:: {name}"
    if not inspect.isclass(value):
        return written_out("data", name, constant_text(name))
    if public_classes()[value] != name:
        return written_out("data", name, f"This is another name for :py:class:`{public_classes()[value]}`.")
    if not name.endswith(f".{value.__name__}"):
        return written_out("class", name, renamed_class_text(value))
    return class_directive(name, value)


def written_out(role: str, name: str, text: str) -> str:
    module, _, last = name.rpartition(".")
    return f".. py:{role}:: {last}\n   :module: {module}\n\n{indent(text, '   ')}"


def renamed_class_text(cls: type) -> str:
    """Autodoc would only call it an alias. Such classes are experiments, whose fields are a config's keys."""
    shown, inherited = sorted_members(cls)
    fields = [f".. py:attribute:: {each}\n\n{indent(field_docstring(cls, each), '   ')}" for each in shown]
    return "\n\n".join([inspect.getdoc(cls) or "", *links_to(inherited), *fields])


def links_to(inherited: dict[str, list[str]]) -> list[str]:
    """A sentence for each base class."""
    sentences = []
    for base, members in inherited.items():
        links = ", ".join(f":py:obj:`{member} <{base}.{member}>`" for member in sorted(members))
        sentences.append(f"From :py:class:`{base}` it has {links}.")
    return sentences


def sorted_members(cls: type) -> tuple[list[str], dict[str, list[str]]]:
    """The members to show in full, and by public base class those to link to, which that class explains.

    A member that the class's docstring describes, or that is a plugin's setting, is among neither.
    """
    described = described_in(cls.__doc__, "Parameters", "Attributes") | set(settings_of(cls))
    shown, inherited = [], {}
    for member, definers in members_of(cls).items():
        if member in described:
            continue
        bases = [base for base in cls.__mro__[1:] if base in public_classes() and member in members_of(base)]
        if bases and not (definers[0] is cls and has_own_docstring(cls, member)):
            inherited.setdefault(public_classes()[bases[-1]], []).append(member)
        else:
            shown.append(member)
    return shown, inherited


def class_directive(name: str, cls: type) -> str:
    shown, inherited = sorted_members(cls)
    lines = [f".. autoclass:: {name}"]
    if shown:
        lines += [f"   :members: {', '.join(shown)}", "   :undoc-members:"]
    lines += [f"\n   {sentence}" for sentence in links_to(inherited)]
    return "\n".join(lines)


def has_own_docstring(cls: type, member: str) -> bool:
    value = vars(cls).get(member)
    return (inspect.isroutine(value) or inspect.isdatadescriptor(value)) and bool(value.__doc__)


def add_settings(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """A plugin's parameters are described in its fields' annotations, where `eimix plugins` reads them."""
    if not (inspect.isclass(value) and issubclass(value, eimix.Plugin) and value.name):
        return
    lines += ["", f"This is the {value.kind} ``{value.name}``."]
    if value.citation and not value.citation.startswith("none"):
        lines.append(f"Its citation is: {value.citation.rstrip('.')}.")
    lines.append("")
    for setting in settings_of(value).values():
        lines.append(f":param {setting.name}: {setting.doc}")
        lines.append(f":type {setting.name}: {stringify_annotation(setting.type, 'smart')}")


def keep_colons(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """Napoleon takes the words before an attribute's first colon for its type, so give it an empty one."""
    if what in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def constant_text(name: str) -> str:
    """Autodoc finds a constant's docstring only in the module that defines it, which is often private."""
    text, value = constant_docstring(name), public_names()[name]
    return f"{text}\n\nIts value is ``{value!r}``." if isinstance(value, int | str | tuple) else text


def warn_of_missing(app: Sphinx, environment: BuildEnvironment) -> None:
    """Autodoc passes over some members in silence, so look for each of them in what it made."""
    members = [f"{name}.{each}" for cls, name in public_classes().items() for each in sorted_members(cls)[0]]
    for name in [*public_names(), *members]:
        if name not in environment.domains["py"].objects:
            logging.getLogger(__name__).warning("%s is on no page of the reference", name)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", expand_names)
    app.connect("autodoc-process-docstring", keep_colons, priority=400)  # Napoleon's priority is 500.
    app.connect("autodoc-process-docstring", add_settings, priority=600)
    app.connect("env-check-consistency", warn_of_missing)
    return {"parallel_read_safe": True}
