"""The wheel, installed by pip into a fresh environment, works there without the extras."""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROGRAM = """
import importlib.util, sys
import agents, baselines, berth_env
from berth_env.cli.main import main
assert all(module.__file__.startswith(sys.prefix) for module in (agents, baselines, berth_env))
assert not any(map(importlib.util.find_spec, ["torch", "ortools", "distributed", "minari"]))
quick = ["--config", "small", "--set", "weeks=1", "--set", "terminals=2"]
assert main(["evaluate", "--policies", "ppo,least-harm", *quick]) == 0
assert berth_env.load_experiment("suite-v1")
for words in (["run", "--policy", "hindsight"], ["train"], ["record"]):
    assert main(words) == 2
assert main(["evaluate", "--policies", "random", "--scheduler", "tcp://127.0.0.1:1", *quick]) == 2
"""


def run(folder, *command):
    keys = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    keys["PYTHONDONTWRITEBYTECODE"] = "1"
    done = subprocess.run(command, cwd=folder, env=keys, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_wheel_works_and_names_missing_extras(tmp_path):
    scripts = tmp_path / "env" / "bin"
    venv.create(scripts.parent, with_pip=True)
    run(tmp_path, sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    [wheel] = tmp_path.glob("*.whl")
    pinned = "--constraint", ROOT / "constraints.txt"
    run(tmp_path, scripts / "pip", "install", "--no-compile", *pinned, wheel)
    [site] = scripts.parent.glob("lib/*/site-packages")
    before = sorted(site.rglob("*"))

    messages = run(tmp_path, scripts / "python", "-c", PROGRAM).stderr
    for extra in ("exact", "agents", "minari", "dask"):
        assert f'pip install ".[{extra}]"' in messages
    run(tmp_path, scripts / "berth", "run", "--policy", "ppo", "--set", "weeks=1")
    assert (tmp_path / "out" / "run" / "report.html").exists()
    assert (site / "berth_env" / "py.typed").exists()
    assert sorted(site.rglob("*")) == before  # so its folder may be read-only
