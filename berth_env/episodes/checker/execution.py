"""Checks that plans were executed faithfully, where arrivals were not known in advance.

A call must start at its planned position, at the first time step at which it has arrived, its
planned start has come, its stretch of quay and its cranes are free, and the yard admits it. So
there are two kinds of fault: a call started when it could not, or it waited when it could have
started. A schedule does not say all that the yard's projection was based on. The first kind is
therefore judged by the lowest projection that was possible, and the second kind by the highest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from berth_env.episodes.checker.geometry import TOLERANCE, hours_for, name_of
from berth_env.episodes.checker.yard import (
    Stay,
    by_period,
    exports,
    fits,
    levels_of,
    needs_room,
    planned_stay,
    template_stay,
)
from berth_env.episodes.schedule import Closure, PlannedCall, Schedule, ServedCall


def execution_faults(schedule: Schedule) -> Iterator[str]:
    """Compare each period's plan with the starts that followed, and describe each fault."""
    plans = defaultdict(list)
    for entry in schedule.plans:
        plans[round(entry.decided_h / schedule.period_h)].append(entry)
    started = {call.number: call for call in schedule.started}
    for now, starts, present, others in by_period(schedule):
        if schedule.plans_until_h is not None and now > schedule.plans_until_h - TOLERANCE:
            return
        entries = sorted(plans[round(now / schedule.period_h)], key=lambda entry: entry.start_h)
        ranks = {entry.number: rank for rank, entry in enumerate(entries)}
        period = _Period(schedule, now, ranks, present, others)
        for call in starts:
            if call.number not in ranks:
                yield f"{name_of(call)} starts without a plan"
        for entry in entries:
            if entry.number in started:  # the arrivals of the others are not in a schedule
                call = started[entry.number]
                yield from (f"{name_of(call)} {fault}" for fault in period.faults(call, entry))


@dataclass(frozen=True)
class _Period:
    """One period, with `present` and `others` as `by_period` gives them."""

    schedule: Schedule
    now: float
    ranks: dict[int, int]  # by a call's number: its rank by planned start, and then by priority
    present: list[ServedCall]
    others: list[Stay]

    def faults(self, call: ServedCall, entry: PlannedCall) -> Iterator[str]:
        end = self.now + self.schedule.period_h
        if call.start_h < end - TOLERANCE:
            if abs(call.position_m - entry.position_m) > TOLERANCE:
                yield f"does not keep its planned position of {entry.position_m:g} m"
            if call.cranes != entry.cranes:
                yield f"does not keep its planned {entry.cranes} cranes"
            if call.start_h < entry.start_h - TOLERANCE:
                yield f"starts before its planned start of {entry.start_h:g} h"
            if not self._has_room(call, call.start_h, at_most=False):
                yield "starts although the yard has no room for its imports"
        if entry.cranes and call.work_crane_h:  # a later plan may have given it another number
            handling_h = hours_for(self.schedule, call.work_crane_h, entry.cranes)
            planned = replace(call, cranes=entry.cranes, handling_h=handling_h)
        else:
            planned = call
        hour = max(call.arrival_h, entry.start_h)
        while hour < min(call.start_h, end) - TOLERANCE:
            free = max(
                self._taken_until(call, entry, hour), self._closed_until(planned, entry, hour)
            )
            can_start = free <= hour and self._has_cranes(planned, hour)
            if can_start and self._has_room(planned, hour, at_most=True):
                yield f"could have started at {hour:g} h"
                return
            hour = max(free, hour + self.schedule.config.step_h)

    def _goes_before(self, other: ServedCall, call: ServedCall, hour: float) -> bool:
        if abs(other.start_h - hour) > TOLERANCE:
            return other.start_h < hour
        return self.ranks.get(other.number, -1) < self.ranks[call.number]

    def _taken_until(self, call: ServedCall, entry: PlannedCall, hour: float) -> float:
        ends = [
            other.end_h
            for other in self.present
            if other.end_h > hour + TOLERANCE
            and _shares_quay(call, entry, other)
            and self._goes_before(other, call, hour)
        ]
        return max(ends, default=hour)

    def _closed_until(self, call: ServedCall, entry: PlannedCall, hour: float) -> float:
        """A call whose handling is not known keeps clear of closures by the longest it can take."""
        config, stay = self.schedule.config, _longest_stay(self.schedule, call)
        is_closed = any(
            closure.start_h - stay + TOLERANCE < hour < closure.end_h - TOLERANCE
            and _shares_quay(call, entry, closure)
            for closure in self.schedule.closures
        )
        return hour + config.step_h if is_closed else hour

    def _has_cranes(self, call: ServedCall, hour: float) -> bool:
        """Are the call's cranes free, also in any outage that it and others could run into?"""
        schedule = self.schedule
        if not schedule.crane_pool:
            return True
        alongside = [
            other
            for other in self.present
            if other.number != call.number
            and other.end_h > hour + TOLERANCE
            and self._goes_before(other, call, hour)
        ]
        takers = [(o.start_h, o.start_h + _longest_stay(schedule, o), o.cranes) for o in alongside]
        takers += [(outage.start_h, outage.end_h, outage.cranes) for outage in schedule.outages]
        end = hour + _longest_stay(schedule, call) - TOLERANCE
        moments = [hour, *(o.start_h for o in schedule.outages if hour < o.start_h < end)]
        return all(
            sum(cranes or 0 for begin, until, cranes in takers if begin <= at + TOLERANCE < until)
            <= schedule.crane_pool - (call.cranes or 0)
            for at in moments
        )

    def _has_room(self, call: ServedCall, hour: float, at_most: bool) -> bool:
        """Does the yard admit the call under the lowest possible projection, or the highest?"""
        schedule = self.schedule
        if schedule.yard_teu is None or not needs_room(schedule, call, hour):
            return True
        stays = self._served(call, hour, hour)
        end, stays = stays[0][1], stays + self.others
        for other in self.present:
            if other.number == call.number:
                continue
            if self._goes_before(other, call, hour):
                stays += self._served(other, other.start_h, hour)
            else:
                until = 0.0
                if at_most:
                    until = max(other.arrival_h, other.eta_h, hour)
                    until += max(other.handling_h, planned_stay(schedule, other))
                stays.append(exports(schedule, other, max(other.template_end_h, until)))
        if at_most:
            stays += [exports(schedule, other, math.inf) for other in schedule.pending]
            for gone in schedule.cancelled:
                until = max(gone.exports_until_h, gone.template_end_h) + planned_stay(
                    schedule, gone
                )
                stays += [exports(schedule, gone, until)] if until > hour else []
        return fits(schedule, levels_of(stays), hour, end)

    def _served(self, call: ServedCall, start: float, hour: float) -> list[Stay]:
        """The imports and exports of a call that has started, as they were known at `hour`."""
        schedule, end = self.schedule, start + call.handling_h
        if schedule.foresight_h == 0 and not call.carried_over and end > hour + TOLERANCE:
            end = max(
                start + planned_stay(schedule, call, call.cranes), hour + schedule.config.step_h
            )
        return [(start, end + schedule.dwell_h, call.import_teu), exports(schedule, call, end)]


def _longest_stay(schedule: Schedule, call: ServedCall) -> float:
    """The most hours that a call can take, by what is known of it until it ends."""
    config, step_h = schedule.config, schedule.config.step_h
    if schedule.foresight_h != 0 or call.carried_over:
        return call.handling_h
    if config.has_dated_calls:  # in a record that is the longest stay of all rows, which we lack
        return math.inf
    work = call.template_work_crane_h or template_stay(call)
    if config.handling_table:
        work *= max(1, *(factor for factor, frequency in config.handling_table if frequency))
    else:
        work += config.handling_change_h * (call.template_cranes or 1)
        work = (work * math.exp(3 * config.handling_spread) + step_h / 2) // step_h * step_h
    return hours_for(schedule, work, call.cranes or 1)


def _shares_quay(call: ServedCall, entry: PlannedCall, other: ServedCall | Closure) -> bool:
    high = min(entry.position_m + call.length_m, other.position_m + other.length_m)
    return high - max(entry.position_m, other.position_m) > TOLERANCE
