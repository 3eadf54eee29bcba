"""What the checks share: a tolerance in hours or metres, names, overlap and handling times."""

import math

from berth_env.episodes.schedule import Closure, Schedule, ServedCall

TOLERANCE = 1e-6


def name_of(call: ServedCall) -> str:
    """Name a call by its start too, since a vessel calls every week."""
    return f"{call.vessel} (start {call.start_h:g} h)"


def overlap(call: ServedCall, other: ServedCall | Closure) -> bool:
    """Do the two need the same stretch of quay at the same time?"""
    high = min(call.position_m + call.length_m, other.position_m + other.length_m)
    shared_m = high - max(call.position_m, other.position_m)
    shared_h = min(call.end_h, other.end_h) - max(call.start_h, other.start_h)
    return min(shared_m, shared_h) > TOLERANCE


def hours_for(schedule: Schedule, work_crane_h: float, cranes: int) -> float:
    """The work divided by the cranes, rounded up to whole time steps."""
    step_h = schedule.config.step_h
    return max(math.ceil(work_crane_h / cranes / step_h - TOLERANCE), 1) * step_h
