"""What a call costs, in steps."""

from berth_env.core.jit import inline_kernel
from berth_env.core.records import MILLI, Record, Rules


@inline_kernel
def weight_of(call: Record) -> float:
    return 1 + call.extra_weight * (1 / MILLI)


@inline_kernel
def time_deviation(rules: Rules, call: Record, start: int) -> float:
    """The objective's term for time. Tardiness is deviation with an earliness weight of 0."""
    late = start - on_time(rules, call)
    return max(float(late), -late * early_rate(rules)) * weight_of(call)


@inline_kernel
def on_time(rules: Rules, call: Record) -> int:
    """The start that costs nothing."""
    return call.arrival if rules.counts_waiting else call.template_end - call.handling


@inline_kernel
def early_rate(rules: Rules) -> float:
    """The cost of each step before that. Waiting stays linear, for a call before its forecast."""
    return -1.0 if rules.counts_waiting else rules.earliness_weight


@inline_kernel
def position_deviation(rules: Rules, call: Record, position: int) -> float:
    return abs(position - call.template_position) * rules.position_weight * weight_of(call)


@inline_kernel
def call_cost(rules: Rules, call: Record, start: int, position: int) -> float:
    return time_deviation(rules, call, start) + position_deviation(rules, call, position)


@inline_kernel
def ideal_start(rules: Rules, call: Record, release: int) -> int:
    """The cheapest start from `release` on."""
    return release if rules.counts_waiting else max(release, call.template_end - call.handling)


@inline_kernel
def unavoidable_cost(rules: Rules, call: Record) -> float:
    """What a call would cost on an empty quay, given its true arrival and handling time."""
    return time_deviation(rules, call, ideal_start(rules, call, max(call.arrival, 0)))
