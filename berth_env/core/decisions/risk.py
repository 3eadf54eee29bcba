"""A Monte Carlo estimate of how much errors in the announcements add to a plan's cost.

A plan is made from announced arrivals and estimated handling times. When it is executed, a call
keeps its planned position, and starts once it has arrived and its stretch of quay is free. So a
late call delays its neighbours. The *risk* of a placement is its mean cost over 64 sampled futures,
less the cost that the plan already expects. It is in time steps, and it can be negative.

The approximation is ours, and is made to be fast enough for every completion of every candidate:

1. `sample` draws a call's arrival and handling time in each future.
2. The caller passes the placements to `play_placement` in order of planned start. Each is played
   in all futures at once, with a lane of a SIMD vector for each.
3. In each future, the call waits for any earlier-planned call that is on its stretch when it is
   ready. If it gets in ahead of an earlier-planned call that is late, it is charged for that
   call's wait.
4. With a pool of cranes, it also waits while the earlier-planned calls have too many of them.

Unlike in a true execution (see `playout`), the overtaken call is not moved, so its wait delays no
further calls. The yard is ignored.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.posterior import Prior, sample_call
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.jit.simd import (
    LANES,
    Mask,
    Vector,
    as_bits,
    ceil,
    filled,
    load,
    store,
    where,
    whole_sum,
)
from berth_env.core.records import REVISION, Floats32, Ints, Record, Records, Rules, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import (
    cost_with_cranes,
    early_rate,
    ideal_start_for,
    time_deviation,
    weight_of,
)
from berth_env.core.resources.cranes import handling_with, work_of
from berth_env.core.resources.earliest_starts import earliest_start
from berth_env.core.resources.quay import Quay
from berth_env.core.rng import mix, seed_stream

FUTURES = LANES  # one for each lane of a vector

# The arrival given to a call that slips out of the period. Such a call is planned anew, so it costs
# nothing here and is in nobody's way. The number is small enough to be exact in float32.
SLIPPED_OUT = 1 << 22
_TICKS = 16  # losses are summed in sixteenths of a time step
# The segments from `low` up to, but without, `high`, and the cranes that work there.
_STRETCH = int_record("low", "high", added=("cranes",))
_CRANE_WAITS = 2  # the most ends of other stays that a call waits for, to get its cranes


class Risk(NamedTuple):
    """The sampled futures, and what has happened in them to the placements played so far.

    A slot is a call's index on the board. A row is a placement's rank in the order of playing.

    Attributes:
        prior: The distribution of the disruptions.
        revisions: Scratch space for drawing a call's slips.
        stream: The state of the random number generator.
        keys: For each slot, a hash of what was known of the call when its futures were drawn.
        arrival: The sampled arrivals, as [slot, future].
        handling: The sampled handling times, or with a pool of cranes the work, as [slot, future].
        stretches: For each row, the part of the quay that the placement takes.
        start: When each placement played so far starts, as [row, future].
        end: When it ends, as [row, future].
        neighbours: Scratch space for a list of rows.
    """

    prior: Prior
    revisions: Records
    stream: Ints
    keys: Ints
    arrival: Floats32
    handling: Floats32
    stretches: Records
    start: Floats32
    end: Floats32
    neighbours: Ints
    unused: None = None  # some earlier pickles have one more field


def new_risk(board: Board, prior: Prior, revisions: int) -> Risk:
    """Allocate the arrays for a board. `revisions` is the most slips that one call can have."""
    slots = len(board.calls)
    arrival, handling, start, end = np.zeros((4, slots, FUTURES), np.float32)
    return Risk(
        prior=prior,
        revisions=np.zeros(revisions, REVISION),
        stream=np.zeros(2, np.int64),
        keys=np.full(slots, -1, np.int64),  # no hash is negative
        arrival=arrival,
        handling=handling,
        stretches=np.zeros(slots, _STRETCH),
        start=start,
        end=end,
        neighbours=np.zeros(slots, np.int64),
    )


@kernel
def sample(board: Board, risk: Risk, slot: int) -> None:
    """Draw a call's arrival and handling time in every future, given what is known of the call.

    The seed is a hash of that knowledge. The same board therefore always gives the same futures,
    and they need not be drawn again until something new is known.
    """
    rules, call = board.rules, board.calls[slot]
    key = _hash_of_knowledge(call)
    if risk.keys[slot] == key:
        return
    risk.keys[slot] = key
    seed_stream(risk.stream, key)
    for future in range(FUTURES):
        arrival, handling = sample_call(rules, risk.prior, call, risk.stream, risk.revisions)
        has_slipped_out = arrival >= rules.period and arrival > call.arrival_max
        risk.arrival[slot, future] = SLIPPED_OUT if has_slipped_out else arrival
        risk.handling[slot, future] = handling


@inline_kernel
def _hash_of_knowledge(call: Record) -> int:
    key = 0
    for fact in (call.eta, call.template_start, call.template_end, call.length, call.arrival):
        key = mix(key, fact)
    key = mix(key, work_of(call))
    for fact in (call.start, call.slipped, call.delay_min, call.delay_max):
        key = mix(key, fact)
    if unlikely(call.cranes):
        # Only a call at the quay has cranes that say something about its work.
        key = mix(mix(key, call.template_cranes), call.cranes if call.start < 0 else 0)
    flag_bits = call.has_forecast + 2 * call.arrival_known + 4 * call.handling_known
    return mix(key, flag_bits)


@kernel
def play_placement(board: Board, quay: Quay, placed: int, risk: Risk, row: int) -> float:
    """Play one placement in every future, and return its risk in time steps.

    `placed` is the placement's index on `quay`, and its call must have been sampled. It is played
    against the placements in the rows of `risk` before `row`, and its outcome is written to `row`.
    """
    rules, status, slot = board.rules, board.status, quay.owner[placed]
    call = board.calls[slot]
    if status.b_end <= slot < status.a_end:  # class A
        play_started(board, quay, placed, risk, row)
        return 0.0
    # In an execution, a call may start before its planned start if those before it allow.
    neighbours = play_from(board, quay, placed, earliest_start(board, quay, placed), risk, row)
    losses = add_overtaking(rules, risk, row, neighbours, own_losses(board, risk, slot, row))

    planned_loss = time_deviation(rules, call, quay.start[placed])
    usual = call.template_cranes
    ideal = ideal_start_for(rules, call, max(call.arrival, 0), handling_with(call, usual))
    planned_loss -= cost_with_cranes(rules, call, ideal, call.template_position, usual)
    return mean(losses) * weight_of(call) - planned_loss


@inline_kernel
def play_started(board: Board, quay: Quay, placed: int, risk: Risk, row: int) -> None:
    """Write the row of a call that is at the quay already, so that only its end is uncertain."""
    stay = _take_stretch(board, quay, placed, risk, row)
    start = board.calls[quay.owner[placed]].start
    store(risk.start[row], filled(start))
    store(risk.end[row], stay + start)


@inline_kernel
def play_from(board: Board, quay: Quay, placed: int, earliest: int, risk: Risk, row: int) -> int:
    """Write the row of a call that has this earliest start.

    Returns how many earlier rows share its stretch of quay. `risk.neighbours` then lists them.
    """
    stay, slot = _take_stretch(board, quay, placed, risk, row), quay.owner[placed]
    arrival = load(risk.arrival[slot])
    start = larger(arrival, filled(earliest))
    neighbours = _list_neighbours(risk, row)
    for other in risk.neighbours[:neighbours]:
        other_start, free = load(risk.start[other]), load(risk.end[other])
        start = where((other_start <= start) & (start < free), free, start)
    if unlikely(quay.pool):
        start = _wait_for_cranes(risk, row, start, quay.pool - board.calls[slot].cranes)
    store(risk.start[row], start)
    store(risk.end[row], where(arrival < SLIPPED_OUT, start + stay, start))
    return neighbours


@inline_kernel
def _take_stretch(board: Board, quay: Quay, placed: int, risk: Risk, row: int) -> Vector:
    """Note what a placement takes of the quay and the pool, and return for how long."""
    slot, stretch = quay.owner[placed], risk.stretches[row]
    stretch.low, stretch.high = quay.low[placed], quay.high[placed]
    stretch.cranes = board.calls[slot].cranes
    return _stays_with(risk, slot, stretch.cranes)


@inline_kernel
def add_overtaking(rules: Rules, risk: Risk, row: int, neighbours: int, losses: Vector) -> Vector:
    """Add to `losses` the waits of the neighbours that the call played last got in ahead of."""
    start, end = load(risk.start[row]), load(risk.end[row])
    for other in risk.neighbours[:neighbours]:
        other_ready = load(risk.start[other])
        wait = larger(end - other_ready, filled(0))
        losses += where(start < other_ready, wait * (1 + rules.waiting_weight), 0)
    return losses


@inline_kernel
def mean(values: Vector) -> float:
    """Average over the futures, to within a sixteenth."""
    return whole_sum(values * _TICKS) / (_TICKS * FUTURES)


@inline_kernel
def larger(one: Vector, other: Vector) -> Vector:
    """The larger of two values in each future."""
    return where(one > other, one, other)


@inline_kernel
def _list_neighbours(risk: Risk, row: int) -> int:
    """List the earlier rows that have a segment in common with `row`, and count them."""
    own, count = risk.stretches[row], 0
    for index, other in enumerate(risk.stretches[:row]):
        # Without a branch, which the processor could not predict, this measures faster.
        risk.neighbours[np.uint64(count)] = index
        count += (own.low < other.high) & (other.low < own.high)
    return count


@inline_kernel
def _stays_with(risk: Risk, slot: int, cranes: int) -> Vector:
    """A sampled call's `handling_time` in each future, if it has so many cranes."""
    work = load(risk.handling[slot])
    if unlikely(cranes):
        return ceil(work / cranes)
    return work


@inline_kernel
def _wait_for_cranes(risk: Risk, row: int, start: Vector, most_in_use: int) -> Vector:
    """Put off each start at which the rows before `row` have more than so many cranes."""
    for _ in range(_CRANE_WAITS):
        in_use, first_end = filled(0), filled(SLIPPED_OUT)
        for other in range(row):
            free = load(risk.end[other])
            is_at_quay = (load(risk.start[other]) <= start) & (start < free)
            in_use, first_end = count_cranes(risk, other, is_at_quay, in_use, first_end)
        is_short = in_use > most_in_use
        if not as_bits(is_short):
            break
        start = where(is_short, first_end, start)
    return start


@inline_kernel
def count_cranes(
    risk: Risk, row: int, is_at_quay: Mask, in_use: Vector, first_end: Vector
) -> tuple[Vector, Vector]:
    """Add a row to the cranes in use and to the first end, in the futures where it is at work."""
    # Selecting first keeps the comparisons out of the chain from one row to the next.
    cranes = where(is_at_quay, filled(risk.stretches[row].cranes), 0)
    end = where(is_at_quay, load(risk.end[row]), SLIPPED_OUT)
    return in_use + cranes, where(end < first_end, end, first_end)


@inline_kernel
def own_losses(board: Board, risk: Risk, slot: int, row: int) -> Vector:
    """The part of a played call's cost in each future that is due to the plan, without its weight.

    That is its cost less what it would cost in the same future if it had the terminal to itself and
    the template's cranes.
    """
    rules, call = board.rules, board.calls[slot]
    usual = handling_with(call, call.template_cranes)
    ideal = ideal_start_for(rules, call, max(call.arrival_min, 0), usual)
    arrival, start = load(risk.arrival[slot]), load(risk.start[row])
    stay, start_alone = load(risk.end[row]) - start, larger(arrival, filled(ideal))
    stay_alone = _stays_with(risk, slot, call.template_cranes)
    cost = _deviation(rules, call, start, stay) + (start - start_alone) * rules.waiting_weight
    return where(arrival < SLIPPED_OUT, cost - _deviation(rules, call, start_alone, stay_alone), 0)


@inline_kernel
def _deviation(rules: Rules, call: Record, start: Vector, stay: Vector) -> Vector:
    """The objective's own term. For "waiting" it is off by a constant, which cancels."""
    lateness = (start if rules.counts_waiting else start + stay) - call.template_end
    return larger(lateness, lateness * -early_rate(rules))
