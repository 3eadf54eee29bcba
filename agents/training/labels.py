"""Regret labels: what a turn's best candidates come to, with the rivals annealed round each.

The labeller is given the board alone, so a label holds nothing that a planner could not know.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.training.aiming import improve_aims
from baselines.annealing.move import Move, new_move, try_move
from baselines.annealing.plans import Plans, copy_plan, new_plans, settle
from berth_env.core.annealing import acceptable_increase
from berth_env.core.decisions.assessment import HEDGED, TOTAL, Outlook
from berth_env.core.decisions.completion import WAYS, complete, take_back
from berth_env.core.decisions.playout import Plan, Playout, new_playout, play, take_up
from berth_env.core.decisions.turn import DEFER, Turn, list_rivals
from berth_env.core.decisions.waiving import place_in_turn, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.earliest_starts import earliest_start
from berth_env.core.resources.placement import has_roomy_yard, place, undo_to
from berth_env.core.resources.quay import occupy
from berth_env.core.resources.yard import stock
from berth_env.core.rng import seed_stream
from berth_env.episodes.sampled_futures import draw_futures
from berth_env.episodes.spaces import Layout

_REACH = 4  # days after a call, and before it, within which others are counted
_HOTTEST, _COLDEST = 0.12, 0.02  # in days of deviation
_WAYS_PLAYED = 2
_PRESENT, _BEST, _LEADER = range(3)  # rows of the plans; the leader is the best of any candidate


class Labeller(NamedTuple):
    """What the turns of one decision point share."""

    plans: Plans
    move: Move
    calls: Records  # the board's, without containers while the yard is roomy
    order: Ints
    plan: Plan
    playout: Playout
    futures: Records  # none unless plans are executed


def new_labeller(board: Board, layout: Layout, futures: int, seed: int) -> Labeller:
    slots, move = len(board.calls), new_move(board)
    seed_stream(move.stream, seed)
    plans = new_plans(board, np.zeros((3, slots), np.int64), np.zeros(slots, np.int64))
    order, *plan = np.zeros((4, slots), np.int64)
    sample = draw_futures(board, layout, futures * layout.executes, seed)
    playout = new_playout(board, False)
    return Labeller(plans, move, board.calls.copy(), order, Plan(*plan), playout, sample)


@kernel
def label(
    board: Board,
    turn: Turn,
    outlook: Outlook,
    labeller: Labeller,
    choices: Ints,
    moves: int,
    totals: Floats,
) -> None:
    """Write each choice's total, in steps and up to a constant. Give the likeliest first."""
    completion = outlook.completion
    backlog = completion.backlog[: 0 if len(labeller.futures) else completion.backlog_size[0]]
    count = _choose_calls(board, turn, outlook, backlog, labeller)
    slots = labeller.plans.slots[:count]
    is_roomy = len(backlog) == 0 and has_roomy_yard(board, slots)
    for slot in range(board.status.c_end):
        labeller.calls[slot] = board.calls[slot]
        if is_roomy:
            labeller.calls[slot].imports = labeller.calls[slot].exports = 0
    for later in backlog:
        labeller.calls[later.slot] = completion.calls[later.slot]
    bare = Board(board.rules, board.status, labeller.calls, board.quay, board.yard)

    leading, leader = math.inf, 0
    for rank in range(2 * len(choices)):
        # A second, short sweep lets the earlier choices gain from a later one's plan.
        index, again = rank % len(choices), rank >= len(choices)
        if again and (index >= leader or len(labeller.futures)):
            break
        effort = moves // 4 if again else moves
        if len(backlog):
            total = _aim_around(bare, turn, outlook, labeller, choices[index], count, effort)
        else:
            total = _anneal_around(bare, turn, outlook, labeller, choices[index], count, effort)
        if total < leading - 1e-6:
            leading, leader = total, leader if again else index
            _lead(labeller.plans, slots)
        if len(labeller.futures):
            total = _hedged_total(bare, turn, outlook, labeller, choices[index], count, is_roomy)
        totals[index] = min(total, totals[index]) if again else total


@inline_kernel
def _choose_calls(
    board: Board, turn: Turn, outlook: Outlook, backlog: Records, labeller: Labeller
) -> int:
    """List the call and then the open calls due soonest, and note their releases."""
    plans, own = labeller.plans, turn.cursor.slot
    count = list_rivals(board, turn, _REACH * board.rules.day, outlook.rivals)
    if len(labeller.futures) or len(backlog):  # the completions compete with the plan
        count = turn.cursor.rivals
    plans.slots[0], plans.release[:, own] = own, board.rules.period
    for rank in range(count + len(backlog)):
        rival = outlook.rivals[rank] if rank < count else backlog[rank - count]
        plans.slots[rank + 1], plans.release[:, rival.slot] = rival.slot, rival.release
    return count + len(backlog) + 1


@kernel
def _anneal_around(
    board: Board,
    turn: Turn,
    outlook: Outlook,
    labeller: Labeller,
    choice: int,
    count: int,
    moves: int,
) -> float:
    """Start from the leading plan or the best completion, whichever is cheaper."""
    own, candidate, kept = turn.cursor.slot, turn.candidates[choice], labeller.plans
    slots = kept.slots[int(choice != DEFER) : count]
    plans = Plans(slots, kept.release, kept.start, kept.position, kept.yard, kept.cost)
    copy_plan(plans, _LEADER, plans, _BEST)
    copy_plan(plans, _LEADER, plans, _PRESENT)
    _adopt(board, turn, outlook, choice, _way(outlook.values[choice, TOTAL], 0), plans, _PRESENT)
    size, cost = board.quay.size[0], 0.0
    if choice != DEFER:
        place(board, own, candidate.start, candidate.position)
        cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
        plans.start[_BEST, own], plans.position[_BEST, own] = candidate.start, candidate.position
    for row in range(2):
        settle(board, plans, row, labeller.order, False)
    cheaper = _PRESENT if plans.cost[_PRESENT] < plans.cost[_BEST] else _BEST
    copy_plan(plans, cheaper, plans, 1 - cheaper)
    for done in range(moves if len(slots) else 0):
        increase = acceptable_increase(_HOTTEST, _COLDEST, done / moves, labeller.move.stream)
        allowed = board.rules.day * increase
        moved = try_move(board, plans, _PRESENT, labeller.move, allowed)
        if moved and plans.cost[_PRESENT] < plans.cost[_BEST]:
            copy_plan(plans, _PRESENT, plans, _BEST)
    undo_to(board, size)
    return cost + plans.cost[_BEST]


@kernel
def _aim_around(
    board: Board,
    turn: Turn,
    outlook: Outlook,
    labeller: Labeller,
    choice: int,
    count: int,
    moves: int,
) -> float:
    own, candidate, kept = turn.cursor.slot, turn.candidates[choice], labeller.plans
    slots = kept.slots[int(choice != DEFER) : count]
    plans = Plans(slots, kept.release, kept.start, kept.position, kept.yard, kept.cost)
    for slot in slots:
        call = board.calls[slot]
        plans.start[_BEST, slot] = ideal_start(board.rules, call, plans.release[0, slot])
        plans.position[_BEST, slot] = call.template_position
        if plans.start[_LEADER, slot] == NEVER:
            plans.start[_LEADER, slot], plans.position[_LEADER, slot] = (
                plans.start[_BEST, slot],
                plans.position[_BEST, slot],
            )
    _adopt(board, turn, outlook, choice, _way(outlook.values[choice, HEDGED], 0), plans, _BEST)
    size, cost = board.quay.size[0], 0.0
    if choice != DEFER:
        place_in_turn(board, own, candidate.start, candidate.position, 0)
        cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
    order, stream = labeller.order, labeller.move.stream
    if improve_aims(board, plans, _LEADER, order, stream, 0) <= improve_aims(
        board, plans, _BEST, order, stream, 0
    ):
        copy_plan(plans, _LEADER, plans, _BEST)
    cost += improve_aims(board, plans, _BEST, order, stream, moves)
    undo_turns_to(board, size)
    return cost


@inline_kernel
def _lead(plans: Plans, slots: Ints) -> None:
    for slot in slots:
        plans.start[_LEADER, slot] = plans.start[_BEST, slot]
        plans.position[_LEADER, slot] = plans.position[_BEST, slot]


@kernel
def _way(totals: Floats, rank: int) -> int:
    """The way with the lowest total, the second lowest, and so on. Equal totals count once."""
    way, floor = 0, -math.inf
    for _ in range(rank + 1):
        least = math.inf
        for other in range(WAYS):
            if floor + 1e-9 < totals[other] < least:
                way, least = other, totals[other]
        floor = least
    return way


@kernel
def _adopt(
    board: Board, turn: Turn, outlook: Outlook, choice: int, way: int, plans: Plans, row: int
) -> None:
    quay, base = outlook.completion.quay, outlook.completion.quay.size[0]
    complete(board, turn, outlook.completion, choice, way)
    for berth in range(base, quay.size[0]):
        slot = quay.owner[berth]
        plans.start[row, slot], plans.position[row, slot] = quay.start[berth], quay.low[berth]
    take_back(board, outlook.completion, base)


@inline_kernel
def _hedged_total(
    board: Board,
    turn: Turn,
    outlook: Outlook,
    labeller: Labeller,
    choice: int,
    count: int,
    is_roomy: bool,
) -> float:
    """The least mean cost, over the futures, of the annealed plan and the safest completions."""
    least = math.inf
    for rank in range(-1, _WAYS_PLAYED):
        if rank >= 0:
            way = _way(outlook.values[choice, HEDGED], rank)
            _adopt(board, turn, outlook, choice, way, labeller.plans, _BEST)
        least = min(least, _mean_cost(board, turn, labeller, count, is_roomy))
    return least


@kernel
def _mean_cost(board: Board, turn: Turn, labeller: Labeller, count: int, is_roomy: bool) -> float:
    """Execute the best row's plan with the calls placed lately, in every future."""
    quay, plans, plan, kept = board.quay, labeller.plans, labeller.plan, labeller.playout
    size, first = quay.size[0], board.status.a_end - board.status.b_end
    for slot in plans.slots[:count]:
        call, start = board.calls[slot], plans.start[_BEST, slot]
        occupy(quay, slot, start, start + call.handling, plans.position[_BEST, slot], call.length)
    since = max(board.calls[turn.cursor.slot].arrival, 0) - _REACH * board.rules.day
    entries = 0
    for berth in range(first, quay.size[0]):
        slot = quay.owner[berth]
        if quay.end[berth] > since:
            plan.order[entries], entries = slot, entries + 1
            plan.start[slot] = earliest_start(board, quay, berth)
            plan.position[slot] = quay.low[berth]
    quay.size[0], total = size, 0.0
    playout = Playout(kept.dispatch, kept.quay, kept.yard, kept.waiting, kept.due, not is_roomy)
    playout.yard[:] = -NEVER  # never full, unless `play` copies the board's
    take_up(board, Plan(plan.order[:entries], plan.start, plan.position), playout)
    _restock(board, first, since, -1)
    for calls in labeller.futures:
        total += play(board, playout, entries, calls)
    _restock(board, first, since, 1)
    return total / len(labeller.futures)


@inline_kernel
def _restock(board: Board, first: int, since: int, sign: int) -> None:
    quay = board.quay
    for berth in range(first, quay.size[0]):
        if quay.end[berth] > since:
            stock(board, board.calls[quay.owner[berth]], quay.start[berth], sign)
