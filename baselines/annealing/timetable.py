"""Plans for a whole episode, and simulated annealing of them with the true arrivals known.

`hindsight` uses this module. Both searches take a `Future`, which is a private copy of the episode
with nothing hidden, and run the annealing of `search` with the truth as the only scenario.
`anneal_period` plans one period on a rolling horizon, which builds a first timetable as the episode
is played. `anneal_window` plans a group of calls again from scratch, to improve a timetable.

Two numberings meet here. A timetable goes by a call's index in the episode, and counts time steps
from the episode's start. A board goes by slots, and counts from the decision point `future.now`.
`Future.board` returns the index of the call in each slot.
"""

from typing import NamedTuple

import numpy as np

from baselines.annealing.plans import Plans, first_stage, open_slots
from baselines.annealing.search import anneal, count_moves, moves_for
from baselines.scenarios import Scenarios
from berth_env.core.decisions.commit_order import committable
from berth_env.core.records import NEVER, Ints, Records
from berth_env.core.resources.board import Board, as_plan_rows
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import place
from berth_env.core.resources.yard import drop_slack_yard
from berth_env.episodes.future import Future

_MOST_MOVES_WITH_POOL = 80_000  # of one run, at a budget of 1


class Timetable(NamedTuple):
    """A start in time steps, a position in segments, and cranes for each of an episode's calls."""

    start: Ints
    position: Ints
    cranes: Ints  # all 0 if there is no pool

    @classmethod
    def of(cls, future: Future) -> "Timetable":
        """Read the places taken so far in an episode. A call without one has the start NEVER."""
        return cls(*(future.calls[field].astype(np.int64) for field in cls._fields))

    def copy(self) -> "Timetable":
        """Return a timetable that shares no memory with this one."""
        return Timetable(*(column.copy() for column in self))

    def handling(self, calls: Records) -> Ints:
        """Return the handling time that each of the episode's calls has with these cranes."""
        return np.where(self.cranes, -(-calls["work"] // self.cranes.clip(1)), calls["handling"])

    def rows(self, board: Board, slots: Ints, indices: Ints, now: int) -> Ints:
        """Return the places of the calls with these indices, as rows for their slots on a board."""
        start, position, cranes = (column[indices] for column in self)
        return as_plan_rows(board, slots, start - now, position, cranes)

    def update(self, plans: Plans, slots: Ints, indices: Ints, now: int) -> None:
        """Give the calls with these indices the places that their slots have in annealed plans."""
        self.start[indices] = plans.start[0, slots] + now
        self.position[indices] = plans.position[0, slots]
        self.cranes[indices] = plans.cranes[0, slots]

    def follow(self, future: Future) -> Ints:
        """Return the present period's part of the timetable, as rows of (slot, start, position)."""
        board, indices = future.seen, future.class_b
        return committable(board, self.rows(board, np.arange(len(indices)), indices, future.now))


def anneal_period(future: Future, draft: Timetable, budget: float, seed: int) -> Ints:
    """Plan the present period, with its arrivals and those of the week after it known.

    Args:
        future: The episode, at the decision point. It is not changed.
        draft: The places found at earlier decision points, which are the warm start. The places
            found now are written into it.
        budget: A factor on the number of moves.
        seed: The seed of the random numbers.

    Returns:
        The rows of (slot, start, position) that start within the period.
    """
    rules = future.layout.rules
    board, indices = future.board(rules.period + rules.week)
    drop_slack_yard(board)
    slots = open_slots(board)
    drafted = slots[draft.start[indices[slots]] != NEVER]
    warm_start = draft.rows(board, drafted, indices[drafted], future.now)
    moves = _capped(board, moves_for(board, budget), budget)
    plans = anneal(board, _truth(board), moves, seed, warm_start)
    draft.update(plans, slots, indices[slots], future.now)
    return first_stage(board, plans)


def anneal_window(
    future: Future, timetable: Timetable, window: Ints, budget: float, seeds: range, margin: int = 0
) -> Timetable:
    """Plan some calls again from scratch, with all the other calls left in place.

    Args:
        future: The episode, at the decision point from which the timetable was made.
        timetable: The present places. It is not changed.
        window: The indices of the calls to plan again.
        budget: A factor on the number of moves in each run.
        seeds: A seed for each independent run.
        margin: How many time steps sooner than in truth each outage of cranes is taken to begin.

    Returns:
        The timetable with the places of the best run, which may cost more than the present ones.
    """
    rules, now = future.layout.rules, future.now
    board, indices = future.board(int(timetable.start[window].max()) + rules.week - now)
    drop_slack_yard(board)
    slots = open_slots(board)
    outages = np.flatnonzero(board.calls["length"][board.class_a] == 0)
    board.quay.start[outages] -= margin
    is_free = np.isin(indices[slots], window)
    # A call that ends before this time step has left both the quay and the yard to the window.
    first = future.calls["arrival"][window].min() - rules.dwell
    for slot, index in zip(slots[~is_free], indices[slots[~is_free]], strict=True):
        assign_cranes(board.calls[slot], timetable.cranes[index])
        if timetable.start[index] + board.calls["handling"][slot] > first:
            place(board, slot, timetable.start[index] - now, timetable.position[index])
    slots = slots[is_free]
    moves = _capped(board, count_moves(budget, len(slots), len(slots)), budget)
    runs = (anneal(board, _truth(board), moves, seed, slots=slots) for seed in seeds)
    plans, result = min(runs, key=lambda plans: plans.cost[0]), timetable.copy()
    result.update(plans, slots, indices[slots], now)
    return result


def _capped(board: Board, moves: int, budget: float) -> int:
    """With a pool of cranes, many short runs find better plans than a few long ones."""
    return min(moves, int(budget * _MOST_MOVES_WITH_POOL)) if board.crane_pool else moves


def _truth(board: Board) -> Scenarios:
    """Return the one scenario of a board on which every arrival is the true one."""
    return Scenarios(board.calls["arrival"].clip(0)[None].astype(np.int64), np.ones(1))
