"""The moves of an improvement turn, which are small changes to one call of a finished plan.

A plan that is going to be executed gives each call an earliest start, a position and its cranes.
Its entries may overlap, since a call simply waits until its stretch of quay is free. So every move
is feasible. The input is a board whose quay holds such a plan, and one row of that quay. The output
is a list of up to 32 moves, of which the first changes nothing. The others come in this order:

- The earliest start moves, by up to 16 hours. A later start leaves slack after the call before it,
  and an earlier one leaves slack before the call after it.
- With a pool, the call gets one crane fewer or more, and keeps either its start or its end.
- The call swaps sides with a call that is at the quay at the same time.
- The call shifts along the quay: to its template position, to an end of the quay, or against a
  call that is there within 12 hours of its stay.

The list fixes what an action of `BerthPlacement-v2` means, so a change needs a new version.
"""

from berth_env.core.decisions.candidates import CANDIDATES
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Record, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes, handling_with
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.core.resources.yard import update_projection

KEEP = 0  # the index of the move that changes nothing
STAYS, RETIMES, CHANGES_CRANES, SWAPS, SHIFTS = range(5)  # the kinds of move
MOVE = int_record(
    "kind",
    "start",  # the call's earliest start
    "position",
    "cranes",
    "partner",  # the row of the quay with which it swaps, or NOWHERE
    "partner_position",
)

_RETIMING_H = (-2, 2, -4, 4, -6, -8, 8, -12, 12, -16)


@inline_kernel
def first_planned(board: Board) -> int:
    """The first row of the quay that belongs to the plan. Those before it have started."""
    return board.status.a_end - board.status.b_end


@inline_kernel
def expected_start(board: Board, placed: int) -> int:
    """When a row's call starts if it comes as announced and need not wait for another."""
    start = board.quay.start[placed]
    if placed < first_planned(board):
        return start
    return max(start, board.calls[board.quay.owner[placed]].arrival)


@inline_kernel
def expected_end(board: Board, placed: int) -> int:
    """When it then ends."""
    return expected_start(board, placed) + board.calls[board.quay.owner[placed]].handling


@kernel
def find_moves(board: Board, placed: int, moves: Records) -> int:
    """Fill `moves` for the call in one row of the quay, and return how many there are."""
    rules, quay, call = board.rules, board.quay, board.calls[board.quay.owner[placed]]
    start, position, cranes = quay.start[placed], quay.low[placed], call.cranes
    count = _offer(board, moves, 0, STAYS, start, position, cranes, NOWHERE, NOWHERE)
    for hours in _RETIMING_H:
        steps = max(abs(hours) * rules.day // 24, 1)
        moved = start + steps if hours > 0 else start - steps
        count = _offer(board, moves, count, RETIMES, moved, position, cranes, NOWHERE, NOWHERE)
    for number in (cranes - 1, cranes + 1):
        if rules.crane_pool and call.min_cranes <= number <= call.max_cranes:
            for moved in (start, start + call.handling - handling_with(call, number)):
                place = moved, position, number
                count = _offer(board, moves, count, CHANGES_CRANES, *place, NOWHERE, NOWHERE)
    for other in range(first_planned(board), quay.size[0]):
        if _are_within(board, placed, other, 0):
            count = _offer_swap(board, placed, other, moves, count)
    count = _offer_shift(board, call, call.template_position, moves, count)
    for target in (0, rules.segments):
        count = _offer_shift(board, call, target, moves, count)
    for other in range(quay.size[0]):
        is_outage = quay.low[other] == quay.high[other]
        if other != placed and not is_outage and _are_within(board, placed, other, rules.day // 2):
            for target in (quay.high[other], quay.low[other] - call.length):
                count = _offer_shift(board, call, target, moves, count)
    return count


@inline_kernel
def _are_within(board: Board, placed: int, other: int, margin: int) -> bool:
    """Is there less than `margin` between the expected stays of two rows?"""
    begins_in_time = expected_start(board, other) < expected_end(board, placed) + margin
    return begins_in_time and expected_start(board, placed) < expected_end(board, other) + margin


@inline_kernel
def _offer_swap(board: Board, placed: int, other: int, moves: Records, count: int) -> int:
    """Let two calls that lie side by side change ends within the stretch that they span."""
    quay, kept = board.quay, moves[KEEP]
    if quay.low[placed] < quay.high[other] and quay.low[other] < quay.high[placed]:
        return count
    ends = min(quay.low[placed], quay.low[other]) + max(quay.high[placed], quay.high[other])
    own = _allowed(board, board.calls[quay.owner[placed]], ends - quay.high[placed])
    theirs = _allowed(board, board.calls[quay.owner[other]], ends - quay.high[other])
    return _offer(board, moves, count, SWAPS, kept.start, own, kept.cranes, other, theirs)


@inline_kernel
def _offer_shift(board: Board, call: Record, target: int, moves: Records, count: int) -> int:
    place = moves[KEEP].start, _allowed(board, call, target), call.cranes
    return _offer(board, moves, count, SHIFTS, *place, NOWHERE, NOWHERE)


@inline_kernel
def _allowed(board: Board, call: Record, target: int) -> int:
    return nearest_allowed(board.quay.berths, board.rules.segments, call, target)


@inline_kernel
def _offer(
    board: Board,
    moves: Records,
    count: int,
    kind: int,
    start: int,
    position: int,
    cranes: int,
    partner: int,
    partner_position: int,
) -> int:
    """Append a move unless it is listed already or the list is full, and return the new count."""
    start = min(max(start, 0), board.rules.period - 1)
    for move in moves[:count]:
        is_same_place = move.start == start and move.position == position
        if is_same_place and move.cranes == cranes and move.partner == partner:
            return count
    if count == CANDIDATES:
        return count
    move = moves[count]
    move.kind, move.start, move.position, move.cranes = kind, start, position, cranes
    move.partner, move.partner_position = partner, partner_position
    return count + 1


@kernel
def make_move(board: Board, placed: int, move: Record) -> int:
    """Change the plan, and return the position that the move's partner had, for `undo_move`."""
    quay, call = board.quay, board.calls[board.quay.owner[placed]]
    # The yard counts a call as it was placed, which its end shows (see `earliest_starts`).
    update_projection(board, call, quay.end[placed] - call.handling, -1)
    assign_cranes(call, move.cranes)
    update_projection(board, call, move.start, 1)
    quay.start[placed], quay.end[placed] = move.start, move.start + call.handling
    if quay.pool:
        quay.cranes[placed] = move.cranes
    _shift(board, placed, move.position)
    if move.partner == NOWHERE:
        return NOWHERE
    return _shift(board, move.partner, move.partner_position)


@inline_kernel
def undo_move(board: Board, placed: int, moves: Records, choice: int, partner_was_at: int) -> None:
    """Take back `moves[choice]`, given what `make_move` returned."""
    make_move(board, placed, moves[KEEP])
    if moves[choice].partner != NOWHERE:
        _shift(board, moves[choice].partner, partner_was_at)


@inline_kernel
def _shift(board: Board, placed: int, position: int) -> int:
    """Give a row another position, and return the one that it had."""
    quay, before = board.quay, board.quay.low[placed]
    quay.low[placed], quay.high[placed] = position, position + quay.high[placed] - before
    return before
