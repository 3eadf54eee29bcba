"""The annealing itself: first on the most typical scenario, then on all of them together."""

import numpy as np

from baselines.annealing.move import Move, new_move, try_move
from baselines.annealing.plans import Plans, copy_plan, new_plans, open_slots, repair
from baselines.scenarios import Scenarios
from berth_env.core.annealing import acceptable_increase
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats, Ints
from berth_env.core.resources.board import Board
from berth_env.core.rng import seed_stream

_GAIN = 1e-9
_RIVALS = 60  # more calls than this lengthen the plan, but do not make it harder
_ALONE = 0.8  # the share of the moves spent on the typical scenario
_HOTTEST, _HOTTEST_TOGETHER, _COLDEST = 0.3, 0.04, 0.028  # in days of deviation
_LEEWAY = 0.4  # days that a move may lose in one scenario and still be tried in the others


def count_moves(budget: float, to_commit: int, calls: int) -> int:
    """Effort grows with the calls to commit, and faster with the calls that compete."""
    rivals = min(calls, _RIVALS)
    return int(budget * (to_commit + 4) * rivals**2 * max(rivals, 20) / 12) if to_commit else 0


def moves_for(board: Board, budget: float) -> int:
    return count_moves(budget, int(board.status["b_end"]), len(open_slots(board)))


def anneal(
    board: Board,
    scenarios: Scenarios,
    moves: int,
    seed: int,
    warm_start: Ints | None = None,
    slots: Ints | None = None,
) -> Plans:
    """Return the best plans found.

    `warm_start` has rows of (slot, start, position). `slots` is all of classes B and C by default.
    """
    plans, best, trial = (new_plans(board, scenarios.release, slots) for _ in range(3))
    mean = scenarios.weight @ scenarios.release
    typical = int(np.abs(scenarios.release - mean).sum(axis=1).argmin())
    if warm_start is not None:
        warm, starts, positions = warm_start.T
        plans.start[typical, warm], plans.position[typical, warm] = starts, positions
    if len(plans.slots):
        move, order = new_move(board), np.zeros(len(board.calls), np.int64)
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
    seed_stream(move.stream, seed)
    alone = moves if len(weight) == 1 else int(moves * _ALONE)
    repair(board, plans, typical, order, False)
    copy_plan(plans, typical, best, typical)
    for done in range(alone):
        allowed = _allowance(board, move, _HOTTEST, done / alone)
        moved = try_move(board, plans, typical, move, allowed)
        if moved and plans.cost[typical] < best.cost[typical] - _GAIN:
            copy_plan(plans, typical, best, typical)
    if len(weight) == 1:
        return

    for scenario in range(len(weight)):
        copy_plan(best, typical, plans, scenario)
        repair(board, plans, scenario, order, True)
    _copy_all(plans, best)
    for done in range(moves - alone):
        allowed = _allowance(board, move, _HOTTEST_TOGETHER, done / (moves - alone))
        _move_together(board, plans, trial, weight, done % len(weight), move, order, allowed)
        if _mean(plans, weight) < _mean(best, weight) - _GAIN:
            _copy_all(plans, best)


@inline_kernel
def _allowance(board: Board, move: Move, hottest: float, elapsed: float) -> float:
    """How much worse the next move may be, in time steps."""
    increase = acceptable_increase(hottest, _COLDEST, elapsed, move.stream)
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
    """Move in one scenario. If that changes the first stage, judge it by all scenarios."""
    period = board.rules.period
    copy_plan(plans, lead, trial, lead)
    count = try_move(board, trial, lead, move, allowed + board.rules.day * _LEEWAY * move.weight)
    if count == 0:
        return
    shared = False
    for slot in move.removed[:count]:
        was, now = plans.start[lead, slot], trial.start[lead, slot]
        moved = was != now or plans.position[lead, slot] != trial.position[lead, slot]
        shared |= moved and min(was, now) < period
    if not shared:
        if trial.cost[lead] <= plans.cost[lead] + allowed:
            copy_plan(trial, lead, plans, lead)
        return
    for scenario in range(len(weight)):
        if scenario != lead:
            copy_plan(plans, scenario, trial, scenario)
            for slot in move.removed[:count]:
                trial.start[scenario, slot] = trial.start[lead, slot]
                trial.position[scenario, slot] = trial.position[lead, slot]
            repair(board, trial, scenario, order, True)
    if _mean(trial, weight) <= _mean(plans, weight) + allowed:
        _copy_all(trial, plans)


@inline_kernel
def _mean(plans: Plans, weight: Floats) -> float:
    total = 0.0
    for scenario in range(len(weight)):
        total += weight[scenario] * plans.cost[scenario]
    return total


@kernel
def _copy_all(source: Plans, target: Plans) -> None:
    for scenario in range(len(source.cost)):
        copy_plan(source, scenario, target, scenario)
