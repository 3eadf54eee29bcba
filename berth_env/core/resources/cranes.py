"""The pool of cranes: how long a call takes with some of them, and whether that many are free.

All of this applies only where the config has a pool. A call (a visit of a vessel) then has an
amount of `work`, which is the time steps that one crane would need for it. A plan gives it a whole
number of cranes from `min_cranes` to `max_cranes`, which it keeps for its whole stay. At no time
may the placements on the quay take more cranes than the pool has. In the terms of project
scheduling, the pool is a cumulative resource and the numbers of cranes are a call's modes.

A call's record always holds one number of `cranes`, and the `handling` time that goes with it. The
kernels for the quay, the yard and the cost read those two fields, and so need not know that there
was a choice. To try another number, call `assign_cranes` first. Do not do so while the call is
placed, since undoing the placement reads its handling time again.

Without a pool, all of a call's fields for cranes are 0, and nothing here changes anything.
"""

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.quay import Quay
from berth_env.core.rng import integer


@inline_kernel
def handling_time(work: int, cranes: int) -> int:
    """The work divided by the cranes, rounded up. With 0 cranes, work means handling time."""
    if unlikely(cranes):
        return (work + cranes - 1) // cranes
    return work


@inline_kernel
def work_of(call: Record) -> int:
    """A call's work. Without a pool, its handling time stands in for that."""
    return call.work if call.cranes else call.handling


@inline_kernel
def handling_with(call: Record, cranes: int) -> int:
    """The handling time that a call would have with so many cranes."""
    return call.handling if cranes == call.cranes else handling_time(call.work, cranes)


@inline_kernel
def assign_cranes(call: Record, cranes: int) -> None:
    """Give a call so many cranes, and the handling time that goes with them."""
    if unlikely(cranes != call.cranes):
        call.cranes, call.handling = cranes, handling_time(call.work, cranes)


@inline_kernel
def fewest_as_fast(call: Record, cranes: int) -> int:
    """The fewest cranes that finish a call in as few time steps as `cranes` do."""
    return max(handling_time(call.work, handling_time(call.work, cranes)), call.min_cranes)


@inline_kernel
def fewest_faster(call: Record, cranes: int) -> int:
    """The fewest cranes that finish a call sooner than `cranes` do, which may be too many for it.

    Going from `min_cranes` to `max_cranes` by this function skips the numbers that only add idle
    cranes. The numbers that remain are called useful.
    """
    handling = handling_time(call.work, cranes)
    return handling_time(call.work, handling - 1) if handling > 1 else NEVER


@inline_kernel
def has_cranes(quay: Quay, start: int, end: int, cranes: int) -> bool:
    """Are so many cranes free throughout [start, end)? Without a pool they always are."""
    if unlikely(quay.pool):
        return free_cranes(quay, start, end) >= cranes
    return True


@kernel
def free_cranes(quay: Quay, start: int, end: int) -> int:
    """The least number of the pool's cranes that no placement takes, at any time in [start, end).

    The number in use rises only when a placement begins. So it is enough to count it at `start`,
    and at each such moment after it.
    """
    first, stop, most = quay.size[0], 0, 0  # the rows that overlap the interval lie in first:stop
    for placed in range(quay.size[0]):
        if quay.start[placed] < end and start < quay.end[placed]:
            first, stop = min(first, placed), placed + 1
            if quay.start[placed] <= start:
                most += quay.cranes[placed]
    for placed in range(first, stop):
        moment = quay.start[placed]
        if start < moment < end:
            in_use = 0
            for other in range(first, stop):
                if quay.start[other] <= moment < quay.end[other]:
                    in_use += quay.cranes[other]
            most = max(most, in_use)
    return quay.pool - most


@inline_kernel
def next_release(quay: Quay, start: int) -> int:
    """The first time after `start` at which a placement ends, and may give cranes back."""
    first_end = NEVER
    for placed in range(quay.size[0]):
        if quay.end[placed] > start:
            first_end = min(first_end, quay.end[placed])
    return first_end


@inline_kernel
def random_cranes(call: Record, stream: Ints) -> int:
    """Draw one of a call's numbers of cranes, and leave out any that would be idle."""
    return fewest_as_fast(call, integer(stream, call.min_cranes, call.max_cranes))
