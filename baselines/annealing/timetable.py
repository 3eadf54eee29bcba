"""Plans for a whole episode, and annealing them with the future known."""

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
    """A start and a position for each of an episode's calls, by index."""

    start: Ints
    position: Ints

    @classmethod
    def of(cls, future: Future) -> "Timetable":
        return cls(*(future.calls[field].astype(np.int64) for field in cls._fields))

    def copy(self) -> "Timetable":
        return Timetable(self.start.copy(), self.position.copy())

    def follow(self, future: Future) -> Ints:
        """The present period's plan."""
        indices = future.class_b
        columns = np.arange(len(indices)), self.start[indices] - future.now, self.position[indices]
        return committable(future.seen, np.stack(columns, axis=1))


def anneal_period(future: Future, draft: Timetable, budget: float, seed: int) -> Ints:
    """Plan the present period with the week after it known. The draft is read and updated."""
    rules = future.layout.rules
    board, indices = future.board(rules.period + rules.week)
    drop_slack_yard(board)
    slots = open_slots(board)
    known = slots[draft.start[indices[slots]] != NEVER]
    warm = known, draft.start[indices[known]] - future.now, draft.position[indices[known]]
    plans = anneal(board, _truth(board), moves_for(board, budget), seed, np.stack(warm, axis=1))
    draft.start[indices[slots]] = plans.start[0, slots] + future.now
    draft.position[indices[slots]] = plans.position[0, slots]
    return first_stage(board, plans)


def anneal_window(
    future: Future, timetable: Timetable, window: Ints, budget: float, seeds: range
) -> Timetable:
    """The best of several fresh runs on one window's calls, with the others left in place."""
    rules, now = future.layout.rules, future.now
    board, indices = future.board(int(timetable.start[window].max()) + rules.week - now)
    drop_slack_yard(board)
    slots = open_slots(board)
    is_free = np.isin(indices[slots], window)
    first = future.calls["arrival"][window].min() - rules.dwell
    for slot, index in zip(slots[~is_free], indices[slots[~is_free]], strict=True):
        if timetable.start[index] + board.calls["handling"][slot] > first:
            place(board, slot, timetable.start[index] - now, timetable.position[index])
    slots = slots[is_free]
    moves = count_moves(budget, len(slots), len(slots))
    runs = (anneal(board, _truth(board), moves, seed, slots=slots) for seed in seeds)
    plans, better = min(runs, key=lambda plans: plans.cost[0]), timetable.copy()
    better.start[indices[slots]] = plans.start[0, slots] + now
    better.position[indices[slots]] = plans.position[0, slots]
    return better


def _truth(board: Board) -> Scenarios:
    return Scenarios(board.calls["arrival"].clip(0)[None].astype(np.int64), np.ones(1))
