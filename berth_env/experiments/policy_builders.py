"""The policies of a sweep by label, in a form that reaches workers in other processes."""

import pickle
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from berth_env.errors import InputError
from berth_env.policies.reachable import OUR_PACKAGES, is_users_code, module_of, reachable
from berth_env.policies.registry import Builder, PolicyLike, find_policy, is_ready, name_of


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


class PolicyBuilder(Builder):
    """Builds a policy that was given as an object: a class, a function or a ready policy.

    Calling it with an environment and settings returns the policy. It can be sent to another
    process only after `pack`, which pickles the object once for all the tasks of a sweep.
    """

    def __init__(self, policy: Any) -> None:
        self.name = repr(policy) if isinstance(policy, Builder) else name_of(policy)
        self.is_ready = is_ready(policy)
        self._module = module_of(policy)
        self._build: Any = find_policy(policy)
        self._pickled = b""

    def __call__(self, env: Any, **settings: Any) -> Any:
        if self._build is None:
            self._build = pickle.loads(self._pickled)
        return self._build(env, **settings) if callable(self._build) else self._build

    @property
    def is_shipped(self) -> bool:
        """Whether the class, function or object that was given is one of the library's own."""
        return self._module.partition(".")[0] in OUR_PACKAGES

    def __str__(self) -> str:
        return self.name

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_build": None}

    def pack(self) -> None:
        """Pickle the object for workers, with its source if they could not import that."""
        advice = "play it with jobs=1, or give a class that builds it"
        self._pickled = pickle_for_workers(self._build, self.name, advice, [self._module])


def pickle_for_workers(value: Any, name: str, advice: str, modules: Iterable[str] = ()) -> bytes:
    """Pickle a user's object, with the source of any code that a worker could not import.

    Args:
        value: The object, which may be or hold lambdas and the classes of a notebook.
        name: What to call it in an error.
        advice: What the error tells the user to do.
        modules: The names of modules to consider, beside those that the object is seen to use.
    """
    used = {module_of(part) for part in reachable(value) if is_users_code(part)}
    with ExitStack() as stack:
        for module in filter(None, map(_uninstalled_module, used.union(modules))):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(value)
        except Exception as error:  # pickling raises whatever an object's own hooks do
            raise InputError(f"{name} cannot be sent to a worker ({error}); {advice}") from None


def _uninstalled_module(name: str) -> Any:
    """Return the module if a worker might not find it, as with one in the working directory."""
    module, package = sys.modules.get(name), name.partition(".")[0]
    if package in (*OUR_PACKAGES, "__main__") or package in sys.stdlib_module_names:
        return None
    spec = PathFinder.find_spec(package)
    is_here = Path(getattr(module, "__file__", None) or "").parent == Path.cwd()
    return module if spec is None or is_here else None
