"""The second stage of the two-stage tabu search (Han, Qian and Lu, 2018).

The outer search (see `outer`) has placed the calls that start within the period, which are called
B0. Two groups remain: B1, which arrive within the period but were deferred, and class C, which
arrive after it at uncertain times. This module takes the board with B0 on it, and returns the
expected cost of B1 and C in time steps. For each scenario of arrivals, a tabu search swaps calls in
a priority list of B1 and C (see `priority_list`). The result is the mean of the best costs found,
weighted by the scenarios' probabilities.

The outer search asks for this value very often, so we add two shortcuts to the paper's method:

- Many B0 plans leave the same quay, containers and deferred calls to the next period. Values are
  therefore cached under a hash of what is left.
- Each call has a floor, a cost that it cannot go below. A scenario counts at the sum of its floors
  until it is searched, so the running mean is a lower bound. The work stops once that bound
  reaches the caller's limit, and is resumed from the cache if a higher limit is asked for.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.scenarios import Scenarios
from baselines.tabu.priority_list import (
    TIE,
    Limits,
    TabuList,
    decode,
    insert_call,
    is_neighbour,
    move,
    new_tabu_list,
    swap,
    tie_break,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import undo_to
from berth_env.core.resources.quay import Quay, copy_since, empty_like
from berth_env.core.rng import mix, seed_stream

_CACHE_SIZE = 1 << 13  # entries; a new key replaces an old one that falls on the same entry


class SecondStage(NamedTuple):
    """The scenarios of one decision, the inner search's working memory, and the cache."""

    scenarios: Scenarios
    tabu: TabuList
    quay: Quay  # only the placements that reach past the period
    seed: int
    keys: Ints  # [entry]: the hash of what a B0 plan leaves to the next period, or -1
    values: Floats  # [entry]: the mean cost, with the scenarios not yet searched at their floors
    searched: Ints  # [entry]: the number of scenarios that have been searched


def new_second_stage(
    board: Board, scenarios: Scenarios, limits: Limits, seed: int, nearest: bool = False
) -> SecondStage:
    """Set up a second stage with an empty cache.

    With `nearest`, each call of a list takes its cheapest place instead of the first that fits.
    """
    slots = len(board.calls)
    return SecondStage(
        scenarios,
        new_tabu_list(limits, slots, nearest),
        empty_like(board.quay),
        seed,
        np.full(_CACHE_SIZE, -1, np.int64),
        np.zeros(_CACHE_SIZE),
        np.zeros(_CACHE_SIZE, np.int64),
    )


@kernel
def expected_cost(board: Board, starts: Ints, stage: SecondStage) -> float:
    """Return the mean cost of B1 and C over all the scenarios, as `cost_below` with no limit."""
    return cost_below(board, starts, stage, math.inf)


@kernel
def cost_below(board: Board, starts: Ints, stage: SecondStage, limit: float) -> float:
    """Work out the mean cost of B1 and C, unless it is sure to reach a limit.

    Args:
        board: The board with the B0 plan on it. It is left as it was found.
        starts: [slot]: the start that the outer search decoded for each call that arrives within
            the period. A call whose start is after the period is in B1.
        stage: The scenarios and the cache, which is updated.
        limit: The cost, in time steps, from which the exact value is of no interest.

    Returns:
        The mean cost if it is below `limit`, and otherwise a lower bound that is at least `limit`.
    """
    key, (releases, weights) = _cache_key(board, starts), stage.scenarios
    entry, quay, tabu = key % _CACHE_SIZE, board.quay, stage.tabu
    is_new = stage.keys[entry] != key
    if not is_new and (stage.values[entry] >= limit or stage.searched[entry] == len(weights)):
        return stage.values[entry]
    copy_since(quay, board.rules.period, stage.quay)
    after = Board(board.rules, board.status, board.calls, stage.quay, board.yard)
    if is_new:
        stage.keys[entry], stage.values[entry], stage.searched[entry] = key, 0.0, 0
        for scenario in range(len(weights)):
            floor = _list_by_release(after, starts, releases[scenario], tabu)[1]
            stage.values[entry] += weights[scenario] * floor
    while stage.searched[entry] < len(weights) and stage.values[entry] < limit:
        scenario = stage.searched[entry]
        # Each scenario has its own seed, so its result does not depend on earlier searches.
        seed_stream(tabu.stream, mix(stage.seed, scenario))
        count, floor = _list_by_release(after, starts, releases[scenario], tabu)
        stage.values[entry] += weights[scenario] * (_search(after, tabu, count, floor) - floor)
        stage.searched[entry] += 1
    return stage.values[entry]


@inline_kernel
def _cache_key(board: Board, starts: Ints) -> int:
    """Hash what a B0 plan leaves to the next period, whatever the order of its placements.

    That is the deferred calls, the calls still at the quay, and the calls whose imports are still
    in the yard.
    """
    rules, quay = board.rules, board.quay
    key = 0
    for slot in range(board.status.b_end):
        if starts[slot] >= rules.period:
            key ^= mix(slot, -2)  # with -1, slot 0 would hash to 0 and leave no trace
    for placed in range(quay.size[0]):
        slot, end = quay.owner[placed], quay.end[placed]
        if end > rules.period:
            key ^= mix(mix(slot, end), quay.low[placed])
        elif board.calls[slot].imports and end + rules.dwell > rules.period:
            key ^= mix(slot, end)
    return key


@kernel
def _list_by_release(
    board: Board, starts: Ints, release: Ints, tabu: TabuList
) -> tuple[int, float]:
    """List B1 and C by earliest start, and return their number and the sum of their floors."""
    status, count, floor = board.status, 0, 0.0
    for slot in range(status.c_end):
        is_b1 = slot < status.b_end and starts[slot] >= board.rules.period
        if is_b1 or slot >= status.a_end:  # class C has the slots from `a_end` on
            floor += insert_call(board, tabu, count, slot, release[slot])
            count += 1
    return count, floor


@kernel
def _search(board: Board, tabu: TabuList, count: int, floor: float) -> float:
    """Return the least cost that tabu search finds for the list's `count` calls in one scenario.

    Each iteration makes the best swap that it tries, even if that raises the cost. The search ends
    early if it reaches `floor`, which no list can beat.
    """
    base = board.quay.size[0]
    best = decode(board, tabu, 0, count, NEVER, floor, math.inf)
    undo_to(board, base)

    for iteration in range(tabu.limits.iterations):
        if best < floor + TIE:
            break
        chosen_value, chosen_first, chosen_second = math.inf, -1, -1
        # A swap does not affect the ranks before `first`, so those calls stay on the board, and
        # `head` is the list's value with only them placed.
        head = floor
        for first in range(count - 1):
            size = board.quay.size[0]
            for second in range(first + 1, count):
                if is_neighbour(tabu, count, first, second, iteration):
                    swap(tabu.order, first, second)
                    noise = tie_break(tabu)
                    value = decode(board, tabu, first, count, NEVER, head + noise, chosen_value)
                    if value < chosen_value:
                        chosen_value, chosen_first, chosen_second = value, first, second
                        best = min(best, value - noise)
                    undo_to(board, size)
                    swap(tabu.order, first, second)
            head = decode(board, tabu, first, first + 1, NEVER, head, math.inf)
        undo_to(board, base)
        if chosen_first >= 0:
            move(tabu, chosen_first, chosen_second, iteration)
    return best
