"""Finding the candidates of a turn: the places that are offered to the call whose turn it is.

`turn` explains turns and their limits. The input is a board, and a turn whose rivals have their
cheapest places. The output is `turn.candidates`. The first candidate stands for deferring the call,
and the next is its cheapest place. The others are found by walking outwards from the call's ideal
start, over the starts that put it directly before or after another call. Each such start offers a
few positions in the gaps of the quay nearest the template position.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, time_deviation, weight_of
from berth_env.core.resources.cranes import assign_cranes, fewest_faster, has_cranes
from berth_env.core.resources.placement import cheapest_place, cheapest_with_cranes
from berth_env.core.resources.quay import NOWHERE, free_run
from berth_env.core.resources.yard import first_allowed_start

if TYPE_CHECKING:
    from berth_env.core.decisions.turn import Turn

CANDIDATES = 32  # the most that a turn offers
GAPS = 3  # how many gaps in the quay are offered at one start


@inline_kernel
def find_candidates(board: Board, turn: Turn) -> None:
    """Offer deferring, the cheapest place, and then other places for each number of cranes."""
    rules, cursor = board.rules, turn.cursor
    call = board.calls[cursor.slot]
    cursor.candidates = 0
    _offer_place(board, turn, *cheapest_with_cranes(board, call, rules.period))  # for deferring
    start, position = cheapest_with_cranes(board, call, max(call.arrival, 0))
    if start < rules.period:
        _offer_place(board, turn, start, position)
    # A start is seldom worth its cost if that is a whole stay and a day more than the cheapest's.
    # It is offered only if the call would otherwise have no place within the period.
    margin = (call.handling + rules.day) * weight_of(call)
    cost_limit = time_deviation(rules, call, start) + margin
    if unlikely(rules.crane_pool):
        _offer_each_number(board, turn, cost_limit)
    else:
        _offer_starts(board, turn, start, cost_limit, CANDIDATES)


@kernel
def _offer_each_number(board: Board, turn: Turn, cost_limit: float) -> None:
    """Offer places with each useful number of cranes, beginning with that number's cheapest.

    Each number may fill an equal share of the room that is left in the list.
    """
    cursor, call = turn.cursor, board.calls[turn.cursor.slot]
    numbers, cranes = 0, call.min_cranes
    while cranes <= call.max_cranes:
        numbers, cranes = numbers + 1, fewest_faster(call, cranes)
    cranes = call.min_cranes
    for numbers_left in range(numbers, 0, -1):
        assign_cranes(call, cranes)
        most = cursor.candidates + (CANDIDATES - cursor.candidates) // numbers_left
        start, position = cheapest_place(board, call, max(call.arrival, 0))
        if start < board.rules.period and cursor.candidates < most:
            _offer_place(board, turn, start, position)
        _offer_starts(board, turn, start, cost_limit, most)
        cranes = fewest_faster(call, cranes)
    assign_cranes(call, call.template_cranes)


@kernel
def _offer_starts(
    board: Board, turn: Turn, cheapest_start: int, cost_limit: float, most: int
) -> None:
    """Offer places at the marked starts, until the list has `most` candidates.

    The starts come in order of what their time costs. The places at one start are in no order.
    """
    rules, cursor = board.rules, turn.cursor
    call = board.calls[cursor.slot]
    release = max(call.arrival, 0)
    ideal = min(ideal_start(rules, call, release), rules.period - 1)
    _mark_starts(board, turn, ideal, cheapest_start)

    # Walk outwards from the ideal start, each time in the direction that costs less.
    early, late = ideal, ideal + 1
    while cursor.candidates < most and (early >= release or late < rules.period):
        if late == rules.period or (
            early >= release
            and time_deviation(rules, call, early) <= time_deviation(rules, call, late)
        ):
            start, early = early, early - 1
        else:
            start, late = late, late + 1
        if time_deviation(rules, call, start) > cost_limit and cursor.candidates > 1:
            break
        if (
            turn.marks[start]
            and first_allowed_start(board, call, start) == start
            and has_cranes(board.quay, start, start + call.handling, call.cranes)
        ):
            _offer_start(board, turn, start)
    cursor.candidates = min(cursor.candidates, most)


@inline_kernel
def _mark_starts(board: Board, turn: Turn, ideal: int, cheapest_start: int) -> None:
    """Mark the time steps of the period that are worth offering as the present call's start.

    Besides the call's own best times, these are the starts at which it would directly follow or
    directly precede a placed call, or a rival at that rival's cheapest place.
    """
    call, marks = board.calls[turn.cursor.slot], turn.marks[: board.rules.period]
    release = max(call.arrival, 0)
    marks[:] = 0
    for start in (release, ideal, cheapest_start, first_allowed_start(board, call, release)):
        _mark(marks, start)
    for placed in range(board.quay.size[0]):
        _mark(marks, board.quay.end[placed])
        _mark(marks, board.quay.start[placed] - call.handling)
    for rival in turn.rivals[: turn.cursor.rivals]:
        _mark(marks, rival.start + board.calls[rival.slot].handling)
        _mark(marks, rival.start - call.handling)


@inline_kernel
def _mark(marks: Ints, start: int) -> None:
    if 0 <= start < len(marks):
        marks[start] = 1


@kernel
def _offer_start(board: Board, turn: Turn, start: int) -> None:
    """Offer places at one start, in the gaps that lie nearest the call's template position.

    Each gap gives three positions: the one nearest the template, the lowest and the highest.
    """
    call, gaps = board.calls[turn.cursor.slot], turn.gaps
    template, count = call.template_position, 0
    low, high = free_run(board.quay, start, start + call.handling, call, 0)
    while low != NOWHERE:
        nearest = min(max(template, low), high)
        # `gaps` is a ring buffer. Gaps are found from low to high, so the oldest entry is the one
        # that a gap nearer the template should replace.
        oldest = gaps[count % GAPS]
        if count < GAPS or abs(nearest - template) < abs(oldest.position - template):
            oldest.position, oldest.gap_low, oldest.gap_high = nearest, low, high
            count += 1
        low, high = free_run(board.quay, start, start + call.handling, call, high + 1)
    listed = _position_listed(turn, start, call.cranes)
    for gap in gaps[: min(count, GAPS)]:
        nearest, low, high = gap.position, gap.gap_low, gap.gap_high
        if nearest != listed:
            _offer(turn, start, nearest, call.cranes, low, high)
        for position in (low, high):
            if position != nearest and position != listed:
                _offer(turn, start, position, call.cranes, low, high)


@inline_kernel
def _position_listed(turn: Turn, start: int, cranes: int) -> int:
    """The position of a cheapest place that is listed with this start and cranes, or NOWHERE."""
    position = NOWHERE
    for other in turn.candidates[: turn.cursor.candidates]:
        position = other.position if (other.start == start) & (other.cranes == cranes) else position
    return position


@kernel
def _offer_place(board: Board, turn: Turn, start: int, position: int) -> None:
    """Offer one feasible place, after finding the gap in which it lies."""
    call = board.calls[turn.cursor.slot]
    if _position_listed(turn, start, call.cranes) == position:
        return
    low, high = NOWHERE, NOWHERE  # which is -1, so the first search begins at position 0
    while high < position:
        low, high = free_run(board.quay, start, start + call.handling, call, high + 1)
    _offer(turn, start, position, call.cranes, low, high)


@inline_kernel
def _offer(turn: Turn, start: int, position: int, cranes: int, gap_low: int, gap_high: int) -> None:
    """Append a candidate, unless the list is full."""
    count = turn.cursor.candidates
    if count < CANDIDATES:
        candidate = turn.candidates[count]
        candidate.start, candidate.position, candidate.cranes = start, position, cranes
        candidate.gap_low, candidate.gap_high = gap_low, gap_high
        turn.cursor.candidates += 1
