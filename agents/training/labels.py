"""Training labels for `ranker`: what choosing a candidate costs, if the calls after it go well.

In a turn, one call chooses among candidate places (a start and a position) or is deferred to the
next period. Its rivals are the unplaced calls that compete with it. `label` takes the board, the
turn and a few of the candidates. For each candidate it fixes the call there, searches for a good
plan of the rivals, and writes the *total*: the cost of the call and the rivals, in time steps. The
caller subtracts the lowest total to get each candidate's regret. The method is ours.

The search begins from the better of two plans. One is the candidate's best greedy completion,
which the environment has already worked out for its features. The other is the *leader*, the best
plan found for any candidate so far, or else the one left by the previous turn. There are three
cases:

- Usually, simulated annealing improves the plan, with the ruin-and-recreate moves of `lookahead`.
- Where the yard is nearly full, a choice can delay the whole coming week's calls, the backlog.
  These are then planned too, by the hill climbing in `target_search`.
- Where arrivals are uncertain, so that a plan is executed and not committed, the annealed plan and
  the two best completions are each simulated in sampled futures. The total is the lowest of the
  three mean costs. Every candidate meets the same futures, which keeps the noise out of regrets.

The search is given the board alone, so a label holds nothing that a planner could not know. A call
is named by its slot, its index in `board.calls`. Its release is its earliest possible start.

A board's slots hold class B up to `status.b_end`, then class A up to `a_end`, then class C.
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
from berth_env.core.decisions.moves import first_planned
from berth_env.core.decisions.playout import Plan, Playout, load_plan, new_playout, play
from berth_env.core.decisions.turn import DEFER, Turn, list_rivals
from berth_env.core.decisions.yard_exemption import place_in_turn, undo_turns_to
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import NEVER, Floats, Ints, Records
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost, ideal_start
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.earliest_starts import earliest_start
from berth_env.core.resources.placement import has_roomy_yard, occupy_by, place, undo_to
from berth_env.core.resources.quay import cranes_of
from berth_env.core.resources.yard import update_projection
from berth_env.core.rng import seed_stream
from berth_env.episodes.sampled_futures import draw_futures
from berth_env.episodes.spaces import Layout

_REACH_DAYS = 4  # calls up to this long after the present one, or before it, count in its total
_HOTTEST, _COLDEST = 0.12, 0.02  # the first and last temperatures, in days of cost
_COMPLETIONS_SIMULATED = 2
_IMPROVEMENT = 1e-6  # the least by which a plan must beat the leader to replace it
_TIE = 1e-9  # completions whose totals differ by less count as one

# The rows of `Labeller.plans`: the plan being changed, the present candidate's best, the leader.
_CURRENT, _BEST, _LEADER = range(3)


class Labeller(NamedTuple):
    """The working arrays that the turns of one decision point share.

    Attributes:
        plans: Three plans, each with a start and a position for every slot. `plans.slots` lists
            the calls to plan, beginning with the one whose turn it is.
        move: The annealing move's scratch space, and the random number generator.
        calls: A copy of the board's calls, without containers while the yard is far from full.
        order: Scratch space for sorting slots.
        plan: The plan that is being simulated.
        playout: The simulation's scratch space.
        futures: The sampled futures, as [future, slot]. It is empty unless plans are executed.
    """

    plans: Plans
    move: Move
    calls: Records
    order: Ints
    plan: Plan
    playout: Playout
    futures: Records


def new_labeller(board: Board, layout: Layout, futures: int, seed: int) -> Labeller:
    """Set up for one decision point, and sample `futures` futures if plans are executed."""
    slots, move = len(board.calls), new_move(board)
    seed_stream(move.stream, seed)
    return Labeller(
        plans=new_plans(board, np.zeros((3, slots), np.int64), np.zeros(slots, np.int64)),
        move=move,
        calls=board.calls.copy(),
        order=np.zeros(slots, np.int64),
        plan=Plan(*np.zeros((4, slots), np.int64)),
        playout=new_playout(board, has_yard=False),
        futures=draw_futures(board, layout, futures if layout.executes else 0, seed),
    )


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
    """Work out the total of each of some candidates. The board is left as it was.

    Args:
        board: What is known, with the calls that the period's earlier turns have placed.
        turn: The present turn.
        assessment: The turn's completions and their costs, as the environment left them.
        labeller: The decision point's working arrays.
        choices: The candidates' indices. Put the most promising first, because its plan is a
            warm start for the others.
        moves: How many moves the search tries for each candidate.
        totals: Receives a total for each choice, in time steps. Only their differences matter.
    """
    completion, is_executed = assessment.completion, len(labeller.futures) > 0
    # Sampled futures do not reach as far as the backlog, so it is left out where they are used.
    backlog_size = 0 if is_executed else completion.backlog_size[0]
    backlog = completion.backlog[:backlog_size]
    count = _list_calls(board, turn, assessment, backlog, labeller)
    slots = labeller.plans.slots[:count]

    ignores_yard = backlog_size == 0 and has_roomy_yard(board, slots)
    for slot in range(board.status.c_end):
        labeller.calls[slot] = board.calls[slot]
        if ignores_yard:  # calls without containers are much faster to place
            labeller.calls[slot].imports = labeller.calls[slot].exports = 0
    for entry in backlog:
        labeller.calls[entry.slot] = completion.calls[entry.slot]
    working = Board(board.rules, board.status, labeller.calls, board.quay, board.yard)

    has_backlog, leading_total, leader = backlog_size > 0, math.inf, 0
    for index, choice in enumerate(choices):
        total = _search(working, turn, assessment, labeller, choice, count, moves, has_backlog)
        if total < leading_total - _IMPROVEMENT:
            leading_total, leader = total, index
            _make_leader(labeller.plans, slots)
        if is_executed:
            total = _simulate(working, turn, assessment, labeller, choice, count, ignores_yard)
        totals[index] = total
    if is_executed:
        return

    # The choices before the leader had a worse warm start, so they get a short second search.
    for index, choice in enumerate(choices[:leader]):
        total = _search(working, turn, assessment, labeller, choice, count, moves // 4, has_backlog)
        if total < leading_total - _IMPROVEMENT:
            leading_total = total
            _make_leader(labeller.plans, slots)
        totals[index] = min(total, totals[index])


@inline_kernel
def _list_calls(
    board: Board, turn: Turn, assessment: Assessment, backlog: Records, labeller: Labeller
) -> int:
    """List the present call, its rivals and the backlog with their releases, and count them."""
    plans, own = labeller.plans, turn.cursor.slot
    rivals = list_rivals(board, turn, _REACH_DAYS * board.rules.day, assessment.rivals)
    if len(labeller.futures) or len(backlog):
        # Here completions stand in for whole plans, so plan only the rivals that they place.
        rivals = turn.cursor.rivals
    # The search moves the present call only if it is deferred, and so starts after the period.
    plans.slots[0], plans.release[:, own] = own, board.rules.period
    count = 1
    for group in (assessment.rivals[:rivals], backlog):
        for entry in group:
            plans.slots[count], plans.release[:, entry.slot] = entry.slot, entry.release
            count += 1
    return count


@kernel
def _search(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    labeller: Labeller,
    choice: int,
    count: int,
    moves: int,
    has_backlog: bool,
) -> float:
    """Plan the first `count` listed calls around one candidate, and return the total.

    The best plan is left in row `_BEST`.
    """
    first = 0 if choice == DEFER else 1  # a call that takes a place is not the search's to move
    full = labeller.plans
    slots = full.slots[first:count]
    plans = Plans(slots, full.release, full.start, full.position, full.yard, full.cost, full.cranes)
    if has_backlog:
        return _climb(board, turn, assessment, labeller, plans, choice, moves)
    return _anneal(board, turn, assessment, labeller, plans, choice, moves)


@inline_kernel
def _anneal(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    labeller: Labeller,
    plans: Plans,
    choice: int,
    moves: int,
) -> float:
    """Run simulated annealing from the leader or the best completion, whichever is cheaper."""
    own, candidate = turn.cursor.slot, turn.candidates[choice]
    copy_plan(plans, _LEADER, plans, _BEST)
    copy_plan(plans, _LEADER, plans, _CURRENT)  # for the rivals that a completion does not reach
    variant = _ranked_variant(assessment.values[choice, TOTAL], 0)
    _copy_completion(board, turn, assessment, choice, variant, plans, _CURRENT)

    size, own_cost = board.quay.size[0], 0.0
    if choice != DEFER:
        assign_cranes(board.calls[own], candidate.cranes)
        plans.cranes[_BEST, own] = candidate.cranes
        place(board, own, candidate.start, candidate.position)
        own_cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
        plans.start[_BEST, own], plans.position[_BEST, own] = candidate.start, candidate.position
    for row in (_CURRENT, _BEST):  # make both plans feasible around the candidate, and cost them
        repair(board, plans, row, labeller.order, False)
    if plans.cost[_CURRENT] < plans.cost[_BEST]:
        copy_plan(plans, _CURRENT, plans, _BEST)
    else:
        copy_plan(plans, _BEST, plans, _CURRENT)

    if len(plans.slots):
        for done in range(moves):
            days = acceptable_increase(_HOTTEST, _COLDEST, done / moves, labeller.move.stream)
            moved = try_move(board, plans, _CURRENT, labeller.move, board.rules.day * days)
            if moved and plans.cost[_CURRENT] < plans.cost[_BEST]:
                copy_plan(plans, _CURRENT, plans, _BEST)
    undo_to(board, size)
    return own_cost + plans.cost[_BEST]


@inline_kernel
def _climb(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    labeller: Labeller,
    plans: Plans,
    choice: int,
    moves: int,
) -> float:
    """Run `target_search` from the leader or the best completion, whichever is cheaper."""
    own, candidate = turn.cursor.slot, turn.candidates[choice]
    for slot in plans.slots:  # a call that a plan lacks gets its cheapest place on an empty quay
        call = board.calls[slot]
        assign_cranes(call, call.template_cranes)
        plans.cranes[_BEST, slot] = call.cranes
        start = ideal_start(board.rules, call, plans.release[_BEST, slot])
        position = call.template_position
        plans.start[_BEST, slot], plans.position[_BEST, slot] = start, position
        if plans.start[_LEADER, slot] == NEVER:
            plans.start[_LEADER, slot], plans.position[_LEADER, slot] = start, position
    variant = _ranked_variant(assessment.values[choice, HEDGED], 0)
    _copy_completion(board, turn, assessment, choice, variant, plans, _BEST)

    size, own_cost = board.quay.size[0], 0.0
    if choice != DEFER:
        assign_cranes(board.calls[own], candidate.cranes)
        place_in_turn(board, own, candidate.start, candidate.position, 0)
        own_cost = call_cost(board.rules, board.calls[own], candidate.start, candidate.position)
    order, stream = labeller.order, labeller.move.stream
    leader_cost = improve_targets(board, plans, _LEADER, order, stream, 0)  # no moves: only a cost
    completion_cost = improve_targets(board, plans, _BEST, order, stream, 0)
    if leader_cost <= completion_cost:
        copy_plan(plans, _LEADER, plans, _BEST)
    others_cost = improve_targets(board, plans, _BEST, order, stream, moves)
    undo_turns_to(board, size)
    return own_cost + others_cost


@inline_kernel
def _make_leader(plans: Plans, slots: Ints) -> None:
    for slot in slots:
        plans.start[_LEADER, slot] = plans.start[_BEST, slot]
        plans.position[_LEADER, slot] = plans.position[_BEST, slot]
        plans.cranes[_LEADER, slot] = plans.cranes[_BEST, slot]


@kernel
def _ranked_variant(totals: Floats, rank: int) -> int:
    """Find the variant of a completion with the lowest total (rank 0), the next (1), and so on.

    Equal totals count once. If there are too few different totals, the highest one is returned.
    """
    variant, previous = 0, -math.inf
    for _ in range(rank + 1):
        least = math.inf
        for other in range(VARIANTS):
            if previous + _TIE < totals[other] < least:
                variant, least = other, totals[other]
        previous = least
    return variant


@kernel
def _copy_completion(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    choice: int,
    variant: int,
    plans: Plans,
    row: int,
) -> None:
    """Build one variant of a candidate's completion again, and write its places to a plan's row."""
    quay, base = assessment.completion.quay, assessment.completion.quay.size[0]
    complete(board, turn, assessment.completion, choice, variant)
    for placed in range(base, quay.size[0]):
        slot = quay.owner[placed]
        plans.start[row, slot], plans.position[row, slot] = quay.start[placed], quay.low[placed]
        plans.cranes[row, slot] = cranes_of(quay, placed)
    take_back(board, assessment.completion, base)


@inline_kernel
def _simulate(
    board: Board,
    turn: Turn,
    assessment: Assessment,
    labeller: Labeller,
    choice: int,
    count: int,
    ignores_yard: bool,
) -> float:
    """Return the lowest mean cost over the futures of the annealed plan and the best completions.

    Annealing trusts the announcements, so its plan may be fragile. The completions are ranked by
    their `HEDGED` totals, which include an estimate of that risk.
    """
    least = _mean_cost(board, turn, labeller, count, ignores_yard)
    for rank in range(_COMPLETIONS_SIMULATED):
        variant = _ranked_variant(assessment.values[choice, HEDGED], rank)
        _copy_completion(board, turn, assessment, choice, variant, labeller.plans, _BEST)
        least = min(least, _mean_cost(board, turn, labeller, count, ignores_yard))
    return least


@kernel
def _mean_cost(
    board: Board, turn: Turn, labeller: Labeller, count: int, ignores_yard: bool
) -> float:
    """Simulate the plan in row `_BEST` in every future, and return its mean cost.

    The calls that recent turns placed are simulated with it, since they can slip into its way.
    """
    since = max(board.calls[turn.cursor.slot].arrival, 0) - _REACH_DAYS * board.rules.day
    plan = labeller.plan
    size = _write_plan(board, labeller, count, since)
    kept = labeller.playout
    arrays = kept.dispatch, kept.quay, kept.yard, kept.waiting, kept.due
    playout = Playout(*arrays, not ignores_yard, kept.cranes)
    playout.yard[:] = -NEVER  # never full, unless `play` overwrites it with the board's
    load_plan(board, Plan(plan.order[:size], plan.start, plan.position, plan.cranes), playout)

    # The simulation adds the recent calls' containers itself, so they must not be counted twice.
    _count_recent_calls(board, since, -1)
    total = 0.0
    for calls in labeller.futures:
        total += play(board, playout, size, calls)
    _count_recent_calls(board, since, 1)
    return total / len(labeller.futures)


@inline_kernel
def _write_plan(board: Board, labeller: Labeller, count: int, since: int) -> int:
    """Fill `labeller.plan` from the board and row `_BEST`, and return its number of calls.

    Only calls that end after `since` are included. Each gets the earliest start that the
    environment would give it. That depends on its neighbours, so all are put on the quay at first.
    """
    quay, plans, plan = board.quay, labeller.plans, labeller.plan
    quay_size, size = quay.size[0], 0
    for slot in plans.slots[:count]:
        call, start = board.calls[slot], plans.start[_BEST, slot]
        assign_cranes(call, plans.cranes[_BEST, slot])
        occupy_by(quay, slot, call, start, plans.position[_BEST, slot])
    for placed in range(first_planned(board), quay.size[0]):
        slot = quay.owner[placed]
        if quay.end[placed] > since:
            plan.order[size] = slot
            plan.start[slot] = earliest_start(board, quay, placed)
            plan.position[slot], plan.cranes[slot] = quay.low[placed], cranes_of(quay, placed)
            size += 1
    quay.size[0] = quay_size
    return size


@inline_kernel
def _count_recent_calls(board: Board, since: int, sign: int) -> None:
    """Add the placed calls that end after `since` to the yard's load (1), or remove them (-1)."""
    quay = board.quay
    for placed in range(first_planned(board), quay.size[0]):
        if quay.end[placed] > since:
            update_projection(board, board.calls[quay.owner[placed]], quay.start[placed], sign)
