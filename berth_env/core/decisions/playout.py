"""A discrete-event simulation of what a plan costs in one sampled future.

The inputs are a board (what a planner knows at a decision point), a plan (an earliest start and a
position for each call), and a future (an arrival and a handling time for each call). The output is
the total cost of the plan's calls, in time steps. The simulation is ours, and has two phases:

1. The plan is executed by the environment's own rule (see `dispatch`). A call keeps its planned
   position. It starts once it has arrived, its earliest start has come, its stretch of quay is
   free, so are its cranes, and the yard admits it. This phase runs on for 16 hours after the
   period. The exact number is a rough choice. Ending it with the period would be too hopeful,
   because the greedy pass below knows the sampled arrivals, and the real next plan will not.
2. The other calls would be planned again at later decision points. A greedy pass stands in for
   those decisions, and its cost is added. It keeps each call's planned number of cranes.

Call `load_plan` once for a plan, and then `play` once for each future. `bring_starts_forward` uses
the simulation to make a plan's earliest starts as early as is free of cost.

Times count from the decision point, and a call is named by its slot, its index in `board.calls`.
Indices are cast to `np.uint32` in the hot loops, which spares Numba's check for a negative index.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import CLOSURE, NEVER, Ints, Record, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start, ideal_start_for
from berth_env.core.resources.cranes import assign_cranes, handling_with, has_cranes, next_release
from berth_env.core.resources.dispatch import (
    NONE,
    Dispatch,
    add_entry,
    begin_execution,
    block,
    hold,
    new_dispatch,
    next_ready,
    start_call,
)
from berth_env.core.resources.placement import closest_fit, occupy_by
from berth_env.core.resources.quay import Quay, copy_since, empty_like
from berth_env.core.resources.yard import first_allowed_start, update_projection
from berth_env.core.sorting import make_room

_OVERRUN_H = 16  # how long after the period's end the plan is still executed
_ROOMY = 0.8  # playouts leave the yard out if the first plan fills at most this share of it
_TOLERANCE = 1e-9  # costs that differ by less are equal


class Plan(NamedTuple):
    """A place for each call of class B (arriving in the period) and class C (soon after it).

    A call that is left to the greedy pass takes the free place nearest its planned position and
    its planned start, or its ideal start if that is later.

    Attributes:
        order: The calls' slots. Of two calls with the same start, the first listed has priority.
        start: The earliest start of the call in each slot, in time steps.
        position: The position of the call in each slot, in segments.
        cranes: The number of cranes of the call in each slot, or 0 if there is no pool.
    """

    order: Ints
    start: Ints
    position: Ints
    cranes: Ints


class Playout(NamedTuple):
    """The working arrays of the simulation.

    Attributes:
        dispatch: The loaded plan, with an entry for each call, in order of earliest start.
        quay: The placements that reach past the period, which the greedy pass must avoid. With a
            pool, it also has the earlier ones for as long as they hold cranes.
        yard: The yard's load at each time step in this future, in TEU.
        waiting: The ranks in `dispatch` of the calls left to the greedy pass, in its order.
        due: The times by which `waiting` is sorted.
        has_yard: Whether to simulate the yard. Leaving it out is faster where it cannot fill up.
        cranes: The loaded plan's cranes, by slot.
    """

    dispatch: Dispatch
    quay: Quay
    yard: Ints
    waiting: Ints
    due: Ints
    has_yard: bool
    cranes: Ints


def new_playout(board: Board, has_yard: bool) -> Playout:
    """Allocate the arrays once for a board, since kernels cannot allocate."""
    slots = len(board.calls)
    return Playout(
        dispatch=new_dispatch(slots),
        quay=empty_like(board.quay),
        yard=board.yard.copy(),
        waiting=np.zeros(slots, np.int64),
        due=np.zeros(slots, np.int64),
        has_yard=has_yard,
        cranes=np.zeros(slots, np.int64),
    )


@kernel
def load_plan(board: Board, plan: Plan, playout: Playout) -> None:
    """Make a plan the one that `play` simulates."""
    for rank, slot in enumerate(plan.order):
        start, low = plan.start[slot], plan.position[slot]
        if slot >= board.status.b_end:  # a class C call gets no plan before the next decision point
            start = max(start, board.rules.period)
        add_entry(playout.dispatch, rank, slot, start, low, low + board.calls[slot].length)
        if unlikely(board.rules.crane_pool):
            playout.cranes[slot] = plan.cranes[slot]


@kernel
def play(board: Board, playout: Playout, count: int, calls: Records) -> float:
    """Simulate the loaded plan in one future, and return its cost in time steps.

    `count` is the number of calls in the plan. `calls` is the future: it holds each slot's call
    with its sampled arrival and handling time, and is assigned the plan's cranes. The board is not
    changed.
    """
    if playout.has_yard:
        for time_step in range(len(board.yard)):
            playout.yard[time_step] = board.yard[time_step]
    playout.quay.size[0] = 0
    simulated = Board(board.rules, board.status, board.calls, playout.quay, playout.yard)

    begin_execution(playout.dispatch, count)
    _hold_until_arrival(board, playout.dispatch, count, calls)
    if unlikely(board.rules.crane_pool):
        for entry in playout.dispatch.entries[:count]:
            assign_cranes(calls[entry.slot], playout.cranes[entry.slot])
    has_closures = _add_class_a(board, playout, calls)
    cost = _execute(simulated, playout, calls, has_closures)
    return cost + _place_remaining(simulated, playout, calls)


@inline_kernel
def _hold_until_arrival(board: Board, dispatch: Dispatch, count: int, calls: Records) -> None:
    """Let no call start before it arrives. Leave one to the greedy pass if it slips too far.

    `arrival_max` is a call's latest arrival unless it slips again. A sampled arrival beyond that
    means a new slip, which would be announced. If it is also after the period, the next decision
    would plan the call afresh.
    """
    for entry in dispatch.entries[:count]:
        arrival = calls[np.uint32(entry.slot)].arrival
        slips_out = arrival >= board.rules.period and arrival > board.calls[entry.slot].arrival_max
        hold(entry, NEVER if slips_out else arrival)


@inline_kernel
def _add_class_a(board: Board, playout: Playout, calls: Records) -> bool:
    """Make the plan wait for the calls already at the quay, and say whether there are closures.

    The board lists a closure of the quay among those calls. It may begin in the future, and a call
    may fit in before it, so `_execute` checks closures for each call instead.
    """
    has_closures = False
    for slot in range(board.status.b_end, board.status.a_end):
        known = board.calls[slot]
        end = known.start + calls[slot].handling
        if known.kind == CLOSURE:
            has_closures = True
        else:
            block(playout.dispatch, known.position, known.position + known.length, end)
        if end > board.rules.period or known.cranes:
            occupy_by(playout.quay, slot, calls[slot], known.start, known.position)
    return has_closures


@inline_kernel
def _execute(simulated: Board, playout: Playout, calls: Records, has_closures: bool) -> float:
    """Start the calls in the order in which they become ready, and return what they cost."""
    rules, dispatch, cost = simulated.rules, playout.dispatch, 0.0
    deadline = rules.period + _OVERRUN_H * rules.day // 24
    while True:
        rank, before = next_ready(dispatch, deadline)
        if rank == NONE:
            return cost
        entry = dispatch.entries[np.uint32(rank)]
        call, start = calls[np.uint32(entry.slot)], entry.ready
        end = start + call.handling
        if unlikely(rules.crane_pool):
            _hold_for_cranes(simulated.quay, rules.period, entry, call)
        if has_closures and entry.ready == start:
            hold(entry, _reopening(simulated, entry, end))
        if playout.has_yard:
            hold(entry, first_allowed_start(simulated, call, entry.ready))
        if entry.ready != start:
            continue  # this call has been put off, so another may come first
        start_call(dispatch, rank, before, end)
        cost += call_cost(rules, call, start, entry.low)
        if end > rules.period or rules.crane_pool:
            occupy_by(simulated.quay, entry.slot, call, start, entry.low)
        if playout.has_yard:
            update_projection(simulated, call, start, 1)


@kernel
def _hold_for_cranes(quay: Quay, period: int, entry: Record, call: Record) -> None:
    """If a call's cranes are not free for its stay, hold its entry until some come back."""
    start = entry.ready
    copy_since(quay, min(start, period), quay)  # no later start is before `start`
    if not has_cranes(quay, start, start + call.handling, call.cranes):
        hold(entry, next_release(quay, start))


@inline_kernel
def _reopening(board: Board, entry: Record, end: int) -> int:
    """Return the end of a closure that is in the way of a stay until `end`, or 0 if none is."""
    for closure in board.calls[board.status.b_end : board.status.a_end]:
        reopens, high = closure.start + closure.handling, closure.position + closure.length
        overlaps_in_time = closure.start < end and entry.ready < reopens
        overlaps_on_quay = closure.position < entry.high and entry.low < high
        if closure.kind == CLOSURE and overlaps_in_time and overlaps_on_quay:
            return reopens
    return 0


@inline_kernel
def _place_remaining(simulated: Board, playout: Playout, calls: Records) -> float:
    """Give each call that has not started the place nearest its planned one, and return the cost.

    This does not use `place_next`, because the calls are a sampled future's and not the board's.
    """
    rules, entries, cost = simulated.rules, playout.dispatch.entries, 0.0
    for index in range(_sort_remaining(simulated, playout, calls)):
        entry = entries[np.uint32(playout.waiting[index])]
        call = calls[np.uint32(entry.slot)]
        release = max(call.arrival, rules.period)
        target_start = max(playout.due[index], ideal_start(rules, call, release))
        start, position = closest_fit(simulated, call, release, target_start, entry.low)
        occupy_by(simulated.quay, entry.slot, call, start, position)
        if playout.has_yard:
            update_projection(simulated, call, start, 1)
        cost += call_cost(rules, call, start, position)
    return cost


@inline_kernel
def _sort_remaining(simulated: Board, playout: Playout, calls: Records) -> int:
    """List the calls that have not started, by when the plan would let them, and count them."""
    entries, count = playout.dispatch.entries, 0
    rank = entries[len(entries) - 1].after  # the last row is the head of their linked list
    while rank != NONE:
        entry = entries[rank]
        ready = max(entry.start, calls[np.uint32(entry.slot)].arrival, simulated.rules.period)
        index = make_room(playout.waiting, playout.due, count, ready)
        playout.waiting[index], playout.due[index] = rank, ready
        count, rank = count + 1, entry.after
    return count


@kernel
def bring_starts_forward(board: Board, plan: Plan, playout: Playout, calls: Records) -> None:
    """Lower each earliest start in `plan` as far as adds no cost in the future `calls`.

    Callers pass the future in which everything goes as announced. The plan is then no worse in
    that future, and in other futures a call waits less for a predecessor that has left early or
    has not come. This is one greedy pass: each call in turn keeps the first start, from its ideal
    start on, at which the plan costs no more than before.
    """
    load_plan(board, plan, playout)
    cost = play(board, playout, len(plan.order), calls)
    for slot in plan.order:
        call, planned = board.calls[slot], plan.start[slot]
        release, handling = max(call.arrival_min, 0), handling_with(call, plan.cranes[slot])
        for start in range(ideal_start_for(board.rules, call, release, handling), planned):
            plan.start[slot] = start
            load_plan(board, plan, playout)
            trial_cost = play(board, playout, len(plan.order), calls)
            if trial_cost <= cost + _TOLERANCE:
                cost = trial_cost
                break
            plan.start[slot] = planned


def yard_matters(board: Board, projection: Ints) -> bool:
    """Say whether playouts must check the yard, given its projected load under the first plan."""
    return bool(projection.max() > _ROOMY * board.rules.capacity)
