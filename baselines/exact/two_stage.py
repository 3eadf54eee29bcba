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
from baselines.exact.calls import Call, Placement, last_late_from
from baselines.exact.formulation import Formulation
from baselines.exact.visits import Modes, Visit
from baselines.exact.yard_rule import Cargo, projected
from berth_env.core.decisions.commit_order import committable
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board, as_plan_rows
from berth_env.core.resources.cost import (
    least_time_deviation,
    weight_of,
)


class Decision(NamedTuple):
    """The plan for one period, and what the solver knows about it."""

    plan: Ints  # a row for each call of B0, in an order that the yard accepts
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
    calls = [Call.modes_of(board.calls[slot], rules, board.quay.berths) for slot in slots]
    formulation = Formulation(rules, board.quay.berths, (modes[0] for modes in calls))
    weight = counts / counts.sum()
    model, b_end = formulation.model, int(status["b_end"])
    alongside = board.calls[b_end : status["a_end"]]
    placements = [Placement(*row) for row in alongside[list(Placement._fields)].tolist()]
    cargo = Cargo(*(board.calls[field][slots].astype(np.int64) for field in Cargo._fields))
    # The model counts the open calls' containers itself, so they are taken out of the projection.
    load = board.yard - projected(rules, cargo, np.arange(len(board.yard))[:, None]).sum(axis=1)

    scenarios = [
        [
            Modes(formulation, call, *window, hint)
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
        for visit, shared in zip(_visits(visits[:b_end]), _visits(first), strict=False):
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
        places = np.array([call.place(solution) for call in first[:b_end]])
        plan = committable(board, as_plan_rows(board, np.arange(b_end), *places.T))
        value = float(solved)
    return Decision(plan, value, bool(value <= bound + 1e-6))


def _visits(calls: list[Modes]) -> list[Visit]:
    return [visit for call in calls for visit in call.visits]


def _places(plans: Plans, scenario: int) -> list[tuple[int, int, int]]:
    tables = plans.start, plans.position, plans.cranes
    return list(zip(*(table[scenario, plans.slots].tolist() for table in tables), strict=True))


def _start_windows(board: Board, incumbent: Plans, weight: Floats) -> list[list[tuple[int, int]]]:
    """Return, by scenario, each call's earliest start and the latest that a better plan can have.

    `spare` is the incumbent's mean cost above that of starting every call at its ideal start. A
    call whose delay alone would cost more than that cannot be part of a better plan.
    """
    release = incumbent.release[:, incumbent.slots]
    calls = board.calls[incumbent.slots]
    late, least = (
        np.array(
            [
                [value(board.rules, *pair) for pair in zip(calls, row, strict=True)]
                for row in release
            ]
        )
        for value in (last_late_from, least_time_deviation)
    )
    floor = [sum(row) for row in least.tolist()]
    spare = weight @ (incumbent.cost - floor)
    rates = np.outer(weight, [weight_of(call) for call in calls])
    latest = late + (spare / rates + 1e-6).astype(np.int64)
    latest = np.maximum(latest, incumbent.start[:, incumbent.slots])
    return [
        list(zip(*rows, strict=True))
        for rows in zip(release.tolist(), latest.tolist(), strict=True)
    ]
