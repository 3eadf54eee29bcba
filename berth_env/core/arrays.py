"""Applying one change to every array of a kernel's state.

Kernels cannot take Python objects, so a state such as a `Board` or an `Episode` is a named tuple
whose members are NumPy arrays, single records, plain numbers and further named tuples. `map_arrays`
walks such a state. It is how a board is copied, how states are stacked into a batch, and how an
unpickled state is made safe for kernels.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from berth_env.core.records import EXTENDED, FORMER_NAMES, int_record

_PRESENT_NAMES = {former: present for present, former in FORMER_NAMES.items()}


def map_arrays(state: Any, change: Callable[[Any], Any]) -> Any:
    """Return a state of the same structure, with `change` applied to each array and record.

    Other members, such as plain numbers and None, are kept as they are.
    """
    if isinstance(state, tuple):
        return type(state)(*(map_arrays(part, change) for part in state))
    return change(state) if isinstance(state, np.ndarray | np.void) else state


def after_unpickling(state: Any) -> Any:
    """Return an unpickled state whose arrays kernels can safely write to.

    Kernels write without checking whether they may. Ray and joblib unpickle arrays as views of
    shared, read-only buffers, so every array that does not own its memory is copied. Fields that
    were renamed since the pickle was stored get their present names, and those added since are 0.
    """
    return map_arrays(state, _restored)


def _restored(array: Any) -> Any:
    if isinstance(array, np.void):  # a single record, which is restored as an array of one
        return _restored(np.array([array]))[0]
    names = array.dtype.names or ()
    if _PRESENT_NAMES.keys() & names:
        array = array.view(int_record(*(_PRESENT_NAMES.get(name, name) for name in names)))
    array = with_added_fields(array)
    return np.require(array, requirements=["C", "ALIGNED", "WRITEABLE", "OWNDATA", "ENSUREARRAY"])


def with_added_fields(array: Any) -> Any:
    """Give records of an earlier release the fields that their type has gained since, as zeros."""
    names = getattr(getattr(array, "dtype", None), "names", None)
    if names not in EXTENDED:
        return array
    extended = np.zeros(array.shape, EXTENDED[names])
    for name in names:
        extended[name] = array[name]
    return extended
