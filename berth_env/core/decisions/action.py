"""An action is a priority, a wait and a quay shift for each class B slot, each from -1 to 1."""

import math

from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.placement import closest_fit, place
from berth_env.core.resources.waterfront import nearest_allowed

PRIORITY, WAIT, SHIFT = range(3)
ENTRIES = 3


@inline_kernel
def all_finite(action: Floats32) -> bool:
    finite = True
    for index in range(len(action)):
        finite &= math.isfinite(action[index])
    return finite


@kernel
def apply_action(board: Board, action: Floats32, order: Ints) -> None:
    """Place class B in order of priority, each call as near its target as it can be."""
    rules = board.rules
    count = 0
    for slot in range(board.status.b_end):
        if _neutral_start(rules, board.calls[slot]) + _wait(rules, action, slot) >= rules.period:
            continue
        # Not `insert_index`, since these keys are computed and there is no array to keep them in.
        rank, count = count, count + 1
        turn = _turn(action, slot)
        while rank > 0 and _turn(action, order[rank - 1]) > turn:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = slot
    for slot in order[:count]:
        shift = math.floor(_entry(action, slot, SHIFT) * rules.segments + 0.5)
        place_near(board, slot, _wait(rules, action, slot), shift)


@inline_kernel
def place_near(board: Board, slot: int, wait: int, shift: int) -> None:
    """Place a call near its shifted template, unless that falls after the period.

    In a plan that is executed it goes just there, whatever else does.
    """
    rules, call = board.rules, board.calls[slot]
    release = 0 if executes(rules) else max(call.arrival, 0)
    start = max(_neutral_start(rules, call) + wait, release)
    if start < rules.period:
        position = min(max(call.template_position + shift, 0), rules.segments - call.length)
        if executes(rules):
            position = nearest_allowed(board.quay.berths, rules.segments, call, position)
        else:
            start, position = closest_fit(board, call, release, start, position)
        if start < rules.period:
            place(board, slot, start, position)


@kernel
def write_action(board: Board, plan: Ints, action: Floats32) -> None:
    """Write rows of (slot, start, position), in order, as the action that defers the rest."""
    rules = board.rules
    for slot in range(board.status.b_end):
        action[ENTRIES * slot + WAIT] = 1.0
    for rank in range(len(plan)):
        slot, start, position = plan[rank, 0], plan[rank, 1], plan[rank, 2]
        call = board.calls[slot]
        action[ENTRIES * slot + PRIORITY] = (slot - rank) / (len(action) // ENTRIES)
        action[ENTRIES * slot + WAIT] = (start - _neutral_start(rules, call)) / rules.period
        action[ENTRIES * slot + SHIFT] = (position - call.template_position) / rules.segments


@inline_kernel
def _neutral_start(rules: Rules, call: Record) -> int:
    # Capped at the period's end, so that a wait of -1 reaches every start in the period.
    return min(ideal_start(rules, call, max(call.arrival_min, 0)), rules.period)


@inline_kernel
def _turn(action: Floats32, slot: int) -> float:
    # Relative to the order of arrival, so that an action near zero is a plan near the template.
    return slot - _entry(action, slot, PRIORITY) * (len(action) // ENTRIES)


@inline_kernel
def _wait(rules: Rules, action: Floats32, slot: int) -> int:
    return math.floor(_entry(action, slot, WAIT) * rules.period + 0.5)


@inline_kernel
def _entry(action: Floats32, slot: int, entry: int) -> float:
    return min(max(float(action[ENTRIES * slot + entry]), -1.0), 1.0)
