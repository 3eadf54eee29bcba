"""The veil: the one place where an episode's truth becomes what a planner knows."""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, NEVER, NEXT_WEEK, SERVICE, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.placement import moor_class_a
from berth_env.core.resources.yard import (
    accumulate,
    mark_containers,
    mark_exports,
    projected_end,
    set_yard_terms,
)


class Roster(NamedTuple):
    """The episode's calls in each class, by index. Class B is in the order of its slots."""

    class_b: Ints
    class_a: Ints
    class_c: Ints
    later: Ints


def new_roster(b_slots: int, slots: int) -> Roster:
    return Roster(np.zeros(b_slots, np.int64), *np.zeros((3, slots), np.int64))


@inline_kernel
def template_view(rules: Rules) -> int:
    """How far ahead later calls are listed: far enough to show each service once."""
    return rules.period + max(rules.lookahead, rules.week - rules.day)


@kernel
def survey(episode: Episode, roster: Roster, board: Board) -> None:
    """Fill the board for the episode's present decision point."""
    rules, status, progress = board.rules, board.status, episode.progress
    now = progress.now
    period_end = now + rules.period
    view_end = now + template_view(rules)
    slots = len(board.calls)
    arrived = alongside = coming = later = 0

    limit = now + len(board.yard) + rules.dwell + progress.lead
    while progress.stop < progress.listed and episode.calls[progress.stop].template_start < limit:
        progress.stop += 1
    board.yard[:] = 0
    for index in range(progress.first, progress.stop):
        call = episode.calls[index]
        if is_settled(call, period_end):
            mark_containers(board.yard, rules, call, call.start, now)
            end = call.start + call.handling
            if call.kind == CANCELLED:
                if now < end and call.eta < view_end:
                    later = _enlist(roster.later, later, index)
                continue
            if end > now and call.kind != NEXT_WEEK:
                alongside = _enlist(roster.class_a, alongside, index)
        elif call.announced < period_end or call.kind == CANCELLED:
            mark_exports(board.yard, rules, call, exports_until(episode, rules, index), now)
            if call.arrival < period_end:
                _enlist_by_arrival(episode, roster.class_b, arrived, index)
                arrived += 1
            elif call.arrival < period_end + rules.lookahead:
                coming = _enlist(roster.class_c, coming, index)
            elif call.eta < view_end:
                later = _enlist(roster.later, later, index)
    accumulate(board.yard)

    status.b_end = min(arrived, len(roster.class_b))
    status.a_end = status.b_end + alongside
    status.c_end = min(status.a_end + coming, slots)
    status.later_end = min(status.c_end + later, slots)
    status.queued = arrived - status.b_end
    status.time_of_week = now % rules.week
    status.time_left = progress.horizon - now
    _fill_slots(episode, roster, board)
    complete_board(board)


@kernel
def complete_board(board: Board) -> None:
    """Add what follows from the calls, and so is not in an observation."""
    status = board.status
    for slot in range(status.c_end):
        if not status.b_end <= slot < status.a_end:
            set_yard_terms(board.rules, board.calls[slot])
    moor_class_a(board)


@inline_kernel
def is_settled(call: Record, period_end: int) -> bool:
    """Is it known to be committed, cancelled or a closure?"""
    return call.start != NEVER and call.announced < period_end


@inline_kernel
def exports_until(episode: Episode, rules: Rules, index: int) -> int:
    """Until when the projection counts an open call's exports. Applies today's forecast."""
    return projected_end(episode.calls[index], _earliest_end(episode, rules, index))


@inline_kernel
def _earliest_end(episode: Episode, rules: Rules, index: int) -> int:
    call, now = episode.calls[index], episode.progress.now
    if call.arrival < now + rules.period:
        return max(call.arrival, now) + call.handling
    if call.arrival < now + rules.period + rules.lookahead:
        _sharpen(episode, rules, index)
        return call.arrival_min + call.handling
    shortest = max(call.template_end - call.template_start - rules.handling_change, 1)
    return _earliest_later_arrival(rules, call.eta, now) + shortest


@inline_kernel
def _earliest_later_arrival(rules: Rules, eta: int, now: int) -> int:
    return max(eta + min(rules.offset_min, 0), now + rules.period + rules.lookahead)


@inline_kernel
def _enlist(members: Ints, count: int, index: int) -> int:
    if count == len(members):
        return count
    members[count] = index
    return count + 1


@inline_kernel
def _enlist_by_arrival(episode: Episode, members: Ints, count: int, index: int) -> None:
    """Insert a call by arrival; when the slots are full, the last to arrive queues outside."""
    rank = min(count, len(members))
    while rank > 0 and episode.calls[members[rank - 1]].arrival > episode.calls[index].arrival:
        if rank < len(members):
            members[rank] = members[rank - 1]
        rank -= 1
    if rank < len(members):
        members[rank] = index


@inline_kernel
def _forecast_day(episode: Episode, rules: Rules, call: Record) -> int:
    return (call.arrival - episode.progress.now - rules.period) // rules.day


@inline_kernel
def _sharpen(episode: Episode, rules: Rules, index: int) -> None:
    """Narrow a class C call's possible arrivals by today's forecast, which names the day."""
    call = episode.calls[index]
    if call.arrival != call.eta:
        day = _forecast_day(episode, rules, call)
        day_start = episode.progress.now + rules.period + day * rules.day
        forecast, error = episode.forecasts[index, day], episode.forecast_error[day]
        call.arrival_min = max(call.arrival_min, forecast - error, day_start)
        call.arrival_max = min(call.arrival_max, forecast + error, day_start + rules.day - 1)


@inline_kernel
def _fill_slots(episode: Episode, roster: Roster, board: Board) -> None:
    rules, status, now = board.rules, board.status, episode.progress.now
    for slot in range(status.a_end):
        is_b = slot < status.b_end
        call = episode.calls[roster.class_b[slot] if is_b else roster.class_a[slot - status.b_end]]
        known = _show_template(board, slot, call, now)
        known.arrival = known.arrival_min = known.arrival_max = call.arrival - now
        known.handling = call.handling
        if not is_b:
            known.start, known.position = call.start - now, call.position
    for slot in range(status.a_end, status.c_end):
        index = roster.class_c[slot - status.a_end]
        call = episode.calls[index]
        known = _show_template(board, slot, call, now)
        known.arrival = known.eta
        if call.arrival != call.eta:
            forecast = episode.forecasts[index, _forecast_day(episode, rules, call)]
            known.arrival = max(forecast - now, 0)
        known.arrival_min, known.arrival_max = call.arrival_min - now, call.arrival_max - now
        known.handling = call.handling
    for slot in range(status.c_end, status.later_end):
        known = _show_template(board, slot, episode.calls[roster.later[slot - status.c_end]], now)
        known.arrival_min = _earliest_later_arrival(rules, known.eta, 0)
        known.arrival = known.eta if known.eta >= 0 else known.arrival_min
        known.arrival_max = max(known.eta + rules.offset_max, known.arrival_min)
        known.handling = known.template_end - known.template_start


@inline_kernel
def _show_template(board: Board, slot: int, call: Record, now: int) -> Record:
    known = board.calls[slot]
    known.length, known.imports, known.exports = call.length, call.imports, call.exports
    known.eta = call.eta - now
    known.template_start = call.template_start - now
    known.template_end = call.template_end - now
    known.template_position = call.template_position
    known.kind = call.kind if call.announced < now + board.rules.period else SERVICE
    known.start = known.position = known.exports_until = known.held_until = 0
    return known
