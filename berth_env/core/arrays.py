"""Working on every array of a kernel's state, which is a nest of named tuples."""

from collections.abc import Callable
from typing import Any

import numpy as np


def map_arrays(state: Any, change: Callable[[Any], Any]) -> Any:
    """Return the same nest of named tuples, with each array and record changed."""
    if isinstance(state, tuple):
        return type(state)(*(map_arrays(part, change) for part in state))
    return change(state) if isinstance(state, np.ndarray | np.void) else state


def with_own_memory(state: Any) -> Any:
    """Copy the arrays that lie in someone else's memory, since kernels write to them unchecked.

    Unpickling can give such arrays: Ray and joblib hand out views of shared, read-only buffers.
    """
    return map_arrays(state, _own)


def _own(array: Any) -> Any:
    if isinstance(array, np.void):
        return array.copy()
    return np.require(array, requirements=["C", "ALIGNED", "WRITEABLE", "OWNDATA", "ENSUREARRAY"])
