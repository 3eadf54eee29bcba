"""The kernels' cache is never stale, and parallel first runs cannot spoil it."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from berth_env.core.jit import kernel
from limits import LIMIT

@kernel
def inner(x):
    return x {} LIMIT
"""
CALLER = """
import callee
from berth_env.core.jit import kernel

@kernel
def outer(x):
    return callee.inner(x)
"""
# Each process holds its write back until the other is about to write too.
RACE = """
import os, pathlib, sys, time
from caller import outer
replace = os.replace
def together(*paths, turn=[0]):
    turn[0] += 1
    pathlib.Path(f"{sys.argv[1]}-{turn[0]}").touch()
    for _ in range(1000):
        if len(list(pathlib.Path().glob(f"*-{turn[0]}"))) < 2:
            time.sleep(0.01)
    replace(*paths)
os.replace = together
outer(eval(sys.argv[1]))
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "limits.py").write_text("LIMIT = 10")
    (tmp_path / "callee.py").write_text(CALLEE.format("+"))
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def start(project, code, *words):
    keys = os.environ | {"NUMBA_CACHE_DIR": str(project / "cache")}
    command = [sys.executable, "-B", "-c", code, *words]
    return subprocess.Popen(command, cwd=project, env=keys, stdout=subprocess.PIPE, text=True)


def call(project):
    """Both signatures' results, and how many came from the cache."""
    code = "from caller import outer; print(outer(3), outer(0.5), len(outer.stats.cache_hits))"
    return start(project, code).communicate()[0].strip()


@pytest.mark.parametrize("writable", [True, False])
def test_a_changed_callee_or_constant_is_never_stale(project, writable):
    if not writable:
        (project / "cache").write_text("a file, where the folder should be")
    assert call(project) == "13 10.5 0"
    (project / "callee.py").write_text(CALLEE.format("*"))
    assert call(project) == "30 5.0 0"
    (project / "limits.py").write_text("LIMIT = 20")
    assert call(project) == "60 10.0 0"
    assert not (project / "__pycache__").exists()


def test_two_signatures_compiled_at_once_both_load(project):
    processes = [start(project, RACE, argument) for argument in ("3", "0.5")]
    assert [process.communicate() and process.returncode for process in processes] == [0, 0]
    assert call(project) == "13 10.5 2"


def test_a_damaged_file_is_compiled_again(project):
    call(project)
    for path in (project / "cache").rglob("*.kernel"):
        path.write_bytes(path.read_bytes()[:-9])
    assert call(project) == "13 10.5 0"
