"""The yard: its load over time, and the starts that it allows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, Ints, Record, Rules

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board


@inline_kernel
def mark_stay(changes: Ints, begin: int, end: int, amount: int) -> None:
    """Add an amount during [begin, end) to an array of step-to-step changes."""
    # Without branches, which the processor could not predict.
    begin, last = max(begin, 0), len(changes) - 1
    amount = amount if begin < end else 0
    changes[np.uint64(min(begin, last))] += amount if begin <= last else 0
    changes[np.uint64(min(max(end, 0), last))] -= amount if end <= last else 0


@inline_kernel
def accumulate(changes: Ints) -> None:
    """Turn step-to-step changes into levels."""
    level = 0
    for step in range(len(changes)):
        level += changes[step]
        changes[step] = level


@inline_kernel
def mark_exports(changes: Ints, rules: Rules, call: Record, end: int, origin: int) -> None:
    mark_stay(changes, call.eta - rules.dwell - origin, end - origin, call.exports)


@inline_kernel
def mark_containers(changes: Ints, rules: Rules, call: Record, start: int, origin: int) -> None:
    """Mark the exports and imports of a call served from `start`, in an array from `origin`."""
    mark_served(changes, rules, call, start, start + call.handling, origin)


@inline_kernel
def mark_served(
    changes: Ints, rules: Rules, call: Record, start: int, end: int, origin: int
) -> None:
    mark_exports(changes, rules, call, end, origin)
    if call.kind != CANCELLED:
        mark_stay(changes, start - origin, end + rules.dwell - origin, call.imports)


@inline_kernel
def projected_end(call: Record, earliest_end: int) -> int:
    """Until when the projection counts the exports of a call that has no start yet."""
    return max(call.template_end, earliest_end)


@inline_kernel
def end_of_hold(rules: Rules, call: Record, arrival: int) -> int:
    return max(arrival, call.template_start) + rules.yard_wait


@inline_kernel
def peak(load: Ints) -> int:
    most = 0
    for step in range(len(load)):
        most = max(most, load[step])
    return most


@inline_kernel
def excess(load: Ints, capacity: int) -> int:
    """The overflow, in TEU·steps."""
    total = 0
    for teu in load:
        total += max(teu - capacity, 0)
    return total


@inline_kernel
def first_allowed_start(board: Board, call: Record, start: int) -> int:
    """The first step from `start` on at which the yard has room for the call, or must let it in."""
    if call.imports == 0 or start >= call.held_until:
        return start
    stay = board.yard[start : start + call.handling + board.rules.dwell]
    if peak(stay) + call.imports + call.exports <= board.rules.capacity:
        return start
    while start < call.held_until:
        full = last_full_step(board, call, start)
        if full < start:
            return start
        start = full + 1  # every start up to the full step would cover it too
    return call.held_until


@inline_kernel
def last_full_step(board: Board, call: Record, start: int) -> int:
    """The last step at which the call's imports would not fit, or one before `start`."""
    rules, yard, end = board.rules, board.yard, start + call.handling
    step = min(end + rules.dwell, len(yard)) - 1
    while step >= start:
        unforeseen = int(step < end) - int(step < call.exports_until)
        exports = unforeseen * call.exports if step >= call.eta - rules.dwell else 0
        if yard[step] + call.imports + exports > rules.capacity:
            break
        step -= 1
    return step


@inline_kernel
def update_projection(board: Board, call: Record, start: int, sign: int) -> None:
    """Count a placed call exactly in the projection (sign 1), or take that back (sign -1)."""
    if call.imports != 0 or call.exports != 0:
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


@kernel
def drop_slack_yard(board: Board) -> None:
    """Empty the calls of containers if no plan can fill the yard, which speeds up a search."""
    status = board.status
    for step in range(len(board.yard)):
        most = board.yard[step]
        for slot in range(status.c_end):
            call = board.calls[slot]
            if not status.b_end <= slot < status.a_end and step >= call.arrival_min:
                most += call.imports
                most += call.exports if step >= call.exports_until else 0
        if most > board.rules.capacity:
            return
    for call in board.calls:
        call.imports = call.exports = 0
