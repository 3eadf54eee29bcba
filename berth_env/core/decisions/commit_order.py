"""Finding an order in which the yard accepts a plan's calls.

The environment commits a plan's calls one after another, and checks each against the yard's load
with the calls committed before it. The same starts and positions can therefore pass in one order
and fail in another. A search that has found good places uses `committable` to put them in order.

The input is a board and an array with a row of (slot, start, position) for each call, where the
slot is the call's index on the board. The output is the rows that start within the period, in the
order in which to commit them. The method is a greedy one of ours. It sorts the rows by start, with
the calls that the yard cannot refuse last, and then repeatedly commits the first row that is
feasible. It does not backtrack, so it can miss an order that exists.
"""

import numpy as np

from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import closest_fit, first_start_at, place, undo_to

_SLOT, _START, _POSITION, _CRANES = range(4)  # the columns of a row; the last only with a pool


def in_commit_order(rows: Ints, imports: Ints) -> Ints:
    """Sort rows by start, but put last the calls that the yard cannot refuse.

    `imports` has the TEU that the yard must find room for, by slot. A call with none is never
    refused, and committing it last means that it cannot delay the others.
    """
    is_never_refused = imports[rows[:, _SLOT]] == 0
    return rows[np.lexsort((rows[:, _START], is_never_refused))]  # the last key sorts first


def committable(board: Board, rows: Ints) -> Ints:
    """Return the rows that start within the period, in an order in which the yard accepts them.

    If no remaining row is feasible, the first of them is moved to the nearest feasible place, and
    is dropped if that place starts after the period. The board is left as it was.
    """
    rows = rows[rows[:, _START] < board.rules.period].astype(np.int64)
    if executes(board.rules):  # the plan will meet the true arrivals, and nothing is committed now
        return rows[np.argsort(rows[:, _START], kind="stable")]
    # A call that has waited until its `held_until` is exempt: the yard does not check its imports.
    slots, checked_imports = rows[:, _SLOT], board.calls["imports"].copy()
    is_exempt = rows[:, _START] >= board.calls["held_until"][slots]
    checked_imports[slots[is_exempt]] = 0
    rows = in_commit_order(rows, checked_imports)
    _order_by_trial(board._replace(calls=board.calls.copy()), rows)
    return rows[rows[:, _START] < board.rules.period]


@kernel
def _order_by_trial(board: Board, rows: Ints) -> None:
    """Reorder the rows in place, by committing them on trial and then undoing that.

    A call that ends earlier than projected takes its exports out of the yard sooner. So a row that
    the yard refuses now may be accepted after a later row.
    """
    size = board.quay.size[0]
    if unlikely(board.rules.crane_pool):
        for row in rows:
            assign_cranes(board.calls[row[_SLOT]], row[_CRANES])
    for rank in range(len(rows)):
        feasible = rank
        while feasible < len(rows) and not _is_feasible(board, rows[feasible]):
            feasible += 1
        row = rows[rank]  # a view, which shows whichever row is moved up to this rank
        if feasible < len(rows):
            _move_up(rows, feasible, rank)
        else:
            call = board.calls[row[_SLOT]]
            row[_START], row[_POSITION] = closest_fit(
                board, call, max(call.arrival, 0), row[_START], row[_POSITION]
            )
        if row[_START] < board.rules.period:
            place(board, row[_SLOT], row[_START], row[_POSITION])
    undo_to(board, size)


@inline_kernel
def _move_up(rows: Ints, source: int, rank: int) -> None:
    """Move the row at `source` up to `rank`, and keep the other rows in their order."""
    for lower in range(source, rank, -1):
        for column in range(rows.shape[1]):
            above = rows[lower - 1, column]
            rows[lower - 1, column] = rows[lower, column]
            rows[lower, column] = above


@kernel
def _is_feasible(board: Board, row: Ints) -> bool:
    call = board.calls[row[_SLOT]]
    return first_start_at(board, call, row[_START], row[_POSITION]) == row[_START]
