"""Turn a plan that trusts the announced arrivals into one that does well when they are wrong.

Where the true arrivals are not known in advance, a plan is executed: each call keeps its planned
position, and starts once it has arrived, its planned start has come and its stretch of quay is
free. `hedged` takes the plan that the annealing found for the announcements, and returns a plan for
the calls of this period (class B) with a lower expected cost. The method is sample average
approximation:

1. Each planned start is brought forward as far as costs nothing if all goes as announced, so that
   a call does not wait for another that has left early or has not come.
2. Futures are sampled, each with an arrival and a handling time for every call.
3. `search.improve` anneals the plan on its mean cost over those futures. It does so in three
   rounds with ever more of the futures, so that the early, rough moves are quick to judge.

A playout is one simulated execution of a plan in one future, and is the unit of effort.
"""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.hedging.search import improve
from baselines.hedging.sweeping import swept
from berth_env.core.decisions.playout import (
    Plan,
    bring_starts_forward,
    new_playout,
    yard_matters,
)
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.episodes.plans import class_b_rows
from berth_env.episodes.sampled_futures import announced_future, draw_futures
from berth_env.episodes.spaces import Layout

# With less, the search begins from a swept plan and stays cool, so that it does not undo that.
SHORT_BUDGET = 0.2
_PLAYOUTS_PER_CALL = 20_000  # at a budget of 1
_EXTRA_CALLS = 7  # added to class B's number, so that a small decision gets enough playouts too
_ROUND_DIVISORS = (16, 4, 1)  # the rounds use a sixteenth, a quarter and all of the futures
_FEWEST_FUTURES = 32  # in a round, unless fewer were sampled


def loosened(board: Board, layout: Layout, rows: Ints) -> Ints:
    """The released name of `Layout.bring_forward`."""
    return layout.bring_forward(board, rows)


def hedged(
    board: Board,
    layout: Layout,
    annealed: Plans,
    futures: int,
    budget: float,
    seed: int,
    is_short: bool = False,
) -> Ints:
    """Improve a plan for the announced arrivals by playing it against sampled futures.

    Args:
        board: What is known at the decision point. If the yard has ample room, the calls'
            containers are set to zero on it.
        layout: The environment's layout, which has the distributions to sample from.
        annealed: The plans of `annealing.search.anneal`, whose only scenario is the announcements.
        futures: The number of futures to sample. With 1, the starts are only brought forward.
        budget: A factor on the number of playouts.
        seed: The seed of the futures and of the search.
        is_short: Whether to begin from a swept plan, as suits a budget below `SHORT_BUDGET`.

    Returns:
        Rows of (slot, earliest start, position) for class B, in order of priority.
    """
    slots, b_end = annealed.slots, int(board.status["b_end"])
    if not b_end:
        return board.placements()
    start, position = annealed.start[0].copy(), annealed.position[0].copy()
    plan = Plan(
        slots[np.argsort(start[slots], kind="stable")], start, position, annealed.cranes[0].copy()
    )
    has_yard = layout.has_yard and yard_matters(board, annealed.yard)
    if not has_yard:
        board.calls["imports"] = board.calls["exports"] = 0
    playout = new_playout(board, has_yard)
    bring_starts_forward(board, plan, playout, announced_future(board)[0])
    if futures > 1:
        sample = draw_futures(board, layout, futures, seed)
        rounds = [sample[: max(futures // divisor, _FEWEST_FUTURES)] for divisor in _ROUND_DIVISORS]
        heat = 1.0
        if is_short:
            plan, rounds, heat = swept(board, layout, plan), [sample], budget
        playouts = int(budget * _PLAYOUTS_PER_CALL * (b_end + _EXTRA_CALLS))
        # Each round adds its number to the seed, which is halved so that it still fits in 64 bits.
        plan = improve(board, plan, playout, rounds, playouts, seed // 2, heat)
    return class_b_rows(board, plan)
