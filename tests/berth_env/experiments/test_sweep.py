"""Sweeps in one process, in several, and on a Dask cluster; and what happens when they die."""

import json
import signal
import subprocess
import sys
import time

import pytest
from helpers import rows

import berth_env
from berth_env.cli.main import main
from berth_env.config.loading import CONFIGS

SMALL = {"weeks": 1, "terminals": 3, "episodes": 6}
FLAGS = ["--config", "small", "--set", "weeks=1", "--set", "terminals=3"]
POLICIES = """
import os, pathlib, time
from baselines.fcfs import FirstComeFirstServed

class Picky(FirstComeFirstServed):
    def reset(self, seed):
        if seed == 2:
            raise RuntimeError("not this one")

class Slow(FirstComeFirstServed):
    def reset(self, seed):
        time.sleep(0.15)

class DiesOnce(FirstComeFirstServed):
    def reset(self, seed):
        mark = pathlib.Path({folder!r}) / "died"
        if seed == 3 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), 9)

class AlwaysDies(FirstComeFirstServed):
    def reset(self, seed):
        if seed == 1:
            os._exit(1)
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A user's module of policies in the working directory."""
    name = f"mine_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(POLICIES.format(folder=str(tmp_path)))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return name


def costs(evaluation):
    assert evaluation.failures == []
    return [episode.cost for episode in evaluation.episodes]


def test_a_result_folder_has_its_tables_plot_and_record(tmp_path):
    evaluation = berth_env.evaluate(["fcfs", "hindsight"], "small", out=tmp_path, **SMALL)
    record = json.loads((tmp_path / "evaluation.json").read_text())
    assert record["settings"]["problems"]["small weekly"]["quay_m"] == 700
    assert (record["version"], record["settings"]["episodes"]) == (1, 6)
    assert "numba" in record["packages"]
    assert float(rows(tmp_path / "table.csv")[0]["gap"]) == pytest.approx(
        evaluation.summaries[0].gap.value
    )
    assert evaluation.summaries[0].gap.low > 0
    assert all((tmp_path / name).stat().st_size for name in ("table.md", "table.tex", "plot.png"))


def test_an_experiment_file_spans_problems_and_finds_its_files(write, tmp_path):
    write("vessel,length_m,eta,etd\na,100,0,8")
    path = write("""
        policies = ["fcfs", "tabu"]
        options.tabu.iterations = 0
        episodes = 2
        problems = [{ config = "small", set = { terminals = 2 } }, { name = "mine", set = { calls = "calls.csv" } }]
    """, "sweep.toml")  # fmt: skip  # noqa: E501
    assert main(["evaluate", "--experiment", str(path), "--out", str(tmp_path / "out")]) == 0
    played = rows(tmp_path / "out" / "episodes.csv")
    assert [row["calls"] for row in played] == 4 * ["80"] + 4 * ["1"]
    assert played[0]["cost"] == played[2]["cost"]


def test_other_settings_are_refused_by_name(write, tmp_path, capsys):
    calls = write("vessel,length_m,eta,etd\na,100,0,8")
    words = [
        "evaluate",
        "--policies",
        "fcfs",
        "--calls",
        str(calls),
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(words) == 0
    before = (tmp_path / "out" / "episodes.csv").read_bytes()
    assert main([*words, "--set", "quay_m=900"]) == 2
    assert "quay_m: 1100.0 there, 900.0 now" in capsys.readouterr().err
    write("vessel,length_m,eta,etd\na,100,0,12")
    assert main(words) == 2
    assert "files." in capsys.readouterr().err
    assert (tmp_path / "out" / "episodes.csv").read_bytes() == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_resumes_and_loses_nothing(module, tmp_path, how):
    words = ["evaluate", "--policies", f"{module}:Slow", "--episodes", "12", "--out", "out", *FLAGS]
    episodes = tmp_path / "out" / "episodes.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "berth_env", *words],
        stderr=subprocess.DEVNULL,
        # A shell's background job ignores Ctrl-C, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while run.poll() is None and not (episodes.exists() and len(rows(episodes)) >= 3):
            time.sleep(0.02)
        run.send_signal(how)
    before = rows(episodes)
    assert 3 <= len(before) < 12
    with episodes.open("a") as file:
        file.write("a line cut sh")
    assert main(words) == 0
    after = rows(episodes)
    assert after[: len(before)] == before
    assert [int(row["seed"]) for row in after] == list(range(12))


def test_a_policy_that_raises_is_reported_and_the_rest_go_on(module, tmp_path, capsys):
    words = ["--policies", f"{module}:Picky,fcfs", "--episodes", "4", "--out", "out", *FLAGS]
    assert main(["evaluate", *words]) == 1
    assert "failed on seed 2 (small weekly): RuntimeError: not this one" in capsys.readouterr().err
    assert len(rows(tmp_path / "out" / "episodes.csv")) == 7
    assert [row["seed"] for row in rows(tmp_path / "out" / "failures.csv")] == ["2"]


def test_two_workers_give_the_same_costs_although_one_is_killed(module, tmp_path):
    alone = berth_env.evaluate(["fcfs", "random", "lookahead"], "small", **SMALL)
    policies = [f"{module}:DiesOnce", "random", "lookahead"]
    assert costs(berth_env.evaluate(policies, "small", jobs=2, **SMALL)) == costs(alone)
    assert (tmp_path / "died").exists()


def test_an_episode_that_always_kills_its_worker_fails_alone(module):
    keys = SMALL | {"episodes": 2}
    evaluation = berth_env.evaluate([f"{module}:AlwaysDies"], "small", jobs=2, **keys)
    assert [episode.seed for episode in evaluation.episodes] == [0]
    assert [failure.seed for failure in evaluation.failures] == [1]


def test_a_worker_runs_the_version_of_a_module_that_it_is_sent(module, tmp_path):
    from berth_env.experiments.attachments import Attachments
    from berth_env.policies.registry import find_policy

    for version in (1, 2, 1):
        (tmp_path / f"{module}.py").write_text(f"def build(env): return {version}")
        name = Attachments(policies=[f"{module}:build"]).unpack_policy(f"{module}:build")
        assert find_policy(name)(None) == version


def test_a_cluster_gives_the_same_costs_without_shared_files(scheduler, module, tmp_path):
    """The workers' working directory is another, so the relative paths mean nothing to them."""
    (tmp_path / "week.csv").write_bytes((CONFIGS / "examples" / "template.csv").read_bytes())
    keys = {"template": "week.csv", "episodes": 6}
    alone = berth_env.evaluate(["fcfs", "random", "lookahead"], **keys)
    policies = [f"{module}:DiesOnce", "random", "lookahead"]
    assert costs(berth_env.evaluate(policies, scheduler=scheduler, **keys)) == costs(alone)
    assert (tmp_path / "died").exists()
