"""Bringing a plan's starts forward, so that no vessel waits for quay that turns out to be free.

Where true arrivals are not known, a plan gives each call (a visit of a vessel) a position and an
earliest start, and is then played against the truth. A planner first packs the calls as if they
will come as announced, so many a call is planned to start just as another ends. To use that time as
its earliest start would be wasteful: the other vessel may leave sooner, or not come at all.

The rule here, which is ours, brings each start forward to the call's ideal start, at which it costs
least on an empty quay. But the start stays at least one time step after the planned start of every
call that is before it on the same stretch of quay, or whose cranes it would take. If those calls
come as announced, they therefore still go first. Times are time steps from the decision point.

Planners use `playout.bring_starts_forward` for the same purpose, which plays the plan again for
each start that it tries. This rule only looks once at each call's predecessors, and gives slightly
different starts. It is kept apart because it must be fast enough to run for every completion of
every candidate, and because it is part of what an action means in the placement and rule
environments.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import has_cranes
from berth_env.core.resources.quay import Quay


@inline_kernel
def earliest_start(board: Board, quay: Quay, placed: int) -> int:
    """The start to which the placement in row `placed` of `quay` can be brought forward.

    `quay` holds placements of the board's calls, but need not be the board's own quay. A call that
    is placed after the period (the time until the next decision point) is not brought into it.
    """
    call = board.calls[quay.owner[placed]]
    start, period = _planned_start(board, quay, placed), board.rules.period
    release = max(call.arrival_min, 0) if start < period else period
    earliest = ideal_start(board.rules, call, release)
    if earliest >= start:
        return start
    for other in range(quay.size[0]):
        other_start = _planned_start(board, quay, other)
        goes_first = (other_start < start) & shares_quay(quay, placed, other)
        earliest = max(earliest, other_start + 1 if goes_first else 0)
    if unlikely(quay.pool):
        for other in range(quay.size[0]):
            other_start = _planned_start(board, quay, other)
            if earliest <= other_start < start and not has_cranes(
                quay, other_start, other_start + 1, call.cranes
            ):
                earliest = other_start + 1
    return earliest


@inline_kernel
def _planned_start(board: Board, quay: Quay, placed: int) -> int:
    """It comes from the end, since `quay.start` may have been brought forward already."""
    return quay.end[placed] - board.calls[np.uint64(quay.owner[placed])].handling


@inline_kernel
def shares_quay(quay: Quay, placed: int, other: int) -> bool:
    """Do the placements in two rows of the quay have a segment in common, whatever their times?"""
    return (quay.low[placed] < quay.high[other]) & (quay.low[other] < quay.high[placed])


@kernel
def bring_placements_forward(board: Board) -> None:
    """Replace the start of each call that the planner has placed with its earliest start.

    The ends and the yard stay as they were, so placements may now overlap. The board can then be
    executed or cleared, but no further call should be placed on it.
    """
    quay = board.quay
    alongside = board.status.a_end - board.status.b_end  # the first rows, which have started
    for placed in range(alongside, quay.size[0]):
        quay.start[placed] = earliest_start(board, quay, placed)
