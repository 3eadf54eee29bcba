"""The use of the pool of cranes, and checks of each call's cranes and of the pool's limit."""

from collections.abc import Iterator

from berth_env.episodes.checker.geometry import TOLERANCE, hours_for, name_of
from berth_env.episodes.checker.yard import Levels, levels_of
from berth_env.episodes.schedule import Outage, Schedule, ServedCall


def crane_use(schedule: Schedule) -> Levels:
    """The cranes that calls take, from each hour at which their number changes."""
    return levels_of((call.start_h, call.end_h, call.cranes or 0) for call in schedule.started)


def handling_times(schedule: Schedule, call: ServedCall) -> list[float]:
    """The hours that a call would take with each number of cranes that it can have."""
    if not (call.work_crane_h and call.min_cranes and call.max_cranes):
        return [call.handling_h]
    numbers = range(call.min_cranes, call.max_cranes + 1)
    return [hours_for(schedule, call.work_crane_h, cranes) for cranes in numbers]


def crane_faults(schedule: Schedule) -> Iterator[str]:
    """Describe each call with a wrong number of cranes, and each time that the pool is exceeded."""
    if not schedule.crane_pool:
        return
    for call in schedule.started:
        if not (call.cranes and call.min_cranes and call.max_cranes and call.work_crane_h):
            yield f"{name_of(call)} has no cranes or no work"
        elif not call.min_cranes <= call.cranes <= call.max_cranes:
            allowed = f"{call.min_cranes} to {call.max_cranes}"
            yield f"{name_of(call)} has {call.cranes} cranes, not {allowed}"
    for call in schedule.calls:
        if call.cranes and call.work_crane_h:
            hours = hours_for(schedule, call.work_crane_h, call.cranes)
            if abs(hours - call.handling_h) > TOLERANCE:
                yield f"{name_of(call)} takes {call.handling_h:g} h, but its work needs {hours:g} h"
    takers: list[ServedCall | Outage] = [*schedule.started, *schedule.outages]
    for hour, taken in levels_of((one.start_h, one.end_h, one.cranes or 0) for one in takers):
        if taken > schedule.crane_pool:
            yield f"{taken} of {schedule.crane_pool} cranes are in use or out at {hour:g} h"
