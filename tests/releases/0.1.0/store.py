"""How `stored/` was made: run in that folder, with release 0.1.0 (commit 53cb374) installed.

It needs `tests` on PYTHONPATH. Never run it with later code: the files stand for what users have
on their disks.
"""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
from agents.network import SetPolicy
from agents.recipe import load_recipe
from agents.vec_env import make_vec_env
from releases.storing import bounds, finish, half_finished_results, half_train, public_names
from sb3_contrib import MaskablePPO

import berth_env
from agents.training import train
from berth_env.cli.main import main

SMALL = {"config": "small", "weeks": 1, "terminals": 3}
IDS = ("BerthWeekly-v0", "BerthDaily-v0", "BerthPlacement-v0")


def plain_agent():
    problems = [{"config": "small", "set": {"weeks": 1}}]
    train(load_recipe("recipe.toml", algorithm="ppo", problems=problems, width=4), "plain-agent")
    shutil.rmtree("plain-agent/tensorboard")
    for name in ("checkpoint.npz", "curve.csv"):
        Path("plain-agent", name).unlink()


def under_way(env_id):
    env = gym.make(env_id, **SMALL | {"weeks": 2, "cancel_share": 0.1, "closures_per_week": 1})
    policy, (observation, _) = berth_env.make_policy("least-harm", env), env.reset(seed=4)
    for _ in range(1 if "Weekly" in env_id else 5):
        observation = env.step(policy.predict(observation)[0])[0]
    return env, policy, observation


def store():
    public_names()
    half_train("recipe.toml", "agent")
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
