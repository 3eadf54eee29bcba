import os
import subprocess
import sys

from berth_env import errors
from berth_env.cli.main import main

SAYS = "compiling kernels"


def run(*words, **keys):
    done = subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, env=os.environ | keys, check=True
    )
    return done.stderr


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    code = "from berth_env.core.rng import mix, next_seed; mix(1, 2); next_seed(1)"
    counts = [run("-c", code, NUMBA_CACHE_DIR=str(tmp_path)).count(SAYS) for _ in range(2)]
    assert counts == [1, 0]


def test_nothing_is_left_to_compile(tmp_path, capsys):
    assert main(["warm-up", "--policies", "right-shift,lookahead"]) == 0
    assert "BerthPlacement-v1: " in capsys.readouterr().out
    for config in ("storm", "uncertain-large", "discrete"):
        words = f"run --policy lookahead --versus right-shift --config {config} --set weeks=1"
        more = "--option", "lookahead.budget=0.02", "--out", str(tmp_path / config)
        assert SAYS not in run("-m", "berth_env", *words.split(), *more)


def test_bad_input_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    assert main(["warm-up", "--policies", "tabo"]) == 2
    assert "Did you mean 'tabu'" in capsys.readouterr().err
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert main(["warm-up"]) == 2
    shown = capsys.readouterr()
    assert str(tmp_path / "file") in shown.err and not shown.out


def test_a_policy_without_its_extra_is_left_out_unless_it_is_named(monkeypatch, capsys):
    monkeypatch.setattr("berth_env.cli.warm_up._step", lambda *_: None)
    monkeypatch.setattr("berth_env.cli.warm_up.policy_names", lambda: ["hindsight"])
    monkeypatch.setattr("baselines.hindsight.require", lambda _, extra: errors.require("no", extra))
    assert main(["warm-up"]) == 0
    assert "hindsight: left out" in capsys.readouterr().out
    assert main(["warm-up", "--policies", "hindsight"]) == 2
