"""The priority list that both levels of the tabu search work on (Han, Qian and Lu, 2018).

A solution is an order of calls. The decoder turns it into a plan by placing the calls on the board
one after another, each by first-fit: at its earliest feasible start, and then at the lowest free
position on the quay. A neighbouring solution swaps two calls. After a swap, that pair of calls is
tabu (it may not be swapped again) for a random number of iterations, called the tenure.

Each call has a floor, which is its cost at the cheapest place it could take before any call of the
list is placed. The value of a list begins as the sum of the floors, and each call placed adds what
it costs above its floor. A partly decoded list thus has a lower bound on its value, so the decoder
can give up as soon as the list cannot beat the best neighbour so far.

A slot is a call's index in `board.calls`, and a rank is its place in the list. Times and costs are
in time steps.
"""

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
    """The effort of one level of the search, and the range of its tenures, in iterations."""

    iterations: int
    neighbours: int  # the mean number of swaps tried in an iteration, if there are more than that
    tenure_min: int
    tenure_max: int


class TabuList(NamedTuple):
    """A priority list, the swaps that are tabu, and the result of decoding it last."""

    limits: Limits
    nearest: bool  # decode to the place nearest the template, not by first-fit
    order: Ints  # slots, the first with the highest priority
    free_at: Ints  # [slot, slot]: the iteration from which the pair may be swapped again
    release: Ints  # [slot]: the earliest time step at which the call can start
    floor: Floats  # [slot]: a cost that the call cannot go below
    start: Ints  # [slot]: as last decoded
    stream: Ints  # the state of the random numbers
    placements: Ints  # one element: the number of calls decoded so far, for the benchmarks


def new_tabu_list(limits: Limits, slots: int, nearest: bool = False) -> TabuList:
    """Allocate an empty list for a board with this many slots."""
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
    """Add a call to a list of `count` calls that is in order of release, and return its floor.

    This also clears the call's tabu swaps, which may be left from an earlier search.
    """
    call = board.calls[slot]
    start, position = cheapest_place(board, call, release)
    tabu.release[slot] = release
    tabu.floor[slot] = call_cost(board.rules, call, start, position)
    tabu.free_at[slot, :] = 0
    insert_index(tabu.order, tabu.release, count, slot)
    return tabu.floor[slot]


@inline_kernel
def tie_break(tabu: TabuList) -> float:
    """Draw a tiny amount to add to a neighbour's value, so that ties are broken at random.

    Many swaps decode to the same plan, and without this the search would always take the first.
    """
    return uniform(tabu.stream) * TIE / 2


@inline_kernel
def is_neighbour(tabu: TabuList, count: int, first: int, second: int, iteration: int) -> bool:
    """Say whether to try swapping the ranks `first` and `second` of a list of `count` calls.

    A swap that is tabu is never tried. If there are more pairs than `limits.neighbours`, each is
    tried only with the probability that gives so many on average.
    """
    pairs = count * (count - 1) // 2
    if pairs > tabu.limits.neighbours and uniform(tabu.stream) * pairs >= tabu.limits.neighbours:
        return False
    return tabu.free_at[tabu.order[first], tabu.order[second]] <= iteration


@inline_kernel
def swap(order: Ints, first: int, second: int) -> None:
    """Exchange the calls at two ranks. Doing so again takes the swap back."""
    order[first], order[second] = order[second], order[first]


@inline_kernel
def move(tabu: TabuList, first: int, second: int, iteration: int) -> None:
    """Make an iteration's chosen swap, and make that pair of calls tabu for a random tenure."""
    swap(tabu.order, first, second)
    tenure = integer(tabu.stream, tabu.limits.tenure_min, tabu.limits.tenure_max)
    one, other = tabu.order[first], tabu.order[second]
    tabu.free_at[one, other] = tabu.free_at[other, one] = iteration + 1 + tenure


@inline_kernel
def decode_rank(board: Board, tabu: TabuList, rank: int, deadline: int) -> float:
    """Place the call at one rank on the board, and return its cost above its floor.

    A call whose start would be at or after the time step `deadline` is deferred: its start is
    noted, but it stays off the board and counts at its floor.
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
    """Place the calls from rank `first` up to rank `count`. The caller takes them off again.

    Args:
        board: The board, which already holds the calls before rank `first`.
        tabu: The list, whose `start` is updated.
        first: The first rank to place.
        count: The rank at which to stop, which is not placed.
        deadline: The time step from which calls are deferred, as in `decode_rank`.
        value: The list's value so far, in which the calls not yet placed count at their floors.
        limit: Decoding stops early once the value reaches this.

    Returns:
        The value with those calls placed, or a lower bound on it that is at least `limit`.
    """
    for rank in range(first, count):
        if value >= limit:
            break
        value += decode_rank(board, tabu, rank, deadline)
    return value
