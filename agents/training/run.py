"""A training run, of whichever kind its recipe names."""

from pathlib import Path
from typing import Any

import torch

from agents.training.policy_iteration import iterate
from agents.training.progress import CURVE_COLUMNS, Progress
from agents.training.recipe import Recipe
from agents.training.reinforcement import reinforce

__all__ = ["CURVE_COLUMNS", "train"]


def train(
    recipe: Recipe,
    out: Path | str,
    *,
    recorded_as: Recipe | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Train, or resume the run in `out`, and return the learning curve.

    The agent with the lowest validation cost is kept in `out`, which then works as a policy.
    `recorded_as` is the recipe as the user wrote it, if its files have been moved since.
    `jobs` or `scheduler` spreads the labelling of `algorithm = "regret"`, with the same result.
    """
    progress = Progress(recipe, recorded_as or recipe, Path(out))
    if recipe.threads:
        torch.set_num_threads(recipe.threads)
    try:
        if recipe.algorithm == "regret":
            iterate(progress, jobs, scheduler)
        else:
            reinforce(progress)
    finally:
        progress.logger.close()
    return progress.curve
