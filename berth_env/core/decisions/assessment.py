"""What each completion of each candidate comes to, by several measures."""

import math
from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.backlog import backlog_cost
from berth_env.core.decisions.completion import (
    VARIANTS,
    Completion,
    complete,
    keep,
    new_completion,
    prepare,
    take_back,
)
from berth_env.core.decisions.relaxation import add_load, find_load, first_room, place_relaxed
from berth_env.core.decisions.risk import Risk, new_risk, play_placement, sample
from berth_env.core.decisions.turn import CANDIDATES, DEFER, RIVAL, Turn, list_rivals
from berth_env.core.episode.posterior import Prior
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints, Record, Records, Rules
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, position_deviation, time_deviation
from berth_env.core.resources.quay import Quay
from berth_env.core.sorting import insert_index

# Costs are in steps, above what the calls would cost on an empty quay.
MEASURES = (
    "total",  # of the call and its rivals
    "hedged_total",  # with the backlog and the risks below
    "time",  # positions apart
    "near_total",  # later rivals count for less
    "first_total",  # of those that are due before the call ends
    "damped_total",  # a rival's large cost, which a better plan might avoid, counts for less
    "loose_total",  # without the waits for which the quay has the length to spare
    "mixed_total",  # the later rivals are relaxed, and more of them are counted
    "relaxed_time",  # all rivals are
    "area_delayed",
    "backlog",  # of the week's later calls; 0 if the yard is roomy
    "own_risk",  # the risks are 0 unless plans are executed: a commitment is kept as it is
    "near_risk",
    "far_risk",  # of the calls that a later decision can still move
)
TOTAL, HEDGED, _TIME, _NEAR, _FIRST, _DAMPED, _LOOSE, _MIXED, _RELAXED, _AREA = range(10)
BACKLOG, _OWN_RISK, _NEAR_RISK, _FAR_RISK = range(10, len(MEASURES))

# Tuned on terminal_seed 1. All but the last two are in days.
_REACH = 4  # of the relaxed rivals, after the call
_SLIP_REACH = 3  # calls placed longer ago seldom slip into a candidate's way
_HOPELESS = 0.5  # a candidate that must cost this much more than another gets one way only
_FAR_SHARE = 0.5
_MOST_RIVALS = 20


class Assessment(NamedTuple):
    completion: Completion
    risk: Risk
    rivals: Records  # the turn's, and then later ones
    order: Ints
    load: Ints  # [step]
    bounds: Floats  # [candidate]: a total that it cannot go below
    values: Floats  # [candidate, measure, way]


def new_assessment(board: Board, prior: Prior, revisions: int) -> Assessment:
    rules = board.rules
    return Assessment(
        new_completion(board),
        new_risk(board, prior, revisions),
        np.zeros(_MOST_RIVALS, RIVAL),
        np.zeros(len(board.calls), np.int64),
        np.zeros(rules.period + rules.lookahead + _REACH * rules.day, np.int64),
        np.zeros(CANDIDATES),
        np.zeros((CANDIDATES, len(MEASURES), VARIANTS)),
    )


@kernel
def assess(board: Board, turn: Turn, assessment: Assessment) -> None:
    """Fill the outlook's `values`, given its `bounds`."""
    completion, rules, best = assessment.completion, board.rules, math.inf
    prepare(board, turn, completion)
    base, release = completion.quay.size[0], max(board.calls[turn.cursor.slot].arrival, 0)
    later = assessment.rivals[
        turn.cursor.rivals : list_rivals(board, turn, _REACH * rules.day, assessment.rivals)
    ]
    near = Board(rules, board.status, completion.calls, completion.quay, board.yard)
    backlog = completion.backlog[: completion.backlog_size[0]]
    settled = _play_settled(board, turn, assessment, release) if executes(rules) else 0
    for rank in range(turn.cursor.candidates):
        choice = (rank + 1) % turn.cursor.candidates  # deferring is seldom the best, so goes last
        values = assessment.values[choice]
        values[:, :], least = 0.0, math.inf
        for variant in range(VARIANTS):
            if variant and assessment.bounds[choice] > best + _HOPELESS * rules.day:
                for measure in range(len(values)):
                    values[measure, variant] = values[measure, 0]
                continue
            complete(board, turn, completion, choice, variant)
            _add_costs(board, turn, assessment, base, values[:, variant])
            if executes(rules):
                _add_risks(board, turn, assessment, base, settled, values[:, variant])
            risk = values[_NEAR_RISK, variant] + _FAR_SHARE * values[_FAR_RISK, variant]
            if len(backlog):
                values[BACKLOG, variant] = backlog_cost(near, backlog)
            values[HEDGED, variant] = values[TOTAL, variant] + values[BACKLOG, variant] + risk
            if values[HEDGED, variant] < least:
                least = values[HEDGED, variant]
                keep(turn, completion, choice, base)
            _relax(board, turn, assessment, base + (choice != DEFER), later, values[:, variant])
            take_back(board, completion, base)
            best = min(best, values[TOTAL, variant])


@inline_kernel
def time_lost(rules: Rules, call: Record, start: int) -> float:
    least = time_deviation(rules, call, ideal_start(rules, call, max(call.arrival_min, 0)))
    return time_deviation(rules, call, start) - least


@inline_kernel
def _cost(board: Board, quay: Quay, placed: int) -> float:
    rules, call = board.rules, board.calls[quay.owner[placed]]
    return time_lost(rules, call, quay.start[placed]) + position_deviation(
        rules, call, quay.low[placed]
    )


@inline_kernel
def _due_end(rules: Rules, call: Record) -> int:
    return ideal_start(rules, call, max(call.arrival, 0)) + call.handling


@inline_kernel
def _add_costs(board: Board, turn: Turn, assessment: Assessment, base: int, values: Floats) -> None:
    rules, quay, load = board.rules, assessment.completion.quay, assessment.load
    own_end = _due_end(board.rules, board.calls[turn.cursor.slot])
    find_load(quay, load)
    for placed in range(base, quay.size[0]):
        call, start = board.calls[quay.owner[placed]], quay.start[placed]
        ideal, cost = ideal_start(rules, call, max(call.arrival_min, 0)), _cost(board, quay, placed)
        is_own, soonest = quay.owner[placed] == turn.cursor.slot, start
        if start > ideal and not is_own:
            add_load(load, start, quay.end[placed], -call.length)
            soonest = min(first_room(load, call, ideal, rules.segments), start)
            add_load(load, start, quay.end[placed], call.length)
        values[TOTAL] += cost
        values[_TIME] += time_lost(rules, call, start)
        values[_NEAR] += cost * min(max(1 - (ideal - own_end) / (1.5 * rules.day), 0.0), 1.0)
        values[_FIRST] += cost if ideal < own_end else 0.0
        values[_DAMPED] += cost if is_own else cost / (1 + 2 * max(cost, 0.0) / rules.day)
        values[_LOOSE] += cost - time_lost(rules, call, start) + time_lost(rules, call, soonest)
        values[_AREA] += (start - ideal) * call.length / rules.segments


@inline_kernel
def _relax(
    board: Board, turn: Turn, assessment: Assessment, base: int, later: Records, values: Floats
) -> None:
    """Take rivals off the quay again, from the last on, and put them back relaxed."""
    completion, quay, own = assessment.completion, assessment.completion.quay, turn.cursor.slot
    kept, size, own_end = base, quay.size[0], _due_end(board.rules, board.calls[own])
    while kept < size and completion.target_start[quay.owner[kept]] < own_end:
        kept += 1
    values[_MIXED], values[_RELAXED] = values[TOTAL], values[_TIME]
    for measure, first in ((_MIXED, kept), (_RELAXED, base)):
        take_back(board, completion, first)
        find_load(quay, assessment.load)
        for placed in range(first, size):  # they are still there, above the top of the stack
            call = board.calls[quay.owner[placed]]
            start = place_relaxed(
                quay, assessment.load, call, completion.target_start[quay.owner[placed]]
            )
            was = time_lost(board.rules, call, quay.start[placed])
            values[measure] += time_lost(board.rules, call, start)
            values[measure] -= _cost(board, quay, placed) if measure == _MIXED else was
        for rival in later[: len(later) * (measure == _MIXED)]:
            call = board.calls[rival.slot]
            start = place_relaxed(quay, assessment.load, call, rival.ideal)
            values[measure] += time_lost(board.rules, call, start)


@inline_kernel
def _play_settled(board: Board, turn: Turn, assessment: Assessment, release: int) -> int:
    """Play the berths that begin before any candidate does, and return how many they are."""
    quay, count = board.quay, 0
    for slot in assessment.completion.slots[: turn.cursor.rivals + 1]:
        sample(board, assessment.risk, slot)
    for placed in range(quay.size[0]):
        if quay.end[placed] > release - _SLIP_REACH * board.rules.day:
            sample(board, assessment.risk, quay.owner[placed])
            if quay.start[placed] <= release:
                insert_index(assessment.order, quay.start, count, placed)
                count += 1
    for row in range(count):
        play_placement(board, quay, assessment.order[row], assessment.risk, row)
    return count


@inline_kernel
def _add_risks(
    board: Board, turn: Turn, assessment: Assessment, base: int, settled: int, values: Floats
) -> None:
    rules, quay, count = board.rules, assessment.completion.quay, 0
    release = max(board.calls[turn.cursor.slot].arrival, 0)
    for placed in range(quay.size[0]):
        if placed >= base or quay.start[placed] > release:
            insert_index(assessment.order, quay.start, count, placed)
            count += 1
    for rank, placed in enumerate(assessment.order[:count]):
        risk = play_placement(board, quay, placed, assessment.risk, settled + rank)
        is_near = quay.start[placed] < rules.period + 2 * rules.day // 3
        values[_NEAR_RISK if is_near else _FAR_RISK] += risk
        values[_OWN_RISK] += risk if quay.owner[placed] == turn.cursor.slot else 0.0
