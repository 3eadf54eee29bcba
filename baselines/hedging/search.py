"""Annealing a plan's positions and earliest starts, judged by the same futures throughout."""

import math
from typing import NamedTuple

import numpy as np

from berth_env.core.annealing import acceptable_increase
from berth_env.core.decisions.playout import Plan, Playout, load_plan, play
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints, Records
from berth_env.core.resources.board import Board, typical_weight
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.core.rng import integer, seed_stream, uniform

_GAIN = 1e-9

# Tuned on terminal_seed 1.
_HOTTEST, _COLDEST = 0.04, 0.001  # in days of deviation
_CLASS_B = 0.6  # the share of the moves that must begin with a class B call
_FIRST_LOOK = 8  # futures played before a move that looks too dear is dropped
_FUTILE = 32  # and before one is that has made no difference but a fixed loss


class Search(NamedTuple):
    trial: Plan
    best: Plan
    costs: Floats  # [future]: of the present plan
    trial_costs: Floats
    stream: Ints
    hottest: float
    coldest: float


def improve(
    board: Board, plan: Plan, playout: Playout, rounds: list[Records], playouts: int, seed: int
) -> Plan:
    """Return the best plan found within a number of playouts. Each round has its own futures."""
    heats = (np.geomspace(_HOTTEST, _COLDEST, len(rounds) + 1) * typical_weight(board)).tolist()
    for number, futures in enumerate(rounds):
        present, trial, plan = (Plan(*(array.copy() for array in plan)) for _ in range(3))
        costs, stream = np.zeros(len(futures)), np.zeros(2, np.int64)
        search = Search(trial, plan, costs, costs.copy(), stream, *heats[number : number + 2])
        _anneal(board, present, playout, futures, search, playouts // len(rounds), seed + number)
    return plan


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
    trial, stream = search.trial, search.stream
    seed_stream(stream, seed)
    load_plan(board, plan, playout)
    for future in range(len(futures)):
        search.costs[future] = play(board, playout, len(plan.order), futures[future])
    played, excess = 0, 0.0  # over the best plan's cost
    while played < playouts:
        played += 1
        _copy(plan, trial)
        if not _move(board, trial, stream):
            continue
        _keep_within_berths(board, trial)
        increase = acceptable_increase(search.hottest, search.coldest, played / playouts, stream)
        allowed = board.rules.day * increase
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
    size, first = len(futures), integer(search.stream, 0, len(futures) - 1)
    load_plan(board, search.trial, playout)
    total = squares = 0.0
    for done in range(1, size + 1):
        future = (first + done) % size
        search.trial_costs[future] = play(board, playout, len(search.trial.order), futures[future])
        loss = search.trial_costs[future] - search.costs[future]
        total, squares = total + loss, squares + loss * loss
        spread, excess = squares - total * total / done, total - allowed * done
        # By more than a standard error of what the futures left can change.
        if done >= _FIRST_LOOK and excess > 0 and excess**2 > spread * (1 - done / size):
            return math.inf, done
        if done == _FUTILE and total >= 0 and spread < _GAIN:
            return math.inf, done
    return total / size, size


@inline_kernel
def _copy(source: Plan, target: Plan) -> None:
    for rank in range(len(source.order)):
        slot = target.order[rank] = source.order[rank]
        target.start[slot], target.position[slot] = source.start[slot], source.position[slot]


@kernel
def _move(board: Board, plan: Plan, stream: Ints) -> bool:
    """Change the plan a little, and say whether that changed anything."""
    rules = board.rules
    slot = plan.order[integer(stream, 0, len(plan.order) - 1)]
    if uniform(stream) < _CLASS_B:
        slot = integer(stream, 0, board.status.b_end - 1)
    call, other = board.calls[slot], _neighbour(board, plan, slot, stream)
    start, position, top = plan.start[slot], plan.position[slot], rules.segments - call.length
    beside, length, kind = plan.position[other], board.calls[other].length, uniform(stream)
    if kind < 0.2:
        soonest = ideal_start(rules, call, max(call.arrival_min, 0))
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
def _keep_within_berths(board: Board, plan: Plan) -> None:
    berths, segments = board.quay.berths, board.rules.segments
    for slot in plan.order[: len(plan.order) if len(berths) else 0]:
        call = board.calls[slot]
        plan.position[slot] = nearest_allowed(berths, segments, call, plan.position[slot])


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
