"""A fresh start for annealing on a board whose calls queue for the quay."""

import numpy as np

from baselines.annealing.plans import Plans
from baselines.branching.beam import ROUNDS, beam_search
from baselines.branching.problem import new_problem
from baselines.exact.calls import Call, Placement
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import has_roomy_yard

_QUEUE = 1 / 6  # days of waiting for each call, from which the beam tends to beat annealing
_WIDTH, _WIDEST, _LAYOUTS = 2000, 50_000, 30
_NARROWEST = 200  # below it, setting up the beam takes time that annealing uses better


def queued_start(board: Board, plans: Plans, budget: float) -> Ints | None:
    """Rows of (slot, start, position) for the first scenario, or None if it has no long queue."""
    rules, quay, slots = board.rules, board.quay, plans.slots
    width = min(int(_WIDTH * budget), _WIDEST)
    if width < _NARROWEST:
        return None
    releases, calls = plans.release[0, slots], board.calls[slots]
    ideal = np.maximum(
        releases, (calls["template_end"] - calls["handling"]) * (not rules.counts_waiting)
    )
    waits = (plans.start[0, slots] - ideal).sum()
    if waits <= _QUEUE * rules.day * len(slots) or not has_roomy_yard(board, slots):
        return None
    taken = np.stack([quay.start, quay.end - quay.start, quay.low, quay.high - quay.low], axis=1)
    placements = map(Placement._make, taken[: quay.size[0]].tolist())
    modelled = [Call.of(call, rules, quay.berths) for call in calls]
    problem = new_problem(rules, modelled, releases.tolist(), placements, with_positions=False)
    places = beam_search(problem, rules, width, _LAYOUTS, int(ROUNDS * min(budget, 1)))
    return np.stack([slots, *places], axis=1) if places else None
