"""Checking a plan that comes from outside, and converting it to and from the kernels' form.

Users write a plan as rows of (slot, start, position). With a pool of cranes, a row may end in a
number of cranes, and here every row gets one. The kernels that play a plan out take a `Plan`, which
holds an order of slots, and a start, a position and cranes for each slot.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from berth_env.core.decisions.playout import Plan, bring_starts_forward, new_playout
from berth_env.core.jit import kernel
from berth_env.core.records import Ints
from berth_env.core.resources.board import Board, as_plan_rows
from berth_env.core.resources.board_checks import FURTHEST, wrong_cranes
from berth_env.core.resources.waterfront import nearest_allowed
from berth_env.episodes.sampled_futures import announced_future
from berth_env.errors import InputError


def as_rows(board: Board, plan: ArrayLike) -> Ints:
    """Return a plan as a new array with rows of (slot, start, position), and cranes with a pool.

    A row that starts a class C call after the period is dropped, so that `board.placements()` is a
    plan even if a search has placed such calls to look ahead.

    Raises:
        InputError: If the plan is not such rows, names a slot twice or outside class B, or gives a
            call a number of cranes that it cannot have.
    """
    rows = _rows_with_cranes(board, plan) if board.rules.crane_pool else _whole_rows(plan, 3)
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
    if board.rules.crane_pool:
        calls = board.calls[rows[:, 0]]
        is_wrong = (rows[:, 3] < calls["min_cranes"]) | (rows[:, 3] > calls["max_cranes"])
        for slot, _, _, cranes in rows[is_wrong].tolist():
            raise wrong_cranes(board, slot, cranes)
    return rows


def _rows_with_cranes(board: Board, plan: Any) -> Ints:
    """Read rows of three or four entries. A row that names no cranes gets the template's."""
    if isinstance(plan, np.ndarray) and plan.dtype.kind == "i" and plan.shape[1:] == (4,):
        return _whole_rows(plan, 4)
    try:
        rows = [
            tuple(row) for row in (plan if isinstance(plan, list | tuple) else np.asarray(plan))
        ]
    except (TypeError, ValueError):  # it may still be one flat row
        rows = _whole_rows(plan, 4 if np.size(plan) == 4 else 3).tolist()
    is_unnamed = [len(row) == 3 or (len(row) == 4 and row[3] is None) for row in rows]
    filled = [
        (*row[:3], 0) if unnamed else row for row, unnamed in zip(rows, is_unnamed, strict=True)
    ]
    whole = _whole_rows(filled, 4)
    usual = board.calls["template_cranes"].take(whole[:, 0], mode="clip")
    whole[:, 3] = np.where(is_unnamed, usual, whole[:, 3])
    return whole


def _whole_rows(plan: ArrayLike, width: int) -> Ints:
    try:
        given = np.asarray(plan)
        with np.errstate(invalid="ignore"):  # NaN and infinity are refused below
            rows = np.array(given, np.int64, order="C").reshape(-1, width)
    except (TypeError, ValueError, OverflowError):
        rows = None
    if rows is None or (rows.size and given.ndim == 2 and given.shape[1] != width):
        entries = "slot, start, position" + (", cranes" if width == 4 else "")
        raise InputError(f"a plan should be rows of ({entries}), not {plan!r:.80}")
    if given.dtype.kind in "fuO":  # floats, unsigned integers and objects may have been changed
        given = given.reshape(-1, width)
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
    """Convert rows to the `Plan` that playouts take. Other calls have the template's cranes."""
    start, position = np.zeros((2, len(board.calls)), np.int64)
    slots = rows[:, 0].copy()
    start[slots], position[slots] = rows[:, 1], rows[:, 2]
    cranes = board.calls["template_cranes"].astype(np.int64)
    if board.rules.crane_pool:
        cranes[slots] = rows[:, 3]
    return Plan(slots, start, position, cranes)


def class_b_rows(board: Board, plan: Plan) -> Ints:
    """Convert a `Plan` to rows, leaving out class C."""
    order = plan.order[plan.order < board.status["b_end"]]
    return as_plan_rows(board, order, plan.start[order], plan.position[order], plan.cranes[order])


def brought_forward(board: Board, rows: Ints, has_yard: bool) -> Ints:
    """Return the rows with each start as early as it can be without raising the announced cost.

    The calls of the rows must not have been placed on the board.
    """
    plan = as_plan(board, rows)
    bring_starts_forward(board, plan, new_playout(board, has_yard), announced_future(board)[0])
    return class_b_rows(board, plan)
