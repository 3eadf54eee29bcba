"""Monte Carlo sampling of futures, and what a plan costs in each of them.

A future gives an arrival and a handling time to every call of classes B, A and C on a board. The
calls are drawn independently, each from its distribution given what the board knows of it
(`core/episode/posterior.py`). A plan's cost in a future comes from `core/decisions/playout.py`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from berth_env.config.kernel_rules import most_revisions
from berth_env.core.decisions.playout import Plan, Playout, load_plan, new_playout, play
from berth_env.core.episode.handling import set_work
from berth_env.core.episode.posterior import Prior, sample_call
from berth_env.core.jit import kernel
from berth_env.core.records import (
    OPTIONAL_FIELDS,
    REVISION,
    Floats,
    Ints,
    Records,
    int_record,
)
from berth_env.core.resources.board import Board, Futures
from berth_env.core.resources.board_checks import FURTHEST
from berth_env.core.resources.cost import ideal_start
from berth_env.core.resources.yard import end_of_hold
from berth_env.core.rng import mix, seed_stream
from berth_env.errors import InputError

if TYPE_CHECKING:
    from berth_env.episodes.spaces import Layout


# The fields of a call that placing and costing need. The record is kept small, so that many futures
# fit in the processor's cache.
SAMPLED_CALL = int_record(
    "arrival",
    "handling",
    "length",
    "template_end",
    "template_position",
    "eta",
    "imports",
    "exports",
    "exports_until",
    "held_until",
    *OPTIONAL_FIELDS,
    "work",
    "cranes",
)


def announced_future(board: Board) -> Records:
    """Return the one future in which every call goes as announced, with the shape (1, slots)."""
    future = np.zeros((1, board.status["c_end"]), SAMPLED_CALL)
    for field in SAMPLED_CALL.names or ():
        future[field] = board.calls[field][: future.size]
    return future


def draw_futures(board: Board, layout: Layout, count: int, seed: int) -> Records:
    """Draw `count` futures, as `SAMPLED_CALL` records with the shape (futures, slots)."""
    futures = announced_future(board).repeat(count, axis=0)
    revisions = np.zeros(most_revisions(layout.config), REVISION)
    _draw(board, layout.prior, futures, seed, np.zeros(2, np.int64), revisions)
    return futures


@kernel
def _draw(
    board: Board, prior: Prior, futures: Records, seed: int, stream: Ints, revisions: Records
) -> None:
    rules = board.rules
    for slot in range(futures.shape[1]):
        known = board.calls[slot]
        seed_stream(stream, mix(mix(seed, slot), known.eta))
        for future in range(len(futures)):
            call = futures[future, slot]
            call.arrival, work = sample_call(rules, prior, known, stream, revisions)
            set_work(call, work)
            call.held_until = end_of_hold(rules, known, call.arrival)


def costs_in(board: Board, plan: Plan, futures: Futures, has_yard: bool) -> Floats:
    """Return what classes B and C cost in each future, in time steps.

    Calls that the plan leaves out are deferred, with their template position as their target.
    """
    calls = _as_calls(board, futures)
    waiting = {*board.class_b, *board.class_c}.difference(plan.order.tolist())
    deferred = np.array(sorted(waiting), np.int64)
    plan.position[deferred] = board.calls["template_position"][deferred]
    full_plan = plan._replace(order=np.concatenate([plan.order, deferred]))
    costs = np.zeros(len(calls))
    _play_each(board, full_plan, len(plan.order), new_playout(board, has_yard), calls, costs)
    return costs


def _as_calls(board: Board, futures: Futures) -> Records:
    """Check futures that may be a user's own, and convert them to `SAMPLED_CALL` records."""
    arrival, handling = map(np.asarray, futures)
    slots = board.status["c_end"]
    is_shaped = arrival.shape == handling.shape and arrival.shape[1:] == (slots,)
    if not is_shaped or arrival.dtype.kind not in "iu" or handling.dtype.kind not in "iu":
        raise InputError(f"futures should be two tables of whole numbers with {slots} columns")
    distance = np.abs(arrival.astype(np.float64))  # the lowest integer has no absolute value
    if (handling < 1).any() or (np.maximum(distance, handling) > FURTHEST).any():
        raise InputError("futures should have times of ordinary size, and handling of at least 1")
    calls = announced_future(board).repeat(len(arrival), axis=0)
    calls["arrival"], calls["handling"] = arrival, handling
    if board.rules.crane_pool:
        calls["work"] = _work(futures, handling, calls["cranes"])
    return calls


def _work(futures: Futures, handling: Ints, cranes: Ints) -> Ints:
    """The sampled work, except where the handling time has been changed or is the user's own."""
    most, sampled = handling.astype(np.int64) * cranes, np.asarray(getattr(futures, "work", None))
    if (most > FURTHEST).any():
        raise InputError("futures should have handling times of ordinary size")
    if sampled.shape != handling.shape:
        return most
    return np.where((most - cranes < sampled) & (sampled <= most), sampled, most)


@kernel
def _play_each(
    board: Board, plan: Plan, planned: int, playout: Playout, futures: Records, costs: Floats
) -> None:
    """Write each future's cost. The calls after the first `planned` of the order are deferred."""
    rules = board.rules
    for slot in plan.order[planned:]:
        plan.start[slot] = ideal_start(rules, board.calls[slot], rules.period)
    load_plan(board, plan, playout)
    for future, calls in enumerate(futures):
        for slot, call in enumerate(calls):
            call.held_until = end_of_hold(rules, board.calls[slot], call.arrival)
        costs[future] = play(board, playout, len(plan.order), calls)
