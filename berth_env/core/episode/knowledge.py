"""The one place where an episode's hidden truth becomes what a planner knows.

At each decision point, `fill_board` writes the `Board` from the `Episode`, in which it also notes
what planners have been told so far. Observations are made from the board alone, so a policy can
learn nothing that is not copied here. The episode's times count time steps from its start, and the
board's count from the decision point. `paper_knowledge.py` is a faster way to the same board in the
paper's setting, so change the two together.

The board lists calls (visits of vessels) in numbered slots, class by class. The classes are those
of Han, Qian and Lu (2018), and the period is the time until the next decision point:

- Class B has not started, and is expected before the period ends. These are the calls to plan.
- Class A is at the quay and cannot be moved. Announced closures and outages are listed with it.
- Class C is expected in the `rules.lookahead` time steps after the period.
- Later calls are mostly known only from the template, which is the timetable.

The board also gets the yard's projection, which is its load over the coming days as far as a
planner can foresee it. For that, a call is "settled" if its start is final or it is known to be
cancelled, and "awaited" if planners still expect it to need a place.

Planners have foresight: at `now` they know all that happens before `now + rules.foresight`. That
includes notices. A call's field `announced` is not an arrival, but the time of the notice that the
call is cancelled, that it is an extra one, or that it is a closure.

In the episode, `call.arrival` is the truth: the eta, plus a delay, plus slips and an arrival error.
`call.forecast` estimates the delay alone. On the board, `known.arrival` is what planners expect.
They get the range of the delay apart from the slips so far, because futures draw the two apart.
"""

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
from berth_env.core.episode.handling import least_work, planned_work
from berth_env.core.episode.slips import slipped
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import CANCELLED, NEVER, NEXT_WEEK, SERVICE, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import handling_time, work_of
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
    """For each class, the indices in `episode.calls` of its calls, in the order of their slots.

    `class_b[slot]` leads from a placement on the board back to the episode's call. `board.status`
    says how many entries of each array are in use.
    """

    class_b: Ints
    class_a: Ints
    class_c: Ints
    later: Ints


def new_class_lists(b_slots: int, slots: int) -> ClassLists:
    """Allocate the lists for a board of `slots` slots, of which class B may take `b_slots`."""
    return ClassLists(np.zeros(b_slots, np.int64), *np.zeros((3, slots), np.int64))


@inline_kernel
def template_view(rules: Rules) -> int:
    """How many time steps after a decision point a later call's eta may lie for it to be listed.

    It is the period and at least six days more. Even with daily decisions, the board then shows
    each weekly service once.
    """
    return rules.period + max(rules.lookahead, rules.week - rules.day)


@inline_kernel
def reach(episode: Episode, board: Board) -> int:
    """The template start from which on calls cannot affect the board at this decision point.

    The board's yard covers `len(board.yard)` time steps. A call's exports enter it `rules.dwell`
    before the call's eta, which is at most `progress.lead` before its template start.
    """
    rules, progress = board.rules, episode.progress
    # A foresight longer than the period lets announcements reach so much further.
    extra_foresight = max(rules.foresight - rules.period, 0)
    return progress.now + len(board.yard) + rules.dwell + progress.lead + extra_foresight


@kernel
def fill_board(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    """Overwrite the board and `class_lists` for the episode's present decision point.

    This also updates the calls' announcements, and extends the episode's window of calls.
    """
    rules, progress, now = board.rules, episode.progress, episode.progress.now
    period_end, view_end = now + rules.period, now + template_view(rules)
    b_count = a_count = c_count = later_count = 0
    extend_window(episode, board)

    # Until `accumulate`, the yard is a difference array: each entry is a change of the load.
    board.yard[:] = 0
    for index in range(np.uint32(progress.first), np.uint32(progress.stop)):
        call = episode.calls[index]
        if is_settled(rules, call, now):
            end = mark_settled(board.yard, rules, call, now)
            if call.kind == CANCELLED:
                if now < end and call.eta < view_end:
                    later_count = append_if_room(class_lists.later, later_count, index)
            # A call of the week after the episode counts only for its exports, and gets no slot.
            elif end > now and call.kind != NEXT_WEEK:
                a_count = append_if_room(class_lists.class_a, a_count, index)
        elif is_awaited(rules, call, now):
            update_announcement(episode, rules, index, now)
            mark_exports(board.yard, rules, call, exports_until(episode, rules, index, now), now)
            if call.expected < period_end:
                list_in_class_b(episode, class_lists, b_count, index)
                b_count += 1
            elif call.expected < period_end + rules.lookahead:
                c_count = append_if_room(class_lists.class_c, c_count, index)
            elif call.eta < view_end:
                later_count = append_if_room(class_lists.later, later_count, index)
    accumulate(board.yard)
    write_status(episode, class_lists, board, (b_count, a_count, c_count, later_count))
    _fill_slots(episode, class_lists, board)
    complete_board(board)


@inline_kernel
def extend_window(episode: Episode, board: Board) -> None:
    """Let the window `episode.calls[first:stop]` take in the calls that are now within reach."""
    progress, limit = episode.progress, reach(episode, board)
    while progress.stop < progress.listed and episode.calls[progress.stop].template_start < limit:
        progress.stop += 1


@inline_kernel
def list_in_class_b(episode: Episode, class_lists: ClassLists, count: int, index: int) -> None:
    """Insert a call among the `count` found so far, which are sorted by expected arrival.

    If the slots are full, the last call to arrive gets none, and cannot be planned before the next
    decision point.
    """
    listed = min(count, len(class_lists.class_b))
    insert_index(class_lists.class_b, episode.calls.expected, listed, index)


@inline_kernel
def write_status(
    episode: Episode, class_lists: ClassLists, board: Board, counts: tuple[int, int, int, int]
) -> None:
    """Share out the slots, given the numbers of calls in classes B, A and C and of later calls."""
    status, now, slots = board.status, episode.progress.now, len(board.calls)
    b_count, a_count, c_count, later_count = counts
    status.b_end = min(b_count, len(class_lists.class_b))
    # An environment that release 0.2.0 pickled can have too few slots for its furthest closures.
    status.a_end = min(status.b_end + a_count, slots)
    status.c_end = min(status.a_end + c_count, slots)
    status.later_end = min(status.c_end + later_count, slots)
    status.queued = b_count - status.b_end
    status.time_of_week = now % board.rules.week
    status.time_left = episode.progress.horizon - now


@kernel
def complete_board(board: Board) -> None:
    """Work out the parts of a board that follow from its calls, and that observations leave out.

    These are the yard's two times for each call of classes B and C, and class A's placements on the
    quay. A board that is rebuilt from an observation is finished by this function too.
    """
    rules, status = board.rules, board.status
    for slot in range(status.c_end):
        if status.b_end <= slot < status.a_end:  # class A
            continue
        call = board.calls[slot]
        work = work_of(call)
        if not call.handling_known:
            work = least_work(rules, work, call.template_cranes)
        write_yard_times(rules, call, handling_time(work, call.max_cranes))
    place_class_a(board)


@inline_kernel
def write_yard_times(rules: Rules, known: Record, shortest_stay: int) -> None:
    """Write until when the yard counts a call's exports, and until when it can hold it back."""
    known.exports_until = projected_end(known, max(known.arrival_min, 0) + shortest_stay)
    known.held_until = end_of_hold(rules, known, known.arrival_min)


@inline_kernel
def is_settled(rules: Rules, call: Record, now: int) -> bool:
    """Do planners know that the call has a final start, is cancelled, or is a closure?"""
    return call.start != NEVER and call.announced < now + rules.foresight


@inline_kernel
def is_awaited(rules: Rules, call: Record, now: int) -> bool:
    """Do planners expect this call, given that it is not settled?

    They do not expect an unscheduled call or a closure until they know of its notice. Until then,
    they do expect a call that is going to be cancelled.
    """
    return call.announced < now + rules.foresight or call.kind == CANCELLED


@inline_kernel
def mark_settled(changes: Ints, rules: Rules, call: Record, now: int) -> int:
    """Add a settled call's containers to a difference array whose entry 0 is the time `now`.

    Returns the call's end, which is an estimate while its handling time is not known.
    """
    end = call.start + call.handling
    if rules.foresight == 0 and call.kind == SERVICE:
        end = call.start + handling_estimate(rules, call, call.start, now)
    mark_served(changes, rules, call, call.start, end, now)
    return end


@inline_kernel
def exports_until(episode: Episode, rules: Rules, index: int, now: int) -> int:
    """The episode's time until which the projection counts an awaited call's exports."""
    return projected_end(episode.calls[index], earliest_end(episode, rules, index, now))


@inline_kernel
def append_if_room(members: Ints, count: int, index: int) -> int:
    """Append `index` to the first `count` entries of `members`, and return the new count."""
    if count == len(members):
        return count
    members[np.uint32(count)] = index
    return count + 1


@inline_kernel
def _fill_slots(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    status = board.status
    for slot in range(status.later_end):
        if slot < status.b_end:
            index = class_lists.class_b[slot]
        elif slot < status.a_end:
            index = class_lists.class_a[slot - status.b_end]
        elif slot < status.c_end:
            index = class_lists.class_c[slot - status.a_end]
        else:
            index = class_lists.later[slot - status.c_end]
        show(episode, board.rules, index, board.calls[slot])


@inline_kernel
def show(episode: Episode, rules: Rules, index: int, known: Record) -> None:
    """Write what planners know of `episode.calls[index]` into `known`, a `KNOWN_CALL` record.

    Its times count from the present decision point. The call's announcement must be up to date.
    """
    call, now = episode.calls[np.uint32(index)], episode.progress.now
    show_template(rules, call, now, known)
    has_start = is_settled(rules, call, now)
    if unlikely(rules.crane_pool):
        known.min_cranes, known.max_cranes = call.min_cranes, call.max_cranes
        known.template_cranes, known.cranes = call.template_cranes, call.cranes
        known.work = call.template_work
    if has_start and call.kind == CANCELLED:
        # It keeps a slot until its exports have left, but must not show when it would have come.
        show_without_forecast(rules, known, handling_time(planned_work(call), call.cranes))
        return
    if has_start:
        known.start, known.position = call.start - now, call.position
    known.handling = handling_estimate(rules, call, call.start if has_start else NEVER, now)
    known.handling_known = is_handling_known(rules, call, now)
    if unlikely(rules.crane_pool) and known.handling_known:
        known.work = call.work
    if has_start or is_arrival_known(rules, call, now):
        show_true_arrival(call, now, known)
        return
    known.has_forecast, known.arrival_known = call.forecasts_given != 0, 0
    known.slipped = slipped(episode.revisions[index], now)
    known.delay_min, known.delay_max = call.arrival_min - call.eta, call.arrival_max - call.eta
    known.arrival_min = earliest_arrival(episode, rules, index, now) - now
    latest = call.arrival_max + known.slipped + rules.arrival_error - now
    known.arrival_max = max(latest, known.arrival_min)
    # `on_forecasts` means that the config has uncertainty beyond the paper's. Without that,
    # planners get the paper's forecast as it was drawn, even if no arrival can be at that time.
    if rules.on_forecasts:
        known.arrival = call.expected - now
    elif call.forecasts_given:
        known.arrival = max(known.eta + call.forecast, 0)
    else:
        known.arrival = known.eta if known.eta >= 0 else known.arrival_min


@inline_kernel
def show_template(rules: Rules, call: Record, now: int, known: Record) -> None:
    """Write the fields that no announcement changes, and clear those that only some calls have."""
    known.length, known.imports, known.exports = call.length, call.imports, call.exports
    known.draught, known.extra_weight = call.draught, call.extra_weight
    known.eta = call.eta - now
    known.template_start = call.template_start - now
    known.template_end = call.template_end - now
    known.template_position = call.template_position
    known.kind = call.kind if call.announced < now + rules.foresight else SERVICE
    known.start = known.position = known.exports_until = known.held_until = known.slipped = 0


@inline_kernel
def show_true_arrival(call: Record, now: int, known: Record) -> None:
    """Write the arrival of a call whose true arrival is known."""
    known.has_forecast = known.arrival_known = 1
    known.arrival = known.arrival_min = known.arrival_max = call.arrival - now
    known.delay_min = known.delay_max = call.arrival - call.eta


@inline_kernel
def show_without_forecast(rules: Rules, known: Record, planned_handling: int) -> None:
    """Write the arrival and handling time of a later call, from its template alone."""
    forecasts_end = rules.foresight + rules.lookahead
    known.arrival_min = max(known.eta + min(rules.offset_min, 0), forecasts_end)
    known.arrival_max = max(known.eta + rules.offset_max, known.arrival_min)
    known.arrival = known.eta if known.eta >= 0 else known.arrival_min
    known.delay_min, known.delay_max = known.arrival_min - known.eta, known.arrival_max - known.eta
    known.handling = planned_handling
    known.has_forecast = known.arrival_known = known.handling_known = 0
