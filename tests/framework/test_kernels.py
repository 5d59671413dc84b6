"""The cache of compiled kernels, and the number of threads that run them."""

import errno
import importlib
import os
import subprocess
import sys

import pytest

from eimix._base import kernel_cache, threads

CALLER = """
import eimix
from inner_kernels import OFFSET, inner

@eimix.kernel
def outer(x):
    return inner(x) + OFFSET
"""
CALLED = """
import eimix
OFFSET = {offset}

@eimix.kernel
def inner(x):
    return x * {factor}
"""


@pytest.fixture
def fresh_call(tmp_path, monkeypatch):
    """Call the outer kernel as a new process would, and say whether it came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "outer_kernels.py").write_text(CALLER)

    def call(factor=2, offset=0):
        (tmp_path / "inner_kernels.py").write_text(CALLED.format(factor=factor, offset=offset))
        importlib.invalidate_caches()
        for name in ("outer_kernels", "inner_kernels"):
            sys.modules.pop(name, None)
        outer = importlib.import_module("outer_kernels").outer
        return outer(10), bool(outer._compiled.stats.cache_hits)

    return call


def test_a_kernel_is_compiled_again_when_one_that_it_calls_is_edited(fresh_call, tmp_path):
    assert fresh_call() == (20, False)
    assert fresh_call() == (20, True)
    assert fresh_call(factor=3) == (30, False)
    assert fresh_call(factor=3, offset=1) == (31, False)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1  # The inner kernel is stored within the outer.


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:100], lambda data: data[:900] + bytes(64) + data[964:]]
)
def test_a_damaged_entry_is_compiled_again_and_mended(fresh_call, tmp_path, damage):
    fresh_call()
    for entry in tmp_path.rglob("*.nbc"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert fresh_call() == (20, False)
    assert fresh_call() == (20, True)


def in_two_processes(folder, kernel, call):
    """What the call gives, whether it came from the cache, and whether numba loaded its compiler."""
    (folder / "script.py").write_text(
        f"import sys, eimix\n{kernel}\n"
        f"print({call}, bool(f._compiled.stats.cache_hits), 'numba.np.arraymath' in sys.modules)"
    )
    command = [sys.executable, folder / "script.py"]
    return [
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, text=True).strip()
        for seed in "12"
    ]


def test_another_process_finds_a_kernel_without_loading_the_compiler(tmp_path):
    kernel = "f = eimix.kernel(fastmath={'contract', 'nnan', 'nsz', 'arcp'})(lambda x: 2 * x)"
    assert in_two_processes(tmp_path, kernel, "f(4)") == ["8 False True", "8 True False"]


def test_a_cached_kernel_finds_the_symbols_that_numba_defines_on_import(tmp_path):
    kernel = "f = eimix.kernel(lambda text: hash(text + '!'))"
    first, second = in_two_processes(tmp_path, kernel, "f('a') == hash('a!')")
    assert first.startswith("True False") and second.startswith("True True")


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setattr(kernel_cache._Entries, "load", lambda self, key: key.renamed),
        lambda patch: patch.setattr(kernel_cache, "_symbols_needed", lambda library: library._renamed),
        lambda patch: patch.setattr(kernel_cache.KernelCache, "_load", lambda self: None),
        lambda patch: patch.setattr(kernel_cache.KernelCache, "__init__", lambda self, own, *_: own.renamed),
    ],
    ids=["loading", "saving", "arguments", "setting up"],
)
def test_numbas_own_cache_takes_over_if_its_private_names_change(fresh_call, monkeypatch, tmp_path, change):
    change(monkeypatch)
    calls = [fresh_call() for _ in range(3)]  # A fault in loading shows only once there is an entry.
    assert ([value for value, _ in calls], calls[-1][1]) == ([20, 20, 20], True)
    assert len(list(tmp_path.rglob("*.nbi"))) == 1  # Only numba's own cache has an index.


def test_kernels_work_without_numbas_undocumented_options(fresh_call, monkeypatch):
    fresh_call()
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert fresh_call(factor=3) == (30, False)


def test_a_full_disk_only_costs_the_cache(fresh_call, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(kernel_cache, "atomic_path", full)
    assert [fresh_call(), fresh_call()] == [(20, False), (20, False)]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has control groups")
def test_a_containers_quota_limits_the_threads(tmp_path, monkeypatch):
    quota, real_open, real_exists = tmp_path / "cpu.max", open, os.path.exists
    quota.write_text("100000 100000\n")

    def redirected(path):
        return quota if path == "/sys/fs/cgroup/cpu.max" else path

    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda process: set(range(64)))
    monkeypatch.setattr("os.path.exists", lambda path: real_exists(redirected(path)))
    monkeypatch.setattr(
        "builtins.open", lambda path, *more, **named: real_open(redirected(path), *more, **named)
    )
    assert threads.core_count.__wrapped__() == 1
    quota.write_text("300000 100000\n")
    assert threads.core_count.__wrapped__() == 3
