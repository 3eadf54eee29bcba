"""Regret labels: what a turn's best candidates come to, with the rivals annealed round each.

The labeller is given the board alone, so a label holds nothing that a planner could not know.
"""

import math
from typing import NamedTuple

import numpy as np

from agents.training.target_search import improve_targets
from baselines.annealing.move import Move, new_move, try_move
from baselines.annealing.plans import Plans, copy_plan, new_plans, repair
from berth_env.core.annealing import acceptable_increase
from berth_env.core.decisions.assessment import HEDGED, TOTAL, Assessment
from berth_env.core.decisions.completion import VARIANTS, complete, take_back
from berth_env.core.decisions.playout import Plan, Playout, load_plan, new_playout, play
from berth_env.core.decisions.turn import DEFER, Turn, list_rivals
from berth_env.core.decisions.yard_exemption import place_in_turn, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.earliest_starts import earliest_start
from berth_env.core.resources.placement import has_roomy_yard, place, undo_to
from berth_env.core.resources.quay import occupy
from berth_env.core.resources.yard import update_projection
from berth_env.core.rng import seed_stream
from berth_env.episodes.sampled_futures import draw_futures
from berth_env.episodes.spaces import Layout

_REACH = 4  # days after a call, and before it, within which others are counted
_HOTTEST, _COLDEST = 0.12, 0.02  # in days of deviation
_VARIANTS_PLAYED = 2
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
    assessment: Assessment,
    labeller: Labeller,
    choices: Ints,
    moves: int,
    totals: Floats,
) -> None:
    """Write each choice's total, in steps and up to a constant. Give the likeliest first."""
    completion = assessment.completion
    backlog = completion.backlog[: 0 if len(labeller.futures) else completion.backlog_size[0]]
    count = _choose_calls(board, turn, assessment, backlog, labeller)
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
            total = _search_targets_around(
                bare, turn, assessment, labeller, choices[index], count, effort
            )
        else:
            total = _anneal_around(bare, turn, assessment, labeller, choices[index], count, effort)
        if total < leading - 1e-6:
            leading, leader = total, leader if again else index
            _lead(labeller.plans, slots)
        if len(labeller.futures):
            total = _hedged_total(bare, turn, assessment, labeller, choices[index], count, is_roomy)
        totals[index] = min(total, totals[index]) if again else total


@inline_kernel
def _choose_calls(
    board: Board, turn: Turn, assessment: Assessment, backlog: Records, labeller: Labeller
) -> int:
    """List the call and then the open calls due soonest, and note their releases."""
    plans, own = labeller.plans, turn.cursor.slot
    count = list_rivals(board, turn, _REACH * board.rules.day, assessment.rivals)
    if len(labeller.futures) or len(backlog):  # the completions compete with the plan
        count = turn.cursor.rivals
    plans.slots[0], plans.release[:, own] = own, board.rules.period
    for rank in range(count + len(backlog)):
        rival = assessment.rivals[rank] if rank < count else backlog[rank - count]
        plans.slots[rank + 1], plans.release[:, rival.slot] = rival.slot, rival.release
    return count + len(backlog) + 1


@kernel
def _anneal_around(
    board: Board,
    turn: Turn,
    assessment: Assessment,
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
    _adopt(
        board,
        turn,
        assessment,
        choice,
        _best_variant(assessment.values[choice, TOTAL], 0),
        plans,
        _PRESENT,
    )
    size, cost = board.quay.size[0], 0.0
    if choice != DEFER:
        place(board, own, candidate.start, candidate.position)
        cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
        plans.start[_BEST, own], plans.position[_BEST, own] = candidate.start, candidate.position
    for row in range(2):
        repair(board, plans, row, labeller.order, False)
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
def _search_targets_around(
    board: Board,
    turn: Turn,
    assessment: Assessment,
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
    _adopt(
        board,
        turn,
        assessment,
        choice,
        _best_variant(assessment.values[choice, HEDGED], 0),
        plans,
        _BEST,
    )
    size, cost = board.quay.size[0], 0.0
    if choice != DEFER:
        place_in_turn(board, own, candidate.start, candidate.position, 0)
        cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
    order, stream = labeller.order, labeller.move.stream
    if improve_targets(board, plans, _LEADER, order, stream, 0) <= improve_targets(
        board, plans, _BEST, order, stream, 0
    ):
        copy_plan(plans, _LEADER, plans, _BEST)
    cost += improve_targets(board, plans, _BEST, order, stream, moves)
    undo_turns_to(board, size)
    return cost


@inline_kernel
def _lead(plans: Plans, slots: Ints) -> None:
    for slot in slots:
        plans.start[_LEADER, slot] = plans.start[_BEST, slot]
        plans.position[_LEADER, slot] = plans.position[_BEST, slot]


@kernel
def _best_variant(totals: Floats, rank: int) -> int:
    """The way with the lowest total, the second lowest, and so on. Equal totals count once."""
    variant, floor = 0, -math.inf
    for _ in range(rank + 1):
        least = math.inf
        for other in range(VARIANTS):
            if floor + 1e-9 < totals[other] < least:
                variant, least = other, totals[other]
        floor = least
    return variant


@kernel
def _adopt(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    choice: int,
    variant: int,
    plans: Plans,
    row: int,
) -> None:
    quay, base = assessment.completion.quay, assessment.completion.quay.size[0]
    complete(board, turn, assessment.completion, choice, variant)
    for placed in range(base, quay.size[0]):
        slot = quay.owner[placed]
        plans.start[row, slot], plans.position[row, slot] = quay.start[placed], quay.low[placed]
    take_back(board, assessment.completion, base)


@inline_kernel
def _hedged_total(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    labeller: Labeller,
    choice: int,
    count: int,
    is_roomy: bool,
) -> float:
    """The least mean cost, over the futures, of the annealed plan and the safest completions."""
    least = math.inf
    for rank in range(-1, _VARIANTS_PLAYED):
        if rank >= 0:
            variant = _best_variant(assessment.values[choice, HEDGED], rank)
            _adopt(board, turn, assessment, choice, variant, labeller.plans, _BEST)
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
    for placed in range(first, quay.size[0]):
        slot = quay.owner[placed]
        if quay.end[placed] > since:
            plan.order[entries], entries = slot, entries + 1
            plan.start[slot] = earliest_start(board, quay, placed)
            plan.position[slot] = quay.low[placed]
    quay.size[0], total = size, 0.0
    playout = Playout(kept.dispatch, kept.quay, kept.yard, kept.waiting, kept.due, not is_roomy)
    playout.yard[:] = -NEVER  # never full, unless `play` copies the board's
    load_plan(board, Plan(plan.order[:entries], plan.start, plan.position), playout)
    _update_recent(board, first, since, -1)
    for calls in labeller.futures:
        total += play(board, playout, entries, calls)
    _update_recent(board, first, since, 1)
    return total / len(labeller.futures)


@inline_kernel
def _update_recent(board: Board, first: int, since: int, sign: int) -> None:
    quay = board.quay
    for placed in range(first, quay.size[0]):
        if quay.end[placed] > since:
            update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], sign)
