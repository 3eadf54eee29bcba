"""A policy of `BerthRule-v0`, played in the weekly and daily environments too."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from berth_env.core.decisions.overview import OVERVIEW_ENTRIES, write_overview
from berth_env.core.decisions.rule import CRANE_WEIGHTS, follow_rule
from berth_env.core.decisions.turn import new_turn
from berth_env.core.jit import without_dispatch
from berth_env.core.records import Floats32, Ints
from berth_env.core.resources.board import Board
from berth_env.core.resources.board_checks import check_board
from berth_env.envs.period import as_action, check_finite
from berth_env.envs.placement import feature_shapes
from berth_env.envs.rule import (
    join_overview,
    overview_shapes,
    overview_space,
    rule_space,
)
from berth_env.errors import InputError
from berth_env.policies.planner import Planner, Policy, is_batch, unbatch

_follow_rule, _write_overview = without_dispatch(follow_rule), without_dispatch(write_overview)


class RuleFollower(Planner):
    """Lets a policy that was made for `BerthRule-v0` play the weekly and daily environments too.

    At each decision point it makes the observation that `BerthRule-v0` would give, asks the policy
    for the rule's weights, and returns the plan that the rule makes with them. In `BerthRule-v0`
    itself it passes the policy's weights on.

    Args:
        env: A rule, weekly or daily environment, wrapped or not, single or batched.
        policy: Anything whose `predict` turns a batch of `BerthRule-v0` observations into a batch
            of its actions.
        reads_cranes: Whether the policy's observations and actions are the longer ones of a config
            with a pool of cranes. By default they are as in `env`. If it is False and `env` has a
            pool, the policy does not see the pool's entries, and the weights for cranes are 0.

    Raises:
        InputError: If the environment is a placement environment, or the policy reads the entries
            of a pool that the environment does not have.
    """

    weighs_rules = True
    brings_starts_forward = False  # the rule does so, as in BerthRule-v0
    _hides_cranes = False

    def __init__(self, env: Any, policy: Policy, reads_cranes: bool | None = None) -> None:
        super().__init__(env)
        if reads_cranes and not self.layout.has_cranes:
            raise InputError("the policy reads a pool of cranes, but the config has no crane_pool")
        self.policy = policy
        self._hides_cranes = self.layout.has_cranes and reads_cranes is False

    @cached_property
    def _observation_shape(self) -> tuple[int, ...]:
        return overview_space(self.layout.has_cranes).shape

    @cached_property
    def _action_shape(self) -> tuple[int, ...]:
        return rule_space(self.layout.has_cranes).shape

    def plan(self, board: Board) -> Ints:
        """Plan one period with the weights that the policy chooses for a board.

        Args:
            board: The board of the present decision point. The calls are placed on it.

        Returns:
            Rows of (slot, start, position), in time steps from now and in segments. With a pool,
            each row ends in the call's cranes.
        """
        batch_of_one = overview(board)[np.newaxis]
        weights, _ = self._ask(batch_of_one, None, None, True)
        return self._follow(board, weights[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        """Ask the policy for weights, and return the action that they come to in this environment.

        Args:
            observation: An observation of a rule, weekly or daily environment, or a batch of them.
            state: Passed on to the policy, for one that has a memory.
            episode_start: Passed on to the policy.
            deterministic: Passed on to the policy.

        Returns:
            The action or batch of actions, and the policy's state.

        Raises:
            InputError: If the observation is from none of those environments, or the policy's
                weights cannot be made into a plan.
        """
        layout, passed_on = self.layout, (state, episode_start, deterministic)
        if not isinstance(observation, Mapping):  # only BerthRule-v0 has a flat observation
            if np.shape(observation)[-1:] != self._observation_shape:
                raise InputError("the observation is not one of BerthRule-v0")
            weights, state = self._ask(np.atleast_2d(observation), *passed_on)
            return weights if np.ndim(observation) == 2 else weights[0], state
        batched = is_batch(observation)
        rows = unbatch(observation) if batched else [observation]
        boards = [layout.read(row) for row in rows]
        weights, state = self._ask(np.stack([*map(overview, boards)]), *passed_on)
        actions = [
            layout.write_action(board, self._follow(board.copy(), its_weights))
            for board, its_weights in zip(boards, weights, strict=True)
        ]
        return np.stack(actions) if batched else actions[0], state

    def _ask(self, overviews: Floats32, *passed_on: Any) -> tuple[Any, Any]:
        """Get the policy's weights for a batch, and its state. A pool's entries come last."""
        if not self._hides_cranes:
            return self.policy.predict(overviews, *passed_on)
        weights, state = self.policy.predict(overviews[:, : len(OVERVIEW_ENTRIES)], *passed_on)
        return np.pad(weights, ((0, 0), (0, len(CRANE_WEIGHTS)))), state

    def _follow(self, board: Board, weights: Floats32) -> Ints:
        self.start_afresh(board)
        action = as_action(weights, self._action_shape)
        check_finite(action)
        shapes = feature_shapes(1, self.layout.has_cranes)
        features = np.zeros(shapes["candidates"], np.float32)  # room for one turn's candidates
        _follow_rule(board, new_turn(board), self.layout.segment_km, features, action)
        return board.placements()


def overview(board: Board) -> Floats32:
    """Make the observation that `BerthRule-v0` gives of a board."""
    check_board(board)
    parts = [np.empty(shape, np.float32) for shape in overview_shapes(bool(board.crane_pool))]
    _write_overview(board, np.zeros(board.rules.period, np.int64), *parts)
    return join_overview(*parts)
