"""From a plan for the announcements to one that is fit to be executed."""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.hedging.futures import announced_future, draw_futures
from baselines.hedging.playout import Plan, Playout, new_playout, play, take_up
from baselines.hedging.search import improve
from berth_env.core.jit import kernel
from berth_env.core.records import Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.placement import undo_to
from berth_env.episodes.spaces import Layout

_ROOMY = 0.8  # a yard that the first plan fills no further than this is left out of playouts
_PLAYOUTS = 20_000  # at a budget of 1, for each class B call and a few more
_ROUNDS = (16, 4, 1)  # the futures of each are this many times fewer than in the last


def loosened(board: Board, layout: Layout, rows: Ints) -> Ints:
    """A plan's rows, with no start later than it need be if the plan is to be executed."""
    if not layout.executes or not len(rows):
        return rows
    undo_to(board, board.status["a_end"] - board.status["b_end"])
    start, position = np.zeros((2, len(board.calls)), np.int64)
    slots = rows[:, 0].copy()
    start[slots], position[slots] = rows[:, 1], rows[:, 2]
    plan = Plan(slots, start, position)
    _loosen(board, plan, new_playout(board, layout.has_yard), announced_future(board)[0])
    return _rows(board, plan)


def hedged(
    board: Board, layout: Layout, annealed: Plans, futures: int, budget: float, seed: int
) -> Ints:
    """The annealed plan, loosened, and improved on sampled futures if there are several."""
    slots, b_end = annealed.slots, int(board.status["b_end"])
    if not b_end:
        return np.zeros((0, 3), np.int64)
    start, position = annealed.start[0].copy(), annealed.position[0].copy()
    plan = Plan(slots[np.argsort(start[slots], kind="stable")], start, position)
    has_yard = layout.has_yard and bool(annealed.yard.max() > _ROOMY * board.rules.capacity)
    if not has_yard:
        board.calls["imports"] = board.calls["exports"] = 0
    playout = new_playout(board, has_yard)
    _loosen(board, plan, playout, announced_future(board)[0])
    if futures > 1:
        sample, seed = draw_futures(board, layout, futures, seed), seed // 2
        rounds = [sample[: max(futures // fewer, min(futures, 32))] for fewer in _ROUNDS]
        plan = improve(board, plan, playout, rounds, int(budget * _PLAYOUTS * (b_end + 7)), seed)
    return _rows(board, plan)


def _rows(board: Board, plan: Plan) -> Ints:
    order = plan.order[plan.order < board.status["b_end"]]
    return np.stack([order, plan.start[order], plan.position[order]], axis=1)


@kernel
def _loosen(board: Board, plan: Plan, playout: Playout, calls: Records) -> None:
    """Bring each start forward as far as costs nothing if all goes as announced.

    A call then does not wait for its turn where the one before it is gone, or has not come.
    """
    take_up(board, plan, playout)
    cost = play(board, playout, len(plan.order), calls)
    for slot in plan.order:
        call, planned = board.calls[slot], plan.start[slot]
        for start in range(ideal_start(board.rules, call, max(call.arrival_min, 0)), planned):
            plan.start[slot] = start
            take_up(board, plan, playout)
            loose = play(board, playout, len(plan.order), calls)
            if loose <= cost + 1e-9:
                cost = loose
                break
            plan.start[slot] = planned
