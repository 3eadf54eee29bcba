"""Drawing a call's true handling time, and the bounds on that draw.

The handling time is how long a vessel is at the quay, in time steps. The template (the timetable)
states one for each call, and two independent disruptions turn it into the true one. First
`change_work` adds a uniform draw, as in the paper that the model comes from. Then `spread_work`
multiplies by a lognormal draw, which is our addition. A config can turn either off, or replace both
by a factor from a table of its own, which `scale_work` draws. All draws are bounded, so a planner
that does not know a handling time yet still knows the shortest and the longest that it can be.

With a pool of cranes, the draws change a call's work, from which its handling time follows (see
`resources/cranes.py`). Without one, "work" here means the handling time itself, and every number of
cranes is 0. `stream` is the state of the random number generator.
"""

import math

from berth_env.core.episode.tables import draw_from
from berth_env.core.jit import inline_kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Ints, Record, Records, Rules
from berth_env.core.resources.cranes import handling_time
from berth_env.core.rng import integer, uniform


@inline_kernel
def planned_work(call: Record) -> int:
    """The work that the template gives a call of the episode."""
    return call.template_work if call.cranes else call.template_end - call.template_start


@inline_kernel
def set_work(call: Record, work: int) -> None:
    """Give a call of the episode its true work, and the handling time that follows from it."""
    call.handling = handling_time(work, call.cranes)
    if unlikely(call.cranes):
        call.work = work


@inline_kernel
def change_work(rules: Rules, work: int, template_cranes: int, stream: Ints) -> int:
    """Add what the template's cranes do in up to `rules.handling_change` time steps either way.

    The draw is uniform, and the result is at least 1.
    """
    change = integer(stream, -rules.handling_change, rules.handling_change)
    return max(work + change * max(template_cranes, 1), 1)


@inline_kernel
def spread_work(rules: Rules, disruptions: Record, work: int, stream: Ints) -> int:
    """Multiply work by a lognormal factor with median 1, and round to at least 1.

    The factor is clipped to lie between `rules.handling_factor` and its reciprocal.
    """
    if not disruptions.handling_spread:
        return work
    # The Box–Muller transform makes a standard normal draw from two uniform ones.
    radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
    normal = radius * math.cos(2 * math.pi * uniform(stream))
    factor = math.exp(disruptions.handling_spread * normal)
    factor = min(max(factor, 1 / rules.handling_factor), rules.handling_factor)
    return max(int(work * factor + 0.5), 1)


@inline_kernel
def scale_work(table: Records, work: int, stream: Ints) -> int:
    """Multiply work by a factor from the config's table."""
    return _scaled(work, draw_from(table, stream))


@inline_kernel
def _scaled(work: int, factor: float) -> int:
    """Round up, but not for a floating-point error such as that of 10 × 1.1."""
    return max(math.ceil(work * factor - 1e-6), 1)


@inline_kernel
def least_work(rules: Rules, work: int, template_cranes: int) -> int:
    """The least that the draws can make of the template's work."""
    if rules.least_factor:
        return _scaled(work, rules.least_factor)
    least = max(work - rules.handling_change * max(template_cranes, 1), 1)
    if rules.handling_factor == 1:  # no lognormal draw, so the division can be saved
        return least
    return max(int(least * (1 / rules.handling_factor) + 0.5), 1)


@inline_kernel
def most_work(rules: Rules, work: int, template_cranes: int) -> int:
    """The most that the draws can make of the template's work."""
    if rules.greatest_factor:  # calls of the warm start and unscheduled ones draw no factor
        return _scaled(work, max(rules.greatest_factor, 1.0))
    most = work + rules.handling_change * max(template_cranes, 1)
    return int(most * rules.handling_factor + 0.5)


@inline_kernel
def longest_handling(rules: Rules, stay: int) -> int:
    """The most that the draws can make of `stay`, a handling time with the template's cranes."""
    return most_work(rules, stay, 0)
