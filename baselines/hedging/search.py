"""Annealing a plan's positions and earliest starts, judged by the same futures throughout."""

import math
from typing import NamedTuple

import numpy as np

from baselines.hedging.playout import Plan, Playout, play, take_up
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.rng import integer, seed_stream, uniform

_GAIN = 1e-9


class Tuning(NamedTuple):
    hottest: float = 0.03  # in days of deviation
    coldest: float = 0.003
    doubt: float = 1.0  # standard errors by which a move must look too dear to be dropped early
    beyond: int = 0
    rounds: int = 1
    first_look: int = 8  # futures played before it can be
    class_b: float = 0.75  # the share of the moves that begin with a class B call


class Search(NamedTuple):
    tuning: Tuning
    trial: Plan
    best: Plan
    costs: Floats  # [future]: of the present plan
    trial_costs: Floats
    stream: Ints


def improve(
    board: Board,
    plan: Plan,
    playout: Playout,
    futures: Records,
    playouts: int,
    seed: int,
    tuning: Tuning = Tuning(),  # noqa: B008 (immutable)
) -> Plan:
    """Return the best plan found within a number of playouts."""
    present, trial, best = (Plan(*(array.copy() for array in plan)) for _ in range(3))
    costs = np.zeros(len(futures))
    search = Search(tuning, trial, best, costs, costs.copy(), np.zeros(2, np.int64))
    _anneal(board, present, playout, futures, search, playouts, seed)
    return best


@kernel
def _anneal(
    board: Board,
    plan: Plan,
    playout: Playout,
    futures: Records,
    search: Search,
    playouts: int,
    seed: int,
) -> None:
    tuning, trial, stream = search.tuning, search.trial, search.stream
    seed_stream(stream, seed)
    count = take_up(board, plan, playout)
    for future in range(len(futures)):
        search.costs[future] = play(board, playout, count, len(plan.order), futures[future])
    played, excess = 0, 0.0  # over the best plan's cost
    while played < playouts:
        played += 1
        _copy(plan, trial)
        if not _move(board, trial, stream, tuning.class_b):
            continue
        heat = tuning.hottest * (tuning.coldest / tuning.hottest) ** (played / playouts)
        allowed = -board.rules.day * heat * math.log(1 - uniform(stream))
        loss, used = _race(board, playout, futures, search, allowed)
        played += used
        if loss <= allowed:
            _copy(trial, plan)
            for future in range(len(futures)):
                search.costs[future] = search.trial_costs[future]
            excess += loss
            if excess < -_GAIN:
                _copy(plan, search.best)
                excess = 0.0


@inline_kernel
def _race(
    board: Board, playout: Playout, futures: Records, search: Search, allowed: float
) -> tuple[float, int]:
    """The trial's mean loss and the futures played; infinite once it is plainly too dear."""
    tuning, trial, size = search.tuning, search.trial, len(futures)
    count, first = take_up(board, trial, playout), integer(search.stream, 0, size - 1)
    total = squares = 0.0
    for done in range(1, size + 1):
        future = (first + done) % size
        cost = search.trial_costs[future] = play(
            board, playout, count, len(trial.order), futures[future]
        )
        loss = cost - search.costs[future]
        total, squares = total + loss, squares + loss * loss
        if done >= tuning.first_look and total > allowed * done:
            spread = max(squares - total * total / done, 0.0) * (1 - done / size)
            if (total - allowed * done) ** 2 > tuning.doubt**2 * spread:
                return math.inf, done
    return total / size, size


@inline_kernel
def _copy(source: Plan, target: Plan) -> None:
    for rank in range(len(source.order)):
        slot = target.order[rank] = source.order[rank]
        target.start[slot], target.position[slot] = source.start[slot], source.position[slot]


@kernel
def _move(board: Board, plan: Plan, stream: Ints, class_b: float) -> bool:
    """Change the plan a little, and say whether that changed anything."""
    rules = board.rules
    slot = plan.order[integer(stream, 0, len(plan.order) - 1)]
    if uniform(stream) < class_b:
        slot = integer(stream, 0, board.status.b_end - 1)
    call, other = board.calls[slot], _neighbour(board, plan, slot, stream)
    start, position, top = plan.start[slot], plan.position[slot], rules.segments - call.length
    beside, length, kind = plan.position[other], board.calls[other].length, uniform(stream)
    if kind < 0.2:
        soonest = ideal_start(call, max(call.arrival_min, 0))
        reach = max(rules.day // 3, 1)
        later = start + integer(stream, 1, reach) * (2 * integer(stream, 0, 1) - 1)
        plan.start[slot] = soonest if uniform(stream) < 0.25 else max(later, 0)
    elif kind < 0.26:
        plan.start[slot] = plan.start[other] + integer(stream, 0, 1)
        _put_after(plan, slot, other)
    elif kind < 0.5:  # flush with a neighbour, at either side or in its place
        edge = beside + length * integer(stream, 0, 1) - call.length * integer(stream, 0, 1)
        plan.position[slot] = min(max(edge, 0), top)
    elif kind < 0.58:
        plan.position[slot] = top * integer(stream, 0, 1) if kind < 0.55 else call.template_position
    elif kind < 0.66:
        reach = max(rules.segments // 10, 1)
        plan.position[slot] = min(max(position + integer(stream, -reach, reach), 0), top)
    elif kind < 0.85:  # the two swap, within the stretch that they span
        low, high = min(position, beside), max(position + call.length, beside + length)
        plan.position[slot] = low + high - position - call.length
        plan.position[other] = low + high - beside - length
    else:
        _mirror(board, plan, slot, other, stream)
        return True
    return plan.start[slot] != start or plan.position[slot] != position or 0.2 <= kind < 0.26


@inline_kernel
def _neighbour(board: Board, plan: Plan, slot: int, stream: Ints) -> int:
    """Another call, likely one that is planned for about the same time."""
    nearest, least = slot, math.inf
    for other in plan.order:
        apart = abs(plan.start[other] - plan.start[slot]) + uniform(stream) * 2 * board.rules.day
        if other != slot and apart < least:
            nearest, least = other, apart
    return nearest


@inline_kernel
def _put_after(plan: Plan, slot: int, other: int) -> None:
    """Give `slot` the lower priority of the two."""
    passed = False
    for rank in range(len(plan.order)):
        if plan.order[rank] == slot or plan.order[rank] == other:
            plan.order[rank] = slot if passed else other
            passed = True


@inline_kernel
def _mirror(board: Board, plan: Plan, slot: int, other: int, stream: Ints) -> None:
    """Turn over all that lies in a stretch for some time, which keeps those calls' pattern."""
    rules, calls = board.rules, board.calls
    low = min(plan.position[slot], plan.position[other])
    high = max(plan.position[slot] + calls[slot].length, plan.position[other] + calls[other].length)
    if uniform(stream) < 0.3:
        low, high = 0, rules.segments
    first = min(plan.start[slot], plan.start[other])
    last = first + integer(stream, rules.day // 2, 4 * rules.day)
    for one in plan.order:
        position, top = plan.position[one], plan.position[one] + calls[one].length
        if first <= plan.start[one] <= last and low <= position and top <= high:
            plan.position[one] = low + high - top
