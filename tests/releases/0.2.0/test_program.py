"""A program written against release 0.2.0, with every name, flag and id that its manual names.

It passes on that release. If it fails here, mend the product, not this file. What the manual of
0.1.0 named too may be used only in that release's program.
"""

import copy
import inspect
import json
import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
from importlib.metadata import entry_points, metadata
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from helpers import rows
from releases import checks
from releases.checks import OnArrival, berth
from releases.storing import finish

import berth_env
from berth_env.policies.candidate_scoring import Chooser
from berth_env.policies.rule_following import RuleFollower

EXPECTED = json.loads((Path(__file__).parent / "stored/expected.json").read_text())
CLASSES = {
    "BerthWeekly-v0": "period:BerthWeeklyEnv",
    "BerthDaily-v0": "period:BerthDailyEnv",
    "BerthRule-v0": "rule:BerthRuleEnv",
    "BerthPlacement-v0": "placement:BerthPlacementEnv",
    "BerthPlacement-v1": "placement:BerthPlacementV1Env",
}
SHORT = {"weeks": 1, "terminals": 2}
SMALL = {"config": "small", **SHORT}
UNCERTAIN = {"config": "uncertain-small", **SHORT}
FLAGS = "--config uncertain-small --set weeks=1 --set terminals=2"
INFO = "seed terminal cost time_deviation position_deviation unavoidable_cost yard_overflow_teu_h"
TABU = {"scenarios": 2, "pool": 50, "iterations": 2, "inner_iterations": 1, "seed": 1}
TABU |= {"neighbours": 9, "inner_neighbours": 3, "tenure_min": 1, "tenure_max": 2}
COMPLETIONS = "best_hedged_total soft_best_hedged_total best_first_total best_mixed_total "
COMPLETIONS += "least_total mean_near_risk mean_own_risk wait"
SETTINGS = {
    "tabu": TABU,
    "tabu-nearest": TABU,
    "tabu-no-template": TABU,
    "rule": {"action": [0.9, 0.5, 0.5, 0.5, 0.2, -0.5, 0, 0]},
    "rollout": dict.fromkeys(COMPLETIONS.split(), 0.5),
    "lookahead": {"budget": 0.1, "scenarios": 1},
    "two-stage-exact": {"work": 0.001, "budget": 0.1, "scenarios": 2},
    "rolling-exact": {"work": 0.001, "budget": 0.1},
    "hindsight": {"work": 0.01, "window": 9, "restarts": 1, "budget": 0.1, "yard_in_model": False},
}


class Cheapest(Chooser):
    """It always takes action 1, the cheapest place, and reads the features of `v1`."""

    features_version = 2

    def scores(self, candidates, rivals, status):
        assert (candidates.shape[1], rivals.shape[1], status.shape) == (98, 10, (28,))
        return np.arange(len(candidates)) == 1


class Zeros:
    """A policy of `BerthRule-v0` with no base class, which notes the seeds that it is given."""

    def __init__(self):
        self.seeds = []

    def reset(self, seed):
        self.seeds.append(seed)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.zeros((*np.shape(observation)[:-1], 8), np.float32), state


def lacking(names, found):
    return [name for name in names.split() if name not in found]


def files_in(folder):
    return [path.name for path in Path(folder).iterdir()]


def test_the_exports():
    names = "Berth Config Evaluation Experiment InputError InputWarning Planner Policy Schedule "
    names += "VesselType check_schedule evaluate load_config load_experiment make_policy "
    names += "policy_names preset_names run_experiment"
    assert lacking(names, berth_env.__all__) == lacking(names, dir(berth_env)) == []
    presets = "small medium large uncertain-small uncertain-medium uncertain-large tight-yard "
    assert lacking(presets + "discrete storm", berth_env.preset_names()) == []
    assert set(EXPECTED["shipped"]) <= set(berth_env.policy_names())
    assert (
        lacking("agents exact dask minari all", metadata("berth-env").get_all("Provides-Extra"))
        == []
    )


def test_every_module_still_has_its_names():
    checks.modules_have_their_names()


def test_the_api_reference_keeps_its_members_and_their_parameters():
    for name, parameters in EXPECTED["api"].items():
        value = pkgutil.resolve_name(name)
        if hasattr(value, "model_rebuild"):  # until it is first used, it has its parent's signature
            value.model_rebuild()
        if parameters:
            names = [key for key, _ in parameters]
            by_position = [key for key, kind in parameters if kind != "KEYWORD_ONLY"]
            signature = inspect.signature(value)
            signature.bind(**dict.fromkeys(names))
            bound = signature.bind_partial(*by_position).arguments
            assert list(bound.items()) == [(key, key) for key in by_position], name


@pytest.mark.parametrize("name", EXPECTED["features"])
def test_the_features_keep_their_names_and_order(name):
    assert list(pkgutil.resolve_name(name)) == EXPECTED["features"][name]


@pytest.mark.parametrize("name", ["medium", "discrete", "uncertain-small", "config.toml"])
def test_every_config_key_is_a_keyword(name):
    keys = EXPECTED["configs"][name] | {"terminals": 1}
    assert gym.make("BerthRule-v0", **keys).unwrapped.config == berth_env.Config(**keys)


@pytest.mark.parametrize("objective", ["deviation", "tardiness", "waiting"])
def test_a_config_built_in_python(objective):
    north = berth_env.Berth(name="North", length_m=800, depth_m=16)
    ramp = berth_env.Berth(name="Ro-Ro", length_m=250, depth_m=11.5, one_vessel=True)
    kind = berth_env.VesselType(
        name="a", length_m=(150, 240), work_crane_h=(8, 30), cranes=2, draught_m=(9, 13)
    )
    config = berth_env.Config(berths=[north, ramp], vessel_types=[kind], objective=objective)
    env = gym.make("berth_env:BerthDaily-v0", config=config, slots=40, **SHORT)
    observation, _ = env.reset(seed=0)
    assert "draught" in observation and env.action_space.shape == (120,)
    schedule = finish(env, berth_env.make_policy("fcfs", env), observation)
    assert [laid.name for laid in schedule.berths] == ["North", "Ro-Ro"]
    assert {call.berth for call in schedule.calls} <= {"North", "Ro-Ro"}


def test_bad_input_and_doubtful_input():
    with pytest.raises(berth_env.InputError) as raised:
        berth_env.load_config("small", late_share=2)
    assert isinstance(raised.value, ValueError)
    Path("a.csv").write_text("Ship,LOA (m),eta,etd,colour\na,100,0,8,red\n")
    with pytest.warns(berth_env.InputWarning, match="colour"):
        gym.make("BerthDaily-v0", calls="a.csv")


@pytest.mark.parametrize("env_id", CLASSES)
def test_an_environment(env_id):
    from berth_env.envs.base import BerthEnv

    env = gym.make(env_id, render_mode="rgb_array", **UNCERTAIN)
    kind = pkgutil.resolve_name(f"berth_env.envs.{CLASSES[env_id]}")
    assert isinstance(env.unwrapped, kind) and issubclass(kind, BerthEnv)
    assert kind(prebuild=False, **UNCERTAIN).observation_space == env.observation_space
    assert env.reset(seed=2**63)[1]["seed"] < 2**63
    _, info = env.reset(seed=3, options={"terminal": 0})
    assert (info["seed"], info["terminal"], lacking(INFO, info)) == (3, 0, [])
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env.unwrapped.resampled(seed=1)
    for twin in (*twins, env):
        total, finished = 0, False
        while not finished:
            _, reward, finished, truncated, info = twin.step(env.action_space.sample())
            assert lacking(INFO, info) == [] and not truncated
            total += reward
        assert twin.unwrapped.schedule().cost == pytest.approx(-total)
    schedule = env.unwrapped.schedule()
    assert schedule.finished and schedule.is_executed and schedule.plans and schedule.announcements
    assert berth_env.check_schedule(schedule) == []
    assert env.render().ndim == 3


def test_the_keys_of_an_observation():
    keys = "class_b class_a class_c class_later eta template_start template_end arrival "
    keys += "arrival_min arrival_max handling length template_position start position imports "
    keys += "exports cancelled unscheduled closure draught weight slipped delay_min delay_max "
    keys += "has_forecast arrival_known handling_known quay_load quay_demand yard_load status"
    env = gym.make("BerthDaily-v0", config="config.toml", cancel_share=0.1)
    assert lacking(keys, env.reset(seed=0)[0]) == []


@pytest.mark.parametrize(("version", "columns", "entries"), [("v0", 28, 15), ("v1", 98, 28)])
def test_placements_and_their_masks(version, columns, entries):
    env = gym.make(f"BerthPlacement-{version}", period="daily", **SMALL)
    observation, info = env.reset(seed=0)
    mask = env.unwrapped.action_masks()
    assert np.array_equal(observation["candidates"].reshape(32, columns)[:, 0], mask)
    assert (observation["rivals"].size, observation["status"].size) == (120, entries)
    assert mask[env.action_space.sample(info["action_mask"])]


@pytest.mark.parametrize("env_id", CLASSES)
@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_a_batch(env_id, mode):
    from berth_env.envs.vector import BerthVectorEnv

    keys = {"threads": 2, "autoreset_mode": mode, **UNCERTAIN}
    envs = gym.make_vec(env_id, 3, vectorization_mode="vector_entry_point", **keys)
    assert isinstance(envs, BerthVectorEnv) and envs.autoreset_mode == mode
    assert envs.reset(seed=0, options={"terminal": 1})[1]["terminal"].tolist() == [1, 1, 1]
    assert envs.reveal_future(2).seed == 2 and not envs.schedule(0).finished
    assert "Placement" not in env_id or envs.action_masks().shape == (3, 32)
    finished = np.zeros(3, bool)
    while not finished.any():
        finished = envs.step(envs.action_space.sample())[2]
    assert envs.finished_schedule(int(finished.argmax())).finished
    envs.reset(options={"reset_mask": finished})


def test_the_layout_and_the_future():
    from berth_env.episodes.future import Future
    from berth_env.episodes.spaces import Layout

    env = gym.make("BerthWeekly-v0", **SMALL)
    observation, _ = env.reset(seed=0)
    layout, future = env.unwrapped.layout, env.unwrapped.reveal_future()
    assert isinstance(layout, Layout) and isinstance(future, Future)
    assert (layout.period, layout.executes, layout.has_yard) == ("weekly", False, True)
    assert layout.config == env.unwrapped.config and layout.rules.period == 42
    assert layout.action_space().shape == (3 * layout.b_slots,)
    assert observation["eta"].shape == (layout.slots,)
    assert observation["yard_load"].shape == (layout.steps,)
    board = layout.read(observation)
    assert future.is_open and future.shows(board) and (future.seed, future.terminal) == (0, 0)
    assert np.array_equal(
        future.calls["arrival"][future.class_b], board.calls["arrival"][: board.status["b_end"]]
    )
    reward = env.step(layout.write_action(board, [(0, 5, 0)]))[1]
    ahead = future.copy()
    ahead.play([(0, 5, 0)])
    assert (future.now, ahead.now, env.unwrapped.schedule().served) == (0, 42, 1)
    assert ahead.cost == pytest.approx(-reward)


@pytest.mark.parametrize("name", EXPECTED["shipped"])
def test_a_policy_and_its_settings(name):
    env = gym.make("BerthDaily-v0", **UNCERTAIN)
    policy = berth_env.make_policy(name, env, **SETTINGS.get(name, {}))
    assert policy.predict(env.reset(seed=0)[0])[0] in env.action_space
    assert getattr(policy, "sees_future", False) == (name in ("hindsight", "rolling-exact"))
    if name == "two-stage-exact":
        assert policy.value >= 0 and policy.optimal in (True, False)
    if name == "hindsight":
        assert policy.lower_bound > 0 and policy.optimal in (True, False)


@pytest.mark.parametrize(
    ("env_id", "names"),
    [
        ("BerthPlacement-v0", "random least-harm ppo ppo-v0"),
        ("BerthPlacement-v1", "random least-harm ppo rollout ranker"),
        ("BerthRule-v0", "random rule ppo-weekly"),
    ],
)
def test_the_policies_of_the_other_environments(env_id, names):
    env = gym.make(env_id, **SMALL)
    for name in names.split():
        schedule = finish(env, berth_env.make_policy(name, env), env.reset(seed=0)[0])
        assert schedule.served == 20


def test_policies_of_the_users_own():
    """On `small`, where nothing is added to a plan, so their costs are settled."""
    zeros = Zeros()
    mine = {
        "planner": OnArrival,
        "chooser": Cheapest,
        "follower": lambda env: RuleFollower(env, zeros),
        "rule": "rule",
    }
    result = berth_env.evaluate(mine, "small", episodes=2, reference="rule", **SHORT)
    costs = {summary.policy: summary.cost.value for summary in result.summaries}
    assert result.failures == [] and costs["follower"] == costs["rule"]
    assert [costs["planner"], costs["chooser"]] == pytest.approx([31.1, 27.9875])


def test_a_policy_declares_its_settings():
    from berth_env.config.validation import Settings

    class MarginSettings(Settings):
        margin: int = 0

    class Margin(OnArrival):
        def __init__(self, env, **settings):
            super().__init__(env)
            self.settings = MarginSettings(**settings)

    env = gym.make("BerthDaily-v0", **SMALL)
    assert berth_env.make_policy(Margin, env, margin=2).settings.margin == 2
    with pytest.raises(berth_env.InputError, match="margn"):
        berth_env.make_policy(Margin, env, margn=2)


def test_a_ready_policy_is_told_each_seed():
    class Ready(Zeros):
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            assert self.seeds[-1] in (5, 6)
            return np.zeros(env.action_space.shape, np.float32), state

    env = gym.make("BerthWeekly-v0", **SMALL)
    result = berth_env.evaluate({"ready": Ready()}, seed=5, episodes=2, **SMALL)
    assert result.failures == [] and [episode.seed for episode in result.episodes] == [5, 6]


def test_a_planner_of_the_users_own_plays_under_uncertainty():
    class Careful(OnArrival):
        def __init__(self, env):
            super().__init__(env)
            self.planned = set()

        def plan(self, board):
            self.planned.add(self.row)
            return super().plan(board)

        def forget(self):
            self.planned.discard(self.row)

    envs = gym.make_vec("BerthDaily-v0", 2, **UNCERTAIN)
    policy = Careful(envs)
    policy.warm_up()
    actions, _ = policy.predict(envs.reset(seed=0)[0], episode_start=np.ones(2, bool))
    assert actions in envs.action_space and policy.planned == {0, 1} and policy.report() == {}


def test_evaluating_from_python():
    from berth_env.experiments.statistics import Estimate, Summary

    names = ["baselines.fcfs:FirstComeFirstServed", "rule-agent", "tabu-nearest"]
    keys = {"period": "daily", "episodes": 2, "options": {"tabu-nearest": TABU}, **SHORT}
    result = berth_env.evaluate(names, "uncertain-small", out="here", **keys)
    summary = result.summaries[1]
    assert isinstance(summary, Summary) and isinstance(summary.difference, Estimate)
    assert summary.unavoidable_cost <= summary.median_cost and summary.avoidable_difference
    assert all("tabu" in result.table(style) for style in ("text", "markdown", "latex", "csv"))
    experiment = berth_env.Experiment(policies=["mine"], problems=[{"set": SHORT}], episodes=1)
    assert (
        berth_env.run_experiment(experiment, policies={"mine": OnArrival}).episodes[0].calls == 30
    )
    for name in ("suite-v1", "suite-v2", "paper", "stress", "foresight"):
        assert berth_env.load_experiment(name).problems


def test_stable_baselines3_trains_and_its_models_play():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.training.rewards import TrainingReward
    from agents.training.vec_env import make_vec_env

    plain = make_vec_env("BerthRule-v0", 4, terminal_seed=100, **SMALL)
    assert evaluate_policy(berth_env.make_policy("rule", plain), plain, 4)[0] < 0
    assert all(schedule.finished for schedule in plain.env_method("finished_schedule"))
    assert all(plain.env_is_wrapped(Monitor))
    assert len(plain.env_method("schedule")) == 4
    envs = VecNormalize(TrainingReward(plain))
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=32, n_epochs=1, gamma=1).learn(32)
    model.save("mine.zip")
    model.save("other.zip")
    envs.save("mine_vecnormalize.pkl")
    policies = {"live": model, "beside": "mine.zip", "named": "other.zip"}
    options = {"named": {"vecnormalize": "mine_vecnormalize.pkl"}}
    result = berth_env.evaluate(policies, options=options, episodes=2, **SMALL)
    assert len(result.episodes) == 6 and len({s.cost.value for s in result.summaries}) == 1


@pytest.mark.parametrize("wrapper", ["FlattenObservation", "FilterObservation"])
def test_a_model_of_a_wrapped_environment_plays(wrapper):
    from stable_baselines3 import PPO

    env = gym.make("BerthWeekly-v0", **SMALL)
    if wrapper == "FlattenObservation":
        model = PPO("MlpPolicy", gym.wrappers.FlattenObservation(env))
    else:
        model = PPO("MultiInputPolicy", gym.wrappers.FilterObservation(env, ["arrival", "status"]))
    model.save("mine.zip")
    assert len(berth_env.evaluate(["mine.zip"], episodes=1, **SMALL).episodes) == 1


def test_training_from_python():
    from sb3_contrib import MaskablePPO

    import agents.training
    from agents.training.network import SetPolicy
    from agents.training.recipe import Recipe, load_recipe
    from agents.training.rewards import TrainingReward
    from agents.training.run import train
    from agents.training.vec_env import BerthVecEnv, make_batch

    batches = [make_batch("BerthPlacement-v1", 2, **keys) for keys in (SMALL, UNCERTAIN)]
    envs = TrainingReward(BerthVecEnv(*batches))
    assert MaskablePPO(SetPolicy, envs, n_steps=8, batch_size=32).learn(32).num_timesteps == 32
    assert len(envs.env_method("action_masks")) == 4
    for name in ("tutorial", "ppo-weekly", "ppo", "quick", "ranker", "plain-ppo"):
        assert load_recipe(name).steps
    assert load_recipe("ranker", env="BerthPlacement-v0").env_id == "BerthPlacement-v0"
    recipe = Recipe(**EXPECTED["recipes"]["regret-agent"] | {"steps": 0})
    assert agents.training.train is train and len(train(recipe, "a", jobs=1)) == 1


def test_berth_train_on_the_users_calls():
    Path("own.toml").write_text(
        'problems = [{ period = "daily", set = { calls = "calls.csv", quay_m = 800, weeks = 1, '
        'cut = true, split = "train", split_date = 2025-03-31 } }]\n'
        'validation_set = { split = "test" }\n'
    )
    quick = "--set steps=0 --set validation_episodes=2 --set envs=2 --set terminals=2"
    berth(f"train --recipe own.toml {quick} --seed 1 --out a")
    problems = """--set 'problems=[{config = "fitted.toml"}]'"""
    berth(f"train --recipe tutorial {problems} {quick} --seeds 1,2 --jobs 1 --out b")
    files = "agent.npz agent.json checkpoint.npz curve.csv curve.png tensorboard"
    assert lacking(files, files_in("a")) == lacking(files, files_in("b/seed-2")) == []
    assert (
        lacking("version observation_version", json.loads(Path("a/agent.json").read_text())) == []
    )


def test_berth_run():
    berth(f"run --policy ranker --versus right-shift --seed 1 --period daily --out a {FLAGS}")
    files = "schedule.csv announcements.csv plans.csv summary.json chart.png report.html "
    assert lacking(files + "versus-schedule.csv versus-summary.json", files_in("a")) == []
    assert lacking("vessel eta_h at_h arrival_h", rows(Path("a/announcements.csv"))[0]) == []
    assert lacking("vessel eta_h decided_h start_h position_m", rows(Path("a/plans.csv"))[0]) == []

    berth("run --policy hindsight --option hindsight.work=0.01 --config config.toml --out b")
    columns = "vessel length_m eta_h arrival_h template_start_h template_end_h template_position_m "
    columns += "handling_h start_h end_h position_m import_teu export_teu cost carried_over berth "
    assert lacking(columns + "draught_m weight", rows(Path("b/schedule.csv"))[0]) == []
    keys = "cost time_deviation position_deviation yard_overflow_teu_h unavoidable_cost quay_m "
    keys += "yard_teu dwell_h step_h segment_m objective origin berths later_exports cancelled "
    keys += "closures seed config version lower_bound optimal"
    assert lacking(keys, json.loads(Path("b/summary.json").read_text())) == []


def test_the_example_files():
    from berth_env.config.loading import CONFIGS

    shutil.copytree(CONFIGS / "examples", "examples")
    berth("evaluate --config examples/terminal.toml --policies right-shift --episodes 1")
    berth("evaluate --calls examples/calls.csv --set quay_m=700 --policies fcfs --episodes 1")


def test_a_template_and_the_other_ways_to_give_a_stay():
    Path("week.csv").write_text("vessel,eta,etb,moves,position_m\na,Mon 08:00,Mon 12:00,240,100\n")
    Path("list.csv").write_text("vessel,length_m,eta,handling_h\na,100,4,12\n")
    week = {"template": "week.csv", "default_length_m": 200, "moves_per_h": 30, "weeks": 1}
    for keys, expected in ((week, (200, 12, 20)), ({"calls": "list.csv"}, (100, 4, 16))):
        env = gym.make("BerthDaily-v0", **keys)
        env.reset(seed=0)
        [call] = env.unwrapped.schedule().pending
        assert (call.length_m, call.template_start_h, call.template_end_h) == expected
    berth(
        "evaluate --policies fcfs --episodes 1 --template week.csv --set default_length_m=200 "
        "--set moves_per_h=30"
    )


def test_berth_evaluate(scheduler):
    berth(
        "evaluate --policies rule,ppo-weekly --reference ppo-weekly --episodes 2 --seed 4 "
        f"--format markdown --scheduler {scheduler} --out a {FLAGS}"
    )
    columns = "policy seed cost time_deviation position_deviation yard_overflow_teu_h seconds "
    columns += "problem terminal calls decisions sees_future hindsight_cost lower_bound "
    columns += "unavoidable_cost proven"
    assert list(rows(Path("a/episodes.csv"))[0])[:16] == columns.split()
    assert lacking("evaluation.json table.csv table.md table.tex plot.png", files_in("a")) == []
    berth("evaluate --experiment suite-v2 --policies fcfs --episodes 1 --jobs 1 --out b")
    assert float(rows(Path("b/episodes.csv"))[0]["hindsight_cost"]) == 106.225


def test_the_exit_status(monkeypatch):
    from berth_env.cli.main import main

    Path("broken_policy.py").write_text(
        "class Broken:\n"
        "    def __init__(self, env): pass\n"
        "    def predict(self, *arguments, **keys): raise RuntimeError('no plan')\n"
    )
    monkeypatch.setattr(sys, "path", [*sys.path])
    line = f"evaluate --episodes 1 --out a {FLAGS} --policies"
    assert main([*line.split(), "no-such-policy"]) == 2
    assert main([*line.split(), "broken_policy:Broken"]) == 1
    assert "no plan" in Path("a/failures.csv").read_text()


def test_berth_import():
    Path("raw.csv").write_text(
        "Nom;Quay;Arrives;Moves;ATA\n"
        "a;A;01/02/2025 08:00;300;\n"
        "b;B;01/02/2025 09:00;150;\n"
        "c;C;01/02/2025 09:00;150;\n"
        "d;A;TBA;150;\n"
    )
    berth(
        "import raw.csv --out clean.csv --column vessel=Nom --column eta=Arrives --column ata= "
        "--where Quay=A --where Quay=B --skip-faulty --set default_length_m=150 "
        "--set moves_per_h=30 --set date_order=dmy --set decimal=, --set timezone=UTC "
        "--set encoding=utf-8"
    )
    assert [call["vessel"] for call in rows(Path("clean.csv"))] == ["a", "b"]
    for order in ("dmy", "mdy", "ymd"):
        assert berth_env.Config(date_order=order, sheet="Calls").date_order == order


def test_berth_fit_and_the_real_weeks():
    split = "--set split_date=2025-03-31 --set split="
    berth(f"fit calls.csv --config small --set quay_m=900 {split}train --out terminal.toml")
    assert berth_env.load_config("terminal.toml").quay_m == 900
    berth(
        f"evaluate --config terminal.toml --calls calls.csv {split}test --set cut=true "
        "--set weeks=1 --policies rule,rule-agent --episodes 2 --out a"
    )
    assert [row["calls"] for row in rows(Path("a/episodes.csv"))] == ["12"] * 4


def test_berth_record():
    line = "record --policy rollout --env BerthPlacement-v1 --episodes 1 --dataset berth/a-v0"
    berth(f"{line} --out data {FLAGS}")
    assert "berth_env" in json.loads(Path("data/berth/a-v0/data/metadata.json").read_text())


def test_berth_warm_up(capsys):
    berth("warm-up --policies fcfs,ranker")
    assert "ranker" in capsys.readouterr().out


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_the_kernels_folder_follows_the_environment(variable, tmp_path):
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    variables |= {variable: str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    code = "from berth_env.core.cache import cache_folder; print(cache_folder())"
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)
    assert Path(printed.strip()) == tmp_path / "berth-env"


def test_the_commands_and_the_benchmarks():
    """A benchmark takes too long to run here, and `berth reproduce` is run for 0.1.0."""
    command = [sys.executable, "-m", "berth_env", "--help"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert lacking("run evaluate train import fit record reproduce bench warm-up", text) == []
    names = "steps vector scaling long-files start-up tabu-speed tabu-limits agent-speed training "
    points = entry_points(group="berth_env.benchmarks")
    for name in (names + "workers budgets rule-learning").split():
        assert callable(points[name].load())
    assert entry_points(group="berth_env.policies").names >= set(EXPECTED["shipped"])


def test_the_second_suites_references_can_be_made_again():
    row = checks.first_reference("uncertain-small")
    assert row.startswith("uncertain-small daily,0,568be35fcc16511d,106.225,106.225")
