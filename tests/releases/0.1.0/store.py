"""How `stored/` was made: run in that folder, with release 0.1.0 (commit 53cb374) installed.

Never run it with later code. The files stand for what users have on their disks.
"""

import gzip
import importlib
import inspect
import json
import pickle
import pkgutil
import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
from agents.network import SetPolicy
from agents.recipe import load_recipe
from agents.vec_env import make_vec_env
from sb3_contrib import MaskablePPO

import berth_env
from agents import checkpoint
from agents.training import train
from berth_env.cli.main import main

SMALL = {"config": "small", "weeks": 1, "terminals": 3}
IDS = ("BerthWeekly-v0", "BerthDaily-v0", "BerthPlacement-v0")


def half_trained_agent():
    save, saved = checkpoint.save_checkpoint, []

    def save_then_stop(*arguments):
        saved.append(save(*arguments))
        if len(saved) == 2:
            raise KeyboardInterrupt

    stopping = mock.patch.object(checkpoint, "save_checkpoint", save_then_stop)
    with stopping, suppress(KeyboardInterrupt):
        train(load_recipe("recipe.toml"), "agent")
    shutil.rmtree("agent/tensorboard")


def plain_agent():
    problems = [{"config": "small", "set": {"weeks": 1}}]
    train(load_recipe("recipe.toml", algorithm="ppo", problems=problems, width=4), "plain-agent")
    shutil.rmtree("plain-agent/tensorboard")
    for name in ("checkpoint.npz", "curve.csv"):
        Path("plain-agent", name).unlink()


def half_finished_results():
    evaluation = berth_env.run_experiment(berth_env.load_experiment("experiment.toml"), "results")
    for path in Path("results").iterdir():
        if path.name not in ("episodes.csv", "evaluation.json"):
            path.unlink()
    lines = Path("results/episodes.csv").read_bytes().splitlines(keepends=True)
    Path("results/episodes.csv").write_bytes(b"".join(lines[:1] + lines[1::2]))
    return evaluation


def finish(env, policy, observation):
    finished = False
    while not finished:
        observation, _, finished, _, _ = env.step(policy.predict(observation)[0])
    return env.unwrapped.schedule()


def under_way(env_id):
    env = gym.make(env_id, **SMALL | {"weeks": 2, "cancel_share": 0.1, "closures_per_week": 1})
    policy, (observation, _) = berth_env.make_policy("least-harm", env), env.reset(seed=4)
    for _ in range(1 if "Weekly" in env_id else 5):
        observation = env.step(policy.predict(observation)[0])[0]
    return env, policy, observation


def bounds(space):
    if isinstance(space, gym.spaces.Dict):
        return {key: bounds(box) for key, box in space.items()}
    return repr(space)


def public_names():
    """Each module's own functions and classes, but for the kernels, which may change."""
    names = {}
    for package in ("berth_env", "baselines", "agents"):
        for found in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        ):
            if "__" not in found.name:
                names[found.name] = [
                    name
                    for name, value in vars(importlib.import_module(found.name)).items()
                    if (inspect.isfunction(value) or inspect.isclass(value))
                    and value.__module__ == found.name
                    and name[0] != "_"
                ]
    Path("modules.json").write_text(json.dumps(names) + "\n")


def store():
    public_names()
    half_trained_agent()
    plain_agent()
    evaluation = half_finished_results()
    envs = make_vec_env("BerthPlacement-v0", 1, period="daily", **SMALL)
    model = MaskablePPO(SetPolicy, envs, n_steps=32, batch_size=32, policy_kwargs={"width": 8})
    model.learn(32).save("set-policy.zip")
    words = "record --policy least-harm --config small --set weeks=1 --set terminals=3 --episodes 1"
    main([*words.split(), "--seed", "2", "--dataset", "berth/small-v0", "--out", "datasets"])

    games = {env_id: under_way(env_id) for env_id in IDS}
    objects = {"config": berth_env.load_config("storm"), "evaluation": evaluation, "games": games}
    objects["schedule"] = finish(*under_way("BerthDaily-v0"))
    Path("objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects)))

    played = ("set-policy.zip", "agent", "plain-agent")
    spaces = {
        f"{env_id} {config}": gym.make(env_id, config=config, terminals=1)
        for env_id in IDS
        for config in (*berth_env.preset_names(), "config.toml")
    }
    expected = {
        "config": berth_env.load_config("config.toml").model_dump(mode="json"),
        "recipe": load_recipe("recipe.toml").model_dump(mode="json"),
        "results": [episode.cost for episode in evaluation.episodes],
        "costs": {
            name: np.mean([e.cost for e in berth_env.evaluate([name], **SMALL).episodes])
            for name in played
        },
        "games": {env_id: finish(*game).cost for env_id, game in games.items()},
        "spaces": {
            name: [bounds(env.observation_space), bounds(env.action_space)]
            for name, env in spaces.items()
        },
    }
    Path("expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    store()
