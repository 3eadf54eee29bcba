"""Deviation from the template, in steps."""

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Record, Rules


@inline_kernel
def time_deviation(rules: Rules, call: Record, start: int) -> float:
    late = start + call.handling - call.template_end
    return max(float(late), -late * rules.earliness_weight)


@inline_kernel
def position_deviation(rules: Rules, call: Record, position: int) -> float:
    return abs(position - call.template_position) * rules.position_weight


@inline_kernel
def call_cost(rules: Rules, call: Record, start: int, position: int) -> float:
    return time_deviation(rules, call, start) + position_deviation(rules, call, position)


@inline_kernel
def ideal_start(call: Record, release: int) -> int:
    """The cheapest start from `release` on."""
    return max(release, call.template_end - call.handling)


@inline_kernel
def unavoidable_cost(rules: Rules, call: Record) -> float:
    """What a call would cost on an empty quay, given its true arrival and handling time."""
    return time_deviation(rules, call, ideal_start(call, max(call.arrival, 0)))
