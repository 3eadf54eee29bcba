"""The observation of `BerthRule-v0`: a board in a few numbers that mean the same for every config.

It has five entries for each of the classes A, B and C, then four for the quay and the yard, and
then four for the setting. A pool of cranes adds seven more. `columns` explains how entries are
defined.
"""

from typing import NamedTuple

from berth_env.core.decisions.columns import (
    FLAG,
    LIMIT,
    POOL_SHARE,
    QUAY_SHARE,
    YARD_SHARE,
    Columns,
    Values,
    write_row,
)
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats32, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import free_cranes
from berth_env.core.resources.yard import accumulate, mark_stay, peak

_CALLS_A_DAY = 10  # show as 1
_EXCESS_SCALE = 10  # the mean excess is a small share, so it is magnified
_WEEKS_LEFT = 2  # any more time than this shows as 1

# One class of calls. Its five features are defined once. Their docstrings have gaps such as
# {calls}, which these words fill for each class in the manual's table.

_CLASS_WORDS = {
    "a": {
        "calls": "calls that are at the quay (class A, which also holds any announced closures)",
        "span": "one day",
        "per": "For this class the number is not divided by any days, so 0.2 means two calls.",
        "end": "Each call's end follows from its actual start.",
    },
    "b": {
        "calls": "calls that are waiting or arrive within the period (class B)",
        "span": "the period",
        "per": "The number is divided by the days of the period.",
        "end": "Each call is assumed to take its ideal start.",
    },
    "c": {
        "calls": "calls that arrive in the days just after the period (class C)",
        "span": "those days",
        "per": "The number is divided by those days, of which there are three by default.",
        "end": "Each call is assumed to take its ideal start.",
    },
}
_CLASS = Columns()


class _Class(NamedTuple):
    """Sums over the calls of one class, in time steps and segments."""

    rules: Rules
    span: int  # the time over which the class is spread
    calls: int
    area: int
    length: int
    delayed: int
    delay: int


@inline_kernel
def _sum_class(board: Board, first: int, stop: int, span: int, demand: Ints) -> _Class:
    """Sum the slots from `first` up to `stop`, and mark their stays in `demand` as changes."""
    rules, status = board.rules, board.status
    area = length = delayed = delay = 0
    for slot in range(first, stop):
        call = board.calls[slot]
        is_alongside = status.b_end <= slot < status.a_end
        start = call.start if is_alongside else ideal_start(rules, call, max(call.arrival, 0))
        end = start + call.handling
        mark_stay(demand, start, end, call.length)
        area += (end - max(start, 0)) * call.length
        length += call.length
        if end > call.template_end:
            delayed += 1
            delay += end - call.template_end
    return _Class(rules, span, stop - first, area, length, delayed, delay)


@_CLASS.feature(f"calls a day ÷ {_CALLS_A_DAY}", 0, LIMIT)
def _calls(sums: _Class) -> float:
    """The number of {calls}. {per}"""
    return sums.calls * sums.rules.day / sums.span / _CALLS_A_DAY


@_CLASS.feature("ratio", 0, LIMIT)
def _load(sums: _Class) -> float:
    """How much quay the {calls} still need, relative to what the whole quay offers in {span}. A
    call needs its vessel's length times its remaining handling time.
    """
    return sums.area / (sums.span * sums.rules.segments)


@_CLASS.feature(QUAY_SHARE, 0, 1)
def _length(sums: _Class) -> float:
    """The mean vessel length of the {calls}."""
    return sums.length / (max(sums.calls, 1) * sums.rules.segments)


@_CLASS.feature("share of the class", 0, 1)
def _delayed(sums: _Class) -> float:
    """The share of the {calls} that end after their template end. {end}"""
    return sums.delayed / max(sums.calls, 1)


@_CLASS.feature("days", 0, LIMIT)
def _delay(sums: _Class) -> float:
    """The mean time by which the {calls} end after their template end, where a call that is not
    late counts as 0. {end}
    """
    return sums.delay / (max(sums.calls, 1) * sums.rules.day)


# The quay and the yard.

_RESOURCES = Columns()


class _Loads(NamedTuple):
    rules: Rules
    demand: Ints  # [time step of the period]: the segments that the three classes want
    yard: Ints  # [time step]: the projection, in TEU
    share_per_segment: float  # the share of the quay that one segment takes
    share_per_teu: float  # the share of the yard that one TEU takes


@_RESOURCES.feature(QUAY_SHARE, 0, LIMIT)
def _quay_peak(loads: _Loads) -> float:
    """The highest demand for quay within the period, if every call that has not started takes its
    ideal start. Above 1, the calls cannot all do so.
    """
    return peak(loads.demand) * loads.share_per_segment


@_RESOURCES.feature("tenths of the quay's length", 0, LIMIT)
def _quay_excess(loads: _Loads) -> float:
    """How far the demand for quay exceeds the quay's length, averaged over the period, if every
    call that has not started takes its ideal start.
    """
    excess = 0
    for segments in loads.demand:
        excess += max(segments - loads.rules.segments, 0)
    return _EXCESS_SCALE * excess * loads.share_per_segment / loads.rules.period


@_RESOURCES.feature(YARD_SHARE, 0, LIMIT)
def _yard_now(loads: _Loads) -> float:
    """The yard's load at the decision point."""
    return loads.yard[0] * loads.share_per_teu


@_RESOURCES.feature(YARD_SHARE, 0, LIMIT)
def _yard_peak(loads: _Loads) -> float:
    """The yard's highest projected load within the period and the dwell time after it. The imports
    of calls that have not started are not counted.
    """
    return peak(loads.yard[: loads.rules.period + loads.rules.dwell]) * loads.share_per_teu


# The setting.

_SETTING = Columns()


class _Setting(NamedTuple):
    rules: Rules
    status: Record


@_SETTING.feature("share of two weeks", 0, 1)
def _time_left(setting: _Setting) -> float:
    """The time until the end of the episode's last week. It is 1 while two weeks or more are left,
    and 0 after that end.
    """
    return min(max(setting.status.time_left / (_WEEKS_LEFT * setting.rules.week), 0.0), 1.0)


@_SETTING.feature("weeks", 0, 1)
def _period(setting: _Setting) -> float:
    """The time between two decision points: 1 for a week, and 1/7 for a day."""
    return setting.rules.period / setting.rules.week


@_SETTING.feature(FLAG, 0, 1)
def _executes(setting: _Setting) -> float:
    """Whether plans are executed against the true arrivals. Otherwise a placement is final."""
    return 1.0 if executes(setting.rules) else 0.0


@_SETTING.feature("ratio", 0, LIMIT)
def _earliness_weight(setting: _Setting) -> float:
    """What ending an hour early costs, relative to ending an hour late. It is the config's
    `earliness_weight`, or 0 if the objective is `tardiness`. The objective `waiting` ignores it.
    """
    return setting.rules.earliness_weight


# The pool of cranes, if there is one.

CRANE_COLUMNS = Columns()


class _Pool(NamedTuple):
    """The numbers of cranes are sums over class B."""

    rules: Rules
    demand: Ints  # [time step of the period]: the cranes that classes A and B want
    free: int  # at the decision point
    b_work: int
    c_work: int
    min_cranes: int
    max_cranes: int
    calls: int


@inline_kernel
def _describe_pool(board: Board, demand: Ints) -> Values:
    rules, status = board.rules, board.status
    b_work = c_work = least = most = 0
    demand[:] = 0
    for slot in range(status.c_end):
        call, start = board.calls[slot], board.calls[slot].start
        if slot >= status.a_end:
            c_work += call.work
            continue
        if slot < status.b_end:
            start = ideal_start(rules, call, max(call.arrival, 0))
            b_work, least, most = (
                b_work + call.work,
                least + call.min_cranes,
                most + call.max_cranes,
            )
        mark_stay(demand, start, start + call.handling, call.cranes)
    accumulate(demand)
    free = free_cranes(board.quay, 0, 1)
    return _pool_entries(_Pool(rules, demand, free, b_work, c_work, least, most, status.b_end))


@CRANE_COLUMNS.feature(POOL_SHARE, 0, 1)
def _free_cranes(pool: _Pool) -> float:
    """The cranes that are free at the decision point."""
    return max(pool.free, 0) / pool.rules.crane_pool


@CRANE_COLUMNS.feature("ratio", 0, LIMIT)
def _b_work(pool: _Pool) -> float:
    """The work of class B, relative to what the whole pool can do in the period."""
    return pool.b_work / (pool.rules.crane_pool * pool.rules.period)


@CRANE_COLUMNS.feature("ratio", 0, LIMIT)
def _c_work(pool: _Pool) -> float:
    """The work of class C, relative to what the whole pool can do in the days of that class."""
    return pool.c_work / (pool.rules.crane_pool * max(pool.rules.lookahead, 1))


@CRANE_COLUMNS.feature(POOL_SHARE, 0, 1)
def _b_min_cranes(pool: _Pool) -> float:
    """The least number of cranes that a call of class B can have, on average."""
    return pool.min_cranes / (pool.rules.crane_pool * max(pool.calls, 1))


@CRANE_COLUMNS.feature(POOL_SHARE, 0, 1)
def _b_max_cranes(pool: _Pool) -> float:
    """The greatest number of cranes that a call of class B can have, on average."""
    return pool.max_cranes / (pool.rules.crane_pool * max(pool.calls, 1))


@CRANE_COLUMNS.feature(POOL_SHARE, 0, LIMIT)
def _crane_peak(pool: _Pool) -> float:
    """The highest demand for cranes within the period, if each call of class B takes the template's
    cranes at its ideal start. Outages count as demand.
    """
    return peak(pool.demand) / pool.rules.crane_pool


@CRANE_COLUMNS.feature("tenths of the pool of cranes", 0, LIMIT)
def _crane_excess(pool: _Pool) -> float:
    """How far that demand for cranes exceeds the pool, averaged over the period."""
    excess = 0
    for cranes in pool.demand:
        excess += max(cranes - pool.rules.crane_pool, 0)
    return _EXCESS_SCALE * excess / (pool.rules.crane_pool * pool.rules.period)


OVERVIEW_COLUMNS = Columns(
    *(
        entry._replace(name=f"{letter}_{entry.name}", meaning=entry.meaning.format(**words))
        for letter, words in _CLASS_WORDS.items()
        for entry in _CLASS
    ),
    *_RESOURCES,
    *_SETTING,
)
OVERVIEW_ENTRIES = OVERVIEW_COLUMNS.names
CLASS_ENTRIES, RESOURCE_ENTRIES, SETTING_ENTRIES = _CLASS.names, _RESOURCES.names, _SETTING.names

_class_entries = _CLASS.tuple_kernel()
_resource_entries = _RESOURCES.tuple_kernel()
_setting_entries = _SETTING.tuple_kernel()
_pool_entries = CRANE_COLUMNS.tuple_kernel()


@kernel
def write_overview(
    board: Board, scratch: Ints, classes: Floats32, resources: Floats32, setting: Floats32
) -> None:
    """Write the three parts of the observation, which the environment then joins.

    Args:
        board: What is known at the decision point.
        scratch: Room for a value at each time step of the period.
        classes: Receives a row for each of the classes A, B and C.
        resources: Receives the entries of the quay and the yard.
        setting: Receives the entries of the setting, and then those of any pool of cranes.
    """
    rules, status = board.rules, board.status
    demand = scratch[: rules.period]
    demand[:] = 0
    class_a = _sum_class(board, status.b_end, status.a_end, rules.day, demand)
    class_b = _sum_class(board, 0, status.b_end, rules.period, demand)
    class_c = _sum_class(board, status.a_end, status.c_end, max(rules.lookahead, 1), demand)
    write_row(classes[0], 0, _class_entries(class_a))
    write_row(classes[1], 0, _class_entries(class_b))
    write_row(classes[2], 0, _class_entries(class_c))
    accumulate(demand)
    loads = _Loads(rules, demand, board.yard, 1 / rules.segments, 1 / max(rules.capacity, 1))
    write_row(resources, 0, _resource_entries(loads))
    column = write_row(setting, 0, _setting_entries(_Setting(rules, status)))
    if unlikely(rules.crane_pool):
        write_row(setting, column, _describe_pool(board, demand))
