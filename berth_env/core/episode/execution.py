"""Playing a period's plan against the truth."""

from berth_env.core.episode.announcements import handling_estimate, is_handling_known
from berth_env.core.episode.handling import longest_handling
from berth_env.core.episode.knowledge import (
    ClassLists,
    exports_until,
    is_awaited,
    is_settled,
    mark_settled,
)
from berth_env.core.episode.truth import Episode
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import CANCELLED, CLOSURE, NEVER, Ints, Record, Rules
from berth_env.core.resources.board import Board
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
from berth_env.core.resources.yard import accumulate, end_of_hold, mark_exports, mark_served, peak


@kernel
def execute(
    episode: Episode, class_lists: ClassLists, board: Board, dispatch: Dispatch, load: Ints
) -> int:
    """Berth the calls planned on the board as they come, and return how many did."""
    rules, quay, now = board.rules, board.quay, episode.progress.now
    alongside = board.status.a_end - board.status.b_end
    count = quay.size[0] - alongside
    for rank in range(count):
        row = alongside + rank
        add_entry(dispatch, rank, quay.owner[row], quay.start[row], quay.low[row], quay.high[row])
    begin_execution(dispatch, count)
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
        reopens = _closed_until(episode, rules, call, entry, start)
        if reopens > start:
            hold(entry, reopens - now)
        elif not _yard_admits(episode, rules, index, start, load):
            hold(entry, entry.ready + 1)
        else:
            call.start, call.position = start, entry.low
            start_call(dispatch, rank, before, entry.ready + call.handling)
            started += 1


@kernel
def log_plan(episode: Episode, class_lists: ClassLists, board: Board) -> None:
    """Keep the board's plan, in order of priority, for the checker and the report."""
    progress, quay = episode.progress, board.quay
    first = board.status.a_end - board.status.b_end
    if progress.logged + quay.size[0] - first > len(episode.plans):
        progress.logged_until = min(progress.logged_until, progress.now)
    for row in range(first, quay.size[0] if progress.logged_until == NEVER else first):
        planned = episode.plans[progress.logged]
        planned.call, planned.decided = class_lists.class_b[quay.owner[row]], progress.now
        planned.start, planned.position = progress.now + quay.start[row], quay.low[row]
        progress.logged += 1


@inline_kernel
def _closed_until(episode: Episode, rules: Rules, call: Record, entry: Record, start: int) -> int:
    """The end of a closure that the call could run into, however long it takes; else `start`."""
    if not episode.disruptions.closures_a_week:
        return start
    stay = call.handling
    if not is_handling_known(rules, call, start):
        stay = longest_handling(rules, call.template_end - call.template_start)
        stay = episode.disruptions.longest_stay if rules.replay else stay
    for other in episode.calls[episode.progress.first : episode.progress.stop]:
        end = other.start + other.handling
        shares_quay = other.position < entry.high and entry.low < other.position + other.length
        if other.kind == CLOSURE and shares_quay and other.start < start + stay and start < end:
            return end
    return start


@kernel
def _yard_admits(episode: Episode, rules: Rules, index: int, now: int, load: Ints) -> bool:
    """The yard rule, on what is known at the step itself."""
    call = episode.calls[index]
    if call.imports == 0 or now >= end_of_hold(rules, call, call.arrival):
        return True
    end = now + handling_estimate(rules, call, now, now)
    stay = load[: end + rules.dwell - now]
    stay[:] = 0
    mark_served(stay, rules, call, now, end, now)
    for rank in range(episode.progress.first, episode.progress.stop):
        other = episode.calls[rank]
        if rank == index or (other.eta >= end + 2 * rules.dwell and other.start > now):
            continue
        if is_settled(rules, other, now):
            mark_settled(stay, rules, other, now)
        elif is_awaited(rules, other, now):
            mark_exports(stay, rules, other, exports_until(episode, rules, rank, now), now)
    accumulate(stay)
    return peak(stay) <= rules.capacity
