"""A faster way to fill the board, for configs in which planners know what they do in the paper.

There, a call's true arrival decides its class, and the class says all that is known of it:

- Classes A and B have their true arrivals and handling times.
- Class C has a forecast of its arrival, and its true handling time.
- Later calls have only their template.

Relying on that makes a daily step about a sixth faster. `knowledge.py` states the rules for every
config and explains the terms. A test checks that both write the same board.
"""

import numpy as np

from berth_env.core.episode.announcements import take_forecast
from berth_env.core.episode.handling import least_work
from berth_env.core.episode.knowledge import (
    ClassLists,
    append_if_room,
    extend_window,
    is_awaited,
    is_settled,
    list_in_class_b,
    show_template,
    show_true_arrival,
    show_without_forecast,
    template_view,
    write_status,
    write_yard_times,
)
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, NEXT_WEEK, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import place_class_a
from berth_env.core.resources.yard import accumulate, mark_containers, mark_exports, projected_end


@inline_kernel
def knows_as_in_paper(rules: Rules) -> bool:
    """Does the config have neither uncertainty beyond the paper's nor a pool of cranes?"""
    return not rules.on_forecasts and not rules.crane_pool


@kernel
def fill_board_as_in_paper(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    """Do what `fill_board` does, but leave the announcements of later calls as they are."""
    rules, progress, now = board.rules, episode.progress, episode.progress.now
    period_end, view_end = now + rules.period, now + template_view(rules)
    forecasts_end = period_end + rules.lookahead
    b_count = a_count = c_count = later_count = 0
    extend_window(episode, board)

    board.yard[:] = 0
    for index in range(np.uint32(progress.first), np.uint32(progress.stop)):
        call = episode.calls[index]
        delayed = call.arrival - call.slippage  # eta + delay, which is what forecasts are about
        if is_settled(rules, call, now):
            mark_containers(board.yard, rules, call, call.start, now)
            if call.start + call.handling <= now or call.kind == NEXT_WEEK:
                continue
            if call.kind != CANCELLED:
                a_count = append_if_room(class_lists.class_a, a_count, index)
            elif call.eta < view_end:
                later_count = append_if_room(class_lists.later, later_count, index)
        elif not is_awaited(rules, call, now):
            continue
        elif delayed >= forecasts_end:
            soonest = max(call.eta + min(rules.offset_min, 0), forecasts_end)
            stay = least_work(rules, call.template_end - call.template_start, 0)
            _mark_awaited(board, call, soonest + stay, now)
            if call.eta < view_end:
                later_count = append_if_room(class_lists.later, later_count, index)
        elif call.arrival >= period_end:
            take_forecast(episode, rules, index, period_end, delayed - period_end)
            call.expected = min(max(call.eta + call.forecast, call.arrival_min), call.arrival_max)
            _mark_awaited(board, call, call.arrival_min + call.handling, now)
            c_count = append_if_room(class_lists.class_c, c_count, index)
        else:
            call.expected = call.arrival
            _mark_awaited(board, call, max(call.arrival, now) + call.handling, now)
            list_in_class_b(episode, class_lists, b_count, index)
            b_count += 1
    accumulate(board.yard)
    write_status(episode, class_lists, board, (b_count, a_count, c_count, later_count))
    _fill_slots(episode, class_lists, board)
    place_class_a(board)


@inline_kernel
def _mark_awaited(board: Board, call: Record, earliest_end: int, now: int) -> None:
    mark_exports(board.yard, board.rules, call, projected_end(call, earliest_end), now)


@inline_kernel
def _fill_slots(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    rules, status, now = board.rules, board.status, episode.progress.now
    for slot in range(status.b_end):
        call, known = episode.calls[class_lists.class_b[slot]], board.calls[slot]
        _show_with_handling(rules, call, now, known)
        show_true_arrival(call, now, known)
        write_yard_times(rules, known, call.handling)
    for rank in range(status.a_end - status.b_end):
        call, known = episode.calls[class_lists.class_a[rank]], board.calls[status.b_end + rank]
        _show_with_handling(rules, call, now, known)
        show_true_arrival(call, now, known)
        known.start, known.position = call.start - now, call.position
    for rank in range(status.c_end - status.a_end):
        call, known = episode.calls[class_lists.class_c[rank]], board.calls[status.a_end + rank]
        _show_with_handling(rules, call, now, known)
        _show_forecast(call, now, known)
        write_yard_times(rules, known, call.handling)
    for rank in range(status.later_end - status.c_end):
        call, known = episode.calls[class_lists.later[rank]], board.calls[status.c_end + rank]
        show_template(rules, call, now, known)
        show_without_forecast(rules, known, call.template_end - call.template_start)


@inline_kernel
def _show_with_handling(rules: Rules, call: Record, now: int, known: Record) -> None:
    show_template(rules, call, now, known)
    known.handling, known.handling_known = call.handling, 1


@inline_kernel
def _show_forecast(call: Record, now: int, known: Record) -> None:
    known.has_forecast, known.arrival_known = 1, 0
    known.arrival = max(known.eta + call.forecast, 0)
    known.arrival_min, known.arrival_max = call.arrival_min - now, call.arrival_max - now
    known.delay_min, known.delay_max = call.arrival_min - call.eta, call.arrival_max - call.eta
