"""A base class for policies that choose among candidates, one call at a time."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from berth_env.core.decisions.completion_features import describe_turn
from berth_env.core.decisions.turn import Turn, first_turn, new_turn, take_turn
from berth_env.core.decisions.yard_exemption import commit_exempt
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.quay import NOWHERE
from berth_env.envs.placement import VERSIONS, as_choice, assessment_for, version_of
from berth_env.episodes.spaces import Layout
from berth_env.errors import InputError
from berth_env.policies.planner import Planner, is_batch

_first_turn, _take_turn = without_dispatch(first_turn), without_dispatch(take_turn)
_commit_exempt = without_dispatch(commit_exempt)
_describe = {version: without_dispatch(describe_turn) for version in VERSIONS}


def take_turns(
    board: Board, layout: Layout, choose: Callable[[Turn, list[Floats32]], int], version: int = 1
) -> None:
    """Place or defer each class B call on the board, as `choose` says from the turn's features."""
    layout.check(board)
    board.clear()
    turn, assessment = new_turn(board, version > 1), assessment_for(board, layout, version)
    _first_turn(board, turn)
    while turn.cursor["slot"] != NOWHERE:
        features = [np.empty(shape, np.float32) for shape in VERSIONS[version].values()]
        _describe[version](board, turn, layout.segment_km, assessment, *features)
        _take_turn(board, turn, as_choice(choose(turn, features)))
    if turn.cursor["exempt_last"]:
        _commit_exempt(board)


def as_tables(observation: Mapping[str, Any], version: int) -> list[Floats32]:
    """A placement observation's arrays as [turn, row, feature], cut down to an earlier version."""
    given = _given_version(observation["candidates"], version)
    try:
        return [
            np.reshape(observation[key], (-1, *VERSIONS[given][key]))[..., : shape[-1]]
            for key, shape in VERSIONS[version].items()
        ]
    except (KeyError, ValueError):
        raise InputError("the observation is not one of BerthPlacement-v0 or v1") from None


def _given_version(candidates: Any, needed: int) -> int:
    given = version_of(candidates) or needed
    if given < needed:
        raise InputError("it reads the features of BerthPlacement-v1, which v0 does not have")
    return given


class Chooser(Planner):
    """In `BerthPlacement` it makes one choice a step; elsewhere, a whole period's choices.

    With `features_version = 2` it gets the features of `BerthPlacement-v1`, and cannot play `v0`.
    """

    plans_whole_periods = False
    brings_starts_forward = False  # the last turn does so, as in the placement environments
    features_version = 1

    def __init__(self, env: Any, **settings: Any) -> None:
        super().__init__(env, **settings)
        space = getattr(env, "single_observation_space", getattr(env, "observation_space", None))
        if isinstance(space, spaces.Dict) and "candidates" in space.spaces:
            _given_version(space["candidates"], self.features_version)

    @abstractmethod
    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Score one turn's valid candidates, given as rows of features; the highest is taken."""

    def choose(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> int:
        candidates, rivals = (rows[: np.count_nonzero(rows[:, 0])] for rows in (candidates, rivals))
        return int(self.scores(candidates, rivals, status).argmax())

    def plan(self, board: Board) -> Ints:
        take_turns(board, self.layout, lambda _, turn: self.choose(*turn), self.features_version)
        return board.placements()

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
        turns = zip(*as_tables(observation, self.features_version), strict=True)
        choices = np.array([self.choose(*turn) for turn in turns])
        return choices if batched else choices[0], None
