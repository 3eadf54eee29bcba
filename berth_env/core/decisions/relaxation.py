"""A relaxation of the quay, in which only the total length of the vessels at the quay is limited.

A real vessel needs one unbroken stretch of quay. Here the quay is a cumulative resource, as in
project scheduling: a call fits if enough segments are free at every time step of its stay,
wherever those segments are. The yard is ignored, and so are the cranes of other relaxed calls.

A greedy placement of some calls costs at least as much as the best one, and a relaxed placement
tends to cost less. `assessment` gives an agent both as estimates. The relaxed one is not a true
lower bound, because it is greedy too.

The input is a quay with some real placements. `find_load` turns it into a *load*, an array with
the number of segments taken at each time step from the decision point on. `place_relaxed` then
adds one call after another to the load, and returns each call's start.
"""

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints, Record
from berth_env.core.resources.placement import nearest_workable
from berth_env.core.resources.quay import NOWHERE, Quay


@inline_kernel
def find_load(quay: Quay, load: Ints) -> None:
    """Fill `load` with the segments that the quay's placements take."""
    load[:] = 0
    add_placements(load, quay, 0)


@inline_kernel
def add_placements(load: Ints, quay: Quay, first: int) -> None:
    """Add to the load the segments that the quay's placements take, from row `first` on."""
    for placed in range(first, quay.size[0]):
        add_load(load, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed])


@inline_kernel
def add_load(load: Ints, start: int, end: int, segments: int) -> None:
    """Add `segments` to the load during [start, end). A negative number takes a call off again."""
    time_step, end = max(start, 0), min(end, len(load))
    while time_step < end:
        load[np.uint64(time_step)] += segments
        time_step += 1


@inline_kernel
def first_room(load: Ints, call: Record, start: int, segments: int) -> int:
    """Find the first start from `start` on at which the load leaves room for a call's whole stay.

    `segments` is the length of the quay. Beyond the end of `load`, the quay counts as empty.
    """
    time_step, most = max(start, 0), segments - call.length
    while time_step < min(start + call.handling, len(load)):
        if load[np.uint64(time_step)] > most:
            start = time_step + 1
        time_step += 1
    return start


@inline_kernel
def place_relaxed(quay: Quay, load: Ints, last_end: int, call: Record, start: int) -> int:
    """Add a call to the load at its first possible start from `start` on, and return that start.

    The call must still fit in one piece between the real placements on `quay`, which have all ended
    by `last_end`. It is not put on the quay itself, so relaxed calls hinder each other only through
    the load.
    """
    start = first_room(load, call, start, quay.segments)
    while start < last_end:
        position, first_end, _ = nearest_workable(quay, start, call, 0)
        if position != NOWHERE:
            break
        # No gap can open before one of the placements in the way has ended.
        start = first_room(load, call, first_end, quay.segments)
    add_load(load, start, start + call.handling, call.length)
    return start
