"""The improvement turns of `BerthPlacement-v2`, in which a finished plan is made more robust.

This is the second phase of a construction heuristic with local search. In the first phase the calls
take turns to be placed (see `turn`), as if they would come as announced. Where plans are executed,
two *sweeps* through the plan follow. In each sweep every placed call has one more turn, in order of
its earliest start, and makes one of the `moves`. A deferred call has none.

`begin_turns` and `make_choice` run the turns of both phases, as `first_turn` and `take_turn` do for
the first. In either phase, the turn's cursor names the call and counts the choices on offer.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.moves import KEEP, MOVE, find_moves, first_planned, make_move
from berth_env.core.decisions.turn import CANDIDATES, Turn, first_turn, take_turn
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Ints, Record, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.sorting import insert_index

SWEEPS = 2  # a third would gain almost nothing
_CURSOR = int_record(
    "sweep",  # from 1, or 0 while the calls are being placed
    "rank",  # how many calls have had their turn in this sweep
    "placed",  # the row of the quay that holds the call whose turn it is
)


class Improvement(NamedTuple):
    """The state of a period's improvement turns.

    Attributes:
        cursor: How far the sweeps have come.
        order: The rows of the quay in the order of this sweep's turns.
        moves: The moves on offer in the present turn.
    """

    cursor: Record
    order: Ints
    moves: Records


def new_improvement(board: Board) -> Improvement:
    """Allocate the arrays for a board's improvement turns."""
    order = np.zeros(len(board.calls), np.int64)
    return Improvement(np.zeros(1, _CURSOR)[0], order, np.zeros(CANDIDATES, MOVE))


@kernel
def begin_turns(board: Board, turn: Turn, improvement: Improvement | None) -> None:
    """Set up a period's first turn. Without an `improvement`, the calls are only placed."""
    if improvement is not None:
        improvement.cursor.sweep = 0
    first_turn(board, turn)


@kernel
def make_choice(board: Board, turn: Turn, improvement: Improvement | None, choice: int) -> None:
    """Take a candidate or make a move, and set up the next turn. A move not on offer is `KEEP`."""
    if improvement is None:
        take_turn(board, turn, choice)
        return
    cursor = improvement.cursor
    if cursor.sweep:
        move = improvement.moves[choice if choice < turn.cursor.candidates else KEEP]
        make_move(board, cursor.placed, move)
        cursor.rank += 1
        _next_turn(board, turn, improvement)
    else:
        take_turn(board, turn, choice)
        if turn.cursor.slot == NOWHERE and executes(board.rules):
            begin_sweeps(board, turn, improvement)


@inline_kernel
def begin_sweeps(board: Board, turn: Turn, improvement: Improvement) -> None:
    """Set up the first improvement turn for the plan that is on the board."""
    improvement.cursor.sweep = 0
    _next_turn(board, turn, improvement)


@kernel
def _next_turn(board: Board, turn: Turn, improvement: Improvement) -> None:
    quay, cursor, first = board.quay, improvement.cursor, first_planned(board)
    planned = quay.size[0] - first
    if cursor.sweep == 0 or cursor.rank == planned:
        cursor.sweep, cursor.rank = cursor.sweep + 1, 0
        for rank in range(planned):
            insert_index(improvement.order, quay.start, rank, first + rank)
    if cursor.sweep > SWEEPS or planned == 0:
        cursor.sweep, turn.cursor.slot, turn.cursor.candidates = 0, NOWHERE, 1
        return
    cursor.placed = improvement.order[cursor.rank]
    turn.cursor.slot = quay.owner[cursor.placed]
    turn.cursor.candidates = find_moves(board, cursor.placed, improvement.moves)
