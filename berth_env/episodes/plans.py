"""Checking a plan that comes from outside, and converting it to and from the kernels' form.

Users write a plan as rows of (slot, start, position). The kernels that play a plan out take a
`Plan`, which holds an order of slots, and a start and a position for each slot.
"""

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.decisions.playout import Plan, bring_starts_forward, new_playout
from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.board_checks import FURTHEST
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.episodes.sampled_futures import announced_future
from berth_env.errors import InputError


def as_rows(board: Board, plan: ArrayLike) -> Ints:
    """Return a plan as a new array with rows of (slot, start, position).

    A row that starts a class C call after the period is dropped, so that `board.placements()` is a
    plan even if a search has placed such calls to look ahead.

    Raises:
        InputError: If the plan is not such rows, or names a slot twice or outside class B.
    """
    rows = _whole_rows(plan)
    slots, class_b, class_c = rows[:, 0], board.class_b, board.class_c
    if class_c and slots.max(initial=0) >= class_c.start:
        is_class_c = (class_c.start <= slots) & (slots < class_c.stop)
        rows = rows[~is_class_c | (rows[:, 1] < board.period)]
    named = rows[:, 0].tolist()
    if len(set(named).intersection(class_b)) < len(named):
        raise InputError(
            f"a plan may name each of the {len(class_b)} class B slots once, "
            f"but this one names {named}"
        )
    return rows


def _whole_rows(plan: ArrayLike) -> Ints:
    try:
        given = np.asarray(plan)
        with np.errstate(invalid="ignore"):  # NaN and infinity are refused below
            rows = np.array(given, np.int64, order="C").reshape(-1, 3)
    except (TypeError, ValueError, OverflowError):
        rows = None
    if rows is None or (rows.size and given.ndim == 2 and given.shape[1] != 3):
        raise InputError(f"a plan should be rows of (slot, start, position), not {plan!r:.80}")
    if given.dtype.kind in "fuO":  # floats, unsigned integers and objects may have been changed
        given = given.reshape(-1, 3)
        changed = given[(rows != given).any(axis=1)]
        if len(changed):
            raise InputError(
                "a plan should hold whole numbers of ordinary size, since it counts time steps and "
                f"segments, but it has the row {changed[0].tolist()}"
            )
    return rows


def as_possible_rows(board: Board, plan: ArrayLike) -> Ints:
    """Do as `as_rows` does, and move each row to a place that exists.

    A start in the past becomes now, and a position becomes the nearest at which the vessel fits on
    the waterfront. Rows may still overlap each other.
    """
    rows = as_rows(board, plan)
    rows[:, 1:] = rows[:, 1:].clip(0, FURTHEST)
    _move_to_where_they_fit(board, rows)
    return rows


@kernel
def _move_to_where_they_fit(board: Board, rows: Ints) -> None:
    for row in rows:
        call = board.calls[row[0]]
        row[2] = nearest_allowed(board.quay.berths, board.rules.segments, call, row[2])


def as_plan(board: Board, rows: Ints) -> Plan:
    """Convert rows of (slot, start, position) to the `Plan` that playouts take."""
    start, position = np.zeros((2, len(board.calls)), np.int64)
    slots = rows[:, 0].copy()
    start[slots], position[slots] = rows[:, 1], rows[:, 2]
    return Plan(slots, start, position)


def class_b_rows(board: Board, plan: Plan) -> Ints:
    """Convert a `Plan` to rows of (slot, start, position), leaving out class C."""
    order = plan.order[plan.order < board.status["b_end"]]
    return np.stack([order, plan.start[order], plan.position[order]], axis=1)


def brought_forward(board: Board, rows: Ints, has_yard: bool) -> Ints:
    """Return the rows with each start as early as it can be without raising the announced cost.

    The calls of the rows must not have been placed on the board.
    """
    plan = as_plan(board, rows)
    bring_starts_forward(board, plan, new_playout(board, has_yard), announced_future(board)[0])
    return class_b_rows(board, plan)
