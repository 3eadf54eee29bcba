"""Simulated annealing of a plan on its mean cost over sampled futures.

A plan gives each call a position on the quay (in segments), an earliest start (in time steps) and a
priority. Its entries may overlap, because a call simply waits until its stretch of quay is free. A
future is one sampled outcome of all the arrivals and handling times, and a playout simulates the
plan in one future to give its cost. `improve` takes a plan and the futures, and returns the best
plan that it finds within a number of playouts. The calls are class B, which are announced for this
period, and class C, which come in the days after it. Each is named by its slot in `board.calls`.

A move changes one call's start, position or cranes, swaps two calls, or mirrors a group. The new
plan is played in the same futures as the present one (common random numbers), so the difference
between the two has little noise. Most moves are bad, so the futures are played one at a time, and a
move is dropped as soon as it is unlikely to be accepted. This is known as racing. The moves and the
rule for dropping them are our own.
"""

import math
from typing import NamedTuple

import numpy as np

from berth_env.core.annealing import acceptable_increase
from berth_env.core.decisions.playout import Plan, Playout, load_plan, play
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats, Ints, Records
from berth_env.core.resources.board import Board, typical_weight
from berth_env.core.resources.cost import ideal_start_for
from berth_env.core.resources.cranes import handling_with, random_cranes
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.core.rng import integer, seed_stream, uniform

_TOLERANCE = 1e-9  # a smaller difference is a rounding error

# Tuned on terminal_seed 1.
_HOTTEST, _COLDEST = 0.04, 0.001  # the first and the last temperature, in days of deviation
_CLASS_B_PROBABILITY = 0.6  # that a move picks its call from class B, and not from all the calls
_FEWEST_PLAYOUTS = 8  # before a move that looks too costly is dropped
_FUTILE_PLAYOUTS = 32  # before a move is dropped that gains nothing and is alike in every future

# Cumulative probabilities: a move is of the first kind whose number is above a uniform draw.
_SHIFT_START = 0.2
_FOLLOW_NEIGHBOUR = 0.26
_ALIGN_WITH_NEIGHBOUR = 0.5
_TO_QUAY_END = 0.55
_TO_TEMPLATE = 0.58
_SHIFT_POSITION = 0.66
_SWAP = 0.85  # the remaining moves mirror a group of calls

_CRANES_PROBABILITY = 0.3  # with a pool, that a move changes cranes instead of being one of those
_IDEAL_START_PROBABILITY = 0.25  # that a shift of a start goes to the earliest useful one
_WHOLE_QUAY_PROBABILITY = 0.3  # that a mirroring covers the whole quay


class Search(NamedTuple):
    """The working memory of one round of annealing."""

    trial: Plan  # the present plan with one move made
    best: Plan
    costs: Floats  # [future]: the cost of the present plan, in time steps
    trial_costs: Floats  # [future]: the cost of the trial plan
    stream: Ints  # the state of the random numbers
    hottest: float  # the round's first and last temperatures
    coldest: float


def improve(
    board: Board,
    plan: Plan,
    playout: Playout,
    rounds: list[Records],
    playouts: int,
    seed: int,
    heat: float = 1,
) -> Plan:
    """Anneal a plan in rounds, each of which begins from the best plan of the round before.

    Args:
        board: What is known at the decision point.
        plan: The plan to begin from. It is not changed.
        playout: Working memory for the simulation.
        rounds: For each round, its futures as an array of [future, slot]. The temperature falls
            geometrically across all the rounds.
        playouts: The number of playouts, which the rounds share equally.
        seed: The seed of the random numbers.
        heat: A factor on the first temperature.

    Returns:
        The plan with the least mean cost in the last round.
    """
    first = max(_HOTTEST * heat, _COLDEST)
    temperatures = np.geomspace(first, _COLDEST, len(rounds) + 1) * typical_weight(board)
    for number, futures in enumerate(rounds):
        present, trial, best = (Plan(*(array.copy() for array in plan)) for _ in range(3))
        costs, stream = np.zeros(len(futures)), np.zeros(2, np.int64)
        hottest, coldest = temperatures[number : number + 2].tolist()
        search = Search(trial, best, costs, costs.copy(), stream, hottest, coldest)
        _anneal(board, present, playout, futures, search, playouts // len(rounds), seed + number)
        plan = best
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
    """Run one round. `plan` is the present state, and the result is left in `search.best`."""
    trial, stream = search.trial, search.stream
    seed_stream(stream, seed)
    load_plan(board, plan, playout)
    for future in range(len(futures)):
        search.costs[future] = play(board, playout, len(plan.order), futures[future])
    played = 0
    above_best = 0.0  # the present plan's mean cost less the best plan's
    while played < playouts:
        played += (
            1  # a move counts as a playout too, so the loop ends even if none changes anything
        )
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
            above_best += loss
            if above_best < -_TOLERANCE:
                _copy(plan, search.best)
                above_best = 0.0


@inline_kernel
def _race(
    board: Board, playout: Playout, futures: Records, search: Search, allowed: float
) -> tuple[float, int]:
    """Play the trial plan in one future after another, beginning with a random one.

    Returns:
        The loss, which is the trial's mean cost less the present plan's, and the number of futures
        played. The loss is infinite if the move was dropped early, because it looked sure to be
        above `allowed` or to gain nothing.
    """
    size, first = len(futures), integer(search.stream, 0, len(futures) - 1)
    load_plan(board, search.trial, playout)
    total = squares = 0.0
    for done in range(1, size + 1):
        future = (first + done) % size
        search.trial_costs[future] = play(board, playout, len(search.trial.order), futures[future])
        loss = search.trial_costs[future] - search.costs[future]
        total, squares = total + loss, squares + loss * loss
        spread = squares - total * total / done  # the losses' squared deviations from their mean
        excess = total - allowed * done
        # Drop the move if the excess is over one standard error of the total. The last factor is
        # the finite population correction, since only the futures not yet played are unknown.
        if done >= _FEWEST_PLAYOUTS and excess > 0 and excess**2 > spread * (1 - done / size):
            return math.inf, done
        if done == _FUTILE_PLAYOUTS and total >= 0 and spread < _TOLERANCE:
            return math.inf, done
    return total / size, size


@inline_kernel
def _copy(source: Plan, target: Plan) -> None:
    for rank in range(len(source.order)):
        slot = target.order[rank] = source.order[rank]
        target.start[slot], target.position[slot] = source.start[slot], source.position[slot]
        target.cranes[slot] = source.cranes[slot]


@kernel
def _move(board: Board, plan: Plan, stream: Ints) -> bool:
    """Make one random move around a random call, and say whether the plan may have changed."""
    rules = board.rules
    slot = plan.order[integer(stream, 0, len(plan.order) - 1)]
    if uniform(stream) < _CLASS_B_PROBABILITY:
        slot = integer(stream, 0, board.status.b_end - 1)
    call, other = board.calls[slot], _neighbour(board, plan, slot, stream)
    if unlikely(rules.crane_pool) and uniform(stream) < _CRANES_PROBABILITY:
        if _coin_flip(stream):  # the neighbour may give up the cranes, or use those that come free
            _change_cranes(board, plan, other, stream)
        return _change_cranes(board, plan, slot, stream)
    start, position = plan.start[slot], plan.position[slot]
    top = rules.segments - call.length  # the highest position at which the vessel fits
    other_low = plan.position[other]
    other_high = other_low + board.calls[other].length
    kind = uniform(stream)
    if kind < _SHIFT_START:
        shift = integer(stream, 1, max(rules.day // 3, 1))
        shifted = start + shift if _coin_flip(stream) else start - shift
        if uniform(stream) < _IDEAL_START_PROBABILITY:
            handling = handling_with(call, plan.cranes[slot])
            shifted = ideal_start_for(rules, call, max(call.arrival_min, 0), handling)
        plan.start[slot] = max(shifted, 0)
    elif kind < _FOLLOW_NEIGHBOUR:  # be ready with the neighbour or just after, but let it go first
        plan.start[slot] = plan.start[other] + integer(stream, 0, 1)
        _put_after(plan, slot, other)
        return True
    elif kind < _ALIGN_WITH_NEIGHBOUR:  # put either end of the vessel at either end of the other
        edge = other_high if _coin_flip(stream) else other_low
        aligned = edge - call.length if _coin_flip(stream) else edge
        plan.position[slot] = min(max(aligned, 0), top)
    elif kind < _TO_QUAY_END:
        plan.position[slot] = top if _coin_flip(stream) else 0
    elif kind < _TO_TEMPLATE:
        plan.position[slot] = call.template_position
    elif kind < _SHIFT_POSITION:
        reach = max(rules.segments // 10, 1)
        plan.position[slot] = min(max(position + integer(stream, -reach, reach), 0), top)
    elif kind < _SWAP:  # the two change sides within the stretch that they span
        low, high = min(position, other_low), max(position + call.length, other_high)
        plan.position[slot] = low + high - position - call.length
        plan.position[other] = low + high - other_high
    else:
        _mirror(board, plan, slot, other, stream)
        return True
    return plan.start[slot] != start or plan.position[slot] != position


@kernel
def _change_cranes(board: Board, plan: Plan, slot: int, stream: Ints) -> bool:
    """Give a call a random number of cranes, and say whether that is another number.

    Half of the time its start moves too, so that the stay would end when it did before.
    """
    call, before = board.calls[slot], plan.cranes[slot]
    plan.cranes[slot] = cranes = random_cranes(call, stream)
    if _coin_flip(stream):
        shorter_by = handling_with(call, before) - handling_with(call, cranes)
        plan.start[slot] = max(plan.start[slot] + shorter_by, 0)
    return cranes != before


@inline_kernel
def _coin_flip(stream: Ints) -> bool:
    return integer(stream, 0, 1) == 1


@inline_kernel
def _keep_within_berths(board: Board, plan: Plan) -> None:
    """If the quay is divided into berths, move each call to the nearest position they allow."""
    berths, segments = board.quay.berths, board.rules.segments
    if len(berths) == 0:
        return
    for slot in plan.order:
        call = board.calls[slot]
        plan.position[slot] = nearest_allowed(berths, segments, call, plan.position[slot])


@inline_kernel
def _neighbour(board: Board, plan: Plan, slot: int, stream: Ints) -> int:
    """Pick another call: the one nearest in planned start, after up to two days of noise."""
    nearest, least = slot, math.inf
    for other in plan.order:
        apart = abs(plan.start[other] - plan.start[slot]) + uniform(stream) * 2 * board.rules.day
        if other != slot and apart < least:
            nearest, least = other, apart
    return nearest


@inline_kernel
def _put_after(plan: Plan, slot: int, other: int) -> None:
    """Give `slot` the lower priority of the two calls, by exchanging their ranks if need be."""
    passed = False
    for rank in range(len(plan.order)):
        if plan.order[rank] == slot or plan.order[rank] == other:
            plan.order[rank] = slot if passed else other
            passed = True


@inline_kernel
def _mirror(board: Board, plan: Plan, slot: int, other: int, stream: Ints) -> None:
    """Reflect a group of calls from left to right, so that they still fit beside each other.

    The group is the calls within the stretch of quay that the two given calls span, or within the
    whole quay, that start in the next half a day to four days.
    """
    rules, calls = board.rules, board.calls
    low = min(plan.position[slot], plan.position[other])
    high = max(plan.position[slot] + calls[slot].length, plan.position[other] + calls[other].length)
    if uniform(stream) < _WHOLE_QUAY_PROBABILITY:
        low, high = 0, rules.segments
    first = min(plan.start[slot], plan.start[other])
    last = first + integer(stream, rules.day // 2, 4 * rules.day)
    for one in plan.order:
        own_low, own_high = plan.position[one], plan.position[one] + calls[one].length
        if first <= plan.start[one] <= last and low <= own_low and own_high <= high:
            plan.position[one] = low + high - own_high
