"""What every kind of run keeps in its folder: the curve, the best agent and a checkpoint."""

import time
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from agents.playing.weights import save_agent
from agents.training import checkpoint
from agents.training.model import batch_for, mean_cost, validation_config
from agents.training.recipe import Recipe
from berth_env.experiments.result_files import package_versions, refuse_other_settings
from berth_env.plotting.curve import curve_png
from berth_env.tables.writing import csv_bytes, prepare_folder, write_files

CURVE_COLUMNS = ("stage", "steps", "validation_cost", "seconds", "simulator_seconds")


class Progress:
    """`recorded_as` is the recipe as the user wrote it, if its files have been moved since."""

    def __init__(self, recipe: Recipe, recorded_as: Recipe, out: Path) -> None:
        self.recipe, self.out, self._settings = recipe, out, _as_settings(recorded_as)
        stored = checkpoint.read_progress(out)
        if stored:
            refuse_other_settings(out, _as_settings(Recipe()) | stored["recipe"], self._settings)
        self.curve: list[dict[str, Any]] = stored["curve"] if stored else []
        self.last = self.curve[-1] if self.curve else dict.fromkeys(CURVE_COLUMNS, 0)
        self._began = time.perf_counter() - self.last["seconds"]
        self.validation = {
            p.label: batch_for(recipe, p, validation_config(recipe, p), recipe.validation_episodes)
            for p in recipe.problems
        }
        prepare_folder(out)
        logs = str(out / "tensorboard")
        self.logger = Logger(logs, [TensorBoardOutputFormat(logs)])

    def validate(self, stage: str, steps: int, simulator_seconds: float, player: Any) -> bool:
        """Add a point to the curve, and say whether it is the lowest."""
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
        recipe, packages = (
            self.recipe,
            package_versions("stable-baselines3", "sb3-contrib", "torch"),
        )
        record = {"algorithm": recipe.algorithm, "seed": recipe.seed, **fit, "trained": self.last}
        record |= {"recipe": self._settings, "packages": packages}
        save_agent(self.out, checkpoint.arrays_of(network), record)

    def save_checkpoint(self, policy: Any) -> None:
        rows = [CURVE_COLUMNS, *(list(point.values()) for point in self.curve)]
        steps, costs = (
            [point[key] for point in self.curve] for key in ("steps", "validation_cost")
        )
        write_files(self.out, {"curve.csv": csv_bytes(rows), "curve.png": curve_png(steps, costs)})
        progress = {"recipe": self._settings, "curve": self.curve}
        checkpoint.save_checkpoint(self.out, policy, progress)


def _as_settings(recipe: Recipe) -> dict[str, Any]:
    return recipe.model_dump(mode="json", exclude={"threads"})
