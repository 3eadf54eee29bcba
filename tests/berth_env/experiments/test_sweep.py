"""Sweeps in one process, in several, and on a Dask cluster; and what happens when they die."""

import json
import shutil
import signal
import subprocess
import sys
import threading
import time

import dask
import pytest
from helpers import cluster, make, rows

import berth_env
from agents.playing import loading
from agents.playing.weights import save_agent
from baselines.fcfs import FirstComeFirstServed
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
    assert (record["version"], record["settings"]["episodes"]) == (3, 6)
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


NOTEBOOK = """
import berth_env, gymnasium, numpy

class Still:
    def __init__(self, env):
        self.action = numpy.zeros(env.action_space.shape)
    def predict(self, observation, **keys):
        return self.action, None

keys = {"config": "small", "weeks": 1, "terminals": 3}
policies = {"class": Still, "object": Still(gymnasium.make("BerthWeekly-v0", **keys)), "a": "fcfs"}
for jobs in (1, 2):
    result = berth_env.evaluate(policies, episodes=2, jobs=jobs, reference="a", **keys)
    print([(episode.policy, episode.cost) for episode in result.episodes], result.failures)
"""


def test_classes_and_objects_from_a_notebook_play_with_any_jobs():
    one, two = subprocess.check_output([sys.executable, "-c", NOTEBOOK], text=True).splitlines()
    assert one == two
    assert one.endswith("] []") and one.count("'class'") == one.count("'object'") == 2


def test_a_class_travels_to_a_cluster_and_what_cannot_is_refused(scheduler):
    class Mine(FirstComeFirstServed):
        pass

    away = berth_env.evaluate([Mine, "fcfs"], "small", scheduler=scheduler, **SMALL)
    assert [summary.policy for summary in away.summaries] == ["Mine", "fcfs"]
    assert costs(away)[:6] == costs(away)[6:]
    locked = Mine(make("BerthWeekly-v0", config="small", weeks=1))
    locked.lock = threading.Lock()
    assert costs(berth_env.evaluate([locked], "small", **SMALL)) == costs(away)[:6]
    with pytest.raises(berth_env.InputError, match="Mine cannot be sent to a worker"):
        berth_env.evaluate([locked], "small", jobs=2, **SMALL)


def test_resuming_notices_other_weights(tmp_path, monkeypatch):
    shipped = shutil.copytree(loading.SHIPPED, tmp_path / "shipped")
    monkeypatch.setattr(loading, "SHIPPED", shipped)
    ready = berth_env.make_policy("ppo", make("BerthWeekly-v0", config="small", weeks=1))

    def sweep():
        policies = {"ppo": "ppo", "ready": ready}
        return costs(berth_env.evaluate(policies, "small", out=tmp_path / "out", **SMALL))

    assert sweep() == sweep()
    ready.weights["score.bias"] += 1
    with pytest.raises(berth_env.InputError, match=r"weights\.ready"):
        sweep()
    save_agent(shipped, ready.weights, ready.record)
    with pytest.raises(berth_env.InputError, match=r"weights\.ppo"):
        sweep()


def test_resuming_notices_other_settings_of_a_ready_made_policy(tmp_path):
    def run(**settings):
        policy = berth_env.make_policy("tabu", make("BerthWeekly-v0", config="small"), **settings)
        return berth_env.evaluate([policy], "small", episodes=1, weeks=1, out=tmp_path).episodes

    assert run(iterations=2) == run(iterations=2)
    with pytest.raises(berth_env.InputError, match="iterations: 2 there, 3 now"):
        run(iterations=3)


def test_only_the_deadly_episode_fails_on_a_worker_with_threads(module):
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), cluster(1, 4) as threaded:
        keys = SMALL | {"scheduler": threaded.scheduler_address}
        evaluation = berth_env.evaluate([f"{module}:AlwaysDies"], "small", **keys)
    assert [failure.seed for failure in evaluation.failures] == [1]
    assert len(evaluation.episodes) == 5


def test_a_cluster_without_workers_says_what_it_waits_for():
    with cluster(0, 1) as empty:
        words = ["evaluate", "--policies", "fcfs", "--scheduler", empty.scheduler_address, *FLAGS]
        command = ["timeout", "100", sys.executable, "-m", "berth_env", *words]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
            assert any("waiting for a worker" in line for line in run.stderr)
            empty.scale(1)
            run.communicate()
    assert run.returncode == 0
