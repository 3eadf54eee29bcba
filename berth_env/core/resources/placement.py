"""Where and when a call can go on a board, and putting it there."""

from __future__ import annotations

from typing import TYPE_CHECKING

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.cost import ideal_start, position_deviation
from berth_env.core.resources.quay import NOWHERE, nearest_free, occupy
from berth_env.core.resources.yard import first_allowed_start, peak, update_projection

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board

_TIE_BREAK = 1e-9  # keeps the target itself the best choice when a weight is zero


@inline_kernel
def first_fit(board: Board, call: Record, release: int) -> tuple[int, int]:
    """The earliest feasible start from `release` on, then the lowest feasible position."""
    start = release
    while True:
        start = first_allowed_start(board, call, start)
        position, first_end, _ = nearest_free(board.quay, start, start + call.handling, call, 0)
        if position != NOWHERE:
            return start, position
        start = first_end


@kernel
def first_start_at(board: Board, call: Record, release: int, position: int) -> int:
    """The earliest feasible start from `release` on at one position."""
    start = release
    while True:
        start = first_allowed_start(board, call, start)
        nearest, first_end, _ = nearest_free(
            board.quay, start, start + call.handling, call, position
        )
        if nearest == position:
            return start
        start = first_end


@inline_kernel
def closest_fit(
    board: Board, call: Record, release: int, target_start: int, target_position: int
) -> tuple[int, int]:
    """The feasible start and position nearest a target, weighted as the cost is."""
    weight = board.rules.position_weight
    return weighted_fit(board, call, release, target_start, target_position, weight)


@inline_kernel
def weighted_fit(
    board: Board, call: Record, release: int, target_start: int, target_position: int, weight: float
) -> tuple[int, int]:
    """The same, where a segment counts as `weight` steps."""
    rules, quay = board.rules, board.quay
    per_segment = weight + _TIE_BREAK
    per_early_step = rules.earliness_weight + _TIE_BREAK
    best_start, best_position, best = NEVER, NOWHERE, float(NEVER)

    start = target_start
    while start - target_start < best:
        start = first_allowed_start(board, call, start)
        position, first_end, _ = nearest_free(
            quay, start, start + call.handling, call, target_position
        )
        distance = start - target_start + abs(position - target_position) * per_segment
        if position != NOWHERE and distance < best:
            best_start, best_position, best = start, position, distance
        start = first_end

    start = target_start - 1
    while start >= release and (target_start - start) * per_early_step < best:
        if first_allowed_start(board, call, start) != start:
            start -= 1
            continue
        position, _, last_start = nearest_free(
            quay, start, start + call.handling, call, target_position
        )
        distance = (target_start - start) * per_early_step
        distance += abs(position - target_position) * per_segment
        if position != NOWHERE and distance < best:
            best_start, best_position, best = start, position, distance
        start = last_start - call.handling
    return best_start, best_position


@inline_kernel
def cheapest_place(board: Board, call: Record, release: int) -> tuple[int, int]:
    return closest_fit(
        board, call, release, ideal_start(board.rules, call, release), call.template_position
    )


@inline_kernel
def place(board: Board, slot: int, start: int, position: int) -> None:
    call = board.calls[slot]
    occupy(board.quay, slot, start, start + call.handling, position, call.length)
    update_projection(board, call, start, 1)


@inline_kernel
def undo_to(board: Board, size: int) -> None:
    """Take back the latest placements, until the quay holds `size` berths."""
    quay = board.quay
    for placed in range(size, quay.size[0]):
        update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], -1)
    quay.size[0] = size


@inline_kernel
def place_class_a(board: Board) -> None:
    """Clear the quay of all but class A, whose containers the projection holds already."""
    board.quay.size[0] = 0
    for slot in range(board.status.b_end, board.status.a_end):
        call = board.calls[slot]
        occupy(board.quay, slot, call.start, call.start + call.handling, call.position, call.length)


@inline_kernel
def slide_to_template(board: Board, base: int) -> float:
    """Move each berth from `base` on as near its template position as it can go; give that cost."""
    quay, cost = board.quay, 0.0
    for placed in range(quay.size[0] - 1, base - 1, -1):
        call, start, end = board.calls[quay.owner[placed]], quay.start[placed], quay.end[placed]
        if board.rules.position_weight and quay.low[placed] != call.template_position:
            quay.end[placed] = -NEVER  # out of its own way
            low = nearest_free(quay, start, end, call, call.template_position)[0]
            quay.end[placed], quay.low[placed], quay.high[placed] = end, low, low + call.length
            cost += position_deviation(board.rules, call, low)
    return cost


@kernel
def has_roomy_yard(board: Board, slots: Ints) -> bool:
    """With these open calls on time, would the yard still hold the largest of them twice more?

    Then no good plan is likely to feel it, and a search is much faster without it.
    """
    largest, room = 0, 0
    for sign in (1, -1):
        for slot in slots:
            call = board.calls[slot]
            update_projection(
                board,
                call,
                ideal_start(board.rules, call, max(call.arrival, call.arrival_min, 0)),
                sign,
            )
            largest = max(largest, call.imports + call.exports)
        room = board.rules.capacity - peak(board.yard) if sign > 0 else room
    return room >= 2 * largest
