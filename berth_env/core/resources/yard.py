"""The yard: its load over time, and the starts that it allows."""

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, Ints, Record, Rules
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
    end = start + call.handling
    mark_exports(changes, rules, call, end, origin)
    if call.kind != CANCELLED:
        mark_stay(changes, start - origin, end + rules.dwell - origin, call.imports)


@inline_kernel
def projected_until(rules: Rules, call: Record) -> int:
    """The step from which a class B or C call's exports are missing from the projection."""
    return max(max(call.arrival_min, 0) + call.handling, call.eta - rules.dwell)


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
    """The first step from `start` on at which the yard has room for the call's imports."""
    if call.imports == 0 or call.waived:
        return start
    rules, yard = board.rules, board.yard
    room = rules.capacity - call.imports
    if peak(yard[start : start + call.handling + rules.dwell]) + call.exports <= room:
        return start
    exports_from = projected_until(rules, call)
    while True:
        end = start + call.handling
        step = min(end + rules.dwell, len(yard)) - 1
        while step >= start:
            if yard[step] + (call.exports if exports_from <= step < end else 0) > room:
                break
            step -= 1
        if step < start:
            return start
        start = step + 1  # every start up to the full step would cover it too


@inline_kernel
def stock(board: Board, call: Record, start: int, sign: int) -> None:
    """Count a placed call exactly in the projection (sign 1), or take that back (sign -1)."""
    if call.imports == 0 and call.exports == 0:
        return
    rules, yard = board.rules, board.yard
    end = start + call.handling
    _add(yard[start : end + rules.dwell], sign * call.imports)
    _add(yard[projected_until(rules, call) : end], sign * call.exports)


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
                most += call.exports if step >= projected_until(board.rules, call) else 0
        if most > board.rules.capacity:
            return
    for call in board.calls:
        call.imports = call.exports = 0
