"""A dispatching rule with a few weights: in turn, each call takes its lowest-scoring candidate."""

import numpy as np

from berth_env.core.decisions.features import CANDIDATE_FEATURES, describe_candidates
from berth_env.core.decisions.turn import CHEAPEST, Turn, first_turn, take_turn
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.records import Floats32
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import call_cost
from berth_env.core.resources.quay import NOWHERE

# The feature that each entry of an action weighs, and its weight at an entry of 1.
RULE_WEIGHTS = {
    "harm": 1.0,
    "wait": 0.5,
    "excess_demand": 2.0,
    "near_excess_demand": 3.0,
    "new_clashes": 1.0,
    "side_contact": 0.05,
    "end_contact": 0.1,
    "narrow_side": 0.3,
}

_COLUMNS = np.array([CANDIDATE_FEATURES.index(name) for name in RULE_WEIGHTS], np.int64)
_UNITS = np.array(list(RULE_WEIGHTS.values()))
_TIE = 1e-9


@kernel
def follow_rule(board: Board, turn: Turn, km: float, rows: Floats32, action: Floats32) -> None:
    """Place or defer each class B call. `rows` is room for one turn's candidates."""
    first_turn(board, turn)
    while turn.cursor.slot != NOWHERE:
        describe_candidates(board, turn, km, rows)
        best, least = CHEAPEST, _score(board, turn, rows, action, CHEAPEST)
        for choice in range(turn.cursor.candidates):
            score = _score(board, turn, rows, action, choice)
            if score < least - _TIE:
                best, least = choice, score
        take_turn(board, turn, best)


@inline_kernel
def _score(board: Board, turn: Turn, rows: Floats32, action: Floats32, choice: int) -> float:
    call, candidate = board.calls[turn.cursor.slot], turn.candidates[choice]
    score = call_cost(board.rules, call, candidate.start, candidate.position) / board.rules.day
    for entry in range(len(_COLUMNS)):
        score += min(max(action[entry], -1.0), 1.0) * _UNITS[entry] * rows[choice, _COLUMNS[entry]]
    return score
