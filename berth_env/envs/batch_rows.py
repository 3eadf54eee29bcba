"""Rows of a batch's observations and infos, in the form that Gymnasium's vector API has them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from berth_env.core.records import Ints


def copy_row(observations: Any, index: int) -> Any:
    if isinstance(observations, dict):
        return {key: rows[index].copy() for key, rows in observations.items()}
    return observations[index].copy()


def take_rows(target: Any, source: Any, rows: Ints) -> None:
    if isinstance(target, dict):
        for key, values in target.items():
            values[rows] = source[key][rows]
    else:
        target[rows] = source[rows]


def with_masks(info: dict[str, Any], present: Any) -> dict[str, Any]:
    masks = np.empty((len(info), len(next(iter(info.values())))), bool)
    masks[:] = present
    return info | {"_" + key: masks[row] for row, key in enumerate(info)}


def only_rows(info: dict[str, Any], present: NDArray[np.bool_]) -> dict[str, Any]:
    return with_masks({key: (rows.T * present).T for key, rows in info.items()}, present)
