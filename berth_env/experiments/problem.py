"""A config with a period, as recipes and experiment files name it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WrapSerializer

from berth_env.config import Config
from berth_env.config.generator import RowGenerator, as_generator
from berth_env.config.loading import SOURCE_KEYS, ConfigLike, load_config, preset_names
from berth_env.config.rows import Rows, as_source
from berth_env.config.validation import Settings
from berth_env.errors import InputError

# The values of `terminal_seed` that are kept for tuning the baselines and for the test suites.
# The default, 0, is left to users.
TUNING_POOL = 1
TEST_POOL = 1000
UNCERTAIN_TEST_POOLS = {"uncertain-small": 2001, "uncertain-medium": 2002, "uncertain-large": 2003}
CRANE_TEST_POOLS = {"cranes": 3001, "uncertain-cranes": 3002}
TEST_POOLS = (TEST_POOL, *UNCERTAIN_TEST_POOLS.values(), *CRANE_TEST_POOLS.values())


def _with_rows_copied(keys: dict[str, Any]) -> dict[str, Any]:
    """Hold rows in memory and a generator as a config does. It checks the other keys later."""
    copied = dict(keys)
    for key in keys.keys() & {*SOURCE_KEYS}:
        try:
            if key == "generator":
                copied[key] = as_generator(keys[key])
            elif not isinstance(keys[key], str):
                copied[key] = as_source(keys[key], key)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return copied


def _in_brief(keys: dict[str, Any]) -> dict[str, Any]:
    return {k: repr(v) if isinstance(v, Rows | RowGenerator) else v for k, v in keys.items()}


# Config keys to change. In JSON, rows in memory appear as their digest, and a generator by name.
ConfigKeys = Annotated[
    dict[str, Any],
    AfterValidator(_with_rows_copied),
    WrapSerializer(lambda keys, dump: dump(_in_brief(keys)), when_used="json"),
]


class Problem(Settings):
    """A config and a period, as an entry of the `problems` of an experiment or a recipe.

    Raises:
        InputError: If a key is unknown or has a wrong value.
    """

    # For a problem made of a `Config`, the keys that the user set, as in `Config.given`.
    __slots__ = ("_given",)

    config: str = Field(
        default="medium", description="The name of a preset, or the path of a TOML file."
    )
    period: Literal["weekly", "daily"] = Field(
        default="weekly", description='How often the plan is made again: "weekly" or "daily".'
    )
    set: ConfigKeys = Field(
        default={}, description='Config keys to change, such as `{"weeks": 2}`.'
    )
    name: str | None = Field(
        default=None,
        description="Its name in results. By default that is made from the three keys above.",
    )
    group: str | None = Field(
        default=None,
        description="Problems with the same group are also summarised together, under this name.",
    )

    @classmethod
    def of(cls, config: ConfigLike | Mapping[str, Any], period: Any, keys: dict[str, Any]) -> Self:
        """Make the problem that `evaluate` or a command was given, named after its source."""
        keys = _with_rows_copied(keys)
        if isinstance(config, Config | Mapping):
            loaded = load_config(config, **keys)
            problem = cls(period=period, set=dict(loaded), name=f"custom {period}")
            object.__setattr__(problem, "_given", loaded.given)
            return problem
        if not isinstance(config, str | os.PathLike):
            load_config(config)  # refuses it
        source = "generator" if keys.get("generator") else keys.get("calls") or keys.get("template")
        name = Path(str(source or config)).stem
        return cls(config=os.fspath(config), period=period, set=keys, name=f"{name} {period}")

    @property
    def label(self) -> str:
        """The problem's name in results, which is `name` if that is set."""
        changes = "".join(f" {key}={value}" for key, value in _in_brief(self.set).items())
        return self.name or f"{Path(self.config).stem} {self.period}{changes}"

    def load(self, **keys: Any) -> Config:
        """Load the problem's config.

        Args:
            **keys: Config keys to change, on top of those in `set`.

        Returns:
            The config with all the changes made. If it has a generator, it is `drawn`.

        Raises:
            InputError: If the config cannot be found, or a key is wrong.
        """
        if "config" in self.set:
            raise InputError("config is not a key to set; give it as --config or `config`")
        config = load_config(self.config, **self.set | keys)
        given = getattr(self, "_given", None)
        if given is not None:
            config.mark_given(given | config.chosen_among(keys))
        return config.drawn()


def anchor_paths(problems: Any, folder: Path) -> None:
    """Join the paths in a TOML file's problems to that file's folder, in place.

    The problems have not been checked yet, so anything malformed is left for `Problem` to refuse.
    """
    if not isinstance(problems, list):
        return
    for problem in problems:
        if not isinstance(problem, dict):
            continue
        config, keys = problem.get("config"), problem.get("set")
        if isinstance(config, str) and config not in preset_names() and "." in config:
            problem["config"] = str(folder / config)
        for key in ("calls", "template"):
            if isinstance(keys, dict) and isinstance(keys.get(key), str):
                keys[key] = str(folder / keys[key])
