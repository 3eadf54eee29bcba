"""A training run's settings, and the files that hold them."""

import os
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from berth_env.config.loading import CONFIGS, locate, read_toml
from berth_env.config.validation import Settings
from berth_env.errors import InputError
from berth_env.experiments.problem import TEST_POOLS, Problem, anchor_paths

RECIPE_VERSION = 1
RECIPES = CONFIGS / "recipes"

_ENVS = {
    "maskable-ppo": ("BerthPlacement-v0", "BerthPlacement-v1"),
    "ppo": (None, "BerthRule-v0"),  # None is the weekly or the daily one
    "regret": ("BerthPlacement-v1", "BerthPlacement-v0"),
}


class Recipe(Settings):
    """configs/recipes/ppo.toml and ranker.toml explain each key."""

    algorithm: Literal["maskable-ppo", "ppo", "regret"] = "maskable-ppo"
    env: str | None = None  # the algorithm's first in _ENVS by default
    seed: int = Field(default=0, ge=0, lt=2**31)
    steps: int = Field(default=1_000_000, ge=0)
    problems: tuple[Problem, ...] = Field(default=(Problem(),), min_length=1)
    envs: int = Field(default=64, ge=1, le=65_536)
    threads: int | None = Field(default=None, ge=1)

    terminals: int = Field(default=500, ge=1)
    terminal_seed: int = Field(default=100, ge=0)
    validation_terminal_seed: int = Field(default=200, ge=0)
    validation_set: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    validation_episodes: int = Field(default=50, ge=1)
    validate_every: int = Field(default=250_000, ge=1)

    teacher: str | None = None
    teacher_settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    teacher_episodes: int = Field(default=100, ge=1)
    imitation_epochs: int = Field(default=4, ge=1)

    label_candidates: int = Field(default=6, ge=2, le=32)
    label_moves: int = Field(default=300, ge=0, le=10**7)
    label_futures: int = Field(default=96, ge=1, le=10**5)

    width: int = Field(default=128, ge=4, le=4096)
    learning_rate: float = Field(default=3e-4, gt=0)
    n_steps: int = Field(default=128, ge=2)
    batch_size: int = Field(default=1024, ge=2)
    n_epochs: int = Field(default=2, ge=1)
    gamma: float = Field(default=0.995, gt=0, le=1)
    gae_lambda: float = Field(default=0.8, ge=0, le=1)
    ent_coef: float = Field(default=0, ge=0)
    log_std_init: float = -3

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({self.terminal_seed, self.validation_terminal_seed} - set(TEST_POOLS)) < 2:
            raise ValueError(
                "terminal_seed and validation_terminal_seed should differ from each other, "
                f"and from the test suite's {', '.join(map(str, TEST_POOLS))}"
            )
        if self.env not in (None, *_ENVS[self.algorithm]):
            known = " or ".join(filter(None, _ENVS[self.algorithm]))
            raise ValueError(f'env = "{self.env}": algorithm = "{self.algorithm}" takes {known}')
        if self.algorithm != "maskable-ppo" and self.teacher:
            raise ValueError(f'algorithm = "{self.algorithm}" takes no teacher')
        if self.env_id is None and len(self.problems) > 1:
            raise ValueError('algorithm = "ppo" takes one problem, unless env = "BerthRule-v0"')
        return self

    @property
    def env_id(self) -> str | None:
        return self.env or _ENVS[self.algorithm][0]

    @property
    def features_version(self) -> int:
        return 2 if self.env_id == "BerthPlacement-v1" else 1


def load_recipe(recipe: str | os.PathLike[str] = "ppo", **keys: Any) -> Recipe:
    """Load a shipped recipe by name, or a TOML file, with some keys changed."""
    path = locate(recipe, RECIPES, "recipe")
    values = read_toml(path, RECIPE_VERSION)
    anchor_paths(values.get("problems"), path.parent)
    try:
        return Recipe(**values | keys)
    except InputError as error:
        raise InputError(f"recipe {recipe}: {error}") from None
