"""How `stored/` was made: run in that folder, with release 0.2.0 (commit 845c4c6) installed.

It needs `tests` on PYTHONPATH, and reads the TOML files and revisions.csv, which are made up.
Never run it with later code: the files stand for what users have on their disks.
"""

import csv
import dataclasses
import inspect
import json
import lzma
import pickle
import pkgutil
import re
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import numpy as np
from releases.checks import OnArrival, berth
from releases.storing import bounds, finish, half_finished_results, half_train, public_names
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import berth_env
from agents.training.network import SetPolicy
from agents.training.recipe import load_recipe
from agents.training.rewards import TrainingReward
from agents.training.vec_env import make_vec_env

SMALL = {"config": "small", "weeks": 1, "terminals": 2}
IDS = ("BerthWeekly-v0", "BerthDaily-v0", "BerthRule-v0", "BerthPlacement-v0", "BerthPlacement-v1")
AGENTS = ("rule-agent", "regret-agent", "masked-agent")
ZIPS = ("set-policy.zip", "rule-policy.zip")

TABU = {"scenarios": 3, "iterations": 4, "inner_iterations": 2}
QUICK = {
    "tabu": TABU,
    "tabu-nearest": TABU,
    "tabu-no-template": TABU,
    "lookahead": {"budget": 0.1, "scenarios": 8},
    "two-stage-exact": {"work": 0.001, "budget": 0.1, "scenarios": 2},
    "rolling-exact": {"work": 0.001, "budget": 0.1},
    "hindsight": {"work": 0.01, "budget": 0.1, "restarts": 1},
}
SETTINGS = {
    "plain": {"config": "small"},
    "uncertain": {"config": "uncertain-small"},
    "berths": {"config": "discrete", "objective": "waiting"},
    "far-sight": {
        "config": "small",
        "foresight_h": 336,
        "notice_h": 164,
        "closures_per_week": 1,
        "closure_share": (0, 0.1),
    },
    "uncertain-storm": {"config": "storm", "foresight_h": 12, "slip_per_day": 0.1},
}
PLAYERS = dict(zip(IDS, ("fcfs", "right-shift", "rule", "least-harm", "rollout"), strict=True))


def made_up_calls():
    """Six weeks of calls with a record of what happened, in which some ships are late."""
    rng, origin = np.random.default_rng(0), datetime(2025, 3, 3)
    with Path("calls.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["vessel", "length_m", "eta", "etd", "ata", "atd"])
        for number in range(72):
            length = int(rng.integers(10, 36)) * 10
            eta, stay = 14 * number + int(rng.integers(10)), length // 20 + int(rng.integers(5))
            ata = eta + int(rng.integers(6, 24) if rng.random() < 0.3 else 0)
            hours = eta, eta + stay, ata, ata + stay + int(rng.integers(-2, 3))
            writer.writerow(
                [f"Ship {number}", length, *(origin + timedelta(hours=h) for h in hours)]
            )


def models():
    envs = make_vec_env("BerthPlacement-v1", 1, period="daily", **SMALL)
    keys = {"n_steps": 32, "batch_size": 32, "seed": 0}
    model = MaskablePPO(SetPolicy, envs, policy_kwargs={"width": 8}, **keys)
    model.learn(32).save("set-policy.zip")
    envs = VecNormalize(TrainingReward(make_vec_env("BerthRule-v0", 1, **SMALL)))
    model = PPO("MlpPolicy", envs, policy_kwargs={"net_arch": [8]}, learning_rate=0.03, **keys)
    model.learn(32).save("rule-policy.zip")
    envs.save("rule-policy_vecnormalize.pkl")


def under_way(env, policy, steps):
    observation, _ = env.reset(seed=4)
    for _ in range(steps):
        observation = env.step(policy.predict(observation)[0])[0]
    return env, policy, observation


def game(env_id, setting, batched):
    keys = SETTINGS[setting] | {"weeks": 2, "terminals": 2}
    if env_id == "BerthRule-v0" or "Placement" in env_id:
        keys["period"] = "weekly" if setting in ("plain", "uncertain-storm") else "daily"
    env = gym.make_vec(env_id, 2, **keys) if batched else gym.make(env_id, **keys)
    by_week = env.unwrapped.layout.period == "weekly" and "Placement" not in env_id
    return under_way(env, berth_env.make_policy(PLAYERS[env_id], env), 1 if by_week else 5)


def games(objects):
    """Pickle environments in mid-episode, and return what the rest of each episode gives."""
    costs, rewards = {}, {}
    for env_id in IDS:
        for setting in SETTINGS:
            name = f"{env_id} {setting}"
            env, policy, observation = game(env_id, setting, batched=False)
            objects[f"game {name}"] = pickle.dumps((env, policy, observation))
            first = finish(env, policy, observation).cost
            costs[name] = [first, finish(env, policy, env.reset()[0]).cost]

            envs, policy, observation = game(env_id, setting, batched=True)
            objects[f"batch {name}"] = pickle.dumps((envs, policy, observation))
            rewards[name], ended = [], np.zeros(2, int)
            while ended.min() < 2:
                observation, reward, finished, _, _ = envs.step(policy.predict(observation)[0])
                rewards[name].append(reward.round(6).tolist())
                ended += finished
    return {"games": costs, "batches": rewards}


def policies(objects):
    """Pickle each kind of policy in mid-episode."""
    # The first two could not be pickled. The others are large, and of the kind of `AGENTS`.
    left_out = ("hindsight", "rolling-exact", "ranker", "ppo-v0")
    costs = {}
    for config in ("small", "uncertain-small"):
        for name in (*berth_env.policy_names(), *AGENTS):
            if name not in left_out:
                env = gym.make("BerthDaily-v0", **SMALL | {"config": config})
                playing = under_way(env, berth_env.make_policy(name, env, **QUICK.get(name, {})), 2)
                objects[f"policy {name} {config}"] = pickle.dumps(playing)
                costs[f"{name} {config}"] = finish(*playing).cost
    return costs


def other_objects(objects, evaluation):
    env, policy, observation = game("BerthDaily-v0", "uncertain-storm", batched=False)
    layout, future = env.unwrapped.layout, env.unwrapped.reveal_future()
    file_env = gym.make("BerthDaily-v0", config="config.toml")
    file_game = under_way(file_env, berth_env.make_policy("fcfs", file_env), 1)
    own_env = gym.make("BerthDaily-v0", **SMALL)
    own_game = under_way(own_env, OnArrival(own_env), 2)
    assert evaluation.summaries  # so that they are cached, and pickled with it
    stored = {
        "configs": {name: berth_env.load_config(name) for name in berth_env.preset_names()},
        "recipe": load_recipe("regret-agent.toml"),
        "experiment": evaluation.experiment,
        "evaluation": evaluation,
        "board": (layout, layout.read(observation), observation),
        "future": future,
        "file game": file_game,
        "own game": own_game,
        "vec env": make_vec_env("BerthRule-v0", 2, **SMALL),
    }
    objects |= {name: pickle.dumps(value) for name, value in stored.items()}
    expected = {
        "action": layout.write_action(layout.read(observation), [(0, 2, 3)]).tolist(),
        "future": [future.now, future.cost, future.unavoidable_cost, future.releases.tolist()],
        "own game": finish(*own_game).cost,
    }
    future.play([(0, 2, 3)])
    expected["future played"] = [future.now, future.cost]
    schedules = {
        "storm": finish(env, policy, observation),
        "file": finish(*file_game),
        "under way": game("BerthDaily-v0", "uncertain", batched=False)[0].unwrapped.schedule(),
    }
    objects["schedules"] = pickle.dumps(schedules)
    expected["schedules"] = {
        name: {"cost": one.cost, **dataclasses.asdict(one), "config": None}
        for name, one in schedules.items()
    }
    return expected


def costs_of(name, config, **keys):
    options = {name: QUICK.get(name, {})}
    result = berth_env.evaluate([name], config, episodes=2, options=options, **keys)
    assert not result.failures
    return [episode.cost for episode in result.episodes]


def api_reference():
    """The parameters of each function, class and member that docs/api.rst shows."""
    page = Path(berth_env.__file__).parents[1] / "docs/api.rst"
    found = {}
    for name in re.findall(r"\.\. auto\w+:: (\S+)", page.read_text()):
        describe(name, pkgutil.resolve_name(name), found)
    return found


def describe(name, value, found):
    found[name] = None
    if inspect.ismodule(value):
        for key, member in vars(value).items():
            if key[0] != "_" and getattr(member, "__module__", None) == name:
                describe(f"{name}.{key}", member, found)
    elif inspect.isclass(value) and issubclass(value, Exception):
        return
    elif inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value):
        found[name] = [
            [parameter.name, parameter.kind.name]
            for parameter in inspect.signature(value).parameters.values()
            if not parameter.kind.name.startswith("VAR_")
        ]
    if inspect.isclass(value):
        for key in vars(value):
            if key[0] != "_" and key != "model_config":
                describe(f"{name}.{key}", getattr(value, key), found)


def feature_names():
    names = {
        "features": ("CANDIDATE_FEATURES", "RIVAL_FEATURES", "STATUS_FEATURES"),
        "outlook": ("CANDIDATE_FEATURES", "STATUS_FEATURES"),
        "overview": ("OVERVIEW_ENTRIES",),
        "rule": ("RULE_WEIGHTS",),
    }
    paths = [
        f"berth_env.core.decisions.{module}:{key}" for module in names for key in names[module]
    ]
    return {path: list(pkgutil.resolve_name(path)) for path in paths}


def write_json(name, sections):
    """Write a mapping of mappings, with a line for each inner entry."""
    blocks = []
    for section, entries in sections.items():
        lines = [f'  "{key}": {json.dumps(value, default=str)}' for key, value in entries.items()]
        blocks.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    Path(name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def store():
    public_names()
    made_up_calls()
    berth("fit calls.csv --set quay_m=800 --out fitted.toml")
    for name in AGENTS:
        half_train(f"{name}.toml", name)
    models()
    evaluation = half_finished_results()
    berth(
        "record --policy ppo-weekly --env BerthRule-v0 --period daily --config uncertain-small "
        "--set weeks=1 --set terminals=2 --episodes 1 --seed 2 --dataset berth/rule-v0 "
        "--out datasets"
    )

    # Each object is a pickle of its own, so that one which no longer opens hides no other.
    objects = {}
    expected = games(objects)
    expected["policies"] = policies(objects)
    expected["objects"] = other_objects(objects, evaluation)
    Path("objects.pickle.xz").write_bytes(lzma.compress(pickle.dumps(objects)))

    configs = (*berth_env.preset_names(), "config.toml", "fitted.toml")
    envs = {f"{i} {c}": gym.make(i, config=c, terminals=1) for i in IDS for c in configs}
    short = {"weeks": 1, "terminals": 2}
    expected |= {
        "made with": {"ortools": version("ortools"), "settings": QUICK},
        "configs": {name: berth_env.load_config(name).model_dump(mode="json") for name in configs},
        "recipes": {name: load_recipe(f"{name}.toml").model_dump(mode="json") for name in AGENTS},
        "results": {f"{e.problem} {e.policy} {e.seed}": e.cost for e in evaluation.episodes},
        "fitted": {"fcfs": costs_of("fcfs", "fitted.toml", **short)},
        "agents": {name: costs_of(name, "small", **short) for name in AGENTS + ZIPS},
        "shipped": {
            name: {
                f"{config} {period}": costs_of(name, config, period=period, **short)
                for config in ("small", "uncertain-small", "storm")
                for period in ("daily", "weekly")
            }
            for name in berth_env.policy_names()
        },
        "spaces": {
            name: [bounds(env.observation_space), bounds(env.action_space)]
            for name, env in envs.items()
        },
        "features": feature_names(),
        "api": api_reference(),
    }
    write_json("expected.json", expected)


if __name__ == "__main__":
    store()
