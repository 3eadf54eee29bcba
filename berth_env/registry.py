"""Policies by name, found through entry points so that any package can add its own."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from berth_env.errors import InputError, unknown
from berth_env.policy import Policy


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="berth_env.policies")}


def policy_names() -> list[str]:
    return sorted(_entry_points())


def find_policy(name: str) -> Callable[..., Policy]:
    """Return what builds the named policy from an environment and settings."""
    if name not in _entry_points():
        raise InputError(unknown("policy", str(name), policy_names()))
    return _entry_points()[name].load()


def make_policy(name: str, env: Any, **settings: Any) -> Policy:
    """Build a policy for an environment. Keywords are the policy's own settings."""
    return find_policy(name)(env, **settings)
