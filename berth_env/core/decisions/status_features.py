"""The features of a turn as a whole: the call whose turn it is, and the load on the quay ahead."""

from typing import NamedTuple

from berth_env.core.decisions.columns import CALLS_BY_4, LIMIT, QUAY_SHARE, Columns, write_row
from berth_env.core.decisions.competition import (
    clash_area,
    least_cost,
    mean_demand,
    rival_extra_cost,
)
from berth_env.core.decisions.turn import RIVALS, UNDECIDED, Turn
from berth_env.core.jit import inline_kernel
from berth_env.core.records import Floats32, Ints, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, least_time_deviation

STATUS_COLUMNS = Columns()


class _Status(NamedTuple):
    """The values that the formulas share, in time steps and segments."""

    rules: Rules
    call: Record
    ideal: int  # the call's ideal start
    least_cost: float  # among its candidates
    time_left: int
    rivals: int
    rivals_extra_cost: float
    rivals_clashes: int
    open_calls: int
    demand: Ints  # [time step]: the segments that other calls want
    days: float  # in a time step
    km: float  # in a segment


@inline_kernel
def describe_status(board: Board, turn: Turn, km: float, demand: Ints, row: Floats32) -> None:
    """Write the turn's status, given the segments that are wanted at each time step."""
    rules, call = board.rules, board.calls[turn.cursor.slot]
    ideal = ideal_start(rules, call, max(call.arrival, 0))
    extra_cost, clashes, open_calls = 0.0, 0, 0
    for rank in range(turn.cursor.rivals):
        rival = turn.rivals[rank]
        extra_cost += rival_extra_cost(board, turn, rank)
        clashes += clash_area(board, turn, rank, rival.start, rival.position)
    for slot in range(board.status.b_end):
        if turn.decisions[slot] == UNDECIDED and board.calls[slot].arrival <= ideal:
            open_calls += 1
    status = _Status(
        rules,
        call,
        ideal,
        least_cost=least_cost(board, turn),
        time_left=board.status.time_left,
        rivals=turn.cursor.rivals,
        rivals_extra_cost=extra_cost,
        rivals_clashes=clashes,
        open_calls=open_calls,
        demand=demand,
        days=1 / rules.day,
        km=km,
    )
    write_row(row, 0, _status_features(status))


@STATUS_COLUMNS.feature("days", 0, LIMIT)
def _handling(status: _Status) -> float:
    """The call's handling time, which is how long it stays at the quay."""
    return status.call.handling * status.days


@STATUS_COLUMNS.feature("km", 0, LIMIT)
def _length(status: _Status) -> float:
    """The length of the call's vessel."""
    return status.call.length * status.km


@STATUS_COLUMNS.feature("km", 0, LIMIT)
def _template_to_quay_end(status: _Status) -> float:
    """The distance from the vessel, at its template position, to the nearer end of the quay."""
    position, length = status.call.template_position, status.call.length
    return min(position, status.rules.segments - position - length) * status.km


@STATUS_COLUMNS.feature("days", 0, LIMIT)
def _slack(status: _Status) -> float:
    """How long the call can wait before its ideal start, counted from its arrival, or from the
    decision point if it has already arrived.
    """
    return (status.ideal - max(status.call.arrival, 0)) * status.days


@STATUS_COLUMNS.feature("days", 0, LIMIT)
def _extra_cost(status: _Status) -> float:
    """How much more the call costs at its cheapest candidate than it would have cost on a quay that
    was empty from its arrival on.
    """
    rules, call = status.rules, status.call
    unavoidable = least_time_deviation(rules, call, call.arrival)
    return (status.least_cost - unavoidable) * status.days


@STATUS_COLUMNS.feature("days", -LIMIT, 2)
def _period_left(status: _Status) -> float:
    """The time from the call's ideal start to the end of the period. It is capped at 2 days."""
    return min((status.rules.period - status.ideal) * status.days, 2.0)


@STATUS_COLUMNS.feature("days", -LIMIT, 4)
def _time_left(status: _Status) -> float:
    """The time from the call's ideal start to the end of the episode's last week. It is capped at
    4 days, and is negative after that week.
    """
    return min((status.time_left - status.ideal) * status.days, 4.0)


@STATUS_COLUMNS.feature("km", 0, 2)
def _quay(status: _Status) -> float:
    """The length of the quay. It is capped at 2 km."""
    return min(status.rules.segments * status.km, 2.0)


@STATUS_COLUMNS.feature(CALLS_BY_4, 0, RIVALS / 4)
def _rivals(status: _Status) -> float:
    """The number of rivals in this turn."""
    return status.rivals / 4


@STATUS_COLUMNS.feature("days", 0, LIMIT)
def _rivals_extra_cost(status: _Status) -> float:
    """How much more the rivals cost in total, each at its cheapest place given the placements so
    far, than they would cost on an empty quay.
    """
    return status.rivals_extra_cost * status.days


@STATUS_COLUMNS.feature("km × days ÷ 2", 0, LIMIT)
def _rivals_clashes(status: _Status) -> float:
    """The area that the rivals' cheapest places share with each other, summed over all pairs of
    rivals.
    """
    return status.rivals_clashes * status.km * status.days / 4  # the sum has each pair twice


@STATUS_COLUMNS.feature(CALLS_BY_4, 0, LIMIT)
def _open_calls(status: _Status) -> float:
    """The number of calls that are neither placed nor deferred yet and that arrive by this call's
    ideal start. The call itself is one of them.
    """
    return status.open_calls / 4


@STATUS_COLUMNS.feature(QUAY_SHARE, 0, LIMIT)
def _crowding_first_day(status: _Status) -> float:
    """The other calls' mean demand for quay in the first 24 hours from the call's ideal start."""
    return mean_demand(status.demand, status.ideal, status.rules.day) / status.rules.segments


@STATUS_COLUMNS.feature(QUAY_SHARE, 0, LIMIT)
def _crowding_second_day(status: _Status) -> float:
    """The other calls' mean demand for quay from 24 to 48 hours after the call's ideal start."""
    day = status.rules.day
    return mean_demand(status.demand, status.ideal + day, day) / status.rules.segments


@STATUS_COLUMNS.feature(QUAY_SHARE, 0, LIMIT)
def _crowding_third_day(status: _Status) -> float:
    """The other calls' mean demand for quay from 48 to 72 hours after the call's ideal start."""
    day = status.rules.day
    return mean_demand(status.demand, status.ideal + 2 * day, day) / status.rules.segments


_status_features = STATUS_COLUMNS.tuple_kernel()
