"""Loading a config from a preset, a TOML file or a mapping."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from berth_env.config.keys import Config
from berth_env.config.text import read_bytes
from berth_env.config.toml_files import (
    CONFIG_VERSION,
    CONFIGS,
    locate,
    names_in,
    preset_names,
    read_toml,
)
from berth_env.errors import InputError

__all__ = [
    "CONFIGS",
    "CONFIG_VERSION",
    "SOURCE_KEYS",
    "ConfigLike",
    "load_config",
    "locate",
    "names_in",
    "preset_names",
    "read_toml",
]

ConfigLike: TypeAlias = str | os.PathLike[str] | Config

SOURCE_KEYS = ("calls", "template", "generator")  # each gives the user's own calls

_FITTED = re.compile(rb"# Fitted to .* by `berth fit`")  # how that command begins its files


def load_config(config: ConfigLike | Mapping[str, Any] = "medium", **keys: Any) -> Config:
    """Load a config, and change some of its keys.

    For example, `load_config("small", weeks=1)` is the `small` preset with episodes of one week.

    Args:
        config: A preset's name (see `preset_names`), the path of a TOML file, a mapping from keys
            to values, or a `Config`. A key that a file or a mapping leaves out takes its default.
            The `calls` and `template` paths in a TOML file are relative to that file.
        **keys: Config keys, whose values replace those of `config`.

    Returns:
        The checked config.

    Raises:
        InputError: The preset is unknown, the file cannot be read, a key is unknown, a value is not
            allowed, or two keys contradict each other.
    """
    if isinstance(config, Config):
        return config.replace(**keys)
    if isinstance(config, Mapping):
        return _build({str(key): value for key, value in config.items()}, config.keys(), keys)
    path = locate(config, CONFIGS, "preset")
    values = read_toml(path, CONFIG_VERSION)
    written = _written_by_user(path, values)
    for key in ("calls", "template"):
        if isinstance(values.get(key), str):
            values[key] = path.parent / os.path.expanduser(values[key])  # noqa: PTH111 (never raises)
    try:
        return _build(values, written, keys)
    except InputError as error:
        if path.parent == CONFIGS:
            raise
        raise InputError(f"{path}{' with the keys given' if keys else ''}: {error}") from None


def _build(values: dict[str, Any], written: Collection[str], keys: dict[str, Any]) -> Config:
    """Build a config from `values`, of which the user wrote those in `written`, and `keys`."""
    if any(keys.get(key) is not None for key in SOURCE_KEYS):  # it replaces that of `values`
        values = values | dict.fromkeys(SOURCE_KEYS)
    config = Config(**values | keys)
    return config.mark_given(config.chosen_among(written) | config.chosen_among(keys))


def _written_by_user(path: Path, values: dict[str, Any]) -> set[str]:
    """The keys of a file that should earn a warning if they have no effect.

    A preset or a fitted config serves both generated weeks and calls files, so it is normal that
    some of its keys do not apply.
    """
    if path.parent == CONFIGS:
        return set()
    if _FITTED.search(read_bytes(path)):
        return values.keys() & {"quay_m"}  # a comment there asks the user to correct it
    return set(values)
