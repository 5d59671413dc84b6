"""Every hook is documented, and what an outsider's file gives through it reaches the user."""

from pathlib import Path

import pytest

import eimix
from eimix import hookspecs
from eimix._registry.registry import loader

HOOKS = [name for name in vars(hookspecs) if name.startswith("eimix_")]
SPECTRUM = eimix.Spectrum([41, 43], [5, 9], name="one")


def plugin_of(base):
    return f"(): return [type('Mine', ({base},), dict(name='mine'))]"


def is_listed(kind):
    return lambda run_cli: (kind, "mine") in {(row["kind"], row["name"]) for row in eimix.list_plugins()}


# For each hook: the rest of its definition, and whether that has had its effect.
USES = {
    "eimix_sources": (plugin_of("eimix.Source"), is_listed("source")),
    "eimix_filters": (plugin_of("eimix.RetentionFilter"), is_listed("filter")),
    "eimix_scorers": (plugin_of("eimix.Scorer"), is_listed("scorer")),
    "eimix_unmixers": (plugin_of("eimix.Unmixer"), is_listed("unmixer")),
    "eimix_deconvolvers": (plugin_of("eimix.Deconvolver"), is_listed("deconvolver")),
    "eimix_query_columns": (
        "(): return [lambda queries, library: [{'mine': 1} for _ in queries]]",
        lambda run_cli: "mine" in next(iter(eimix.search(SPECTRUM, [SPECTRUM], "cosine").to_table())),
    ),
    "eimix_experiments": (
        "():\n    class Mine(eimix.experiments.Experiment): kind = 'mine'\n    return [Mine]",
        lambda run_cli: "mine" in [each.kind for each in loader().experiments()],
    ),
    "eimix_init": (
        "(folder, out): return 'Wrote mine'",
        lambda run_cli: "Wrote mine" in run_cli("init", ".").err,
    ),
    "eimix_commands": (
        "(app): app.command('mine')(lambda: print('ran'))",
        lambda run_cli: run_cli("mine").out == "ran\n",
    ),
}


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_has_its_effect(hook, tmp_path, monkeypatch, run_cli):
    definition, has_effect = USES[hook]
    monkeypatch.chdir(tmp_path)
    assert not has_effect(run_cli)
    Path("mine.py").write_text(f"import eimix\n@eimix.hookimpl\ndef {hook}{definition}\n")
    eimix.load_plugin_file(tmp_path / "mine.py")
    assert has_effect(run_cli)


def test_every_hook_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    assert [hook for hook in HOOKS if hook not in manual] == []
