"""The backlog: the calls of the coming week that a choice can delay through a full yard.

On the quay, a call competes only with its rivals, the unplaced calls that are close to it in time.
The yard reaches further. A call that waits keeps its export containers in the yard, and a full
yard holds back calls that are days away. So where the yard is nearly full, a completion (a greedy
placement of one call and its rivals) is extended by a greedy pass over the rest of the week. The
method is ours.

`list_backlog` takes a board and a turn, and lists those later calls. `backlog_cost` takes a board
that holds a completion, and returns what the later calls would then cost, in time steps.
"""

from berth_env.core.decisions.turn import Turn, expected_release, insert_rival, is_open
from berth_env.core.decisions.yard_exemption import (
    ANY_CRANES,
    place_next,
    shift_projection,
    undo_turns_to,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import (
    call_cost,
    ideal_start,
    least_time_deviation,
)
from berth_env.core.resources.cranes import assign_cranes, handling_with
from berth_env.core.resources.yard import end_of_hold, projected_end


@inline_kernel
def list_backlog(board: Board, turn: Turn, calls: Records, backlog: Records) -> int:
    """Fill `backlog` in order of ideal start, and return its length.

    The backlog holds each unplaced call that is not a rival, and whose ideal start (its cheapest
    on an empty quay) is at most a week after that of the call whose turn it is. Each of these
    calls is also copied from the board to the same slot of `calls`.
    """
    rules, own, count = board.rules, board.calls[turn.cursor.slot], 0
    limit = ideal_start(rules, own, max(own.arrival, 0)) + rules.week
    for slot in range(board.status.later_end):
        call = board.calls[slot]
        if not is_open(board, turn, slot) or call.kind == CANCELLED or _is_rival(turn, slot):
            continue
        release = expected_release(board, turn, slot)
        ideal = ideal_start(rules, call, release)
        if ideal > limit:
            continue
        calls[slot] = call
        if slot >= board.status.c_end:
            # This call is beyond the forecasts (class C), where the board lacks two fields: until
            # when its exports are expected in the yard, and until when the yard can hold it back.
            shortest = handling_with(call, call.max_cranes)
            calls[slot].exports_until = projected_end(call, call.arrival_min + shortest)
            calls[slot].held_until = end_of_hold(rules, call, call.arrival_min)
        count = insert_rival(backlog, count, slot, release, ideal)
    return count


@inline_kernel
def _is_rival(turn: Turn, slot: int) -> bool:
    for rival in turn.rivals[: turn.cursor.rivals]:  # noqa: SIM110 (Numba has no generators here)
        if rival.slot == slot:
            return True
    return False


@kernel
def backlog_cost(board: Board, backlog: Records) -> float:
    """Place each call of the backlog at its cheapest place, and return the cost in time steps.

    Only the cost above what the calls would have on an empty quay counts. The placements are
    undone, so the board is left as it was.
    """
    rules, size, total = board.rules, board.quay.size[0], 0.0
    now = 0  # the decision point at which the next call would be placed
    for entry in backlog:
        call, ideal = board.calls[entry.slot], entry.ideal
        assign_cranes(call, call.template_cranes)  # to which `ideal` belongs
        target = ideal, call.template_position, rules.position_weight, ANY_CRANES
        now, start, position = place_next(board, now, ideal, entry.slot, entry.release, *target)
        least = least_time_deviation(rules, call, entry.release)
        total += call_cost(rules, call, start, position) - least
    shift_projection(board, now, 0)  # back to the yard's projection at the present decision point
    undo_turns_to(board, size)
    return total
