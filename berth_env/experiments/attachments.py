"""The user's files that a sweep needs, carried to workers that share no file system."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from berth_env.config import Config
from berth_env.config.text import read_bytes
from berth_env.policies.registry import policy_names, saved_files

_FILE_KEYS = ("calls", "template")


class Attachments:
    """The contents of a user's files, which are sent to a worker and written out again there.

    Each `unpack_` method takes something that may name an attached file, and points it at the
    worker's temporary copy. Anything else is returned unchanged, so an empty `Attachments()` serves
    workers that can read the original files.

    Args:
        configs: Their calls and template files are attached.
        policies: Names of policies. The files of a trained agent or a saved model are attached, and
            so is a module that is one file in the working directory.
        settings: The values of the policies' settings. Those that name a file are attached.

    Attributes:
        digests: A hash of each attachment's contents, by the name that it was given under.
    """

    def __init__(
        self,
        configs: Iterable[Config] = (),
        policies: Iterable[str] = (),
        settings: Iterable[Any] = (),
    ) -> None:
        paths = [path for config in configs for path in _files_of(config).values()]
        paths += [Path(value) for value in settings if _names_a_file(value)]
        self._items = {str(path): {path.name: read_bytes(path)} for path in paths}
        self._items |= {name: files for name in policies if (files := _policy_files(name))}
        self.digests = {name: _digest(files) for name, files in self._items.items()}

    def unpack_setting(self, value: Any) -> Any:
        """Return the path of the local copy if a setting names an attached file, else the value."""
        if not isinstance(value, str | Path) or str(Path(value)) not in self._items:
            return value
        return str(self._unpack(str(Path(value))) / Path(value).name)

    def unpack_config(self, config: Config) -> Config:
        """Return the config with its calls or template file replaced by the local copy."""
        paths = {key: path for key, path in _files_of(config).items() if str(path) in self._items}
        moved = {key: self._unpack(str(path)) / path.name for key, path in paths.items()}
        return config.model_copy(update=moved) if moved else config

    def unpack_policy(self, name: str) -> str:
        """Return the name under which the policy loads here. A module is made importable."""
        if name not in self._items:
            return name
        folder, first = self._unpack(name), next(iter(self._items[name]))
        if not first.endswith(".py"):
            return str(folder / first)
        module = Path(first).stem
        # A worker outlives a sweep, and may hold another version of the module.
        if getattr(sys.modules.get(module), "__file__", None) != str(folder / first):
            sys.modules.pop(module, None)
            sys.path.insert(0, str(folder))
        return name

    def _unpack(self, name: str) -> Path:
        folder = Path(_scratch().name) / self.digests[name]
        if not folder.exists():
            folder.mkdir()
            for file, content in self._items[name].items():
                (folder / file).write_bytes(content)
        return folder


def _files_of(config: Config) -> dict[str, Path]:
    """The config's files by key. Rows in memory are no file, and travel within the config."""
    return {key: path for key in _FILE_KEYS if isinstance(path := getattr(config, key), Path)}


def _names_a_file(value: Any) -> bool:
    # Unlike `Path.is_file`, this never raises, even for text that is too long to be a path.
    return isinstance(value, str | Path) and os.path.isfile(value)  # noqa: PTH113


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="berth-env-")


def _digest(files: dict[str, bytes]) -> str:
    return hashlib.sha256(
        b"".join(name.encode() + data for name, data in files.items())
    ).hexdigest()[:16]


def _policy_files(name: str) -> dict[str, bytes]:
    """Read the files of a trained agent, a saved model or a module in the working directory."""
    path = Path(name)
    if name in policy_names():
        return {}
    if path.exists():
        return {file.name: read_bytes(file) for file in saved_files(path)}
    module = Path(f"{name.partition(':')[0]}.py")
    return {module.name: read_bytes(module)} if module.is_file() else {}
