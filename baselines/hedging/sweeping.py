"""A warm start for a short search: the improvement turns of `BerthPlacement-v2`, by `rollout`.

Annealing tries moves at random, and plays each in one future after another. The improvement turns
try every call's likeliest moves in turn, in 64 futures at once, but only approximately. They reach
a fair plan sooner, and the annealing then has less to do. A long search gains nothing from them.
"""

import numpy as np

from baselines.rollout import RolloutSettings
from berth_env.config.kernel_rules import most_revisions
from berth_env.core.decisions.assessment import Assessment, new_assessment
from berth_env.core.decisions.improvement import (
    Improvement,
    begin_sweeps,
    make_choice,
    new_improvement,
)
from berth_env.core.decisions.move_features import (
    FEATURES_VERSION,
    FIRST_OF_MOVE,
    MOVE_COLUMNS,
    describe_moves,
)
from berth_env.core.decisions.moves import KEEP, first_planned
from berth_env.core.decisions.playout import Plan
from berth_env.core.decisions.turn import Turn, new_turn
from berth_env.core.jit import kernel, without_dispatch
from berth_env.core.records import Floats, Floats32
from berth_env.core.resources.board import Board
from berth_env.core.resources.cranes import assign_cranes
from berth_env.core.resources.placement import place
from berth_env.core.resources.quay import NOWHERE, cranes_of
from berth_env.envs.placement import VERSIONS
from berth_env.episodes.spaces import Layout

_RULE = dict(RolloutSettings())
_WEIGHTS = np.array([_RULE.get(name, 0) for name in MOVE_COLUMNS.names], float)
_LEAST_GAIN = _RULE["least_gain"]


def swept(board: Board, layout: Layout, plan: Plan) -> Plan:
    """Return a copy of a plan in which the calls of the period have made their moves."""
    board, plan = board.copy(), Plan(*(array.copy() for array in plan))
    rows = np.zeros(VERSIONS[FEATURES_VERSION]["candidates"], np.float32)
    assessment = new_assessment(board, layout.prior, most_revisions(layout.config))
    _sweep(board, plan, new_turn(board), assessment, new_improvement(board), rows, _WEIGHTS)
    return plan


@without_dispatch
@kernel
def _sweep(
    board: Board,
    plan: Plan,
    turn: Turn,
    assessment: Assessment,
    improvement: Improvement,
    rows: Floats32,
    weights: Floats,
) -> None:
    for slot in plan.order:
        if slot < board.status.b_end and plan.start[slot] < board.rules.period:
            assign_cranes(board.calls[slot], plan.cranes[slot])
            place(board, slot, plan.start[slot], plan.position[slot])
    begin_sweeps(board, turn, improvement)
    while turn.cursor.slot != NOWHERE:
        describe_moves(board, turn, assessment, improvement, rows)
        best, least = KEEP, -_LEAST_GAIN
        for choice in range(turn.cursor.candidates):
            penalty = 0.0
            for column, weight in enumerate(weights):
                penalty += weight * rows[choice, FIRST_OF_MOVE + column]
            if penalty < least:
                best, least = choice, penalty
        make_choice(board, turn, improvement, best)
    quay = board.quay
    for placed in range(first_planned(board), quay.size[0]):
        slot = quay.owner[placed]
        plan.start[slot], plan.position[slot] = quay.start[placed], quay.low[placed]
        plan.cranes[slot] = cranes_of(quay, placed)
