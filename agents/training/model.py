"""From a recipe to its environments and its stable-baselines3 model."""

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
from berth_env.experiments.problem import Problem

_SCALE_STEPS = 50  # of the whole batch, to standardise the features on


def training_config(recipe: Recipe, problem: Problem) -> Config:
    return _with_pool(problem, terminals=recipe.terminals, terminal_seed=recipe.terminal_seed)


def validation_config(recipe: Recipe, problem: Problem) -> Config:
    seed = recipe.validation_terminal_seed
    keys = {"terminals": recipe.validation_episodes, "terminal_seed": seed}
    return _with_pool(problem, **keys | recipe.validation_set)


def _with_pool(problem: Problem, **keys: Any) -> Config:
    """Every recipe names its pools, so a problem that plays a file is not warned of them."""
    config = problem.load(**keys)
    return config.mark_given(config.given - {"terminals", "terminal_seed"})


def batch_for(recipe: Recipe, problem: Problem, config: Config, count: int) -> Any:
    keys = {"config": config, "threads": recipe.threads}
    if recipe.env_id is None:
        return make_batch(f"Berth{problem.period.title()}-v0", count, **keys)
    return make_batch(recipe.env_id, count, period=problem.period, **keys)


def build_model(recipe: Recipe) -> Any:
    batches = (
        batch_for(recipe, p, training_config(recipe, p), recipe.envs) for p in recipe.problems
    )
    envs = TrainingReward(BerthVecEnv(*batches))
    names = ("seed", "n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda", "ent_coef")
    keys: dict[str, Any] = {name: getattr(recipe, name) for name in names} | {"device": "cpu"}
    model: Any
    if recipe.algorithm == "ppo":
        shape = {"net_arch": [recipe.width] * 2, "log_std_init": recipe.log_std_init}
        model = PPO(
            "MlpPolicy" if recipe.env_id else "MultiInputPolicy", envs, policy_kwargs=shape, **keys
        )
    else:
        model = MaskablePPO(SetPolicy, envs, policy_kwargs={"width": recipe.width}, **keys)
        cheapest, observation = np.ones(envs.num_envs, np.int64), envs.reset()
        sample = [envs.step(cheapest)[0] for _ in range(_SCALE_STEPS)]
        model.policy.scorer.fit_scales(
            {key: torch.from_numpy(np.concatenate([o[key] for o in sample])) for key in observation}
        )
    # stable-baselines3's own measure of progress starts afresh with each call of learn().
    model.lr_schedule = lambda _: (
        recipe.learning_rate * max(1 - model.num_timesteps / max(recipe.steps, 1), 0.02)
    )
    return model


def mean_cost(model: Any, batch: Any, seed: int = 0) -> float:
    """The mean cost of the seeds from `seed` on, one for each of the batch's episodes."""
    observation, _ = batch.reset(seed=seed)
    cost, running = 0.0, np.ones(batch.num_envs, bool)
    while running.any():
        actions, _ = model.predict(observation, deterministic=True)
        observation, rewards, finished, _, _ = batch.step(actions)
        cost -= rewards[running].sum()
        running &= ~finished
    return float(cost / batch.num_envs)
