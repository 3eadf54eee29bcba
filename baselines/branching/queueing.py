"""A second warm start for the simulated annealing of `lookahead`, where calls queue for the quay.

The annealing moves only a few neighbouring calls at a time, so it cannot reorder a long queue.
`queued_start` looks at the annealed plan, and if its calls wait long, plans them again from scratch
by beam search (see `beam`). The beam search ignores the container yard and the cost of positions,
so its plan is only a starting point for another run of annealing.
"""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.branching.beam import ROUNDS, beam_search
from baselines.branching.problem import new_problem
from baselines.exact.calls import Call, Placement
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board, as_plan_rows
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.placement import has_roomy_yard

_LONG_WAIT = 1 / 6  # the mean wait, in days, above which the beam tends to beat annealing
_WIDTH, _WIDEST = 2000, 50_000  # the nodes in a layer of the beam at a budget of 1, and at most
_NARROWEST = 200  # a narrower beam is not worth the time that it takes to set up
_LAYOUTS = 30  # the most nodes in a layer that differ only in where their calls lie


def queued_start(board: Board, plans: Plans, budget: float) -> Ints | None:
    """Plan the first scenario by beam search, if its calls queue.

    Args:
        board: What is known at the decision point. Its placements stay where they are.
        plans: The annealed plans, of which only the first scenario's is read.
        budget: A factor on the beam's width.

    Returns:
        Rows of (slot, start, position). None if the budget is too small, the calls wait little, the
        yard is nearly full, there is a pool of cranes, or the beam search finds no plan.
    """
    rules, quay, slots = board.rules, board.quay, plans.slots
    width = min(int(_WIDTH * budget), _WIDEST)
    if width < _NARROWEST or rules.crane_pool:
        return None
    releases, calls = plans.release[0, slots], board.calls[slots]
    ideal = [ideal_start(rules, *pair) for pair in zip(calls, releases.tolist(), strict=True)]
    waits = (plans.start[0, slots] - ideal).sum()
    if waits <= _LONG_WAIT * rules.day * len(slots) or not has_roomy_yard(board, slots):
        return None
    taken = np.stack([quay.start, quay.end - quay.start, quay.low, quay.high - quay.low], axis=1)
    placements = [Placement(*row) for row in taken[: quay.size[0]].tolist()]
    modelled = [Call.modes_of(call, rules, quay.berths) for call in calls]
    problem = new_problem(rules, modelled, releases.tolist(), placements, with_positions=False)
    places = beam_search(problem, rules, width, _LAYOUTS, int(ROUNDS * min(budget, 1)))
    return as_plan_rows(board, slots, *places) if places else None
