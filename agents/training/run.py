"""A training run, by whichever algorithm its recipe names."""

from pathlib import Path
from typing import Any

import torch

from agents.training.policy_iteration import iterate
from agents.training.progress import CURVE_COLUMNS, Progress, as_settings, stored_settings
from agents.training.recipe import Recipe, load_recipe
from agents.training.reinforcement import reinforce
from berth_env.errors import warn

__all__ = ["CURVE_COLUMNS", "train"]


def train(
    recipe: Recipe,
    out: Path | str,
    *,
    recorded_as: Recipe | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Train an agent as `berth train` does, or resume the run that a folder holds.

    Args:
        recipe: The run's settings, as from `load_recipe`.
        out: The folder for the checkpoint, the learning curve and the agent with the lowest
            validation cost. Its path then works wherever a policy's name does.
        recorded_as: The recipe to store in the folder, if not `recipe` itself. A run on a cluster
            trains on temporary copies of its files, and records the recipe that the user wrote.
        jobs: The number of processes that share the labelling of `algorithm = "regret"`. The agent
            is the same for any number.
        scheduler: The address of a Dask scheduler whose workers do that labelling instead.

    Returns:
        The learning curve, with a dict for each validation. It has the `stage` of training, the
        `steps` so far, the `validation_cost` (an episode's mean cost in time steps), the `seconds`
        so far, and the `simulator_seconds` that were spent on playing and labelling.

    Raises:
        InputError: The folder holds a run with other settings, or a problem's config or the
            teacher cannot be used.
    """
    if changes := _as_begun(recorded_as or recipe, Path(out)):
        recipe = recipe.replace(**changes)
        recorded_as = recorded_as and recorded_as.replace(**changes)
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


def _as_begun(recipe: Recipe, out: Path) -> dict[str, Any]:
    """Return the keys to put back in the recipe `ranker`, if release 0.2.0 began the run."""
    stored = stored_settings(out)
    if not stored or stored == as_settings(recipe):
        return {}
    present, earlier = dict(load_recipe("ranker")), dict(load_recipe("ranker-v0"))
    changes = {key: earlier[key] for key, value in recipe if value == present[key]}
    if stored != as_settings(recipe.model_copy(update=changes)):
        return {}
    warn(f"{out} was begun with what is now the recipe ranker-v0, so it goes on with ranker-v0")
    return changes
