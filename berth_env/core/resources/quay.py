"""The quay: a stack of rectangles in time and space.

Taking a berth is a push and undoing it a pop, so nothing here grows with the number of steps.
Free positions are found with bit masks, one word of positions at a time.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints

WORD = 62  # positions in a mask, so that shifts stay clear of the sign bit
NOWHERE = -1


class Quay(NamedTuple):
    segments: int
    size: Ints  # one element: how many berths are taken
    start: Ints
    end: Ints
    low: Ints
    high: Ints
    owner: Ints


def new_quay(segments: int, berths: int) -> Quay:
    return Quay(segments, np.zeros(1, np.int64), *np.zeros((5, berths), np.int64))


@inline_kernel
def occupy(quay: Quay, owner: int, start: int, end: int, position: int, length: int) -> None:
    berth = quay.size[0]
    quay.start[berth] = start
    quay.end[berth] = end
    quay.low[berth] = position
    quay.high[berth] = position + length
    quay.owner[berth] = owner
    quay.size[0] = berth + 1


@inline_kernel
def nearest_free(
    quay: Quay, start: int, end: int, length: int, target: int
) -> tuple[int, int, int]:
    """Find the free position nearest the target, the lower one of two, or NOWHERE.

    Also returns the first end and the last start of the berths taken during [start, end): a
    better position needs a stay that begins at the one or ends by the other.
    """
    positions = quay.segments - length + 1
    best, best_distance = NOWHERE, NEVER
    first_end, last_start = NEVER, -NEVER
    base = 0
    while base < positions and base - target < best_distance:
        free, first_end, last_start = _free_word(quay, start, end, length, base)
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
def free_run(quay: Quay, start: int, end: int, length: int, first: int) -> tuple[int, int]:
    """The lowest and highest position of the first gap from position `first` on, or NOWHERE."""
    positions = quay.segments - length + 1
    low, base = NOWHERE, first
    while base < positions:
        free = _free_word(quay, start, end, length, base)[0]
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
def _free_word(quay: Quay, start: int, end: int, length: int, base: int) -> tuple[int, int, int]:
    """Mask the positions from `base` on where a vessel would touch no berth."""
    blocked, first_end, last_start = 0, NEVER, -NEVER
    for berth in range(quay.size[0]):  # no branches, so that it vectorises
        taken_from, taken_until = quay.start[berth], quay.end[berth]
        meets = (taken_from < end) & (start < taken_until)
        low = min(max(quay.low[berth] - length + 1 - base, 0), WORD)
        high = min(max(quay.high[berth] - base, 0), WORD)
        blocked |= (1 << high) - (1 << low) if meets else 0
        first_end = min(first_end, taken_until if meets else NEVER)
        last_start = max(last_start, taken_from if meets else -NEVER)
    return ~blocked, first_end, last_start
