"""The features that `BerthPlacement-v1` adds: what each candidate's completions come to."""

import math

import numpy as np

from berth_env.core.decisions import features
from berth_env.core.decisions.assessment import (
    BACKLOG,
    HEDGED,
    MEASURES,
    TOTAL,
    Assessment,
    assess,
    time_lost,
)
from berth_env.core.decisions.completion import VARIANTS
from berth_env.core.decisions.features import write_row
from berth_env.core.decisions.turn import Turn
from berth_env.core.episode.truth import executes
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Floats32
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import ideal_start, position_deviation
from berth_env.core.resources.quay import NOWHERE
from berth_env.core.resources.yard import peak

FEATURES_VERSION = 2

# Each is in days, above the least that any of the turn's candidates has.
_RELATIVE = (
    *(f"best_{name}" for name in MEASURES),  # over the ways
    "soft_best_hedged_total",
    "least_total",  # if each rival could take its cheapest place
    *(f"mean_{name}" for name in MEASURES),
)
_SHARED = ("best_hedged_total", "best_time", "best_mixed_total", "mean_hedged_total")
CANDIDATE_FEATURES = (
    *features.CANDIDATE_FEATURES,
    *_RELATIVE,
    *(f"root_{name}" for name in _RELATIVE),  # which spreads out the small differences
    # The least root among the candidates with the same start, and with the same position.
    *(f"{place}_{name}" for name in _SHARED for place in ("start", "position")),
    "ways_won",
    "above_least_total",
)
STATUS_FEATURES = (
    *features.STATUS_FEATURES,
    "earliness_weight",
    "position_weight",
    "step",
    "period",
    "executes",
    "on_forecasts",
    "due",
    "imports",
    "exports",
    "yard_peak",
    "held_for",
    "best_total",
    "best_backlog",
)

_FIRST, _FIRST_STATUS = len(features.CANDIDATE_FEATURES), len(features.STATUS_FEATURES)
_HARM, _SOFT, _LEAST, _WON = map(
    CANDIDATE_FEATURES.index, ("harm", "soft_best_hedged_total", "least_total", "ways_won")
)
_MEASURES, _ROOTS = len(MEASURES), len(_RELATIVE)
_SHARED_ROOTS = np.array([CANDIDATE_FEATURES.index(f"root_{name}") for name in _SHARED], np.int64)
_SOFTNESS = 0.1  # days
_TIE = 1e-6


@kernel
def describe_turn(
    board: Board,
    turn: Turn,
    km: float,
    assessment: Assessment | None,
    candidates: Floats32,
    rivals: Floats32,
    status: Floats32,
) -> None:
    """The features of `BerthPlacement-v1`, or without an outlook those of `v0`."""
    features.describe(board, turn, km, candidates, rivals, status)
    if assessment is not None:  # noqa: SIM102 (alone, so that it is not compiled without one)
        if turn.cursor.slot != NOWHERE:
            rows = candidates[: turn.cursor.candidates]
            _find_bounds(board, turn, rows, assessment.bounds)
            assess(board, turn, assessment)
            _summarise(board.rules.day, assessment, rows)
            _describe_status(board, turn, km, rows, status)
            _compare(turn, assessment, rows)


@inline_kernel
def _find_bounds(board: Board, turn: Turn, rows: Floats32, bounds: Floats) -> None:
    rules, call, rivals = board.rules, board.calls[turn.cursor.slot], 0.0
    for rival in turn.rivals[: turn.cursor.rivals]:
        other = board.calls[rival.slot]
        rivals += time_lost(rules, other, rival.start)
        rivals += position_deviation(rules, other, rival.position)
    for choice, place in enumerate(turn.candidates[: len(rows)]):
        own = time_lost(rules, call, place.start) + position_deviation(rules, call, place.position)
        bounds[choice] = own + rivals + rows[choice, _HARM] * rules.day


@inline_kernel
def _least(values: Floats | Floats32) -> float:
    least = math.inf
    for value in values:
        least = min(least, value)
    return least


@kernel
def _summarise(day: int, assessment: Assessment, rows: Floats32) -> None:
    """Write the relative features as they are, before the least of each is taken off."""
    for choice in range(len(rows)):
        row, values = rows[choice], assessment.values[choice]
        for measure in range(_MEASURES):
            total = 0.0
            for value in values[measure]:
                total += value
            row[_FIRST + measure] = _least(values[measure]) / day
            row[_LEAST + 1 + measure] = total / (VARIANTS * day)
        least, weight = _least(values[HEDGED]), 0.0
        for value in values[HEDGED]:
            weight += math.exp((least - value) / (_SOFTNESS * day))
        row[_SOFT] = least / day - _SOFTNESS * math.log(weight / VARIANTS)
        row[_LEAST] = assessment.bounds[choice] / day
        write_row(row, _WON + 1, (row[_FIRST + TOTAL] - row[_LEAST],))


@kernel
def _compare(turn: Turn, assessment: Assessment, rows: Floats32) -> None:
    for column in range(_FIRST, _FIRST + _ROOTS):
        least = _least(rows[:, column])
        for row in rows:
            write_row(row, column + _ROOTS, (math.sqrt(row[column] - least),))
            write_row(row, column, (row[column] - least,))
    for variant in range(VARIANTS):
        totals = assessment.values[: len(rows), HEDGED, variant]
        least = _least(totals)
        for choice in range(len(rows)):
            rows[choice, _WON] += (totals[choice] < least + _TIE) / VARIANTS
    for choice, place in enumerate(turn.candidates[: len(rows)]):
        for index, column in enumerate(_SHARED_ROOTS):
            at_start = at_position = rows[choice, column]
            for other in range(len(rows)):
                if turn.candidates[other].start == place.start:
                    at_start = min(at_start, rows[other, column])
                if turn.candidates[other].position == place.position:
                    at_position = min(at_position, rows[other, column])
            write_row(rows[choice], _FIRST + 2 * (_ROOTS + index), (at_start, at_position))


@inline_kernel
def _describe_status(board: Board, turn: Turn, km: float, rows: Floats32, row: Floats32) -> None:
    rules, call, days = board.rules, board.calls[turn.cursor.slot], 1 / board.rules.day
    ideal, yards = ideal_start(rules, call, max(call.arrival, 0)), 1 / max(rules.capacity, 1)
    values = (
        rules.earliness_weight,
        rules.position_weight / km * days,
        days,
        rules.period / rules.week,
        1.0 if executes(rules) else 0.0,
        1.0 if rules.on_forecasts else 0.0,
        ideal / rules.week,
        call.imports * yards,
        call.exports * yards,
        peak(board.yard[ideal : ideal + call.handling + rules.dwell]) * yards,
        max(call.held_until - ideal, 0) * days,
        _least(rows[:, _FIRST + TOTAL]),
        _least(rows[:, _FIRST + BACKLOG]),
    )
    write_row(row, _FIRST_STATUS, values)
