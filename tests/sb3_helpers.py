"""Tiny stable-baselines3 models, and their costs from a loop written by hand."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from berth_env import evaluate

KEYS = {"config": "small", "weeks": 1, "terminals": 4}
WEEKLY, TURNS, RULE = "BerthWeekly-v0", "BerthPlacement-v0", "BerthRule-v0"


def make_envs(env_id, wrap=None, kind=DummyVecEnv, **keys):
    def make():
        env = gym.make(f"berth_env:{env_id}", **KEYS | keys)
        return wrap(env) if wrap else env

    return kind([make])


def trained(algorithm, env_id, wrap=None, policy=None, normalise=None, **keys):
    envs = make_envs(env_id, wrap)
    envs = envs if normalise is None else VecNormalize(envs, **normalise)
    return trained_on(envs, algorithm, policy, **keys)


def trained_on(envs, algorithm, policy=None, **keys):
    if policy is None:
        inputs = "MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp"
        policy = f"{inputs}LstmPolicy" if algorithm is RecurrentPPO else f"{inputs}Policy"
    if algorithm in (SAC, TD3, DQN):
        keys |= {"buffer_size": 100, "learning_starts": 60, "batch_size": 8}
    elif algorithm is not A2C:
        keys |= {"n_steps": 64, "batch_size": 64, "n_epochs": 1}
    model = algorithm(policy, envs, seed=0, **keys).learn(64)
    # Larger weights, so that what it sees shows in the cost.
    if hasattr(model.policy, "action_net"):
        model.policy.action_net.weight.data *= 30
    elif hasattr(model.policy, "actor"):
        last = [part for part in model.actor.mu.modules() if isinstance(part, torch.nn.Linear)][-1]
        last.weight.data *= 10
    return model


def own_costs(model, envs=None):
    envs, costs = envs or model.get_env(), []
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    for seed in range(3):
        envs.seed(seed)
        observation, state, done, cost = envs.reset(), None, [False], 0
        while not done[0]:
            masks = {}
            if isinstance(model, MaskablePPO):
                masks["action_masks"] = np.stack(envs.env_method("action_masks"))
            action, state = model.predict(observation, state, deterministic=True, **masks)
            observation, _, done, [info] = envs.step(action)
            cost += info["cost"]
        costs.append(cost)
    return pytest.approx(costs)


def costs(policy, settings=None, **keys):
    evaluation = evaluate(
        {"it": policy}, episodes=3, options={"it": settings or {}}, **KEYS, **keys
    )
    assert evaluation.failures == []
    return [episode.cost for episode in evaluation.episodes]
