"""The observation of `BerthWeekly-v0` and `BerthDaily-v0`: a whole board as scaled numbers.

It is made from the board alone, so it cannot leak what a planner may not know. It has three parts:
keys with a value for each slot, keys with a value for each time step ahead, and the status.
`columns` explains how entries are defined. Here most formulas only pick a field of a call, and a
whole group of keys is scaled afterwards, which the processor can do for many slots at once.

`Layout.read` turns an observation back into a board, so a key is named after the field it shows.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.columns import (
    FLAG,
    LIMIT,
    POOL_SHARE,
    QUAY_SHARE,
    YARD_SHARE,
    Columns,
    Feature,
    clip,
)
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import put_all, unlikely
from berth_env.core.records import CANCELLED, MILLI, SERVICE, Floats32, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import accumulate, last_full_step, mark_stay

DEEPEST = 30 * MILLI  # the draught that shows as 1, in millimetres
_INT32_MAX = 2**31 - 1
_FROM_NOW = "weeks from now"


class Observation(NamedTuple):
    """The arrays that an observation is written to.

    Attributes:
        calls: A row for each key of the calls, with a column for each slot.
        loads: A row for each key of the loads, with a column for each time step ahead.
        status: The entries of the status.
    """

    calls: Floats32
    loads: Floats32
    status: Floats32


class Units(NamedTuple):
    """The scales of an observation that depend on the terminal.

    Attributes:
        teu: The number of containers, in TEU, that shows as 1.
        weeks: The limit to which times are clipped. It is above `LIMIT` only for very long stays.
        weight: The weight, in thousandths, that shows as 1. It is 0 if calls have no weights.
    """

    teu: int
    weeks: int
    weight: int = 0


# The keys that every observation has for each slot.

_CLASSES = Columns(  # in the order of their slots
    Feature(
        "class_b",
        "Whether the slot holds a call that has not started and that arrives before the period "
        "ends. The action decides these calls.",
        FLAG,
        0,
        1,
    ),
    Feature(
        "class_a",
        "Whether the slot holds a call that is at the quay, and so can no longer be moved.",
        FLAG,
        0,
        1,
    ),
    Feature(
        "class_c",
        "Whether the slot holds a call that arrives in the days just after the period.",
        FLAG,
        0,
        1,
    ),
    Feature(
        "class_later",
        "Whether the slot holds a call that arrives later than those of class C, or is cancelled.",
        FLAG,
        0,
        1,
    ),
)


@inline_kernel
def _observe_class(status: Record, slot: int, column: Floats32) -> None:
    earlier_classes = (slot >= status.b_end) + (slot >= status.a_end) + (slot >= status.c_end)
    column[np.uint32(earlier_classes)] = 1.0


_TIMES, _PLACES, _CONTAINERS = Columns(), Columns(), Columns()


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _eta(call: Record) -> int:
    """The call's expected arrival in the template, before any delay."""
    return call.eta


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _template_start(call: Record) -> int:
    """When the call starts in the template."""
    return call.template_start


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _template_end(call: Record) -> int:
    """When the call ends in the template. By default, its cost is measured from this time."""
    return call.template_end


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _arrival(call: Record) -> int:
    """The call's true arrival if that is known, and otherwise its latest announced arrival."""
    return call.arrival


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _arrival_min(call: Record) -> int:
    """The earliest arrival that agrees with all that is known of the call."""
    return call.arrival_min


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _arrival_max(call: Record) -> int:
    """The latest arrival that agrees with all that is known of the call, unless it slips again."""
    return call.arrival_max


@_TIMES.feature("weeks", 0, LIMIT)
def _handling(call: Record) -> int:
    """How long the call stays at the quay: the true time if that is known, or else an estimate."""
    return call.handling


@_TIMES.feature(_FROM_NOW, -LIMIT, LIMIT)
def _start(call: Record) -> int:
    """When a call of class A started, or when a closure starts. It is 0 for the other classes."""
    return call.start


@_PLACES.feature(QUAY_SHARE, 0, 1)
def _length(call: Record) -> int:
    """The length of the call's vessel."""
    return call.length


@_PLACES.feature(QUAY_SHARE, 0, 1)
def _template_position(call: Record) -> int:
    """The distance from the beginning of the quay to the vessel's nearer end, in the template."""
    return call.template_position


@_PLACES.feature(QUAY_SHARE, 0, 1)
def _position(call: Record) -> int:
    """The distance from the beginning of the quay to the nearer end of a vessel of class A. It is 0
    for the other classes.
    """
    return call.position


class _Cargo(NamedTuple):
    call: Record
    per_teu: float  # scaled at once, because a count of TEU may not fit a 32-bit float exactly


_CARGO_SHARE = "share of the most that one call can have"


@_CONTAINERS.feature(_CARGO_SHARE, 0, 1)
def _imports(cargo: _Cargo) -> float:
    """The containers that the call unloads into the yard."""
    return cargo.call.imports * cargo.per_teu


@_CONTAINERS.feature(_CARGO_SHARE, 0, 1)
def _exports(cargo: _Cargo) -> float:
    """The containers that the call loads from the yard."""
    return cargo.call.exports * cargo.per_teu


CALL_COLUMNS = Columns(*_CLASSES, *_TIMES, *_PLACES, *_CONTAINERS)
CALL_KEYS, CLASS_KEYS = CALL_COLUMNS.names, _CLASSES.names
TIME_KEYS, QUAY_KEYS, TEU_KEYS = _TIMES.names, _PLACES.names, _CONTAINERS.names

_time_values, _place_values = _TIMES.tuple_kernel(), _PLACES.tuple_kernel()
_container_values = _CONTAINERS.tuple_kernel()


@inline_kernel
def _observe_calls(board: Board, units: Units, table: Floats32) -> None:
    first_time = len(CLASS_KEYS)
    first_place = first_time + len(TIME_KEYS)
    first_container = first_place + len(QUAY_KEYS)
    for slot in range(board.status.later_end):
        call, column = board.calls[slot], table[:, slot]
        _observe_class(board.status, slot, column)
        put_all(column, first_time, _time_values(call))
        put_all(column, first_place, _place_values(call))
        put_all(column, first_container, _container_values(_Cargo(call, 1 / units.teu)))
        _observe_event(call, column)
    _scale_rows(table, first_time, first_place, board.rules.week, units.weeks)
    _scale_rows(table, first_place, first_container, board.rules.segments, 1)


@inline_kernel
def _scale_rows(table: Floats32, first: int, stop: int, whole: int, most: int) -> None:
    """Divide the rows from `first` up to `stop` by `whole`, and clip them to ±`most`."""
    limit, slots = np.float32(most), table.shape[1]
    for index in range(np.uint64(first * slots), np.uint64(stop * slots)):
        value = table.flat[index] / np.float32(whole)
        value = value if value < limit else limit
        table.flat[index] = value if value > -limit else -limit


# The keys that exist only if the config has such events. They are in the order of the kinds of
# call in `records`, and a call of the first kind, `SERVICE`, has no key.

EVENT_COLUMNS = Columns(
    Feature(
        "cancelled",
        "Whether the call is known to be cancelled. It keeps a slot until its exports have left.",
        FLAG,
        0,
        1,
    ),
    Feature("unscheduled", "Whether the call is an extra one, outside the template.", FLAG, 0, 1),
    Feature(
        "closure",
        "Whether the slot holds a closure of part of the quay, and not a vessel. A closure is in "
        "class A, and its `start`, `handling`, `position` and `length` say when and where it is. "
        "An outage of cranes is a closure too, which has `cranes` and a `length` of 0.",
        FLAG,
        0,
        1,
    ),
)
EVENT_KEYS = EVENT_COLUMNS.names


@inline_kernel
def _observe_event(call: Record, column: Floats32) -> None:
    if call.kind != SERVICE:
        column[len(CALL_KEYS) + call.kind - CANCELLED] = 1.0


# The key that exists only if the config has berths.

DRAUGHT = Feature(
    "draught",
    "How deep the vessel lies in the water. It can use only berths that are at least as deep.",
    f"metres ÷ {DEEPEST // MILLI}",
    0,
    1,
)
DRAUGHT_KEY = DRAUGHT.name


@inline_kernel
def _observe_draughts(board: Board, row: Floats32) -> None:
    for slot in range(board.status.later_end):
        row[slot] = board.calls[slot].draught / DEEPEST


# The key that exists only if the weights in a file are read.

WEIGHT = Feature(
    "weight", "The factor by which the call's cost is multiplied.", "share of the largest", 0, 1
)
WEIGHT_KEY = WEIGHT.name


@inline_kernel
def _observe_weights(board: Board, units: Units, row: Floats32) -> None:
    for slot in range(board.status.later_end):
        row[slot] = (MILLI + board.calls[slot].extra_weight) / units.weight


# The keys that exist only where plans rest on forecasts.

_DELAYS, _CERTAINTIES = Columns(), Columns()


@_DELAYS.feature("weeks", -LIMIT, LIMIT)
def _slipped(call: Record) -> int:
    """How far the slips so far have moved the call's announced arrival. It is 0 once the arrival is
    known.
    """
    return call.slipped


@_DELAYS.feature("weeks", -LIMIT, LIMIT)
def _delay_min(call: Record) -> int:
    """The least possible delay of the call after its `eta`, without its slips and its arrival
    error. Once the arrival is known, it is the whole true delay.
    """
    return call.delay_min


@_DELAYS.feature("weeks", -LIMIT, LIMIT)
def _delay_max(call: Record) -> int:
    """The greatest possible delay of the call after its `eta`, without its slips and its arrival
    error. Once the arrival is known, it is the whole true delay.
    """
    return call.delay_max


@_CERTAINTIES.feature(FLAG, 0, 1)
def _has_forecast(call: Record) -> int:
    """Whether the call is near enough for its delay to have been forecast, or to be known."""
    return call.has_forecast


@_CERTAINTIES.feature(FLAG, 0, 1)
def _arrival_known(call: Record) -> int:
    """Whether `arrival` is the true arrival, and not only an announcement."""
    return call.arrival_known


@_CERTAINTIES.feature(FLAG, 0, 1)
def _handling_known(call: Record) -> int:
    """Whether `handling` is the true handling time, and not only an estimate."""
    return call.handling_known


FORECAST_COLUMNS = Columns(*_DELAYS, *_CERTAINTIES)
FORECAST_KEYS = FORECAST_COLUMNS.names
DELAY_KEYS, CERTAINTY_KEYS = _DELAYS.names, _CERTAINTIES.names

_delay_values, _certainty_values = _DELAYS.tuple_kernel(), _CERTAINTIES.tuple_kernel()


@inline_kernel
def _observe_forecasts(board: Board, units: Units, table: Floats32) -> None:
    for slot in range(board.status.later_end):
        call = board.calls[slot]
        put_all(table[:, slot], 0, _delay_values(call) + _certainty_values(call))
    _scale_rows(table, 0, len(DELAY_KEYS), board.rules.week, units.weeks)


# The keys that exist only if the config has a pool of cranes.

_WORK, _CRANES = Columns(), Columns()


@_WORK.feature("weeks of the whole pool", 0, LIMIT)
def _work(call: Record) -> int:
    """The call's work: the true amount if its handling time is known, or else the template's. Its
    handling time is this divided by its cranes, rounded up to whole time steps.
    """
    return call.work


@_CRANES.feature(POOL_SHARE, 0, 1)
def _min_cranes(call: Record) -> int:
    """The least number of cranes that the call can have."""
    return call.min_cranes


@_CRANES.feature(POOL_SHARE, 0, 1)
def _max_cranes(call: Record) -> int:
    """The greatest number of cranes that the call can have."""
    return call.max_cranes


@_CRANES.feature(POOL_SHARE, 0, 1)
def _template_cranes(call: Record) -> int:
    """The number of cranes that the call has in the template."""
    return call.template_cranes


@_CRANES.feature(POOL_SHARE, 0, 1)
def _cranes(call: Record) -> int:
    """The number of cranes to which `handling` belongs. In class A it is the number that the call
    or the outage has taken, and in the other classes it is the template's.
    """
    return call.cranes


CRANE_COLUMNS = Columns(*_WORK, *_CRANES)
CRANE_KEYS, WORK_KEYS, POOL_KEYS = CRANE_COLUMNS.names, _WORK.names, _CRANES.names

_work_values, _crane_values = _WORK.tuple_kernel(), _CRANES.tuple_kernel()


@kernel
def _observe_cranes(board: Board, units: Units, table: Floats32) -> None:
    pool = board.rules.crane_pool
    for slot in range(board.status.later_end):
        call = board.calls[slot]
        put_all(table[:, slot], 0, _work_values(call) + _crane_values(call))
    _scale_rows(table, 0, len(WORK_KEYS), pool * board.rules.week, units.weeks)
    _scale_rows(table, len(WORK_KEYS), len(CRANE_KEYS), pool, 1)


# The keys with a value for each time step ahead.

LOAD_COLUMNS = Columns()

_QUAY_LOAD = LOAD_COLUMNS.declare(
    "quay_load", "How much quay the calls and closures of class A take up.", QUAY_SHARE, 0, LIMIT
)


@inline_kernel
def _observe_quay_load(board: Board, segments: Ints, loads: Floats32) -> None:
    quay = board.quay
    segments[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(
            segments, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed]
        )
    accumulate(segments)
    _scale(segments, board.rules.segments, loads[_QUAY_LOAD])


_QUAY_DEMAND = LOAD_COLUMNS.declare(
    "quay_demand",
    "How much quay the calls that have not started would take up, if each started on arrival, or "
    "now if it is already waiting.",
    QUAY_SHARE,
    0,
    LIMIT,
)


@inline_kernel
def _observe_quay_demand(board: Board, segments: Ints, loads: Floats32) -> None:
    status = board.status
    segments[:] = 0
    for slot in range(status.later_end):
        call = board.calls[slot]
        if not status.b_end <= slot < status.a_end and call.kind != CANCELLED:
            start = max(call.arrival, call.arrival_min, 0)
            mark_stay(segments, start, start + call.handling, call.length)
    accumulate(segments)
    _scale(segments, board.rules.segments, loads[_QUAY_DEMAND])


_YARD_LOAD = LOAD_COLUMNS.declare(
    "yard_load",
    "The yard's projected load. It counts all containers of the calls that have started, and the "
    "exports of the calls that have not.",
    YARD_SHARE,
    0,
    LIMIT,
)


@inline_kernel
def _observe_yard_load(board: Board, loads: Floats32) -> None:
    _scale(board.yard, max(board.rules.capacity, 1), loads[_YARD_LOAD])


LOAD_KEYS = LOAD_COLUMNS.names

CRANE_LOAD_COLUMNS = Columns()  # these follow the other loads if there is a pool

_FREE_CRANES = len(LOAD_KEYS) + CRANE_LOAD_COLUMNS.declare(
    "free_cranes", "The cranes that the calls and outages of class A leave free.", POOL_SHARE, 0, 1
)
_CRANE_DEMAND = len(LOAD_KEYS) + CRANE_LOAD_COLUMNS.declare(
    "crane_demand",
    "How many cranes the calls that have not started would take, if each started on arrival, or "
    "now if it is already waiting, with the template's number.",
    POOL_SHARE,
    0,
    LIMIT,
)
CRANE_LOAD_KEYS = CRANE_LOAD_COLUMNS.names


@kernel
def _observe_crane_loads(board: Board, cranes: Ints, loads: Floats32) -> None:
    quay, status = board.quay, board.status
    cranes[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(cranes, quay.start[placed], quay.end[placed], quay.cranes[placed])
    accumulate(cranes)
    for step in range(len(cranes)):
        cranes[step] = max(quay.pool - cranes[step], 0)
    _scale(cranes, quay.pool, loads[_FREE_CRANES])

    cranes[:] = 0
    for slot in range(status.later_end):
        call = board.calls[slot]
        if not status.b_end <= slot < status.a_end and call.kind != CANCELLED:
            start = max(call.arrival, call.arrival_min, 0)
            mark_stay(cranes, start, start + call.handling, call.cranes)
    accumulate(cranes)
    _scale(cranes, quay.pool, loads[_CRANE_DEMAND])


@inline_kernel
def _scale(levels: Ints, whole: int, out: Floats32) -> None:
    """Write each level as a share of `whole`, clipped at `LIMIT`."""
    most = min(LIMIT * whole, _INT32_MAX)  # most processors convert only 32 bits as vectors
    for step in range(len(out)):
        out[step] = np.int32(min(levels[step], most)) * (1 / whole)


# The entries of the key `status`.

STATUS_COLUMNS = Columns()


@STATUS_COLUMNS.feature("weeks", 0, 1)
def _time_of_week(board: Board) -> float:
    """The time since the present week of the episode began."""
    return board.status.time_of_week / board.rules.week


@STATUS_COLUMNS.feature("weeks", -LIMIT, LIMIT)
def _time_left(board: Board) -> np.float32:
    """The time until the end of the episode's last week. It is negative after that end."""
    return clip(board.status.time_left / board.rules.week)


@STATUS_COLUMNS.feature("calls ÷ slots", 0, LIMIT)
def _queued(board: Board) -> np.float32:
    """The number of class B calls that found no free slot, and so wait for a later decision point.
    It is divided by the number of all slots.
    """
    return clip(board.status.queued / len(board.calls))


@STATUS_COLUMNS.feature(FLAG, 0, 1)
def _waived(board: Board) -> bool:
    """Whether the class B call in slot 0 may start now although the yard has no room for its
    imports, because it has already waited for `yard_wait_h`.
    """
    call = board.calls[0]
    is_exempt = board.status.b_end > 0 and call.held_until <= 0
    return is_exempt and call.imports > 0 and last_full_step(board, call, 0) >= 0


STATUS_ENTRIES = STATUS_COLUMNS.names

_status_values = STATUS_COLUMNS.tuple_kernel()


@kernel
def observe(board: Board, units: Units, scratch: Ints, out: Observation) -> None:
    """Write a board's observation into `out`. `scratch` has room for each time step ahead."""
    table = out.calls
    for index in range(table.size):
        table.flat[index] = 0.0
    _observe_calls(board, units, table)

    # The table ends with the draughts, the weights, the forecasts and the cranes, as far as the
    # config has them. Their rows are therefore counted from the end.
    row = len(table)
    if unlikely(board.rules.crane_pool):
        row -= len(CRANE_KEYS)
        _observe_cranes(board, units, table[row:])
    if board.rules.on_forecasts:
        row -= len(FORECAST_KEYS)
        _observe_forecasts(board, units, table[row:])
    if units.weight:
        row -= 1
        _observe_weights(board, units, table[row])
    if len(board.quay.berths):
        row -= 1
        _observe_draughts(board, table[row])

    segments = scratch[: out.loads.shape[1]]
    _observe_quay_load(board, segments, out.loads)
    _observe_quay_demand(board, segments, out.loads)
    _observe_yard_load(board, out.loads)
    if unlikely(board.rules.crane_pool):
        _observe_crane_loads(board, segments, out.loads)
    put_all(out.status, 0, _status_values(board))
