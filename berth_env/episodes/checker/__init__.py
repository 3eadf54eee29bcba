"""An independent check of a schedule, written in plain Python in hours and metres.

The checker states the model's rules a second time, and shares no code with the kernels on purpose:
a mistake in either shows up as a disagreement. This module checks each call, the quay and the
totals. `yard` checks the yard rule, `cranes` the pool of cranes, and `execution` that a plan was
executed faithfully.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from berth_env.episodes.checker.cranes import crane_faults, crane_use, handling_times
from berth_env.episodes.checker.execution import execution_faults
from berth_env.episodes.checker.geometry import TOLERANCE, name_of, overlap
from berth_env.episodes.checker.yard import overflow, yard_faults, yard_load
from berth_env.episodes.schedule import Schedule, ServedCall

__all__ = ["check_schedule", "crane_use", "yard_load"]

_METRES_PER_HOUR = 500  # the distance that costs as much as an hour, at a position_weight of 1


def check_schedule(schedule: Schedule, *, finished: bool = True) -> list[str]:
    """Check a schedule against every rule of the model, and recompute its costs.

    Args:
        schedule: A schedule, as `env.unwrapped.schedule()` gives it.
        finished: Whether every call should have been served. Pass False in mid-episode.

    Returns:
        A sentence for each rule that is broken. An empty list means that the schedule is sound.
    """
    faults = []
    if finished:
        faults += [f"{call.vessel} was never served" for call in schedule.pending]
        faults += [f"{name_of(call)} has not ended" for call in schedule.alongside]
    for call in schedule.started:
        faults += [f"{name_of(call)} {fault}" for fault in _call_faults(schedule, call)]
    faults += _quay_faults(schedule.started)
    faults += crane_faults(schedule)
    faults += execution_faults(schedule) if schedule.is_executed else yard_faults(schedule)
    faults += _total_faults(schedule)
    return faults


def _differs(one: float, other: float) -> bool:
    return not math.isclose(one, other, rel_tol=1e-8, abs_tol=TOLERANCE)


def _deviations(schedule: Schedule, call: ServedCall) -> tuple[float, float]:
    """The call's time deviation and position deviation, in time steps."""
    config = schedule.config
    time_h = _time_term(schedule, call, call.start_h)
    position_h = abs(call.position_m - call.template_position_m) / _METRES_PER_HOUR
    position_h *= config.position_weight
    return call.weight * time_h / config.step_h, call.weight * position_h / config.step_h


def _time_term(schedule: Schedule, call: ServedCall, start_h: float) -> float:
    """The call's cost for time if it starts at `start_h`, in hours."""
    config = schedule.config
    waiting_h = _on_grid(start_h - call.arrival_h, config.step_h)
    late_h = _on_grid(start_h + call.handling_h - call.template_end_h, config.step_h)
    if config.objective == "waiting":
        objective_h = waiting_h
    elif config.objective == "tardiness" or late_h > 0:
        objective_h = max(late_h, 0)
    else:
        objective_h = -late_h * config.earliness_weight
    return objective_h + waiting_h * config.waiting_weight


def _on_grid(hours: float, step_h: float) -> float:
    """Undo the rounding of a schedule's hours, which a large weight would magnify."""
    exact = round(hours / step_h) * step_h
    return exact if abs(exact - hours) < TOLERANCE else hours


def _berth_faults(schedule: Schedule, call: ServedCall) -> Iterator[str]:
    berth = next((berth for berth in schedule.berths if berth.name == call.berth), None)
    if berth is None:
        yield f"lies at {call.berth}, which is not a berth"
        return
    offset = call.position_m - berth.position_m
    if offset < -TOLERANCE or offset + call.length_m > berth.length_m + TOLERANCE:
        yield f"does not lie wholly within {berth.name}"
    elif berth.one_vessel and offset > TOLERANCE:
        yield f"does not lie at the start of the one-vessel berth {berth.name}"
    if berth.depth_m is not None and (call.draught_m or 0) > round(berth.depth_m, 3) + TOLERANCE:
        yield f"draws {call.draught_m:g} m, and {berth.name} has {berth.depth_m:g} m"
    if not berth.one_vessel:
        return
    for closure in schedule.closures:
        if overlap(replace(call, length_m=berth.length_m), closure) and not overlap(call, closure):
            yield f"takes all of {berth.name}, which is partly closed from {closure.start_h:g} h"


def _call_faults(schedule: Schedule, call: ServedCall) -> Iterator[str]:
    config = schedule.config
    if call.start_h < call.arrival_h - TOLERANCE:
        yield f"starts before it arrives at {call.arrival_h:g} h"
    if call.carried_over != (call.start_h < 0):
        yield "should start before the episode if, and only if, it is carried over"
    if call.handling_h <= 0 or _differs(call.end_h - call.start_h, call.handling_h):
        yield f"ends at {call.end_h:g} h, but its handling takes {call.handling_h:g} h"
    if call.position_m < 0 or call.position_m + call.length_m > schedule.quay_m + TOLERANCE:
        yield f"lies off the quay, at {call.position_m:g} m"
    if schedule.berths:
        yield from _berth_faults(schedule, call)
    steps, segments = call.start_h / config.step_h, call.position_m / config.segment_m
    if _differs(steps, round(steps)) or _differs(segments, round(segments)):
        yield "is off the grid"
    for closure in schedule.closures:
        if overlap(call, closure):
            yield f"lies in the closure from {closure.start_h:g} h"
    # Where plans are executed, a call is paid for only once it has ended.
    is_unpaid = schedule.is_executed and call.end_h > schedule.now_h + TOLERANCE
    cost = 0 if call.carried_over or is_unpaid else sum(_deviations(schedule, call))
    if _differs(call.cost, cost):
        yield f"costs {cost:g}, not {call.cost:g}"


def _quay_faults(calls: Iterable[ServedCall]) -> Iterator[str]:
    alongside: list[ServedCall] = []
    for call in sorted(calls, key=lambda call: call.start_h):
        alongside = [other for other in alongside if other.end_h > call.start_h + TOLERANCE]
        for other in alongside:
            if overlap(call, other):
                yield f"{name_of(call)} overlaps {name_of(other)}"
        alongside.append(call)


def _total_faults(schedule: Schedule) -> Iterator[str]:
    parts = [_deviations(schedule, call) for call in schedule.calls if not call.carried_over]
    for name, reported, found in (
        ("time deviation", schedule.time_deviation, sum(time for time, _ in parts)),
        ("position deviation", schedule.position_deviation, sum(place for _, place in parts)),
        ("yard overflow", schedule.yard_overflow_teu_h, overflow(schedule)),
        ("unavoidable cost", schedule.unavoidable_cost, _unavoidable_cost(schedule)),
    ):
        if reported is not None and not math.isclose(reported, found, rel_tol=1e-6, abs_tol=1e-4):
            yield f"the {name} is {found:g}, not {reported:g}"


def _unavoidable_cost(schedule: Schedule) -> float:
    total = 0.0
    for call in (call for call in schedule.calls if not call.carried_over):
        release = max(call.arrival_h, 0)
        total += call.weight * min(
            _time_term(schedule, replace(call, handling_h=hours), start)
            for hours in set(handling_times(schedule, call))
            for start in (release, max(release, call.template_end_h - hours))
        )
    return total / schedule.config.step_h
