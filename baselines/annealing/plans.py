"""The state of the simulated annealing: one plan for each scenario of arrivals.

A plan gives each open call a start, in time steps from the decision point, and a position on the
quay, in segments. The open calls are class B, which arrive before the period ends, and class C,
which arrive in the days after it and whose arrivals differ between the scenarios. A call is named
by its slot, which is its index in `board.calls`. With a pool of cranes, a plan also gives each call
a number of them. The kernels assign those to the board's calls as they go, so give them a copy.

As in two-stage stochastic programming, the calls that start within the period are the first stage.
They are decided now, so they must have the same places in every scenario. The later calls are the
second stage, and may have different places in each. `repair` turns wanted places into a feasible
plan by greedy insertion, and `first_stage` reads off the plan that a policy returns.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.commit_order import committable
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board, as_plan_rows
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import closest_fit, place, undo_to
from berth_env.core.sorting import insert_index


class Plans(NamedTuple):
    """A plan for each scenario, with its cost and the load that it puts on the yard."""

    slots: Ints  # the calls to plan, which by default are classes B and C
    release: Ints  # [scenario, slot]: the earliest time step at which the call can start
    start: Ints  # [scenario, slot]: NEVER until the call has been planned
    position: Ints  # [scenario, slot]
    yard: Ints  # [scenario, time step]: the containers in the yard under this plan, in TEU
    cost: Floats  # [scenario]: of the calls in `slots`, in time steps
    cranes: Ints  # [scenario, slot]: all 0 if there is no pool


def open_slots(board: Board) -> Ints:
    """Return the slots of classes B and C. Class A, which has started already, lies between."""
    status = board.status
    return np.array([*board.class_b, *range(status["a_end"], status["c_end"])], np.int64)


def new_plans(board: Board, release: Ints, slots: Ints | None = None) -> Plans:
    """Make plans in which no call has a place yet.

    Args:
        board: What is known at the decision point.
        release: [scenario, slot]: each call's earliest start. Class B's entries are replaced by
            its arrivals, since it may start within the period.
        slots: The calls to plan. The default is all of classes B and C.
    """
    status = board.status
    release = release.copy()
    release[:, : status["b_end"]] = board.calls["arrival"][: status["b_end"]].clip(0)
    return Plans(
        slots=open_slots(board) if slots is None else slots,
        release=release,
        start=np.full_like(release, NEVER),
        position=np.zeros_like(release),
        yard=np.zeros((len(release), len(board.yard)), np.int64),
        cost=np.zeros(len(release)),
        cranes=np.zeros_like(release) + board.calls["template_cranes"][: release.shape[1]],
    )


def first_stage(board: Board, plans: Plans, scenario: int = 0) -> Ints:
    """Return the rows of (slot, start, position) that start within the period.

    The yard is checked as each call is committed, so the rows come in an order that it accepts.
    """
    return committable(board, rows_of(board, plans, np.arange(board.status["b_end"]), scenario))


def rows_of(board: Board, plans: Plans, slots: Ints, scenario: int = 0) -> Ints:
    """Return some calls' places in one scenario, as the rows of a plan."""
    columns = (table[scenario, slots] for table in (plans.start, plans.position, plans.cranes))
    return as_plan_rows(board, slots, *columns)


@inline_kernel
def assign_planned_cranes(board: Board, plans: Plans, scenario: int) -> None:
    """Give the board's calls the cranes, and so the handling times, of one scenario's plan."""
    if unlikely(board.rules.crane_pool):
        for slot in plans.slots:
            assign_cranes(board.calls[slot], plans.cranes[scenario, slot])


@kernel
def copy_plan(source: Plans, scenario: int, target: Plans, into: int) -> None:
    """Copy row `scenario` of `source` over row `into` of `target`."""
    for slot in source.slots:
        target.start[into, slot] = source.start[scenario, slot]
        target.position[into, slot] = source.position[scenario, slot]
        target.cranes[into, slot] = source.cranes[scenario, slot]
    for step in range(source.yard.shape[1]):
        target.yard[into, step] = source.yard[scenario, step]
    target.cost[into] = source.cost[scenario]


@kernel
def repair(board: Board, plans: Plans, scenario: int, order: Ints, shared: bool) -> None:
    """Make one scenario's plan feasible, and work out its cost and its load on the yard.

    In order of start, each call takes the feasible place nearest the one that the plan has for it.
    A call with no place yet has its ideal start and its template position as its target.

    Args:
        board: The placements that cannot move, which are left as they were found.
        plans: The plans, of which one row is changed.
        scenario: That row.
        order: Working memory, with an entry for each call to plan.
        shared: Whether the first stage is fixed. If so, the calls that start within the period keep
            their places unchecked, and no other call may start within the period.
    """
    # This cannot use the environments' `place_next`, because an annealed plan counts every call's
    # containers at once, whatever the decision point at which the call would be committed.
    rules, base = board.rules, board.quay.size[0]
    start, position = plans.start[scenario], plans.position[scenario]
    assign_planned_cranes(board, plans, scenario)
    for rank, slot in enumerate(plans.slots):
        if start[slot] == NEVER:
            start[slot] = ideal_start(rules, board.calls[slot], plans.release[scenario, slot])
            position[slot] = board.calls[slot].template_position
        insert_index(order, start, rank, slot)

    cost = 0.0
    for slot in order[: len(plans.slots)]:
        call, release = board.calls[slot], plans.release[scenario, slot]
        if not shared or start[slot] >= rules.period:
            release = max(release, rules.period) if shared else release
            start[slot], position[slot] = closest_fit(
                board, call, release, max(start[slot], release), position[slot]
            )
        place(board, slot, start[slot], position[slot])
        cost += call_cost(rules, call, start[slot], position[slot])
    plans.cost[scenario] = cost
    for step in range(len(board.yard)):
        plans.yard[scenario, step] = board.yard[step]
    undo_to(board, base)
