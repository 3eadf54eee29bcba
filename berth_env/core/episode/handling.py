"""Drawing a call's true handling time, and the bounds on that draw.

The handling time is how long a vessel is at the quay, in time steps. The template (the timetable)
states one for each call, and two independent disruptions turn it into the true one. First
`change_handling` adds a uniform draw, as in the paper that the model comes from. Then
`spread_handling` multiplies by a lognormal draw, which is our addition. A config can turn either
off, or replace both by a factor from a table of its own, which `scale_handling` draws. All draws
are bounded, so a planner that does not know a handling time yet still knows the shortest and the
longest that it can be. `stream` is the state of the random number generator.
"""

import math

from berth_env.core.episode.tables import draw_from
from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints, Record, Records, Rules
from berth_env.core.rng import integer, uniform


@inline_kernel
def change_handling(rules: Rules, handling: int, stream: Ints) -> int:
    """Add a uniform draw of up to `rules.handling_change` either way. The result is at least 1."""
    return max(handling + integer(stream, -rules.handling_change, rules.handling_change), 1)


@inline_kernel
def spread_handling(rules: Rules, disruptions: Record, handling: int, stream: Ints) -> int:
    """Multiply a handling time by a lognormal factor with median 1, and round to at least 1.

    The factor is clipped to lie between `rules.handling_factor` and its reciprocal.
    """
    if not disruptions.handling_spread:
        return handling
    # The Box–Muller transform makes a standard normal draw from two uniform ones.
    radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
    normal = radius * math.cos(2 * math.pi * uniform(stream))
    factor = math.exp(disruptions.handling_spread * normal)
    factor = min(max(factor, 1 / rules.handling_factor), rules.handling_factor)
    return max(int(handling * factor + 0.5), 1)


@inline_kernel
def scale_handling(table: Records, handling: int, stream: Ints) -> int:
    """Multiply a handling time by a factor from the config's table."""
    return _scaled(handling, draw_from(table, stream))


@inline_kernel
def _scaled(handling: int, factor: float) -> int:
    """Round up, but not for a floating-point error such as that of 10 × 1.1."""
    return max(math.ceil(handling * factor - 1e-6), 1)


@inline_kernel
def shortest_handling(rules: Rules, stay: int) -> int:
    """The least that the draws can make of `stay`, the template's handling time."""
    if rules.least_factor:
        return _scaled(stay, rules.least_factor)
    least = max(stay - rules.handling_change, 1)
    if rules.handling_factor == 1:  # no lognormal draw, so the division can be saved
        return least
    return max(int(least * (1 / rules.handling_factor) + 0.5), 1)


@inline_kernel
def longest_handling(rules: Rules, stay: int) -> int:
    """The most that the draws can make of `stay`, the template's handling time."""
    if rules.greatest_factor:  # calls of the warm start and unscheduled ones draw no factor
        return _scaled(stay, max(rules.greatest_factor, 1.0))
    return int((stay + rules.handling_change) * rules.handling_factor + 0.5)
