"""A policy of `BerthRule-v0`, played in the weekly and daily environments too."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from berth_env.core.decisions.overview import OVERVIEW_ENTRIES, write_overview
from berth_env.core.decisions.rule import RULE_WEIGHTS, follow_rule
from berth_env.core.decisions.turn import new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.board_checks import check_board
from berth_env.envs.period import as_action, check_finite
from berth_env.envs.placement import SHAPES
from berth_env.envs.rule import OVERVIEW_SHAPES, join_overview
from berth_env.errors import InputError
from berth_env.policies.planner import Planner, Policy, is_batch, unbatch

_follow_rule, _write_overview = without_dispatch(follow_rule), without_dispatch(write_overview)


class RuleFollower(Planner):
    """`policy` turns a batch of overviews into weights. The plan is the rule's, with those."""

    weighs_rules = True
    brings_starts_forward = False  # the rule does so, as in BerthRule-v0

    def __init__(self, env: Any, policy: Policy) -> None:
        super().__init__(env)
        self.policy = policy

    def plan(self, board: Board) -> Ints:
        return self._follow(
            board, self.policy.predict(overview(board)[None], None, None, True)[0][0]
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        layout, more = self.layout, (state, episode_start, deterministic)
        if not isinstance(observation, Mapping):
            if np.shape(observation)[-1:] != (len(OVERVIEW_ENTRIES),):
                raise InputError("the observation is not one of BerthRule-v0")
            weights, state = self.policy.predict(np.atleast_2d(observation), *more)
            return weights if np.ndim(observation) == 2 else weights[0], state
        batched = is_batch(observation)
        rows = unbatch(observation) if batched else [observation]
        boards = [layout.read(row) for row in rows]
        weights, state = self.policy.predict(np.stack([*map(overview, boards)]), *more)
        actions = [
            layout.write_action(board, self._follow(board.copy(), own))
            for board, own in zip(boards, weights, strict=True)
        ]
        return np.stack(actions) if batched else actions[0], state

    def _follow(self, board: Board, weights: Floats32) -> Ints:
        self.start_afresh(board)
        action = as_action(weights, (len(RULE_WEIGHTS),))
        check_finite(action)
        rows = np.zeros(SHAPES["candidates"], np.float32)
        _follow_rule(board, new_turn(board), self.layout.segment_km, rows, action)
        return board.placements()


def overview(board: Board) -> Floats32:
    """The observation that `BerthRule-v0` gives of a board."""
    check_board(board)
    parts = [np.empty(shape, np.float32) for shape in OVERVIEW_SHAPES]
    _write_overview(board, np.zeros(board.rules.period, np.int64), *parts)
    return join_overview(*parts)
