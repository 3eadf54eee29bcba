"""Rebuilding a board from an observation of the weekly or daily environment.

This is the inverse of `core/decisions/observation.py`. That module divides each whole number on the
board by a unit, so multiplying by the same unit and rounding gives the number back exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.decisions.observation import (
    CERTAINTY_KEYS,
    CLASS_KEYS,
    DEEPEST,
    DELAY_KEYS,
    DRAUGHT_KEY,
    EVENT_KEYS,
    POOL_KEYS,
    QUAY_KEYS,
    TEU_KEYS,
    TIME_KEYS,
    WEIGHT_KEY,
    WORK_KEYS,
)
from berth_env.core.episode.knowledge import complete_board
from berth_env.core.records import CANCELLED, CLOSURE, MILLI, UNSCHEDULED, Rules
from berth_env.core.resources.board import Board, new_board
from berth_env.core.resources.board_checks import check_board
from berth_env.errors import InputError

if TYPE_CHECKING:
    from berth_env.episodes.spaces import Layout

_RESCALED = "the observation is not as the environment wrote it; is it rescaled?"
_EVENT_KINDS = (CANCELLED, UNSCHEDULED, CLOSURE)  # in the order of `EVENT_KEYS`


def time_keys(rules: Rules) -> tuple[str, ...]:
    """Return the keys of an observation whose values are times, in weeks."""
    return TIME_KEYS + DELAY_KEYS if rules.on_forecasts else TIME_KEYS


def read_board(layout: Layout, observation: Mapping[str, ArrayLike]) -> Board:
    """Make the board that an observation shows, or raise `InputError` if it shows none."""
    rules = layout.rules
    board = new_board(rules, layout.slots, layout.steps, layout.berths, layout)
    _read_calls(layout, observation, board)
    board.yard[:] = np.rint(_rows(observation, ("yard_load",), layout.steps)[0] * rules.capacity)
    _read_status(layout, observation, board)
    if not rules.on_forecasts:
        _add_implied_fields(board)
    complete_board(board)
    try:
        check_board(board)
    except InputError:
        raise InputError(_RESCALED) from None
    return board


def _read_calls(layout: Layout, observation: Mapping[str, ArrayLike], board: Board) -> None:
    rules, calls, slots = layout.rules, board.calls, layout.slots
    units = {time_keys(rules): rules.week, QUAY_KEYS: rules.segments, TEU_KEYS: layout.units.teu}
    if rules.on_forecasts:
        units[CERTAINTY_KEYS] = 1
    if layout.config.berths:
        units[(DRAUGHT_KEY,)] = DEEPEST
    if rules.crane_pool:
        units |= {WORK_KEYS: rules.crane_pool * rules.week, POOL_KEYS: rules.crane_pool}
    for keys, unit in units.items():
        for key, row in zip(keys, np.rint(_rows(observation, keys, slots) * unit), strict=True):
            calls[key] = row
    if layout.config.has_events:  # one-hot, and all zeros for an ordinary service
        calls["kind"] = np.dot(_EVENT_KINDS, _rows(observation, EVENT_KEYS, slots))
    if layout.units.weight:
        weights = np.rint(_rows(observation, (WEIGHT_KEY,), slots)[0] * layout.units.weight)
        calls["extra_weight"] = np.where(weights > 0, weights - MILLI, 0)


def _read_status(layout: Layout, observation: Mapping[str, ArrayLike], board: Board) -> None:
    status, week = board.status, layout.rules.week
    ends = np.count_nonzero(_rows(observation, CLASS_KEYS, layout.slots), axis=1).cumsum()
    if ends[0] > layout.b_slots or ends[-1] > layout.slots:
        raise InputError(_RESCALED)
    status["b_end"], status["a_end"], status["c_end"], status["later_end"] = ends
    units = (week, week, layout.slots, 1)  # the last entry follows from the rest of the board
    entries = np.rint(_rows(observation, ("status",), len(units))[0] * units)
    status["time_of_week"], status["time_left"], status["queued"] = entries[:3]


def _add_implied_fields(board: Board) -> None:
    """Fill in the fields that an observation leaves out where knowledge is as in the paper.

    There a call's class says what is known of it: the arrival in classes B and A, and the handling
    time and a forecast in class C too.
    """
    calls, status = board.calls, board.status
    calls["delay_min"] = calls["arrival_min"] - calls["eta"]
    calls["delay_max"] = calls["arrival_max"] - calls["eta"]
    calls["arrival_known"][: status["a_end"]] = 1
    calls["has_forecast"][: status["c_end"]] = calls["handling_known"][: status["c_end"]] = 1


def _rows(observation: Mapping[str, ArrayLike], keys: tuple[str, ...], size: int) -> np.ndarray:
    """Stack the values of some keys, each of which must hold `size` finite numbers."""
    try:
        rows = np.array([observation[key] for key in keys], np.float64).reshape(len(keys), size)
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            f"the observation should hold {size} values for each of {', '.join(keys)}; "
            "was the policy made for another environment?"
        ) from None
    if not np.isfinite(rows).all():
        raise InputError(f"the observation holds NaN or infinity in one of {', '.join(keys)}")
    return rows
