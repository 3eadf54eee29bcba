"""The cooling schedule and the acceptance rule of simulated annealing (Kirkpatrick et al., 1983).

The temperature falls geometrically. Metropolis's rule accepts a move that raises the cost by `d`
with probability exp(-d / temperature). We draw the largest acceptable `d` before the move is
tried, which is the same rule, but lets a move be abandoned as soon as it costs more than that.
"""

import math

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints
from berth_env.core.rng import uniform


@inline_kernel
def acceptable_increase(hottest: float, coldest: float, elapsed: float, stream: Ints) -> float:
    """Draw how much the next move may raise the cost, in the unit of the two temperatures.

    `elapsed` is the share of the search that has been done, from 0 to 1.
    """
    temperature = hottest * (coldest / hottest) ** elapsed
    return -temperature * math.log(1 - uniform(stream))
