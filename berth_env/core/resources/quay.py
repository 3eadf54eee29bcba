"""The quay: a stack of rectangles in time and space.

Taking a berth is a push and undoing it a pop, so nothing here grows with the number of steps.
Free positions are found with bit masks, one word of positions at a time.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import leading_zeros, trailing_zeros
from berth_env.core.records import NEVER, Ints, Record, Records
from berth_env.core.resources.waterfront import NO_BERTHS, NOWHERE, WORD, allowed_word


class Quay(NamedTuple):
    segments: int
    size: Ints  # one element: how many berths are taken
    start: Ints
    end: Ints
    low: Ints
    high: Ints
    owner: Ints
    berths: Records = NO_BERTHS


def new_quay(segments: int, rows: int, berths: Records = NO_BERTHS) -> Quay:
    start, end, low, high, owner = np.zeros((5, rows), np.int64)
    return Quay(segments, np.zeros(1, np.int64), start, end, low, high, owner, berths)


def empty_like(quay: Quay) -> Quay:
    return new_quay(quay.segments, len(quay.start), quay.berths)


@inline_kernel
def within(quay: Quay, berth: int) -> Quay:
    """The same quay, on which only one part is open, unless that is NOWHERE."""
    berths = quay.berths[:] if berth == NOWHERE else quay.berths[berth : berth + 1]
    return Quay(
        quay.segments, quay.size, quay.start, quay.end, quay.low, quay.high, quay.owner, berths
    )


@inline_kernel
def occupy(quay: Quay, owner: int, start: int, end: int, position: int, length: int) -> None:
    placed = quay.size[0]
    quay.start[placed] = start
    quay.end[placed] = end
    quay.low[placed] = position
    quay.high[placed] = position + length
    quay.owner[placed] = owner
    quay.size[0] = placed + 1


@inline_kernel
def nearest_free(
    quay: Quay, start: int, end: int, call: Record, target: int
) -> tuple[int, int, int]:
    """Find the free position nearest the target, the lower one of two, or NOWHERE.

    Also returns the first end and the last start of the berths taken during [start, end): a
    better position needs a stay that begins at the one or ends by the other.
    """
    positions = quay.segments - call.length + 1
    best, best_distance = NOWHERE, NEVER
    first_end, last_start = NEVER, -NEVER
    base = 0
    while base < positions and base - target < best_distance:
        free, first_end, last_start = _free_word(quay, start, end, call, base)
        free &= (1 << min(positions - base, WORD)) - 1
        below = free & ((1 << min(max(target - base, 0), WORD)) - 1)
        if below:
            best = base + 63 - leading_zeros(below)
            best_distance = target - best
        if free != below:
            position = base + trailing_zeros(free ^ below)
            if position - target < best_distance:
                best, best_distance = position, position - target
        base += WORD
    return best, first_end, last_start


@kernel
def free_run(quay: Quay, start: int, end: int, call: Record, first: int) -> tuple[int, int]:
    """The lowest and highest position of the first gap from position `first` on, or NOWHERE."""
    positions = quay.segments - call.length + 1
    low, base = NOWHERE, first
    while base < positions:
        free = _free_word(quay, start, end, call, base)[0]
        free &= (1 << min(positions - base, WORD)) - 1
        skipped = 0
        if low == NOWHERE and free:
            skipped = trailing_zeros(free)
            low = base + skipped
        if low != NOWHERE:
            run = skipped + trailing_zeros(~(free >> skipped))
            if run < WORD:
                return low, base + run - 1
        base += WORD
    return low, NOWHERE if low == NOWHERE else positions - 1


@inline_kernel
def _free_word(quay: Quay, start: int, end: int, call: Record, base: int) -> tuple[int, int, int]:
    """Mask the positions from `base` on where a call may lie and would touch no berth."""
    blocked, first_end, last_start, length = 0, NEVER, -NEVER, call.length
    for placed in range(quay.size[0]):  # no branches, so that it vectorises
        taken_from, taken_until = quay.start[placed], quay.end[placed]
        meets = (taken_from < end) & (start < taken_until)
        low = min(max(quay.low[placed] - length + 1 - base, 0), WORD)
        high = min(max(quay.high[placed] - base, 0), WORD)
        blocked |= (1 << high) - (1 << low) if meets else 0
        first_end = min(first_end, taken_until if meets else NEVER)
        last_start = max(last_start, taken_from if meets else -NEVER)
    if len(quay.berths):
        blocked |= ~allowed_word(quay.berths, call, base)
    return ~blocked, first_end, last_start
