"""A base class for policies that choose among candidates, in any of the three environments."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from berth_env.core.decisions.features import describe
from berth_env.core.decisions.turn import Turn, first_turn, new_turn, take_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.quay import NOWHERE
from berth_env.envs.placement import SHAPES
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import Planner, is_batch, placements

_describe, _take_turn = without_dispatch(describe), without_dispatch(take_turn)


def take_turns(board: Board, layout: Layout, choose: Callable[[Turn, list[Floats32]], int]) -> None:
    """Place or defer each class B call on the board, as `choose` says from the turn's features."""
    turn = new_turn(board)
    first_turn(board, turn)
    while turn.cursor["slot"] != NOWHERE:
        features = [np.empty(shape, np.float32) for shape in SHAPES.values()]
        _describe(board, turn, layout.segment_km, *features)
        _take_turn(board, turn, choose(turn, features))


class Chooser(Planner):
    """In `BerthPlacement-v0` it makes one choice a step; elsewhere, a whole period's choices."""

    plans_whole_periods = False

    @abstractmethod
    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Score one turn's valid candidates, given as rows of features; the highest is taken."""

    def choose(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> int:
        valid = (rows[: np.count_nonzero(rows[:, 0])] for rows in (candidates, rivals))
        return int(self.scores(next(valid), next(valid), status).argmax())

    def plan(self, board: Board) -> Ints:
        take_turns(board, self.layout, lambda _, features: self.choose(*features))
        return placements(board)

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """`action_masks` is accepted as sb3-contrib passes it; the observation holds the same."""
        batched = is_batch(observation)
        if "candidates" not in observation:
            return super().predict(observation, state, episode_start)
        try:
            parts = [np.reshape(observation[key], (-1, *shape)) for key, shape in SHAPES.items()]
        except (KeyError, ValueError):
            raise InputError("the observation is not one of BerthPlacement-v0") from None
        choices = np.array([self.choose(*turn) for turn in zip(*parts, strict=True)])
        return choices if batched else choices[0], None
