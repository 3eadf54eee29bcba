"""Hill climbing over the targets of a greedy plan, for training labels where the yard is full.

The yard is checked for one call after another, so an annealed plan may be feasible only in some
special order of its calls. An agent could not carry such a plan out, because it places one call in
each turn, in a fixed order. A label should not promise what the agent cannot get. So this search,
which is ours, keeps the order of the turns: by ideal start (the cheapest start on an empty quay),
and then by handling time.

A solution gives each call a *target* start and position, and any cranes. It is decoded by placing
the calls in that order, each at the feasible place nearest its target. A move draws new targets for
one to three calls that are close together in the order, and is kept unless it raises the cost.

The inputs are a board, the calls to plan and their first targets. The outputs are the best targets
and their cost, in time steps. A call's release is the earliest time step at which it can start.
"""

import math

from baselines.annealing.plans import Plans
from berth_env.core.decisions.yard_exemption import place_next, shift_projection, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.cranes import assign_cranes, random_cranes
from berth_env.core.rng import integer, uniform
from berth_env.core.sorting import insert_index

_TRIAL = 0  # the row of the plans that holds the targets being tried
_MOST_CHANGES = 3  # targets in one move
_NEIGHBOURS = 4  # the calls that a move changes are at most this many turns apart
_SHIFT_PROBABILITY = 0.4  # that a new target is not at the call's ideal start
_RELOCATE_PROBABILITY = 0.5  # that a new target is not at the call's template position


@kernel
def improve_targets(
    board: Board, plans: Plans, row: int, order: Ints, stream: Ints, moves: int
) -> float:
    """Improve some calls' targets in place. On the board, only their cranes are changed.

    Args:
        board: What is known, with the calls that have been placed already.
        plans: The slots of the calls to plan, their releases, and rows of starts and positions
            by slot. Row 0 is overwritten.
        row: The row that holds the first targets, and receives the best ones. It cannot be 0.
        order: Scratch space, with room for every call.
        stream: The state of the random number generator.
        moves: How many moves to try. With 0, the targets are only costed.

    Returns:
        The cost of the calls when they are placed by the best targets, in time steps.
    """
    _sort_by_turn(board, plans, order)
    order = order[: len(plans.slots)]
    if len(order) == 0:
        moves = 0
    release, start, position = plans.release[_TRIAL], plans.start[_TRIAL], plans.position[_TRIAL]
    best = math.inf
    for trial in range(moves + 1):
        for slot in order:
            start[slot] = max(plans.start[row, slot], release[slot])
            position[slot] = plans.position[row, slot]
            plans.cranes[_TRIAL, slot] = plans.cranes[row, slot]
        # Squaring favours the first calls, which matter most to the choice being labelled.
        first = int(uniform(stream) ** 2 * len(order))
        if trial > 0:  # trial 0 costs the targets as they were given
            _change_targets(board, plans, order, first, stream)
        cost = _decode(board, plans, order, best)
        if cost <= best:
            best = cost
            for slot in order:
                plans.start[row, slot], plans.position[row, slot] = start[slot], position[slot]
                plans.cranes[row, slot] = plans.cranes[_TRIAL, slot]
    return best


@inline_kernel
def _sort_by_turn(board: Board, plans: Plans, order: Ints) -> None:
    """Fill `order` with the calls' slots, by ideal start and then by handling time."""
    keys = plans.start[_TRIAL]  # borrowed, since kernels cannot allocate
    for rank, slot in enumerate(plans.slots):
        call = board.calls[slot]
        assign_cranes(call, call.template_cranes)
        ideal = ideal_start(board.rules, call, plans.release[_TRIAL, slot])
        keys[slot] = ideal * NEVER + call.handling  # NEVER is larger than any handling time
        insert_index(order, keys, rank, slot)


@inline_kernel
def _change_targets(board: Board, plans: Plans, order: Ints, first: int, stream: Ints) -> None:
    """Make one move: draw new trial targets for a few calls from rank `first` of the order on."""
    for _ in range(integer(stream, 1, _MOST_CHANGES)):
        slot = order[min(first + integer(stream, 0, _NEIGHBOURS), len(order) - 1)]
        call = board.calls[slot]
        if board.rules.crane_pool:
            plans.cranes[_TRIAL, slot] = random_cranes(call, stream)
            assign_cranes(call, plans.cranes[_TRIAL, slot])
        target = _draw_target(board, call, plans.release[_TRIAL, slot], stream)
        plans.start[_TRIAL, slot], plans.position[_TRIAL, slot] = target


@inline_kernel
def _draw_target(board: Board, call: Record, release: int, stream: Ints) -> tuple[int, int]:
    rules = board.rules
    start, position = ideal_start(rules, call, release), call.template_position
    if uniform(stream) < _SHIFT_PROBABILITY:  # from half a day earlier to a day later
        start = max(start + integer(stream, -rules.day // 2, rules.day), release)
    if uniform(stream) < _RELOCATE_PROBABILITY:
        # Clipping a draw from three times the range gives each end of the quay a third of the
        # draws. A call at an end leaves the free space in one piece.
        highest = rules.segments - call.length
        position = min(max(integer(stream, -highest, 2 * highest), 0), highest)
    return start, position


@inline_kernel
def _decode(board: Board, plans: Plans, order: Ints, limit: float) -> float:
    """Place the calls by the trial targets, undo that, and return the cost.

    It stops early once the cost passes `limit`, since the trial has then failed.
    """
    rules, size, cost = board.rules, board.quay.size[0], 0.0
    now = 0  # the decision point at which the next call would have its turn
    for slot in order:
        call, release = board.calls[slot], plans.release[_TRIAL, slot]
        assign_cranes(call, call.template_cranes)  # by which the turns are ordered
        ideal, cranes = ideal_start(rules, call, release), plans.cranes[_TRIAL, slot]
        target = plans.start[_TRIAL, slot], plans.position[_TRIAL, slot], rules.position_weight
        now, start, position = place_next(board, now, ideal, slot, release, *target, cranes)
        cost += call_cost(rules, call, start, position)
        if cost > limit:
            break
    shift_projection(board, now, 0)  # back to the yard's projection at the present decision point
    undo_turns_to(board, size)
    return cost
