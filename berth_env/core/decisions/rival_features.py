"""The features of a rival, which is a call without a place that wants the quay at the same time.

"The call" is always the one whose turn it is. Times count from that call's ideal start, so that
they do not depend on where in the period the turn falls.
"""

from typing import NamedTuple

from berth_env.core.decisions.columns import FLAG, LIMIT, Columns, write_row
from berth_env.core.decisions.competition import rival_extra_cost
from berth_env.core.decisions.turn import Turn
from berth_env.core.jit import inline_kernel
from berth_env.core.records import Floats32, Record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start

RIVAL_COLUMNS = Columns()


class _Rival(NamedTuple):
    call: Record  # the rival's
    entry: Record  # its row of `turn.rivals`
    is_class_c: bool
    extra_cost: float
    own_call: Record  # the call whose turn it is
    own_ideal: int  # that call's ideal start
    days: float  # in a time step
    km: float  # in a segment


@RIVAL_COLUMNS.feature(FLAG, 0, 1)
def _valid(rival: _Rival) -> float:
    """Whether this row holds a rival."""
    return 1.0


@RIVAL_COLUMNS.feature(FLAG, 0, 1)
def _class_c(rival: _Rival) -> float:
    """Whether the rival arrives only after the period (class C). Otherwise it is in class B."""
    return 1.0 if rival.is_class_c else 0.0


@RIVAL_COLUMNS.feature("days", -LIMIT, LIMIT)
def _release(rival: _Rival) -> float:
    """The earliest time at which the rival can start, minus the ideal start of the call whose turn
    it is. That time is the end of the period for a deferred rival, and the middle of its possible
    arrivals for a rival in class C.
    """
    return (rival.entry.release - rival.own_ideal) * rival.days


@RIVAL_COLUMNS.feature("days", -LIMIT, LIMIT)
def _ideal_start(rival: _Rival) -> float:
    """The rival's ideal start minus the ideal start of the call whose turn it is."""
    return (rival.entry.ideal - rival.own_ideal) * rival.days


@RIVAL_COLUMNS.feature("days", 0, LIMIT)
def _handling(rival: _Rival) -> float:
    """The rival's handling time, which is how long it stays at the quay."""
    return rival.call.handling * rival.days


@RIVAL_COLUMNS.feature("km", 0, LIMIT)
def _length(rival: _Rival) -> float:
    """The length of the rival's vessel."""
    return rival.call.length * rival.km


@RIVAL_COLUMNS.feature("km", 0, LIMIT)
def _template_offset(rival: _Rival) -> float:
    """The distance between the template positions of the rival and of the call whose turn it is."""
    return abs(rival.call.template_position - rival.own_call.template_position) * rival.km


@RIVAL_COLUMNS.feature("days", 0, LIMIT)
def _extra_cost(rival: _Rival) -> float:
    """How much more the rival costs at its cheapest place, given the placements so far, than it
    would cost on an empty quay.
    """
    return rival.extra_cost * rival.days


@RIVAL_COLUMNS.feature("days", -LIMIT, LIMIT)
def _best_start(rival: _Rival) -> float:
    """The start of the rival's cheapest place, given the placements so far, minus the ideal start
    of the call whose turn it is.
    """
    return (rival.entry.start - rival.own_ideal) * rival.days


@RIVAL_COLUMNS.feature("days", 0, LIMIT)
def _uncertainty(rival: _Rival) -> float:
    """The rival's latest possible arrival minus its earliest, leaving aside any further slips. It
    is 0 if the arrival is known.
    """
    return (rival.call.arrival_max - rival.call.arrival_min) * rival.days


_rival_features = RIVAL_COLUMNS.tuple_kernel()


@inline_kernel
def describe_rivals(board: Board, turn: Turn, km: float, rows: Floats32) -> None:
    """Write a row for each of the turn's rivals."""
    own_call, days = board.calls[turn.cursor.slot], 1 / board.rules.day
    own_ideal = ideal_start(board.rules, own_call, max(own_call.arrival, 0))
    for rank in range(turn.cursor.rivals):
        entry = turn.rivals[rank]
        call, is_class_c = board.calls[entry.slot], entry.slot >= board.status.a_end
        extra_cost = rival_extra_cost(board, turn, rank)
        rival = _Rival(call, entry, is_class_c, extra_cost, own_call, own_ideal, days, km)
        write_row(rows[rank], 0, _rival_features(rival))
