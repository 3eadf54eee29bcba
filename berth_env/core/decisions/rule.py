"""The action of `BerthRule-v0`: the weights of a linear dispatching rule.

The rule plans one period. The class B calls take turns, and each takes the candidate with the
lowest score, which is the candidate's cost in days plus a weighted sum of a few of its features.
The input is a board and the weights, and the output is the placements that are left on the board.
"""

import numpy as np

from berth_env.core.decisions import crane_features
from berth_env.core.decisions.candidate_features import RULE_WEIGHTS, describe_weighed
from berth_env.core.decisions.columns import Columns, Feature, clip
from berth_env.core.decisions.crane_features import describe_crane_choices
from berth_env.core.decisions.features import (
    CANDIDATE_COLUMNS,
    CANDIDATE_FEATURES,
)
from berth_env.core.decisions.turn import CHEAPEST, Turn, first_turn, take_turn
from berth_env.core.jit import inline_kernel, kernel
from berth_env.core.jit.intrinsics import unlikely
from berth_env.core.records import Floats32
from berth_env.core.resources.board import Board
from berth_env.core.resources.cost import cost_with_cranes
from berth_env.core.resources.quay import NOWHERE

# The entries of an action that follow those of `RULE_WEIGHTS` if there is a pool of cranes.
CRANE_WEIGHTS = {"extra_cranes": 0.5, "excess_cranes": 2.0, "near_excess_cranes": 2.0}


def _describe_entry(feature: Feature, scale: float) -> Feature:
    meaning = (
        f"The weight on a candidate's `{feature.name}` ({feature.unit}), which is "
        f"{feature.as_clause} The score gains this entry × {scale:g} × `{feature.name}`."
    )
    return Feature(feature.name, meaning, f"a weight of {scale:g}", -1, 1)


ACTION_COLUMNS = Columns(
    *(_describe_entry(CANDIDATE_COLUMNS[name], scale) for name, scale in RULE_WEIGHTS.items())
)

CRANE_ACTION_COLUMNS = Columns(
    *(
        _describe_entry(crane_features.CANDIDATE_COLUMNS[name], scale)
        for name, scale in CRANE_WEIGHTS.items()
    )
)

# Where a row holds each weighed feature. Those of `RULE_WEIGHTS` are written to its beginning.
_WEIGHED = np.array(
    [
        *range(len(RULE_WEIGHTS)),
        *(
            len(CANDIDATE_FEATURES) + crane_features.CANDIDATE_FEATURES.index(name)
            for name in CRANE_WEIGHTS
        ),
    ],
    np.int64,
)
_SCALES = np.array(list((RULE_WEIGHTS | CRANE_WEIGHTS).values()))
_TIE = 1e-9  # scores this close are equal, and the cheapest place then wins


@kernel
def follow_rule(board: Board, turn: Turn, km: float, rows: Floats32, action: Floats32) -> None:
    """Place or defer each class B call on the board, by the rule that `action` gives.

    `km` is the length of a segment, and `rows` is room for the features of one turn's candidates.
    """
    first_turn(board, turn)
    while turn.cursor.slot != NOWHERE:
        describe_weighed(board, turn, km, rows)
        if unlikely(board.rules.crane_pool):
            describe_crane_choices(board, turn, rows)
        take_turn(board, turn, _best(board, turn, rows, action))


@inline_kernel
def _best(board: Board, turn: Turn, rows: Floats32, action: Floats32) -> int:
    call, scores = board.calls[turn.cursor.slot], turn.scores[: turn.cursor.candidates]
    for choice in range(len(scores)):
        candidate = turn.candidates[choice]
        place = candidate.start, candidate.position, candidate.cranes
        scores[choice] = cost_with_cranes(board.rules, call, *place) / board.rules.day
    for entry in range(len(action)):
        weight, column = min(max(action[entry], -1.0), 1.0) * _SCALES[entry], _WEIGHED[entry]
        for choice in range(len(scores)):
            scores[choice] += weight * clip(rows[choice, np.uint32(column)])
    best = CHEAPEST
    for choice in range(len(scores)):
        if scores[choice] < scores[best] - _TIE:
            best = choice
    return best
