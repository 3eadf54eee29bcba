"""The veil: the one place where an episode's truth becomes what a planner knows."""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.announcements import (
    earliest_arrival,
    earliest_end,
    handling_estimate,
    is_arrival_known,
    is_handling_known,
    update_announcement,
)
from berth_env.core.episode.handling import shortest_handling
from berth_env.core.episode.slips import slipped
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, NEVER, NEXT_WEEK, SERVICE, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import place_class_a
from berth_env.core.resources.yard import (
    accumulate,
    end_of_hold,
    mark_exports,
    mark_served,
    projected_end,
)
from berth_env.core.sorting import insert_index


class ClassLists(NamedTuple):
    """The episode's calls in each class, by index. Class B is in the order of its slots."""

    class_b: Ints
    class_a: Ints
    class_c: Ints
    later: Ints


def new_class_lists(b_slots: int, slots: int) -> ClassLists:
    return ClassLists(np.zeros(b_slots, np.int64), *np.zeros((3, slots), np.int64))


@inline_kernel
def template_view(rules: Rules) -> int:
    """How far ahead later calls are listed: far enough to show each service once."""
    return rules.period + max(rules.lookahead, rules.week - rules.day)


@inline_kernel
def reach(episode: Episode, board: Board) -> int:
    """Calls whose template start is this late or later cannot touch the board yet."""
    rules, progress = board.rules, episode.progress
    beyond = max(rules.foresight - rules.period, 0)
    return progress.now + len(board.yard) + rules.dwell + progress.lead + beyond


@kernel
def fill_board(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    """Fill the board for the episode's present decision point."""
    rules, status, progress = board.rules, board.status, episode.progress
    now = progress.now
    period_end = now + rules.period
    view_end = now + template_view(rules)
    slots = len(board.calls)
    arrived = alongside = coming = later = 0

    limit = reach(episode, board)
    while progress.stop < progress.listed and episode.calls[progress.stop].template_start < limit:
        progress.stop += 1
    board.yard[:] = 0
    for index in range(progress.first, progress.stop):
        call = episode.calls[index]
        if is_settled(rules, call, now):
            end = mark_settled(board.yard, rules, call, now)
            if call.kind == CANCELLED:
                if now < end and call.eta < view_end:
                    later = _enlist(class_lists.later, later, index)
            elif end > now and call.kind != NEXT_WEEK:
                alongside = _enlist(class_lists.class_a, alongside, index)
        elif is_awaited(rules, call, now):
            update_announcement(episode, rules, index, now)
            mark_exports(board.yard, rules, call, exports_until(episode, rules, index, now), now)
            if call.expected < period_end:
                # When the slots are full, the last call to arrive queues without one.
                listed = min(arrived, len(class_lists.class_b))
                insert_index(class_lists.class_b, episode.calls.expected, listed, index)
                arrived += 1
            elif call.expected < period_end + rules.lookahead:
                coming = _enlist(class_lists.class_c, coming, index)
            elif call.eta < view_end:
                later = _enlist(class_lists.later, later, index)
    accumulate(board.yard)

    status.b_end = min(arrived, len(class_lists.class_b))
    status.a_end = min(status.b_end + alongside, slots)  # older pickles may be short of slots
    status.c_end = min(status.a_end + coming, slots)
    status.later_end = min(status.c_end + later, slots)
    status.queued = arrived - status.b_end
    status.time_of_week = now % rules.week
    status.time_left = progress.horizon - now
    _fill_slots(episode, class_lists, board)
    complete_board(board)


@kernel
def complete_board(board: Board) -> None:
    """Add what follows from the calls, and so is not in an observation."""
    rules, status = board.rules, board.status
    for slot in range(status.c_end):
        if not status.b_end <= slot < status.a_end:
            call = board.calls[slot]
            least = (
                call.handling if call.handling_known else shortest_handling(rules, call.handling)
            )
            call.exports_until = projected_end(call, max(call.arrival_min, 0) + least)
            call.held_until = end_of_hold(rules, call, call.arrival_min)
    place_class_a(board)


@inline_kernel
def is_settled(rules: Rules, call: Record, now: int) -> bool:
    """Is it known to be committed, cancelled or a closure?"""
    return call.start != NEVER and call.announced < now + rules.foresight


@inline_kernel
def is_awaited(rules: Rules, call: Record, now: int) -> bool:
    """Do planners expect a call that is not settled? They do one that is yet to be cancelled."""
    return call.announced < now + rules.foresight or call.kind == CANCELLED


@inline_kernel
def mark_settled(changes: Ints, rules: Rules, call: Record, now: int) -> int:
    """Mark a settled call's containers from `now` on, and return its end as far as it is known."""
    end = call.start + call.handling
    if rules.foresight == 0 and call.kind == SERVICE:
        end = call.start + handling_estimate(rules, call, call.start, now)
    mark_served(changes, rules, call, call.start, end, now)
    return end


@inline_kernel
def exports_until(episode: Episode, rules: Rules, index: int, now: int) -> int:
    """Until when the projection counts an awaited call's exports."""
    return projected_end(episode.calls[index], earliest_end(episode, rules, index, now))


@inline_kernel
def _enlist(members: Ints, count: int, index: int) -> int:
    if count == len(members):
        return count
    members[count] = index
    return count + 1


@inline_kernel
def _fill_slots(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    status = board.status
    for slot in range(status.later_end):
        if slot < status.a_end:
            is_b = slot < status.b_end
            index = class_lists.class_b[slot] if is_b else class_lists.class_a[slot - status.b_end]
        elif slot < status.c_end:
            index = class_lists.class_c[slot - status.a_end]
        else:
            index = class_lists.later[slot - status.c_end]
        show(episode, board.rules, index, board.calls[slot])


@inline_kernel
def show(episode: Episode, rules: Rules, index: int, known: Record) -> None:
    """Write what is known of a call, in steps from now."""
    call, now = episode.calls[index], episode.progress.now
    known.length, known.imports, known.exports = call.length, call.imports, call.exports
    known.draught, known.extra_weight = call.draught, call.extra_weight
    known.eta = call.eta - now
    known.template_start = call.template_start - now
    known.template_end = call.template_end - now
    known.template_position = call.template_position
    known.kind = call.kind if call.announced < now + rules.foresight else SERVICE
    known.start = known.position = known.exports_until = known.held_until = known.slipped = 0
    has_start = is_settled(rules, call, now)
    if has_start and call.kind == CANCELLED:
        _show_cancelled(rules, known)
        return
    if has_start:
        known.start, known.position = call.start - now, call.position
    known.handling = handling_estimate(rules, call, call.start if has_start else NEVER, now)
    known.handling_known = is_handling_known(rules, call, now)
    known.arrival_known = has_start or is_arrival_known(rules, call, now)
    known.has_forecast = known.arrival_known or call.forecasts_given != 0
    if known.arrival_known:
        known.arrival = known.arrival_min = known.arrival_max = call.arrival - now
        known.delay_min = known.delay_max = call.arrival - call.eta
        return
    known.slipped = slipped(episode.revisions[index], now)
    known.delay_min, known.delay_max = call.arrival_min - call.eta, call.arrival_max - call.eta
    known.arrival_min = earliest_arrival(episode, rules, index, now) - now
    latest = call.arrival_max + known.slipped + rules.arrival_error - now
    known.arrival_max = max(latest, known.arrival_min)
    if rules.on_forecasts:
        known.arrival = call.expected - now
    elif call.forecasts_given:
        known.arrival = max(known.eta + call.forecast, 0)
    else:
        known.arrival = known.eta if known.eta >= 0 else known.arrival_min


@inline_kernel
def _show_cancelled(rules: Rules, known: Record) -> None:
    """It keeps a slot among the later calls, as the template has it, until its exports leave."""
    unheard = rules.foresight + rules.lookahead
    known.arrival_min = max(known.eta + min(rules.offset_min, 0), unheard)
    known.arrival_max = max(known.eta + rules.offset_max, known.arrival_min)
    known.arrival = known.eta if known.eta >= 0 else known.arrival_min
    known.delay_min, known.delay_max = known.arrival_min - known.eta, known.arrival_max - known.eta
    known.handling = known.template_end - known.template_start
    known.has_forecast = known.arrival_known = known.handling_known = 0
