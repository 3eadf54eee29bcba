"""An experiment: policies, problems and seeds, and the file that holds them."""

import os
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from berth_env.config.loading import CONFIGS, locate, read_toml
from berth_env.config.validation import Settings
from berth_env.errors import InputError, unknown
from berth_env.experiments.problem import Problem, anchor_paths

EXPERIMENT_VERSION = 1
EXPERIMENTS = CONFIGS / "experiments"


class Experiment(Settings):
    """A comparison in which every policy plays the same seeds of every problem.

    The keys are those of an experiment file. `run_experiment` plays it, and `replace(**changes)`
    returns a copy with some keys changed.

    Raises:
        InputError: If a key is unknown or has a wrong value, or a name is listed twice.
    """

    policies: tuple[str, ...] = Field(
        min_length=1, description="The names of the policies, as `make_policy` takes them."
    )
    options: dict[str, dict[str, Any]] = Field(
        default={},
        description='Settings for some of the policies, such as `{"lookahead": {"budget": 4}}`.',
    )
    problems: tuple[Problem, ...] = Field(
        default=(Problem(),),
        min_length=1,
        description="The configs and periods to play. The default is `medium`, planned weekly.",
    )
    seed: int = Field(default=0, ge=0, description="The seed of the first episode.")
    episodes: int = Field(
        default=10,
        ge=1,
        le=10**6,
        description="The number of episodes that each policy plays of each problem.",
    )
    reference: str | None = Field(
        default=None,
        description="The policy that the others are compared with. By default it is the first.",
    )
    metrics: tuple[str, ...] = Field(
        default=(),
        description='The names of further measures to report, such as "mean_waiting_h".',
    )

    @property
    def seeds(self) -> range:
        """The seeds of the episodes, which count up from `seed`."""
        return range(self.seed, self.seed + self.episodes)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in (*self.options, self.reference or self.policies[0]):
            if name not in self.policies:
                raise ValueError(unknown("policy", name, self.policies))
        for kind, names in (
            ("policy", self.policies),
            ("metric", self.metrics),
            ("problem", [p.label for p in self.problems]),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"the {kind} {twice[0]!r} is listed twice")
        return self


def load_experiment(experiment: str | os.PathLike[str], **keys: Any) -> Experiment:
    """Read an experiment from a TOML file. Paths in the file are relative to its folder.

    Args:
        experiment: The name of a shipped experiment, such as "suite-v1", or the path of a file.
        **keys: Keys of `Experiment` to change, such as `episodes=5`. If `policies` is changed, the
            file's options and reference are kept only for the policies that remain.

    Returns:
        The experiment, ready for `run_experiment`.

    Raises:
        InputError: If the file cannot be found or read, or a key is wrong.
    """
    path = locate(experiment, EXPERIMENTS, "experiment")
    values = read_toml(path, EXPERIMENT_VERSION)
    values.pop("published", None)  # figures for `berth reproduce` to print
    anchor_paths(values.get("problems"), path.parent)
    try:
        stored = Experiment(**values)
        if "policies" in keys:  # what was said of other policies no longer applies
            kept = {name: some for name, some in stored.options.items() if name in keys["policies"]}
            reference = stored.reference if stored.reference in keys["policies"] else None
            keys = {"options": kept, "reference": reference} | keys
        return stored.replace(**keys)
    except InputError as error:
        raise InputError(f"experiment {Path(experiment)}: {error}") from None
