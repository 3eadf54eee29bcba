"""Calls and costs in whole numbers, as CP-SAT and the tree searches need them.

A call is one visit of a vessel. `Call.of` reads one from the environment's record, and works out
the positions at which it may lie. `Rates.of` scales the cost's fractional weights to whole numbers.
Times are in time steps, and lengths and positions are in segments of quay.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from berth_env.core.records import MILLI, Records, Rules
from berth_env.core.resources.cost import early_rate, late_from, on_time
from berth_env.core.resources.cranes import assign_cranes, fewest_faster
from berth_env.core.resources.waterfront import last_position

_FINEST_COST = 10**6  # the most parts into which a time step of cost is divided for its weights


class Call(NamedTuple):
    """A call that is still to be placed.

    Attributes:
        length: The vessel's length.
        handling: The time that it spends at the quay.
        on_time: The start that costs nothing but waiting. It may be before the call arrives.
        template_position: The position that costs nothing.
        weight: The factor on its cost, in thousandths.
        stretches: For each berth (a named part of the quay) that can take it, the lowest position,
            the highest position, and the berth's index. An undivided quay is one stretch.
        arrival: The time from which its waiting is counted.
        cranes: The number of cranes to which `handling` belongs, or 0 if there is no pool.
    """

    length: int
    handling: int
    on_time: int
    template_position: int
    weight: int
    stretches: tuple[tuple[int, int, int], ...]
    arrival: int = 0
    cranes: int = 0

    @classmethod
    def of(cls, record: Any, rules: Rules, berths: Records) -> "Call":
        """Read a call from a board's or an episode's record. A plain quay has no `berths`."""
        length, handling, position, extra_weight, arrival = (
            int(record[field])
            for field in ("length", "handling", "template_position", "extra_weight", "arrival")
        )
        ranges = [
            (int(berth["low"]), last_position(berth, record), index)
            for index, berth in enumerate(berths)
        ]
        stretches = tuple((low, top, index) for low, top, index in ranges if low <= top)
        whole = ((0, rules.segments - length, 0),)
        weight = MILLI + extra_weight
        due, cranes = on_time(rules, record), int(record["cranes"])
        return cls(length, handling, due, position, weight, stretches or whole, arrival, cranes)

    @classmethod
    def modes_of(cls, record: Any, rules: Rules, berths: Records) -> list["Call"]:
        """Read a call once for each useful number of cranes, or just once if there is no pool."""
        modes, record, cranes = [], record.copy(), int(record["min_cranes"])
        while cranes <= record["max_cranes"]:
            assign_cranes(record, cranes)
            modes.append(cls.of(record, rules, berths))
            cranes = fewest_faster(record, cranes) if cranes else 1
        return modes


class Placement(NamedTuple):
    """A stay that cannot move, such as a call that has started, a closure or an outage."""

    start: int
    handling: int
    position: int
    length: int
    cranes: int = 0


class Rates(NamedTuple):
    """The cost's weights as whole numbers. They are rounded down, so that lower bounds stay valid.

    A call's own rates are these times `call.weight // weight_unit`.

    Attributes:
        per_step: The cost of ending one time step late.
        per_segment: The cost of lying one segment from the template position.
        per_early_step: The cost of ending one time step early. It is negative if the objective is
            waiting time, for which earlier is always better.
        weight_unit: The weight, in thousandths, of a call that pays exactly these rates.
        scale: The number of cost units in one time step of the environment's cost.
        per_waiting_step: The further cost of each time step from a call's arrival to its start.
    """

    per_step: int
    per_segment: int
    per_early_step: int
    weight_unit: int
    scale: int
    per_waiting_step: int = 0

    @classmethod
    def of(cls, rules: Rules, calls: Iterable[Call]) -> "Rates":
        """Find the smallest whole numbers that express the config's and these calls' weights."""
        rates = rules.position_weight, early_rate(rules), rules.waiting_weight
        denominators = (Fraction(r).limit_denominator(_FINEST_COST).denominator for r in rates)
        per_step = min(math.lcm(*denominators), _FINEST_COST)
        per_segment, per_early_step, per_waiting_step = (
            math.floor(r * per_step + 1e-7) for r in rates
        )
        unit = math.gcd(MILLI, *(call.weight for call in calls))
        return cls(
            per_step, per_segment, per_early_step, unit, per_step * MILLI // unit, per_waiting_step
        )

    def time_cost(self, call: Call, start: int) -> int:
        """Return the part of a call's cost that depends on its start, in cost units."""
        late, waiting = start - call.on_time, (start - call.arrival) * self.per_waiting_step
        cost = max(late * self.per_step, -late * self.per_early_step) + waiting
        return cost * (call.weight // self.weight_unit)


def last_late_from(rules: Rules, record: Any, release: int) -> int:
    """The start after which each further time step costs a call at least 1, whatever its cranes."""
    fastest = record.copy()
    assign_cranes(fastest, int(record["max_cranes"]))
    return late_from(rules, fastest, release)
