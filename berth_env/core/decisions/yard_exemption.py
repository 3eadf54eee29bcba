"""Placing calls in order of time, while those exempt from the yard rule are committed last.

The yard rule lets a call start only if its containers fit in the yard's *projection*, the load
that a planner can foresee. A call that has waited `yard_wait_h` is *exempt*: from its `held_until`
time on, it may start whatever the load.

The rule is checked in the order in which a period's calls are committed. So it pays to commit the
exempt calls last, because their containers then cannot delay the period's other calls. A policy
that plans a whole period can simply list them last. Turns, however, place the calls in order of
time. This module, whose method is ours, gives turns the same benefit. An exempt call takes its
stretch of quay at once, but stays out of the projection until its period has been decided.

The functions take a board, and change its quay (a stack of placements) and its projection:

- `place_in_turn` places one call, and `undo_turns_to` takes placements back.
- `commit_exempt` ends a period, by adding the exempt calls to the projection.
- `place_next` and `shift_projection` serve greedy plans that look beyond the present period.

Throughout, `now` is the time of the decision point that is being planned, in time steps. It is 0
for the present decision point, and a multiple of the period for a later one.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import (
    occupy_by,
    place,
    weighted_fit,
    weighted_fit_with_cranes,
)
from berth_env.core.resources.quay import copy_placement
from berth_env.core.resources.yard import has_containers, update_projection

ANY_CRANES = 0  # in place of a number of cranes; without a pool, every call has this number


@inline_kernel
def _is_counted(board: Board, placed: int, now: int) -> bool:
    """Say whether the projection at decision point `now` includes the placement with this index.

    An exempt call is included once it has started in an earlier period. Where plans are executed
    against the true arrivals, nothing is committed in advance, so every placement is included.
    """
    slot, start, status = board.quay.owner[placed], board.quay.start[placed], board.status
    has_started = status.b_end <= slot < status.a_end  # class A
    is_exempt = start >= board.calls[slot].held_until and not has_started
    return not is_exempt or start < now or executes(board.rules)


@inline_kernel
def place_in_turn(board: Board, slot: int, start: int, position: int, now: int) -> None:
    """Put a call on the quay, and add it to the projection unless it is to be committed last."""
    call = board.calls[slot]
    occupy_by(board.quay, slot, call, start, position)
    if has_containers(call) and _is_counted(board, board.quay.size[0] - 1, now):
        update_projection(board, call, start, 1)


@inline_kernel
def place_next(
    board: Board,
    now: int,
    decided_by: int,
    slot: int,
    release: int,
    start: int,
    position: int,
    weight: float,
    cranes: int,
) -> tuple[int, int, int]:
    """Add one call to a greedy plan that spans several periods, as near a target as is feasible.

    After the plan's last call, use `shift_projection(board, now, 0)` to return to the present.

    Args:
        board: The board, with the projection as it stands at `now`.
        now: The decision point that the plan has reached.
        decided_by: A time step. If it lies in a later period than `now`, the plan first moves on
            to the decision point that opens that period.
        slot: The call's index in `board.calls`.
        release: The earliest time step at which the call can start.
        start: The target start.
        position: The target position, in segments.
        weight: How many time steps of distance from the target one segment counts as.
        cranes: The number of cranes to assign to the call, or ANY_CRANES for the best. The target
            start then lies as far before each number's ideal start as it does before that of the
            call's present number.

    Returns:
        The decision point that the plan has now reached, and the call's start and position.
    """
    period = board.rules.period
    if decided_by >= now + period:
        later = decided_by - decided_by % period
        shift_projection(board, now, later)
        now = later
    call = board.calls[slot]
    if unlikely(board.quay.pool) and cranes == ANY_CRANES:
        advance = ideal_start(board.rules, call, release) - start
        start, position = weighted_fit_with_cranes(board, call, release, advance, position, weight)
    else:
        assign_cranes(call, cranes)
        start, position = weighted_fit(board, call, release, start, position, weight)
    place_in_turn(board, slot, start, position, now)
    return now, start, position


@kernel
def shift_projection(board: Board, now: int, other: int) -> None:
    """Turn the projection at decision point `now` into that at decision point `other`.

    Going forward adds the exempt calls that start between the two, and going back removes them.
    """
    if now == other:
        return
    quay = board.quay
    for placed in range(quay.size[0]):
        should_count = _is_counted(board, placed, other)
        if should_count != _is_counted(board, placed, now):
            sign = 1 if should_count else -1
            update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], sign)


@inline_kernel
def undo_turns_to(board: Board, size: int) -> None:
    """Take back the latest placements until `size` are left. The projection must be at `now` 0."""
    quay = board.quay
    for placed in range(size, quay.size[0]):
        call = board.calls[quay.owner[placed]]
        if has_containers(call) and _is_counted(board, placed, 0):
            update_projection(board, call, quay.start[placed], -1)
    quay.size[0] = size


@kernel
def commit_exempt(board: Board) -> None:
    """After a period's last turn, move its exempt calls to the end of the plan and count them."""
    quay, size = board.quay, board.quay.size[0]
    for placed in range(size - 1, -1, -1):
        if not _is_counted(board, placed, 0):
            slot, start, position = quay.owner[placed], quay.start[placed], quay.low[placed]
            # Cut the stack here, push the later placements back on, and put this call on top.
            quay.size[0] = placed
            for later in range(placed + 1, size):
                copy_placement(quay, later, quay)
            place(board, slot, start, position)
