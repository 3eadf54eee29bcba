"""A Monte Carlo estimate of how much errors in the announcements add to a plan's cost.

A plan is made from announced arrivals and estimated handling times. When it is executed, a call
keeps its planned position, and starts once it has arrived and its stretch of quay is free. So a
late call delays its neighbours. The *risk* of a placement is its mean cost over 64 sampled futures,
less the cost that the plan already expects. It is in time steps, and it can be negative.

The approximation is ours, and is made to be fast enough for every completion of every candidate:

1. `sample` draws a call's arrival and handling time in each future.
2. The caller passes the placements to `play_placement` in order of planned start. Each is played
   in all futures at once, in plain loops over float32 arrays that the processor can vectorise.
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
from berth_env.core.records import REVISION, Floats32, Ints, Record, Records, int_record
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

FUTURES = 64

# The arrival given to a call that slips out of the period. Such a call is planned anew, so it costs
# nothing here and is in nobody's way. The number is small enough to be exact in float32.
_SLIPPED_OUT = 1 << 22
_TICKS = 16  # losses are summed in sixteenths of a time step
# The segments from `low` up to, but without, `high`, and the cranes that work there.
_STRETCH = int_record("low", "high", added=("cranes",))
_CRANE_WAITS = 2  # the most ends of other stays that a call waits for, to get its cranes
_ZERO = np.float32(0)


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
        losses: For each future, the time steps lost through the placement played last.
        scratch: Four more rows with a value for each future, which only a pool of cranes needs.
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
    losses: Floats32
    scratch: Floats32 = np.zeros((4, 0), np.float32)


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
        losses=np.zeros(FUTURES, np.float32),
        scratch=np.zeros((4, FUTURES), np.float32),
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
        risk.arrival[slot, future] = _SLIPPED_OUT if has_slipped_out else arrival
        risk.handling[slot, future] = handling


@inline_kernel
def _hash_of_knowledge(call: Record) -> int:
    key = 0
    for fact in (call.eta, call.template_start, call.template_end, call.length, call.arrival):
        key = mix(key, fact)
    key = mix(key, work_of(call))
    for fact in (call.start, call.slipped, call.delay_min, call.delay_max):
        key = mix(key, fact)
    if unlikely(
        call.cranes
    ):  # only a call at the quay has cranes that say something about its work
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
    call, stretch = board.calls[slot], risk.stretches[row]
    start, end = risk.start[row], risk.end[row]
    stretch.low, stretch.high, stretch.cranes = quay.low[placed], quay.high[placed], call.cranes
    handling = usual_handling = risk.handling[slot]
    if unlikely(rules.crane_pool):
        handling, usual_handling = risk.scratch[0], risk.scratch[1]
        _write_stays(risk.handling[slot], call.cranes, handling)
        _write_stays(risk.handling[slot], call.template_cranes, usual_handling)
    has_started = status.b_end <= slot < status.a_end  # class A, of which only the end is uncertain
    if has_started:
        for future in range(FUTURES):
            start[future], end[future] = call.start, np.float32(call.start) + handling[future]
        return 0.0

    # In an execution, a call may start before its planned start if those before it allow.
    earliest, arrival = np.float32(earliest_start(board, quay, placed)), risk.arrival[slot]
    for future in range(FUTURES):
        start[future] = _larger(arrival[future], earliest)
    for other in range(row):
        if _overlap(stretch, risk.stretches[other]):
            _wait_for(start, risk.start[other], risk.end[other])
    if unlikely(rules.crane_pool):
        _wait_for_cranes(risk, row, rules.crane_pool - call.cranes)
    _write_ends_and_losses(board, call, arrival, handling, usual_handling, start, end, risk.losses)
    per_step = np.float32(1 + rules.waiting_weight)
    for other in range(row):
        if _overlap(stretch, risk.stretches[other]):
            _charge_for_overtaking(start, end, risk.start[other], per_step, risk.losses)

    planned_loss = time_deviation(rules, call, quay.start[placed])
    usual = call.template_cranes
    ideal = ideal_start_for(rules, call, max(call.arrival, 0), handling_with(call, usual))
    planned_loss -= cost_with_cranes(rules, call, ideal, call.template_position, usual)
    return _mean(risk.losses) * weight_of(call) - planned_loss


@inline_kernel
def _mean(losses: Floats32) -> float:
    """Average in whole numbers, because a sum of floats cannot be reordered and so vectorised."""
    ticks = 0
    for future in range(FUTURES):
        ticks += int(np.int32(losses[future] * np.float32(_TICKS)))
    return ticks / (_TICKS * FUTURES)


@inline_kernel
def _overlap(one: Record, other: Record) -> bool:
    return (one.low < other.high) & (other.low < one.high)


@inline_kernel
def _larger(one: np.float32, other: np.float32) -> np.float32:
    """The same as `max`, as a plain comparison that the compiler can vectorise."""
    return one if one > other else other


@inline_kernel
def _wait_for(start: Floats32, other_start: Floats32, other_end: Floats32) -> None:
    """Put off each start that falls within the other call's stay until that stay ends."""
    for future in range(FUTURES):
        ready, free = start[future], other_end[future]
        is_in_the_way = (other_start[future] <= ready) & (ready < free)
        start[future] = free if is_in_the_way else ready


@kernel
def _write_stays(work: Floats32, cranes: int, stays: Floats32) -> None:
    """Do what `handling_time` does, in a form that the compiler can vectorise."""
    for future in range(FUTURES):
        stays[future] = np.ceil(work[future] / np.float32(max(cranes, 1)))


@kernel
def _wait_for_cranes(risk: Risk, row: int, most_in_use: int) -> None:
    """Put off each start of `row` at which the earlier rows have more than so many cranes."""
    start, in_use, first_end = risk.start[row], risk.scratch[2], risk.scratch[3]
    for _ in range(_CRANE_WAITS):
        in_use[:], first_end[:] = 0, _SLIPPED_OUT
        for other in range(row):
            cranes = np.float32(risk.stretches[other].cranes)
            other_start, other_end = risk.start[other], risk.end[other]
            for future in range(FUTURES):
                ready, free, first = start[future], other_end[future], first_end[future]
                is_at_quay = (other_start[future] <= ready) & (ready < free)
                in_use[future] += cranes if is_at_quay else _ZERO
                first_end[future] = free if is_at_quay & (free < first) else first
        for future in range(FUTURES):
            is_short = in_use[future] > np.float32(most_in_use)
            start[future] = first_end[future] if is_short else start[future]


@inline_kernel
def _write_ends_and_losses(
    board: Board,
    call: Record,
    arrival: Floats32,
    handling: Floats32,
    usual_handling: Floats32,
    start: Floats32,
    end: Floats32,
    losses: Floats32,
) -> None:
    """Write the call's `end` in each future, and in `losses` the cost that is due to the plan.

    That is the cost of its end, less the cost that it would have in the same future if it had the
    terminal to itself and the template's cranes, with which it takes `usual_handling`. Each time
    step late costs 1, and each time step early costs `per_early_step`. Each time step of waiting
    costs `per_waiting_step` on top.
    """
    template_end = np.float32(call.template_end)
    per_early_step = np.float32(early_rate(board.rules))
    per_waiting_step = np.float32(board.rules.waiting_weight)
    usual = handling_with(call, call.template_cranes)
    ideal = np.float32(ideal_start_for(board.rules, call, max(call.arrival_min, 0), usual))
    counts_stay = np.float32(0 if board.rules.counts_waiting else 1)
    for future in range(FUTURES):
        comes, stay = arrival[future] < np.float32(_SLIPPED_OUT), handling[future]
        start_alone = _larger(arrival[future], ideal)
        lateness = start[future] + stay * counts_stay - template_end
        lateness_alone = start_alone + usual_handling[future] * counts_stay - template_end
        cost = _larger(lateness, -lateness * per_early_step)
        cost_alone = _larger(lateness_alone, -lateness_alone * per_early_step)
        cost += (start[future] - start_alone) * per_waiting_step
        losses[future] = cost - cost_alone if comes else _ZERO
        end[future] = start[future] + stay if comes else start[future]


@inline_kernel
def _charge_for_overtaking(
    start: Floats32, end: Floats32, other_start: Floats32, per_step: np.float32, losses: Floats32
) -> None:
    """Where the call starts before the other one, add what the other pays for waiting for it."""
    for future in range(FUTURES):
        other_ready = other_start[future]
        wait = _larger(end[future] - other_ready, _ZERO)
        losses[future] += wait * per_step if start[future] < other_ready else _ZERO
