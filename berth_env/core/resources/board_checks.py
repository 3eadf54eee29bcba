"""Checking a board before a kernel works on it.

A board holds what a planner knows, as arrays that users can change or replace. Kernels are compiled
without bounds checks. Given a damaged board, a kernel could write outside an array, crash the
process, or search for ever. So every public function that takes a board calls `check_board` first,
which raises an `InputError` instead. The board's own methods check its types once, and its values
at every call.

The types and the memory layout are checked in Python. The values are checked in a kernel, for
speed, which returns the number of the first fault that it finds. The checks ask only whether the
board is safe to compute with, and not whether its plan is feasible.
"""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from berth_env.core.jit import inline_kernel, kernel, without_dispatch
from berth_env.core.records import BERTH, CLOSURE, KNOWN_CALL, MILLI, SERVICE, STATUS, Record, Rules
from berth_env.core.resources.cranes import handling_time
from berth_env.core.resources.quay import Quay
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.errors import InputError

if TYPE_CHECKING:
    from berth_env.core.resources.board import Board

# The furthest that a time may lie from the decision point, in time steps. Sums of a few such times
# stay well below NEVER, which stands for infinity.
FURTHEST = 1 << 26
_LARGEST_ARGUMENT = FURTHEST // 2  # leaves room to add a stay to it

_NO_FAULT, _SIZES, _CLASSES, _CALLS, _PLACED, _NOT_OPEN = range(6)
_FAULTS = {
    _SIZES: "its arrays are too short for its slots, its period or its quay",
    _CLASSES: "its status should have 0 <= b_end <= a_end <= c_end <= later_end <= len(calls)",
    _CALLS: "a call has an impossible length, position, time, load or number of cranes",
    _PLACED: "its quay does not hold class A and then each placed call once",
}
_RULE_TYPES = tuple(Rules.__annotations__.values())


def check_board(board: Board) -> None:
    """Raise an `InputError` unless kernels can safely work on the board.

    Its members must have the types that it was made with, and every index that a kernel takes from
    them must be in range.
    """
    check_types(board)
    check_values(board)


def check_types(board: Board) -> None:
    """Do the first half of `check_board`, which leaves a kernel only one way to read the board."""
    rules, status, calls, quay, yard = board
    if type(rules) is not Rules or tuple(map(type, rules)) != _RULE_TYPES:
        raise InputError("each of the board's rules should keep its type: int, float or bool")
    if type(quay) is not Quay or not type(quay.segments) is type(quay.pool) is int:
        raise InputError("the board's quay should be the one that it was made with")
    if type(status) is not np.void or status.dtype != STATUS:
        raise InputError("the board's status should be the record that it was made with")
    _check_array("calls", calls, KNOWN_CALL)
    _check_array("yard", yard, np.int64)
    _check_array("quay.berths", quay.berths, BERTH)
    for name in ("size", "start", "end", "low", "high", "owner", "cranes"):
        _check_array(f"quay.{name}", getattr(quay, name), np.int64)


def check_values(board: Board) -> None:
    """Do the second half of `check_board`. The board must have passed `check_types`."""
    if fault := _fault_of_board(board):
        raise _damaged(fault)


def check_open(board: Board, slot: int) -> None:
    """Do as `check_values` does, and make sure that the call in a slot can still be placed."""
    fault = _fault_of_slot(board, slot)
    if fault == _NOT_OPEN:
        raise InputError(f"slot {slot} holds no call of class B or C that is still to place")
    if fault:
        raise _damaged(fault)


def as_whole(value: Any) -> int | None:
    """Return a whole number of ordinary size as an `int`, and None for anything else."""
    try:
        number = operator.index(value)
    except TypeError:
        if not (isinstance(value, float | np.floating) and float(value).is_integer()):
            return None
        number = int(value)
    return number if abs(number) <= _LARGEST_ARGUMENT else None


def checked_whole(name: str, value: Any) -> int:
    """Do as `as_whole` does, but raise an `InputError` that names the argument."""
    number, limit = as_whole(value), _LARGEST_ARGUMENT
    if number is None:
        raise InputError(f"{name} = {value!r}: should be a whole number from {-limit} to {limit}")
    return number


def wrong_cranes(board: Board, slot: int, cranes: Any) -> InputError:
    """Make the error for a number of cranes that a call cannot have."""
    if not board.rules.crane_pool:
        return InputError(f"cranes = {cranes!r}: a number of cranes needs the key `crane_pool`")
    least, most = board.calls[slot][["min_cranes", "max_cranes"]].item()
    return InputError(f"slot {slot} can have from {least} to {most} cranes, not {cranes!r}")


def _damaged(fault: int) -> InputError:
    return InputError(f"the board has been damaged: {_FAULTS[fault]}")


def _check_array(name: str, array: Any, dtype: Any) -> None:
    if type(array) is not np.ndarray or array.dtype != dtype or array.ndim != 1:
        raise InputError(f"the board's {name} should keep its type and its one dimension")
    if not array.flags.carray:
        raise InputError(f"the board's {name} is read-only or a strided view; use board.copy()")


@kernel
def _first_fault(board: Board) -> int:
    rules, status, quay, slots = board.rules, board.status, board.quay, len(board.calls)
    room = min(len(quay.start), len(quay.end), len(quay.low), len(quay.high), len(quay.owner))
    if room < slots or len(quay.size) != 1 or quay.segments != rules.segments:
        return _SIZES
    if quay.pool != rules.crane_pool or (quay.pool and len(quay.cranes) < slots):
        return _SIZES
    if not (0 < rules.period <= len(board.yard) and 0 <= rules.dwell < FURTHEST):
        return _SIZES
    if not 0 <= status.b_end <= status.a_end <= status.c_end <= status.later_end <= slots:
        return _CLASSES
    for slot in range(status.later_end):
        call = board.calls[slot]
        if not (_is_possible(board, call) and _has_possible_cranes(rules, call)):
            return _CALLS
    # The quay's first rows are class A, the calls that have started. The rest are of class B or C.
    alongside = status.a_end - status.b_end
    if not alongside <= quay.size[0] <= status.c_end:
        return _PLACED
    for row in range(quay.size[0]):
        owner = quay.owner[row]
        if not 0 <= owner < status.c_end or max(abs(quay.start[row]), quay.end[row]) > FURTHEST:
            return _PLACED
        is_class_a = status.b_end <= owner < status.a_end
        if is_class_a != (row < alongside):
            return _PLACED
        for earlier in range(row):
            if quay.owner[earlier] == owner:
                return _PLACED
    return _NO_FAULT


_fault_of_board = without_dispatch(_first_fault)


@without_dispatch
@kernel
def _fault_of_slot(board: Board, slot: int) -> int:
    fault = _first_fault(board)
    if fault != _NO_FAULT:
        return fault
    for row in range(board.quay.size[0]):
        if board.quay.owner[row] == slot:
            return _NOT_OPEN
    return _NO_FAULT if 0 <= slot < board.status.c_end else _NOT_OPEN


@inline_kernel
def _is_possible(board: Board, call: Record) -> bool:
    """Are a call's numbers in range, and may its vessel lie at its template position?

    A search for a place would never end for a vessel that fits nowhere.
    """
    segments, position = board.rules.segments, call.template_position
    shortest = 0 if call.kind == CLOSURE else 1  # an outage takes no quay
    if not (shortest <= call.length <= segments and 0 < call.handling < FURTHEST):
        return False
    if not SERVICE <= call.kind <= CLOSURE or min(call.imports, call.exports) < 0:
        return False
    nearest = nearest_allowed(board.quay.berths, segments, call, position)
    if nearest != position and call.kind != CLOSURE:  # a closure may span several berths
        return False
    for time in (
        call.eta,
        call.template_start,
        call.template_end,
        call.arrival,
        call.arrival_min,
        call.arrival_max,
        call.slipped,
        call.delay_min,
        call.delay_max,
        call.exports_until,
        call.held_until,
    ):
        if not -FURTHEST < time < FURTHEST:
            return False
    return position >= 0 and call.extra_weight > -MILLI  # the weight must be above 0


@inline_kernel
def _has_possible_cranes(rules: Rules, call: Record) -> bool:
    """A search for a place would never end for a call that needs more cranes than the pool has."""
    if not rules.crane_pool or (call.kind == CLOSURE and call.length):
        return (call.cranes | call.template_cranes | call.min_cranes | call.max_cranes) == 0
    fewest, most = min(call.cranes, call.template_cranes), max(call.cranes, call.template_cranes)
    in_range = 0 < call.min_cranes <= fewest and most <= call.max_cranes <= rules.crane_pool
    return in_range and 0 < handling_time(call.work, call.min_cranes) < FURTHEST
