"""A board in a few numbers, which mean the same for every config."""

from berth_env.core.decisions.features import write_row
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.yard import accumulate, mark_stay, peak

CLASS_ENTRIES = ("calls", "load", "length", "delayed", "delay")  # of classes A, B and C
RESOURCE_ENTRIES = ("quay_peak", "quay_excess", "yard_now", "yard_peak")
SETTING_ENTRIES = ("time_left", "period", "executes", "earliness_weight")
OVERVIEW_ENTRIES = (
    *(f"{name}_{entry}" for name in "abc" for entry in CLASS_ENTRIES),
    *RESOURCE_ENTRIES,
    *SETTING_ENTRIES,
)

_CALLS_A_DAY = 10  # that show as 1
_WEEKS_LEFT = 2  # more look alike


@kernel
def write_overview(
    board: Board, scratch: Ints, classes: Floats32, resources: Floats32, setting: Floats32
) -> None:
    rules, status = board.rules, board.status
    demand = scratch[: rules.period]
    demand[:] = 0
    _write_class(board, status.b_end, status.a_end, rules.day, demand, classes[0])
    _write_class(board, 0, status.b_end, rules.period, demand, classes[1])
    _write_class(board, status.a_end, status.c_end, max(rules.lookahead, 1), demand, classes[2])
    accumulate(demand)
    excess, quays, yards = 0, 1 / rules.segments, 1 / max(rules.capacity, 1)
    for segments in demand:
        excess += max(segments - rules.segments, 0)
    loads = peak(demand) * quays, 10 * excess * quays / rules.period
    fills = board.yard[0] * yards, peak(board.yard[: rules.period + rules.dwell]) * yards
    write_row(resources, 0, loads + fills)
    time_left = min(max(status.time_left / (_WEEKS_LEFT * rules.week), 0.0), 1.0)
    plays = rules.period / rules.week, 1.0 if executes(rules) else 0.0
    write_row(setting, 0, (time_left, *plays, rules.earliness_weight))


@inline_kernel
def _write_class(
    board: Board, first: int, stop: int, span: int, demand: Ints, row: Floats32
) -> None:
    """Add the class to the demand for quay too. `span` is the time that it is spread over."""
    rules, status = board.rules, board.status
    area = length = delayed = delay = 0
    for slot in range(first, stop):
        call = board.calls[slot]
        is_alongside = status.b_end <= slot < status.a_end
        start = call.start if is_alongside else ideal_start(rules, call, max(call.arrival, 0))
        end = start + call.handling
        mark_stay(demand, start, end, call.length)
        area, length = area + (end - max(start, 0)) * call.length, length + call.length
        delayed, delay = (
            delayed + (end > call.template_end),
            delay + max(end - call.template_end, 0),
        )
    count = max(stop - first, 1)
    values = (
        (stop - first) * rules.day / span / _CALLS_A_DAY,
        area / (span * rules.segments),
        length / (count * rules.segments),
        delayed / count,
        delay / (count * rules.day),
    )
    write_row(row, 0, values)
