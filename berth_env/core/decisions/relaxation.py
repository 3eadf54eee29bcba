"""Calls placed by the quay's total length alone, as if they could be cut up.

A greedy completion costs more than the best one, and such a relaxed one tends to cost less.
"""

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Ints, Record
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free


@kernel
def find_load(quay: Quay, load: Ints) -> None:
    """The segments taken at each step."""
    load[:] = 0
    for placed in range(quay.size[0]):
        add_load(load, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed])


@inline_kernel
def add_load(load: Ints, start: int, end: int, segments: int) -> None:
    stay = load[max(start, 0) : max(end, 0)]
    for step in range(len(stay)):
        stay[step] += segments


@inline_kernel
def first_room(load: Ints, call: Record, start: int, segments: int) -> int:
    """The first step from `start` on at which the quay has the length to spare for a whole stay."""
    step = start
    while step < min(start + call.handling, len(load)):
        if load[step] + call.length > segments:
            start = step + 1
        step += 1
    return start


@kernel
def place_relaxed(quay: Quay, load: Ints, call: Record, start: int) -> int:
    """Add a call to the load, at the first start at which it would also fit between the berths."""
    while True:
        start = first_room(load, call, start, quay.segments)
        position, first_end, _ = nearest_free(quay, start, start + call.handling, call, 0)
        if position != NOWHERE:
            add_load(load, start, start + call.handling, call.length)
            return start
        start = first_end
