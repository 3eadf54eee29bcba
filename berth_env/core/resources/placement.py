"""Finding a start and a position for one call on a board, and putting the call there.

The board holds what a planner knows at a decision point, and the calls (visits of vessels) that it
has placed so far. A start and a position are feasible for a further call if that stretch of quay is
free for the call's whole stay (`quay.py`), so are its cranes if there is a pool (`cranes.py`), and
the yard admits its containers (`yard.py`). The environments and the searches build their plans one
call at a time from the functions here. A call keeps the number of cranes that its record holds,
except in the functions whose names end in `with_cranes`, which choose one.

Each search for a place tries starts in order, and asks the quay for the best free position at each.
It does not try every time step. Quay and cranes become free only when another vessel leaves, so the
search jumps straight to the next such moment. It finds a place in the end because the quay empties,
and because the yard can hold a call back only for a limited time.

Times are time steps from the decision point, and positions are segments. A `call` is a record of
`board.calls`, and its `slot` is its index there. Its `release` is the earliest time step at which
it can start, which must not be negative. Nothing here checks its arguments; the methods of `Board`
do.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.cost import (
    cost_of_postponing,
    ideal_start,
    position_deviation,
    time_deviation,
    weight_of,
)
from berth_env.core.resources.cranes import assign_cranes, fewest_as_fast, fewest_faster, has_cranes
from berth_env.core.resources.quay import NOWHERE, Quay, nearest_free, occupy
from berth_env.core.resources.yard import first_allowed_start, peak, update_projection

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board

TIE_BREAK = 1e-9  # added to each weight, so that nearer is still better where a weight is 0


@inline_kernel
def nearest_workable(quay: Quay, start: int, call: Record, target: int) -> tuple[int, int, int]:
    """Do what `nearest_free` does for a stay from `start` on, but NOWHERE if cranes are short."""
    end = start + call.handling
    position, first_end, last_start = nearest_free(quay, start, end, call, target)
    if position != NOWHERE and not has_cranes(quay, start, end, call.cranes):
        position = NOWHERE
    return position, first_end, last_start


@inline_kernel
def first_fit(board: Board, call: Record, release: int) -> tuple[int, int]:
    """Return the earliest feasible start from `release` on, and the lowest position free then."""
    start = release
    while True:
        start = first_allowed_start(board, call, start)
        position, first_end, _ = nearest_workable(board.quay, start, call, 0)
        if position != NOWHERE:
            return start, position
        start = first_end


@kernel
def first_start_at(board: Board, call: Record, release: int, position: int) -> int:
    """Return the earliest feasible start from `release` on at one position.

    The vessel must be allowed to lie at that position (see `waterfront.py`), or this never returns.
    """
    start = release
    while True:
        start = first_allowed_start(board, call, start)
        nearest, first_end, _ = nearest_workable(board.quay, start, call, position)
        if nearest == position:
            return start
        start = first_end


@inline_kernel
def closest_fit(
    board: Board, call: Record, release: int, target_start: int, target_position: int
) -> tuple[int, int]:
    """Return what `weighted_fit` does when a segment counts for as much as it does in the cost."""
    weight = board.rules.position_weight
    return weighted_fit(board, call, release, target_start, target_position, weight)


@inline_kernel
def weighted_fit(
    board: Board, call: Record, release: int, target_start: int, target_position: int, weight: float
) -> tuple[int, int]:
    """Return the feasible start and position that are nearest to a target start and position.

    The distance counts 1 for each time step after the target start, `rules.earliness_weight` for
    each time step before it, and `weight` for each segment from the target position. A
    `rules.waiting_weight` changes the first two as it changes the cost. `target_start` must not be
    before `release`.
    """
    rules, quay = board.rules, board.quay
    per_segment = weight + TIE_BREAK
    per_early_step = max(rules.earliness_weight - rules.waiting_weight, 0.0) + TIE_BREAK
    best_start, best_position, best_distance = NEVER, NOWHERE, math.inf

    # Search later and later, until the wait alone is further than the best place found.
    start = target_start
    while cost_of_postponing(rules, call, target_start, start) < best_distance:
        start = first_allowed_start(board, call, start)
        position, first_end, _ = nearest_workable(quay, start, call, target_position)
        distance = cost_of_postponing(rules, call, target_start, start)
        distance += abs(position - target_position) * per_segment
        if position != NOWHERE and distance < best_distance:
            best_start, best_position, best_distance = start, position, distance
        start = first_end

    # Then search earlier and earlier. Each jump makes the stay end as another vessel starts.
    start = target_start - 1
    while start >= release and (target_start - start) * per_early_step < best_distance:
        if first_allowed_start(board, call, start) != start:
            start -= 1
            continue
        position, _, last_start = nearest_workable(quay, start, call, target_position)
        distance = (target_start - start) * per_early_step
        distance += abs(position - target_position) * per_segment
        if position != NOWHERE and distance < best_distance:
            best_start, best_position, best_distance = start, position, distance
        start = last_start - call.handling
    return best_start, best_position


@inline_kernel
def cheapest_place(board: Board, call: Record, release: int) -> tuple[int, int]:
    """Return the feasible start and position at which the call itself costs least."""
    return closest_fit(
        board, call, release, ideal_start(board.rules, call, release), call.template_position
    )


@inline_kernel
def cheapest_with_cranes(board: Board, call: Record, release: int) -> tuple[int, int]:
    """Do what `cheapest_place` does, and if there is a pool, assign the cheapest cranes too."""
    if unlikely(board.quay.pool):
        weight = board.rules.position_weight
        return weighted_fit_with_cranes(board, call, release, 0, call.template_position, weight)
    return cheapest_place(board, call, release)


@kernel
def weighted_fit_with_cranes(
    board: Board, call: Record, release: int, advance: int, target_position: int, weight: float
) -> tuple[int, int]:
    """Try `weighted_fit` with each useful number of cranes, assign the best and return its place.

    The target start is `advance` time steps before the ideal start for that number. The best has
    the least time deviation plus `weight` for each segment from the target position. In a tie the
    template's number wins, and after that the smaller number. The board must have a pool.
    """
    rules, usual = board.rules, fewest_as_fast(call, call.template_cranes)
    best_start, best_position, best_cranes, least = NEVER, NOWHERE, usual, math.inf
    cranes = usual
    while cranes <= call.max_cranes:
        assign_cranes(call, cranes)
        ideal = ideal_start(rules, call, release)
        if time_deviation(rules, call, ideal) < least:  # otherwise no place could win
            target_start = max(ideal - advance, release)
            start, position = weighted_fit(
                board, call, release, target_start, target_position, weight
            )
            cost = time_deviation(rules, call, start)
            cost += abs(position - target_position) * weight * weight_of(call)
            if cost < least:
                best_start, best_position, best_cranes = start, position, cranes
                least = cost - TIE_BREAK
        # After the usual number come all the others, from the smallest up.
        cranes = call.min_cranes if cranes == usual else fewest_faster(call, cranes)
        if cranes == usual:
            cranes = fewest_faster(call, cranes)
    assign_cranes(call, best_cranes)
    return best_start, best_position


@inline_kernel
def occupy_by(quay: Quay, owner: int, call: Record, start: int, position: int) -> None:
    """Push a call's stay onto the quay, with the handling time and the cranes of its record."""
    occupy(quay, owner, start, start + call.handling, position, call.length, call.cranes)


@inline_kernel
def place(board: Board, slot: int, start: int, position: int) -> None:
    """Put a call on the quay and into the yard's projection, without checking that it fits."""
    call = board.calls[slot]
    occupy_by(board.quay, slot, call, start, position)
    update_projection(board, call, start, 1)


@inline_kernel
def undo_to(board: Board, size: int) -> None:
    """Take the latest placements off the quay and out of the yard, until `size` are left."""
    quay = board.quay
    for placed in range(size, quay.size[0]):
        update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], -1)
    quay.size[0] = size


@inline_kernel
def place_class_a(board: Board) -> None:
    """Clear the quay, and put class A on it: the calls that have started, and closures.

    The yard is left alone, since its projection holds their containers already.
    """
    board.quay.size[0] = 0
    for slot in range(board.status.b_end, board.status.a_end):
        call = board.calls[slot]
        occupy_by(board.quay, slot, call, call.start, call.position)


@inline_kernel
def slide_to_template(board: Board, base: int) -> float:
    """Move the quay's placements from row `base` on as near their template positions as they fit.

    The latest placement moves first, and no start changes. Returns the sum of these placements'
    position costs afterwards.
    """
    quay, cost = board.quay, 0.0
    for placed in range(quay.size[0] - 1, base - 1, -1):
        call, start, end = board.calls[quay.owner[placed]], quay.start[placed], quay.end[placed]
        if board.rules.position_weight and quay.low[placed] != call.template_position:
            quay.end[placed] = -NEVER  # hides it, so that it does not block itself
            low = nearest_free(quay, start, end, call, call.template_position)[0]
            quay.end[placed], quay.low[placed], quay.high[placed] = end, low, low + call.length
            cost += position_deviation(board.rules, call, low)
    return cost


@kernel
def has_roomy_yard(board: Board, slots: Ints) -> bool:
    """Is the yard so empty that a search may ignore it, and so run much faster?

    This is a rule of thumb, and no guarantee. With each of the unplaced calls in `slots` at its
    ideal start, the yard must still have room for twice the containers of the largest of them.
    The board is left as it was.
    """
    largest = 0
    for slot in slots:
        largest = max(largest, board.calls[slot].imports + board.calls[slot].exports)
    _project_ideal_starts(board, slots, 1)
    room = board.rules.capacity - peak(board.yard)
    _project_ideal_starts(board, slots, -1)
    return room >= 2 * largest


@inline_kernel
def _project_ideal_starts(board: Board, slots: Ints, sign: int) -> None:
    for slot in slots:
        call = board.calls[slot]
        release = max(call.arrival, call.arrival_min, 0)
        update_projection(board, call, ideal_start(board.rules, call, release), sign)
