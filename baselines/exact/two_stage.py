"""One decision as the paper's scenario model, its equations 1 to 33."""

from typing import NamedTuple

import numpy as np

from baselines.annealing.plans import Plans, first_stage
from baselines.exact.formulation import Call, Formulation, Placement, Visit
from baselines.exact.yard_rule import Cargo, projected
from berth_env.core.decisions.commit_order import committable
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, time_deviation, weight_of


class Decision(NamedTuple):
    plan: Ints
    value: float  # B0's cost plus the mean cost of B1 and C
    optimal: bool


def solve_decision(
    board: Board, incumbent: Plans, counts: Ints, work: float, seed: int
) -> Decision:
    """Improve on a feasible plan for each scenario. `counts` is how often each was drawn."""
    rules, status, slots = board.rules, board.status, incumbent.slots.tolist()
    calls = [Call.of(board.calls[slot], rules, board.quay.berths) for slot in slots]
    formulation, weight = Formulation(rules, board.quay.berths, calls), counts / counts.sum()
    model, b_end = formulation.model, int(status["b_end"])
    alongside = board.calls[b_end : status["a_end"]]
    placements = [Placement(*row) for row in alongside[list(Placement._fields)].tolist()]
    cargo = Cargo(*(board.calls[field][slots].astype(np.int64) for field in Cargo._fields))
    load = board.yard - projected(rules, cargo, np.arange(len(board.yard))[:, None]).sum(axis=1)

    scenarios = [
        [
            Visit(formulation, call, *window, hint)
            for call, window, hint in zip(calls, windows, _places(incumbent, scenario), strict=True)
        ]
        for scenario, windows in enumerate(_start_windows(board, incumbent, weight))
    ]
    for visits in scenarios:
        formulation.keep_apart(visits, placements)
        formulation.limit_yard(visits, cargo, load[rules.period :], range(rules.period, NEVER))
    first, *others = scenarios
    formulation.limit_yard(first, cargo, load, range(rules.period))
    for visits in others:  # a call that starts within the period does so alike in all scenarios
        for visit, shared in zip(visits[:b_end], first, strict=False):
            is_b0 = shared.started_by(rules.period - 1)
            model.add(visit.started_by(rules.period - 1) == is_b0)
            model.add(visit.start == shared.start).only_enforce_if(is_b0)
            model.add(visit.position == shared.position).only_enforce_if(is_b0)

    cost = sum(int(n) * v.cost for n, visits in zip(counts, scenarios, strict=True) for v in visits)
    solution = formulation.solve(cost, work, seed)
    value = float(weight @ incumbent.cost)
    solved, bound = solution.value / counts.sum(), solution.bound / counts.sum()
    plan = first_stage(board, incumbent)
    if solved < value - 1e-6:
        rows = np.array([(slot, *first[slot].place(solution)) for slot in range(b_end)])
        plan = committable(board, rows)
        value = float(solved)
    return Decision(plan, value, bool(value <= bound + 1e-6))


def _places(plans: Plans, scenario: int) -> list[tuple[int, int]]:
    starts, positions = plans.start[scenario, plans.slots], plans.position[scenario, plans.slots]
    return list(zip(starts.tolist(), positions.tolist(), strict=True))


def _start_windows(board: Board, incumbent: Plans, weight: Floats) -> list[list[tuple[int, int]]]:
    """Each call's earliest start, and the latest that could be part of a better plan."""
    release = incumbent.release[:, incumbent.slots]
    calls = board.calls[incumbent.slots]
    ideal = np.array(
        [
            [ideal_start(board.rules, *pair) for pair in zip(calls, row, strict=True)]
            for row in release
        ]
    )
    floor = [
        sum(time_deviation(board.rules, *pair) for pair in zip(calls, row, strict=True))
        for row in ideal
    ]
    spare = weight @ (incumbent.cost - floor)
    rates = np.outer(weight, [weight_of(call) for call in calls])
    latest = ideal + (spare / rates + 1e-6).astype(np.int64)
    latest = np.maximum(latest, incumbent.start[:, incumbent.slots])
    return [
        list(zip(*rows, strict=True))
        for rows in zip(release.tolist(), latest.tolist(), strict=True)
    ]
