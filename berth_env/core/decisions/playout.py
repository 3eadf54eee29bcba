"""What a plan costs in one future.

It is executed to some hours past the period, since the next plan will be about as blind to small
errors as this one. The calls then left, and those that slipped out of the period, go greedily.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CLOSURE, NEVER, Ints, Record, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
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
from berth_env.core.resources.placement import closest_fit
from berth_env.core.resources.quay import Quay, empty_like, occupy
from berth_env.core.resources.yard import first_allowed_start, update_projection
from berth_env.core.sorting import make_room


class Plan(NamedTuple):
    """Classes B and C. A call that is not executed aims at its place."""

    order: Ints  # slots, by priority
    start: Ints  # [slot]: the earliest
    position: Ints  # [slot]


class Playout(NamedTuple):
    dispatch: Dispatch
    quay: Quay  # the berths that reach past the period
    yard: Ints
    waiting: Ints  # the slots left for later periods, in the order in which they are placed
    due: Ints  # [rank in `waiting`]
    has_yard: bool


def new_playout(board: Board, has_yard: bool) -> Playout:
    slots = len(board.calls)
    return Playout(
        new_dispatch(slots),
        empty_like(board.quay),
        board.yard.copy(),
        np.zeros(slots, np.int64),
        np.zeros(slots, np.int64),
        has_yard,
    )


@kernel
def load_plan(board: Board, plan: Plan, playout: Playout) -> None:
    """Get ready to play a plan. Class C can have none before the next period."""
    for rank, slot in enumerate(plan.order):
        start, low = plan.start[slot], plan.position[slot]
        start = start if slot < board.status.b_end else max(start, board.rules.period)
        add_entry(playout.dispatch, rank, slot, start, low, low + board.calls[slot].length)


@kernel
def play(board: Board, playout: Playout, count: int, calls: Records) -> float:
    """The cost of the `count` entries taken up, if the calls come and are handled as in `calls`."""
    rules, status, dispatch, quay = board.rules, board.status, playout.dispatch, playout.quay
    after = Board(rules, status, board.calls, quay, playout.yard)
    for step in range(len(board.yard) * playout.has_yard):
        playout.yard[step] = board.yard[step]
    begin_execution(dispatch, count)
    for entry in dispatch.entries[:count]:
        arrival = calls[np.uint32(entry.slot)].arrival
        slips = arrival >= rules.period and arrival > board.calls[entry.slot].arrival_max
        hold(entry, NEVER if slips else arrival)
    quay.size[0], has_closures = 0, False
    for slot in range(status.b_end, status.a_end):
        known = board.calls[slot]
        end = known.start + calls[slot].handling
        if known.kind == CLOSURE:
            has_closures = True
        else:
            block(dispatch, known.position, known.position + known.length, end)
        if end > rules.period:
            occupy(quay, slot, known.start, end, known.position, known.length)

    cost = 0.0
    while True:
        rank, before = next_ready(dispatch, rules.period + 2 * rules.day // 3)
        if rank == NONE:
            break
        entry = dispatch.entries[np.uint32(rank)]
        call, start = calls[np.uint32(entry.slot)], entry.ready
        if has_closures:
            hold(entry, _reopening(board, entry, start + call.handling))
        if playout.has_yard:
            hold(entry, first_allowed_start(after, call, entry.ready))
        if entry.ready == start:
            start_call(dispatch, rank, before, start + call.handling)
            cost += call_cost(rules, call, start, entry.low)
            if start + call.handling > rules.period:
                occupy(quay, entry.slot, start, start + call.handling, entry.low, call.length)
            if playout.has_yard:
                update_projection(after, call, start, 1)
    return cost + _place_remaining(after, playout, calls)


@inline_kernel
def _reopening(board: Board, entry: Record, end: int) -> int:
    for closure in board.calls[board.status.b_end : board.status.a_end]:
        reopens, high = closure.start + closure.handling, closure.position + closure.length
        meets = closure.start < end and entry.ready < reopens
        if closure.kind == CLOSURE and meets and closure.position < entry.high and entry.low < high:
            return reopens
    return 0


@inline_kernel
def _place_remaining(after: Board, playout: Playout, calls: Records) -> float:
    """Stand in for later decisions: in turn, each call left takes the place nearest its aim.

    This is not `place_next`, because the calls are a sampled future's and not the board's.
    """
    rules, rows, left = after.rules, playout.dispatch.entries, 0
    rank = rows[len(rows) - 1].after
    while rank != NONE:
        due = _target_start(after, rows[rank], calls)
        turn = make_room(playout.waiting, playout.due, left, due)
        playout.waiting[turn], playout.due[turn] = rank, due
        left, rank = left + 1, rows[rank].after

    cost = 0.0
    for turn in range(left):
        entry = rows[np.uint32(playout.waiting[turn])]
        call = calls[np.uint32(entry.slot)]
        release = max(call.arrival, rules.period)
        target = max(playout.due[turn], ideal_start(rules, call, release))
        start, position = closest_fit(after, call, release, target, entry.low)
        occupy(after.quay, entry.slot, start, start + call.handling, position, call.length)
        if playout.has_yard:
            update_projection(after, call, start, 1)
        cost += call_cost(rules, call, start, position)
    return cost


@inline_kernel
def _target_start(after: Board, entry: Record, calls: Records) -> int:
    return max(entry.start, calls[np.uint32(entry.slot)].arrival, after.rules.period)


@kernel
def bring_starts_forward(board: Board, plan: Plan, playout: Playout, calls: Records) -> None:
    """Bring each start forward as far as costs nothing if all goes as announced.

    A call then does not wait for its turn where the one before it is gone, or has not come.
    """
    load_plan(board, plan, playout)
    cost = play(board, playout, len(plan.order), calls)
    for slot in plan.order:
        call, planned = board.calls[slot], plan.start[slot]
        for start in range(ideal_start(board.rules, call, max(call.arrival_min, 0)), planned):
            plan.start[slot] = start
            load_plan(board, plan, playout)
            loose = play(board, playout, len(plan.order), calls)
            if loose <= cost + 1e-9:
                cost = loose
                break
            plan.start[slot] = planned
