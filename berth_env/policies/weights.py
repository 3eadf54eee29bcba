"""A hash of a policy's weights, by which a resumed sweep notices that they have changed.

A policy can be any object, so its weights are found by a depth-first search through its attributes,
lists and dicts. The search collects arrays of floats and torch tensors.
"""

import hashlib
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from gymnasium import Space

from berth_env.episodes.spaces import Layout

_DEPTH = 6  # how many attributes or containers deep the search goes


def weights_digest(policy: object, with_numbers: bool = False) -> str | None:
    """Hash a policy's arrays of floats and its networks, or return None if it has none.

    Args:
        policy: The policy to search.
        with_numbers: Whether single floats count as weights too. They do in a policy that was given
            ready-made, since no settings are stored for it.
    """
    digest, found = hashlib.sha256(), False
    for array in _weights(policy, with_numbers, _DEPTH, {}):
        digest.update(np.ascontiguousarray(array).tobytes())
        found = True
    return digest.hexdigest()[:16] if found else None


def _weights(value: Any, with_numbers: bool, depth: int, seen: dict[int, Any]) -> Iterator[Any]:
    if isinstance(value, np.ndarray | float):
        if np.asarray(value).dtype.kind == "f" and (with_numbers or np.ndim(value) > 0):
            yield value
        return
    if is_env(value) or isinstance(value, type | ModuleType | Layout | Space):
        return
    if id(value) in seen or depth == 0:
        return
    seen[id(value)] = value  # kept alive, so that no other object gets its id
    if is_tensor(value):
        yield value.detach().cpu().double().numpy()
        return
    for part in parts_of(value):
        yield from _weights(part, with_numbers, depth - 1, seen)


def is_tensor(value: Any) -> bool:
    """Tell whether this is a tensor, without importing torch. Open files have `detach` too."""
    return hasattr(type(value), "detach") and hasattr(type(value), "cpu")


def is_env(value: Any) -> bool:
    """Tell whether this is an environment of any library, wrapped or not."""
    kind = type(value)
    return hasattr(kind, "step") and hasattr(kind, "reset") and not hasattr(kind, "predict")


def parts_of(value: Any) -> list[Any]:
    """List the objects within this one that may hold weights."""
    if hasattr(type(value), "get_parameters"):  # a stable-baselines3 model: skip its buffers
        value = getattr(value, "policy", value)
    for method in ("state_dict", "stored_weights"):  # of torch's modules, and of our agents
        if hasattr(type(value), method):
            value = getattr(value, method)()
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.values())
    return list(getattr(value, "__dict__", {}).values())
