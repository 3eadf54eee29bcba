"""The distribution that delays are drawn from, for those who draw them again knowing more."""

import numpy as np

from berth_env.core.jit import inline_kernel
from berth_env.core.records import Floats, Ints, Record, Rules
from berth_env.core.rng import integer, uniform


def delay_odds(rules: Rules, hazards: Record) -> Floats:
    """The odds of each offset of a disrupted call, from `offset_min` to `offset_max`.

    The likeliest has odds of exactly 1.
    """
    odds = np.zeros(max(rules.offset_max - rules.offset_min + 1, 1))
    if hazards["late"]:
        low, high = hazards["delay"] - rules.offset_min
        extra = np.ones(1)
        if hazards["tail"] and hazards["tail_mean"]:
            at_least = (1 + (np.arange(hazards["tail_max"]) + 0.5) / hazards["tail_mean"]) ** -2.0
            extra = -np.diff([1, *(hazards["tail"] * at_least), 0])
        late = np.convolve(np.full(high - low + 1, hazards["late"] / (high - low + 1)), extra)
        odds[low : low + len(late)] += late
    if hazards["early"]:
        least, most = hazards["earliness"]
        odds[: most - least + 1] += hazards["early"] / (most - least + 1)
    return odds / (odds.max() or 1)


@inline_kernel
def draw_offset(rules: Rules, odds: Floats, low: int, high: int, stream: Ints) -> int:
    """Draw the offset of a call that is known to be off schedule, by between `low` and `high`.

    A record need not follow the config's odds, so there all offsets are equally likely.
    """
    first, last = max(low, rules.offset_min), min(high, rules.offset_max)
    total = 0.0
    for offset in range(first, last + 1):
        total += odds[offset - rules.offset_min] if offset else 0.0
    if rules.replay or total == 0 or low == high:
        return integer(stream, low, high)
    ticket, drawn = uniform(stream) * total, first
    for offset in range(first, last + 1):
        if offset and odds[offset - rules.offset_min] and ticket >= 0:
            ticket, drawn = ticket - odds[offset - rules.offset_min], offset
    return drawn
