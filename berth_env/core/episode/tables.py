"""Drawing from the tables in which a user gives distributions of delays, handling times and slips.

A table lists the possible values in rising order, each with its cumulative probability: that of
drawing this value or a smaller one. The three tables are the rows of one array, so a shorter one is
padded by repeating its last outcome. A table that is not set has only zeros.
"""

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints, Records
from berth_env.core.rng import uniform

OUTCOME = np.dtype([("value", np.float64), ("cumulative", np.float64)])

# The rows. Delays and slips are in whole time steps, and handling times have a factor.
DELAYS, HANDLING_FACTORS, SLIPS = range(3)
NO_TABLES = np.zeros((3, 0), OUTCOME)


@inline_kernel
def is_set(table: Records) -> bool:
    """Does the config give this table?"""
    return len(table) > 0 and table[0].cumulative > 0


@inline_kernel
def draw_from(table: Records, stream: Ints) -> float:
    """Draw one of a table's values by inverse transform, with a binary search."""
    draw, first, last = uniform(stream), 0, len(table) - 1
    while first < last:
        middle = (first + last) // 2
        if table[middle].cumulative <= draw:
            first = middle + 1
        else:
            last = middle
    return table[first].value
