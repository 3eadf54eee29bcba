"""A board as scaled numbers. It is given the board alone, so it cannot leak the truth."""

from typing import NamedTuple

import numpy as np

from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import put_all
from berth_env.core.records import CANCELLED, MILLI, SERVICE, Floats32, Ints, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.yard import accumulate, last_full_step, mark_stay

CLASS_KEYS = ("class_b", "class_a", "class_c", "class_later")
TIME_KEYS = (
    "eta",
    "template_start",
    "template_end",
    "arrival",
    "arrival_min",
    "arrival_max",
    "handling",
    "start",
)
QUAY_KEYS = ("length", "template_position", "position")
TEU_KEYS = ("imports", "exports")
CALL_KEYS = CLASS_KEYS + TIME_KEYS + QUAY_KEYS + TEU_KEYS
EVENT_KEYS = ("cancelled", "unscheduled", "closure")  # by kind; only where such events can happen
DRAUGHT_KEY, WEIGHT_KEY = "draught", "weight"  # only where there are berths, and weights
# Only where plans rest on forecasts.
DELAY_KEYS = ("slipped", "delay_min", "delay_max")
CERTAINTY_KEYS = ("has_forecast", "arrival_known", "handling_known")
FORECAST_KEYS = DELAY_KEYS + CERTAINTY_KEYS
LOAD_KEYS = ("quay_load", "quay_demand", "yard_load")
STATUS_ENTRIES = ("time_of_week", "time_left", "queued", "waived")

LIMIT = 4  # weeks, or times the capacity: values beyond it are clipped
DEEPEST = 30 * MILLI  # the draught that shows as 1
_INT32_MAX = 2**31 - 1


class Observation(NamedTuple):
    calls: Floats32  # [key, slot]
    loads: Floats32  # [key, step]
    status: Floats32


class Units(NamedTuple):
    teu: int  # the containers that show as 1
    weeks: int  # the limit of times; above LIMIT only where a stay is that long
    weight: int = 0  # in thousandths, the one that shows as 1; 0 where calls have none


@kernel
def observe(board: Board, units: Units, scratch: Ints, out: Observation) -> None:
    _observe_calls(board, units, out.calls)
    row = len(out.calls) - len(FORECAST_KEYS) * board.rules.on_forecasts
    if board.rules.on_forecasts:
        _observe_forecasts(board, units, out.calls[row:])
    if units.weight:
        row -= 1
        for slot in range(board.status.later_end):
            out.calls[row, slot] = (MILLI + board.calls[slot].extra_weight) / units.weight
    for slot in range(board.status.later_end if len(board.quay.berths) else 0):
        out.calls[row - 1, slot] = board.calls[slot].draught / DEEPEST
    _observe_loads(board, scratch[: out.loads.shape[1]], out.loads)
    rules, status = board.rules, board.status
    out.status[0] = status.time_of_week / rules.week
    out.status[1] = clip(status.time_left / rules.week)
    out.status[2] = clip(status.queued / len(board.calls))
    out.status[3] = status.b_end > 0 and _is_exempt(board, board.calls[0])


@inline_kernel
def _is_exempt(board: Board, call: Record) -> bool:
    """Has it waited so long that it may start now, although the yard has no room?"""
    return call.held_until <= 0 and call.imports > 0 and last_full_step(board, call, 0) >= 0


@inline_kernel
def _observe_calls(board: Board, units: Units, table: Floats32) -> None:
    """Copy the numbers, and then scale them a key at a time, which vectorises."""
    status, first = board.status, len(CLASS_KEYS)
    for index in range(table.size):
        table.flat[index] = 0.0
    for slot in range(status.later_end):
        call = board.calls[slot]
        row = (slot >= status.b_end) + (slot >= status.a_end) + (slot >= status.c_end)
        table[row, slot] = 1.0
        values = (  # in the order of CALL_KEYS
            call.eta,
            call.template_start,
            call.template_end,
            call.arrival,
            call.arrival_min,
            call.arrival_max,
            call.handling,
            call.start,
            call.length,
            call.template_position,
            call.position,
            np.float32(call.imports * (1 / units.teu)),  # as these may pass a float's 24 bits
            np.float32(call.exports * (1 / units.teu)),
        )
        put_all(table[:, slot], first, values)
        if call.kind != SERVICE:
            table[len(CALL_KEYS) + call.kind - 1, slot] = 1.0
    quays = first + len(TIME_KEYS)
    _scale_rows(table, first, quays, board.rules.week, units.weeks)
    _scale_rows(table, quays, quays + len(QUAY_KEYS), board.rules.segments, 1)


@inline_kernel
def _observe_forecasts(board: Board, units: Units, table: Floats32) -> None:
    for slot in range(board.status.later_end):
        call = board.calls[slot]
        delays = call.slipped, call.delay_min, call.delay_max
        certainties = call.has_forecast, call.arrival_known, call.handling_known
        put_all(table[:, slot], 0, delays + certainties)
    _scale_rows(table, 0, len(DELAY_KEYS), board.rules.week, units.weeks)


@inline_kernel
def _scale_rows(table: Floats32, first: int, stop: int, whole: int, most: int) -> None:
    limit, slots = np.float32(most), table.shape[1]
    for index in range(np.uint64(first * slots), np.uint64(stop * slots)):
        value = table.flat[index] / np.float32(whole)
        value = value if value < limit else limit
        table.flat[index] = value if value > -limit else -limit


@inline_kernel
def _observe_loads(board: Board, scratch: Ints, loads: Floats32) -> None:
    rules, status, quay = board.rules, board.status, board.quay
    scratch[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(
            scratch, quay.start[placed], quay.end[placed], quay.high[placed] - quay.low[placed]
        )
    accumulate(scratch)
    _scale(scratch, rules.segments, loads[0])

    scratch[:] = 0
    for slot in range(status.later_end):
        call = board.calls[slot]
        if not status.b_end <= slot < status.a_end and call.kind != CANCELLED:
            start = max(call.arrival, call.arrival_min, 0)
            mark_stay(scratch, start, start + call.handling, call.length)
    accumulate(scratch)
    _scale(scratch, rules.segments, loads[1])
    _scale(board.yard, max(rules.capacity, 1), loads[2])


@inline_kernel
def _scale(levels: Ints, whole: int, out: Floats32) -> None:
    most = min(LIMIT * whole, _INT32_MAX)  # most processors convert only 32 bits as vectors
    for step in range(len(out)):
        out[step] = np.int32(min(levels[step], most)) * (1 / whole)


@inline_kernel
def clip(value: float) -> np.float32:
    return np.float32(min(max(value, -LIMIT), LIMIT))
