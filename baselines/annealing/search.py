"""Simulated annealing of a berth plan over several scenarios of arrivals.

`anneal` takes a board (what a planner knows at a decision point) and weighted scenarios. It returns
a plan for each scenario, which gives every open call a start and a position on the quay, and it
minimises the weighted mean of their costs. The calls that start within the period are the first
stage: they are decided now, so all the plans must agree on them. Each move removes a few calls and
puts them back (see `move`). The search has two phases, which are our own design:

1. Most of the moves improve the plan of one typical scenario, the one nearest the mean arrivals.
   This is quick, and finds the plan's overall shape.
2. That plan is then fitted to every scenario, and the scenarios take turns to make a move at a low
   temperature. A move that changes the first stage is copied to all of them, and is judged by the
   mean cost. With only one scenario, this phase is left out.
"""

import numpy as np

from baselines.annealing.move import Move, new_move, try_move
from baselines.annealing.plans import Plans, copy_plan, new_plans, open_slots, repair
from baselines.scenarios import Scenarios
from berth_env.core.annealing import acceptable_increase
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.rng import seed_stream

_TOLERANCE = 1e-9  # a smaller improvement is a rounding error
_MOST_COMPETING = 60  # more calls than this lengthen the plan, but do not make it harder
_FIRST_PHASE_SHARE = 0.8  # of the moves
_HOTTEST_TOGETHER = 0.04  # the second phase's first temperature, in days of deviation
_LEEWAY = 0.4  # the extra days that a move may lose in one scenario and still be tried in all


def count_moves(budget: float, to_commit: int, calls: int) -> int:
    """Return the number of moves that a search gets, by a rule of thumb.

    It grows in line with the calls to decide now, and with the square of the number of open calls,
    or with its cube from 20 calls on.

    Args:
        budget: A factor on the number of moves.
        to_commit: The number of calls that may start within the period.
        calls: The number of open calls, including the later ones.
    """
    if not to_commit:
        return 0
    competing = min(calls, _MOST_COMPETING)
    return int(budget * (to_commit + 4) * competing**2 * max(competing, 20) / 12)


def moves_for(board: Board, budget: float) -> int:
    """Apply `count_moves` to the open calls of a board."""
    return count_moves(budget, int(board.status["b_end"]), len(open_slots(board)))


def anneal(
    board: Board,
    scenarios: Scenarios,
    moves: int,
    seed: int,
    warm_start: Ints | None = None,
    slots: Ints | None = None,
) -> Plans:
    """Search for the plans with the least mean cost.

    Args:
        board: What is known at the decision point. Its placements stay where they are.
        scenarios: Each call's earliest start in each scenario, and the scenarios' probabilities.
        moves: The number of moves to try, in both phases together.
        seed: The seed of the random numbers.
        warm_start: Rows of (slot, start, position) to begin from, which need not be feasible. With
            a pool, each ends in the call's cranes. A call without a row begins as near its template
            place as it can.
        slots: The calls to plan, as indices in `board.calls`. The default is all the open calls.

    Returns:
        The best plans found, one for each scenario.
    """
    plans, best, trial = (new_plans(board, scenarios.release, slots) for _ in range(3))
    mean = scenarios.weight @ scenarios.release
    typical = int(np.abs(scenarios.release - mean).sum(axis=1).argmin())
    if warm_start is not None:
        warm, *columns = warm_start.T
        for table, column in zip(
            (plans.start, plans.position, plans.cranes), columns, strict=False
        ):
            table[typical, warm] = column
        calls = board.calls[: plans.cranes.shape[1]]
        plans.cranes.clip(calls["min_cranes"], calls["max_cranes"], out=plans.cranes)
    if len(plans.slots):
        move, order = new_move(board), np.zeros(len(board.calls), np.int64)
        board = board._replace(calls=board.calls.copy())
        _anneal(board, plans, best, trial, scenarios.weight, typical, moves, seed, move, order)
    return best


@kernel
def _anneal(
    board: Board,
    plans: Plans,
    best: Plans,
    trial: Plans,
    weight: Floats,
    typical: int,
    moves: int,
    seed: int,
    move: Move,
    order: Ints,
) -> None:
    """Run both phases. `plans` is the present state, and the result is left in `best`."""
    seed_stream(move.stream, seed)
    alone = moves if len(weight) == 1 else int(moves * _FIRST_PHASE_SHARE)
    repair(board, plans, typical, order, False)
    copy_plan(plans, typical, best, typical)
    for done in range(alone):
        allowed = _allowed_increase(board, move, move.parameters.hottest, done / alone)
        moved = try_move(board, plans, typical, move, allowed)
        if moved and plans.cost[typical] < best.cost[typical] - _TOLERANCE:
            copy_plan(plans, typical, best, typical)
    if len(weight) == 1:
        return

    # The second phase: every scenario keeps the best plan's first stage, and adapts the rest.
    for scenario in range(len(weight)):
        copy_plan(best, typical, plans, scenario)
        repair(board, plans, scenario, order, True)
    _copy_all(plans, best)
    for done in range(moves - alone):
        allowed = _allowed_increase(board, move, _HOTTEST_TOGETHER, done / (moves - alone))
        _move_together(board, plans, trial, weight, done % len(weight), move, order, allowed)
        if _mean_cost(plans, weight) < _mean_cost(best, weight) - _TOLERANCE:
            _copy_all(plans, best)


@inline_kernel
def _allowed_increase(board: Board, move: Move, hottest: float, elapsed: float) -> float:
    """Draw how much the next move may raise the cost, in time steps.

    Accepting the moves within this amount is Metropolis's rule. `elapsed` is the share of the phase
    that is done, over which the temperature falls geometrically.
    """
    increase = acceptable_increase(hottest, move.parameters.coldest, elapsed, move.stream)
    return board.rules.day * move.weight * increase


@inline_kernel
def _move_together(
    board: Board,
    plans: Plans,
    trial: Plans,
    weight: Floats,
    lead: int,
    move: Move,
    order: Ints,
    allowed: float,
) -> None:
    """Try a move in scenario `lead`, and update `plans` if it is accepted.

    A move within the second stage concerns that scenario alone. One that changes the first stage is
    copied to the other scenarios, whose later calls are then repaired, and is judged by the mean
    cost. `trial` and `order` are working memory.
    """
    period = board.rules.period
    copy_plan(plans, lead, trial, lead)
    count = try_move(board, trial, lead, move, allowed + board.rules.day * _LEEWAY * move.weight)
    if count == 0:
        return
    changes_first_stage = False
    for slot in move.removed[:count]:
        was, now = plans.start[lead, slot], trial.start[lead, slot]
        moved = was != now or plans.position[lead, slot] != trial.position[lead, slot]
        moved |= plans.cranes[lead, slot] != trial.cranes[lead, slot]
        changes_first_stage |= moved and min(was, now) < period
    if not changes_first_stage:
        if trial.cost[lead] <= plans.cost[lead] + allowed:
            copy_plan(trial, lead, plans, lead)
        return
    for scenario in range(len(weight)):
        if scenario != lead:
            copy_plan(plans, scenario, trial, scenario)
            for slot in move.removed[:count]:
                trial.start[scenario, slot] = trial.start[lead, slot]
                trial.position[scenario, slot] = trial.position[lead, slot]
                trial.cranes[scenario, slot] = trial.cranes[lead, slot]
            repair(board, trial, scenario, order, True)
    if _mean_cost(trial, weight) <= _mean_cost(plans, weight) + allowed:
        _copy_all(trial, plans)


@inline_kernel
def _mean_cost(plans: Plans, weight: Floats) -> float:
    total = 0.0
    for scenario in range(len(weight)):
        total += weight[scenario] * plans.cost[scenario]
    return total


@kernel
def _copy_all(source: Plans, target: Plans) -> None:
    for scenario in range(len(source.cost)):
        copy_plan(source, scenario, target, scenario)
