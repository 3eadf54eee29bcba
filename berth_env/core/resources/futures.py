"""The sampled futures that a planner gets from a board."""

from typing import NamedTuple

from berth_env.core.records import Ints


class _Tables(NamedTuple):
    arrival: Ints
    handling: Ints


class Futures(_Tables):
    """Possible outcomes for the calls of classes B, A and C, as `Board.sample_futures` gives them.

    Each array has a row for each future and a column for each slot. It unpacks as the pair
    `arrival, handling`.

    Attributes:
        arrival: When the call arrives, in time steps from the decision point.
        handling: The call's handling time, in time steps. With a pool of cranes, it is the time
            with the template's cranes, or in class A with those that the call has.
        work: With a pool of cranes, the time steps that one crane would need for the call. It is
            None without a pool and in futures that you make yourself, whose work is taken to be
            `handling` times those cranes.
    """

    work: Ints | None = None
