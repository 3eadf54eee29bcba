"""One move: take some neighbouring calls off the quay, and put them back in another way."""

from typing import NamedTuple

import numpy as np

from baselines.annealing.plans import Plans
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board, typical_weight
from berth_env.core.resources.cost import call_cost, ideal_start, time_deviation
from berth_env.core.resources.placement import closest_fit, place, slide_to_template
from berth_env.core.resources.quay import Quay, empty_like, occupy
from berth_env.core.resources.yard import update_projection
from berth_env.core.rng import integer, uniform
from berth_env.core.sorting import make_room

# Tuned on terminal_seed 1 and two congested published instances. All but the first are chances.
_MOST_REMOVED = 12
_UNBOUNDED = 0.1  # a move may put a call back any time later
_BY_TIME = 0.5  # calls go back roughly by ideal end, not at random
_PERTURB_CHANCE = 0.7  # a call aims away from its template position, on average
_EARLY = 0.2  # a call aims at an early start


class Move(NamedTuple):
    quay: Quay  # only the berths near the calls removed, which keeps each search short
    removed: Ints  # their slots, in the order in which they go back
    is_removed: Ints  # [slot]
    keys: Floats
    stream: Ints
    weight: float = 1.0  # of a typical call


def new_move(board: Board) -> Move:
    slots = len(board.calls)
    return Move(
        empty_like(board.quay),
        np.zeros(_MOST_REMOVED, np.int64),
        np.zeros(slots, np.int64),
        np.zeros(_MOST_REMOVED),
        np.zeros(2, np.int64),
        typical_weight(board),
    )


@kernel
def try_move(board: Board, plans: Plans, scenario: int, move: Move, allowed: float) -> int:
    """Ruin and recreate one scenario's plan, and keep that if it costs at most `allowed` more.

    Returns how many calls were put back, or 0 if the plan stays as it was.
    """
    rules, quay = board.rules, move.quay
    start, position = plans.start[scenario], plans.position[scenario]
    release = plans.release[scenario]
    near = Board(rules, board.status, board.calls, quay, plans.yard[scenario])
    count = _choose(board, plans, scenario, move)
    removed = move.removed[:count]

    before, floor, first, last = 0.0, 0.0, NEVER, 0
    for slot in removed:
        call = board.calls[slot]
        ideal = ideal_start(rules, call, release[slot])
        before += call_cost(rules, call, start[slot], position[slot])
        floor += time_deviation(rules, call, ideal)
        first = min(first, release[slot])
        last = max(last, max(start[slot], ideal) + 2 * call.handling)
        update_projection(near, call, start[slot], -1)
    if uniform(move.stream) < _UNBOUNDED:
        last = NEVER
    _gather(board, plans, scenario, move, count, first, last)

    base = quay.size[0]
    after = _recreate(near, release, move, count, floor, before + allowed, last)
    if after <= before + allowed:
        after += slide_to_template(near, base)
    changed = False
    for placed in range(base, quay.size[0]):
        slot = quay.owner[placed]
        changed |= start[slot] != quay.start[placed] or position[slot] != quay.low[placed]
    if changed and after <= before + allowed:
        for placed in range(base, quay.size[0]):
            slot = quay.owner[placed]
            start[slot], position[slot] = quay.start[placed], quay.low[placed]
        plans.cost[scenario] += after - before
        return count
    for placed in range(base, quay.size[0]):
        update_projection(near, board.calls[quay.owner[placed]], quay.start[placed], -1)
    for slot in removed:
        update_projection(near, board.calls[slot], start[slot], 1)
    return 0


@inline_kernel
def _choose(board: Board, plans: Plans, scenario: int, move: Move) -> int:
    """Choose a call and those nearest to where it is or could be, and shuffle them."""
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
    per_segment = uniform(stream) * 2 * rules.day / rules.segments
    wanted, count = integer(stream, 2, _MOST_REMOVED), 0
    for slot in plans.slots:
        call = board.calls[slot]
        key = float(max(start[slot] - moment, moment - start[slot] - call.handling, 0))
        if count == wanted and key >= keys[count - 1] and slot != pivot:
            continue
        key += per_segment * max(position[slot] - spot, spot - position[slot] - call.length, 0)
        key = -1.0 if slot == pivot else key + uniform(stream) * rules.day / 3
        if count < wanted or key < keys[count - 1]:
            count = min(count + 1, wanted)
            _insert(move, count - 1, slot, key)

    by_time = uniform(stream) < _BY_TIME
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
    rank = make_room(move.removed, move.keys, count, key)
    move.removed[rank], move.keys[rank] = slot, key


@inline_kernel
def _gather(
    board: Board, plans: Plans, scenario: int, move: Move, count: int, first: int, last: int
) -> None:
    """Fill the move's quay with the berths that stay and that touch [first, last)."""
    fixed, quay = board.quay, move.quay
    quay.size[0] = 0
    for placed in range(fixed.size[0]):
        if fixed.end[placed] > first:
            low, high = fixed.low[placed], fixed.high[placed]
            occupy(quay, -1, fixed.start[placed], fixed.end[placed], low, high - low)
    for slot in move.removed[:count]:
        move.is_removed[slot] = 1
    for slot in plans.slots:
        call, start = board.calls[slot], plans.start[scenario, slot]
        if start < last and first < start + call.handling and not move.is_removed[slot]:
            end = start + call.handling
            occupy(quay, slot, start, end, plans.position[scenario, slot], call.length)
        move.is_removed[slot] = 0


@inline_kernel
def _recreate(
    near: Board, release: Ints, move: Move, count: int, floor: float, limit: float, last: int
) -> float:
    """Put the calls back, some off their template on purpose, and return their time deviation.

    Gives up, with infinity, once that must pass the limit or a call would end after `last`.
    """
    rules, stream = near.rules, move.stream
    cost = floor
    perturb_chance = uniform(stream) * 2 * _PERTURB_CHANCE
    for slot in move.removed[:count]:
        call = near.calls[slot]
        ideal = start = ideal_start(rules, call, release[slot])
        position, top = call.template_position, rules.segments - call.length
        if (
            uniform(stream) < perturb_chance
        ):  # most of these targets are flush with an end of the quay
            position = min(max(integer(stream, -top, 2 * top), 0), top)
        if uniform(stream) < _EARLY:
            start = max(start - integer(stream, 1, max(rules.day // 2, 1)), release[slot])
        start, position = closest_fit(near, call, release[slot], start, position)
        cost += time_deviation(rules, call, start) - time_deviation(rules, call, ideal)
        if cost > limit or start + call.handling > last:
            return np.inf
        place(near, slot, start, position)
    return cost
