"""The disk cache, in real processes, on a copy of the package."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import streamtrack
from streamtrack.compiler import cache

CALLER = """
from streamtrack.callee import (
    step,
)
from streamtrack.compiler.jit import jit

@jit
def twice(x):
    return step(step(x))
"""
CALLEE = """
from streamtrack.compiler.jit import jit

@jit
def step(x):
    return x + {}
"""
REPORT = "from streamtrack.caller import twice; print(twice(0), len(twice.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    root = tmp_path / "first"
    shutil.copytree(Path(streamtrack.__file__).parent, root / "streamtrack")
    (root / "streamtrack/caller.py").write_text(CALLER)
    (root / "streamtrack/callee.py").write_text(CALLEE.format(1))
    return root


def run(root, folder, code=REPORT, **environment):
    environment = os.environ | {"STREAMTRACK_CACHE_DIR": str(folder), "PYTHONPATH": str(root)} | environment
    command = [sys.executable, "-B", "-W", "error", "-c", code]
    return subprocess.run(
        command, cwd=root, env=environment, capture_output=True, text=True, check=True
    ).stdout.split()


def test_entries_serve_other_copies_and_follow_edits_to_callees(package, tmp_path):
    folder = tmp_path / "cache"
    assert run(package, folder) == ["2", "0"]
    moved = package.rename(tmp_path / "second")
    (moved / "streamtrack/errors.py").write_text("# Nothing compiled depends on this.")
    assert run(moved, folder) == ["2", "1"]
    (moved / "streamtrack/callee.py").write_text(CALLEE.format(5))
    assert run(moved, folder) == ["10", "0"]
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:-100])
    assert run(moved, folder) == ["10", "0"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the temporary folder is already private on Windows")
def test_without_a_usable_cache_folder_a_private_temporary_one_serves(package, tmp_path):
    blocked = tmp_path / "file"
    blocked.touch()
    assert run(package, blocked / "cache", TMPDIR=str(tmp_path)) == ["2", "0"]
    assert run(package, blocked / "cache", TMPDIR=str(tmp_path)) == ["2", "1"]
    (fallback,) = tmp_path.glob("streamtrack-kernels-*")
    fallback.chmod(0o777)
    assert run(package, blocked / "cache", TMPDIR=str(tmp_path)) == ["2", "0"]


def test_a_traced_kernel_is_loaded_and_not_compiled_again(tmp_path):
    code = (
        "from streamtrack.filters.kernels import Structure, build;"
        "print(build('filter', Structure(), 1).cache_hits, build('filter', Structure(iq=True), 1).cache_hits)"
    )
    root = Path(streamtrack.__file__).parents[1]
    assert [run(root, tmp_path, code) for _ in range(2)] == [["0", "0"], ["1", "1"]]


def test_pruning_keeps_the_recently_used_and_leaves_other_files(tmp_path, monkeypatch):
    for name, idle_days in {
        "new.kernel": 0,
        "older.kernel": 1,
        "oldest.kernel": 2,
        "idle.kernel": 99,
        "notes": 99,
    }.items():
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (time.time(), time.time() - idle_days * 86_400))
    cache.prune(tmp_path)
    assert not (tmp_path / "idle.kernel").exists() and (tmp_path / "oldest.kernel").exists()
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 250)
    cache.prune(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"new.kernel", "older.kernel", "notes"}
