"""Recipes: the settings of a training run, and the TOML files that hold them.

The docstring under a key is its pydantic `description`, and `make tables` copies it to
docs/training.md.
"""

import os
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from berth_env.config.loading import CONFIGS, locate, read_toml
from berth_env.config.validation import Settings
from berth_env.errors import InputError
from berth_env.experiments.problem import TEST_POOLS, ConfigKeys, Problem, anchor_paths

RECIPE_VERSION = 1
RECIPES = CONFIGS / "recipes"

# The environments that each algorithm can train on, with its default first. None stands for
# `BerthWeekly-v0` or `BerthDaily-v0`, whichever has the problem's period.
_ENVS = {
    "maskable-ppo": ("BerthPlacement-v0", "BerthPlacement-v1", "BerthPlacement-v2"),
    "ppo": (None, "BerthRule-v0"),
    "regret": ("BerthPlacement-v1", "BerthPlacement-v0"),
}


class Recipe(Settings):
    """The settings of a training run. Give the keys as keywords, or use `load_recipe`.

    Raises:
        InputError: A key is unknown, a value is out of range, or two values do not go together.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)

    algorithm: Literal["maskable-ppo", "ppo", "regret"] = "maskable-ppo"
    """How to train. `maskable-ppo` trains a network that scores candidates, with sb3-contrib's
    MaskablePPO. `regret` trains the same network on labels from a search. `ppo` trains
    stable-baselines3's own PPO and network on a continuous action."""

    env: str | None = None
    """The id of the environment to train on. `maskable-ppo` takes `BerthPlacement-v0` (its
    default), `v1` or `v2`. `regret` takes `BerthPlacement-v1` (its default) or `v0`, and goes on to
    `v2` by way of `improvement_share`. `ppo` takes `BerthRule-v0`, and by default trains on
    `BerthWeekly-v0` or `BerthDaily-v0`."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    """The seed of the network's first weights and of the training episodes."""

    steps: int = Field(default=1_000_000, ge=0)
    """The number of environment steps to train for, over all problems together. For `regret`, it
    is the number of turns to label."""

    problems: tuple[Problem, ...] = Field(default=(Problem(),), min_length=1)
    """The problems to train on, in equal shares. Each has a `config` (a preset or a file), a
    `period` (`weekly` or `daily`) and a table `set` of config keys to change. `ppo` takes only one
    problem, unless `env` is `BerthRule-v0`. Only `regret` can mix problems with and without a pool
    of cranes."""

    envs: int = Field(default=64, ge=1, le=65_536)
    """The number of episodes of each problem that PPO plays side by side."""

    threads: int | None = Field(default=None, ge=1)
    """The number of threads for torch and for the environments. If unset, every core may be used,
    and results then differ in rounding from one machine to another."""

    terminals: int = Field(default=500, ge=1)
    """The number of generated terminals that each problem's training episodes are drawn from."""

    terminal_seed: int = Field(default=100, ge=0)
    """The seed from which the training terminals are generated. It cannot be a test suite's."""

    validation_terminal_seed: int = Field(default=200, ge=0)
    """The seed from which the validation terminals are generated. It must differ from
    `terminal_seed` and from the test suites' seeds."""

    validation_set: ConfigKeys = {}  # noqa: RUF012 (pydantic copies it)
    """Config keys to change in every problem for validation only, such as the `split` of a file."""

    validation_episodes: int = Field(default=50, ge=1)
    """The number of episodes of each problem in one validation. They are the same every time."""

    validate_every: int = Field(default=250_000, ge=1)
    """The number of steps between validations, each of which also writes a checkpoint. For
    `regret`, it is the number of turns that are labelled in one round."""

    teacher: str | None = None
    """The name of a planner to imitate before PPO begins, such as `lookahead` or `hindsight`. Only
    `maskable-ppo` takes one. If unset, PPO begins from random weights."""

    teacher_settings: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    """The teacher's own settings, such as the `budget` of `lookahead`."""

    teacher_episodes: int = Field(default=100, ge=1)
    """The number of episodes of each problem that the teacher plays."""

    imitation_epochs: int = Field(default=4, ge=1)
    """The number of passes of supervised learning over the teacher's choices."""

    label_candidates: int = Field(default=6, ge=2, le=32)
    """The most candidates of one turn that `regret` labels by search. The others get estimates."""

    label_moves: int = Field(default=300, ge=0, le=10**7)
    """The number of moves that the search tries for each of the labelled candidates."""

    label_futures: int = Field(default=96, ge=1, le=10**5)
    """The number of sampled futures over which a label is averaged. It matters only where true
    arrivals are not known for the whole period."""

    improvement_share: float = Field(default=0, ge=0, le=1000)
    """After its `steps`, `regret` labels this many times as many improvement turns of
    `BerthPlacement-v2`, and fits a second network to them. They come from those problems in which
    plans are executed. With 0, without such a problem or on `BerthPlacement-v0`, the agent makes no
    moves."""

    width: int = Field(default=128, ge=4, le=4096)
    """The number of units in the network's widest layer. `ppo` has two layers of this width."""

    learning_rate: float = Field(default=3e-4, gt=0)
    """The highest learning rate. For PPO it falls linearly over the run, to no less than 2% of
    this value. For `regret` it warms up and then falls to zero in every round."""

    n_steps: int = Field(default=128, ge=2)
    """The number of steps that PPO collects from each environment before it updates the network."""

    batch_size: int = Field(default=1024, ge=2)
    """The number of steps, or of labelled turns, in one gradient update."""

    n_epochs: int = Field(default=2, ge=1)
    """The number of passes over the steps that PPO has just collected. For `regret`, it is the
    number of passes after each round over all the turns labelled so far."""

    gamma: float = Field(default=0.995, gt=0, le=1)
    """PPO's discount factor. Below about 0.99, agents learn to push costs into the future."""

    gae_lambda: float = Field(default=0.8, ge=0, le=1)
    """The factor of PPO's generalised advantage estimate. Higher values have less bias and more
    variance."""

    ent_coef: float = Field(default=0, ge=0)
    """The weight of the entropy bonus, which keeps an agent exploring. For `regret` it is in days
    of cost, and it fades to a fifth of this value during each round."""

    log_std_init: float = -3
    """The natural logarithm of the first standard deviation of the actions. Only `ppo` uses it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({self.terminal_seed, self.validation_terminal_seed} - set(TEST_POOLS)) < 2:
            raise ValueError(
                "terminal_seed and validation_terminal_seed should differ from each other, "
                f"and from the test suite's {', '.join(map(str, TEST_POOLS))}"
            )
        if self.env not in (None, *_ENVS[self.algorithm]):
            known = " or ".join(filter(None, _ENVS[self.algorithm]))
            if self.algorithm == "regret":
                known += ", and trains on BerthPlacement-v2 too if improvement_share is set"
            raise ValueError(f'env = "{self.env}": algorithm = "{self.algorithm}" takes {known}')
        if self.improvement_share and self.algorithm != "regret":
            raise ValueError('improvement_share needs algorithm = "regret"')
        if self.algorithm != "maskable-ppo" and self.teacher:
            raise ValueError(f'algorithm = "{self.algorithm}" takes no teacher')
        if self.env_id is None and len(self.problems) > 1:
            raise ValueError('algorithm = "ppo" takes one problem, unless env = "BerthRule-v0"')
        return self

    @property
    def env_id(self) -> str | None:
        """The environment's id, or None for the weekly or daily one that the problem implies."""
        return self.env or _ENVS[self.algorithm][0]

    @property
    def features_version(self) -> int:
        """The version of a turn's features: 1 for `BerthPlacement-v0`, 2 for `v1`, 3 for `v2`."""
        return {"BerthPlacement-v1": 2, "BerthPlacement-v2": 3}.get(self.env_id or "", 1)


def load_recipe(recipe: str | os.PathLike[str] = "ppo", **keys: Any) -> Recipe:
    """Load a recipe, with some of its keys changed.

    Args:
        recipe: The name of a shipped recipe, such as "quick", or the path of a TOML file. Paths in
            a file's problems are relative to that file.
        **keys: Keys of `Recipe` whose values replace the file's.

    Returns:
        The checked recipe.

    Raises:
        InputError: There is no such recipe, or it has an unknown key or a bad value.
    """
    path = locate(recipe, RECIPES, "recipe")
    values = read_toml(path, RECIPE_VERSION)
    anchor_paths(values.get("problems"), path.parent)
    try:
        return Recipe(**values | keys)
    except InputError as error:
        raise InputError(f"recipe {recipe}: {error}") from None
