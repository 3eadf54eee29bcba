"""Working on every array of a kernel's state, which is a nest of named tuples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from berth_env.core.records import FORMER_NAMES, int_record

_PRESENT_NAMES = {former: present for present, former in FORMER_NAMES.items()}


def map_arrays(state: Any, change: Callable[[Any], Any]) -> Any:
    """Return the same nest of named tuples, with each array and record changed."""
    if isinstance(state, tuple):
        return type(state)(*(map_arrays(part, change) for part in state))
    return change(state) if isinstance(state, np.ndarray | np.void) else state


def after_unpickling(state: Any) -> Any:
    """Make unpickled arrays fit for kernels, which write to them unchecked.

    Arrays that lie in someone else's memory are copied: Ray and joblib hand out views of shared,
    read-only buffers. Fields that have been renamed get their present names.
    """
    return map_arrays(state, _restored)


def _restored(array: Any) -> Any:
    if isinstance(array, np.void):
        return _restored(np.array([array]))[0]
    names = array.dtype.names or ()
    if _PRESENT_NAMES.keys() & names:
        array = array.view(int_record(*(_PRESENT_NAMES.get(name, name) for name in names)))
    return np.require(array, requirements=["C", "ALIGNED", "WRITEABLE", "OWNDATA", "ENSUREARRAY"])
