"""What a completion leads to where the yard binds.

A call that waits keeps its exports in the yard, and so holds back calls that are days away. The
open calls of the next week are therefore placed too, those known only by their template included.
"""

from berth_env.core.decisions.turn import Turn, expected_release, insert_rival, is_open
from berth_env.core.decisions.yard_exemption import place_next, shift_projection, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start, time_deviation
from berth_env.core.resources.yard import end_of_hold, projected_end


@inline_kernel
def list_backlog(board: Board, turn: Turn, calls: Records, backlog: Records) -> int:
    """List the open calls due after the rivals, copy them to `calls`, and return how many."""
    rules, own, count = board.rules, board.calls[turn.cursor.slot], 0
    limit = ideal_start(rules, own, max(own.arrival, 0)) + rules.week
    for slot in range(board.status.later_end):
        call = board.calls[slot]
        is_wanted = is_open(board, turn, slot) and call.kind != CANCELLED
        for rival in turn.rivals[: turn.cursor.rivals]:
            is_wanted &= rival.slot != slot
        release = expected_release(board, turn, slot) if is_wanted else 0
        due = ideal_start(rules, call, release)
        if is_wanted and due <= limit:
            calls[slot] = call
            if slot >= board.status.c_end:  # the observation leaves these to be worked out
                calls[slot].exports_until = projected_end(call, call.arrival_min + call.handling)
                calls[slot].held_until = end_of_hold(rules, call, call.arrival_min)
            count = insert_rival(backlog, count, slot, release, due)
    return count


@kernel
def backlog_cost(board: Board, backlog: Records) -> float:
    """What the calls cost, above their least, if each in turn takes its cheapest place."""
    rules, size, total, now = board.rules, board.quay.size[0], 0.0, 0
    for later in backlog:
        call = board.calls[later.slot]
        target = later.ideal, call.template_position, rules.position_weight
        now, start, position = place_next(
            board, now, later.ideal, later.slot, later.release, *target
        )
        total += call_cost(rules, call, start, position) - time_deviation(rules, call, later.ideal)
    shift_projection(board, now, 0)
    undo_turns_to(board, size)
    return total
