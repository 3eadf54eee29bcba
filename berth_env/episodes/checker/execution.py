"""Checks that plans were executed faithfully, where arrivals were not known in advance.

A call must start at its planned position, at the first time step at which it has arrived, its
planned start has come, its stretch of quay is free and the yard admits it. So there are two kinds
of fault: a call started when it could not, or it waited when it could have started. A schedule does
not say all that the yard's projection was based on. The first kind is therefore judged by the
lowest projection that was possible, and the second kind by the highest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from berth_env.config import Config
from berth_env.episodes.checker.geometry import TOLERANCE, name_of
from berth_env.episodes.checker.yard import (
    Stay,
    by_period,
    exports,
    fits,
    levels_of,
    needs_room,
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
            if call.start_h < entry.start_h - TOLERANCE:
                yield f"starts before its planned start of {entry.start_h:g} h"
            if not self._has_room(call, call.start_h, at_most=False):
                yield "starts although the yard has no room for its imports"
        hour = max(call.arrival_h, entry.start_h)
        while hour < min(call.start_h, end) - TOLERANCE:
            free = max(self._taken_until(call, entry, hour), self._closed_until(call, entry, hour))
            if free <= hour and self._has_room(call, hour, at_most=True):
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
        config = self.schedule.config
        stay = _longest_stay(config, call) if self.schedule.foresight_h == 0 else call.handling_h
        is_closed = any(
            closure.start_h - stay + TOLERANCE < hour < closure.end_h - TOLERANCE
            and _shares_quay(call, entry, closure)
            for closure in self.schedule.closures
        )
        return hour + config.step_h if is_closed else hour

    def _has_room(self, call: ServedCall, hour: float, at_most: bool) -> bool:
        """Does the yard admit the call under the lowest possible projection, or the highest?"""
        schedule = self.schedule
        if schedule.yard_teu is None or not needs_room(schedule, call, hour):
            return True
        stays = self._served(call, hour, hour)
        end, stays = stays[0][1], stays + self.others
        for other in self.present:
            if other is not call and self._goes_before(other, call, hour):
                stays += self._served(other, other.start_h, hour)
            elif other is not call:
                until = 0.0
                if at_most:
                    until = max(other.arrival_h, other.eta_h, hour)
                    until += max(other.handling_h, template_stay(other))
                stays.append(exports(schedule, other, max(other.template_end_h, until)))
        if at_most:
            stays += [exports(schedule, other, math.inf) for other in schedule.pending]
            for gone in schedule.cancelled:
                until = max(gone.exports_until_h, gone.template_end_h) + template_stay(gone)
                stays += [exports(schedule, gone, until)] if until > hour else []
        return fits(schedule, levels_of(stays), hour, end)

    def _served(self, call: ServedCall, start: float, hour: float) -> list[Stay]:
        """The imports and exports of a call that has started, as they were known at `hour`."""
        schedule, end = self.schedule, start + call.handling_h
        if schedule.foresight_h == 0 and not call.carried_over and end > hour + TOLERANCE:
            end = max(start + template_stay(call), hour + schedule.config.step_h)
        return [(start, end + schedule.dwell_h, call.import_teu), exports(schedule, call, end)]


def _longest_stay(config: Config, call: ServedCall) -> float:
    """The most hours that a call can take, by what is known before it starts."""
    if config.has_dated_calls:  # in a record that is the longest stay of all rows, which we lack
        return math.inf
    if config.handling_table:
        factor = max(1, *(factor for factor, frequency in config.handling_table if frequency))
        return math.ceil(template_stay(call) * factor / config.step_h - 1e-6) * config.step_h
    stay = (template_stay(call) + config.handling_change_h) * math.exp(3 * config.handling_spread)
    return (stay + config.step_h / 2) // config.step_h * config.step_h


def _shares_quay(call: ServedCall, entry: PlannedCall, other: ServedCall | Closure) -> bool:
    high = min(entry.position_m + call.length_m, other.position_m + other.length_m)
    return high - max(entry.position_m, other.position_m) > TOLERANCE
