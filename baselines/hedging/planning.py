"""From the best plan for the announcements to one that is fit to be executed."""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.hedging.futures import announced_future, draw_futures
from baselines.hedging.playout import Plan, Playout, new_playout, play, take_up
from baselines.hedging.search import Tuning, improve
from berth_env.core.jit import kernel
from berth_env.core.records import Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.episodes.spaces import Layout

_ROOMY = 0.8  # a yard that the first plan fills no further than this is left out of playouts
_PLAYOUTS = 25_000  # for each class B call, at a budget of 1
TUNING = Tuning()


def executable(
    board: Board, layout: Layout, annealed: Plans, futures: int, budget: float, seed: int
) -> Ints:
    """Rows of (slot, earliest start, position), hedged over some futures if there are several."""
    slots, b_end = annealed.slots, int(board.status["b_end"])
    start, position = annealed.start[0].copy(), annealed.position[0].copy()
    plan = Plan(slots[np.argsort(start[slots], kind="stable")], start, position)
    has_yard = bool(annealed.yard.max() > _ROOMY * board.rules.capacity) and layout.has_yard
    playout = new_playout(board, has_yard)
    if not has_yard:
        board.calls["imports"] = board.calls["exports"] = 0
    _loosen(board, plan, playout, announced_future(board)[0])
    if futures > 1 and b_end:
        playout = new_playout(board, has_yard, TUNING.beyond)
        sampled = draw_futures(board, layout, futures, seed)
        T = TUNING
        heats = np.geomspace(T.hottest, T.coldest, T.rounds + 1)
        for r in range(T.rounds):
            some = sampled[: max(futures >> 2 * (T.rounds - 1 - r), 2)]
            plan = improve(
                board,
                plan,
                playout,
                some,
                int(budget * _PLAYOUTS * b_end / T.rounds),
                seed + r,
                T._replace(hottest=float(heats[r]), coldest=float(heats[r + 1])),
            )
    order = plan.order[plan.order < b_end]
    return np.stack([order, plan.start[order], plan.position[order]], axis=1)


@kernel
def _loosen(board: Board, plan: Plan, playout: Playout, calls: Records) -> None:
    """Bring each start forward as far as costs nothing if all goes as announced.

    A call then does not wait for its turn where the one before it is gone, or has not come.
    """
    cost = play(board, playout, take_up(board, plan, playout), len(plan.order), calls)
    for slot in plan.order:
        call = board.calls[slot]
        planned = plan.start[slot]
        for start in range(ideal_start(call, max(call.arrival_min, 0)), planned):
            plan.start[slot] = start
            loose = play(board, playout, take_up(board, plan, playout), len(plan.order), calls)
            if loose <= cost + 1e-9:
                cost = loose
                break
            plan.start[slot] = planned
