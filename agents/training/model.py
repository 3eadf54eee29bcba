"""Building the environments and the stable-baselines3 model that a recipe describes."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from agents.training.network import SetPolicy
from agents.training.recipe import Recipe
from agents.training.rewards import TrainingReward
from agents.training.vec_env import BerthVecEnv, make_batch
from berth_env.config import Config
from berth_env.core.decisions.turn import CHEAPEST
from berth_env.errors import InputError
from berth_env.experiments.problem import Problem

_SCALE_STEPS = 50  # the features are standardised on this many steps of every environment
_LEAST_RATE_SHARE = 0.02  # the learning rate falls no lower than this share of the recipe's


def training_config(recipe: Recipe, problem: Problem) -> Config:
    """Load a problem's config with the recipe's pool of training terminals."""
    return _with_pool(problem, terminals=recipe.terminals, terminal_seed=recipe.terminal_seed)


def validation_config(recipe: Recipe, problem: Problem) -> Config:
    """Load a problem's config with the validation terminals and the `validation_set` keys."""
    seed = recipe.validation_terminal_seed
    keys = {"terminals": recipe.validation_episodes, "terminal_seed": seed}
    return _with_pool(problem, **keys | recipe.validation_set)


def _with_pool(problem: Problem, **keys: Any) -> Config:
    """Load a config without the warning that a file of calls leaves the pool's keys unused.

    Every recipe sets those keys, so the user has made no mistake.
    """
    config = problem.load(**keys)
    return config.mark_given(config.given - {"terminals", "terminal_seed"})


def crane_pools(recipe: Recipe) -> list[bool]:
    """Say for each problem whether it has a pool of cranes. Refuse a mix that cannot be trained."""
    have_pools = []
    for problem in recipe.problems:
        has_pool = bool(training_config(recipe, problem).crane_pool)
        if has_pool != bool(validation_config(recipe, problem).crane_pool):
            raise InputError(
                f"{problem.label}: validation_set cannot add or remove a pool of cranes, since "
                "that changes the observation"
            )
        have_pools.append(has_pool)
    if len(set(have_pools)) > 1 and recipe.algorithm != "regret":
        one, other = (recipe.problems[have_pools.index(has)].label for has in (True, False))
        raise InputError(
            f"{one} has a pool of cranes and {other} has none, so their observations differ. "
            'Only algorithm = "regret" trains on both kinds at once'
        )
    return have_pools


def batch_for(recipe: Recipe, problem: Problem, config: Config, count: int) -> Any:
    """Make `count` copies of the recipe's environment, as one Gymnasium vector environment."""
    keys = {"config": config, "threads": recipe.threads}
    if recipe.env_id is None:
        return make_batch(f"Berth{problem.period.title()}-v0", count, **keys)
    return make_batch(recipe.env_id, count, period=problem.period, **keys)


def build_model(recipe: Recipe) -> Any:
    """Make an untrained PPO or MaskablePPO model, with a batch of environments for each problem."""
    batches = (
        batch_for(recipe, p, training_config(recipe, p), recipe.envs) for p in recipe.problems
    )
    envs = TrainingReward(BerthVecEnv(*batches))
    names = ("seed", "n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda", "ent_coef")
    keys: dict[str, Any] = {name: getattr(recipe, name) for name in names} | {"device": "cpu"}
    model: Any
    if recipe.algorithm == "ppo":
        policy = "MlpPolicy" if recipe.env_id else "MultiInputPolicy"  # for a Box, or for a Dict
        shape = {"net_arch": [recipe.width] * 2, "log_std_init": recipe.log_std_init}
        model = PPO(policy, envs, policy_kwargs=shape, **keys)
    else:
        model = MaskablePPO(SetPolicy, envs, policy_kwargs={"width": recipe.width}, **keys)
        model.policy.scorer.fit_scales(_sample_observations(envs))

    def learning_rate(_: float) -> float:
        # The argument is not used, because it starts afresh with each call of `learn`.
        share_left = 1 - model.num_timesteps / max(recipe.steps, 1)
        return recipe.learning_rate * max(share_left, _LEAST_RATE_SHARE)

    model.lr_schedule = learning_rate
    return model


def _sample_observations(envs: TrainingReward) -> dict[str, torch.Tensor]:
    """Collect the observations of some turns in which every call takes its cheapest place."""
    keys, actions = envs.reset().keys(), np.full(envs.num_envs, CHEAPEST, np.int64)
    sample: list[Any] = [envs.step(actions)[0] for _ in range(_SCALE_STEPS)]
    return {key: torch.from_numpy(np.concatenate([one[key] for one in sample])) for key in keys}


def mean_cost(model: Any, batch: Any, seed: int = 0) -> float:
    """Play one episode in each environment of a batch, and return the mean cost in time steps.

    The episodes' seeds count up from `seed`. `model` is anything with a `predict` method.
    """
    observation, _ = batch.reset(seed=seed)
    cost, running = 0.0, np.ones(batch.num_envs, bool)
    while running.any():
        actions, _ = model.predict(observation, deterministic=True)
        observation, rewards, finished, _, _ = batch.step(actions)
        cost -= rewards[running].sum()
        running &= ~finished
    return float(cost / batch.num_envs)
