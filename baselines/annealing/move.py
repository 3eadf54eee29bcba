"""The move of the simulated annealing: ruin and recreate (Schrimpf et al., 2000).

A plan gives each call (a vessel's visit) a start in time steps and a position on the quay in
segments. A call costs more the further it is from its place in the template, which is the weekly
timetable. `try_move` takes the plan of one scenario of arrivals and changes it in four stages:

1. It removes a few calls that lie close together in time and on the quay.
2. It puts them back one by one in a shuffled order, each at the feasible place nearest a target.
   Some targets are moved off the template at random, so that a call can make room for later ones.
   With a pool of cranes, some calls get a random number of them, and the others the best number.
3. It slides each of those calls as near its template position as the others allow.
4. It writes the result into the plan if the cost has risen by no more than the caller allows.

A call is named by its slot, which is its index in `board.calls`. Its release is the earliest time
step at which it can start, and its ideal start is the cheapest start from its release on.
"""

from typing import NamedTuple

import numpy as np

from baselines.annealing.plans import Plans, assign_planned_cranes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board, typical_weight
from berth_env.core.resources.cost import (
    call_cost,
    ideal_start,
    least_time_deviation,
    time_deviation,
)
from berth_env.core.resources.cranes import assign_cranes, random_cranes
from berth_env.core.resources.placement import (
    closest_fit,
    occupy_by,
    place,
    slide_to_template,
    weighted_fit_with_cranes,
)
from berth_env.core.resources.quay import Quay, copy_since, empty_like
from berth_env.core.resources.yard import update_projection
from berth_env.core.rng import integer, uniform
from berth_env.core.sorting import make_room

_UNBOUNDED_PROBABILITY = 0.1  # that a move may put calls back at any later time
_EARLY_PROBABILITY = 0.2  # that a target is before the call's ideal start
_RANDOM_CRANES_PROBABILITY = 0.2  # that a call gets a random number; each move draws around it


class Parameters(NamedTuple):
    """The settings of the annealing that are different with a pool of cranes."""

    most_removed: int  # calls in one move
    by_time_probability: float  # that calls go back roughly by their ideal end, and not at random
    perturb_probability: float  # that a target is off the template position; moves draw around it
    hottest: float  # the first temperature, in days of deviation
    coldest: float  # the last one


# Both were tuned on terminal_seed 1. The first was also tuned on two congested published
# instances, and the second on the mean of eight published instances with cranes.
_WITHOUT_POOL = Parameters(12, 0.5, 0.7, hottest=0.3, coldest=0.028)
_WITH_POOL = Parameters(10, 0.9, 0.4, hottest=0.15, coldest=0.007)


class Move(NamedTuple):
    """The working memory of a move, which is made once because kernels cannot allocate."""

    quay: Quay  # only the placements near the removed calls, so that finding room is quick
    removed: Ints  # the slots of the removed calls, in the order in which they go back
    is_removed: Ints  # [slot]: all 0, except within `_gather_nearby`
    keys: Floats  # the values by which `removed` is sorted
    stream: Ints  # the state of the random numbers
    weight: float = 1.0  # a typical call's factor on its cost, which scales the temperature
    parameters: Parameters = _WITHOUT_POOL


def new_move(board: Board) -> Move:
    """Allocate a move's working memory for a board. The caller must seed its `stream`."""
    slots, parameters = len(board.calls), _WITH_POOL if board.crane_pool else _WITHOUT_POOL
    return Move(
        empty_like(board.quay),
        np.zeros(parameters.most_removed, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(parameters.most_removed),
        np.zeros(2, np.int64),
        typical_weight(board),
        parameters,
    )


@kernel
def try_move(board: Board, plans: Plans, scenario: int, move: Move, allowed: float) -> int:
    """Ruin and recreate one scenario's plan, and keep the result if it is cheap enough.

    Args:
        board: The rules, the calls, and the placements that cannot move. Only the calls' cranes are
            changed.
        plans: A feasible plan for each scenario. An accepted move updates the starts, the
            positions, the cranes, the yard's load and the cost of one of them.
        scenario: The row of `plans` to work on.
        move: Working memory. After an accepted move, `removed` begins with the calls put back.
        allowed: The largest increase in cost that is accepted, in time steps.

    Returns:
        The number of calls that were put back, or 0 if the plan stays as it was.
    """
    rules, quay = board.rules, move.quay
    start, position = plans.start[scenario], plans.position[scenario]
    release, cranes = plans.release[scenario], plans.cranes[scenario]
    assign_planned_cranes(board, plans, scenario)
    # This board shares the scenario's yard, so a rejected move must restore that yard.
    near = Board(rules, board.status, board.calls, quay, plans.yard[scenario])
    count = _choose_calls(board, plans, scenario, move)
    removed = move.removed[:count]

    # Ruin. The removed calls cost `before` now, and could never cost less than `floor`. They
    # must go back between the time steps `first` and `last`.
    before, floor, first, last = 0.0, 0.0, NEVER, 0
    for slot in removed:
        call = board.calls[slot]
        ideal = ideal_start(rules, call, release[slot])
        before += call_cost(rules, call, start[slot], position[slot])
        floor += least_time_deviation(rules, call, release[slot])
        first = min(first, release[slot])
        last = max(last, max(start[slot], ideal) + 2 * call.handling)
        update_projection(near, call, start[slot], -1)
    if uniform(move.stream) < _UNBOUNDED_PROBABILITY:
        last = NEVER
    _gather_nearby(board, plans, scenario, move, count, first, last)

    # Recreate. The quay is a stack, so the calls put back are its rows from `base` on.
    base = quay.size[0]
    after = _recreate(near, release, move, count, floor, before + allowed, last)
    if after <= before + allowed:
        after += slide_to_template(near, base)
    changed = False
    for placed in range(base, quay.size[0]):
        slot = quay.owner[placed]
        changed |= start[slot] != quay.start[placed] or position[slot] != quay.low[placed]
        changed |= cranes[slot] != board.calls[slot].cranes
    if changed and after <= before + allowed:
        for placed in range(base, quay.size[0]):
            slot = quay.owner[placed]
            start[slot], position[slot] = quay.start[placed], quay.low[placed]
            cranes[slot] = board.calls[slot].cranes
        plans.cost[scenario] += after - before
        return count

    # The move is rejected: take the new places out of the yard's load, and put the old ones in.
    for placed in range(base, quay.size[0]):
        update_projection(near, board.calls[quay.owner[placed]], quay.start[placed], -1)
    for slot in removed:
        assign_cranes(board.calls[slot], cranes[slot])
        update_projection(near, board.calls[slot], start[slot], 1)
    return 0


@inline_kernel
def _choose_calls(board: Board, plans: Plans, scenario: int, move: Move) -> int:
    """Fill `move.removed` with the calls to remove, in their new order, and return their number.

    The calls are a random one, the pivot, and those nearest a random point on the quay. That
    point's time lies between the pivot's ideal and planned stays, so its neighbours may be in the
    pivot's way.
    """
    rules, stream, removed, keys = board.rules, move.stream, move.removed, move.keys
    start, position = plans.start[scenario], plans.position[scenario]
    pivot = plans.slots[integer(stream, 0, len(plans.slots) - 1)]
    other = plans.slots[integer(stream, 0, len(plans.slots) - 1)]
    if start[pivot] >= rules.period and start[other] < start[pivot]:
        pivot = other  # the calls about to be committed matter the most
    call = board.calls[pivot]
    ideal = ideal_start(rules, call, plans.release[scenario, pivot])
    moment = integer(stream, min(ideal, start[pivot]), max(ideal, start[pivot]) + call.handling)
    spot = integer(stream, 0, rules.segments)
    # In the distance from that point, the quay's whole length counts as up to two days.
    time_per_segment = uniform(stream) * 2 * rules.day / rules.segments
    wanted, count = integer(stream, 2, move.parameters.most_removed), 0
    for slot in plans.slots:
        call, begins = board.calls[np.uint32(slot)], start[np.uint32(slot)]
        key = float(max(begins - moment, moment - begins - call.handling, 0))
        if count == wanted and key >= keys[count - 1] and slot != pivot:
            continue
        key += time_per_segment * max(position[slot] - spot, spot - position[slot] - call.length, 0)
        # The pivot always comes first. Up to a third of a day of noise varies the other calls.
        key = -1.0 if slot == pivot else key + uniform(stream) * rules.day / 3
        if count < wanted or key < keys[count - 1]:
            count = min(count + 1, wanted)
            _insert(move, count - 1, slot, key)

    # Sort the chosen calls again: by noise alone, or by their ideal end plus up to a day of noise.
    by_time = uniform(stream) < move.parameters.by_time_probability
    for rank in range(count):
        slot = removed[rank]
        key = uniform(stream) * rules.day
        if by_time:
            call = board.calls[slot]
            key += ideal_start(rules, call, plans.release[scenario, slot]) + call.handling
        _insert(move, rank, slot, key)
    return count


@inline_kernel
def _insert(move: Move, count: int, slot: int, key: float) -> None:
    """Insert a slot among the first `count` of `move.removed`, which are sorted by key."""
    rank = make_room(move.removed, move.keys, count, key)
    move.removed[rank], move.keys[rank] = slot, key


@inline_kernel
def _gather_nearby(
    board: Board, plans: Plans, scenario: int, move: Move, count: int, first: int, last: int
) -> None:
    """Fill the move's quay with the placements that stay and that may overlap [first, last)."""
    quay = move.quay
    copy_since(board.quay, first, quay)
    starts, positions = plans.start[scenario], plans.position[scenario]
    for slot in move.removed[:count]:
        move.is_removed[slot] = 1
    for slot in plans.slots:
        index = np.uint32(slot)  # which spares the test for a negative index
        call, start = board.calls[index], starts[index]
        if start < last and first < start + call.handling and not move.is_removed[index]:
            occupy_by(quay, slot, call, start, positions[index])
    for slot in move.removed[:count]:
        move.is_removed[slot] = 0


@inline_kernel
def _recreate(
    near: Board, release: Ints, move: Move, count: int, floor: float, limit: float, last: int
) -> float:
    """Place the removed calls on `near`, and return the part of their cost that is due to time.

    That cost begins at `floor`, its value if every call gets its ideal start and cranes. The result
    is infinite as soon as it passes `limit`, or a call would end after `last`, beyond which `near`
    lacks placements.
    """
    rules, stream = near.rules, move.stream
    cost = floor
    perturb_probability = uniform(stream) * 2 * move.parameters.perturb_probability
    random_probability = (
        uniform(stream) * 2 * _RANDOM_CRANES_PROBABILITY if rules.crane_pool else 0.0
    )
    for slot in move.removed[:count]:
        call, advance = near.calls[slot], 0
        position, top = call.template_position, rules.segments - call.length
        if uniform(stream) < perturb_probability:
            # Two thirds of these draws are clipped, and so lie flush with an end of the quay.
            position = min(max(integer(stream, -top, 2 * top), 0), top)
        if uniform(stream) < _EARLY_PROBABILITY:  # by up to half a day
            advance = integer(stream, 1, max(rules.day // 2, 1))
        if unlikely(rules.crane_pool) and uniform(stream) >= random_probability:
            target = advance, position, rules.position_weight
            start, position = weighted_fit_with_cranes(near, call, release[slot], *target)
        else:
            if unlikely(rules.crane_pool):
                assign_cranes(call, random_cranes(call, stream))
            start = max(ideal_start(rules, call, release[slot]) - advance, release[slot])
            start, position = closest_fit(near, call, release[slot], start, position)
        cost += time_deviation(rules, call, start) - least_time_deviation(
            rules, call, release[slot]
        )
        if cost > limit or start + call.handling > last:
            return np.inf
        place(near, slot, start, position)
    return cost
