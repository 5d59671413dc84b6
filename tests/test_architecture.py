"""The rules that keep the three packages and their layers apart, and the start quick."""

import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions

import pytest

import eimix
from import_graph import ROOT, edges, imported_names, modules
from public_names import public_names

HEAVY = {
    "numba",
    "scipy",
    "sklearn",
    "matplotlib",
    "pandas",
    "matchms",
    "dask",
    "distributed",
    "plotly",
    "rdkit",
}


# From the top down. The host's public modules stand in the layer of their job.
LAYERS = {
    "eimix": [
        "__main__ _cli cli",
        "checks experiments _experiment",
        "_engine",
        "report plots",
        "_io output sheets text",
        "_registry",
        "_contracts hookspecs",
        "_data",
        "_base",
    ],
    "eimix_plugins": [
        "_commands experiments",
        "scorers retention sources unmixers deconvolvers",
        "inspection analysis study adams reconstruction deconvolution indices learned molecular_ion runs "
        "_sparse _elution",
        "_ladder _parsing",
        "_fields",
        "_models",
        "_numerics",
    ],
}
# The private modules that a public folder of the plugins shares with the other folders.
SHARED = {
    "adams": "_elimination _percent_spectra _relative_times",
    "analysis": "_defaults",
    "deconvolution": "_background _defaults _peak_shapes _pipeline _repair _stretches",
    "indices": "_description _scales",
    "learned": "_assessment _fitting _model _shortlist",
    "molecular_ion": "_estimate",
    "reconstruction": "_terms",
    "runs": "_preparation _scan_times",
    "study": "_alignment _cells _defaults _feature _kept_runs _measured_run _measuring _quantities _report "
    "_resolving _results _saved_calibration _sheet _simulation _targets _tolerances",
}
LISTED_CIRCLES = {
    ("eimix._data.library", "eimix._io.libraries"): "Library(path) and Library.read open any source.",
    ("eimix.hookspecs", "eimix.experiments"): "eimix_experiments names its result, for type checkers only.",
}


def imports(*folders):
    """Each (file, dotted name) that the folders' source imports."""
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    return [(path.name, name) for path in paths for name in imported_names(path, "relative")]


def part_of(module):
    """The folder or module directly in its distribution's package, such as `eimix._io`."""
    return ".".join(module.split(".")[:2])


def depth(module):
    """The layer's number from the top. A package's front door is above them all."""
    package, _, part = part_of(module).partition(".")
    return next((number for number, line in enumerate(LAYERS[package], 1) if part in line.split()), 0)


def edges_within(package):
    inside = [edge for edge in edges() if {name.split(".")[0] for name in edge} == {package}]
    return [edge for edge in inside if edge not in LISTED_CIRCLES]


def assert_no_circle(pairs):
    graph = TopologicalSorter()
    for importer, imported in pairs:
        graph.add(importer, imported)
    graph.prepare()  # Its error lists the circle.


@pytest.mark.parametrize("package", LAYERS)
def test_every_folder_is_in_a_layer_and_in_the_manuals_picture(package):
    parts = {part_of(module) for module in modules() if module.startswith(f"{package}.")}
    assert {part for part in parts if not depth(part)} == set()
    words = re.findall(r"\w+", (ROOT / "docs" / "architecture.md").read_text("utf-8").split("```")[1])
    assert {part.partition(".")[2] for part in parts} - set(words) == set()


@pytest.mark.parametrize("package", LAYERS)
def test_no_layer_imports_one_above_it(package):
    # Commands call the host as a notebook would, through its front door.
    checked = [edge for edge in edges_within(package) if not edge[0].startswith("eimix._cli")]
    assert [(importer, imported) for importer, imported in checked if depth(imported) < depth(importer)] == []


@pytest.mark.parametrize("package", [*LAYERS, "eimix_datasets"])
def test_modules_import_in_no_circle(package):
    assert_no_circle(edges_within(package))


def test_the_plugins_folders_import_in_no_circle():
    pairs = [tuple(map(part_of, edge)) for edge in edges_within("eimix_plugins")]
    assert_no_circle(pair for pair in pairs if pair[0] != pair[1])


def test_the_listed_circles_are_few_and_still_there():
    assert len(LISTED_CIRCLES) <= 3
    assert set(LISTED_CIRCLES) <= set(edges())


def test_a_folder_reaches_only_into_the_private_modules_that_another_shares():
    across = [
        (importer, imported) for importer, imported in edges() if part_of(importer) != part_of(imported)
    ]
    reached = {imported for _, imported in across if re.match(r"eimix_\w+\.\w+(\.\w+)*\._", imported)}
    assert reached == {
        f"eimix_plugins.{folder}.{name}" for folder in SHARED for name in SHARED[folder].split()
    }


def test_a_module_without_an_underscore_has_public_names():
    """A package may only hold modules, such as a plugin each or a documented command."""
    public = {name.rpartition(".")[0] for name in public_names()}
    plain = [module for module, path in modules().items() if "._" not in module and path.stem != "__init__"]
    assert [module for module in plain if module not in public] == []


def test_the_hosts_top_holds_few_private_modules():
    assert len(list((ROOT / "framework" / "eimix").glob("_[a-z]*.py"))) <= 5


def test_public_modules_are_there_after_a_plain_import():
    names = ["checks", "cli", "experiments", "hookspecs", "output", "plots", "report", "sheets", "text"]
    code = f"import eimix; print(*(getattr(eimix, name).__name__ for name in {names}))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [f"eimix.{name}" for name in names]


def test_the_host_imports_no_plugin_and_no_dataset():
    assert [found for found in imports("framework") if found[1].startswith("eimix_")] == []


def test_plugins_and_datasets_use_only_public_names_of_the_host():
    assert [
        found for found in imports("plugins", "datasets") if re.match(r"eimix(\.\w+)*\._[a-z]", found[1])
    ] == []


def test_plugins_import_no_dataset():
    assert [found for found in imports("plugins") if found[1].startswith("eimix_datasets")] == []


def test_built_ins_come_through_the_entry_point():
    registry = eimix.registry()
    for kind in ("source", "filter", "scorer", "unmixer"):
        assert {entry.package for entry in registry.entries(kind)} == {"eimix"}
    assert registry.failures == {}


def test_every_imported_library_is_declared():
    def plain(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    declared = {plain(requirement) for group in groups for requirement in group}
    used = {name.split(".")[0] for _, name in imports("framework", "plugins", "datasets", "tests")}
    providers = packages_distributions()
    third_party = {name for name in used - sys.stdlib_module_names if name in providers}
    assert {name for name in third_party if not declared & set(map(plain, providers[name]))} == set()


def test_every_public_name_loads():
    assert all(getattr(eimix, name) is not None for name in eimix.__all__)


@pytest.mark.parametrize(
    ("command", "unwanted"), [("--help", HEAVY | {"numpy", "pydantic"}), ("plugins", HEAVY)]
)
def test_help_and_the_plugin_list_import_nothing_heavy(command, unwanted):
    code = f"import sys, eimix._cli.main as cli; assert cli.main([{command!r}]) == 0; print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert unwanted & set(printed.splitlines()[-1].split()) == set()
