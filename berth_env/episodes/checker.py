"""A plain check of a schedule, in hours and metres.

It shares no code with the kernels, on purpose: it exists to disagree with them.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from berth_env.episodes.schedule import Closure, Schedule, ServedCall, TemplateCall

_TOLERANCE = 1e-6

Stay = tuple[float, float, int]  # containers in the yard: from, until, TEU


def check_schedule(schedule: Schedule, *, finished: bool = True) -> list[str]:
    """List what is wrong with a schedule; an empty list accepts it.

    Pass `finished=False` in mid-episode, when calls may still be pending.
    """
    faults = [f"{call.vessel} was never served" for call in schedule.pending if finished]
    for call in schedule.calls:
        faults += [f"{_name(call)} {fault}" for fault in _call_faults(schedule, call)]
    faults += _quay_faults(schedule.calls)
    faults += _yard_faults(schedule)
    faults += _total_faults(schedule)
    return faults


def yard_load(schedule: Schedule) -> list[tuple[float, int]]:
    """The yard's load from each moment at which it changes. Pending calls' exports stay on."""
    stays = [stay for call in schedule.calls for stay in _stays(schedule, call)]
    stays += [_exports(schedule, call, math.inf) for call in schedule.pending]
    stays += [_exports(schedule, call, call.exports_until_h) for call in schedule.cancelled]
    return _levels(stays)


def _name(call: ServedCall) -> str:
    return f"{call.vessel} (start {call.start_h:g} h)"


def _differs(one: float, other: float) -> bool:
    return not math.isclose(one, other, rel_tol=1e-8, abs_tol=_TOLERANCE)


def _deviations(schedule: Schedule, call: ServedCall) -> tuple[float, float]:
    config = schedule.config
    late_h = call.end_h - call.template_end_h
    time_h = late_h if late_h > 0 else -late_h * config.earliness_weight
    position_h = abs(call.position_m - call.template_position_m) / 500 * config.position_weight
    return time_h / config.step_h, position_h / config.step_h


def _call_faults(schedule: Schedule, call: ServedCall) -> Iterator[str]:
    config = schedule.config
    if call.start_h < call.arrival_h - _TOLERANCE:
        yield f"starts before it arrives at {call.arrival_h:g} h"
    if call.carried_over != (call.start_h < 0):
        yield "should start before the episode if, and only if, it is carried over"
    if call.handling_h <= 0 or _differs(call.end_h - call.start_h, call.handling_h):
        yield f"ends at {call.end_h:g} h, but its handling takes {call.handling_h:g} h"
    if call.position_m < 0 or call.position_m + call.length_m > schedule.quay_m + _TOLERANCE:
        yield f"lies off the quay, at {call.position_m:g} m"
    steps, segments = call.start_h / config.step_h, call.position_m / config.segment_m
    if _differs(steps, round(steps)) or _differs(segments, round(segments)):
        yield "is off the grid"
    for closure in schedule.closures:
        if _overlap(call, closure):
            yield f"lies in the closure from {closure.start_h:g} h"
    cost = 0 if call.carried_over else sum(_deviations(schedule, call))
    if _differs(call.cost, cost):
        yield f"costs {cost:g}, not {call.cost:g}"


def _overlap(call: ServedCall, other: ServedCall | Closure) -> bool:
    high = min(call.position_m + call.length_m, other.position_m + other.length_m)
    shared_m = high - max(call.position_m, other.position_m)
    shared_h = min(call.end_h, other.end_h) - max(call.start_h, other.start_h)
    return min(shared_m, shared_h) > _TOLERANCE


def _quay_faults(calls: Iterable[ServedCall]) -> Iterator[str]:
    alongside: list[ServedCall] = []
    for call in sorted(calls, key=lambda call: call.start_h):
        alongside = [other for other in alongside if other.end_h > call.start_h + _TOLERANCE]
        for other in alongside:
            if _overlap(call, other):
                yield f"{_name(call)} overlaps {_name(other)}"
        alongside.append(call)


def _total_faults(schedule: Schedule) -> Iterator[str]:
    parts = [_deviations(schedule, call) for call in schedule.calls if not call.carried_over]
    for name, reported, found in (
        ("time deviation", schedule.time_deviation, sum(time for time, _ in parts)),
        ("position deviation", schedule.position_deviation, sum(place for _, place in parts)),
        ("yard overflow", schedule.yard_overflow_teu_h, _overflow(schedule)),
    ):
        if not math.isclose(reported, found, rel_tol=1e-6, abs_tol=1e-4):
            yield f"the {name} is {found:g}, not {reported:g}"


def _overflow(schedule: Schedule) -> float:
    until = math.inf if schedule.finished else schedule.now_h
    levels = yard_load(schedule)
    return sum(
        max(teu - (schedule.yard_teu or 0), 0) * max(min(end, until) - max(begin, 0), 0)
        for (begin, teu), (end, _) in zip(levels, [*levels[1:], (schedule.now_h, 0)], strict=False)
    )


def _exports(schedule: Schedule, call: TemplateCall, end_h: float) -> Stay:
    return call.eta_h - schedule.dwell_h, end_h, call.export_teu


def _stays(schedule: Schedule, call: ServedCall) -> list[Stay]:
    imports = call.start_h, call.end_h + schedule.dwell_h, call.import_teu
    return [imports, _exports(schedule, call, call.end_h)]


def _levels(stays: Iterable[Stay]) -> list[tuple[float, int]]:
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


def _yard_faults(schedule: Schedule) -> Iterator[str]:
    """Check each period's starts against a projection that the planner's cannot have been under.

    A schedule does not hold the forecasts, so calls yet to arrive end as early as any allowed.
    """
    if schedule.yard_teu is None:
        return
    periods = defaultdict(list)
    for call in schedule.calls:
        if not call.carried_over:
            periods[math.floor(call.start_h / schedule.period_h + _TOLERANCE)].append(call)
    coming = sorted(schedule.calls, key=lambda call: call.eta_h)
    present: list[ServedCall] = []
    entered = 0
    for period, starts in sorted(periods.items()):
        now = period * schedule.period_h
        reach = max(call.end_h for call in starts) + 2 * schedule.dwell_h
        stop = max(entered, bisect.bisect(coming, reach, key=lambda call: call.eta_h))
        present, entered = present + coming[entered:stop], stop
        present = [call for call in present if call.end_h + schedule.dwell_h > now + _TOLERANCE]
        for call in _starts_without_room(schedule, now, starts, present):
            yield f"{_name(call)} starts although the yard has no room for its imports"


def _starts_without_room(
    schedule: Schedule, now: float, starts: list[ServedCall], present: list[ServedCall]
) -> list[ServedCall]:
    """Take away the calls that could have been committed last, and return those that remain."""
    stays = {}
    period_end = now + schedule.period_h - _TOLERANCE
    for call in present:
        committed = call.start_h < period_end
        stays[id(call)] = _stays(schedule, call) if committed else _projected(schedule, call, now)
    remaining = list(starts)
    while remaining:
        levels = _levels(stay for some in stays.values() for stay in some)
        fitting = [call for call in remaining if _has_room(schedule, levels, call)]
        if not fitting:
            break
        remaining = [call for call in remaining if call not in fitting]
        stays |= {id(call): _projected(schedule, call, now) for call in fitting}
    # One waiting call may break the rule, to end a stall in a yard that holds no served call.
    in_use = any(call.start_h < now - _TOLERANCE for call in present)
    if len(remaining) == 1 and not in_use and remaining[0].arrival_h < now:
        return []
    return remaining


def _projected(schedule: Schedule, call: ServedCall, now: float) -> list[Stay]:
    period_end = now + schedule.period_h
    if call.arrival_h < period_end - _TOLERANCE:
        return [_exports(schedule, call, max(call.arrival_h, now) + call.handling_h)]
    early_h = schedule.config.early_h[1] if schedule.config.early_share else 0
    shortest = call.template_end_h - call.template_start_h - schedule.config.handling_change_h
    earliest = period_end if schedule.config.calls else max(period_end, call.eta_h - early_h)
    return [_exports(schedule, call, earliest + max(min(call.handling_h, shortest), 0))]


def _has_room(schedule: Schedule, levels: list[tuple[float, int]], call: ServedCall) -> bool:
    first = bisect.bisect(levels, (call.start_h + _TOLERANCE,)) - 1
    stop = bisect.bisect(levels, (call.end_h + schedule.dwell_h - _TOLERANCE,))
    capacity = schedule.yard_teu or 0
    return not call.import_teu or all(teu <= capacity for _, teu in levels[first:stop])
