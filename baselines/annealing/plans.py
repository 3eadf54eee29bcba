"""One plan for each scenario. They agree on the calls that start within the period."""

from typing import NamedTuple

import numpy as np

from berth_env.core.episode.truth import executes
from berth_env.core.jit import kernel
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.placement import closest_fit, first_start_at, place, undo_to


class Plans(NamedTuple):
    slots: Ints  # the calls to plan: classes B and C
    release: Ints  # [scenario, slot]
    start: Ints  # [scenario, slot]
    position: Ints  # [scenario, slot]
    yard: Ints  # [scenario, step]
    cost: Floats  # [scenario]


def open_slots(board: Board) -> Ints:
    """The slots of classes B and C."""
    status = board.status
    return np.concatenate([np.arange(status["b_end"]), np.arange(status["a_end"], status["c_end"])])


def new_plans(board: Board, release: Ints, slots: Ints | None = None) -> Plans:
    """Empty plans. Class B may start from its arrival, whatever `release` says of it."""
    status = board.status
    release = release.copy()
    release[:, : status["b_end"]] = board.calls["arrival"][: status["b_end"]].clip(0)
    return Plans(
        slots=open_slots(board) if slots is None else slots,
        release=release,
        start=np.full_like(release, NEVER),
        position=np.zeros_like(release),
        yard=np.zeros((len(release), len(board.yard)), np.int64),
        cost=np.zeros(len(release)),
    )


def first_stage(board: Board, plans: Plans, scenario: int = 0) -> Ints:
    """The rows of (slot, start, position) that start within the period."""
    slots = np.arange(board.status["b_end"])
    rows = np.stack([slots, plans.start[scenario, slots], plans.position[scenario, slots]], axis=1)
    return committable(board, rows)


def in_commit_order(rows: Ints, imports: Ints) -> Ints:
    """By start, with the calls that the yard cannot refuse (no `imports` to check) last."""
    return rows[np.lexsort((rows[:, 1], imports[rows[:, 0]] == 0))]


def committable(board: Board, rows: Ints) -> Ints:
    """The rows that start within the period, in an order in which the yard accepts them.

    A row for which none is found comes last, and is moved to the nearest place that is allowed.
    """
    rows = rows[rows[:, 1] < board.rules.period].astype(np.int64)
    if executes(board.rules):  # nothing is committed; it is only a plan
        return rows[np.argsort(rows[:, 1], kind="stable")]
    checked = board.calls["imports"].copy()
    checked[rows[:, 0]] *= rows[:, 1] < board.calls["held_until"][rows[:, 0]]
    rows = in_commit_order(rows, checked)
    _commit_in_turn(board, rows)
    return rows[rows[:, 1] < board.rules.period]


@kernel
def _commit_in_turn(board: Board, rows: Ints) -> None:
    """A call that ends early takes its exports with it, so one refused now may fit after it."""
    base = board.quay.size[0]
    for rank in range(len(rows)):
        pick = rank
        while pick < len(rows) and not _is_allowed(board, rows[pick]):
            pick += 1
        for other in range(pick if pick < len(rows) else rank, rank, -1):
            for column in range(3):
                above = rows[other - 1, column]
                rows[other - 1, column], rows[other, column] = rows[other, column], above
        row = rows[rank]
        call = board.calls[row[0]]
        if pick == len(rows):
            row[1], row[2] = closest_fit(board, call, max(call.arrival, 0), row[1], row[2])
        if row[1] < board.rules.period:
            place(board, row[0], row[1], row[2])
    undo_to(board, base)


@kernel
def _is_allowed(board: Board, row: Ints) -> bool:
    return first_start_at(board, board.calls[row[0]], row[1], row[2]) == row[1]


@kernel
def copy_plan(source: Plans, scenario: int, target: Plans, into: int) -> None:
    for slot in source.slots:
        target.start[into, slot] = source.start[scenario, slot]
        target.position[into, slot] = source.position[scenario, slot]
    for step in range(source.yard.shape[1]):
        target.yard[into, step] = source.yard[scenario, step]
    target.cost[into] = source.cost[scenario]


@kernel
def settle(board: Board, plans: Plans, scenario: int, order: Ints, shared: bool) -> None:
    """Make a scenario's plan feasible, keeping each call as near its place there as it can be.

    A call with no start yet aims at its template. With `shared`, the calls within the period are
    the first stage: they stay, and no other call joins them.
    """
    rules, base = board.rules, board.quay.size[0]
    start, position = plans.start[scenario], plans.position[scenario]
    for rank, slot in enumerate(plans.slots):
        if start[slot] == NEVER:
            start[slot] = ideal_start(rules, board.calls[slot], plans.release[scenario, slot])
            position[slot] = board.calls[slot].template_position
        while rank > 0 and start[order[rank - 1]] > start[slot]:
            order[rank] = order[rank - 1]
            rank -= 1
        order[rank] = slot

    cost = 0.0
    for slot in order[: len(plans.slots)]:
        call, release = board.calls[slot], plans.release[scenario, slot]
        if not shared or start[slot] >= rules.period:
            release = max(release, rules.period) if shared else release
            start[slot], position[slot] = closest_fit(
                board, call, release, max(start[slot], release), position[slot]
            )
        place(board, slot, start[slot], position[slot])
        cost += call_cost(rules, call, start[slot], position[slot])
    plans.cost[scenario] = cost
    for step in range(len(board.yard)):
        plans.yard[scenario, step] = board.yard[step]
    undo_to(board, base)
