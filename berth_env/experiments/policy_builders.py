"""The policies of a sweep by label, in a form that reaches workers in other processes."""

import os
import pickle
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from berth_env.errors import InputError
from berth_env.policies.registry import PolicyLike, find_policy, is_ready

_OUR_PACKAGES = ("agents", "baselines", "berth_env")


def labelled(
    policies: str | Iterable[PolicyLike] | Mapping[str, PolicyLike],
) -> list[tuple[str, PolicyLike]]:
    """Pair each policy with its label, which is its key in a mapping and otherwise its name."""
    if isinstance(policies, Mapping):
        return [(str(label), policy) for label, policy in policies.items()]
    if isinstance(policies, str):
        policies = policies.split(",")
    elif not isinstance(policies, Iterable):
        policies = [policies]
    return [(name_of(policy), policy) for policy in policies]


def name_of(policy: PolicyLike) -> str:
    """Return a name or path as text, or else the name of the policy's class or function."""
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    return getattr(policy, "__name__", type(policy).__name__)


class PolicyBuilder:
    """Builds a policy that was given as an object: a class, a function or a ready policy.

    Calling it with an environment and settings returns the policy. It can be sent to another
    process only after `pack`, which pickles the object once for all the tasks of a sweep.
    """

    def __init__(self, policy: Any) -> None:
        self.name, self.is_ready = name_of(policy), is_ready(policy)
        self._module = getattr(policy, "__module__", None) or "__main__"
        self._build: Any = find_policy(policy)
        self._pickled = b""

    def __call__(self, env: Any, **settings: Any) -> Any:
        if self._build is None:
            self._build = pickle.loads(self._pickled)
        return self._build(env, **settings) if callable(self._build) else self._build

    def __str__(self) -> str:
        return self.name

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_build": None}

    def pack(self) -> None:
        """Pickle the object for workers, with its source if they could not import that."""
        with ExitStack() as stack:
            if module := _uninstalled_module(self._module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                self._pickled = cloudpickle.dumps(self._build)
            except Exception as error:  # pickling raises whatever an object's own hooks do
                raise InputError(
                    f"{self.name} cannot be sent to a worker ({error}); play it with jobs=1, or "
                    "give a class that builds it"
                ) from None


def _uninstalled_module(name: str) -> Any:
    """Return the module if a worker might not find it, as with one in the working directory."""
    module, package = sys.modules.get(name), name.partition(".")[0]
    if package in (*_OUR_PACKAGES, "__main__") or package in sys.stdlib_module_names:
        return None
    spec = PathFinder.find_spec(package)
    is_here = Path(getattr(module, "__file__", None) or "").parent == Path.cwd()
    return module if spec is None or is_here else None
