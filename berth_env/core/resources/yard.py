"""The yard: how many containers it holds over time, and which starts that allows.

The yard is where containers wait on land, and its load is counted in TEU. A call (a visit of a
vessel) loads exports and unloads imports. Its exports lie in the yard from `rules.dwell` time steps
before its eta (the timetable's arrival) until it ends. Its imports lie there from its start until
`rules.dwell` time steps after its end.

A call may start only if the projected load, with its imports, stays within `rules.capacity` for as
long as those imports stay. The projection is `board.yard`, with one entry for each time step from
the decision point. It counts the calls that have a start exactly. Of any other call it counts only
the exports, until `call.exports_until`. A waiting vessel keeps its exports in the yard, which could
hold up the others for ever. So from `call.held_until` on a call is exempt, and may start however
full the yard is. The capacity rule is from Han, Qian and Lu (2018), and the projection and the
exemption are ours.

A load is built from scratch as a difference array, called `changes` here, whose entry t is the load
at t minus the load at t - 1. The `mark_` functions add a stay of any length by writing two entries,
and `accumulate` then turns the changes into loads. Their `origin` is the time of entry 0.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, Ints, Record, Rules

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board


@inline_kernel
def mark_stay(changes: Ints, begin: int, end: int, amount: int) -> None:
    """Add `amount` during the entries [begin, end) of a difference array.

    Whatever part of the interval lies outside the array is ignored.
    """
    begin = max(begin, 0)
    if begin < min(end, len(changes)):
        # With an unsigned index, Numba leaves out its test for a negative one.
        changes[np.uint64(begin)] += amount
        if end < len(changes):
            changes[np.uint64(end)] -= amount


@inline_kernel
def accumulate(changes: Ints) -> None:
    """Turn a difference array into the values that it describes, by a running sum in place."""
    level = 0
    for step in range(len(changes)):
        level += changes[step]
        changes[step] = level


@inline_kernel
def mark_exports(changes: Ints, rules: Rules, call: Record, end: int, origin: int) -> None:
    """Mark a call's exports, from when they come into the yard until the time `end`."""
    mark_stay(changes, call.eta - rules.dwell - origin, end - origin, call.exports)


@inline_kernel
def mark_containers(changes: Ints, rules: Rules, call: Record, start: int, origin: int) -> None:
    """Mark the exports and imports of a call that stays for `call.handling` from `start`."""
    mark_served(changes, rules, call, start, start + call.handling, origin)


@inline_kernel
def mark_served(
    changes: Ints, rules: Rules, call: Record, start: int, end: int, origin: int
) -> None:
    """Mark the exports and imports of a call that is at the quay during [start, end).

    A cancelled call brings no imports, but its exports are in the yard all the same.
    """
    mark_exports(changes, rules, call, end, origin)
    if call.kind != CANCELLED:
        mark_stay(changes, start - origin, end + rules.dwell - origin, call.imports)


@inline_kernel
def projected_end(call: Record, earliest_end: int) -> int:
    """Until when the projection counts the exports of a call that has no start yet.

    Counting them at least until the template's end means that only a call that ends late can keep
    its exports in the yard longer than was projected.
    """
    return max(call.template_end, earliest_end)


@inline_kernel
def end_of_hold(rules: Rules, call: Record, arrival: int) -> int:
    """The time step from which a call that arrives at `arrival` is exempt from the yard rule."""
    return max(arrival, call.template_start) + rules.yard_wait


@inline_kernel
def peak(load: Ints) -> int:
    """The highest of the loads, or 0 if there are none."""
    most = 0
    for step in range(len(load)):
        most = max(most, load[step])
    return most


@inline_kernel
def excess(load: Ints, capacity: int) -> int:
    """The overflow: the load above capacity, summed over time, in TEU × time steps."""
    total = 0
    for teu in load:
        total += max(teu - capacity, 0)
    return total


@inline_kernel
def first_allowed_start(board: Board, call: Record, start: int) -> int:
    """The first time step from `start` on at which the yard has room for a call, or it is exempt.

    The call must not be placed yet. A call without imports is never held back.
    """
    if len(board.yard) == 0 or call.imports == 0 or start >= call.held_until:
        return start
    # A quick test that usually suffices: is there room even if its exports are counted twice?
    stay = board.yard[start : start + call.handling + board.rules.dwell]
    if peak(stay) + call.imports + call.exports <= board.rules.capacity:
        return start
    while start < call.held_until:
        full = last_full_step(board, call, start)
        if full < start:
            return start
        start = full + 1  # from any start up to `full`, its imports would be there at `full`
    return call.held_until


@inline_kernel
def last_full_step(board: Board, call: Record, start: int) -> int:
    """The last time step at which the yard would be over capacity if the call began at `start`.

    Only the time steps during which its imports would stay are looked at. If there is room at all
    of them, the result is less than `start`.
    """
    rules, yard, end = board.rules, board.yard, start + call.handling
    step = min(end + rules.dwell, len(yard)) - 1
    while step >= start:
        load = yard[step] + call.imports
        # The projection has its exports until `exports_until`, but they would leave at `end`.
        if step >= call.eta - rules.dwell:
            if call.exports_until <= step < end:
                load += call.exports
            elif end <= step < call.exports_until:
                load -= call.exports
        if load > rules.capacity:
            break
        step -= 1
    return step


@inline_kernel
def has_containers(call: Record) -> bool:
    """Say whether a call matters to the yard. Searches set both to 0 where it cannot fill up."""
    return call.imports != 0 or call.exports != 0


@inline_kernel
def update_projection(board: Board, call: Record, start: int, sign: int) -> None:
    """Change the projection for a call that is placed at `start` (sign 1), or undo that (sign -1).

    Placing adds the call's imports, and makes its exports leave at its end instead of at
    `call.exports_until`. The start must not be negative.
    """
    if has_containers(call) and len(board.yard):
        _update_projection(board.yard, board.rules.dwell, call, start, sign)


@kernel  # not inlined, as a search would compile its vectorised loops a dozen times
def _update_projection(yard: Ints, dwell: int, call: Record, start: int, sign: int) -> None:
    end = start + call.handling
    _add(yard[start : end + dwell], sign * call.imports)
    if end > call.exports_until:
        _add(yard[call.exports_until : end], sign * call.exports)
    else:
        _add(yard[max(end, call.eta - dwell) : call.exports_until], -sign * call.exports)


@inline_kernel
def _add(load: Ints, amount: int) -> None:
    for step in range(len(load)):
        load[step] += amount


@inline_kernel
def has_room_for_class_b(board: Board) -> bool:
    """Is there room at the yard's peak for all containers of class B, which is not placed yet?

    The yard then holds none of those calls back, and they cannot make it overflow in this period.
    """
    most = peak(board.yard)
    for slot in range(board.status.b_end):
        most += board.calls[slot].imports + board.calls[slot].exports
    return most <= board.rules.capacity


@kernel
def drop_slack_yard(board: Board) -> None:
    """Set every call's containers to 0 if no plan can fill the yard, to speed up a search.

    The yard rule then cannot hold any call back, and calls without containers skip its checks. The
    test takes the worst case at each time step: every call of classes B and C (those still to plan)
    that can have arrived has both its imports and its exports in the yard.
    """
    status = board.status
    for step in range(len(board.yard)):
        most = board.yard[step]
        for slot in range(status.c_end):
            call = board.calls[slot]
            has_started = status.b_end <= slot < status.a_end  # class A
            if not has_started and step >= call.arrival_min:
                most += call.imports
                if step >= call.exports_until:  # until then, the projection has them already
                    most += call.exports
        if most > board.rules.capacity:
            return
    for call in board.calls:
        call.imports = call.exports = 0
