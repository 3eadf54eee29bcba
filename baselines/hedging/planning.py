"""From a plan for the announcements to one that is fit to be executed."""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.hedging.search import improve
from berth_env.core.decisions.playout import (
    Plan,
    bring_starts_forward,
    new_playout,
)
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.plans import class_b_rows
from berth_env.episodes.sampled_futures import announced_future, draw_futures
from berth_env.episodes.spaces import Layout

_ROOMY = 0.8  # a yard that the first plan fills no further than this is left out of playouts
_PLAYOUTS = 20_000  # at a budget of 1, for each class B call and a few more
_ROUNDS = (16, 4, 1)  # the futures of each are this many times fewer than in the last


def loosened(board: Board, layout: Layout, rows: Ints) -> Ints:
    """The released name of `Layout.bring_forward`."""
    return layout.bring_forward(board, rows)


def hedged(
    board: Board, layout: Layout, annealed: Plans, futures: int, budget: float, seed: int
) -> Ints:
    """The annealed plan with its starts brought forward, then improved on sampled futures."""
    slots, b_end = annealed.slots, int(board.status["b_end"])
    if not b_end:
        return np.zeros((0, 3), np.int64)
    start, position = annealed.start[0].copy(), annealed.position[0].copy()
    plan = Plan(slots[np.argsort(start[slots], kind="stable")], start, position)
    has_yard = layout.has_yard and bool(annealed.yard.max() > _ROOMY * board.rules.capacity)
    if not has_yard:
        board.calls["imports"] = board.calls["exports"] = 0
    playout = new_playout(board, has_yard)
    bring_starts_forward(board, plan, playout, announced_future(board)[0])
    if futures > 1:
        sample, seed = draw_futures(board, layout, futures, seed), seed // 2
        rounds = [sample[: max(futures // fewer, min(futures, 32))] for fewer in _ROUNDS]
        plan = improve(board, plan, playout, rounds, int(budget * _PLAYOUTS * (b_end + 7)), seed)
    return class_b_rows(board, plan)
