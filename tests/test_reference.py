"""Every public name is on a page of the Python reference, with its parameters and its result explained."""

import dataclasses
import inspect
from collections.abc import Iterator

import eimix
import lists
from eimix_plugins.analysis import analyze
from public_names import (
    constant_docstring,
    described_in,
    field_docstring,
    listed,
    members_of,
    names_under,
    public_classes,
    public_names,
    settings_of,
)


def faults_of_function(function, docstring=None):
    docstring = docstring or inspect.getdoc(function)
    if not docstring:
        return ["no docstring"]
    signature = inspect.signature(function)
    taken = {name for name in signature.parameters if name not in ("self", "cls") and name[0] != "_"}
    described = described_in(docstring, "Parameters")
    faults = [f"Parameters lacks {name}" for name in sorted(taken - described)]
    faults += [f"Parameters has {name}, which it doesn't take" for name in sorted(described - taken)]
    # Without parameters, the summary says what the result is.
    has_result = signature.return_annotation not in (None, "None", Iterator[None])
    if taken and has_result and not described_in(docstring, "Returns", "Yields"):
        faults.append("no Returns")
    return faults


def faults_of_class(cls):
    # A dataclass without a docstring is given its signature for one.
    faults = ["no docstring"] if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}(") else []
    if "__init__" in vars(cls) and not dataclasses.is_dataclass(cls):
        faults += faults_of_function(cls.__init__, cls.__doc__)
    faults += [f"{name}: no description" for name, setting in settings_of(cls).items() if not setting.doc]
    explained = described_in(cls.__doc__, "Parameters", "Attributes") | set(settings_of(cls))
    for base in cls.__mro__[1:]:
        explained |= set(members_of(base)) if base in public_classes() else set()
    for name, definers in members_of(cls).items():
        value = inspect.getattr_static(cls, name, None)
        if name in explained or any(field_docstring(each, name) for each in definers):
            continue
        if inspect.isfunction(getattr(cls, name, None)) or isinstance(value, classmethod):
            faults += [f"{name}: {fault}" for fault in faults_of_function(getattr(cls, name))]
        elif not (hasattr(value, "__get__") and value.__doc__ not in (None, type(value).__doc__)):
            faults.append(f"{name}: no docstring")
    return faults


def faults_of(name, value):
    if inspect.isclass(value):
        return faults_of_class(value)
    if inspect.isroutine(value):
        return faults_of_function(value)
    return [] if constant_docstring(name) else ["no docstring"]


def test_every_public_name_is_on_exactly_one_page():
    assert sorted(name for item in listed() for name in names_under(item)) == sorted(public_names())


def test_the_pages_list_nothing_that_is_not_public():
    assert [item for item in listed() if not names_under(item)] == []


def test_every_public_name_and_member_is_explained():
    faults = [
        f"{name}: {fault}" for name, value in public_names().items() for fault in faults_of(name, value)
    ]
    assert not faults, "\n".join(faults)


def test_an_unexplained_parameter_result_or_inherited_member_is_noticed():
    def scale(spectrum, factor) -> float:
        """Scale a spectrum.

        Parameters
        ----------
        spectrum
            What is scaled.
        """

    base = type("Base", (), {"__module__": "eimix._private", "width": property(len), "area": lambda self: 0})
    peak = type("Peak", (base,), {"__module__": "eimix", "__doc__": "A peak."})
    assert faults_of_function(scale) == ["Parameters lacks factor", "no Returns"]
    assert faults_of_class(peak) == ["area: no docstring"]


def test_the_pages_of_columns_and_keys_are_up_to_date():
    for path, text_of in lists.KEPT_PAGES.items():
        assert path.read_text(encoding="utf-8") == text_of(), "Run python docs/_site/lists.py."


def test_the_site_gets_the_options_of_every_command():
    page = lists.filled("<!-- generated: options -->")
    assert "## eimix library add-ri" in page
    assert "--targets" in page.partition("## eimix analyze")[2].partition("\n## ")[0]


def test_the_reference_explains_every_column_of_a_result():
    spectra = "simulated:compounds=5"
    results = {
        "eimix search": eimix.search(spectra, spectra, "cosine"),
        "eimix unmix": eimix.unmix(spectra, spectra, "top-hits"),
        "eimix analyze": analyze("simulated-run:compounds=3", spectra),
    }
    for command, result in results.items():
        text = lists.columns().partition(f"## {command}")[2].partition("\n## ")[0]
        assert [column for column in result.to_table().columns if f"`{column}`" not in text] == [], command
