"""The product survives a Numba that the faster compiler does not know."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import berth_env

ROOT = Path(berth_env.__file__).parents[1]
INTERNALS = "berth_env.core.jit.numba_internals"
# Numba loads most of itself on first use, and needs its own private names to do so.
LOADED = "import sys, numba; numba.njit(lambda: 0)()\n"
SMALL_KERNEL = f"""
from berth_env.core.rng import mix
print(mix(1, 2), mix(3, 4), {INTERNALS!r} in sys.modules)
"""
EVALUATE = """
import berth_env
result = berth_env.evaluate(["right-shift"], "uncertain-small", weeks=1, terminals=2, episodes=4)
print([episode.cost for episode in result.episodes])
"""


def run(code, **variables):
    keys = {k: v for k, v in os.environ.items() if k != "BERTH_PLAIN_NUMBA"} | variables
    return subprocess.run([sys.executable, "-c", code], env=keys, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("change", "variables", "reason"),
    [
        ("", {"BERTH_PLAIN_NUMBA": "1"}, "BERTH_PLAIN_NUMBA is set"),
        ("numba.__version__ = '0.99.0'", {}, "not tested on Numba 0.99.0"),
        ("del numba.core.codegen.JITCodeLibrary", {}, "JITCodeLibrary"),
    ],
)
def test_kernels_compile_plainly_with_one_line_on_the_logger(change, variables, reason):
    from berth_env.core.rng import mix

    done = run(LOADED + change + SMALL_KERNEL, **variables)
    assert done.stdout == f"{mix(1, 2)} {mix(3, 4)} False\n", done.stderr
    [line] = done.stderr.splitlines()
    assert "public interface" in line and reason in line


def test_a_renamed_method_is_noticed_and_not_skipped():
    rename = """
library = numba.core.codegen.CPUCodeLibrary
library.optimise = library._optimize_functions
del library._optimize_functions
import berth_env.core.jit as jit
library._optimize_functions = library.optimise
"""
    done = run(LOADED + rename + SMALL_KERNEL)
    assert done.stdout.endswith("False\n") and "_optimize_functions" in done.stderr


def test_an_unknown_numba_without_a_private_class_gives_the_same_costs():
    later = "numba.__version__ = '0.99.0'; del numba.core.codegen.JITCodeLibrary"
    usual, plain = run(EVALUATE), run(LOADED + later + EVALUATE)
    assert plain.returncode == 0, plain.stderr
    assert plain.stdout == usual.stdout and len(ast.literal_eval(plain.stdout)) == 4


@pytest.mark.parametrize("cache", ["warm", "empty"])
def test_without_the_jit_one_line_says_why_nothing_runs(cache, tmp_path):
    folder = {"NUMBA_CACHE_DIR": str(tmp_path)} if cache == "empty" else {}
    code = "from berth_env.cli.main import main; exit(main(['evaluate', '--policies', 'fcfs']))"
    done = run(code, NUMBA_DISABLE_JIT="1", **folder)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in line


def test_only_one_package_imports_from_numbas_inner_modules():
    """import-linter sees another library only as a whole."""
    imported = set()
    for package in ("berth_env", "baselines", "agents"):
        for path in (ROOT / package).rglob("*.py"):
            nodes = () if "numba_internals" in path.parts else ast.walk(ast.parse(path.read_text()))
            for node in nodes:
                if isinstance(node, ast.Import | ast.ImportFrom):
                    home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    imported |= {home + alias.name for alias in node.names}
    assert {name for name in imported if name.startswith("numba")} == {
        "numba",
        "numba.types",
        "numba.extending.intrinsic",
        "numba.extending.lower_builtin",
        "numba.extending.models",
        "numba.extending.overload",
        "numba.extending.register_model",
        "numba.extending.type_callable",
    }


def test_the_manual_says_that_a_cache_folder_must_be_trusted():
    assert "must be trusted" in (ROOT / "docs" / "pipelines.md").read_text()
