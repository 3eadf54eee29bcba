"""`berth bench rule-learning`: what standard algorithms learn on `BerthRule-v0`.

An action of that environment is a set of weights for a dispatching rule. PPO, SAC and the shipped
`ppo-weekly` are compared with the action of all zeros, and with the best constant action that a
search finds. An agent has learned to use its observations only if it beats the constant action.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC

from agents.training.model import mean_cost
from agents.training.rewards import TrainingReward
from agents.training.vec_env import make_batch, make_vec_env
from baselines.constant_rule import ConstantAction
from berth_env.experiments.problem import CRANE_TEST_POOLS, TEST_POOL, UNCERTAIN_TEST_POOLS
from berth_env.experiments.statistics import summarise
from berth_env.experiments.summary_table import interval
from berth_env.experiments.sweep import evaluate

_TRAINING = {"weeks": 1, "terminals": 500, "terminal_seed": 100, "threads": 1}
_STEPS, _SEEDS, _EPISODES = 60_000, (0, 1, 2), 300

# The search for the best constant action.
_ROUNDS = 12
_TRIED, _KEPT = 32, 6  # how many actions a round draws, and how many of the best shape the next
_SAMPLE = 200  # the episodes on which a round compares its actions
_FIRST_SPREAD, _ADDED_SPREAD = 0.5, 0.03  # the added spread keeps the search from collapsing


def learning(config: str) -> Iterator[tuple[str, str]]:
    """Train on one preset, and yield each policy's label with its result as text."""
    pool = (UNCERTAIN_TEST_POOLS | CRANE_TEST_POOLS).get(config, TEST_POOL)

    constant = {"action": _best_constant(config)}

    def compared(policy: Any, **settings: Any) -> str:
        """Give a policy's mean cost on test terminals, and its differences from the two actions."""
        keys: dict[str, Any] = {"weeks": 1, "terminal_seed": pool, "episodes": _EPISODES}
        policies = {"zeros": "rule", "constant": "rule", "it": policy}
        played = evaluate(policies, config, options={"constant": constant, "it": settings}, **keys)
        rows = [summarise(played.episodes, other)[-1] for other in ("zeros", "constant")]
        differences = (interval(row.relative_difference, "+.1%") for row in rows)
        return ", ".join([f"{rows[0].cost.value:.1f}", *differences])

    torch.set_num_threads(1)
    yield f"{config}: all zeros", compared("rule")
    yield f"{config}: the best constant action", compared("rule", **constant)
    yield f"{config}: ppo-weekly", compared("ppo-weekly")
    model: Any
    for seed in _SEEDS:
        envs = TrainingReward(make_vec_env("BerthRule-v0", 8, config=config, **_TRAINING))
        settings: dict[str, Any] = {"n_steps": 256, "n_epochs": 3, "batch_size": 256, "gamma": 1}
        model = PPO("MlpPolicy", envs, policy_kwargs={"log_std_init": -1}, seed=seed, **settings)
        for steps in (_STEPS, 2 * _STEPS):
            model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
            yield f"{config}: PPO, seed {seed}, {steps:,} steps", compared(model)
    model = SAC("MlpPolicy", envs, gamma=1, policy_kwargs={"net_arch": [64, 64]}, seed=0)
    yield f"{config}: SAC, {_STEPS:,} steps", compared(model.learn(_STEPS))


def _best_constant(config: str) -> list[float]:
    """Search by the cross-entropy method, on new training episodes in each round."""
    batch = make_batch("BerthRule-v0", _SAMPLE, config=config, **_TRAINING)
    rng = np.random.default_rng(0)
    mean = np.zeros(batch.single_action_space.shape)
    spread = np.full_like(mean, _FIRST_SPREAD)
    for round_ in range(_ROUNDS):
        tried = rng.normal(mean, spread, (_TRIED, len(mean))).clip(-1, 1)
        costs = [mean_cost(ConstantAction(tuple(one)), batch, round_ * _SAMPLE) for one in tried]
        kept = tried[np.argsort(costs)[:_KEPT]]
        mean, spread = kept.mean(axis=0), kept.std(axis=0) + _ADDED_SPREAD
    return mean.tolist()
