"""An order in which the yard accepts a plan's calls.

The yard rule is checked for one call after another, so the same starts and positions can pass in
one order and fail in another.
"""

import numpy as np

from berth_env.core.episode.truth import executes
from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import closest_fit, first_start_at, place, undo_to


def in_commit_order(rows: Ints, imports: Ints) -> Ints:
    """By start, with the calls that the yard cannot refuse (no `imports` to check) last."""
    return rows[np.lexsort((rows[:, 1], imports[rows[:, 0]] == 0))]


def committable(board: Board, rows: Ints) -> Ints:
    """The rows that start within the period, in an order in which the yard accepts them.

    A row for which none is found comes last, and is moved to the nearest place that is allowed.
    """
    rows = rows[rows[:, 1] < board.rules.period].astype(np.int64)
    if executes(board.rules):  # nothing is committed; it is only a plan
        return rows[np.argsort(rows[:, 1], kind="stable")]
    checked = board.calls["imports"].copy()
    checked[rows[:, 0]] *= rows[:, 1] < board.calls["held_until"][rows[:, 0]]
    rows = in_commit_order(rows, checked)
    _commit_in_turn(board, rows)
    return rows[rows[:, 1] < board.rules.period]


@kernel
def _commit_in_turn(board: Board, rows: Ints) -> None:
    """A call that ends early takes its exports with it, so one refused now may fit after it."""
    base = board.quay.size[0]
    for rank in range(len(rows)):
        pick = rank
        while pick < len(rows) and not _is_allowed(board, rows[pick]):
            pick += 1
        for other in range(pick if pick < len(rows) else rank, rank, -1):
            for column in range(3):
                above = rows[other - 1, column]
                rows[other - 1, column], rows[other, column] = rows[other, column], above
        row = rows[rank]
        call = board.calls[row[0]]
        if pick == len(rows):
            row[1], row[2] = closest_fit(board, call, max(call.arrival, 0), row[1], row[2])
        if row[1] < board.rules.period:
            place(board, row[0], row[1], row[2])
    undo_to(board, base)


@kernel
def _is_allowed(board: Board, row: Ints) -> bool:
    return first_start_at(board, board.calls[row[0]], row[1], row[2]) == row[1]
