"""Finding and reading TOML files: the shipped ones by name, and a user's by path."""

import os
import tomllib
from pathlib import Path
from typing import Any

from berth_env.config.text import decode, read_bytes
from berth_env.errors import InputError, unknown

CONFIG_VERSION = 1

_PACKAGE = Path(__file__).parents[1]
# A wheel carries configs/ inside the package; a checkout has it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def preset_names() -> list[str]:
    """List the configs that come with the library.

    Returns:
        Their names in alphabetical order. Each can be given as `config`.
    """
    return names_in(CONFIGS)


def names_in(folder: Path) -> list[str]:
    """The names of a folder's TOML files, without the suffix and in alphabetical order."""
    return sorted(path.stem for path in folder.glob("*.toml"))


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """Read a TOML file's keys, in lower case and without its `version`.

    A file without a `version` is of version 1. One above `newest_version` is refused.
    """
    text = decode(read_bytes(path), path, None, "save it as UTF-8").replace("\xa0", " ")
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if not values:
        raise InputError(f"{path}: the file sets no key")
    if len({key.lower() for key in values}) == len(values):  # else two keys would become one
        values = {key.lower(): value for key, value in values.items()}
    version = values.pop("version", 1)
    if str(version) not in map(str, range(1, newest_version + 1)):
        raise InputError(
            f"{path}: version = {version!r}, but this berth-env reads up to {newest_version}"
        )
    return values


def locate(config: object, folder: Path, kind: str) -> Path:
    """Take `config` as the name of a shipped file in `folder`, or else as a user's path.

    `kind` is what an error message calls the shipped files, such as "preset".
    """
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config should be a preset's name, a path or a Config, not {config!r}")
    if config in names_in(folder):
        return folder / f"{config}.toml"
    path = Path(config)
    if isinstance(config, str) and config == path.stem and not path.is_file():
        raise InputError(unknown(kind, config, names_in(folder)))
    return path
