"""Calls and costs in whole numbers, as the exact methods take them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from berth_env.core.records import MILLI, Records, Rules
from berth_env.core.resources.cost import early_rate, on_time
from berth_env.core.resources.waterfront import last_position

_FINEST_COST = 10**6


class Call(NamedTuple):
    length: int
    handling: int
    on_time: int  # the start that costs nothing
    template_position: int
    weight: int  # in thousandths
    stretches: tuple[tuple[int, int, int], ...]  # where it may lie: first, last, and the part

    @classmethod
    def of(cls, record: Any, rules: Rules, berths: Records) -> "Call":
        length, handling, position, extra = (
            int(record[field])
            for field in ("length", "handling", "template_position", "extra_weight")
        )
        ends = [
            (int(berth["low"]), last_position(berth, record), n) for n, berth in enumerate(berths)
        ]
        stretches = tuple(one for one in ends if one[0] <= one[1])
        whole = ((0, rules.segments - length, 0),)
        due = on_time(rules, record)
        return cls(length, handling, due, position, MILLI + extra, stretches or whole)


class Placement(NamedTuple):
    start: int
    handling: int
    position: int
    length: int


class Rates(NamedTuple):
    """Costs are whole numbers of 1 / `scale` steps; rounding down keeps bounds valid."""

    per_step: int
    per_segment: int
    per_early_step: int
    weight_unit: int  # each rate is for a call of this weight
    scale: int

    @classmethod
    def of(cls, rules: Rules, calls: Iterable[Call]) -> "Rates":
        rates = rules.position_weight, early_rate(rules)
        denominators = (Fraction(r).limit_denominator(_FINEST_COST).denominator for r in rates)
        per_step = min(math.lcm(*denominators), _FINEST_COST)
        per_segment, per_early_step = (math.floor(r * per_step + 1e-7) for r in rates)
        unit = math.gcd(MILLI, *(call.weight for call in calls))
        return cls(per_step, per_segment, per_early_step, unit, per_step * MILLI // unit)
