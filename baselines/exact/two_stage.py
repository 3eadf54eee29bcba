"""One decision as a two-stage stochastic program (Han, Qian and Lu, 2018, equations 1 to 33).

`solve_decision` takes a board (what a planner knows at a decision point) and a plan for each of
several scenarios of arrivals. It returns the starts and positions of the calls that are to start
within the period, chosen to minimise the mean cost over the scenarios.

The model is the deterministic equivalent, solved by CP-SAT. Each scenario has its own variables for
every open call, and its own constraints on the quay and the yard (see `formulation`). The open
calls are class B, which arrive within the period, and class C, which arrive after it. The class B
calls that start within the period are called B0, and are the first stage. Non-anticipativity
constraints give them the same places in every scenario. The deferred class B calls, B1, and class C
are the second stage, and are free in each scenario.

The given plans, called the incumbent, are the solver's hint and limit how late each call may start.
If the solver finds nothing better within its limit, the incumbent is returned.
"""

from typing import NamedTuple

import numpy as np

from baselines.annealing.plans import Plans, first_stage
from baselines.exact.formulation import Call, Formulation, Placement, Visit
from baselines.exact.yard_rule import Cargo, projected
from berth_env.core.decisions.commit_order import committable
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, late_from, time_deviation, weight_of


class Decision(NamedTuple):
    """The plan for one period, and what the solver knows about it."""

    plan: Ints  # rows of (slot, start, position) for B0, in an order that the yard accepts
    value: float  # B0's cost plus the mean cost of B1 and C, in time steps
    optimal: bool  # whether the solver proved that no plan has a lower value


def solve_decision(
    board: Board, incumbent: Plans, counts: Ints, work: float, seed: int
) -> Decision:
    """Solve the scenario model, beginning from a feasible plan for each scenario.

    Args:
        board: What is known at the decision point.
        incumbent: The plans to improve on, which also hold each scenario's earliest starts.
        counts: The scenarios' weights as whole numbers, such as how often each was drawn.
        work: The limit in CP-SAT's deterministic time.
        seed: The solver's seed.
    """
    rules, status, slots = board.rules, board.status, incumbent.slots.tolist()
    calls = [Call.of(board.calls[slot], rules, board.quay.berths) for slot in slots]
    formulation, weight = Formulation(rules, board.quay.berths, calls), counts / counts.sum()
    model, b_end = formulation.model, int(status["b_end"])
    alongside = board.calls[b_end : status["a_end"]]
    placements = [Placement(*row) for row in alongside[list(Placement._fields)].tolist()]
    cargo = Cargo(*(board.calls[field][slots].astype(np.int64) for field in Cargo._fields))
    # The model counts the open calls' containers itself, so they are taken out of the projection.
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
    # B0 is the same in every scenario, so one of them is enough for this period's yard rule.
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
    """Return, by scenario, each call's earliest start and the latest that a better plan can have.

    `spare` is the incumbent's mean cost above that of starting every call at its ideal start. A
    call whose delay alone would cost more than that cannot be part of a better plan.
    """
    release = incumbent.release[:, incumbent.slots]
    calls = board.calls[incumbent.slots]
    ideal, late = (
        np.array(
            [
                [start(board.rules, *pair) for pair in zip(calls, row, strict=True)]
                for row in release
            ]
        )
        for start in (ideal_start, late_from)
    )
    floor = [
        sum(time_deviation(board.rules, *pair) for pair in zip(calls, row, strict=True))
        for row in ideal
    ]
    spare = weight @ (incumbent.cost - floor)
    rates = np.outer(weight, [weight_of(call) for call in calls])
    latest = late + (spare / rates + 1e-6).astype(np.int64)
    latest = np.maximum(latest, incumbent.start[:, incumbent.slots])
    return [
        list(zip(*rows, strict=True))
        for rows in zip(release.tolist(), latest.tolist(), strict=True)
    ]
