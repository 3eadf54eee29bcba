"""How a call's handling time differs from the template's, and the least and most that it can be."""

import math

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Ints, Record, Rules
from berth_env.core.rng import integer, uniform


@inline_kernel
def change_handling(rules: Rules, handling: int, stream: Ints) -> int:
    return max(handling + integer(stream, -rules.handling_change, rules.handling_change), 1)


@inline_kernel
def spread_handling(rules: Rules, disruptions: Record, handling: int, stream: Ints) -> int:
    if not disruptions.handling_spread:
        return handling
    normal = math.sqrt(-2 * math.log(1 - uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
    factor = math.exp(disruptions.handling_spread * normal)
    factor = min(max(factor, 1 / rules.handling_factor), rules.handling_factor)
    return max(int(handling * factor + 0.5), 1)


@inline_kernel
def shortest_handling(rules: Rules, stay: int) -> int:
    least = max(stay - rules.handling_change, 1)
    if rules.handling_factor == 1:  # spares the paper's problem a division for each call
        return least
    return max(int(least * (1 / rules.handling_factor) + 0.5), 1)


@inline_kernel
def longest_handling(rules: Rules, stay: int) -> int:
    return int((stay + rules.handling_change) * rules.handling_factor + 0.5)
