"""The features that a turn has only where there is a pool of cranes.

They are the last columns of the candidates, of the rivals and of the status, in every version of
the placement environment. A pool-day is the work that all the cranes together do in one day.
"""

from typing import NamedTuple

from berth_env.core.decisions.columns import LIMIT, POOL_SHARE, Columns, write_row
from berth_env.core.decisions.competition import mean_demand
from berth_env.core.decisions.turn import Turn
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.cranes import free_cranes, handling_with
from berth_env.core.resources.yard import accumulate, mark_stay

_POOL_DAYS = "pool-days"
_NEARLY_ALL = 0.8  # as a share of the pool

CANDIDATE_COLUMNS = Columns()


class _Choice(NamedTuple):
    rules: Rules
    call: Record
    cranes: int
    start: int
    handling: int
    free: int  # the fewest cranes that the placements so far leave free during the stay
    demand: Ints  # [time step]: the cranes that other calls want


@CANDIDATE_COLUMNS.feature(POOL_SHARE, 0, 1)
def _cranes(choice: _Choice) -> float:
    """The number of cranes that this candidate gives the call."""
    return choice.cranes / choice.rules.crane_pool


@CANDIDATE_COLUMNS.feature(POOL_SHARE, -1, 1)
def _extra_cranes(choice: _Choice) -> float:
    """How many more cranes this candidate gives the call than the template does."""
    return (choice.cranes - choice.call.template_cranes) / choice.rules.crane_pool


@CANDIDATE_COLUMNS.feature("days", 0, LIMIT)
def _stay(choice: _Choice) -> float:
    """The call's handling time with this candidate's cranes."""
    return choice.handling / choice.rules.day


@CANDIDATE_COLUMNS.feature(_POOL_DAYS, 0, LIMIT)
def _idle_cranes(choice: _Choice) -> float:
    """The time for which the call holds cranes beyond its work, since stays are rounded up."""
    idle = choice.cranes * choice.handling - choice.call.work
    return idle / (choice.rules.crane_pool * choice.rules.day)


@CANDIDATE_COLUMNS.feature(POOL_SHARE, 0, 1)
def _spare_cranes(choice: _Choice) -> float:
    """The fewest cranes that stay free during the candidate's stay, beside it and the placements so
    far.
    """
    return (choice.free - choice.cranes) / choice.rules.crane_pool


@CANDIDATE_COLUMNS.feature(POOL_SHARE, 0, LIMIT)
def _crane_crowding(choice: _Choice) -> float:
    """The other calls' mean demand for cranes during the candidate's stay."""
    return mean_demand(choice.demand, choice.start, choice.handling) / choice.rules.crane_pool


@inline_kernel
def _beyond(choice: _Choice, share: float) -> float:
    """The candidate's cranes that do not fit within a share of the pool, in pool-days."""
    pool, excess = choice.rules.crane_pool, 0.0
    for wanted in choice.demand[choice.start : choice.start + choice.handling]:
        excess += min(max(wanted + choice.cranes - share * pool, 0.0), choice.cranes)
    return excess / (pool * choice.rules.day)


@CANDIDATE_COLUMNS.feature(_POOL_DAYS, 0, LIMIT)
def _excess_cranes(choice: _Choice) -> float:
    """The part of the candidate's cranes that the pool lacks beside the other calls' demand, summed
    over the candidate's stay.
    """
    return _beyond(choice, 1.0)


@CANDIDATE_COLUMNS.feature(_POOL_DAYS, 0, LIMIT)
def _near_excess_cranes(choice: _Choice) -> float:
    """The part of the candidate's cranes that does not fit within 80% of the pool beside the other
    calls' demand, summed over the candidate's stay.
    """
    return _beyond(choice, _NEARLY_ALL)


# What is shown of any call: of each rival, and of the call whose turn it is.

CALL_COLUMNS = Columns()


class _Call(NamedTuple):
    rules: Rules
    call: Record


@CALL_COLUMNS.feature(_POOL_DAYS, 0, LIMIT)
def _work(one: _Call) -> float:
    """The call's work, which is its handling time times its cranes before rounding."""
    return one.call.work / (one.rules.crane_pool * one.rules.day)


@CALL_COLUMNS.feature(POOL_SHARE, 0, 1)
def _min_cranes(one: _Call) -> float:
    """The least number of cranes that the call can have."""
    return one.call.min_cranes / one.rules.crane_pool


@CALL_COLUMNS.feature(POOL_SHARE, 0, 1)
def _max_cranes(one: _Call) -> float:
    """The greatest number of cranes that the call can have."""
    return one.call.max_cranes / one.rules.crane_pool


@CALL_COLUMNS.feature(POOL_SHARE, 0, 1)
def _assumed_cranes(one: _Call) -> float:
    """The number of cranes that the other columns of this row assume. For a rival it is that of its
    cheapest place, and for the call whose turn it is, the template's.
    """
    return one.call.cranes / one.rules.crane_pool


# The pool as a whole.

_POOL = Columns()


class _Pool(NamedTuple):
    rules: Rules
    ideal: int  # the ideal start of the call whose turn it is
    free: int  # the cranes that are free then
    demand: Ints


@_POOL.feature("cranes ÷ 10", 0, LIMIT)
def _crane_pool(pool: _Pool) -> float:
    """The number of cranes in the pool."""
    return pool.rules.crane_pool / 10


@_POOL.feature(POOL_SHARE, 0, 1)
def _free_cranes(pool: _Pool) -> float:
    """The cranes that the placements so far leave free at the call's ideal start."""
    return max(pool.free, 0) / pool.rules.crane_pool


@inline_kernel
def _demand_on_day(pool: _Pool, day: int) -> float:
    first = pool.ideal + day * pool.rules.day
    return mean_demand(pool.demand, first, pool.rules.day) / pool.rules.crane_pool


@_POOL.feature(POOL_SHARE, 0, LIMIT)
def _cranes_first_day(pool: _Pool) -> float:
    """The other calls' mean demand for cranes in the first 24 hours from the call's ideal start."""
    return _demand_on_day(pool, 0)


@_POOL.feature(POOL_SHARE, 0, LIMIT)
def _cranes_second_day(pool: _Pool) -> float:
    """The other calls' mean demand for cranes from 24 to 48 hours after the call's ideal start."""
    return _demand_on_day(pool, 1)


@_POOL.feature(POOL_SHARE, 0, LIMIT)
def _cranes_third_day(pool: _Pool) -> float:
    """The other calls' mean demand for cranes from 48 to 72 hours after the call's ideal start."""
    return _demand_on_day(pool, 2)


RIVAL_COLUMNS, STATUS_COLUMNS = CALL_COLUMNS, Columns(*CALL_COLUMNS, *_POOL)
CANDIDATE_FEATURES = CANDIDATE_COLUMNS.names
RIVAL_FEATURES, STATUS_FEATURES = RIVAL_COLUMNS.names, STATUS_COLUMNS.names

_choice_features = CANDIDATE_COLUMNS.tuple_kernel()
_call_features, _pool_features = CALL_COLUMNS.tuple_kernel(), _POOL.tuple_kernel()


@inline_kernel
def _find_demand(board: Board, turn: Turn, demand: Ints) -> None:
    """Count the cranes of the placements so far, and of each rival from its ideal start on."""
    quay = board.quay
    demand[:] = 0
    for placed in range(quay.size[0]):
        mark_stay(demand, quay.start[placed], quay.end[placed], quay.cranes[placed])
    for rival in turn.rivals[: turn.cursor.rivals]:
        call = board.calls[rival.slot]
        mark_stay(demand, rival.ideal, rival.ideal + call.handling, call.cranes)
    accumulate(demand)


@kernel
def describe_crane_choices(board: Board, turn: Turn, rows: Floats32) -> None:
    """Write the last columns of each candidate, and leave the demand for cranes in `turn.marks`."""
    demand, call = turn.marks, board.calls[turn.cursor.slot]
    _find_demand(board, turn, demand)
    for index in range(turn.cursor.candidates):
        start, cranes = turn.candidates[index].start, turn.candidates[index].cranes
        handling = handling_with(call, cranes)
        free = free_cranes(board.quay, start, start + handling)
        values = _choice_features(_Choice(board.rules, call, cranes, start, handling, free, demand))
        write_row(rows[index], rows.shape[1] - len(values), values)


@kernel
def describe_cranes(
    board: Board, turn: Turn, candidates: Floats32, rivals: Floats32, status: Floats32
) -> None:
    """Write the last columns of a turn's three tables."""
    rules, call = board.rules, board.calls[turn.cursor.slot]
    describe_crane_choices(board, turn, candidates)
    for rank in range(turn.cursor.rivals):
        of_rival = _call_features(_Call(rules, board.calls[turn.rivals[rank].slot]))
        write_row(rivals[rank], rivals.shape[1] - len(of_rival), of_rival)
    ideal = ideal_start(rules, call, max(call.arrival, 0))
    pool = _Pool(rules, ideal, free_cranes(board.quay, ideal, ideal + 1), turn.marks)
    values = _call_features(_Call(rules, call)) + _pool_features(pool)
    write_row(status, len(status) - len(values), values)
