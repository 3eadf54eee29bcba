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
    """Every policy plays the seeds `seed`, `seed + 1`, … of every problem."""

    policies: tuple[str, ...] = Field(min_length=1)
    options: dict[str, dict[str, Any]] = {}  # noqa: RUF012 (pydantic copies it)
    problems: tuple[Problem, ...] = Field(default=(Problem(),), min_length=1)
    seed: int = Field(default=0, ge=0)
    episodes: int = Field(default=10, ge=1, le=10**6)
    reference: str | None = None  # of paired differences; the first policy by default

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in (*self.options, self.reference or self.policies[0]):
            if name not in self.policies:
                raise ValueError(unknown("policy", name, self.policies))
        for kind, names in (
            ("policy", self.policies),
            ("problem", [p.label for p in self.problems]),
        ):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"the {kind} {twice[0]!r} is listed twice")
        return self


def load_experiment(experiment: str | os.PathLike[str], **keys: Any) -> Experiment:
    """Load a shipped experiment by name, or a TOML file, with some keys changed."""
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
