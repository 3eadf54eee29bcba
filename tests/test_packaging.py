"""A built wheel works away from the checkout, and without the extras."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAM = """
import sys
sys.path.insert(0, sys.argv[1])
sys.modules.update(dict.fromkeys(["torch", "ortools", "sb3_contrib", "distributed", "minari"]))
import agents, berth_env
from berth_env.cli.main import main
assert all(module.__file__.startswith(sys.argv[1]) for module in (agents, berth_env))
quick = ["--config", "small", "--set", "weeks=1", "--set", "terminals=2"]
assert main(["evaluate", "--policies", "ppo,least-harm", *quick]) == 0
assert main(["run", "--policy", "ppo", *quick]) == 0
assert berth_env.load_experiment("suite-v1")
for words in (["run", "--policy", "hindsight"], ["train"], ["record"]):
    assert main(words) == 2
assert main(["evaluate", "--policies", "random", "--scheduler", "tcp://127.0.0.1:1", *quick]) == 2
"""


@pytest.fixture
def installed(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    return tmp_path / "site"


def test_the_wheel_works_and_names_missing_extras(installed, tmp_path):
    before = sorted(installed.rglob("*"))
    command = [sys.executable, "-B", "-c", PROGRAM, str(installed)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for extra in ("exact", "agents", "minari", "dask"):
        assert f'pip install ".[{extra}]"' in done.stderr
    assert (installed / "berth_env" / "py.typed").exists()
    assert sorted(installed.rglob("*")) == before  # so its folder may be read-only
