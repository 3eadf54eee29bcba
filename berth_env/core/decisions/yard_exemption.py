"""Turns in which the calls that the yard can no longer hold back are committed last.

Such a call may start whatever the load, so its containers need not bar its period's other calls.
A plan can order its calls so. Turns go by time, and without this a full yard delays every call.
`now` is the decision point that is being planned: 0, or a later one in a completion.
"""

from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import place, weighted_fit
from berth_env.core.resources.quay import occupy
from berth_env.core.resources.yard import update_projection


@inline_kernel
def _is_counted(board: Board, placed: int, now: int) -> bool:
    slot, start, status = board.quay.owner[placed], board.quay.start[placed], board.status
    is_exempt = start >= board.calls[slot].held_until and not status.b_end <= slot < status.a_end
    return not is_exempt or start < now or executes(board.rules)


@inline_kernel
def place_in_turn(board: Board, slot: int, start: int, position: int, now: int) -> None:
    call = board.calls[slot]
    occupy(board.quay, slot, start, start + call.handling, position, call.length)
    if _is_counted(board, board.quay.size[0] - 1, now):
        update_projection(board, call, start, 1)


@inline_kernel
def place_next(
    board: Board,
    now: int,
    due: int,
    slot: int,
    release: int,
    start: int,
    position: int,
    weight: float,
) -> tuple[int, int, int]:
    """One step of a greedy plan that spans decision points: place a call near a target.

    The plan first goes on to the last decision point up to `due`, unless `now` is later. A segment
    from the target position counts as `weight` time steps. Returns that decision point, and the
    start and position taken. After the last call, `shift_projection` returns to the present one.
    """
    if due >= now + board.rules.period:
        earlier, now = now, due - due % board.rules.period
        shift_projection(board, earlier, now)
    start, position = weighted_fit(board, board.calls[slot], release, start, position, weight)
    place_in_turn(board, slot, start, position, now)
    return now, start, position


@kernel
def shift_projection(board: Board, now: int, other: int) -> None:
    """Turn the projection at one decision point into that at another."""
    quay = board.quay
    for placed in range(quay.size[0] if now != other else 0):
        change = int(_is_counted(board, placed, other)) - int(_is_counted(board, placed, now))
        if change:
            update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], change)


@inline_kernel
def undo_turns_to(board: Board, size: int) -> None:
    """Take back the latest placements, with the projection at the present decision point."""
    quay = board.quay
    for placed in range(size, quay.size[0]):
        if _is_counted(board, placed, 0):
            update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], -1)
    quay.size[0] = size


@kernel
def commit_exempt(board: Board) -> None:
    """After the last turn, move those calls to the end of the plan and count their containers."""
    quay, size = board.quay, board.quay.size[0]
    for placed in range(size - 1, -1, -1):
        if not _is_counted(board, placed, 0):
            slot, start, position = quay.owner[placed], quay.start[placed], quay.low[placed]
            quay.size[0] = placed
            for later in range(placed + 1, size):
                low, length = quay.low[later], quay.high[later] - quay.low[later]
                occupy(quay, quay.owner[later], quay.start[later], quay.end[later], low, length)
            place(board, slot, start, position)
