"""Policies by name, found through entry points so that any package can add its own."""

import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

from berth_env.config.validation import Settings
from berth_env.errors import InputError, unknown
from berth_env.policies.planner import Policy

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Callable[..., Policy]


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="berth_env.policies")}


def policy_names() -> list[str]:
    return sorted(_entry_points())


def find_policy(name: PolicyLike) -> Callable[..., Policy]:
    """Return what builds a policy from an environment and settings.

    The name is a registered one, the path of a trained agent, or `module:attribute`. A class, a
    function or a ready policy may stand in its place.
    """
    if not isinstance(name, str | os.PathLike):
        return _builder(name)
    name = os.fspath(name)
    if name in _entry_points():
        return _entry_points()[name].load()
    path = Path(name)
    if path.exists():
        return partial(_loader("saved"), path)
    if reference := re.fullmatch(r"([\w.]+):([\w.]+)", name):
        return _builder(_import(*reference.groups()))
    if len(path.parts) > 1 or path.suffix:
        raise InputError(f"there is no trained agent at {name}")
    raise InputError(unknown("policy", name, policy_names()))


def saved_files(path: Path) -> list[Path]:
    """The files that a trained agent needs, beginning with the one that names it."""
    return list(_loader("files")(path))


def search_folder(folder: Path) -> None:
    """Let imports find a user's modules: the `berth` script, unlike `python`, does not look."""
    if str(folder.absolute()) not in sys.path:
        sys.path.append(str(folder.absolute()))


def is_ready(policy: object) -> bool:
    return hasattr(policy, "predict") and not isinstance(policy, type)


def _loader(name: str) -> Any:
    [loader] = entry_points(group="berth_env.loaders", name=name)
    return loader.load()


def _import(module: str, attribute: str) -> Any:
    search_folder(Path.cwd())
    try:
        return attrgetter(attribute)(importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load the policy {module}:{attribute}: {error}") from None


def _builder(found: Any) -> Callable[..., Policy]:
    if _is_stable_baselines3(found):
        return _loader("model")(found)  # it may need its wrappers, or another environment's view
    if is_ready(found):
        return partial(_ready_made, found)
    if inspect.isroutine(found) or isinstance(found, partial):
        return partial(_from_function, found)
    return found


def _is_stable_baselines3(policy: object) -> bool:
    """Is this a model or a bare policy of stable-baselines3? Asking does not import torch."""
    return any(
        kind.__module__.startswith("stable_baselines3.")
        and kind.__name__ in ("BaseAlgorithm", "BasePolicy")
        for kind in type(policy).__mro__
    )


def _from_function(function: Callable[..., Policy], env: Any, /, **settings: Any) -> Policy:
    policy = function(env, **settings)
    return _builder(policy)(env) if _is_stable_baselines3(policy) else policy


def _ready_made(policy: Policy, env: Any, **settings: Any) -> Policy:
    Settings(**settings)
    return policy


def make_policy(name: PolicyLike, env: Any, **settings: Any) -> Policy:
    """Build a policy for an environment. Keywords are the policy's own settings."""
    build = find_policy(name)
    policy = build(env, **settings) if callable(build) else build
    if not hasattr(policy, "predict"):
        raise InputError(f"{name} is not a policy: it gives {policy!r}, which has no predict()")
    return policy
