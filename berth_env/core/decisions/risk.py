"""An estimate of what errors in the announcements add to a plan's cost.

All sampled futures are played at once, a call at a time, which the processor vectorises. Unlike in
a true execution, a call that comes late and must wait does not then delay others.
"""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.posterior import Prior, sample_call
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import REVISION, Floats32, Ints, Record, Records, int_record
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import early_rate, ideal_start, time_deviation, weight_of
from berth_env.core.resources.earliest_starts import earliest_start
from berth_env.core.resources.quay import Quay
from berth_env.core.rng import mix, seed_stream

FUTURES = 64

_GONE = 1 << 22  # the arrival of a call that slips out of the period, and so is planned anew
_STRETCH = int_record("low", "high")
_ZERO = np.float32(0)


class Risk(NamedTuple):
    prior: Prior
    revisions: Records
    stream: Ints
    keys: Ints  # [slot]: a hash of what was known when its futures were drawn
    arrival: Floats32  # [slot, future]
    handling: Floats32
    stretches: Records  # [row]: the calls played so far
    start: Floats32  # [row, future]
    end: Floats32
    losses: Floats32  # [future]


def new_risk(board: Board, prior: Prior, revisions: int) -> Risk:
    slots = len(board.calls)
    arrival, handling, start, end = np.zeros((4, slots, FUTURES), np.float32)
    scratch = np.zeros(revisions, REVISION), np.zeros(2, np.int64), np.full(slots, -1, np.int64)
    rows = np.zeros(slots, _STRETCH), start, end, np.zeros(FUTURES, np.float32)
    return Risk(prior, *scratch, arrival, handling, *rows)


@kernel
def sample(board: Board, risk: Risk, slot: int) -> None:
    """Draw a call's futures, from a stream that what is known of it fixes."""
    rules, call, key = board.rules, board.calls[slot], 0
    for fact in (call.eta, call.template_start, call.template_end, call.length, call.arrival):
        key = mix(key, fact)
    for fact in (call.handling, call.start, call.slipped, call.delay_min, call.delay_max):
        key = mix(key, fact)
    key = mix(key, call.has_forecast + 2 * call.arrival_known + 4 * call.handling_known)
    if risk.keys[slot] == key:
        return
    risk.keys[slot] = key
    seed_stream(risk.stream, key)
    for future in range(FUTURES):
        arrival, handling = sample_call(rules, risk.prior, call, risk.stream, risk.revisions)
        is_gone = arrival >= rules.period and arrival > call.arrival_max
        risk.arrival[slot, future] = _GONE if is_gone else arrival
        risk.handling[slot, future] = handling


@kernel
def play_placement(board: Board, quay: Quay, placed: int, risk: Risk, row: int) -> float:
    """Play a berth after those in the earlier rows. Returns the mean cost beyond the planned."""
    slot, status = quay.owner[placed], board.status
    call, stretch = board.calls[slot], risk.stretches[row]
    start, end, handling = risk.start[row], risk.end[row], risk.handling[slot]
    stretch.low, stretch.high = quay.low[placed], quay.high[placed]
    if status.b_end <= slot < status.a_end:
        for future in range(FUTURES):
            start[future], end[future] = call.start, np.float32(call.start) + handling[future]
        return 0.0

    earliest, arrival = np.float32(earliest_start(board, quay, placed)), risk.arrival[slot]
    for future in range(FUTURES):
        start[future] = _later(arrival[future], earliest)
    for other in range(row):
        if _meet(stretch, risk.stretches[other]):
            _wait_for(start, risk.start[other], risk.end[other])
    _own_losses(board, call, arrival, handling, start, end, risk.losses)
    for other in range(row):
        if _meet(stretch, risk.stretches[other]):
            _hold_up(start, end, risk.start[other], risk.losses)
    total = 0
    for future in range(FUTURES):
        # Whole numbers, whose sum may be vectorised.
        total += int(np.int32(risk.losses[future] * np.float32(16)))
    planned = time_deviation(board.rules, call, quay.start[placed])
    planned -= time_deviation(
        board.rules, call, ideal_start(board.rules, call, max(call.arrival, 0))
    )
    return total / (16 * FUTURES) * weight_of(call) - planned


@inline_kernel
def _meet(one: Record, other: Record) -> bool:
    return (one.low < other.high) & (other.low < one.high)


@inline_kernel
def _later(one: np.float32, other: np.float32) -> np.float32:
    return one if one > other else other


@inline_kernel
def _wait_for(start: Floats32, other_start: Floats32, other_end: Floats32) -> None:
    for future in range(FUTURES):
        ready, free = start[future], other_end[future]
        start[future] = free if (other_start[future] <= ready) & (ready < free) else ready


@inline_kernel
def _own_losses(
    board: Board,
    call: Record,
    arrival: Floats32,
    handling: Floats32,
    start: Floats32,
    end: Floats32,
    losses: Floats32,
) -> None:
    """Beyond what the call would lose on an empty quay, if started on time."""
    due, early = np.float32(call.template_end), np.float32(early_rate(board.rules))
    on_time = np.float32(ideal_start(board.rules, call, max(call.arrival_min, 0)))
    for future in range(FUTURES):
        comes, stay = arrival[future] < np.float32(_GONE), handling[future]
        late = start[future] + stay - due
        least = _later(arrival[future], on_time) + stay - due
        loss = _later(late, -late * early) - _later(least, -least * early)
        losses[future] = loss if comes else _ZERO
        end[future] = start[future] + stay if comes else start[future]


@inline_kernel
def _hold_up(start: Floats32, end: Floats32, other_start: Floats32, losses: Floats32) -> None:
    for future in range(FUTURES):
        ready = other_start[future]
        losses[future] += _later(end[future] - ready, _ZERO) if start[future] < ready else _ZERO
