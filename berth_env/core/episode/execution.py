"""Playing one period's plan against the true arrivals and handling times.

Where planners do not know the truth as far ahead as the next decision point, an action is only a
plan. It gives each class B call (a visit of a vessel that is expected in this period) a position on
the quay and an earliest start. The rule for carrying it out is ours. A call starts at its planned
position, at the first time step at which all of these hold:

- It has arrived, and its planned start has come.
- Its stretch of quay is free, and it cannot run into a closure of that stretch.
- If there is a pool, its planned number of cranes is free, and no outage can make them run short.
- The yard has room for its imports, or has held it back for as long as it may.

`execute` is a discrete-event simulation of that rule. `resources/dispatch.py` says which call is
ready next as far as the quay goes, and this module adds the truth, the closures, the cranes and the
yard. A call that has not started when the period ends is planned again.

The board and the dispatch list count time steps from the decision point, and the episode counts
them from its own start. Adding `episode.progress.now` converts the first to the second.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from berth_env.core.episode.announcements import handling_estimate, is_handling_known
from berth_env.core.episode.handling import most_work, planned_work
from berth_env.core.episode.knowledge import (
    ClassLists,
    exports_until,
    is_awaited,
    is_settled,
    mark_settled,
)
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, NEXT_WEEK, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes, handling_time, has_cranes
from berth_env.core.resources.dispatch import (
    NONE,
    Dispatch,
    add_entry,
    begin_execution,
    block,
    hold,
    next_ready,
    start_call,
)
from berth_env.core.resources.quay import Quay, cranes_of, occupy
from berth_env.core.resources.yard import accumulate, end_of_hold, mark_exports, mark_served, peak


@kernel
def execute(
    episode: Episode, class_lists: ClassLists, board: Board, dispatch: Dispatch, load: Ints
) -> int:
    """Play the board's plan for one period, and write each start and position into the episode.

    Args:
        episode: The truth.
        class_lists: The episode's index of the call in each slot of the board.
        board: Its quay holds class A and then the plan, with the highest priority first. If there
            is a pool of cranes, the quay is then used as scratch space.
        dispatch: Scratch space for the plan's entries.
        load: Scratch space for the yard's load, at least as long as the board's yard.

    Returns:
        The number of calls that started.
    """
    rules, quay, now = board.rules, board.quay, episode.progress.now
    alongside = board.status.a_end - board.status.b_end
    count = quay.size[0] - alongside
    for rank in range(count):
        row = alongside + rank
        add_entry(dispatch, rank, quay.owner[row], quay.start[row], quay.low[row], quay.high[row])
    begin_execution(dispatch, count)
    # No call starts before it has really arrived, or before the vessels in its way have left.
    for entry in dispatch.entries[:count]:
        call = episode.calls[class_lists.class_b[entry.slot]]
        hold(entry, NEVER if call.kind == CANCELLED else call.arrival - now)
    for index in class_lists.class_a[:alongside]:
        call = episode.calls[index]
        if call.kind != CLOSURE:
            high = call.position + call.length
            block(dispatch, call.position, high, call.start + call.handling - now)

    started = 0
    while True:
        rank, before = next_ready(dispatch, rules.period)
        if rank == NONE:
            return started
        entry = dispatch.entries[rank]
        index, start = class_lists.class_b[entry.slot], now + entry.ready
        call = episode.calls[index]
        assign_cranes(call, board.calls[entry.slot].cranes)  # the planned number
        reopens = _closed_until(episode, rules, call, entry, start)
        if reopens > start:
            hold(entry, reopens - now)
        elif _pool_admits(episode, rules, call, start, quay) and _yard_admits(
            episode, rules, index, start, load
        ):
            call.start, call.position = start, entry.low
            start_call(dispatch, rank, before, entry.ready + call.handling)
            started += 1
            continue
        else:
            hold(entry, entry.ready + 1)  # try again in the next time step
        assign_cranes(call, call.template_cranes)


@kernel
def log_plan(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    """Append the board's plan to `episode.plans`, for the schedule checker and the report.

    The log has room for several weeks more than the template has. Once a plan does not fit, logging
    stops, and `progress.logged_until` says when.
    """
    progress, quay = episode.progress, board.quay
    first = board.status.a_end - board.status.b_end
    if progress.logged + quay.size[0] - first > len(episode.plans):
        progress.logged_until = min(progress.logged_until, progress.now)
    if progress.logged_until != NEVER:
        return
    for row in range(first, quay.size[0]):
        planned = episode.plans[progress.logged]
        planned.call, planned.decided = class_lists.class_b[quay.owner[row]], progress.now
        planned.start, planned.position = progress.now + quay.start[row], quay.low[row]
        planned.cranes = cranes_of(quay, row)
        progress.logged += 1


@inline_kernel
def _closed_until(episode: Episode, rules: Rules, call: Record, entry: Record, start: int) -> int:
    """The end of a closure that the call could run into from `start`, or `start` if there is none.

    A call whose handling time is not known yet must stay clear by the longest that it could take.
    """
    if not episode.disruptions.closures_a_week:
        return start
    stay = _longest_stay(episode, rules, call, start)
    for other in episode.calls[episode.progress.first : episode.progress.stop]:
        end = other.start + other.handling
        shares_quay = other.position < entry.high and entry.low < other.position + other.length
        if other.kind == CLOSURE and shares_quay and other.start < start + stay and start < end:
            return end
    return start


@inline_kernel
def _longest_stay(episode: Episode, rules: Rules, call: Record, now: int) -> int:
    """The longest that a call can take with its present cranes, by what is known at `now`."""
    if is_handling_known(rules, call, now):
        return call.handling
    if rules.replay:  # a recorded handling time need not lie within the bounds of the draws
        return episode.disruptions.longest_stay
    return handling_time(most_work(rules, planned_work(call), call.template_cranes), call.cranes)


@kernel
def _pool_admits(episode: Episode, rules: Rules, call: Record, now: int, quay: Quay) -> bool:
    """Are a call's cranes free at the episode's time `now`, and sure to suffice until it ends?

    Only an outage can make them run short later. So that none does, this call and those at the quay
    are taken to stay as long as they can. `quay` is scratch space.
    """
    if not rules.crane_pool:
        return True
    end = now + _longest_stay(episode, rules, call, now)
    quay.size[0] = 0
    for index in range(episode.progress.first, episode.progress.stop):
        other = episode.calls[index]
        takes_cranes = other.kind != CANCELLED and other.kind != NEXT_WEEK and other.cranes > 0
        if takes_cranes and other.start < end and now < other.start + other.handling:
            until = other.start + _longest_stay(episode, rules, other, now)
            occupy(quay, index, other.start, until, other.position, other.length, other.cranes)
    return has_cranes(quay, now, end, call.cranes)


@kernel
def _yard_admits(episode: Episode, rules: Rules, index: int, now: int, load: Ints) -> bool:
    """Does the yard let `episode.calls[index]` start at the episode's time `now`?

    The projected load must stay within capacity until the call's imports have left. It is projected
    afresh from what is known at `now`, which can be more than was known at the decision point.
    """
    call = episode.calls[index]
    if call.imports == 0 or now >= end_of_hold(rules, call, call.arrival):
        return True
    end = now + handling_estimate(rules, call, now, now)
    projection = load[: end + rules.dwell - now]
    projection[:] = 0  # a difference array until `accumulate`: each entry is a change of the load
    mark_served(projection, rules, call, now, end, now)
    for other_index in range(episode.progress.first, episode.progress.stop):
        other = episode.calls[other_index]
        # Exports come one dwell before their eta, and the projection ends one dwell after `end`.
        comes_later = other.eta >= end + 2 * rules.dwell and other.start > now
        if other_index == index or comes_later:
            continue
        if is_settled(rules, other, now):
            mark_settled(projection, rules, other, now)
        elif is_awaited(rules, other, now):
            until = exports_until(episode, rules, other_index, now)
            mark_exports(projection, rules, other, until, now)
    accumulate(projection)
    return peak(projection) <= rules.capacity
