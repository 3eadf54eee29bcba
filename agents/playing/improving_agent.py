"""Playing an agent that has a second network, for the improvement turns of `BerthPlacement-v2`.

That network predicts what each move adds to the plan's expected cost, and the agent makes the move
with the lowest prediction, unless none is below 0. This is the forward pass of
`agents.training.move_fitting.MoveScorer`, so change the two together.
"""

from typing import Any

import numpy as np

from agents.playing.set_agent import SetAgent
from agents.playing.weights import Arrays, linear
from berth_env.core.decisions import move_features
from berth_env.core.decisions.moves import KEEP
from berth_env.core.records import Floats32
from berth_env.envs.placement import kind_of_rows
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import converted

MOVES = slice(move_features.FIRST_OF_MOVE, len(move_features.CANDIDATE_FEATURES))  # their columns
MAGNIFICATION = 10  # most features are also seen as tanh(10 x), which shows their small values


class ImprovingAgent(SetAgent):
    """A `SetAgent` that also improves its plans, where they are executed.

    Its weights are those of a `SetAgent`, and a `MoveScorer`'s under names that begin with "moves".
    """

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        super().__init__(env, weights, record)
        self._placing_kind = self.features_version, self.reads_cranes
        self.features_version = move_features.FEATURES_VERSION
        self.reads_cranes = self.layout.has_cranes  # `scores` converts only the rows that need it
        try:
            self._added_costs(np.zeros((1, len(move_features.MOVE_COLUMNS)), np.float32)).item()
        except (KeyError, ValueError) as error:
            raise InputError(f"its weights for moves do not fit the environment: {error}") from None

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Score one turn's candidates or moves. The rows may be those of any version."""
        tables = [np.asarray(table) for table in (candidates, rivals, status)]
        given = kind_of_rows(*tables)
        if given is None:
            raise InputError("the agent takes the rows of features of a placement environment")
        if given[0] == self.features_version and status[move_features.SWEEP]:
            scores = -self._added_costs(tables[0][:, MOVES])
            scores[KEEP] = 0
            return scores
        return super().scores(*converted(tables, given, self._placing_kind))

    def _added_costs(self, features: Floats32) -> Floats32:
        weights = self.weights
        inputs = np.concatenate([features, np.tanh(MAGNIFICATION * features)], axis=1)
        hidden = (inputs - weights["moves.mean"]) * weights["moves.scale"]
        for layer in ("moves.first", "moves.second"):
            hidden = np.maximum(linear(weights, layer, hidden), 0)
        return linear(weights, "moves.cost", hidden)[:, 0]


def has_move_scorer(weights: Arrays) -> bool:
    """Say whether an agent's weights include a network for the improvement turns."""
    return any(name.startswith("moves.") for name in weights)


def regret_agent(env: Any, weights: Arrays, record: dict[str, Any]) -> SetAgent:
    """Make the agent for the weights of `algorithm = "regret"`, with or without that network."""
    return (ImprovingAgent if has_move_scorer(weights) else SetAgent)(env, weights, record)
