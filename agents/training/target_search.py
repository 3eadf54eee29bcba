"""Improving a plan that is carried out a turn at a time, for labels where the yard binds.

An annealed plan can rely on any order of committing its calls. Turns cannot, so here calls are
placed in the turns' order and only their aims change.
"""

import math

from baselines.annealing.plans import Plans
from berth_env.core.decisions.yard_exemption import place_next, shift_projection, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.rng import integer, uniform
from berth_env.core.sorting import insert_index

_NEIGHBOURS = 4  # a move changes aims within so many turns of each other
_OFF_TIME, _OFF_TEMPLATE = 0.4, 0.5  # chances


@kernel
def improve_targets(
    board: Board, plans: Plans, row: int, order: Ints, stream: Ints, moves: int
) -> float:
    """Climb from one row's starts and positions, as aims, and return the least cost. Uses row 0."""
    _sort_by_turn(board, plans, order)
    order = order[: len(plans.slots)]
    start, position, best = plans.start[0], plans.position[0], math.inf
    for done in range(moves + 1 if len(order) else 1):
        for slot in order:
            start[slot] = max(plans.start[row, slot], plans.release[0, slot])
            position[slot] = plans.position[row, slot]
        first = int(uniform(stream) ** 2 * len(order))  # the next turns matter the most
        for _ in range(integer(stream, 1, 3) if done else 0):
            slot = order[min(first + integer(stream, 0, _NEIGHBOURS), len(order) - 1)]
            start[slot], position[slot] = _draw_target(
                board, board.calls[slot], plans.release[0, slot], stream
            )
        cost = _cost(board, plans, order, best)
        if cost <= best:
            best = cost
            for slot in order:
                plans.start[row, slot], plans.position[row, slot] = start[slot], position[slot]
    return best


@inline_kernel
def _sort_by_turn(board: Board, plans: Plans, order: Ints) -> None:
    """By ideal start and then by handling time. The keys are kept in row 0, which is scratch."""
    keys = plans.start[0]
    for rank, slot in enumerate(plans.slots):
        call = board.calls[slot]
        keys[slot] = ideal_start(board.rules, call, plans.release[0, slot]) * NEVER + call.handling
        insert_index(order, keys, rank, slot)


@inline_kernel
def _draw_target(board: Board, call: Record, release: int, stream: Ints) -> tuple[int, int]:
    rules, position = board.rules, call.template_position
    start, top = ideal_start(rules, call, release), rules.segments - call.length
    if uniform(stream) < _OFF_TIME:
        start = max(start + integer(stream, -rules.day // 2, rules.day), release)
    if uniform(stream) < _OFF_TEMPLATE:
        position = min(max(integer(stream, -top, 2 * top), 0), top)
    return start, position


@inline_kernel
def _cost(board: Board, plans: Plans, order: Ints, limit: float) -> float:
    size, cost, now = board.quay.size[0], 0.0, 0
    for slot in order:
        call, release = board.calls[slot], plans.release[0, slot]
        due = ideal_start(board.rules, call, release)
        target = plans.start[0, slot], plans.position[0, slot], board.rules.position_weight
        now, start, position = place_next(board, now, due, slot, release, *target)
        cost += call_cost(board.rules, call, start, position)
        if cost > limit:
            break
    shift_projection(board, now, 0)
    undo_turns_to(board, size)
    return cost
