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

from baselines.annealing.plans import first_stage, open_slots
from baselines.annealing.search import anneal, count_moves, moves_for
from baselines.scenarios import Scenarios
from berth_env.core.decisions.commit_order import committable
from berth_env.core.records import NEVER, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import place
from berth_env.core.resources.yard import drop_slack_yard
from berth_env.episodes.future import Future


class Timetable(NamedTuple):
    """A start, in time steps, and a position, in segments, for each of an episode's calls."""

    start: Ints
    position: Ints

    @classmethod
    def of(cls, future: Future) -> "Timetable":
        """Read the places taken so far in an episode. A call without one has the start NEVER."""
        return cls(*(future.calls[field].astype(np.int64) for field in cls._fields))

    def copy(self) -> "Timetable":
        """Return a timetable that shares no memory with this one."""
        return Timetable(self.start.copy(), self.position.copy())

    def follow(self, future: Future) -> Ints:
        """Return the present period's part of the timetable, as rows of (slot, start, position)."""
        indices = future.class_b
        columns = np.arange(len(indices)), self.start[indices] - future.now, self.position[indices]
        return committable(future.seen, np.stack(columns, axis=1))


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
    warm = drafted, draft.start[indices[drafted]] - future.now, draft.position[indices[drafted]]
    plans = anneal(board, _truth(board), moves_for(board, budget), seed, np.stack(warm, axis=1))
    draft.start[indices[slots]] = plans.start[0, slots] + future.now
    draft.position[indices[slots]] = plans.position[0, slots]
    return first_stage(board, plans)


def anneal_window(
    future: Future, timetable: Timetable, window: Ints, budget: float, seeds: range
) -> Timetable:
    """Plan some calls again from scratch, with all the other calls left in place.

    Args:
        future: The episode, at the decision point from which the timetable was made.
        timetable: The present places. It is not changed.
        window: The indices of the calls to plan again.
        budget: A factor on the number of moves in each run.
        seeds: A seed for each independent run.

    Returns:
        The timetable with the places of the best run, which may cost more than the present ones.
    """
    rules, now = future.layout.rules, future.now
    board, indices = future.board(int(timetable.start[window].max()) + rules.week - now)
    drop_slack_yard(board)
    slots = open_slots(board)
    is_free = np.isin(indices[slots], window)
    # A call that ends before this time step has left both the quay and the yard to the window.
    first = future.calls["arrival"][window].min() - rules.dwell
    for slot, index in zip(slots[~is_free], indices[slots[~is_free]], strict=True):
        if timetable.start[index] + board.calls["handling"][slot] > first:
            place(board, slot, timetable.start[index] - now, timetable.position[index])
    slots = slots[is_free]
    moves = count_moves(budget, len(slots), len(slots))
    runs = (anneal(board, _truth(board), moves, seed, slots=slots) for seed in seeds)
    plans, result = min(runs, key=lambda plans: plans.cost[0]), timetable.copy()
    result.start[indices[slots]] = plans.start[0, slots] + now
    result.position[indices[slots]] = plans.position[0, slots]
    return result


def _truth(board: Board) -> Scenarios:
    """Return the one scenario of a board on which every arrival is the true one."""
    return Scenarios(board.calls["arrival"].clip(0)[None].astype(np.int64), np.ones(1))
