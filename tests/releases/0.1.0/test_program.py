"""A program written against release 0.1.0, with every name, flag and id that its docs name.

It passes on that release. If it fails here, mend the product, not this file.
"""

import copy
import json
from importlib.metadata import entry_points
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import need_numpy_2, rows
from releases import checks
from releases.checks import OnArrival, berth

import berth_env

IDS = ["BerthWeekly-v0", "BerthDaily-v0", "BerthPlacement-v0"]
SMALL = {"config": "small", "weeks": 1, "terminals": 2}
FLAGS = "--config small --set weeks=1 --set terminals=2"
INFO = {"cost", "time_deviation", "position_deviation", "unavoidable_cost", "yard_overflow_teu_h"}
TABU = {"scenarios": 2, "pool": 50, "iterations": 2, "inner_iterations": 1, "neighbours": 9}
TABU |= {"inner_neighbours": 3, "tenure_min": 1, "tenure_max": 2, "seed": 1}
HARM = "harm worst_harm wait excess_demand near_excess_demand new_clashes side_contact"
POLICIES = {
    "random": {"seed": 1},
    "right-shift": {},
    "fcfs": {},
    "tabu": TABU,
    "tabu-no-template": TABU,
    "least-harm": dict.fromkeys(HARM.split(), 0.5),
    "ppo": {},
    "lookahead": {"budget": 0.1, "scenarios": 2, "pool": 50, "seed": 1},
    "two-stage-exact": {"work": 0.001, "budget": 0.1, "scenarios": 2},
    "rolling-exact": {"work": 0.001, "budget": 0.1},
    "hindsight": {"work": 0.01, "budget": 0.1, "window": 9, "restarts": 1, "yard_in_model": False},
}


def test_the_exports():
    names = "Config Evaluation Experiment InputError InputWarning Planner Policy Schedule "
    names += "VesselType check_schedule evaluate load_config load_experiment make_policy "
    names += "policy_names preset_names run_experiment"
    assert set(names.split()) <= set(berth_env.__all__) <= set(dir(berth_env))
    assert issubclass(berth_env.InputError, ValueError)
    assert set(POLICIES) <= set(berth_env.policy_names())
    assert {"small", "medium", "large", "tight-yard", "storm"} <= set(berth_env.preset_names())


def test_every_module_still_has_its_names():
    checks.modules_have_their_names()


def test_every_config_key_is_a_keyword():
    keys = json.loads(Path("expected.json").read_text())["config"]
    assert gym.make("BerthDaily-v0", **keys).unwrapped.config == berth_env.Config(**keys)
    kind = berth_env.VesselType(name="a", length_m=(90, 99), work_crane_h=(8, 9), cranes=2)
    config = berth_env.Config(vessel_types=[kind], terminals=1)
    assert gym.make("berth_env:BerthDaily-v0", config=config).reset(seed=1)[1]["terminal"] == 0


@pytest.mark.parametrize("env_id", IDS)
def test_an_environment(env_id):
    env = gym.make(env_id, render_mode="rgb_array", **SMALL)
    assert {"seed": 3, "terminal": 1}.items() <= env.reset(seed=3)[1].items()
    assert env.unwrapped.reveal_future().calls["arrival"].size > 20
    for twin in (copy.deepcopy(env), env.unwrapped.resampled(seed=1), env):
        finished = False
        while not finished:
            _, reward, finished, _, info = twin.step(env.action_space.sample())
            assert info.keys() >= INFO and reward == -info["cost"]
    assert isinstance(env.unwrapped.schedule(), berth_env.Schedule)
    assert berth_env.check_schedule(env.unwrapped.schedule()) == []
    assert env.render().ndim == 3


def test_plans_and_planners():
    env = gym.make("BerthWeekly-v0", **SMALL)
    observation, _ = env.reset(seed=0)
    layout = env.unwrapped.layout
    assert OnArrival(env).predict(observation)[0] in env.action_space
    env.step(layout.write_action(layout.read(observation), [(0, 5, 0)]))
    assert env.unwrapped.schedule().served == 1


def test_placements_and_their_columns():
    from berth_env.core.features import CANDIDATE_FEATURES, RIVAL_FEATURES, STATUS_FEATURES

    env = gym.make("BerthPlacement-v0", period="daily", **SMALL)
    candidates = env.reset(seed=0)[0]["candidates"].reshape(32, 28)
    assert np.array_equal(candidates[:, 0], env.unwrapped.action_masks())
    assert list(map(len, (CANDIDATE_FEATURES, RIVAL_FEATURES, STATUS_FEATURES))) == [28, 10, 15]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_a_batch(env_id, mode):
    keys = {"threads": 2, "autoreset_mode": mode, **SMALL}
    envs = gym.make_vec(env_id, 3, vectorization_mode="vector_entry_point", **keys)
    assert envs.reset(seed=0)[1]["seed"].tolist() == [0, 1, 2]
    assert envs.step(envs.action_space.sample())[1].shape == (3,)
    assert "Placement" not in env_id or envs.action_masks().shape == (3, 32)


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_and_its_settings(name):
    env = gym.make("BerthDaily-v0", **SMALL)
    policy = berth_env.make_policy(name, env, **POLICIES[name])
    observation, _ = env.reset(seed=0)
    action, _ = policy.predict(observation, state=None, episode_start=None, deterministic=True)
    assert action in env.action_space
    if name == "two-stage-exact":
        assert policy.value >= 0 and policy.optimal in (True, False)
    if name == "hindsight":
        assert policy.sees_future and policy.lower_bound > 0 and policy.optimal in (True, False)


def test_evaluating_from_python(scheduler):
    names = ["baselines.fcfs:FirstComeFirstServed", "agent", "tabu"]
    keys = {"period": "daily", "episodes": 2, "seed": 1, "weeks": 1, "terminals": 2}
    keys |= {"reference": "agent", "options": {"tabu": TABU}}
    result = berth_env.evaluate(names, "small", out="here", jobs=1, **keys)
    assert isinstance(result, berth_env.Evaluation)
    assert result.summaries[0].difference.low <= result.summaries[0].difference.high
    assert all("tabu" in result.table(style) for style in ("text", "markdown", "latex", "csv"))
    away = berth_env.evaluate(names, "small", scheduler=scheduler, **keys)
    assert [e.cost for e in away.episodes] == [e.cost for e in result.episodes]
    experiment = berth_env.load_experiment("experiment.toml", episodes=1)
    assert len(berth_env.run_experiment(experiment, "there").episodes) == 8
    assert all(berth_env.load_experiment(name).problems for name in ("suite-v1", "paper", "stress"))


def test_berth_run():
    berth(f"run --policy tabu --option tabu.iterations=1 --seed 1 --period daily --out a {FLAGS}")
    berth("run --policy fcfs --calls calls.csv --set quay_m=700 --set step_h=1 --out b")
    columns = "vessel length_m eta_h arrival_h template_start_h template_end_h template_position_m "
    columns += "handling_h start_h end_h position_m import_teu export_teu cost carried_over"
    assert list(rows(Path("a/schedule.csv"))[0])[:15] == columns.split()
    keys = "cost time_deviation position_deviation yard_overflow_teu_h quay_m yard_teu dwell_h "
    keys += "step_h segment_m cancelled closures seed config version"
    assert json.loads(Path("b/summary.json").read_text()).keys() >= set(keys.split())


def test_berth_run_plays_a_stored_zip():
    need_numpy_2()
    berth("run --policy set-policy.zip --template template.csv --set weeks=1 --out c")
    assert Path("c/chart.png").exists() and Path("c/report.html").exists()


def test_berth_evaluate():
    berth(
        "evaluate --policies fcfs,ppo --reference ppo --episodes 2 --seed 4 --format markdown "
        f"--jobs 1 --out a {FLAGS}"
    )
    columns = "policy seed cost time_deviation position_deviation yard_overflow_teu_h seconds "
    columns += "problem terminal calls decisions sees_future hindsight_cost lower_bound"
    assert list(rows(Path("a/episodes.csv"))[0])[:14] == columns.split()
    files = {"evaluation.json", "table.csv", "table.md", "table.tex", "plot.png"}
    assert files <= {path.name for path in Path("a").iterdir()}
    berth("evaluate --experiment suite-v1 --policies fcfs --episodes 1 --out b")
    assert float(rows(Path("b/episodes.csv"))[0]["hindsight_cost"]) == 28.35


def test_berth_reproduce():
    berth(
        "reproduce --episodes 1 --out a --option rolling-exact.work=0 --option tabu.iterations=0 "
        "--option tabu-no-template.iterations=0"
    )
    assert "tabu vs right-shift" in Path("a/paper.md").read_text()


def test_berth_import():
    Path("raw.csv").write_text(
        "Nom;Eslora;Quay;ETA;ETD;ATA\n"
        "a;100,5;A;01/02/2025 08:00;01/02/2025 18:00;\n"
        "b;200;B;01/02/2025 09:00;01/02/2025 19:00;\n"
        "c;long;A;01/02/2025 09:00;01/02/2025 19:00;\n"
    )
    berth(
        "import raw.csv --out clean.csv --column vessel=Nom --column length_m=Eslora --column ata= "
        "--where Quay=A --skip-faulty --set date_order=dmy --set decimal=, --set timezone=UTC "
        "--set encoding=utf-8 --set sheet=none"
    )
    [call] = rows(Path("clean.csv"))
    assert (call["length_m"], call["eta"]) == ("100.5", "2025-02-01 08:00:00+00:00")


def test_berth_record():
    berth(f"record --policy ppo --episodes 1 --placement --dataset berth/a-v0 --out data {FLAGS}")
    assert Path("data/berth/a-v0/data/main_data.hdf5").exists()


def test_berth_train():
    berth("train --recipe recipe.toml --set steps=0 --set teacher=none --seeds 1 --jobs 1 --out a")
    files = {"agent.npz", "agent.json", "checkpoint.npz", "curve.csv", "tensorboard"}
    assert files <= {path.name for path in Path("a/seed-1").iterdir()}


def test_the_entry_points():
    names = "steps vector scaling long-files start-up tabu-speed tabu-limits agent-speed training "
    points = entry_points(group="berth_env.benchmarks")
    assert all(callable(points[name].load()) for name in (names + "workers budgets").split())
    assert entry_points(group="berth_env.policies").names >= set(POLICIES)


def test_training_from_python():
    import agents.rewards
    from agents.network import SetPolicy
    from agents.recipe import load_recipe
    from agents.vec_env import make_vec_env
    from sb3_contrib import MaskablePPO

    import agents.example
    import agents.training

    envs = make_vec_env("BerthPlacement-v0", 4, period="daily", **SMALL)
    model = MaskablePPO(SetPolicy, agents.rewards.TrainingReward(envs), n_steps=8, batch_size=32)
    assert model.learn(32).num_timesteps == 32
    assert all(load_recipe(name).steps for name in ("ppo", "quick", "plain-ppo"))
    assert len(agents.training.train(load_recipe("recipe.toml", steps=0), "a")) == 1
    assert callable(agents.example.main)


def test_the_suites_references_can_be_made_again():
    assert checks.first_reference("small").startswith("small,0,780c6fb4df446f2b,28.35,28.35")
