"""A call on the board as plain Python values, so that a planner need not read any records."""

from operator import itemgetter
from typing import NamedTuple

from berth_env.core.records import (
    CANCELLED,
    CLOSURE,
    CRANE_FIELDS,
    KNOWN_CALL,
    MILLI,
    SERVICE,
    UNSCHEDULED,
    Record,
)


class KnownCall(NamedTuple):
    """What a planner knows of one call, as `Board.call` gives it.

    Times are whole time steps from the decision point, so those in the past are negative. Lengths
    and positions are whole segments. Read the fields by name, since a later release may add some.

    Attributes:
        arrival: The true arrival if it is known, and otherwise the announced one.
        arrival_min: The earliest that the call can arrive.
        arrival_max: The latest that it can arrive, unless its announcement slips again.
        handling: How long it is at the quay. This is an estimate until the true time is known.
            With a pool of cranes, it is the time with `cranes`.
        length: How much of the quay it takes.
        eta: Its expected arrival in the template.
        template_start: Its start in the template.
        template_end: Its end in the template.
        template_position: Its position in the template.
        imports: The containers that it unloads, in TEU.
        exports: The containers that it loads, in TEU.
        arrival_known: Whether `arrival` is certain.
        handling_known: Whether `handling` is certain.
        weight: The factor on its cost, which is 1 for an ordinary call.
        draught_m: Its draught in metres, or None if it has none or the config has no `berths`.
        kind: "service" for a call of the template, "unscheduled" for an extra one, "cancelled"
            for one that is known not to come, "closure" for a closed stretch of quay, or "outage"
            for cranes that are out of use.
        start: When a call of class A started, or when a closure or an outage begins. None in other
            classes.
        position: Where a call of class A lies. None in other classes.
        work: The time steps that one crane would need for it, which is an estimate unless
            `handling_known`. This and the fields below are None if there is no pool of cranes.
        min_cranes: The least number of cranes that it can have.
        max_cranes: The greatest number.
        template_cranes: Its number of cranes in the template.
        cranes: The number that it has in class A or once it is placed, and else the template's.
    """

    arrival: int
    arrival_min: int
    arrival_max: int
    handling: int
    length: int
    eta: int
    template_start: int
    template_end: int
    template_position: int
    imports: int
    exports: int
    arrival_known: bool
    handling_known: bool
    weight: float
    draught_m: float | None
    kind: str
    start: int | None
    position: int | None
    work: int | None = None
    min_cranes: int | None = None
    max_cranes: int | None = None
    template_cranes: int | None = None
    cranes: int | None = None


_KINDS = {
    SERVICE: "service",
    CANCELLED: "cancelled",
    UNSCHEDULED: "unscheduled",
    CLOSURE: "closure",
}
# Fields are picked from `record.item()` by index, which is much faster than reading each by name.
_INDEX = {name: index for index, name in enumerate(KNOWN_CALL.names or ())}
_UNCONVERTED = KnownCall._fields[: KnownCall._fields.index("arrival_known")]
_pick_unconverted = itemgetter(*(_INDEX[name] for name in _UNCONVERTED))
_pick_cranes = itemgetter(*(_INDEX[name] for name in CRANE_FIELDS))
_NO_CRANES = (None,) * len(CRANE_FIELDS)


def known_call(record: Record, is_class_a: bool) -> KnownCall:
    """Convert a `KNOWN_CALL` record."""
    values = record.item()
    return KnownCall._make(
        (
            *_pick_unconverted(values),
            bool(values[_INDEX["arrival_known"]]),
            bool(values[_INDEX["handling_known"]]),
            (MILLI + values[_INDEX["extra_weight"]]) / MILLI,
            values[_INDEX["draught"]] / MILLI or None,
            _KINDS[values[_INDEX["kind"]]] if values[_INDEX["length"]] else "outage",
            values[_INDEX["start"]] if is_class_a else None,
            values[_INDEX["position"]] if is_class_a else None,
            *(_pick_cranes(values) if values[_INDEX["cranes"]] else _NO_CRANES),
        )
    )
