"""The columns that `BerthPlacement-v2` adds to those of `v1`: the features of a move.

They are zeros while the calls are being placed. In an improvement turn, the table of candidates has
a row for each move instead, and the columns of `v1` are zeros, except for `valid`. The features
come in four groups: what the move is, how it changes the plan's losses in sampled futures, how
closely the call then follows or leads others, and how near the pool of cranes is to running short.
"""

from typing import Any, NamedTuple

import numpy as np

from berth_env.core.decisions import completion_features
from berth_env.core.decisions.assessment import Assessment, shortlist
from berth_env.core.decisions.columns import FLAG, LIMIT, POOL_SHARE, QUAY_SHARE, Columns, write_row
from berth_env.core.decisions.completion_features import describe_turn
from berth_env.core.decisions.improvement import SWEEPS, Improvement
from berth_env.core.decisions.moves import (
    CHANGES_CRANES,
    KEEP,
    RETIMES,
    SHIFTS,
    SWAPS,
    expected_end,
    make_move,
    undo_move,
)
from berth_env.core.decisions.replay import Losses, play_unaffected, replay
from berth_env.core.decisions.risk import larger, mean
from berth_env.core.decisions.slack_features import (
    SLACK_COLUMNS,
    add_partner,
    finish_slack,
    write_slack,
)
from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.simd import Vector, filled, where
from berth_env.core.records import Floats32, Record, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import early_rate, on_time, position_deviation, weight_of
from berth_env.core.resources.cranes import handling_with
from berth_env.core.resources.quay import NOWHERE

FEATURES_VERSION = 3

# What the move is.

_MOVE = Columns()


class _Move(NamedTuple):
    rules: Rules
    call: Record  # with the cranes that the move gives it
    move: Record
    kept: Record  # the move that changes nothing
    position_cost: float  # the rise in it, in time steps


@inline_kernel
def _expected(one: _Move, move: Record) -> int:
    return max(move.start, one.call.arrival)


@_MOVE.feature(FLAG, 0, 1)
def _retimes(one: _Move) -> float:
    """Whether this move changes only the call's earliest start."""
    return 1.0 if one.move.kind == RETIMES else 0.0


@_MOVE.feature(FLAG, 0, 1)
def _changes_cranes(one: _Move) -> float:
    """Whether this move gives the call one crane more or fewer."""
    return 1.0 if one.move.kind == CHANGES_CRANES else 0.0


@_MOVE.feature(FLAG, 0, 1)
def _swaps(one: _Move) -> float:
    """Whether this move makes the call change sides with another call, its partner."""
    return 1.0 if one.move.kind == SWAPS else 0.0


@_MOVE.feature(FLAG, 0, 1)
def _shifts(one: _Move) -> float:
    """Whether this move changes only the call's position."""
    return 1.0 if one.move.kind == SHIFTS else 0.0


@_MOVE.feature("days", -LIMIT, LIMIT)
def _postponement(one: _Move) -> float:
    """How much later the move makes the call's earliest start. It is negative for a sooner one."""
    return (one.move.start - one.kept.start) / one.rules.day


@_MOVE.feature("days", -LIMIT, LIMIT)
def _binding_postponement(one: _Move) -> float:
    """The part of that change which lies after the earliest time at which the call can arrive."""
    soonest = one.call.arrival_min
    return (max(one.move.start, soonest) - max(one.kept.start, soonest)) / one.rules.day


@_MOVE.feature("days", -LIMIT, LIMIT)
def _start_after_arrival(one: _Move) -> float:
    """The call's earliest start after the move, minus its announced arrival."""
    return (one.move.start - one.call.arrival) / one.rules.day


@_MOVE.feature("days", -LIMIT, LIMIT)
def _start_after_soonest(one: _Move) -> float:
    """The call's earliest start after the move, minus the earliest time at which it can arrive."""
    return (one.move.start - one.call.arrival_min) / one.rules.day


@_MOVE.feature("days", -LIMIT, LIMIT)
def _lateness(one: _Move) -> float:
    """How late the call would be after the move, if it began at its earliest start."""
    return (one.move.start - on_time(one.rules, one.call)) / one.rules.day


@_MOVE.feature("days", 0, LIMIT)
def _moved_stay(one: _Move) -> float:
    """The call's handling time after the move."""
    return one.call.handling / one.rules.day


@_MOVE.feature("days", -LIMIT, LIMIT)
def _added_stay(one: _Move) -> float:
    """How much longer the move makes the call's handling time."""
    return (one.call.handling - handling_with(one.call, one.kept.cranes)) / one.rules.day


@_MOVE.feature(POOL_SHARE, 0, 1)
def _moved_cranes(one: _Move) -> float:
    """The call's cranes after the move, or 0 if there is no pool."""
    return one.move.cranes / max(one.rules.crane_pool, 1)


@_MOVE.feature(POOL_SHARE, -1, 1)
def _added_cranes(one: _Move) -> float:
    """How many more cranes the move gives the call."""
    return (one.move.cranes - one.kept.cranes) / max(one.rules.crane_pool, 1)


@_MOVE.feature(QUAY_SHARE, 0, 1)
def _distance(one: _Move) -> float:
    """How far the move takes the vessel along the quay."""
    return abs(one.move.position - one.kept.position) / one.rules.segments


@_MOVE.feature(QUAY_SHARE, 0, 1)
def _from_quay_end(one: _Move) -> float:
    """The distance from the vessel to the nearer end of the quay after the move."""
    above = one.rules.segments - one.move.position - one.call.length
    return min(one.move.position, above) / one.rules.segments


@_MOVE.feature("days", -LIMIT, LIMIT)
def _added_position_cost(one: _Move) -> float:
    """How much more the call and any partner pay for lying away from their template positions."""
    return one.position_cost / one.rules.day


@_MOVE.feature(QUAY_SHARE, 0, 1)
def _moved_length(one: _Move) -> float:
    """The length of the call's vessel."""
    return one.call.length / one.rules.segments


@_MOVE.feature("ratio", 0, LIMIT)
def _moved_weight(one: _Move) -> float:
    """The factor on the call's cost."""
    return weight_of(one.call)


@_MOVE.feature("weeks", -LIMIT, LIMIT)
def _arrives_in(one: _Move) -> float:
    """The time from the decision point to the call's announced arrival."""
    return one.call.arrival / one.rules.week


@_MOVE.feature("weeks", 0, 1)
def _period_left(one: _Move) -> float:
    """The time from the call's expected start after the move to the next decision point."""
    return (one.rules.period - _expected(one, one.move)) / one.rules.week


@_MOVE.feature("ratio", -1, LIMIT)
def _early_rate(one: _Move) -> float:
    """What being an hour early costs, relative to an hour late. It is -1 under `waiting`."""
    return early_rate(one.rules)


@_MOVE.feature("days", 0, 1)
def _time_step(one: _Move) -> float:
    """The length of one time step."""
    return 1 / one.rules.day


# What the move changes in the 64 sampled futures. Row 0 changes nothing, so it has zeros.

_CHANGE = Columns()
_TICKS = 64  # finer than the ticks of `mean`, since a move's changes are small

_MOST_SQUARED = 10_000.0  # larger squares would overflow in `mean`


class _Change(NamedTuple):
    """How much the move adds to the `Losses`, in days."""

    own: Vector
    overtaking: Vector
    overhang: Vector
    crane_waits: Vector
    total: Vector  # of the call, the others and overtaking


@inline_kernel
def _change(after: Losses, before: Losses, day: int) -> _Change:
    own, others = after.own - before.own, after.others - before.others
    overtaking, overhang = after.overtaking - before.overtaking, after.overhang - before.overhang
    total = own + others + overtaking
    crane_waits = after.crane_waits - before.crane_waits
    return _Change(own / day, overtaking / day, overhang / day, crane_waits / day, total / day)


@inline_kernel
def _mean(days: Vector) -> float:
    return mean(days * _TICKS) / _TICKS


@inline_kernel
def _mean_within(days: Vector, limit: float) -> float:
    return _mean(larger(where(days < limit, days, limit), filled(-limit)))


@_CHANGE.feature("days", -LIMIT, LIMIT)
def _added_loss(change: _Change) -> float:
    """How much the move adds to the cost of all the calls' times, on average over the futures."""
    return _mean(change.total)


@_CHANGE.feature("days", -LIMIT, LIMIT)
def _added_own_loss(change: _Change) -> float:
    """The part of `added_loss` that falls on the call itself."""
    return _mean(change.own)


@_CHANGE.feature("days", -LIMIT, LIMIT)
def _added_overtaking(change: _Change) -> float:
    """The part of `added_loss` that is due to late calls finding their stretch of quay taken."""
    return _mean(change.overtaking)


@_CHANGE.feature("days × share of the quay", -LIMIT, LIMIT)
def _added_overhang(change: _Change) -> float:
    """How much more quay the plan's calls take after the period, on average over the futures."""
    return _mean(change.overhang)


@_CHANGE.feature("days", -LIMIT, LIMIT)
def _added_crane_waits(change: _Change) -> float:
    """How much longer late calls wait for cranes that others have taken meanwhile, on average."""
    return _mean(change.crane_waits)


@_CHANGE.feature("days", -1, 1)
def _added_loss_within_day(change: _Change) -> float:
    """The same as `added_loss`, but no future counts for more than a day in either direction."""
    return _mean_within(change.total, 1.0)


@_CHANGE.feature("days", -1, 1)
def _added_loss_within_8_h(change: _Change) -> float:
    """The same as `added_loss`, but no future counts for more than 8 hours in either direction."""
    return _mean_within(change.total, 1 / 3)


@_CHANGE.feature("days", 0, LIMIT)
def _loss_spread(change: _Change) -> float:
    """The root mean square, over the futures, of what the move adds to the cost of the times."""
    return np.sqrt(_mean_within(change.total * change.total, _MOST_SQUARED))


@_CHANGE.feature("share of the futures", 0, 1)
def _worse_in(change: _Change) -> float:
    """How often the move raises the cost of the calls' times."""
    return mean(where(change.total > 1 / _TICKS**2, 1, 0))


@_CHANGE.feature("share of the futures", 0, 1)
def _better_in(change: _Change) -> float:
    """How often the move lowers the cost of the calls' times."""
    return mean(where(change.total < -1 / _TICKS**2, 1, 0))


MOVE_COLUMNS = Columns(*_MOVE, *_CHANGE, *SLACK_COLUMNS)
CANDIDATE_COLUMNS = Columns(*completion_features.CANDIDATE_COLUMNS, *MOVE_COLUMNS)
STATUS_COLUMNS = Columns(*completion_features.STATUS_COLUMNS)
SWEEP = STATUS_COLUMNS.declare(
    "sweep",
    "The number of the sweep through the plan in an improvement turn, or 0 while the calls are "
    "being placed.",
    "count",
    0,
    SWEEPS,
)
CANDIDATE_FEATURES, STATUS_FEATURES = CANDIDATE_COLUMNS.names, STATUS_COLUMNS.names
FIRST_OF_MOVE = len(completion_features.CANDIDATE_COLUMNS)  # the first column of `MOVE_COLUMNS`

_FIRST_OF_SLACK = FIRST_OF_MOVE + len(_MOVE) + len(_CHANGE)
_VALID = CANDIDATE_FEATURES.index("valid")
_move_features, _change_features = _MOVE.tuple_kernel(), _CHANGE.tuple_kernel()


@kernel
def describe_any_turn(
    board: Board,
    turn: Turn,
    km: float,
    assessment: Any,
    improvement: Improvement | None,
    candidates: Floats32,
    rivals: Floats32,
    status: Floats32,
) -> None:
    """Write the observation of `BerthPlacement-v2`, or of an earlier version without `improvement`.

    The other arguments are those of `describe_turn`. Only `v0` has no
    `assessment`.
    """
    # Numba leaves this branch out for the earlier versions, but only if its condition stands alone.
    if improvement is not None:
        if improvement.cursor.sweep:
            rivals[:, :], status[:] = 0.0, 0.0
            status[SWEEP] = improvement.cursor.sweep
            describe_moves(board, turn, assessment, improvement, candidates)
            return
        if executes(board.rules):
            shortlist(board, turn, assessment)
    describe_turn(board, turn, km, assessment, candidates, rivals, status)


@kernel
def describe_moves(
    board: Board, turn: Turn, assessment: Assessment, improvement: Improvement, rows: Floats32
) -> None:
    """Write the table of candidates of an improvement turn, which has a row for each move."""
    rows[:, :] = 0.0
    placed, moves = improvement.cursor.placed, improvement.moves[: turn.cursor.candidates]
    rules, call = board.rules, board.calls[turn.cursor.slot]
    unaffected = play_unaffected(board, assessment, placed, moves)
    since = max(moves[KEEP].start - rules.day, 0)
    until = expected_end(board, placed) + 2 * rules.day
    before = Losses(filled(0), filled(0), filled(0), filled(0), filled(0))
    for choice, move in enumerate(moves):
        slack = rows[choice, _FIRST_OF_SLACK:]
        add_partner(board, move.partner, -1.0, slack)
        position_cost = -_position_cost(board, placed, move)
        partner_was_at = make_move(board, placed, move)
        position_cost += _position_cost(board, placed, move)
        after = replay(board, assessment, placed, unaffected)
        if choice == KEEP:
            before = after
        what = _move_features(_Move(rules, call, move, moves[KEEP], position_cost))
        change = _change_features(_change(after, before, rules.day))
        rows[choice, _VALID] = 1.0
        write_row(rows[choice], FIRST_OF_MOVE, what + change)
        add_partner(board, move.partner, 1.0, slack)
        write_slack(board, placed, since, until, turn.marks, slack)
        undo_move(board, placed, moves, choice, partner_was_at)
    finish_slack(rows[: len(moves), _FIRST_OF_SLACK:])


@inline_kernel
def _position_cost(board: Board, placed: int, move: Record) -> float:
    """What the call and the move's partner pay for where they lie at present."""
    quay, cost = board.quay, 0.0
    for row in (np.int64(placed), np.int64(move.partner)):
        if row != NOWHERE:
            cost += position_deviation(board.rules, board.calls[quay.owner[row]], quay.low[row])
    return cost
