"""The quay: which stretches are taken when, and where another vessel still fits.

A placement is a call (a visit of a vessel) with a start and a position. In a chart of time against
position it is a rectangle, which takes the segments [low, high) during the time steps [start, end).
Two placements may not overlap. The quay is stored as a stack of placements and not as a grid of
cells. Placing is a push and undoing is a pop, which suits searches, and no delay is too long to
store.

Free positions are found with bit masks. A vessel's position is the lowest segment that it takes.
One integer, a "word", stands for WORD (62) consecutive positions from `base` on: bit i is set if
the vessel can lie at `base + i` for its whole stay. One pass over the stack makes a word, and the
processor finds its lowest or highest set bit in one instruction. At the default 50 m a segment, one
word covers 3.1 km, so most quays need only one.

Of a `call`, the functions here read only the `length` and the `draught`.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import leading_zeros, trailing_zeros, unlikely
from berth_env.core.records import NEVER, Ints, Record, Records
from berth_env.core.resources.waterfront import NO_BERTHS, NOWHERE, WORD, allowed_word


class Quay(NamedTuple):
    """A stack of placements. Each is one row of the arrays from `start` to `owner`, and `cranes`.

    Attributes:
        segments: The length of the quay.
        size: The number of rows in use, in an array of one element so that kernels can change it.
            Lowering it takes the latest placements off the quay.
        start: The first time step of each placement.
        end: The time step after its last.
        low: Its first segment, which is its position.
        high: The segment after its last.
        owner: The call that it belongs to. On a board, this is the call's slot.
        berths: The named parts of the waterfront, which limit where a vessel may lie (see
            `waterfront.py`). A continuous quay has none.
        pool: The number of cranes on the quay, or 0 if they never run short (see `cranes.py`).
        cranes: How many of them each placement takes. Without a pool, the array is empty.
    """

    segments: int
    size: Ints
    start: Ints
    end: Ints
    low: Ints
    high: Ints
    owner: Ints
    berths: Records = NO_BERTHS
    pool: int = 0
    cranes: Ints = np.zeros(0, np.int64)


def new_quay(segments: int, rows: int, berths: Records = NO_BERTHS, pool: int = 0) -> Quay:
    """Allocate an empty quay of `segments` segments, with room for `rows` placements."""
    start, end, low, high, owner = np.zeros((5, rows), np.int64)
    size, cranes = np.zeros(1, np.int64), np.zeros(rows if pool else 0, np.int64)
    return Quay(segments, size, start, end, low, high, owner, berths, pool, cranes)


def empty_like(quay: Quay) -> Quay:
    """Allocate a quay with the same length, berths, cranes and room, but no placements."""
    return new_quay(quay.segments, len(quay.start), quay.berths, quay.pool)


@inline_kernel
def within(quay: Quay, berth: int) -> Quay:
    """A view of the quay in which vessels may lie only in the berth with this index.

    The view shares the quay's placements. With NOWHERE for `berth`, every berth stays open.
    """
    berths = quay.berths[:] if berth == NOWHERE else quay.berths[berth : berth + 1]
    stack = quay.size, quay.start, quay.end, quay.low, quay.high, quay.owner
    return Quay(quay.segments, *stack, berths, quay.pool, quay.cranes)


@inline_kernel
def occupy(
    quay: Quay, owner: int, start: int, end: int, position: int, length: int, cranes: int
) -> None:
    """Push a placement onto the stack. The caller makes sure that there is a row for it."""
    placed = quay.size[0]
    quay.start[placed] = start
    quay.end[placed] = end
    quay.low[placed] = position
    quay.high[placed] = position + length
    quay.owner[placed] = owner
    if unlikely(quay.pool):
        quay.cranes[placed] = cranes
    quay.size[0] = placed + 1


@inline_kernel
def cranes_of(quay: Quay, placed: int) -> int:
    """The cranes that the placement in one row takes, which is 0 if there is no pool."""
    return quay.cranes[placed] if quay.pool else 0


@inline_kernel
def copy_placement(quay: Quay, placed: int, target: Quay) -> None:
    """Push the placement in one row of `quay` onto `target`, which may be the same quay."""
    start, end, low = quay.start[placed], quay.end[placed], quay.low[placed]
    length, cranes = quay.high[placed] - low, cranes_of(quay, placed)
    occupy(target, quay.owner[placed], start, end, low, length, cranes)


@inline_kernel
def copy_since(quay: Quay, since: int, target: Quay) -> None:
    """Fill `target`, which may be the same quay, with the placements that end after `since`.

    Searches among later starts are then quicker.
    """
    size, target.size[0] = quay.size[0], 0
    for placed in range(size):
        if quay.end[placed] > since:
            copy_placement(quay, placed, target)


@inline_kernel
def nearest_free(
    quay: Quay, start: int, end: int, call: Record, target: int
) -> tuple[int, int, int]:
    """Find the position nearest to `target` at which a call fits during [start, end).

    Returns:
        Three numbers. The first is the position (the lower of two that are equally near), or
        NOWHERE if none is free. The others are the earliest end and the latest start among the
        placements that overlap the stay in time, or NEVER and -NEVER if none does. A search over
        starts can jump by these: no further position becomes free until the stay is moved to begin
        at that earliest end, or to finish by that latest start.
    """
    positions = quay.segments - call.length + 1
    best, best_distance = NOWHERE, NEVER
    first_end, last_start = NEVER, -NEVER
    base = 0
    while base < positions and base - target < best_distance:  # a later word could be nearer
        free, first_end, last_start = _free_word(quay, start, end, call, base)
        free &= _lowest_bits(min(positions - base, WORD))  # the vessel must end on the quay
        below = free & _lowest_bits(min(max(target - base, 0), WORD))
        if below:  # free positions below the target, of which the highest is the nearest
            best = base + 63 - leading_zeros(below)
            best_distance = target - best
        if free != below:  # free positions from the target on, of which the lowest is the nearest
            position = base + trailing_zeros(free ^ below)
            if position - target < best_distance:
                best, best_distance = position, position - target
        base += WORD
    return best, first_end, last_start


@kernel
def free_run(quay: Quay, start: int, end: int, call: Record, first: int) -> tuple[int, int]:
    """Find the first run of consecutive positions at which a call fits during [start, end).

    The search begins at the position `first`. It returns the run's lowest and highest position,
    which put the vessel at either end of a gap between other vessels, or NOWHERE twice if there is
    no run.
    """
    positions = quay.segments - call.length + 1
    low, base = NOWHERE, first
    while base < positions:
        free = _free_word(quay, start, end, call, base)[0]
        free &= _lowest_bits(min(positions - base, WORD))  # the vessel must end on the quay
        skipped = 0
        if low == NOWHERE and free:
            skipped = trailing_zeros(free)
            low = base + skipped
        if low != NOWHERE:
            run_end = skipped + trailing_zeros(~(free >> skipped))  # the next bit that is not set
            if run_end < WORD:  # otherwise the run may go on in the next word
                return low, base + run_end - 1
        base += WORD
    return low, NOWHERE if low == NOWHERE else positions - 1


@inline_kernel
def _free_word(quay: Quay, start: int, end: int, call: Record, base: int) -> tuple[int, int, int]:
    """The mask of free positions from `base` on, and the two times that `nearest_free` returns."""
    blocked, first_end, last_start, length = 0, NEVER, -NEVER, call.length
    for placed in range(quay.size[0]):
        taken_from, taken_until = quay.start[placed], quay.end[placed]
        if taken_from < end and start < taken_until:
            # A placement blocks its own segments, and the `length - 1` positions below them from
            # which the vessel would reach into it. These are the bits from `low` to `high - 1`.
            low = min(max(quay.low[placed] - length + 1 - base, 0), WORD)
            high = min(max(quay.high[placed] - base, 0), WORD)
            blocked |= (1 << high) - (1 << low)
            first_end = min(first_end, taken_until)
            last_start = max(last_start, taken_from)
    if len(quay.berths):
        blocked |= ~allowed_word(quay.berths, call, base)
    return ~blocked, first_end, last_start


@inline_kernel
def _lowest_bits(count: int) -> int:
    return (1 << count) - 1
