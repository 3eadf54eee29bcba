"""A training run: imitation, then PPO, with validation and checkpoints."""

import time
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from tqdm import tqdm

from agents.playing.mlp_agent import describe_fit
from agents.playing.weights import save_agent
from agents.training import checkpoint
from agents.training.imitation import demonstrate, imitate
from agents.training.model import (
    batch_for,
    build_model,
    mean_cost,
    training_config,
    validation_config,
)
from agents.training.recipe import Recipe
from berth_env.core.decisions.features import FEATURES_VERSION
from berth_env.core.rng import mix
from berth_env.experiments.one_episode import make_env
from berth_env.experiments.result_files import package_versions, refuse_other_settings
from berth_env.tables.writing import csv_bytes, prepare_folder, write_files

CURVE_COLUMNS = ("stage", "steps", "validation_cost", "seconds", "simulator_seconds")


def train(
    recipe: Recipe, out: Path | str, *, recorded_as: Recipe | None = None
) -> list[dict[str, Any]]:
    """Train, or resume the run in `out`, and return the learning curve.

    The agent with the lowest validation cost is kept in `out`, which then works as a policy.
    `recorded_as` is the recipe as the user wrote it, if its files have been moved since.
    """
    out, settings = Path(out), (recorded_as or recipe).model_dump(mode="json", exclude={"threads"})
    progress = checkpoint.read_progress(out)
    if progress:
        refuse_other_settings(out, progress["recipe"], settings)
    if recipe.threads:
        torch.set_num_threads(recipe.threads)
    run = _Run(recipe, settings, out, progress["curve"] if progress else [])
    try:
        if progress:
            checkpoint.restore(out, run.model.policy)
        else:
            run.validate("untrained")
        if recipe.teacher and len(run.curve) == 1:
            run.imitate(recipe.teacher)
        run.reinforce()
    finally:
        run.model.logger.close()
    return run.curve


class _Run:
    def __init__(
        self, recipe: Recipe, settings: dict[str, Any], out: Path, curve: list[dict[str, Any]]
    ) -> None:
        self.recipe, self.settings, self.out, self.curve = recipe, settings, out, curve
        last = curve[-1] if curve else dict.fromkeys(CURVE_COLUMNS, 0)
        self.began = time.perf_counter() - last["seconds"]
        self.model = build_model(recipe)
        self.model.num_timesteps = last["steps"]
        self.envs = self.model.env.unwrapped
        self.envs.seconds = last["simulator_seconds"]
        self.validation = {
            p.label: batch_for(recipe, p, validation_config(recipe, p), recipe.validation_episodes)
            for p in recipe.problems
        }
        prepare_folder(out)
        logs = str(out / "tensorboard")
        self.model.set_logger(Logger(logs, [TensorBoardOutputFormat(logs)]))

    def imitate(self, teacher: str) -> None:
        recipe, examples = self.recipe, []
        for number, problem in enumerate(recipe.problems):
            env = make_env(training_config(recipe, problem), problem.period)
            first = mix(recipe.seed, -2 - number) // 2
            seeds = range(first, first + recipe.teacher_episodes)
            examples += demonstrate(env, teacher, recipe.teacher_settings, seeds)
        agreement = imitate(self.model.policy.scorer, examples, recipe.imitation_epochs)
        self.model.logger.record("imitation/agreement", agreement)
        self.validate("imitation")

    def reinforce(self) -> None:
        recipe, model = self.recipe, self.model
        # A resumed run goes on with new episodes; it does not replay the first ones.
        self.envs.seed(mix(recipe.seed, model.num_timesteps) // 2)
        bar = tqdm(total=recipe.steps, initial=model.num_timesteps, unit=" steps", unit_scale=True)
        with bar:
            while model.num_timesteps < recipe.steps:
                steps = min(recipe.validate_every, recipe.steps - model.num_timesteps)
                model.learn(
                    steps,
                    callback=lambda *_: bar.update(self.envs.num_envs) or True,
                    reset_num_timesteps=False,
                )
                bar.set_postfix(validation=f"{self.validate('ppo'):.1f}")

    def validate(self, stage: str) -> float:
        model = self.model
        costs = {label: mean_cost(model, batch) for label, batch in self.validation.items()}
        cost = fmean(costs.values())
        for label, value in {**costs, "mean": cost}.items():
            model.logger.record(f"validation/{label}", value)
        model.logger.dump(model.num_timesteps)

        seconds = round(time.perf_counter() - self.began, 1), round(self.envs.seconds, 1)
        point = dict(zip(CURVE_COLUMNS, (stage, model.num_timesteps, cost, *seconds), strict=True))
        if all(cost < earlier["validation_cost"] for earlier in self.curve):
            self._save_agent(point)
        self.curve.append(point)
        rows = [CURVE_COLUMNS, *(list(earlier.values()) for earlier in self.curve)]
        write_files(self.out, {"curve.csv": csv_bytes(rows)})
        progress = {"recipe": self.settings, "curve": self.curve}
        checkpoint.save_checkpoint(self.out, model.policy, progress)
        return cost

    def _save_agent(self, point: dict[str, Any]) -> None:
        recipe, policy = self.recipe, self.model.policy
        if recipe.algorithm == "ppo":
            fit = describe_fit(self.envs.batches[0].layout)
        else:
            policy, fit = policy.scorer, {"observation_version": FEATURES_VERSION}
        packages = package_versions("stable-baselines3", "sb3-contrib", "torch")
        record = {"algorithm": recipe.algorithm, "seed": recipe.seed, **fit, "trained": point}
        record |= {"recipe": self.settings, "packages": packages}
        save_agent(self.out, checkpoint.arrays_of(policy), record)
