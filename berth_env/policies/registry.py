"""Policies by name, found through entry points so that any package can add its own."""

import importlib
import os
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any

from berth_env.config.validation import Settings
from berth_env.errors import InputError, unknown
from berth_env.policies.planner import Policy


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="berth_env.policies")}


def policy_names() -> list[str]:
    return sorted(_entry_points())


def find_policy(name: str | os.PathLike[str]) -> Callable[..., Policy]:
    """Return what builds a policy from an environment and settings.

    The name is a registered one, the path of a trained agent, or `module:attribute`.
    """
    name = os.fspath(name)
    if name in _entry_points():
        return _entry_points()[name].load()
    path = Path(name)
    if path.exists():
        [loader] = entry_points(group="berth_env.loaders", name="saved")
        return partial(loader.load(), path)
    if reference := re.fullmatch(r"([\w.]+):([\w.]+)", name):
        return _import(*reference.groups())
    if len(path.parts) > 1 or path.suffix:
        raise InputError(f"there is no trained agent at {name}")
    raise InputError(unknown("policy", name, policy_names()))


def _import(module: str, attribute: str) -> Callable[..., Policy]:
    # The `berth` script, unlike `python`, does not look in the working directory.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = attrgetter(attribute)(importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load the policy {module}:{attribute}: {error}") from None
    if isinstance(found, type) or not hasattr(found, "predict"):
        return found

    def ready_made(env: Any, **settings: Any) -> Policy:
        Settings(**settings)
        return found

    return ready_made


def make_policy(name: str | os.PathLike[str], env: Any, **settings: Any) -> Policy:
    """Build a policy for an environment. Keywords are the policy's own settings."""
    build = find_policy(name)
    policy = build(env, **settings) if callable(build) else build
    if not hasattr(policy, "predict"):
        raise InputError(f"{name} is not a policy: it gives {policy!r}, which has no predict()")
    return policy
