"""A training run's folder: its learning curve, its best agent and its checkpoint."""

import time
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.playing.cranes import describe_pools
from agents.playing.weights import save_agent
from agents.training import checkpoint
from agents.training.model import batch_for, crane_pools, mean_cost, validation_config
from agents.training.recipe import Recipe
from berth_env.experiments.result_files import package_versions, refuse_other_settings
from berth_env.plotting.curve import curve_png
from berth_env.tables.writing import csv_bytes, prepare_folder, write_files

CURVE_COLUMNS = ("stage", "steps", "validation_cost", "seconds", "simulator_seconds")


class Progress:
    """Validates an agent during training, and keeps the run's files up to date.

    Args:
        recipe: The settings to train with.
        recorded_as: The recipe to store. It is the same, unless the run uses copies of its files.
        out: The run's folder. If it holds a checkpoint, the stored curve is continued.

    Attributes:
        curve: A dict of `CURVE_COLUMNS` for each validation so far.
        last: The latest of those dicts, or zeros before the first validation.
        have_pools: For each problem, whether it has a pool of cranes.
        validation: A batch of validation environments for each problem, by the problem's label.
        logger: Writes TensorBoard's logs.

    Raises:
        InputError: The folder holds a run with other settings, or the problems do not go together.
    """

    def __init__(self, recipe: Recipe, recorded_as: Recipe, out: Path) -> None:
        self.recipe, self.out, self._settings = recipe, out, as_settings(recorded_as)
        stored = checkpoint.read_progress(out)
        if stored:
            refuse_other_settings(out, stored_settings(out), self._settings)
        self.curve: list[dict[str, Any]] = stored["curve"] if stored else []
        self.last = self.curve[-1] if self.curve else dict.fromkeys(CURVE_COLUMNS, 0)
        self._began = time.perf_counter() - self.last["seconds"]
        self.have_pools = crane_pools(recipe)
        self.validate_in(recipe)
        prepare_folder(out)
        logs = str(out / "tensorboard")
        self.logger = Logger(logs, [TensorBoardOutputFormat(logs)])

    def validate_in(self, recipe: Recipe) -> None:
        """Make the validation batches, in the environment that this recipe names."""
        self.validation = {
            p.label: batch_for(recipe, p, validation_config(recipe, p), recipe.validation_episodes)
            for p in recipe.problems
        }

    def validate(self, stage: str, steps: int, simulator_seconds: float, player: Any) -> bool:
        """Add a player's validation cost to the curve, and say whether it is the lowest yet."""
        costs = {label: mean_cost(player, batch) for label, batch in self.validation.items()}
        cost = fmean(costs.values())
        for label, value in {**costs, "mean": cost}.items():
            self.logger.record(f"validation/{label}", value)
        self.logger.dump(steps)
        seconds = round(time.perf_counter() - self._began, 1), round(simulator_seconds, 1)
        self.last = dict(zip(CURVE_COLUMNS, (stage, steps, cost, *seconds), strict=True))
        self.curve.append(self.last)
        return all(cost < earlier["validation_cost"] for earlier in self.curve[:-1])

    def save_agent(self, network: Any, fit: Mapping[str, Any]) -> None:
        """Store a network as the run's agent. `fit` says which observations its weights fit."""
        record = {
            "algorithm": self.recipe.algorithm,
            "seed": self.recipe.seed,
            **fit,
            **describe_pools(self.have_pools),
            "trained": self.last,
            "recipe": self._settings,
            "packages": package_versions("stable-baselines3", "sb3-contrib", "torch"),
        }
        save_agent(self.out, checkpoint.arrays_of(network), record)

    def save_checkpoint(self, policy: Any) -> None:
        """Write the curve as a table and a chart, and then the checkpoint."""
        rows = [CURVE_COLUMNS, *(list(point.values()) for point in self.curve)]
        steps = [point["steps"] for point in self.curve]
        costs = [point["validation_cost"] for point in self.curve]
        write_files(self.out, {"curve.csv": csv_bytes(rows), "curve.png": curve_png(steps, costs)})
        progress = {"recipe": self._settings, "curve": self.curve}
        checkpoint.save_checkpoint(self.out, policy, progress)


def as_settings(recipe: Recipe) -> dict[str, Any]:
    """The keys that a resumed run must repeat. It may use another number of threads."""
    return recipe.model_dump(mode="json", exclude={"threads"})


def stored_settings(out: Path) -> dict[str, Any] | None:
    """Those keys of the run in a folder, if any. A key that is newer than it has its default."""
    stored = checkpoint.read_progress(out)
    return as_settings(Recipe()) | stored["recipe"] if stored else None
