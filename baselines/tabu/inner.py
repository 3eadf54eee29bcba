"""The second stage: for each scenario, a tabu search over classes B1 and C on top of a B0 plan."""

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
from berth_env.core.resources.quay import Quay, empty_like, occupy
from berth_env.core.rng import mix, seed_stream

_MEMORY = 1 << 13


class SecondStage(NamedTuple):
    scenarios: Scenarios
    tabu: TabuList
    quay: Quay  # only the berths that reach past the period
    seed: int
    keys: Ints  # hand-overs seen, and their values
    values: Floats  # in which the scenarios not yet searched count at their floors
    searched: Ints


def new_second_stage(
    board: Board, scenarios: Scenarios, limits: Limits, seed: int, nearest: bool = False
) -> SecondStage:
    slots = len(board.calls)
    return SecondStage(
        scenarios,
        new_tabu_list(limits, slots, nearest),
        empty_like(board.quay),
        seed,
        np.full(_MEMORY, -1, np.int64),
        np.zeros(_MEMORY),
        np.zeros(_MEMORY, np.int64),
    )


@kernel
def expected_cost(board: Board, starts: Ints, stage: SecondStage) -> float:
    """The mean cost of B1 and C, given the B0 plan on the board and class B's starts."""
    return cost_below(board, starts, stage, math.inf)


@kernel
def cost_below(board: Board, starts: Ints, stage: SecondStage, limit: float) -> float:
    """The same, or some value from `limit` up if it is no lower."""
    key, (releases, weights) = _hand_over_key(board, starts), stage.scenarios
    entry, quay, tabu = key % _MEMORY, board.quay, stage.tabu
    is_new = stage.keys[entry] != key
    if not is_new and (stage.values[entry] >= limit or stage.searched[entry] == len(weights)):
        return stage.values[entry]
    stage.quay.size[0] = 0
    for placed in range(quay.size[0]):
        if quay.end[placed] > board.rules.period:
            low, high = quay.low[placed], quay.high[placed]
            occupy(stage.quay, -1, quay.start[placed], quay.end[placed], low, high - low)
    after = Board(board.rules, board.status, board.calls, stage.quay, board.yard)
    if is_new:
        stage.keys[entry], stage.values[entry], stage.searched[entry] = key, 0.0, 0
        for scenario in range(len(weights)):
            floor = _line_up(after, starts, releases[scenario], tabu)[1]
            stage.values[entry] += weights[scenario] * floor
    while stage.searched[entry] < len(weights) and stage.values[entry] < limit:
        scenario = stage.searched[entry]
        seed_stream(tabu.stream, mix(stage.seed, scenario))
        count, floor = _line_up(after, starts, releases[scenario], tabu)
        stage.values[entry] += weights[scenario] * (_search(after, tabu, count, floor) - floor)
        stage.searched[entry] += 1
    return stage.values[entry]


@inline_kernel
def _hand_over_key(board: Board, starts: Ints) -> int:
    """Hash what a B0 plan leaves to the next period: berths, containers and deferred calls."""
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
def _line_up(board: Board, starts: Ints, release: Ints, tabu: TabuList) -> tuple[int, float]:
    """List B1 and C, first come first served. Returns their number and the sum of their floors."""
    status, count, floor = board.status, 0, 0.0
    for slot in range(status.c_end):
        if slot >= status.a_end or (slot < status.b_end and starts[slot] >= board.rules.period):
            floor += insert_call(board, tabu, count, slot, release[slot])
            count += 1
    return count, floor


@kernel
def _search(board: Board, tabu: TabuList, count: int, floor: float) -> float:
    base = board.quay.size[0]
    best = decode(board, tabu, 0, count, NEVER, floor, math.inf)
    undo_to(board, base)

    for iteration in range(tabu.limits.iterations):
        if best < floor + TIE:
            break
        chosen_value, chosen_first, chosen_second = math.inf, -1, -1
        head = floor  # the ranks before a swap decode as they did, so they stay on the board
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
