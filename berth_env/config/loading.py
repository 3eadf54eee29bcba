"""Config files and the presets."""

import os
import re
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
    "ConfigLike",
    "load_config",
    "locate",
    "names_in",
    "preset_names",
    "read_toml",
]

ConfigLike: TypeAlias = str | os.PathLike[str] | Config

_FITTED = re.compile(rb"# Fitted to .* by `berth fit`")  # how that command begins its files


def load_config(config: ConfigLike = "medium", **keys: Any) -> Config:
    """Load a preset, a TOML file or a `Config`, with some keys changed."""
    if isinstance(config, Config):
        return config.replace(**keys)
    path = locate(config, CONFIGS, "preset")
    values = read_toml(path, CONFIG_VERSION)
    written = _written_by_user(path, values)
    for key in ("calls", "template"):
        if isinstance(values.get(key), str):
            values[key] = path.parent / os.path.expanduser(values[key])  # noqa: PTH111 (never raises)
    if keys.get("calls") or keys.get("template"):  # either replaces the file's own source
        values |= {"calls": None, "template": None}
    try:
        loaded = Config(**values | keys)
    except InputError as error:
        if path.parent == CONFIGS:
            raise
        raise InputError(f"{path}{' with the keys given' if keys else ''}: {error}") from None
    return loaded.mark_given(loaded.chosen_among(written) | loaded.chosen_among(keys))


def _written_by_user(path: Path, values: dict[str, Any]) -> set[str]:
    """A preset and a fitted config serve generated weeks and files alike, so not all keys apply."""
    if path.parent == CONFIGS:
        return set()
    if _FITTED.search(read_bytes(path)):
        return values.keys() & {"quay_m"}  # which the user is asked to put in
    return set(values)
