"""The objective: what it costs to serve one call at a given start and position.

A call is one visit of a vessel, and the template is the timetable that says when it should end and
where it should lie. As in Han, Qian and Lu (2018), the cost is the deviation from the template. It
is measured in time steps, and is the sum of two parts, each multiplied by the call's weight:

- The time deviation is how late the call ends, or `rules.earliness_weight` times how early. That
  weight is 0 under the objective "tardiness". Under the objective "waiting", which sets
  `rules.counts_waiting`, this part is the start minus the arrival instead. Under any objective,
  `rules.waiting_weight` times the start minus the arrival is added to it.
- The position deviation is `rules.position_weight` for each segment of quay between the call's
  position and its template position.

`call` can be the true record, or the one that a planner knows, which gives an estimate. A `start`
counts from the same moment as the times in that record. Cranes cost nothing to use, but the number
that the record holds decides when the call ends (see `cranes.py`).
"""

import math

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import MILLI, Record, Rules
from berth_env.core.resources.cranes import fewest_faster, handling_time, handling_with


@inline_kernel
def weight_of(call: Record) -> float:
    """The factor on a call's cost. The record stores its excess over 1, in thousandths."""
    return 1 + call.extra_weight * (1 / MILLI)


@inline_kernel
def time_deviation(rules: Rules, call: Record, start: int) -> float:
    """The part of a call's cost that depends on its start, with the call's weight."""
    return _time_deviation(rules, call, start, call.handling)


@inline_kernel
def _time_deviation(rules: Rules, call: Record, start: int, handling: int) -> float:
    late = start - _on_time(rules, call, handling)
    # The larger of two lines: `late` for a late start, and the other for an early one.
    cost = max(float(late), -late * early_rate(rules))
    if unlikely(rules.waiting_weight):
        cost += (start - call.arrival) * rules.waiting_weight
    return cost * weight_of(call)


@inline_kernel
def on_time(rules: Rules, call: Record) -> int:
    """The start at which the objective's own term is 0, even if the call cannot start so early."""
    return _on_time(rules, call, call.handling)


@inline_kernel
def _on_time(rules: Rules, call: Record, handling: int) -> int:
    return call.arrival if rules.counts_waiting else call.template_end - handling


@inline_kernel
def early_rate(rules: Rules) -> float:
    """The objective's cost of each time step by which a start lies before `on_time`.

    Under "waiting" it is -1, so that the cost stays start - arrival on both sides. That matters
    only to a planner's estimates, in which a call can start before its announced arrival.
    """
    return -1.0 if rules.counts_waiting else rules.earliness_weight


@inline_kernel
def position_deviation(rules: Rules, call: Record, position: int) -> float:
    """The part of a call's cost that depends on its position, with the call's weight."""
    return abs(position - call.template_position) * rules.position_weight * weight_of(call)


@inline_kernel
def call_cost(rules: Rules, call: Record, start: int, position: int) -> float:
    """The whole cost of a call at a start and a position, in time steps."""
    return time_deviation(rules, call, start) + position_deviation(rules, call, position)


@inline_kernel
def cost_with_cranes(rules: Rules, call: Record, start: int, position: int, cranes: int) -> float:
    """What `call_cost` would be if the call had so many cranes. Without a pool, pass 0."""
    time = _time_deviation(rules, call, start, handling_with(call, cranes))
    return time + position_deviation(rules, call, position)


@inline_kernel
def ideal_start(rules: Rules, call: Record, release: int) -> int:
    """The start at which a call costs least on an empty quay.

    `release` is the earliest time step at which it can start, which is usually its arrival.
    """
    return ideal_start_for(rules, call, release, call.handling)


@inline_kernel
def ideal_start_for(rules: Rules, call: Record, release: int, handling: int) -> int:
    """What `ideal_start` would be if the call had this handling time."""
    # Under either condition, waiting costs more than it saves.
    if rules.counts_waiting or rules.waiting_weight > rules.earliness_weight:
        return release
    return max(release, call.template_end - handling)


@inline_kernel
def late_from(rules: Rules, call: Record, release: int) -> int:
    """The start, from `release` on, after which each further time step costs at least 1."""
    return release if rules.counts_waiting else max(release, call.template_end - call.handling)


@inline_kernel
def cost_of_postponing(rules: Rules, call: Record, start: int, later: int) -> float:
    """What it adds to a call's cost, without its weight, to start at `later` and not at `start`.

    Time before the call's ideal start counts as if the call were late, so the result always rises
    with `later`.
    """
    cost = float(later - start)
    if unlikely(rules.waiting_weight):
        cost *= 1 + rules.waiting_weight
        if rules.waiting_weight > rules.earliness_weight:
            # Until the call is late, a time step saves earliness instead of adding lateness.
            early = min(late_from(rules, call, start), later) - start
            cost -= early * (1 + rules.earliness_weight)
    return cost


@inline_kernel
def least_time_deviation(rules: Rules, call: Record, release: int) -> float:
    """The time deviation at the best start from `release` on, with the best number of cranes."""
    if unlikely(call.cranes):
        return _least_over_cranes(rules, call, release)
    return time_deviation(rules, call, ideal_start(rules, call, release))


@kernel
def _least_over_cranes(rules: Rules, call: Record, release: int) -> float:
    """More cranes are not always cheaper: a slower call can end on time without waiting first."""
    least, cranes = math.inf, call.min_cranes
    while cranes <= call.max_cranes:
        handling = handling_time(call.work, cranes)
        start = ideal_start_for(rules, call, release, handling)
        least = min(least, _time_deviation(rules, call, start, handling))
        cranes = fewest_faster(call, cranes)
    return least


@inline_kernel
def unavoidable_cost(rules: Rules, call: Record) -> float:
    """What a call would cost if it had the terminal to itself, which no policy can beat.

    `call` must have the true arrival and handling time. No call can start before time 0.
    """
    return least_time_deviation(rules, call, max(call.arrival, 0))
