"""The measures by which a completion is judged.

A completion is one candidate of the present call, together with a greedy placement of its rivals.
No single number predicts well what the candidate will cost in the end, so `BerthPlacement-v1` shows
several, and an agent learns how to weigh them. The measures are our own design, and their constants
were tuned on the terminals of `terminal_seed` 1.

Half of them are sums over the completion's placements. For those, the function under the decorator
gives one placement's term. The others are declared just above the kernel that computes them. All
are computed in time steps, and the observation shows them in days. `add_sums`, `add_risks` and
`write_backlog` take a board that has the completion's calls and quay.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from berth_env.core.decisions.backlog import backlog_cost
from berth_env.core.decisions.columns import LIMIT, Columns
from berth_env.core.decisions.completion import Completion, take_back
from berth_env.core.decisions.relaxation import (
    add_load,
    add_placements,
    find_load,
    first_room,
    place_relaxed,
)
from berth_env.core.decisions.risk import play_placement, sample
from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.announcements import soonest_without_slips
from berth_env.core.jit import inline_kernel
from berth_env.core.records import Floats, Record, Records, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import (
    ideal_start,
    ideal_start_for,
    least_time_deviation,
    position_deviation,
    time_deviation,
)
from berth_env.core.resources.cranes import handling_with
from berth_env.core.resources.yard import peak
from berth_env.core.sorting import insert_index

if TYPE_CHECKING:
    from berth_env.core.decisions.assessment import Assessment

RELAXED_REACH_DAYS = 4  # calls with an ideal start this long after the call's end still count
MOST_RELAXED = 20  # the turn's rivals and those later calls together
_FADE_DAYS = 1.5
_FAR_RISK_SHARE = 0.5
_SLIP_REACH_DAYS = 3  # calls that were to end longer ago seldom slip into a candidate's way

MEASURE_COLUMNS = Columns()


@inline_kernel
def _soonest_ideal_start(rules: Rules, call: Record) -> int:
    return ideal_start(rules, call, max(soonest_without_slips(rules, call), 0))


@inline_kernel
def _least_time(rules: Rules, call: Record) -> float:
    return least_time_deviation(rules, call, max(soonest_without_slips(rules, call), 0))


@inline_kernel
def time_lost(rules: Rules, call: Record, start: int) -> float:
    """How much more a call's time costs at this start than at its best, in time steps."""
    return time_deviation(rules, call, start) - _least_time(rules, call)


@inline_kernel
def prepare_measures(board: Board, turn: Turn, assessment: Assessment, later: Records) -> None:
    """Work out what all the completions of a turn share."""
    for slot in assessment.completion.slots[: turn.cursor.rivals + 1]:
        assessment.least_time[slot] = _least_time(board.rules, board.calls[slot])
    for rival in later:
        assessment.least_time[rival.slot] = _least_time(board.rules, board.calls[rival.slot])
    find_load(assessment.completion.quay, assessment.base_load)


@inline_kernel
def _time_lost(rules: Rules, assessment: Assessment, slot: int, call: Record, start: int) -> float:
    """The same as `time_lost`, but quicker, for a call that `prepare_measures` has seen."""
    return time_deviation(rules, call, start) - assessment.least_time[np.uint64(slot)]


@inline_kernel
def _find_load(assessment: Assessment, base: int) -> None:
    """Fill `assessment.load` for the completion's quay, whose first `base` rows are the board's."""
    for time_step in range(len(assessment.load)):
        assessment.load[time_step] = assessment.base_load[time_step]
    add_placements(assessment.load, assessment.completion.quay, base)


@inline_kernel
def _ideal_end(rules: Rules, call: Record) -> int:
    """With the template's cranes, so that it is the same for all of a call's candidates."""
    handling = handling_with(call, call.template_cranes)
    return ideal_start_for(rules, call, max(call.arrival, 0), handling) + handling


class _Placement(NamedTuple):
    """One placement of a completion, in time steps."""

    rules: Rules
    call: Record
    is_own: bool  # it belongs to the call whose turn it is
    start: int
    ideal: int  # its ideal start
    cost: float  # above its cost on an empty quay
    time: float  # the part of that which is due to its start
    loose_time: float  # the same if it needed only enough free quay in total
    own_end: int  # the ideal end of the call whose turn it is


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _total(placed: _Placement) -> float:
    """The total cost of the call and its rivals in a completion."""
    return placed.cost


TOTAL = MEASURE_COLUMNS.names.index("total")
HEDGED = MEASURE_COLUMNS.declare(
    "hedged_total",
    "The total cost of the call and its rivals in a completion, plus the cost of the backlog, the "
    "near risk and half of the far risk.",
    "days",
    -LIMIT,
    LIMIT,
)


@inline_kernel
def hedged_total(values: Floats) -> float:
    """Combine the other measures of one completion into one estimate of its cost."""
    risk = values[_NEAR_RISK] + _FAR_RISK_SHARE * values[_FAR_RISK]
    return values[TOTAL] + values[BACKLOG] + risk


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _time(placed: _Placement) -> float:
    """The cost of the call and its rivals in a completion, for their times alone and not for their
    positions.
    """
    return placed.time


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _near_total(placed: _Placement) -> float:
    """The total cost of a completion, in which later rivals count for less. A rival's share falls
    from 1 to 0 as its ideal start moves from the call's ideal end to 1.5 days after it.
    """
    share = 1 - (placed.ideal - placed.own_end) / (_FADE_DAYS * placed.rules.day)
    return placed.cost * min(max(share, 0.0), 1.0)


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _first_total(placed: _Placement) -> float:
    """The cost, in a completion, of the call and of only those rivals whose ideal start comes
    before the call's ideal end.
    """
    return placed.cost if placed.ideal < placed.own_end else 0.0


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _damped_total(placed: _Placement) -> float:
    """The total cost of a completion, in which a rival's cost of c days counts as c / (1 + 2c),
    because a better plan might avoid a large cost.
    """
    if placed.is_own:
        return placed.cost
    return placed.cost / (1 + 2 * max(placed.cost, 0.0) / placed.rules.day)


@MEASURE_COLUMNS.feature("days", 0, LIMIT)
def _loose_total(placed: _Placement) -> float:
    """The total cost of a completion, without the waiting that each rival would be spared if it
    alone were relaxed.
    """
    return placed.cost - placed.time + placed.loose_time


_TIME = MEASURE_COLUMNS.names.index("time")
_MIXED = MEASURE_COLUMNS.declare(
    "mixed_total",
    "The total cost of a completion in which the rivals that come after the call's ideal end are "
    f"relaxed. Further calls, up to {RELAXED_REACH_DAYS} days after that end, are added as relaxed "
    "calls too.",
    "days",
    0,
    LIMIT,
)
_RELAXED = MEASURE_COLUMNS.declare(
    "relaxed_time",
    "The cost of the call and its rivals, for their times alone, when all rivals are relaxed.",
    "days",
    0,
    LIMIT,
)


@inline_kernel
def write_relaxed(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    base: int,
    first_rival: int,
    later: Records,
    values: Floats,
) -> None:
    """Take a completion's rivals off the quay again, and put them back relaxed.

    The completion's placements are those from `base` on, and its rivals those from `first_rival`
    on. `later` holds the further calls of `mixed_total`.
    """
    completion, quay, own = assessment.completion, assessment.completion.quay, turn.cursor.slot
    kept, size, own_end = first_rival, quay.size[0], _ideal_end(board.rules, board.calls[own])
    while kept < size and completion.target_start[quay.owner[kept]] < own_end:
        kept += 1
    rules, load = board.rules, assessment.load
    values[_MIXED], values[_RELAXED] = values[TOTAL], values[_TIME]
    for measure, first in ((_MIXED, kept), (_RELAXED, first_rival)):
        take_back(board, completion, first)
        _find_load(assessment, base)
        last_end, total = peak(quay.end[:first]), values[measure]
        for placed in range(first, size):  # their rows are still there, above the top of the stack
            slot = quay.owner[placed]
            call = completion.calls[slot]
            start = place_relaxed(quay, load, last_end, call, completion.target_start[slot])
            total += _time_lost(rules, assessment, slot, call, start)
            replaced = _time_lost(rules, assessment, slot, call, quay.start[placed])
            if measure == _MIXED:
                replaced += position_deviation(rules, call, quay.low[placed])
            total -= replaced
        if measure == _MIXED:
            for rival in later:
                call = board.calls[rival.slot]
                start = place_relaxed(quay, load, last_end, call, rival.ideal)
                total += _time_lost(rules, assessment, rival.slot, call, start)
        values[measure] = total


@MEASURE_COLUMNS.feature("days × share of the quay", -LIMIT, LIMIT)
def _area_delayed(placed: _Placement) -> float:
    """Each call's wait beyond its ideal start, times its vessel's share of the quay's length,
    summed over the call and its rivals in a completion. The wait takes the place of the handling
    time in this area.
    """
    return (placed.start - placed.ideal) * placed.call.length / placed.rules.segments


BACKLOG = MEASURE_COLUMNS.declare(
    "backlog",
    "The cost of the backlog, when each of its calls in turn takes its cheapest place after a "
    "completion, above what they would cost on an empty quay. It is 0 while the yard has plenty "
    "of room.",
    "days",
    0,
    LIMIT,
)


@inline_kernel
def write_backlog(board: Board, completion: Completion, values: Floats) -> None:
    """Place the backlog after the present completion, note its cost, and take it back."""
    backlog = completion.backlog[: completion.backlog_size[0]]
    if len(backlog):
        values[BACKLOG] = backlog_cost(board, backlog)


_ONLY_IF_EXECUTED = "It is 0 unless plans are executed."
_OWN_RISK = MEASURE_COLUMNS.declare(
    "own_risk",
    f"The risk of the call's own placement in a completion. {_ONLY_IF_EXECUTED}",
    "days",
    -LIMIT,
    LIMIT,
)
_NEAR_RISK = MEASURE_COLUMNS.declare(
    "near_risk",
    "The summed risk of a completion's placements that start before the end of the period or "
    f"within 16 hours after it. {_ONLY_IF_EXECUTED}",
    "days",
    -LIMIT,
    LIMIT,
)
_FAR_RISK = MEASURE_COLUMNS.declare(
    "far_risk",
    "The summed risk of a completion's placements that start 16 hours or more after the end of the "
    f"period, which a later decision can still move. {_ONLY_IF_EXECUTED}",
    "days",
    -LIMIT,
    LIMIT,
)


@inline_kernel
def play_settled(board: Board, turn: Turn, assessment: Assessment) -> int:
    """Sample the turn's futures, and play the placements that start no later than any candidate.

    Those placements fare the same in every completion, so they are played only once. Returns how
    many they are.
    """
    quay, count = board.quay, 0
    release = max(board.calls[turn.cursor.slot].arrival, 0)
    for slot in assessment.completion.slots[: turn.cursor.rivals + 1]:
        sample(board, assessment.risk, slot)
    for placed in range(quay.size[0]):
        if quay.end[placed] > release - _SLIP_REACH_DAYS * board.rules.day:
            sample(board, assessment.risk, quay.owner[placed])
            if quay.start[placed] <= release:
                insert_index(assessment.order, quay.start, count, placed)
                count += 1
    for row in range(count):
        play_placement(board, quay, assessment.order[row], assessment.risk, row)
    return count


@inline_kernel
def add_risks(
    board: Board, turn: Turn, assessment: Assessment, base: int, settled: int, values: Floats
) -> None:
    """Play the placements that `play_settled` left, in order of start, and add up their risks.

    The completion's own placements are those from `base` on.
    """
    rules, quay, count = board.rules, assessment.completion.quay, 0
    release = max(board.calls[turn.cursor.slot].arrival, 0)
    for placed in range(quay.size[0]):
        if placed >= base or quay.start[placed] > release:
            insert_index(assessment.order, quay.start, count, placed)
            count += 1
    near_until = rules.period + 2 * rules.day // 3
    for rank, placed in enumerate(assessment.order[:count]):
        risk = play_placement(board, quay, placed, assessment.risk, settled + rank)
        values[_NEAR_RISK if quay.start[placed] < near_until else _FAR_RISK] += risk
        if quay.owner[placed] == turn.cursor.slot:
            values[_OWN_RISK] += risk


_add_terms = MEASURE_COLUMNS.sum_kernel()


@inline_kernel
def add_sums(board: Board, turn: Turn, assessment: Assessment, base: int, values: Floats) -> None:
    """Add up the measures that are sums over a completion's placements, those from `base` on."""
    rules, quay, load = board.rules, assessment.completion.quay, assessment.load
    own_end = _ideal_end(rules, board.calls[turn.cursor.slot])
    has_load = False  # it is needed only if some rival waits
    for placed in range(base, quay.size[0]):
        slot, start = quay.owner[placed], quay.start[placed]
        call, is_own = board.calls[slot], slot == turn.cursor.slot
        ideal = _soonest_ideal_start(rules, call)
        time = loose_time = _time_lost(rules, assessment, slot, call, start)
        cost = time + position_deviation(rules, call, quay.low[placed])
        if start == ideal and cost == 0:
            continue  # every term would be 0
        if start > ideal and not is_own:
            if not has_load:
                _find_load(assessment, base)
                has_load = True
            add_load(load, start, quay.end[placed], -call.length)
            soonest = min(first_room(load, call, ideal, rules.segments), start)
            add_load(load, start, quay.end[placed], call.length)
            loose_time = _time_lost(rules, assessment, slot, call, soonest)
        terms = start, ideal, cost, time, loose_time, own_end
        _add_terms(_Placement(rules, call, is_own, *terms), values)
