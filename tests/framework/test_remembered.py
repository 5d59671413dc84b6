"""Results that are kept on disk between processes."""

import importlib.util

import pytest

from eimix.output import remembered

CODE = "calls = []\ndef measure(text):\n    calls.append(text)\n    return text, {}len(text)\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives a module as a new process would see it."""
    monkeypatch.setenv("EIMIX_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "code.py").write_text(CODE.format(""))

    def imported():
        spec = importlib.util.spec_from_file_location("mine", tmp_path / "code.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module

    return imported


def test_a_result_is_computed_once_until_the_code_changes(start, tmp_path):
    first, second, texts = start(), start(), ["α-pinene", "two\nlines", "α-pinene"]
    for module in (first, second):
        assert [remembered(module.measure, each) for each in texts] == [[each, len(each)] for each in texts]
    assert (first.calls, second.calls) == (texts[:2], [])
    (tmp_path / "code.py").write_text(CODE.format("2 * "))
    assert remembered(start().measure, "α-pinene") == ["α-pinene", 16]


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-3], lambda text: b"[[", lambda text: b"\xff\n" + text]
)
def test_a_damaged_file_gives_no_wrong_result(start, tmp_path, damage):
    remembered(start().measure, "toluene")
    (kept,) = tmp_path.glob("cache/results/*")
    kept.write_bytes(damage(kept.read_bytes()))
    assert remembered(start().measure, "toluene") == ["toluene", 7]
    assert remembered((later := start()).measure, "toluene") == ["toluene", 7]
    assert not later.calls


def test_a_cache_that_cannot_be_written_is_done_without(start, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert remembered(start().measure, "toluene") == ["toluene", 7]
