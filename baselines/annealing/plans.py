"""One plan for each scenario. They agree on the calls that start within the period."""

from typing import NamedTuple

import numpy as np

from berth_env.core.decisions.commit_order import committable
from berth_env.core.jit import kernel
from berth_env.core.records import NEVER, Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.placement import closest_fit, place, undo_to
from berth_env.core.sorting import insert_index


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
    return np.array([*board.class_b, *range(status["a_end"], status["c_end"])], np.int64)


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


@kernel
def copy_plan(source: Plans, scenario: int, target: Plans, into: int) -> None:
    for slot in source.slots:
        target.start[into, slot] = source.start[scenario, slot]
        target.position[into, slot] = source.position[scenario, slot]
    for step in range(source.yard.shape[1]):
        target.yard[into, step] = source.yard[scenario, step]
    target.cost[into] = source.cost[scenario]


@kernel
def repair(board: Board, plans: Plans, scenario: int, order: Ints, shared: bool) -> None:
    """Make a scenario's plan feasible, keeping each call as near its place there as it can be.

    A call with no start yet aims at its template. With `shared`, the calls within the period are
    the first stage: they stay, and no other call joins them. This is not `place_next`, because an
    annealed plan counts every call's containers at once, whatever its decision point.
    """
    rules, base = board.rules, board.quay.size[0]
    start, position = plans.start[scenario], plans.position[scenario]
    for rank, slot in enumerate(plans.slots):
        if start[slot] == NEVER:
            start[slot] = ideal_start(rules, board.calls[slot], plans.release[scenario, slot])
            position[slot] = board.calls[slot].template_position
        insert_index(order, start, rank, slot)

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
