"""A config with a period, as recipes and experiment files name it."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from berth_env.config import Config
from berth_env.config.loading import ConfigLike, load_config, preset_names
from berth_env.config.validation import Settings
from berth_env.errors import InputError

# Pools that the project keeps apart. The default, 0, is left to users.
TUNING_POOL = 1
TEST_POOL = 1000
UNCERTAIN_TEST_POOLS = {"uncertain-small": 2001, "uncertain-medium": 2002, "uncertain-large": 2003}
TEST_POOLS = (TEST_POOL, *UNCERTAIN_TEST_POOLS.values())


class Problem(Settings):
    config: str = "medium"
    period: Literal["weekly", "daily"] = "weekly"
    set: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    name: str | None = None
    group: str | None = None  # problems of one group are also summarised together

    @classmethod
    def of(cls, config: ConfigLike, period: Any, keys: dict[str, Any]) -> Self:
        if isinstance(config, Config):
            return cls(period=period, set=dict(config) | keys, name=f"custom {period}")
        name = Path(str(keys.get("calls") or keys.get("template") or config)).stem
        return cls(config=os.fspath(config), period=period, set=keys, name=f"{name} {period}")

    @property
    def label(self) -> str:
        changes = "".join(f" {key}={value}" for key, value in self.set.items())
        return self.name or f"{Path(self.config).stem} {self.period}{changes}"

    def load(self, **keys: Any) -> Config:
        if "config" in self.set:
            raise InputError("config is not a key to set; give it as --config or `config`")
        return load_config(self.config, **self.set | keys)


def anchor_paths(problems: Any, folder: Path) -> None:
    """Make the paths in a file's list of problems relative to that file."""
    for problem in problems if isinstance(problems, list) else ():
        if isinstance(problem, dict):
            config, keys = problem.get("config"), problem.get("set")
            if isinstance(config, str) and config not in preset_names() and "." in config:
                problem["config"] = str(folder / config)
            for key in ("calls", "template"):
                if isinstance(keys, dict) and isinstance(keys.get(key), str):
                    keys[key] = str(folder / keys[key])
