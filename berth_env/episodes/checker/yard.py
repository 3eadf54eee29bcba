"""The yard's load and overflow, and a check that each start respected the yard rule.

The rule lets a call start only if the projected load, with its imports, stays within capacity. The
projection depends on forecasts and on the order in which a period's calls were committed, and a
schedule records neither. So a start counts as a fault only if it breaks the rule under the lowest
projection that a planner could have had, in every order of commits.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from berth_env.episodes.checker.geometry import TOLERANCE, hours_for, name_of
from berth_env.episodes.schedule import Schedule, ServedCall, TemplateCall

Stay = tuple[float, float, int]  # containers in the yard: from, until, TEU
Levels = list[tuple[float, int]]  # from each hour on, the load in TEU


def yard_load(schedule: Schedule) -> Levels:
    """The yard's load from each moment at which it changes. Pending calls' exports stay on."""
    stays = [stay for call in schedule.started for stay in _stays(schedule, call)]
    stays += [exports(schedule, call, math.inf) for call in schedule.pending]
    stays += [exports(schedule, call, call.exports_until_h) for call in schedule.cancelled]
    stays += [(later.start_h, later.end_h, later.teu) for later in schedule.later_exports]
    return levels_of(stays)


def overflow(schedule: Schedule) -> float:
    """The load above capacity from hour 0 on, in TEU·h."""
    until = math.inf if schedule.finished else schedule.now_h
    levels = yard_load(schedule)
    return sum(
        max(teu - (schedule.yard_teu or 0), 0) * max(min(end, until) - max(begin, 0), 0)
        for (begin, teu), (end, _) in zip(levels, [*levels[1:], (schedule.now_h, 0)], strict=False)
    )


def yard_faults(schedule: Schedule) -> Iterator[str]:
    """Describe each start that broke the yard rule.

    The lowest possible projection has each call that is yet to arrive end as early as it could.
    """
    if schedule.yard_teu is None:
        return
    for now, starts, present, others in by_period(schedule):
        for call in _starts_without_room(schedule, now, starts, present, others):
            yield f"{name_of(call)} starts although the yard has no room for its imports"


def by_period(
    schedule: Schedule,
) -> Iterator[tuple[float, list[ServedCall], list[ServedCall], list[Stay]]]:
    """Go through the decision points, with only the calls that matter to each.

    Yields the hour of the decision point; the calls that start in its period; the served calls
    whose stay or containers can meet theirs; and the exports of calls that were never served,
    for the shortest time that those can have been projected.
    """
    periods = defaultdict(list)
    for call in schedule.started:
        if not call.carried_over:
            periods[math.floor(call.start_h / schedule.period_h + TOLERANCE)].append(call)
    coming = sorted(schedule.started, key=lambda call: min(call.eta_h, call.start_h))
    unserved = _unserved(schedule)
    stays = (
        max(c.handling_h, template_stay(c), planned_stay(schedule, c)) for c in schedule.started
    )
    longest = max(stays, default=0)
    present: list[ServedCall] = []
    entered = 0
    for period in range(max(periods, default=-1) + 1):
        now = period * schedule.period_h
        reach = now + schedule.period_h + longest + 2 * schedule.dwell_h
        stop = bisect.bisect(coming, reach, key=lambda call: min(call.eta_h, call.start_h))
        present, entered = present + coming[entered:stop], stop
        present = [c for c in present if max(c.end_h + schedule.dwell_h, c.template_end_h) > now]
        others = [stay for stay in unserved if stay[0] < reach and now < stay[1]]
        yield now, periods[period], present, others


def template_stay(call: TemplateCall) -> float:
    """The handling time in the template, in hours."""
    return call.template_end_h - call.template_start_h


def planned_stay(schedule: Schedule, call: TemplateCall, cranes: int | None = None) -> float:
    """The hours that a call's planned work takes with so many cranes, by default its fewest."""
    cranes = cranes or call.min_cranes
    if call.template_work_crane_h and cranes:
        return hours_for(schedule, call.template_work_crane_h, cranes)
    return template_stay(call)


def exports(schedule: Schedule, call: TemplateCall, end_h: float) -> Stay:
    """A call's exports, which enter the yard one dwell time before its expected arrival."""
    return call.eta_h - schedule.dwell_h, end_h, call.export_teu


def levels_of(stays: Iterable[Stay]) -> Levels:
    """Add up containers into the load from each hour at which it changes."""
    changes: dict[float, int] = defaultdict(int)
    for begin, end, teu in stays:
        if begin < end and teu:
            changes[round(begin, 6)] += teu
            changes[round(end, 6)] -= teu
    levels, level = [], 0
    for moment in sorted(changes.keys() - {math.inf}):
        level += changes[moment]
        levels.append((moment, level))
    return levels


def fits(schedule: Schedule, levels: Levels, begin_h: float, end_h: float) -> bool:
    """Is the load within the yard's capacity from `begin_h` up to `end_h`?"""
    first = max(bisect.bisect(levels, (begin_h + TOLERANCE,)) - 1, 0)
    stop = bisect.bisect(levels, (end_h - TOLERANCE,))
    return all(teu <= (schedule.yard_teu or 0) for _, teu in levels[first:stop])


def needs_room(schedule: Schedule, call: ServedCall, start_h: float) -> bool:
    """Does the yard rule apply? It spares a call without imports, and one that is exempt."""
    step_h = schedule.config.step_h
    wait_h = math.floor(schedule.config.yard_wait_h / step_h + TOLERANCE) * step_h
    held_until = max(call.arrival_h, call.template_start_h) + wait_h
    return call.import_teu > 0 and start_h < held_until - TOLERANCE


def _stays(schedule: Schedule, call: ServedCall) -> list[Stay]:
    imports = call.start_h, call.end_h + schedule.dwell_h, call.import_teu
    return [imports, exports(schedule, call, call.end_h)]


def _unserved(schedule: Schedule) -> list[Stay]:
    stays = [exports(schedule, call, call.template_end_h) for call in schedule.pending]
    for call in schedule.cancelled:
        stays.append(exports(schedule, call, min(call.template_end_h, call.exports_until_h)))
    return stays + [(later.start_h, later.end_h, later.teu) for later in schedule.later_exports]


def _starts_without_room(
    schedule: Schedule,
    now: float,
    starts: list[ServedCall],
    present: list[ServedCall],
    others: list[Stay],
) -> list[ServedCall]:
    """Return the starts that fit the yard in no order of commits.

    A call that fits with all the others counted could have been committed last, so it is taken
    away. That is repeated until none is left or none fits.
    """
    stays = {}
    for call in present:
        if call.start_h < now + schedule.period_h - TOLERANCE:
            stays[id(call)] = _stays(schedule, call)
        else:
            stays[id(call)] = [exports(schedule, call, _projected_end(schedule, call, now))]
    remaining = starts
    while remaining:
        levels = levels_of([*others, *(stay for some in stays.values() for stay in some)])
        fitting = [
            call
            for call in remaining
            if not needs_room(schedule, call, call.start_h)
            or fits(schedule, levels, call.start_h, call.end_h + schedule.dwell_h)
        ]
        if not fitting:
            break
        remaining = [call for call in remaining if call not in fitting]
        stays |= {id(call): _least_share(schedule, call, now) for call in fitting}
    return remaining


def _least_share(schedule: Schedule, call: ServedCall, now: float) -> list[Stay]:
    """The least that a call adds to the projection, whether it is committed yet or not."""
    until = _projected_end(schedule, call, now)
    begin = max(call.end_h, call.eta_h - schedule.dwell_h)
    after = begin, min(until, call.end_h + schedule.dwell_h), min(call.import_teu, call.export_teu)
    return [exports(schedule, call, min(until, call.end_h)), after]


def _projected_end(schedule: Schedule, call: ServedCall, now: float) -> float:
    """The earliest hour until which the projection at `now` can have counted a call's exports."""
    config, period_end = schedule.config, now + schedule.period_h
    if call.arrival_h < period_end - TOLERANCE:
        fastest = call.handling_h
        if call.work_crane_h and call.max_cranes:
            fastest = hours_for(schedule, call.work_crane_h, call.max_cranes)
        return max(max(call.arrival_h, now) + fastest, call.template_end_h)
    shortest = template_stay(call) - config.handling_change_h
    if config.handling_spread or config.handling_table or config.crane_pool:
        shortest = 0
    early_h = config.early_h[1] if config.early_share else 0
    if config.delay_table:
        early_h = max(0, *(-hours for hours, _ in config.delay_table))
    earliest = max(period_end, call.eta_h - early_h - config.arrival_error_h)
    if config.has_dated_calls or any(hours < 0 for hours, _ in config.slip_table):
        earliest = period_end
    return max(earliest + max(min(call.handling_h, shortest), 0), call.template_end_h)
