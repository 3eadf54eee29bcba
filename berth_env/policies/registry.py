"""Policies by name, found through entry points so that any package can add its own."""

import importlib
import os
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias

from berth_env.config.validation import Settings
from berth_env.errors import InputError, require, unknown
from berth_env.policies.planner import Policy

PolicyLike: TypeAlias = str | os.PathLike[str] | Policy | Callable[..., Policy]

# Added as a note to an error that suggests that a policy was made for another interface.
TRY_WRAPPED = (
    "If it is a function of an observation, comes from another library, or needs wrappers or "
    "another environment, give it as berth_env.Wrapped(policy, wrap, env_id). "
    "See docs/how-to-observation.md"
)


@contextmanager
def noting(advice: str) -> Iterator[None]:
    """Add a note to any error that is raised within, and leave the error otherwise as it is."""
    try:
        yield
    except Exception as error:
        error.add_note(advice)
        raise


class Builder(ABC):
    """An object of ours that builds a policy, as opposed to a user's function that may not."""

    @abstractmethod
    def __call__(self, env: Any, **settings: Any) -> Any:
        """Build the policy for an environment."""


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="berth_env.policies")}


def policy_names() -> list[str]:
    """List the policies that can be given by name.

    Returns:
        The names in alphabetical order. They are the shipped policies, and any that an installed
        package registers in the entry-point group `berth_env.policies`.
    """
    return sorted(_entry_points())


def find_policy(name: PolicyLike) -> Callable[..., Policy]:
    """Return the function that builds a policy, given a `name` in any form `make_policy` takes."""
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


def name_of(policy: PolicyLike) -> str:
    """Return a name or path as text, or else the name of the policy's class or function."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def model_as_it_is(model: Any) -> Callable[..., Policy]:
    """Return a builder for a stable-baselines3 model or zip whose wrappers the caller applies."""
    require("sb3_contrib", "agents")
    return _loader("model").as_it_is(model)


def saved_files(path: Path) -> list[Path]:
    """List the files that a trained agent needs, beginning with the one to load it from."""
    return list(_loader("files")(path))


def search_folder(folder: Path) -> None:
    """Let imports find a user's modules in a folder. The `berth` script has none on its path."""
    if str(folder.absolute()) not in sys.path:
        sys.path.append(str(folder.absolute()))


def is_ready(policy: object) -> bool:
    """Tell whether this is a policy that can play as it is, and not a class that builds one."""
    return hasattr(policy, "predict") and not isinstance(policy, type)


def _loader(name: str) -> Any:
    """Get a function of `agents` through its entry point, since this package cannot import it."""
    [loader] = entry_points(group="berth_env.loaders", name=name)
    return loader.load()


def _import(module: str, attribute: str) -> Any:
    search_folder(Path.cwd())
    try:
        return attrgetter(attribute)(importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        raise InputError(f"cannot load the policy {module}:{attribute}: {error}") from None


def _builder(found: Any) -> Callable[..., Policy]:
    """Turn a model, a ready policy, a function or a class into `build(env, **settings)`."""
    if is_stable_baselines3(found):
        return _loader("model")(found)  # it may need its wrappers, or another environment's view
    if is_ready(found):
        return partial(_ready_made, found)
    if callable(found) and not isinstance(found, type | Builder):
        return partial(_from_function, found)
    return found


def is_stable_baselines3(policy: object) -> bool:
    """Is this a model or a bare policy of stable-baselines3? Asking does not import torch."""
    return any(
        kind.__module__.startswith("stable_baselines3.")
        and kind.__name__ in ("BaseAlgorithm", "BasePolicy")
        for kind in type(policy).__mro__
    )


def _from_function(function: Callable[..., Policy], env: Any, /, **settings: Any) -> Policy:
    with noting(TRY_WRAPPED):  # the function may have expected an observation
        policy = function(env, **settings)
    return _builder(policy)(env) if is_stable_baselines3(policy) else policy


def _ready_made(policy: Policy, env: Any, **settings: Any) -> Policy:
    Settings(**settings)  # refuses any setting, since the policy is built already
    return policy


def make_policy(name: PolicyLike, env: Any, **settings: Any) -> Policy:
    """Build a policy for an environment.

    Args:
        name: One of `policy_names()`, the path of a trained agent or a saved stable-baselines3
            model, or "module:attribute". It may also be a class or function that takes the
            environment and returns a policy, or a policy or model that is ready to play. Loading a
            saved stable-baselines3 model can run code, so trust its source.
        env: The environment that the policy will play, wrapped or not, single or batched.
        **settings: The policy's own settings, such as `scenarios=10` for "tabu".

    Returns:
        An object whose `predict` turns an observation into an action.

    Raises:
        InputError: If the name or a setting is unknown, or the policy cannot play the environment.
    """
    build = find_policy(name)
    policy = build(env, **settings) if callable(build) else build
    if not hasattr(policy, "predict"):
        raise InputError(
            f"{name} is not a policy: it gives {policy!r}, which has no predict(). {TRY_WRAPPED}"
        )
    return policy
