"""A hash of a policy's weights, by which a sweep that resumes notices other ones."""

import hashlib
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from gymnasium import Space

from berth_env.episodes.spaces import Layout

_DEPTH = 6


def weights_digest(policy: object, with_numbers: bool = False) -> str | None:
    """Hash the arrays of floats and the networks that a policy holds, if it holds any.

    `with_numbers` counts its single floats too.
    """
    digest, found = hashlib.sha256(), False
    for array in _weights(policy, with_numbers, _DEPTH, {}):
        digest.update(np.ascontiguousarray(array).tobytes())
        found = True
    return digest.hexdigest()[:16] if found else None


def _weights(value: Any, numbers: bool, depth: int, seen: dict[int, Any]) -> Iterator[Any]:
    if isinstance(value, np.ndarray | float):
        if np.asarray(value).dtype.kind == "f" and (numbers or np.ndim(value)):
            yield value
        return
    is_env = hasattr(type(value), "step") and hasattr(type(value), "reset")
    is_env = is_env and not hasattr(type(value), "predict")
    if is_env or isinstance(value, type | ModuleType | Layout | Space):
        return
    if id(value) in seen or not depth:
        return
    seen[id(value)] = value
    if hasattr(type(value), "detach"):  # a tensor
        yield value.detach().cpu().double().numpy()
        return
    if hasattr(type(value), "get_parameters"):  # a stable-baselines3 model, less its buffers
        value = value.policy
    for method in ("state_dict", "stored_weights"):  # torch's modules, and our agents
        value = getattr(value, method)() if hasattr(type(value), method) else value
    if not isinstance(value, list | tuple):
        value = (value if isinstance(value, Mapping) else getattr(value, "__dict__", {})).values()
    for part in list(value):
        yield from _weights(part, numbers, depth - 1, seen)
