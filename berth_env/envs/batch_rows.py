"""Helpers for a batch's observations and infos, in which each episode has one row.

An observation is an array or a dict of arrays. In Gymnasium's vector API, each key of an info also
has a mask under "_key", which says in which rows the value is present.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from berth_env.core.records import Ints


def copy_row(observations: Any, index: int) -> Any:
    """Return one episode's observation, sharing no memory with the batch's."""
    if isinstance(observations, dict):
        return {key: rows[index].copy() for key, rows in observations.items()}
    return observations[index].copy()


def take_rows(target: Any, source: Any, rows: Ints) -> None:
    """Overwrite some rows of `target` with the same rows of `source`."""
    if isinstance(target, dict):
        for key, values in target.items():
            values[rows] = source[key][rows]
    else:
        target[rows] = source[rows]


def with_masks(info: dict[str, Any], present: NDArray[np.bool_]) -> dict[str, Any]:
    """Add a mask for each key of an info. `present` has a boolean for each row."""
    return info | {name: present.copy() for name in _mask_names(*info)}


@cache  # joining the strings anew would take a hundredth of a daily step's time
def _mask_names(*keys: str) -> tuple[str, ...]:
    return tuple("_" + key for key in keys)


def only_rows(info: dict[str, Any], present: NDArray[np.bool_]) -> dict[str, Any]:
    """Keep an info's values in the rows that are present, zero the others, and add the masks."""
    # Transposed, so that the mask also lines up with values that have a second axis.
    return with_masks({key: (rows.T * present).T for key, rows in info.items()}, present)
