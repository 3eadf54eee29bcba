"""What a finished plan loses in the sampled futures of `risk`, before and after a move.

The input is a board whose quay holds a plan with its earliest starts, and the moves of one call.
The calls are played in order of their expected starts. Those that come before any move's call fare
the same after every move, so `play_unaffected` plays them once, and `replay` plays the others.
"""

from typing import NamedTuple

from berth_env.core.decisions.assessment import Assessment
from berth_env.core.decisions.moves import expected_start, first_planned
from berth_env.core.decisions.risk import (
    SLIPPED_OUT,
    add_overtaking,
    count_cranes,
    larger,
    own_losses,
    play_from,
    play_started,
    sample,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.jit.simd import Vector, filled, load, where
from berth_env.core.records import NEVER, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import weight_of
from berth_env.core.resources.quay import NOWHERE

_NEAR_RANKS = 10  # calls that are further apart in the order seldom compete for cranes


class Losses(NamedTuple):
    """Sums over the replayed calls, in time steps, with a value for each future.

    Attributes:
        own: What the moved call's time costs, above its cost with the terminal to itself.
        others: The same for the other calls.
        overtaking: How long late calls wait for those that have got in ahead of them.
        overhang: The time at the quay after the period, times each vessel's share of the quay.
        crane_waits: How long late calls wait for cranes that others have taken meanwhile.
    """

    own: Vector
    others: Vector
    overtaking: Vector
    overhang: Vector
    crane_waits: Vector


@kernel
def play_unaffected(board: Board, assessment: Assessment, placed: int, moves: Records) -> int:
    """Sample every call, play those that no move can delay, and return how many they are."""
    quay, risk, since = board.quay, assessment.risk, NEVER
    for move in moves:
        since = min(since, max(move.start, board.calls[quay.owner[placed]].arrival))
        if move.partner != NOWHERE:
            since = min(since, expected_start(board, move.partner))
    for row in range(quay.size[0]):
        sample(board, risk, quay.owner[row])
        assessment.order[row] = row
    played = first_planned(board)
    for row in range(played):
        play_started(board, quay, row, risk, row)
    _sort_from(board, assessment, played)
    while expected_start(board, assessment.order[played]) < since:
        row = assessment.order[played]
        play_from(board, quay, row, quay.start[row], risk, played)
        played += 1
    return played


@inline_kernel
def replay(board: Board, assessment: Assessment, placed: int, unaffected: int) -> Losses:
    """Play the rest of the plan as it stands. `placed` is the moved call's row of the quay."""
    rules, quay, risk = board.rules, board.quay, assessment.risk
    own = others = overtaking = overhang = filled(0)
    _sort_from(board, assessment, unaffected)
    for rank in range(unaffected, quay.size[0]):
        row = assessment.order[rank]
        call = board.calls[quay.owner[row]]
        neighbours = play_from(board, quay, row, quay.start[row], risk, rank)
        lost = own_losses(board, risk, quay.owner[row], rank) * weight_of(call)
        if row == placed:
            own = lost
        else:
            others += lost
        overtaking = add_overtaking(rules, risk, rank, neighbours, overtaking)
        after_period = load(risk.end[rank]) - larger(load(risk.start[rank]), filled(rules.period))
        overhang += larger(after_period, filled(0)) * (call.length / rules.segments)
    crane_waits = filled(0)
    if unlikely(quay.pool):
        crane_waits = _crane_waits(board, assessment, unaffected)
    return Losses(own, others, overtaking, overhang, crane_waits)


@inline_kernel
def _crane_waits(board: Board, assessment: Assessment, unaffected: int) -> Vector:
    """Find the calls that start while the pool is short, and add up their waits for the next end.

    `play_from` lets no call wait for one that is played after it, so these waits are left over.
    """
    risk, waits, size = assessment.risk, filled(0), board.quay.size[0]
    for rank in range(max(unaffected - _NEAR_RANKS, first_planned(board)), size):
        start, in_use, first_end = load(risk.start[rank]), filled(0), filled(SLIPPED_OUT)
        for other in range(max(rank - _NEAR_RANKS, 0), min(rank + _NEAR_RANKS, size)):
            free = load(risk.end[other])
            is_at_quay = (load(risk.start[other]) < start) & (start < free)
            in_use, first_end = count_cranes(risk, other, is_at_quay, in_use, first_end)
        is_short = in_use > board.quay.pool - risk.stretches[rank].cranes
        comes = start < load(risk.end[rank])
        waits += where(is_short & comes, first_end - start, 0)
    return waits


@inline_kernel
def _sort_from(board: Board, assessment: Assessment, first: int) -> None:
    """Sort the rows from this rank on. They are nearly in order, which suits insertion."""
    order = assessment.order
    for rank in range(first + 1, board.quay.size[0]):
        row = order[rank]
        while rank > first and _priority(board, order[rank - 1]) > _priority(board, row):
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = row


@inline_kernel
def _priority(board: Board, row: int) -> tuple[int, int, int]:
    """Calls that are ready at once start in this order (see `dispatch`)."""
    return expected_start(board, row), board.quay.start[row], row
