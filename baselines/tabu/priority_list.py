"""What the two levels of the tabu search share: swaps, tenures, and the decoder."""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost
from berth_env.core.resources.placement import cheapest_place, first_fit, place
from berth_env.core.rng import integer, uniform
from berth_env.core.sorting import insert_index

TIE = 1e-6  # values closer than this are equal


class Limits(NamedTuple):
    iterations: int
    neighbours: int  # swaps tried in an iteration, drawn at random where there are more
    tenure_min: int
    tenure_max: int


class TabuList(NamedTuple):
    """A priority list under search, and its decoding rank by rank."""

    limits: Limits
    nearest: bool  # decode to the place nearest the template, not by first-fit
    order: Ints  # slots, the first with the highest priority
    free_at: Ints  # [slot, slot]: the iteration from which the pair may be swapped again
    release: Ints  # [slot]
    floor: Floats  # [slot]: a cost that the call cannot go below
    start: Ints  # [slot]: as last decoded
    stream: Ints
    placements: Ints  # one element: first-fit searches so far


def new_tabu_list(limits: Limits, slots: int, nearest: bool = False) -> TabuList:
    return TabuList(
        limits,
        nearest,
        order=np.zeros(slots, np.int64),
        free_at=np.zeros((slots, slots), np.int64),
        release=np.zeros(slots, np.int64),
        floor=np.zeros(slots),
        start=np.zeros(slots, np.int64),
        stream=np.zeros(2, np.int64),
        placements=np.zeros(1, np.int64),
    )


@kernel
def insert_call(board: Board, tabu: TabuList, count: int, slot: int, release: int) -> float:
    """Insert a call into a list of `count`, first come first served, and return its floor."""
    call = board.calls[slot]
    start, position = cheapest_place(board, call, release)
    tabu.release[slot] = release
    tabu.floor[slot] = call_cost(board.rules, call, start, position)
    tabu.free_at[slot, :] = 0
    insert_index(tabu.order, tabu.release, count, slot)
    return tabu.floor[slot]


@inline_kernel
def tie_break(tabu: TabuList) -> float:
    """Many swaps decode to the same plan; without noise the search would only try the first."""
    return uniform(tabu.stream) * TIE / 2


@inline_kernel
def is_neighbour(tabu: TabuList, count: int, first: int, second: int, iteration: int) -> bool:
    """Is the swap of two ranks in this iteration's random neighbourhood, and not forbidden?"""
    pairs = count * (count - 1) // 2
    if pairs > tabu.limits.neighbours and uniform(tabu.stream) * pairs >= tabu.limits.neighbours:
        return False
    return tabu.free_at[tabu.order[first], tabu.order[second]] <= iteration


@inline_kernel
def swap(order: Ints, first: int, second: int) -> None:
    order[first], order[second] = order[second], order[first]


@inline_kernel
def move(tabu: TabuList, first: int, second: int, iteration: int) -> None:
    """Swap two ranks, and forbid swapping those calls again for a random tenure."""
    swap(tabu.order, first, second)
    tenure = integer(tabu.stream, tabu.limits.tenure_min, tabu.limits.tenure_max)
    one, other = tabu.order[first], tabu.order[second]
    tabu.free_at[one, other] = tabu.free_at[other, one] = iteration + 1 + tenure


@inline_kernel
def decode_rank(board: Board, tabu: TabuList, rank: int, deadline: int) -> float:
    """Place one call, and return its cost above its floor.

    A call that cannot start before the deadline is left off the board, at its floor.
    """
    slot = tabu.order[rank]
    call = board.calls[slot]
    if tabu.nearest:
        start, position = cheapest_place(board, call, tabu.release[slot])
    else:
        start, position = first_fit(board, call, tabu.release[slot])
    tabu.placements[0] += 1
    tabu.start[slot] = start
    if start >= deadline:
        return 0.0
    place(board, slot, start, position)
    return call_cost(board.rules, call, start, position) - tabu.floor[slot]


@kernel  # not inlined: its six copies would be most of the search's compile time
def decode(
    board: Board, tabu: TabuList, first: int, count: int, deadline: int, value: float, limit: float
) -> float:
    """Decode from one rank on, adding to `value`; give up once that reaches the limit."""
    for rank in range(first, count):
        if value >= limit:
            break
        value += decode_rank(board, tabu, rank, deadline)
    return value
