"""The action of `BerthWeekly-v0` and `BerthDaily-v0`, and how it becomes a plan.

An action has a priority, a wait and a shift for each class B slot, each from -1 to 1. The wait and
the shift give the call a target start and a target position. With a pool of cranes, a fourth entry
gives its number of cranes. `apply_action` decodes the action greedily: in order of priority, each
call takes the feasible place nearest its target. Every action is therefore feasible, and all zeros
follows the template as closely as it can. `write_action` does the reverse, and turns a plan into an
action.
"""

import math

from berth_env.core.decisions.columns import Columns
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats32, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import closest_fit, place
from berth_env.core.resources.waterfront import nearest_allowed

ACTION_COLUMNS = Columns()  # the entries of one slot

PRIORITY = ACTION_COLUMNS.declare(
    "priority",
    "How far the call moves forward in the order in which calls are placed. At 0 for all calls, "
    "that is the order of arrival. A call that is placed earlier has the first choice of the quay.",
    "share of the class B slots",
    -1,
    1,
)


@inline_kernel
def _sort_key(rules: Rules, action: Floats32, slot: int, slots: int) -> float:
    # Relative to the order of arrival, so that an action near zero is a plan near the template.
    return slot - _entry(rules, action, slot, PRIORITY) * slots


WAIT = ACTION_COLUMNS.declare(
    "wait",
    "How long after its ideal start the call should start. A negative value asks for an earlier "
    "start, and 1 always defers the call to the next decision point.",
    "periods",
    -1,
    1,
)


@inline_kernel
def _wait(rules: Rules, action: Floats32, slot: int) -> int:
    return math.floor(_entry(rules, action, slot, WAIT) * rules.period + 0.5)


@inline_kernel
def _neutral_start(rules: Rules, call: Record) -> int:
    """The target start at a wait of 0."""
    # Capped at the period's end, so that a wait of -1 reaches every start in the period.
    return min(ideal_start(rules, call, max(call.arrival_min, 0)), rules.period)


SHIFT = ACTION_COLUMNS.declare(
    "shift",
    "How far from its template position the vessel should lie. A negative value is towards the "
    "beginning of the quay.",
    "share of the quay's length",
    -1,
    1,
)


@inline_kernel
def _shift(rules: Rules, action: Floats32, slot: int) -> int:
    return math.floor(_entry(rules, action, slot, SHIFT) * rules.segments + 0.5)


ENTRIES = len(ACTION_COLUMNS)  # without a pool of cranes

CRANE_ACTION_COLUMNS = Columns(*ACTION_COLUMNS)

CRANES = CRANE_ACTION_COLUMNS.declare(
    "cranes",
    "How many more cranes than in the template the call gets, or fewer if negative. The result is "
    "rounded, and kept within the call's range. The call's ideal start is that for these cranes.",
    "the call's greatest number of cranes minus its least",
    -1,
    1,
)


@inline_kernel
def _cranes(rules: Rules, action: Floats32, slot: int, call: Record) -> int:
    more = _entry(rules, action, slot, CRANES) * (call.max_cranes - call.min_cranes)
    return min(max(call.template_cranes + math.floor(more + 0.5), call.min_cranes), call.max_cranes)


@inline_kernel
def entries_per_slot(rules: Rules) -> int:
    """The number of entries that an action has for each class B slot."""
    return ENTRIES + 1 if rules.crane_pool else ENTRIES


@inline_kernel
def _entry(rules: Rules, action: Floats32, slot: int, entry: int) -> float:
    return min(max(float(action[entries_per_slot(rules) * slot + entry]), -1.0), 1.0)


@inline_kernel
def all_finite(action: Floats32) -> bool:
    """Whether an action is free of NaN and infinity."""
    finite = True
    for index in range(len(action)):
        finite &= math.isfinite(action[index])
    return finite


@kernel
def apply_action(board: Board, action: Floats32, order: Ints) -> None:
    """Place class B in order of priority, each call as near its target as it can be.

    A call that is not placed is deferred. `order` is room for sorting the slots.
    """
    rules = board.rules
    count, slots = 0, len(action) // entries_per_slot(rules)
    for slot in range(board.status.b_end):
        call = board.calls[slot]
        if unlikely(rules.crane_pool):
            assign_cranes(call, _cranes(rules, action, slot, call))
        if _neutral_start(rules, call) + _wait(rules, action, slot) >= rules.period:
            continue
        # Not `insert_index`, since these keys are computed and there is no array to keep them in.
        rank, count = count, count + 1
        key = _sort_key(rules, action, slot, slots)
        while rank > 0 and _sort_key(rules, action, order[rank - 1], slots) > key:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = slot
    for slot in order[:count]:
        place_near(board, slot, _wait(rules, action, slot), _shift(rules, action, slot))


@inline_kernel
def place_near(board: Board, slot: int, wait: int, shift: int) -> None:
    """Place a call at the feasible place nearest its target, unless that is after the period.

    The target is `wait` time steps after the call's ideal start, and `shift` segments from its
    template position. Where plans are executed, the call is placed at the target itself, even if
    another call is planned there.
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
    """Write the action that carries out a plan and defers every other class B call.

    The plan has a row of (slot, start, position) for each call, in the order of placement. With a
    pool, each row ends in the call's cranes.
    """
    rules, entries = board.rules, entries_per_slot(board.rules)
    for slot in range(board.status.b_end):
        action[entries * slot + WAIT] = 1.0
    for rank in range(len(plan)):
        slot, start, position = plan[rank, 0], plan[rank, 1], plan[rank, 2]
        call, own = board.calls[slot], action[entries * slot :]
        present_cranes = call.cranes
        if unlikely(rules.crane_pool):
            assign_cranes(call, plan[rank, 3])
            span = max(call.max_cranes - call.min_cranes, 1)
            own[CRANES] = (call.cranes - call.template_cranes) / span
        own[PRIORITY] = (slot - rank) / (len(action) // entries)
        own[WAIT] = (start - _neutral_start(rules, call)) / rules.period
        own[SHIFT] = (position - call.template_position) / rules.segments
        assign_cranes(call, present_cranes)
