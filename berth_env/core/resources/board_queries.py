"""The kernels behind the methods of `Board`.

Each must be given a checked board and plain integers, since it skips Numba's own check of types.
`cranes` is 0 if there is no pool. An open call has the template's cranes again after each query.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from berth_env.core.jit import kernel, without_dispatch
from berth_env.core.resources import cost, placement
from berth_env.core.resources import cranes as pool
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.waterfront import nearest_allowed

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board

cost_with_cranes = without_dispatch(cost.cost_with_cranes)
handling_with = without_dispatch(pool.handling_with)
free_cranes = without_dispatch(pool.free_cranes)


@kernel
def _release(board: Board, slot: int) -> int:
    """The earliest time step at which an open call can start.

    A forecast can put the arrival of a class C call within the period, but it cannot come so soon.
    """
    is_class_b = slot < board.status.b_end
    return max(board.calls[slot].arrival, 0 if is_class_b else board.rules.period)


@without_dispatch
@kernel
def nearest_position(board: Board, slot: int, position: int) -> int:
    """The nearest position at which the call's vessel may lie on an empty quay."""
    return nearest_allowed(board.quay.berths, board.rules.segments, board.calls[slot], position)


@without_dispatch
@kernel
def next_start(board: Board, slot: int, start: int, position: int, cranes: int) -> int:
    """The first feasible start at a position, from `start` on."""
    call = board.calls[slot]
    assign_cranes(call, cranes)
    start = placement.first_start_at(board, call, max(start, _release(board, slot)), position)
    assign_cranes(call, call.template_cranes)
    return start


@without_dispatch
@kernel
def find_first_fit(board: Board, slot: int, cranes: int) -> tuple[int, int]:
    """The earliest feasible start, and the lowest free position then."""
    call = board.calls[slot]
    assign_cranes(call, cranes)
    found = placement.first_fit(board, call, _release(board, slot))
    assign_cranes(call, call.template_cranes)
    return found


@without_dispatch
@kernel
def find_cheapest_place(board: Board, slot: int, cranes: int) -> tuple[int, int]:
    """The cheapest start and position with so many cranes."""
    call = board.calls[slot]
    assign_cranes(call, cranes)
    found = placement.cheapest_place(board, call, _release(board, slot))
    assign_cranes(call, call.template_cranes)
    return found


@without_dispatch
@kernel
def find_cheapest_with_cranes(board: Board, slot: int) -> tuple[int, int, int]:
    """The cheapest start, position and number of cranes."""
    call = board.calls[slot]
    start, position = placement.cheapest_with_cranes(board, call, _release(board, slot))
    cranes = call.cranes
    assign_cranes(call, call.template_cranes)
    return start, position, cranes


@without_dispatch
@kernel
def place_with_cranes(board: Board, slot: int, start: int, position: int, cranes: int) -> None:
    """Place a call, which keeps these cranes until it is taken off again."""
    assign_cranes(board.calls[slot], cranes)
    placement.place(board, slot, start, position)


@without_dispatch
@kernel
def total_cost(board: Board) -> float:
    """The cost of the placements above class A."""
    rules, quay, total = board.rules, board.quay, 0.0
    for row in range(board.status.a_end - board.status.b_end, quay.size[0]):
        total += cost.call_cost(rules, board.calls[quay.owner[row]], quay.start[row], quay.low[row])
    return total


@without_dispatch
@kernel
def undo(board: Board, count: int) -> None:
    """Take the latest `count` placements off the board."""
    quay, size = board.quay, board.quay.size[0]
    # Starts may have been brought forward since, but the yard counts them as placed.
    for row in range(size - count, size):
        quay.start[row] = quay.end[row] - board.calls[quay.owner[row]].handling
    placement.undo_to(board, size - count)
    for slot in quay.owner[size - count : size]:
        assign_cranes(board.calls[slot], board.calls[slot].template_cranes)
